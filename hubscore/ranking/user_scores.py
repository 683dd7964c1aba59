"""The accessor's methods on a score table: relative, summarize, compare, leaderboard and more."""

from collections.abc import Mapping, Sequence
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from hubscore import problems
from hubscore.errors import HubscoreError, listing
from hubscore.keys import categories
from hubscore.keys.column_names import BUDGET
from hubscore.observations.suspect import suspect_scores
from hubscore.option_field import changed
from hubscore.options.arguments import as_list
from hubscore.options.ranking_options import SummaryOptions, TestOptions
from hubscore.options.table_options import TableOptions
from hubscore.ranking.baselines import baseline_by_name
from hubscore.ranking.compare import compare_metric, compare_strata, rows_by_score
from hubscore.ranking.missing import apply_missing_policy, keep_models
from hubscore.ranking.rank_scores import rank_scores
from hubscore.ranking.ranks import standardized_ranks
from hubscore.ranking.score_columns import score_spec
from hubscore.ranking.score_table import ScoreTable, columns_by
from hubscore.ranking.sensitivity import ranks_under_each_rule
from hubscore.ranking.summary import comparable, relative_columns, summary_of
from hubscore.scoring.metrics import (
    declare_comparisons,
    higher_is_better,
    measures_calibration,
    relative_kind,
)

# A caller's own score columns may come with how each is compared.
ScoreColumn: TypeAlias = str | Mapping[str, Literal["ratio", "difference"]] | None
ScoreColumns: TypeAlias = ScoreColumn | Sequence[str]

_ALLOCATION_SCORES = ("integrated_allocation_score", "allocation_score")


def _score_table(
    frame: pd.DataFrame,
    metrics: ScoreColumns,
    table: TableOptions,
    options: SummaryOptions,
    *,
    for_leaderboard: bool = False,
) -> ScoreTable:
    """Check a caller's frame, and lay it out as a score table.

    For a leaderboard, as in a run, every known metric is kept, and an unnamed baseline is found by its name.
    """
    from hubscore.tables.schemas import require_scores

    names = as_list(metrics)
    spec = declare_comparisons(score_spec(frame, names, table), metrics)
    if for_leaderboard and names:
        names += [
            name for name in frame.columns if relative_kind(str(name)) is not None and name not in names
        ]
    baseline = baseline_by_name if for_leaderboard and not as_list(options.baseline) else options.baseline
    scores = ScoreTable.from_frame(frame, spec, baseline, metrics=names, pool_budgets=options.pool_budgets)
    require_scores(scores.metrics)
    if options.pool_budgets and BUDGET not in frame:
        scores.problems.append(problems.unused("pool_budgets", "the scores have no budgets"))
    return scores


def relative(
    frame: pd.DataFrame, metrics: ScoreColumns, table: TableOptions, options: SummaryOptions
) -> pd.DataFrame:
    """Return the frame with each score set against the baseline's on the same task."""
    if not as_list(options.baseline):
        raise HubscoreError("Relative scores need a baseline. Name one with baseline=.")
    scores = _score_table(frame, metrics, table, options)
    if not scores.has_baseline:
        raise HubscoreError(
            "Relative scores need a baseline, and the models' names do not single one out. "
            f"Name one with baseline=: {listing(sorted(scores.model.used()))}."
        )
    columns = relative_columns(scores)
    if not columns:
        raise HubscoreError(f"{listing(scores.metrics)} cannot be made relative. Use a score, such as wis.")
    problems.raise_or_warn(scores.problems)
    return frame.assign(**columns)


def summarize(
    frame: pd.DataFrame, metrics: ScoreColumns, table: TableOptions, options: SummaryOptions
) -> pd.DataFrame:
    """Return each model's mean scores and, with a baseline, its relative scores."""
    scores = keep_models(_score_table(frame, metrics, table, options), options.min_share)
    summary = summary_of(scores, options, columns_by(scores, options.by))
    if "zeros" in changed(options) and not scores.has_baseline:
        scores.problems.append(problems.unused("zeros", "without a baseline there are no ratios to average"))
    problems.raise_or_warn(scores.problems)
    return scores.spec.stamp(summary)


def compare(
    frame: pd.DataFrame, metric: ScoreColumn, table: TableOptions, options: SummaryOptions, test: TestOptions
) -> pd.DataFrame:
    """Test each model against the baseline, or all pairs if there is none."""
    scores = keep_models(_score_table(frame, metric, table, options), options.min_share)
    scores = apply_missing_policy(scores, options.missing)
    round_column = scores.round_column(test.over)
    if round_column is None:
        raise HubscoreError(
            f"Cannot tell which column holds the round. Name it with over=: {listing(scores.tasks, 12)}."
        )
    by, all_pairs = columns_by(scores, options.by), not scores.has_baseline
    if metric is None and comparable(scores):
        comparisons = compare_strata(scores, (), round_column, test, by, all_pairs=all_pairs)
    else:
        name = next(iter(scores.metrics))
        if higher_is_better(name):
            raise HubscoreError(f"A higher {name} is better, and only losses are tested. Use summarize().")
        comparisons = compare_metric(scores, name, round_column, test, by, all_pairs=all_pairs)
        if measures_calibration(name):
            scores.warn(
                "not_a_score", f"A lower {name} is not a better one: rounds_won only counts lower totals."
            )
    problems.raise_or_warn(scores.problems)
    return scores.spec.stamp(comparisons)


def leaderboard(
    frame: pd.DataFrame, metric: ScoreColumn, table: TableOptions, options: SummaryOptions, test: TestOptions
) -> pd.DataFrame:
    """Return the leaderboard that a run would give for these scores."""
    scores = _score_table(frame, metric, table, options, for_leaderboard=True)
    asked = list(scores.metrics)[:1] if metric else _ALLOCATION_SCORES
    board = rank_scores(scores, options, test, asked).leaderboard
    _warn_of_ranking(frame, scores)
    return scores.spec.stamp(categories.with_natural_categories(board))


def sensitivity(
    frame: pd.DataFrame, metric: ScoreColumn, table: TableOptions, options: SummaryOptions
) -> pd.DataFrame:
    """Return each model's rank under every scale, relative score and missing policy."""
    scores = _score_table(frame, metric, table, options, for_leaderboard=True)
    asked = list(scores.metrics)[:1] if metric else _ALLOCATION_SCORES
    by_rule = ranks_under_each_rule(scores, options, asked)
    _warn_of_ranking(frame, scores)
    return scores.spec.stamp(by_rule)


def _warn_of_ranking(frame: pd.DataFrame, scores: ScoreTable) -> None:
    """Warn of suspect observations, and once of each problem that ranking met."""
    distinct_problems = {(problem.code, problem.message): problem for problem in scores.problems}
    problems.raise_or_warn([*suspect_scores(frame, scores.spec), *distinct_problems.values()])


def ranks(frame: pd.DataFrame, metric: ScoreColumn, table: TableOptions) -> pd.DataFrame:
    """Return the frame with each forecast's standardized rank on its task."""
    scores = _score_table(frame, metric, table, SummaryOptions())
    if not comparable(scores):
        raise HubscoreError(f"{listing(scores.metrics)} cannot rank forecasts. Use a score, such as wis.")
    ranking_scores = np.full(len(scores), np.nan)
    for name, rows in rows_by_score(scores, _ALLOCATION_SCORES, leading_only=True).items():
        ranking_scores[rows] = scores.metrics[name][rows]
    problems.raise_or_warn(scores.problems)
    return frame.assign(standardized_rank=standardized_ranks(ranking_scores, scores.task))
