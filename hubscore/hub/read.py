"""The public readers."""

import os
import re
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
import pandas as pd

from hubscore.errors import HubscoreError, ValidationError
from hubscore.hub import layout as discover
from hubscore.hub import load
from hubscore.hub.layout import InputFile
from hubscore.hub.load import Reading
from hubscore.io.documents import CONFIG
from hubscore.io.parse import FileColumns
from hubscore.limits import Limits
from hubscore.options import JoinOptions, Observations, PathLike, TableOptions, as_list
from hubscore.tables import forecasts, keys, observations, problems
from hubscore.tables.batches import find_forecasts
from hubscore.tables.coded import Coded
from hubscore.tables.columns import (
    AS_OF,
    DATE,
    FILE,
    ID,
    LINE,
    MODEL,
    OBSERVATION_ALIASES,
    OBSERVED,
    TEXT,
    TYPE,
    VALUE,
)
from hubscore.tables.join import Truth
from hubscore.tables.problems import Problem
from hubscore.tables.spec import TableSpec
from hubscore.validation import between_forecasts

_FEW_VALUES = 100
_REMARKS = re.compile(r"(comment|note|reason|remark)s?", re.IGNORECASE)


def default_jobs() -> int:
    return min(8, len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1)


def open_forecasts(paths: object, options: TableOptions) -> tuple[discover.Found, Reading]:
    """The files behind some paths, and how to read them: by the config given, or that of their hub."""
    found = discover.find_files(as_list(paths), Limits.of(options.limits))
    return found, Reading.of(options, found.hub if found.hub and (found.hub / CONFIG).exists() else None)


def _public(table: pd.DataFrame) -> pd.DataFrame:
    return table.drop(columns=[FILE, LINE, TEXT], errors="ignore")


def _read(found: discover.Found, reading: Reading, errors: str) -> tuple[pd.DataFrame, TableSpec]:
    with ThreadPoolExecutor(default_jobs()) as pool:
        parts = list(pool.map(lambda chunk: load.load_forecasts(chunk, reading), load.chunks(found.sources)))
    loaded = [one for part in parts for one in part[0]]
    faults = found.problems + [problem for part in parts for problem in part[1]]
    if not loaded:
        problems.report(faults)
    faults += load.differing_columns([(one.table[FILE].iat[0], one.spec.tasks) for one in loaded])
    task_ids = list(dict.fromkeys(name for one in loaded for name in one.spec.tasks))
    table = keys.concat([one.table for one in loaded])
    del parts, loaded

    spec = TableSpec.of(task_ids, reading.config)
    whole = find_forecasts(table, spec, forecasts.types(table))
    if TEXT in table:
        (rows,) = np.nonzero(table[TEXT].notna().to_numpy())
        whole.flag(
            rows,
            "bad_value",
            lambda i, name: f"the value {table[TEXT].iat[rows[i]]!r} for {name} is not a number. Correct it.",
        )
    twice, repeats = between_forecasts.duplicates(keys.take(table, whole.first), task_ids)
    problems.report(faults + whole.problems + repeats, errors)
    if (faulty := whole.faulty | twice).any():
        table = keys.take(table, ~faulty[whole.forecast])
    table = _public(table)
    table[ID] = forecasts.standard_levels(table)
    if OBSERVED in table and not observations.is_text(table).any():
        table[OBSERVED] = forecasts.numbers(table[OBSERVED])
    order = [MODEL, *task_ids, TYPE, ID, VALUE, *[OBSERVED] * (OBSERVED in table)]
    return keys.typed(table[order], reading.config.spellings if reading.config else None), spec


def read_forecasts(
    *paths: PathLike,
    config: PathLike | None = None,
    task_ids: Sequence[str] | None = None,
    errors: str = "raise",
    limits: Mapping[str, int] | None = None,
) -> pd.DataFrame:
    """Read CSV and Parquet files, folders, patterns and hub folders into one forecast table.

    Keys are categories, and dates are ISO text. An unreadable file, a value that is not a number or a
    forecast that stands in two files raises `ValidationError`; `errors="skip"` leaves it out with a warning.

    >>> hubscore.read_forecasts("sample_data/model-output/hub-*/*.csv")["model_id"].unique().tolist()
    ['hub-baseline', 'hub-ensemble']
    """
    return _read(
        *open_forecasts(paths, TableOptions(config=config, task_ids=task_ids, limits=limits)), errors
    )[0]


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
        files = discover.find_files([source], reading.limits, hubs=False).sources
        table = _public(_load_strictly(files, FileColumns(number, aliases, reading.declared), reading)[0])
    remarks = [name for name in table if _REMARKS.fullmatch(name) and name not in reading.declared]
    return table.drop(columns=remarks)


