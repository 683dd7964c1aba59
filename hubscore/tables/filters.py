"""Keeping some rows: `--where` conditions and tables of excluded tasks."""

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


def _spelt(table: pd.DataFrame, name: str) -> str:
    return {fold(column): str(column) for column in table.columns}.get(name, name)


def _column_keys(table: pd.DataFrame, name: str) -> Coded:
    column = _spelt(table, name)
    found = spelling.key_column(table, column)
    return found.map(type_of) if column == TYPE else found


class Condition(NamedTuple):
    column: str
    operator: str
    values: tuple[str, ...]

    def __str__(self) -> str:
        return f"{self.column}{self.operator}{','.join(self.values)}"

    @property
    def keys(self) -> list[str]:
        found = spelling.match_keys(list(self.values), self.column)
        return [type_of(text) for text in found] if self.column == TYPE else found

    def holds(self, table: pd.DataFrame) -> Mask:
        column, wanted = _column_keys(table, self.column), self.keys
        if (name := _spelt(table, self.column)) in table and spelling.is_exact(table[name]):
            wanted = list(self.values)
        if self.operator not in _ORDERINGS:
            return column.where(lambda key: (key in wanted) == (self.operator == "="))
        compare, bound = _ORDERINGS[self.operator], spelling.sort_key(wanted[0])
        # A missing value, or text beside a number, is neither above the bound nor below it.
        return column.where(
            lambda key: (own := spelling.sort_key(key))[0] == bound[0] and compare(own, bound)
        )


def passing(table: pd.DataFrame, conditions: Sequence[Condition]) -> Mask:
    keep = np.ones(len(table), dtype=bool)
    for condition in conditions:
        keep &= condition.holds(table)
    return keep


def may_keep_type(conditions: Sequence[Condition], output_type: str) -> bool:
    row = frames.frame({TYPE: frames.constant(output_type, 1)}, 1)
    return all(one.holds(row)[0] for one in conditions if one.column == TYPE)


def nothing_left(reasons: Sequence[Problem]) -> HubscoreError:
    remedy = [problem.message for problem in reasons] or ["Loosen the filters."]
    return HubscoreError(" ".join(["No forecast is left after filtering.", *remedy]))


def parse(where: Where) -> list[Condition]:
    if isinstance(where, Mapping):
        return [
            _condition(column, "=", [None] if values is None else as_list(values))
            for column, values in where.items()
        ]
    conditions = []
    for text in as_list(where):
        if not isinstance(text, str) or not (found := _CONDITION.fullmatch(text)):
            raise HubscoreError(
                f"Cannot read the filter {text!r}. Write it like 'horizon=0,1' or 'location!=US'."
            )
        conditions.append(_condition(found[1], found[2].replace("==", "="), _split(found[3])))
    return conditions


def _split(values: str) -> list[str]:
    """Split at commas, except inside quotes."""
    return [
        quoted or plain for _, quoted, plain in re.findall(r"""\s*(["'])(.*?)\1\s*|([^,]+)""", values)
    ] or [""]


def _condition(column: str, sign: str, values: Iterable[object]) -> Condition:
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


def _given(exclusions: pd.DataFrame, name: str) -> Coded:
    """A column's cells. NA is a blank, as R writes one, except that it is also a location."""
    cells = spelling.labels(exclusions[name])
    return (
        cells if fold(name) == LOCATION else cells.map(lambda text: "" if text in spelling.MISSING else text)
    )


def exclusion_conditions(exclusions: pd.DataFrame | None) -> list[Condition]:
    """The values in each column of some exclusions, for `values_seen` and `unmatched_exclusions`."""
    if exclusions is None:
        return []
    return [
        Condition(fold(name), "=", tuple(filter(None, _given(exclusions, name).used())))
        for name in exclusions.columns
    ]


def unmatched_exclusions(
    exclusions: pd.DataFrame | None, seen: Mapping[str, Collection[str]]
) -> list[Problem]:
    """One warning for each column of the exclusions with values that no forecast has."""
    found = []
    for condition in exclusion_conditions(exclusions):
        pairs = zip(condition.values, condition.keys, strict=True)
        if unknown := [value for value, key in pairs if key not in seen.get(condition.column, ())]:
            message = (
                f"The exclusions name {condition.column} {listing(map(repr, unknown))}, which no forecast "
                "has. Check the spelling; a blank cell matches anything."
            )
            found.append(Problem(WARNING, "filter_matches_nothing", message, count=len(unknown)))
    return found


def excluded(table: pd.DataFrame, exclusions: pd.DataFrame) -> Mask:
    """The rows that match a row of `exclusions`, in which a blank cell matches anything."""
    names = [
        {fold(column): column for column in table.columns}.get(fold(name), name)
        for name in exclusions.columns
    ]
    exclusions = exclusions.set_axis(names, axis=1)
    found = np.zeros(len(table), dtype=bool)
    if not names:
        return found
    filled = np.column_stack([_given(exclusions, name).where(bool) for name in names])
    for pattern in np.unique(filled[filled.any(axis=1)], axis=0):
        rows = frames.take(exclusions, (filled == pattern).all(axis=1))
        found |= (
            grouping.matching_rows(
                table, rows, [name for name, used in zip(names, pattern, strict=True) if used]
            )
            >= 0
        )
    return found


def values_seen(table: pd.DataFrame, conditions: Sequence[Condition]) -> dict[str, set[str]]:
    return {condition.column: set(_column_keys(table, condition.column).used()) for condition in conditions}


def unmatched(
    conditions: Sequence[Condition], columns: Collection[str], seen: Mapping[str, Collection[str]]
) -> list[Problem]:
    """Raise for a filter on no column; and a warning for each filter value that matched nothing."""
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
