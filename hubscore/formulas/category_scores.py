"""Scores of forecasts that give probabilities: the output types `pmf` and `cdf`.

    p   `probabilities`   forecasts × categories
    o   `outcome`         forecasts × categories: 1 where the event happened, else 0

Each function returns one score for each forecast. See Gneiting and Raftery (2007).
"""

import numpy as np

from hubscore.formulas.arrays import Matrix, Vector


def log_score(probabilities: Matrix, outcome: Matrix) -> Vector:
    """The logarithmic score −log Σ p o. It is infinite if what happened had probability 0."""
    with np.errstate(divide="ignore"):
        return 0.0 - np.log((probabilities * outcome).sum(axis=1))  # 0.0 − keeps −0.0 out


def squared_distance(probabilities: Matrix, outcome: Matrix) -> Vector:
    """Σ (p − o)², which is the ranked probability score when p and o are cumulative."""
    return ((probabilities - outcome) ** 2).sum(axis=1)


def brier(probabilities: Matrix, outcome: Matrix) -> Vector:
    """The Brier score Σ (p − o)². An observed category that the forecast left out has p = 0."""
    return squared_distance(probabilities, outcome) + (1 - outcome.sum(axis=1))


def rps(probabilities: Matrix, outcome: Matrix, positions: Vector) -> Vector:
    """The ranked probability score Σ (cumulative p − cumulative o)², over all the ordered categories.

    `positions` places each column among all categories. The score is missing if no column was observed.
    """
    placement = np.eye(int(positions[-1]) + 1)[positions]  # columns × all categories
    score = squared_distance((probabilities @ placement).cumsum(axis=1), (outcome @ placement).cumsum(axis=1))
    return np.where(outcome.any(axis=1), score, np.nan)
