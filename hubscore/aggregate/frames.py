"""Aggregation of a caller's score table, for the accessor's methods."""

from collections.abc import Mapping, Sequence
from typing import Any, TypedDict

import pandas as pd

from hubscore.aggregate import compare as tests
from hubscore.aggregate import missing as gaps
from hubscore.aggregate import summary
from hubscore.aggregate.baselines import Baseline
from hubscore.aggregate.score_table import ScoreTable, columns_by, comparison, lay_out, round_column
from hubscore.errors import HubscoreError, listing
from hubscore.hub.layout import as_list
from hubscore.io.documents import PathLike, read_config
from hubscore.limits import Limits
from hubscore.scoring.metrics import measures_calibration
from hubscore.scoring.prepare import require_known, target_columns
from hubscore.tables import problems


class ScoreTableOptions(TypedDict, total=False):
    task_ids: Sequence[str] | None
    config: PathLike | None
    pool_budgets: bool


def _open(frame: pd.DataFrame, baseline: Baseline, metrics: Any, options: Mapping[str, Any]) -> ScoreTable:
    require_known(options, ScoreTableOptions)
    return lay_out(
        frame,
        baseline,
        metrics=metrics,
        task_ids=options.get("task_ids"),
        targets=target_columns(options),
        pool_budgets=options.get("pool_budgets", False),
    )


def relative(
    frame: pd.DataFrame, baseline: Baseline, metrics: Any, options: Mapping[str, Any]
) -> pd.DataFrame:
    if not as_list(baseline):
        raise HubscoreError("Relative scores need a baseline. Name one with baseline=.")
    scores = _open(frame, baseline, metrics, options)
    if not (columns := summary.relative_columns(scores)):
        raise HubscoreError(f"{listing(scores.metrics)} cannot be made relative. Use a score, such as wis.")
    problems.report(scores.problems)
    return frame.assign(**columns)


def summarize(
    frame: pd.DataFrame,
    baseline: Baseline,
    by: Any,
    min_share: float,
    missing: str,
    zeros: str,
    metrics: Any,
    options: Mapping[str, Any],
) -> pd.DataFrame:
    gaps.check_options(min_share, missing)
    scores = gaps.keep_models(_open(frame, baseline, metrics, options), min_share)
    relative = bool(as_list(baseline))
    table = summary.summarize(scores, columns_by(scores, by), missing=missing, zeros=zeros, relative=relative)
    problems.report(scores.problems)
    return table


def compare(
    frame: pd.DataFrame,
    baseline: Baseline,
    metric: str | None,
    over: str | None,
    by: Any,
    min_share: float,
    missing: str,
    test: Mapping[str, Any],
    options: Mapping[str, Any],
) -> pd.DataFrame:
    chosen = tests.Test(**test)
    gaps.check_options(min_share, missing)
    config = read_config(options.get("config"), Limits.of())
    scores = _open(frame, baseline, metric, {**options, "config": config})
    scores = gaps.apply_missing_policy(gaps.keep_models(scores, min_share), missing)
    if (over := round_column(scores.tasks, over, config.round_column if config else None)) is None:
        raise HubscoreError(
            f"Cannot tell which column holds the round. Name it with over=: {listing(scores.tasks, 12)}."
        )
    columns, everyone = columns_by(scores, by), not as_list(baseline)
    if metric is None and any(map(comparison, scores.metrics)):
        table = tests.compare_strata(scores, (), over, chosen, columns, everyone=everyone)
    else:
        name = next(iter(scores.metrics))
        table = tests.compare(scores, name, over, chosen, columns, everyone=everyone)
        if measures_calibration(name):
            scores.warn(
                "not_a_score", f"A lower {name} is not a better one: rounds_won only counts lower totals."
            )
    problems.report(scores.problems)
    return table
