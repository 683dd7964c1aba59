"""Work out which columns a budget is shared over and which name its task, and number the forecasts by both.

`hubscore.allocation.decisions` says what a task, a unit, a slot and a decision are.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from hubscore.allocation.sharing import Sharing
from hubscore.errors import HubscoreError, listing
from hubscore.formulas.arrays import Index, Mask
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.column_names import MODEL, resolve
from hubscore.keys.numbering import first_rows, renumbered
from hubscore.tables import periods
from hubscore.tables.spec import TableSpec


@dataclass(frozen=True)
class Slots:
    """The roles of the columns of `keys`, and a task, unit, slot and decision number for each row."""

    keys: pd.DataFrame  # the keys of every forecast
    spec: TableSpec
    unit_columns: list[str]  # the columns that name a unit
    across: list[str]  # those, and the columns of time that go with them
    task_columns: list[str]  # the columns that name a task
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
        """What messages call a unit, such as "location"."""
        return " and ".join(self.unit_columns)

    def is_constant_within(self, number: Index, column: str) -> bool:
        """Whether forecasts that share a number, such as their decision's, also share a column's value."""
        codes = spelling.key_column(self.keys, column).distinct().codes
        code_of_number = np.empty(number.max() + 1, codes.dtype)
        code_of_number[number] = codes
        return bool((code_of_number[number] == codes).all())


def find_slots(keys: pd.DataFrame, spec: TableSpec, usable: Mask, sharing: Sharing) -> Slots:
    """Give each column its role and each forecast its numbers. Raise if no task has two slots."""
    columns = [name for name in (*spec.tasks, *spec.carried) if name in keys]
    try:
        named = resolve(sharing.options.across, columns)
    except HubscoreError as error:
        raise HubscoreError(f"{error} Name what the budget is shared over in across= (--across).") from None
    across = list(dict.fromkeys([*named, *_moving_with(named, spec)]))
    budgeted = sharing.budget_columns(columns)
    with_role = (*across, *budgeted, *spec.targets, spec.round, spec.date, spec.horizon)
    labels = [name for name in columns if name in (*spec.carried, *spec.derived) and name not in with_role]
    tasks = [name for name in columns if name not in (*across, *labels)]

    # Where teams date one round on Sunday and on Monday, both dates are one task.
    rounds = periods.aligned_rounds(keys, spec) if spec.round in set(tasks) - set(budgeted) else None
    aligned_keys = keys if rounds is None else keys.assign(**{str(spec.round): rounds})
    task = grouping.group_numbers(aligned_keys, tasks)
    unit, first_of_unit = grouping.group(keys, named)
    slot = _number_pairs(task, unit if across == named else grouping.group_numbers(keys, across))
    unit_rank = np.argsort(grouping.order(frames.take(keys, first_of_unit, named), named))
    decision = _number_pairs(task, grouping.group_numbers(keys, [MODEL]))

    unlisted = _unlisted(keys, named, spec)
    if unlisted.any():
        # A place that the config lacks is a slip of the pen, unless most of the task's models forecast it.
        models_of_task = np.bincount(task[first_rows(decision)], np.bincount(decision, usable) > 0)
        models_of_slot = np.bincount(slot, usable)
        usable = usable & ~(unlisted & (2 * models_of_slot[slot] <= models_of_task[task]))

    # A benchmark takes its keys from each slot's first forecast, and should have the later date.
    round_rank = None if rounds is None else grouping.ranks(keys, str(spec.round))
    slots = Slots(
        keys=keys,
        spec=spec,
        unit_columns=named,
        across=across,
        task_columns=tasks,
        labels=labels,
        budgeted=budgeted,
        task=task,
        unit=unit_rank[unit],
        slot=slot,
        decision=decision,
        usable=usable,
        first=_first_usable(slot, usable, round_rank),
    )
    if slots.sizes.max() < 2:
        remedy = (
            f"Name all that the budget is shared over in across= (--across), from: {listing(columns, 12)}."
        )
        raise HubscoreError(
            f"Each task has a single {' and '.join(across) or 'forecast'}, so there is nothing to share. "
            + (remedy if tasks else "Give forecasts for several.")
        )
    return slots


def _first_usable(slot: Index, usable: Mask, round_rank: Index | None) -> Index:
    """Return the first usable forecast of each slot that has one; with `round_rank`, of its latest round."""
    # Of several assignments to one slot the last stands, so the preferred forecasts go last.
    forecasts = np.flatnonzero(usable)[::-1]
    if round_rank is not None:
        forecasts = forecasts[np.argsort(round_rank[forecasts], kind="stable")]
    first = np.full(slot.max() + 1, -1)
    first[slot[forecasts]] = forecasts
    return first[first >= 0]


def _moving_with(named: list[str], spec: TableSpec) -> list[str]:
    """Return the column of time that must vary when the `named` columns do, if there is one.

    The target date is the round plus the horizon, so one of the three cannot vary alone.
    """
    if spec.date is None or spec.horizon is None:
        return []
    if spec.horizon in named or spec.round in named:
        return [] if spec.date in named else [spec.date]
    return [spec.horizon] if spec.date in named and spec.round else []


def _unlisted(keys: pd.DataFrame, named: list[str], spec: TableSpec) -> Mask:
    """Mark the forecasts of a unit that the hub's config does not list."""
    unlisted = np.zeros(len(keys), dtype=bool)
    for name in set(named) & set(spec.units):
        if spec.config and (listed := spec.config.spellings.get(name)):
            unlisted |= ~spelling.key_column(keys, name).isin({"", *spelling.match_keys(listed, name)})
    return unlisted


def _number_pairs(left: Index, right: Index) -> Index:
    """Number the distinct pairs in order of first appearance."""
    return renumbered(left * (right.max() + 1) + right)
