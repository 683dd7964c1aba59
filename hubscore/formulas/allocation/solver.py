"""The allocation that minimises expected loss, for many decisions and budgets at once.

Spending rises as the shadow price falls. The locations' priorities cut the prices into *stretches*
within which the same locations get something, and a normal score z places a price within its stretch.
Levels then stay exact however close they come to 0 or 1. The search first brackets each budget on a
ladder of fixed rungs, which the budgets of one decision share, and then closes in on it.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from hubscore.formulas.allocation.oracle import in_proportion
from hubscore.formulas.allocation.terms import Terms
from hubscore.formulas.arrays import Array, Index, Matrix, Vector, blocks, divide, interpolate_rows
from hubscore.formulas.distribution.fit import Fit
from hubscore.formulas.distribution.functions import quantile

_OUTER_RUNGS = np.array([3, 4, 6, 10, 30, 1e2, 1e3, 1e5, 1e8, 1e12, 1e20, 1e40, 1e80, 1e150])
_LARGEST = 1e290  # stands for an infinite quantile, so that sums stay finite
_BUDGET_TOLERANCE = 1e-13  # relative
_SCORE_TOLERANCE = 1e-13  # a bracket this narrow holds a jump
_MAX_STEPS = 600  # bisection alone crosses the widest pair of rungs in fewer


class Solution(NamedTuple):
    """What each location gets and the level of that quantile; the budget's price, and what is unspent."""

    allocation: Array  # (decision, budget, location)
    level: Array  # (decision, budget, location)
    shadow_price: Matrix  # (decision, budget)
    reserve: Matrix


class _Demand:
    """What the locations of each decision ask for at a price."""

    def __init__(self, fit: Fit, rows: Matrix, terms: Terms, given: Vector) -> None:
        self.fit, self.rows, self.terms, self.given = fit, rows, terms, given
        self.top = np.unique(terms.priority[terms.priority > 0])[::-1]
        self.bottom = np.append(self.top[1:], 0)
        alike = all((term == term[0]).all() for term in terms)
        distinct = terms.take(np.arange(1)) if alike else terms
        cost, loss, weight = distinct
        gap = distinct.priority - self.top[:, None]
        # level = least + span * ndtr(z), and 1 - level = rest + span * ndtr(-z); a row for each stretch.
        self.active = gap >= 0
        self.least = np.maximum(gap, 0) * weight / loss
        self.span = (self.top - self.bottom)[:, None] * weight / loss
        self.rest = (cost + self.bottom[:, None] * weight) / loss

    def price(self, stretch: Index, z: Vector) -> Vector:
        return self.bottom[stretch] + (self.top - self.bottom)[stretch] * special.ndtr(-z)

    def levels(self, stretch: Index, z: Vector) -> tuple[Matrix, Matrix, Matrix]:
        """Each location's level, its log, and the log of 1 - level."""
        least, span, rest, z = self.least[stretch], self.span[stretch], self.rest[stretch], z[:, None]
        level = np.minimum(least + span * special.ndtr(z), 1) * self.active[stretch]
        log_level = np.logaddexp(np.log(least), np.log(span) + special.log_ndtr(z))
        log_rest = np.logaddexp(np.log(rest), np.log(span) + special.log_ndtr(-z))
        return level, np.where(self.active[stretch], log_level, -np.inf), log_rest

    def at(self, decision: Index, stretch: Index, z: Vector) -> Matrix:
        result = np.empty((len(decision), self.rows.shape[1]))
        for block in blocks(*result.shape):
            rows = self.rows[decision[block]]
            levels = self.levels(stretch[block], z[block])
            likely = np.searchsorted(self.given[: self.fit.knots.shape[1]], levels[0])
            flat = (np.broadcast_to(part, rows.shape).ravel() for part in (*levels, likely))
            wanted = quantile(self.fit, rows.ravel(), *flat).reshape(rows.shape)
            np.clip(wanted, 0, np.where(levels[1] > -np.inf, _LARGEST, 0), out=result[block])
        return result


