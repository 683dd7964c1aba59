"""The solver and the oracle against published results, optimisers and their defining properties."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

from hubscore import QuantileDistribution
from hubscore.formulas.allocation.oracle import in_proportion, oracle, score_by_location, total
from hubscore.formulas.allocation.solver import solve
from hubscore.formulas.allocation.terms import Terms
from hubscore.formulas.arrays import gauss_legendre
from hubscore.formulas.distribution.fit import fit
from hubscore.formulas.distribution.fit_options import FitOptions
from hubscore.formulas.quantile_scores import cost_loss, wis

HUB_LEVELS = np.array([0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99])
SEVEN = np.array([0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975])
TAILS = ["normal", "lognormal", "cauchy"]


def make_terms(size, cost=0, loss=1, weight=1):
    return Terms(*(np.full(size, term, dtype=float) for term in (cost, loss, weight)))


def allocate(levels, values, budgets, terms=None, **options):
    """`values` is (location, level) or (problem, location, level); every problem gets all the budgets."""
    values = np.array(values, dtype=float, ndmin=3)
    rows = np.arange(values[..., 0].size).reshape(values.shape[:2])
    fitted = fit([(levels, values.reshape(-1, len(levels)))], FitOptions(**options))
    budgets = np.tile(np.array(budgets, dtype=float), (len(rows), 1))
    return solve(fitted, rows, budgets, terms or make_terms(rows.shape[1]), levels)


def score(allocation, observed, budgets, terms=None):
    observed = np.array(observed, dtype=float, ndmin=2)
    budgets = np.tile(np.array(budgets, dtype=float), (len(observed), 1))
    terms = terms or make_terms(observed.shape[1])
    return total(score_by_location(allocation, observed, budgets, terms), observed, terms)


def random_forecasts(rng, shape):
    """Rows with no ties, some, or so many that one or two values are left; a third start at 0."""
    rises = rng.random((*shape, 7)) < rng.choice([1, 1, 0.7, 0.2], (*shape, 1))
    rises[..., 0] = rng.random(shape) < 2 / 3
    return (rises * np.ceil(rng.lognormal(1, 1, rises.shape))).cumsum(axis=-1)


def random_terms(rng, size, kind):
    cost, loss, weight = rng.uniform(0, 1.5, size), rng.uniform(1, 3, size), rng.uniform(0.3, 3, size)
    return {
        "default": make_terms(size),
        "one cost": make_terms(size, 0.5, 2, 3),
        "no cost": make_terms(size, 0, loss, weight),
        "round": make_terms(
            size, rng.integers(0, 3, size), rng.choice([2, 4], size), rng.integers(1, 3, size)
        ),
        "all differ": make_terms(size, cost, loss, weight),
    }[kind]


KINDS = ["default", "one cost", "no cost", "round", "all differ"]


def test_flusight_allocations_match_the_reference(real_data, flusight):
    reference = pd.read_csv(real_data / "reference" / "allocations.csv", dtype={"location": str})
    problems = reference.groupby(["model_id", "reference_date", "horizon"])
    assert len(problems) == 11
    for (model, date, horizon), rows in problems:
        table = pd.read_csv(flusight / "model-output" / model / f"{date}-{model}.csv", dtype=str)
        table = table[(table["target"] == "wk inc flu hosp") & (table["output_type"] == "quantile")]
        table = table.astype({"horizon": float, "output_type_id": float, "value": float})
        wide = table[table["horizon"] == horizon].pivot(
            index="location", columns="output_type_id", values="value"
        )
        for budget, expected in rows.groupby("budget"):
            amounts = allocate(wide.columns.to_numpy(), wide.loc[expected["location"]], [budget]).allocation
            result = score(amounts, expected["observed"], [budget]).allocation_score.item()
            assert np.abs(amounts.ravel() - expected["allocation"]).max() <= 1e-6 * budget
            assert np.abs(result - expected["allocation_score"]).max() <= 1e-6 * budget
            assert np.abs(amounts.ravel() - expected["alloscore_allocation"]).max() <= 1e-4 * budget
            # alloscore stops near the budget, and each unit that it is off can move its score by one.
            off = abs(expected["alloscore_allocation"].sum() - budget)
            assert np.abs(result - expected["alloscore_score"]).max() <= 1e-4 * budget + off


@pytest.mark.parametrize(("levels", "tolerance"), [(HUB_LEVELS, 0.1), (np.arange(1, 1000) / 1000, 0.01)])
def test_published_newsvendor_problem(real_data, levels, tolerance):
    table = pd.read_csv(real_data / "reference" / "newsvendor.csv")
    values = stats.norm.ppf(levels, table[["mean"]], table[["sd"]])
    terms = make_terms(len(table), table["cost"], table["loss"], table["unit_weight"])
    amounts = allocate(levels, values, [2500], terms).allocation.ravel()
    assert np.abs(amounts - table["allocation"]).max() <= tolerance


@pytest.mark.parametrize("tails", TAILS)
def test_exponential_forecasts_share_in_proportion_to_their_means(tails):
    means, budgets = np.array([1, 4, 20]), np.array([0.01, 5, 25, 1000])
    solution = allocate(HUB_LEVELS, np.outer(means, stats.expon.ppf(HUB_LEVELS)), budgets, tails=tails)
    np.testing.assert_allclose(solution.allocation[0], np.outer(budgets, means / 25), rtol=1e-9)


@pytest.mark.parametrize("kind", KINDS)
def test_a_perfect_point_forecast_scores_0(kind):
    rng = np.random.default_rng(1)
    observed, terms = rng.integers(0, 30, (20, 6)), random_terms(rng, 6, kind)
    budgets = [0, 0.1, *range(1, 400, 7), 1e9]
    solution = allocate(SEVEN, np.repeat(observed[..., None], 7, axis=2), budgets, terms)
    assert (score(solution.allocation, observed, budgets, terms).allocation_score == 0).all()


def test_a_budget_that_sums_the_quantiles_ties_wis_to_shortage():
    rng = np.random.default_rng(2)
    values, observed, loss = rng.lognormal(size=(5, 23)).cumsum(axis=1), rng.uniform(0, 50, 5), 3
    costs, budgets = loss * (1 - HUB_LEVELS), values.sum(axis=0)
    solution = allocate(HUB_LEVELS, values, budgets)
    np.testing.assert_allclose(solution.allocation[0], values.T, rtol=1e-10)
    np.testing.assert_allclose(solution.shadow_price[0], 1 - HUB_LEVELS, rtol=1e-10)
    paid = loss * score(solution.allocation, observed, budgets).shortage[0] + costs * budgets
    np.testing.assert_allclose(paid, cost_loss(values, observed[:, None], costs, loss).sum(axis=0))
    regret = (paid - costs * observed.sum()).mean()
    assert regret == pytest.approx(loss / 2 * wis(HUB_LEVELS, values, observed).sum())


def test_shortage_over_budgets_is_a_weighted_integral_over_levels():
    levels = np.linspace(0, 0.999, 1000)
    values = stats.expon.ppf(levels)
    nodes, weights = gauss_legendre(200)
    solution = allocate(levels, [values], 2 * nodes)
    assert 2 * score(solution.allocation, [2], 2 * nodes).shortage[0] @ weights == pytest.approx(2)
    d = QuantileDistribution(levels, values)
    grid = np.linspace(0, d.cdf(2), 4001)
    assert integrate.trapezoid((2 - d.ppf(grid)) / d.pdf(d.ppf(grid)), grid) == pytest.approx(2, abs=1e-5)


def test_a_jump_is_crossed_linearly():
    solution = allocate(SEVEN, [[1, 1, 1, 5, 5, 5, 5], [2, 2, 2, 14, 14, 14, 14]], [1.5, 3, 7, 19, 38])
    np.testing.assert_allclose(solution.allocation[0], [[0.5, 1], [1, 2], [2, 5], [5, 14], [10, 28]])
    np.testing.assert_allclose(solution.shadow_price[0], [1, 2 / 3, 2 / 3, 0, 0])
    assert not solution.reserve.any()


def test_forecasts_of_nothing_share_the_budget_equally():
    solution = allocate(SEVEN, np.zeros((3, 7)), [0, 12], make_terms(3, weight=[1, 2, 3]))
    np.testing.assert_allclose(solution.allocation[0], [[0, 0, 0], [2, 2, 2]])


@pytest.mark.parametrize(("cost", "expected"), [(0.25, [5, 50]), (1, [0, 0]), (2, [0, 0])])
def test_what_is_not_worth_buying_is_reserve(cost, expected):
    solution = allocate(SEVEN, np.outer([1, 10], range(1, 8)), [100], make_terms(2, cost))
    np.testing.assert_allclose(solution.allocation.ravel(), expected)
    assert solution.reserve.item() == pytest.approx(100 - sum(expected))
    assert solution.shadow_price.item() == 0


@pytest.mark.parametrize("z", [-900, -50, 50, 1e6, 1e30])
def test_levels_too_close_to_0_or_1_to_write_down(z):
    means, sds = np.array([1000, 5000, 9000]), np.array([1, 2, 7])
    expected = means + z * sds
    solution = allocate(SEVEN, stats.norm.ppf(SEVEN, means[:, None], sds[:, None]), [expected.sum()])
    np.testing.assert_allclose(solution.allocation.ravel(), expected, rtol=1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_expected_loss_matches_an_optimiser(seed):
    rng = np.random.default_rng(seed)
    values, terms = rng.lognormal(size=(4, 7)).cumsum(axis=1), random_terms(rng, 4, KINDS[2 + seed % 3])
    d, budget = QuantileDistribution(SEVEN, values), rng.uniform(0.3, 1.5) * terms.spend(values[:, 3])

    def expected_loss(x):
        return terms.cost @ x + terms.loss @ d.expected_shortage(x)

    best = optimize.minimize(
        expected_loss,
        np.ones(4),
        jac=lambda x: terms.cost - terms.loss * d.sf(x),
        bounds=[(0, None)] * 4,
        constraints=optimize.LinearConstraint(terms.weight, ub=budget),
        method="SLSQP",
        options={"ftol": 1e-11, "maxiter": 300},
    )
    solution = allocate(SEVEN, values, [budget, budget + 1e-5], terms)
    x, more = solution.allocation[0]
    assert expected_loss(x) == pytest.approx(best.fun, abs=1e-7)
    np.testing.assert_allclose(x, best.x, atol=1e-2)
    assert solution.shadow_price[0, 0] == pytest.approx(
        (expected_loss(x) - expected_loss(more)) / 1e-5, abs=1e-4
    )


@pytest.mark.parametrize("kind", KINDS)
def test_oracle_matches_linear_programming(kind):
    rng = np.random.default_rng(3)
    observed, terms, budgets = rng.integers(-3, 30, 6), random_terms(rng, 6, kind), [0, 7, 60, 1000]
    oracle_losses = score(np.zeros((1, 4, 6)), observed, budgets, terms).oracle_loss[0]
    constraints = np.vstack([np.r_[terms.weight, np.zeros(6)], -np.hstack([np.eye(6), np.eye(6)])])
    for budget, least in zip(budgets, oracle_losses, strict=True):
        best = optimize.linprog(np.r_[terms.cost, terms.loss], constraints, np.r_[budget, -observed])
        assert least == pytest.approx(best.fun, abs=1e-9)


def test_oracle_keeps_to_the_budget_beside_a_huge_need():
    amounts = oracle(np.array([[3, 1e88]]), np.array([[5.0]]), make_terms(2, loss=[2, 1]))
    np.testing.assert_allclose(amounts.ravel(), [3, 2])


def test_a_benchmark_spends_the_budget_in_proportion():
    amounts = in_proportion(np.array([[1.0, 3], [0, 0]]), np.array([14.0, 6]), make_terms(2, weight=[1, 2]))
    np.testing.assert_allclose(amounts, [[2, 6], [2, 2]])


def test_an_allocation_over_budget_is_not_scored():
    with pytest.raises(ArithmeticError, match="better than the oracle"):
        score(np.full((1, 1, 2), 5.0), [5, 5], [4])


@pytest.mark.slow
@pytest.mark.parametrize(("tails", "kind", "size"), list(itertools.product(TAILS, KINDS, [1, 2, 6])))
def test_properties_of_random_problems(tails, kind, size):
    rng = np.random.default_rng([TAILS.index(tails), KINDS.index(kind), size])
    values, terms = random_forecasts(rng, (25, size)), random_terms(rng, size, kind)
    budgets = np.unique([0, 1e-200, 1e-9, 1e-3, *range(1, 12), *np.geomspace(5, 900, 25), 1e5, 1e12, 1e90])
    x, level, price, reserve = allocate(SEVEN, values, budgets, terms, tails=tails)

    assert not x[:, 0].any()
    assert (x >= 0).all() and (reserve >= 0).all() and (price >= 0).all()
    np.testing.assert_allclose(terms.spend(x) + reserve, np.broadcast_to(budgets, price.shape), rtol=1e-9)
    assert not reserve[price > 0].any() and (terms.cost.any() or not reserve.any())
    assert (np.diff(x, axis=1) >= -1e-9 * x[:, 1:]).all()
    assert (np.diff(price, axis=1) <= 1e-12).all()
    observed = rng.integers(0, 40, (25, size))
    assert (score(x, observed, budgets, terms).allocation_score >= 0).all()

    d = QuantileDistribution(SEVEN, values.reshape(-1, 7), tails)

    def levels_at(price):
        return 1 - (terms.cost + price[..., None] * terms.weight) / terms.loss

    def demand(price):
        levels = levels_at(price).swapaxes(0, 1).reshape(len(budgets), -1)
        wanted = np.where(levels > 0, np.maximum(d.ppf(np.clip(levels, 0, 1)), 0), 0)
        return wanted.reshape(len(budgets), 25, size).swapaxes(0, 1)

    np.testing.assert_allclose(level, np.maximum(levels_at(price), 0), atol=1e-12)
    dearer, cheaper, priced = demand(price + 1e-8), demand(price - 1e-8), price > 1e-8
    assert (dearer <= x * (1 + 1e-9)).all()
    assert (x <= cheaper * (1 + 1e-9))[priced].all()
    assert (terms.spend(cheaper) > budgets)[priced].all()


def test_a_result_does_not_depend_on_the_other_problems_or_budgets():
    rng = np.random.default_rng(5)
    values, budgets = random_forecasts(rng, (6, 5)), [3, 40, 90, 500]
    together = allocate(SEVEN, values, budgets).allocation
    for problem, column in itertools.product(range(6), range(4)):
        alone = allocate(SEVEN, values[problem], [budgets[column]]).allocation
        np.testing.assert_array_equal(alone[0, 0], together[problem, column])
