"""Combine the forecasts of an ensemble's members into one.

`values` is tasks × members × levels, and `weights` tasks × members. `shares` are weights that sum to 1 in
each task. An ensemble is tasks × levels.
"""

from dataclasses import dataclass, field
from typing import Literal, get_args

import numpy as np

from hubscore.errors import choose
from hubscore.formulas.arrays import Array, Matrix, Vector
from hubscore.formulas.distribution.fit_options import FitOptions

Method = Literal["median", "mean", "linear_pool"]
# Weights that come this near to a half are taken to be a half, as 0.1 + 0.2 + 0.2 is.
_HALF_TOLERANCE = 1e-12


@dataclass(frozen=True)
class Combiner:
    """A way to make one forecast of several. Only the linear pool reads `fit`."""

    method: Method
    fit: FitOptions = field(default_factory=FitOptions)

    def __post_init__(self) -> None:
        choose("kind of ensemble", self.method, get_args(Method))

    def __call__(self, levels: Vector, values: Array, weights: Matrix | None = None) -> Matrix:
        """Return each task's ensemble. Weights must be positive, and are scaled here to sum to 1."""
        if self.method == "median" and weights is None:
            return median(values)
        weights = np.ones(values.shape[:2]) if weights is None else weights
        if self.method == "mean":
            return (values * weights[:, :, None]).sum(axis=1) / weights.sum(axis=1, keepdims=True)
        shares = weights / weights.sum(axis=1, keepdims=True)
        if self.method == "median":
            return weighted_median(values, shares)
        from hubscore.formulas.ensemble.linear_pool import linear_pool  # SciPy loads only now

        return linear_pool(levels, values, shares, self.fit)


def median(values: Array) -> Matrix:
    """Return the median over the members, several times faster than `np.median`."""
    ordered, members = np.sort(values, axis=1), values.shape[1]
    return (ordered[:, (members - 1) // 2] + ordered[:, members // 2]) / 2


def medians_without_each(values: Array) -> Array:
    """Return the median of all members but one, for each in turn, in the shape of `values`."""
    ordered, others = np.sort(values, axis=1), values.shape[1] - 1

    def among_others(place: int) -> Array:
        """The value in this sorted place once a member is out: the next one, unless the member is higher."""
        here, above = ordered[:, place, None], ordered[:, place + 1, None]
        return np.where(values > here, here, above)

    return (among_others((others - 1) // 2) + among_others(others // 2)) / 2


def weighted_median(values: Array, shares: Matrix) -> Matrix:
    """Return the value with at most half the weight on either side, or the midpoint of two such values.

    Whole weights thus give the median of the members repeated that often.
    """
    order = np.argsort(values, axis=1)
    ordered = np.take_along_axis(values, order, axis=1)
    cumulative = np.take_along_axis(shares[:, :, None], order, axis=1).cumsum(axis=1)

    def first_to_reach(share: float) -> Matrix:
        place = (cumulative < share).sum(axis=1, keepdims=True)
        return np.take_along_axis(ordered, place, axis=1).squeeze(axis=1)

    return (first_to_reach(0.5 - _HALF_TOLERANCE) + first_to_reach(0.5 + _HALF_TOLERANCE)) / 2
