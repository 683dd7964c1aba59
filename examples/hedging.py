"""A forecaster who believes N(1, 1) does better by arithmetic and geometric means if they say otherwise.

After Bracher, Lerch, Pohle and Resin (2026). The baseline is normal with mean 0 and variance 2.
"""

import pandas as pd
from scipy import stats
from toys import midpoints, normal_table, quantile_table

import hubscore  # noqa: F401

beliefs = pd.concat([normal_table("honest", 1, 1, [0]), normal_table("baseline", 0, 2**0.5, [0])])
reports = {name: rows["value"].to_numpy() for name, rows in beliefs.groupby("model_id")}
for kind in ("arithmetic", "geometric"):
    hedged = beliefs.hubscore.hedge(baseline="baseline", against=kind)
    reports[f"hedged for {kind}"] = hedged.query("model_id == 'honest'")["value"].to_numpy()

outcomes = stats.norm(1, 1).ppf(midpoints(5000))
forecasts = pd.concat(quantile_table(name, values, outcomes) for name, values in reports.items())
summary = forecasts.hubscore.wis().hubscore.summarize("baseline").set_index("model_id")
result = summary[["wis", "rel_wis_arithmetic", "rel_wis_geometric", "rel_wis_collective"]]
print(result.round(3).to_string())
