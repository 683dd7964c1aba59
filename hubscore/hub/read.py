"""Read forecasts and observations into tables whose keys are categories."""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from hubscore.hub import layout, load, skipping
from hubscore.hub.chunks import chunks, default_jobs
from hubscore.hub.inputs import Home, Inputs, open_inputs
from hubscore.hub.layout import InputFile
from hubscore.hub.load_forecasts import Loaded, differing_columns, load_forecasts
from hubscore.hub.names import read_names
from hubscore.hub.reading import Reading
from hubscore.hub.target_data import load_observations
from hubscore.io.settings import with_settings
from hubscore.options import (
    Aggregate,
    Config,
    Day,
    Errors,
    JoinOptions,
    Names,
    Observations,
    Pairs,
    PathLike,
    SizeLimits,
    TableOptions,
    as_list,
)
from hubscore.tables import filters, forecasts, keys, problems, roles
from hubscore.tables import observations as observation_tables
from hubscore.tables.batches import find_forecasts
from hubscore.tables.coded import Coded, heads, number_rows
from hubscore.tables.columns import DATE, FILE, ID, MODEL, OBSERVED, TEXT, TYPE, VALUE, resolve
from hubscore.tables.problems import Problem
from hubscore.tables.spec import TableSpec
from hubscore.tables.truth import Truth
from hubscore.validation import between_forecasts, observation_use

if TYPE_CHECKING:
    from pyarrow.fs import FileSystem


def read_table(
    inputs: Inputs, errors: Errors, conditions: Sequence[filters.Condition] = ()
) -> tuple[pd.DataFrame, TableSpec]:
    """The forecasts that meet some conditions, as one standard table."""
    reading, seen = next(iter(inputs.homes.values())).reading, dict[str, set[str]]()

    def read(work: tuple[Reading, list[InputFile]]) -> tuple[list[Loaded], list[Problem]]:
        loaded, faults, _ = load_forecasts(work[1], work[0], partial(filters.may_keep_type, conditions))
        for i, (table, spec) in enumerate(loaded if conditions else ()):
            for column, values in filters.values_seen(table, conditions).items():
                seen.setdefault(column, set()).update(values)
            keep = filters.passing(table, [one for one in conditions if one.column != DATE or spec.date])
            loaded[i] = Loaded(table if keep.all() else keys.take(table, keep), spec)
        return loaded, faults

    work = []
    for hub, home in inputs.homes.items():
        own = [source for source in inputs.found.sources if source.hub == hub]
        work += [
            (home.reading, chunk) for chunk in chunks(skipping.wanted(own, conditions, home.reading, seen))
        ]
    with ThreadPoolExecutor(default_jobs()) as pool:
        parts = list(pool.map(read, work))
    loaded = [one for part in parts for one in part[0]]
    faults = inputs.found.problems + [problem for part in parts for problem in part[1]]
    tasks = list(dict.fromkeys([*(name for one in loaded for name in one.spec.tasks)] or reading.declared))
    unmatched = filters.unmatched(conditions, [MODEL, *tasks, TYPE, DATE], seen)
    if not (loaded := [one for one in loaded if len(one.table)]):
        problems.report(faults)
        raise filters.nothing_left(unmatched)
    layouts = [(one.table[FILE].iat[0], one.spec.tasks) for one in loaded]
    table, spec = keys.concat([one.table for one in loaded]), TableSpec.of(tasks, reading.config)
    del parts, loaded
    table = _without_faults(table, spec, faults)
    if not reading.declared:
        spec = roles.settle(table, spec, None, ids=True)
    problems.report(faults + unmatched + differing_columns(layouts, spec), errors)
    table[ID] = forecasts.standard_levels(table)
    if OBSERVED in table and not observation_tables.is_text(table).any():
        table[OBSERVED] = forecasts.numbers(table[OBSERVED])
    order = [name for name in (MODEL, *tasks, TYPE, ID, VALUE, OBSERVED) if name in table]
    return keys.typed(table[order], reading.config.spellings if reading.config else None), spec


