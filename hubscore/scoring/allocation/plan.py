"""Find the allocation problems among some forecasts, from their keys alone.

A *unit* is what the budget is shared over, such as a location. A *problem* is one model's forecasts for
all units of one task.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from hubscore.allocation.terms import Terms
from hubscore.errors import HubscoreError, counted, listing
from hubscore.rules.arrays import Index, Mask, Matrix, Vector
from hubscore.scoring.allocation.inputs import Sharing
from hubscore.tables import keys, problems
from hubscore.tables.batches import equal_rows, equal_sized, members
from hubscore.tables.columns import DATE, HORIZON, MODEL, resolve
from hubscore.tables.problems import WARNING, Problem

# A unit looks like the total of the others if it is this close to it in this share of the problems.
TOTAL_TOLERANCE, TOTAL_SHARE = 0.01, 0.1


@dataclass(frozen=True)
class Group:
    """Problems with the same units and as many budgets."""

    forecasts: Matrix  # (problem, unit)
    budgets: Matrix  # (problem, budget)
    observed: Matrix  # (problem, unit)
    terms: Terms
    benchmark: str | None = None
    shares: Vector | None = None

    def __len__(self) -> int:
        return len(self.forecasts)

    def take(self, which: Index | Mask | slice) -> "Group":
        return replace(
            self, **{name: getattr(self, name)[which] for name in ("forecasts", "budgets", "observed")}
        )

    @property
    def has_observation(self) -> Mask:
        return ~np.isnan(self.observed.sum(axis=1))


@dataclass
class Plan:
    names: pd.DataFrame
    tasks: list[str]
    across: list[str]
    unobserved: Mask  # the forecasts whose task lacks an observation
    groups: list[Group] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)


def plan(
    names: pd.DataFrame,
    task_ids: Sequence[str],
    usable: Mask,
    observed: Vector,
    middle: Vector,
    sharing: Sharing,
    *,
    scored: bool,
    keep_unobserved: bool,
) -> Plan:
    """`names` holds every quantile forecast, usable or not. `middle` is each one's central value."""
    named = resolve(sharing.options.across, task_ids)
    across = named + [DATE] * (HORIZON in named and DATE in task_ids and DATE not in named)
    tasks = [name for name in task_ids if name not in across]
    task, first_of_task = keys.group(names, tasks)
    unit, first_of_unit = keys.group(names, named)
    slot, first_of_slot = keys.group(names, task_ids)
    truth = np.full(len(first_of_slot), np.nan)
    truth[slot[~np.isnan(observed)]] = observed[~np.isnan(observed)]
    size = np.bincount(task[first_of_slot])
    if size.max() < 2:
        others = f" If one of {listing(tasks)} goes with it, drop that, or name both in across= (--across)."
        raise HubscoreError(
            f"Each task has a single {' and '.join(across) or 'forecast'}, so there is nothing to share."
            + (others if tasks else " Give forecasts for several.")
        )
    found = Plan(names, tasks, across, (np.bincount(task[first_of_slot], np.isnan(truth)) > 0)[task])
    problem, first = keys.group(names, [MODEL, *tasks])
    complete = np.bincount(problem, usable) == size[task[first]]
    unobserved = found.unobserved[first] & scored
    _list_unobserved(found, first[unobserved], first_of_slot, np.isnan(truth), task)
    _list_incomplete(
        found, np.flatnonzero(~complete & ~unobserved), problem, first, usable, task, slot, first_of_slot
    )

    wanted = ~found.unobserved[first_of_task] | keep_unobserved
    lists = np.zeros(len(wanted), dtype=np.intp)
    lists[wanted], budgets = sharing.budgets(keys.take(names, first_of_task[wanted], tasks))
    used = np.unique(unit[wanted[task]])
    units, place = keys.take(names, first_of_unit[used], named), np.zeros(len(first_of_unit), dtype=np.intp)
    place[used] = np.arange(len(used))
    terms, shares = sharing.terms(units), sharing.shares(units)
    if clashes := sorted(set(shares) & set(keys.labels(names[MODEL]).used())):
        raise HubscoreError(f"The benchmark {clashes[0]!r} has the name of a model. Give it another.")
    order = np.argsort(keys.order(keys.take(names, first_of_unit, named), named))[unit]
    observed = np.where(np.isnan(observed), truth[slot], observed)

    def groups(rows: Index, owner: Index) -> list[Group]:
        parts = []
        for cells in equal_sized(owner[rows], order[rows], len(first_of_unit)) if len(rows) else ():
            cells = rows[cells]
            numbers = lists[task[cells[:, 0]]]
            lengths = np.array([len(own) for own in budgets])[numbers]
            for same in equal_rows(np.column_stack([unit[cells], lengths])):
                distinct, which = np.unique(numbers[same], return_inverse=True)
                amounts = np.array([budgets[number] for number in distinct])[which]
                own = cells[same]
                parts.append(Group(own, amounts, observed[own], terms.take(place[unit[own[0]]])))
        return parts

    found.groups = groups(np.flatnonzero(usable & complete[problem] & wanted[task]), problem)
    _warn_of_totals(found, np.where(np.isnan(observed), middle, observed), unit, first_of_unit, named)
    for group in groups(first_of_slot[wanted[task[first_of_slot]]], task) if shares else ():
        own = place[unit[group.forecasts[0]]]
        found.groups += [
            replace(group, benchmark=name, shares=values[own]) for name, values in shares.items()
        ]
    return found


