"""Scores of samples and of point forecasts.

    X   `samples`    forecasts × m samples
    y   `observed`   one for each forecast

A function returns one number for each forecast, unless it says otherwise.
"""

import numpy as np

from hubscore.formulas.arrays import Matrix, Vector
from hubscore.formulas.quantile_scores import count_below, wis


def as_quantiles(samples: Matrix) -> tuple[Vector, Matrix]:
    """Return the levels (i − ½)/m, and the sorted samples as quantiles at those levels.

    Their WIS and its parts are the CRPS of the samples and its parts.
    """
    count = samples.shape[1]
    return (np.arange(count) + 0.5) / count, np.sort(samples, axis=1)


def crps(samples: Matrix, observed: Vector) -> Vector:
    """The CRPS, mean |X − y| − ½ mean |X − X′| over all m² pairs (Gneiting and Raftery 2007)."""
    return wis(*as_quantiles(samples), observed)


def fair_crps(samples: Matrix, observed: Vector) -> Vector:
    """The fair CRPS, mean |X − y| − ½ mean |X − X′| over the m (m − 1) pairs of different samples.

    For independent draws its expectation does not depend on m. It is missing for a single sample.
    """
    count = samples.shape[1]
    if count < 2:
        return np.full(len(samples), np.nan)
    errors = np.sort(samples, axis=1) - observed[:, None]
    # Among the pairs, the sample of rank i from 0 is the larger i times, and the smaller m − 1 − i times.
    half_spread = errors @ (2 * np.arange(count) - count + 1.0) / (count * (count - 1))
    return np.maximum(np.abs(errors).mean(axis=1) - half_spread, 0)  # only rounding can make it negative


def quantiles(samples: Matrix, levels: Vector) -> Matrix:
    """Interpolate quantiles linearly between the samples. The result is forecasts × levels."""
    return np.quantile(samples, levels, axis=1).T


def central_interval(samples: Matrix, percent: float) -> tuple[Vector, Vector]:
    """Return the ends of the central `percent`% interval of the samples."""
    lower, upper = quantiles(samples, np.array([100 - percent, 100 + percent]) / 200).T
    return lower, upper


def pit(samples: Matrix, observed: Vector) -> tuple[Vector, Vector]:
    """The probability integral transform, as the interval from P(X < y) to P(X ≤ y)."""
    below, at_or_below = count_below(samples, observed)
    return below / samples.shape[1], at_or_below / samples.shape[1]


def bias(samples: Matrix, observed: Vector) -> Vector:
    """The bias 1 − P(X < y) − P(X ≤ y), from −1 (every sample too low) to 1 (every sample too high)."""
    below, at_or_below = pit(samples, observed)
    return 1 - (below + at_or_below)


def dawid_sebastiani(samples: Matrix, observed: Vector) -> Vector:
    """The Dawid-Sebastiani score (y − mean)² / variance + log variance, the variance dividing by m.

    With no variance, a miss is infinite and a hit is missing.
    """
    first = samples[:, 0]
    shifted = samples - first[:, None]  # equal samples then have a variance of exactly 0
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        variance = shifted.var(axis=1)
        miss = (observed - first - shifted.mean(axis=1)) ** 2 / variance
        return np.where(np.isinf(miss), np.inf, miss + np.log(variance))


def absolute_error(point: Vector, observed: Vector) -> Vector:
    """The absolute error |x − y| of a point forecast x, which suits a median (Gneiting 2011)."""
    return np.abs(point - observed)


def squared_error(point: Vector, observed: Vector) -> Vector:
    """The squared error (x − y)² of a point forecast x, which suits a mean (Gneiting 2011)."""
    with np.errstate(over="ignore"):
        return (point - observed) ** 2
