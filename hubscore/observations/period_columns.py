"""Date the tables that have a year and a week or month in place of a date, as the option `period` says."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from hubscore import problems
from hubscore.errors import ObservationError
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.codes import Coded
from hubscore.keys.column_names import DATE, ROUND_COLUMNS, fold
from hubscore.options.arguments import as_period
from hubscore.tables import calendars, periods
from hubscore.tables.spec import TableSpec
from hubscore.tables.standardize import numbers

_YEAR = re.compile(r"(.*_)?(epi|iso|mmwr)?(year|yr)(_.*)?")
_WEEK = re.compile(r"(.*_)?(epi|iso|mmwr|year)?(week|wk)(_.*)?")
_MONTH = re.compile(r"(.*_)?(year)?month(_.*)?")


class PeriodColumns(NamedTuple):
    """Two columns that together make a week or a month."""

    calendar: str  # mmwr, iso or month
    year: str
    number: str  # of the week or month in its year

    @classmethod
    def of(cls, option: str | None, table: pd.DataFrame) -> "PeriodColumns | None":
        """Find in a table the columns that the option names. Return None unless it has both."""
        if option is None:
            return None
        calendar, *names = as_period(option)
        by_folded_name = {fold(name): name for name in table.columns}
        present = [by_folded_name[fold(name)] for name in names if fold(name) in by_folded_name]
        return cls(calendar, *present) if len(present) == 2 else None

    @property
    def names(self) -> list[str]:
        return [self.year, self.number]

    @property
    def unit(self) -> str:
        return periods.MONTH if self.calendar == "month" else periods.WEEK

    def last_days(self, table: pd.DataFrame, whose: str, offset: int = 0) -> pd.Categorical:
        """Date each row by the last day of its period, plus `offset` days. Raise if there is none such."""
        period, first = grouping.group(table, self.names)
        distinct = frames.take(table, first, self.names)
        year, number = numbers(distinct[self.year]), numbers(distinct[self.number])
        ends = calendars.period_ends(self.calendar, year, number)
        (impossible,) = np.nonzero(np.isnan(ends) & spelling.key_column(distinct, self.number).where(bool))
        if len(impossible):
            row = impossible[:1]
            remedy = f"Give the year in four digits, and the {self.unit} as its number in that year."
            for other in ("mmwr", "iso") if self.unit == periods.WEEK else ():
                if np.isfinite(calendars.period_ends(other, year[row], number[row])).all():
                    remedy = f"It is an {other.upper()} week: if the others are too, write {other}= instead."
            kind = "month" if self.unit == periods.MONTH else f"{self.calendar.upper()} week"
            raise ObservationError(
                f"The {whose} have {problems.describe_row(distinct, row[0], self.names)}, and there is no "
                f"such {kind}, as --period (period=) takes it to be. {remedy}"
            )
        return Coded(period, [periods.iso(day + offset) for day in ends]).categorical()

    def as_target_date(
        self, table: pd.DataFrame, spec: TableSpec, offset: int
    ) -> tuple[pd.DataFrame, TableSpec]:
        """Give forecasts the target date at which their period ends."""
        table, spec = self._with_date_column(table, spec, DATE, offset)
        return table, replace(spec, date=DATE, derived=tuple(dict.fromkeys([*spec.derived, DATE])))

    def as_round(self, table: pd.DataFrame, spec: TableSpec) -> tuple[pd.DataFrame, TableSpec]:
        """Give forecasts a date from which their horizons count: that on which their period ends."""
        if spec.round and grouping.varies_within(table, self.number, [spec.round]):
            raise ObservationError(
                f"{self.number} changes within one {spec.round}, so horizons cannot count from it. If it is "
                f"the {self.unit} that is forecast, say so with --same-across {spec.horizon} (same_across=)."
            )
        table, spec = self._with_date_column(table, spec, ROUND_COLUMNS[0], 0)
        return table, replace(spec, round=spec.round or ROUND_COLUMNS[0])

    def _with_date_column(
        self, table: pd.DataFrame, spec: TableSpec, name: str, offset: int
    ) -> tuple[pd.DataFrame, TableSpec]:
        table = table.copy(deep=False)
        table[name] = self.last_days(table, "forecasts", offset)
        return table, replace(spec, tasks=tuple(dict.fromkeys([*spec.tasks, name])))

    def as_derived(self, spec: TableSpec) -> TableSpec:
        """Mark the two columns as following from a date, so that they are not taken for places or groups."""
        names = [name for name in self.names if name in spec.tasks]
        return replace(spec, derived=tuple(dict.fromkeys([*spec.derived, *names])))


def require_known_period(forecasts: pd.DataFrame, on: Sequence[str], horizon: str) -> None:
    """Raise if a join is on a week or month that may be the round's, and not the one forecast."""
    unclear = [name for name in on if "target" not in fold(name)]
    years, weeks, months = (
        [name for name in unclear if pattern.fullmatch(fold(name))] for pattern in (_YEAR, _WEEK, _MONTH)
    )
    looks_ahead = set(spelling.key_column(forecasts, horizon).used()) - {"", "0"}
    if not looks_ahead or not (weeks or months):
        return
    number, unit = (weeks[0], periods.WEEK) if weeks else (months[0], periods.MONTH)
    year = next((name for name in years if name != number), None)
    if year is None:
        remedy = f"give both sides a {DATE} column"
    elif weeks:
        remedy = (
            f"pass --period mmwr={year},{number} for weeks that end on Saturday, or --period "
            f"iso={year},{number} for those that end on Sunday (period=)"
        )
    else:
        remedy = f"pass --period month={year},{number} (period=)"
    raise ObservationError(
        f"The forecasts have a {horizon} but no target date, so every {horizon} would meet the observation "
        f"of the {unit} in their column {number!r}. If horizons count from that {unit}, {remedy}. "
        f"If it is the {unit} that is forecast, say so with --same-across {horizon} (same_across=)."
    )
