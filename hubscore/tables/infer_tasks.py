"""Tell task columns from those that a user added, where no one has said which is which.

A task column is one that is needed to tell forecasts apart. Nothing here depends on the order of columns.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from hubscore import problems
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.codes import Coded, number_rows
from hubscore.keys.column_names import (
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
    VALUE,
)
from hubscore.keys.output_types import CATEGORY, LEVEL, NUMERIC_TYPES, SAMPLE, THRESHOLD, with_ids
from hubscore.problems import WARNING, Problem
from hubscore.tables import standardize
from hubscore.tables.spec import TableSpec

DOUBTFUL = "doubtful_task_column"
_REMEDY = "To settle it, name the task columns with task_ids= (--task-id)."


class _Counter:
    """Counts a table's distinct rows over some of its columns."""

    def __init__(self, table: pd.DataFrame, ids: bool) -> None:
        self.table, self.ids, self._coded = table, ids, dict[str, Coded]()

    def __call__(self, names: Sequence[str]) -> int:
        for name in set(names) - set(self._coded):
            self._coded[name] = spelling.grouping_codes(self.table, name)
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
    familiar = (*FAMILIAR_TASKS, spec.date, *joined, *(() if trusted else (spec.round, spec.horizon)))
    fixed = [name for name in spec.tasks if name in sure or name in familiar]
    unsure = [name for name in spec.tasks if name not in fixed and spelling.is_scalar(table[name])]
    added = [name for name in unsure if trusted and known and name not in (*known.tasks, *known.doubtful)]
    needed, doubtful, said = list(unsure), list[str](), list[str]()
    order = {name: _implausibility(table[name], count([name]), name) for name in unsure}
    for name in sorted(unsure, key=order.__getitem__):
        verdict = _is_needed(name, [*whose, *fixed, *(other for other in needed if other != name)], count)
        if name in added and verdict is not False:
            role = (
                "is needed to tell rows apart, and is taken for a task column"
                if verdict
                else "cuts up forecasts, and is left out"
            )
            if verdict or _parts_are_equal(name, [*whose, *fixed], table):
                said.append(f"The column {name!r} was added since the table was read. It {role}. {_REMEDY}")
        if verdict is False or (verdict is None and name in added):
            needed.remove(name)
        elif verdict is None:
            doubtful.append(name)
    tasks, derived, carried = [*fixed, *needed], [], []
    for name in (
        name for name in unsure if name not in needed and _is_constant(name, [*whose, *tasks], count)
    ):
        if name in added:
            carried.append(name)
        elif not count.splits(name, tasks):
            derived.append(name)
        elif (not tasks and not _is_measure(table[name])) or (
            ids and _changes_the_outcome(name, tasks, table)
        ):
            tasks.append(name)
        else:
            carried.append(name)
            doubtful += [] if _is_plainly_no_task(table, name) else [name]
    chosen = [name for name in spec.tasks if name in (*tasks, *derived)]
    derived += [name for name in (known.derived if known else ()) if name in fixed]
    roles = TableSpec.of(chosen, spec.config, known and _with_renamed_targets(known, table, unsure))
    return replace(
        roles,
        carried=tuple(carried),
        doubtful=tuple(doubtful),
        derived=tuple(derived),
        remarks=tuple(said),
        declared=False,
    )


def doubts(spec: TableSpec) -> list[Problem]:
    """The warnings for whatever sets one model's forecasts beside another's."""
    return [
        Problem(
            WARNING,
            DOUBTFUL,
            f"The column {name!r} differs between models on tasks that are otherwise the same, and is "
            f"taken for no task column. {_REMEDY}",
        )
        for name in spec.doubtful
        if name in spec.carried
    ]


def remarks(spec: TableSpec) -> list[Problem]:
    return [Problem(WARNING, DOUBTFUL, message) for message in spec.remarks]


def _with_renamed_targets(known: TableSpec, table: pd.DataFrame, unfamiliar: Sequence[str]) -> TableSpec:
    """A column of targets that has been renamed is known by its values."""
    lost = [name for name in known.targets if name not in table and known.config]
    listed = (
        {text for name in lost for text in known.config.spellings.get(name, ())} if known.config else set()
    )
    renamed = [
        name for name in unfamiliar if listed and listed.intersection(spelling.labels(table[name]).used())
    ]
    return replace(known, targets=(*known.targets, *renamed))


