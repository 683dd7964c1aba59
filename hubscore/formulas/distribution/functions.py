"""A fit's CDF, density and quantiles. `rows` names the forecast for each argument."""

import numpy as np

from hubscore.formulas.arrays import Index, Vector, search_rows
from hubscore.formulas.distribution.fit import Fit
from hubscore.formulas.distribution.tails import Tail


def _regions(fit: Fit, rows: Index, x: Vector, inclusive: bool) -> tuple[Index, Index, Index, Index]:
    """Which x lie below, between and above the knots; and the segments of those between."""
    width = fit.knots.shape[1]
    passed = search_rows(fit.knots, rows, x, inclusive=inclusive)
    (inner,) = np.nonzero((passed > 0) & (passed < width))
    cells = rows[inner] * width + passed[inner] - 1
    return np.flatnonzero(passed == 0), inner, np.flatnonzero(passed == width), cells


def _log_beyond(fit: Fit, tail: Tail, rows: Index, x: Vector) -> Vector:
    tail = tail.take(rows)
    log_mass = np.log(fit.continuous[rows]) + fit.family.log_sf(fit.family.score_at(tail, x))
    return np.where(tail.scale > 0, log_mass, -np.inf)


@np.errstate(all="ignore")
def cdf(fit: Fit, rows: Index, x: Vector, *, inclusive: bool = True, complement: bool = False) -> Vector:
    """P(Y <= x), or P(Y < x); with `complement`, one less that, exact far into the upper tail."""
    low, inner, high, cells = _regions(fit, rows, x, inclusive)
    result = np.empty(len(x))
    # Each tail is capped at its knot's height, which rounding could otherwise pass.
    below = fit.at_zero[rows[low]] + np.exp(_log_beyond(fit, fit.lower, rows[low], x[low]))
    result[low] = np.minimum(below, fit.before[rows[low], 0])
    start, base, top = fit.knots.take(cells), fit.after.take(cells), fit.before.take(cells + 1)
    t = (x[inner] - start) / (fit.knots.take(cells + 1) - start)
    result[inner] = np.where(t == 1, top, np.minimum(base + (top - base) * fit.cubic(cells).height(t), top))
    above = np.exp(_log_beyond(fit, fit.upper, rows[high], x[high]))
    last = fit.after[rows[high], -1]
    result[high] = np.where(x[high] == fit.upper.knot[rows[high]], last, np.maximum(1 - above, last))
    if complement:
        result = 1 - result
        result[high] = above
    result[x < fit.floor if inclusive else x <= fit.floor] = float(complement)
    return np.where(np.isnan(x), np.nan, result)


@np.errstate(all="ignore")
def log_pdf(fit: Fit, rows: Index, x: Vector) -> Vector:
    """The log density of the continuous part."""
    low, inner, high, cells = _regions(fit, rows, x, True)
    result = np.empty(len(x))
    for where, whole in ((low, fit.lower), (high, fit.upper)):
        tail = whole.take(rows[where])
        density = np.log(fit.continuous[rows[where]]) + fit.family.log_density(tail, x[where])
        result[where] = np.where(tail.scale > 0, density, -np.inf)

    def between(where: Index, cells: Index) -> None:
        start = fit.knots.take(cells)
        width = fit.knots.take(cells + 1) - start
        slope = np.maximum(fit.cubic(cells).slope((x[where] - start) / width), 0)
        result[where] = np.log(slope * (fit.before.take(cells + 1) - fit.after.take(cells))) - np.log(width)

    between(inner, cells)
    # A last knot with no tail beyond it takes the density from its left.
    ends = high[(x[high] == fit.upper.knot[rows[high]]) & (fit.upper.scale[rows[high]] == 0)]
    _, inner, _, cells = _regions(fit, rows[ends], x[ends], False)
    between(ends[inner], cells)
    result[x < fit.floor] = -np.inf
    return np.where(np.isnan(x), np.nan, result)


