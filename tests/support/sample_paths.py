"""Made-up sample paths, and a config that says what they run over."""

import json
from itertools import product

import numpy as np
import pandas as pd

from tests.support.building import stacked

BOTH = ["energy_score", "variogram_score"]
START = pd.Timestamp("2025-01-04")


def paths(values, observed, model="a", location="01", week=0):
    """A forecast table from an array of paths by horizons."""
    path, horizon = np.indices(np.shape(values)).reshape(2, -1)
    return pd.DataFrame(
        {
            "model_id": model,
            "reference_date": f"{START + pd.Timedelta(weeks=week):%F}",
            "location": location,
            "horizon": horizon,
            "target_end_date": (START + pd.to_timedelta(7 * (week + horizon), "D")).strftime("%F"),
            "output_type": "sample",
            "output_type_id": [f"s{number}" for number in path],
            "value": np.ravel(values).astype(float),
            "observed": np.asarray(observed, float)[horizon],
        }
    )


def season(seed, weeks=2, models=("a", "b", "hub-baseline")):
    """Counts, with a number of paths for each model, in shuffled rows."""
    rng = np.random.default_rng(seed)
    truth = {location: rng.poisson(20, weeks + 3) for location in ("01", "02")}
    parts = [
        paths(rng.poisson(20 + 5 * i, (4 + 3 * i, 3)), truth[location][week:], model, location, week)
        for (i, model), location, week in product(enumerate(models), truth, range(weeks))
    ]
    return stacked(*parts).sample(frac=1, random_state=seed)


def score(table, metrics=BOTH, joint_across="horizon", **options):
    return table.hubscore.score(metrics=metrics, joint_across=joint_across, **options)


def write_config(path, *compounds):
    """A model task for each location, each with its compound_taskid_set."""

    def model_task(location, compound):
        days = [f"{START + pd.Timedelta(weeks=week):%F}" for week in range(12)]
        values = {
            "reference_date": days,
            "location": [location],
            "horizon": [0, 1, 2],
            "target_end_date": days,
        }
        params = {"type": "character", **({"compound_taskid_set": compound} if compound else {})}
        return {
            "task_ids": {name: {"required": None, "optional": own} for name, own in values.items()},
            "output_type": {"sample": {"output_type_id_params": params, "value": {"type": "double"}}},
        }

    tasks = [model_task(f"0{i + 1}", compound) for i, compound in enumerate(compounds)]
    rounds = [{"round_id_from_variable": True, "round_id": "reference_date", "model_tasks": tasks}]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps({"rounds": rounds}))
    return path
