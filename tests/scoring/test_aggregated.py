"""Joint scores and users' metrics in summaries, in tests and in the batch job."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import hubscore
from hubscore import CustomMetric, HubscoreError, HubscoreWarning
from hubscore.cli.commands import app
from hubscore.reading import chunks
from tests.support.building import assert_agree, assert_matches, assert_same_results, random_forecasts
from tests.support.custom_metrics import pinball
from tests.support.sample_paths import BOTH, score, season, write_config

BASELINE = "hub-baseline"
SIGNED = CustomMetric(lambda *arrays: pinball(*arrays) - 5, "difference")


def write_hub(folder, table, parts=()):
    """A file for each model and round, and for each value of the columns in `parts`."""
    write_config(folder / "hub-config" / "tasks.json", *[["reference_date", "location"]] * 2)
    (folder / "target-data").mkdir()
    observations = table[["location", "target_end_date", "observed"]].drop_duplicates()
    observations.to_csv(folder / "target-data" / "time-series.csv", index=False)
    for (model, day, *part), rows in table.groupby(["model_id", "reference_date", *parts]):
        (model_folder := folder / "model-output" / model).mkdir(parents=True, exist_ok=True)
        name = "-".join(map(str, [day, model, *part]))
        rows.drop(columns=["observed", *([] if parts else ["model_id"])]).to_csv(
            model_folder / f"{name}.csv", index=False
        )
    return folder


def through_csv(table):
    return pd.read_csv(io.StringIO(table.to_csv(index=False)))


@pytest.fixture(scope="module")
def table():
    return season(1, weeks=6)


@pytest.fixture(scope="module")
def joint_hub(table, tmp_path_factory):
    return write_hub(tmp_path_factory.mktemp("hub"), table)


@pytest.mark.parametrize("route", [lambda scores: scores, through_csv])
def test_paths_are_never_pooled_with_single_tasks(table, route):
    summary = route(score(table, ["crps", *BOTH])).hubscore.summarize(baseline=BASELINE)
    whole = summary["joint_across"].notna()
    assert summary["n"].tolist() == np.where(whole, 12, 36).tolist()
    totals = score(table).groupby("model_id")["energy_score"].sum()
    ratios = summary[whole].set_index("model_id")["rel_energy_score_collective"]
    assert_agree(ratios[totals.index], totals / totals[BASELINE])
    board = route(score(table, ["crps", *BOTH])).hubscore.leaderboard()
    assert sorted(board["metric"].astype(str)) == ["crps"] * 3 + ["energy_score"] * 3


@pytest.mark.parametrize("route", [lambda scores: scores, through_csv])
def test_models_are_compared_only_over_the_same_tasks(table, route):
    short = table["model_id"].eq("a") & table["location"].eq("02") & table["horizon"].eq(2)
    with pytest.warns(HubscoreWarning, match="different tasks in 6 cases.*--where horizon=0,1 "):
        scores = route(score(table[~short]))
    totals = score(table.query("location == '01'")).groupby("model_id")["energy_score"].sum()
    for result, column in (
        (scores.hubscore.summarize(baseline=BASELINE), "rel_energy_score_collective"),
        (scores.hubscore.compare(baseline=BASELINE), "ratio"),
    ):
        row = result.set_index("model_id").loc["a"]
        assert (row["n_shared"], row[column]) == (6, pytest.approx(totals["a"] / totals[BASELINE]))


def test_a_path_spans_its_horizons_in_the_hln_test(table):
    scores, options = score(table), {"baseline": "b", "method": "hln"}
    pd.testing.assert_frame_equal(*(scores.hubscore.compare(**options, horizon=h) for h in (None, 3)))


@pytest.mark.slow
def test_a_run_agrees_with_the_accessor_however_the_files_fall(table, joint_hub, tmp_path, monkeypatch):
    options = {"metrics": [*BOTH, "crps"], "scale": ["natural", "log"]}
    result = hubscore.evaluate(joint_hub, **options)
    expected = score(table, **options)
    assert_agree(result.scores[options["metrics"]], expected[options["metrics"]], 0)
    assert result.run["rows"]["scored"] == len(table)
    assert set(result.leaderboard["metric"]) == {"energy_score", "crps"}
    monkeypatch.setattr(chunks, "CHUNK_BYTES", 1)
    split = hubscore.evaluate(write_hub(tmp_path, table, ["horizon"]), **options, jobs=2)
    for name in ("scores", "summary", "leaderboard", "comparisons"):
        pd.testing.assert_frame_equal(split.tables[name], result.tables[name], check_exact=True)


def test_a_run_names_the_file_of_a_broken_path_and_counts_its_rows(table, tmp_path):
    one_set = table.query("model_id == 'a' and location == '01' and reference_date == '2025-01-04'")
    with pytest.warns(HubscoreWarning, match="set aside"):
        result = hubscore.evaluate(write_hub(tmp_path, table.drop(index=one_set.index[0])), metrics=BOTH)
    (fault,) = result.problems.query("severity == 'error'").to_dict("records")
    assert fault["code"] == "broken_paths" and fault["file"].endswith("2025-01-04-a.csv")
    assert result.run["rows"]["set_aside"] == len(one_set) - 1 and len(result.scores) == 35


def test_each_hubs_config_speaks_for_its_own_paths(table, tmp_path):
    hubs = [write_hub(tmp_path / model, table[table["model_id"] == model]) for model in ("a", "b")]
    write_config(hubs[0] / "hub-config" / "tasks.json", None, ["reference_date", "location"])
    scores = hubscore.evaluate(*hubs, metrics=BOTH).scores
    assert_agree(scores[BOTH], score(table.query("model_id == 'b' or model_id + location == 'a02'"))[BOTH], 0)


def test_the_command_ranks_and_reports_paths(table, joint_hub, tmp_path):
    flags = ["--metric", "variogram_score", "--joint-across", "location", "--report", "--out", str(tmp_path)]
    run = CliRunner().invoke(app, ["evaluate", str(joint_hub), *flags])
    assert run.exit_code == 0 and "joint across location" in run.stdout
    assert "variogram score" in (tmp_path / "report.html").read_text()
    saved = hubscore.read_result(tmp_path).scores
    assert_agree(saved["variogram_score"], score(table, BOTH, "location")["variogram_score"])


def test_a_run_judges_the_calibration_of_samples(table, joint_hub):
    result = hubscore.evaluate(
        joint_hub, metrics=["crps", {"mine": CustomMetric(pinball, output_types="sample")}]
    )
    assert_matches(result.tables["calibration"], table.hubscore.calibration(), ["model_id", "level"])
    assert_agree(
        hubscore.evaluate(joint_hub, metrics={"mine": pinball}).scores["mine"], result.scores["crps"]
    )


def test_a_users_metric_is_summarised_tested_and_ranked_as_the_wis_is():
    forecasts = random_forecasts(1, rounds=6)
    mine, wis = (forecasts.hubscore.score(metrics=each, scale="log") for each in ({"mine": pinball}, "wis"))
    for method in ("summarize", "compare", "leaderboard"):
        result, expected = (getattr(each.hubscore, method)(baseline=BASELINE) for each in (mine, wis))
        numbers = [
            name for name in expected.select_dtypes("number") if (method, name) != ("leaderboard", "wis")
        ]
        assert_agree(result[[re.sub("wis(?!e)", "mine", name) for name in numbers]], expected[numbers])


def test_a_metric_is_compared_by_difference_with_or_without_attrs():
    scores = random_forecasts(2, rounds=6).hubscore.score(metrics={"mine": SIGNED})
    means = scores.groupby("model_id")["mine"].mean()
    for table, declared in ((scores, None), (through_csv(scores), {"mine": "difference"})):
        for result, column in (
            (table.hubscore.summarize(baseline=BASELINE, metrics=declared), "diff_mine"),
            (table.hubscore.compare(baseline=BASELINE, metric=declared), "difference"),
            (table.hubscore.leaderboard(baseline=BASELINE, metric=declared), "relative"),
        ):
            assert result.set_index("model_id")[column]["a"] == pytest.approx(means["a"] - means[BASELINE])
    with pytest.raises(HubscoreError, match="metrics="):
        through_csv(scores).hubscore.summarize(baseline=BASELINE)
    with pytest.warns(HubscoreWarning, match='"mine": "difference"'):
        through_csv(scores).hubscore.summarize(baseline=BASELINE, metrics="mine")


def test_a_run_takes_a_users_metric(sample_hub, tmp_path):
    options = {"where": "horizon=0", "out": tmp_path, "report": True}
    fresh = hubscore.evaluate(sample_hub, metrics=[{"mine": SIGNED}, "wis"], **options)
    assert_agree(fresh.scores.hubscore.summarize(baseline=BASELINE)["diff_mine"], fresh.summary["diff_mine"])
    result = hubscore.read_result(tmp_path)
    assert_agree(result.scores["mine"], result.scores["wis"] - 5)
    assert set(result.leaderboard["compared_by"]) == {"difference"}
    with pytest.raises(HubscoreError, match="'mine' failed"):
        hubscore.evaluate(sample_hub, metrics={"mine": lambda *_: 1 / 0})


@pytest.mark.slow
def test_dask_gives_what_threads_give(joint_hub, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(chunks, "CHUNK_BYTES", 5000)
    metrics = [*BOTH, {"mine": SIGNED}]
    with distributed.Client(n_workers=1, dashboard_address=None, host="127.0.0.1") as client:
        on_dask = hubscore.evaluate(joint_hub, metrics=metrics, client=client)
        with pytest.raises(HubscoreError, match=r"'mine' failed.*RuntimeError: no"):
            hubscore.evaluate(joint_hub, metrics={"mine": fail}, client=client)
    assert_same_results(on_dask, hubscore.evaluate(joint_hub, metrics=metrics))


def fail(*_):
    raise RuntimeError("no")
