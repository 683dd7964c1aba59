"""The functions that read a hub's files into one table."""

import os
from typing import Unpack

import pandas as pd

from hubscore import problems
from hubscore.api.settings import with_settings
from hubscore.options.arguments import as_list
from hubscore.options.keywords import ForecastFileKeywords, HubKeywords, ObservationFileKeywords
from hubscore.options.signatures import takes_options
from hubscore.options.table_options import TableOptions
from hubscore.options.types import (
    PathLike,
)
from hubscore.reading import find_files
from hubscore.reading.reader import Reader
from hubscore.reading.sources import OpenedHub, open_inputs
from hubscore.reading.whole_table import latest_observations, read_forecast_table, read_joined


@takes_options()
def read_forecasts(*paths: PathLike, **options: Unpack[ForecastFileKeywords]) -> pd.DataFrame:
    """Read CSV, Parquet and Arrow files into one forecast table, without observations.

    Parameters
    ----------
    *paths : paths
        Files, folders, patterns, and hub folders or addresses.

    Returns
    -------
    DataFrame
        A row for each value. Keys are categories, and dates are ISO text.

    Examples
    --------
    >>> hubscore.read_forecasts("sample_data/model-output/hub-*/*.csv")["model_id"].unique().tolist()
    ['hub-baseline', 'hub-ensemble']
    """
    table_options = TableOptions.of(with_settings(options, "evaluate"))
    inputs = open_inputs(paths, table_options)
    table, spec = read_forecast_table(inputs, table_options.errors)
    problems.raise_or_warn(
        problems.not_about(inputs.main_hub.reader.unused_renames(), table_options.inherited)
    )
    return spec.stamp(table)


@takes_options()
def read_observations(*paths: PathLike, **options: Unpack[ObservationFileKeywords]) -> pd.DataFrame:
    """Read observations from files, folders or a hub.

    Parameters
    ----------
    *paths : paths
        Files, folders, patterns, and hub folders or addresses.

    Returns
    -------
    DataFrame
        The latest version of each observation, in `observed`. Keys are categories, and dates are ISO text.

    Examples
    --------
    >>> hubscore.read_observations("sample_data").columns.tolist()
    ['target_end_date', 'target', 'location', 'observed']
    """
    table_options = TableOptions.of(with_settings(options, "evaluate"), observations=as_list(paths))
    hub = None
    if paths and isinstance(paths[0], str | os.PathLike):
        first = Reader.of(table_options).locate(paths[0])
        hub = first if find_files.observation_folder(first) else None
    table, _ = latest_observations(OpenedHub.at(hub, table_options))
    return table


@takes_options()
def read_hub(path: PathLike, **options: Unpack[HubKeywords]) -> pd.DataFrame:
    """Read a hub's forecasts with their observations.

    This is the older way to say `open_hub(path).forecasts(categorical=True)`.

    Parameters
    ----------
    path : path
        A hub's folder, or its address such as s3://bucket.

    Returns
    -------
    DataFrame
        A row for each value, with `observed`. Keys are categories, and dates are ISO text.

    Examples
    --------
    >>> hubscore.read_hub("sample_data").columns[-4:].tolist()
    ['output_type', 'output_type_id', 'value', 'observed']
    """
    table, spec = read_joined(open_inputs(path, TableOptions.of(with_settings(options, "evaluate"))))
    return spec.stamp(table)
