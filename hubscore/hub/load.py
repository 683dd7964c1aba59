"""Files to tables that remember each row's file and line. A bad file becomes a problem."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from hubscore.errors import HubscoreError, ValidationError, listing
from hubscore.hub import layout
from hubscore.hub.layout import InputFile
from hubscore.hub.reading import Reading
from hubscore.io.clean_cells import tidy
from hubscore.io.cloud import CloudPath
from hubscore.io.cloud_access import CloudError
from hubscore.io.csv_fallback import FileError
from hubscore.io.parse import FileColumns, Parsed, parse
from hubscore.limits import LimitError
from hubscore.options import PathLike
from hubscore.rules.arrays import Vector
from hubscore.tables import forecasts, keys, problems
from hubscore.tables.coded import Coded, stack
from hubscore.tables.columns import (
    FILE,
    FORECAST_ALIASES,
    ID,
    LINE,
    MODEL,
    MODEL_PARTS,
    OBSERVED,
    ROUND_ID,
    SUBMISSION,
    TARGET,
    TEXT,
    TYPE,
    VALUE,
)
from hubscore.tables.output_types import SAMPLE, with_ids
from hubscore.tables.problems import ERROR, INFO, WARNING, Problem, place
from hubscore.tables.spec import TableSpec

if TYPE_CHECKING:
    pass

_FETCHED_AT_ONCE = 8
_REMARKS = re.compile(r"(comment|note|reason|remark)s?", re.IGNORECASE)


class Loaded(NamedTuple):
    """The forecasts of some files that have the same columns."""

    table: pd.DataFrame
    spec: TableSpec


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


def _load_each(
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
    with ThreadPoolExecutor(_FETCHED_AT_ONCE) as pool:
        yield from pool.map(attempt, sources)


def to_table(files: Sequence[tuple[InputFile, Parsed]]) -> pd.DataFrame:
    def blank(parsed: Parsed, label: str = "") -> Coded:
        return Coded.constant(label, len(parsed.lines))

    columns: dict[str, object] = {}
    for name in dict.fromkeys(name for _, parsed in files for name in parsed.columns):
        parts = [parsed.columns[name] if name in parsed.columns else blank(parsed) for _, parsed in files]
        coded = [part for part in parts if isinstance(part, Coded)]
        columns[name] = stack(coded) if coded else np.concatenate([np.asarray(part) for part in parts])
    columns[FILE] = stack([blank(parsed, source.name) for source, parsed in files])
    columns[LINE] = lines = np.concatenate([parsed.lines for _, parsed in files])
    return keys.frame(columns, len(lines))


def load_strictly(
    sources: Sequence[InputFile],
    columns: FileColumns,
    reading: Reading,
    no_numbers: Callable[[pd.DataFrame], HubscoreError] | None = None,
) -> tuple[pd.DataFrame, list[Problem]]:
    """Files as one table. Any fault is raised; `no_numbers` words that of a missing column of numbers."""
    files, notes = [], []
    for source, outcome in zip(sources, _load_each(sources, columns, reading), strict=True):
        if (
            not isinstance(outcome, HubscoreError)
            and columns.number
            and columns.number not in outcome[0].columns
        ):
            if no_numbers is not None:
                raise no_numbers(to_table([(source, outcome[0])]))
            names = " or ".join([columns.number, *columns.aliases.get(columns.number, ())])
            outcome = HubscoreError(
                f"the file has no column named {names}. Rename the one that holds the numbers."
            )
        if isinstance(outcome, HubscoreError):
            problem = file_problem(source, outcome)
            raise ValidationError(problem.message, problems.table_of([problem]))
        files.append((source, outcome[0]))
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


def _blank_unwanted_ids(parsed: Parsed, keeps: Callable[[str], bool]) -> None:
    """Spare the work on the ids of samples that will be filtered out: they far outnumber other labels."""
    ids, kinds = parsed.columns.get(ID), parsed.columns.get(TYPE)
    if isinstance(ids, Coded) and isinstance(kinds, Coded):
        unwanted = [kind for kind in with_ids(SAMPLE) if kind in kinds.labels and not keeps(kind)]
        if unwanted:
            codes = np.where(kinds.where(unwanted.__contains__), -1, ids.codes)
            parsed.columns[ID] = Coded(codes, [*ids.labels, ""]).compact()


def load_forecasts(
    sources: Sequence[InputFile], reading: Reading, keeps: Callable[[str], bool] = lambda _: True
) -> tuple[list[Loaded], list[Problem], int]:
    """Standard tables, one for each set of columns; problems; and the rows of files with wrong columns."""
    columns = FileColumns(VALUE, FORECAST_ALIASES, reading.declared, reading.rename.sparing(VALUE))
    alike: dict[tuple[frozenset[str], object], list[tuple[InputFile, Parsed]]] = {}
    faults, loaded, lost = list[Problem](), [], 0
    for source, outcome in zip(sources, _load_each(sources, columns, reading), strict=True):
        if isinstance(outcome, HubscoreError):
            faults.append(file_problem(source, outcome, source.model))
            continue
        parsed, notes = outcome
        faults += notes
        _blank_unwanted_ids(parsed, keeps)
        if not all(name in parsed.columns for name in MODEL_PARTS):
            parsed.columns.setdefault(MODEL, Coded.constant(source.model, len(parsed.lines)))
        if reading.config and reading.config.named_rounds:
            parsed.columns.setdefault(ROUND_ID, Coded.constant(source.round or "", len(parsed.lines)))
        older = any(" ahead " in label for label in getattr(parsed.columns.get(TARGET), "labels", ()))
        kind = older if source.frame is None else source.name
        alike.setdefault((frozenset(parsed.columns) - {TEXT}, kind), []).append((source, parsed))
    for files in alike.values():
        try:
            table, spec = forecasts.standardise(to_table(files), reading.task_ids, reading.config)
        except HubscoreError as error:
            faults += [file_problem(source, error, source.model) for source, _ in files]
            lost += sum(len(parsed.lines) for _, parsed in files)
            continue
        if extra := sorted(set(spec.carried) - {ROUND_ID}):  # a hub's cloud copy adds round_id to each file
            message = f"{listing(extra)} ignored, as not among the task columns."
            faults += [
                Problem(INFO, "extra_columns", place(one.name) + message, one.name) for one, _ in files
            ]
        table, spec = table.drop(columns=list(spec.carried)), replace(spec, carried=())
        loaded.append(Loaded(_with_parts_joined(table, spec, [source for source, _ in files], faults), spec))
    return loaded, faults, lost


def _with_parts_joined(
    table: pd.DataFrame, spec: TableSpec, sources: Sequence[InputFile], notes: list[Problem]
) -> pd.DataFrame:
    """Files of one model and round are parts of one submission, unless they repeat a row of each other's."""
    counts, first = Counter(source.submission for source in sources), dict[str, str]()
    for submission in (submission for submission, count in counts.items() if count > 1):
        names = [source.name for source in sources if source.submission == submission]
        rows = keys.take(table, keys.labels(table[FILE]).where(names.__contains__))
        whole = [MODEL, *spec.tasks, TYPE]
        rows[ID] = forecasts.standard_levels(rows)
        forecast, cell = (
            [len(keys.group(rows, [*own, *file])[1]) for file in ([], [FILE])]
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
        table[SUBMISSION] = keys.labels(table[FILE]).map(lambda name: first.get(name, "")).categorical()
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
