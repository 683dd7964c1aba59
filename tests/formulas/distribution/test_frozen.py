"""The public object: its options, its shapes and its errors."""

import math

import numpy as np
import pytest
from scipy import integrate, interpolate, stats

from hubscore import HubscoreError, HubscoreWarning, QuantileDistribution

QUARTILES = [0.25, 0.5, 0.75]
FIVE = [0.1, 0.3, 0.5, 0.7, 0.9]
METHODS = ["cdf", "sf", "ppf", "isf", "pdf", "expected_shortage", "crps", "log_score"]


def test_crps_of_three_quartiles_against_scipy():
    tail = stats.norm(5, 2 / stats.norm.ppf(0.75))
    spline = interpolate.CubicHermiteSpline([3, 5, 7], QUARTILES, [tail.pdf(3), 0.125, tail.pdf(7)])
    pieces = [(tail.cdf, -40, 3), (spline, 3, 5), (spline, 5, 7), (tail.cdf, 7, 10), (tail.sf, 10, 50)]
    expected = sum(integrate.quad(lambda x, f=f: f(x) ** 2, a, b)[0] for f, a, b in pieces)
    assert QuantileDistribution(QUARTILES, [3, 5, 7]).crps(10) == pytest.approx(expected, rel=1e-10)


def test_one_value_is_a_point_mass():
    d = QuantileDistribution(QUARTILES, [4, 4, 4])
    assert d.cdf([3.9, 4]).tolist() == [0, 1]
    assert d.crps([1, 4, 9]).tolist() == [3, 0, 5]
    assert d.log_score([4, 5]).tolist() == [0, np.inf]
    assert d.mean() == 4


def test_two_values_are_two_point_masses():
    d = QuantileDistribution(FIVE, [1, 1, 6, 6, 6])
    assert d.cdf([0, 1, 5, 6]).tolist() == pytest.approx([0, 0.375, 0.375, 1])
    assert d.ppf([0.37, 0.38]).tolist() == [1, 6]


def test_a_lone_zero_is_a_point_mass_with_lognormal_tails():
    d = QuantileDistribution(FIVE, [0, 1, 2, 3, 4], "lognormal")
    assert d.cdf([-1e-9, 0]).tolist() == [0, 0.1]
    assert d.log_score(0) == pytest.approx(-np.log(0.1))


def test_close_values_tie_at_their_mean():
    values = [-1, 0, 8e-7, 16e-7, 1]
    tied = QuantileDistribution(FIVE, values)
    assert tied.ppf([0.3, 0.5, 0.7]) == pytest.approx(8e-7, rel=1e-12)
    assert tied.log_score(tied.ppf(0.5)) == pytest.approx(-np.log(0.4))
    assert QuantileDistribution(FIVE, values, tie_tolerance=0).ppf(FIVE).tolist() == values
    assert QuantileDistribution(FIVE, [0, 2, 2.5, 3, 9], tie_tolerance=0.6).ppf(0.3) == 2.5
    assert QuantileDistribution(FIVE, [0, 2, 2, 2, 9], tie_tolerance=0).cdf(2) == 0.7


def test_cauchy_mean_warns():
    with pytest.warns(HubscoreWarning, match="does not exist"):
        means = QuantileDistribution(
            FIVE, [[1, 2, 3, 4, 5], [1, 1, 3, 4, 5], [1, 2, 3, 5, 5]], "cauchy"
        ).mean()
    np.testing.assert_array_equal(means, [np.nan, np.inf, -np.inf])


@pytest.mark.parametrize("method", METHODS)
def test_arguments_broadcast_against_forecasts(method):
    values, x = [[3, 5, 7], [0, 0, 4]], np.array([0.1, 0.5, 0.9])
    many = getattr(QuantileDistribution(QUARTILES, values), method)
    each = [getattr(QuantileDistribution(QUARTILES, row), method) for row in values]
    assert isinstance(each[0](0.5), float)
    assert many(0.5).shape == many([0.1, 0.5]).shape == (2,)
    assert each[0]([]).shape == (0,)
    assert np.isnan(many(np.nan)).all()
    np.testing.assert_allclose(many(x[:, None]), np.transpose([single(x) for single in each]), rtol=1e-14)
    with pytest.raises(HubscoreError, match="does not broadcast"):
        many(x)


