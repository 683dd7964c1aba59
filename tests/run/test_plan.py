import re
import shlex

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from typer.testing import CliRunner

import hubscore
from hubscore.cli.commands import app
from hubscore.report import page
from tests.support.building import assert_agree, forecast, normal, stacked

MEANS, DEVIATIONS = np.array([100.3, 200.3, 40.4]), np.array([10, 30, 5])


@pytest.fixture
def file(tmp_path):
    parts = zip(MEANS, DEVIATIONS, "xyz", strict=True)
    stacked(*(normal(mean, sd, location=place) for mean, sd, place in parts)).to_csv(
        tmp_path / "f.csv", index=False
    )
    return tmp_path / "f.csv"


def plan_of(path, budget, **options):
    return hubscore.evaluate_allocations(path, budget=budget, plan=True, **options)


def printed(*arguments):
    shown = CliRunner().invoke(app, ["allocate", "--plan", *map(str, arguments)], env={"COLUMNS": "80"})
    assert shown.exit_code == 0, shown.output
    return shown.stdout


def table_rows(text):
    """The cells of each place in a printed plan."""
    return [line.split() for line in text.split("\n\n")[1].splitlines()[1:-1]]


def test_a_plan_for_normal_forecasts(file):
    def shortage(x):
        z = (x - MEANS) / DEVIATIONS
        return DEVIATIONS * (stats.norm.pdf(z) - z * stats.norm.sf(z))

    result, amounts = plan_of(file, 386, loss=10, cost=0.5), MEANS + DEVIATIONS
    plan = result.plan
    assert {"allocations", "plan"} <= set(result.tables) and "scores" not in result.tables
    assert result.problems.empty and not plan["in_tails"].any()
    np.testing.assert_allclose(plan["allocation"], amounts, 1e-4)
    np.testing.assert_allclose(plan["chance_short"], stats.norm.sf(1), 1e-2)
    np.testing.assert_allclose(plan["expected_shortage"], shortage(amounts), 1e-2)
    np.testing.assert_allclose(
        plan["marginal_saving"], 10 * (shortage(amounts) - shortage(amounts + 1)) - 0.5, 2e-2
    )
    assert_agree(plan["median"], MEANS)
    assert plan["whole_units"].tolist() == [110, 231, 45]


def test_whole_units_add_up_for_every_model_rule_and_budget(sample_hub):
    population = sample_hub / "auxiliary-data" / "locations.csv"
    plan = plan_of(sample_hub, [0, 1, 77, 333.9, 10**6], population=population, last=3).plan
    totals = plan.groupby(["budget", "model_id", "reference_date", "horizon"], observed=True)[
        "whole_units"
    ].sum()
    assert (totals == np.floor(totals.index.get_level_values("budget"))).all()
    assert (plan["whole_units"] - plan["allocation"]).abs().max() < 1
    assert plan.query("model_id == 'per-capita'")["chance_short"].isna().tolist() == [True] * 5 * 3 * 4 * 4


def test_whole_units_keep_to_weights_and_leave_the_reserve(file):
    weights = pd.Series({"x": 2, "y": 3, "z": 1})
    assert plan_of(file, 901, unit_weight=weights).plan["whole_units"] @ weights.to_numpy() == 901
    assert plan_of(file, 1000, cost=0.5).plan["whole_units"].tolist() == [100, 200, 40]
    assert "659.0 of the budget is kept in reserve" in printed(file, "--budget", 1000, "--cost", 0.5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "rounds"),
    [
        ({}, ["2025-03-08"]),
        ({"last": 2}, ["2025-03-01", "2025-03-08"]),
        ({"where": "reference_date=2025-01-04,2025-01-18"}, ["2025-01-04", "2025-01-18"]),
        ({"where": "target_end_date=2025-01-18"}, ["2025-01-18"]),
    ],
)
def test_a_plan_takes_the_latest_round_unless_told_otherwise(sample_hub, options, rounds):
    assert sorted(set(plan_of(sample_hub, 300, **options).plan["reference_date"].astype(str))) == rounds


def test_a_plan_reads_no_observations(hub, file):
    expected = plan_of(hub, 300).plan
    (hub / "target-data" / "time-series.csv").write_bytes(b"\x00\xff not a table")
    pd.testing.assert_frame_equal(plan_of(hub, 300).plan, expected)
    pd.read_csv(file).assign(observed="pending").to_csv(file, index=False)
    assert plan_of(file, 341).plan["whole_units"].tolist() == [100, 201, 40]


