"""Files to tables that remember each row's file and line. A bad file becomes a problem."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from hubscore.errors import HubscoreError, listing
from hubscore.hub.config import read_config
from hubscore.hub.layout import InputFile
from hubscore.io.clean_cells import tidy
from hubscore.io.csv_fallback import FileError
from hubscore.io.parse import FileColumns, Parsed, parse
from hubscore.limits import LimitError, Limits
from hubscore.options import PathLike, TableOptions, as_list
from hubscore.tables import keys
from hubscore.tables.coded import Coded, stack
from hubscore.tables.columns import FILE, FORECAST_ALIASES, ID, LINE, MODEL, NOT_TASKS, TEXT, TYPE, VALUE
from hubscore.tables.config import HubConfig
from hubscore.tables.forecasts import standardise
from hubscore.tables.output_types import SAMPLE, with_ids
from hubscore.tables.problems import ERROR, INFO, Problem, place
from hubscore.tables.spec import TableSpec

CHUNK_BYTES = 32 << 20


@dataclass(frozen=True)
class Reading:
    config: HubConfig | None = None
    task_ids: Sequence[str] | None = None
    limits: Limits = field(default_factory=Limits)

    @classmethod
    def of(cls, options: TableOptions, hub_config: PathLike | None = None) -> "Reading":
        """By the config given, or else by that of the hub."""
        limits = Limits.of(options.limits)
        config = read_config(hub_config if options.config is None else options.config, limits)
        return cls(config, as_list(options.task_ids) or None, limits)

    def on(self, spec: TableSpec) -> "Reading":
        """For the tables that go with some forecasts."""
        return replace(self, config=spec.config, task_ids=spec.tasks)

    @property
    def declared(self) -> Sequence[str]:
        return self.config.task_ids if self.config else self.task_ids or ()


class Loaded(NamedTuple):
    """The forecasts of some files that have the same columns."""

    table: pd.DataFrame
    spec: TableSpec


def weight(source: InputFile) -> int:
    """About how many bytes of CSV a file holds."""
    return source.size * (8 if source.path.suffix.lower() in (".gz", ".parquet", ".pq") else 1)


def chunk_numbers(weights: Iterable[float]) -> list[int]:
    """Number the runs of items that are worth reading together and small enough to hold."""
    numbers, number, room = [], -1, -1.0
    for size in weights:
        if size > room:
            number, room = number + 1, CHUNK_BYTES
        numbers.append(number)
        room -= size
    return numbers


def chunks(sources: Sequence[InputFile]) -> list[list[InputFile]]:
    found: dict[int, list[InputFile]] = {}
    for number, source in zip(chunk_numbers(map(weight, sources)), sources, strict=True):
        found.setdefault(number, []).append(source)
    return list(found.values())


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


def load_file(source: InputFile, layout: FileColumns, reading: Reading) -> tuple[Parsed, list[Problem]]:
    parsed = parse(source.path, layout, reading.limits)
    tidy(parsed, layout.number, source.path.name, reading.config.dates if reading.config else ())
    if not len(parsed.lines) and layout.number:
        raise FileError("the file has no rows below its header. Save it again, or remove it.", 1)
    notes = [f"{source.name}: read with {', '.join(dict.fromkeys(parsed.notes))}."] if parsed.notes else []
    return parsed, [Problem(INFO, "detected_format", note, source.name) for note in notes]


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
    layout = FileColumns(VALUE, FORECAST_ALIASES, reading.declared)
    alike: dict[tuple[frozenset[str], bool], list[tuple[InputFile, Parsed]]] = {}
    problems, loaded, lost = [], [], 0
    for source in sources:
        try:
            parsed, notes = load_file(source, layout, reading)
        except HubscoreError as error:
            problems.append(file_problem(source, error, source.model))
            continue
        problems += notes
        _blank_unwanted_ids(parsed, keeps)
        parsed.columns.setdefault(MODEL, Coded.constant(source.model, len(parsed.lines)))
        older = any(" ahead " in label for label in getattr(parsed.columns.get("target"), "labels", ()))
        alike.setdefault((frozenset(parsed.columns) - {TEXT}, older), []).append((source, parsed))
    for (columns, _), files in alike.items():
        try:
            loaded.append(Loaded(*standardise(to_table(files), reading.task_ids, reading.config)))
        except HubscoreError as error:
            problems += [file_problem(source, error, source.model) for source, _ in files]
            lost += sum(len(parsed.lines) for _, parsed in files)
            continue
        if extra := sorted(columns - {*NOT_TASKS, *loaded[-1].spec.tasks}):
            problems += [
                Problem(
                    INFO,
                    "extra_columns",
                    f"{name}: {listing(extra)} ignored, as not among the task columns.",
                    name,
                )
                for name in (source.name for source, _ in files)
            ]
    return loaded, problems, lost


def differing_columns(layouts: Sequence[tuple[str, Sequence[str]]]) -> list[Problem]:
    """Warn of each set of task columns, given with a file that has it, that lacks some of the others'."""
    every = list(dict.fromkeys(name for _, task_ids in layouts for name in task_ids))
    found: dict[tuple[str, ...], Problem] = {}
    for file, task_ids in layouts:
        if absent := tuple(name for name in every if name not in task_ids):
            message = (
                f"{file}: has no {listing(absent)} column, which other files have, so its tasks do not match "
                "theirs. Name the task columns with --task-id (task_ids=)."
            )
            found.setdefault(absent, Problem("warning", "different_columns", message, file))
    return list(found.values())
