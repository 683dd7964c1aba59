"""Files to tables that remember each row's file and line. A bad file becomes a problem."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from hubscore import problems, threads
from hubscore.errors import HubscoreError, ValidationError
from hubscore.formulas.arrays import Vector
from hubscore.io.clean_cells import tidy
from hubscore.io.cloud_login import CloudError
from hubscore.io.cloud_path import FETCHED_AT_ONCE, CloudPath
from hubscore.io.messy_csv import FileError
from hubscore.io.parse import FileColumns, ParsedFile, parse
from hubscore.keys import frames, spelling
from hubscore.keys.codes import Coded, code_type, stack
from hubscore.keys.column_names import FILE, LINE, OBSERVED, SUBMISSION, TEXT, VALUE
from hubscore.limits import LimitError
from hubscore.options.types import PathLike
from hubscore.problems import ERROR, INFO, Problem, place
from hubscore.reading import find_files
from hubscore.reading.find_files import InputFile
from hubscore.reading.reader import Reader
from hubscore.reading.wide_files import is_wide, lengthen_file
from hubscore.tables import standardize

_REMARKS = re.compile(r"(comment|note|reason|remark)s?", re.IGNORECASE)


class LoadedFile(NamedTuple):
    """The rows of one file, or of several that were parsed together."""

    files: Sequence[InputFile]
    sizes: Sequence[int]  # rows of each file
    parsed: ParsedFile

    @classmethod
    def of(cls, file: InputFile, parsed: ParsedFile) -> "LoadedFile":
        return cls([file], [len(parsed.lines)], parsed)

    def by_file(self, label: Callable[[InputFile], str]) -> Coded:
        """Make a column that holds one label for all the rows of each file."""
        codes, labels = Coded(np.arange(len(self.files)), [label(file) for file in self.files]).distinct()
        return Coded(np.repeat(codes.astype(code_type(len(labels))), self.sizes), labels)


def file_problem(file: InputFile, error: HubscoreError, model: str | None = None) -> Problem:
    """Turn the error that a file caused into a problem."""
    if isinstance(error, LimitError):
        code = "limit"
    elif isinstance(error, FileError):
        code = "unreadable_file"
    else:
        code = "bad_columns"
    line = getattr(error, "line", None)
    message = place(file.name, line) + str(error)
    return Problem(ERROR, code, message, file=file.name, line=line, model_id=model)


def _parse_frame(frame: pd.DataFrame, columns: FileColumns) -> ParsedFile:
    """Give a frame the form of a parsed file, whose lines are its rows counted from 1."""
    cells: dict[str, Coded | Vector] = {}
    for name, column in standardize.renamed(frame, columns.aliases, columns.task_ids, columns.rename).items():
        if spelling.is_scalar(column):
            holds_numbers = name in (VALUE, OBSERVED) and column.dtype.kind in "fiub"
            cells[name] = standardize.numbers(column) if holds_numbers else spelling.labels(column)
    return ParsedFile(cells, np.arange(1, len(frame) + 1, dtype=np.int32))


def load_file(file: InputFile, columns: FileColumns, reader: Reader) -> tuple[ParsedFile, list[Problem]]:
    """Parse a file and clean its cells. Return it with a note of any unusual format. A fault is raised."""
    if file.frame is None:
        parsed = parse(file.path, columns, reader.limits)
    else:
        parsed = _parse_frame(file.frame, columns)
    doubts: list[Problem] = []
    if columns.number == VALUE and len(parsed.lines) and is_wide(parsed):
        parsed, doubts = lengthen_file(file, parsed, columns.task_ids, reader.limits)
    for header, value in file.partition:
        (name,) = columns.names([header])
        parsed.columns.setdefault(name or header, Coded.constant(value, len(parsed.lines)))
    tidy(parsed, columns.number, file.path.name, reader.config.dates if reader.config else ())
    if not len(parsed.lines) and columns.number:
        raise FileError("the file has no rows below its header. Save it again, or remove it.", 1)
    if not parsed.notes:
        return parsed, doubts
    message = f"{file.name}: read with {', '.join(dict.fromkeys(parsed.notes))}."
    return parsed, [Problem(INFO, "detected_format", message, file.name), *doubts]


def load_each(
    files: Sequence[InputFile], columns: FileColumns, reader: Reader
) -> Iterator[tuple[ParsedFile, list[Problem]] | HubscoreError]:
    """Yield each loaded file, or its fault. Trouble with the cloud is no file's fault, and is raised."""

    def attempt(file: InputFile) -> tuple[ParsedFile, list[Problem]] | HubscoreError:
        try:
            return load_file(file, columns, reader)
        except CloudError:
            raise
        except HubscoreError as error:
            return error

    is_remote = any(isinstance(file.path, CloudPath) for file in files)
    with threads.pool(FETCHED_AT_ONCE if is_remote else 1) as each:
        yield from each(attempt, files)


