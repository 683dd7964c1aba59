"""Choose rows by `--where` conditions, and by tables of excluded tasks."""

import operator
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from hubscore.errors import HubscoreError, listing, suggestion
from hubscore.formulas.arrays import Mask
from hubscore.keys import dates, frames, grouping, spelling
from hubscore.keys.codes import Coded
from hubscore.keys.column_names import (
    FORECAST_ALIASES,
    ID,
    LOCATION,
    MODEL,
    OBSERVED,
    ROUND_COLUMNS,
    TARGET_DATES,
    TYPE,
    VALUE,
    fold,
    resolve,
)
from hubscore.keys.output_types import type_of
from hubscore.options.arguments import as_list
from hubscore.options.types import Where
from hubscore.problems import WARNING, Problem

LATEST = "latest"
_MONTH = re.compile(r"\d{4}-(0[1-9]|1[0-2])")
_YEAR_OR_MONTH = re.compile(rf"\d{{4}}|{_MONTH.pattern}")
_CONDITION = re.compile(r"\s*([^=!<>]+?)\s*(!=|>=|<=|==|=|>|<)(.*)", re.DOTALL)
_ORDERINGS: dict[str, Callable[[tuple[object, ...], tuple[object, ...]], bool]] = {
    ">=": operator.ge,
    "<=": operator.le,
    ">": operator.gt,
    "<": operator.lt,
}


def _column_named(table: pd.DataFrame, name: str) -> str:
    """Return the table's own spelling of a folded column name."""
    return {fold(column): str(column) for column in table.columns}.get(name, name)


def _column_keys(table: pd.DataFrame, name: str) -> Coded:
    """Return the keys in the column that a condition names, with output types under their standard names."""
    column = _column_named(table, name)
    keys = spelling.key_column(table, column)
    return keys.map(type_of) if column == TYPE else keys


class Condition(NamedTuple):
    """One filter, such as `horizon=0,1` or `location!=US`. The column name is folded."""

    column: str
    operator: str
    values: tuple[str, ...]
    names: tuple[tuple[str, str], ...] = ()  # the column's codes with their names, to suggest

    def __str__(self) -> str:
        return f"{self.column}{self.operator}{','.join(self.values)}"

    @property
    def is_bound(self) -> bool:
        """Whether it keeps what lies on one side of its value."""
        return self.operator in _ORDERINGS

    @property
    def names_latest(self) -> bool:
        """Whether it names the latest observed date, which `with_latest_date` must fill in."""
        return self.column in TARGET_DATES and LATEST in map(str.lower, self.values)

    @property
    def keys(self) -> list[str]:
        """The values, spelt as the column's keys are."""
        keys = spelling.match_keys(list(self.values), self.column)
        return [type_of(text) for text in keys] if self.column == TYPE else keys

    def holds(self, table: pd.DataFrame) -> Mask:
        """Mark the rows that meet this condition."""
        column, name = _column_keys(table, self.column), _column_named(table, self.column)
        return self.holds_for(column, exact=name in table and spelling.is_exact(table[name]))

    def holds_for(self, column: Coded, *, exact: bool = False) -> Mask:
        """Mark the keys that meet this condition. Those of an `exact` column are compared as written."""
        wanted = list(self.values) if exact else self.keys
        if self.operator == "=":
            return column.isin(wanted)
        if not self.is_bound:
            return ~column.isin(wanted)
        compare, bound = _ORDERINGS[self.operator], spelling.sort_key(wanted[0])
        if length := self._date_length(column.labels, wanted[0]):
            return column.where(lambda key: key and compare((key[:length],), (wanted[0],)))

        def is_within_bound(key: str) -> bool:
            # A sort key starts with the kind of value. A missing value, or text beside a number, is of
            # another kind than the bound, and is neither above it nor below it.
            place = spelling.sort_key(key)
            return place[0] == bound[0] and compare(place, bound)

        return column.where(is_within_bound)

    def _date_length(self, keys: Sequence[str], bound: str) -> int:
        """Return how much of each date to compare if the bound is a month or a year, and otherwise 0.

        Raise if dates could only be compared with the bound as text.
        """
        filled = list(filter(None, keys))
        if unclear := dates.ambiguous(filled):
            raise HubscoreError(
                f"The filter '{self}' cannot place {unclear[0]!r}, as nothing settles whether the day or the "
                "month is first. Write the forecasts' dates as YYYY-MM-DD."
            )
        if any(map(dates.ISO_DATE.match, filled)):
            if _YEAR_OR_MONTH.fullmatch(bound):
                return len(bound)
            if not any(dates.readings(bound)):
                raise HubscoreError(
                    f"The filter '{self}' needs a date, as {self.column} holds dates. Write it as "
                    "YYYY-MM-DD, or a month as YYYY-MM."
                )
        elif filled and all(map(_MONTH.fullmatch, filled)) and not _MONTH.fullmatch(bound):
            raise HubscoreError(f"The filter '{self}' needs a month like {filled[0]}, as the column has.")
        return 0


