"""A made-up season whose truth is known, and models that each have one flaw."""

from statistics import NormalDist

import numpy as np
import pandas as pd

LEVELS = [0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975]
SD = 0.2  # of the observations about what can be known, on the log scale


def tasks(seed=0, rounds=24, places=12):
    """Each task, with its observation and the log-scale `mean` that a right model gives."""
    rng = np.random.default_rng(seed)
    grid = pd.MultiIndex.from_product([range(rounds), range(4), range(places)]).to_frame(index=False)
    week, horizon, place = (grid[column].to_numpy() for column in grid)
    mean = 6 + 1.5 * np.sin((week + horizon) / 4) + place / 10
    noise = rng.normal(0, SD, (rounds + 4, places))[week + horizon, place]
    day = pd.Timestamp("2024-11-02") + pd.to_timedelta(7 * week, "D")
    return pd.DataFrame(
        {
            "reference_date": day,
            "target": "wk inc hosp",
            "horizon": horizon,
            "target_end_date": day + pd.to_timedelta(7 * horizon, "D"),
            "location": [f"P{number:02}" for number in place],
            "observed": np.expm1(mean + noise),
            "mean": mean,
        }
    )


def model(truth, name, shift=0.0, spread=1.0):
    """The right forecasts, moved by `shift` on the log scale and with their width multiplied by `spread`."""
    parts = [
        truth.assign(
            model_id=name,
            output_type="quantile",
            output_type_id=level,
            value=np.expm1(truth["mean"] + shift + spread * SD * NormalDist().inv_cdf(level)),
        )
        for level in LEVELS
    ]
    return pd.concat(parts, ignore_index=True).drop(columns="mean")


def beside_ensemble(truth, shift=0.0, spread=1.0, **ensemble):
    """A model called "mine", and an ensemble that is right unless it is given a flaw too."""
    return pd.concat([model(truth, "mine", shift, spread), model(truth, "hub-ensemble", **ensemble)])
