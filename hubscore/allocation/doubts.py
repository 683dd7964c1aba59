"""Warnings about decisions: those that cannot be made or scored, and those that deserve a second look."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from hubscore import problems
from hubscore.allocation.slots import Slots
from hubscore.config.hub_config import Target
from hubscore.errors import counted, listing
from hubscore.formulas.arrays import Array, Index, Mask, Matrix, Vector, divide
from hubscore.keys import frames, grouping
from hubscore.problems import WARNING, Problem

# A unit is taken for the total of the others if it is this close to their sum in this share of the decisions,
_EXACT, _EXACT_SHARE = 0.01, 0.1
# or if it is near their sum in most. Medians do not add up, and among many units chance explains less.
_NEAR_FOR_EACH, _NEAR_AT_MOST = 0.02, 0.25
_FEWEST_FORECAST, _FEWEST_OBSERVED = 3, 10
# These names suggest a total even where a filter has left only some of its parts.
_TOTAL_NAMES = ("us", "total", "all", "overall", "national")
_RATE = re.compile(r"\bper[ -](\d|capita|hundred|thousand|million)|percent|%|proportion", re.IGNORECASE)
_SHOWN = 4


def _unit_names(slots: Slots, rows: Index) -> list[str]:
    _, first, back = np.unique(slots.unit[rows], return_index=True, return_inverse=True)
    names = ["/".join(unit.values()) for unit in problems.tasks_at(slots.names, rows[first], slots.named)]
    return [names[number] for number in back.tolist()]


def _listed(slots: Slots, owner: Index, rows: Index, owners: int) -> tuple[list[str], Index]:
    """For each owner, the first few units of its rows as text, and how many it has."""
    counts, order = np.bincount(owner, minlength=owners), np.lexsort((slots.unit[rows], owner))
    early = np.arange(len(rows)) - (np.cumsum(counts) - counts)[owner[order]] < _SHOWN
    names, ends = _unit_names(slots, rows[order[early]]), np.cumsum(np.minimum(counts, _SHOWN))
    texts = [
        listing(names[end - min(count, _SHOWN) : end] + [""] * (count - _SHOWN), _SHOWN)
        for end, count in zip(ends.tolist(), counts.tolist(), strict=True)
    ]
    return texts, counts


def unobserved(slots: Slots, decisions: Index, blind: Index) -> list[Problem]:
    """`blind` has a forecast of each slot that lacks an observation."""
    if not len(rows := slots.first_of_decision[decisions]):
        return []
    units = _listed(slots, slots.task[blind], blind, len(slots.sizes))[0]

    def message(i: int, name: str) -> str:
        absent = units[slots.task[rows[i]]]
        return f"the decision for {name} is not scored: there is no observation for {slots.noun} {absent}."

    return problems.about_rows(slots.names, rows, slots.tasks, WARNING, "unobserved_problem", message)


def incomplete(slots: Slots, decisions: Index) -> list[Problem]:
    """The decisions that lack some of their task's slots."""
    if not len(rows := slots.first_of_decision[decisions]):
        return []
    by_task = slots.first[np.argsort(slots.task[slots.first], kind="stable")]
    sizes, ends = slots.sizes[slots.task[rows]], np.cumsum(slots.sizes)[slots.task[rows]]
    # The decisions' slots stand end to end in `needed`, each `offset` before its place in `by_task`.
    owner, offset = np.repeat(np.arange(len(rows)), sizes), ends - np.cumsum(sizes)
    needed = by_task[np.arange(len(owner)) + offset[owner]]
    number, place = np.full((2, len(slots.slot)), -1)
    number[decisions], place[slots.slot[by_task]] = np.arange(len(rows)), np.arange(len(by_task))
    own, absent = slots.usable & (number[slots.decision] >= 0), np.ones(len(owner), dtype=bool)
    absent[place[slots.slot[own]] - offset[number[slots.decision[own]]]] = False
    units, counts = _listed(slots, owner[absent], needed[absent], len(rows))
    noun = slots.noun

    def message(i: int, name: str) -> str:
        return (
            f"the decision for {name} is set aside: it lacks {noun} {units[i]} ({counts[i]} of {sizes[i]}). "
            "Filter those out for all models, or keep only this model."
        )

    return problems.about_rows(slots.names, rows, slots.tasks, WARNING, "incomplete_problem", message)


def left_out(slots: Slots) -> list[Problem]:
    """The tasks that lost a unit, because no forecast of it is usable."""
    numbers, rows = np.unique(slots.slot, return_index=True)
    rows = rows[~np.isin(numbers, slots.slot[slots.first]) & (slots.sizes[slots.task[rows]] > 0)]
    tasks, first, owner = np.unique(slots.task[rows], return_index=True, return_inverse=True)
    units = _listed(slots, owner, rows, len(tasks))[0]

    def message(i: int, name: str) -> str:
        return (
            f"{slots.noun} {units[i]} gets none of the budget for {name}: its forecasts are faulty, or "
            "the hub's config does not list it. If it should get some, correct that."
        )

    return problems.about_rows(slots.names, rows[first], slots.tasks, WARNING, "location_left_out", message)