def to_table(pieces: Sequence[LoadedFile]) -> pd.DataFrame:
    """Put loaded files end to end, with each row's file and line. A column that a file lacks is blank."""
    columns: dict[str, object] = {}
    parsed_files = [piece.parsed for piece in pieces]
    for name in dict.fromkeys(name for parsed in parsed_files for name in parsed.columns):
        parts = [
            parsed.columns[name] if name in parsed.columns else Coded.constant("", len(parsed.lines))
            for parsed in parsed_files
        ]
        coded = [part for part in parts if isinstance(part, Coded)]
        columns[name] = stack(coded) if coded else np.concatenate([np.asarray(part) for part in parts])
    lines = np.concatenate([parsed.lines for parsed in parsed_files])
    columns[FILE] = stack([piece.by_file(lambda file: file.name) for piece in pieces])
    columns[LINE] = lines
    return frames.frame(columns, len(lines))


def load_strictly(
    files: Sequence[InputFile],
    columns: FileColumns,
    reader: Reader,
    no_numbers: Callable[[pd.DataFrame], HubscoreError] | None = None,
) -> tuple[pd.DataFrame, list[Problem]]:
    """Load files as one table, and return it with notes on their formats. Any fault is raised.

    `no_numbers` makes the error for a file that lacks the column of numbers, given that file's table.
    """
    pieces, notes = [], []
    for file, outcome in zip(files, load_each(files, columns, reader), strict=True):
        if isinstance(outcome, HubscoreError):
            raise _refusal(file, outcome)
        parsed, file_notes = outcome
        piece = LoadedFile.of(file, parsed)
        if columns.number and columns.number not in parsed.columns:
            if no_numbers is not None:
                raise no_numbers(to_table([piece]))
            names = " or ".join([columns.number, *columns.aliases.get(columns.number, ())])
            message = f"the file has no column named {names}. Rename the one that holds the numbers."
            raise _refusal(file, HubscoreError(message))
        pieces.append(piece)
        notes += file_notes
    return to_table(pieces), notes


def _refusal(file: InputFile, error: HubscoreError) -> ValidationError:
    problem = file_problem(file, error)
    return ValidationError(problem.message, problems.table_of([problem]))


def without_file_columns(table: pd.DataFrame) -> pd.DataFrame:
    """Drop the columns that only say where each row came from and how it was written."""
    return table.drop(columns=[FILE, LINE, TEXT, SUBMISSION], errors="ignore")


def read_keys(
    source: PathLike | pd.DataFrame,
    reader: Reader,
    aliases: Mapping[str, tuple[str, ...]] = {},
    number: str | None = None,
) -> pd.DataFrame:
    """Read a small table of keys, such as exclusions, populations or budgets, less any column of remarks.

    `number` names a column of numbers that a file must have.
    """
    if isinstance(source, pd.DataFrame):
        table = frames.frame(standardize.renamed(source, aliases, reader.declared_tasks), len(source))
    else:
        files = find_files.find_files([reader.locate(source)], reader.limits, hubs=False).files
        table, _ = load_strictly(files, FileColumns(number, aliases, reader.declared_tasks), reader)
        table = without_file_columns(table)
    remarks = [name for name in table if _REMARKS.fullmatch(str(name)) and name not in reader.declared_tasks]
    return table.drop(columns=remarks)
