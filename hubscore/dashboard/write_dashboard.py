"""Write the files that the hubverse dashboard loads."""

import json
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd

from hubscore import problems
from hubscore.checks.against_config import GIVE_ALL_IDS
from hubscore.dashboard.dashboard_config import CONFIG_FAULT
from hubscore.dashboard.dashboard_plan import DashboardPlan, read_plan
from hubscore.dashboard.score_tables import target_tables
from hubscore.dashboard.sets import hub_rounds, set_conditions, unmatched_values
from hubscore.errors import HubscoreError, ValidationError
from hubscore.io.cloud_path import AnyPath, local_path
from hubscore.io.documents import CONFIG
from hubscore.io.publish import File, publish
from hubscore.io.result_tables import write_table
from hubscore.keys import categories, frames
from hubscore.keys.column_names import MODEL
from hubscore.options.run_options import WorkerOptions
from hubscore.options.table_options import FilterOptions
from hubscore.options.types import PathLike
from hubscore.problems import ERROR, Problem
from hubscore.reading.sources import Inputs, OpenedHub
from hubscore.run.build_index import build_index
from hubscore.run.forecast_index import ForecastIndex
from hubscore.run.index_request import IndexRequest, Purpose
from hubscore.run.workers import open_workers
from hubscore.tables import filters

MANIFEST, OPTIONS = ".hubscore-dashboard.json", "predevals-options.json"
# Beside errors, only problems with these codes draw a warning. The others are only returned.
_WARNED = (CONFIG_FAULT, "nothing_to_score")
# Every transform is tried on every forecast, and only those that are asked for must be finite.
_BESIDE_THE_POINT = ("filter_matches_nothing", "no_metric", "outside_scale")


def run_dashboard(
    inputs: Inputs, work: WorkerOptions, out: PathLike, config: PathLike | None, strict_config: bool
) -> pd.DataFrame:
    """Score a hub as its dashboard's config asks, write the files, and return the problems."""
    reader = inputs.main_hub.reader
    config_path = _config_path(config, inputs.main_hub)
    plan = read_plan(config_path, reader.config, reader.limits)
    if strict_config and plan.refused:
        raise _refusal("The R tool would refuse this config.", plan)
    request = IndexRequest(Purpose.DASHBOARD, plan.scorer, FilterOptions(where=plan.target_filters))
    with open_workers(work) as workers:
        index = build_index(inputs, request, workers)
    own_problems = problems.not_about(index.problems, inputs.main_hub.options.inherited)
    index = replace(index, problems=list(map(_naming_the_option, own_problems)))

    faults = [*plan.refused, *plan.remarks]
    files: list[File] = [
        (name, partial(write_table, table, format="csv")) for name, table in _tables(plan, index, faults)
    ]
    if not files and plan.refused:
        raise _refusal("No scored forecast passes the filters of any set, and the config has faults.", plan)
    page_options = json.dumps(plan.page_options, indent=2, default=str) + "\n"
    files.append((OPTIONS, partial(Path.write_bytes, data=page_options.encode())))
    protected = index.sources.local_paths + ([config_path] if isinstance(config_path, Path) else [])
    publish(local_path(out), files, manifest=MANIFEST, inputs=protected)

    faults += [problem for problem in index.problems if problem.code not in _BESIDE_THE_POINT]
    problems.raise_or_warn(
        [fault for fault in faults if fault.severity == ERROR or fault.code in _WARNED], "skip"
    )
    return problems.table_of(faults)


def _config_path(given: PathLike | None, opened: OpenedHub) -> AnyPath:
    """Locate the dashboard's config: the one given, or else the hub's."""
    if given is not None:
        return opened.reader.locate(given)
    path = None if opened.folder is None else opened.folder / CONFIG.with_name("predevals-config.yml")
    if path is None or not path.is_file():
        raise HubscoreError(
            f"{opened.path} has no hub-config/predevals-config.yml. Give the config with --config FILE."
        )
    return path


def _naming_the_option(problem: Problem) -> Problem:
    """Offer the dashboard's own option beside the remedy for missing levels."""
    if problem.remedy != GIVE_ALL_IDS:
        return problem
    other_way = " Or score those that it has, with --allow-missing-levels (allow_missing_levels=True)."
    return problem._replace(message=problem.message + other_way, remedy=problem.remedy + other_way)


def _refusal(reason: str, plan: DashboardPlan) -> ValidationError:
    """Make an error that gives a reason, and then numbers the faults of the config."""
    faults = " ".join(f"({number}) {fault.message}" for number, fault in enumerate(plan.refused, 1))
    return ValidationError(f"{reason} {faults}", problems.table_of(plan.refused))


def _tables(
    plan: DashboardPlan, index: ForecastIndex, faults: list[Problem]
) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield the name and table of each file of scores, adding to `faults` on the way."""
    eval_sets = plan.config.eval_sets
    rounds = hub_rounds(plan.config, plan.hub_config, index)
    faults += unmatched_values(eval_sets, index)
    # Tasks of every output type count as submitted. Only the index knows the models, which a set may name.
    tasks = categories.concat([index.submitted_tasks, index.table.filter([MODEL, *index.spec.tasks])])
    for target in plan.targets:
        of_target = filters.parse(target.keys)
        submitted = frames.take(tasks, filters.passing(tasks, of_target))
        sets = {
            eval_set.eval_set_name: set_conditions(eval_set, submitted, rounds, faults)
            for eval_set in eval_sets
        }
        if any(filters.passing(index.table, [*of_target, *of_set]).any() for of_set in sets.values()):
            index.require_scores()
        yield from target_tables(target, index, sets, faults)
    faults += index.unobserved_problems()
