"""Scores of sample paths, each of which runs over several tasks. Each forecast gets one score.

Xₖ   `paths`      forecasts × tasks × m samples
y    `observed`   forecasts × tasks
"""

import numpy as np

from hubscore.formulas.arrays import Array, Matrix, Vector


def energy_score(paths: Array, observed: Matrix) -> Vector:
    """The energy score, mean ‖Xₖ − y‖ − ½ mean ‖Xₖ − Xₗ‖ over all m² pairs (Gneiting and Raftery 2007).

    The pairs are taken one lag l − k at a time, so the memory needed is that of the paths. A Gram matrix
    would lose half the digits wherever two paths are alike, as those of counts often are.
    """
    n_samples = paths.shape[2]
    errors = paths - observed[:, :, None]
    # In units of a power of two near each forecast's largest error, no square overflows.
    _, exponent = np.frexp(np.abs(errors).max(axis=(1, 2)))
    unit = np.ldexp(0.5, exponent)
    errors = np.ascontiguousarray(errors.transpose(1, 2, 0)) / unit  # tasks × samples × forecasts
    to_earlier_paths = np.zeros(errors.shape[1:])  # Σ ‖Xₖ − Xₗ‖ over k < l: samples × forecasts
    for lag in range(1, n_samples):
        to_earlier_paths[lag:] += _lengths(errors[:, lag:] - errors[:, :-lag])
    terms = np.ascontiguousarray((_lengths(errors) - to_earlier_paths / n_samples).T)  # forecasts × samples
    return np.maximum(terms.mean(axis=1), 0) * unit


def _lengths(vectors: Array) -> Matrix:
    """Return the Euclidean norms along the first axis."""
    squares = np.einsum("ijk,ijk->jk", vectors, vectors)
    return np.sqrt(squares, out=squares)


def variogram_score(paths: Array, observed: Matrix) -> Vector:
    """The variogram score Σ (|yᵢ − yⱼ|^½ − meanₖ |Xₖᵢ − Xₖⱼ|^½)², over ordered pairs of tasks i, j."""

    def root_gaps(x: Array, lag: int) -> Array:
        return np.sqrt(np.abs(x[:, lag:] - x[:, :-lag]))

    total = np.zeros(len(paths))
    for lag in range(1, paths.shape[1]):
        total += ((root_gaps(observed, lag) - root_gaps(paths, lag).mean(axis=2)) ** 2).sum(axis=1)
    return 2 * total  # each pair counts in both orders
