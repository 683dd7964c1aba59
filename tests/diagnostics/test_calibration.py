import numpy as np
import pytest
from scipy import stats

from tests.support.building import assert_agree, forecast, random_forecasts, stacked


def test_calibration_matches_counting():
    table = random_forecasts(1)
    table = table[(table["round"] > 0) | (table["output_type_id"] != 0.3)]
    hits = table.assign(
        below=table["observed"] < table["value"], at_or_below=table["observed"] <= table["value"]
    )
    expected = hits.groupby(["model_id", "location", "output_type_id"])[["below", "at_or_below"]].mean()
    assert_agree(table.hubscore.calibration(by="location")[["below", "at_or_below"]], expected)


def test_a_point_mass_is_spread_over_the_pit_histogram():
    table = forecast([1, 3, 3, 3, 9], [0.1, 0.25, 0.5, 0.75, 0.9], observed=3)
    assert_agree(table.hubscore.pit_histogram(bins=5)["share"], [0, 0.3, 0.4, 0.3, 0])


def test_statistical_accuracy_shares_ties_among_bins():
    levels = [0.05, 0.5, 0.95]
    cases = [([1, 2, 3], 0), ([1, 2, 3], 1), ([1, 2, 2], 2), ([1, 2, 3], 2.5)]
    table = stacked(*(forecast(values, levels, task=i, observed=y) for i, (values, y) in enumerate(cases)))
    shares = np.mean([[1, 0, 0, 0], [0.1, 0.9, 0, 0], np.array([0, 9, 9, 1]) / 19, [0, 0, 1, 0]], axis=0)
    divergence = stats.entropy(shares, [0.05, 0.45, 0.45, 0.05])
    found = table.hubscore.statistical_accuracy().iloc[0]
    assert found[["divergence", "statistical_accuracy", "interval_width_90"]].tolist() == pytest.approx(
        [divergence, stats.chi2(3).sf(8 * divergence), 1.75]
    )


def test_an_impossible_observation_has_no_accuracy():
    found = forecast([1, 2, 3], [0, 0.5, 1], observed=4).hubscore.statistical_accuracy()
    assert found[["divergence", "statistical_accuracy"]].to_numpy().tolist() == [[np.inf, 0]]
