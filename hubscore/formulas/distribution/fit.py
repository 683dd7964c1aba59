"""Fit point masses, a spline and tails to a matrix of quantiles. The CDF is that of R's distfromq.

    F = the point masses + (1 − w) G,  where w is their total and G is continuous.

1. Each *run* of tied values is a point mass, of its last level less its first. A tie that holds the lowest
   quantile starts at level 0, and one that holds the highest ends at 1.
2. A forecast with only one or two distinct values is *discrete*: it has no G.
3. Otherwise G has a *knot* at each distinct value. `spline` joins the knots, and `tails` goes beyond them.

A matrix here is forecasts × knots. A *cell* is a position in such a matrix once its rows lie end to end.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hubscore.formulas.arrays import Array, Index, Mask, Matrix, Vector, blocks, divide
from hubscore.formulas.distribution.fit_options import FitOptions
from hubscore.formulas.distribution.spline import Cubic, knot_slopes, ranges
from hubscore.formulas.distribution.tails import FAMILIES, Tail, TailFamily

_CELLS = 1 << 17  # the quantiles that are fitted at a time


@dataclass(frozen=True)
class Fit:
    """Fitted distributions, one per row. A row with few knots repeats its last one, with no mass."""

    family: TailFamily
    floor: float  # no mass lies below it; −∞ if there is none
    knots: Matrix
    before: Matrix  # F just below each knot
    after: Matrix  # F at each knot
    start_slope: Matrix  # of the segment that starts at each knot, over its secant
    end_slope: Matrix  # of the same segment at its other end, likewise
    continuous: Vector  # the mass that is not in points; tails are scaled by it
    at_zero: Vector  # the point mass below a lognormal lower tail
    lower: Tail
    upper: Tail

    def cubic(self, cells: Index) -> Cubic:
        """Return the spline's segments that start at these cells."""
        return Cubic.with_slopes(self.start_slope.take(cells), self.end_slope.take(cells))


def fit(parts: Sequence[tuple[Vector, Matrix]], options: FitOptions) -> Fit:
    """Fit the forecasts of several (levels, values) pairs, one after another. Values must not cross."""
    family = FAMILIES[options.tails]
    n_forecasts = sum(len(values) for _, values in parts)
    width = max(len(levels) for levels, _ in parts)
    matrices, vectors = np.empty((5, n_forecasts, width)), np.empty((6, n_forecasts))  # named below
    start = 0
    with np.errstate(all="ignore"):
        for levels, values in parts:
            for block in blocks(len(values), width, _CELLS):
                rows = slice(start + block.start, start + block.stop)
                vectors[:, rows] = _fit_block(levels, values[block], options, matrices[:, rows])
            start += len(values)
    knots, before, after, start_slope, end_slope = matrices
    continuous, at_zero, lower_score, lower_scale, upper_score, upper_scale = vectors
    return Fit(
        family=family,
        floor=max(family.lowest, -np.inf if options.floor is None else options.floor),
        knots=knots,
        before=before,
        after=after,
        start_slope=start_slope,
        end_slope=end_slope,
        continuous=continuous,
        at_zero=at_zero,
        lower=Tail(direction=-1, knot=knots[:, 0], score=lower_score, scale=lower_scale),
        upper=Tail(direction=1, knot=knots[:, -1], score=upper_score, scale=upper_scale),
    )


class _Knots(NamedTuple):
    """The knots of some forecasts, and the point masses that stand on them."""

    place: Matrix
    before: Matrix  # F just below each knot
    after: Matrix  # F at each knot
    n_knots: Index  # of each forecast, without those that only fill its row
    at_zero: Vector  # the mass at 0, where lognormal tails allow no knot
    discrete: Mask


def _fit_block(levels: Vector, values: Matrix, options: FitOptions, matrices: Array) -> list[Vector]:
    """Fill in some rows of a fit's five matrices, and return their part of its six vectors."""
    family, width = FAMILIES[options.tails], matrices.shape[2]
    placed = _place_knots(levels, values, options, *matrices[:3])
    n_knots, at_zero = placed.n_knots, placed.at_zero
    # NumPy is quickest along one long axis, so the rows lie end to end from here on.
    knots, before, after, start_slope, end_slope = (matrix.ravel() for matrix in matrices)
    bottom = np.arange(0, len(knots), width)  # the cell of each forecast's lowest knot
    top, below_top = bottom + n_knots - 1, bottom + np.maximum(n_knots - 2, 0)
    rises, secants = _segments(knots, before, after, width)

    lower_mass, upper_mass = before[bottom] - at_zero, 1 - after[top]
    continuous, tied = np.ones(len(n_knots)), np.flatnonzero(n_knots < len(levels))
    continuous[tied] = lower_mass[tied] + rises.reshape(-1, width)[tied].sum(axis=1) + upper_mass[tied]
    continuous[placed.discrete] = 0

    # No member of a family reaches height 1 at the second knot: the lower tail shrinks to a point.
    lower_mass = np.where((n_knots == 2) & (upper_mass == 0), 0, lower_mass)
    lower = family.through_knots(
        direction=-1,
        knot=knots[bottom],
        neighbour=knots[bottom + 1],
        beyond=lower_mass / continuous,
        between=rises[bottom] / continuous,
    )
    upper = family.through_knots(
        direction=1,
        knot=knots[top],
        neighbour=knots[below_top],
        beyond=upper_mass / continuous,
        between=rises[below_top] / continuous,
    )
    # An end with no tail keeps its mass on the end knot.
    before[bottom] = np.where(lower.scale > 0, before[bottom], at_zero)
    (closed,) = np.nonzero(upper.scale == 0)
    padding, _ = ranges(top[closed] + 1, width - n_knots[closed])
    after[top[closed]] = after[padding] = before[padding] = 1

    def density_at_knot(tail: Tail, otherwise: float) -> Vector:
        return np.where(tail.scale > 0, continuous * np.exp(family.log_density(tail, tail.knot)), otherwise)

    # With no tail, an end copies its neighbour's slope, which NaN asks for. A lognormal fit's top is flat.
    bottom_slope = density_at_knot(lower, otherwise=np.nan)
    top_slope = density_at_knot(upper, otherwise=0.0 if options.tails == "lognormal" else np.nan)
    slopes = knot_slopes(secants, bottom, top, bottom_slope, top_slope)
    np.divide(slopes[:-1], secants, out=start_slope)
    np.divide(slopes[1:], secants, out=end_slope)
    (flat,) = np.nonzero(secants == 0)
    start_slope[flat] = end_slope[flat] = 1
    return [continuous, at_zero, lower.score, lower.scale, upper.score, upper.scale]


