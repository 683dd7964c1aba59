"""Scores of quantile forecasts.

    τ   `levels`     K of them, rising
    q   `values`     forecasts × levels
    y   `observed`   one for each forecast

u₊ is max(u, 0). A function returns one number for each forecast, unless it says otherwise.
"""

import numpy as np

from hubscore.formulas.arrays import Index, Matrix, Vector

# Levels closer than this are the same level.
LEVEL_TOLERANCE = 1e-9


def find_level(levels: Vector, level: float) -> int | None:
    """Return the column that holds a level, or None if none does."""
    (columns,) = np.nonzero(np.abs(levels - level) < LEVEL_TOLERANCE)
    return int(columns[0]) if len(columns) else None


def quantile_at(levels: Vector, values: Matrix, level: float) -> Vector:
    """Return each forecast's value at a level, or NaN if that is not among the levels."""
    column = find_level(levels, level)
    return np.full(len(values), np.nan) if column is None else values[:, column]


def quantile_score(levels: Vector, values: Matrix, observed: Vector) -> Matrix:
    """The quantile score 2 (1{y ≤ q} − τ)(q − y), for each forecast and level (Gneiting 2011)."""
    excess = values - observed[:, None]  # forecasts × levels
    return 2 * ((excess >= 0) - levels) * excess


def wis(levels: Vector, values: Matrix, observed: Vector, weights: Vector | None = None) -> Vector:
    """The weighted interval score: the mean quantile score over the levels (Bracher and others 2021).

        WIS = Σ w qs / Σ w

    The `weights` w, one for each level, are equal unless given. With equal weights and levels that pair as
    τ and 1 − τ, WIS = `overprediction` + `underprediction` + `dispersion`. Without pairs, those are missing.
    """
    weights = np.ones(len(levels)) if weights is None else weights
    return _weighted_sum(quantile_score(levels, values, observed), weights) / weights.sum()


def overprediction(levels: Vector, values: Matrix, observed: Vector) -> Vector:
    """The part of WIS that comes from lower quantiles above the observation.

    It is Σ c (q − y)₊ / K over τ ≤ ½, where c is 1 at the median and 2 elsewhere.
    """
    half = (len(levels) + 1) // 2
    excess = np.maximum(values[:, :half] - observed[:, None], 0)  # forecasts × lower levels
    is_median = np.abs(levels[:half] - 0.5) < LEVEL_TOLERANCE
    return _part_of_wis(levels, excess, np.where(is_median, 1.0, 2.0))


def underprediction(levels: Vector, values: Matrix, observed: Vector) -> Vector:
    """The part of WIS that comes from upper quantiles below the observation.

    It is Σ c (y − q)₊ / K over τ ≥ ½: the overprediction of the forecast's mirror image.
    """
    half = (len(levels) + 1) // 2
    from_the_top = values[:, ::-1]
    return overprediction(levels, -from_the_top[:, :half], -observed)


def dispersion(levels: Vector, values: Matrix) -> Vector:
    """The part of WIS that comes from the widths of the central intervals.

    It is Σ 2τ (q(1 − τ) − q(τ)) / K over τ < ½. That is WIS less its other two parts, with nothing to cancel.
    """
    half = len(levels) // 2
    widths = values[:, ::-1][:, :half] - values[:, :half]  # forecasts × intervals
    return _part_of_wis(levels, widths, 2 * levels[:half])


def _part_of_wis(levels: Vector, terms: Matrix, weights: Vector) -> Vector:
    """Return Σ weights × terms / K, or NaN if the levels do not pair as τ and 1 − τ."""
    if np.abs(levels + levels[::-1] - 1).max() > LEVEL_TOLERANCE:
        return np.full(len(terms), np.nan)
    return _weighted_sum(terms, weights) / len(levels)


def _weighted_sum(terms: Matrix, weights: Vector) -> Vector:
    # Unlike a BLAS product, this rounds a row alike wherever it stands, so equal forecasts tie exactly.
    return np.einsum("ij,j->i", terms, weights)


def bias(levels: Vector, values: Matrix, observed: Vector) -> Vector:
    """The bias, from −1 (every quantile too low) to 1 (every quantile too high).

        y below the median   1 − 2 max{τ: q ≤ y}, or 1 if there is no such τ
        y at the median      0
        y above the median   1 − 2 min{τ: q ≥ y}, or −1 if there is no such τ

    It is missing without the median.
    """
    median = quantile_at(levels, values, 0.5)
    below, at_or_below = count_below(values, observed)
    padded = np.concatenate([[0], levels, [1]])
    level = np.where(observed < median, padded[at_or_below], padded[below + 1])
    biases = np.where(observed == median, 0, 1 - 2 * level)
    return np.where(np.isnan(median), np.nan, biases)


def count_below(values: Matrix, observed: Vector) -> tuple[Index, Index]:
    """Count each forecast's values that lie below the observation, and those at or below it."""
    return (values < observed[:, None]).sum(axis=1), (values <= observed[:, None]).sum(axis=1)


def central_interval(levels: Vector, values: Matrix, percent: float) -> tuple[Vector, Vector]:
    """Return the ends of the central `percent`% interval. An end whose level is absent is missing."""
    tail = (1 - percent / 100) / 2
    return quantile_at(levels, values, tail), quantile_at(levels, values, 1 - tail)


def interval_coverage(lower: Vector, upper: Vector, observed: Vector) -> Vector:
    """The coverage 1{l ≤ y ≤ u} of the interval from l to u. It is missing if either end is."""
    return np.where(np.isnan(lower + upper), np.nan, (lower <= observed) & (observed <= upper))


def interval_score(lower: Vector, upper: Vector, observed: Vector, alpha: float) -> Vector:
    """The score of an interval [l, u] that leaves out probability α (Gneiting and Raftery 2007).

    It is (u − l) + (2/α) [(l − y)₊ + (y − u)₊].
    """
    return upper - lower + 2 / alpha * (shortage(observed, lower) + shortage(upper, observed))


def shortage(supply: Matrix, need: Matrix) -> Matrix:
    """The need y that a supply x leaves unmet, (y − x)₊, element by element."""
    return np.maximum(need - supply, 0)


def cost_loss(supply: Matrix, need: Matrix, cost: Vector | float, loss: Vector | float) -> Matrix:
    """The cost of a supply x plus the loss on the unmet need, C x + L (y − x)₊, element by element.

    The quantile at τ = 1 − C/L minimises its expectation (Gerding and others 2023).
    """
    return cost * supply + loss * shortage(supply, need)
