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
from hubscore.io.parse import FileColumns, Parsed, header_line, parse_together, read_contents
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.codes import Coded
from hubscore.keys.column_names import (
    FILE,
    FORECAST_ALIASES,
    ID,
    MODEL,
    MODEL_PARTS,
    ROUND_ID,
    SUBMISSION,
    TARGET,
    TEXT,
    TYPE,
    VALUE,
)
from hubscore.keys.output_types import SAMPLE, with_ids
from hubscore.problems import INFO, WARNING, Problem, place
from hubscore.reading.chunks import chunk_numbers
from hubscore.reading.files import LoadedFile, file_problem, load_each, to_table
from hubscore.reading.find_files import InputFile
from hubscore.reading.reader import Reader
from hubscore.tables import standardize
from hubscore.tables.spec import TableSpec

_TOGETHER_BYTES = 6 << 20


class LoadedTable(NamedTuple):
    """The forecasts of some files that have the same columns."""

    table: pd.DataFrame
    spec: TableSpec


def _pieces(
    sources: Sequence[InputFile], columns: FileColumns, reading: Reader, problems: list[Problem]
) -> Iterator[LoadedFile]:
    """The files' rows in order. Each file costs as much as thousands of rows, so clean ones go together."""
    for files, contents in _neighbours(sources, reading):
        if len(contents) > 1 and (found := parse_together(contents, columns, reading.limits)):
            piece = LoadedFile(files, found[1], found[0])
            if is_tidy(piece.parsed, VALUE) and np.ptp(_counts_ahead(piece).astype(int)) == 0:
                yield piece
                continue
        for source, outcome in zip(files, load_each(files, columns, reading), strict=True):
            if isinstance(outcome, HubscoreError):
                problems.append(file_problem(source, outcome, source.model))
            else:
                problems += outcome[1]
                yield LoadedFile.of(source, outcome[0])


def _neighbours(
    sources: Sequence[InputFile], reading: Reader
) -> Iterator[tuple[list[InputFile], list[bytes]]]:
    """Runs of small local CSV files with one header, and their contents; and runs of others, with none."""

    def is_plain(source: InputFile) -> bool:
        local = source.frame is None and isinstance(source.path, Path) and not source.partition
        return local and source.path.suffix == ".csv" and 0 < source.size < _TOGETHER_BYTES / 2

    def read(source: InputFile) -> bytes:
        try:
            return read_contents(source.path, reading.limits)
        except HubscoreError:  # it is reported when the file is read alone
            return b""

    for plain, run in ((plain, list(run)) for plain, run in groupby(sources, is_plain)):
        if not plain or len(run) == 1:
            yield run, []
            continue
        numbered = zip(
            chunk_numbers((one.size for one in run), _TOGETHER_BYTES), run, map(read, run), strict=True
        )
        for _, alike in groupby(numbered, lambda item: (item[0], header_line(item[2]))):
            _, files, contents = zip(*alike, strict=True)
            yield list(files), list(contents)


def _counts_ahead(piece: LoadedFile) -> Mask:
    """Whether each file has the older layout's targets, such as "2 wk ahead inc death"."""
    target = piece.parsed.columns.get(TARGET)
    if not isinstance(target, Coded) or not any(" ahead " in label for label in target.labels):
        return np.zeros(len(piece.sizes), dtype=bool)
    starts = np.cumsum([0, *piece.sizes[:-1]])
    return np.logical_or.reduceat(target.where(lambda label: " ahead " in label), starts)


def _blank_unwanted_ids(parsed: Parsed, keeps: Callable[[str], bool]) -> None:
    """Spare the work on the ids of samples that will be filtered out: they far outnumber other labels."""
    ids, kinds = parsed.columns.get(ID), parsed.columns.get(TYPE)
    if isinstance(ids, Coded) and isinstance(kinds, Coded):
        unwanted = [kind for kind in with_ids(SAMPLE) if kind in kinds.labels and not keeps(kind)]
        if unwanted:
            codes = np.where(kinds.isin(unwanted), -1, ids.codes)
            parsed.columns[ID] = Coded(codes, [*ids.labels, ""]).compact()


