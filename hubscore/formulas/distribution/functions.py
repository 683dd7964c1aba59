"""The CDF, density, log score and quantiles of fitted distributions.

Arguments and results are vectors of one length, and `rows` names the forecast of `fit` for each entry.
`fit.py` says what knots and cells are.
"""

import numpy as np

from hubscore.formulas.arrays import Index, Vector, search_rows
from hubscore.formulas.distribution.fit import Fit
from hubscore.formulas.distribution.tails import Tail


def _regions(fit: Fit, rows: Index, x: Vector, *, inclusive: bool) -> tuple[Index, Index, Index, Index]:
    """Return the positions of the x below, between and above the knots, and the cells of those between.

    Such a cell starts the segment that holds x. With `inclusive`, an x on a knot counts as past it.
    """
    width = fit.knots.shape[1]
    passed = search_rows(fit.knots, rows, x, inclusive=inclusive)
    (inner,) = np.nonzero((passed > 0) & (passed < width))
    cells = rows[inner] * width + passed[inner] - 1
    return np.flatnonzero(passed == 0), inner, np.flatnonzero(passed == width), cells


def _log_beyond(fit: Fit, tail: Tail, rows: Index, x: Vector) -> Vector:
    """Return the log of the mass that a tail holds further out than x."""
    tail = tail.take(rows)
    log_mass = np.log(fit.continuous[rows]) + fit.family.log_sf(fit.family.score_at(tail, x))
    return np.where(tail.scale > 0, log_mass, -np.inf)


@np.errstate(all="ignore")
def cdf(fit: Fit, rows: Index, x: Vector, *, inclusive: bool = True, complement: bool = False) -> Vector:
    """Return F(x) = P(Y ≤ x), or P(Y < x) if not `inclusive`.

    With `complement`, return one less that, which stays exact far into the upper tail.
    """
    low, inner, high, cells = _regions(fit, rows, x, inclusive=inclusive)
    probability = np.empty(len(x))
    # Each tail is capped at its knot's height, which rounding could otherwise pass.
    below = fit.at_zero[rows[low]] + np.exp(_log_beyond(fit, fit.lower, rows[low], x[low]))
    probability[low] = np.minimum(below, fit.before[rows[low], 0])

    start, base, top = fit.knots.take(cells), fit.after.take(cells), fit.before.take(cells + 1)
    t = (x[inner] - start) / (fit.knots.take(cells + 1) - start)
    probability[inner] = np.where(
        t == 1, top, np.minimum(base + (top - base) * fit.cubic(cells).height(t), top)
    )

    above = np.exp(_log_beyond(fit, fit.upper, rows[high], x[high]))
    at_last_knot = fit.after[rows[high], -1]
    probability[high] = np.where(
        x[high] == fit.upper.knot[rows[high]], at_last_knot, np.maximum(1 - above, at_last_knot)
    )
    if complement:
        probability = 1 - probability
        probability[high] = above
    under_floor = x < fit.floor if inclusive else x <= fit.floor
    probability[under_floor] = float(complement)
    return np.where(np.isnan(x), np.nan, probability)


@np.errstate(all="ignore")
def log_pdf(fit: Fit, rows: Index, x: Vector) -> Vector:
    """Return the log density of the continuous part. Point masses add nothing to it."""
    low, inner, high, cells = _regions(fit, rows, x, inclusive=True)
    log_density = np.empty(len(x))
    for entries, side in ((low, fit.lower), (high, fit.upper)):
        tail = side.take(rows[entries])
        in_tail = np.log(fit.continuous[rows[entries]]) + fit.family.log_density(tail, x[entries])
        log_density[entries] = np.where(tail.scale > 0, in_tail, -np.inf)

    def fill_from_spline(entries: Index, cells: Index) -> None:
        start = fit.knots.take(cells)
        width = fit.knots.take(cells + 1) - start
        slope = np.maximum(fit.cubic(cells).slope((x[entries] - start) / width), 0)
        log_density[entries] = np.log(slope * (fit.before.take(cells + 1) - fit.after.take(cells))) - np.log(
            width
        )

    fill_from_spline(inner, cells)
    # A last knot with no tail beyond it takes the density from its left.
    ends = high[(x[high] == fit.upper.knot[rows[high]]) & (fit.upper.scale[rows[high]] == 0)]
    _, inner, _, cells = _regions(fit, rows[ends], x[ends], inclusive=False)
    fill_from_spline(ends[inner], cells)
    log_density[x < fit.floor] = -np.inf
    return np.where(np.isnan(x), np.nan, log_density)


