"""Integrals over x of functions of a fit's CDF: the CRPS, the expected shortage and the mean."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from hubscore.formulas.arrays import Array, Index, Vector, gauss, search_rows
from hubscore.formulas.distribution.fit import Fit
from hubscore.formulas.distribution.functions import ppf
from hubscore.formulas.distribution.spline import SplinePiece, ranges
from hubscore.formulas.distribution.tails import Shape, Tail
from hubscore.formulas.weights import LevelWeights, WeightFunction, call, weights_at

# Twelve Gauss points are exact for the named weights.
_NODES, _WEIGHTS = gauss(12)
# A weight function is a quadratic on each of this many cells, which are split where it jumps.
_WEIGHT_CELLS = 4000
# A jump is a relative change that outlasts the halvings of a cell. Each costs a pass, so the largest count.
_JUMP_HALVINGS, _LEAST_JUMP, _MOST_JUMPS = 32, 1e-5, 100
# Below this probability, a weighted integrand is taken to have reached its limiting shape.
_SMALL = 1e-8


@dataclass(frozen=True)
class Integrand:
    """g(F), or g(1 - F) if `complement`. g is p ** power, or a `curve` that vanishes as fast at 0."""

    complement: bool
    power: int
    curve: Shape | None = None
    kinks: tuple[float, ...] = ()  # the values of F, rising, at which the curve is not smooth

    def __call__(self, p: Array) -> Array:
        if self.curve is not None:
            return self.curve(p)
        return p * p if self.power == 2 else p

    def mean(self, piece: SplinePiece) -> Vector:
        """E Y, from the areas on either side of the first knot."""
        """The mean of g over each piece of a spline."""
        if self.curve is None:
            return piece.mean_square() if self.power == 2 else piece.mean()
        terms = (weight * self.curve(piece.at(node)) for node, weight in zip(_NODES, _WEIGHTS, strict=True))
        return sum(terms, np.zeros(len(piece.base)))


def crps_integrands(level_weights: LevelWeights | None) -> tuple[Integrand, Integrand]:
    """What is integrated left and right of the observation.

    Swapping the order of integration turns the integral of qs * w over levels into one over x of
    G(F), where G(p) is the integral of 2 t w(t) up to p; to the right, w is mirrored and F is 1 - F.
    """
    if level_weights is None:
        return Integrand(False, 2), Integrand(True, 2)
    from scipy.interpolate import PPoly

    jumps = _jumps(level_weights) if callable(level_weights) else ()
    edges, (nodes, _) = np.union1d(np.arange(_WEIGHT_CELLS + 1) / _WEIGHT_CELLS, jumps), gauss(3)
    weights = weights_at((edges[:-1, None] + np.diff(edges)[:, None] * nodes).ravel(), level_weights)

    def curve(edges: Vector, heights: Vector) -> Shape:
        quadratic = np.linalg.solve(np.vander(nodes, 3), heights.reshape(-1, 3).T)
        quadratic /= np.vander(np.diff(edges), 3).T
        times_level = np.pad(quadratic, ((0, 1), (0, 0))) + np.pad(quadratic * edges[:-1], ((1, 0), (0, 0)))
        return PPoly(2 * times_level, edges).antiderivative()

    left, right = curve(edges, weights), curve(1 - edges[::-1], weights[::-1])
    return Integrand(False, 2, left, jumps), Integrand(True, 2, right, jumps)


def _jumps(weight: WeightFunction) -> tuple[float, ...]:
    """The levels at which a weight jumps, found by halving every cell towards its larger change."""
    grid = np.linspace(_SMALL, 1 - _SMALL, _WEIGHT_CELLS + 1)
    heights = weights_at(grid, weight)
    low, high, at_low, at_high = grid[:-1], grid[1:], heights[:-1], heights[1:]
    for _ in range(_JUMP_HALVINGS):
        middle = (low + high) / 2
        at_middle = call(weight, middle)
        left = np.abs(at_middle - at_low) > np.abs(at_high - at_middle)
        low, at_low = np.where(left, low, middle), np.where(left, at_low, at_middle)
        high, at_high = np.where(left, middle, high), np.where(left, at_middle, at_high)
        change = np.abs(at_high - at_low)
        (live,) = np.nonzero(change > _LEAST_JUMP * (at_low + at_high))
        if not len(live):
            return ()
        low, high, at_low, at_high, change = (part[live] for part in (low, high, at_low, at_high, change))
    return tuple(np.unique(high[np.argsort(change)[-_MOST_JUMPS:]].round(12)))


def _between_knots(fit: Fit, rows: Index, start: Vector, stop: Vector, g: Integrand) -> Vector:
    """The sum over the spline's segments. Only the first and the last can be cut short."""
    result, width = np.zeros(len(rows)), fit.knots.shape[1]
    start, stop = np.maximum(start, fit.lower.knot[rows]), np.minimum(stop, fit.upper.knot[rows])
    (some,) = np.nonzero(stop > start)
    if not len(some):
        return result
    rows, start, stop = rows[some], start[some], stop[some]
    first = np.zeros(len(rows), dtype=np.intp)
    if (start > fit.lower.knot[rows]).any():
        first = search_rows(fit.knots, rows, start, inclusive=True) - 1
    count = search_rows(fit.knots, rows, stop) - first
    cells, starts = ranges(rows * width + first, count)
    left, right = fit.knots.take(cells), fit.knots.ravel()[1:].take(cells)
    base = fit.after.take(cells)
    rise = fit.before.ravel()[1:].take(cells) - base
    if g.complement:
        base, rise = 1 - base, -rise
    length = right - left
    pieces = SplinePiece(base, rise, rise * fit.start_slope.take(cells), rise * fit.end_slope.take(cells))

    ends = starts + count - 1
    (cut_first,), (cut_last,) = np.nonzero(start > left[starts]), np.nonzero(stop < right[ends])
    owner, cut = np.append(cut_first, cut_last), np.append(starts[cut_first], ends[cut_last])
    low, high = np.maximum(left[cut], start[owner]), np.minimum(right[cut], stop[owner])
    pieces.cut(cut, fit.cubic(cells[cut]), (low - left[cut]) / length[cut], (high - left[cut]) / length[cut])
    length[cut] = high - low
    result[some] = np.add.reduceat(g.mean(pieces) * length, starts)
    return result


