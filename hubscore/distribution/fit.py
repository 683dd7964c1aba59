"""Fit point masses, a spline and tails to a matrix of quantiles."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hubscore.distribution.spline import Cubic, knot_slopes
from hubscore.distribution.tails import FAMILIES, Family, Tail
from hubscore.errors import HubscoreError, choose
from hubscore.rules.arrays import Array, Index, Matrix, Vector, blocks, divide

TIE_TOLERANCE = 1e-6


@dataclass(frozen=True)
class FitOptions:
    tails: str = "normal"
    floor: float | None = None
    tie_tolerance: float = TIE_TOLERANCE

    def __post_init__(self) -> None:
        choose("family of tails", self.tails, FAMILIES)
        if not 0 <= self.tie_tolerance < np.inf:
            raise HubscoreError(f"tie_tolerance is {self.tie_tolerance}. Give 0 or a small positive number.")
        if self.floor is not None and not self.floor < np.inf:
            raise HubscoreError(f"floor is {self.floor}. Give a number such as 0, or None.")


@dataclass(frozen=True)
class Fit:
    """Fitted distributions, one per row. A row with few knots repeats its last one, with no mass."""

    family: Family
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
                found = _fit_block(levels, values[block], width, family, options.tie_tolerance)
                for target, array in zip([*matrices, *vectors], found, strict=True):
                    target[rows] = array
            start += len(values)
    knots, before, after, start_slope, end_slope = matrices
    floor = max(family.lowest, -np.inf if options.floor is None else options.floor)
    lower, upper = Tail(-1, knots[:, 0], *vectors[2:4]), Tail(1, knots[:, -1], *vectors[4:6])
    return Fit(
        family, floor, knots, before, after, start_slope, end_slope, vectors[0], vectors[1], lower, upper
    )


def _runs(levels: Vector, values: Matrix, tolerance: float) -> tuple[Vector, Vector, Vector, Index]:
    """Runs of tied values, row after row: the place, first level and last level of each; and their count."""
    gaps = np.diff(values, axis=1)
    opens = np.ones(values.shape, dtype=bool)
    opens[:, 1:] = (gaps >= tolerance) & (gaps > 0)
    first = np.flatnonzero(opens)
    length = np.diff(first, append=values.size)
    place = values.take(first)
    if (~opens[:, 1:] & (gaps > 0)).any():  # measured from the first value, equal values keep their place
        place = place + np.add.reduceat(values.ravel() - np.repeat(place, length), first) / length
    every_level = np.tile(levels, len(values))
    return place, every_level.take(first), every_level.take(first + length - 1), opens.sum(axis=1)


def _point_masses(
    levels: Vector, values: Matrix, width: int, family: Family, tolerance: float
) -> tuple[Matrix, Matrix, Matrix, Index, Vector, Array]:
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
    family: Family, direction: int, knot: Vector, neighbour: Vector, beyond: Vector, rise: Vector
) -> Tail:
    """The member of the family with mass `beyond` outside the end knot, and `rise` more outside the next."""
    score = family.score(np.log(beyond))
    spacing = direction * (family.transform(knot) - family.transform(neighbour))
    scale = spacing / (score - family.score(np.log(beyond + rise)))
    present = (beyond > 0) & (scale > 0) & np.isfinite(scale)
    return Tail(direction, knot, np.where(present, score, 0), np.where(present, scale, 0))


def _fit_block(levels: Vector, values: Matrix, width: int, family: Family, tolerance: float) -> list[Array]:
    knots, before, after, count, at_zero, discrete = _point_masses(levels, values, width, family, tolerance)
    rises = before[:, 1:] - after[:, :-1]
    below, above = before[:, 0] - at_zero, 1 - after[:, -1]
    continuous = np.where(discrete, 0, below + rises.sum(axis=1) + above)

    rows, last = np.arange(len(knots)), np.maximum(count - 2, 0)
    # No member of a family reaches height 1 at the second knot: the lower tail shrinks to a point.
    below = np.where((count == 2) & (above == 0), 0, below)
    lower = _tail(family, -1, knots[:, 0], knots[:, 1], below / continuous, rises[:, 0] / continuous)
    upper = _tail(
        family, 1, knots[:, -1], knots[rows, last], above / continuous, rises[rows, last] / continuous
    )
    before[:, 0] = np.where(lower.scale > 0, before[:, 0], at_zero)
    after = np.where((upper.scale == 0)[:, None] & (np.arange(width) >= count[:, None] - 1), 1, after)
    before = np.where(np.arange(width) >= count[:, None], after, before)

    def end_slope(tail: Tail, otherwise: float) -> Vector:
        return np.where(tail.scale > 0, continuous * np.exp(family.log_density(tail, tail.knot)), otherwise)

    secants = divide(rises, np.diff(knots, axis=1), 0.0)
    flat_top = 0.0 if family is FAMILIES["lognormal"] else np.nan
    slopes = knot_slopes(secants, count, end_slope(lower, np.nan), end_slope(upper, flat_top))
    start, end = np.ones((2, *knots.shape))
    start[:, :-1], end[:, :-1] = divide(slopes[:, :-1], secants, 1.0), divide(slopes[:, 1:], secants, 1.0)
    return [knots, before, after, start, end, continuous, at_zero, *lower[2:], *upper[2:]]
