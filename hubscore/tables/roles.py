"""Tell task columns from those that a user added, where no one has said which is which.

A task column is one that is needed to tell forecasts apart. Nothing here depends on the order of columns.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from hubscore.tables import forecasts, keys, problems
from hubscore.tables.coded import Coded, number_rows
from hubscore.tables.columns import (
    BUDGET,
    DATE,
    FAMILIAR_TASKS,
    ID,
    JOINT_ACROSS,
    JOINT_TASKS,
    MODEL,
    OBSERVED,
    SCALE,
    TYPE,
)
from hubscore.tables.output_types import NUMERIC_TYPES, POINT, SAMPLE, with_ids
from hubscore.tables.spec import TableSpec


class _Counter:
    """Counts a table's distinct rows over some of its columns."""

    def __init__(self, table: pd.DataFrame, ids: bool) -> None:
        self.table, self.ids, self._coded = table, ids, dict[str, Coded]()

    def __call__(self, names: Sequence[str]) -> int:
        for name in set(names) - set(self._coded):
            self._coded[name] = keys.codes(self.table, name)
        return len(number_rows([self._coded[name] for name in names], len(self.table))[1])

    def splits(self, name: str, others: Sequence[str]) -> int:
        """How many more groups there are with a column than without."""
        return self([*others, name]) - self(others)

    def repeats(self, name: str, others: Sequence[str]) -> int:
        """How many rows would stand twice without a column."""
        return self.splits(name, [*others, ID] if self.ids else others)


def settle(
    table: pd.DataFrame, spec: TableSpec, known: TableSpec | None, *, ids: bool, joined: Collection[str] = ()
) -> TableSpec:
    """Sort the columns of `spec` into tasks and carried ones, leaving out any that vary within a forecast.

    `known` is what the table's reader knew. With `ids` a forecast has a row for each id, and else one row.
    A column on which observations are `joined` is a task.
    """
    whose = [MODEL, TYPE] if ids else [MODEL, TYPE, SCALE, ID, BUDGET, JOINT_ACROSS, JOINT_TASKS]
    count = _Counter(table, ids)
    if spec.declared:
        tasks = [*spec.tasks, *(name for name in spec.carried if name == DATE and spec.date is None)]
        constant = [
            name for name in spec.carried if name not in tasks and _is_constant(name, [*whose, *tasks], count)
        ]
        return replace(
            TableSpec.of(tasks, spec.config, known), carried=tuple(constant), doubtful=(), declared=True
        )
    sure = set(known.tasks) - set(known.derived) if known else set()
    trusted = known is not None and sure <= set(spec.tasks)
    fixed = [name for name in spec.tasks if name in sure or (name in FAMILIAR_TASKS and not trusted)]
    fixed += [name for name in spec.tasks if name in (spec.date, *joined) and name not in fixed]
    unsure = [name for name in spec.tasks if name not in fixed and keys.is_scalar(table[name])]
    needed, doubtful = list(unsure), []
    order = {name: _implausibility(table[name], count([name]), name) for name in unsure}
    for name in sorted(unsure, key=order.__getitem__):
        others = [*whose, *fixed, *(other for other in needed if other != name)]
        if (verdict := _is_needed(name, others, count, trusted)) is None:
            doubtful.append(name)
        elif not verdict:
            needed.remove(name)
    tasks, derived, carried = [*fixed, *needed], [], []
    for name in (name for name in unsure if name not in needed):
        if not _is_constant(name, [*whose, *tasks], count):
            continue
        if trusted and known and name not in (*known.tasks, *known.doubtful):
            carried.append(name)
        elif not count.splits(name, tasks):
            derived.append(name)
        elif (not tasks and not _is_measure(table[name])) or (
            ids and _changes_the_outcome(name, tasks, table)
        ):
            tasks.append(name)
        else:
            carried.append(name)
            if (
                not _is_measure(table[name])
                and not _is_optional_constant(table, name)
                and not _is_part_of_model(table, name)
            ):
                doubtful.append(name)
    chosen = [name for name in spec.tasks if name in (*tasks, *derived)]
    derived += [name for name in (known.derived if known else ()) if name in fixed]
    roles = TableSpec.of(chosen, spec.config, known)
    return replace(
        roles, carried=tuple(carried), doubtful=tuple(doubtful), derived=tuple(derived), declared=False
    )


def _is_constant(name: str, forecast: Sequence[str], count: _Counter) -> bool:
    return keys.is_scalar(count.table[name]) and not count.splits(name, forecast)


def _is_measure(column: pd.Series) -> bool:
    """Whether it holds flags or fractions, as results do."""
    if column.dtype.kind == "f":
        values = forecasts.numbers(column)
        return bool((values[np.isfinite(values)] % 1).any())
    return column.dtype.kind == "b"


def _is_optional_constant(table: pd.DataFrame, name: str) -> bool:
    return len(set(keys.keys(table, name).used()) - {""}) == 1


def _is_part_of_model(table: pd.DataFrame, name: str) -> bool:
    """Whether each value is a piece of its model's name, as a team is."""
    rows = (
        problems.tasks_at(table, keys.group(table, [MODEL, name])[1], [MODEL, name]) if MODEL in table else []
    )
    return bool(rows) and all(row[name] in row[MODEL].split("-") for row in rows)


def _implausibility(column: pd.Series, distinct: int, name: str) -> tuple[bool, int, bool, str]:
    """Of two columns that could stand in for each other, the one that sorts first is given up."""
    return not _is_measure(column), -distinct, column.dtype.kind not in "fiu", name


def _is_needed(name: str, others: Sequence[str], count: _Counter, trusted: bool) -> bool | None:
    """None where a column cuts up samples, whose ids need not repeat from one task to the next."""
    table = count.table
    if not (splits := count.splits(name, others)):
        return False
    if count.repeats(name, others) >= splits:  # each further group repeats an id of the first
        # A number that is new in nearly every row is a result, which must not hide a repeated row.
        return (
            table[name].dtype.kind != "f" or not _is_measure(table[name]) or 2 * count([name]) <= len(table)
        )
    if trusted or not count.ids or _is_measure(table[name]) or 2 * count([*others, name]) > len(table):
        return False
    listed = ~forecasts.types(table).where(with_ids(SAMPLE, POINT).__contains__)
    rest = _Counter(keys.take(table, listed), ids=True)
    if listed.any() and (splits := rest.splits(name, others)):
        return rest.repeats(name, others) >= splits
    return None


def _changes_the_outcome(name: str, tasks: Sequence[str], table: pd.DataFrame) -> bool:
    """Whether the other task columns leave two observations for a task, and this one tells them apart."""
    if OBSERVED not in table:
        return False
    rows = forecasts.types(table).where(NUMERIC_TYPES.__contains__) & table[OBSERVED].notna().to_numpy()
    count = _Counter(keys.take(table, rows), ids=False)
    return count.splits(OBSERVED, tasks) > 0 and not count.splits(OBSERVED, [*tasks, name])
