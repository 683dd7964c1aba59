"""Hold a long forecast table as matrices: one batch for each output type and distinct set of ids."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from hubscore import problems
from hubscore.formulas.arrays import Array, Index, Mask, Matrix, Vector
from hubscore.keys import categories, frames, spelling
from hubscore.keys.codes import Coded
from hubscore.keys.column_names import FILE, MODEL, SUBMISSION, TYPE
from hubscore.keys.numbering import number_rows
from hubscore.keys.output_types import OUTPUT_TYPES, OutputType
from hubscore.problems import ERROR, Problem
from hubscore.tables.spec import TableSpec


@dataclass(frozen=True)
class Batch:
    """Forecasts of one output type that have the same ids, with a row for each forecast."""

    output_type: str
    forecasts: Index  # each forecast's position in `ForecastSet.keys`
    rows: Matrix  # forecasts × ids: the row of the table that each value came from
    levels: Vector  # the quantile levels; for a pmf or cdf, each id's place in their order, if one is listed
    values: Matrix  # forecasts × ids
    observed: Array  # a number for each forecast; for a pmf or cdf, forecasts × ids of 0 or 1
    ids: tuple[str, ...] = ()  # the levels, categories or thresholds, as text

    def __len__(self) -> int:
        return len(self.forecasts)

    @property
    def kind(self) -> OutputType:
        return OUTPUT_TYPES[self.output_type]

    def take(self, which: Mask | Index | slice) -> "Batch":
        """Return a batch of some of these forecasts."""
        if isinstance(which, np.ndarray) and which.dtype == bool:
            return self if which.all() else self.take(np.flatnonzero(which))

        def part_of(array: Array) -> Array:
            if isinstance(which, slice) or not array.flags.c_contiguous:  # `take` would first copy it whole
                return array[which]
            return array.take(which, axis=0)

        return replace(
            self,
            forecasts=part_of(self.forecasts),
            rows=part_of(self.rows),
            values=part_of(self.values),
            observed=part_of(self.observed),
        )

    def renumbered(self, place: Index) -> "Batch":
        """Give forecast i the number `place[i]`, and drop those for which it is negative."""
        kept = self.take(place[self.forecasts] >= 0)
        return replace(kept, forecasts=place[kept.forecasts])

    @property
    def has_observation(self) -> Mask:
        """Whether each forecast has its observation; for a pmf or cdf, at every id."""
        missing = np.isnan(self.observed)
        return ~np.asarray(missing if missing.ndim == 1 else missing.any(axis=1))


@dataclass
class ForecastSet:
    """A table's forecasts, the sound ones as batches, and what was wrong with the others."""

    table: pd.DataFrame
    spec: TableSpec
    forecast_of_row: Index  # for each row of the table, the number of its forecast
    first_rows: Index  # for each forecast, its first row in the table
    keys: pd.DataFrame  # for each forecast, its model, tasks, carried columns and output type
    faulty: Mask  # for each forecast, whether it has been set aside
    batches: list[Batch] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    # For each forecast, the position of its rule in `spec.config.rules`, or -1.
    rule_of: Index = field(default_factory=lambda: np.empty(0, int))

    @property
    def task_ids(self) -> list[str]:
        return list(self.spec.tasks)

    def flag(
        self,
        rows: Index,
        code: str,
        message: Callable[[int, str], str],
        severity: str = ERROR,
        counts: Index | None = None,
    ) -> None:
        """Record a problem at each of some rows of the table. An error sets the row's forecast aside.

        `message` gets a position in `rows` and the task in words. `counts` says how many cases each row
        stands for.
        """
        if len(rows):
            self.problems += problems.about_rows(
                self.table, rows, self.task_ids, severity, code, message, counts
            )
            self.faulty[self.forecast_of_row[rows]] |= severity == ERROR

    def flag_cells(
        self,
        batch: Batch,
        cells: Mask,
        code: str,
        message: Callable[[int, int, str], str],
        severity: str = ERROR,
    ) -> None:
        """Record one problem for each forecast that has a marked cell.

        `message` gets the row and column in the batch of the first such cell, and the task in words.
        """
        if cells.any():
            (marked,) = np.nonzero(cells.any(axis=1))
            column = cells[marked].argmax(axis=1)
            self.flag(
                batch.rows[marked, column],
                code,
                lambda i, task: message(marked[i], column[i], task),
                severity,
            )

    def flag_all(
        self, batch: Batch, code: str, message: str, severity: str = ERROR, remedy: str = ""
    ) -> None:
        """Record the same problem for a whole batch. "{}" in the message stands for the forecast."""
        earlier = len(self.problems)
        self.flag(
            self.first_rows[batch.forecasts], code, lambda _, task: message.replace("{}", task, 1), severity
        )
        if remedy:
            self.problems[earlier:] = [problem.with_remedy(remedy) for problem in self.problems[earlier:]]

    def sound(self, batch: Batch) -> Batch:
        """Return a batch without the forecasts that have been set aside."""
        return batch.take(~self.faulty[batch.forecasts])


