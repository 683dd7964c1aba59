import numpy as np
import pandas as pd
import pytest
from scipy import stats

from hubscore import HubscoreError, HubscoreWarning
from tests.building import assert_agree, forecast, normal, random_forecasts, stacked

POPULATION = pd.Series({"x": 1.0, "y": 3.0})
IN_TAILS = pytest.mark.filterwarnings("ignore:.*fitted tails")


@pytest.fixture
def two():
    return stacked(normal(10, 1, location="x", observed=14), normal(20, 3, location="y", observed=20))


def test_normal_forecasts_are_read_at_one_level(two):
    z = stats.norm.ppf(0.9)
    found = two.drop(columns="observed").hubscore.allocate(budget=30 + 4 * z)
    assert_agree(found["allocation"], [10 + z, 20 + 3 * z])
    assert_agree(found[["level", "shadow_price", "reserve"]], [[0.9, 0.1, 0]] * 2)
    np.testing.assert_allclose(
        found["expected_shortage"], np.array([1, 3]) * (stats.norm.pdf(z) - 0.1 * z), 1e-2
    )


def test_scores_parts_and_benchmarks(two):
    options = {"budget": [30, 100], "benchmarks": {"per-capita": POPULATION}}
    scores = two.hubscore.allocation_score(**options)
    assert scores["model_id"].tolist() == ["a", "a", "per-capita", "per-capita"]
    expected = [[4, 4, 0], [0, 0, 0], [6.5, 4, 2.5], [0, 0, 0]]
    assert_agree(scores[["shortage", "oracle_loss", "allocation_score"]], expected)
    parts = two.hubscore.allocation_score(**options, by_location=True)
    assert_agree(parts.groupby(["model_id", "budget"])["allocation_score"].sum(), scores["allocation_score"])
    integrated = two.hubscore.integrated_allocation_score(**options, budget_weights={30: 3, 100: 1})
    assert_agree(integrated["integrated_allocation_score"], [0, 2.5 * 0.75])


def test_terms_by_location_leave_a_reserve(two):
    found = two.hubscore.allocate(
        budget=100, cost=pd.Series({"y": 0.5, "x": 0.2}), loss={"x": 2, "y": 1}, unit_weight=2
    )
    wanted = [10 + stats.norm.ppf(0.9), 20]
    assert_agree(found["allocation"], wanted)
    assert_agree(found["reserve"], [100 - 2 * sum(wanted)] * 2)


def test_a_table_gives_each_task_its_budgets():
    table = random_forecasts(1)
    budgets = pd.DataFrame({"round": [2, 0, 1, 2], "budget": [70, 10, 40, 5]})
    scores = table.hubscore.allocation_score(budget=budgets)
    assert len(scores) == 3 * 4
    for row in budgets.itertuples():
        alone = table[table["round"] == row.round].hubscore.allocation_score(budget=row.budget)
        assert_agree(scores[scores["budget"] == row.budget]["allocation_score"], alone["allocation_score"])


@IN_TAILS
def test_tasks_may_differ_in_locations_and_levels():
    table = random_forecasts(2)
    table = table[(table["round"] > 0) | (table["location"] != "03")]
    table = table[(table["location"] != "01") | (table["output_type_id"] > 0.1)]
    found = table.hubscore.allocate(budget=50)
    for (model, number), rows in found.groupby(["model_id", "round"]):
        alone = table[(table["model_id"] == model) & (table["round"] == number)]
        assert_agree(rows["allocation"], alone.hubscore.allocate(budget=50)["allocation"])
        assert rows["allocation"].sum() == pytest.approx(50, 1e-9)


def test_a_budget_can_be_shared_over_several_columns():
    found = random_forecasts(3).hubscore.allocate(
        budget=200, across=["location", "round"], loss=pd.Series(1, ["00", "01", "02", "03"])
    )
    assert_agree(found.groupby("model_id")["allocation"].sum(), [200] * 3)


