"""Tests of whether two models differ, with intervals.

A matrix is pairs of models × T rounds, and a vector has one number for each pair. `scores` holds the first
model's total Sₜ in each round, and `against` the second's, Bₜ. The default test is `ar1`. The others are
`diebold_mariano` for a difference and `fieller` for a ratio, each with a choice of `Estimator`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hubscore.formulas.arrays import Matrix, Vector, divide

# Departures from proportion this small, relative to the ratio, are rounding error.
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
        """Turn the interval for the logarithm of a ratio into one for the ratio."""
        with np.errstate(over="ignore"):
            return Inference(np.exp(self.lower), np.exp(self.upper), self.p_value)


def _critical_value(degrees: Vector | int, confidence: float) -> Vector:
    """Return the two-sided critical value of Student's t."""
    from scipy import special

    return special.stdtrit(degrees, (1 + confidence) / 2)


def student(estimate: Vector, variance: Vector, degrees: Vector | int, confidence: float) -> Inference:
    """Test estimate / √variance on Student's t. A variance of 0 gives a point, and a negative one NaN."""
    from scipy import special

    standard_error = np.sqrt(np.where(variance < 0, np.nan, variance))
    margin = _critical_value(degrees, confidence) * standard_error
    statistic = divide(np.abs(estimate), standard_error, np.inf)
    statistic = np.where((estimate == 0) & (standard_error == 0), 0, statistic)
    return Inference(estimate - margin, estimate + margin, 2 * special.stdtr(degrees, -statistic))


def estimate_persistence(residuals: Matrix) -> Vector:
    """Estimate φ: the lag-1 autocorrelation, less its bias, drawn towards what hubs usually show.

    r = Σ eₜ eₜ₊₁ / Σ eₜ², where e is the residuals less their mean
    φ = (T r + 1 + 4 r + 100 × 0.6) / (T + 100), kept within 0 and 0.9
    """
    rounds = residuals.shape[1]
    e = residuals - residuals.mean(axis=1, keepdims=True)
    r = divide((e[:, 1:] * e[:, :-1]).sum(axis=1), (e**2).sum(axis=1), 0.0)
    phi = (rounds * r + 1 + 4 * r + _USUAL_WEIGHT * _USUAL_PERSISTENCE) / (rounds + _USUAL_WEIGHT)
    return np.clip(phi, 0, _MOST_PERSISTENCE)


def _times_g(weights: Matrix, phi: Vector) -> Matrix:
    """Return G w, where Gₜₛ = 1 − φ^|t − s|, by one pass forwards in time and one backwards."""
    both_ways = np.stack([weights.T, weights.T[::-1]], axis=1)  # rounds × 2 directions × pairs
    cumulative, sums = np.cumsum(both_ways, axis=0), np.zeros_like(both_ways)
    for t in range(1, len(both_ways)):
        sums[t] = phi * sums[t - 1] + (1 - phi) * cumulative[t - 1]
    from_earlier, from_later = sums[:, 0], sums[::-1, 1]
    return (from_earlier + from_later).T


def ar1(
    estimate: Vector, weights: Matrix, residuals: Matrix, confidence: float, persistence: float | None = None
) -> Inference:
    """Test a weighted mean over rounds whose residuals u follow a first-order autoregression.

    The weights w sum to 1. The persistence φ is estimated unless given.

        Cₜₛ = φ^|t − s|
        M = (diag(w) − w wᵀ) C
        variance = (Σ w u² / trace M) · wᵀ C w
        degrees of freedom = (trace M)² / trace(M²)

    The traces are taken through G = 1 − C, for which trace M = wᵀ G w = 1 − wᵀ C w. That needs no matrix,
    and keeps its digits when one round has nearly all the weight.
    """
    w = weights
    phi = estimate_persistence(residuals) if persistence is None else np.full(len(w), float(persistence))
    gw = _times_g(w, phi)
    trace = (w * gw).sum(axis=1)
    trace_of_square = (w * (2 * gw - _times_g(w, phi**2) - 2 * gw**2)).sum(axis=1) + trace**2
    variance = divide((w * residuals**2).sum(axis=1), trace) * (1 - trace)
    degrees = np.clip(divide(trace**2, trace_of_square, 1.0), 1, w.shape[1] - 1)
    return student(estimate, variance, degrees, confidence)


def ar1_mean(
    series: Matrix, weights: Matrix, confidence: float, persistence: float | None = None
) -> Inference:
    """Apply `ar1` to the weighted mean of a series, whose residuals are the series less that mean."""
    w = weights / weights.sum(axis=1, keepdims=True)
    mean = (w * series).sum(axis=1)
    return ar1(mean, w, series - mean[:, None], confidence, persistence)


def ar1_ratio(
    scores: Matrix, against: Matrix, confidence: float, persistence: float | None = None
) -> Inference:
    """Apply `ar1` to θ = log(ΣS / ΣB), and return the interval for the ratio itself.

        p = S / ΣS,  q = B / ΣB,  w = (p + q) / 2,  u = (p − q) / w

    Both totals must be positive, and every round must have a positive score on at least one side.
    """
    total, total_against = scores.sum(axis=1), against.sum(axis=1)
    p, q = scores / total[:, None], against / total_against[:, None]
    w = (p + q) / 2
    log_ratio = np.log(total) - np.log(total_against)
    return ar1(log_ratio, w, divide(p - q, w, 0.0), confidence, persistence).exp()


