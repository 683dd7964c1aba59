"""Warn of decisions that cannot be made or scored, and of those that deserve a second look."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hubscore import problems
from hubscore.allocation.slots import Slots
from hubscore.config.tasks_json import Target
from hubscore.errors import counted, listing
from hubscore.formulas.arrays import Array, Index, Mask, Matrix, Vector, divide
from hubscore.keys import frames, grouping
from hubscore.problems import WARNING, Problem

# A unit is taken for the total of the others if it is within 1% of their sum in a tenth of the decisions.
_EXACT, _EXACT_SHARE = 0.01, 0.1
# It is also if it is near their sum in most decisions, since medians do not add up exactly. The leeway
# grows with the number of other units, among which chance explains less.
_LEEWAY_PER_UNIT, _MOST_LEEWAY = 0.02, 0.25
# There is no leeway with fewer other units than this, where sizes are forecast or are all observed.
_FEWEST_FORECAST, _FEWEST_OBSERVED = 3, 10
# These names suggest a total even where a filter has left only some of its parts.
_TOTAL_NAMES = ("us", "total", "all", "overall", "national")
_RATE = re.compile(r"\bper[ -](\d|capita|hundred|thousand|million)|percent|%|proportion", re.IGNORECASE)
_SHOWN = 4  # units named in a message


def _unit_names(slots: Slots, rows: Index) -> list[str]:
    """Name the unit of each of some forecasts."""
    _, first, unit_numbers = np.unique(slots.unit[rows], return_index=True, return_inverse=True)
    names = [
        "/".join(unit.values()) for unit in problems.tasks_at(slots.keys, rows[first], slots.unit_columns)
    ]
    return [names[number] for number in unit_numbers.tolist()]


def _list_units(slots: Slots, owner: Index, rows: Index, owners: int) -> tuple[list[str], Index]:
    """List the first few units of each owner's forecasts as a text, and count them all.

    `owner` numbers the task or decision of each of the forecasts `rows`, from 0 to `owners` − 1.
    """
    counts = np.bincount(owner, minlength=owners)
    order = np.lexsort((slots.unit[rows], owner))
    starts = np.cumsum(counts) - counts
    shown = np.arange(len(rows)) - starts[owner[order]] < _SHOWN
    names = _unit_names(slots, rows[order[shown]])
    ends = np.cumsum(np.minimum(counts, _SHOWN))
    texts = []
    for end, count in zip(ends.tolist(), counts.tolist(), strict=True):
        unnamed = [""] * (count - _SHOWN)  # `listing` only counts these
        texts.append(listing(names[end - min(count, _SHOWN) : end] + unnamed, _SHOWN))
    return texts, counts


def unobserved(slots: Slots, decisions: Index, unobserved_slots: Index) -> list[Problem]:
    """Warn of decisions that lack an observation. `unobserved_slots` has a forecast of each such slot."""
    rows = slots.first_of_decision[decisions]
    if not len(rows):
        return []
    units, _ = _list_units(slots, slots.task[unobserved_slots], unobserved_slots, len(slots.sizes))

    def message(i: int, name: str) -> str:
        absent = units[slots.task[rows[i]]]
        return f"the decision for {name} is not scored: there is no observation for {slots.noun} {absent}."

    return problems.about_rows(slots.keys, rows, slots.task_columns, WARNING, "unobserved_problem", message)


def incomplete(slots: Slots, decisions: Index) -> list[Problem]:
    """Warn of decisions that lack some of their task's slots."""
    rows = slots.first_of_decision[decisions]
    if not len(rows):
        return []
    sizes = slots.sizes[slots.task[rows]]
    owner, absent = _absent_slots(slots, decisions)
    units, counts = _list_units(slots, owner, absent, len(rows))
    noun = slots.noun

    def message(i: int, name: str) -> str:
        return (
            f"the decision for {name} is set aside: it lacks {noun} {units[i]} ({counts[i]} of {sizes[i]}). "
            "Filter those out for all models, or keep only this model."
        )

    return problems.about_rows(slots.keys, rows, slots.task_columns, WARNING, "incomplete_problem", message)


