"""Tell task columns from those that a user added, where no one has said which is which.

A task column is one that is needed to tell forecasts apart. Nothing here depends on the order of columns.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from hubscore import problems
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.codes import Coded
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
    SHIFT,
    TIMESTAMP,
    TYPE,
    VALUE,
    WIDEN,
)
from hubscore.keys.numbering import number_rows
from hubscore.keys.output_types import CATEGORY, LEVEL, NUMERIC_TYPES, SAMPLE, THRESHOLD, with_ids
from hubscore.problems import WARNING, Problem
from hubscore.tables import standardize
from hubscore.tables.spec import TableSpec

DOUBTFUL = "doubtful_task_column"
_REMEDY = "To settle it, name the task columns with task_ids= (--task-id)."


class _GroupCounter:
    """Counts a table's distinct rows over some of its columns. With `ids`, each id has its own row."""

    def __init__(self, table: pd.DataFrame, ids: bool) -> None:
        self.table, self.ids, self._coded = table, ids, dict[str, Coded]()

    def __call__(self, names: Sequence[str]) -> int:
        for name in set(names) - set(self._coded):
            self._coded[name] = spelling.grouping_codes(self.table, name)
        return len(number_rows([self._coded[name] for name in names], len(self.table))[1])

    def splits(self, name: str, others: Sequence[str]) -> int:
        """Count how many more groups there are with a column than without."""
        return self([*others, name]) - self(others)

    def repeats(self, name: str, others: Sequence[str]) -> int:
        """Count how many rows would stand twice without a column."""
        return self.splits(name, [*others, ID] if self.ids else others)


def settle(
    table: pd.DataFrame, spec: TableSpec, known: TableSpec | None, *, ids: bool, joined: Collection[str] = ()
) -> TableSpec:
    """Sort the columns of `spec` into tasks and carried ones, leaving out any that vary within a forecast.

    `known` is the spec that was stamped on the table when it was read. With `ids` a forecast has a row for
    each id, and otherwise one row, as in scores. A column on which observations are `joined` is a task.
    """
    # Beside the tasks, these columns tell one forecast or score from another.
    identity = [MODEL, TYPE] if ids else [MODEL, TYPE, SCALE, ID, BUDGET, JOINT_ACROSS, JOINT_TASKS]
    count = _GroupCounter(table, ids)
    if spec.declared:
        return _settle_declared(spec, known, identity, count)

    certain, unsure, added = _sort_by_certainty(table, spec, known, joined)
    needed, doubtful, warnings = _find_needed(unsure, added, [*identity, *certain], count)
    tasks, derived, carried = [*certain, *needed], [], []
    for name in unsure:
        if name in needed or not _is_constant(name, [*identity, *tasks], count):
            continue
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
            if not _is_plainly_no_task(table, name):
                doubtful.append(name)

    in_table_order = [name for name in spec.tasks if name in (*tasks, *derived)]
    if known:
        derived += [name for name in known.derived if name in certain]
        known = _with_renamed_targets(known, table, unsure)
    return replace(
        TableSpec.of(in_table_order, spec.config, known),
        carried=tuple(carried),
        doubtful=tuple(doubtful),
        derived=tuple(derived),
        remarks=tuple(warnings),
        declared=False,
    )


def _settle_declared(
    spec: TableSpec, known: TableSpec | None, identity: list[str], count: _GroupCounter
) -> TableSpec:
    """Keep the tasks that were named, add a target date if they lack one, and carry the constant columns."""
    tasks = list(spec.tasks)
    if spec.date is None and DATE in spec.carried:
        tasks.append(DATE)
    carried = [
        name for name in spec.carried if name not in tasks and _is_constant(name, [*identity, *tasks], count)
    ]
    return replace(
        TableSpec.of(tasks, spec.config, known), carried=tuple(carried), doubtful=(), declared=True
    )


