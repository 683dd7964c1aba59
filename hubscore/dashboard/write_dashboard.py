"""Write the files that the hubverse dashboard loads."""

import json
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import pandas as pd

from hubscore import problems
from hubscore.dashboard.dashboard_config import CONFIG_FAULT
from hubscore.dashboard.dashboard_plan import DashboardPlan, read_plan
from hubscore.dashboard.score_tables import target_tables
from hubscore.dashboard.sets import hub_rounds, set_conditions, unmatched_values
from hubscore.errors import HubscoreError, ValidationError
from hubscore.io.cloud_path import AnyPath
from hubscore.io.documents import CONFIG
from hubscore.io.publish import File, publish
from hubscore.io.result_tables import write_table
from hubscore.keys import categories, frames
from hubscore.keys.column_names import MODEL
from hubscore.options.groups import FilterOptions, WorkerOptions
from hubscore.options.types import PathLike
from hubscore.problems import ERROR, Problem
from hubscore.reading.sources import Inputs, OpenedHub
from hubscore.run.collect import collect
from hubscore.run.forecast_index import ForecastIndex
from hubscore.run.workers import open_workers
from hubscore.scoring.prepare import unobserved_problem
from hubscore.tables import filters

MANIFEST, OPTIONS = ".hubscore-dashboard.json", "predevals-options.json"
_WARNED = (CONFIG_FAULT, "nothing_to_score")
# Every transform is tried on every forecast, and only those that are asked for must be finite.
_BESIDE_THE_POINT = ("filter_matches_nothing", "no_metric", "outside_scale")


def run_dashboard(
    inputs: Inputs, work: WorkerOptions, out: PathLike, config: PathLike | None, strict_config: bool
) -> pd.DataFrame:
    """Score a hub as its dashboard's config asks, write the files, and return the problems."""
    home = inputs.main_hub
    path = _config_path(config, home)
    plan = read_plan(path, home.reading.config, home.reading.limits)
    if strict_config and plan.refused:
        raise _refusal("The R tool would refuse this config.", plan)
    with open_workers(work) as workers:
        found = collect(inputs, home.options, FilterOptions(plan.where), plan.scorer, workers, all_tasks=True)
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
    protected = [*found.input_paths, path] if isinstance(path, Path) else found.input_paths
    publish(Path(out).expanduser(), files, manifest=MANIFEST, inputs=protected)
    faults += [problem for problem in found.problems if problem.code not in _BESIDE_THE_POINT]
    problems.report([one for one in faults if one.severity == ERROR or one.code in _WARNED], "skip")
    return problems.table_of(faults)


def _config_path(given: PathLike | None, home: OpenedHub) -> AnyPath:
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


def _refusal(reason: str, plan: DashboardPlan) -> ValidationError:
    faults = " ".join(f"({number}) {one.message}" for number, one in enumerate(plan.refused, 1))
    return ValidationError(f"{reason} {faults}", problems.table_of(plan.refused))


def _tables(
    plan: DashboardPlan, found: ForecastIndex, faults: list[Problem]
) -> Iterator[tuple[str, pd.DataFrame]]:
    rounds = hub_rounds(plan.config, plan.hub, found)
    faults += unmatched_values(plan.config.eval_sets, found)
    # Tasks of every output type count as submitted. Only the index knows the models, which a set may name.
    tasks = categories.concat([found.tasks, found.index.filter([MODEL, *found.task_ids])])
    for target in plan.targets:
        own = filters.parse(target.keys)
        submitted = frames.take(tasks, filters.passing(tasks, own))
        sets = {
            one.eval_set_name: set_conditions(one, submitted, rounds, faults) for one in plan.config.eval_sets
        }
        if any(filters.passing(found.index, [*own, *conditions]).any() for conditions in sets.values()):
            found.require_scores()
        yield from target_tables(target, found, sets, faults)
    faults += unobserved_problem(found.index, found.spec, found.unobserved, found.observed)
