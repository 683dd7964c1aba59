"""The quantiles and paths of a random walk whose steps are past changes, in either direction."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from hubscore.formulas.arrays import Array, Index, Matrix, Vector, blocks

# Paths that follow a Sobol sequence are spread so evenly that these do better than 100,000 random ones.
_PATHS = 1 << 15
_CELLS = 1 << 18  # series × paths, that are walked at a time


def walk_quantiles(last: Vector, changes: Matrix, steps: int, levels: Vector, floor: float) -> Array:
    """Return the flat baseline's quantiles, as series × periods ahead × levels.

    `last` holds each series' last value. `changes` is series × past changes d, padded with NaN. A step is
    drawn from d and −d together, interpolated linearly between their sorted values.

        X₁ = max(last + step, floor),  Xₕ = Xₕ₋₁ + step

    A period is reported with its median moved to the last value, and cut off at the floor again. The first
    period is exact, and the later ones come from a fixed set of paths.
    """
    both_ways, count = _both_ways(changes)
    levels_and_median = np.append(levels, 0.5)
    quantiles = np.empty((len(last), steps, len(levels_and_median)))
    first_step = _sorted_quantiles(both_ways, count, levels_and_median)
    quantiles[:, 0] = np.maximum(last[:, None] + first_step, floor)
    if steps > 1:
        for block, period, paths in _walk(last, both_ways, count, steps, floor):
            if period > 0:
                n_paths = np.full(len(paths), _PATHS)
                quantiles[block, period] = _sorted_quantiles(np.sort(paths), n_paths, levels_and_median)
    later_medians = quantiles[:, 1:, -1:]
    quantiles[:, 1:] = quantiles[:, 1:] - later_medians + last[:, None, None]
    return np.maximum(quantiles[:, :, :-1], floor)


def walk_paths(
    last: Vector, changes: Matrix, steps: int, n_paths: int, floor: float, rng: np.random.Generator
) -> Array:
    """Draw some of the paths behind `walk_quantiles`, as series × periods ahead × paths.

    They are moved and cut off as the quantiles are. Each series has its own draw.
    """
    drawn = rng.integers(_PATHS, size=(len(last), n_paths))
    values = np.empty((len(last), steps, n_paths))
    for block, period, paths in _walk(last, *_both_ways(changes), steps, floor):
        values[block, period] = np.take_along_axis(paths, drawn[block], axis=1)
        if period > 0:
            values[block, period] += (last[block] - np.median(paths, axis=1))[:, None]
    return np.maximum(values, floor)


def _both_ways(changes: Matrix) -> tuple[Matrix, Index]:
    """Return each series' changes and their negatives in rising order, and how many those are."""
    both_ways = np.sort(np.hstack([changes, -changes]), axis=1)
    return both_ways, (~np.isnan(both_ways)).sum(axis=1)


def _walk(
    last: Vector, both_ways: Matrix, count: Index, steps: int, floor: float
) -> Iterator[tuple[slice, int, Matrix]]:
    """Yield a block of series, a period ahead from 0 up, and where the paths then are, as series × paths."""
    for block in blocks(len(last), _PATHS, _CELLS):
        even_steps = _sorted_quantiles(both_ways[block], count[block], (np.arange(_PATHS) + 0.5) / _PATHS)
        first, *later = _shuffles(steps)
        paths = np.maximum(last[block, None] + even_steps.take(first, axis=1), floor)
        yield block, 0, paths
        for period, shuffle in enumerate(later, 1):
            paths += even_steps.take(shuffle, axis=1)
            yield block, period, paths


def _sorted_quantiles(ordered: Matrix, count: Index, levels: Vector) -> Matrix:
    """Return `np.quantile` of the first `count` values of each sorted row, as rows × levels."""
    place = levels * (count[:, None] - 1)
    below = np.minimum(place.astype(np.intp), count[:, None] - 2)
    cells = below + np.arange(len(ordered))[:, None] * ordered.shape[1]
    low = ordered.take(cells)
    return low + (place - below) * (ordered.take(cells + 1) - low)


@lru_cache(maxsize=4)
def _shuffles(steps: int) -> Matrix:
    """Return which of the evenly spaced steps each path takes, as periods × paths."""
    from scipy.stats import qmc  # slow to load, and needed only beyond the first period

    return (qmc.Sobol(steps, scramble=False).random(_PATHS).T * _PATHS).astype(np.int32, order="C")