def with_latest_date(conditions: Sequence[Condition], observed_dates: Iterable[str]) -> list[Condition]:
    """Put the latest of some dates in place of the word "latest"."""
    latest = max(filter(None, observed_dates), key=spelling.sort_key, default=None)
    if latest is None:
        raise HubscoreError(
            f"'{LATEST}' stands for the latest target date with an observation, and no forecast that passes "
            "the other filters has one. Give a date instead."
        )
    return [
        each._replace(values=tuple(latest if text.lower() == LATEST else text for text in each.values))
        if each.names_latest
        else each
        for each in conditions
    ]


def passing(table: pd.DataFrame, conditions: Sequence[Condition]) -> Mask:
    """Mark the rows that meet every condition."""
    keep = np.ones(len(table), dtype=bool)
    for condition in conditions:
        keep &= condition.holds(table)
    return keep


def may_keep_type(conditions: Sequence[Condition], output_type: str) -> bool:
    """Tell whether the conditions could keep any row of an output type."""
    row = Coded.constant(output_type, 1)
    return all(condition.holds_for(row)[0] for condition in conditions if condition.column == TYPE)


def nothing_left(reasons: Sequence[Problem]) -> HubscoreError:
    """Build the error for filters that leave no forecast, with the reasons if any are known."""
    remedy = [problem.message for problem in reasons] or ["Loosen the filters."]
    return HubscoreError(" ".join(["No forecast is left after filtering.", *remedy]))


def parse(where: Where) -> list[Condition]:
    """Read `where`: text such as "horizon=0,1", a list of such texts, or a mapping of columns to values."""
    if isinstance(where, Mapping):
        return [
            _condition(column, "=", [None] if values is None else as_list(values))
            for column, values in where.items()
        ]
    conditions = []
    for text in as_list(where):
        match = _CONDITION.fullmatch(text) if isinstance(text, str) else None
        if not match:
            raise HubscoreError(
                f"Cannot read the filter {text!r}. Write it like 'horizon=0,1' or 'location!=US'."
            )
        column, sign, values = match.groups()
        conditions.append(_condition(column, sign.replace("==", "="), _split_values(values)))
    return conditions


def _split_values(values: str) -> list[str]:
    """Split at commas, except inside quotes. No text at all is one blank value."""
    matches = re.findall(r"""\s*(["'])(.*?)\1\s*|([^,]+)""", values)
    return [quoted or plain for _, quoted, plain in matches] or [""]


def _condition(column: str, sign: str, values: Iterable[object]) -> Condition:
    """Build a condition. Raise if it would cut forecasts apart, or has no single clear bound."""
    name = MODEL if fold(column) in FORECAST_ALIASES[MODEL] else fold(column)
    condition = Condition(name, sign, tuple(map(spelling.text_of, values)))
    if name in (ID, VALUE, OBSERVED):
        raise HubscoreError(
            f"The filter '{condition}' would cut forecasts apart. Filter on tasks, models or types."
        )
    if name in ROUND_COLUMNS and LATEST in condition.values:
        raise HubscoreError(
            f"In the filter '{condition}', only a target date can be '{LATEST}'. For the latest round with "
            "an observation, give --last 1 (last=1)."
        )
    if condition.is_bound:
        (bound, *others) = condition.keys
        if others or not bound or dates.ambiguous([bound]):
            raise HubscoreError(
                f"The filter '{condition}' needs one number, or one date written as YYYY-MM-DD."
            )
    return condition


