"""Choose among the versions of observations, and refuse observations that are faulty.

A version is the rows that share a date in `as_of`, the day on which they were published.
"""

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

_MOST_PROBLEMS = 100  # the most faulty rows that one error lists


def standardize_observations(
    table: pd.DataFrame, task_ids: Sequence[str] = (), rename: Renames | None = None
) -> pd.DataFrame:
    """Give observations the standard column names, and name their task columns as the forecasts do."""
    return frames.frame(renamed(table, OBSERVATION_ALIASES, task_ids, rename), len(table))


def require_numbers(table: pd.DataFrame, cells: pd.Series, text: Mask) -> None:
    """Raise if an observation is text though its target has numbers. In a target with none it is a category.

    `cells` holds the observations as they were written, and `text` marks those that are text.
    """
    if not text.any():
        return
    target = grouping.group_numbers(table, [FILE, *TARGET_COLUMNS, TYPE])
    has_numbers = np.bincount(target, ~np.isnan(numbers(table[OBSERVED]))) > 0
    (stray,) = np.nonzero(text & has_numbers[target])
    refuse(
        table,
        stray,
        lambda i, task: (
            f"the observation {cells.iat[stray[i]]!r} for {task} is not a number. Correct it, or write NA."
        ),
    )


def refuse(table: pd.DataFrame, rows: Index, message: Callable[[int, str], str]) -> None:
    """Raise for these rows, if there are any. `message` gets a position in `rows` and the task in words."""
    columns = [name for name in table.columns if name not in NOT_TASKS]
    problems.raise_or_warn(
        problems.about_rows(table, rows[:_MOST_PROBLEMS], columns, problems.ERROR, "bad_value", message)
    )


def with_iso_dates(table: pd.DataFrame, columns: Sequence[str], whose: str) -> pd.DataFrame:
    """Rewrite dates such as 03/04/2025 as ISO text in some columns.

    As in a file, any date column may settle whether the day or the month is first. If none does, this raises
    an error that calls the table `whose`.
    """
    coded = {name: spelling.labels(table[name]) for name in columns if name in table and is_date_column(name)}
    if not dates.ambiguous(text for column in coded.values() for text in column.labels):
        return table
    all_dates = [
        text for name in table.columns if is_date_column(name) for text in spelling.labels(table[name]).used()
    ]
    unclear = dates.ambiguous(all_dates)
    orders = dates.possible_orders(unclear)
    if unclear and len(orders) != 1:
        raise HubscoreError(
            f"The {whose} have the date {unclear[0]!r}, and nothing settles whether the day or the month "
            "is first. Write dates as YYYY-MM-DD, or convert them with pd.to_datetime(format=...)."
        )
    settled = {
        name: column.map(lambda text: dates.readings(text)[orders[0]] or text).categorical()
        for name, column in coded.items()
    }
    return frames.frame(frames.columns_of(table) | settled, len(table))


def published_by(table: pd.DataFrame, as_of: Day) -> pd.DataFrame:
    """Keep the rows that had been published by a date, and those that give no date of publication."""
    text = spelling.text_of(as_of)
    limit, month_first = dates.readings(text)
    if limit is None or limit != month_first:
        raise HubscoreError(f"as_of is {text!r}. Write it as YYYY-MM-DD.")
    if AS_OF not in table:
        raise HubscoreError("The observations have no as_of column. Leave out as_of, or give versioned data.")
    versions = spelling.key_column(with_iso_dates(table, [AS_OF], "observations"), AS_OF)
    if not_dates := [version for version in versions.used() if version and not dates.ISO_DATE.match(version)]:
        raise HubscoreError(
            f"The observations have as_of {not_dates[0]!r}, which is no date. Write YYYY-MM-DD."
        )
    published = versions.where(lambda version: version[: len(limit)] <= limit)
    if not published.any():
        raise HubscoreError(
            f"No observations were published by {limit}. The first are from {min(versions.used())}."
        )
    return frames.take(table, published)


