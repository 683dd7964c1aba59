"""Properties of the fit for every way in which six quantiles can tie."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import integrate, interpolate, stats

from hubscore import HubscoreWarning, QuantileDistribution
from hubscore.formulas.distribution import functions, integrals
from hubscore.formulas.distribution.fit import fit
from hubscore.formulas.distribution.fit_options import FitOptions
from hubscore.formulas.weights import NAMED_WEIGHTS

LEVELS = {"inner": [0.05, 0.2, 0.4, 0.65, 0.8, 0.97], "ends": [0, 0.2, 0.4, 0.65, 0.8, 1]}
TAILS = ["normal", "lognormal", "cauchy"]


def patterns(size, tails, seed=1):
    """Every pattern of ties, starting at 0, above it and, where the tails allow, below it."""
    rng = np.random.default_rng(seed)
    steps = np.array([(0, *rises) for rises in itertools.product([0, 1], repeat=size - 1)])
    starts = [0, 2.5] if tails == "lognormal" else [0, 2.5, -3]
    return np.vstack(
        [start + (steps * rng.lognormal(0, 0.8, steps.shape)).cumsum(axis=1) for start in starts]
    )


@pytest.fixture(params=itertools.product(LEVELS, TAILS, [None, 0]), ids=lambda case: "-".join(map(str, case)))
def case(request):
    name, tails, floor = request.param
    levels, values = np.array(LEVELS[name]), patterns(6, tails)
    return SimpleNamespace(
        levels=levels,
        values=values,
        floored=values if floor is None else np.maximum(values, floor),
        tails=tails,
        floor=floor,
        d=QuantileDistribution(levels, values, tails, floor),
        y=np.random.default_rng(2).uniform(-2, values[:, -1] + 5),
    )


def quadrature(function, edges, density=32):
    """Tanh-sinh quadrature between sorted `edges` (piece, forecast), which copes with singular ends."""
    t = np.arange(-3 * density, 3 * density + 1) / density
    u = np.pi / 2 * np.sinh(t)
    nodes, weights = 1 / (1 + np.exp(-2 * u)), np.pi / 4 / density * np.cosh(t) / np.cosh(u) ** 2
    start, stop = edges[:-1, None], edges[1:, None]
    points = start + (stop - start) * nodes[:, None]
    inside = (points > start) & (points < stop)
    heights = np.where(inside, function(np.where(inside, points, 0.5)), 0)
    return (heights * (stop - start) * weights[:, None]).sum(axis=(0, 1))


def over_levels(case, function, *more):
    """The integral over levels of function(level, quantile), split wherever the quantile is not smooth."""
    x = np.vstack([case.values.T, case.y, np.zeros(len(case.y))])
    fixed = np.repeat(np.array([0, 1, *more])[:, None], len(case.y), axis=1)
    edges = np.sort(np.vstack([fixed, case.d.cdf(x), case.d.cdf(np.nextafter(x, -np.inf))]), axis=0)
    edges = np.where(edges < 1e-30, 0, edges)
    edges = np.sort(np.where(np.diff(edges, axis=0, prepend=-1) > 1e-14, edges, 1), axis=0)
    edges = edges[: (edges < 1).sum(axis=0).max() + 1]
    return quadrature(lambda level: function(level, case.d.ppf(level)), edges)


def over_values(case, function, start, stop):
    ends = [np.broadcast_to(end, case.y.shape) for end in (start, stop, 0)]
    return quadrature(
        function, np.sort(np.clip(np.vstack([case.values.T, case.y, *ends]), start, stop), axis=0)
    )


def plain_cdf(levels, values, tails, x):
    """The definition, one forecast at a time. None where no member of the family fits a tail."""
    places = np.unique(values)
    first = np.array([levels[values == place][0] for place in places])
    last = np.array([levels[values == place][-1] for place in places])
    drop_zero = tails == "lognormal" and places[0] == 0
    if last[0] > first[0] or drop_zero:
        first[0] = 0
    if last[-1] > first[-1]:
        last[-1] = 1
    if len(places) <= 2:
        masses = np.array([last[0], 1 - first[-1]])[: len(places)]
        if not masses.any():
            masses += 1
        return (x[:, None] >= places) @ masses / masses.sum()
    masses = last - first
    heights = ((first - masses.cumsum() + masses) / (1 - masses.sum())).round(14)[int(drop_zero) :]
    knots = places[int(drop_zero) :]
    if len(knots) == 2 and heights[-1] == 1:
        return None

    def tail(pair):
        if heights[pair[0]] in (0, 1):
            return None
        family = stats.cauchy if tails == "cauchy" else stats.norm
        at = np.log(knots[pair]) if tails == "lognormal" else knots[pair]
        scale, centre = np.polyfit(family.ppf(heights[pair]), at, 1)
        return (
            (stats.lognorm, (scale, 0, np.exp(centre))) if tails == "lognormal" else (family, (centre, scale))
        )

    lower, upper = tail([0, 1]), tail([-1, -2])
    secants = np.diff(heights) / np.diff(knots)
    inner = list((secants[:-1] + secants[1:]) / 2)
    bottom = lower[0].pdf(knots[0], *lower[1]) if lower else (inner or secants)[0]
    top = upper[0].pdf(knots[-1], *upper[1]) if upper else (inner or secants)[-1] * (tails != "lognormal")
    slopes = np.array([bottom, *inner, top])
    for i, secant in enumerate(secants):
        slopes[i : i + 2] /= max(1, np.hypot(*slopes[i : i + 2]) / secant / 3)
    g = interpolate.CubicHermiteSpline(knots, heights, slopes)(x)
    g = np.where(x < knots[0], lower[0].cdf(x, *lower[1]) if lower else 0, g)
    g = np.where(x > knots[-1], upper[0].cdf(x, *upper[1]) if upper else 1, g)
    return (x[:, None] >= places) @ masses + (1 - masses.sum()) * g


@pytest.mark.slow
def test_cdf_follows_the_definition(case):
    x = np.linspace(-6, 16, 89)
    for values, heights in zip(case.values, case.d.cdf(x[:, None]).T, strict=True):
        expected = plain_cdf(case.levels, values, case.tails, x)
        if expected is not None:
            expected = expected if case.floor is None else expected * (x >= case.floor)
            assert np.abs(heights - expected).max() < 1e-11, values


def test_cdf_rises_from_0_to_1(case):
    grid = np.array([-np.inf, -1e300, *np.linspace(-20, 40, 301), 1e300, np.inf])
    near = [np.nextafter(case.values.T, end) for end in (-np.inf, np.inf)]
    x = np.sort(np.vstack([np.repeat(grid[:, None], len(case.y), axis=1), case.values.T, *near]), axis=0)
    heights = case.d.cdf(x)
    assert (np.diff(heights, axis=0) >= 0).all()
    assert (heights[0] == 0).all() and (heights[-1] == 1).all()
    np.testing.assert_allclose(case.d.sf(x), 1 - heights, rtol=0, atol=1e-15)


def test_ppf_gives_back_the_submitted_quantiles(case):
    quantiles = case.d.ppf(case.levels[:, None]).T
    # Two distinct values share out the probability between them, so a level can move to the other one.
    kept = np.tile((np.diff(case.values) > 0).sum(axis=1, keepdims=True) != 1, 6)
    if case.tails == "lognormal" and case.levels[0] == 0:  # a lone 0 at level 0 has no mass and no knot
        kept[:, 0] &= (case.values[:, 0] > 0) | (case.values[:, 1] == 0)
    np.testing.assert_array_equal(quantiles[kept], case.floored[kept])


def test_ppf_is_the_smallest_value_that_reaches_the_level(case):
    levels = np.sort([*np.random.default_rng(3).random(200), *(case.levels[1:-1] + 1e-9), 1e-9, 1 - 1e-9])
    levels = levels[:, None]
    x = case.d.ppf(levels)
    step = 1e-9 * np.abs(x) + 1e-300
    assert (np.diff(x, axis=0) >= 0).all()
    assert (case.d.cdf(x) >= levels - 1e-13).all()
    assert (case.d.cdf(x - step) <= levels + 1e-15).all()


@pytest.mark.parametrize("small", [1e-12, 1e-40, 1e-250])
def test_inverse_deep_in_both_tails(case, small):
    low, high = case.d.ppf(small), case.d.isf(small)
    below, above = (low < case.floored[:, 0]) & (low != 0), high > case.floored[:, -1]
    if case.levels[0] > 0:
        assert above.any() and (below.any() or case.floor is not None)
    np.testing.assert_allclose(case.d.cdf(low)[below], small, rtol=1e-9)
    np.testing.assert_allclose(case.d.sf(high)[above], small, rtol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("weights", "jumps"),
    [
        (None, []),
        *((name, []) for name in NAMED_WEIGHTS),
        (lambda level: np.exp(-3 * level), []),
        (lambda level: 1.0 * (level > 0.7), [0.7]),
        (lambda level: 0.5 + 2.0 * ((level > 1 / 77) & (level < 1 / 3)), [1 / 77, 1 / 3]),
    ],
    ids=["plain", *NAMED_WEIGHTS, "smooth", "round-jump", "two-jumps"],
)
def test_crps_is_the_integral_of_the_quantile_score(case, weights, jumps):
    weight = NAMED_WEIGHTS.get(weights, weights) or np.ones_like
    expected = over_levels(case, lambda p, q: 2 * ((case.y <= q) - p) * (q - case.y) * weight(p), *jumps)
    np.testing.assert_allclose(case.d.crps(case.y, level_weights=weights), expected, rtol=1e-8, atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("between", [(-9, 25), (1, 3), (-5, -1), (9, 30)])
def test_threshold_crps_is_the_integral_over_the_thresholds(case, between):
    expected = over_values(case, lambda x: (case.d.cdf(x) - (case.y <= x)) ** 2, *between)
    np.testing.assert_allclose(case.d.crps(case.y, between=between), expected, rtol=1e-8, atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("weights", [None, "left", lambda level: 1.0 * (level > 0.7)])
def test_threshold_parts_add_up(case, weights):
    parts = [case.d.crps(case.y, between=ends, level_weights=weights) for ends in [(None, 3), (3, None)]]
    np.testing.assert_allclose(sum(parts), case.d.crps(case.y, level_weights=weights), rtol=1e-8, atol=1e-12)


def test_expected_shortage_has_derivative_cdf_less_1(case):
    start, stop = case.d.expected_shortage(case.y - 4), case.d.expected_shortage(case.y)
    infinite = (case.d.sf(1e6) > 0) & (case.tails == "cauchy")
    np.testing.assert_array_equal(np.isinf(stop), infinite)
    expected = over_values(case, lambda x: case.d.cdf(x) - 1, case.y - 4, case.y)
    np.testing.assert_allclose(stop[~infinite] - start[~infinite], expected[~infinite], rtol=1e-8, atol=1e-11)


def test_mean_is_the_integral_of_the_quantiles(case):
    heavy = (case.tails == "cauchy") & ((case.d.sf(1e6) > 0) | (case.d.cdf(-1e6) > 0))
    if heavy.any():
        with pytest.warns(HubscoreWarning, match="does not exist"):
            means = case.d.mean()
    else:
        means = case.d.mean()
    np.testing.assert_array_equal(~np.isfinite(means), heavy)
    np.testing.assert_allclose(
        means[~heavy], over_levels(case, lambda _, q: q)[~heavy], rtol=1e-8, atol=1e-11
    )


def test_pdf_is_the_slope_of_the_cdf(case):
    x = np.random.default_rng(4).uniform(-5, 15, (40, 1))
    slope = (case.d.cdf(x + 1e-6) - case.d.cdf(x - 1e-6)) / 2e-6
    np.testing.assert_allclose(case.d.pdf(x), slope, rtol=1e-6, atol=1e-9)


def test_log_score_takes_the_mass_where_there_is_one(case):
    y = np.vstack([case.values.T, case.y, np.zeros(len(case.y))])
    mass = case.d.cdf(y) - case.d.cdf(np.nextafter(y, -np.inf))
    expected = np.where(mass > 1e-13, mass, case.d.pdf(y))
    clear = (y != 0) | (case.floor is None) | (mass > 1e-13)  # a floor can hold a mass of any size
    np.testing.assert_allclose(np.exp(-case.d.log_score(y))[clear], expected[clear], rtol=1e-10)


@pytest.mark.parametrize("factor", [1e88, 1e-4])
def test_results_scale_with_the_values(case, factor):
    scaled = QuantileDistribution(case.levels, case.values * factor, case.tails, case.floor)
    y, levels = case.y, np.array([[0.001], [0.31], [0.999]])
    np.testing.assert_allclose(scaled.cdf(y * factor), case.d.cdf(y), rtol=0, atol=1e-10)
    np.testing.assert_allclose(scaled.ppf(levels) / factor, case.d.ppf(levels), rtol=1e-9)
    np.testing.assert_allclose(scaled.crps(y * factor) / factor, case.d.crps(y), rtol=1e-9)
    np.testing.assert_allclose(scaled.pdf(y * factor) * factor, case.d.pdf(y), rtol=1e-8, atol=1e-200)


@pytest.mark.parametrize("y", [-1e88, 1e88])
def test_crps_of_a_far_observation_is_its_distance(case, y):
    np.testing.assert_allclose(case.d.crps(y), 1e88, rtol=1e-12)
    np.testing.assert_allclose(case.d.crps(y, level_weights="center"), 1e88 / 6, rtol=1e-9)


@pytest.mark.parametrize("tails", TAILS)
def test_crps_against_adaptive_quadrature(tails):
    values, y = [0, 1, 4, 4, 6, 11], 13
    d = QuantileDistribution(LEVELS["inner"], values, tails)
    edges = [-np.inf, 0, 1, 4, 6, 11, y, np.inf]
    pieces = [
        integrate.quad(lambda x: (d.cdf(x) - (y <= x)) ** 2, *ends)[0] for ends in itertools.pairwise(edges)
    ]
    assert d.crps(y) == pytest.approx(sum(pieces), rel=1e-8)


@pytest.mark.parametrize("tails", TAILS)
def test_mixed_level_sets_equal_separate_fits(tails):
    level_sets = [[0.1, 0.9], LEVELS["inner"], [0, 0.5, 1], [0.2, 0.5, 0.7], [0.6, 0.7, 0.8, 0.95]]
    parts = [(np.array(levels), patterns(len(levels), tails)) for levels in level_sets]

    def results(parts):
        fitted = fit(parts, FitOptions(tails))
        rows = np.arange(len(fitted.knots))
        outputs = [integrals.mean(fitted, rows)]
        for y in [*np.outer([-4, 0, 1, 3, 20], np.ones(len(rows))), fitted.knots[:, -1]]:
            outputs += [function(fitted, rows, y) for function in (functions.cdf, functions.log_score)]
            outputs.append(
                integrals.crps(fitted, rows, y, integrals.crps_integrands(None), (-np.inf, np.inf))
            )
        outputs += [functions.ppf(fitted, rows, np.full(len(rows), p)) for p in (0, 0.01, 0.45, 0.99, 1)]
        return np.array(outputs)

    np.testing.assert_allclose(results(parts), np.hstack([results([part]) for part in parts]), rtol=1e-13)
