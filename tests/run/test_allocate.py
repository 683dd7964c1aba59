import shutil

import pandas as pd
import pytest

import hubscore
from hubscore.reading import chunks
from tests.support.building import assert_agree, assert_same_results, forecast, stacked


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*fitted tails")
def test_the_batch_job_matches_the_accessor(sample_hub):
    population = sample_hub / "auxiliary-data" / "locations.csv"
    options = {"budget": [300, 2000], "cost": 0.1}
    result = hubscore.evaluate_allocations(
        sample_hub, **options, population=population, allocations=True, by_location=True
    )
    accessor, options["benchmarks"] = (
        hubscore.read_hub(sample_hub).hubscore,
        {"per-capita": pd.read_csv(population)},
    )
    for name, table in {
        "scores": accessor.allocation_score(**options),
        "allocations": accessor.allocate(**options),
        "scores_by_location": accessor.allocation_score(**options, by_location=True),
    }.items():
        pd.testing.assert_frame_equal(
            result.tables[name][table.columns], table, check_categorical=False, rtol=1e-9
        )
    board = result.leaderboard.set_index("model_id")
    wis = accessor.wis().groupby("model_id", observed=True)["wis"].mean()
    assert_agree(board["wis"][wis.index], wis)
    assert_agree(
        board["score"],
        result.scores.groupby("model_id", observed=True)["allocation_score"].mean()[board.index],
    )


def test_integrating_gives_a_score_for_each_decision(sample_hub):
    options = {"budget": [300, 2000], "budget_weights": [1, 4]}
    result = hubscore.evaluate_allocations(sample_hub, **options, integrate=True)
    expected = hubscore.read_hub(sample_hub).hubscore.integrated_allocation_score(**options)
    assert_agree(result.scores["integrated_allocation_score"], expected["integrated_allocation_score"])
    assert "allocations" not in result.tables


@pytest.mark.slow
def test_a_decision_may_be_spread_over_files_and_pieces(hub, monkeypatch):
    expected = hubscore.evaluate_allocations(hub, budget=700)
    for path in list((hub / "model-output" / "hub-ensemble").iterdir()):
        for location, rows in pd.read_csv(path, dtype=str).groupby("location"):
            rows.to_csv(path.with_name(f"{location}-{path.name}"), index=False)
        path.unlink()
    monkeypatch.setattr(chunks, "CHUNK_BYTES", 30_000)
    assert_same_results(hubscore.evaluate_allocations(hub, budget=700), expected)


def test_planners_need_no_observations(hub):
    shutil.rmtree(hub / "target-data")
    result = hubscore.evaluate_allocations(hub, budget=[10, 20], where="model=hub-ensemble")
    assert_agree(
        result.allocations.groupby(["budget", "reference_date", "horizon"], observed=True)[
            "allocation"
        ].sum(),
        [10] * 64 + [20] * 64,
    )
    with pytest.raises(AttributeError, match="no scores"):
        _ = result.scores


def test_rows_of_incomplete_decisions_are_set_aside(hub):
    path = min((hub / "model-output" / "hub-ensemble").iterdir())
    pd.read_csv(path, dtype=str).query("location != '03'").to_csv(path, index=False)
    result = hubscore.evaluate_allocations(hub, budget=700)
    assert (result.problems["code"] == "incomplete_problem").sum() == 4
    rows = dict(result.run["rows"])
    assert rows["set_aside"] == 4 * 3 * 23
    assert rows.pop("read") == sum(rows.values())


def test_a_budget_for_each_round_still_gives_one_ranking(sample_hub):
    rounds = hubscore.read_hub(sample_hub)["reference_date"].unique()
    result = hubscore.evaluate_allocations(
        sample_hub, budget=pd.DataFrame({"reference_date": rounds, "budget": range(500, 2100, 100)})
    )
    assert len(result.leaderboard) == 6
    assert result.leaderboard["n_rounds"].max() == 16


def test_a_files_own_observed_column_is_not_read_again(tmp_path):
    table = stacked(
        forecast([3, 5, 7], location="01", observed="pending"),
        forecast([3, 5, 7], location="02", observed="5"),
    )
    table.to_csv(tmp_path / "f.csv", index=False)
    truth = pd.DataFrame({"location": ["01", "02"], "observed": [4, 9]})
    result = hubscore.evaluate_allocations(tmp_path / "f.csv", observations=truth, budget=10)
    assert_agree(result.scores["allocation_score"], [1])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Some forecasts were set aside")
@pytest.mark.parametrize("crossing", [True, False])
def test_one_teams_slip_voids_nothing_for_the_others(hub, crossing):
    expected = hubscore.evaluate_allocations(hub, budget=700, last=2)
    path = max((hub / "model-output" / "teamC-biased").iterdir())
    rows = pd.read_csv(path, dtype=str)
    slip = rows.head(23).assign(location="O1", value=range(23, 0, -1) if crossing else range(23))
    stacked(rows, slip).to_csv(path, index=False)
    result = hubscore.evaluate_allocations(hub, budget=700, last=2)
    pd.testing.assert_frame_equal(result.scores, expected.scores)
    assert result.run["rows"]["set_aside"] == 23
    assert ("crossing_quantiles" if crossing else "location_left_out") in set(result.problems["code"])


def test_a_place_that_most_models_forecast_counts_though_the_config_lacks_it(hub):
    for path in (hub / "model-output").glob("*/2025-03-08*"):
        pd.read_csv(path, dtype=str).replace({"location": {"04": "new"}}).to_csv(path, index=False)
    plan = hubscore.evaluate_allocations(hub, budget=300, plan=True).plan
    assert set(plan["location"]) == {"01", "02", "03", "new"}
