"""Scores of samples and of point forecasts."""

import numpy as np

from hubscore.rules.arrays import Matrix, Vector
from hubscore.rules.quantile import wis


def crps(samples: Matrix, observed: Vector) -> Vector:
    """mean |X - y| - mean |X - X'| / 2, which is the WIS of the sorted samples at levels (i - 1/2) / n."""
    count = samples.shape[1]
    return wis((np.arange(count) + 0.5) / count, np.sort(samples, axis=1), observed)


def absolute_error(point: Vector, observed: Vector) -> Vector:
    return np.abs(point - observed)


def squared_error(point: Vector, observed: Vector) -> Vector:
    with np.errstate(over="ignore"):
        return (point - observed) ** 2