def test_a_plan_warns_of_tails_totals_and_options_that_it_does_not_use(file):
    stacked(pd.read_csv(file), normal(330, 40, location="land")).to_csv(file, index=False)
    result = plan_of(file, 100, integrate=True, by="horizon")
    assert sorted(result.problems["code"]) == ["fitted_tails", "total_location", "unused_option"]
    assert result.plan["in_tails"].all()


def test_a_plan_opens_again_as_it_was(sample_hub, tmp_path):
    result = plan_of(sample_hub, 300, out=tmp_path / "out")
    pd.testing.assert_frame_equal(hubscore.read_result(tmp_path / "out").plan, result.plan)


def test_the_terminal_shows_the_ensembles_plan_by_name_and_the_way_to_others(sample_hub):
    text = printed(sample_hub, "--budget", 250)
    row = plan_of(sample_hub, 250).plan.query(
        "model_id == 'hub-ensemble' and horizon == 1 and location == '02'"
    )
    line = next(line for line in text.splitlines() if line.startswith("Brackwold"))
    assert line.split()[1:3] == [f"{row['allocation'].item():.1f}", str(row["whole_units"].item())]
    assert "by hub-ensemble" in text and max(map(len, text.splitlines())) <= 80
    options = shlex.split(" ".join(line for line in text.splitlines() if line.startswith("  --")))
    other = printed(sample_hub, "--budget", 250, *options)
    assert "by hub-baseline" in other and "horizon 3" in other and "  --" not in other


def test_a_benchmark_is_no_model(file, tmp_path):
    (people := tmp_path / "people.csv").write_text("location,population\nx,1\ny,1\nz,2\n")
    text = printed(file, "--budget", 340, "--population", people, "--out", tmp_path / "out", "--report")
    assert [row[-1] for row in table_rows(text)] == ["85", "85", "170"]
    assert "by a\n" in text and "Models with" not in text
    assert "2 models" not in (tmp_path / "out" / "report.html").read_text()


def test_names_cannot_act_on_the_terminal(tmp_path):
    table = stacked(
        *(forecast([3, 5, 7], location=place, model_id="m\x1b[2J") for place in ("a\x1b[31m", "b"))
    )
    table.to_parquet(tmp_path / "f.parquet")
    text = printed(tmp_path / "f.parquet", "--budget", 10)
    assert "\x1b" not in text and r"a\x1b[31m" in text


def test_with_no_column_of_rounds_a_plan_keeps_every_date(file):
    table = pd.read_csv(file)
    weeks = stacked(*(table.assign(target_end_date=day) for day in ("2025-01-04", "2025-01-11")))
    assert plan_of(weeks, 341).plan["whole_units"].tolist() == [100, 201, 40] * 2


def test_a_region_in_a_file_is_carried_into_the_plan(file):
    pd.read_csv(file).assign(region=lambda rows: rows["location"].map({"x": "N", "y": "N", "z": "S"})).to_csv(
        file, index=False
    )
    plan = plan_of(file, 341).plan
    assert plan[["region", "whole_units"]].to_numpy().tolist() == [["N", 100], ["N", 201], ["S", 40]]


@pytest.mark.parametrize(
    ("units", "code"), [("count", "total_location"), ("cases per 100,000 people", "shared_by_rates")]
)
def test_rates_have_no_total_and_are_no_need_to_plan_for(hub, units, code):
    config = hub / "hub-config" / "tasks.json"
    config.write_text(re.sub(r'("target_units": *)"[^"]*"', rf'\1"{units}"', config.read_text()))
    table = (
        hubscore.read_hub(hub).query("model_id == 'hub-ensemble' and horizon == 1").drop(columns="observed")
    )
    table = table[table["reference_date"] == table["reference_date"].iloc[0]]
    sizes = dict(zip(table["location"].unique(), [10, 20, 30, 60], strict=True))
    table["value"] = table["location"].map(sizes).astype(float) * (
        0.5 + table["output_type_id"].astype(float)
    )
    assert plan_of(table, 120, config=hub).problems["code"].tolist() == [code]