def _exclusion_cells(exclusions: pd.DataFrame, name: str) -> Coded:
    """Return a column of the exclusions. NA is a blank, as R writes one, except as a location."""
    cells = spelling.labels(exclusions[name])
    return (
        cells if fold(name) == LOCATION else cells.map(lambda text: "" if text in spelling.MISSING else text)
    )


def exclusion_conditions(exclusions: pd.DataFrame | None) -> list[Condition]:
    """List the values in each column of some exclusions, for `values_seen` and `unmatched_exclusions`."""
    if exclusions is None:
        return []
    return [
        Condition(fold(name), "=", tuple(filter(None, _exclusion_cells(exclusions, name).used())))
        for name in exclusions.columns
    ]


def unmatched_exclusions(
    exclusions: pd.DataFrame | None, seen: Mapping[str, Collection[str]]
) -> list[Problem]:
    """Warn of each column of the exclusions that has values which no forecast has."""
    warnings = []
    for condition in exclusion_conditions(exclusions):
        pairs = zip(condition.values, condition.keys, strict=True)
        if unknown := [value for value, key in pairs if key not in seen.get(condition.column, ())]:
            message = (
                f"The exclusions name {condition.column} {listing(map(repr, unknown))}, which no forecast "
                "has. Check the spelling; a blank cell matches anything."
            )
            warnings.append(Problem(WARNING, "filter_matches_nothing", message, count=len(unknown)))
    return warnings


def excluded(table: pd.DataFrame, exclusions: pd.DataFrame) -> Mask:
    """Mark the rows that match a row of `exclusions`, in which a blank cell matches anything."""
    table_names = {fold(column): column for column in table.columns}
    names = [table_names.get(fold(name), name) for name in exclusions.columns]
    exclusions = exclusions.set_axis(names, axis=1)
    matched = np.zeros(len(table), dtype=bool)
    if not names:
        return matched
    filled = np.column_stack([_exclusion_cells(exclusions, name).where(bool) for name in names])
    # The exclusions that fill in the same columns are matched together, on those columns.
    for pattern in np.unique(filled[filled.any(axis=1)], axis=0):
        rows = frames.take(exclusions, (filled == pattern).all(axis=1))
        columns = [name for name, is_filled in zip(names, pattern, strict=True) if is_filled]
        matched |= grouping.matching_rows(table, rows, columns) >= 0
    return matched


def values_seen(table: pd.DataFrame, conditions: Sequence[Condition]) -> dict[str, set[str]]:
    """Collect a table's keys in each filtered column, for `unmatched` to check the filters against."""
    return {condition.column: set(_column_keys(table, condition.column).used()) for condition in conditions}


def unmatched(
    conditions: Sequence[Condition], columns: Collection[str], seen: Mapping[str, Collection[str]]
) -> list[Problem]:
    """Warn of each filter value that matched nothing. Raise if a filter names none of the `columns`."""
    resolve([condition.column for condition in conditions], columns)
    return [
        Problem(
            WARNING,
            "filter_matches_nothing",
            f"No forecast has {condition.column} {value!r}. "
            + suggestion(value, _choices(condition, seen.get(condition.column, ()))),
        )
        for condition in conditions
        if not condition.is_bound
        for value, key in zip(condition.values, condition.keys, strict=True)
        if not {key, value} & set(seen.get(condition.column, ()))
    ]


def _choices(condition: Condition, keys: Collection[str]) -> list[str]:
    """List the codes that were seen, as the hub spells them, and then their names."""
    named = {spelling.match_key(code): (code, name) for code, name in condition.names}
    in_order = sorted(filter(None, keys), key=spelling.sort_key)
    codes = [named[key][0] if key in named else key for key in in_order]
    return codes + [named[key][1] for key in in_order if key in named]
