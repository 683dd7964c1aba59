"""Isotonic fits and elementary scores, which show where a forecast's score comes from.

    x   `forecasts`  one quantile, or one chance, for each task
    y   `observed`   one for each task
    τ   `level`

The CORP approach is that of Gneiting, Wolffram and colleagues (2023). `series` numbers the groups of tasks
that are fitted apart, from 0.
"""

import numpy as np

from hubscore.formulas.arrays import Index, Mask, Vector

_PARTS_OF_ONE = 10**9  # levels are held as whole numbers of such parts, so that sums of them are exact


def isotonic_quantiles(series: Index, forecasts: Vector, observed: Vector, level: float) -> Vector:
    """Fit in each series the non-decreasing function of x with the least quantile score; return its values.

    It is the fit of pooling adjacent violators with the lower τ-quantile. Each fitted value is one of the
    observations, so its rank among them is found by bisection, for all tasks and series at once. A *run* is
    a stretch of tasks, in order of x, whose ranks are equal so far. Each step raises the end of each run.
    """
    candidates, rank = np.unique(observed, return_inverse=True)
    order = np.lexsort((forecasts, series))
    rank, is_new_series = rank[order].astype(np.int32), _differs_from_previous(series[order])
    tied_to_previous = np.flatnonzero(~is_new_series & ~_differs_from_previous(forecasts[order]))

    edges = np.append(np.flatnonzero(is_new_series), len(order))  # run i is edges[i] to edges[i + 1]
    run_rank = np.zeros(len(edges) - 1, dtype=np.int32)
    for bit in reversed(range((len(candidates) - 1).bit_length())):
        raised_rank = run_rank + (1 << bit)
        is_below = rank < np.repeat(raised_rank, np.diff(edges))
        cuts = _best_cuts(is_below, level, edges, tied_to_previous)
        starts = np.column_stack([edges[:-1], cuts]).ravel()
        is_filled = np.diff(starts, append=len(order)) > 0
        edges = np.append(starts[is_filled], len(order))
        run_rank = np.column_stack([run_rank, raised_rank]).ravel()[is_filled]

    fitted = np.empty(len(order))
    fitted[order] = np.repeat(candidates[run_rank], np.diff(edges))
    return fitted


def _differs_from_previous(values: Vector) -> Mask:
    return np.append(True, values[1:] != values[:-1])


def _best_cuts(is_below: Mask, level: float, edges: Index, tied_to_previous: Index) -> Index:
    """Find in each run the task from which to raise the fit to a candidate, or its end if none gains.

    Raising a task changes its score in proportion to 1{y < candidate} − τ. The best cut leaves the least sum
    of that after it, and so the greatest before it. Of equal cuts it is the last, and it parts no ties.
    """
    sum_before = np.zeros(len(is_below) + 1, dtype=np.int64)
    np.cumsum(is_below * np.int64(_PARTS_OF_ONE) - round(level * _PARTS_OF_ONE), out=sum_before[1:])
    at_end, sum_before = sum_before[edges[1:]], sum_before[:-1]
    sum_before[tied_to_previous] = np.iinfo(np.int64).min
    greatest = np.maximum.reduceat(sum_before, edges[:-1])
    best = np.flatnonzero(sum_before == np.repeat(greatest, np.diff(edges)))
    return np.where(greatest > at_end, best[np.searchsorted(best, edges[1:]) - 1], edges[1:])


def constant_quantiles(series: Index, observed: Vector, level: float) -> Vector:
    """Return for each task the constant with the least quantile score in its series: the τ-quantile of y."""
    counts = np.bincount(series)
    place = np.ceil(level * counts).clip(1).astype(np.intp) - 1
    in_order = observed[np.lexsort((observed, series))]
    return in_order[(np.cumsum(counts) - counts + place)[series]]


def pooled_chances(forecasts: Vector, events: Vector) -> tuple[Vector, Vector, Vector]:
    """Pool neighbouring chances until the share of events rises with them.

    Returns each pool's mean chance, its share of events, and its number of tasks.
    """
    from scipy.optimize import isotonic_regression

    chances, position, counts = np.unique(forecasts, return_inverse=True, return_counts=True)
    fit = isotonic_regression(np.bincount(position, events) / counts, weights=counts)
    starts = fit.blocks[:-1]
    return np.add.reduceat(chances * counts, starts) / fit.weights, fit.x[starts], fit.weights


def murphy_curve(forecasts: Vector, observed: Vector, level: float) -> tuple[Vector, Vector]:
    """The mean elementary score 2 (1{y < x} − τ)(1{θ < x} − 1{θ < y}) (Ehm and colleagues 2016).

    Returns the thresholds θ at which it changes, and its value from each to the next. Its area is the mean
    quantile score.
    """
    height = 2 * ((observed < forecasts) - level) / len(observed)
    thresholds, position = np.unique(np.append(observed, forecasts), return_inverse=True)
    return thresholds, np.cumsum(np.bincount(position, np.append(height, -height))).clip(0)
