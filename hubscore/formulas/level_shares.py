"""Where observations fall within their forecasts: PIT histograms and statistical accuracy.

`below` and `at_or_below` count, for each forecast, the quantiles below its observation and those at or below
it, as `quantile_scores.ranks` gives them. K quantiles make K + 1 bins, whose `probabilities` p sum to 1.
"""

import numpy as np

from hubscore.formulas.arrays import Index, Matrix, Vector, divide


def level_interval(levels: Vector, below: Index, at_or_below: Index) -> tuple[Vector, Vector]:
    """Return the two levels between which each observation lies, with 0 and 1 beyond the quantiles."""
    padded = np.concatenate([[0], levels, [1]])
    return padded[below], padded[at_or_below + 1]


def spread_over_bins(lower: Vector, upper: Vector, edges: Vector) -> Matrix:
    """Spread each interval evenly over the bins of a histogram. The result is intervals × bins.

    An interval that is a single point on an edge goes to the bin below.
    """
    width = (upper - lower)[:, None]
    inner_edges = edges[1:-1]
    share_below = np.clip(divide(inner_edges - lower[:, None], width), 0, 1)  # intervals × inner edges
    share_below = np.where(width > 0, share_below, inner_edges >= upper[:, None])
    return np.diff(share_below, prepend=0, append=1, axis=1)


def share_among_bins(probabilities: Vector, below: Index, at_or_below: Index) -> Matrix:
    """Share each observation among the bins that it touches, in proportion to p.

    It touches several if it equals a quantile. The result is forecasts × bins.
    """
    bins = np.arange(len(probabilities))
    touched = (bins >= below[:, None]) & (bins <= at_or_below[:, None])
    weights = np.where((below == at_or_below)[:, None], touched, touched * probabilities)
    return weights / weights.sum(axis=1, keepdims=True)


def divergence(shares: Matrix, probabilities: Vector) -> Vector:
    """The divergence Σ s log(s/p) of the observed `shares` s, which are groups × bins, from p."""
    from scipy import special

    return np.maximum(special.rel_entr(shares, probabilities).sum(axis=1), 0)


def accuracy(divergences: Vector, counts: Vector, probabilities: Vector) -> Vector:
    """Statistical accuracy: the χ² tail probability of 2n times each group's divergence (Cooke 2022).

    `counts` holds each group's number of observations n, which are taken to be independent.
    """
    from scipy import special

    degrees = max(1, np.count_nonzero(probabilities) - 1)
    return special.chdtrc(degrees, 2 * counts * divergences)
