"""Solve decisions in blocks, and keep as much about each unit as was asked for."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from hubscore.allocation.decisions import DecisionGroup
from hubscore.formulas.allocation import oracle
from hubscore.formulas.allocation.solver import Solution, solve
from hubscore.formulas.allocation.whole_units import Saving, whole_units
from hubscore.formulas.arrays import Array, Index, Mask, Matrix, Vector, blocks
from hubscore.formulas.distribution import functions, integrals
from hubscore.formulas.distribution.fit import Fit
from hubscore.formulas.distribution.fit_options import FitOptions
from hubscore.formulas.distribution.quantile_distribution import evaluate_fit
from hubscore.scoring.metrics import fit_quantiles
from hubscore.tables.batches import Batch

# What is kept of each unit: nothing; what its part in the score needs; its allocation, explained; or a plan.
Detail: TypeAlias = Literal[None, "parts", "allocations", "plan"]

_BLOCK_CELLS = 1 << 20  # decisions × budgets × units solved at once
_LEAST_WIDTH = 32  # a unit counts as at least this many cells, since its fit takes memory too
_ROUNDING = 1e-6  # relative: an amount this close to a submitted quantile is not beyond it


class Solved(NamedTuple):
    """A block of decisions, with their scores and what was kept about each unit."""

    group: DecisionGroup
    totals: dict[str, Array]  # decisions × budgets
    details: dict[str, Array]  # decisions × budgets × units, or what broadcasts to it

    def take(self, which: Mask) -> "Solved":
        return Solved(
            group=self.group.take(which),
            totals={name: values[which] for name, values in self.totals.items()},
            details={name: values[which] for name, values in self.details.items()},
        )


class _Quantiles:
    """The quantiles of some batches, looked up by forecast."""

    def __init__(self, batches: Sequence[Batch]) -> None:
        self._batches = batches
        count = max([0, *(batch.forecasts.max(initial=0) + 1 for batch in batches)])
        self._batch_of, self._row_of = np.zeros((2, count), dtype=np.intp)
        for number, batch in enumerate(batches):
            self._batch_of[batch.forecasts] = number
            self._row_of[batch.forecasts] = np.arange(len(batch))

    def of(self, forecasts: Matrix) -> tuple[list[tuple[Vector, Matrix]], Matrix]:
        """Return some forecasts' levels and values by batch, and each one's row when those are stacked."""
        flat = forecasts.ravel()
        batch_of = self._batch_of[flat]
        parts = []
        for number in np.unique(batch_of):
            batch = self._batches[number]
            parts.append((batch.levels, batch.values[self._row_of[flat[batch_of == number]]]))
        return parts, np.argsort(np.argsort(batch_of, kind="stable")).reshape(forecasts.shape)


def solve_groups(
    groups: Iterable[DecisionGroup], batches: Sequence[Batch], fitting: FitOptions, detail: Detail
) -> Iterator[Solved]:
    """Allocate each decision's budgets and score the allocations, a block of decisions at a time."""
    quantiles = _Quantiles(batches)
    for whole in groups:
        width = whole.forecasts.shape[1] * max(whole.budgets.shape[1], _LEAST_WIDTH)
        for group in map(whole.take, blocks(len(whole), width, _BLOCK_CELLS)):
            if group.shares is None:
                details = _by_forecast(group, quantiles, fitting, detail)
            else:
                details = _by_shares(group, group.shares, detail)
            parts = oracle.score_by_location(
                details["allocation"], group.observed, group.budgets, group.terms
            )
            totals = oracle.total(parts, group.observed, group.terms)
            yield Solved(group, totals._asdict(), details if detail else {})


def _by_shares(group: DecisionGroup, shares: Vector, detail: Detail) -> dict[str, Array]:
    """Allocate as a benchmark does, in proportion to each unit's share."""
    allocation = oracle.in_proportion(shares, group.budgets, group.terms)
    if detail != "plan":
        return {"allocation": allocation}
    spent = np.ones(group.budgets.shape, dtype=bool)
    rounded = _rounded(group, allocation, spent, lambda _, amounts, step: np.zeros(amounts.shape))
    return {"allocation": allocation, "whole_units": rounded}


