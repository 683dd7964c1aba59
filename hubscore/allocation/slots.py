"""Which columns a budget is shared over, which name its task, and each forecast's place among both."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from hubscore.allocation.sharing import Sharing
from hubscore.errors import HubscoreError, listing
from hubscore.formulas.arrays import Index, Mask
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.codes import first_rows, renumbered
from hubscore.keys.column_names import MODEL, resolve
from hubscore.tables import periods
from hubscore.tables.spec import TableSpec


@dataclass(frozen=True)
class Slots:
    """The roles of the columns of `names`, and a task, unit, slot and decision number for each row."""

    names: pd.DataFrame
    spec: TableSpec
    named: list[str]  # the columns that name a unit
    across: list[str]  # those, and the columns of time that go with them
    tasks: list[str]
    labels: list[str]  # carried and derived columns, which divide nothing
    budgeted: list[str]  # the columns of a table of budgets
    task: Index
    unit: Index  # in the units' natural order
    slot: Index
    decision: Index
    usable: Mask
    first: Index  # a usable forecast of each slot that has one; the other slots are no part of their task

    @cached_property
    def first_of_task(self) -> Index:
        return first_rows(self.task)

    @cached_property
    def first_of_decision(self) -> Index:
        return first_rows(self.decision)

    @cached_property
    def sizes(self) -> Index:
        """How many slots each task has."""
        return np.bincount(self.task[self.first], minlength=len(self.first_of_task))

    @property
    def noun(self) -> str:
        return " and ".join(self.named)

    def settles(self, number: Index, column: str) -> bool:
        """Whether forecasts that share a number, such as their decision's, also share a column's value."""
        codes = spelling.key_column(self.names, column).distinct().codes
        any_one = np.empty(number.max() + 1, codes.dtype)
        any_one[number] = codes
        return bool((any_one[number] == codes).all())


def find_slots(names: pd.DataFrame, spec: TableSpec, usable: Mask, sharing: Sharing) -> Slots:
    columns = [name for name in (*spec.tasks, *spec.carried) if name in names]
    try:
        named = resolve(sharing.options.across, columns)
    except HubscoreError as error:
        raise HubscoreError(f"{error} Name what the budget is shared over in across= (--across).") from None
    across = list(dict.fromkeys([*named, *_goes_with(named, spec)]))
    budgeted, roles = sharing.budget_columns(columns), (*spec.targets, spec.round, spec.date, spec.horizon)
    labels = [
        name
        for name in columns
        if name in (*spec.carried, *spec.derived) and name not in (*across, *budgeted, *roles)
    ]
    tasks = [name for name in columns if name not in (*across, *labels)]

    # Where teams date one round on Sunday and on Monday, both dates are one task.
    rounds = periods.aligned_rounds(names, spec) if spec.round in set(tasks) - set(budgeted) else None
    task = grouping.group_numbers(
        names if rounds is None else names.assign(**{str(spec.round): rounds}), tasks
    )
    unit, first_of_unit = grouping.group(names, named)
    slot = _pairs(task, unit if across == named else grouping.group_numbers(names, across))
    unit = np.argsort(grouping.order(frames.take(names, first_of_unit, named), named))[unit]
    decision = _pairs(task, grouping.group_numbers(names, [MODEL]))
    if (unlisted := _unlisted(names, named, spec)).any():
        # A place that the config lacks is a slip of the pen, unless most of the task's models forecast it.
        models = np.bincount(task[first_rows(decision)], np.bincount(decision, usable) > 0)
        usable = usable & ~(unlisted & (2 * np.bincount(slot, usable)[slot] <= models[task]))
    first = np.full(slot.max() + 1, -1)
    backwards = np.flatnonzero(usable)[::-1]
    if rounds is not None:  # a benchmark takes its keys from `first`, and should have the later date
        backwards = backwards[np.argsort(grouping.ranks(names, str(spec.round))[backwards], kind="stable")]
    first[slot[backwards]] = backwards
    slots = Slots(
        names,
        spec,
        named,
        across,
        tasks,
        labels,
        budgeted,
        task,
        unit,
        slot,
        decision,
        usable,
        first[first >= 0],
    )
    if slots.sizes.max() < 2:
        others = (
            f"Name all that the budget is shared over in across= (--across), from: {listing(columns, 12)}."
        )
        raise HubscoreError(
            f"Each task has a single {' and '.join(across) or 'forecast'}, so there is nothing to share. "
            + (others if tasks else "Give forecasts for several.")
        )
    return slots


def _goes_with(named: list[str], spec: TableSpec) -> list[str]:
    """The target date is the round plus the horizon, so it cannot stay fixed while one of them varies."""
    if spec.date is None or spec.horizon is None:
        return []
    if spec.horizon in named or spec.round in named:
        return [] if spec.date in named else [spec.date]
    return [spec.horizon] if spec.date in named and spec.round else []


def _unlisted(names: pd.DataFrame, named: list[str], spec: TableSpec) -> Mask:
    """The forecasts of a unit that the hub's config does not know."""
    found = np.zeros(len(names), dtype=bool)
    for name in set(named) & set(spec.units):
        if spec.config and (listed := spec.config.spellings.get(name)):
            found |= ~spelling.key_column(names, name).isin({"", *spelling.match_keys(listed, name)})
    return found


def _pairs(one: Index, other: Index) -> Index:
    """Number the distinct pairs in order of first appearance."""
    return renumbered(one * (other.max() + 1) + other)
