"""Relative scores: one model's scores over another's, on the tasks that the two share.

A matrix of scores is tasks × models, with NaN where a model lacks a task. The *collective* score of model i
against model j is θᵢⱼ = Σ Sᵢ / Σ Sⱼ over their shared tasks (Bracher, Lerch, Pohle and Resin).
"""

import numpy as np

from hubscore.formulas.arrays import Array, Mask, Matrix, Vector, divide


def ratio(score: Array, against: Array) -> Array:
    """Divide scores element by element, with x/0 infinite and 0/0 equal to 1.

    The ratio is missing where a score is negative or both are infinite.
    """
    score, against = np.asarray(score), np.asarray(against)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        result = np.asarray(score / against)
    result[(score == 0) & (against == 0)] = 1
    result[(score < 0) | (against < 0)] = np.nan
    return result


def shared_totals(scores: Matrix, against: Matrix) -> tuple[Matrix, Matrix]:
    """Total each model's scores over the tasks that it shares with each other one, and count those tasks.

    Both results are models of `scores` × models of `against`.
    """
    has_task = (~np.isnan(against)).astype(float)
    totals = np.where(np.isfinite(scores), scores, 0).T @ has_task
    # Infinite scores are added apart, since ∞ × 0 would spoil the totals that leave them out.
    for infinity in (np.inf, -np.inf):
        if (scores == infinity).any():
            with np.errstate(invalid="ignore"):
                totals += np.where((scores == infinity).T @ has_task > 0, infinity, 0)
    return totals, (has_task if scores is against else ~np.isnan(scores)).T @ has_task


def pairwise_ratios(scores: Matrix) -> tuple[Matrix, Matrix]:
    """Return θᵢⱼ for every pair of models, and whether the two share a task. Both are models × models."""
    totals, counts = shared_totals(scores, scores)
    return np.where(counts > 0, ratio(totals, totals.T), np.nan), counts > 0


def pairwise_differences(scores: Matrix) -> Matrix:
    """Return each model's mean score less each other's, on their shared tasks: models × models."""
    totals, counts = shared_totals(scores, scores)
    with np.errstate(invalid="ignore"):
        return divide(totals - totals.T, counts)


def pairwise_skill(scores: Matrix) -> Vector:
    """Each model's relative skill θᵢ: the geometric mean of θᵢⱼ over the j that share a task with it, i too.

    It is missing for a model that shares no task with another. A model that scores 0 on all that it shares
    has a skill of 0 and is left out of the others'. Two other models are not compared if just one of them
    totals 0 on the tasks that they share.
    """
    totals, counts = shared_totals(scores, scores)  # models × models
    itself = np.eye(len(counts), dtype=bool)
    rivals = (counts > 0) & ~itself
    perfect = ~(rivals & (totals != 0)).any(axis=1)
    in_mean = rivals & ~perfect & ((totals == 0) == (totals.T == 0))
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        log_ratios = np.where(in_mean | itself, np.log(ratio(totals, totals.T)), 0)
        skill = np.exp(log_ratios.sum(axis=1) / (in_mean.sum(axis=1) + 1))
    skill[perfect] = 0
    either_is_perfect = perfect | perfect[:, None]
    compared = (in_mean | (rivals & either_is_perfect)).any(axis=1)
    return np.where(compared, skill, np.nan)


def pairwise_standing(scores: Matrix, *, signed: bool) -> Vector:
    """Return the figure that ranks each model when there is no baseline.

    It is `pairwise_skill`, or for a `signed` metric the mean of `pairwise_differences`. A model with an
    infinite score comes last, and is left out of the others' figures.
    """
    scored, infinite = ~np.isnan(scores), (scores == np.inf).any(axis=0)
    finite = np.where(infinite, np.nan, scores)
    if signed:
        differences = pairwise_differences(finite)
        standing = divide(np.nansum(differences, axis=1), (~np.isnan(differences)).sum(axis=1))
    else:
        standing = pairwise_skill(finite)
        standing[~_shares_a_task(~np.isnan(finite))] = 1
    standing[infinite] = np.inf
    return np.where(_shares_a_task(scored), standing, np.nan)


def _shares_a_task(scored: Mask) -> Mask:
    """Mark the models that have a task in common with another. `scored` is tasks × models."""
    return scored[scored.sum(axis=1) > 1].any(axis=0)
