"""Scores of whole paths. `paths` is forecasts by tasks by samples, and `observed` forecasts by tasks."""

import numpy as np

from hubscore.formulas.arrays import Array, Matrix, Vector


def energy_score(paths: Array, observed: Matrix) -> Vector:
    """mean ‖Xₖ - y‖ - mean ‖Xₖ - Xₗ‖ / 2, over all m² pairs of paths (Gneiting and Raftery, 2007).

    The pairs are taken one lag l - k at a time, so the memory needed is that of the paths. A Gram matrix
    would lose half the digits wherever two paths are alike, as those of counts often are.
    """
    count = paths.shape[2]
    errors = paths - observed[:, :, None]
    unit = np.ldexp(0.5, np.frexp(np.abs(errors).max(axis=(1, 2)))[1])  # so that no square overflows
    errors = np.ascontiguousarray(errors.transpose(1, 2, 0)) / unit
    spread = np.zeros(errors.shape[1:])
    for lag in range(1, count):
        spread[lag:] += _lengths(errors[:, lag:] - errors[:, :-lag])
    terms = np.ascontiguousarray((_lengths(errors) - spread / count).T)
    return np.maximum(terms.mean(axis=1), 0) * unit


def _lengths(vectors: Array) -> Matrix:
    squares = np.einsum("ijk,ijk->jk", vectors, vectors)
    return np.sqrt(squares, out=squares)


def variogram_score(paths: Array, observed: Matrix) -> Vector:
    """Σ (|yᵢ - yⱼ|^½ - meanₖ |Xₖᵢ - Xₖⱼ|^½)² over ordered pairs of tasks (Scheuerer and Hamill, 2015)."""

    def roots(x: Array, lag: int) -> Array:
        return np.sqrt(np.abs(x[:, lag:] - x[:, :-lag]))

    total = np.zeros(len(paths))
    for lag in range(1, paths.shape[1]):
        total += ((roots(observed, lag) - roots(paths, lag).mean(axis=2)) ** 2).sum(axis=1)
    return 2 * total
