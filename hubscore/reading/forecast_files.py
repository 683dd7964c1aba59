"""A hub's files to standard forecast tables, one for each set of columns."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from hubscore.errors import HubscoreError, listing
from hubscore.formulas.arrays import Mask
from hubscore.io.clean_cells import is_tidy
from hubscore.io.file_bytes import read_contents
from hubscore.io.parse import FileColumns, ParsedFile, header_line, parse_together
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.codes import Coded
from hubscore.keys.column_names import (
    FILE,
    FORECAST_ALIASES,
    HORIZONS,
    ID,
    MODEL,
    MODEL_PARTS,
    NOT_TASKS,
    ROUND_ID,
    SUBMISSION,
    TARGET,
    TARGET_COLUMNS,
    TEXT,
    TYPE,
    UNIT_COLUMNS,
    VALUE,
)
from hubscore.keys.output_types import SAMPLE, with_ids
from hubscore.problems import INFO, WARNING, Problem, place
from hubscore.reading.chunks import chunk_numbers
from hubscore.reading.files import LoadedFile, file_problem, load_each, to_table
from hubscore.reading.find_files import InputFile
from hubscore.reading.path_names import without_codec
from hubscore.reading.reader import Reader
from hubscore.reading.wide_files import is_wide
from hubscore.tables import standardize
from hubscore.tables.spec import TableSpec

_ROUND_FROM_NAME = "reference_date"
# The columns that cannot tell one round from another.
_TIMELESS = {*NOT_TASKS, *MODEL_PARTS, *TARGET_COLUMNS, *UNIT_COLUMNS, *HORIZONS}
_TOGETHER_BYTES = 10 << 20  # of small CSV files that are parsed as one


class LoadedTable(NamedTuple):
    """The forecasts of some files that have the same columns."""

    table: pd.DataFrame
    spec: TableSpec


def load_forecasts(
    files: Sequence[InputFile], reader: Reader, may_keep: Callable[[str], bool] = lambda _: True
) -> tuple[list[LoadedTable], list[Problem], int]:
    """Load forecast files as standard tables, one for each set of columns.

    Return the tables, the problems, and the number of rows in files that were set aside for their columns.
    `may_keep` says whether any forecast of an output type can pass the caller's filters.
    """
    problems: list[Problem] = []
    tables, rows_lost = [], 0
    for pieces in _pieces_by_layout(files, reader, may_keep, problems):
        alike = [file for piece in pieces for file in piece.files]
        try:
            table, spec = standardize.standardize_forecasts(to_table(pieces), reader.task_ids, reader.config)
        except HubscoreError as error:
            problems += [file_problem(file, error, file.model) for file in alike]
            rows_lost += sum(len(piece.parsed.lines) for piece in pieces)
            continue
        if extra := sorted(set(spec.carried) - {ROUND_ID}):  # a hub's cloud copy adds round_id to each file
            message = f"{listing(extra)} ignored, as not among the task columns."
            problems += [
                Problem(INFO, "extra_columns", place(file.name) + message, file.name) for file in alike
            ]
        table, spec = table.drop(columns=list(spec.carried)), replace(spec, carried=())
        tables.append(LoadedTable(_with_parts_joined(table, spec, alike, problems), spec))
    return tables, problems, rows_lost


def _pieces_by_layout(
    files: Sequence[InputFile], reader: Reader, may_keep: Callable[[str], bool], problems: list[Problem]
) -> list[list[LoadedFile]]:
    """Parse the files, add the columns that their names imply, and group those that can form one table."""
    columns = FileColumns(VALUE, FORECAST_ALIASES, reader.declared_tasks, reader.rename.sparing(VALUE))
    by_layout: dict[tuple[frozenset[str], object], list[LoadedFile]] = {}
    for piece in _parse_files(files, columns, reader, problems):
        parsed, first = piece.parsed, piece.files[0]
        _blank_unwanted_ids(parsed, may_keep)
        _drop_codecs(piece)
        if not all(name in parsed.columns for name in MODEL_PARTS):
            parsed.columns.setdefault(MODEL, piece.by_file(lambda file: file.model))
        if reader.config and reader.config.named_rounds:
            parsed.columns.setdefault(ROUND_ID, piece.by_file(lambda file: file.round or ""))
        elif not reader.declared_tasks:
            problems += _add_rounds_from_names(piece)
        # Files in the older layout are kept apart from the others, and each frame from everything.
        kind = _has_older_targets(piece)[0] if first.frame is None else first.name
        by_layout.setdefault((frozenset(parsed.columns) - {TEXT}, kind), []).append(piece)
    return list(by_layout.values())


def _drop_codecs(piece: LoadedFile) -> None:
    """Mend ids such as team-model.gz, which a hub's cloud copy takes from <round>-team-model.gz.parquet."""
    models, file = piece.parsed.columns.get(MODEL), piece.files[0]
    if isinstance(models, Coded) and file.frame is None:
        piece.parsed.columns[MODEL] = models.map(lambda model: without_codec(model, file.path.name))


def _add_rounds_from_names(piece: LoadedFile) -> list[Problem]:
    """Take the round from the files' names if nothing in their rows could tell it, and note that."""
    if not _TIMELESS.issuperset(piece.parsed.columns) or not all(file.is_in_series for file in piece.files):
        return []
    piece.parsed.columns[_ROUND_FROM_NAME] = piece.by_file(lambda file: file.round or "")
    message = f"has no column for the round, so the date in its name is taken for {_ROUND_FROM_NAME}."
    return [Problem(INFO, "round_from_name", place(file.name) + message, file.name) for file in piece.files]


