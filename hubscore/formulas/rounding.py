"""Rounding to a number of significant digits."""

import numpy as np

from hubscore.formulas.arrays import Array


@np.errstate(all="ignore")
def significant(values: Array, digits: int) -> Array:
    """Round each value to so many significant digits. Zero and what is not finite stay as they are.

    >>> significant(np.array([12345.6, 0.012345, 0]), 3).tolist()
    [12300.0, 0.0123, 0.0]
    """
    places = digits - 1 - np.floor(np.log10(np.abs(values)))
    power = 10.0 ** np.abs(places)  # a whole power of ten is exact, and its inverse is not
    rounded = np.where(places > 0, np.round(values * power) / power, np.round(values / power) * power)
    return np.where(np.isfinite(rounded), rounded, values)