def test_incomplete_and_unobserved_decisions_are_listed():
    table = random_forecasts(4)
    table = table[~((table["model_id"] == "b") & (table["round"] == 0) & (table["location"] == "02"))]
    table = table.assign(observed=table["observed"].mask((table["round"] == 2) & (table["location"] == "01")))
    with pytest.warns(HubscoreWarning) as caught:
        scores = table.hubscore.allocation_score(budget=40)
    listed = pd.concat([warning.message.problems for warning in caught])
    assert listed["code"].tolist() == ["unobserved_problem"] * 3 + ["incomplete_problem"]
    assert "model b, round 0 is set aside: it lacks location 02" in listed["message"].iloc[-1]
    assert len(scores) == 9 - 4


def test_budgets_stay_apart_in_summaries():
    scores = random_forecasts(5, locations=8).hubscore.allocation_score(budget=[120, 1e6])
    with pytest.warns(HubscoreWarning, match="score of 0"):
        summary = scores.hubscore.summarize(baseline="hub-baseline")
    assert summary["budget"].tolist() == [120] * 3 + [1e6] * 3
    # With plenty, only a model that was sure of no need somewhere falls short.
    assert summary["rel_allocation_score_collective"].tolist()[3:] == [1, 1, np.inf]
    assert scores.hubscore.summarize(pool_budgets=True)["n"].tolist() == [6] * 3


def test_a_total_among_the_locations_draws_a_warning(two):
    table = stacked(two, normal(5, 1, location="z", observed=6), normal(35, 3, location="US", observed=40))
    with pytest.warns(HubscoreWarning, match="location!=US"):
        table.hubscore.allocation_score(budget=30)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"budget": -1}, "budget is -1"),
        ({"budget": None}, "budget is None"),
        ({"budget": [1, np.nan]}, "none missing"),
        ({"budget": range(10**12)}, "limit budgets"),
        ({"budget": pd.DataFrame({"week": [1], "budget": [5]})}, "column 'week'"),
        ({"scale": "log"}, "natural units"),
        ({"loss": 0}, "loss is 0"),
        ({"cost": pd.Series({"x": 1, "y": -1})}, "cost for location y is -1"),
        ({"unit_weight": [1, 2]}, "is a list"),
        ({"benchmarks": {"per-capita": POPULATION[:1]}}, "no population .* for location y"),
        ({"benchmarks": {"a": POPULATION}}, "name of a model"),
        ({"across": "locaton"}, "Did you mean 'location'"),
    ],
)
def test_mistakes_are_named(two, options, message):
    with pytest.raises(HubscoreError, match=message):
        two.hubscore.allocation_score(**{"budget": 30} | options)


def test_a_column_that_follows_the_location_is_an_error(two):
    with pytest.raises(HubscoreError, match=r"nothing to share.*name"):
        two.assign(name=two["location"].str.upper()).hubscore.allocate(budget=30)
    with pytest.raises(HubscoreError, match="No decision is whole"):
        stacked(
            forecast([1, 2, 3], location="x"), forecast([1, 2, 3], location="y", model_id="b")
        ).hubscore.allocate(5)


@IN_TAILS
def test_the_published_newsvendor_problem(real_data):
    products = pd.read_csv(real_data / "reference" / "newsvendor.csv", index_col="product")
    table = stacked(*(normal(row.mean, row.sd, product=row.Index) for row in products.itertuples()))
    terms = {name: products[name] for name in ("cost", "loss", "unit_weight")}
    found = table.hubscore.allocate(budget=2500, across="product", **terms)
    np.testing.assert_allclose(found["allocation"], products["allocation"], atol=0.1, rtol=0)


def test_terms_may_be_indexed_by_locations_that_count_from_0(two):
    found = two.assign(location=(two["location"] == "y") * 1).hubscore.allocate(
        budget=100, cost=pd.Series([0.5, 1])
    )
    assert_agree(found["allocation"], [10, 0])
