"""The monotone cubic Hermite spline between knots."""

from typing import NamedTuple

import numpy as np

from hubscore.formulas.arrays import Array, Index, Vector

# Slopes within this circle, measured in secants, keep a cubic monotone (Fritsch and Carlson).
_MONOTONE_RADIUS = 3.0
# Newton's method doubles its digits, so a last step this small leaves only rounding error.
_SETTLED = 1e-9


class Cubic(NamedTuple):
    """t (a + t (b + t c)), which rises from 0 to 1 over 0 <= t <= 1 with end slopes a and `end`."""

    a: Array
    b: Array
    c: Array
    end: Array

    @classmethod
    def with_slopes(cls, start: Array, end: Array) -> "Cubic":
        c = start + end - 2
        return cls(start, 1 - start - c, c, end)

    def take(self, where: Index) -> "Cubic":
        return Cubic(*(part[where] for part in self))

    def height(self, t: Array) -> Array:
        return t * (self.a + t * (self.b + t * self.c))

    def slope(self, t: Array) -> Array:
        return self.a + t * (2 * self.b + 3 * t * self.c)

    def inverse(self, height: Vector) -> Vector:
        """Newton's method from a rational guess; the few cases that it leaves unsettled are bracketed."""
        both, middle = self.a * self.end, height * (1 - height)
        t = (both * height**2 + self.end * middle) / (both + (self.a + self.end - 2 * both) * middle)
        for _ in range(3):
            step = (self.height(t) - height) / self.slope(t)
            t -= step
        (rest,) = np.nonzero(~((np.abs(step) <= _SETTLED * t) & (t <= 1 + _SETTLED)))
        if len(rest):
            t[rest] = self.take(rest)._bracketed_inverse(height[rest], t[rest])
        return np.minimum(t, 1, out=t)

    def _bracketed_inverse(self, height: Vector, t: Vector) -> Vector:
        result, todo = np.empty(len(t)), np.arange(len(t))
        low, high, cubic = np.zeros(len(t)), np.ones(len(t)), self
        for _ in range(200):
            t = np.where((low <= t) & (t <= high), t, (low + high) / 2)
            miss = cubic.height(t) - height
            low, high = np.where(miss < 0, t, low), np.where(miss > 0, t, high)
            step = np.where(miss == 0, 0, miss / cubic.slope(t))
            result[todo] = np.clip(t - step, low, high)
            (go,) = np.nonzero(~(np.abs(step) <= _SETTLED * t))
            if not len(go):
                break
            todo, cubic, height, low, high = todo[go], cubic.take(go), height[go], low[go], high[go]
            t = (t - step)[go]
        return result


class SplinePiece(NamedTuple):
    """A cubic over 0 <= t <= 1 that goes from `base` to `base + rise`, with slopes `start` and `end`."""

    base: Vector
    rise: Vector
    start: Vector
    end: Vector

    def cut(self, where: Index, cubic: Cubic, low: Vector, high: Vector) -> None:
        """Keep only `low <= t <= high` of some pieces, whose shape is `cubic`."""
        rise, height = self.rise[where], cubic.height(low)
        self.base[where] += rise * height
        self.rise[where] = rise * (cubic.height(high) - height)
        self.start[where] = rise * (high - low) * cubic.slope(low)
        self.end[where] = rise * (high - low) * cubic.slope(high)

    def at(self, t: float) -> Vector:
        return (
            self.base + t * t * (3 - 2 * t) * self.rise + t * (1 - t) * ((1 - t) * self.start - t * self.end)
        )

    def mean(self) -> Vector:
        return self.base + self.rise * 0.5 + (self.start - self.end) * (1 / 12)

    def mean_square(self) -> Vector:
        """The mean squares of its parts along the first four Legendre polynomials, which are orthogonal."""
        cubic = self.start + self.end - 2 * self.rise
        return (
            self.mean() ** 2
            + (10 * self.rise - cubic) ** 2 * (1 / 1200)
            + (self.start - self.end) ** 2 * (1 / 720)
            + cubic**2 * (1 / 2800)
        )


def knot_slopes(secants: Vector, bottom: Index, top: Index, first: Vector, last: Vector) -> Vector:
    """The slope at each knot, given the secant of the segment that starts there.

    Rows lie end to end, each from its `bottom` knot to its `top` one, where the secant is 0. Their end
    slopes are `first` and `last`; one given as NaN copies its neighbour.
    """
    slopes = np.zeros(len(secants) + 1)
    np.add(secants[:-1], secants[1:], out=slopes[1:-1])
    slopes *= 0.5
    inner_first, inner_last = np.where(top - bottom > 1, slopes[[bottom + 1, top - 1]], secants[bottom])
    slopes[bottom] = np.where(np.isnan(first), inner_first, first)
    slopes[top] = np.where(np.isnan(last), inner_last, last)

    steep = (slopes[:-1] / secants) ** 2 + (slopes[1:] / secants) ** 2 > _MONOTONE_RADIUS**2
    (todo,) = np.nonzero(steep & (secants > 0))
    while len(todo):  # Segments are flattened from left to right, so each waits for its left neighbour.
        waits = np.append(False, np.diff(todo) == 1)
        now, todo = todo[~waits], todo[waits]
        radius = np.hypot(slopes[now] / secants[now], slopes[now + 1] / secants[now])
        slopes[[now, now + 1]] *= np.minimum(_MONOTONE_RADIUS / radius, 1)
    return slopes


def ranges(first: Index, count: Index) -> tuple[Index, Index]:
    """`count` consecutive positions from each `first`, one range after another; and where each starts."""
    starts = np.cumsum(count) - count
    positions = np.repeat(first - starts, count)
    positions += np.arange(len(positions))
    return positions, starts
