"""The monotone cubic Hermite spline between knots.

A *segment* runs from one knot to the next, and t goes from 0 to 1 along it. Its *secant* is its rise over its
length. Every array here has one entry for each segment, or for each knot.
"""

from typing import NamedTuple

import numpy as np

from hubscore.formulas.arrays import Array, Index, Vector

# Slopes within this circle, measured in secants, keep a cubic monotone.
_MONOTONE_RADIUS = 3.0
# Newton's method doubles its digits, so a last step this small leaves only rounding error.
_SETTLED = 1e-9
_NEWTON_STEPS, _MOST_BRACKETED_STEPS = 3, 200


class Cubic(NamedTuple):
    """The cubic t (a + t (b + t c)), which rises from 0 to 1 over 0 ≤ t ≤ 1, with end slopes a and `end`."""

    a: Array
    b: Array
    c: Array
    end: Array

    @classmethod
    def with_slopes(cls, start: Array, end: Array) -> "Cubic":
        """Make the cubic that has these slopes at t = 0 and t = 1."""
        c = start + end - 2
        return cls(start, 1 - start - c, c, end)

    def take(self, where: Index) -> "Cubic":
        return Cubic(*(part[where] for part in self))

    def height(self, t: Array) -> Array:
        return t * (self.a + t * (self.b + t * self.c))

    def slope(self, t: Array) -> Array:
        return self.a + t * (2 * self.b + 3 * t * self.c)

    def inverse(self, height: Vector) -> Vector:
        """Return the t at which each cubic reaches a height.

        Newton's method starts from a rational guess. The few cases that it leaves unsettled are bracketed.
        """
        product, bulge = self.a * self.end, height * (1 - height)
        t = (product * height**2 + self.end * bulge) / (product + (self.a + self.end - 2 * product) * bulge)
        for _ in range(_NEWTON_STEPS):
            step = (self.height(t) - height) / self.slope(t)
            t -= step
        (unsettled,) = np.nonzero(~((np.abs(step) <= _SETTLED * t) & (t <= 1 + _SETTLED)))
        if len(unsettled):
            t[unsettled] = self.take(unsettled)._bracketed_inverse(height[unsettled], t[unsettled])
        return np.minimum(t, 1, out=t)

    def _bracketed_inverse(self, height: Vector, t: Vector) -> Vector:
        """Go on with Newton's method from t, and bisect whenever a step leaves the bracket."""
        roots, todo = np.empty(len(t)), np.arange(len(t))
        low, high, cubic = np.zeros(len(t)), np.ones(len(t)), self
        for _ in range(_MOST_BRACKETED_STEPS):
            t = np.where((low <= t) & (t <= high), t, (low + high) / 2)
            excess = cubic.height(t) - height
            low, high = np.where(excess < 0, t, low), np.where(excess > 0, t, high)
            step = np.where(excess == 0, 0, excess / cubic.slope(t))
            roots[todo] = np.clip(t - step, low, high)
            (unsettled,) = np.nonzero(~(np.abs(step) <= _SETTLED * t))
            if not len(unsettled):
                break
            cubic, t = cubic.take(unsettled), (t - step)[unsettled]
            todo, height, low, high = todo[unsettled], height[unsettled], low[unsettled], high[unsettled]
        return roots


class SplinePiece(NamedTuple):
    """A cubic over 0 <= t <= 1 that goes from `base` to `base + rise`, with slopes `start` and `end`."""

    base: Vector
    rise: Vector
    start: Vector
    end: Vector

    def cut(self, where: Index, cubic: Cubic, low: Vector, high: Vector) -> None:
        """Shorten the pieces `where`, whose shape is `cubic`, to low ≤ t ≤ high. It works in place."""
        rise, height = self.rise[where], cubic.height(low)
        self.base[where] += rise * height
        self.rise[where] = rise * (cubic.height(high) - height)
        self.start[where] = rise * (high - low) * cubic.slope(low)
        self.end[where] = rise * (high - low) * cubic.slope(high)

    def at(self, t: float) -> Vector:
        """Return each piece's height at t."""
        return (
            self.base + t * t * (3 - 2 * t) * self.rise + t * (1 - t) * ((1 - t) * self.start - t * self.end)
        )

    def mean(self) -> Vector:
        """Return each piece's mean height, base + rise / 2 + (start − end) / 12."""
        return self.base + self.rise * 0.5 + (self.start - self.end) * (1 / 12)

    def mean_square(self) -> Vector:
        """Return the mean of each piece's square.

        It is the sum of those of its parts along the first four Legendre polynomials, which are orthogonal.
        """
        cubic = self.start + self.end - 2 * self.rise
        return (
            self.mean() ** 2
            + (10 * self.rise - cubic) ** 2 * (1 / 1200)
            + (self.start - self.end) ** 2 * (1 / 720)
            + cubic**2 * (1 / 2800)
        )


def knot_slopes(
    secants: Vector, bottom: Index, top: Index, bottom_slope: Vector, top_slope: Vector
) -> Vector:
    """Return the slope at each knot, given the secant of the segment that starts there.

    An inner slope is the mean of the secants on either side. Then, where a segment's two slopes over its
    secant have a norm above 3, both are scaled to norm 3, which keeps the segment monotone.

    Forecasts lie end to end, each from its `bottom` knot to its `top` one, where the secant is 0. An end
    slope that is given as NaN copies the nearest inner slope, or the secant if there is none.
    """
    slopes = np.zeros(len(secants) + 1)
    np.add(secants[:-1], secants[1:], out=slopes[1:-1])
    slopes *= 0.5
    above_bottom, below_top = np.where(top - bottom > 1, slopes[[bottom + 1, top - 1]], secants[bottom])
    slopes[bottom] = np.where(np.isnan(bottom_slope), above_bottom, bottom_slope)
    slopes[top] = np.where(np.isnan(top_slope), below_top, top_slope)

    steep = (slopes[:-1] / secants) ** 2 + (slopes[1:] / secants) ** 2 > _MONOTONE_RADIUS**2
    (todo,) = np.nonzero(steep & (secants > 0))
    # Segments are flattened from left to right, so each waits for its left neighbour.
    while len(todo):
        waits = np.append(False, np.diff(todo) == 1)
        now, todo = todo[~waits], todo[waits]
        radius = np.hypot(slopes[now] / secants[now], slopes[now + 1] / secants[now])
        slopes[[now, now + 1]] *= np.minimum(_MONOTONE_RADIUS / radius, 1)
    return slopes


def ranges(first: Index, count: Index) -> tuple[Index, Index]:
    """Join the ranges of `count` positions from each `first`. Return them, and where each range starts.

    >>> [part.tolist() for part in ranges(np.array([10, 20]), np.array([2, 3]))]
    [[10, 11, 20, 21, 22], [0, 2]]
    """
    starts = np.cumsum(count) - count
    positions = np.repeat(first - starts, count)
    positions += np.arange(len(positions))
    return positions, starts
