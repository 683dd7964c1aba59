"""The ratio of two absolute errors has no finite mean, so its average grows with the number of tasks.

After Bracher, Lerch, Pohle and Resin (2026). Y = X + noise; the ideal median is X, and the baseline's is 0.
The ideal forecast is the better one, as the collective score of 1 / sqrt(2) shows.
"""

import numpy as np
import pandas as pd
from toys import quantile_table

import hubscore  # noqa: F401

x, noise = np.random.default_rng(1).standard_normal((2, 400_000))
medians = {"ideal": x[:, None], "baseline": 0}
forecasts = pd.concat(quantile_table(name, values, x + noise, [0.5]) for name, values in medians.items())
errors = forecasts.hubscore.score(metrics="ae_median")

rows = {}
for tasks in (20, 200, 2000):
    scores = errors.assign(study=errors["task"] // tasks).query("study < 200")
    studies = scores.hubscore.summarize("baseline", by="study").query("model_id == 'ideal'")
    rows[tasks] = studies[["rel_ae_median_arithmetic", "rel_ae_median_collective"]].median()

result = pd.DataFrame(rows).T.rename_axis("tasks in a typical study")
print(result.round(2))
