"""Ratios of scores."""

import numpy as np

from hubscore.rules.arrays import Array, Matrix, Vector, divide


def ratio(score: Array, against: Array) -> Array:
    """Exact: 0, infinite, or 1 for 0/0. Missing where a score is negative or both are infinite."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        result = np.where((score == 0) & (against == 0), 1.0, score / against)
    return np.where((score < 0) | (against < 0), np.nan, result)


def shared_totals(scores: Matrix, against: Matrix) -> tuple[Matrix, Matrix]:
    """For columns i of `scores` and j of `against`: i's total over the tasks both have, and their number.

    Rows are tasks, and a task that a model lacks is NaN.
    """
    other = (~np.isnan(against)).astype(float)
    totals = np.where(np.isfinite(scores), scores, 0).T @ other
    for infinity in (np.inf, -np.inf):
        if (scores == infinity).any():
            with np.errstate(invalid="ignore"):
                totals += np.where((scores == infinity).T @ other > 0, infinity, 0)
    return totals, (~np.isnan(scores)).T @ other


def pairwise_ratios(scores: Matrix) -> tuple[Matrix, Matrix]:
    """Each model's collective score against each other model, and whether the two share a task."""
    totals, counts = shared_totals(scores, scores)
    return np.where(counts > 0, ratio(totals, totals.T), np.nan), counts > 0


def pairwise_skill(scores: Matrix) -> Vector:
    """The geometric mean of each model's collective score against all that share a task with it."""
    ratios, overlap = pairwise_ratios(scores)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.exp(divide(np.where(overlap, np.log(ratios), 0).sum(axis=1), overlap.sum(axis=1)))
