"""`hubscore.write_dashboard`."""

from typing import TYPE_CHECKING

import pandas as pd

from hubscore.api.hub import open_hub
from hubscore.api.settings import with_settings
from hubscore.dashboard.write_dashboard import run_dashboard
from hubscore.options.groups import JoinOptions, TableOptions, WorkerOptions
from hubscore.options.types import (
    Aggregate,
    Crossing,
    Day,
    Names,
    Observations,
    OpenHub,
    Pairs,
    PathLike,
    Progress,
    SizeLimits,
)
from hubscore.reading.sources import open_inputs

if TYPE_CHECKING:
    from distributed import Client
    from pyarrow.fs import FileSystem


@with_settings("dashboard")
def write_dashboard(
    hub: PathLike | OpenHub,
    *,
    out: PathLike,
    config: PathLike | None = None,
    strict_config: bool = False,
    allow_missing_levels: bool = TableOptions.allow_missing_levels,
    observations: Observations = JoinOptions.observations,
    as_of: Day = JoinOptions.as_of,
    observed_column: Pairs = JoinOptions.observed_column,
    date_offset: int | None = JoinOptions.date_offset,
    aggregate: Aggregate | None = JoinOptions.aggregate,
    same_across: Names = JoinOptions.same_across,
    crossing: Crossing = TableOptions.crossing,
    limits: SizeLimits = TableOptions.limits,
    rename: Pairs = TableOptions.rename,
    filesystem: "FileSystem | None" = TableOptions.filesystem,
    jobs: int | None = WorkerOptions.jobs,
    scheduler: str | None = WorkerOptions.scheduler,
    client: "Client | None" = WorkerOptions.client,
    progress: Progress | None = WorkerOptions.progress,
    settings: PathLike | None = None,
) -> pd.DataFrame:
    """Write the files that the hubverse dashboard loads, as `hubscore dashboard` does.

    Parameters
    ----------
    hub : path or Hub
        The hub's folder or address.
    out : path
        The folder for `scores/` and predevals-options.json.
    config : path, optional
        The predevals-config.yml. By default, the one in the hub's hub-config folder.
    strict_config : bool
        Raise `ValidationError` for a config that hubPredEvalsData refuses. Otherwise each fault is a warning.
    allow_missing_levels : bool
        Score quantile forecasts that lack levels which the hub requires, as hubPredEvalsData does.
    observations : DataFrame, path or Hub, optional
        What was observed. By default, the hub's target data. A mapping, or texts such as "TARGET=FILE", give
        each target its own.
    as_of : date, optional
        Use the observations as they stood on this date.
    observed_column, date_offset, aggregate, same_across
        How the observations meet the forecasts; see `hubscore.Accessor`.
    crossing, limits, rename
        How the forecasts are read and checked; see `hubscore.Accessor`.
    filesystem : pyarrow.fs.FileSystem, optional
        Where the paths lie, if their addresses do not say.
    jobs : int, optional
        Threads. By default, one for each core, up to 8.
    scheduler, client : str or distributed.Client, optional
        A Dask cluster to run on.
    progress : function, optional
        Called with the work done and the total.
    settings : path, optional
        A TOML file of these options. Those given here win.

    Returns
    -------
    DataFrame
        The problems.

    Examples
    --------
    >>> problems = hubscore.write_dashboard("sample_data", out="site")
    >>> pd.read_csv("site/scores/wk inc hosp/All rounds/scores.csv").columns[:3].tolist()
    ['model_id', 'wis_scaled_relative_skill', 'wis']
    """
    join = JoinOptions(observations, observed_column, date_offset, aggregate, same_across, as_of)
    options = TableOptions(
        crossing=crossing,
        limits=limits,
        rename=rename,
        join=join,
        filesystem=filesystem,
        allow_missing_levels=allow_missing_levels,
    )
    opened = hub if isinstance(hub, OpenHub) else open_hub(hub, limits=limits, filesystem=filesystem)
    workers = WorkerOptions(jobs, scheduler, client, progress)
    return run_dashboard(open_inputs(opened, options), workers, out, config, strict_config)
