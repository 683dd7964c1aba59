"""The allocation that minimises expected loss, for many decisions and budgets at once.

With Fᵢ the CDF of location i's forecast, the solution is (Gerding and others 2023)

    xᵢ = max(0, Fᵢ⁻¹(1 − (Cᵢ + λ wᵢ) / Lᵢ)),  and 0 where that level is not positive.

The shadow price λ ≥ 0 is the smallest that keeps within the budget, and spending rises as it falls. The
locations' priorities cut the prices into *stretches*, within which the same locations get something. A normal
score z places a price within its stretch, so levels stay exact however close they come to 0 or 1:

    λ = lowest price + (highest price − lowest price) Φ(−z)

A *search* is for one decision and one budget. It first brackets the budget on a ladder of fixed *rungs*,
which the budgets of one decision share, and then closes in on it.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from hubscore.formulas.allocation.oracle import in_proportion
from hubscore.formulas.allocation.terms import Terms
from hubscore.formulas.arrays import Array, Index, Matrix, Vector, blocks, divide, interpolate_rows
from hubscore.formulas.distribution.fit import Fit
from hubscore.formulas.distribution.functions import quantile

# Normal scores, used with either sign, for budgets far from the forecast total.
_OUTER_RUNGS = np.array([3, 4, 6, 10, 30, 1e2, 1e3, 1e5, 1e8, 1e12, 1e20, 1e40, 1e80, 1e150])
_LARGEST = 1e290  # stands for an infinite quantile, so that sums stay finite
_LEVELS_PER_LADDER = 100  # more levels than this are thinned before they become rungs
_BUDGET_TOLERANCE = 1e-13  # relative
_SCORE_TOLERANCE = 1e-13  # a bracket this narrow holds a jump
_MAX_STEPS = 600  # bisection alone crosses the widest pair of rungs in fewer


class Solution(NamedTuple):
    """What each location gets and the level of that quantile; the budget's price, and what is unspent."""

    allocation: Array  # decisions × budgets × locations
    level: Array  # decisions × budgets × locations
    shadow_price: Matrix  # decisions × budgets
    reserve: Matrix  # decisions × budgets


class _Bracket(NamedTuple):
    """For each search, two normal scores that enclose the solution, and spending less the budget at each."""

    low: Vector
    low_excess: Vector
    high: Vector
    high_excess: Vector


class _Demand:
    """What the locations of each decision ask for at a price."""

    def __init__(self, fit: Fit, rows: Matrix, terms: Terms, forecast_levels: Vector) -> None:
        self.fit, self.rows, self.terms, self.forecast_levels = fit, rows, terms, forecast_levels
        self.highest_price = np.unique(terms.priority[terms.priority > 0])[::-1]  # of each stretch
        self.lowest_price = np.append(self.highest_price[1:], 0)
        self.price_range = self.highest_price - self.lowest_price
        all_alike = all((term == term[0]).all() for term in terms)
        distinct = terms.take(np.arange(1)) if all_alike else terms
        cost, loss, weight = distinct
        # Within a stretch, level = least + span Φ(z), and 1 − level = rest + span Φ(−z).
        # These are stretches × locations, with a single column if all locations have the same terms.
        margin = distinct.priority - self.highest_price[:, None]
        self.active = margin >= 0
        self.least = np.maximum(margin, 0) * weight / loss
        self.span = self.price_range[:, None] * weight / loss
        self.rest = (cost + self.lowest_price[:, None] * weight) / loss

    def price(self, stretch: Index, z: Vector) -> Vector:
        """Return the shadow price λ at each normal score."""
        return self.lowest_price[stretch] + self.price_range[stretch] * special.ndtr(-z)

    def levels(self, stretch: Index, z: Vector) -> tuple[Matrix, Matrix, Matrix]:
        """Return each location's level, its log, and the log of 1 − level."""
        least, span, rest, z = self.least[stretch], self.span[stretch], self.rest[stretch], z[:, None]
        level = np.minimum(least + span * special.ndtr(z), 1) * self.active[stretch]
        log_level = np.logaddexp(np.log(least), np.log(span) + special.log_ndtr(z))
        log_rest = np.logaddexp(np.log(rest), np.log(span) + special.log_ndtr(-z))
        return level, np.where(self.active[stretch], log_level, -np.inf), log_rest

    def at(self, decision: Index, stretch: Index, z: Vector) -> Matrix:
        """Return the allocation at each price, as searches × locations."""
        allocation = np.empty((len(decision), self.rows.shape[1]))
        for block in blocks(*allocation.shape):
            rows = self.rows[decision[block]]
            level, log_level, log_rest = self.levels(stretch[block], z[block])
            likely = np.searchsorted(self.forecast_levels[: self.fit.knots.shape[1]], level)
            flat = (
                np.broadcast_to(part, rows.shape).ravel() for part in (level, log_level, log_rest, likely)
            )
            quantiles = quantile(self.fit, rows.ravel(), *flat).reshape(rows.shape)
            np.clip(quantiles, 0, np.where(log_level > -np.inf, _LARGEST, 0), out=allocation[block])
        return allocation


