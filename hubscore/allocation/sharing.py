"""Read and check what an allocation shares, and on what terms: the budgets, costs and benchmarks."""

import os
from collections.abc import Mapping, Sequence, Sized
from dataclasses import dataclass
from typing import TypeGuard

import numpy as np
import pandas as pd

from hubscore import problems
from hubscore.errors import HubscoreError, listing
from hubscore.formulas.allocation.terms import Terms
from hubscore.formulas.arrays import Index, Vector
from hubscore.keys import frames, grouping
from hubscore.keys.column_names import BUDGET, LOCATION
from hubscore.limits import Limits
from hubscore.options.allocation_options import AllocationOptions
from hubscore.options.arguments import as_list, as_numbers
from hubscore.options.types import ByUnit
from hubscore.reading.keyed_numbers import POPULATION, KeyedNumbers, look_up_keyed, read_keyed
from hubscore.tables import standardize
from hubscore.tables.batches import positions_by_group


@dataclass(frozen=True)
class Sharing:
    """A caller's budgets, terms and benchmarks, to be looked up for some tasks and units."""

    options: AllocationOptions
    limits: Limits

    def __post_init__(self) -> None:
        """Check the options that are plain numbers at once, before any forecast is read."""
        if not _is_table(self.options.budget):
            self._listed_budgets()
        for name in ("cost", "loss", "unit_weight"):
            option = getattr(self.options, name)
            if not _is_keyed(option):
                self._per_unit(name, option, frames.frame({}, 1), positive=name != "cost")
        if not isinstance(self.options.benchmarks or {}, Mapping):
            raise HubscoreError("Give benchmarks by name, as in benchmarks={'per-capita': population}.")

    def _listed_budgets(self) -> Vector:
        """Return the budgets that were given as a number or a list, for every task alike."""
        budgets = self.options.budget
        if (
            isinstance(budgets, Sized) and getattr(budgets, "ndim", None) != 0
        ):  # before a huge range is spelt out
            self.limits.check("budgets", len(budgets), f"The number of budgets, {len(budgets):,},")
        return self._checked_budgets(as_numbers(BUDGET, budgets), "")

    def _checked_budgets(self, budgets: Vector, place: str) -> Vector:
        """Return the distinct budgets, or raise if they are too many, or one is negative or not finite."""
        self.limits.check("budgets", len(budgets), f"The number of budgets{place}, {len(budgets):,},")
        if (wrong := ~((budgets >= 0) & (budgets < np.inf))).any():
            shown = "missing" if np.isnan(budgets[wrong][0]) else f"{budgets[wrong][0]:g}"
            raise HubscoreError(f"The budget{place} is {shown}. Give a finite number that is not negative.")
        return pd.unique(budgets)

    def budget_columns(self, columns: Sequence[str]) -> list[str]:
        """Return those of `columns` by which a table of budgets is keyed."""
        if not _is_table(self.options.budget):
            return []
        table = read_keyed(BUDGET, self.options.budget, columns, None, self.limits)
        return [name for name in columns if name in table]

    def budgets(self, tasks: pd.DataFrame) -> tuple[Index, list[Vector]]:
        """Return each task's number among the distinct lists of budgets, and those lists."""
        if not _is_table(self.options.budget):
            return np.zeros(len(tasks), dtype=np.intp), [self._listed_budgets()]
        table = read_keyed(BUDGET, self.options.budget, list(tasks.columns), None, self.limits)
        on = [name for name in table.columns if name != BUDGET]
        if unknown := [name for name in on if name not in tasks]:
            raise HubscoreError(
                f"The budgets have the column {unknown[0]!r}, which does not name a task. "
                f"Keep only budget and some of: {listing(tasks, 12)}."
            )
        row = grouping.matching_rows(tasks, table, on)
        if (row < 0).any():
            raise HubscoreError(
                f"There is no budget for {_describe(tasks, (row < 0).argmax(), on)}. "
                "Add one, or leave that task out."
            )
        list_of_row = grouping.group_numbers(table, on)
        values = standardize.numbers(table[BUDGET])
        used, list_of_task = np.unique(list_of_row[row], return_inverse=True)
        rows_of_list = positions_by_group(list_of_row)
        budget_lists = []
        for number in used:
            rows = rows_of_list[number]
            budget_lists.append(self._checked_budgets(values[rows], f" for {_describe(table, rows[0], on)}"))
        return list_of_task, budget_lists

    def terms(self, units: pd.DataFrame) -> Terms:
        """Look up the cost, the loss and the weight of each of some units."""
        return Terms(
            self._per_unit("cost", self.options.cost, units, positive=False),
            self._per_unit("loss", self.options.loss, units, positive=True),
            self._per_unit("unit_weight", self.options.unit_weight, units, positive=True),
        )

    def shares(self, units: pd.DataFrame) -> dict[str, Vector]:
        """Look up each benchmark's population of each of some units."""
        return {
            str(name): self._per_unit(
                POPULATION, population, units, positive=False, of=f" in the benchmark {name!r}"
            )
            for name, population in (self.options.benchmarks or {}).items()
        }

    def _per_unit(
        self, name: str, source: ByUnit, units: pd.DataFrame, *, positive: bool, of: str = ""
    ) -> Vector:
        """Return a checked number for each unit, from a number or a table. Messages put `of` after `name`."""
        on: list[str] = []
        if _is_keyed(source):
            index = LOCATION if LOCATION in units else next(iter(units.columns), LOCATION)
            table = read_keyed(name, source, list(units.columns), index, self.limits)
            values, on = look_up_keyed(name, table, units, of)
        elif pd.api.types.is_list_like(source):
            raise HubscoreError(
                f"The {name}{of} is a list. Give one number, or a Series indexed by location."
            )
        else:
            values = np.repeat(as_numbers(name, source), len(units))

        wrong = ~np.isfinite(values) | (values <= 0 if positive else values < 0)
        if wrong.any():
            row = wrong.argmax()
            place = f"{of} for {_describe(units, row, on)}" if on else of
            if np.isnan(values[row]):
                raise HubscoreError(f"There is no {name}{place}. Add it, or leave that {listing(on)} out.")
            raise HubscoreError(
                f"The {name}{place} is {values[row]:g}. "
                f"Give a finite number that is {'positive' if positive else 'not negative'}."
            )
        return values


def require_natural(scale: str | Sequence[str]) -> None:
    """Raise unless the natural scale is the only one asked for."""
    if as_list(scale) != ["natural"]:
        raise HubscoreError("Budgets and needs are in natural units, so allocation has no other scale.")


def _is_table(option: object) -> TypeGuard[KeyedNumbers]:
    """Whether an option is a table, a mapping or a file. A Series with no index of its own is a list."""
    if isinstance(option, pd.Series):
        return option.index.names[0] is not None or not isinstance(option.index, pd.RangeIndex)
    return isinstance(option, pd.DataFrame | Mapping | str | os.PathLike)


def _is_keyed(option: object) -> TypeGuard[KeyedNumbers]:
    """Whether a cost, loss, weight or population is given by unit. Here every Series is."""
    return _is_table(option) or isinstance(option, pd.Series)


def _describe(table: pd.DataFrame, row: int | np.intp, columns: Sequence[str]) -> str:
    return problems.describe_row(table, row, columns) or "every task"
