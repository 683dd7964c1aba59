"""The quantiles of a mixture of fitted distributions, by inverting its CDF."""

from collections.abc import Callable

import numpy as np
from scipy.optimize.elementwise import find_root

from hubscore.formulas.arrays import Array, Index, Matrix, Vector
from hubscore.formulas.distribution import functions
from hubscore.formulas.distribution.fit import fit
from hubscore.formulas.distribution.fit_options import FitOptions
from hubscore.formulas.distribution.quantile_distribution import evaluate_fit

# A CDF this near to a level has reached it: a sum of weights is only so exact.
_ROUNDING = 1e-14


def linear_pool(levels: Vector, values: Array, shares: Matrix, options: FitOptions) -> Matrix:
    """Return the mixture's quantiles: for each task and level p, the smallest x with Σ shareᵢ Fᵢ(x) ≥ p.

    Fᵢ is member i's fitted CDF. `values` is tasks × members × levels, and `shares` tasks × members.

    The mixture jumps only at its members' knots. So a search among those finds either the answer, or two
    neighbours between which the mixture is smooth, and there a root is found.
    """
    tasks, members, n_levels = values.shape
    fitted = fit([(levels, values.reshape(-1, n_levels))], options)

    def excess(x: Vector, task: Index, level: Vector) -> Vector:
        """The mixture's CDF at x, less the level."""
        member_cdfs = evaluate_fit(
            functions.cdf, fitted, task[:, None] * members + np.arange(members), x[:, None]
        )
        return (member_cdfs * shares[task]).sum(axis=1) - level

    # A lognormal fit has no knot at its point mass at 0, so the lowest value is added.
    knots = np.column_stack([values.min(axis=(1, 2)), fitted.knots.reshape(tasks, -1)])
    knots = np.maximum(np.sort(knots, axis=1), fitted.floor)
    task, level = np.repeat(np.arange(tasks), n_levels), np.tile(levels, tasks)

    def reaches_level(place: Index) -> Array:
        return excess(knots[task, place], task, level) >= -_ROUNDING

    place = _first_passing(reaches_level, places=knots.shape[1], searches=len(task))
    start, quantiles = knots[task, np.maximum(place - 1, 0)], knots[task, place]
    stop = np.nextafter(quantiles, start)  # just short of the knot, and of any jump there
    (between,) = np.nonzero((start < stop) & (excess(stop, task, level) > _ROUNDING))
    if len(between):
        quantiles[between] = find_root(
            excess,
            (start[between], stop[between]),
            args=(task[between], level[between]),
            tolerances={"fatol": _ROUNDING},
        ).x
    return np.maximum.accumulate(quantiles.reshape(tasks, n_levels), axis=1)


def _first_passing(passes: Callable[[Index], Array], places: int, searches: int) -> Index:
    """Bisect for the first of some places that passes a test, which the last is known to pass."""
    low, high = np.zeros(searches, dtype=np.intp), np.full(searches, places - 1)
    while (low < high).any():
        middle = (low + high) // 2
        passed = passes(middle)
        low, high = np.where(passed, low, np.minimum(middle + 1, high)), np.where(passed, middle, high)
    return high