def latest(table: pd.DataFrame, columns: Sequence[str]) -> pd.DataFrame:
    """Keep the rows of each task's latest version, where `columns` identify a task.

    A row with a blank `as_of` counts as the oldest. If `as_of` is itself among `columns`, every row is kept.
    """
    if AS_OF not in table or AS_OF in columns or len(spelling.key_column(table, AS_OF).used()) < 2:
        return table
    task, first_rows = grouping.group(table, columns)
    dated = with_iso_dates(table, [AS_OF], "observations")
    version = np.where(spelling.key_column(dated, AS_OF).where(bool), grouping.ranks(dated, AS_OF), -1)
    newest = np.full(len(first_rows), -1)
    np.maximum.at(newest, task, version)
    return frames.take(table, version == newest[task])


def latest_with_inferred_tasks(
    table: pd.DataFrame, task_ids: Collection[str] = (), few: int = 0
) -> pd.DataFrame:
    """Keep the latest version of each observation, where the task columns are not known for sure.

    Every column is taken for a task except a measurement, such as a rate, which is revised with the value.
    A measurement is a column of fractions that is not among `task_ids`, has more than `few` distinct values,
    and is not needed to tell the rows of one version apart.
    """
    if AS_OF not in table or AS_OF in task_ids:
        return table

    def is_measurement(name: str) -> bool:
        values = np.array([spelling.number_of(text) for text in spelling.labels(table[name]).used()])
        return name not in task_ids and len(values) > few and bool((values[np.isfinite(values)] % 1).any())

    def distinct_rows(columns: list[str]) -> int:
        return len(grouping.first_of_each(table, [*columns, AS_OF]))

    candidates = [name for name in table.columns if name in (TYPE, ID) or name not in (*NOT_TASKS, AS_OF)]
    tasks = [name for name in candidates if name == ID or not is_measurement(name)]
    if tasks != candidates and distinct_rows(tasks) < distinct_rows(candidates):
        tasks = candidates
    return latest(table, tasks)


def require_agreement(
    table: pd.DataFrame, columns: Sequence[str], values: Vector, shown: str = OBSERVED
) -> None:
    """Raise if two rows that agree in `columns` differ in `values`. The message quotes the column `shown`."""
    task, first_rows = grouping.group(table, columns)
    (clashes,) = np.nonzero(values != values[first_rows][task])
    if not len(clashes):
        return
    shown_rows = clashes[:_MOST_PROBLEMS]
    earlier_rows = problems.tasks_at(table, first_rows[task[shown_rows]], list(table.columns))
    later_rows = problems.tasks_at(table, shown_rows, list(table.columns))

    def message(i: int, _: str) -> str:
        earlier, later = earlier_rows[i], later_rows[i]
        differing = [
            name
            for name in table.columns
            if name not in (*NOT_TASKS, *columns) and earlier[name] != later[name]
        ]
        remedy = (
            f"The rows differ in {listing(differing)}. "
            "If that is the date or another task column, give it the "
            "forecasts' name with --rename OLD=NEW. If not, keep the right one."
            if differing
            else "Remove one."
        )
        name = problems.describe({column: earlier[column] for column in columns})
        return f"two observations for {name}: {earlier[shown]} and {later[shown]}. {remedy}"

    conflicts = problems.about_rows(
        table, shown_rows, columns, problems.ERROR, "conflicting_observations", message
    )
    raise ValidationError(conflicts[0].message, problems.table_of(conflicts))


def is_text(table: pd.DataFrame, categories: Collection[str] = ()) -> Mask:
    """Mark the rows whose observation is text, and neither a number nor missing.

    A word such as "None" counts as missing unless it is among `categories`.
    """
    if table[OBSERVED].dtype.kind in "fiub":
        return np.zeros(len(table), dtype=bool)
    missing = spelling.MISSING - spelling.MAY_BE_CATEGORIES.intersection(categories)
    return spelling.labels(table[OBSERVED]).where(
        lambda text: text not in missing and np.isnan(spelling.number_of(text))
    )
