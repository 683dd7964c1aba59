"""A proper score can trade statistical accuracy for sharpness.

After Cooke (2022). Y is uniform on [0, 1].
"""

import numpy as np
import pandas as pd
from toys import midpoints, quantile_table

import hubscore  # noqa: F401

outcomes = midpoints(2000)
claims = {  # the levels claimed, and the interval given for them
    "central 90%": ([0.05, 0.95], [0.05, 0.95]),
    "[0.1, 1] as 90%": ([0.05, 0.95], [0.1, 1]),
    "central 80%": ([0.1, 0.9], [0.1, 0.9]),
    "central 2%": ([0.49, 0.51], [0.49, 0.51]),
    "a point as 40%": ([0.3, 0.7], [0.5, 0.5]),
    "a point as 90%": ([0.05, 0.95], [0.5, 0.5]),
}
intervals = pd.Series(
    {
        name: quantile_table(name, ends, outcomes, levels)
        .hubscore.interval_score(levels=levels)["interval_score"]
        .mean()
        for name, (levels, ends) in claims.items()
    }
)
print(intervals.round(4).to_string(), end="\n\n")

# These two have the same CRPS, though one calls 30% of the outcomes impossible and the other 60%.
levels = np.linspace(0, 1, 11)
ranges = {"uniform on [0, 0.7]": (0, 0.7), "uniform on [0.3, 0.7]": (0.3, 0.7), "the truth": (0, 1)}
forecasts = pd.concat(
    quantile_table(name, np.linspace(*ends, 11), outcomes, levels) for name, ends in ranges.items()
)
scores = forecasts.hubscore.score(metrics=["crps", "interval_coverage_100"]).hubscore.summarize()
result = scores.merge(forecasts.hubscore.statistical_accuracy(), on="model_id").set_index("model_id")
print(result[["crps", "interval_coverage_100", "statistical_accuracy"]].round(6))