def _is_constant(name: str, forecast: Sequence[str], count: _Counter) -> bool:
    return spelling.is_scalar(count.table[name]) and not count.splits(name, forecast)


def _is_measure(column: pd.Series) -> bool:
    """Whether it holds flags or fractions, as results do."""
    if column.dtype.kind == "f":
        values = standardize.numbers(column)
        return bool((values[np.isfinite(values)] % 1).any())
    return column.dtype.kind == "b"


def _is_plainly_no_task(table: pd.DataFrame, name: str) -> bool:
    """Whether it is a result, a constant that some models leave out, or a piece of the model's name."""
    return (
        _is_measure(table[name])
        or len(set(spelling.key_column(table, name).used()) - {""}) == 1
        or _is_part_of_model(table, name)
    )


def _is_part_of_model(table: pd.DataFrame, name: str) -> bool:
    rows = (
        problems.tasks_at(table, grouping.first_of_each(table, [MODEL, name]), [MODEL, name])
        if MODEL in table
        else []
    )
    return bool(rows) and all(row[name] in row[MODEL].split("-") for row in rows)


def _implausibility(column: pd.Series, distinct: int, name: str) -> tuple[bool, int, bool, str]:
    """Of two columns that could stand in for each other, the one that sorts first is given up."""
    return not _is_measure(column), -distinct, column.dtype.kind not in "fiu", name


def _is_needed(name: str, others: Sequence[str], count: _Counter) -> bool | None:
    """None where the table cannot tell: the ids of samples and thresholds need not repeat in each task."""
    table = count.table
    if not (splits := count.splits(name, others)):
        return False
    if (repeats := count.repeats(name, others)) >= splits:  # each further group repeats an id of the first
        # A number that is new in nearly every row is likely a result, which must not hide a repeated row.
        result = table[name].dtype.kind == "f" and _is_measure(table[name]) and 2 * count([name]) > len(table)
        return not result or (count.ids and 2 * repeats >= len(table))
    if not count.ids:
        return False
    kinds = standardize.output_types_of(table)
    for ids in (LEVEL, CATEGORY, THRESHOLD, SAMPLE):  # the first kind that the column cuts up decides
        own = _Counter(frames.take(table, kinds.isin(with_ids(ids))), ids=True)
        if not len(own.table) or not (splits := own.splits(name, others)):
            continue
        if own.repeats(name, others) >= splits or (
            ids == CATEGORY and _parts_sum_to_1(name, others, own.table)
        ):
            return True
        if ids in (LEVEL, CATEGORY) or 2 * own([*others, name]) > len(own.table):
            return False
        equal = _parts_are_equal(name, others, own.table)
        return None if equal or not (_is_measure(table[name]) or ids == THRESHOLD) else False
    return False


def _parts_sum_to_1(name: str, others: Sequence[str], table: pd.DataFrame) -> bool:
    totals = np.bincount(grouping.group_numbers(table, [*others, name]), standardize.numbers(table[VALUE]))
    return bool((np.abs(totals - 1) < 0.01).mean() > 0.9)


def _parts_are_equal(name: str, others: Sequence[str], table: pd.DataFrame) -> bool:
    """Whether a column cuts each forecast into parts of one size, as a task does and a result seldom does."""
    (whole, _), (part, first) = grouping.group(table, others), grouping.group(table, [*others, name])
    parts = np.bincount(whole[first])[whole[first]]
    return bool((np.bincount(part) * parts == np.bincount(whole)[whole[first]]).all())


def _changes_the_outcome(name: str, tasks: Sequence[str], table: pd.DataFrame) -> bool:
    """Whether the other task columns leave two observations for a task, and this one tells them apart."""
    if OBSERVED not in table:
        return False
    rows = standardize.output_types_of(table).isin(NUMERIC_TYPES) & table[OBSERVED].notna().to_numpy()
    count = _Counter(frames.take(table, rows), ids=False)
    return count.splits(OBSERVED, tasks) > 0 and not count.splits(OBSERVED, [*tasks, name])
