"""Allocations that need no forecast, and the score of any allocation (Gerding and others 2023).

x   `allocation`   decisions × budgets × locations
y   `observed`     decisions × locations
K   `budgets`      decisions × budgets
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

    shortage: Array  # (y − x)₊
    allocation_loss: Array  # C x + L (y − x)₊
    oracle_loss: Array  # the same for someone who knows y
    allocation_score: Array  # allocation_loss − oracle_loss


def in_proportion(shares: Array, budgets: Array, terms: Terms) -> Array:
    """Spend each budget in proportion to the shares s, as x = K s / Σ w s. Shares all 0 count as equal."""
    shares = np.where(shares.any(axis=-1, keepdims=True), shares, 1.0)
    return shares * (budgets / terms.spend(shares))[..., None]


def oracle(observed: Matrix, budgets: Matrix, terms: Terms) -> Array:
    """Allocate as someone who knows y: fill the needs y₊ where L > C, in falling order of (L − C) / w.

    Locations of equal priority form a tier, and get equal fractions of their needs.
    """
    need = np.maximum(observed, 0) * (terms.priority > 0)
    tiers, tier = np.unique(-terms.priority, return_inverse=True)
    tier_spending = (need * terms.weight) @ (tier[:, None] == np.arange(len(tiers)))  # decisions × tiers
    spent_before = np.pad(tier_spending[:, :-1].cumsum(axis=1), ((0, 0), (1, 0)))
    available = budgets[:, :, None] - spent_before[:, None, :]  # decisions × budgets × tiers
    fraction = np.clip(divide(available, tier_spending[:, None, :], 0.0), 0, 1)
    return need[:, None, :] * fraction[:, :, tier]


def score_by_location(allocation: Array, observed: Matrix, budgets: Matrix, terms: Terms) -> Outcome:
    """Score an allocation at each location. A score is negative where it did better than the oracle's."""
    need = observed[:, None, :]
    loss = cost_loss(allocation, need, terms.cost, terms.loss)
    oracle_loss = cost_loss(oracle(observed, budgets, terms), need, terms.cost, terms.loss)
    return Outcome(
        shortage=shortage(allocation, need),
        allocation_loss=loss,
        oracle_loss=oracle_loss,
        allocation_score=loss - oracle_loss,
    )


def total(parts: Outcome, observed: Matrix, terms: Terms) -> Outcome:
    """Sum an outcome over the locations. A score that is only rounding error becomes exactly 0."""
    loss, oracle_loss = parts.allocation_loss.sum(axis=-1), parts.oracle_loss.sum(axis=-1)
    noise = ROUNDING * (loss + (np.abs(observed) @ terms.loss)[:, None])
    score = np.where(np.abs(loss - oracle_loss) <= noise, 0.0, loss - oracle_loss)
    if (score < 0).any():
        raise ArithmeticError("An allocation did better than the oracle. Please report this with the input.")
    return Outcome(
        shortage=parts.shortage.sum(axis=-1),
        allocation_loss=loss,
        oracle_loss=oracle_loss,
        allocation_score=score,
    )