@dataclass(frozen=True)
class Estimator:
    """A way to estimate the covariance of two series' means, with its degrees of freedom."""

    covariance: Callable[[Matrix, Matrix], Vector]
    degrees: int


def cosine(rounds: int) -> Estimator:
    """Make the equal-weighted cosine estimator, which keeps the test's size with few rounds.

    Λⱼ(a) = √(2/T) Σₜ aₜ cos(π j (t − ½) / T),  for j = 1 … ν = ⌊0.4 T^⅔⌋
    covariance = meanⱼ Λⱼ(a) Λⱼ(b) / T,  on ν degrees of freedom
    """
    # The small term keeps a whole number, such as 10 at 125 rounds, from being rounded down.
    terms = max(1, int(0.4 * rounds ** (2 / 3) + 1e-9))
    angles = np.pi * np.outer(np.arange(rounds) + 0.5, np.arange(1, terms + 1)) / rounds
    basis = np.sqrt(2 / rounds) * np.cos(angles)  # rounds × terms
    return Estimator(lambda a, b: ((a @ basis) * (b @ basis)).mean(axis=1) / rounds, terms)


def harvey_leybourne_newbold(rounds: int, horizon: int) -> Estimator:
    """Make the estimator that sums the autocovariances γₖ, with a correction for small samples.

        covariance = Σ γₖ / (T + 1 − 2h + h (h − 1) / T) over |k| < h,  on T − 1 degrees of freedom

    The rounds T must outnumber the horizon h.
    """
    lags = np.abs(np.subtract.outer(np.arange(rounds), np.arange(rounds)))
    centring = np.eye(rounds) - 1 / rounds
    correction = (rounds + 1 - 2 * horizon + horizon * (horizon - 1) / rounds) / rounds
    quadratic_form = centring @ (lags < horizon) @ centring / (rounds**2 * correction)
    return Estimator(lambda a, b: ((a @ quadratic_form) * b).sum(axis=1), rounds - 1)


def diebold_mariano(series: Matrix, estimator: Estimator, confidence: float) -> Inference:
    """Test whether the plain mean of a series of differences is 0 (Diebold and Mariano 1995).

    The result is missing where the estimated variance is negative.
    """
    centred = series - series.mean(axis=1, keepdims=True)
    return student(series.mean(axis=1), estimator.covariance(centred, centred), estimator.degrees, confidence)


def fieller(scores: Matrix, against: Matrix, estimator: Estimator, confidence: float) -> Inference:
    """Fieller's interval: the ratios r ≥ 0 for which `diebold_mariano` accepts that S − r B has mean 0.

    With t the critical value, r̂ = ΣS / ΣB and the residuals e = S − r̂ B, those are the r = r̂ + d with

        a d² + 2 b d ≤ t² var(e),  where a = mean(B)² − t² var(B) and b = t² cov(e, B).

    If a < 0 they may form two pieces, one from 0 and one to infinity. The interval then spans both, unless
    the test rejects 1, when it is the piece that holds r̂. It is missing where a variance is negative.
    """
    differences = divide(scores - against, np.maximum(scores, against).max(axis=1, keepdims=True), 0.0)
    p_value = diebold_mariano(differences, estimator, confidence).p_value
    mean_against = against.mean(axis=1)
    estimate = divide(scores.mean(axis=1), mean_against, 0.0)

    # Solving for d, in units of mean(B), leaves nothing to cancel or overflow.
    scaled_against = divide(against, mean_against[:, None], 0.0)
    residuals = divide(scores - estimate[:, None] * against, mean_against[:, None], 0.0)
    t_squared = _critical_value(estimator.degrees, confidence) ** 2
    a = scaled_against.mean(axis=1) ** 2 - t_squared * estimator.covariance(scaled_against, scaled_against)
    b = t_squared * estimator.covariance(residuals, scaled_against)
    variance = estimator.covariance(residuals, residuals)
    radical = np.sqrt(np.maximum(b**2 + a * t_squared * variance, 0))
    low_root, high_root = np.sort([estimate + divide(sign * radical - b, a) for sign in (-1, 1)], axis=0)

    rejects_one = p_value < 1 - confidence
    bounded, two_pieces = a > 0, (a < 0) & (radical > 0)
    upper_piece_only = two_pieces & (estimate >= high_root) & (rejects_one | (low_root < 0))
    lower_piece_only = two_pieces & (estimate <= low_root) & rejects_one
    infinite = rejects_one & (mean_against == 0)
    lower = np.select([bounded, upper_piece_only, infinite], [low_root, high_root, np.inf], default=0)
    upper = np.select([bounded, lower_piece_only], [high_root, low_root], default=np.inf)

    # Proportional scores leave only rounding error, whose variance may have either sign.
    not_proportional = np.abs(residuals).max(axis=1) > _ROUNDING * estimate
    untestable = np.isnan(p_value) | ((variance < 0) & not_proportional)
    return Inference(*np.where(untestable, np.nan, [np.maximum(lower, 0), upper, p_value]))


def holm(p_values: Vector) -> Vector:
    """Adjust the m p-values that are not missing for multiple tests, by Holm's method.

    The i-th smallest becomes the largest (m − j + 1) p₍ⱼ₎ over j ≤ i, and at most 1.
    """
    order = np.argsort(p_values)[: np.count_nonzero(~np.isnan(p_values))]
    adjusted = np.full(len(p_values), np.nan)
    adjusted[order] = np.minimum(np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1)), 1)
    return adjusted
