"""Ratios of scores, and the tests of whether a difference is real."""

import numpy as np
import pytest
from scipy import fft, stats

from hubscore.rules import inference, ratios, sample
from hubscore.rules.arrays import gauss

ESTIMATORS = [inference.cosine(26), inference.harvey_leybourne_newbold(26, 3)]


def test_a_single_ratio_is_exact():
    found = ratios.ratio(np.array([1, 0, 2, 0, -1, np.inf]), np.array([4, 3, 0, 0, 2, np.inf]))
    np.testing.assert_array_equal(found, [0.25, 0, np.inf, 1, np.nan, np.nan])


def test_pairwise_skill_against_a_loop():
    rng = np.random.default_rng(1)
    scores = np.where(rng.random((30, 6)) < 0.3, np.nan, rng.lognormal(size=(30, 6)))
    scores[:15, 0] = scores[15:, 1] = scores[:, 5] = np.nan
    expected = []
    for model in scores.T[:5]:
        against = [(other, ~np.isnan(model + other)) for other in scores.T]
        expected.append(stats.gmean([model[on].sum() / other[on].sum() for other, on in against if on.any()]))
    np.testing.assert_allclose(ratios.pairwise_skill(scores), [*expected, np.nan])


def test_an_infinite_score_counts_only_where_its_task_is_shared():
    scores = np.array([[np.inf, 1, np.nan], [2, 3, 4]])
    totals, counts = ratios.shared_totals(scores, scores)
    assert totals[0].tolist() == [np.inf, np.inf, 2]
    assert counts[0].tolist() == [2, 2, 1]


def test_equal_forecasters_each_look_worse_than_the_other():
    def normal_crps(error, sd=1):
        z = error / sd
        return sd * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - 1 / np.sqrt(np.pi))

    nodes, weights = gauss(200)
    x = 16 * nodes - 8
    weights = 16 * weights * stats.norm.pdf(x)
    draws = np.tile(stats.norm.ppf((np.arange(2000) + 0.5) / 2000), (200, 1))
    scores = sample.crps(draws, x)
    np.testing.assert_allclose(scores, normal_crps(x), atol=1e-3)
    assert scores @ weights == pytest.approx(0.564, abs=5e-4)
    assert weights @ ratios.ratio(scores[:, None], scores) @ weights == pytest.approx(1.408, abs=5e-4)
    # The exact value is sqrt(2 / pi) = 0.79788.
    assert sample.crps(np.sqrt(2) * draws, np.sqrt(2) * x) @ weights == pytest.approx(0.7979, abs=5e-5)


@pytest.mark.parametrize(("rounds", "terms"), [(2, 1), (11, 1), (12, 2), (26, 3), (125, 10)])
def test_cosine_test_against_the_discrete_cosine_transform(rounds, terms):
    d = np.random.default_rng(rounds).normal(0.3, 1, (5, rounds))
    variance = (fft.dct(d, norm="ortho")[:, 1 : terms + 1] ** 2).mean(axis=1) / rounds
    expected = 2 * stats.t.sf(np.abs(d.mean(axis=1)) / np.sqrt(variance), terms)
    np.testing.assert_allclose(inference.p_value(d, inference.cosine(rounds)), expected)


@pytest.mark.parametrize("h", [1, 2, 4])
def test_harvey_leybourne_newbold_against_autocovariances(h):
    n, expected = 15, []
    series = np.random.default_rng(h).normal(0.3, 1, (40, n))
    for d in series:
        e = d - d.mean()
        variance = (e @ e + 2 * sum(e[k:] @ e[:-k] for k in range(1, h))) / n**2
        statistic = d.mean() / np.sqrt(variance) if variance > 0 else np.nan
        expected.append(
            2 * stats.t.sf(abs(statistic) * np.sqrt((n + 1 - 2 * h + h * (h - 1) / n) / n), n - 1)
        )
    np.testing.assert_allclose(inference.p_value(series, inference.harvey_leybourne_newbold(n, h)), expected)


def test_one_step_ahead_is_students_t_test():
    d, estimator = np.random.default_rng(1).normal(0.3, 1, (5, 12)), inference.harvey_leybourne_newbold(12, 1)
    expected = stats.ttest_1samp(d, 0, axis=1)
    np.testing.assert_allclose(inference.p_value(d, estimator), expected.pvalue)
    np.testing.assert_allclose(inference.mean_interval(d, estimator, 0.9), expected.confidence_interval(0.9))


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_differences_that_never_vary(estimator):
    assert inference.p_value(np.outer([0, 2], np.ones(26)), estimator).tolist() == [1, 0]


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("size", [1e-4, 1, 1e88])
def test_fiellers_ends_have_p_of_5_percent(estimator, size):
    scores, against = size * np.random.default_rng(2).gamma(6, size=(2, 300, 26))
    estimate = scores.sum(axis=1) / against.sum(axis=1)
    untestable = np.isnan(inference.p_value(scores - estimate[:, None] * against + size, estimator))
    lower, upper = inference.fieller(scores, against, estimator, 0.95)
    np.testing.assert_array_equal((lower < estimate) & (estimate < upper), ~untestable)
    for end in (lower, upper):
        p = inference.p_value(scores - end[:, None] * against, estimator)
        np.testing.assert_allclose(p, np.where(untestable, np.nan, 0.05))


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_fieller_of_proportional_scores_is_a_point(estimator):
    against = np.random.default_rng(3).gamma(6, size=(200, 26))
    np.testing.assert_allclose(inference.fieller(0.7 * against, against, estimator, 0.95), 0.7)


def test_fieller_is_unbounded_when_a_peak_carries_the_season():
    against = np.array([np.exp(-((np.arange(26) - 12) ** 2) / 8), np.zeros(26)])
    found = inference.fieller(against**2, against, inference.cosine(26), 0.95)
    assert np.array(found).T.tolist() == [[-np.inf, np.inf]] * 2


def test_holm():
    found = inference.holm(np.array([0.04, np.nan, 0.01, 0.03, 0.6, 0.005, 0.7]))
    np.testing.assert_allclose(found, [0.12, np.nan, 0.05, 0.12, 1, 0.03, 1])


def test_size_coverage_and_power_in_a_simulated_hub():
    rng = np.random.default_rng(4)
    seasons, rounds, locations, horizons = 2000, 26, 20, 4

    def errors():
        weeks = (seasons, rounds + horizons - 1)
        shocks = rng.normal(size=(*weeks, 1)) + rng.normal(size=(*weeks, locations))
        return np.lib.stride_tricks.sliding_window_view(shocks, horizons, axis=1).cumsum(axis=-1)

    common, estimator = errors(), inference.cosine(rounds)
    a, b = (np.abs(common + errors()).sum(axis=(2, 3)) for _ in range(2))
    lower, upper = inference.fieller(2 * a, b, estimator, 0.95)
    assert 0.03 <= (inference.p_value(a - b, estimator) < 0.05).mean() <= 0.07
    assert ((lower <= 2) & (upper >= 2)).mean() >= 0.92
    assert (inference.p_value(2 * a - b, estimator) < 0.05).mean() >= 0.9
