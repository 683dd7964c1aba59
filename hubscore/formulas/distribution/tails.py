"""The families that continue a distribution beyond its outermost quantiles.

All three are symmetric once x is transformed by T, which is log for the lognormal and nothing otherwise. So
one set of formulas serves both ends. A *score* u grows outwards from the end knot,

    u(x) = score at the knot + direction × (T(x) − T(knot)) / scale,

and S(u), the standard normal or Cauchy survival function, is the probability further out.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from hubscore.formulas.arrays import Array, Vector, divide, gauss_legendre

_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)
_NODES, _WEIGHTS = gauss_legendre(64)
# Quadrature stops where the integrand has fallen by exp(-40): 9 normal scores from its peak, or sooner.
_DECAY, _REACH = 40.0, 9.0
_FARTHEST_SCORE = 1e4  # a normal tail holds nothing beyond it

# A function that works on an array, element by element.
Shape = Callable[[Array], Array]


def _normal_log_pdf(u: Array) -> Array:
    return -0.5 * u**2 - _LOG_ROOT_TWO_PI


def _once_per_run(function: Shape, x: Vector) -> Vector:
    """Call a costly function once for each run of equal arguments, as untied forecasts have for scores."""
    (edges,) = np.nonzero(np.concatenate([[True], x[1:] != x[:-1], [len(x) > 0]]))
    return np.repeat(function(x[edges[:-1]]), edges[1:] - edges[:-1])


class Tail(NamedTuple):
    """One end of some forecasts, with an entry for each."""

    direction: int  # −1 for the lower tail, 1 for the upper
    knot: Vector  # the outermost one
    score: Vector  # u at that knot
    scale: Vector  # 0 where there is no tail

    def take(self, rows: Array) -> "Tail":
        return Tail(self.direction, self.knot[rows], self.score[rows], self.scale[rows])


class TailFamily:
    """Normal tails, and what the other families share with them."""

    lowest = -np.inf  # the lower end of the support

    def transform(self, x: Array) -> Array:
        """Return T(x), on which the family is symmetric."""
        return x

    def log_stretch(self, x: Array) -> Array | float:
        """Return log(dx / dT)."""
        return 0.0

    def move(self, knot: Array, distance: Array) -> Array:
        """Return the x with T(x) = T(knot) + distance."""
        return knot + distance

    def log_sf(self, u: Array) -> Array:
        """Return log S(u)."""
        return special.log_ndtr(-u)

    def log_pdf(self, u: Array) -> Array:
        """Return the log density of the score u."""
        return _normal_log_pdf(u)

    def score(self, log_probability: Vector) -> Vector:
        """Return the score u with this log S(u)."""
        return -_once_per_run(special.ndtri_exp, log_probability)

    def through_knots(
        self, direction: int, knot: Vector, neighbour: Vector, beyond: Vector, between: Vector
    ) -> Tail:
        """Fit the member with mass `beyond` outside the end knot, and `between` from there to the next."""
        score = self.score(np.log(beyond))
        spacing = direction * (self.transform(knot) - self.transform(neighbour))
        scale = spacing / (score - self.score(np.log(beyond + between)))
        present = (beyond > 0) & (scale > 0) & np.isfinite(scale)
        return Tail(direction, knot, score=np.where(present, score, 0), scale=np.where(present, scale, 0))

    def score_at(self, tail: Tail, x: Array) -> Array:
        """Return the score u(x)."""
        return tail.score + tail.direction * (self.transform(x) - self.transform(tail.knot)) / tail.scale

    def value_at(self, tail: Tail, log_probability: Array) -> Array:
        """Return the x with this log probability further out, and never one inside the knot."""
        outwards = np.maximum(self.score(log_probability) - tail.score, 0)
        return self.move(tail.knot, tail.direction * tail.scale * outwards)

    def log_density(self, tail: Tail, x: Array) -> Array:
        """Return the log density at x of the tail's member of the family."""
        return self.log_pdf(self.score_at(tail, x)) - np.log(tail.scale) - self.log_stretch(x)

    def area(self, tail: Tail, near: Vector, far: Vector, power: int) -> Vector:
        """Return ∫ S^power dx between the scores `near` and `far`, for a power of 1 or 2.

        With φ the normal density, the integrals from u outwards are the scale times

            power 1:  φ(u) − u S(u)
            power 2:  2 φ(u) S(u) − u S(u)² − S(√2 u) / √π
        """

        def beyond(u: Vector) -> Vector:
            u = np.minimum(u, _DECAY)
            sf, pdf = special.ndtr(-u), np.exp(_normal_log_pdf(u))
            if power == 1:
                return pdf - u * sf
            return 2 * pdf * sf - u * sf**2 - special.ndtr(-np.sqrt(2) * u) / np.sqrt(np.pi)

        area = _once_per_run(beyond, near)
        cut_short = np.flatnonzero(far < _DECAY)
        if cut_short.size:
            area[cut_short] -= beyond(far[cut_short])
        return tail.scale * np.maximum(area, 0)

    def quadrature(
        self, tail: Tail, near: Vector, far: Vector, power: int, shape: Shape | None = None
    ) -> Vector:
        """Return ∫ S^power shape(S) dx for a bounded `shape`, by Gauss points on the normal score z."""
        start, stop = self._window(tail, near, far, power)
        z = start[:, None] + (stop - start)[:, None] * _NODES  # forecasts × nodes
        log_tail = special.log_ndtr(-z)
        terms = np.exp(power * log_tail + self._log_speed(tail, z, log_tail) + np.log(tail.scale)[:, None])
        if shape is not None:
            terms *= shape(np.exp(log_tail))
        return (terms * _WEIGHTS).sum(axis=1) * (stop - start)

    def _log_speed(self, tail: Tail, z: Array, log_tail: Array) -> Array | float:
        """Return log(|dx / dz| / scale), for the normal score z."""
        return 0.0

    def _window(self, tail: Tail, near: Vector, far: Vector, power: int) -> tuple[Vector, Vector]:
        """Return the range of normal scores that `quadrature` has to cover."""
        return _around_peak(near, far, power, np.zeros(len(near)))


