"""Scores of quantile forecasts. `levels` rise; `values` has a row for each forecast."""

import numpy as np

from hubscore.formulas.arrays import Index, Matrix, Vector

LEVEL_TOLERANCE = 1e-9


def find_level(levels: Vector, level: float) -> int | None:
    """The column that holds a level, if any does."""
    (found,) = np.nonzero(np.abs(levels - level) < LEVEL_TOLERANCE)
    return int(found[0]) if len(found) else None


def quantile_at(levels: Vector, values: Matrix, level: float) -> Vector:
    """Each forecast's value at a level; missing without that level."""
    column = find_level(levels, level)
    return np.full(len(values), np.nan) if column is None else values[:, column]


def quantile_score(levels: Vector, values: Matrix, observed: Vector) -> Matrix:
    """Twice the pinball loss, for each forecast (row) and level (column)."""
    excess = values - observed[:, None]
    return 2 * ((excess >= 0) - levels) * excess


def wis(levels: Vector, values: Matrix, observed: Vector, weights: Vector | None = None) -> Vector:
    """The mean quantile score, weighted by level if weights are given."""
    weights = np.ones(len(levels)) if weights is None else weights
    return _weighted_sum(quantile_score(levels, values, observed), weights) / weights.sum()


def overprediction(levels: Vector, values: Matrix, observed: Vector) -> Vector:
    """The part of WIS that comes from lower quantiles above the observation."""
    half = (len(levels) + 1) // 2
    excess = np.maximum(values[:, :half] - observed[:, None], 0)
    return _part(levels, excess, np.where(np.abs(levels[:half] - 0.5) < LEVEL_TOLERANCE, 1.0, 2.0))


def underprediction(levels: Vector, values: Matrix, observed: Vector) -> Vector:
    """The part of WIS that comes from upper quantiles below the observation: the mirror image."""
    return overprediction(levels, -values[:, ::-1][:, : (len(levels) + 1) // 2], -observed)


def dispersion(levels: Vector, values: Matrix) -> Vector:
    """WIS less its other two parts, summed from the widths so that nothing cancels."""
    half = len(levels) // 2
    return _part(levels, values[:, ::-1][:, :half] - values[:, :half], 2 * levels[:half])


def _part(levels: Vector, terms: Matrix, weights: Vector) -> Vector:
    if np.abs(levels + levels[::-1] - 1).max() > LEVEL_TOLERANCE:
        return np.full(len(terms), np.nan)
    return _weighted_sum(terms, weights) / len(levels)


def _weighted_sum(terms: Matrix, weights: Vector) -> Vector:
    # Unlike a BLAS product, this rounds a row alike wherever it stands, so equal forecasts tie exactly.
    return np.einsum("ij,j->i", terms, weights)


def bias(levels: Vector, values: Matrix, observed: Vector) -> Vector:
    """From -1 (all quantiles too low) to 1 (all too high); missing without the median."""
    median = quantile_at(levels, values, 0.5)
    below, at_or_below = ranks(values, observed)
    padded = np.concatenate([[0], levels, [1]])
    level = np.where(observed < median, padded[at_or_below], padded[below + 1])
    return np.where(np.isnan(median), np.nan, np.where(observed == median, 0, 1 - 2 * level))


def ranks(values: Matrix, observed: Vector) -> tuple[Index, Index]:
    """How many of each forecast's quantiles lie below the observation, and at or below it."""
    return (values < observed[:, None]).sum(axis=1), (values <= observed[:, None]).sum(axis=1)


def central_interval(levels: Vector, values: Matrix, percent: float) -> tuple[Vector, Vector]:
    tail = (1 - percent / 100) / 2
    return quantile_at(levels, values, tail), quantile_at(levels, values, 1 - tail)


def interval_coverage(lower: Vector, upper: Vector, observed: Vector) -> Vector:
    """1 inside the interval, ends included, else 0."""
    return np.where(np.isnan(lower + upper), np.nan, (lower <= observed) & (observed <= upper))


def interval_score(lower: Vector, upper: Vector, observed: Vector, alpha: float) -> Vector:
    """The score of an interval that leaves out probability `alpha`."""
    return upper - lower + 2 / alpha * (shortage(observed, lower) + shortage(upper, observed))


def shortage(supply: Matrix, need: Matrix) -> Matrix:
    return np.maximum(need - supply, 0)


def cost_loss(supply: Matrix, need: Matrix, cost: Vector | float, loss: Vector | float) -> Matrix:
    """What it cost to buy `supply`, plus the loss on the need that it left unmet."""
    return cost * supply + loss * shortage(supply, need)
