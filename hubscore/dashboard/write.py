"""Write the files that the hubverse dashboard loads."""

import json
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, cast

import pandas as pd

from hubscore.dashboard.config import CONFIG_FAULT
from hubscore.dashboard.plan import Plan, read_plan
from hubscore.dashboard.sets import hub_rounds, set_conditions, unmatched_values
from hubscore.dashboard.tables import target_tables
from hubscore.errors import HubscoreError, ValidationError
from hubscore.evaluation.collect import collect
from hubscore.evaluation.collected import Collected
from hubscore.evaluation.workers import open_workers
from hubscore.hub.inputs import Home, home_of, overridden
from hubscore.hub.layout import existing, hub_around
from hubscore.hubs import Hub
from hubscore.io.atomic_write import File, publish
from hubscore.io.cloud import AnyPath
from hubscore.io.documents import CONFIG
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
from hubscore.scoring.prepare import unobserved_problem
from hubscore.tables import filters, keys, problems
from hubscore.tables.columns import MODEL
from hubscore.tables.problems import ERROR, Problem

if TYPE_CHECKING:
    from distributed import Client
    from pyarrow.fs import FileSystem

MANIFEST, OPTIONS = ".hubscore-dashboard.json", "predevals-options.json"
_WARNED = (CONFIG_FAULT, "nothing_to_score")
# Every transform is tried on every forecast, and only those that are asked for must be finite.
_BESIDE_THE_POINT = ("filter_matches_nothing", "no_metric", "outside_scale")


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
    home = _home(hub, options)
    path = _config_path(config, home)
    plan = read_plan(path, home.reading.config, home.reading.limits)
    if strict_config and plan.refused:
        raise _refusal("The R tool would refuse this config.", plan)
    with open_workers(WorkerOptions(jobs, scheduler, client, progress)) as workers:
        found = collect(
            Hub(home), home.options, FilterOptions(plan.where), plan.scorer, workers, all_tasks=True
        )
    found.problems = list(map(_naming_the_option, found.problems))
    faults = [*plan.refused, *plan.remarks]
    files: list[File] = [
        (name, partial(write_table, table, format="csv")) for name, table in _tables(plan, found, faults)
    ]
    if not files and plan.refused:
        raise _refusal("No scored forecast passes the filters of any set, and the config has faults.", plan)
    files.append(
        (
            OPTIONS,
            partial(Path.write_bytes, data=f"{json.dumps(plan.options, indent=2, default=str)}\n".encode()),
        )
    )
    inputs = [*found.input_paths, path] if isinstance(path, Path) else found.input_paths
    publish(Path(out).expanduser(), files, manifest=MANIFEST, inputs=inputs)
    faults += [problem for problem in found.problems if problem.code not in _BESIDE_THE_POINT]
    problems.report([one for one in faults if one.severity == ERROR or one.code in _WARNED], "skip")
    return problems.table_of(faults)


def _home(hub: PathLike | OpenHub, options: TableOptions) -> Home:
    if opened := home_of(hub):
        return Home.at(opened.hub, overridden(opened.options, options), opened.path)
    path = existing(cast(PathLike, hub), options.filesystem)
    return Home.at(hub_around(path, Limits.of(options.limits)), options, path)


def _config_path(given: PathLike | None, home: Home) -> AnyPath:
    if given is not None:
        return home.reading.locate(given)
    if home.hub is None or not (path := home.hub / CONFIG.with_name("predevals-config.yml")).is_file():
        raise HubscoreError(
            f"{home.path} has no hub-config/predevals-config.yml. Give the config with --config FILE."
        )
    return path


def _naming_the_option(problem: Problem) -> Problem:
    if problem.code != "missing_levels" or "config requires" not in problem.message:
        return problem
    remedy = "Or score those that it has, with --allow-missing-levels (allow_missing_levels=True)."
    return problem._replace(message=f"{problem.message} {remedy}")


def _refusal(reason: str, plan: Plan) -> ValidationError:
    faults = " ".join(f"({number}) {one.message}" for number, one in enumerate(plan.refused, 1))
    return ValidationError(f"{reason} {faults}", problems.table_of(plan.refused))


def _tables(plan: Plan, found: Collected, faults: list[Problem]) -> Iterator[tuple[str, pd.DataFrame]]:
    rounds = hub_rounds(plan.config, plan.hub, found)
    faults += unmatched_values(plan.config.eval_sets, found)
    # Tasks of every output type count as submitted. Only the index knows the models, which a set may name.
    tasks = keys.concat([found.tasks, found.index.filter([MODEL, *found.task_ids])])
    for target in plan.targets:
        own = filters.parse(target.keys)
        submitted = keys.take(tasks, filters.passing(tasks, own))
        sets = {
            one.eval_set_name: set_conditions(one, submitted, rounds, faults) for one in plan.config.eval_sets
        }
        if any(filters.passing(found.index, [*own, *conditions]).any() for conditions in sets.values()):
            found.require_scores()
        yield from target_tables(target, found, sets, faults)
    faults += unobserved_problem(found.index, found.spec, found.unobserved, found.observed)
