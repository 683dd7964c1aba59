"""Small tables for tests, and comparisons of results."""

import numpy as np
import pandas as pd
from scipy import stats

HUB_LEVELS = np.array([0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99])


def forecast(values, levels=(0.25, 0.5, 0.75), output_type="quantile", **columns):
    table = pd.DataFrame(
        {"output_type": output_type, "output_type_id": levels, "value": np.asarray(values, float)}
    )
    return table.assign(**{"model_id": "a"} | columns)


def normal(mean, sd, **columns):
    return forecast(stats.norm(mean, sd).ppf(HUB_LEVELS), HUB_LEVELS, **columns)


def stacked(*tables):
    return pd.concat(tables, ignore_index=True)


def random_forecasts(seed, models=("a", "b", "hub-baseline"), locations=4, rounds=3):
    """Counts with ties, in shuffled rows."""
    rng = np.random.default_rng(seed)
    truth = rng.poisson(rng.uniform(0, 30, (rounds, locations)))
    parts = [
        forecast(
            np.sort(rng.poisson(truth[t, i] * rng.uniform(0.5, 2) + 0.5, len(HUB_LEVELS))),
            HUB_LEVELS,
            model_id=model,
            round=t,
            location=f"{i:02}",
            observed=truth[t, i],
        )
        for model in models
        for t in range(rounds)
        for i in range(locations)
    ]
    return stacked(*parts).sample(frac=1, random_state=seed)


def as_text(table, columns):
    return table.astype(dict.fromkeys(columns, str))


def assert_agree(ours, theirs, tolerance=1e-9):
    """Absolute up to 1, and relative above."""
    ours, theirs = np.asarray(ours, float), np.asarray(theirs, float)
    assert ours.shape == theirs.shape and ours.size
    finite = np.isfinite(theirs)
    np.testing.assert_array_equal(ours[~finite], theirs[~finite])
    errors = np.abs(ours[finite] - theirs[finite]) / np.maximum(np.abs(theirs[finite]), 1)
    assert errors.max(initial=0) <= tolerance


def assert_matches(ours, theirs, keys, tolerance=1e-9):
    """Every row of theirs has one of ours that agrees in all its other columns."""
    both = as_text(theirs, keys).merge(
        as_text(ours, keys), "left", keys, suffixes=("", " ours"), validate="1:1"
    )
    for name in theirs.columns.difference(keys):
        assert_agree(both[f"{name} ours"], both[name], tolerance)


def assert_same_results(one, other):
    assert list(one.tables) == list(other.tables)
    for name, table in one.tables.items():
        pd.testing.assert_frame_equal(table, other.tables[name], check_exact=True, obj=name)
    assert one.run["rows"] == other.run["rows"]
