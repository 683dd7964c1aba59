"""Two forecasters are equally good, yet by the mean of ratios each loses to the other.

After Bracher, Lerch, Pohle and Resin (2026). Y = X1 + X2, and each forecaster knows one of the two.
"""

import numpy as np
import pandas as pd
from scipy import stats
from toys import midpoints, normal_table

import hubscore  # noqa: F401

z = stats.norm.ppf(midpoints(200))
x1, x2 = np.repeat(z, len(z)), np.tile(z, len(z))
forecasts = pd.concat([normal_table("first", x1, 1, x1 + x2), normal_table("second", x2, 1, x1 + x2)])
scores = forecasts.hubscore.crps()

rows = {
    f"{model} against {baseline}": scores.hubscore.summarize(baseline).set_index("model_id").loc[model]
    for model, baseline in [("first", "second"), ("second", "first")]
}
result = pd.DataFrame(rows).T[["crps", "rel_crps_arithmetic", "rel_crps_collective"]].astype(float)
print(result.round(3))