def _unit_names(found: Plan, rows: Index) -> list[str]:
    return ["/".join(task.values()) for task in problems.tasks_at(found.names, rows, found.across)]


def _list_unobserved(found: Plan, rows: Index, first_of_slot: Index, absent: Mask, task: Index) -> None:
    slots = first_of_slot[absent]
    units, counts = (
        dict(zip(task[slots].tolist(), _unit_names(found, slots), strict=True)),
        np.bincount(task[slots]),
    )

    def message(i: int, name: str) -> str:
        count, what = counts[task[rows[i]]], " and ".join(found.across)
        more = f" and {count - 1:,} more" if count > 1 else ""
        return (
            f"the problem for {name} is not scored: there is no observation for {what} "
            f"{units[task[rows[i]]]}{more}."
        )

    found.problems += problems.about_rows(
        found.names, rows, found.tasks, WARNING, "unobserved_problem", message
    )


def _list_incomplete(
    found: Plan,
    numbers: Index,
    problem: Index,
    first: Index,
    usable: Mask,
    task: Index,
    slot: Index,
    first_of_slot: Index,
) -> None:
    if not len(numbers):
        return
    forecasts, slots, units = (
        members(problem),
        members(task[first_of_slot]),
        _unit_names(found, first_of_slot),
    )

    def message(i: int, name: str) -> str:
        own = forecasts[numbers[i]]
        every, have = slots[task[own[0]]].tolist(), set(slot[own[usable[own]]].tolist())
        absent = sorted((units[number] for number in every if number not in have), key=keys.sort_key)
        return (
            f"the problem for {name} is set aside: it lacks {' and '.join(found.across)} "
            f"{listing(absent, 4)} ({len(absent)} of {len(every)}). "
            "Filter those out for all models to score it."
        )

    found.problems += problems.about_rows(
        found.names, first[numbers], found.tasks, WARNING, "incomplete_problem", message
    )


def _warn_of_totals(found: Plan, sizes: Vector, unit: Index, first_of_unit: Index, named: list[str]) -> None:
    hits, seen = np.zeros((2, len(first_of_unit)))
    for group in found.groups:
        if group.forecasts.shape[1] > 2:
            own = sizes[group.forecasts]
            others = own.sum(axis=1, keepdims=True) - own
            close = (np.abs(own - others) <= TOTAL_TOLERANCE * others) & (
                (own > 0).sum(axis=1, keepdims=True) > 2
            )
            np.add.at(hits, unit[group.forecasts[0]], close.sum(axis=0))
            np.add.at(seen, unit[group.forecasts[0]], len(group))
    (totals,) = np.nonzero((hits > 0) & (hits >= TOTAL_SHARE * seen))
    for count, task in zip(
        hits[totals], problems.tasks_at(found.names, first_of_unit[totals], named), strict=True
    ):
        column, value = next(iter(task.items()))
        message = (
            f"{problems.describe(task)} is within {TOTAL_TOLERANCE:.0%} of the total of the others in "
            f"{counted(int(count), 'problem')}, so its need is probably counted twice. Leave it out with "
            f"--where '{column}!={value}', or df[df[{column!r}] != {value!r}]."
        )
        found.problems.append(Problem(WARNING, "total_location", message, task=task))