def _absent_slots(slots: Slots, decisions: Index) -> tuple[Index, Index]:
    """For each slot that a decision lacks, return the decision's place and another model's forecast of it."""
    task = slots.task[slots.first_of_decision[decisions]]
    sizes = slots.sizes[task]
    by_task = slots.first[np.argsort(slots.task[slots.first], kind="stable")]

    # The slots that the decisions need stand end to end, each `offset` before its place in `by_task`.
    owner = np.repeat(np.arange(len(decisions)), sizes)
    offset = np.cumsum(slots.sizes)[task] - np.cumsum(sizes)
    needed = by_task[np.arange(len(owner)) + offset[owner]]

    # Strike out those that the decisions have.
    decision_place, slot_place = np.full((2, len(slots.slot)), -1)
    decision_place[decisions] = np.arange(len(decisions))
    slot_place[slots.slot[by_task]] = np.arange(len(by_task))
    present = slots.usable & (decision_place[slots.decision] >= 0)
    absent = np.ones(len(owner), dtype=bool)
    absent[slot_place[slots.slot[present]] - offset[decision_place[slots.decision[present]]]] = False
    return owner[absent], needed[absent]


def left_out(slots: Slots) -> list[Problem]:
    """Warn of tasks that lost a unit, because no forecast of it is usable."""
    slot_numbers, rows = np.unique(slots.slot, return_index=True)
    rows = rows[~np.isin(slot_numbers, slots.slot[slots.first]) & (slots.sizes[slots.task[rows]] > 0)]
    tasks, first, owner = np.unique(slots.task[rows], return_index=True, return_inverse=True)
    units, _ = _list_units(slots, owner, rows, len(tasks))

    def message(i: int, name: str) -> str:
        return (
            f"{slots.noun} {units[i]} gets none of the budget for {name}: its forecasts are faulty, or "
            "the hub's config does not list it. If it should get some, correct that."
        )

    return problems.about_rows(
        slots.keys, rows[first], slots.task_columns, WARNING, "location_left_out", message
    )


def repeated_budget(slots: Slots) -> Iterator[Problem]:
    """Warn of a task column that sorts the units into groups, such as regions: each gets the budget."""
    for column in slots.task_columns:
        if (
            column not in slots.spec.units
            or column in slots.budgeted
            or not slots.is_constant_within(slots.unit, column)
        ):
            continue
        count = len(grouping.first_of_each(slots.keys, [column]))
        if count > 1:
            across = [*slots.unit_columns, column]
            message = (
                f"Each {slots.noun} has one {column}, and each of the {count:,} values of {column} gets the "
                "whole budget."
            )
            yield Problem(WARNING, "budget_repeated", message).with_remedy(
                f"To share one budget among them all, use across={across} (--across {','.join(across)}). "
                f"To keep them apart, give a table of budgets by {column}."
            )


def _rate_targets(slots: Slots) -> Iterator[tuple[Target, Mask]]:
    """Yield each target that the hub's config gives as a rate or a percentage, and mark its forecasts."""
    for target in slots.spec.config.targets if slots.spec.config else ():
        if _RATE.search(target.units) and all(name in slots.keys for name in target.keys):
            keys = {name: frames.constant(text, 1) for name, text in target.keys.items()}
            yield target, grouping.matching_rows(slots.keys, frames.frame(keys, 1), list(keys)) >= 0


def shared_by_rates(slots: Slots) -> Iterator[Problem]:
    """Warn where the budget is shared by a rate, which says nothing of a place's size."""
    for target, rows in _rate_targets(slots):
        if (rows & slots.usable).any():
            message = (
                f"{target.id} is in {target.units}, so the budget is shared by rates, and a small "
                f"{slots.noun} counts as much as a large one. To plan for people, first turn the forecasts "
                "into counts."
            )
            yield Problem(WARNING, "shared_by_rates", message, task=dict(target.keys))


class _AgainstRest(NamedTuple):
    """How a value of a column, such as one location, compares with the others: an entry for each decision."""

    code: Index  # of the value
    ratio: Vector  # its size over the sum of the others'
    others: Index  # how many of the others are above 0
    leeway: Vector  # how far the ratio may be from 1 and still be near


