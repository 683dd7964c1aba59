"""Ranks that rest on comparing models with each other: leaderboards, plausible ranks, standardized ranks."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from hubscore.formulas.arrays import Index, Matrix, Vector, divide
from hubscore.formulas.ratios import pairwise_differences, pairwise_ratios
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.column_names import MODEL
from hubscore.options.ranking_options import SummaryOptions, TestOptions
from hubscore.options.types import RankBy
from hubscore.problems import INFO, Problem
from hubscore.ranking import formatting
from hubscore.ranking.compare import compare_metric, compare_strata, estimates, no_comparisons, typical_rounds
from hubscore.ranking.leaderboard import STANDING, leaderboard, leading_metric, split
from hubscore.ranking.score_table import ScoreTable
from hubscore.ranking.summary import Cells, task_matrix
from hubscore.scoring.metrics import DIFFERENCE, comparison
from hubscore.tables.batches import positions_by_group

_NOTICEABLE_RATIO = 1.005  # a smaller one would be shown as 1.00
_RIVAL_SHARE = 0.5  # of the leader's tasks, which a rival needs for its better score on them to count
_TEXT_COLUMNS = ("metric", "baseline", "rank_by", "compared_by", "beaten_by")


def rank_models(
    scores: ScoreTable,
    summary: pd.DataFrame,
    asked: Sequence[str],
    over: str | None,
    test: TestOptions,
    rank_by: RankBy = SummaryOptions.rank_by,
    *,
    compare_rivals: bool = True,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the leaderboard, and the tests against the baseline of the ranking metric and those `asked` for.

    `scores` are those behind `summary`, with missing forecasts already dropped or filled in. `over` is the
    round column; without one, nothing is tested. The plausible ranks and `beaten_by` need `compare_rivals`.
    """
    comparisons = no_comparisons(scores)
    if over is None:
        message = "Models were not tested, as no column is known to hold the round. Name it with --over."
        scores.problems.append(Problem(INFO, "no_round_column", message))
    elif scores.has_baseline:
        comparisons = compare_strata(scores, asked, over, test, all_pairs=False)

    boards = []
    for means, metric, in_stratum in each_stratum(scores, summary, asked):
        board = leaderboard(means, comparisons, asked, rank_by, scores.spec)
        if metric is not None and in_stratum is not None:
            board = _with_typical_rounds(board, in_stratum, metric, over, test)
            if compare_rivals:
                board = _with_plausible_ranks(board, in_stratum, metric, over, test)
                board = _with_beaten_leaders(board, in_stratum, metric)
        boards.append(board)
    as_objects = [board.astype(dict.fromkeys(_TEXT_COLUMNS, object)) for board in boards]
    table = pd.concat(as_objects, ignore_index=True)
    return table.astype(dict.fromkeys(_TEXT_COLUMNS, "category")), comparisons


def each_stratum(
    scores: ScoreTable, summary: pd.DataFrame, asked: Sequence[str]
) -> Iterator[tuple[pd.DataFrame, str | None, ScoreTable | None]]:
    """Yield each stratum's summary, its leading metric, and its scores by that metric if that can rank.

    Where no baseline sets the order, the summary gains the models' pairwise standing.
    """
    rows_of_strata = [rows for rows in positions_by_group(scores.stratum) if len(rows)]
    strata = frames.take(scores.keys, np.array([rows[0] for rows in rows_of_strata]), scores.strata)
    for means in split(summary, scores.strata):
        metric = leading_metric(means, asked, scores.spec)
        if metric is None or not comparison(metric, scores.spec):
            yield means, metric, None
            continue
        (stratum,) = grouping.matching_rows(means[:1], strata, scores.strata)
        rows = rows_of_strata[stratum]
        in_stratum = scores.only(metric).take(rows[~np.isnan(scores.metrics[metric][rows])])
        if not _baseline_sets_order(in_stratum, metric):
            means = means.assign(**{STANDING: _pairwise_standing(in_stratum, metric, means)})
        yield means, metric, in_stratum


def _with_typical_rounds(
    board: pd.DataFrame, scores: ScoreTable, metric: str, over: str | None, test: TestOptions
) -> pd.DataFrame:
    """Add each model's score against the baseline's in a typical round, and the rounds that they tied."""
    if over is None or not scores.is_baseline.any():
        return board
    typical = typical_rounds(scores, metric, over, test)
    rows = grouping.matching_rows(board, typical, [MODEL])
    return board.assign(**{name: np.append(typical[name], np.nan)[rows] for name in typical.columns[1:]})


def _baseline_sets_order(scores: ScoreTable, metric: str) -> bool:
    """Whether one stratum has a baseline, and its total is neither infinite nor, for a ratio, 0."""
    of_baseline = scores.metrics[metric][scores.is_baseline]
    by_difference = comparison(metric, scores.spec) == DIFFERENCE
    return bool(len(of_baseline) and np.isfinite(of_baseline).all() and (by_difference or of_baseline.any()))