@np.errstate(all="ignore")
def log_score(fit: Fit, rows: Index, y: Vector) -> Vector:
    """The logarithmic score: −log of the mass at y where there is one, else of the density."""
    width = fit.knots.shape[1]
    knots_below = search_rows(fit.knots, rows, y)
    on_knot = search_rows(fit.knots, rows, y, inclusive=True) > knots_below
    cells = rows * width + np.minimum(knots_below, width - 1)
    mass = np.where(on_knot & (y > fit.floor), fit.after.take(cells) - fit.before.take(cells), 0)
    at_floor = y == fit.floor
    log_mass = np.log(np.where(at_floor, cdf(fit, rows, y), mass))
    # The mass on a floor far down the lower tail can be too small to hold except as a log.
    (in_tail,) = np.nonzero(at_floor & (y < fit.lower.knot[rows]) & (fit.at_zero[rows] == 0))
    log_mass[in_tail] = _log_beyond(fit, fit.lower, rows[in_tail], y[in_tail])
    return 0.0 - np.where(log_mass > -np.inf, log_mass, log_pdf(fit, rows, y))


def _knots_below(fit: Fit, rows: Index, level: Vector, likely: Index | None) -> Index:
    """Count the knots at which F is below each level, searching only where the `likely` count is wrong."""
    if likely is None:
        return search_rows(fit.after, rows, level)
    width = fit.after.shape[1]
    cells, count = rows * width + likely, likely.copy()
    too_many = (likely > 0) & (fit.after.take(cells - 1) >= level)
    too_few = (likely < width) & (fit.after.take(cells, mode="clip") < level)
    (wrong,) = np.nonzero(too_many | too_few)
    count[wrong] = search_rows(fit.after, rows[wrong], level[wrong])
    return count


@np.errstate(all="ignore")
def quantile(
    fit: Fit, rows: Index, level: Vector, log_level: Vector, log_rest: Vector, likely: Index | None = None
) -> Vector:
    """Return the smallest x with F(x) ≥ level: the exact inverse of `cdf`.

    `log_level` and `log_rest`, the logs of the level and of 1 − level, carry it far into the tails. `likely`,
    a guess at how many knots lie below each level, only saves searching.
    """
    width = fit.knots.shape[1]
    passed = _knots_below(fit, rows, level, likely)
    cells = rows * width + np.minimum(passed, width - 1)
    # The answer is the next knot if its point mass spans the level. The other cases follow.
    x, top = fit.knots.take(cells), fit.before.take(cells)
    short_of_knot = level < top

    (inner,) = np.nonzero(short_of_knot & (passed > 0))
    if len(inner):
        segment = cells.take(inner) - 1
        start, base, end = fit.knots.take(segment), fit.after.take(segment), x.take(inner)
        t = fit.cubic(segment).inverse((level.take(inner) - base) / (top.take(inner) - base))
        x[inner] = np.minimum(start + t * (end - start), end)

    (low,) = np.nonzero(short_of_knot & (passed == 0))
    if len(low):
        tail, at_zero = fit.lower.take(rows[low]), fit.at_zero[rows[low]]
        log_mass = np.where(at_zero > 0, np.log(np.maximum(level[low] - at_zero, 0)), log_level[low])
        x[low] = fit.family.value_at(tail, log_mass - np.log(fit.continuous[rows[low]]))

    if fit.family.lowest == 0:
        at_zero = fit.at_zero.take(rows)
        x[(at_zero > 0) & (level <= at_zero)] = 0

    (high,) = np.nonzero(passed == width)
    if len(high):
        log_mass = log_rest[high] - np.log(fit.continuous[rows[high]])
        x[high] = fit.family.value_at(fit.upper.take(rows[high]), log_mass)
    return np.maximum(x, fit.floor, out=x)


@np.errstate(all="ignore")
def ppf(fit: Fit, rows: Index, level: Vector) -> Vector:
    """Return the quantile at each level, or NaN outside [0, 1]."""
    x = quantile(fit, rows, level, np.log(level), np.log1p(-level))
    return np.where((level >= 0) & (level <= 1), x, np.nan)


@np.errstate(all="ignore")
def isf(fit: Fit, rows: Index, rest: Vector) -> Vector:
    """Return the quantile with probability `rest` above it, or NaN outside [0, 1]."""
    x = quantile(fit, rows, 1 - rest, np.log1p(-rest), np.log(rest))
    return np.where((rest >= 0) & (rest <= 1), x, np.nan)
