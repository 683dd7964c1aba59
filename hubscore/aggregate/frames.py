"""Aggregation of a caller's score table, for the accessor's methods."""

import pandas as pd

from hubscore.aggregate import compare as tests
from hubscore.aggregate import missing as gaps
from hubscore.aggregate import summary
from hubscore.aggregate.score_table import ScoreTable, columns_by, comparison, score_spec
from hubscore.errors import HubscoreError, listing
from hubscore.options import Names, SummaryOptions, TableOptions, TestOptions, as_list
from hubscore.scoring.metrics import measures_calibration
from hubscore.tables import problems


def _open(frame: pd.DataFrame, metrics: Names, table: TableOptions, options: SummaryOptions) -> ScoreTable:
    spec = score_spec(frame, metrics, table)
    return ScoreTable.from_frame(
        frame, spec, options.baseline, metrics=metrics, pool_budgets=options.pool_budgets
    )


def relative(
    frame: pd.DataFrame, metrics: Names, table: TableOptions, options: SummaryOptions
) -> pd.DataFrame:
    if not as_list(options.baseline):
        raise HubscoreError("Relative scores need a baseline. Name one with baseline=.")
    scores = _open(frame, metrics, table, options)
    if not (columns := summary.relative_columns(scores)):
        raise HubscoreError(f"{listing(scores.metrics)} cannot be made relative. Use a score, such as wis.")
    problems.report(scores.problems)
    return frame.assign(**columns)


def summarize(
    frame: pd.DataFrame, metrics: Names, table: TableOptions, options: SummaryOptions
) -> pd.DataFrame:
    scores = gaps.keep_models(_open(frame, metrics, table, options), options.min_share)
    by, relative = columns_by(scores, options.by), bool(as_list(options.baseline))
    means = summary.summarize(scores, by, missing=options.missing, zeros=options.zeros, relative=relative)
    problems.report(scores.problems)
    return means


def compare(
    frame: pd.DataFrame, metric: str | None, table: TableOptions, options: SummaryOptions, test: TestOptions
) -> pd.DataFrame:
    scores = gaps.keep_models(_open(frame, metric, table, options), options.min_share)
    scores = gaps.apply_missing_policy(scores, options.missing)
    if (over := scores.round_column(test.over)) is None:
        raise HubscoreError(
            f"Cannot tell which column holds the round. Name it with over=: {listing(scores.tasks, 12)}."
        )
    columns, everyone = columns_by(scores, options.by), not as_list(options.baseline)
    if metric is None and any(map(comparison, scores.metrics)):
        pairs = tests.compare_strata(scores, (), over, test, columns, everyone=everyone)
    else:
        name = next(iter(scores.metrics))
        pairs = tests.compare(scores, name, over, test, columns, everyone=everyone)
        if measures_calibration(name):
            scores.warn(
                "not_a_score", f"A lower {name} is not a better one: rounds_won only counts lower totals."
            )
    problems.report(scores.problems)
    return pairs
