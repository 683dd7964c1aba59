"""The ranks that the same rules gave before the latest date was observed."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from hubscore.errors import HubscoreError
from hubscore.formulas.arrays import Mask, Vector
from hubscore.keys import grouping, spelling
from hubscore.keys.column_names import MODEL
from hubscore.options.ranking_options import SummaryOptions
from hubscore.ranking.leaderboard import order_of
from hubscore.ranking.missing import apply_missing_policy, keep_models
from hubscore.ranking.ranks import each_stratum
from hubscore.ranking.round_totals import round_order
from hubscore.ranking.score_table import ScoreTable
from hubscore.ranking.summary import summary_of


def previous_ranks(
    board: pd.DataFrame, scores: ScoreTable, options: SummaryOptions, asked: Sequence[str], over: str | None
) -> Vector:
    """Return the rank of each row of a leaderboard, without the tasks of its stratum's latest date.

    `scores` holds every model, since one that is left out today may have been ranked before. A table with no
    target dates loses its latest round, the column `over`, instead.
    """
    ranks = np.full(len(board), np.nan)
    date_column = scores.spec.date or over
    metrics = [name for name in spelling.labels(board["metric"]).used() if name]
    if date_column is None or not metrics:
        return ranks
    scores = replace(scores, problems=[])  # they would be about a ranking that no one asked for
    try:
        earlier = keep_models(_earlier_scores(scores, date_column, metrics), options.min_share)
        earlier = replace(earlier, metrics={name: earlier.metrics[name] for name in metrics})
        summary = summary_of(earlier, options, kinds=[options.rank_by])
    except HubscoreError:  # too little was known to rank
        return ranks
    compared, key_columns = apply_missing_policy(earlier, options.missing), [MODEL, *scores.strata]
    for means, metric, _ in each_stratum(compared, summary, asked):
        rows = grouping.matching_rows(means, board, key_columns)
        order = order_of(means, metric, options.rank_by, scores.spec)
        ranks[rows[rows >= 0]] = order.rank.to_numpy()[rows >= 0]
    return ranks


def _earlier_scores(scores: ScoreTable, date_column: str, metrics: Sequence[str]) -> ScoreTable:
    """Keep the rows before the latest date. Other metrics come too if they may decide what is scored."""
    ranking = replace(scores, metrics={name: scores.metrics[name] for name in metrics})
    if ranking.has_complete_metric:
        scores = ranking
    return scores.take(_before_latest(scores, date_column))


def _before_latest(scores: ScoreTable, date_column: str) -> Mask:
    """Mark the rows whose date comes before the latest of their stratum. A blank date never does."""
    dated = spelling.key_column(scores.keys, date_column).where(bool)
    place = np.where(dated, round_order(scores, date_column), -1)
    latest = np.full(scores.stratum.max() + 1, -1)
    np.maximum.at(latest, scores.stratum, place)
    return dated & (place < latest[scores.stratum])
