"""Integrals over x of functions of a fitted CDF: the CRPS, the expected shortage and the mean.

Each is ∫ g(F(x)) dx or ∫ g(1 − F(x)) dx for some `Integrand` g, summed over the spline's segments and the two
tails. Arguments and results are vectors of one length, and `rows` names the forecast of `fit` for each entry.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from hubscore.formulas.arrays import Array, Index, Vector, gauss_legendre, search_rows
from hubscore.formulas.distribution.fit import Fit
from hubscore.formulas.distribution.functions import ppf
from hubscore.formulas.distribution.spline import SplinePiece, ranges
from hubscore.formulas.distribution.tails import Shape, Tail
from hubscore.formulas.weights import LevelWeights, WeightFunction, evaluate_at, weights_at

# Twelve Gauss points are exact for the named weights.
_NODES, _WEIGHTS = gauss_legendre(12)
# A weight function is a quadratic on each of this many cells, which are split where it jumps.
_WEIGHT_CELLS = 4000
# A jump is a relative change that outlasts the halvings of a cell. Each costs a pass, so the largest count.
_JUMP_HALVINGS, _LEAST_JUMP, _MOST_JUMPS = 32, 1e-5, 100
# Below this probability, a weighted integrand is taken to have reached its limiting shape.
_SMALL = 1e-8


@dataclass(frozen=True)
class Integrand:
    """A function g, of F or if `complement` of 1 − F.

    g(p) is p^power, for a power of 1 or 2; or else a `curve` that vanishes as fast at 0.
    """

    complement: bool
    power: int
    curve: Shape | None = None
    kinks: tuple[float, ...] = ()  # the values of F, rising, at which the curve is not smooth

    def __call__(self, p: Array) -> Array:
        if self.curve is not None:
            return self.curve(p)
        return p * p if self.power == 2 else p

    def mean(self, piece: SplinePiece) -> Vector:
        """Return the mean of g over each piece of a spline."""
        if self.curve is None:
            return piece.mean_square() if self.power == 2 else piece.mean()
        terms = (weight * self.curve(piece.at(node)) for node, weight in zip(_NODES, _WEIGHTS, strict=True))
        return sum(terms, np.zeros(len(piece.base)))


def crps_integrands(level_weights: LevelWeights | None) -> tuple[Integrand, Integrand]:
    """Return what the CRPS integrates left and right of the observation: F² and (1 − F)², unless weighted.

    The quantile-weighted CRPS is ∫ qs(τ) w(τ) dτ (Gneiting and Ranjan 2011). Swapping the order of
    integration makes it an integral over x of g(F), where g(p) = ∫ 2τ w(τ) dτ from 0 to p. To the right of
    the observation, w is mirrored and F becomes 1 − F.
    """
    if level_weights is None:
        return Integrand(complement=False, power=2), Integrand(complement=True, power=2)
    jumps = _jumps(level_weights) if callable(level_weights) else ()
    edges = np.union1d(np.arange(_WEIGHT_CELLS + 1) / _WEIGHT_CELLS, jumps)
    nodes, _ = gauss_legendre(3)
    weights = weights_at((edges[:-1, None] + np.diff(edges)[:, None] * nodes).ravel(), level_weights)
    left = _weighted_curve(edges, nodes, weights)
    right = _weighted_curve(1 - edges[::-1], nodes, weights[::-1])
    return (
        Integrand(complement=False, power=2, curve=left, kinks=jumps),
        Integrand(complement=True, power=2, curve=right, kinks=jumps),
    )


def _weighted_curve(edges: Vector, nodes: Vector, weights: Vector) -> Shape:
    """Return g(p) = ∫ 2τ w(τ) dτ, where w is the quadratic through the weights at each cell's three nodes."""
    from scipy.interpolate import PPoly

    # Polynomials in τ less the cell's left edge: coefficients, from the highest power down, × cells.
    quadratic = np.linalg.solve(np.vander(nodes, 3), weights.reshape(-1, 3).T)
    quadratic /= np.vander(np.diff(edges), 3).T
    times_level = np.pad(quadratic, ((0, 1), (0, 0))) + np.pad(quadratic * edges[:-1], ((1, 0), (0, 0)))
    return PPoly(2 * times_level, edges).antiderivative()


