"""Scores of quantiles against their definitions, one forecast at a time."""

import numpy as np
import pytest
from scipy import integrate

from hubscore import HubscoreError
from hubscore.formulas import quantile_scores
from hubscore.formulas.scales import Scale
from hubscore.formulas.weights import from_cost_density, weights_at

HUB_LEVELS = [0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99]
PAIRED = [HUB_LEVELS, [0.25, 0.5, 0.75], [0.1, 0.3, 0.7, 0.9], [0.5]]
UNPAIRED = [[0.1, 0.5, 0.8], [0.2, 0.6], [0.5, 0.9], [0.3]]


def forecasts(levels):
    """Small whole numbers, so that quantiles often tie with each other and with the observation."""
    rng = np.random.default_rng(1)
    values = np.sort(rng.integers(0, 9, (150, len(levels))), axis=1)
    return np.array(levels), values.astype(float), rng.integers(-2, 11, 150).astype(float)


def each(function, levels, values, observed):
    return [function(list(zip(levels, row, strict=True)), y) for row, y in zip(values, observed, strict=True)]


def pinballs(pairs, y):
    return [2 * (t * (y - q) if y > q else (1 - t) * (q - y)) for t, q in pairs]


@pytest.mark.parametrize("levels", PAIRED + UNPAIRED)
def test_quantile_score_and_wis(levels):
    data, weights = forecasts(levels), np.arange(1.0, len(levels) + 1)
    expected = each(pinballs, *data)
    np.testing.assert_allclose(quantile_scores.quantile_score(*data), expected)
    np.testing.assert_allclose(quantile_scores.wis(*data), np.mean(expected, axis=1))
    np.testing.assert_allclose(
        quantile_scores.wis(*data, weights), np.average(expected, axis=1, weights=weights)
    )


@pytest.mark.parametrize("levels", PAIRED)
def test_parts_follow_their_definitions_and_sum_to_wis(levels):
    def over(pairs, y):
        return sum((1 if t == 0.5 else 2) * max(q - y, 0) for t, q in pairs if t <= 0.5) / len(pairs)

    def under(pairs, y):
        return sum((1 if t == 0.5 else 2) * max(y - q, 0) for t, q in pairs if t >= 0.5) / len(pairs)

    data = forecasts(levels)
    parts = (
        quantile_scores.overprediction(*data),
        quantile_scores.underprediction(*data),
        quantile_scores.dispersion(*data[:2]),
    )
    np.testing.assert_allclose(parts[:2], [each(over, *data), each(under, *data)])
    np.testing.assert_allclose(sum(parts), quantile_scores.wis(*data))


@pytest.mark.parametrize("levels", UNPAIRED)
def test_parts_are_missing_where_levels_do_not_pair(levels):
    data = forecasts(levels)
    parts = (
        quantile_scores.overprediction(*data),
        quantile_scores.underprediction(*data),
        quantile_scores.dispersion(*data[:2]),
    )
    assert np.isnan(parts).all()


@pytest.mark.parametrize("levels", PAIRED + UNPAIRED)
def test_bias(levels):
    def bias(pairs, y):
        median = dict(pairs).get(0.5, np.nan)
        if y < median:
            return 1 - 2 * max((t for t, q in pairs if q <= y), default=0)
        if y > median:
            return 1 - 2 * min((t for t, q in pairs if q >= y), default=1)
        return 0 if y == median else np.nan

    data = forecasts(levels)
    np.testing.assert_allclose(quantile_scores.bias(*data), each(bias, *data))


