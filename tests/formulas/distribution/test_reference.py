"""The fitted distribution against R's distfromq, and against closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from hubscore import QuantileDistribution
from hubscore.formulas.arrays import gauss_legendre
from hubscore.formulas.quantile_scores import wis

HUB_LEVELS = np.array([0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99])


def cases(real_data, name, tails):
    """Each forecast, its distribution, and its rows of a reference file."""
    forecasts = pd.read_csv(real_data / "reference" / "distribution_cases.csv").groupby("case")
    reference = pd.read_csv(real_data / "reference" / f"distribution_{name}.csv")
    expected = reference[reference["tails"] == tails].groupby("case")
    assert len(expected) == len(forecasts) == 205
    for case, rows in expected:
        forecast = forecasts.get_group(case)
        yield forecast, QuantileDistribution(forecast["level"], forecast["value"], tails), rows


@pytest.mark.parametrize("tails", ["normal", "lognormal", "cauchy"])
def test_cdf_matches_distfromq(real_data, tails):
    for _, distribution, rows in cases(real_data, "cdf", tails):
        heights = distribution.cdf(rows["x"])
        assert np.abs(heights - rows["cdf"]).max() <= 1e-9, rows
        assert np.abs(heights - rows["cdf_gridded"]).max() <= 3e-4, rows


@pytest.mark.parametrize("tails", ["normal", "lognormal"])
def test_quantiles_match_distfromq(real_data, tails):
    for forecast, distribution, rows in cases(real_data, "quantiles", tails):
        miss = np.abs(distribution.ppf(rows["level"]) - rows["value_gridded"])
        assert miss.max() <= 0.003 * np.ptp(forecast["value"].to_numpy()), rows


@pytest.mark.parametrize("tails", ["normal", "lognormal"])
def test_crps_matches_integration_of_distfromq(real_data, tails):
    for forecast, distribution, rows in cases(real_data, "crps", tails):
        crps = distribution.crps(forecast["observed"].iloc[0])
        assert crps == pytest.approx(rows["crps"].item(), rel=1e-8), rows


def test_standard_normal_at_the_hub_levels():
    values = stats.norm.ppf(HUB_LEVELS)
    assert QuantileDistribution(HUB_LEVELS, values).crps(0) == pytest.approx(0.233715, abs=5e-7)
    assert wis(HUB_LEVELS, values[None], np.zeros(1))[0] == pytest.approx(0.213068, abs=5e-7)
    dense = stats.norm.cdf(np.linspace(-4, 4, 801))
    assert QuantileDistribution(dense, stats.norm.ppf(dense)).crps(0) == pytest.approx(0.233695, abs=5e-7)


def expected_crps_of_uniform(start, stop):
    """For Y uniform on [0, 1]. The score is a cubic in y on each of three pieces."""
    forecast = QuantileDistribution([0, 0.5, 1], [start, (start + stop) / 2, stop])
    nodes, weights = gauss_legendre(4)
    pieces = [(0, start), (start, stop), (stop, 1)]
    return sum((b - a) * forecast.crps(a + (b - a) * nodes) @ weights for a, b in pieces)


@pytest.mark.parametrize("h", [0.1, 0.5, 0.7, 1])
def test_cookes_uniform_forecasts(h):
    assert expected_crps_of_uniform(0, h) == pytest.approx(h**2 / 6 + h * (1 - h) / 3 + (1 - h) ** 2 / 2)


def test_cookes_two_forecasts_with_one_expected_score():
    assert expected_crps_of_uniform(0, 0.7) == pytest.approx(0.196667, abs=5e-7)
    assert expected_crps_of_uniform(0.3, 0.7) == pytest.approx(0.196667, abs=5e-7)


@pytest.mark.parametrize(
    ("tails", "member"),
    [
        ("normal", stats.norm(3, 2)),
        ("lognormal", stats.lognorm(0.7, scale=5)),
        ("cauchy", stats.cauchy(3, 2)),
    ],
)
def test_tails_recover_a_member_of_their_family(tails, member):
    distribution = QuantileDistribution(HUB_LEVELS, member.ppf(HUB_LEVELS), tails)
    small = np.array([1e-3, 1e-10, 1e-30, 1e-100])
    low, high = member.ppf(small), member.isf(small)
    if tails == "cauchy":  # older SciPy loses these quantiles to rounding
        low, high = 3 - 2 / np.tan(np.pi * small), 3 + 2 / np.tan(np.pi * small)
    np.testing.assert_allclose(distribution.ppf(small), low, rtol=1e-10)
    np.testing.assert_allclose(distribution.isf(small), high, rtol=1e-10)
    np.testing.assert_allclose(distribution.cdf(low), small, rtol=1e-10)
    np.testing.assert_allclose(distribution.sf(high), small, rtol=1e-10)
    for x in (low, high):
        np.testing.assert_allclose(distribution.log_score(x), -member.logpdf(x), rtol=1e-10)


def test_log_score_stays_finite_where_the_density_underflows():
    values = stats.norm.ppf(HUB_LEVELS)
    assert QuantileDistribution(HUB_LEVELS, values).log_score(1e4) == pytest.approx(-stats.norm.logpdf(1e4))
    floored = QuantileDistribution(HUB_LEVELS, values + 100, floor=0)
    assert floored.log_score(0) == pytest.approx(-stats.norm.logcdf(-100))
    assert floored.log_score(-1) == np.inf


@pytest.mark.parametrize("sigma", [0.1, 1, 5, 20])
def test_mean_of_a_heavy_lognormal_tail(sigma):
    knot = np.exp(sigma * stats.norm.ppf(0.99))
    values = np.exp(sigma * stats.norm.ppf(HUB_LEVELS))
    distribution = QuantileDistribution(HUB_LEVELS, values, "lognormal", tie_tolerance=0)
    expected = np.exp(sigma**2 / 2) * stats.norm.sf(stats.norm.ppf(0.99) - sigma) - 0.01 * knot
    assert distribution.expected_shortage(knot) == pytest.approx(expected, rel=1e-9)
