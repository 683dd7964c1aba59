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
    TYPE,
    VALUE,
    fold,
    resolve,
)
from hubscore.keys.output_types import type_of
from hubscore.options.arguments import as_list
from hubscore.options.types import Where
from hubscore.problems import WARNING, Problem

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

    def __str__(self) -> str:
        return f"{self.column}{self.operator}{','.join(self.values)}"

    @property
    def keys(self) -> list[str]:
        """The values, spelt as the column's keys are."""
        keys = spelling.match_keys(list(self.values), self.column)
        return [type_of(text) for text in keys] if self.column == TYPE else keys

    def holds(self, table: pd.DataFrame) -> Mask:
        """Mark the rows that meet this condition."""
        column, name = _column_keys(table, self.column), _column_named(table, self.column)
        exact = name in table and spelling.is_exact(table[name])
        wanted = list(self.values) if exact else self.keys
        if self.operator == "=":
            return column.isin(wanted)
        if self.operator not in _ORDERINGS:
            return ~column.isin(wanted)
        compare, bound = _ORDERINGS[self.operator], spelling.sort_key(wanted[0])

        def is_within_bound(key: str) -> bool:
            # A sort key starts with the kind of value. A missing value, or text beside a number, is of
            # another kind than the bound, and is neither above it nor below it.
            place = spelling.sort_key(key)
            return place[0] == bound[0] and compare(place, bound)

        return column.where(is_within_bound)


def passing(table: pd.DataFrame, conditions: Sequence[Condition]) -> Mask:
    """Mark the rows that meet every condition."""
    keep = np.ones(len(table), dtype=bool)
    for condition in conditions:
        keep &= condition.holds(table)
    return keep


def may_keep_type(conditions: Sequence[Condition], output_type: str) -> bool:
    """Tell whether the conditions could keep any row of an output type."""
    row = frames.frame({TYPE: frames.constant(output_type, 1)}, 1)
    return all(condition.holds(row)[0] for condition in conditions if condition.column == TYPE)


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
    if sign in _ORDERINGS:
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
            + suggestion(value, sorted({*seen.get(condition.column, ())} - {""}, key=spelling.sort_key)),
        )
        for condition in conditions
        if condition.operator not in _ORDERINGS
        for value, key in zip(condition.values, condition.keys, strict=True)
        if not {key, value} & set(seen.get(condition.column, ()))
    ]
