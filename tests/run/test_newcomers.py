"""A model of one's own in a run: beside a hub, with a flat baseline, and with its importance."""

import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import hubscore
from hubscore import HubscoreError, HubscoreWarning
from hubscore.cli.commands import app

pytestmark = pytest.mark.slow

STATSFORECAST = Path(__file__).parents[2] / ".venv-statsforecast" / "bin" / "python"
FLAT = "hubscore-baseline"


@pytest.fixture(scope="module")
def season(sample_hub):
    return hubscore.open_hub(sample_hub).forecasts()


@pytest.fixture(scope="module")
def mine(season):
    return season[season["model_id"] == "teamA-calibrated"].assign(model_id="my-model")


def notes(result):
    return dict(zip(result.problems["code"], result.problems["message"], strict=True))


def means(table, column):
    return table.groupby(["model_id", "scale"], observed=True)[column].mean().to_dict()


@pytest.mark.skipif(not STATSFORECAST.exists(), reason="needs the environment that `make test` builds")
def test_statsforecasts_backtest_goes_to_a_leaderboard(sample_hub, tmp_path):
    script, file = Path(__file__).with_name("nixtla_backtest.py"), tmp_path / "backtest.parquet"
    subprocess.run([STATSFORECAST, script, sample_hub / "target-data" / "time-series.csv", file], check=True)
    backtest = pd.read_parquet(file)
    board = hubscore.evaluate(hubscore.from_wide(backtest), baseline="Naive").leaderboard.set_index(
        "model_id"
    )
    levels = np.array([0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99])
    for model in ("AutoETS", "HistoricAverage", "Naive"):
        error = np.sort(backtest.filter(like=model).to_numpy(float)) - backtest[["y"]].to_numpy(float)
        assert board.loc[model, "wis"] == pytest.approx((2 * ((error >= 0) - levels) * error).mean())
    assert board.loc["AutoETS", "n_rounds"] == 14
    assert board.drop("Naive")[["lower", "upper"]].notna().all(axis=None)

    # The hub's round is the week after the last observation, and its horizons start at 0.
    backtest["cutoff"] += pd.Timedelta(weeks=1)
    backtest = backtest.assign(
        target="wk inc hosp", horizon=(backtest["ds"] - backtest["cutoff"]).dt.days // 7
    )
    table = hubscore.from_wide(backtest)
    names = {"unique_id": "location", "ds": "target_end_date", "cutoff": "reference_date"}
    beside = hubscore.evaluate(sample_hub, table.assign(value=table["value"].clip(0)), rename=names)
    assert beside.summary.set_index("model_id").loc["Naive", "n_shared"] == len(backtest)


def test_a_wide_frame_is_sent_to_from_wide(sample_hub):
    flat = pd.DataFrame({"location": ["01"], "q10": 1, "q90": 3, "y": 2})
    two_levels = pd.DataFrame([[1, 3]], columns=pd.MultiIndex.from_product([["y"], [0.1, 0.9]]))
    for frame in (flat, two_levels):
        for call in (frame.hubscore.wis, lambda frame=frame: hubscore.evaluate(sample_hub, frame)):
            with pytest.raises(HubscoreError, match="from_wide"):
                call()


def test_a_newcomer_on_the_same_tasks_gets_only_the_reminder(sample_hub, mine):
    assert not notes(hubscore.evaluate(sample_hub))
    for result in (
        hubscore.evaluate(sample_hub, mine),
        hubscore.evaluate_allocations(sample_hub, mine, budget=300),
    ):
        assert not [code for code in notes(result) if code.startswith("newcomer")]
        assert "my-model are a backtest on revised data" in notes(result)["revised_data"]


def test_other_tasks_are_named(sample_hub, mine):
    fewer = mine[(mine["location"] != "02") & (mine["horizon"] < 3)]
    said = notes(hubscore.evaluate(sample_hub, fewer))["newcomer_tasks"]
    assert "my-model covers 144 of the 256 tasks" in said
    assert "It lacks horizon 3; location 02." in said
    said = notes(hubscore.evaluate(sample_hub, mine.assign(horizon=mine["horizon"] + 1)))["newcomer_tasks"]
    assert "covers 0 of the 256 tasks" in said
    assert "counted as the hub counts them" in said


