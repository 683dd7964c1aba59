"""Aggregation of a caller's score table, for the accessor's methods."""

from collections.abc import Mapping, Sequence
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from hubscore import problems
from hubscore.errors import HubscoreError, listing
from hubscore.keys import categories
from hubscore.options.arguments import as_list
from hubscore.options.groups import SummaryOptions, TableOptions, TestOptions
from hubscore.ranking import compare as tests
from hubscore.ranking import missing as gaps
from hubscore.ranking import summary
from hubscore.ranking.baselines import chooser
from hubscore.ranking.rank_scores import rank_scores
from hubscore.ranking.ranks import standardized_ranks
from hubscore.ranking.score_table import ScoreTable, columns_by, score_spec
from hubscore.scoring.metrics import (
    declare,
    higher_is_better,
    measures_calibration,
    relative_kind,
)

# A caller's own score columns may come with how each is compared.
ScoreColumn: TypeAlias = str | Mapping[str, Literal["ratio", "difference"]] | None
ScoreColumns: TypeAlias = ScoreColumn | Sequence[str]

_ALLOCATION_SCORES = ("integrated_allocation_score", "allocation_score")


def _open(
    frame: pd.DataFrame,
    metrics: ScoreColumns,
    table: TableOptions,
    options: SummaryOptions,
    *,
    ranking: bool = False,
) -> ScoreTable:
    """For a `ranking`, as in a run, the baseline is found by its name, and every known metric is kept."""
    from hubscore.tables.schemas import require_scores

    names = as_list(metrics)
    spec = declare(score_spec(frame, names, table), metrics)
    if ranking and names:
        names += [
            name for name in frame.columns if relative_kind(str(name)) is not None and name not in names
        ]
    baseline = chooser([]) if ranking and not as_list(options.baseline) else options.baseline
    scores = ScoreTable.from_frame(frame, spec, baseline, metrics=names, pool_budgets=options.pool_budgets)
    require_scores(scores.metrics)
    return scores


def relative(
    frame: pd.DataFrame, metrics: ScoreColumns, table: TableOptions, options: SummaryOptions
) -> pd.DataFrame:
    """The frame, with each score against the baseline's on the same task."""
    if not as_list(options.baseline):
        raise HubscoreError("Relative scores need a baseline. Name one with baseline=.")
    scores = _open(frame, metrics, table, options)
    if not (columns := summary.relative_columns(scores)):
        raise HubscoreError(f"{listing(scores.metrics)} cannot be made relative. Use a score, such as wis.")
    problems.report(scores.problems)
    return frame.assign(**columns)


def summarize(
    frame: pd.DataFrame, metrics: ScoreColumns, table: TableOptions, options: SummaryOptions
) -> pd.DataFrame:
    """Each model's means and relative scores."""
    scores = gaps.keep_models(_open(frame, metrics, table, options), options.min_share)
    by, relative = columns_by(scores, options.by), bool(as_list(options.baseline))
    means = summary.summarize(scores, by, missing=options.missing, zeros=options.zeros, relative=relative)
    problems.report(scores.problems)
    return scores.spec.stamp(means)


def compare(
    frame: pd.DataFrame, metric: ScoreColumn, table: TableOptions, options: SummaryOptions, test: TestOptions
) -> pd.DataFrame:
    """The tests against the baseline, or of all pairs."""
    scores = gaps.keep_models(_open(frame, metric, table, options), options.min_share)
    scores = gaps.apply_missing_policy(scores, options.missing)
    if (over := scores.round_column(test.over)) is None:
        raise HubscoreError(
            f"Cannot tell which column holds the round. Name it with over=: {listing(scores.tasks, 12)}."
        )
    columns, everyone = columns_by(scores, options.by), not as_list(options.baseline)
    if metric is None and summary.comparable(scores):
        pairs = tests.compare_strata(scores, (), over, test, columns, everyone=everyone)
    else:
        name = next(iter(scores.metrics))
        if higher_is_better(name):
            raise HubscoreError(f"A higher {name} is better, and only losses are tested. Use summarize().")
        pairs = tests.compare(scores, name, over, test, columns, everyone=everyone)
        if measures_calibration(name):
            scores.warn(
                "not_a_score", f"A lower {name} is not a better one: rounds_won only counts lower totals."
            )
    problems.report(scores.problems)
    return scores.spec.stamp(pairs)


def leaderboard(
    frame: pd.DataFrame, metric: ScoreColumn, table: TableOptions, options: SummaryOptions, test: TestOptions
) -> pd.DataFrame:
    """The leaderboard that a run would give for these scores."""
    scores = _open(frame, metric, table, options, ranking=True)
    asked = list(scores.metrics)[:1] if metric else _ALLOCATION_SCORES
    board = rank_scores(scores, options, test, asked).leaderboard
    problems.report(list({(problem.code, problem.message): problem for problem in scores.problems}.values()))
    return scores.spec.stamp(categories.typed(board))


def ranks(frame: pd.DataFrame, metric: ScoreColumn, table: TableOptions) -> pd.DataFrame:
    """The frame, with each forecast's standardized rank on its task."""
    scores = _open(frame, metric, table, SummaryOptions())
    values = np.full(len(scores), np.nan)
    if not summary.comparable(scores):
        raise HubscoreError(f"{listing(scores.metrics)} cannot rank forecasts. Use a score, such as wis.")
    for name, rows in tests.rows_by_score(scores, _ALLOCATION_SCORES, leading_only=True).items():
        values[rows] = scores.metrics[name][rows]
    problems.report(scores.problems)
    return frame.assign(standardized_rank=standardized_ranks(values, scores.task))
