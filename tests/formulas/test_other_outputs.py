"""Scores of samples and probabilities, calibration, and the array routines."""

import numpy as np
import pytest
from scipy import stats

from hubscore.formulas import arrays, category_scores, level_shares, sample_scores
from hubscore.formulas.quantile_scores import count_below


@pytest.mark.parametrize("count", [1, 2, 7, 100])
def test_sample_crps_against_all_pairs(count):
    rng = np.random.default_rng(count)
    x, y = rng.poisson(5, (30, count)).astype(float), rng.poisson(5, 30)
    expected = np.abs(x - y[:, None]).mean(axis=1) - np.abs(x[:, None] - x[..., None]).mean(axis=(1, 2)) / 2
    np.testing.assert_allclose(sample_scores.crps(x, y), expected, atol=1e-13)


def test_point_errors():
    point, observed = np.array([1, 7, 1e200]), np.array([4, 5, 0])
    assert sample_scores.absolute_error(point, observed).tolist() == [3, 2, 1e200]
    assert sample_scores.squared_error(point, observed).tolist() == [9, 4, np.inf]


def test_scores_of_probabilities():
    p, outcome = np.tile([0.2, 0.8, 0], (4, 1)), np.eye(4, 3)  # the last outcome is not among the columns
    np.testing.assert_allclose(
        category_scores.log_score(p, outcome), [-np.log(0.2), -np.log(0.8), np.inf, np.inf]
    )
    np.testing.assert_allclose(category_scores.brier(p, outcome), [1.28, 0.08, 1.68, 1.68])
    np.testing.assert_allclose(category_scores.rps(p, outcome, np.arange(3)), [0.64, 0.04, 1.04, np.nan])


def test_rps_counts_the_categories_that_a_forecast_skips():
    rng = np.random.default_rng(1)
    positions, p, seen = np.array([1, 2, 5]), rng.dirichlet(np.ones(3), 20), rng.integers(0, 3, 20)
    expected = [
        sum((row[positions <= k].sum() - (positions[y] <= k)) ** 2 for k in range(7))
        for row, y in zip(p, seen, strict=True)
    ]
    np.testing.assert_allclose(category_scores.rps(p, np.eye(3)[seen], positions), expected)


def test_an_observation_is_shared_among_the_bins_that_it_touches():
    levels, observed = np.array([0.1, 0.5, 0.8]), np.array([0, 1, 2, 4, 5])
    interval = level_shares.level_interval(levels, *count_below(np.tile([1, 4, 4], (5, 1)), observed))
    expected = [[1, 0, 0, 0], [0.2, 0.8, 0, 0], [0, 1, 0, 0], [0, 4 / 9, 3 / 9, 2 / 9], [0, 0, 0, 1]]
    np.testing.assert_allclose(level_shares.spread_over_bins(*interval, np.r_[0, levels, 1]), expected)


def test_a_point_on_an_edge_goes_to_the_bin_below():
    points = np.array([0, 0.5, 0.6, 1])
    shares = level_shares.spread_over_bins(points, points, np.array([0, 0.5, 1]))
    assert shares.tolist() == [[1, 0], [1, 0], [0, 1], [0, 1]]


def test_statistical_accuracy_is_the_g_test():
    counts, p = np.array([3, 10, 7, 0]), np.array([0.05, 0.45, 0.45, 0.05])
    expected = stats.power_divergence(counts, 20 * p, lambda_="log-likelihood")
    divergence = level_shares.divergence(counts[None] / 20, p)
    assert 40 * divergence[0] == pytest.approx(expected.statistic)
    assert level_shares.accuracy(divergence, np.array([20]), p)[0] == pytest.approx(expected.pvalue)


@pytest.mark.parametrize("width", [1, 2, 3, 8, 23])
@pytest.mark.parametrize("side", ["left", "right"])
def test_search_rows(width, side):
    rng = np.random.default_rng(width)
    matrix, rows, x = (
        np.sort(rng.integers(0, 9, (5, width))),
        rng.integers(0, 5, 200),
        rng.integers(-1, 10, 200),
    )
    expected = [np.searchsorted(matrix[row], value, side) for row, value in zip(rows, x, strict=True)]
    assert arrays.search_rows(matrix, rows, x, inclusive=side == "right").tolist() == expected


def test_interpolate_rows_continues_in_straight_lines():
    knots, heights = np.array([[0.0, 1, 3], [0, 2, 4]]), np.array([[0.0, 2, 3], [1, 1, 5]])
    interpolated = arrays.interpolate_rows(np.tile([-1.0, 1, 2, 5], (2, 1)), knots, heights)
    np.testing.assert_allclose(interpolated, [[-2, 2, 2.5, 4], [1, 1, 1, 7]])
