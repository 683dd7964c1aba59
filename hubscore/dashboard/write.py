"""Write the files that the hubverse dashboard loads."""

import json
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from hubscore.dashboard.config import read_dashboard_config
from hubscore.dashboard.tables import dashboard_tables
from hubscore.errors import HubscoreError, listing
from hubscore.evaluation.collect import collect
from hubscore.evaluation.workers import open_workers
from hubscore.hub.config import read_config
from hubscore.io.atomic_write import publish
from hubscore.io.documents import CONFIG, read_document
from hubscore.io.settings import with_settings
from hubscore.io.write import write_table
from hubscore.limits import Limits
from hubscore.options import (
    Aggregate,
    Crossing,
    Day,
    FilterOptions,
    JoinOptions,
    Names,
    Observations,
    OpenHub,
    Pairs,
    PathLike,
    Progress,
    SizeLimits,
    TableOptions,
    WorkerOptions,
)
from hubscore.scoring.metrics import select
from hubscore.scoring.scorer import Scorer
from hubscore.tables import problems

MANIFEST, OPTIONS = ".hubscore-dashboard.json", "predevals-options.json"


if TYPE_CHECKING:
    from distributed import Client
    from pyarrow.fs import FileSystem


@with_settings("dashboard")
def write_dashboard(
    hub: PathLike | OpenHub,
    *,
    out: PathLike,
    config: PathLike | None = None,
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
    options = TableOptions(crossing=crossing, limits=limits, rename=rename, join=join, filesystem=filesystem)
    chosen, tasks = Limits.of(limits), Path(hub, CONFIG)
    rules = read_config(tasks, chosen) if tasks.is_file() else None
    path = Path(config) if config is not None else tasks.with_name("predevals-config.yml")
    if config is None and not path.is_file():
        raise HubscoreError(f"There is no {path}. Give the dashboard's config with --config FILE.")
    dashboard = read_dashboard_config(path, read_document(tasks, chosen) if rules else None, chosen)
    columns = set.intersection(*(set(target.keys) for target in dashboard.targets))
    where = {
        name: [target.keys[name] for target in dashboard.targets]
        for name in columns
        if not rules or name in rules.task_ids
    }
    scorer = Scorer(select([name for target in dashboard.targets for name in target.metrics]))
    with open_workers(WorkerOptions(jobs, scheduler, client, progress)) as workers:
        found = collect(hub, options, FilterOptions(where), scorer, workers)
    scores, over = found.scores(), found.spec.time
    faults = [
        problem for problem in found.problems if problem.code not in ("filter_matches_nothing", "no_metric")
    ]
    rounds = found.seen.get(over or "", ())
    tables = dashboard_tables(dashboard, scores, found.task_ids, over, rounds, found.models, faults)
    files: list[tuple[str, Callable[[Path], Any]]] = [
        (name, partial(write_table, table, format="csv")) for name, table in tables
    ]
    if not files:
        names = listing(repr(chosen.name) for chosen in dashboard.sets)
        raise HubscoreError(f"No scored forecast passes the filters of {names}. Check them in {path}.")
    files.append(
        (OPTIONS, partial(Path.write_bytes, data=f"{json.dumps(dashboard.options, indent=2)}\n".encode()))
    )
    publish(Path(out).expanduser(), files, manifest=MANIFEST, inputs=[*found.input_paths, path])
    table = problems.table_of(faults)
    problems.report(
        [
            problem
            for problem in faults
            if problem.severity == problems.ERROR or problem.code == "nothing_to_score"
        ],
        "skip",
    )
    return table
