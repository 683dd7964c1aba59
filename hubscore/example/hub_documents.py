"""The files of a synthetic hub other than its forecasts."""

import json
from collections.abc import Iterable, Iterator
from datetime import date, timedelta

import yaml

from hubscore.example.teams import BASELINE, ENSEMBLE, HISTORY_WEEKS, HORIZONS, LEVELS
from hubscore.formulas.arrays import Matrix, Vector

TARGET = "wk inc hosp"
FIRST_ROUND = date(2024, 11, 23)

_SCHEMAS = "https://raw.githubusercontent.com/hubverse-org"
_STEMS = ("Alder", "Brack", "Corn", "Dun", "Elm", "Fen", "Gorse", "Hazel", "Ivy", "Juniper", "Kelp")
_ENDINGS = ("mere", "wold", "reach", "holm", "vale", "march", "ness")

_README = """\
# A synthetic forecast hub

Everything here is synthetic: the places, the counts and the models. None of it describes a real epidemic.
To write it again:

    hubscore example DIR --models {models} --rounds {rounds} --locations {locations}

The seed is {seed}. A hub has the first `--models` of these:

| Model | Behaviour |
|---|---|
| `hub-baseline` | A flat random walk from the last observation |
| `hub-ensemble` | The median of the teams' quantiles; teams A to D count even if their files are left out |
| `teamA-calibrated` | Intervals that cover as often as they claim |
| `teamB-overconfident` | Intervals that are far too narrow |
| `teamC-biased` | Forecasts that are too high |
| `teamD-sporadic` | Calibrated, but skips rounds |
| `team05-model` and so on | Skill, width and bias drawn at random |

The teams' forecasts are the observations plus errors that are correlated across locations and horizons.
In `model-metadata`, the teams' models are designated, and the hub's own two are not.
"""


def day(week: int) -> str:
    """Return the ISO date that lies so many weeks after the first round."""
    return (FIRST_ROUND + timedelta(weeks=week)).isoformat()


def _csv(header: str, rows: Iterable[Iterable[object]]) -> str:
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n"


def _place_name(index: int) -> str:
    """Make up the name of a location. Once the names run out, they repeat with a number."""
    repeat = index // (len(_STEMS) * len(_ENDINGS))
    name = _STEMS[index % len(_STEMS)] + _ENDINGS[index % len(_ENDINGS)]
    return f"{name} {repeat + 1}" if repeat else name


def documents(
    codes: list[str], population: Vector, observed: Matrix, models: list[str], options: dict[str, int]
) -> Iterator[tuple[str, str]]:
    """Yield the path and the text of every file but the forecasts. `observed` is weeks × locations."""
    rounds = options["rounds"]
    places = zip(codes, map(_place_name, range(len(codes))), population, strict=True)
    series = (
        (day(week), TARGET, code, count)
        for week, counts in enumerate(observed.tolist(), -HISTORY_WEEKS)
        for code, count in zip(codes, counts, strict=True)
    )
    yield "README.md", _README.format(**options)
    yield "hub-config/admin.json", json.dumps(_admin(), indent=2) + "\n"
    yield "hub-config/tasks.json", json.dumps(_tasks(codes, rounds), indent=2) + "\n"
    yield "hub-config/predevals-config.yml", yaml.dump(_predevals(rounds), sort_keys=False)
    yield "hub-config/model-metadata-schema.json", json.dumps(_metadata_schema(), indent=2) + "\n"
    for model in models:
        yield f"model-metadata/{model}.yml", yaml.dump(_metadata(model), sort_keys=False)
    yield "auxiliary-data/locations.csv", _csv("location,location_name,population", places)
    yield "target-data/time-series.csv", _csv("target_end_date,target,location,observation", series)


def _admin() -> dict[str, object]:
    """Return the contents of `admin.json`."""
    return {
        "schema_version": f"{_SCHEMAS}/schemas/main/v3.0.1/admin-schema.json",
        "name": "Synthetic example hub",
        "maintainer": "hubscore",
        "contact": {"name": "Example hub", "email": "hub@example.org"},
        "repository": {"host": "github", "owner": "example", "name": "synthetic-hub"},
        "file_format": ["csv"],
        "timezone": "Atlantic/Reykjavik",  # UTC all year, under a name that the schema lists
        "model_output_dir": "model-output",
    }


