"""Jobs on a season that is already in memory. Prints their times as JSON."""

import json
import sys
import tracemalloc
import warnings
from functools import partial
from importlib.util import find_spec

import numpy as np

import hubscore
from benchmarks.timing import Cost, best, call
from hubscore.rules import quantile


def season(hub):
    """The observed quantile forecasts of the hub's largest target, with levels as numbers."""
    table = hubscore.read_hub(hub)
    table = table[(table["output_type"] == "quantile") & table["observed"].notna()]
    table = table[table["target"] == table["target"].mode()[0]].reset_index(drop=True)
    levels = table["output_type_id"].cat.remove_unused_categories().astype(float)
    return table.assign(output_type_id=levels)


def bare_mean(table):
    excess = table["value"] - table["observed"]
    scores = 2 * ((excess >= 0) - table["output_type_id"]) * excess
    keys = [table[name] for name in table.columns[: table.columns.get_loc("output_type")]]
    return scores.groupby(keys, observed=True).mean()


def traced(function):
    """The time of one call, and the most memory that a second one allocates."""
    seconds = call(function).seconds
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return Cost(seconds, peak / 2**30)


def kernels(table):
    """The WIS of ready-made matrices, by hubscore and by scoringrules with Numba."""
    levels = np.unique(table["output_type_id"])
    values = np.sort(
        table["value"].to_numpy()[: len(table) // len(levels) * len(levels)].reshape(-1, len(levels))
    )
    observed, half = table["observed"].to_numpy()[: values.size : len(levels)], len(levels) // 2
    jobs = {"wis kernel": partial(quantile.wis, levels, values, observed)}
    if find_spec("scoringrules") and find_spec("numba"):
        from scoringrules import weighted_interval_score

        parts = (observed, values[:, half], values[:, :half], values[:, :half:-1], 2 * levels[:half])
        jobs["scoringrules kernel"] = partial(weighted_interval_score, *parts, backend="numba")
        np.testing.assert_allclose(*(job() for job in jobs.values()), rtol=1e-9, atol=1e-9)
    return jobs


def measure(hub):
    table = season(hub)
    states = table[~table["location"].isin(["US", "72"])]
    models = table["model_id"].value_counts().index.tolist()
    baseline = next(name for name in models if name.endswith("-baseline"))
    pair = table[table["model_id"].isin([baseline, next(name for name in models if name != baseline)])]
    scores, budgets = table.hubscore.wis(), np.linspace(1200, 60_000, 50)
    jobs = {
        "bare mean": partial(bare_mean, table),
        "wis": table.hubscore.wis,
        "crps": table.hubscore.crps,
        "one budget": partial(states.hubscore.allocation_score, budget=15_000),
        "50 budgets": partial(states.hubscore.allocation_score, budget=budgets),
        "all pairs": scores.hubscore.compare,
        **kernels(table),
    }
    found = best({name: partial(call, job) for name, job in jobs.items()})
    found["hedge"] = traced(partial(pair.hubscore.hedge, baseline=baseline, against="geometric"))
    return found


if __name__ == "__main__":
    warnings.simplefilter("ignore", hubscore.HubscoreWarning)
    with open(sys.argv[2], "w") as file:
        json.dump(measure(sys.argv[1]), file)
