"""Fit point masses, a spline and tails to a matrix of quantiles."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hubscore.formulas.arrays import Array, Index, Mask, Matrix, Vector, blocks, divide
from hubscore.formulas.distribution.fit_options import FitOptions
from hubscore.formulas.distribution.spline import Cubic, knot_slopes, ranges
from hubscore.formulas.distribution.tails import FAMILIES, Tail, TailFamily


@dataclass(frozen=True)
class Fit:
    """Fitted distributions, one per row. A row with few knots repeats its last one, with no mass."""

    family: TailFamily
    floor: float
    knots: Matrix
    before: Matrix  # F just below each knot
    after: Matrix  # F at each knot
    start_slope: Matrix  # of the segment that starts at each knot, over its secant
    end_slope: Matrix
    continuous: Vector  # the mass that is not in points; tails are scaled by it
    at_zero: Vector  # the point mass below a lognormal lower tail
    lower: Tail
    upper: Tail

    def cubic(self, cells: Index) -> Cubic:
        """The spline's pieces that start at these flat positions."""
        return Cubic.with_slopes(self.start_slope.take(cells), self.end_slope.take(cells))


def fit(parts: Sequence[tuple[Vector, Matrix]], options: FitOptions) -> Fit:
    """Fit the rows of several (levels, values) pairs, one after another. Values must not cross."""
    family = FAMILIES[options.tails]
    total, width = sum(len(values) for _, values in parts), max(len(levels) for levels, _ in parts)
    matrices, vectors = np.empty((5, total, width)), np.empty((6, total))
    start = 0
    with np.errstate(all="ignore"):
        for levels, values in parts:
            for block in blocks(len(values), width, 1 << 17):
                rows = slice(start + block.start, start + block.stop)
                vectors[:, rows] = _fit_block(levels, values[block], options, matrices[:, rows])
            start += len(values)
    knots, before, after, start_slope, end_slope = matrices
    floor = max(family.lowest, -np.inf if options.floor is None else options.floor)
    lower, upper = Tail(-1, knots[:, 0], *vectors[2:4]), Tail(1, knots[:, -1], *vectors[4:6])
    return Fit(
        family, floor, knots, before, after, start_slope, end_slope, vectors[0], vectors[1], lower, upper
    )


def _runs(levels: Vector, values: Matrix, tolerance: float) -> tuple[Vector, Vector, Vector, Index]:
    """Runs of tied values, row after row: the place, first level and last level of each; and their count."""
    flat, width = values.ravel(), len(levels)
    gaps = flat[1:] - flat[:-1]
    opens = np.empty(len(flat) + 1, dtype=bool)  # whether a value starts a run, and so ends the one before
    opens[1:-1] = (gaps >= tolerance) & (gaps > 0)
    opens[::width] = True
    (edges,) = np.nonzero(opens)
    first, last = edges[:-1], edges[1:] - 1
    place = flat.take(first)
    if (~opens[1:-1] & (gaps > 0)).any():
        (runs,) = np.nonzero(flat.take(last) > place)
        length = last[runs] - first[runs] + 1
        cells, starts = ranges(first[runs], length)
        place[runs] += np.add.reduceat(flat[cells] - np.repeat(place[runs], length), starts) / length
    every_level, count = np.tile(levels, len(values)), opens[:-1].reshape(values.shape).sum(axis=1)
    return place, every_level.take(first), every_level.take(last), count


def _point_masses(
    levels: Vector, values: Matrix, width: int, family: TailFamily, tolerance: float
) -> tuple[Matrix, Matrix, Matrix, Index, Vector, Mask]:
    """Knots, F on either side, their count, the mass of a knot left out at 0, and the discrete rows."""
    place, before, after, count = _runs(levels, values, tolerance)
    top = np.cumsum(count) - 1
    bottom = top - count + 1
    zero = place[bottom] == family.lowest
    before[bottom[(after[bottom] > before[bottom]) | zero]] = 0
    after[top[after[top] > before[top]]] = 1

    discrete = count <= 2
    low, high = bottom[count == 2], top[count == 2]
    after[low] = before[high] = divide(after[low], after[low] + 1 - before[high], 0.5)
    before[bottom[discrete]], after[top[discrete]] = 0, 1

    left_out = zero & ~discrete
    at_zero = np.where(left_out, after[bottom], 0)
    cells = (bottom + left_out)[:, None] + np.arange(width)
    padding = cells > top[:, None]
    cells = np.minimum(cells, top[:, None])
    after = after.take(cells)
    return (
        place.take(cells),
        np.where(padding, after, before.take(cells)),
        after,
        count - left_out,
        at_zero,
        discrete,
    )