def totals(slots: Slots, groups: Sequence[Matrix], observed: Vector, middle: Vector) -> Iterator[Problem]:
    """Warn of each place or age group that looks like the total of the others.

    `groups` hold forecasts as decisions × units. A unit's size is its observation, or else its middle value.
    """
    spec = slots.spec
    sizes = np.where(np.isnan(observed), middle, observed)
    # Rates do not add up, so one that equals the others' sum does so by chance.
    for _, rows in _rate_targets(slots):
        sizes[rows] = np.nan
    for column in slots.unit_columns:
        if column in (spec.round, spec.date, spec.horizon):
            continue
        code, first = grouping.group(slots.keys, [column])
        parts = [_against_rest(code[cells[0]], sizes[cells], np.isnan(observed[cells])) for cells in groups]
        compared = _AgainstRest._make(map(np.concatenate, zip(*parts, strict=True)))
        for suspect in np.unique(compared.code[compared.ratio >= 1 - _MOST_LEEWAY]):
            entries = (compared.code == suspect) & ~np.isnan(compared.ratio)
            (unit,) = problems.tasks_at(slots.keys, first[[suspect]], [column])
            value = unit[column]
            if _looks_like_total(value, compared, entries):
                typical = np.median(compared.ratio[entries])
                message = (
                    f"{problems.describe(unit)} looks like the total of the others (it is typically "
                    f"{typical:,.0%} of their sum), so their need is probably counted twice. Leave it out "
                    f"with --where '{column}!={value}', or df[df[{column!r}] != {value!r}]."
                )
                yield Problem(WARNING, "total_location", message, task=unit)


def _looks_like_total(name: str, compared: _AgainstRest, entries: Mask) -> bool:
    """Judge, from its name and its `entries` of a comparison, whether a unit is the total of the others."""
    ratio = compared.ratio[entries]
    if name.lower() in _TOTAL_NAMES:
        return bool(np.median(ratio) >= 1 - _MOST_LEEWAY)
    gap = np.abs(ratio - 1)
    exact = (gap <= _EXACT) & (compared.others[entries] > 1)
    near = gap < compared.leeway[entries]
    return bool(exact.mean() >= _EXACT_SHARE or near.mean() > 0.5)


def _against_rest(codes: Index, sizes: Matrix, is_forecast: Mask) -> _AgainstRest:
    """Add up decisions × units of sizes by the units' codes, and compare each code's sum with the rest."""
    order = np.argsort(codes, kind="stable")
    distinct, starts = np.unique(codes[order], return_index=True)
    sums = np.add.reduceat(sizes[:, order], starts, axis=1)  # decisions × codes
    ratio = divide(sums, sums.sum(axis=1, keepdims=True) - sums, np.nan)
    others = (sums > 0).sum(axis=1, keepdims=True) - (sums > 0)
    enough = others >= np.where(is_forecast.any(axis=1, keepdims=True), _FEWEST_FORECAST, _FEWEST_OBSERVED)
    leeway = np.minimum(_LEEWAY_PER_UNIT * others, _MOST_LEEWAY) * enough
    return _AgainstRest(np.tile(distinct, len(sums)), ratio.ravel(), others.ravel(), leeway.ravel())


def fitted_tails(slots: Slots, forecasts: Matrix, budgets: Matrix, side: Array) -> list[Problem]:
    """Warn of each decision that gives a unit an amount beyond the quantiles submitted.

    `side` is decisions × budgets × units: −1 below the lowest quantile, 1 above the highest, and else 0.
    """
    (decisions,) = np.nonzero(side.any(axis=(1, 2)))
    budget_affected = np.asarray(side[decisions].any(axis=2))
    first_budget = budget_affected.argmax(axis=1)
    sides = side[decisions, first_budget]
    owner, place = np.nonzero(sides)
    units, counts = _list_units(slots, owner, forecasts[decisions[owner], place], len(decisions))

    def message(i: int, name: str) -> str:
        ends = {-1: "less than the lowest", 1: "more than the highest"}
        beyond = " or ".join(text for sign, text in ends.items() if sign in sides[i])
        more = int(budget_affected[i].sum()) - 1
        others = f" (and {counted(more, 'other')})" if more else ""
        return (
            f"the allocation for {name} is read from the fitted tails: a budget of "
            f"{budgets[decisions[i], first_budget[i]]:,.15g}{others} gives "
            f"{slots.noun} {units[i]} ({counts[i]} of {sides.shape[1]}) {beyond} quantile submitted. The "
            "forecasts say little about such amounts. Check the budget, and compare with other --tails."
        )

    rows = forecasts[decisions, 0]
    return problems.about_rows(slots.keys, rows, slots.task_columns, WARNING, "fitted_tails", message)
