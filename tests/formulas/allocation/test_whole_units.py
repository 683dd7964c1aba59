"""Rounding allocations to whole units within the budget."""

from itertools import product

import numpy as np
import pytest

from hubscore.formulas.allocation.terms import Terms
from hubscore.formulas.allocation.whole_units import whole_units


def terms_of(weight, cost=0.0):
    weight = np.asarray(weight, float)
    return Terms(np.broadcast_to(cost, weight.shape), np.ones_like(weight), weight)


def rounded(allocation, budget, terms, means, binding=True):
    """For exponential needs, whose expected shortage at x is mean * exp(-x / mean)."""

    def saving(_, amounts, step):
        return means * (np.exp(-amounts / means) - np.exp(-(amounts + step) / means)) - terms.cost * step

    return whole_units(
        np.array([allocation], float), np.array([budget], float), np.array([binding]), terms, saving
    )[0]


@pytest.mark.parametrize("seed", range(20))
def test_no_other_rounding_expects_less_shortage(seed):
    rng = np.random.default_rng(seed)
    means, budget = rng.uniform(0.1, 8, 6), rng.integers(1, 60)
    allocation = budget * means / means.sum()
    options = [np.floor(allocation) + up for up in product([0, 1], repeat=6)]
    best = min((x for x in options if x.sum() == budget), key=lambda x: means @ np.exp(-x / means))
    assert rounded(allocation, budget, terms_of([1] * 6), means).tolist() == best.tolist()


@pytest.mark.parametrize("seed", range(20))
def test_with_weights_not_even_the_lightest_unit_is_left(seed):
    rng = np.random.default_rng(seed)
    weight, means, budget = 10 ** rng.uniform(-4, 2, 5), rng.uniform(1, 50, 5), rng.uniform(1, 500)
    allocation = means * budget / (means @ weight)
    units = rounded(allocation, budget, terms_of(weight), means)
    assert (units % 1 == 0).all() and (units >= np.floor(allocation)).all()
    assert -1e-9 <= budget - units @ weight < weight.min()


@pytest.mark.parametrize(
    ("allocation", "budget", "weight", "expected"),
    [
        ([3 - 1e-13, 7 + 1e-13], 10, [1, 1], [3, 7]),
        ([1.5, 1.5], 0.3, [0.1, 0.1], [2, 1]),
        ([2.45, 2.45], 4.9, [1, 1], [2, 2]),
        ([0, 0], 0, [1, 1], [0, 0]),
        ([3.5, 2.65], 30, [1, 10], [10, 2]),
    ],
)
def test_edges(allocation, budget, weight, expected):
    assert rounded(allocation, budget, terms_of(weight), np.ones(2)).tolist() == expected


def test_a_reserve_is_spent_only_on_a_unit_that_pays():
    means = np.array([1.0, 4.0])  # at a cost of 0.5 they ask for 0.69 and 2.77
    assert rounded(means * np.log(2), 100, terms_of([1, 1], 0.5), means, False).tolist() == [1, 3]
    assert rounded(means * np.log(1.4), 100, terms_of([1, 1], 1 / 1.4), means, False).tolist() == [0, 1]


def test_what_is_left_never_goes_where_it_costs_more_than_it_saves():
    assert rounded([0, 2.5], 25, terms_of([1, 10], [2, 0]), np.ones(2)).tolist() == [0, 2]
