"""The energy and variogram scores of a season's samples, against reading them."""

from functools import partial
from importlib.util import find_spec

import numpy as np
import pandas as pd

import hubscore
from benchmarks.timing import serve, timed, traced
from hubscore.formulas import path_scores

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
    jobs = {"energy kernel": partial(path_scores.energy_score, paths, observed)}
    if find_spec("scoringrules") and find_spec("numba"):
        from scoringrules import es_ensemble

        theirs = np.ascontiguousarray(paths.transpose(0, 2, 1))
        jobs["scoringrules energy"] = partial(es_ensemble, observed, theirs, backend="numba")
        np.testing.assert_allclose(*(job() for job in jobs.values()), rtol=1e-9)
    return jobs


def jobs(hub, scratch):
    samples, many = samples_of(hub), one_forecast(10_000)
    (folder := scratch / "samples").mkdir()
    write_alone(samples, folder)
    return {
        "read the samples": timed(hubscore.read_forecasts, folder),
        "joint scores": traced(samples, samples.hubscore.score, **BOTH),
        "10,000 paths": traced(many, many.hubscore.score, **BOTH),
        **{name: timed(kernel) for name, kernel in kernels().items()},
    }


if __name__ == "__main__":
    serve(jobs)
