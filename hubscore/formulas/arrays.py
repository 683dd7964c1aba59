"""Array types, and the few array routines that every layer uses."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Vector: TypeAlias = Array
Matrix: TypeAlias = Array
Index: TypeAlias = Array
Mask: TypeAlias = Array

# Temporaries of this many numbers stay in the processor's cache.
BLOCK_CELLS = 1 << 15


def blocks(length: int, width: int = 1, cells: int = BLOCK_CELLS) -> Iterator[slice]:
    """Slices of `length` rows that hold about `cells` numbers each."""
    step = max(1, cells // max(1, width))
    for start in range(0, length, step):
        yield slice(start, min(start + step, length))


def search_rows(matrix: Matrix, rows: Index, x: Array, *, inclusive: bool = False) -> Index:
    """How many entries of each named row lie below `x`, or at or below it. Rows must be sorted."""
    before = np.less_equal if inclusive else np.less
    flat, size = matrix.ravel(), matrix.shape[1]
    start = rows * size
    at = start + np.zeros(np.shape(x), dtype=np.intp)
    while size > 1:
        half = size // 2
        at += half * before(flat[half:].take(at), x)
        size -= half
    return at + before(flat.take(at), x) - start


def interpolate_rows(x: Matrix, knots: Matrix, heights: Matrix) -> Matrix:
    """`np.interp` for each row, continued in straight lines beyond the ends."""
    rows = np.arange(len(knots))[:, None]
    width = knots.shape[1]
    left = rows * width + np.clip(search_rows(knots, rows, x) - 1, 0, width - 2)
    x0, y0 = knots.take(left), heights.take(left)
    return y0 + divide(x - x0, knots.take(left + 1) - x0, 0.0) * (heights.take(left + 1) - y0)


def divide(top: Array | float, bottom: Array, otherwise: float = np.nan) -> Array:
    """`top / bottom`, and `otherwise` where `bottom` is 0."""
    result = np.full(np.broadcast_shapes(np.shape(top), np.shape(bottom)), otherwise)
    with np.errstate(over="ignore", invalid="ignore"):
        return np.divide(top, bottom, out=result, where=bottom != 0)


def gauss(points: int) -> tuple[Vector, Vector]:
    """Gauss-Legendre nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(points)
    return (nodes + 1) / 2, weights / 2
