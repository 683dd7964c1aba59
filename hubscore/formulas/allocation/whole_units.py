"""Round allocations, which here are decisions × locations, to whole units within the budget."""

import math
from collections.abc import Callable

import numpy as np

from hubscore.formulas.allocation.terms import Terms
from hubscore.formulas.arrays import Index, Mask, Matrix, Vector

_SLACK = 1e-9  # of a unit: what rounding error may hide
_HUGE_BUDGET = 1e9  # from here on, rounding error in the amounts might add up to a unit

# Given some decisions and amounts, the expected loss that a step up from each amount saves, net of its cost.
Saving = Callable[[Index, Matrix, Matrix], Matrix]


def whole_units(allocation: Matrix, budgets: Vector, binding: Mask, terms: Terms, saving: Saving) -> Matrix:
    """Round down, then round up where that saves the most for the budget that it takes.

    A `binding` budget, one that left no reserve, is spent as far as whole units fit. Otherwise a location
    is rounded up only if that saves more than it costs. Equal savings go by the larger remainder.
    """
    units, decisions = np.floor(allocation), np.arange(len(allocation))
    remainder, unspent = allocation - units, budgets - terms.spend(units)
    gain = saving(decisions, units, np.ones_like(units)) / terms.weight
    gain[remainder > 1 - _SLACK] = np.inf
    wanted = (remainder > _SLACK) & (binding[:, None] | (gain > 0))
    for location in np.lexsort((-remainder, -gain)).T:  # each decision's best location, then its next best
        round_up = wanted[decisions, location] & (unspent >= terms.weight[location] * (1 - _SLACK))
        units[decisions, location] += round_up
        unspent -= round_up * terms.weight[location]
    _spend_leftovers(units, unspent, decisions[binding], terms, saving)
    for decision in np.flatnonzero(budgets >= _HUGE_BUDGET):
        _take_back_excess(units[decision], budgets[decision], terms.weight)
    return units


def _take_back_excess(units: Vector, budget: float, weight: Vector) -> None:
    """Take from the largest of one decision's `units`, in place, until their exact sum fits the budget."""
    while (excess := math.fsum([*(units * weight), -budget])) > _SLACK * weight.min():
        largest = (units * weight).argmax()
        units[largest] -= max(np.ceil(excess / weight[largest]), np.spacing(units[largest]))


def _spend_leftovers(units: Matrix, unspent: Vector, decisions: Index, terms: Terms, saving: Saving) -> None:
    """Add to `units`, in place, what some decisions can still afford.

    With unequal weights, what is too little for a heavy unit may still buy light ones. Each pass buys a
    quarter of the affordable units, or one, at the location where that saves the most.
    """
    while True:
        decisions = decisions[unspent[decisions] >= terms.weight.min() * (1 - _SLACK)]
        if not len(decisions):
            return
        affordable = np.floor(unspent[decisions, None] / terms.weight + _SLACK)
        step = np.maximum(affordable // 4, 1)
        gain = saving(decisions, units[decisions], step) / (step * terms.weight)
        gain[(affordable < 1) | ((gain <= 0) & (terms.cost > 0))] = -np.inf
        (buying,) = np.nonzero(gain.max(axis=1) > -np.inf)
        decisions, location = decisions[buying], gain[buying].argmax(axis=1)
        units[decisions, location] += step[buying, location]
        unspent[decisions] -= step[buying, location] * terms.weight[location]
