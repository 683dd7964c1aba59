"""The quantiles of a random walk whose steps are past changes, in either direction."""

from functools import lru_cache

import numpy as np

from hubscore.formulas.arrays import Array, Index, Matrix, Vector, blocks

# Paths that follow a Sobol sequence are spread so evenly that these do better than 100,000 random ones.
_PATHS = 1 << 15


def walk_quantiles(last: Vector, changes: Matrix, steps: int, levels: Vector, floor: float) -> Array:
    """Quantiles indexed by series, period ahead and level. Each series has some `changes`; NaN pads them.

    The first period is the last value plus a step, cut off at the floor; each later one adds a step. A period
    is reported with its median moved to the last value, and cut off again. The first is exact.
    """
    both = np.sort(np.hstack([changes, -changes]), axis=1)
    count = (~np.isnan(both)).sum(axis=1)
    wanted = np.append(levels, 0.5)
    found = np.empty((len(last), steps, len(wanted)))
    found[:, 0] = np.maximum(last[:, None] + _sorted_quantiles(both, count, wanted), floor)
    for block in blocks(len(last) if steps > 1 else 0, _PATHS, 1 << 18):
        step = _sorted_quantiles(both[block], count[block], (np.arange(_PATHS) + 0.5) / _PATHS)
        first, *later = _shuffles(steps)
        paths = np.maximum(last[block, None] + step.take(first, axis=1), floor)
        for period, shuffle in enumerate(later, 1):
            paths += step.take(shuffle, axis=1)
            found[block, period] = _sorted_quantiles(np.sort(paths), np.full(len(paths), _PATHS), wanted)
    found[:, 1:] = found[:, 1:] - found[:, 1:, -1:] + last[:, None, None]
    return np.maximum(found[:, :, :-1], floor)


def _sorted_quantiles(ordered: Matrix, count: Index, levels: Vector) -> Matrix:
    """`np.quantile` of the first `count` values of each sorted row."""
    place = levels * (count[:, None] - 1)
    below = np.minimum(place.astype(np.intp), count[:, None] - 2)
    cells = below + np.arange(len(ordered))[:, None] * ordered.shape[1]
    low = ordered.take(cells)
    return low + (place - below) * (ordered.take(cells + 1) - low)


@lru_cache(maxsize=1)
def _shuffles(steps: int) -> Matrix:
    """For each period, which of the evenly spaced steps each path takes."""
    from scipy.stats import qmc

    return (qmc.Sobol(steps, scramble=False).random(_PATHS).T * _PATHS).astype(np.int32, order="C")
