"""Solve decisions in blocks, and keep as much about each unit as was asked for."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from hubscore.allocation.decisions import Group
from hubscore.formulas.allocation import oracle
from hubscore.formulas.allocation.solver import Solution, solve
from hubscore.formulas.allocation.whole_units import Saving, whole_units
from hubscore.formulas.arrays import Array, Index, Mask, Matrix, Vector, blocks
from hubscore.formulas.distribution import functions, integrals
from hubscore.formulas.distribution.fit import Fit
from hubscore.formulas.distribution.quantile_distribution import apply
from hubscore.options.groups import FitOptions
from hubscore.scoring.metrics import fit_quantiles
from hubscore.tables.batches import Batch

# What is kept of each unit: nothing; what its part in the score needs; its allocation, explained; or a plan.
Detail: TypeAlias = Literal[None, "parts", "allocations", "plan"]

_BLOCK_CELLS, _LEAST_WIDTH = 1 << 20, 32
_ROUNDING = 1e-6  # relative: an amount this close to a submitted quantile is not beyond it


class Solved(NamedTuple):
    group: Group
    totals: dict[str, Array]  # (decision, budget)
    details: dict[str, Array]  # (decision, budget, unit), or what broadcasts to it

    def take(self, which: Mask) -> "Solved":
        totals, details = ({name: part[which] for name, part in parts.items()} for parts in self[1:])
        return Solved(self.group.take(which), totals, details)


def solve_groups(
    groups: Iterable[Group], batches: Sequence[Batch], fitting: FitOptions, detail: Detail
) -> Iterator[Solved]:
    count = max([0, *(batch.forecasts.max(initial=0) + 1 for batch in batches)])
    number, position = np.zeros((2, count), dtype=np.intp)
    for i, batch in enumerate(batches):
        number[batch.forecasts], position[batch.forecasts] = i, np.arange(len(batch))
    for whole in groups:
        width = whole.forecasts.shape[1] * max(whole.budgets.shape[1], _LEAST_WIDTH)
        for group in map(whole.take, blocks(len(whole), width, _BLOCK_CELLS)):
            if group.shares is None:
                found = _by_forecast(group, batches, number, position, fitting, detail)
            else:
                found = _by_shares(group, group.shares, detail)
            parts = oracle.by_location(found["allocation"], group.observed, group.budgets, group.terms)
            totals = oracle.total(parts, group.observed, group.terms)
            yield Solved(group, totals._asdict(), found if detail else {})


def _by_shares(group: Group, shares: Vector, detail: Detail) -> dict[str, Array]:
    allocation = oracle.in_proportion(shares, group.budgets, group.terms)
    if detail != "plan":
        return {"allocation": allocation}
    spent = np.ones(group.budgets.shape, dtype=bool)
    rounded = _rounded(group, allocation, spent, lambda _, amounts, step: np.zeros(amounts.shape))
    return {"allocation": allocation, "whole_units": rounded}


def _by_forecast(
    group: Group,
    batches: Sequence[Batch],
    number: Index,
    position: Index,
    fitting: FitOptions,
    detail: Detail,
) -> dict[str, Array]:
    forecasts = group.forecasts.ravel()
    owner = number[forecasts]
    parts = [
        (batches[i].levels, batches[i].values[position[forecasts[owner == i]]]) for i in np.unique(owner)
    ]
    fit = fit_quantiles(parts, fitting)
    rows = np.argsort(np.argsort(owner, kind="stable")).reshape(group.forecasts.shape)
    solution = solve(fit, rows, group.budgets, group.terms, max(parts, key=lambda part: len(part[1]))[0])
    if detail in (None, "parts"):
        return {"allocation": solution.allocation}
    ends = np.concatenate([values[:, [0, -1]] for _, values in parts])[rows[:, None]]
    found = {
        "allocation": solution.allocation,
        "level": solution.level,
        "shadow_price": solution.shadow_price[..., None],
        "expected_shortage": _shortage(fit, rows[:, None], solution.allocation),
        "reserve": solution.reserve[..., None],
        "side": _side(solution, group.budgets, ends[..., 0], ends[..., 1]),
    }
    return found | _for_a_plan(group, fit, rows, solution) if detail == "plan" else found


def _shortage(fit: Fit, rows: Array, amounts: Array) -> Array:
    return apply(integrals.expected_shortage, fit, rows, amounts, wide=True)


def _side(solution: Solution, budgets: Matrix, lowest: Array, highest: Array) -> Array:
    """-1 or 1 where an amount rests on the lower or upper tail. A priced-out unit rests on neither."""
    amount = solution.allocation
    read = ((amount > 0) | (solution.level > 0)) & (budgets[..., None] > 0)
    below = read & (amount < lowest * (1 - _ROUNDING))
    return (amount > np.maximum(highest, 0) * (1 + _ROUNDING)).astype(np.int8) - below


def _for_a_plan(group: Group, fit: Fit, rows: Matrix, solution: Solution) -> dict[str, Array]:
    terms, allocation = group.terms, solution.allocation
    flat = np.repeat(rows, group.budgets.shape[1], axis=0)

    def saving(which: Index, amounts: Matrix, step: Matrix) -> Matrix:
        met = _shortage(fit, flat[which], amounts) - _shortage(fit, flat[which], amounts + step)
        return terms.loss * np.maximum(met, 0) - terms.cost * step

    half = np.full(rows.size, 0.5)
    median = functions.quantile(fit, rows.ravel(), half, np.log(half), np.log(half))
    one_more = saving(np.arange(len(flat)), allocation.reshape(flat.shape), np.ones(flat.shape))
    return {
        "whole_units": _rounded(group, allocation, solution.reserve == 0, saving),
        "median": median.reshape(rows.shape)[:, None],
        "chance_short": apply(partial(functions.cdf, complement=True), fit, rows[:, None], allocation),
        "marginal_saving": one_more.reshape(allocation.shape),
    }


def _rounded(group: Group, allocation: Array, binding: Mask, saving: Saving) -> Array:
    flat = allocation.reshape(-1, allocation.shape[-1])
    units = whole_units(flat, group.budgets.ravel(), binding.ravel(), group.terms, saving)
    return units.reshape(allocation.shape)
