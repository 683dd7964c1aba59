"""Diebold-Mariano tests and their intervals. A row is one pair of models; columns are rounds in order."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hubscore.rules.arrays import Matrix, Vector, divide

_ROUNDING = 1e-12


@dataclass(frozen=True)
class Estimator:
    """The covariance of two series' means, and the degrees of freedom that go with it."""

    covariance: Callable[[Matrix, Matrix], Vector]
    degrees: int

    def critical(self, confidence: float) -> float:
        from scipy import special

        return float(special.stdtrit(self.degrees, (1 + confidence) / 2))


def cosine(rounds: int) -> Estimator:
    """The equal-weighted cosine estimator, which keeps its size with few rounds."""
    # The small term keeps a whole number, such as 10 at 125 rounds, from being rounded down.
    terms = max(1, int(0.4 * rounds ** (2 / 3) + 1e-9))
    angles = np.pi * np.outer(np.arange(rounds) + 0.5, np.arange(1, terms + 1)) / rounds
    basis = np.sqrt(2 / rounds) * np.cos(angles)
    return Estimator(lambda a, b: ((a @ basis) * (b @ basis)).mean(axis=1) / rounds, terms)


def harvey_leybourne_newbold(rounds: int, horizon: int) -> Estimator:
    """Autocovariances up to lag `horizon - 1`, with the small-sample correction. Needs rounds > horizon."""
    lags = np.abs(np.subtract.outer(np.arange(rounds), np.arange(rounds)))
    centre = np.eye(rounds) - 1 / rounds
    correction = (rounds + 1 - 2 * horizon + horizon * (horizon - 1) / rounds) / rounds
    form = centre @ (lags < horizon) @ centre / (rounds**2 * correction)
    return Estimator(lambda a, b: ((a @ form) * b).sum(axis=1), rounds - 1)


def _standard_error(series: Matrix, estimator: Estimator) -> Vector:
    centred = series - series.mean(axis=1, keepdims=True)
    variance = estimator.covariance(centred, centred)
    return np.sqrt(np.where(variance < 0, np.nan, variance))


def p_value(differences: Matrix, estimator: Estimator) -> Vector:
    """Two-sided, for a mean of 0. Missing where the estimated variance is negative."""
    from scipy import special

    mean = differences.mean(axis=1)
    statistic = np.where(mean == 0, 0, divide(np.abs(mean), _standard_error(differences, estimator), np.inf))
    return 2 * special.stdtr(estimator.degrees, -statistic)


def mean_interval(series: Matrix, estimator: Estimator, confidence: float) -> tuple[Vector, Vector]:
    reach = estimator.critical(confidence) * _standard_error(series, estimator)
    return series.mean(axis=1) - reach, series.mean(axis=1) + reach


def fieller(
    scores: Matrix, against: Matrix, estimator: Estimator, confidence: float
) -> tuple[Vector, Vector]:
    """The ratios r for which `scores - r * against` passes the test; (-inf, inf) if they are unbounded.

    Otherwise missing where the estimated variance at the observed ratio is negative.
    """
    size = against.mean(axis=1, keepdims=True)
    estimate = divide(scores.mean(axis=1, keepdims=True), size, 0.0)
    # Solving for r less its estimate, in units of `size`, leaves nothing to cancel or overflow.
    base, rest = divide(against, size, 0.0), divide(scores - estimate * against, size, 0.0)
    critical = estimator.critical(confidence) ** 2
    a = base.mean(axis=1) ** 2 - critical * estimator.covariance(base, base)
    b = critical * estimator.covariance(rest, base)
    variance = estimator.covariance(rest, rest)
    # Proportional scores leave only rounding error, whose variance may have either sign.
    untestable = (variance < 0) & (np.abs(rest).max(axis=1) > _ROUNDING * np.abs(estimate[:, 0]))
    root = np.where(untestable, np.nan, np.sqrt(np.maximum(b**2 + a * critical * variance, 0)))
    lower, upper = (estimate[:, 0] + divide(sign * root - b, a) for sign in (-1, 1))
    return np.where(a > 0, lower, -np.inf), np.where(a > 0, upper, np.inf)


def holm(p_values: Vector) -> Vector:
    """Holm's adjustment over the p-values that are not missing."""
    order = np.argsort(p_values)[: np.count_nonzero(~np.isnan(p_values))]
    adjusted = np.full(len(p_values), np.nan)
    adjusted[order] = np.minimum(np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1)), 1)
    return adjusted