def _parse_files(
    files: Sequence[InputFile], columns: FileColumns, reader: Reader, problems: list[Problem]
) -> Iterator[LoadedFile]:
    """Yield the files' rows in order, and add their faults and notes to `problems`.

    Each parse costs as much as thousands of rows, so small clean files are parsed together.
    """
    for neighbours, contents in _neighbours(files, reader):
        if len(contents) > 1 and (together := parse_together(contents, columns, reader.limits)):
            parsed, sizes = together
            piece = LoadedFile(neighbours, sizes, parsed)
            has_one_layout = len(set(_has_older_targets(piece).tolist())) == 1
            if has_one_layout and not is_wide(parsed) and is_tidy(parsed, VALUE):
                yield piece
                continue
        for file, outcome in zip(neighbours, load_each(neighbours, columns, reader), strict=True):
            if isinstance(outcome, HubscoreError):
                problems.append(file_problem(file, outcome, file.model))
            else:
                parsed, notes = outcome
                problems += notes
                yield LoadedFile.of(file, parsed)


def _neighbours(files: Sequence[InputFile], reader: Reader) -> Iterator[tuple[list[InputFile], list[bytes]]]:
    """Yield runs of small local CSV files that have one header, with their contents.

    Runs of other files come with no contents.
    """

    def is_small_csv(file: InputFile) -> bool:
        is_local = file.frame is None and isinstance(file.path, Path) and not file.partition
        return is_local and file.path.suffix == ".csv" and 0 < file.size < _TOGETHER_BYTES / 2

    def read(file: InputFile) -> bytes:
        try:
            return read_contents(file.path, reader.limits)
        except HubscoreError:  # it is reported when the file is read alone
            return b""

    def chunk_and_header(entry: tuple[int, InputFile, bytes]) -> tuple[int, object]:
        number, _, content = entry
        return number, header_line(content)

    for are_small, group in groupby(files, is_small_csv):
        run = list(group)
        if not are_small or len(run) == 1:
            yield run, []
            continue
        numbers = chunk_numbers((file.size for file in run), _TOGETHER_BYTES)
        for _, entries in groupby(zip(numbers, run, map(read, run), strict=True), chunk_and_header):
            _, alike, contents = zip(*entries, strict=True)
            yield list(alike), list(contents)


def _has_older_targets(piece: LoadedFile) -> Mask:
    """Say for each file whether it has the older layout's targets, such as "2 wk ahead inc death"."""
    target = piece.parsed.columns.get(TARGET)
    if not isinstance(target, Coded) or not any(" ahead " in label for label in target.labels):
        return np.zeros(len(piece.sizes), dtype=bool)
    starts = np.cumsum([0, *piece.sizes[:-1]])
    return np.logical_or.reduceat(target.where(lambda label: " ahead " in label), starts)


def _blank_unwanted_ids(parsed: ParsedFile, may_keep: Callable[[str], bool]) -> None:
    """Blank the ids of samples that will be filtered out. They far outnumber other labels, and cost time."""
    ids, output_types = parsed.columns.get(ID), parsed.columns.get(TYPE)
    if isinstance(ids, Coded) and isinstance(output_types, Coded):
        unwanted = [name for name in with_ids(SAMPLE) if name in output_types.labels and not may_keep(name)]
        if unwanted:
            codes = np.where(output_types.isin(unwanted), -1, ids.codes)
            parsed.columns[ID] = Coded(codes, [*ids.labels, ""]).compact()


def _with_parts_joined(
    table: pd.DataFrame, spec: TableSpec, files: Sequence[InputFile], notes: list[Problem]
) -> pd.DataFrame:
    """Mark, in the column `SUBMISSION`, the files of one model and round that are parts of one submission."""
    first_part: dict[str, str] = {}
    for submission, count in Counter(file.submission for file in files).items():
        if count == 1:
            continue
        names = [file.name for file in files if file.submission == submission]
        if _are_parts(frames.take(table, spelling.labels(table[FILE]).isin(names)), spec):
            first_part |= dict.fromkeys(names, names[0])
            message = f"{listing(names)}: read as the parts of one submission."
            notes.append(Problem(INFO, "several_parts", message, names[0]))
    if first_part:
        table[SUBMISSION] = (
            spelling.labels(table[FILE]).map(lambda name: first_part.get(name, "")).categorical()
        )
    return table


def _are_parts(rows: pd.DataFrame, spec: TableSpec) -> bool:
    """Say whether some files share a forecast between them, and yet none repeats a row of another's."""
    rows[ID] = standardize.standard_levels(rows)

    def spans_files(columns: list[str]) -> bool:
        return len(grouping.first_of_each(rows, columns)) < len(
            grouping.first_of_each(rows, [*columns, FILE])
        )

    forecast = [MODEL, *spec.tasks, TYPE]
    return spans_files(forecast) and not spans_files([*forecast, ID])


def differing_columns(layouts: Sequence[tuple[str, Sequence[str]]], spec: TableSpec) -> list[Problem]:
    """Warn of files that lack some of the spec's task columns. `layouts` pairs a file with those it has."""
    warnings: dict[tuple[str, ...], Problem] = {}
    for file, task_ids in layouts:
        if absent := tuple(name for name in spec.tasks if name not in (*task_ids, *spec.derived)):
            message = (
                f"{file}: has no {listing(absent)} column, which other files have, so its tasks do not match "
                "theirs. Name the task columns with --task-id (task_ids=)."
            )
            warnings.setdefault(absent, Problem(WARNING, "different_columns", message, file))
    return list(warnings.values())
