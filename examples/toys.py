"""Made-up forecasts for the other examples."""

import numpy as np
import pandas as pd
from scipy import stats

HUB_LEVELS = np.array([0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99])


def midpoints(count):
    """Evenly spread levels. Outcomes at these levels make a mean score an expected one, without noise."""
    return (np.arange(count) + 0.5) / count


def quantile_table(model, values, observed, levels=HUB_LEVELS, task="task"):
    """A forecast for each observation, from one row of values or a row for each."""
    count = len(observed)
    return pd.DataFrame(
        {
            "model_id": model,
            task: np.repeat(np.arange(count), len(levels)),
            "output_type_id": np.tile(levels, count),
            "value": np.broadcast_to(values, (count, len(levels))).ravel(),
            "observed": np.repeat(observed, len(levels)),
        }
    )


def normal_table(model, mean, sd, observed):
    return quantile_table(model, np.reshape(mean, (-1, 1)) + sd * stats.norm.ppf(HUB_LEVELS), observed)
