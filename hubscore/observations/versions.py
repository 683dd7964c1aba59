"""Tables of observations: their versions, their faults, and whether they suit some forecasts."""

from collections.abc import Callable, Collection, Sequence

import numpy as np
import pandas as pd

from hubscore import problems
from hubscore.errors import HubscoreError, ValidationError, listing
from hubscore.formulas.arrays import Index, Mask, Vector
from hubscore.keys import dates, frames, grouping, spelling
from hubscore.keys.column_names import (
    AS_OF,
    FILE,
    ID,
    NOT_TASKS,
    OBSERVATION_ALIASES,
    OBSERVED,
    TARGET_COLUMNS,
    TYPE,
    Renames,
    is_date_column,
)
from hubscore.options.types import Day
from hubscore.tables.standardize import numbers, renamed

_SHOWN = 100


def standardize_observations(
    table: pd.DataFrame, task_ids: Sequence[str] = (), rename: Renames | None = None
) -> pd.DataFrame:
    """Observations under standard names, and the forecasts' spelling of their task columns."""
    return frames.frame(renamed(table, OBSERVATION_ALIASES, task_ids, rename), len(table))


def require_numbers(table: pd.DataFrame, cells: pd.Series, text: Mask) -> None:
    """Text in place of a number is a category if its target has no numbers at all, and otherwise a fault."""
    if not text.any():
        return
    target, _ = grouping.group(table, [FILE, *TARGET_COLUMNS, TYPE])
    (stray,) = np.nonzero(text & (np.bincount(target, ~np.isnan(numbers(table[OBSERVED]))) > 0)[target])
    refuse(
        table,
        stray,
        lambda i, name: (
            f"the observation {cells.iat[stray[i]]!r} for {name} is not a number. Correct it, or write NA."
        ),
    )


def refuse(table: pd.DataFrame, rows: Index, message: Callable[[int, str], str]) -> None:
    columns = [name for name in table.columns if name not in NOT_TASKS]
    problems.report(problems.about_rows(table, rows[:_SHOWN], columns, problems.ERROR, "bad_value", message))


def with_iso_dates(table: pd.DataFrame, columns: Sequence[str], whose: str) -> pd.DataFrame:
    """Some columns' unclear dates as ISO text. As in a file, any date column can settle day and month."""
    coded = {name: spelling.labels(table[name]) for name in columns if name in table and is_date_column(name)}
    if not dates.ambiguous(text for column in coded.values() for text in column.labels):
        return table
    every = [
        text for name in table.columns if is_date_column(name) for text in spelling.labels(table[name]).used()
    ]
    if len(orders := dates.possible_orders(unclear := dates.ambiguous(every))) != 1 and unclear:
        raise HubscoreError(
            f"The {whose} have the date {unclear[0]!r}, and nothing settles whether the day or the month "
            "is first. Write dates as YYYY-MM-DD, or convert them with pd.to_datetime(format=...)."
        )
    settled = {
        name: column.map(lambda text: dates.readings(text)[orders[0]] or text).categorical()
        for name, column in coded.items()
    }
    return frames.frame(frames.columns_of(table) | settled, len(table))


def up_to(table: pd.DataFrame, as_of: Day) -> pd.DataFrame:
    """The rows that had been published by a date."""
    text = spelling.text_of(as_of)
    limit, other = dates.readings(text)
    if limit is None or limit != other:
        raise HubscoreError(f"as_of is {text!r}. Write it as YYYY-MM-DD.")
    if AS_OF not in table:
        raise HubscoreError("The observations have no as_of column. Leave out as_of, or give versioned data.")
    versions = spelling.key_column(with_iso_dates(table, [AS_OF], "observations"), AS_OF)
    if odd := [version for version in versions.used() if version and not dates.ISO_DATE.match(version)]:
        raise HubscoreError(f"The observations have as_of {odd[0]!r}, which is no date. Write YYYY-MM-DD.")
    known = versions.where(lambda version: version[: len(limit)] <= limit)
    if not known.any():
        raise HubscoreError(
            f"No observations were published by {limit}. The first are from {min(versions.used())}."
        )
    return frames.take(table, known)


def latest(table: pd.DataFrame, columns: Sequence[str]) -> pd.DataFrame:
    """For each task, the rows of its latest version."""
    if AS_OF not in table or AS_OF in columns or len(spelling.key_column(table, AS_OF).used()) < 2:
        return table
    task, first = grouping.group(table, columns)
    dated = with_iso_dates(table, [AS_OF], "observations")
    version = np.where(spelling.key_column(dated, AS_OF).where(bool), grouping.ranks(dated, AS_OF), -1)
    newest = np.full(len(first), -1)
    np.maximum.at(newest, task, version)
    return frames.take(table, version == newest[task])


def thinned(table: pd.DataFrame, task_ids: Collection[str] = (), few: int = 0) -> pd.DataFrame:
    """The latest versions, where the task columns are not known for sure.

    A column of fractions is taken for a measurement, such as a rate, which is revised with the value:
    unless it is among `task_ids`, has only `few` values, or tells the rows of one version apart.
    """
    if AS_OF not in table or AS_OF in task_ids:
        return table

    def measured(name: str) -> bool:
        values = np.array([spelling.number_of(text) for text in spelling.labels(table[name]).used()])
        return name not in task_ids and len(values) > few and bool((values[np.isfinite(values)] % 1).any())

    every = [name for name in table.columns if name in (TYPE, ID) or name not in (*NOT_TASKS, AS_OF)]
    tasks = [name for name in every if name == ID or not measured(name)]
    if tasks != every and len(grouping.first_of_each(table, [*tasks, AS_OF])) < len(
        grouping.first_of_each(table, [*every, AS_OF])
    ):
        tasks = every
    return latest(table, tasks)


def require_agreement(
    table: pd.DataFrame, columns: Sequence[str], values: Vector, shown: str = OBSERVED
) -> None:
    """Raise if a task has two different values."""
    task, first = grouping.group(table, columns)
    (clashes,) = np.nonzero(values != values[first][task])
    if not len(clashes):
        return
    shown_rows = clashes[:_SHOWN]
    pairs = [
        problems.tasks_at(table, rows, list(table.columns)) for rows in (first[task[shown_rows]], shown_rows)
    ]

    def message(i: int, _: str) -> str:
        one, other = pairs[0][i], pairs[1][i]
        differing = [
            name for name in table.columns if name not in (*NOT_TASKS, *columns) and one[name] != other[name]
        ]
        remedy = (
            f"The rows differ in {listing(differing)}. "
            "If that is the date or another task column, give it the "
            "forecasts' name with --rename OLD=NEW. If not, keep the right one."
            if differing
            else "Remove one."
        )
        name = problems.describe({column: one[column] for column in columns})
        return f"two observations for {name}: {one[shown]} and {other[shown]}. {remedy}"

    found = problems.about_rows(
        table, shown_rows, columns, problems.ERROR, "conflicting_observations", message
    )
    raise ValidationError(found[0].message, problems.table_of(found))


def is_text(table: pd.DataFrame, categories: Collection[str] = ()) -> Mask:
    """The rows whose observation is a category. None is one only if it is among `categories`."""
    if table[OBSERVED].dtype.kind in "fiub":
        return np.zeros(len(table), dtype=bool)
    missing = spelling.MISSING - spelling.MAY_BE_CATEGORIES.intersection(categories)
    return spelling.labels(table[OBSERVED]).where(
        lambda text: text not in missing and np.isnan(spelling.number_of(text))
    )
