"""Ratios of scores, and the tests of whether a difference is real."""

import decimal
import math

import numpy as np
import pytest
from scipy import fft, stats

from hubscore.formulas import inference, ratios, sample_scores
from hubscore.formulas.arrays import gauss_legendre

ESTIMATORS = [inference.cosine(26), inference.harvey_leybourne_newbold(26, 3)]


def p_value(series, estimator):
    return inference.diebold_mariano(series, estimator, 0.95).p_value


def test_a_single_ratio_is_exact():
    quotients = ratios.ratio(np.array([1, 0, 2, 0, -1, np.inf]), np.array([4, 3, 0, 0, 2, np.inf]))
    np.testing.assert_array_equal(quotients, [0.25, 0, np.inf, 1, np.nan, np.nan])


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

    nodes, weights = gauss_legendre(200)
    x = 16 * nodes - 8
    weights = 16 * weights * stats.norm.pdf(x)
    draws = np.tile(stats.norm.ppf((np.arange(2000) + 0.5) / 2000), (200, 1))
    scores = sample_scores.crps(draws, x)
    np.testing.assert_allclose(scores, normal_crps(x), atol=1e-3)
    assert scores @ weights == pytest.approx(0.564, abs=5e-4)
    assert weights @ ratios.ratio(scores[:, None], scores) @ weights == pytest.approx(1.408, abs=5e-4)
    # The exact value is sqrt(2 / pi) = 0.79788.
    assert sample_scores.crps(np.sqrt(2) * draws, np.sqrt(2) * x) @ weights == pytest.approx(0.7979, abs=5e-5)


@pytest.mark.parametrize(("rounds", "terms"), [(2, 1), (11, 1), (12, 2), (26, 3), (125, 10)])
def test_cosine_test_against_the_discrete_cosine_transform(rounds, terms):
    d = np.random.default_rng(rounds).normal(0.3, 1, (5, rounds))
    variance = (fft.dct(d, norm="ortho")[:, 1 : terms + 1] ** 2).mean(axis=1) / rounds
    expected = 2 * stats.t.sf(np.abs(d.mean(axis=1)) / np.sqrt(variance), terms)
    np.testing.assert_allclose(p_value(d, inference.cosine(rounds)), expected)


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
    np.testing.assert_allclose(p_value(series, inference.harvey_leybourne_newbold(n, h)), expected)


def test_one_step_ahead_is_students_t_test():
    d, estimator = np.random.default_rng(1).normal(0.3, 1, (5, 12)), inference.harvey_leybourne_newbold(12, 1)
    expected = stats.ttest_1samp(d, 0, axis=1)
    np.testing.assert_allclose(p_value(d, estimator), expected.pvalue)
    np.testing.assert_allclose(
        inference.diebold_mariano(d, estimator, 0.9)[:2], expected.confidence_interval(0.9)
    )


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_differences_that_never_vary(estimator):
    assert p_value(np.outer([0, 2], np.ones(26)), estimator).tolist() == [1, 0]


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("size", [1e-4, 1, 1e88])
def test_fiellers_ends_have_p_of_5_percent(estimator, size):
    scores, against = size * np.random.default_rng(2).gamma(6, size=(2, 300, 26))
    estimate = scores.sum(axis=1) / against.sum(axis=1)
    untestable = np.isnan(p_value(scores - estimate[:, None] * against + size, estimator))
    untestable |= np.isnan(p_value(scores - against, estimator))
    lower, upper, _ = inference.fieller(scores, against, estimator, 0.95)
    np.testing.assert_array_equal((lower < estimate) & (estimate < upper), ~untestable)
    for end in (lower, upper):
        p = p_value(scores - end[:, None] * against, estimator)
        np.testing.assert_allclose(p, np.where(untestable, np.nan, 0.05))


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_fieller_of_proportional_scores_is_a_point(estimator):
    against = np.random.default_rng(3).gamma(6, size=(200, 26))
    against = against[~np.isnan(p_value(against, estimator))]
    np.testing.assert_allclose(inference.fieller(0.7 * against, against, estimator, 0.95)[:2], 0.7)


def test_fieller_is_unbounded_when_a_peak_carries_the_season():
    against = np.array([np.exp(-((np.arange(26) - 12) ** 2) / 8), np.zeros(26)])
    interval = inference.fieller(against**2, against, inference.cosine(26), 0.95)
    assert np.array(interval[:2]).T.tolist() == [[0, np.inf]] * 2


def test_holm():
    adjusted = inference.holm(np.array([0.04, np.nan, 0.01, 0.03, 0.6, 0.005, 0.7]))
    np.testing.assert_allclose(adjusted, [0.12, np.nan, 0.05, 0.12, 1, 0.03, 1])


