"""Tests of whether two models differ, with intervals. A row is one pair of models; columns are rounds."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hubscore.formulas.arrays import Matrix, Vector, divide

_ROUNDING = 1e-12
# The persistence that weekly hubs show, and the number of rounds of evidence that it counts for.
_USUAL_PERSISTENCE, _USUAL_WEIGHT = 0.6, 100
_MOST_PERSISTENCE = 0.9


class Inference(NamedTuple):
    """For each pair, an interval and the two-sided p-value of no difference, which agree."""

    lower: Vector
    upper: Vector
    p_value: Vector

    def exp(self) -> "Inference":
        """The same for a ratio, where this is for its logarithm."""
        with np.errstate(over="ignore"):
            return Inference(np.exp(self.lower), np.exp(self.upper), self.p_value)


def _critical(degrees: Vector | int, confidence: float) -> Vector:
    from scipy import special

    return special.stdtrit(degrees, (1 + confidence) / 2)


def student(estimate: Vector, variance: Vector, degrees: Vector | int, confidence: float) -> Inference:
    """Student's t for an estimate. A variance of 0 gives a point, and a negative one gives nothing."""
    from scipy import special

    error = np.sqrt(np.where(variance < 0, np.nan, variance))
    reach = _critical(degrees, confidence) * error
    statistic = np.where((estimate == 0) & (error == 0), 0, divide(np.abs(estimate), error, np.inf))
    return Inference(estimate - reach, estimate + reach, 2 * special.stdtr(degrees, -statistic))


def estimate_persistence(residuals: Matrix) -> Vector:
    """The lag-1 autocorrelation, less its bias, drawn towards the value that hubs usually show."""
    rounds = residuals.shape[1]
    e = residuals - residuals.mean(axis=1, keepdims=True)
    r = divide((e[:, 1:] * e[:, :-1]).sum(axis=1), (e**2).sum(axis=1), 0.0)
    drawn = (rounds * r + 1 + 4 * r + _USUAL_WEIGHT * _USUAL_PERSISTENCE) / (rounds + _USUAL_WEIGHT)
    return np.clip(drawn, 0, _MOST_PERSISTENCE)


def _uncorrelated(weights: Matrix, phi: Vector) -> Matrix:
    """G w, where G[t, s] = 1 - phi^|t - s|: one pass forwards in time and one backwards."""
    both = np.stack([weights.T, weights.T[::-1]], axis=1)
    before, sums = np.cumsum(both, axis=0), np.zeros_like(both)
    for t in range(1, len(both)):
        sums[t] = phi * sums[t - 1] + (1 - phi) * before[t - 1]
    return (sums[:, 0] + sums[::-1, 1]).T


def ar1(
    estimate: Vector, weights: Matrix, residuals: Matrix, confidence: float, persistence: float | None = None
) -> Inference:
    """Test a weighted mean over rounds whose residuals u follow a first-order autoregression.

    With weights w that sum to 1, C[t, s] = phi^|t - s| and M = (diag(w) - w w') C, the variance is
    (sum of w u^2 / trace M) w'Cw, on (trace M)^2 / trace(M^2) degrees of freedom. The traces are taken
    through G = 1 - C, which needs no matrix and keeps its digits when one round has nearly all the weight.
    """
    w = weights
    phi = estimate_persistence(residuals) if persistence is None else np.full(len(w), float(persistence))
    gw = _uncorrelated(w, phi)
    trace = (w * gw).sum(axis=1)
    trace_of_square = (w * (2 * gw - _uncorrelated(w, phi**2) - 2 * gw**2)).sum(axis=1) + trace**2
    variance = divide((w * residuals**2).sum(axis=1), trace) * (1 - trace)
    degrees = np.clip(divide(trace**2, trace_of_square, 1.0), 1, w.shape[1] - 1)
    return student(estimate, variance, degrees, confidence)


def ar1_mean(
    series: Matrix, weights: Matrix, confidence: float, persistence: float | None = None
) -> Inference:
    """`ar1` for the weighted mean of a series."""
    w = weights / weights.sum(axis=1, keepdims=True)
    mean = (w * series).sum(axis=1)
    return ar1(mean, w, series - mean[:, None], confidence, persistence)


def ar1_ratio(
    scores: Matrix, against: Matrix, confidence: float, persistence: float | None = None
) -> Inference:
    """`ar1` for the ratio of two positive totals. Every round has a positive score on at least one side."""
    totals = scores.sum(axis=1), against.sum(axis=1)
    p, q = scores / totals[0][:, None], against / totals[1][:, None]
    w = (p + q) / 2
    return ar1(np.log(totals[0]) - np.log(totals[1]), w, divide(p - q, w, 0.0), confidence, persistence).exp()


@dataclass(frozen=True)
class Estimator:
    """For a Diebold-Mariano test: the covariance of two series' means, and its degrees of freedom."""

    covariance: Callable[[Matrix, Matrix], Vector]
    degrees: int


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


def diebold_mariano(series: Matrix, estimator: Estimator, confidence: float) -> Inference:
    """Test the plain mean of a series. Missing where the estimated variance is negative."""
    centred = series - series.mean(axis=1, keepdims=True)
    return student(series.mean(axis=1), estimator.covariance(centred, centred), estimator.degrees, confidence)


def fieller(scores: Matrix, against: Matrix, estimator: Estimator, confidence: float) -> Inference:
    """The ratios r >= 0 for which `scores - r * against` passes `diebold_mariano`.

    They may form two pieces, one from 0 and one to infinity. The interval then spans both, unless the test
    rejects 1, when it is the piece that holds the estimate. Missing where a variance is negative.
    """
    differences = divide(scores - against, np.maximum(scores, against).max(axis=1, keepdims=True), 0.0)
    p_value = diebold_mariano(differences, estimator, confidence).p_value
    size = against.mean(axis=1, keepdims=True)
    estimate = divide(scores.mean(axis=1), size[:, 0], 0.0)
    # Solving for r less its estimate, in units of `size`, leaves nothing to cancel or overflow.
    base, rest = divide(against, size, 0.0), divide(scores - estimate[:, None] * against, size, 0.0)
    critical = _critical(estimator.degrees, confidence) ** 2
    a = base.mean(axis=1) ** 2 - critical * estimator.covariance(base, base)
    b = critical * estimator.covariance(rest, base)
    variance = estimator.covariance(rest, rest)
    root = np.sqrt(np.maximum(b**2 + a * critical * variance, 0))
    first, second = np.sort([estimate + divide(sign * root - b, a) for sign in (-1, 1)], axis=0)
    differs, gap = p_value < 1 - confidence, (a < 0) & (root > 0)
    lower = np.select(
        [a > 0, gap & (estimate >= second) & (differs | (first < 0)), differs & (size[:, 0] == 0)],
        [first, second, np.inf],
    )
    upper = np.select([a > 0, gap & (estimate <= first) & differs], [second, first], np.inf)
    # Proportional scores leave only rounding error, whose variance may have either sign.
    untestable = np.isnan(p_value) | ((variance < 0) & (np.abs(rest).max(axis=1) > _ROUNDING * estimate))
    return Inference(*np.where(untestable, np.nan, [np.maximum(lower, 0), upper, p_value]))


def holm(p_values: Vector) -> Vector:
    """Holm's adjustment over the p-values that are not missing."""
    order = np.argsort(p_values)[: np.count_nonzero(~np.isnan(p_values))]
    adjusted = np.full(len(p_values), np.nan)
    adjusted[order] = np.minimum(np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1)), 1)
    return adjusted
