"""Jobs on a season that is already in memory."""

from functools import cache, partial
from importlib.util import find_spec

import numpy as np

import hubscore
from benchmarks.timing import call, serve, timed, traced
from hubscore.formulas import quantile_scores


def season(hub):
    """The observed quantile forecasts of the hub's largest target, with levels as numbers."""
    table = hubscore.read_hub(hub)
    table = table[(table["output_type"] == "quantile") & table["observed"].notna()]
    table = table[table["target"] == table["target"].mode()[0]].reset_index(drop=True)
    levels = table["output_type_id"].cat.remove_unused_categories().astype(float)
    return table.assign(output_type_id=levels)


def ordinary_season(hub, target):
    """The same with ordinary dtypes."""
    table = hubscore.open_hub(hub).forecasts(where={"output_type": "quantile", "target": target})
    return table[table["observed"].notna()].reset_index(drop=True)


def bare_mean(table):
    excess = table["value"] - table["observed"]
    scores = 2 * ((excess >= 0) - table["output_type_id"]) * excess
    keys = [table[name] for name in table.columns[: table.columns.get_loc("output_type")]]
    return scores.groupby(keys, observed=True).mean()


def kernels(table):
    """The WIS of ready-made matrices, by hubscore and by scoringrules with Numba."""
    levels = np.unique(table["output_type_id"])
    values = np.sort(
        table["value"].to_numpy()[: len(table) // len(levels) * len(levels)].reshape(-1, len(levels))
    )
    observed, half = table["observed"].to_numpy()[: values.size : len(levels)], len(levels) // 2
    jobs = {"wis kernel": partial(quantile_scores.wis, levels, values, observed)}
    if find_spec("scoringrules") and find_spec("numba"):
        from scoringrules import weighted_interval_score

        parts = (observed, values[:, half], values[:, :half], values[:, :half:-1], 2 * levels[:half])
        jobs["scoringrules kernel"] = partial(weighted_interval_score, *parts, backend="numba")
        np.testing.assert_allclose(*(job() for job in jobs.values()), rtol=1e-9, atol=1e-9)
    return jobs


def jobs(hub, _):
    table = season(hub)
    states = table[~table["location"].isin(["US", "72"])]
    models = table["model_id"].value_counts().index.tolist()
    baseline = next(name for name in models if name.endswith("-baseline"))
    pair = table[table["model_id"].isin([baseline, next(name for name in models if name != baseline)])]
    ordinary = cache(partial(ordinary_season, hub, table["target"].iloc[0]))
    return {
        "bare mean": timed(bare_mean, table),
        "wis": timed(table.hubscore.wis),
        "wis, ordinary dtypes": lambda: call(ordinary().hubscore.wis),
        "crps": timed(table.hubscore.crps),
        "exceedance": timed(table.hubscore.exceedance, 500),
        "decompose": timed(table.hubscore.decompose),
        "one budget": timed(states.hubscore.allocation_score, budget=15_000),
        "50 budgets": traced(states, states.hubscore.allocation_score, budget=np.linspace(1200, 60_000, 50)),
        "all pairs": timed(table.hubscore.wis().hubscore.compare),
        "hedge": traced(pair, pair.hubscore.hedge, baseline=baseline, against="geometric"),
        **{name: timed(kernel) for name, kernel in kernels(table).items()},
    }


if __name__ == "__main__":
    serve(jobs)