def _submissions(table: pd.DataFrame) -> Coded:
    """Return each row's file, or the first file of its submission if that came in several parts."""
    files = spelling.labels(table[FILE])
    if SUBMISSION not in table:
        return files
    parts = spelling.labels(table[SUBMISSION])
    codes = np.where(parts.where(bool), parts.codes.astype(np.int64) + len(files.labels), files.codes)
    return Coded(codes, files.labels + parts.labels)


def find_forecasts(table: pd.DataFrame, spec: TableSpec, kinds: Coded) -> ForecastSet:
    """Group a table's rows into forecasts, which are not yet checked or batched.

    Forecasts from different submissions stay apart even if their keys agree, so that duplicates can be found.
    """
    columns = [spelling.key_column(table, name) for name in (MODEL, *spec.tasks) if name in table]
    if FILE in table:
        columns.append(_submissions(table))
    forecast, first = number_rows([*columns, kinds], len(table))
    keys = frames.take(table, first, [MODEL, *spec.tasks, *spec.carried, TYPE])
    keys = categories.with_one_spelling(keys, spec.config.spellings if spec.config else {})
    forecast_types = kinds.take(first)
    if spelling.labels(keys[TYPE]).used() != forecast_types.used():
        keys[TYPE] = forecast_types.categorical()
    return ForecastSet(
        table=table,
        spec=spec,
        forecast_of_row=forecast,
        first_rows=first,
        keys=keys,
        faulty=np.zeros(len(first), dtype=bool),
    )


def equal_sized(owner: Index, item: Index, items: int) -> Iterator[Matrix]:
    """Arrange rows as matrices, one for each number of rows that an owner, such as a forecast, has.

    Row i belongs to `owner[i]`, and `item[i]`, from 0 to `items` - 1, orders it there. Each matrix is owners
    × rows, and holds row numbers.
    """
    key = owner * items
    key += item
    order = np.arange(len(key)) if (key[1:] >= key[:-1]).all() else np.argsort(key, kind="stable")
    counts = np.bincount(owner)
    sizes = np.unique(counts[counts > 0])
    if len(sizes) == 1:
        yield order.reshape(-1, sizes[0])
        return
    starts = np.cumsum(counts) - counts
    for size in sizes:
        yield order[starts[counts == size][:, None] + np.arange(size)]


def equal_rows(matrix: Matrix) -> list[Index | slice]:
    """Group the equal rows of a matrix, and return the positions of each group."""
    if (matrix == matrix[0]).all():
        return [slice(None)]
    # Each row is viewed as one string of bytes, which is quick to compare.
    whole_rows = np.ascontiguousarray(matrix).view(f"V{matrix.itemsize * matrix.shape[1]}")[:, 0]
    _, group = np.unique(whole_rows, return_inverse=True)
    return list(positions_by_group(group))


def by_group(rows: Index, group: Index) -> list[Index]:
    """Split some rows by their entries in `group`, leaving out the empty groups."""
    row_groups = group[rows]
    if len(rows) and (row_groups == row_groups[0]).all():
        return [rows]
    return [rows[part] for part in positions_by_group(row_groups) if len(part)]


def positions_by_group(numbers: Index) -> list[Index]:
    """List the positions that hold 0, then those that hold 1, and so on."""
    if len(numbers) and not numbers.any():
        return [np.arange(len(numbers))]
    return np.split(np.argsort(numbers, kind="stable"), np.cumsum(np.bincount(numbers)))[:-1]
