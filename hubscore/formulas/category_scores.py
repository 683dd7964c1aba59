"""Scores of probabilities. `outcome` is 1 where the event happened, else 0."""

import numpy as np

from hubscore.formulas.arrays import Matrix, Vector


def log_score(probabilities: Matrix, outcome: Matrix) -> Vector:
    with np.errstate(divide="ignore"):
        return 0.0 - np.log((probabilities * outcome).sum(axis=1))


def squared_distance(probabilities: Matrix, outcome: Matrix) -> Vector:
    """The ranked probability score, when both arguments are cumulative."""
    return ((probabilities - outcome) ** 2).sum(axis=1)


def brier(probabilities: Matrix, outcome: Matrix) -> Vector:
    """An observed category that the forecast left out counts as having probability 0."""
    return squared_distance(probabilities, outcome) + (1 - outcome.sum(axis=1))


def rps(probabilities: Matrix, outcome: Matrix, positions: Vector) -> Vector:
    """`positions` places the columns among all categories; missing if the observed one is not a column."""
    spread = np.eye(int(positions[-1]) + 1)[positions]
    score = squared_distance((probabilities @ spread).cumsum(axis=1), (outcome @ spread).cumsum(axis=1))
    return np.where(outcome.any(axis=1), score, np.nan)
