"""Hubs from before the hubverse: data-forecasts, targets with a horizon in them, and point rows."""

import pandas as pd
import pytest
from pytest import approx

import hubscore
from tests.support.routes import F_AT_5, F_AT_10, F, command, evaluate, rows, write

TRUTH = "data-truth/truth-Incident Hospitalizations.csv"


def submission(day, quantiles, point):
    text = "forecast_date,target,target_end_date,location,type,quantile,value\n"
    for horizon, end in ((1, "2022-01-15"), (2, "2022-01-22")):
        start = f"{day},{horizon} wk ahead inc flu hosp,{end},01"
        text += rows(quantiles, start) + rows({"NA": point}, start, "point")
    return text


@pytest.fixture
def hub(tmp_path):
    folder = tmp_path / "data-forecasts"
    write(folder / "team-a/2022-01-10-team-a.csv", submission("2022-01-10", F, 6))
    write(folder / "team-a/metadata-team-a.txt", "team_name: a")
    write(
        folder / "hub-baseline/2022-01-10-hub-baseline.csv", submission("2022-01-10", dict.fromkeys(F, 0), 0)
    )
    write(
        tmp_path / TRUTH, "date,location,location_name,value\n2022-01-15,01,Here,5\n2022-01-22,01,Here,10\n"
    )
    return tmp_path


def check(scores):
    own = scores[scores["model_id"] == "team-a"]
    assert set(own["target"]) == {"wk inc flu hosp"}
    assert own["horizon"].tolist() == [1, 1, 2, 2]
    assert own["output_type"].tolist() == ["quantile", "median"] * 2
    assert own["wis"].dropna().tolist() == approx([F_AT_5, F_AT_10])
    assert own["ae_point"].dropna().tolist() == [1, 4]


def test_from_the_command_line(hub):
    done = command(
        "evaluate", hub / "data-forecasts", "--observations", hub / TRUTH, "--out", hub / "out", "--strict"
    )
    assert done.exit_code == 0
    check(pd.read_csv(hub / "out/scores.csv"))
    summary = pd.read_csv(hub / "out/summary.csv").query("model_id == 'team-a' and output_type == 'quantile'")
    assert summary["rel_wis_collective"].item() == approx(5 / 15)
    assert command("validate", hub).exit_code == 0


def test_from_pandas(hub):
    table = pd.read_csv(hub / "data-forecasts/team-a/2022-01-10-team-a.csv").assign(model="team-a")
    check(table.hubscore.score(pd.read_csv(hub / TRUTH)))
    check(hubscore.read_hub(hub).hubscore.score())


def test_the_truth_is_found_in_the_hub(hub):
    check(evaluate(hub).scores)


def test_forecast_dates_that_differ_within_a_round(hub):
    (hub / "data-forecasts/team-a/2022-01-10-team-a.csv").write_text(submission("2022-01-09", F, 6))
    tasks = ["target", "horizon", "target_end_date", "location"]
    result = evaluate(hub, observations=hub / TRUTH, task_ids=tasks)
    check(result.scores)
    assert set(result.summary["n_shared"]) == {2}