def _tasks(codes: list[str], rounds: int) -> dict[str, object]:
    """Return the contents of `tasks.json`: weekly rounds, with quantiles of one target."""
    task_ids = {
        "reference_date": [day(week) for week in range(rounds)],
        "target": [TARGET],
        "horizon": HORIZONS,
        "target_end_date": [day(week) for week in range(rounds + max(HORIZONS))],
        "location": codes,
    }
    quantile = {
        "output_type_id": {"required": LEVELS, "optional": None},
        "value": {"type": "double", "minimum": 0},
    }
    metadata = {
        "target_id": TARGET,
        "target_name": "weekly hospital admissions (synthetic)",
        "target_units": "count",
        "target_keys": {"target": TARGET},
        "target_type": "continuous",
        "is_step_ahead": True,
        "time_unit": "week",
    }
    task = {
        "task_ids": {name: {"required": None, "optional": values} for name, values in task_ids.items()},
        "output_type": {"quantile": quantile},
        "target_metadata": [metadata],
    }
    weekly = {
        "round_id_from_variable": True,
        "round_id": "reference_date",
        "model_tasks": [task],
        "submissions_due": {"relative_to": "reference_date", "start": -6, "end": -3},
    }
    return {"schema_version": f"{_SCHEMAS}/schemas/main/v3.0.1/tasks-schema.json", "rounds": [weekly]}


def _metadata(model: str) -> dict[str, object]:
    """Return the contents of a model's metadata file. Only the teams' models are designated."""
    team_abbr, model_abbr = model.split("-")
    is_hubs_own = model in (BASELINE, ENSEMBLE)
    return {
        "team_name": "The example hub" if is_hubs_own else f"Team {team_abbr.removeprefix('team')}",
        "team_abbr": team_abbr,
        "model_name": f"Synthetic {model_abbr}",
        "model_abbr": model_abbr,
        "designated_model": not is_hubs_own,
        "ensemble_of_hub_models": model == ENSEMBLE,
    }


def _metadata_schema() -> dict[str, object]:
    """Return the contents of `model-metadata-schema.json`, which each model's metadata must fit."""
    abbreviation = {"type": "string", "pattern": "^[A-Za-z0-9_]+$"}
    fields = {
        "team_name": {"type": "string"},
        "team_abbr": abbreviation,
        "model_name": {"type": "string"},
        "model_abbr": abbreviation,
        "designated_model": {"type": "boolean", "description": "Whether the hub's ensemble may take it."},
        "ensemble_of_hub_models": {"type": "boolean", "description": "Whether it combines the hub's models."},
    }
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "Model metadata of the synthetic example hub",
        "type": "object",
        "properties": fields,
        "anyOf": [{"required": ["team_abbr", "model_abbr"]}, {"required": ["model_id"]}],
    }


def _predevals(rounds: int) -> dict[str, object]:
    """Return the contents of `predevals-config.yml`, which sets up the hubverse's dashboard."""
    target = {
        "target_id": TARGET,
        "metrics": ["wis", "ae_median", "interval_coverage_50", "interval_coverage_95"],
        "relative_metrics": ["wis", "ae_median"],
        "baseline": BASELINE,
        "disaggregate_by": ["location", "reference_date", "horizon", "target_end_date"],
    }
    recent = {"horizon": [0, 1], "reference_date": [day(week) for week in range(rounds)[-4:]]}
    return {
        "schema_version": f"{_SCHEMAS}/hubPredEvalsData/main/inst/schema/v1.0.1/config_schema.json",
        "rounds_idx": 0,
        "targets": [target],
        "eval_sets": [
            {"eval_set_name": "All rounds", "task_filters": {"horizon": list(HORIZONS)}},
            {"eval_set_name": "Recent rounds, short horizons", "task_filters": recent},
        ],
    }