@pytest.mark.parametrize(("percent", "column"), [(98, 0), (95, 1), (90, 2), (50, 6)])
def test_central_intervals(percent, column):
    levels, values, observed = forecasts(HUB_LEVELS)
    lower, upper = quantile_scores.central_interval(levels, values, percent)
    np.testing.assert_array_equal([lower, upper], values[:, [column, -1 - column]].T)
    covered = [a <= y <= b for a, y, b in zip(lower, observed, upper, strict=True)]
    assert quantile_scores.interval_coverage(lower, upper, observed).tolist() == covered
    alpha, scores = 1 - percent / 100, np.array(each(pinballs, levels, values, observed))
    expected = (scores[:, column] + scores[:, -1 - column]) / alpha
    np.testing.assert_allclose(quantile_scores.interval_score(lower, upper, observed, alpha), expected)


def test_coverage_is_missing_without_its_levels():
    levels, values, observed = forecasts([0.25, 0.5, 0.9])
    assert np.isnan(
        quantile_scores.interval_coverage(*quantile_scores.central_interval(levels, values, 50), observed)
    ).all()


@pytest.mark.parametrize(
    ("lower", "upper", "called", "expected"),
    [
        (0.05, 0.95, 0.9, 0.95),
        (0.1, 1, 0.9, 1),
        (0.1, 0.9, 0.8, 0.9),
        (0.49, 0.51, 0.02, 0.51),
        (0.5, 0.5, 0.4, 0.8333),
        (0.5, 0.5, 0.9, 5),
    ],
)
def test_cookes_expected_interval_scores(lower, upper, called, expected):
    y = (np.arange(1000) + 0.5) / 1000
    assert quantile_scores.interval_score(lower, upper, y, 1 - called).mean() == pytest.approx(
        expected, abs=5e-5
    )


def test_cost_loss_less_the_cost_of_the_need_is_the_quantile_score():
    levels, values, observed = forecasts(HUB_LEVELS)
    loss, need = 7, observed[:, None]
    cost = loss * (1 - levels)
    regret = quantile_scores.cost_loss(values, need, cost, loss) - cost * need
    np.testing.assert_allclose(
        regret, loss * quantile_scores.quantile_score(levels, values, observed) / 2, atol=1e-12
    )


@pytest.mark.parametrize(
    ("weights", "expected"),
    [
        ("center", [0.16, 0.25, 0.09]),
        ("tails", [0.36, 0, 0.64]),
        ("left", [0.64, 0.25, 0.01]),
        ("right", [0.04, 0.25, 0.81]),
        (lambda level: 1 if level > 0.3 else 0, [0, 1, 1]),
        ({0.9: 3, 0.5: 2, 0.2: 1, 0.7: 9}, [1, 2, 3]),
        ([1, 0, 2], [1, 0, 2]),
    ],
)
def test_level_weights(weights, expected):
    np.testing.assert_allclose(weights_at(np.array([0.2, 0.5, 0.9]), weights), expected)


@pytest.mark.parametrize("weights", ["middle", {0.5: 1}, {}, [1, 2], [0, 0, 0], [1, -1, 1], [1, np.nan, 1]])
def test_bad_level_weights_are_refused(weights):
    with pytest.raises(HubscoreError):
        weights_at(np.array([0.2, 0.5, 0.9]), weights)


def test_a_cost_density_becomes_a_density_of_levels():
    weight = from_cost_density(lambda cost: cost / 8, 4)
    assert integrate.quad(weight, 0, 1)[0] == pytest.approx(1)
    assert weight(0.25) == pytest.approx(1.5)
    with pytest.raises(HubscoreError, match="positive"):
        from_cost_density(weight, 0)


@pytest.mark.parametrize(
    ("scale", "expected"),
    [
        (Scale(), [0, 4]),
        (Scale("log"), np.log([1, 5])),
        (Scale("log", 0.5), np.log([0.5, 4.5])),
        (Scale("sqrt"), [0, 2]),
    ],
)
def test_scales(scale, expected):
    scaled = scale.apply(np.array([0.0, 4]))
    np.testing.assert_allclose(scaled, expected)
    np.testing.assert_allclose(scale.undo(scaled), [0, 4], atol=1e-15)
    assert scale.apply_to_bound(-3) == (-3 if scale.name == "natural" else -np.inf)
