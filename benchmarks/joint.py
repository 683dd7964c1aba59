"""The energy and variogram scores of a season's samples, against reading them. Prints the costs as JSON."""

import json
import sys
import tempfile
import warnings
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

import hubscore
from benchmarks.in_memory import traced
from benchmarks.timing import best, call
from hubscore.rules import joint

BOTH = {"metrics": ["energy_score", "variogram_score"], "joint_across": "horizon"}


def samples_of(hub):
    """The hub's samples. Where it has none, 100 are drawn from each forecast of three models."""
    table = hubscore.read_hub(hub)
    if (table["output_type"] == "sample").any():
        return table[table["output_type"] == "sample"]
    return table[table["model_id"].isin(table["model_id"].unique()[:3])].hubscore.sample(100, seed=1)


def write_alone(samples, folder):
    """Submissions that hold nothing else, so that the yardstick reads no other row."""
    for (model, day), rows in samples.groupby(["model_id", "reference_date"], observed=True):
        rows.drop(columns=["model_id", "observed"]).to_csv(folder / f"{day}-{model}.csv", index=False)


def one_forecast(count, horizons=4):
    path, horizon = np.indices((count, horizons)).reshape(2, -1)
    values = np.random.default_rng(1).normal(size=(count, horizons)).cumsum(axis=1).ravel()
    columns = {"horizon": horizon, "output_type": "sample", "output_type_id": path, "value": values}
    return pd.DataFrame(columns).assign(observed=0.0)


def kernels(sets=1000, horizons=4, count=100):
    """The energy score of ready-made arrays, by hubscore and by scoringrules with Numba."""
    rng = np.random.default_rng(1)
    paths, observed = rng.normal(size=(sets, horizons, count)), rng.normal(size=(sets, horizons))
    jobs = {"energy kernel": partial(joint.energy_score, paths, observed)}
    if find_spec("scoringrules") and find_spec("numba"):
        from scoringrules import es_ensemble

        theirs = np.ascontiguousarray(paths.transpose(0, 2, 1))
        jobs["scoringrules energy"] = partial(es_ensemble, observed, theirs, backend="numba")
        np.testing.assert_allclose(*(job() for job in jobs.values()), rtol=1e-9)
    return jobs


def measure(hub, folder):
    """Memory is that of the table, and the most that a call allocates beside it."""
    samples, many = samples_of(hub), one_forecast(10_000)
    write_alone(samples, folder)
    jobs = {
        "read the samples": partial(hubscore.read_forecasts, folder),
        "joint scores": partial(samples.hubscore.score, **BOTH),
        "10,000 paths": partial(many.hubscore.score, **BOTH),
        **kernels(),
    }
    costs = best({name: partial(call, job) for name, job in jobs.items()}, 3)
    for name, table in (("joint scores", samples), ("10,000 paths", many)):
        held = table.memory_usage(deep=True).sum() / 2**30
        costs[name] = costs[name]._replace(gibibytes=held + traced(jobs[name]).gibibytes)
    return costs


if __name__ == "__main__":
    warnings.simplefilter("ignore", hubscore.HubscoreWarning)
    with tempfile.TemporaryDirectory() as scratch, open(sys.argv[2], "w") as file:
        json.dump(measure(sys.argv[1], Path(scratch)), file)
