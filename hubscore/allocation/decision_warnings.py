"""Warn of decisions that cannot be made or scored, and of those that deserve a second look."""

from collections.abc import Iterator, Sequence

import numpy as np

from hubscore import problems
from hubscore.allocation.slots import Slots
from hubscore.errors import counted, listing
from hubscore.formulas.arrays import Array, Index, Matrix, Vector
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.column_names import MODEL
from hubscore.problems import WARNING, Problem
from hubscore.reading.display_names import name_of
from hubscore.tables.totals import Totals, find_totals, rate_targets, rows_of_totals

_SHOWN = 4  # units named in a message


def _unit_names(slots: Slots, rows: Index) -> list[str]:
    """Name the unit of each of some forecasts, such as "Ohio (39)". Filters need the code."""

    def named(column: str, code: str) -> str:
        name = name_of(slots.spec.names, column, code)
        return name if name == code or name.endswith(f"({code})") else f"{name} ({code})"

    _, first, unit_numbers = np.unique(slots.unit[rows], return_index=True, return_inverse=True)
    units = problems.tasks_at(slots.keys, rows[first], slots.unit_columns)
    names = ["/".join(map(named, unit, unit.values())) for unit in units]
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


def shared_by_rates(slots: Slots) -> Iterator[Problem]:
    """Warn where the budget is shared by a rate, which says nothing of a place's size."""
    for target, rows in rate_targets(slots.keys, slots.spec):
        if (rows & slots.usable).any():
            message = (
                f"{target.id} is in {target.units}, so the budget is shared by rates, and a small "
                f"{slots.noun} counts as much as a large one. To plan for people, first turn the forecasts "
                "into counts."
            )
            yield Problem(WARNING, "shared_by_rates", message, task=dict(target.keys))


def totals(
    slots: Slots, groups: Sequence[Matrix], observed: Vector, middle: Vector, known: Totals
) -> Iterator[Problem]:
    """Warn of each place or age group that is `known` to be the total of the others, or looks like it.

    `groups` hold forecasts as decisions × units. A unit's size is its observation, or else its middle value.
    """
    spec, rows = slots.spec, np.concatenate([cells.ravel() for cells in groups])
    sizes = np.where(np.isnan(observed), middle, observed)
    for column in slots.unit_columns:
        if column in (spec.round, spec.date, spec.horizon):
            continue
        # Where a budget is shared over several columns, each decision is added up over the others.
        keys = frames.take(slots.keys, rows, [MODEL, *slots.task_columns, column])
        part, first = grouping.group(keys, keys.columns)
        keys = frames.take(keys, first)
        sums = np.bincount(part, observed[rows]), np.bincount(part, sizes[rows])
        suspected = find_totals(keys, spec, [column], *sums).get(column, [])
        is_total = rows_of_totals(keys, {column: [*known.get(column, ()), *suspected]})
        if is_total.all():  # alone, it counts nothing twice
            continue
        for code in spelling.labels(keys[column]).take(is_total).used():
            unit = {column: code}
            message = (
                f"{problems.describe(unit)} looks like the total of the others, so their need is probably "
                "counted twice."
            )
            remedy = f"Leave it out with --where '{column}!={code}', or df[df[{column!r}] != {code!r}]."
            yield Problem(WARNING, "total_location", message, task=unit).with_remedy(remedy)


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
