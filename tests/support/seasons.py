"""A made-up season of weekly forecasts, small enough to run many times."""

import numpy as np
import pandas as pd

from tests.support.routes import optional, write_config

LEVELS = (0.1, 0.25, 0.5, 0.75, 0.9)
MODELS = ("hub-baseline", "team-x", "team-y")
PLACES = {"01": "Northmoor", "02": "Eastmere", "03": "Westfold"}
WEEKS = [str(day.date()) for day in pd.date_range("2024-11-02", periods=14, freq="7D")]
TASKS = ["reference_date", "horizon", "location", "target_end_date"]


def season(seed=0, horizons=(0, 1), rounds=range(5, 13)):
    """Forecasts that carry their observations, and observations that start five weeks earlier."""
    rng = np.random.default_rng(seed)
    counts = (100 * np.exp(rng.normal(0, 0.3, (len(PLACES), len(WEEKS))).cumsum(axis=1))).round()
    observations = pd.DataFrame(
        [
            (place, name, week, counts[i, t])
            for i, (place, name) in enumerate(PLACES.items())
            for t, week in enumerate(WEEKS)
        ],
        columns=["location", "location_name", "target_end_date", "observed"],
    )
    rows = []
    for model in MODELS:
        for t in rounds:
            for horizon in horizons:
                for i, place in enumerate(PLACES):
                    count = counts[i, t + horizon]
                    task, middle = (
                        (WEEKS[t], horizon, place, WEEKS[t + horizon]),
                        count * rng.lognormal(0, 0.3),
                    )
                    rows += [(model, *task, "quantile", p, middle * (0.5 + p), count) for p in LEVELS]
    columns = ["model_id", *TASKS, "output_type", "output_type_id", "value", "observed"]
    return pd.DataFrame(rows, columns=columns), observations


def write_season(root, forecasts, observations):
    """Lay a season out as a hub, with a config that lists its rounds."""
    for (model, day), rows in forecasts.groupby(["model_id", "reference_date"]):
        folder = root / "model-output" / model
        folder.mkdir(parents=True, exist_ok=True)
        rows.drop(columns=["model_id", "observed"]).to_csv(folder / f"{day}-{model}.csv", index=False)
    (root / "target-data").mkdir()
    observations.to_csv(root / "target-data" / "time-series.csv", index=False)
    tasks = {name: optional(*sorted(set(forecasts[name].tolist()))) for name in TASKS}
    write_config(root, tasks, {"quantile": {"output_type_id": {"required": list(LEVELS)}}}, "reference_date")
    return root
