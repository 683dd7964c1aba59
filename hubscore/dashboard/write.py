"""Write the files that the hubverse dashboard loads."""

import json
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from hubscore.aggregate.score_table import round_column
from hubscore.dashboard.config import read_dashboard_config
from hubscore.dashboard.tables import dashboard_tables
from hubscore.errors import HubscoreError, listing
from hubscore.evaluation.collect import collect
from hubscore.evaluation.workers import Progress, open_workers
from hubscore.hub.read import ObservationSource
from hubscore.io.atomic_write import publish
from hubscore.io.documents import CONFIG, PathLike, read_config, read_document
from hubscore.io.write import write_table
from hubscore.limits import Limits
from hubscore.scoring.metrics import select
from hubscore.scoring.scorer import Scorer
from hubscore.tables import problems

MANIFEST, OPTIONS = ".hubscore-dashboard.json", "predevals-options.json"


def write_dashboard(
    hub: PathLike,
    *,
    out: PathLike,
    config: PathLike | None = None,
    observations: ObservationSource | None = None,
    as_of: Any = None,
    crossing: str = "error",
    limits: Mapping[str, int] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    client: Any = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Write the `scores/` tree and predevals-options.json into `out`, and return the problems table.

    `config` is the predevals-config.yml, by default the one in the hub's hub-config folder.

    >>> problems = hubscore.write_dashboard("sample_data", out="site")
    >>> pd.read_csv("site/scores/wk inc hosp/All rounds/scores.csv").columns[:3].tolist()
    ['model_id', 'wis_scaled_relative_skill', 'wis']
    """
    options = {
        "observations": observations,
        "as_of": as_of,
        "crossing": crossing,
        "limits": limits,
        "progress": progress,
    }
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
    with open_workers({"jobs": jobs, "scheduler": scheduler, "client": client}) as workers:
        found = collect(hub, options | {"where": where, "config": rules}, scorer, workers)
    scores, over = found.scores(), round_column(found.task_ids, None, found.round_column)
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
