"""Array types, and the few array routines that every layer uses."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Vector: TypeAlias = Array  # one axis
Matrix: TypeAlias = Array  # two axes
Index: TypeAlias = Array  # integers: positions or counts
Mask: TypeAlias = Array  # booleans

# Temporaries of this many numbers stay in the processor's cache.
BLOCK_CELLS = 1 << 15


def blocks(length: int, width: int = 1, cells: int = BLOCK_CELLS) -> Iterator[slice]:
    """Cut `length` rows of `width` numbers into slices that hold about `cells` numbers each."""
    step = max(1, cells // max(1, width))
    for start in range(0, length, step):
        yield slice(start, min(start + step, length))


def search_rows(matrix: Matrix, rows: Index, x: Array, *, inclusive: bool = False) -> Index:
    """`np.searchsorted` with its own sorted row of `matrix` for each x, which `rows` names.

    It counts the row's entries below x, or with `inclusive` those at or below x, by bisection.
    """
    is_passed = np.less_equal if inclusive else np.less
    flat, remaining = matrix.ravel(), matrix.shape[1]
    row_start = rows * remaining
    cell = row_start + np.zeros(np.shape(x), dtype=np.intp)
    while remaining > 1:
        half = remaining // 2
        cell += half * is_passed(flat[half:].take(cell), x)
        remaining -= half
    return cell + is_passed(flat.take(cell), x) - row_start


def interpolate_rows(x: Matrix, knots: Matrix, heights: Matrix) -> Matrix:
    """`np.interp` for each row, continued in straight lines beyond the ends.

    `x` and the result are rows × points; `knots` and `heights` are rows × knots.
    """
    rows = np.arange(len(knots))[:, None]
    width = knots.shape[1]
    left = rows * width + np.clip(search_rows(knots, rows, x) - 1, 0, width - 2)
    x0, y0 = knots.take(left), heights.take(left)
    return y0 + divide(x - x0, knots.take(left + 1) - x0, 0.0) * (heights.take(left + 1) - y0)


def divide(top: Array | float, bottom: Array, otherwise: float = np.nan) -> Array:
    """Return `top / bottom`, and `otherwise` where `bottom` is 0."""
    result = np.full(np.broadcast_shapes(np.shape(top), np.shape(bottom)), otherwise)
    with np.errstate(over="ignore", invalid="ignore"):
        return np.divide(top, bottom, out=result, where=bottom != 0)


def gauss_legendre(points: int) -> tuple[Vector, Vector]:
    """Return the nodes and weights of Gauss-Legendre quadrature on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(points)
    return (nodes + 1) / 2, weights / 2