def _by_forecast(
    group: DecisionGroup, quantiles: _Quantiles, fitting: FitOptions, detail: Detail
) -> dict[str, Array]:
    """Allocate so that the loss expected under each model's forecasts is least."""
    parts, rows = quantiles.of(group.forecasts)  # rows of the fit, as decisions × units
    fit = fit_quantiles(parts, fitting)
    commonest_levels, _ = max(parts, key=lambda part: len(part[1]))
    solution = solve(fit, rows, group.budgets, group.terms, commonest_levels)
    if detail in (None, "parts"):
        return {"allocation": solution.allocation}
    ends = np.concatenate([values[:, [0, -1]] for _, values in parts])[rows[:, None]]
    details = {
        "allocation": solution.allocation,
        "level": solution.level,
        "shadow_price": solution.shadow_price[..., None],
        "expected_shortage": _shortage(fit, rows[:, None], solution.allocation),
        "reserve": solution.reserve[..., None],
        "side": _side(solution, group.budgets, lowest=ends[..., 0], highest=ends[..., 1]),
    }
    if detail == "plan":
        details |= _for_a_plan(group, fit, rows, solution)
    if group.populations is not None:
        per_capita = _by_shares(group, group.populations, "plan")
        details["per_capita_units"] = per_capita["whole_units"]
        details["per_capita_shortage"] = _shortage(fit, rows[:, None], per_capita["allocation"])
    return details


def _shortage(fit: Fit, rows: Array, amounts: Array) -> Array:
    """Compute the expected shortage E[max(Y − x, 0)] at each amount x."""
    return evaluate_fit(integrals.expected_shortage, fit, rows, amounts, wide=True)


def _side(solution: Solution, budgets: Matrix, lowest: Array, highest: Array) -> Array:
    """Give −1 or 1 where an amount rests on the lower or upper tail, and else 0.

    A unit that is priced out, or that has no budget to draw on, does not rest on its lower tail.
    """
    amount = solution.allocation
    from_forecast = ((amount > 0) | (solution.level > 0)) & (budgets[..., None] > 0)
    below = from_forecast & (amount < lowest * (1 - _ROUNDING))
    above = amount > np.maximum(highest, 0) * (1 + _ROUNDING)
    return above.astype(np.int8) - below


def _for_a_plan(group: DecisionGroup, fit: Fit, rows: Matrix, solution: Solution) -> dict[str, Array]:
    """Compute a plan's extras: whole units, the median, the chance of a shortage, and the saving of one more
    unit.
    """
    terms, allocation = group.terms, solution.allocation
    flat_rows = np.repeat(rows, group.budgets.shape[1], axis=0)  # (decisions · budgets) × units

    def saving(which: Index, amounts: Matrix, step: Matrix) -> Matrix:
        """Compute the expected loss that `step` more would avoid, less its cost."""
        need_met = _shortage(fit, flat_rows[which], amounts) - _shortage(
            fit, flat_rows[which], amounts + step
        )
        return terms.loss * np.maximum(need_met, 0) - terms.cost * step

    half = np.full(rows.size, 0.5)
    median = functions.quantile(fit, rows.ravel(), half, np.log(half), np.log(half))
    one_more = saving(
        np.arange(len(flat_rows)), allocation.reshape(flat_rows.shape), np.ones(flat_rows.shape)
    )
    return {
        "whole_units": _rounded(group, allocation, solution.reserve == 0, saving),
        "median": median.reshape(rows.shape)[:, None],
        "chance_short": evaluate_fit(partial(functions.cdf, complement=True), fit, rows[:, None], allocation),
        "marginal_saving": one_more.reshape(allocation.shape),
    }


def _rounded(group: DecisionGroup, allocation: Array, binding: Mask, saving: Saving) -> Array:
    """Round decisions × budgets × units of amounts to whole units. `binding` marks budgets that are spent."""
    flat = allocation.reshape(-1, allocation.shape[-1])
    units = whole_units(flat, group.budgets.ravel(), binding.ravel(), group.terms, saving)
    return units.reshape(allocation.shape)
