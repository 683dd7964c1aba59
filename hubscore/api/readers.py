"""The functions that read a hub's files into one table."""

import os
from typing import TYPE_CHECKING

import pandas as pd

from hubscore import problems
from hubscore.api.settings import with_settings
from hubscore.options.arguments import as_list
from hubscore.options.groups import JoinOptions, TableOptions
from hubscore.options.types import (
    Aggregate,
    Config,
    Day,
    Errors,
    Names,
    Observations,
    Pairs,
    PathLike,
    SizeLimits,
)
from hubscore.reading import find_files
from hubscore.reading.reader import Reader
from hubscore.reading.sources import OpenedHub, open_inputs
from hubscore.reading.whole_table import latest_observations, read_joined, read_table

if TYPE_CHECKING:
    from pyarrow.fs import FileSystem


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
    problems.report(inputs.main_hub.reading.unused_renames())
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
    first = Reader.of(options).locate(paths[0]) if paths and isinstance(paths[0], str | os.PathLike) else None
    return latest_observations(
        OpenedHub.at(first if find_files.observation_folder(first) else None, options)
    )[0]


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
