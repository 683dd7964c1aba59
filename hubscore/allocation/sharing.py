"""What an allocation shares, and on what terms: the caller's budgets, costs and benchmarks, checked."""

import os
from collections.abc import Mapping, Sequence, Sized
from dataclasses import dataclass
from typing import TypeAlias, TypeGuard

import numpy as np
import pandas as pd

from hubscore import problems
from hubscore.errors import HubscoreError, listing
from hubscore.formulas.allocation.terms import Terms
from hubscore.formulas.arrays import Index, Vector
from hubscore.keys import frames, grouping
from hubscore.keys.column_names import BUDGET, LOCATION, VALUE
from hubscore.limits import Limits
from hubscore.options.arguments import as_list, as_numbers
from hubscore.options.groups import AllocationOptions
from hubscore.options.types import ByUnit, PathLike
from hubscore.reading.files import read_keys
from hubscore.reading.reader import Reader
from hubscore.tables import standardize
from hubscore.tables.batches import members

POPULATION = "population"
_Table: TypeAlias = pd.DataFrame | pd.Series | Mapping[str, float] | PathLike


@dataclass(frozen=True)
class Sharing:
    options: AllocationOptions
    limits: Limits

    def __post_init__(self) -> None:
        """Refuse plain numbers at once, before any forecast is read."""
        if not _is_table(self.options.budget):
            self._listed_budgets()
        for name in ("cost", "loss", "unit_weight"):
            if not (_is_table(given := getattr(self.options, name)) or isinstance(given, pd.Series)):
                self._by_unit(name, given, frames.frame({}, 1), positive=name != "cost")
        if not isinstance(self.options.benchmarks or {}, Mapping):
            raise HubscoreError("Give benchmarks by name, as in benchmarks={'per-capita': population}.")

    def _listed_budgets(self) -> Vector:
        given = self.options.budget
        if isinstance(given, Sized) and getattr(given, "ndim", None) != 0:  # before a huge range is spelt out
            self.limits.check("budgets", len(given), f"The number of budgets, {len(given):,},")
        return self._checked_budgets(as_numbers(BUDGET, given), "")

    def _checked_budgets(self, budgets: Vector, place: str) -> Vector:
        self.limits.check("budgets", len(budgets), f"The number of budgets{place}, {len(budgets):,},")
        if (wrong := ~((budgets >= 0) & (budgets < np.inf))).any():
            shown = "missing" if np.isnan(budgets[wrong][0]) else f"{budgets[wrong][0]:g}"
            raise HubscoreError(f"The budget{place} is {shown}. Give a finite number that is not negative.")
        return pd.unique(budgets)

    def budget_columns(self, columns: Sequence[str]) -> list[str]:
        """Those of some columns that the budget differs by."""
        if not _is_table(self.options.budget):
            return []
        table = self._table(BUDGET, self.options.budget, columns, None)
        return [name for name in columns if name in table]

    def budgets(self, tasks: pd.DataFrame) -> tuple[Index, list[Vector]]:
        """Each task's number among the distinct lists of budgets, and those lists."""
        if not _is_table(self.options.budget):
            return np.zeros(len(tasks), dtype=np.intp), [self._listed_budgets()]
        table = self._table(BUDGET, self.options.budget, list(tasks.columns), None)
        on = [name for name in table.columns if name != BUDGET]
        if strange := [name for name in on if name not in tasks]:
            raise HubscoreError(
                f"The budgets have the column {strange[0]!r}, which does not name a task. "
                f"Keep only budget and some of: {listing(tasks, 12)}."
            )
        row = grouping.matching_rows(tasks, table, on)
        if (row < 0).any():
            raise HubscoreError(
                f"There is no budget for {_name(tasks, (row < 0).argmax(), on)}. "
                "Add one, or leave that task out."
            )
        number, values = grouping.group_numbers(table, on), standardize.numbers(table[BUDGET])
        used, numbers = np.unique(number[row], return_inverse=True)
        rows = members(number)
        return numbers, [
            self._checked_budgets(values[rows[i]], f" for {_name(table, rows[i][0], on)}") for i in used
        ]

    def terms(self, units: pd.DataFrame) -> Terms:
        return Terms(
            self._by_unit("cost", self.options.cost, units, positive=False),
            self._by_unit("loss", self.options.loss, units, positive=True),
            self._by_unit("unit_weight", self.options.unit_weight, units, positive=True),
        )

    def shares(self, units: pd.DataFrame) -> dict[str, Vector]:
        return {
            str(name): self._by_unit(
                POPULATION, given, units, positive=False, of=f" in the benchmark {name!r}"
            )
            for name, given in (self.options.benchmarks or {}).items()
        }

    def _table(self, name: str, given: _Table, columns: Sequence[str], index: str | None) -> pd.DataFrame:
        """A file, table, Series or mapping as key columns and a column `name`."""
        if isinstance(given, Mapping | pd.Series):
            series = pd.Series(given)
            if series.index.names[0] is None:
                unnamed = [index] if series.index.nlevels == 1 else list(columns)
                if None in unnamed or len(unnamed) != series.index.nlevels:
                    raise HubscoreError(
                        f"Cannot tell what {name} is indexed by. Give a Series with a named index."
                    )
                series = series.rename_axis(unnamed)
            given = series.to_frame(name)
        file = not isinstance(given, pd.DataFrame)
        table = read_keys(given, Reader(None, columns, self.limits), {name: (VALUE,)}, name if file else None)
        others = [column for column in table if column not in columns]
        if name not in table and len(others) != 1:
            raise HubscoreError(
                f"Cannot tell which of {listing(table)} holds the {name}. Name that column {name}."
            )
        return table if name in table else table.rename(columns={others[0]: name})

    def _by_unit(
        self, name: str, given: ByUnit, units: pd.DataFrame, *, positive: bool, of: str = ""
    ) -> Vector:
        on: list[str] = []
        if _is_table(given) or isinstance(given, pd.Series):
            table = self._table(
                name,
                given,
                list(units.columns),
                LOCATION if LOCATION in units else next(iter(units.columns), LOCATION),
            )
            if not (on := [column for column in units.columns if column in table]):
                raise HubscoreError(f"The {name}{of} has no column {listing(units)}. Add it.")
            values, row = standardize.numbers(table[name]), grouping.matching_rows(units, table, on)
            same, first = grouping.group(table, on)
            if (
                twice := (values != values[first][same])
                & (first[same] != np.arange(len(same)))
                & np.isin(first[same], row)
            ).any():
                raise HubscoreError(
                    f"There are two values of {name}{of} for {_name(table, twice.argmax(), on)}. Remove one."
                )
            found = np.append(values, np.nan)[row]
        elif pd.api.types.is_list_like(given):
            raise HubscoreError(
                f"The {name}{of} is a list. Give one number, or a Series indexed by location."
            )
        else:
            found = np.repeat(as_numbers(name, given), len(units))
        if (wrong := ~np.isfinite(found) | (found <= 0 if positive else found < 0)).any():
            place, value = f"{of} for {_name(units, wrong.argmax(), on)}" if on else of, found[wrong][0]
            if np.isnan(value):
                raise HubscoreError(f"There is no {name}{place}. Add it, or leave that {listing(on)} out.")
            raise HubscoreError(
                f"The {name}{place} is {value:g}. "
                f"Give a finite number that is {'positive' if positive else 'not negative'}."
            )
        return found


def require_natural(scale: str | Sequence[str]) -> None:
    if as_list(scale) != ["natural"]:
        raise HubscoreError("Budgets and needs are in natural units, so allocation has no other scale.")


def _is_table(given: object) -> TypeGuard[_Table]:
    if isinstance(given, pd.Series):
        return given.index.names[0] is not None or not isinstance(given.index, pd.RangeIndex)
    return isinstance(given, pd.DataFrame | Mapping | str | os.PathLike)


def _name(table: pd.DataFrame, row: int | np.intp, columns: Sequence[str]) -> str:
    return problems.describe_row(table, row, columns) or "every task"
