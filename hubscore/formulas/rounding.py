"""Rounding to a number of significant digits, and to whole numbers."""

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


def whole_values(values: Array, levels: Array) -> Array:
    """Round quantiles down below level 0.5 and up from it, so that no interval narrows.

    A value whose level is NaN goes to the nearest whole number.

    >>> whole_values(np.array([1.9, 2.1, 3.0, 2.1]), np.array([0.1, 0.5, 0.9, np.nan])).tolist()
    [1.0, 3.0, 3.0, 2.0]
    """
    return np.select([levels < 0.5, levels >= 0.5], [np.floor(values), np.ceil(values)], np.round(values))