def _sort_by_certainty(
    table: pd.DataFrame, spec: TableSpec, known: TableSpec | None, joined: Collection[str]
) -> tuple[list[str], list[str], list[str]]:
    """List the columns that are certainly tasks, those that may be, and which of the latter a user added.

    What was `known` is trusted only if the table still has all the task columns that it was read with.
    """
    known_tasks = set(known.tasks) - set(known.derived) if known else set()
    trusted = known if known_tasks <= set(spec.tasks) else None
    familiar = [*FAMILIAR_TASKS, *spec.targets, *{spec.date} - {TIMESTAMP}, *joined]
    if trusted is None:
        familiar += [spec.round, spec.horizon]
    certain = [name for name in spec.tasks if name in known_tasks or name in familiar]
    unsure = [name for name in spec.tasks if name not in certain and spelling.is_scalar(table[name])]
    added = [name for name in unsure if trusted and name not in (*trusted.tasks, *trusted.doubtful)]
    if {WIDEN, SHIFT} <= set(unsure):  # recalibrated forecasts, even if they were saved or stacked on others
        added = [name for name in unsure if name in (*added, WIDEN, SHIFT)]
    return certain, unsure, added


def _find_needed(
    unsure: list[str], added: list[str], certain: list[str], count: _GroupCounter
) -> tuple[list[str], list[str], list[str]]:
    """Give up, least plausible first, each `unsure` column that is not needed to tell forecasts apart.

    Returns the columns that are left, those of them that are in doubt, and warnings about `added` columns.
    """
    table = count.table
    plausibility = {name: _plausibility(table[name], count([name]), name) for name in unsure}
    needed, doubtful, warnings = list(unsure), [], []
    for name in sorted(unsure, key=lambda name: plausibility[name]):
        is_needed = _is_needed(name, [*certain, *(other for other in needed if other != name)], count)
        preamble = f"The column {name!r} was added since the table was read."
        if is_needed is False:
            needed.remove(name)
        elif name not in added:
            if is_needed is None:
                doubtful.append(name)
        elif is_needed:
            warnings.append(
                f"{preamble} It is needed to tell rows apart, and is taken for a task column. {_REMEDY}"
            )
        else:
            needed.remove(name)
            if _parts_are_equal(name, certain, table):
                warnings.append(f"{preamble} It cuts up forecasts, and is left out. {_REMEDY}")
    return needed, doubtful, warnings


def doubts(spec: TableSpec) -> list[Problem]:
    """Warn of the carried columns that may be tasks. That matters wherever models are set side by side."""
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
    """Return the warnings that `settle` left in a spec."""
    return [Problem(WARNING, DOUBTFUL, message) for message in spec.remarks]


def _with_renamed_targets(known: TableSpec, table: pd.DataFrame, unfamiliar: Sequence[str]) -> TableSpec:
    """Recognise a column of targets that the user has renamed, by the values that the config lists for it."""
    lost = [name for name in known.targets if name not in table and known.config]
    listed = (
        {text for name in lost for text in known.config.spellings.get(name, ())} if known.config else set()
    )
    renamed = [
        name for name in unfamiliar if listed and listed.intersection(spelling.labels(table[name]).used())
    ]
    return replace(known, targets=(*known.targets, *renamed))


def _is_constant(name: str, forecast: Sequence[str], count: _GroupCounter) -> bool:
    """Tell whether a column has one value in each forecast, given the columns that identify a forecast."""
    return spelling.is_scalar(count.table[name]) and not count.splits(name, forecast)


def _is_measure(column: pd.Series) -> bool:
    """Tell whether a column holds flags or fractions, as results do and tasks seldom do."""
    if column.dtype.kind == "f":
        values = standardize.numbers(column)
        return bool((values[np.isfinite(values)] % 1).any())
    return column.dtype.kind == "b"


def _is_plainly_no_task(table: pd.DataFrame, name: str) -> bool:
    """Tell whether a column is a result, a constant that some models leave out, or part of a model's name."""
    return (
        _is_measure(table[name])
        or len(set(spelling.key_column(table, name).used()) - {""}) == 1
        or _is_part_of_model(table, name)
    )


def _is_part_of_model(table: pd.DataFrame, name: str) -> bool:
    """Tell whether each value of a column is a part of its model_id, as "team" is of "team-model"."""
    if MODEL not in table:
        return False
    rows = problems.tasks_at(table, grouping.first_of_each(table, [MODEL, name]), [MODEL, name])
    return bool(rows) and all(row[name] in row[MODEL].split("-") for row in rows)


def _plausibility(column: pd.Series, distinct: int, name: str) -> tuple[bool, int, bool, str]:
    """Return a key that sorts unlikely tasks first: measures, then those with many values, then numbers."""
    return not _is_measure(column), -distinct, column.dtype.kind not in "fiu", name