def _jumps(weight: WeightFunction) -> tuple[float, ...]:
    """Find the levels at which a weight jumps, by halving every cell towards its larger change."""
    grid = np.linspace(_SMALL, 1 - _SMALL, _WEIGHT_CELLS + 1)
    heights = weights_at(grid, weight)
    low, high, at_low, at_high = grid[:-1], grid[1:], heights[:-1], heights[1:]
    for _ in range(_JUMP_HALVINGS):
        middle = (low + high) / 2
        at_middle = evaluate_at(weight, middle)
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
    """Integrate g over the part of [start, stop] that the spline covers, segment by segment."""
    total, width = np.zeros(len(rows)), fit.knots.shape[1]
    start, stop = np.maximum(start, fit.lower.knot[rows]), np.minimum(stop, fit.upper.knot[rows])
    (overlapping,) = np.nonzero(stop > start)
    if not len(overlapping):
        return total
    rows, start, stop = rows[overlapping], start[overlapping], stop[overlapping]
    first_segment = np.zeros(len(rows), dtype=np.intp)
    if (start > fit.lower.knot[rows]).any():
        first_segment = search_rows(fit.knots, rows, start, inclusive=True) - 1
    n_segments = search_rows(fit.knots, rows, stop) - first_segment
    cells, first_piece = ranges(rows * width + first_segment, n_segments)
    left, right = fit.knots.take(cells), fit.knots.ravel()[1:].take(cells)
    base = fit.after.take(cells)
    rise = fit.before.ravel()[1:].take(cells) - base
    if g.complement:
        base, rise = 1 - base, -rise
    length = right - left
    pieces = SplinePiece(
        base, rise, start=rise * fit.start_slope.take(cells), end=rise * fit.end_slope.take(cells)
    )

    # Only the first and the last piece of a range can be cut short.
    last_piece = first_piece + n_segments - 1
    (cut_first,) = np.nonzero(start > left[first_piece])
    (cut_last,) = np.nonzero(stop < right[last_piece])
    entry, cut = np.append(cut_first, cut_last), np.append(first_piece[cut_first], last_piece[cut_last])
    low, high = np.maximum(left[cut], start[entry]), np.minimum(right[cut], stop[entry])
    pieces.cut(cut, fit.cubic(cells[cut]), (low - left[cut]) / length[cut], (high - left[cut]) / length[cut])
    length[cut] = high - low
    total[overlapping] = np.add.reduceat(g.mean(pieces) * length, first_piece)
    return total


def _in_tail(fit: Fit, side: Tail, rows: Index, start: Vector, stop: Vector, g: Integrand) -> Vector:
    """Integrate g over the part of [start, stop] that lies beyond one end knot.

    There g's argument is limit + sign × t, where t is the tail's mass further out. So the integral is
    g(limit) times the length, plus what `_beyond_limit` adds.
    """
    is_lower = side.direction < 0
    if is_lower:
        stop = np.minimum(stop, side.knot[rows])
    else:
        start = np.maximum(start, side.knot[rows])
    total = np.zeros(len(rows))
    (overlapping,) = np.nonzero(stop > start)
    rows, start, stop = rows[overlapping], start[overlapping], stop[overlapping]
    near, far = (stop, start) if is_lower else (start, stop)
    limit = fit.at_zero[rows] if is_lower else np.ones(len(rows))
    limit = 1 - limit if g.complement else limit
    sign = 1 if is_lower != g.complement else -1
    height = g(limit)
    area = np.where(height > 0, height * (stop - start), 0.0)

    has_tail = (side.scale[rows] > 0) & np.isfinite(area)
    for vanishes in (True, False):
        (entries,) = np.nonzero(has_tail & ((limit == 0) == vanishes))
        if len(entries):
            tail, mass = side.take(rows[entries]), fit.continuous[rows[entries]]
            scores = fit.family.score_at(tail, near[entries]), fit.family.score_at(tail, far[entries])
            nonzero_limit = None if vanishes else limit[entries]
            area[entries] += _beyond_limit(fit, tail, scores, mass, nonzero_limit, sign, g)
    total[overlapping] = area
    return total


def _beyond_limit(
    fit: Fit,
    tail: Tail,
    scores: tuple[Vector, Vector],
    mass: Vector,
    limit: Vector | None,
    sign: int,
    g: Integrand,
) -> Vector:
    """Integrate g(limit + sign × t) − g(limit) between a near and a far score of a tail.

    t is `mass` times the family's probability further out. None stands for a limit of 0.
    """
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
    """Integrate g over x from `start` to `stop`. An empty range gives 0."""
    under_floor = np.minimum(stop, fit.floor) - start
    total = np.where(g.complement & (under_floor > 0), under_floor * g(np.ones(1)), 0.0)
    start = np.maximum(start, fit.floor)
    cuts = [np.clip(ppf(fit, rows, np.full(len(rows), level)), start, stop) for level in g.kinks]
    for left, right in pairwise([start, *cuts, stop]):
        total += _between_knots(fit, rows, left, right, g)
        for tail in (fit.lower, fit.upper):
            total += _in_tail(fit, tail, rows, left, right, g)
    return np.where(np.isnan(start) | np.isnan(stop), np.nan, total)


def crps(
    fit: Fit, rows: Index, y: Vector, integrands: tuple[Integrand, Integrand], between: tuple[float, float]
) -> Vector:
    """The continuous ranked probability score ∫ (F(x) − 1{y ≤ x})² dx (Gneiting and Raftery 2007).

    x runs over `between`, which gives the threshold-weighted form. `integrands` come from `crps_integrands`.
    """
    start, stop = (np.full(len(y), end) for end in between)
    y = np.clip(y, *between)
    left, right = integrands
    return integral(fit, rows, start, y, left) + integral(fit, rows, y, stop, right)


def expected_shortage(fit: Fit, rows: Index, x: Vector) -> Vector:
    """The expected shortage E(Y − x)₊, which is the integral of 1 − F from x upwards."""
    return integral(fit, rows, x, np.full(len(x), np.inf), Integrand(complement=True, power=1))


@np.errstate(invalid="ignore")
def mean(fit: Fit, rows: Index) -> Vector:
    """The mean E Y = c − E(c − Y)₊ + E(Y − c)₊, where c is the first knot, or the floor if higher."""
    origin = np.maximum(fit.knots[rows, 0], fit.floor)
    excess = integral(fit, rows, np.full(len(rows), -np.inf), origin, Integrand(complement=False, power=1))
    return origin - excess + expected_shortage(fit, rows, origin)
