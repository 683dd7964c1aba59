"""Where observations fall within their forecasts."""

import numpy as np

from hubscore.formulas.arrays import Index, Matrix, Vector, divide


def level_interval(levels: Vector, below: Index, at_or_below: Index) -> tuple[Vector, Vector]:
    """The levels between which an observation lies, given how many quantiles are below it and at or below."""
    padded = np.concatenate([[0], levels, [1]])
    return padded[below], padded[at_or_below + 1]


def spread_over_bins(lower: Vector, upper: Vector, edges: Vector) -> Matrix:
    """Each interval's share in each bin, spread evenly along it. A point on an edge goes to the bin below."""
    width = (upper - lower)[:, None]
    inner = edges[1:-1]
    reached = np.where(
        width > 0, np.clip(divide(inner - lower[:, None], width), 0, 1), inner >= upper[:, None]
    )
    return np.diff(reached, prepend=0, append=1, axis=1)


def share_among_bins(probabilities: Vector, below: Index, at_or_below: Index) -> Matrix:
    """Each observation's share in the bins between quantiles that it touches, by their probability."""
    bins = np.arange(len(probabilities))
    touched = (bins >= below[:, None]) & (bins <= at_or_below[:, None])
    weights = np.where((below == at_or_below)[:, None], touched, touched * probabilities)
    return weights / weights.sum(axis=1, keepdims=True)


def divergence(shares: Matrix, probabilities: Vector) -> Vector:
    """Sum of s log(s / p) over the bins."""
    from scipy import special

    return np.maximum(special.rel_entr(shares, probabilities).sum(axis=1), 0)


def accuracy(divergences: Vector, counts: Vector, probabilities: Vector) -> Vector:
    """Cooke's statistical accuracy: the chi-squared tail probability of 2 n times the divergence."""
    from scipy import special

    return special.chdtrc(max(1, np.count_nonzero(probabilities) - 1), 2 * counts * divergences)