def _pairwise_standing(scores: ScoreTable, metric: str, summary: pd.DataFrame) -> Vector:
    """Compare each model of one stratum's summary with the others, and warn of any that shares no task."""
    cells = Cells(scores, ())
    of_cells = cells.standing(metric, np.ones(len(cells.first), dtype=bool))
    cell = grouping.matching_rows(summary, frames.take(scores.keys, cells.first, [MODEL]), [MODEL])
    standing = np.append(of_cells, np.nan)[cell]
    alone = np.isnan(standing) & summary[metric].notna().to_numpy()
    if len(summary) > 1 and alone.any():
        model, stratum = spelling.text_of(summary[MODEL][alone].iloc[0]), scores.describe(0, scores.strata)
        message = f"{model} has no pairwise {metric} for {stratum}: it shares no task with another model."
        scores.warn("no_ratio", message, alone.sum())
    return standing


def _with_plausible_ranks(
    board: pd.DataFrame, scores: ScoreTable, metric: str, over: str | None, test: TestOptions
) -> pd.DataFrame:
    """Add each ranked model's range of ranks, from its unadjusted tests against the other ranked models.

    It runs from 1 plus the number of clearly better models to the number ranked less the clearly worse ones,
    and is widened to hold the model's own rank.
    """
    ranked = board["rank"].notna()
    n_better, n_worse, n_tested = np.zeros((3, len(board)), np.intp)
    if over is not None and ranked.sum() > 1:
        rivals = scores.take(scores.model.isin(set(map(spelling.text_of, board[MODEL][ranked]))))
        has_baseline = scores.is_baseline.any()
        if has_baseline:  # the tests against it have already said what cannot be tested
            rivals = replace(rivals, problems=[])
        pairs = compare_metric(rivals, metric, over, test, all_pairs=True)
        board_row = grouping.matching_rows(pairs, board, [MODEL])
        differs = pairs["p_value"] < 1 - test.confidence
        behind = estimates(pairs) > formatting.neutral_value(comparison(metric, scores.spec))
        n_better = np.bincount(board_row, differs & behind, len(board))
        n_worse = np.bincount(board_row, differs & ~behind, len(board))
        n_tested = np.bincount(board_row, pairs["p_value"].notna(), len(board))
        if not has_baseline:
            board = board.assign(n_rounds=pairs["n_rounds"].groupby(board_row).max().astype(float))
    return board.assign(
        rank_lower=np.minimum(1 + n_better, board["rank"]),
        rank_upper=np.maximum(ranked.sum() - n_worse, board["rank"]),
        n_tested=np.where(ranked, n_tested, np.nan),
    )


def _with_beaten_leaders(board: pd.DataFrame, scores: ScoreTable, metric: str) -> pd.DataFrame:
    """Mark a leader whose totals beat a ranked rival's only because the two forecast different tasks.

    The rival has at least half of the tasks that the leader's rank rests on, and does better on them.
    """
    ranked = np.flatnonzero(board["rank"].notna())
    matrix = _ranking_tasks(board, ranked, scores, metric)  # tasks × ranked models
    submitted = ~np.isnan(matrix)
    if comparison(metric, scores.spec) == DIFFERENCE:
        margins, noticeable = pairwise_differences(matrix), 0.0
    else:
        (margins, _), noticeable = pairwise_ratios(matrix), _NOTICEABLE_RATIO
    by_means_of_ratios = board["rank_by"].iloc[0] in ("arithmetic", "geometric")
    totals = board["collective" if by_means_of_ratios else "relative"].to_numpy()[ranked]
    board = board.astype({"beaten_by": object})
    for leader in np.flatnonzero(board["rank"].to_numpy()[ranked] == 1):
        has_enough = submitted[submitted[:, leader]].mean(axis=0) >= _RIVAL_SHARE
        beats_leader = has_enough & (totals > totals[leader]) & (margins[leader] > noticeable)
        if beats_leader.any():
            rival = np.where(beats_leader, margins[leader], -np.inf).argmax()
            board.loc[ranked[leader], "beaten_by"] = spelling.text_of(board[MODEL].iloc[ranked[rival]])
            board.loc[ranked[leader], "beaten_margin"] = margins[leader, rival]
    return board


def _ranking_tasks(board: pd.DataFrame, ranked: Index, scores: ScoreTable, metric: str) -> Matrix:
    """Return the `ranked` models' scores on the tasks that the ranking rests on: tasks × models."""
    matrix, _, model_rows = task_matrix(scores, metric, np.arange(len(scores)))
    if board["rank_by"].iloc[0] != "pairwise" and scores.is_baseline.any():
        baseline_column = scores.is_baseline[model_rows].argmax()
        matrix = matrix[~np.isnan(matrix[:, baseline_column])]
    models = frames.take(scores.keys, model_rows, [MODEL])
    return matrix[:, grouping.matching_rows(frames.take(board, ranked), models, [MODEL])]


def standardized_ranks(values: Vector, task: Index) -> Vector:
    """Return (n − rank) / (n − 1) among the n scores of each task, with ties averaged. The lowest gets 1."""
    by_task = pd.Series(values).groupby(task)
    n = by_task.transform("count").to_numpy(float)
    return divide(n - by_task.rank().to_numpy(), n - 1)
