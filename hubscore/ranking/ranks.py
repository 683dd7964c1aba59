"""Ranks that rest on comparing models with each other: leaderboards, plausible ranks, standardized ranks."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from hubscore.formulas.arrays import Index, Matrix, Vector, divide
from hubscore.formulas.ratios import pairwise_differences, pairwise_ratios
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.codes import first_rows
from hubscore.keys.column_names import MODEL
from hubscore.options.groups import SummaryOptions, TestOptions
from hubscore.options.types import RankBy
from hubscore.problems import INFO, WARNING, Problem
from hubscore.ranking import formatting
from hubscore.ranking.compare import compare, compare_strata, estimates, no_comparisons
from hubscore.ranking.leaderboard import STANDING, leaderboard, leading_metric, split
from hubscore.ranking.score_table import ScoreTable
from hubscore.ranking.summary import Cells, task_matrix
from hubscore.ranking.verdict import beaten_leader
from hubscore.scoring.metrics import DIFFERENCE, comparison
from hubscore.tables.batches import members

_NOTICEABLE = 1.005  # a smaller ratio would be shown as 1.00


def rank_models(
    scores: ScoreTable,
    summary: pd.DataFrame,
    asked: Sequence[str],
    over: str | None,
    test: TestOptions,
    rank_by: RankBy = SummaryOptions.rank_by,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The leaderboard; and the tests against the baseline, of the ranking metric and those `asked` for.

    `scores` are those behind `summary`, with missing forecasts already dropped or filled in. `over` is the
    round column; without one, nothing is tested.
    """
    tests = no_comparisons(scores)
    if over is None:
        message = "Models were not tested, as no column is known to hold the round. Name it with --over."
        scores.problems.append(Problem(INFO, "no_round_column", message))
    elif (scores.baselines >= 0).any():
        tests = compare_strata(scores, asked, over, test, everyone=False)
    strata, boards = [rows for rows in members(scores.stratum) if len(rows)], []
    starts = frames.take(scores.names, np.array([rows[0] for rows in strata]), scores.strata)
    for part in split(summary, scores.strata):
        metric, rows = (
            leading_metric(part, asked, scores.spec),
            strata[grouping.matching_rows(part[:1], starts, scores.strata)[0]],
        )
        if metric is None or not comparison(metric, scores.spec):
            boards.append(leaderboard(part, tests, asked, rank_by, scores.spec))
            continue
        own = scores.only(metric).take(rows[~np.isnan(scores.metrics[metric][rows])])
        if not _baseline_sets_order(own, metric):
            part = part.assign(**{STANDING: _standing(own, metric, part)})
        board = leaderboard(part, tests, asked, rank_by, scores.spec)
        board = _with_plausible_ranks(board, own, metric, over, test)
        boards.append(_with_beaten_leaders(board, own, metric))
    labels = ["metric", "baseline", "rank_by", "compared_by", "beaten_by"]
    table = pd.concat([board.astype(dict.fromkeys(labels, object)) for board in boards], ignore_index=True)
    return table.astype(dict.fromkeys(labels, "category")), tests


def _baseline_sets_order(scores: ScoreTable, metric: str) -> bool:
    """Whether one stratum has a baseline, and its total is neither infinite nor, for a ratio, 0."""
    own = scores.metrics[metric][scores.is_baseline]
    signed = comparison(metric, scores.spec) == DIFFERENCE
    return bool(len(own) and np.isfinite(own).all() and (signed or own.any()))


def _standing(scores: ScoreTable, metric: str, summary: pd.DataFrame) -> Vector:
    """The pairwise comparison of each model of one stratum's summary."""
    cells = Cells(scores, ())
    found = np.append(cells.standing(metric, np.ones(len(cells.first), dtype=bool)), np.nan)
    found = found[grouping.matching_rows(summary, frames.take(scores.names, cells.first, [MODEL]), [MODEL])]
    if len(summary) > 1 and (alone := np.isnan(found) & summary[metric].notna().to_numpy()).any():
        example = scores.describe(0, scores.strata)
        name = spelling.text_of(summary[MODEL][alone].iloc[0])
        message = f"{name} has no pairwise {metric} for {example}: it shares no task with another model."
        scores.warn("no_ratio", message, alone.sum())
    return found