def _ladder(demand: _Demand, levels: Vector) -> tuple[Index, Vector]:
    """Rungs in order of rising spending. Those at the submitted levels keep kinks out of the brackets."""
    inner = special.ndtri(levels[:: 1 + len(levels) // 100] / demand.span[0].max())
    scores = np.unique([-np.inf, *-_OUTER_RUNGS, 0, *inner[np.isfinite(inner)], *_OUTER_RUNGS])
    return np.repeat(np.arange(len(demand.top)), len(scores)), np.tile(scores, len(demand.top))


def _guess(demand: _Demand, levels: Vector, z: Vector, budgets: Matrix) -> Index | None:
    """Each budget's likely rung, from what the knots alone would spend. None unless all share one level."""
    knots = demand.fit.knots
    if demand.span.shape != (1, 1) or len(levels) != knots.shape[1]:
        return None
    spent = np.einsum("dlk,l->dk", knots.take(demand.rows, axis=0), demand.terms.weight)
    scores = np.minimum(special.ndtri(np.minimum(levels / demand.span[0, 0], 1)), z[-1])
    return np.searchsorted(z, interpolate_rows(budgets, spent, np.tile(scores, (len(spent), 1))).ravel()) - 1


def _bracket(
    demand: _Demand, stretch: Index, z: Vector, decision: Index, budget: Vector, guess: Index | None
) -> tuple[Index, Vector, Vector]:
    """The last rung within each budget, and how far spending is from the budget there and one rung up."""
    low, high = np.zeros(len(budget), dtype=np.intp), np.full(len(budget), len(z))
    under, over = -budget, np.full(len(budget), np.inf)
    reach = 0
    while len(todo := np.flatnonzero(high - low > 1)):
        middle = (low[todo] + high[todo]) // 2
        if guess is not None:  # try it first, and then ever further from it
            near = np.clip(middle, guess[todo] - reach, guess[todo] + reach)
            middle, reach = np.clip(near, low[todo] + 1, high[todo] - 1), 2 * reach or 1
        distinct, back = np.unique(decision[todo] * len(z) + middle, return_inverse=True)
        rung = distinct % len(z)
        miss = demand.terms.spend(demand.at(distinct // len(z), stretch[rung], z[rung]))[back] - budget[todo]
        fits = miss <= 0
        low[todo[fits]], under[todo[fits]] = middle[fits], miss[fits]
        high[todo[~fits]], over[todo[~fits]] = middle[~fits], miss[~fits]
    return low, under, over


def _close_in(
    demand: _Demand, decision: Index, stretch: Index, budget: Vector, ends: list[Vector]
) -> tuple[Matrix, Vector, Vector]:
    """Chandrupatla's method, from known ends and a secant step: the allocation, and the final bracket.

    Where the budget was met, both ends of that bracket are the same. Spending exactly the budget counts
    as too little, so that a flat stretch is followed to its lowest price.
    """
    a, fa, b, fb = ends
    allocation = np.empty((len(decision), demand.rows.shape[1]))
    low, high, todo = np.empty(len(a)), np.empty(len(a)), np.arange(len(a))
    t = fa / (fa - fb)
    for _ in range(_MAX_STEPS):
        margin = np.minimum(_SCORE_TOLERANCE * np.maximum(1, np.abs(a)) / np.abs(b - a), 0.5)
        z = a + np.clip(t, margin, 1 - margin) * (b - a)
        tried = demand.at(decision[todo], stretch[todo], z)
        miss = demand.terms.spend(tried) - budget[todo]
        same = (miss > 0) == (fa > 0)
        c, fc = np.where(same, a, b), np.where(same, fa, fb)
        a, fa, b, fb = z, miss, np.where(same, b, a), np.where(same, fb, fa)

        met = (np.abs(miss) <= _BUDGET_TOLERANCE * budget[todo]) & (miss != 0)
        allocation[todo[met]] = tried[met]
        low[todo], high[todo] = np.where(met, a, np.minimum(a, b)), np.where(met, a, np.maximum(a, b))
        (go,) = np.nonzero(~met & (np.abs(b - a) > 2 * _SCORE_TOLERANCE * np.maximum(1, np.abs(a))))
        if not len(go):
            return allocation, low, high
        todo, a, fa, b, fb, c, fc = (part[go] for part in (todo, a, fa, b, fb, c, fc))
        xi, phi = (a - b) / (c - b), (fa - fb) / (fc - fb)
        quadratic = fa / (fb - fa) * fc / (fb - fc) + (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
        t = np.where((phi**2 < xi) & ((1 - phi) ** 2 < 1 - xi), quadratic, 0.5)
    raise ArithmeticError("The allocation did not converge. Please report this with the input.")


@np.errstate(all="ignore")
def solve(fit: Fit, rows: Matrix, budgets: Matrix, terms: Terms, levels: Vector) -> Solution:
    """Allocate by the forecasts `rows` (decision, location) of `fit`, at `budgets` (decision, budget).

    `levels`, those that the forecasts were given at, only speed up the search.
    """
    shape = (*budgets.shape, rows.shape[1])
    if not (terms.priority > 0).any():
        return Solution(np.zeros(shape), np.zeros(shape), np.zeros(budgets.shape), budgets)
    demand = _Demand(fit, rows, terms, levels)
    decision, budget = np.repeat(np.arange(len(rows)), budgets.shape[1]), budgets.ravel()
    stretches, scores = _ladder(demand, levels)
    guess = _guess(demand, levels, scores, budgets)
    rung, under, over = _bracket(demand, stretches, scores, decision, budget, guess)
    surplus, above = rung == len(scores) - 1, np.minimum(rung + 1, len(scores) - 1)
    stretch, low, high = stretches[rung], scores[rung], scores[above]
    allocation = np.empty((len(budget), rows.shape[1]))

    smooth = np.isfinite(low) & np.isfinite(high) & ~surplus
    if smooth.any():
        ends = [part[smooth] for part in (low, under, high, over)]
        found = _close_in(demand, decision[smooth], stretch[smooth], budget[smooth], ends)
        allocation[smooth], low[smooth], high[smooth] = found

    jump = (low != high) & ~surplus
    less = demand.at(decision[jump], stretch[jump], low[jump])
    step = demand.at(decision[jump], stretches[above[jump]], high[jump]) - less
    share = np.clip(divide(budget[jump] - terms.spend(less), terms.spend(step), 0.0), 0, 1)
    allocation[jump] = less + step * share[:, None]

    reserve = np.zeros(len(budget))
    allocation[surplus] = demand.at(decision[surplus], stretch[surplus], low[surplus])
    if terms.cost.any():
        reserve[surplus] = -under[surplus]
    else:
        allocation[surplus] = in_proportion(allocation[surplus], budget[surplus], terms)
    allocation[budget == 0] = 0  # a lognormal tail can ask for so little that its spending rounds to 0
    level = np.broadcast_to(demand.levels(stretch, low)[0].reshape(*budgets.shape, -1), shape)
    price = demand.price(stretch, low).reshape(budgets.shape)
    return Solution(allocation.reshape(shape), level, price, reserve.reshape(budgets.shape))
