"""The quantiles of a mixture of fitted distributions, by inverting its CDF."""

from collections.abc import Callable

import numpy as np
from scipy.optimize.elementwise import find_root

from hubscore.formulas.arrays import Array, Index, Matrix, Vector
from hubscore.formulas.distribution import functions
from hubscore.formulas.distribution.fit import fit
from hubscore.formulas.distribution.fit_options import FitOptions
from hubscore.formulas.distribution.quantile_distribution import apply

# A CDF this near to a level has reached it: a sum of weights is only so exact.
_ROUNDING = 1e-14


def linear_pool(levels: Vector, values: Array, shares: Matrix, options: FitOptions) -> Matrix:
    """For each task and level p, the smallest x with Σ share_i F_i(x) ≥ p.

    The mixture jumps only at its members' knots. So a search among those finds either the answer, or two
    neighbours between which the mixture is smooth, and there a root is found.
    """
    tasks, members, width = values.shape
    fitted = fit([(levels, values.reshape(-1, width))], options)

    def excess(x: Vector, task: Index, level: Vector) -> Vector:
        heights = apply(functions.cdf, fitted, task[:, None] * members + np.arange(members), x[:, None])
        return (heights * shares[task]).sum(axis=1) - level

    # A lognormal fit has no knot at its point mass at 0, so the lowest value is added.
    knots = np.column_stack([values.min(axis=(1, 2)), fitted.knots.reshape(tasks, -1)])
    knots = np.maximum(np.sort(knots, axis=1), fitted.floor)
    task, level = np.repeat(np.arange(tasks), width), np.tile(levels, tasks)
    place = _first_passing(
        lambda at: excess(knots[task, at], task, level) >= -_ROUNDING, knots.shape[1], len(task)
    )
    start, found = knots[task, np.maximum(place - 1, 0)], knots[task, place]
    stop = np.nextafter(found, start)
    (between,) = np.nonzero((start < stop) & (excess(stop, task, level) > _ROUNDING))
    if len(between):
        found[between] = find_root(
            excess,
            (start[between], stop[between]),
            args=(task[between], level[between]),
            tolerances={"fatol": _ROUNDING},
        ).x
    return np.maximum.accumulate(found.reshape(tasks, width), axis=1)


def _first_passing(passes: Callable[[Index], Array], places: int, searches: int) -> Index:
    """Bisect for the first of some places that passes a test, which the last is known to pass."""
    low, high = np.zeros(searches, dtype=np.intp), np.full(searches, places - 1)
    while (low < high).any():
        middle = (low + high) // 2
        passed = passes(middle)
        low, high = np.where(passed, low, np.minimum(middle + 1, high)), np.where(passed, middle, high)
    return high
