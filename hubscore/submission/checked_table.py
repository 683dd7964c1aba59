"""A table under check, and the way that its faults are written down."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from hubscore.errors import listing
from hubscore.formulas.arrays import Index, Mask, Vector
from hubscore.keys.codes import Coded
from hubscore.keys.exact_text import MISSING
from hubscore.keys.numbering import Numbering, number_codes
from hubscore.problems import ERROR, Problem


@dataclass
class FaultLog:
    """The problems of one file, or of one model and round of a frame."""

    file: str | None
    model: str | None = None
    title: str = ""  # what messages start with, if there is no file
    problems: list[Problem] = field(default_factory=list)

    @property
    def unit(self) -> str:
        """The word for a place in the table: a CSV has lines, and anything else has rows."""
        return "line" if self.file and not self.file.lower().endswith((".parquet", ".arrow")) else "row"

    def add(
        self,
        code: str,
        message: str,
        severity: str = ERROR,
        *,
        line: int | None = None,
        count: int = 1,
        task: dict[str, str] | None = None,
    ) -> None:
        """Record a problem, starting its message with the file and the line."""
        where = ", ".join(filter(None, [self.file or self.title, f"{self.unit} {line}" if line else ""]))
        text = f"{where}: {message}" if where else message[:1].upper() + message[1:]
        model = self.model and printable(self.model)
        self.problems.append(
            Problem(severity, code, printable(text), self.file, line, model, count, task or {})
        )


@dataclass
class CheckedTable:
    """Key columns as text, the column of numbers, and the line or row that each row came from."""

    columns: dict[str, Coded]
    values: Vector
    lines: Index
    log: FaultLog
    task_ids: Sequence[str] = ()  # the columns that name a row's forecast in messages
    unread: Mask | None = None  # the rows whose value was text, and is flagged already

    def __len__(self) -> int:
        return len(self.lines)

    def cell(self, column: str, row: int) -> str:
        return self.columns[column].labels[self.columns[column].codes[row]]

    def task(self, row: int, columns: Iterable[str] | None = None) -> dict[str, str]:
        """Return a row's cells that are not missing, in `columns` or else in the task columns."""
        cells = {name: self.cell(name, row) for name in (self.task_ids if columns is None else columns)}
        return {name: text for name, text in cells.items() if text != MISSING}

    def describe(self, row: int, columns: Iterable[str] | None = None) -> str:
        """Name a row in a message, as in "location 01, horizon 2"."""
        return describe(self.task(row, columns))

    def group(self, columns: Iterable[str], rows: Index | None = None) -> Numbering:
        """Group all the rows, or those in `rows`, by their cells in some columns."""
        codes = [self.columns[name].codes for name in columns if len(self.columns[name].labels) > 1]
        if rows is None:
            return number_rows(codes, len(self))
        return number_rows([column[rows] for column in codes], len(rows))

    def flag(self, rows: Index, code: str, message: str, severity: str = ERROR) -> None:
        """Record one problem for all the rows with the same fault. `message` tells of the first of them."""
        if len(rows) > 1:
            others = ", ".join(map(str, self.lines[rows[1:4]]))
            rest = f" and {len(rows) - 4:,} more" if len(rows) > 4 else ""
            message += f" Likewise {self.log.unit}{'s' if len(rows) > 2 else ''} {others}{rest}."
        line = int(self.lines[rows[0]])
        self.log.add(code, message, severity, line=line, count=len(rows), task=self.task(rows[0]))


def printable(text: object) -> str:
    """Return text with escapes for the undecodable bytes that a file's name can hold."""
    return str(text).encode(errors="backslashreplace").decode()


def describe(task: dict[str, str]) -> str:
    """Name a task in a message, as in "location 01, horizon 2"."""
    return listing((f"{name} {text[:60]}" for name, text in task.items() if text), 12) or "the forecast"


def number_rows(columns: Iterable[Index], length: int) -> Numbering:
    """Group the rows that are equal in some columns of small integers, which run from -1 up."""
    return number_codes(((codes, int(codes.max(initial=0)) + 2) for codes in columns), length)


def positions(column: Coded, listed: Mapping[str, int]) -> Index:
    """Return each cell's place among some listed values, or -1 if it is not listed."""
    return np.array([listed.get(label, -1) for label in column.labels], dtype=np.int32).take(column.codes)
