"""Ratios of scores."""

import numpy as np

from hubscore.formulas.arrays import Array, Mask, Matrix, Vector, divide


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


def pairwise_differences(scores: Matrix) -> Matrix:
    """Each model's mean score less each other model's, on the tasks that the two share."""
    totals, counts = shared_totals(scores, scores)
    with np.errstate(invalid="ignore"):
        return divide(totals - totals.T, counts)


def pairwise_skill(scores: Matrix) -> Vector:
    """The geometric mean of each model's collective score against all that share a task with it, itself too.

    It is missing for a model that shares no task with another. A model that scores 0 on all that it shares
    has a skill of 0 and is left out of the others'. Two other models are not compared if just one of them
    totals 0 on the tasks that they share.
    """
    totals, counts = shared_totals(scores, scores)
    ratios, rivals = ratio(totals, totals.T), (counts > 0) & ~np.eye(len(counts), dtype=bool)
    perfect = ~(rivals & (totals != 0)).any(axis=1)
    used = rivals & ~perfect & ((totals == 0) == (totals.T == 0))
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        logs = np.where(used | np.eye(len(counts), dtype=bool), np.log(ratios), 0)
        skill = np.exp(logs.sum(axis=1) / (used.sum(axis=1) + 1))
    compared = (used | (rivals & (perfect | perfect[:, None]))).any(axis=1)
    return np.where(compared, np.where(perfect, 0, skill), np.nan)


def pairwise_standing(scores: Matrix, *, signed: bool) -> Vector:
    """What ranks models with no baseline: `pairwise_skill`, or if `signed` the mean pairwise difference.

    A model with an infinite score comes last, and is left out of the others' figures.
    """
    known, infinite = ~np.isnan(scores), (scores == np.inf).any(axis=0)
    finite = np.where(infinite, np.nan, scores)
    if signed:
        differences = pairwise_differences(finite)
        found = divide(np.nansum(differences, axis=1), (~np.isnan(differences)).sum(axis=1))
    else:
        found = pairwise_skill(finite)
        found[~_shares_a_task(~np.isnan(finite))] = 1
    return np.where(_shares_a_task(known), np.where(infinite, np.inf, found), np.nan)


def _shares_a_task(known: Mask) -> Mask:
    return known[known.sum(axis=1) > 1].any(axis=0)