def _is_needed(name: str, others: Sequence[str], count: _GroupCounter) -> bool | None:
    """Tell whether a column is needed, beside `others`, to tell forecasts apart.

    None means that the table cannot tell: levels and other ids need not repeat in each task.
    """
    table, column = count.table, count.table[name]
    splits = count.splits(name, others)
    if not splits:
        return False
    repeats = count.repeats(name, others)
    if repeats >= splits:  # each further group repeats an id of the first
        # A number that is new in nearly every row is likely a result, which must not hide a repeated row.
        is_result = column.dtype.kind == "f" and _is_measure(column) and 2 * count([name]) > len(table)
        return not is_result or (count.ids and 2 * repeats >= len(table))
    if not count.ids:
        return False
    output_types = standardize.output_types_of(table)
    for id_kind in (LEVEL, CATEGORY, THRESHOLD, SAMPLE):  # the first kind that the column cuts up decides
        rows = frames.take(table, output_types.isin(with_ids(id_kind)))
        count_rows = _GroupCounter(rows, ids=True)
        splits = count_rows.splits(name, others) if len(rows) else 0
        if not splits:
            continue
        if count_rows.repeats(name, others) >= splits:
            return True
        if id_kind == CATEGORY and _parts_sum_to_1(name, others, rows):
            return True
        parts_are_tiny = 2 * count_rows([*others, name]) > len(rows)
        if id_kind == LEVEL and not parts_are_tiny and not _is_measure(column):
            if _changes_the_outcome(name, others, rows):
                return True
            return None if _parts_look_whole(name, others, rows) else False
        if id_kind in (LEVEL, CATEGORY) or parts_are_tiny:
            return False
        if _parts_are_equal(name, others, rows) or (id_kind == SAMPLE and not _is_measure(column)):
            return None
        return False
    return False


def _parts_look_whole(name: str, others: Sequence[str], table: pd.DataFrame) -> bool:
    """Tell whether a column cuts some quantile forecast into parts that could each be a forecast.

    Such a part has levels on both sides of the median, and is not just an interval named for its width.
    """
    part, first_rows = grouping.group(table, [*others, name])
    levels = pd.Series(standardize.numbers(table[ID])).groupby(part)
    lowest, highest = levels.min().to_numpy(), levels.max().to_numpy()
    labels = spelling.labels(table[name]).take(first_rows)
    numbers = [spelling.number_of(re.sub(r"[^\d.]", "", text)) for text in labels.labels]
    named_width, width = np.array(numbers)[labels.codes], highest - lowest
    is_interval = np.isclose(named_width, width) | np.isclose(named_width, 100 * width)
    looks_whole = (lowest < 0.5) & (highest > 0.5) & ~is_interval
    whole_of_part = grouping.group_numbers(table, others)[first_rows]
    return bool((np.bincount(whole_of_part, looks_whole) > 1).any())


def _parts_sum_to_1(name: str, others: Sequence[str], table: pd.DataFrame) -> bool:
    """Tell whether nearly all the parts into which a column cuts a pmf are whole pmfs themselves."""
    totals = np.bincount(grouping.group_numbers(table, [*others, name]), standardize.numbers(table[VALUE]))
    return bool((np.abs(totals - 1) < 0.01).mean() > 0.9)


def _parts_are_equal(name: str, others: Sequence[str], table: pd.DataFrame) -> bool:
    """Tell whether a column cuts each forecast into parts of one size, as a task does and a result seldom."""
    whole = grouping.group_numbers(table, others)
    part, first_rows = grouping.group(table, [*others, name])
    whole_of_part = whole[first_rows]
    part_counts = np.bincount(whole_of_part)[whole_of_part]
    return bool((np.bincount(part) * part_counts == np.bincount(whole)[whole_of_part]).all())


def _changes_the_outcome(name: str, tasks: Sequence[str], table: pd.DataFrame) -> bool:
    """Tell whether the other task columns leave a task two observations, which this one tells apart."""
    if OBSERVED not in table:
        return False
    rows = standardize.output_types_of(table).isin(NUMERIC_TYPES) & table[OBSERVED].notna().to_numpy()
    count = _GroupCounter(frames.take(table, rows), ids=False)
    return count.splits(OBSERVED, tasks) > 0 and not count.splits(OBSERVED, [*tasks, name])
