"""The formulas on arrays, against plain loops and closed forms."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
from scipy import stats

from hubscore import QuantileDistribution
from hubscore.formulas.distribution.fit_options import FitOptions
from hubscore.formulas.ensemble.combine import Combiner
from hubscore.formulas.ensemble.contributions import Game
from hubscore.formulas.ensemble.random_walk import walk_quantiles
from hubscore.formulas.scales import Scale

LEVELS = np.array([0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975])
METHODS = ["mean", "median", "linear_pool"]


def members(tasks, count, seed=0):
    """Counts, so that many quantiles tie, within a member and between members."""
    random = np.random.default_rng(seed)
    return np.sort(random.poisson(random.gamma(1, 6, (tasks, count, 1)), (tasks, count, len(LEVELS)))) * 1.0


def game(values, method="mean", scale="natural"):
    return Game(LEVELS, values, np.arange(len(values)) + 3.0, Combiner(method), Scale(scale))


def wis_of(contest, task, chosen):
    chosen_values = contest.values[task, list(chosen)]
    plain = {"mean": np.mean, "median": np.median}.get(contest.combine.method)
    q = plain(chosen_values, axis=0) if plain else contest.combine(LEVELS, chosen_values[None])[0]
    q, y = contest.scale.apply(q), contest.scale.apply(contest.observed[task])
    return np.mean(2 * ((y <= q) - LEVELS) * (q - y))


@pytest.mark.parametrize("method", METHODS)
def test_a_whole_weight_repeats_a_member(method):
    values, repeats = members(20, 4), [1, 3, 2, 2]
    repeated = Combiner(method)(LEVELS, np.repeat(values, repeats, axis=1))
    weighted = Combiner(method)(LEVELS, values, np.tile(repeats, (20, 1)) / 10)
    np.testing.assert_allclose(weighted, repeated, rtol=1e-9, atol=1e-6 if method == "linear_pool" else 0)


@pytest.mark.parametrize(
    "options", [{}, {"floor": 0.5}, {"tails": "lognormal"}, {"tails": "cauchy"}], ids=str
)
def test_the_pool_is_the_smallest_value_at_which_the_mixture_reaches_each_level(options):
    values = members(60, 3)
    values[::2] += np.sort(np.random.default_rng(1).random(values[::2].shape))
    shares = np.tile([0.5, 0.3, 0.2], (60, 1))
    pooled = Combiner("linear_pool", FitOptions(**options))(LEVELS, values, shares)
    for task_values, quantiles in zip(values, pooled, strict=True):
        parts = [QuantileDistribution(LEVELS, row, **options) for row in task_values]
        at, before = (
            sum(share * part.cdf(x) for share, part in zip(shares[0], parts, strict=True))
            for x in (quantiles, quantiles - 1e-4)
        )
        assert (at >= LEVELS - 1e-12).all()
        assert (before < LEVELS).all()


def test_the_pool_of_normals_is_their_mixture():
    levels = np.linspace(0.01, 0.99, 99)
    values = np.array([[stats.norm(0, 1).ppf(levels), stats.norm(3, 2).ppf(levels)]])
    pooled = Combiner("linear_pool")(levels, values)[0]
    np.testing.assert_allclose(
        (stats.norm(0, 1).cdf(pooled) + stats.norm(3, 2).cdf(pooled)) / 2, levels, atol=2e-4
    )


def test_the_pool_lands_on_point_masses_and_survives_a_huge_member():
    points = np.array([[[1.0] * 7, [5.0] * 7]])
    assert Combiner("linear_pool")(LEVELS, points)[0].tolist() == [1, 1, 1, 1, 5, 5, 5]
    huge = np.array([[np.arange(7.0), np.arange(7.0), 1e88 * (1e3 + np.arange(7.0))]])
    expected = QuantileDistribution(LEVELS, np.arange(7.0)).ppf(LEVELS[:4] * 1.5)
    np.testing.assert_allclose(Combiner("linear_pool")(LEVELS, huge)[0, :4], expected, atol=1e-9)


@pytest.mark.parametrize("count", [2, 3, 4, 5])
@pytest.mark.parametrize("method", METHODS)
def test_importance_equals_a_plain_count_of_every_order(method, count):
    contest = game(members(2, count, seed=count), method, "natural" if method == "linear_pool" else "log")
    everyone, shapley, left_out = set(range(count)), contest.shapley(), contest.leave_one_out()
    for task in range(2):
        orders, gains = list(permutations(everyone)), [[] for _ in everyone]
        sets = {frozenset(order[:size]) for order in orders for size in range(1, count + 1)}
        scores = {chosen: wis_of(contest, task, chosen) for chosen in sets}
        for order in orders:
            for place in range(1, count):
                gains[order[place]].append(
                    scores[frozenset(order[:place])] - scores[frozenset(order[: place + 1])]
                )
        np.testing.assert_allclose(shapley[task], np.mean(gains, axis=1), atol=1e-10)
        without = [
            scores[frozenset(everyone - {member})] - scores[frozenset(everyone)] for member in everyone
        ]
        np.testing.assert_allclose(left_out[task], without, atol=1e-10)


def test_leaving_out_a_huge_member_loses_no_digits():
    contest = game(members(1, 4))
    contest.values[0, 0] = 1e88
    assert contest._scores(~np.eye(4, dtype=bool))[0, 0] == pytest.approx(wis_of(contest, 0, [1, 2, 3]))


@pytest.mark.parametrize("method", ["mean", "median"])
def test_sampled_orders_err_by_their_standard_error(method):
    contest = game(members(40, 7), method)
    estimate, error = contest.sampled_shapley(280, np.random.default_rng(0))
    misses = (estimate - contest.shapley()) / error
    assert abs(misses.mean()) < 0.2
    assert 0.85 < misses.std() < 1.2
    pair = replace(contest, values=contest.values[:, :2])
    np.testing.assert_allclose(pair.sampled_shapley(1, np.random.default_rng(0))[0], pair.shapley())


@pytest.mark.slow
def test_the_walk_agrees_with_a_million_random_paths():
    random = np.random.default_rng(0)
    changes = np.array([[*random.standard_t(3, 30) * 10, np.nan]] * 2)
    last, both = np.array([4.0, 500.0]), np.concatenate([changes[0, :-1], -changes[0, :-1]])
    walks = walk_quantiles(last, changes, 4, LEVELS, 0.0)
    steps = np.interp(random.random((4, 1_000_000)), np.linspace(0, 1, 60), np.sort(both))
    for start, walk in zip(last, walks, strict=True):
        np.testing.assert_allclose(walk[0], np.maximum(start + np.quantile(both, LEVELS), 0), rtol=1e-12)
        paths = np.maximum(start + steps[0], 0) + np.cumsum(steps[1:], axis=0)
        expected = np.maximum(np.quantile(paths, LEVELS, axis=1) - np.median(paths, axis=1) + start, 0).T
        np.testing.assert_allclose(walk[1:], expected, atol=0.003 * np.ptp(expected))
        assert (walk[:, 3] == start).all()