def repeated_budget(slots: Slots) -> Iterator[Problem]:
    """A task column that sorts the units into groups, such as regions, gives each group the whole budget."""
    for column in (name for name in slots.tasks if name in slots.spec.units and name not in slots.budgeted):
        if (
            slots.settles(slots.unit, column)
            and (count := len(grouping.first_of_each(slots.names, [column]))) > 1
        ):
            across = [*slots.named, column]
            message = (
                f"Each {slots.noun} has one {column}, and each of the {count:,} values of {column} gets the "
                f"whole budget. To share one budget among them all, use across={across} (--across "
                f"{','.join(across)}). To keep them apart, give a table of budgets by {column}."
            )
            yield Problem(WARNING, "budget_repeated", message)


def _rates(slots: Slots) -> Iterator[tuple[Target, Mask]]:
    """The targets whose units, by the hub's config, are a rate or a percentage; and their forecasts."""
    for target in slots.spec.config.targets if slots.spec.config else ():
        if _RATE.search(target.units):
            own = {
                name: frames.constant(text, 1) for name, text in target.keys.items() if name in slots.names
            }
            if len(own) == len(target.keys):
                yield target, grouping.matching_rows(slots.names, frames.frame(own, 1), list(own)) >= 0


def shared_by_rates(slots: Slots) -> Iterator[Problem]:
    """A rate says nothing of a place's size, so it is no need that a budget could meet."""
    for target, rows in _rates(slots):
        if (rows & slots.usable).any():
            message = (
                f"{target.id} is in {target.units}, so the budget is shared by rates, and a small "
                f"{slots.noun} counts as much as a large one. To plan for people, first turn the forecasts "
                "into counts."
            )
            yield Problem(WARNING, "shared_by_rates", message, task=dict(target.keys))


def totals(slots: Slots, groups: Sequence[Matrix], observed: Vector, middle: Vector) -> Iterator[Problem]:
    """The places or age groups that look like the total of the others. `groups` are (decision, unit)."""
    spec, sizes = slots.spec, np.where(np.isnan(observed), middle, observed)
    for _, rows in _rates(slots):  # rates do not add up, so one that equals the others' sum does so by chance
        sizes[rows] = np.nan
    for column in (name for name in slots.named if name not in (spec.round, spec.date, spec.horizon)):
        code, first = grouping.group(slots.names, [column])
        parts = [
            _against_the_rest(code[cells[0]], sizes[cells], np.isnan(observed[cells])) for cells in groups
        ]
        codes, ratios, others, leeway = (np.concatenate(part) for part in zip(*parts, strict=True))
        for number in np.unique(codes[ratios >= 1 - _NEAR_AT_MOST]):
            own = (codes == number) & ~np.isnan(ratios)
            ratio = ratios[own]
            (unit,) = problems.tasks_at(slots.names, first[[number]], [column])
            value, typical, gap = unit[column], np.median(ratio), np.abs(ratio - 1)
            if value.lower() in _TOTAL_NAMES:
                found = typical >= 1 - _NEAR_AT_MOST
            else:
                exact = (gap <= _EXACT) & (others[own] > 1)
                found = exact.mean() >= _EXACT_SHARE or (gap < leeway[own]).mean() > 0.5
            if found:
                message = (
                    f"{problems.describe(unit)} looks like the total of the others (it is typically "
                    f"{typical:,.0%} of their sum), so their need is probably counted twice. Leave it out "
                    f"with --where '{column}!={value}', or df[df[{column!r}] != {value!r}]."
                )
                yield Problem(WARNING, "total_location", message, task=unit)


def _against_the_rest(codes: Index, sizes: Matrix, forecast: Mask) -> tuple[Index, Vector, Index, Vector]:
    """For each decision and code: the code, its size over the rest's, the others above 0, and the leeway."""
    order = np.argsort(codes, kind="stable")
    distinct, starts = np.unique(codes[order], return_index=True)
    own = np.add.reduceat(sizes[:, order], starts, axis=1)
    ratio = divide(own, own.sum(axis=1, keepdims=True) - own, np.nan)
    others = (own > 0).sum(axis=1, keepdims=True) - (own > 0)
    enough = others >= np.where(forecast.any(axis=1, keepdims=True), _FEWEST_FORECAST, _FEWEST_OBSERVED)
    leeway = np.minimum(_NEAR_FOR_EACH * others, _NEAR_AT_MOST) * enough
    return np.tile(distinct, len(own)), ratio.ravel(), others.ravel(), leeway.ravel()


def fitted_tails(slots: Slots, forecasts: Matrix, budgets: Matrix, side: Array) -> list[Problem]:
    """`side` (decision, budget, unit) is -1 below the lowest quantile submitted, and 1 above the highest."""
    (which,) = np.nonzero(side.any(axis=(1, 2)))
    affected = np.asarray(side[which].any(axis=2))
    first = affected.argmax(axis=1)
    cells = side[which, first]
    owner, place = np.nonzero(cells)
    units, counts = _listed(slots, owner, forecasts[which[owner], place], len(which))

    def message(i: int, name: str) -> str:
        ends = {-1: "less than the lowest", 1: "more than the highest"}
        beyond = " or ".join(text for sign, text in ends.items() if sign in cells[i])
        more = int(affected[i].sum()) - 1
        others = f" (and {counted(more, 'other')})" if more else ""
        return (
            f"the allocation for {name} is read from the fitted tails: a budget of "
            f"{budgets[which[i], first[i]]:,.15g}{others} gives "
            f"{slots.noun} {units[i]} ({counts[i]} of {cells.shape[1]}) {beyond} quantile submitted. The "
            "forecasts say little about such amounts. Check the budget, and compare with other --tails."
        )

    rows = forecasts[which, 0]
    return problems.about_rows(slots.names, rows, slots.tasks, WARNING, "fitted_tails", message)
