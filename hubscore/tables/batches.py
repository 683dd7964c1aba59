"""A long forecast table as matrices: one batch for each output type and distinct set of levels."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from hubscore import problems
from hubscore.formulas.arrays import Array, Index, Mask, Matrix, Vector
from hubscore.keys import categories, frames, spelling
from hubscore.keys.codes import Coded, number_rows
from hubscore.keys.column_names import FILE, MODEL, SUBMISSION, TYPE
from hubscore.keys.output_types import OUTPUT_TYPES, OutputType
from hubscore.problems import ERROR, Problem
from hubscore.tables.spec import TableSpec


@dataclass(frozen=True)
class Batch:
    output_type: str
    forecasts: Index  # positions in `ForecastSet.keys`
    rows: Matrix  # the table's row behind each value
    levels: Vector  # of quantiles; for a pmf, each category's place in their order, if they have one
    values: Matrix
    observed: Array  # a number for each forecast; for a pmf or cdf, a 0 or 1 for each value
    ids: tuple[str, ...] = ()  # the levels, categories or thresholds, as text

    def __len__(self) -> int:
        return len(self.forecasts)

    @property
    def kind(self) -> OutputType:
        return OUTPUT_TYPES[self.output_type]

    def take(self, which: Mask | Index | slice) -> "Batch":
        if isinstance(which, np.ndarray) and which.dtype == bool and which.all():
            return self
        parts = {name: getattr(self, name)[which] for name in ("forecasts", "rows", "values", "observed")}
        return replace(self, **parts)

    def renumbered(self, place: Index) -> "Batch":
        """The forecasts that have a `place` in another list, under those numbers."""
        kept = self.take(place[self.forecasts] >= 0)
        return replace(kept, forecasts=place[kept.forecasts])

    @property
    def has_observation(self) -> Mask:
        missing = np.isnan(self.observed)
        return ~np.asarray(missing if missing.ndim == 1 else missing.any(axis=1))


@dataclass
class ForecastSet:
    """A table's forecasts, the sound ones as batches, and what was wrong with the others."""

    table: pd.DataFrame
    spec: TableSpec
    forecast: Index  # of each row
    first: Index  # row of each forecast
    keys: pd.DataFrame
    faulty: Mask
    batches: list[Batch] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    rule_of: Index = field(default_factory=lambda: np.empty(0, int))  # each forecast's in the config, or -1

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
        """Record a problem at each of some rows. An error sets the row's forecast aside."""
        if len(rows):
            self.problems += problems.about_rows(
                self.table, rows, self.task_ids, severity, code, message, counts
            )
            self.faulty[self.forecast[rows]] |= severity == ERROR

    def flag_cells(
        self,
        batch: Batch,
        cells: Mask,
        code: str,
        message: Callable[[int, int, str], str],
        severity: str = ERROR,
    ) -> None:
        """Record one problem for each forecast with a marked cell. `message` gets its row and column."""
        if cells.any():
            (which,) = np.nonzero(cells.any(axis=1))
            column = cells[which].argmax(axis=1)
            self.flag(
                batch.rows[which, column], code, lambda i, name: message(which[i], column[i], name), severity
            )

    def flag_all(self, batch: Batch, code: str, message: str, severity: str = ERROR) -> None:
        """Record the same problem for a whole batch. "{}" in the message stands for the forecast."""
        self.flag(self.first[batch.forecasts], code, lambda _, name: message.replace("{}", name, 1), severity)

    def sound(self, batch: Batch) -> Batch:
        return batch.take(~self.faulty[batch.forecasts])


def _submissions(table: pd.DataFrame) -> Coded:
    """Each row's file, or the first file of its submission if that came in several parts."""
    files = spelling.labels(table[FILE])
    if SUBMISSION not in table:
        return files
    parts = spelling.labels(table[SUBMISSION])
    codes = np.where(parts.where(bool), parts.codes.astype(np.int64) + len(files.labels), files.codes)
    return Coded(codes, files.labels + parts.labels)


def find_forecasts(table: pd.DataFrame, spec: TableSpec, kinds: Coded) -> ForecastSet:
    """Tell the forecasts apart. Those of different files stay apart, to be compared later."""
    columns = [spelling.key_column(table, name) for name in (MODEL, *spec.tasks) if name in table]
    if FILE in table:
        columns.append(_submissions(table))
    forecast, first = number_rows([*columns, kinds], len(table))
    names = frames.take(table, first, [MODEL, *spec.tasks, *spec.carried, TYPE])
    names, own = (
        categories.one_spelling(names, spec.config.spellings if spec.config else {}),
        kinds.take(first),
    )
    if spelling.labels(names[TYPE]).used() != own.used():
        names[TYPE] = own.categorical()
    return ForecastSet(table, spec, forecast, first, names, np.zeros(len(first), dtype=bool))


def equal_sized(owner: Index, item: Index, items: int) -> Iterator[Matrix]:
    """Each owner's rows in order of item, as one matrix for each number of rows that an owner has."""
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
    """The positions of each distinct row."""
    if (matrix == matrix[0]).all():
        return [slice(None)]
    whole_rows = np.ascontiguousarray(matrix).view(f"V{matrix.itemsize * matrix.shape[1]}")[:, 0]
    return list(members(np.unique(whole_rows, return_inverse=True)[1]))


def by_group(rows: Index, group: Index) -> list[Index]:
    """Some rows, split by their entries in `group`."""
    own = group[rows]
    if len(rows) and (own == own[0]).all():
        return [rows]
    return [rows[part] for part in members(own) if len(part)]


def members(numbers: Index) -> list[Index]:
    """The positions that hold 0, those that hold 1, and so on."""
    return np.split(np.argsort(numbers, kind="stable"), np.cumsum(np.bincount(numbers)))[:-1]
