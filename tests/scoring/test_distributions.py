"""The tables read off the distributions that are fitted through quantiles."""

import numpy as np
import pytest
from scipy import stats

import hubscore
from tests.support.building import HUB_LEVELS, assert_agree, forecast, normal, random_forecasts, stacked

KEYS = ["model_id", "round", "location"]


@pytest.mark.parametrize("tails", ["normal", "lognormal", "cauchy"])
def test_tables_match_one_distribution_at_a_time(tails):
    table = random_forecasts(1, rounds=1)
    table = table[(table["model_id"] != "b") | table["output_type_id"].isin([0.1, 0.5, 0.75, 0.9])]
    groups = [rows.sort_values("output_type_id") for _, rows in table.groupby(KEYS)]
    fitted = [hubscore.QuantileDistribution(rows["output_type_id"], rows["value"], tails) for rows in groups]
    assert_agree(
        table.hubscore.cdf(at=[3, 20.5], tails=tails)["cdf"], np.ravel([d.cdf([3, 20.5]) for d in fitted])
    )
    quantiles = table.hubscore.quantiles(levels=[0.995, 0.33], tails=tails)
    assert_agree(quantiles["value"], np.ravel([d.ppf([0.33, 0.995]) for d in fitted]))
    assert len(quantiles.hubscore.wis()) == len(groups)
    pairs = list(zip(fitted, [rows["observed"].iloc[0] for rows in groups], strict=True))
    assert_agree(table.hubscore.pit(tails=tails)["pit"], [d.cdf(y) for d, y in pairs])
    assert_agree(table.hubscore.crps(tails=tails)["crps"], [d.crps(y) for d, y in pairs])


def test_the_pit_at_a_point_mass_is_an_interval():
    pit = forecast([1, 3, 3, 3, 9], [0.1, 0.25, 0.5, 0.75, 0.9], observed=3).hubscore.pit()
    assert pit[["pit_lower", "pit"]].to_numpy().tolist() == [[0.25, 0.75]]


def test_samples_are_seeded_and_follow_the_forecast():
    table = normal(10, 2, observed=11)
    samples = table.hubscore.sample(n=4000, seed=1)
    assert samples.equals(table.hubscore.sample(n=4000, seed=1))
    assert stats.kstest(samples["value"], stats.norm(10, 2).cdf).pvalue > 0.01
    assert samples.hubscore.crps()["crps"].item() == pytest.approx(table.hubscore.crps()["crps"].item(), 0.05)


def test_samples_become_quantiles_where_a_model_gave_none():
    samples = forecast(np.arange(101), np.arange(101), "sample")
    table = stacked(samples, samples.assign(model_id="b"), normal(0, 1))
    assert_agree(table.hubscore.quantiles(levels=[0.5, 0.9])["value"], [0, stats.norm.ppf(0.9), 50, 90])
    converted = table.hubscore.quantiles(levels=HUB_LEVELS, output_type="sample")
    assert_agree(converted["value"], np.tile(100 * HUB_LEVELS, 2))
    assert set(converted["output_type"]) == {"quantile"}