def _in_tail(fit: Fit, whole: Tail, rows: Index, start: Vector, stop: Vector, g: Integrand) -> Vector:
    """Out in a tail, g's argument is `limit + sign * t`, where t is the tail's mass further out."""
    lower = whole.direction < 0
    start, stop = (
        (start, np.minimum(stop, whole.knot[rows])) if lower else (np.maximum(start, whole.knot[rows]), stop)
    )
    total = np.zeros(len(rows))
    (some,) = np.nonzero(stop > start)
    rows, start, stop = rows[some], start[some], stop[some]
    limit = fit.at_zero[rows] if lower else np.ones(len(rows))
    limit = 1 - limit if g.complement else limit
    sign = 1 if lower != g.complement else -1
    height = g(limit)
    result = np.where(height > 0, height * (stop - start), 0.0)

    present = (whole.scale[rows] > 0) & np.isfinite(result)
    for vanishes in (True, False):
        (where,) = np.nonzero(present & ((limit == 0) == vanishes))
        if len(where):
            tail = whole.take(rows[where])
            scores = [
                fit.family.score_at(tail, x[where]) for x in ((stop, start) if lower else (start, stop))
            ]
            base = None if vanishes else limit[where]
            result[where] += _beyond_limit(fit, tail, scores, fit.continuous[rows[where]], base, sign, g)
    total[some] = result
    return total


def _beyond_limit(
    fit: Fit, tail: Tail, scores: list[Vector], mass: Vector, limit: Vector | None, sign: int, g: Integrand
) -> Vector:
    """The integral of g(limit + sign * t) - g(limit); None stands for a limit of 0."""
    near, far = scores
    power = g.power if limit is None else 1
    if g.curve is None:
        area = mass**power * fit.family.area(tail, near, far, power)
        if limit is None or g.power == 1:
            return sign * area
        return 2 * limit * sign * area + mass**2 * fit.family.area(tail, near, far, 2)

    def shape(probability: Array) -> Array:
        t = np.maximum(mass[:, None] * probability, _SMALL)
        return g(t) / t**power if limit is None else (g(limit[:, None] + sign * t) - g(limit[:, None])) / t

    return mass**power * fit.family.quadrature(tail, near, far, power, shape)


@np.errstate(all="ignore")
def integral(fit: Fit, rows: Index, start: Vector, stop: Vector, g: Integrand) -> Vector:
    """The integral of g from `start` to `stop`, and 0 where that range is empty."""
    under_floor = np.minimum(stop, fit.floor) - start
    result = np.where(g.complement & (under_floor > 0), under_floor * g(np.ones(1)), 0.0)
    start = np.maximum(start, fit.floor)
    cuts = [np.clip(ppf(fit, rows, np.full(len(rows), level)), start, stop) for level in g.kinks]
    for left, right in pairwise([start, *cuts, stop]):
        result += _between_knots(fit, rows, left, right, g)
        for tail in (fit.lower, fit.upper):
            result += _in_tail(fit, tail, rows, left, right, g)
    return np.where(np.isnan(start) | np.isnan(stop), np.nan, result)


def crps(
    fit: Fit, rows: Index, y: Vector, integrands: tuple[Integrand, Integrand], between: tuple[float, float]
) -> Vector:
    """The integral of F ** 2 up to y and of (1 - F) ** 2 from there, or of their weighted forms."""
    start, stop = (np.full(len(y), end) for end in between)
    y = np.clip(y, *between)
    return integral(fit, rows, start, y, integrands[0]) + integral(fit, rows, y, stop, integrands[1])


def expected_shortage(fit: Fit, rows: Index, x: Vector) -> Vector:
    """E max(Y - x, 0), the integral of 1 - F from x upwards."""
    return integral(fit, rows, x, np.full(len(x), np.inf), Integrand(True, 1))


@np.errstate(invalid="ignore")
def mean(fit: Fit, rows: Index) -> Vector:
    origin = np.maximum(fit.knots[rows, 0], fit.floor)
    excess = integral(fit, rows, np.full(len(rows), -np.inf), origin, Integrand(False, 1))
    return origin - excess + expected_shortage(fit, rows, origin)
