"""Files to tables that remember each row's file and line. A bad file becomes a problem."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import pandas as pd

from hubscore.errors import HubscoreError, ValidationError
from hubscore.hub import layout
from hubscore.hub.layout import InputFile
from hubscore.hub.reading import Reading
from hubscore.io.clean_cells import tidy
from hubscore.io.cloud import FETCHED_AT_ONCE, CloudPath
from hubscore.io.cloud_access import CloudError
from hubscore.io.csv_fallback import FileError
from hubscore.io.parse import FileColumns, Parsed, parse
from hubscore.limits import LimitError
from hubscore.options import PathLike
from hubscore.rules.arrays import Vector
from hubscore.tables import forecasts, keys, problems
from hubscore.tables.coded import Coded, code_type, stack
from hubscore.tables.columns import (
    FILE,
    LINE,
    OBSERVED,
    SUBMISSION,
    TEXT,
    VALUE,
)
from hubscore.tables.problems import ERROR, INFO, Problem, place

_REMARKS = re.compile(r"(comment|note|reason|remark)s?", re.IGNORECASE)


class Piece(NamedTuple):
    """The rows of one file, or of several that were parsed together."""

    sources: Sequence[InputFile]
    sizes: Sequence[int]
    parsed: Parsed

    @classmethod
    def of(cls, source: InputFile, parsed: Parsed) -> "Piece":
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
        name: forecasts.numbers(column)
        if name in (VALUE, OBSERVED) and column.dtype.kind in "fiub"
        else keys.labels(column)
        for name, column in forecasts.renamed(
            frame, columns.aliases, columns.task_ids, columns.rename
        ).items()
        if keys.is_scalar(column)
    }
    return Parsed(cells, np.arange(1, len(frame) + 1, dtype=np.int32))


def load_file(source: InputFile, columns: FileColumns, reading: Reading) -> tuple[Parsed, list[Problem]]:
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
    sources: Sequence[InputFile], columns: FileColumns, reading: Reading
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


def to_table(pieces: Sequence[Piece]) -> pd.DataFrame:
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
    return keys.frame(columns, len(lines))


def load_strictly(
    sources: Sequence[InputFile],
    columns: FileColumns,
    reading: Reading,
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
                raise no_numbers(to_table([Piece.of(source, outcome[0])]))
            names = " or ".join([columns.number, *columns.aliases.get(columns.number, ())])
            outcome = HubscoreError(
                f"the file has no column named {names}. Rename the one that holds the numbers."
            )
        if isinstance(outcome, HubscoreError):
            problem = file_problem(source, outcome)
            raise ValidationError(problem.message, problems.table_of([problem]))
        files.append(Piece.of(source, outcome[0]))
        notes += outcome[1]
    return to_table(files), notes


def public(table: pd.DataFrame) -> pd.DataFrame:
    return table.drop(columns=[FILE, LINE, TEXT, SUBMISSION], errors="ignore")


def read_keys(
    source: PathLike | pd.DataFrame,
    reading: Reading,
    aliases: Mapping[str, tuple[str, ...]] = {},
    number: str | None = None,
) -> pd.DataFrame:
    """A small table of keys, such as exclusions, populations or budgets, less any column of remarks."""
    if isinstance(source, pd.DataFrame):
        table = keys.frame(forecasts.renamed(source, aliases, reading.declared), len(source))
    else:
        files = layout.find_files([reading.locate(source)], reading.limits, hubs=False).sources
        table = public(load_strictly(files, FileColumns(number, aliases, reading.declared), reading)[0])
    remarks = [name for name in table if _REMARKS.fullmatch(str(name)) and name not in reading.declared]
    return table.drop(columns=remarks)