def test_a_row_with_a_mistyped_later_round_does_not_void_the_plan(tmp_path):
    table = stacked(
        *(normal(100, 10, location=place, model_id=model) for model in "ab" for place in "xy")
    ).assign(reference_date="2025-01-11")
    table.loc[len(table) - 1, "reference_date"] = "2025-11-01"
    table.to_csv(tmp_path / "f.csv", index=False)
    plan = plan_of(tmp_path / "f.csv", 180).plan.query("model_id == 'a'")
    assert plan["reference_date"].astype(str).tolist() == ["2025-01-11"] * 2
    np.testing.assert_allclose(plan["allocation"], 90)


def test_the_shortage_of_sharing_by_population_is_by_each_models_forecast(file):
    plan = plan_of(file, 340, population={"x": 5, "y": 10, "z": 2}).plan.query("model_id == 'a'")
    z = (np.array([100, 200, 40]) - MEANS) / DEVIATIONS
    expected = DEVIATIONS * (stats.norm.pdf(z) - z * stats.norm.sf(z))
    assert plan["per_capita_units"].tolist() == [100, 200, 40]
    np.testing.assert_allclose(plan["per_capita_shortage"], expected, 1e-2)


@pytest.mark.slow
def test_a_hubs_own_populations_are_used_and_add_no_rows(hub):
    places = hub / "auxiliary-data" / "locations.csv"
    plan, asked = plan_of(hub, 270).plan, plan_of(hub, 270, population=places).plan
    columns = ["location", "location_name", "per_capita_units", "per_capita_shortage"]
    assert (
        plan[columns].to_numpy().tolist()
        == asked.query("model_id != 'per-capita'")[columns].to_numpy().tolist()
    )
    assert plan["location_name"].tolist()[:2] == ["Aldermere", "Brackwold"]
    assert "Against sharing by population" in printed(hub, "--budget", 270)

    places.write_text(places.read_text().replace("960600", ""))
    assert "per_capita_units" not in plan_of(hub, 270).plan
    assert "--population FILE" in " ".join(printed(hub, "--budget", 270).split())


def test_a_plan_names_states_that_the_hub_leaves_bare(file):
    table = pd.read_csv(file).replace({"location": {"x": "06", "y": "39", "z": "US"}})
    assert plan_of(table, 341).plan["location_name"].tolist() == ["California", "Ohio", "United States"]


@pytest.mark.slow
@pytest.mark.parametrize("budget", [1e15 + 1, 1e17, 1e18, 7e18, 1e25])
def test_whole_units_never_exceed_a_huge_budget(sample_hub, budget):
    plan = plan_of(sample_hub, budget).plan
    for _, units in plan.groupby(["model_id", "horizon"], observed=True)["whole_units"]:
        assert budget * (1 - 1e-9) < sum(map(int, units)) <= int(budget)


def test_each_column_has_one_number_of_decimals_and_no_exponent(file):
    rows = table_rows(printed(file, "--budget", 900))
    assert all(re.fullmatch(r"\d+\.\d", row[1]) and row[5] == "<0.0001" for row in rows) and len(rows) == 3


def test_unequal_losses_are_not_said_to_level_the_chances(file):
    result = plan_of(file, 341, loss={"x": 1, "y": 2, "z": 3})
    text = page.render(result.tables, result.run)
    assert "by its cost, loss and weight" in text and "nearly equal" not in text


def test_a_plan_for_a_past_date_says_so(sample_hub):
    assert "too late to act on" in " ".join(
        printed(sample_hub, "--budget", 270, "--where", "horizon=0").split()
    )


@pytest.mark.slow
def test_a_page_with_only_some_plans_says_so_in_its_opening(file):
    result = plan_of(file, range(300, 330))
    text = page.render(result.tables, result.run)
    assert "only 24 of the 30 plans" in text[: text.index('class="sheet"')]


@pytest.mark.parametrize("has_plan_table", [True, False])
def test_a_plan_of_an_earlier_release_makes_a_page(file, has_plan_table):
    result = plan_of(file, 340, population={"x": 1, "y": 1, "z": 2})
    tables = {**result.tables, "plan": result.plan.drop(columns=["per_capita_units", "per_capita_shortage"])}
    if not has_plan_table:
        del tables["plan"]
    text = page.render(tables, result.run)
    assert "Y gets the most" in text and "sharing by population leaves" not in text
    assert ("1 place loses: z (-130)" in text) == has_plan_table
