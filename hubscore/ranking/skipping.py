"""How much of what matters each model forecast: its part of the baseline's score, and its events."""

import numpy as np
import pandas as pd

from hubscore.formulas.arrays import Mask, divide
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.column_names import MODEL
from hubscore.ranking.score_table import ScoreTable


def with_score_shares(board: pd.DataFrame, scores: ScoreTable) -> pd.DataFrame:
    """Fill in a leaderboard's `score_share` and `n_events`, from the forecasts that the models submitted."""
    cell, first = scores.cells(scores.stratum)
    key_columns = [MODEL, *scores.strata]
    cell_of_row = grouping.matching_rows(board, frames.take(scores.keys, first, key_columns), key_columns)
    ranking_metrics = spelling.labels(board["metric"])
    score_share, n_events = np.full((2, len(board)), np.nan)
    for metric in set(ranking_metrics.used()) & set(scores.metrics):
        rows: Mask = ranking_metrics.equals(metric) & board["compared_by"].notna().to_numpy()
        of_baseline = scores.baseline_scores(metric)
        shared = ~np.isnan(scores.metrics[metric]) & ~np.isnan(of_baseline)
        covered = np.bincount(cell, np.where(shared, of_baseline, 0))
        # The baseline's own cell covers its whole total.
        total = np.bincount(scores.stratum[first], np.where(scores.is_baseline[first], covered, 0))
        total[scores.stratum[of_baseline < 0]] = np.nan  # scores of both signs have no shares
        total[np.isinf(total)] = np.nan
        score_share[rows] = divide(covered, total[scores.stratum[first]])[cell_of_row[rows]]
    if scores.events is not None:
        has_events = np.bincount(cell, ~np.isnan(scores.events)) > 0
        n_events = np.where(has_events, np.bincount(cell, scores.events == 1), np.nan)[cell_of_row]
    return board.assign(score_share=np.minimum(score_share, 1), n_events=n_events)