def _without_faults(table: pd.DataFrame, spec: TableSpec, faults: list[Problem]) -> pd.DataFrame:
    """Leave out what could not be seen once the files are forgotten: text for a number, and repeats."""
    whole = find_forecasts(table, spec, forecasts.types(table))
    if TEXT in table:
        (rows,) = np.nonzero(table[TEXT].notna().to_numpy())
        whole.flag(
            rows,
            "bad_value",
            lambda i, name: f"the value {table[TEXT].iat[rows[i]]!r} for {name} is not a number. Correct it.",
        )
    twice, repeats = between_forecasts.duplicates(keys.take(table, whole.first), spec.tasks)
    faults += whole.problems + repeats
    faulty = whole.faulty | twice
    return load.public(keys.take(table, ~faulty[whole.forecast]) if faulty.any() else table)


def attach(
    table: pd.DataFrame, spec: TableSpec, truth: Truth, *, must_match: bool = True
) -> tuple[pd.DataFrame, TableSpec]:
    """A standard forecast table with `observed` set from observations."""
    table, spec = truth.join(table, spec)
    known = table[OBSERVED].notna().to_numpy()
    columns = [keys.keys(table, name) for name in (*spec.tasks, TYPE)]
    runs = heads([*columns, Coded(known, [])], len(table))
    task, first = number_rows([column.take(runs) for column in columns], len(runs))
    names, matched = keys.take(table, runs[first]), np.bincount(task, known[runs]) > 0
    if must_match or (not matched.any() and observation_use.wrong_weekday(truth, names, spec)):
        observation_use.require_match(truth, names, matched, spec)
    problems.report(observation_use.check_use(truth, names, matched, spec))
    if spec.date in spec.derived:
        last = [name for name in (TYPE, ID, VALUE, OBSERVED) if name in table]
        table = table[[*(name for name in table.columns if name not in last), *last]]
        table[DATE] = keys.typed(table[[DATE]])[DATE]
    return table, spec


def read_joined(
    inputs: Inputs, conditions: Sequence[filters.Condition] = (), *, observed: bool = True
) -> tuple[pd.DataFrame, TableSpec]:
    """One hub's forecasts, with its observations. Without `observed` it may have none."""
    home, truth = next(iter(inputs.homes.values())), None
    if observed or home.options.join.observations is not None or layout.observation_folder(home.hub):
        truth, files = load_observations(home.options.join, home.hub, home.reading)
        inputs = inputs.without(files)
    table, spec = read_table(inputs, home.options.errors, conditions)
    if truth is not None:
        table, spec = attach(table, spec, truth, must_match=observed or not conditions)
    if late := [one for one in conditions if one.column == DATE and spec.date in (None, *spec.derived)]:
        resolve(DATE, spec.tasks)
        table = keys.take(table, filters.passing(table, late))
    problems.report(home.reading.unused_renames())
    names = read_names(home.hub, spec.config, [truth.table] if truth else [], home.reading.limits)
    return table, replace(spec, names=names)


def read_forecasts(
    *paths: PathLike,
    config: Config = TableOptions.config,
    task_ids: Names = TableOptions.task_ids,
    errors: Errors = TableOptions.errors,
    limits: SizeLimits = TableOptions.limits,
    rename: Pairs = TableOptions.rename,
    filesystem: "FileSystem | None" = TableOptions.filesystem,
) -> pd.DataFrame:
    """Read CSV, Parquet and Arrow files into one forecast table, without observations.

    Parameters
    ----------
    *paths : paths
        Files, folders, patterns, and hub folders or addresses.
    config, task_ids, limits, rename
        How the files are read; see `hubscore.Accessor`.
    errors : {"raise", "skip"}
        An unreadable file, a value that is not a number or a forecast that stands in two files raises
        `ValidationError`, or is left out with a warning.
    filesystem : pyarrow.fs.FileSystem, optional
        Where the paths lie, if their addresses do not say.

    Returns
    -------
    DataFrame
        A row for each value. Keys are categories, and dates are ISO text.

    Examples
    --------
    >>> hubscore.read_forecasts("sample_data/model-output/hub-*/*.csv")["model_id"].unique().tolist()
    ['hub-baseline', 'hub-ensemble']
    """
    options = TableOptions(
        errors, config=config, task_ids=task_ids, limits=limits, rename=rename, filesystem=filesystem
    )
    inputs = open_inputs(paths, options)
    table, spec = read_table(inputs, errors)
    problems.report(next(iter(inputs.homes.values())).reading.unused_renames())
    return spec.stamp(table)


