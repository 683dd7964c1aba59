"""Explain what the scorer was asked for and did not give: absent metrics, and options that went unread."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from hubscore.errors import counted
from hubscore.formulas.distribution.fit_options import FitOptions
from hubscore.keys import spelling
from hubscore.keys.column_names import JOINT_ACROSS, TYPE
from hubscore.option_field import changed
from hubscore.options.score_options import ScoreOptions
from hubscore.problems import INFO, WARNING, Problem
from hubscore.scoring.metrics import METRICS, Metric, relative_kind
from hubscore.tables.spec import TableSpec


def absent_metrics(metrics: Sequence[Metric], scores: pd.DataFrame) -> Iterator[Problem]:
    """Warn of each metric that found no forecast of its output types."""
    for name in dict.fromkeys(metric.name for metric in metrics if metric.name not in scores):
        variants = [metric for metric in metrics if metric.name == name]
        kinds = " or ".join(metric.output_type for metric in variants)
        if any(metric.joint for metric in variants):
            kinds = f"whole paths of {kinds}"
        message = f"{name} needs {kinds} forecasts with an observation, and there are none."
        yield Problem(WARNING, "metric_not_scored", message)


def all_missing(names: Sequence[str], scores: pd.DataFrame) -> Iterator[Problem]:
    """Warn of each metric whose column holds no number. The rps and the dss have warnings of their own."""
    for name in names:
        if name in scores and name not in ("rps", "dss") and scores[name].isna().all():
            if relative_kind(name) is None:  # a user's metric
                why = "its function gave no number"
            else:
                why = "they lack the levels that it needs, or those are weighted"
            yield Problem(WARNING, "metric_not_scored", f"{name} is missing for every forecast: {why}.")


def unordered_categories(scores: pd.DataFrame, *, asked: bool) -> Iterator[Problem]:
    """Say that the rps is missing for pmf forecasts whose categories have no order.

    This is a warning, unless the rps is only a default and the hub or the caller chose to leave them
    unordered.
    """
    if "rps" not in scores:
        return
    missing = scores["rps"].isna().to_numpy()[spelling.labels(scores[TYPE]).equals("pmf")]
    if count := int(missing.sum()):
        spec = TableSpec.stamped(scores)
        order_was_given = not missing.all() or (spec is not None and spec.config is not None)
        message = (
            f"rps is missing for {counted(count, 'pmf forecast')}: it needs ordered categories that "
            "include the observed one. Give the order with the hub's config, or --categories (categories=)."
        )
        severity = INFO if order_was_given and not asked else WARNING
        yield Problem(severity, "unordered_categories", message, count=count)


def no_spread(scores: pd.DataFrame) -> Iterator[Problem]:
    """Say why some Dawid-Sebastiani scores are not finite."""
    if "dss" not in scores:
        return
    is_sample = spelling.labels(scores[TYPE]).equals("sample")
    is_joint = spelling.key_column(scores, JOINT_ACROSS).where(bool)
    not_finite = ~np.isfinite(scores["dss"].to_numpy())
    if count := int((not_finite & is_sample & ~is_joint).sum()):
        message = (
            f"The samples of {counted(count, 'forecast')} are all equal, so dss is infinite there, or "
            "missing where they equal the observation. The crps can score such forecasts."
        )
        yield Problem(WARNING, "no_spread", message, count=count)


def unused_options(options: ScoreOptions, scored: Sequence[Metric]) -> Iterator[Problem]:
    """Warn of each option that is not at its default, and that no scored metric read."""
    for option in changed(options):
        readers = _metrics_reading(option)
        if readers and not any(option in metric.reads for metric in scored):
            yield _changed_nothing(option, f"by {readers}")
    yield from unused_offset(options)


def unused_offset(options: ScoreOptions) -> list[Problem]:
    """Warn if an offset was given, and no scale is the log scale."""
    if "offset" not in changed(options) or any(scale.name == "log" for scale in options.scales):
        return []
    return [_changed_nothing("offset", 'with --scale log (scale="log")')]


def unused_fit(options: FitOptions, where_read: str) -> list[Problem]:
    """Warn of each option for fitting distributions that was given. Call it when none is fitted."""
    return [_changed_nothing(option, where_read) for option in changed(options)]


def _metrics_reading(option: str) -> str:
    """Name the metrics that read an option, as in "crps of sample forecasts"."""
    names_by_type: dict[str, list[str]] = {}
    for metric in METRICS:
        if option in metric.reads:
            names_by_type.setdefault(metric.output_type, []).append(metric.name)
    return " and ".join(f"{', '.join(names)} of {kind} forecasts" for kind, names in names_by_type.items())


def _changed_nothing(option: str, where_read: str) -> Problem:
    message = (
        f"--{option.replace('_', '-')} ({option}=) changed nothing: it is read only {where_read}. "
        "Ask for what reads it, or leave it out."
    )
    return Problem(WARNING, "unused_option", message, option=option)
