"""The CORP decomposition and the Murphy curve, against plain loops and the published table."""

import math
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

from hubscore.formulas import reliability
from hubscore.tables.schemas import require


def lower_quantile(values, level):
    return sorted(values)[max(math.ceil(Fraction(str(level)) * len(values)), 1) - 1]


def pool_adjacent_violators(forecasts, observed, level):
    pools = []
    for forecast in np.unique(forecasts):
        pools.append(np.flatnonzero(forecasts == forecast))
        while len(pools) > 1 and (
            lower_quantile(observed[pools[-2]], level) > lower_quantile(observed[pools[-1]], level)
        ):
            pools[-2:] = [np.concatenate(pools[-2:])]
    fitted = np.empty(len(observed))
    for pool in pools:
        fitted[pool] = lower_quantile(observed[pool], level)
    return fitted


def mean_score(quantiles, observed, level):
    return np.mean(2 * ((observed <= quantiles) - level) * (quantiles - observed))


@pytest.mark.parametrize("level", [0.01, 0.1, 0.5, 0.7, 0.975])
@pytest.mark.parametrize("digits", [0, 3])
def test_the_fit_is_that_of_pooling_adjacent_violators(level, digits):
    rng = np.random.default_rng(2)
    series = rng.permutation(np.repeat(np.arange(6), [1, 2, 5, 10, 40, 150]))
    forecasts = rng.normal(0, 4, len(series)).round(digits)
    observed = (forecasts * (series % 3 - 0.5) + rng.normal(0, 3, len(series))).round(digits)
    fitted = reliability.isotonic_quantiles(series, forecasts, observed, level)
    for own in (series == number for number in range(6)):
        np.testing.assert_array_equal(
            fitted[own], pool_adjacent_violators(forecasts[own], observed[own], level)
        )


def test_the_parts_of_each_group_are_those_of_a_loop():
    rng = np.random.default_rng(3)
    levels = {"a": [0.25, 0.5, 0.75], "b": [0.1, 0.5]}
    observed = rng.poisson(20, (2, 12))
    rows = [
        (model, f"place {place}", week, "quantile", level, centre + 10 * level, observed[place, week])
        for model in levels
        for (place, week), centre in np.ndenumerate(rng.poisson(observed))
        for level in levels[model]
    ]
    columns = ["model_id", "location", "horizon", "output_type", "output_type_id", "value", "observed"]
    forecasts = pd.DataFrame(rows, columns=columns)
    parts = forecasts.hubscore.decompose("location", scale="log")
    require("decomposition", parts)
    groups = forecasts.groupby(["model_id", "location", "output_type_id"])
    for row, ((model, place, level), own) in zip(parts.itertuples(), groups, strict=True):
        x, y = np.log1p(own["value"].to_numpy()), np.log1p(own["observed"].to_numpy())
        score, of_fit = mean_score(x, y, level), mean_score(pool_adjacent_violators(x, y, level), y, level)
        of_constant = min(mean_score(constant, y, level) for constant in y)
        assert (row.model_id, row.location, row.level, row.n) == (model, place, level, 12)
        assert row[-4:] == pytest.approx((score, score - of_fit, of_constant - of_fit, of_constant))


def test_the_murphy_curve_is_the_mean_elementary_score():
    forecasts, observed = np.random.default_rng(4).poisson(10, (2, 50))
    thresholds, heights = reliability.murphy_curve(forecasts, observed, 0.8)
    expected = [
        np.mean(2 * ((observed < forecasts) - 0.8) * (1.0 * (theta < forecasts) - (theta < observed)))
        for theta in thresholds
    ]
    np.testing.assert_allclose(heights, expected, atol=1e-12)
    assert heights[:-1] @ np.diff(thresholds) == pytest.approx(mean_score(forecasts, observed, 0.8))


def test_the_published_decomposition_is_reproduced(real_data):
    """The paper's scores are half of ours, and it adds parts that are rounded to one decimal."""
    folder = real_data / "published" / "quantile-evaluation"
    forecasts, published = pd.read_parquet(folder / "forecasts.parquet"), pd.read_csv(folder / "table.csv")
    published = published.sort_values(["model_id", "level"])
    columns = ["score", "miscalibration", "discrimination", "uncertainty"]
    national = forecasts.query("location == 'US'").hubscore.decompose()
    np.testing.assert_allclose(national[columns] / 2, published[columns], atol=0.11, rtol=0)
    states = forecasts.query("location != 'US'").hubscore.decompose()
    np.testing.assert_allclose(states["score"] / 2, published["states_score"], atol=0.051, rtol=0)