def test_no_forecasts():
    assert QuantileDistribution(QUARTILES, np.empty((0, 3))).crps(1).shape == (0,)


@pytest.mark.parametrize("tails", ["normal", "lognormal", "cauchy"])
def test_infinite_arguments(tails):
    d = QuantileDistribution(QUARTILES, [3, 5, 7], tails)
    assert d.crps([-np.inf, np.inf]).tolist() == d.log_score([-np.inf, np.inf]).tolist() == [np.inf] * 2
    assert d.expected_shortage([-np.inf, np.inf]).tolist() == [np.inf, 0]
    assert d.ppf([0, 1]).tolist() == [0 if tails == "lognormal" else -np.inf, np.inf]
    assert np.isnan(d.ppf([-0.1, 1.1])).all()


def test_levels_may_come_in_any_order():
    assert QuantileDistribution([0.75, 0.25, 0.5], [7, 3, 5]).ppf(QUARTILES).tolist() == [3, 5, 7]


def test_samples_follow_the_distribution():
    d = QuantileDistribution(QUARTILES, [[3, 5, 7], [1, 2, 9]])
    draws = d.sample(4000, seed=1)
    assert draws.shape == (4000, 2)
    np.testing.assert_array_equal(draws, d.sample(4000, seed=1))
    assert stats.kstest(d.cdf(draws).ravel(), "uniform").pvalue > 0.01


def test_a_weight_function_may_take_only_numbers():
    d = QuantileDistribution(QUARTILES, [3, 5, 7])
    on_numbers = d.crps(4, level_weights=lambda level: math.exp(level) if level > 0.6 else 0)
    assert on_numbers == pytest.approx(d.crps(4, level_weights=lambda level: np.exp(level) * (level > 0.6)))
    assert d.crps(4, level_weights=lambda level: 2) == pytest.approx(2 * d.crps(4))


@pytest.mark.parametrize(
    ("levels", "values", "options", "message"),
    [
        (QUARTILES, [1, 2], {}, "a value for each level"),
        (QUARTILES, [[[1, 2, 3]]], {}, "a value for each level"),
        (QUARTILES, [[1, 2, 3], [1, 2]], {}, "must be numbers"),
        (QUARTILES, [1, "two", 3], {}, "must be numbers"),
        ([0.5], [1], {}, "at least two"),
        ([0.5, 0.5], [1, 2], {}, "distinct levels"),
        ([25, 75], [1, 2], {}, "from 0 to 1"),
        ([0.5, np.nan], [1, 2], {}, "from 0 to 1"),
        (QUARTILES, [[1, 2, 3], [1, np.nan, 3]], {}, "row 1 has a missing"),
        (QUARTILES, [1, 2, np.inf], {}, "infinite"),
        (QUARTILES, [1, 3, 2], {}, "cross"),
        (QUARTILES, [-1, 2, 3], {"tails": "lognormal"}, "negative"),
        (QUARTILES, [1, 2, 3], {"tails": "norm"}, "Did you mean 'normal'"),
        (QUARTILES, [1, 2, 3], {"floor": np.nan}, "floor"),
        (QUARTILES, [1, 2, 3], {"tie_tolerance": -1}, "tie_tolerance"),
    ],
)
def test_bad_forecasts_are_refused(levels, values, options, message):
    with pytest.raises(HubscoreError, match=message):
        QuantileDistribution(levels, values, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"level_weights": [1, 2, 3]}, "a name or a function"),
        ({"level_weights": "centre"}, "Did you mean 'center'"),
        ({"level_weights": lambda level: level - 0.5}, "not negative"),
        ({"between": (3, 1)}, "rising order"),
        ({"between": 3}, "rising order"),
    ],
)
def test_bad_crps_options_are_refused(options, message):
    with pytest.raises(HubscoreError, match=message):
        QuantileDistribution(QUARTILES, [3, 5, 7]).crps(4, **options)
