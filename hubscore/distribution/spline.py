"""The monotone cubic Hermite spline between knots."""

from typing import NamedTuple

import numpy as np

from hubscore.rules.arrays import Array, Index, Matrix, Vector, divide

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
        (rest,) = np.nonzero(~((np.abs(step) <= _SETTLED * t) & (t <= 1)))
        if len(rest):
            t[rest] = self.take(rest)._bracketed_inverse(height[rest], t[rest])
        return t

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


def knot_slopes(secants: Matrix, count: Index, first: Vector, last: Vector) -> Matrix:
    """The slope at each of a row's `count` knots. An end slope given as NaN copies its neighbour."""
    rows = np.arange(len(secants))
    slopes = np.zeros((secants.shape[1] + 1, len(secants)))
    across = np.ascontiguousarray(secants.T)
    slopes[1:-1] = (across[:-1] + across[1:]) / 2
    top = np.maximum(count - 1, 1)
    inner_first = np.where(count > 2, slopes[1], across[0])
    inner_last = np.where(count > 2, slopes[top - 1, rows], across[0])
    slopes[0] = np.where(np.isnan(first), inner_first, first)
    slopes[top, rows] = np.where(np.isnan(last), inner_last, last)
    for segment, secant in enumerate(across):
        pair = slopes[segment : segment + 2]
        relative = divide(pair, secant, 0.0)
        (steep,) = np.nonzero(relative[0] ** 2 + relative[1] ** 2 > _MONOTONE_RADIUS**2)
        pair[:, steep] *= _MONOTONE_RADIUS / np.hypot(*relative[:, steep])
    return slopes.T
