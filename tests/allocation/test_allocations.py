"""Allocations and their scores, from forecast tables."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hubscore
from hubscore import HubscoreError, HubscoreWarning
from tests.support.building import assert_agree, forecast, normal, random_forecasts, stacked

POPULATION = pd.Series({"x": 1.0, "y": 3.0})
IN_TAILS = pytest.mark.filterwarnings("ignore:.*fitted tails")


@pytest.fixture
def two():
    return stacked(normal(10, 1, location="x", observed=14), normal(20, 3, location="y", observed=20))


def test_normal_forecasts_are_read_at_one_level(two):
    z = stats.norm.ppf(0.9)
    allocations = two.drop(columns="observed").hubscore.allocate(budget=30 + 4 * z)
    assert_agree(allocations["allocation"], [10 + z, 20 + 3 * z])
    assert_agree(allocations[["level", "shadow_price", "reserve"]], [[0.9, 0.1, 0]] * 2)
    np.testing.assert_allclose(
        allocations["expected_shortage"], np.array([1, 3]) * (stats.norm.pdf(z) - 0.1 * z), 1e-2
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
    allocations = two.hubscore.allocate(
        budget=100, cost=pd.Series({"y": 0.5, "x": 0.2}), loss={"x": 2, "y": 1}, unit_weight=2
    )
    wanted = [10 + stats.norm.ppf(0.9), 20]
    assert_agree(allocations["allocation"], wanted)
    assert_agree(allocations["reserve"], [100 - 2 * sum(wanted)] * 2)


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
    allocations = table.hubscore.allocate(budget=50)
    for (model, number), rows in allocations.groupby(["model_id", "round"]):
        alone = table[(table["model_id"] == model) & (table["round"] == number)]
        assert_agree(rows["allocation"], alone.hubscore.allocate(budget=50)["allocation"])
        assert rows["allocation"].sum() == pytest.approx(50, 1e-9)


def test_a_budget_can_be_shared_over_several_columns():
    allocations = random_forecasts(3).hubscore.allocate(
        budget=200, across=["location", "round"], loss=pd.Series(1, ["00", "01", "02", "03"])
    )
    assert_agree(allocations.groupby("model_id")["allocation"].sum(), [200] * 3)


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


def test_a_column_that_follows_the_location_is_no_task(two):
    named = two.assign(name=two["location"].str.upper()).hubscore.allocate(budget=30)
    assert named["allocation"].equals(two.hubscore.allocate(budget=30)["allocation"])
    with pytest.raises(HubscoreError, match="No decision is whole"):
        stacked(
            forecast([1, 2, 3], location="x"), forecast([1, 2, 3], location="y", model_id="b")
        ).hubscore.allocate(5)


@IN_TAILS
def test_the_published_newsvendor_problem(real_data):
    products = pd.read_csv(real_data / "reference" / "newsvendor.csv", index_col="product")
    table = stacked(*(normal(row.mean, row.sd, product=row.Index) for row in products.itertuples()))
    terms = {name: products[name] for name in ("cost", "loss", "unit_weight")}
    allocations = table.hubscore.allocate(budget=2500, across="product", **terms)
    np.testing.assert_allclose(allocations["allocation"], products["allocation"], atol=0.1, rtol=0)


def test_terms_may_be_indexed_by_locations_that_count_from_0(two):
    allocations = two.assign(location=(two["location"] == "y") * 1).hubscore.allocate(
        budget=100, cost=pd.Series([0.5, 1])
    )
    assert_agree(allocations["allocation"], [10, 0])


def problems_of(call):
    with pytest.warns(HubscoreWarning) as caught:
        result = call()
    return result, pd.concat([warning.message.problems for warning in caught])


@pytest.mark.parametrize(
    ("budget", "words"),
    [(5, "less than the lowest"), (1e-3, "less than the lowest"), (50, "more than the highest")],
)
def test_an_allocation_from_the_fitted_tails_draws_a_warning(two, budget, words):
    _, listed = problems_of(lambda: two.hubscore.allocate(budget=[30, budget]))
    assert listed["code"].tolist() == ["fitted_tails"]
    assert f"a budget of {budget} gives location x" in listed["message"].item()
    assert words in listed["message"].item()


def test_the_tails_begin_at_each_forecasts_own_levels(two):
    table = stacked(two, forecast([4, 5, 6], location="z", observed=1))
    _, listed = problems_of(lambda: table.hubscore.allocate(budget=42))
    assert "location z (1 of 3) more than" in listed["message"].item()


def test_no_tail_is_read_at_the_last_level_or_for_a_place_that_is_priced_out(two):
    ends = two.groupby("output_type_id")["value"].sum().iloc[[0, -1]].tolist()
    assert_agree(two.hubscore.allocate(budget=[0, *ends])["level"][2:], [0.01, 0.01, 0.99, 0.99])
    assert_agree(two.hubscore.allocate(budget=20, cost={"x": 2, "y": 0})["allocation"], [0, 20])


def places(column="location", **medians):
    return stacked(*(normal(size, size / 4, **{column: name}) for name, size in medians.items()))


@pytest.mark.parametrize(
    ("medians", "total"),
    [
        ({"a": 10, "b": 20, "c": 30, "land": 57}, "land"),
        ({f"p{i}": 10 for i in range(20)} | {"land": 235}, "land"),
        ({"a": 10, "b": 20, "US": 900}, "US"),
        ({"a": 10, "b": 20, "c": 30, "big": 45}, None),
        ({"a": 10, "b": 10}, None),
        ({"FR": 30, "DE": 30, "US": 35}, None),
    ],
)
def test_a_total_is_told_from_forecasts_alone(medians, total):
    def allocate():
        return places(**medians).hubscore.allocate(budget=sum(medians.values()))

    if total is None:
        assert_agree(allocate().set_index("location")["allocation"][list(medians)], list(medians.values()))
    else:
        assert problems_of(allocate)[1][["code", "location"]].to_numpy().tolist() == [
            ["total_location", total]
        ]


def test_a_total_is_found_in_each_column_that_is_shared_over():
    ages = places("age", young=10, old=30, any=40)
    table = stacked(ages.assign(location="x"), ages.assign(location="y"))
    _, listed = problems_of(lambda: table.hubscore.allocate(budget=160, across=["location", "age"]))
    assert "--where 'age!=any'" in listed["message"].item()


@pytest.mark.parametrize("model", ["a", "typo"])
def test_a_faulty_forecast_adds_no_location_to_its_task(two, model):
    table = stacked(two, forecast([7, 5, 3], location="X1", model_id=model, observed=np.nan))
    options = {"budget": 30, "benchmarks": {"per-capita": POPULATION}, "errors": "skip"}
    scores, _ = problems_of(lambda: table.hubscore.allocation_score(**options))
    assert scores["model_id"].tolist() == ["a", "per-capita"]
    assert_agree(scores["allocation_score"], [0, 2.5])
    allocations, listed = problems_of(lambda: table.hubscore.allocate(**options))
    assert_agree(allocations["allocation"], [10, 20, 7.5, 22.5])
    assert "location X1 gets none" in listed.query("code == 'location_left_out'")["message"].item()


def test_a_faulty_forecast_of_a_real_location_sets_its_own_decision_aside(two):
    table = stacked(two, normal(9, 1, location="x"), forecast([7, 5, 3], location="y")).assign(
        model_id=["a"] * 46 + ["b"] * 26, observed=lambda rows: rows["location"].map({"x": 14, "y": 20})
    )
    scores, listed = problems_of(lambda: table.hubscore.allocation_score(budget=30, errors="skip"))
    assert scores["model_id"].tolist() == ["a"]
    assert listed["code"].tolist() == ["crossing_quantiles", "incomplete_problem"]


def test_each_incomplete_decision_names_what_it_lacks():
    table = random_forecasts(6, locations=9).drop(columns="observed")
    lacks = {("a", 0): ["08"], ("b", 0): ["00", "03"], ("b", 2): ["01", "02", "04", "05", "07"]}
    cells = pd.MultiIndex.from_frame(table[["model_id", "round", "location"]])
    gone = cells.isin([(*key, place) for key, places in lacks.items() for place in places])
    table = table[~gone & ((table["round"] != 2) | (table["location"] != "00"))]
    listed = problems_of(lambda: table.hubscore.allocate(budget=150))[1].query("code == 'incomplete_problem'")
    assert listed.sort_values(["model_id", "round"])["message"].str.extract(r"location (.*\))")[
        0
    ].tolist() == [
        "08 (1 of 9)",
        "00, 03 (2 of 9)",
        "01, 02, 04, 05 and 1 more (5 of 8)",
    ]


@pytest.mark.parametrize("column", ["horizon", "target_end_date", "reference_date"])
def test_the_target_date_goes_with_the_horizon_and_the_round(column):
    def week(number):
        return f"2025-01-{4 + 7 * number:02}"

    table = stacked(
        *(
            normal(10, 2, location=place, reference_date=week(t), horizon=h, target_end_date=week(t + h))
            for place in "xy"
            for t in (0, 1)
            for h in (0, 1)
        )
    )
    assert_agree(table.hubscore.allocate(budget=40, across=["location", column])["allocation"], [10] * 8)


@pytest.fixture(scope="module")
def regions(sample_hub):
    table = hubscore.read_hub(sample_hub).query("reference_date == '2025-01-18' and horizon == 1")
    region = table["location"].astype(str).map({"01": "N", "02": "N", "03": "S", "04": "S"})
    return table, table.assign(region=region, team=table["model_id"].astype(str).str.partition("-")[0])


@IN_TAILS
@pytest.mark.parametrize("keep_attrs", [True, False])
def test_a_region_or_a_team_is_carried_and_multiplies_no_budget(regions, keep_attrs):
    plain, labelled = regions[0], regions[1].copy()
    labelled.attrs = labelled.attrs if keep_attrs else {}
    options = {"budget": 900, "benchmarks": {"even": dict.fromkeys(["01", "02", "03", "04"], 1)}}
    allocations = labelled.hubscore.allocate(**options)
    assert_agree(allocations["allocation"], plain.hubscore.allocate(**options)["allocation"])
    assert allocations["region"].tolist() == ["N", "N", "S", "S"] * allocations["model_id"].nunique()
    scores = labelled.hubscore.allocation_score(**options)
    assert_agree(scores["allocation_score"], plain.hubscore.allocation_score(**options)["allocation_score"])
    teams = scores.set_index("model_id")["team"]
    assert "region" not in scores and teams["hub-ensemble"] == "hub" and pd.isna(teams["even"])
    assert scores.attrs["hubscore"]["round"] == "reference_date"


@IN_TAILS
def test_a_table_of_budgets_gives_each_region_its_own(regions):
    budgets = pd.DataFrame({"region": ["N", "S"], "budget": [300, 50]})
    totals = (
        regions[1].hubscore.allocate(budgets).groupby(["model_id", "region"], observed=True)["allocation"]
    )
    assert_agree(totals.sum(), [300, 50] * (totals.ngroups // 2))


def test_a_region_that_is_declared_a_task_draws_a_warning():
    table = places(a=10, b=10, c=10, d=10).assign(region=lambda rows: rows["location"] > "b")
    options = {"task_ids": ["location", "region"]}
    allocations, listed = problems_of(lambda: table.hubscore.allocate(20, **options))
    assert_agree(allocations["allocation"], [10] * 4)
    assert "--across location,region" in listed["message"].item()
    assert_agree(
        table.hubscore.allocate(40, across=["location", "region"], **options)["allocation"], [10] * 4
    )


def test_a_team_that_dates_a_round_on_sunday_needs_every_location_too():
    table = stacked(
        places(x=10, y=20, z=40).assign(forecast_date="2025-01-06"),
        places(x=10, y=20).assign(model_id="b", forecast_date="2025-01-05"),
    ).assign(horizon=1, target_end_date="2025-01-11")
    allocations, listed = problems_of(lambda: table.hubscore.allocate(70))
    assert allocations["model_id"].tolist() == ["a"] * 3
    assert "lacks location z" in listed["message"].item()