def load_forecasts(
    sources: Sequence[InputFile], reading: Reader, keeps: Callable[[str], bool] = lambda _: True
) -> tuple[list[LoadedTable], list[Problem], int]:
    """Standard tables, one for each set of columns; problems; and the rows of files with wrong columns."""
    columns = FileColumns(VALUE, FORECAST_ALIASES, reading.declared, reading.rename.sparing(VALUE))
    alike: dict[tuple[frozenset[str], object], list[LoadedFile]] = {}
    faults, loaded, lost = list[Problem](), [], 0
    for piece in _pieces(sources, columns, reading, faults):
        parsed, first = piece.parsed, piece.sources[0]
        _blank_unwanted_ids(parsed, keeps)
        if not all(name in parsed.columns for name in MODEL_PARTS):
            parsed.columns.setdefault(MODEL, piece.by_file(lambda source: source.model))
        if reading.config and reading.config.named_rounds:
            parsed.columns.setdefault(ROUND_ID, piece.by_file(lambda source: source.round or ""))
        kind = _counts_ahead(piece)[0] if first.frame is None else first.name
        alike.setdefault((frozenset(parsed.columns) - {TEXT}, kind), []).append(piece)
    for pieces in alike.values():
        files = [source for piece in pieces for source in piece.sources]
        try:
            table, spec = standardize.standardize_forecasts(
                to_table(pieces), reading.task_ids, reading.config
            )
        except HubscoreError as error:
            faults += [file_problem(source, error, source.model) for source in files]
            lost += sum(len(piece.parsed.lines) for piece in pieces)
            continue
        if extra := sorted(set(spec.carried) - {ROUND_ID}):  # a hub's cloud copy adds round_id to each file
            message = f"{listing(extra)} ignored, as not among the task columns."
            faults += [Problem(INFO, "extra_columns", place(one.name) + message, one.name) for one in files]
        table, spec = table.drop(columns=list(spec.carried)), replace(spec, carried=())
        loaded.append(LoadedTable(_with_parts_joined(table, spec, files, faults), spec))
    return loaded, faults, lost


def _with_parts_joined(
    table: pd.DataFrame, spec: TableSpec, sources: Sequence[InputFile], notes: list[Problem]
) -> pd.DataFrame:
    """Files of one model and round are parts of one submission, unless they repeat a row of each other's."""
    counts, first = Counter(source.submission for source in sources), dict[str, str]()
    for submission in (submission for submission, count in counts.items() if count > 1):
        names = [source.name for source in sources if source.submission == submission]
        rows = frames.take(table, spelling.labels(table[FILE]).isin(names))
        whole = [MODEL, *spec.tasks, TYPE]
        rows[ID] = standardize.standard_levels(rows)
        forecast, cell = (
            [len(grouping.first_of_each(rows, [*own, *file])) for file in ([], [FILE])]
            for own in (whole, [*whole, ID])
        )
        if forecast[0] < forecast[1] and cell[0] == cell[1]:
            first |= dict.fromkeys(names, names[0])
            notes.append(
                Problem(
                    INFO, "several_parts", f"{listing(names)}: read as the parts of one submission.", names[0]
                )
            )
    if first:
        table[SUBMISSION] = spelling.labels(table[FILE]).map(lambda name: first.get(name, "")).categorical()
    return table


def differing_columns(layouts: Sequence[tuple[str, Sequence[str]]], spec: TableSpec) -> list[Problem]:
    """Warn of each set of task columns, given with a file that has it, that lacks some of the spec's."""
    found: dict[tuple[str, ...], Problem] = {}
    for file, task_ids in layouts:
        if absent := tuple(name for name in spec.tasks if name not in (*task_ids, *spec.derived)):
            message = (
                f"{file}: has no {listing(absent)} column, which other files have, so its tasks do not match "
                "theirs. Name the task columns with --task-id (task_ids=)."
            )
            found.setdefault(absent, Problem(WARNING, "different_columns", message, file))
    return list(found.values())