def _ladder(demand: _Demand) -> tuple[Index, Vector]:
    """Return the stretch and the normal score of each rung, in order of rising spending.

    Rungs at the forecasts' own levels keep kinks out of the brackets.
    """
    levels, n_stretches = demand.forecast_levels, len(demand.highest_price)
    inner = special.ndtri(levels[:: 1 + len(levels) // _LEVELS_PER_LADDER] / demand.span[0].max())
    z = np.unique([-np.inf, *-_OUTER_RUNGS, 0, *inner[np.isfinite(inner)], *_OUTER_RUNGS])
    return np.repeat(np.arange(n_stretches), len(z)), np.tile(z, n_stretches)


def _guess_rungs(demand: _Demand, rung_z: Vector, budgets: Matrix) -> Index | None:
    """Guess each search's rung from what the knots would spend. Return None unless all share one level."""
    knots, levels = demand.fit.knots, demand.forecast_levels
    if demand.span.shape != (1, 1) or len(levels) != knots.shape[1]:
        return None
    spent = np.einsum("dlk,l->dk", knots.take(demand.rows, axis=0), demand.terms.weight)  # decisions × knots
    knot_z = np.minimum(special.ndtri(np.minimum(levels / demand.span[0, 0], 1)), rung_z[-1])
    budget_z = interpolate_rows(budgets, spent, np.tile(knot_z, (len(spent), 1)))
    return np.searchsorted(rung_z, budget_z.ravel()) - 1


def _climb_ladder(
    demand: _Demand, rung_stretch: Index, rung_z: Vector, decision: Index, budget: Vector, guess: Index | None
) -> tuple[Index, Vector, Vector]:
    """Bisect for the last rung within each budget. Return it, and the excess spending there and one up."""
    n_rungs = len(rung_z)
    low, high = np.zeros(len(budget), dtype=np.intp), np.full(len(budget), n_rungs)
    low_excess, high_excess = -budget, np.full(len(budget), np.inf)
    reach = 0
    while len(todo := np.flatnonzero(high - low > 1)):
        middle = (low[todo] + high[todo]) // 2
        if guess is not None:  # try it first, and then ever further from it
            near_guess = np.clip(middle, guess[todo] - reach, guess[todo] + reach)
            middle = np.clip(near_guess, low[todo] + 1, high[todo] - 1)
            reach = max(1, 2 * reach)
        # Searches that try the same rung of the same decision share the work.
        trials, trial_of_search = np.unique(decision[todo] * n_rungs + middle, return_inverse=True)
        trial_decision, rung = np.divmod(trials, n_rungs)
        spent = demand.terms.spend(demand.at(trial_decision, rung_stretch[rung], rung_z[rung]))
        excess = spent[trial_of_search] - budget[todo]
        within = excess <= 0
        low[todo[within]], low_excess[todo[within]] = middle[within], excess[within]
        high[todo[~within]], high_excess[todo[~within]] = middle[~within], excess[~within]
    return low, low_excess, high_excess


def _close_in(
    demand: _Demand, decision: Index, stretch: Index, budget: Vector, bracket: _Bracket
) -> tuple[Matrix, Vector, Vector]:
    """Narrow each bracket by Chandrupatla's method. Return the allocation and the final bracket's ends.

    a is the latest point, b the other end of the bracket, and c the point just dropped; fa, fb and fc are the
    excess spending there. The next point is a + t (b − a). t is first a secant step; then it comes from
    inverse quadratic interpolation where that is safe, and is otherwise ½.

    Where the budget was met, both final ends are the same; elsewhere they hold a jump, and the allocation is
    not filled in. Spending exactly the budget counts as too little, so that a flat stretch is followed to its
    lowest price.
    """
    a, fa, b, fb = bracket
    allocation = np.empty((len(decision), demand.rows.shape[1]))
    low, high, todo = np.empty(len(a)), np.empty(len(a)), np.arange(len(a))
    t = fa / (fa - fb)
    for _ in range(_MAX_STEPS):
        margin = np.minimum(_SCORE_TOLERANCE * np.maximum(1, np.abs(a)) / np.abs(b - a), 0.5)
        z = a + np.clip(t, margin, 1 - margin) * (b - a)
        tried = demand.at(decision[todo], stretch[todo], z)
        excess = demand.terms.spend(tried) - budget[todo]
        same_side = (excess > 0) == (fa > 0)
        c, fc = np.where(same_side, a, b), np.where(same_side, fa, fb)
        b, fb = np.where(same_side, b, a), np.where(same_side, fb, fa)
        a, fa = z, excess

        met = (np.abs(excess) <= _BUDGET_TOLERANCE * budget[todo]) & (excess != 0)
        allocation[todo[met]] = tried[met]
        low[todo], high[todo] = np.where(met, a, np.minimum(a, b)), np.where(met, a, np.maximum(a, b))
        still_wide = np.abs(b - a) > 2 * _SCORE_TOLERANCE * np.maximum(1, np.abs(a))
        (unsettled,) = np.nonzero(~met & still_wide)
        if not len(unsettled):
            return allocation, low, high
        todo, a, fa, b, fb, c, fc = (part[unsettled] for part in (todo, a, fa, b, fb, c, fc))
        xi, phi = (a - b) / (c - b), (fa - fb) / (fc - fb)
        quadratic = fa / (fb - fa) * fc / (fb - fc) + (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
        t = np.where((phi**2 < xi) & ((1 - phi) ** 2 < 1 - xi), quadratic, 0.5)
    raise ArithmeticError("The allocation did not converge. Please report this with the input.")


@np.errstate(all="ignore")
def solve(fit: Fit, rows: Matrix, budgets: Matrix, terms: Terms, levels: Vector) -> Solution:
    """Allocate each budget of each decision so as to minimise the expected loss.

    `rows` is decisions × locations, and names forecasts of `fit`. `budgets` is decisions × budgets. `levels`,
    those that the forecasts were given at, only speed up the search.
    """
    shape = (*budgets.shape, rows.shape[1])
    if not (terms.priority > 0).any():  # no unit saves more than it costs
        return Solution(
            allocation=np.zeros(shape),
            level=np.zeros(shape),
            shadow_price=np.zeros(budgets.shape),
            reserve=budgets,
        )
    demand = _Demand(fit, rows, terms, levels)
    decision, budget = np.repeat(np.arange(len(rows)), budgets.shape[1]), budgets.ravel()  # of each search
    rung_stretch, rung_z = _ladder(demand)
    guess = _guess_rungs(demand, rung_z, budgets)
    rung, low_excess, high_excess = _climb_ladder(demand, rung_stretch, rung_z, decision, budget, guess)
    top_rung = len(rung_z) - 1
    surplus, next_rung = rung == top_rung, np.minimum(rung + 1, top_rung)
    stretch, low, high = rung_stretch[rung], rung_z[rung], rung_z[next_rung]
    allocation = np.empty((len(budget), rows.shape[1]))  # searches × locations

    # Most budgets are met at some price between two rungs.
    smooth = np.isfinite(low) & np.isfinite(high) & ~surplus
    if smooth.any():
        bracket = _Bracket(low[smooth], low_excess[smooth], high[smooth], high_excess[smooth])
        allocation[smooth], low[smooth], high[smooth] = _close_in(
            demand, decision[smooth], stretch[smooth], budget[smooth], bracket
        )

    # Where spending jumps past the budget, go linearly between the allocations on either side.
    jump = (low != high) & ~surplus
    before_jump = demand.at(decision[jump], stretch[jump], low[jump])
    step = demand.at(decision[jump], rung_stretch[next_rung[jump]], high[jump]) - before_jump
    share = np.clip(divide(budget[jump] - terms.spend(before_jump), terms.spend(step), 0.0), 0, 1)
    allocation[jump] = before_jump + step * share[:, None]

    # What is left at a price of 0 is kept in reserve, or spent if units cost nothing.
    reserve = np.zeros(len(budget))
    allocation[surplus] = demand.at(decision[surplus], stretch[surplus], low[surplus])
    if terms.cost.any():
        reserve[surplus] = -low_excess[surplus]
    else:
        allocation[surplus] = in_proportion(allocation[surplus], budget[surplus], terms)
    allocation[budget == 0] = 0  # a lognormal tail can ask for so little that its spending rounds to 0

    level, _, _ = demand.levels(stretch, low)
    return Solution(
        allocation=allocation.reshape(shape),
        level=np.broadcast_to(level.reshape(*budgets.shape, -1), shape),
        shadow_price=demand.price(stretch, low).reshape(budgets.shape),
        reserve=reserve.reshape(budgets.shape),
    )