def _load_strictly(
    sources: Sequence[InputFile], layout: FileColumns, reading: Reading
) -> tuple[pd.DataFrame, list[Problem]]:
    files, notes = [], []
    for source in sources:
        try:
            parsed, noted = load.load_file(source, layout, reading)
            if layout.number and layout.number not in parsed.columns:
                names = " or ".join([layout.number, *layout.aliases.get(layout.number, ())])
                raise HubscoreError(
                    f"the file has no column named {names}. Rename the one that holds the numbers."
                )
        except HubscoreError as error:
            problem = load.file_problem(source, error)
            raise ValidationError(problem.message, problems.table_of([problem])) from None
        for part in source.path.parts[-4:-1]:  # a folder such as target=wk%20inc holds a column's value
            name, _, value = part.partition("=")
            if value and name.isidentifier() and name not in parsed.columns:
                parsed.columns[name] = Coded.constant(unquote(value), len(parsed.lines))
        files.append((source, parsed))
        notes += noted
    return load.to_table(files), notes


def load_observations(options: JoinOptions, hub: Path | None, reading: Reading) -> Truth:
    """The observations given, or else those of the hub."""
    table, sources, notes = _all_versions(options.observations, hub, options.as_of, reading)
    # The join chooses among versions again, once the task columns are known. This only saves it work.
    table = observations.thinned(table, reading.declared, _FEW_VALUES)
    return Truth(table, replace(options, observations=None), notes, sources)


def _all_versions(
    source: Observations, hub: Path | None, as_of: Any, reading: Reading
) -> tuple[pd.DataFrame, list[InputFile], list[Problem]]:
    sources: list[InputFile] = []
    notes: list[Problem] = []
    source = source.to_frame(OBSERVED) if isinstance(source, pd.Series) else source
    if isinstance(source, pd.DataFrame):
        table = observations.standardise(source, reading.declared)
        observations.require_numbers(table, table[OBSERVED], observations.is_text(table))
        # Now, since dropping old versions may drop the date that settles day and month.
        table = observations.with_iso_dates(table, [AS_OF, DATE, *reading.declared], "observations")
    else:
        paths = [
            file
            for path in as_list(source) or discover.find_observations(hub)
            for file in (discover.find_observations(Path(path)) if _is_hub(path) else [path])
        ]
        sources, _, ignored = discover.find_files(paths, reading.limits, hubs=False)
        table, notes = _load_strictly(
            sources, FileColumns(OBSERVED, OBSERVATION_ALIASES, reading.declared), reading
        )
        table, notes = _with_categories(table) if TEXT in table else table, notes + ignored
    return table if as_of is None else observations.up_to(table, as_of), sources, notes


def _is_hub(path: Any) -> bool:
    return isinstance(path, str | os.PathLike) and discover.observation_folder(Path(path)) is not None


def _with_categories(table: pd.DataFrame) -> pd.DataFrame:
    """Put the text that stood in place of numbers back among them."""
    text, values = table[TEXT].notna().to_numpy(), table[OBSERVED].to_numpy()
    observations.require_numbers(table, table[TEXT], text)
    return table.assign(
        **{OBSERVED: pd.Series(np.where(text, table[TEXT].astype(object), values), dtype=object)}
    )


def read_observations(
    *paths: PathLike, as_of: Any = None, limits: Mapping[str, int] | None = None
) -> pd.DataFrame:
    """Read observations from files, folders or a hub folder.

    Of several `as_of` versions of a task it keeps the latest, or the latest up to `as_of`.

    >>> hubscore.read_observations("sample_data").columns.tolist()
    ['target_end_date', 'target', 'location', 'observed']
    """
    table, _, notes = _all_versions(as_list(paths), None, as_of, Reading(limits=Limits.of(limits)))
    problems.report(notes)
    table = observations.thinned(table)
    known = keys.take(table, ~np.isnan(forecasts.numbers(table[OBSERVED])))
    columns = [name for name in table if name not in (OBSERVED, FILE, LINE, TEXT)]
    observations.require_agreement(known, columns, forecasts.numbers(known[OBSERVED]))
    return keys.typed(_public(table))


def read_hub(
    path: PathLike,
    *,
    observations: Observations = None,
    as_of: Any = None,
    errors: str = "raise",
    task_ids: Sequence[str] | None = None,
    limits: Mapping[str, int] | None = None,
) -> pd.DataFrame:
    """Read a hub's forecasts, with an `observed` column from its own observations or those given.

    >>> hubscore.read_hub("sample_data").columns[-4:].tolist()
    ['output_type', 'output_type_id', 'value', 'observed']
    """
    found, reading = open_forecasts(path, TableOptions(task_ids=task_ids, limits=limits))
    truth = load_observations(JoinOptions(observations, as_of=as_of), found.hub, reading)
    return attach(*_read(found, reading, errors), truth)


def attach(table: pd.DataFrame, spec: TableSpec, truth: Truth) -> pd.DataFrame:
    """A standard forecast table with `observed` set from observations, some of which must match."""
    table, spec = truth.join(table, spec)
    forecast, first = keys.group(table, [*spec.tasks, TYPE])
    names, matched = keys.take(table, first), np.bincount(forecast, table[OBSERVED].notna()) > 0
    truth.require_match(names, matched, spec)
    problems.report(truth.check_use(names, matched, spec))
    return table
