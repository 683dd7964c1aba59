"""Scores of samples and of point forecasts."""

import numpy as np

from hubscore.formulas.arrays import Matrix, Vector
from hubscore.formulas.quantile_scores import ranks, wis


def as_quantiles(samples: Matrix) -> tuple[Vector, Matrix]:
    """The sorted samples, at levels (i - 1/2) / n. Their WIS and its parts are the CRPS and its parts."""
    count = samples.shape[1]
    return (np.arange(count) + 0.5) / count, np.sort(samples, axis=1)


def crps(samples: Matrix, observed: Vector) -> Vector:
    """mean |X - y| - mean |X - X'| / 2."""
    return wis(*as_quantiles(samples), observed)


def quantiles(samples: Matrix, levels: Vector) -> Matrix:
    """Each forecast's quantiles, by linear interpolation between its samples."""
    return np.quantile(samples, levels, axis=1).T


def central_interval(samples: Matrix, percent: float) -> tuple[Vector, Vector]:
    lower, upper = quantiles(samples, np.array([100 - percent, 100 + percent]) / 200).T
    return lower, upper


def pit(samples: Matrix, observed: Vector) -> tuple[Vector, Vector]:
    """P(X < y) and P(X ≤ y)."""
    below, at_or_below = ranks(samples, observed)
    return below / samples.shape[1], at_or_below / samples.shape[1]


def bias(samples: Matrix, observed: Vector) -> Vector:
    """1 - P(X < y) - P(X ≤ y): from -1 (all samples too low) to 1 (all too high)."""
    return 1 - np.add(*pit(samples, observed))


def dawid_sebastiani(samples: Matrix, observed: Vector) -> Vector:
    """(y - mean)² / variance + log variance. With no variance, a miss is infinite and a hit is missing."""
    first = samples[:, 0]
    shifted = samples - first[:, None]  # equal samples then have a variance of exactly 0
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        variance = shifted.var(axis=1)
        miss = (observed - first - shifted.mean(axis=1)) ** 2 / variance
        return np.where(np.isinf(miss), np.inf, miss + np.log(variance))


def absolute_error(point: Vector, observed: Vector) -> Vector:
    return np.abs(point - observed)


def squared_error(point: Vector, observed: Vector) -> Vector:
    with np.errstate(over="ignore"):
        return (point - observed) ** 2