def _tail(
    family: TailFamily, direction: int, knot: Vector, neighbour: Vector, beyond: Vector, rise: Vector
) -> Tail:
    """The member of the family with mass `beyond` outside the end knot, and `rise` more outside the next."""
    score = family.score(np.log(beyond))
    spacing = direction * (family.transform(knot) - family.transform(neighbour))
    scale = spacing / (score - family.score(np.log(beyond + rise)))
    present = (beyond > 0) & (scale > 0) & np.isfinite(scale)
    return Tail(direction, knot, np.where(present, score, 0), np.where(present, scale, 0))


def _place_knots(
    levels: Vector, values: Matrix, options: FitOptions, knots: Matrix, before: Matrix, after: Matrix
) -> tuple[Index, Vector, Mask]:
    """Fill in the knots and F on either side, as `_point_masses` gives them. Most rows have no such mass."""
    family, (length, width) = FAMILIES[options.tails], knots.shape
    count, at_zero, discrete = np.full(length, width), np.zeros(length), np.zeros(length, dtype=bool)
    massed = (values[:, 0] == family.lowest) | (len(levels) < max(width, 3))
    if not massed.all():
        knots[:], before[:], after[:] = values, levels, levels
        close = np.diff(knots.ravel()) <= options.tie_tolerance
        close[width - 1 :: width] = False
        massed[np.flatnonzero(close) // width] = True
    if (rows := np.flatnonzero(massed)).size:
        found = _point_masses(levels, values[rows], width, family, options.tie_tolerance)
        knots[rows], before[rows], after[rows], count[rows], at_zero[rows], discrete[rows] = found
    return count, at_zero, discrete


def _fit_block(levels: Vector, values: Matrix, options: FitOptions, matrices: Array) -> list[Vector]:
    """Fill in some rows of a fit's five matrices, and return their part of its six vectors."""
    family, width = FAMILIES[options.tails], matrices.shape[2]
    count, at_zero, discrete = _place_knots(levels, values, options, *matrices[:3])
    # NumPy is quickest along one long axis, so the rows lie end to end from here on.
    knots, before, after, start, end = (matrix.ravel() for matrix in matrices)
    bottom = np.arange(0, len(knots), width)
    top, last = bottom + count - 1, bottom + np.maximum(count - 2, 0)
    rises, secants = np.empty((2, len(knots)))  # of the segment that starts at each knot
    np.subtract(before[1:], after[:-1], out=rises[:-1])
    rises[width - 1 :: width] = 0
    np.divide(rises[:-1], np.diff(knots), out=secants[:-1])
    secants[rises == 0] = 0
    below, above = before[bottom] - at_zero, 1 - after[top]
    continuous, massed = np.ones(len(count)), np.flatnonzero(count < len(levels))
    continuous[massed] = below[massed] + rises.reshape(-1, width)[massed].sum(axis=1) + above[massed]
    continuous[discrete] = 0

    # No member of a family reaches height 1 at the second knot: the lower tail shrinks to a point.
    below = np.where((count == 2) & (above == 0), 0, below)
    lower = _tail(
        family, -1, knots[bottom], knots[bottom + 1], below / continuous, rises[bottom] / continuous
    )
    upper = _tail(family, 1, knots[top], knots[last], above / continuous, rises[last] / continuous)
    before[bottom] = np.where(lower.scale > 0, before[bottom], at_zero)
    (closed,) = np.nonzero(upper.scale == 0)
    padding, _ = ranges(top[closed] + 1, width - count[closed])
    after[top[closed]] = after[padding] = before[padding] = 1

    def end_slope(tail: Tail, otherwise: float) -> Vector:
        return np.where(tail.scale > 0, continuous * np.exp(family.log_density(tail, tail.knot)), otherwise)

    flat_top = 0.0 if family is FAMILIES["lognormal"] else np.nan
    slopes = knot_slopes(secants, bottom, top, end_slope(lower, np.nan), end_slope(upper, flat_top))
    np.divide(slopes[:-1], secants, out=start)
    np.divide(slopes[1:], secants, out=end)
    (flat,) = np.nonzero(secants == 0)
    start[flat] = end[flat] = 1
    return [continuous, at_zero, *lower[2:], *upper[2:]]
