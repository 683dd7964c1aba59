"""Draw paths from the members of pools, in proportion to their weights."""

import numpy as np

from hubscore.formulas.arrays import Index, Vector


def draw_paths(
    pool: Index, weight: Vector, size: Index, count: int, rng: np.random.Generator
) -> tuple[Index, Index]:
    """Draw `count` paths from each pool. Return each one's member, and its place among that member's paths.

    Member i is in `pool[i]`, which rises from 0, and has `size[i]` paths. It gives its share of `count`,
    rounded up or down at random so that it is right on average, and no path twice before it gave each once.
    """
    shares = weight / np.bincount(pool, weight)[pool]
    # With all pools end to end, each takes `count` evenly spaced points from a random start.
    ends = np.floor((shares.cumsum() * count).round(6) + rng.random(pool[-1] + 1)[pool]).astype(np.intp)
    counts = np.diff(ends, prepend=0)
    member = np.arange(len(pool)).repeat(counts)
    turn = np.arange(len(member)) - (ends - counts)[member]

    starts = size.cumsum() - size
    shuffled = np.lexsort([rng.random(size.sum()), np.arange(len(size)).repeat(size)])
    path = shuffled[starts[member] + turn % size[member]] - starts[member]
    mixed = np.lexsort([rng.random(len(member)), pool[member]])  # so that a pool's first paths are a fair few
    return member[mixed], path[mixed]