@pytest.mark.slow
def test_size_coverage_and_power_in_a_simulated_hub():
    rng = np.random.default_rng(4)
    seasons, rounds, locations, horizons = 2000, 26, 20, 4

    def errors():
        weeks = (seasons, rounds + horizons - 1)
        shocks = rng.normal(size=(*weeks, 1)) + rng.normal(size=(*weeks, locations))
        return np.lib.stride_tricks.sliding_window_view(shocks, horizons, axis=1).cumsum(axis=-1)

    common, estimator = errors(), inference.cosine(rounds)
    a, b = (np.abs(common + errors()).sum(axis=(2, 3)) for _ in range(2))
    lower, upper, _ = inference.fieller(2 * a, b, estimator, 0.95)
    assert 0.03 <= (p_value(a - b, estimator) < 0.05).mean() <= 0.07
    assert ((lower <= 2) & (upper >= 2)).mean() >= 0.92
    assert (p_value(2 * a - b, estimator) < 0.05).mean() >= 0.9


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_fiellers_interval_agrees_with_its_p_value(estimator):
    rng = np.random.default_rng(5)
    waves = np.exp(rng.uniform(0, 0.5, (2, 4000, 1)) * rng.normal(size=(2, 4000, 26)).cumsum(axis=-1))
    scores, against = waves * rng.lognormal(0, 2, (2, 4000, 1))
    lower, upper, p = inference.fieller(scores, against, estimator, 0.95)
    estimate = scores.sum(axis=1) / against.sum(axis=1)
    np.testing.assert_array_equal(p < 0.05, (lower > 1) | (upper < 1))
    np.testing.assert_array_equal((lower >= 0) & (lower <= estimate) & (estimate <= upper), ~np.isnan(p))
    assert ((lower > 1) & np.isinf(upper)).any()


def ar1_by_matrices(s, b, phi=None):
    """In 60 digits, so that it stays exact when one round has nearly all the weight."""
    with decimal.localcontext(prec=60):
        s, b = (np.array([decimal.Decimal(x) for x in side]) for side in (s, b))
        p, q, n = s / s.sum(), b / b.sum(), len(s)
        w = (p + q) / 2
        u = (p - q) / w
        e = u - u.mean()
        r = (e[1:] @ e[:-1]) / (e @ e)
        phi = decimal.Decimal((n * r + 1 + 4 * r + 60) / (n + 100) if phi is None else phi)
        c = np.array([[phi ** abs(i - j) if i != j else 1 for j in range(n)] for i in range(n)])
        m = (np.diag(w) - np.outer(w, w)) @ c
        error = math.sqrt((w @ u**2) / np.trace(m) * (w @ c @ w))
        t, theta = stats.t(float(np.trace(m) ** 2 / np.trace(m @ m))), math.log(s.sum() / b.sum())
    return [*np.exp(theta + error * np.array(t.interval(0.95))), 2 * t.sf(abs(theta) / error)]


@pytest.mark.parametrize("persistence", [None, 0, 0.85])
@pytest.mark.parametrize("peak", [1, 1e8])
def test_ar1_against_its_matrices(persistence, peak):
    scores, against = np.random.default_rng(6).gamma(6, size=(2, 4, 12)) * np.where(
        np.arange(12) == 5, peak, 1
    )
    expected = [ar1_by_matrices(*pair, persistence) for pair in zip(scores, against, strict=True)]
    np.testing.assert_allclose(
        np.array(inference.ar1_ratio(scores, against, 0.95, persistence)).T, expected, 1e-6
    )


def test_ar1_of_independent_equal_rounds_is_students_t_test():
    d = np.random.default_rng(1).normal(0.3, 1, (5, 12))
    expected = stats.ttest_1samp(d, 0, axis=1)
    tested = inference.ar1_mean(d, np.ones_like(d), 0.9, persistence=0)
    np.testing.assert_allclose(tested, [*expected.confidence_interval(0.9), expected.pvalue])


def seasons(persistence=0.6, count=4000, rounds=27):
    """The totals of two equally good models through an epidemic wave."""
    rng = np.random.default_rng(7)
    centre, (noise, z) = rng.uniform(0.25, 0.5, (count, 1)), rng.normal(size=(2, count, rounds))
    size = (1 + 20 * np.exp(-0.5 * ((np.linspace(0, 1, rounds) - centre) / 0.14) ** 2)) * np.exp(0.25 * noise)
    for t in range(1, rounds):
        z[:, t] = persistence * z[:, t - 1] + np.sqrt(1 - persistence**2) * z[:, t]
    return size * np.exp(0.15 * z), size * np.exp(-0.15 * z)


@pytest.mark.parametrize("rho", [0.5, 1, 10])
def test_ar1_covers_the_true_ratio_through_a_wave(rho):
    scores, against = seasons()
    lower, upper, _ = inference.ar1_ratio(rho * scores, against, 0.95)
    assert 0.93 <= ((lower <= rho) & (rho <= upper)).mean() <= 0.99


def test_ar1_detects_half_the_error_where_cosine_sees_only_the_wave():
    scores, against = seasons()
    assert (inference.ar1_ratio(0.5 * scores, against, 0.95).upper < 1).mean() >= 0.9
    assert (inference.fieller(0.5 * scores, against, inference.cosine(27), 0.95).upper < 1).mean() <= 0.05


def test_a_total_of_0_on_one_pairs_tasks_leaves_out_only_that_pair():
    scores = np.array([[0, 5, 4], [2, np.nan, 8]])
    np.testing.assert_allclose(ratios.pairwise_skill(scores)[:2], np.sqrt([2 / 12, 5 / 4]))
