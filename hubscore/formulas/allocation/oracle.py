"""Allocations that need no forecast, and the score of any allocation.

Arrays have the axes (decision, budget, location).
"""

from typing import NamedTuple

import numpy as np

from hubscore.formulas.allocation.terms import Terms
from hubscore.formulas.arrays import Array, Matrix, divide
from hubscore.formulas.quantile_scores import cost_loss, shortage

# A score this small, relative to the sums that it is the difference of, is rounding error.
ROUNDING = 1e-12


class Outcome(NamedTuple):
    """The unmet need, the losses of an allocation and of the oracle's, and their difference."""

    shortage: Array
    allocation_loss: Array
    oracle_loss: Array
    allocation_score: Array


def in_proportion(shares: Array, budgets: Array, terms: Terms) -> Array:
    """Spend each budget in proportion to the shares, or equally where they are all 0."""
    shares = np.where(shares.any(axis=-1, keepdims=True), shares, 1.0)
    return shares * (budgets / terms.spend(shares))[..., None]


def oracle(observed: Matrix, budgets: Matrix, terms: Terms) -> Array:
    """Fill the known needs in falling order of priority; equal priorities get equal fractions."""
    need = np.maximum(observed, 0) * (terms.priority > 0)
    ranks, rank = np.unique(-terms.priority, return_inverse=True)
    wanted = (need * terms.weight) @ (rank[:, None] == np.arange(len(ranks)))
    ahead = np.pad(wanted[:, :-1].cumsum(axis=1), ((0, 0), (1, 0)))
    left = budgets[:, :, None] - ahead[:, None, :]
    return need[:, None, :] * np.clip(divide(left, wanted[:, None, :], 0.0), 0, 1)[:, :, rank]


def by_location(allocation: Array, observed: Matrix, budgets: Matrix, terms: Terms) -> Outcome:
    """Each location's part. It is negative where a location got more of its need than the oracle gave it."""
    need = observed[:, None, :]
    loss = cost_loss(allocation, need, terms.cost, terms.loss)
    least = cost_loss(oracle(observed, budgets, terms), need, terms.cost, terms.loss)
    return Outcome(shortage(allocation, need), loss, least, loss - least)


def total(parts: Outcome, observed: Matrix, terms: Terms) -> Outcome:
    """The sums over locations, with a score that is only rounding error set to exactly 0."""
    unmet, loss, least = (part.sum(axis=-1) for part in parts[:3])
    noise = ROUNDING * (loss + (np.abs(observed) @ terms.loss)[:, None])
    score = np.where(np.abs(loss - least) <= noise, 0.0, loss - least)
    if (score < 0).any():
        raise ArithmeticError("An allocation did better than the oracle. Please report this with the input.")
    return Outcome(unmet, loss, least, score)