@np.errstate(all="ignore")
def log_score(fit: Fit, rows: Index, y: Vector) -> Vector:
    """-log of the mass at y where there is one, else of the density."""
    at_floor = y == fit.floor
    on_knot = search_rows(fit.knots, rows, y, inclusive=True) > search_rows(fit.knots, rows, y)
    cells = rows * fit.knots.shape[1] + np.minimum(search_rows(fit.knots, rows, y), fit.knots.shape[1] - 1)
    mass = np.where(on_knot & (y > fit.floor), fit.after.take(cells) - fit.before.take(cells), 0)
    log_mass = np.log(np.where(at_floor, cdf(fit, rows, y), mass))
    (deep,) = np.nonzero(at_floor & (y < fit.lower.knot[rows]) & (fit.at_zero[rows] == 0))
    log_mass[deep] = _log_beyond(fit, fit.lower, rows[deep], y[deep])
    return 0.0 - np.where(log_mass > -np.inf, log_mass, log_pdf(fit, rows, y))


def _mended(fit: Fit, rows: Index, level: Vector, likely: Index) -> Index:
    width = fit.after.shape[1]
    cells, passed = rows * width + likely, likely.copy()
    too_many = (likely > 0) & (fit.after.take(cells - 1) >= level)
    (wrong,) = np.nonzero(too_many | ((likely < width) & (fit.after.take(cells, mode="clip") < level)))
    passed[wrong] = search_rows(fit.after, rows[wrong], level[wrong])
    return passed


@np.errstate(all="ignore")
def quantile(
    fit: Fit, rows: Index, level: Vector, log_level: Vector, log_rest: Vector, likely: Index | None = None
) -> Vector:
    """The smallest x with F(x) >= level. The logs of the level and of 1 - level carry it into the tails.

    `likely`, a guess at how many knots lie below each level, only saves searching.
    """
    width = fit.knots.shape[1]
    passed = search_rows(fit.after, rows, level) if likely is None else _mended(fit, rows, level, likely)
    cells = rows * width + np.minimum(passed, width - 1)
    result, top = fit.knots.take(cells), fit.before.take(cells)
    short = level < top

    (inner,) = np.nonzero(short & (passed > 0))
    if len(inner):
        segment = cells.take(inner) - 1
        start, base, end = fit.knots.take(segment), fit.after.take(segment), result.take(inner)
        t = fit.cubic(segment).inverse((level.take(inner) - base) / (top.take(inner) - base))
        result[inner] = np.minimum(start + t * (end - start), end)

    (low,) = np.nonzero(short & (passed == 0))
    if len(low):
        tail, zero = fit.lower.take(rows[low]), fit.at_zero[rows[low]]
        log_mass = np.where(zero > 0, np.log(np.maximum(level[low] - zero, 0)), log_level[low])
        result[low] = fit.family.value_at(tail, log_mass - np.log(fit.continuous[rows[low]]))

    if fit.family.lowest == 0:
        zero = fit.at_zero.take(rows)
        result[(zero > 0) & (level <= zero)] = 0

    (high,) = np.nonzero(passed == width)
    if len(high):
        log_mass = log_rest[high] - np.log(fit.continuous[rows[high]])
        result[high] = fit.family.value_at(fit.upper.take(rows[high]), log_mass)
    return np.maximum(result, fit.floor, out=result)


@np.errstate(all="ignore")
def ppf(fit: Fit, rows: Index, level: Vector) -> Vector:
    """The quantile at each level; NaN outside [0, 1]."""
    found = quantile(fit, rows, level, np.log(level), np.log1p(-level))
    return np.where((level >= 0) & (level <= 1), found, np.nan)


@np.errstate(all="ignore")
def isf(fit: Fit, rows: Index, rest: Vector) -> Vector:
    """The quantile with probability `rest` above it; NaN outside [0, 1]."""
    found = quantile(fit, rows, 1 - rest, np.log1p(-rest), np.log(rest))
    return np.where((rest >= 0) & (rest <= 1), found, np.nan)
