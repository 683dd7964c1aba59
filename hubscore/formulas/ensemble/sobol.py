"""The first points of a Sobol sequence, as SciPy gives them.

A few dimensions are worked out here, since loading `scipy.stats` takes longer than a round's whole baseline.
"""

import numpy as np

from hubscore.formulas.arrays import Matrix

# For each dimension from the second: a primitive polynomial, as bits, and its first direction numbers.
_DIMENSIONS: tuple[tuple[int, tuple[int, ...]], ...] = (
    (0b11, (1,)),
    (0b111, (1, 3)),
    (0b1011, (1, 3, 1)),
    (0b1101, (1, 1, 1)),
    (0b10011, (1, 1, 3, 3)),
    (0b11001, (1, 3, 5, 13)),
    (0b100101, (1, 1, 5, 5, 17)),
)


def sobol_points(dimensions: int, bits: int) -> Matrix:
    """Return dimensions × 2^bits points, each as a whole number below 2^bits.

    >>> sobol_points(2, 2).tolist()
    [[0, 2, 3, 1], [0, 2, 1, 3]]
    """
    count = 1 << bits
    if dimensions > 1 + len(_DIMENSIONS):
        from scipy.stats import qmc

        return (qmc.Sobol(dimensions, scramble=False).random(count).T * count).astype(np.int32, order="C")
    later = [
        _direction_numbers(polynomial, first, bits) for polynomial, first in _DIMENSIONS[: dimensions - 1]
    ]
    directions = np.array([[1] * bits, *later]) << np.arange(bits)[::-1]  # dimensions × bits
    points = np.zeros((dimensions, 1), dtype=np.int32)
    for direction in directions.T.astype(np.int32):  # each bit mirrors the points so far
        points = np.hstack([points, points[:, ::-1] ^ direction[:, None]])
    return points


def _direction_numbers(polynomial: int, first: tuple[int, ...], bits: int) -> list[int]:
    """Continue m by mₖ = mₖ₋ₛ ⊕ 2 a₁ mₖ₋₁ ⊕ … ⊕ 2ˢ aₛ mₖ₋ₛ, for the polynomial xˢ + a₁ xˢ⁻¹ + … + aₛ."""
    degree, numbers = len(first), list(first)
    while len(numbers) < bits:
        number = numbers[-degree]
        for back in range(1, degree + 1):
            if (polynomial >> (degree - back)) & 1:
                number ^= numbers[-back] << back
        numbers.append(number)
    return numbers[:bits]