def _segments(knots: Vector, before: Vector, after: Vector, width: int) -> tuple[Vector, Vector]:
    """Return the rise of F, and its secant, over the segment that starts at each cell. A row's last has 0."""
    rises, secants = np.empty((2, len(knots)))
    np.subtract(before[1:], after[:-1], out=rises[:-1])
    rises[width - 1 :: width] = 0
    np.divide(rises[:-1], np.diff(knots), out=secants[:-1])
    secants[rises == 0] = 0
    return rises, secants


def _place_knots(
    levels: Vector, values: Matrix, options: FitOptions, knots: Matrix, before: Matrix, after: Matrix
) -> _Knots:
    """Fill in `knots`, `before` and `after`, and return them with the rest of what is known of the knots.

    Most forecasts have no point mass, so their knots are their values. The others go to `_point_masses`.
    """
    family = FAMILIES[options.tails]
    n_forecasts, width = knots.shape
    placed = _Knots(
        place=knots,
        before=before,
        after=after,
        n_knots=np.full(n_forecasts, width),
        at_zero=np.zeros(n_forecasts),
        discrete=np.zeros(n_forecasts, dtype=bool),
    )
    few_levels = len(levels) < max(width, 3)  # too few to fill a row, or to be more than two points
    irregular = (values[:, 0] == family.lowest) | few_levels
    if not irregular.all():
        knots[:], before[:], after[:] = values, levels, levels
        close = np.diff(knots.ravel()) <= options.tie_tolerance
        close[width - 1 :: width] = False  # the step from one row to the next
        irregular[np.flatnonzero(close) // width] = True
    rows = np.flatnonzero(irregular)
    if rows.size:
        with_masses = _point_masses(levels, values[rows], width, family, options.tie_tolerance)
        for whole, part in zip(placed, with_masses, strict=True):
            whole[rows] = part
    return placed


def _point_masses(levels: Vector, values: Matrix, width: int, family: TailFamily, tolerance: float) -> _Knots:
    """Turn each run of tied values into one knot with a point mass, in rows that are padded to `width`."""
    place, before, after, n_runs = _runs(levels, values, tolerance)
    top = np.cumsum(n_runs) - 1  # each forecast's highest run
    bottom = top - n_runs + 1
    # A tie at either end takes all the mass beyond it. So does a single 0, with lognormal tails.
    starts_at_zero = place[bottom] == family.lowest
    before[bottom[(after[bottom] > before[bottom]) | starts_at_zero]] = 0
    after[top[after[top] > before[top]]] = 1

    # Two distinct values share the mass as (last level of the lower) : (1 − first level of the upper).
    discrete = n_runs <= 2
    low, high = bottom[n_runs == 2], top[n_runs == 2]
    after[low] = before[high] = divide(after[low], after[low] + 1 - before[high], 0.5)
    before[bottom[discrete]], after[top[discrete]] = 0, 1

    zero_left_out = starts_at_zero & ~discrete
    run_of_knot = (bottom + zero_left_out)[:, None] + np.arange(width)  # forecasts × knots
    padding = run_of_knot > top[:, None]
    run_of_knot = np.minimum(run_of_knot, top[:, None])
    after_knot = after.take(run_of_knot)
    return _Knots(
        place=place.take(run_of_knot),
        before=np.where(padding, after_knot, before.take(run_of_knot)),
        after=after_knot,
        n_knots=n_runs - zero_left_out,
        at_zero=np.where(zero_left_out, after[bottom], 0),
        discrete=discrete,
    )


def _runs(levels: Vector, values: Matrix, tolerance: float) -> tuple[Vector, Vector, Vector, Index]:
    """Find the runs of tied values, forecast after forecast. A value with no tie is a run of one.

    Return each run's mean value, its first level and its last level; and each forecast's number of runs.
    """
    flat, width = values.ravel(), len(levels)
    gaps = flat[1:] - flat[:-1]
    opens = np.empty(len(flat) + 1, dtype=bool)  # whether a value starts a run, and so ends the one before
    opens[1:-1] = (gaps >= tolerance) & (gaps > 0)
    opens[::width] = True
    (edges,) = np.nonzero(opens)
    first, last = edges[:-1], edges[1:] - 1
    place = flat.take(first)
    if (~opens[1:-1] & (gaps > 0)).any():  # only values that are tied without being equal need a mean
        (uneven,) = np.nonzero(flat.take(last) > place)
        length = last[uneven] - first[uneven] + 1
        cells, starts = ranges(first[uneven], length)
        place[uneven] += np.add.reduceat(flat[cells] - np.repeat(place[uneven], length), starts) / length
    cell_levels = np.tile(levels, len(values))
    n_runs = opens[:-1].reshape(values.shape).sum(axis=1)
    return place, cell_levels.take(first), cell_levels.take(last), n_runs
