"""The chance of passing a threshold: its values, the ways to give a threshold, and their faults."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hubscore
from hubscore import HubscoreError, HubscoreWarning
from hubscore.formulas.distribution.fit_options import FitOptions
from hubscore.scoring.chances import chance_above
from hubscore.tables.batches import Batch
from hubscore.tables.schemas import require
from tests.support.routes import optional, write_config

LEVELS = [0.1, 0.3, 0.5, 0.7, 0.9]
MEDIANS = {"01": 100, "02": 200}


@pytest.fixture
def forecasts():
    """Two models' normal quantiles in two places. The observation is 10 above the first model's median."""
    rows = [
        (model, place, horizon, "quantile", level, stats.norm.ppf(level, median + shift, 20), median + 10)
        for model, shift in (("a", 0), ("hub-baseline", -30))
        for place, median in MEDIANS.items()
        for horizon in (0, 1)
        for level in LEVELS
    ]
    columns = ["model_id", "location", "horizon", "output_type", "output_type_id", "value", "observed"]
    return pd.DataFrame(rows, columns=columns)


def test_a_chance_beyond_the_quantiles_is_that_of_the_normal_tail(forecasts):
    chances = forecasts.hubscore.exceedance(150)
    own = chances[chances["model_id"] == "a"]
    expected = stats.norm.sf(150, [100, 100, 200, 200], 20)
    np.testing.assert_allclose(own["probability"], expected)
    assert own["event"].tolist() == [0, 0, 1, 1]
    np.testing.assert_allclose(own["threshold_brier"], (expected - [0, 0, 1, 1]) ** 2)
    assert list(chances)[-4:] == ["threshold", "probability", "event", "threshold_brier"]
    require("scores", chances)


def test_a_value_at_the_threshold_does_not_pass_it():
    draws = {"output_type": "sample", "output_type_id": range(4), "value": [1, 5, 5, 9], "observed": 5}
    chances = pd.DataFrame({"model_id": "a", "location": "x", **draws}).hubscore.exceedance(5)
    assert chances[["probability", "event", "threshold_brier"]].to_numpy().tolist() == [[0.25, 0, 0.0625]]


def test_a_chance_at_a_quantile_is_exact_and_one_beyond_them_is_marked():
    values = np.tile([1.0, 2, 3, 4, 5], (4, 1))
    batch = Batch("quantile", np.arange(4), values, np.array(LEVELS), values, np.zeros(4))
    probability, in_tail = chance_above(batch, np.array([0.5, 1, 4, 6]), FitOptions())
    assert probability[1:3].tolist() == [0.9, 0.3]
    assert in_tail.tolist() == [True, False, False, True]


@pytest.mark.parametrize(
    "blank", [lambda df: df.drop(columns="observed"), lambda df: df.assign(observed=np.nan)]
)
def test_with_nothing_observed_the_chances_come_alone(forecasts, blank):
    alone = blank(forecasts).hubscore.exceedance(150)
    pd.testing.assert_frame_equal(alone, forecasts.hubscore.exceedance(150).iloc[:, :-2])
    with pytest.raises(HubscoreError, match="forecasts that have observations"):
        alone.hubscore.decision_value()


def test_every_form_of_a_threshold_by_place_gives_the_same(forecasts, tmp_path):
    table = pd.DataFrame({"location": ["01", "02", "99"], "threshold": [100, 200, 1]})
    (tmp_path / "levels.csv").write_text("Location;Threshold;Note\n1;100;x\n2;200;y\n")
    forms = [
        {"threshold": table},
        {"threshold": MEDIANS},
        {"threshold": pd.Series({2: 200, 1: 100})},
        {"threshold": tmp_path / "levels.csv"},
        {"threshold_rate": 5, "population": {"01": 2e6, "02": 4e6}},
    ]
    for form in forms:
        chances = forecasts.hubscore.exceedance(**form).head(4)
        assert chances["threshold"].tolist() == [100, 100, 200, 200]
        np.testing.assert_allclose(chances["probability"], 0.5)


def test_a_threshold_may_depend_on_any_task_column(forecasts):
    chances = forecasts.hubscore.exceedance(pd.DataFrame({"horizon": [1, 0], "threshold": [160, 150]}))
    assert chances["threshold"].tolist() == [150, 160] * 4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "Give a threshold"),
        ({"threshold": {"01": 100}}, "no threshold for location 02"),
        ({"threshold": {"01": 100, "02": "high"}}, "no threshold for location 02"),
        ({"threshold": pd.Series([1, 2, 3], ["01", "1", "02"])}, "two values of threshold for location"),
        ({"threshold": pd.DataFrame({"state": ["01"], "threshold": [1]})}, "none names a task"),
        ({"threshold": [100, 200]}, "one finite number"),
        ({"threshold": np.nan}, "one finite number"),
        ({"threshold": 1, "threshold_rate": 1}, "Give one"),
        ({"threshold_rate": 1}, "needs each place's population"),
        ({"threshold_rate": 1, "population": 1e6}, "differ by location"),
        ({"threshold_rate": 1, "population": {"01": 1e6, "02": 0}}, "population for location 02 is 0"),
    ],
)
def test_a_faulty_threshold_is_named(forecasts, options, message):
    with pytest.raises(HubscoreError, match=message):
        forecasts.hubscore.exceedance(**options)


@pytest.mark.parametrize(
    ("threshold", "message"),
    [
        (2.5, "far below.*--threshold-rate"),
        (50_000, "far above"),
        ({"01": 100, "02": 1}, "location 02 is 1,"),
    ],
)
def test_a_threshold_far_from_the_values_draws_a_warning(forecasts, threshold, message):
    with pytest.warns(HubscoreWarning, match=message):
        forecasts.hubscore.exceedance(threshold)


def test_chances_are_a_score_table_even_without_their_attrs(forecasts):
    chances = forecasts.hubscore.exceedance(MEDIANS)
    chances.attrs = {}
    summary = chances.hubscore.summarize("hub-baseline")
    assert summary["n_shared"].tolist() == [4, 4]
    assert summary["threshold_brier"].iloc[0] == pytest.approx(0.25)
    assert {"threshold", "probability", "event"}.isdisjoint(summary.columns)


def test_models_scored_against_different_thresholds_are_not_compared(forecasts):
    mixed = pd.concat([forecasts.hubscore.exceedance(150)[:4], forecasts.hubscore.exceedance(160)[4:]])
    with pytest.raises(HubscoreError, match="threshold 160, and another model has 150"):
        mixed.hubscore.summarize("hub-baseline")


@pytest.mark.slow
@pytest.mark.parametrize("preset", [None, "recommended"])
def test_a_run_ranks_by_the_threshold_and_opens_again(sample_hub, tmp_path, preset):
    hubscore.evaluate(sample_hub, threshold=100, preset=preset, out=tmp_path / "out", report=True)
    result = hubscore.read_result(tmp_path / "out")
    chances = hubscore.read_hub(sample_hub).dropna(subset="observed").hubscore.exceedance(100)
    board = result.leaderboard.set_index("model_id")
    assert set(zip(board["metric"], board["scale"], strict=True)) == {("threshold_brier", "natural")}
    assert set(board["rank_by"]) == {"collective"}
    for model, own in chances.groupby("model_id", observed=True):
        assert board.loc[model, "score"] == pytest.approx(own["threshold_brier"].mean())
        assert board.loc[model, "n_events"] == own["event"].sum()
    assert "the chance of passing 100" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_run_needs_thresholds_only_for_what_it_ranks(sample_hub):
    with pytest.raises(HubscoreError, match="no threshold for location 02"):
        hubscore.evaluate(sample_hub, threshold={"01": 100})
    result = hubscore.evaluate(
        sample_hub, threshold={"01": 100}, where="location=01", metrics="wis", scale="log"
    )
    assert set(result.leaderboard["metric"]) == {"threshold_brier"}
    assert result.scores["wis"].notna().all()
    assert result.problems["message"].str.contains("same on every scale").any()


@pytest.mark.slow
def test_dask_gives_what_threads_give(sample_hub):
    distributed = pytest.importorskip("distributed")
    rate = {"threshold_rate": 2, "population": sample_hub / "auxiliary-data" / "locations.csv"}
    with distributed.Client(n_workers=1, dashboard_address=None, host="127.0.0.1") as client:
        on_dask = hubscore.evaluate(sample_hub, client=client, **rate)
    pd.testing.assert_frame_equal(on_dask.scores, hubscore.evaluate(sample_hub, **rate).scores)


def test_one_threshold_does_not_serve_two_units(forecasts, tmp_path):
    units = {"admissions": "count", "visits": "percent"}
    targets = [
        {"target_id": name, "target_keys": {"target": name}, "target_units": unit}
        for name, unit in units.items()
    ]
    tasks = {"target": optional(*units), "location": optional(*MEDIANS), "horizon": optional(0, 1)}
    write_config(
        tmp_path, tasks, {"quantile": {"output_type_id": {"required": LEVELS}}}, target_metadata=targets
    )
    exceedance = pd.concat([forecasts.assign(target=name) for name in units]).hubscore.exceedance
    with pytest.raises(HubscoreError, match=r"different units: admissions \(count\), visits \(percent\)"):
        exceedance(150, config=tmp_path)
    with pytest.raises(HubscoreError, match="the unit of visits is 'percent'"):
        exceedance(threshold_rate=5, population={"01": 2e6, "02": 4e6}, config=tmp_path)
    by_target = pd.DataFrame({"target": list(units), "threshold": [150, 160]})
    assert set(exceedance(by_target, config=tmp_path)["threshold"]) == {150, 160}


def test_a_ranking_by_a_mean_of_ratios_draws_a_warning(sample_hub):
    chances = hubscore.read_hub(sample_hub).hubscore.exceedance(100)
    with pytest.warns(HubscoreWarning, match="Brier scores near 0"):
        chances.hubscore.leaderboard(rank_by="pairwise")


def test_flusight_gives_the_check_values(flusight):
    where = {"model_id": ["FluSight-ensemble", "FluSight-baseline"], "output_type": "quantile"}
    table = hubscore.open_hub(flusight).forecasts(where={**where, "target": "wk inc flu hosp"})
    table = table.dropna(subset="observed")

    one_state = table.query("location == '25' and horizon == 3").hubscore.exceedance(1000)
    board = one_state.hubscore.leaderboard()
    assert board[["n", "n_events"]].to_numpy().tolist() == [[27, 4], [27, 4]]
    np.testing.assert_allclose(board["score"], [0.121935, 0.191437], atol=1e-6)

    states = table.query("location != 'US' and horizon == 1").hubscore.exceedance(500)
    np.testing.assert_allclose(states.hubscore.leaderboard()["score"], [0.058253, 0.084240], atol=1e-6)
    values = states.hubscore.decision_value([0.1, 0.5])
    assert values[["n", "n_events"]].drop_duplicates().to_numpy().tolist() == [[1404, 266]]
    expected = [
        [0.063604, 212, 141, 0],
        [0.145299, 188, 64, 0],
        [0.048860, 230, 96, 0.330144],
        [0.133903, 189, 33, 0.225352],
    ]
    np.testing.assert_allclose(values[["expense", "hits", "false_alarms", "value"]], expected, atol=1e-6)
