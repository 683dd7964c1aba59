"""Made-up seasons for the methods that learn, and the past that they may use, found by plain pandas."""

import numpy as np
import pandas as pd

LEVELS = np.array([0.1, 0.25, 0.5, 0.75, 0.9])
WEEKS = pd.date_range("2024-10-06", periods=22, freq="7D")
WEEK = pd.Timedelta(days=7)
TASKS = ["origin_date", "horizon", "location", "target_end_date"]
# The days from a round to the end of its horizon 1. RespiCast's ends before the round, and is not yet known.
CALENDARS = {"flusight": 7, "respicast": -3}


def season(seed, calendar="flusight", models="abcde", rounds=16, level=100.0):
    """Forecasts with their observations, some missing; and the observations in three versions."""
    rng = np.random.default_rng(seed)
    truth = level * np.exp(rng.normal(0, 0.2, (2, len(WEEKS))).cumsum(axis=1))
    rows = []
    for model in models:
        bias, width = rng.normal(0, 0.3), rng.uniform(0.1, 1.5)
        for week in range(2, 2 + rounds):
            origin = WEEKS[week] - pd.Timedelta(days=CALENDARS[calendar])
            for place, horizon in np.ndindex(2, 3):
                if rng.random() < 0.85:
                    date, observed = WEEKS[week + horizon - 1], truth[place, week + horizon - 1]
                    values = observed * np.exp(bias + rng.normal(0, 0.3) + width * (LEVELS - 0.5))
                    task = (model, origin, horizon, f"p{place}", date, "quantile")
                    rows += [(*task, *cell, observed) for cell in zip(LEVELS, values, strict=True)]
    columns = ["model_id", *TASKS, "output_type", "output_type_id", "value", "observed"]
    final = pd.DataFrame({"location": np.repeat(["p0", "p1"], len(WEEKS)), "target_end_date": [*WEEKS] * 2})
    versions = [
        final.assign(observed=share * truth.ravel(), as_of=final["target_end_date"] + pd.Timedelta(days=days))
        for share, days in ((0.6, 5), (0.8, 12), (1, 19))
    ]
    return pd.DataFrame(rows, columns=columns), pd.concat(versions, ignore_index=True)


def first_unknown_date(day, calendar):
    return day + pd.Timedelta(days=min(CALENDARS[calendar], 0))


def known_past(forecasts, day, calendar, versions=None):
    """The rows that the round `day` may learn from, with their observations as then known."""
    dates = forecasts["target_end_date"]
    past = forecasts[(forecasts["origin_date"] < day) & (dates >= day - 12 * WEEK) & (dates < day)]
    if versions is None:
        return past[past["target_end_date"] < first_unknown_date(day, calendar)]
    known = versions[versions["as_of"] < day].sort_values("as_of")
    known = known.drop_duplicates(["location", "target_end_date"], keep="last")
    return past.drop(columns="observed").merge(known.drop(columns="as_of"))


def with_another_future(forecasts, versions, day, calendar, seed):
    """Change all that was unknown at a round: later forecasts, and observations, even to negative ones."""
    rng = np.random.default_rng(seed)
    factor = forecasts["model_id"].map(
        {model: rng.uniform(0.2, 5) for model in forecasts["model_id"].unique()}
    )
    unknown = forecasts["target_end_date"] >= first_unknown_date(day, calendar)
    return (
        forecasts.assign(
            value=forecasts["value"].mask(forecasts["origin_date"] > day, forecasts["value"] * factor),
            observed=forecasts["observed"].mask(unknown, 150 - 3 * forecasts["observed"]),
        ),
        versions.assign(observed=versions["observed"].mask(versions["as_of"] >= day, rng.normal(0, 500))),
    )


def loss(levels, values, observed):
    """Each quantile's part of WIS."""
    return 2 * ((observed <= values) - levels) * (values - observed) / len(LEVELS)
