"""What was asked of the scorer and came to nothing: metrics that are absent, and options that went unread."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from hubscore.errors import counted
from hubscore.keys import spelling
from hubscore.keys.column_names import JOINT_ACROSS, TYPE
from hubscore.options.groups import ScoreOptions, changed
from hubscore.problems import INFO, WARNING, Problem
from hubscore.scoring.metrics import METRICS, Metric, relative_kind
from hubscore.tables.spec import TableSpec


def absent_metrics(metrics: Sequence[Metric], scores: pd.DataFrame) -> Iterator[Problem]:
    """A warning for each metric that found no forecast of its output types."""
    for name in dict.fromkeys(metric.name for metric in metrics if metric.name not in scores):
        kinds = " or ".join(metric.output_type for metric in metrics if metric.name == name)
        kinds = f"whole paths of {kinds}" if any(m.joint for m in metrics if m.name == name) else kinds
        message = f"{name} needs {kinds} forecasts with an observation, and there are none."
        yield Problem(WARNING, "metric_not_scored", message)


def all_missing(names: Sequence[str], scores: pd.DataFrame) -> Iterator[Problem]:
    """A warning for each metric whose column holds no number, unless another remark explains it."""
    for name in names:
        if name in scores and name not in ("rps", "dss") and scores[name].isna().all():
            why = "they lack the levels that it needs, or those are weighted"
            why = "its function gave no number" if relative_kind(name) is None else why
            yield Problem(WARNING, "metric_not_scored", f"{name} is missing for every forecast: {why}.")


def unordered_categories(scores: pd.DataFrame, *, asked: bool) -> Iterator[Problem]:
    """Say that rps is missing. That is only a remark where the hub or the caller left the order out."""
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
    odd = ~np.isfinite(scores["dss"].to_numpy()) & spelling.labels(scores[TYPE]).equals("sample")
    if count := int((odd & ~spelling.key_column(scores, JOINT_ACROSS).where(bool)).sum()):
        message = (
            f"The samples of {counted(count, 'forecast')} are all equal, so dss is infinite there, or "
            "missing where they equal the observation. The crps can score such forecasts."
        )
        yield Problem(WARNING, "no_spread", message, count=count)


def unused_options(options: ScoreOptions, scored: Sequence[Metric]) -> Iterator[Problem]:
    """One warning that names every option which is not at its default, and which no scored metric read."""
    given, sentences = changed(options), list[str]()
    for option in given:
        if (readers := _readers(option)) and not any(option in metric.reads for metric in scored):
            sentences.append(f"{_spelt(option)} changed nothing: it is read only by {readers}.")
    if "offset" in given and all(scale.name != "log" for scale in options.scales):
        sentences.append(
            f'{_spelt("offset")} changed nothing: it is read only with --scale log (scale="log").'
        )
    if sentences:
        message = " ".join([*sentences, "Ask for what reads it, or leave it out."])
        yield Problem(WARNING, "unused_option", message, count=len(sentences))


def _readers(option: str) -> str:
    names: dict[str, list[str]] = {}
    for metric in METRICS:
        if option in metric.reads:
            names.setdefault(metric.output_type, []).append(metric.name)
    return " and ".join(f"{', '.join(own)} of {kind} forecasts" for kind, own in names.items())


def _spelt(option: str) -> str:
    return f"--{option.replace('_', '-')} ({option}=)"
