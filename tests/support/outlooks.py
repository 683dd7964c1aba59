"""A small hub whose outlook can be worked out by hand."""

import warnings

import numpy as np
import pandas as pd

import hubscore
from tests.support.routes import command
from tests.support.seasons import WEEKS

ENSEMBLE = "hub-ensemble"
LEVELS = {0.025: 0.5, 0.25: 0.9, 0.5: 1.0, 0.75: 1.1, 0.975: 1.5}  # each quantile over the median
CURVES = {
    "01": [20, 22, 25, 30, 40, 55, 80, 120, 150, 90, 130, 160, 170, 180],  # it crosses 100 twice
    "02": [50, 52, 48, 50, 51, 49, 50, 60, 75, 95, 99, 110, 120, 130],
    "03": [10, 10, 10, 10, 10, 10, 10, 9, 7, 5, 3, 2, 2, 1],
}
NAMES = {"01": "Northmoor", "02": "Eastmere", "03": "Westfold"}


def small_season(horizons=(-1, 0, 1), rounds=range(4, 12), published_late=0):
    """Forecasts whose median is the last value seen, and their observations.

    With `published_late=1`, horizon 1 ends three days before its round, as on RespiCast.
    """
    rows = []
    for t in rounds:
        day = pd.Timestamp(WEEKS[t]) + pd.Timedelta(days=3 * published_late)
        for place, curve in CURVES.items():
            for horizon in horizons:
                task = (str(day.date()), "cases", horizon, place, WEEKS[t + horizon - published_late])
                rows += [
                    (ENSEMBLE, *task, "quantile", p, curve[t - 1] * ratio) for p, ratio in LEVELS.items()
                ]
    tasks = ["reference_date", "target", "horizon", "location", "target_end_date"]
    forecasts = pd.DataFrame(rows, columns=["model_id", *tasks, "output_type", "output_type_id", "value"])
    observations = pd.DataFrame(
        [
            ("cases", place, NAMES[place], week, float(value))
            for place, curve in CURVES.items()
            for week, value in zip(WEEKS, curve, strict=True)
        ],
        columns=["target", "location", "location_name", "target_end_date", "observed"],
    )
    return forecasts, observations


def as_samples(forecasts, paths, ids=None):
    """Samples for the tasks of some forecasts. `paths` maps each horizon to its draws."""
    tasks = forecasts.drop(columns=["output_type_id", "value"]).drop_duplicates().assign(output_type="sample")
    draws = pd.DataFrame(
        [
            (horizon, (ids or "s{i}").format(i=i, horizon=horizon), value)
            for horizon, values in paths.items()
            for i, value in enumerate(np.asarray(values, dtype=float))
        ],
        columns=["horizon", "output_type_id", "value"],
    )
    return tasks.merge(draws, on="horizon")


def write_hub(root, forecasts, observations=None):
    for (model, day), rows in forecasts.groupby(["model_id", "reference_date"]):
        folder = root / "model-output" / model
        folder.mkdir(parents=True, exist_ok=True)
        rows.drop(columns="model_id").to_csv(folder / f"{day}-{model}.csv", index=False)
    if observations is not None:
        (root / "target-data").mkdir()
        observations.to_csv(root / "target-data" / "time-series.csv", index=False)
    return root


def outlook_of(root, *arguments, **keywords):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The observations have no versions")
        return hubscore.open_hub(root).outlook(*arguments, **keywords)


def printed(*arguments):
    """What the command prints, on one line."""
    result = command("outlook", *arguments)
    assert result.exit_code == 0, result.output
    return " ".join(result.stdout.split())