def _around_peak(near: Vector, far: Vector, power: int, growth: Vector) -> tuple[Vector, Vector]:
    """Return the part of [near, far] in which the log-concave S(z)^power exp(growth z) is not negligible."""
    near = np.minimum(near, _FARTHEST_SCORE)
    peak = np.clip(np.where(growth > 0, growth / power, near), near, np.maximum(far, near))
    decay_rate = power * np.exp(_normal_log_pdf(peak) - special.log_ndtr(-peak)) - growth
    left = np.minimum(_REACH + 1, divide(_DECAY, np.maximum(-decay_rate, 0), np.inf))
    right = np.minimum(_REACH + np.maximum(-peak, 0), divide(_DECAY, np.maximum(decay_rate, 0), np.inf))
    return np.maximum(near, peak - left), np.minimum(np.maximum(far, near), peak + right)


class _Lognormal(TailFamily):
    """Tails that are normal in log x."""

    lowest = 0.0

    def transform(self, x: Array) -> Array:
        return np.log(np.maximum(x, 0))

    def log_stretch(self, x: Array) -> Array:
        return np.where(x > 0, self.transform(x), 0)

    def move(self, knot: Array, distance: Array) -> Array:
        return knot * np.exp(distance)

    def area(self, tail: Tail, near: Vector, far: Vector, power: int) -> Vector:
        # The closed form subtracts numbers of size exp(scale ** 2 / 2), and real scales pass 30.
        return self.quadrature(tail, near, far, power)

    def _log_speed(self, tail: Tail, z: Array, log_tail: Array) -> Array:
        return np.log(tail.knot)[:, None] + (tail.direction * tail.scale)[:, None] * (z - tail.score[:, None])

    def _window(self, tail: Tail, near: Vector, far: Vector, power: int) -> tuple[Vector, Vector]:
        return _around_peak(near, far, power, tail.direction * tail.scale)


class _Cauchy(TailFamily):
    """Tails with S(u) = arctan(1/u) / π, which are too heavy to have a mean."""

    def log_sf(self, u: Array) -> Array:
        return np.log(np.arctan2(1, u) / np.pi)

    def log_pdf(self, u: Array) -> Array:
        return -np.log(np.pi) - 2 * np.log(np.hypot(1, u))

    def score(self, log_probability: Vector) -> Vector:
        return 1 / np.tan(np.pi * np.exp(log_probability))

    def area(self, tail: Tail, near: Vector, far: Vector, power: int) -> Vector:
        if power == 2:
            return self.quadrature(tail, near, far, power)

        def primitive(u: Vector) -> Vector:
            return np.where(np.isinf(u), np.inf, u * np.arctan2(1, u) + np.log(np.hypot(1, u))) / np.pi

        return tail.scale * (primitive(far) - primitive(near))

    def _log_speed(self, tail: Tail, z: Array, log_tail: Array) -> Array:
        log_sine = np.log(np.pi * np.sinc(np.exp(log_tail))) + log_tail
        return np.log(np.pi) + _normal_log_pdf(z) - 2 * log_sine

    def _window(self, tail: Tail, near: Vector, far: Vector, power: int) -> tuple[Vector, Vector]:
        near, far = (-special.ndtri_exp(self.log_sf(u)) for u in (near, far))
        return (near, far) if power == 1 else _around_peak(near, far, 1, np.zeros(len(near)))


FAMILIES = {"normal": TailFamily(), "lognormal": _Lognormal(), "cauchy": _Cauchy()}
