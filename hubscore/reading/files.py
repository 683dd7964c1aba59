"""Files to tables that remember each row's file and line. A bad file becomes a problem."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import pandas as pd

from hubscore import problems
from hubscore.errors import HubscoreError, ValidationError
from hubscore.formulas.arrays import Vector
from hubscore.io.clean_cells import tidy
from hubscore.io.cloud_login import CloudError
from hubscore.io.cloud_path import FETCHED_AT_ONCE, CloudPath
from hubscore.io.messy_csv import FileError
from hubscore.io.parse import FileColumns, Parsed, parse
from hubscore.keys import frames, spelling
from hubscore.keys.codes import Coded, code_type, stack
from hubscore.keys.column_names import FILE, LINE, OBSERVED, SUBMISSION, TEXT, VALUE
from hubscore.limits import LimitError
from hubscore.options.types import PathLike
from hubscore.problems import ERROR, INFO, Problem, place
from hubscore.reading import find_files
from hubscore.reading.find_files import InputFile
from hubscore.reading.reader import Reader
from hubscore.tables import standardize

_REMARKS = re.compile(r"(comment|note|reason|remark)s?", re.IGNORECASE)


class LoadedFile(NamedTuple):
    """The rows of one file, or of several that were parsed together."""

    sources: Sequence[InputFile]
    sizes: Sequence[int]
    parsed: Parsed

    @classmethod
    def of(cls, source: InputFile, parsed: Parsed) -> "LoadedFile":
        return cls([source], [len(parsed.lines)], parsed)

    def by_file(self, label: Callable[[InputFile], str]) -> Coded:
        """A column that holds one label for each file."""
        codes, labels = Coded(
            np.arange(len(self.sources)), [label(source) for source in self.sources]
        ).distinct()
        return Coded(np.repeat(codes.astype(code_type(len(labels))), self.sizes), labels)


def file_problem(source: InputFile, error: HubscoreError, model: str | None = None) -> Problem:
    line = getattr(error, "line", None)
    code = (
        "limit"
        if isinstance(error, LimitError)
        else "unreadable_file"
        if isinstance(error, FileError)
        else "bad_columns"
    )
    return Problem(ERROR, code, place(source.name, line) + str(error), source.name, line, model)


def _parse_frame(frame: pd.DataFrame, columns: FileColumns) -> Parsed:
    cells: dict[str, Coded | Vector] = {
        name: standardize.numbers(column)
        if name in (VALUE, OBSERVED) and column.dtype.kind in "fiub"
        else spelling.labels(column)
        for name, column in standardize.renamed(
            frame, columns.aliases, columns.task_ids, columns.rename
        ).items()
        if spelling.is_scalar(column)
    }
    return Parsed(cells, np.arange(1, len(frame) + 1, dtype=np.int32))


def load_file(source: InputFile, columns: FileColumns, reading: Reader) -> tuple[Parsed, list[Problem]]:
    parsed = (
        parse(source.path, columns, reading.limits)
        if source.frame is None
        else _parse_frame(source.frame, columns)
    )
    for header, value in source.partition:
        parsed.columns.setdefault(
            columns.names([header])[0] or header, Coded.constant(value, len(parsed.lines))
        )
    tidy(parsed, columns.number, source.path.name, reading.config.dates if reading.config else ())
    if not len(parsed.lines) and columns.number:
        raise FileError("the file has no rows below its header. Save it again, or remove it.", 1)
    notes = [f"{source.name}: read with {', '.join(dict.fromkeys(parsed.notes))}."] if parsed.notes else []
    return parsed, [Problem(INFO, "detected_format", note, source.name) for note in notes]


def load_each(
    sources: Sequence[InputFile], columns: FileColumns, reading: Reader
) -> Iterator[tuple[Parsed, list[Problem]] | HubscoreError]:
    """Each file, or its fault. Trouble in reaching the cloud is no file's fault, and is raised."""

    def attempt(source: InputFile) -> tuple[Parsed, list[Problem]] | HubscoreError:
        try:
            return load_file(source, columns, reading)
        except CloudError:
            raise
        except HubscoreError as error:
            return error

    if not any(isinstance(source.path, CloudPath) for source in sources):
        yield from map(attempt, sources)
        return
    with ThreadPoolExecutor(FETCHED_AT_ONCE) as pool:
        yield from pool.map(attempt, sources)


def to_table(pieces: Sequence[LoadedFile]) -> pd.DataFrame:
    columns: dict[str, object] = {}
    files = [piece.parsed for piece in pieces]
    for name in dict.fromkeys(name for one in files for name in one.columns):
        parts = [
            one.columns[name] if name in one.columns else Coded.constant("", len(one.lines)) for one in files
        ]
        coded = [part for part in parts if isinstance(part, Coded)]
        columns[name] = stack(coded) if coded else np.concatenate([np.asarray(part) for part in parts])
    columns[FILE] = stack([piece.by_file(lambda source: source.name) for piece in pieces])
    columns[LINE] = lines = np.concatenate([one.lines for one in files])
    return frames.frame(columns, len(lines))


def load_strictly(
    sources: Sequence[InputFile],
    columns: FileColumns,
    reading: Reader,
    no_numbers: Callable[[pd.DataFrame], HubscoreError] | None = None,
) -> tuple[pd.DataFrame, list[Problem]]:
    """Files as one table. Any fault is raised; `no_numbers` words that of a missing column of numbers."""
    files, notes = [], []
    for source, outcome in zip(sources, load_each(sources, columns, reading), strict=True):
        if (
            not isinstance(outcome, HubscoreError)
            and columns.number
            and columns.number not in outcome[0].columns
        ):
            if no_numbers is not None:
                raise no_numbers(to_table([LoadedFile.of(source, outcome[0])]))
            names = " or ".join([columns.number, *columns.aliases.get(columns.number, ())])
            outcome = HubscoreError(
                f"the file has no column named {names}. Rename the one that holds the numbers."
            )
        if isinstance(outcome, HubscoreError):
            problem = file_problem(source, outcome)
            raise ValidationError(problem.message, problems.table_of([problem]))
        files.append(LoadedFile.of(source, outcome[0]))
        notes += outcome[1]
    return to_table(files), notes


def public(table: pd.DataFrame) -> pd.DataFrame:
    return table.drop(columns=[FILE, LINE, TEXT, SUBMISSION], errors="ignore")


def read_keys(
    source: PathLike | pd.DataFrame,
    reading: Reader,
    aliases: Mapping[str, tuple[str, ...]] = {},
    number: str | None = None,
) -> pd.DataFrame:
    """A small table of keys, such as exclusions, populations or budgets, less any column of remarks."""
    if isinstance(source, pd.DataFrame):
        table = frames.frame(standardize.renamed(source, aliases, reading.declared), len(source))
    else:
        files = find_files.find_files([reading.locate(source)], reading.limits, hubs=False).sources
        table = public(load_strictly(files, FileColumns(number, aliases, reading.declared), reading)[0])
    remarks = [name for name in table if _REMARKS.fullmatch(str(name)) and name not in reading.declared]
    return table.drop(columns=remarks)