def read_observations(
    *paths: PathLike,
    as_of: Day = JoinOptions.as_of,
    observed_column: Pairs = JoinOptions.observed_column,
    limits: SizeLimits = TableOptions.limits,
    rename: Pairs = TableOptions.rename,
    filesystem: "FileSystem | None" = TableOptions.filesystem,
) -> pd.DataFrame:
    """Read observations from files, folders or a hub.

    Parameters
    ----------
    *paths : paths
        Files, folders, patterns, and hub folders or addresses.
    as_of : date, optional
        Of several versions of an observation, take the latest up to this date.
    observed_column : mapping or "TARGET=COLUMN", optional
        For a table with a column for each target.
    limits, rename
        How the files are read; see `hubscore.Accessor`.
    filesystem : pyarrow.fs.FileSystem, optional
        Where the paths lie, if their addresses do not say.

    Returns
    -------
    DataFrame
        The latest version of each observation, in `observed`. Keys are categories, and dates are ISO text.

    Examples
    --------
    >>> hubscore.read_observations("sample_data").columns.tolist()
    ['target_end_date', 'target', 'location', 'observed']
    """
    options = TableOptions(
        limits=limits,
        rename=rename,
        join=JoinOptions(as_list(paths), observed_column, as_of=as_of),
        filesystem=filesystem,
    )
    first = (
        Reading.of(options).locate(paths[0]) if paths and isinstance(paths[0], str | os.PathLike) else None
    )
    return latest_observations(Home.at(first if layout.observation_folder(first) else None, options))[0]


def latest_observations(home: Home) -> tuple[pd.DataFrame, Truth]:
    truth, _ = load_observations(home.options.join, home.hub, home.reading)
    problems.report(truth.notes)
    table = observation_tables.thinned(truth.versions)
    known = keys.take(table, ~np.isnan(forecasts.numbers(table[OBSERVED])))
    columns = [name for name in load.public(table).columns if name != OBSERVED]
    observation_tables.require_agreement(known, columns, forecasts.numbers(known[OBSERVED]))
    return keys.typed(load.public(table)), truth


@with_settings("evaluate")
def read_hub(
    path: PathLike,
    *,
    observations: Observations = JoinOptions.observations,
    as_of: Day = JoinOptions.as_of,
    observed_column: Pairs = JoinOptions.observed_column,
    date_offset: int | None = JoinOptions.date_offset,
    aggregate: Aggregate | None = JoinOptions.aggregate,
    same_across: Names = JoinOptions.same_across,
    errors: Errors = TableOptions.errors,
    config: Config = TableOptions.config,
    task_ids: Names = TableOptions.task_ids,
    limits: SizeLimits = TableOptions.limits,
    rename: Pairs = TableOptions.rename,
    filesystem: "FileSystem | None" = TableOptions.filesystem,
    settings: PathLike | None = None,
) -> pd.DataFrame:
    """Read a hub's forecasts with their observations, in the least memory.

    `open_hub(path).forecasts()` gives the same table with ordinary dtypes.

    Parameters
    ----------
    path : path
        A hub's folder, or its address such as s3://bucket.
    observations : DataFrame, path or Hub, optional
        What was observed. By default, the hub's target data. A mapping, or texts such as "TARGET=FILE", give
        each target its own.
    as_of : date, optional
        Of several versions of an observation, take the latest up to this date.
    observed_column, date_offset, aggregate, same_across
        How the observations meet the forecasts; see `hubscore.Accessor`.
    errors : {"raise", "skip"}
        An unreadable file, a value that is not a number or a forecast that stands in two files raises
        `ValidationError`, or is left out with a warning.
    config, task_ids, limits, rename
        How the files are read; see `hubscore.Accessor`.
    filesystem : pyarrow.fs.FileSystem, optional
        Where the paths lie, if their addresses do not say.
    settings : path, optional
        A TOML file of these options. Those given here win.

    Returns
    -------
    DataFrame
        A row for each value, with `observed`. Keys are categories, and dates are ISO text.

    Examples
    --------
    >>> hubscore.read_hub("sample_data").columns[-4:].tolist()
    ['output_type', 'output_type_id', 'value', 'observed']
    """
    join = JoinOptions(observations, observed_column, date_offset, aggregate, same_across, as_of)
    options = TableOptions(
        errors,
        config=config,
        task_ids=task_ids,
        limits=limits,
        rename=rename,
        join=join,
        filesystem=filesystem,
    )
    table, spec = read_joined(open_inputs(path, options))
    return spec.stamp(table)