def test_other_levels_are_named(hub, mine):
    fewer = mine[mine["output_type_id"].isin([0.1, 0.5, 0.9])]
    expected = "other levels than the hub's models in 256 forecasts: 3, where they give the 23"
    with pytest.warns(HubscoreWarning, match="set aside"):
        assert expected in notes(hubscore.evaluate(hub, fewer))["newcomer_levels"]
    (hub / "hub-config" / "tasks.json").unlink()
    result = hubscore.evaluate(hub, fewer, importance=True)
    assert expected in notes(result)["newcomer_levels"]
    assert result.problems["message"].str.contains("256 forecasts of my-model cannot join an ensemble").any()
    assert "my-model" not in set(result.tables["importance"]["model_id"])


def test_a_runs_importance_is_the_mean_of_the_accessors(sample_hub, season):
    scales = ["natural", "log"]
    result = hubscore.evaluate(sample_hub, importance=True, scale=scales, where="horizon=1,2")
    expected = season[season["horizon"].isin([1, 2])].hubscore.importance(scale=scales)
    assert means(result.tables["importance"], "importance") == pytest.approx(means(expected, "importance"))
    ax = result.tables["importance"].hubscore.plot.importance(scale="log")
    drawn = {
        (label.get_text(), "log"): bar.get_width()
        for label, bar in zip(ax.get_yticklabels(), ax.patches, strict=True)
    }
    assert drawn == pytest.approx(means(expected[expected["scale"] == "log"], "importance"))
    assert list(drawn.values()) == sorted(drawn.values(), reverse=True)


def test_the_flat_baseline_serves_where_there_is_no_other(sample_hub):
    expected = means(
        hubscore.flat_baseline(sample_hub, like=hubscore.open_hub(sample_hub)).hubscore.wis(), "wis"
    )[FLAT, "natural"]
    for where, baseline in ((None, "hub-baseline"), ("model_id!=hub-baseline", FLAT)):
        result = hubscore.evaluate(sample_hub, with_baseline=True, where=where)
        assert means(result.scores, "wis")[FLAT, "natural"] == pytest.approx(expected)
        assert set(result.leaderboard["baseline"]) == {baseline}
        assert not notes(result)
        rows = result.run["rows"]
        assert rows.pop("read") == sum(rows.values())


def test_a_backtest_alone_gets_its_baseline_from_its_own_observations(mine):
    result = hubscore.evaluate(mine, with_baseline=True)
    seen = mine[["location", "target_end_date", "observed"]].drop_duplicates()
    with pytest.warns(HubscoreWarning, match="no flat baseline for 32 tasks"):
        expected = hubscore.flat_baseline(seen, like=mine).hubscore.wis()
    assert means(result.scores, "wis")[FLAT, "natural"] == pytest.approx(expected["wis"].mean())
    assert "32 tasks" in notes(result)["no_flat_baseline"]


def test_the_baseline_of_a_hub_comes_from_its_time_series_and_not_its_oracle(hub):
    expected = hubscore.evaluate(hub, with_baseline=True).scores
    series = pd.read_csv(hub / "target-data" / "time-series.csv", dtype=str)
    series[series["target_end_date"] >= "2024-11-23"].to_csv(
        hub / "target-data" / "oracle-output.csv", index=False
    )
    pd.testing.assert_frame_equal(hubscore.evaluate(hub, with_baseline=True).scores, expected)


def test_the_command_line_and_the_report_show_both(sample_hub, tmp_path):
    arguments = [
        "evaluate",
        str(sample_hub),
        "--with-baseline",
        "--importance",
        "--report",
        "--out",
        str(tmp_path),
    ]
    run = CliRunner().invoke(app, arguments, env={"COLUMNS": "140"})
    assert run.exit_code == 0, run.output
    assert FLAT in run.stdout
    assert "importance" in run.stdout
    assert "Importance" in (tmp_path / "report.html").read_text()
    assert len(hubscore.read_result(tmp_path).tables["importance"]) == 7
