"""Round allocations to whole units without going over the budget. Arrays are (decision, location)."""

from collections.abc import Callable

import numpy as np

from hubscore.formulas.allocation.terms import Terms
from hubscore.formulas.arrays import Index, Mask, Matrix, Vector

_SLACK = 1e-9  # of a unit: what rounding error may hide

# Given some decisions and amounts, the expected loss that a step up from each amount saves, net of its cost.
Saving = Callable[[Index, Matrix, Matrix], Matrix]


def whole_units(allocation: Matrix, budgets: Vector, binding: Mask, terms: Terms, saving: Saving) -> Matrix:
    """Round down, then round up where that saves the most for the budget that it takes.

    A `binding` budget, one that left no reserve, is spent as far as whole units fit. Otherwise a location
    is rounded up only if that saves more than it costs. Equal savings go by the larger remainder.
    """
    units, every = np.floor(allocation), np.arange(len(allocation))
    remainder, left = allocation - units, budgets - terms.spend(units)
    gain = saving(every, units, np.ones_like(units)) / terms.weight
    gain[remainder > 1 - _SLACK] = np.inf
    wanted = (remainder > _SLACK) & (binding[:, None] | (gain > 0))
    for place in np.lexsort((-remainder, -gain)).T:
        up = wanted[every, place] & (left >= terms.weight[place] * (1 - _SLACK))
        units[every, place] += up
        left -= up * terms.weight[place]

    # With unequal weights, what is too little for a heavy unit may still buy light ones.
    rows = every[binding]
    while len(rows := rows[left[rows] >= terms.weight.min() * (1 - _SLACK)]):
        fit = np.floor(left[rows, None] / terms.weight + _SLACK)
        step = np.maximum(fit // 4, 1)
        gain = saving(rows, units[rows], step) / (step * terms.weight)
        gain[(fit < 1) | ((gain <= 0) & (terms.cost > 0))] = -np.inf
        (go,) = np.nonzero(gain.max(axis=1) > -np.inf)
        rows, place = rows[go], gain[go].argmax(axis=1)
        units[rows, place] += step[go, place]
        left[rows] -= step[go, place] * terms.weight[place]
    return units