def _with_plausible_ranks(
    board: pd.DataFrame, scores: ScoreTable, metric: str, over: str | None, test: TestOptions
) -> pd.DataFrame:
    """Each ranked model's range of ranks, from its unadjusted tests against the other ranked models."""
    ranked, (better, worse, tested) = board["rank"].notna(), np.zeros((3, len(board)), np.intp)
    if over is not None and ranked.sum() > 1:
        rivals = scores.take(scores.model.isin(set(map(spelling.text_of, board[MODEL][ranked]))))
        if has_baseline := scores.is_baseline.any():  # the tests against it have said what cannot be tested
            rivals = replace(rivals, problems=[])
        pairs = compare(rivals, metric, over, test, everyone=True)
        row, differs = grouping.matching_rows(pairs, board, [MODEL]), pairs["p_value"] < 1 - test.confidence
        behind = estimates(pairs) > (0 if comparison(metric, scores.spec) == DIFFERENCE else 1)
        better, worse, tested = (
            np.bincount(row, counted, len(board))
            for counted in (differs & behind, differs & ~behind, pairs["p_value"].notna())
        )
        if not has_baseline:
            board = board.assign(n_rounds=pairs["n_rounds"].groupby(row).max().astype(float))
    return board.assign(
        rank_lower=np.minimum(1 + better, board["rank"]),
        rank_upper=np.maximum(ranked.sum() - worse, board["rank"]),
        n_tested=np.where(ranked, tested, np.nan),
    )


def _with_beaten_leaders(board: pd.DataFrame, scores: ScoreTable, metric: str) -> pd.DataFrame:
    """Mark a leader whose totals beat a ranked rival's only because the two forecast different tasks.

    The rival has at least half of the tasks that the leader's rank rests on, and does better on them.
    """
    matrix, column = task_matrix(scores, metric, np.arange(len(scores)))
    models = frames.take(scores.names, first_rows(column), [MODEL])
    ranked = np.flatnonzero(board["rank"].notna())
    if board["rank_by"].iloc[0] != "pairwise" and scores.is_baseline.any():
        matrix = matrix[~np.isnan(matrix[:, column[scores.is_baseline.argmax()]])]
    matrix = matrix[:, grouping.matching_rows(frames.take(board, ranked), models, [MODEL])]
    signed, known = comparison(metric, scores.spec) == DIFFERENCE, ~np.isnan(matrix)
    by_means_of_ratios = board["rank_by"].iloc[0] in ("arithmetic", "geometric")
    totals = board["collective" if by_means_of_ratios else "relative"].to_numpy()[ranked]
    margins: Matrix = pairwise_differences(matrix) if signed else pairwise_ratios(matrix)[0]
    board = board.astype({"beaten_by": object})
    for i in np.flatnonzero(board["rank"].to_numpy()[ranked] == 1):
        enough = known[known[:, i]].mean(axis=0) >= 0.5
        beaten = enough & (totals > totals[i]) & (margins[i] > (0 if signed else _NOTICEABLE))
        if beaten.any():
            rival = np.where(beaten, margins[i], -np.inf).argmax()
            board.loc[ranked[i], "beaten_by"] = spelling.text_of(board[MODEL].iloc[ranked[rival]])
            board.loc[ranked[i], "beaten_margin"] = margins[i, rival]
            leader = board.iloc[ranked[i]]
            message = f"{formatting.stratum(leader, scores.strata)}: {beaten_leader(leader)}"
            scores.problems.append(
                Problem(WARNING, "leader_beaten", message, model_id=spelling.text_of(leader[MODEL]))
            )
    return board


def standardized_ranks(values: Vector, task: Index) -> Vector:
    """(n - rank) / (n - 1) among the n scores of each task, with tied ranks averaged. The lowest gets 1."""
    by_task = pd.Series(values).groupby(task)
    n = by_task.transform("count").to_numpy(float)
    return divide(n - by_task.rank().to_numpy(), n - 1)
