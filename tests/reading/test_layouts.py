"""Every way in which a hub may lay out its forecasts and observations."""

import json

import pandas as pd
import pytest

import hubscore
from hubscore import HubscoreError
from hubscore.reading import chunks
from tests.support.building import forecast, stacked
from tests.support.hub_folders import THREE, entry, errors, group, medians, problems, said, target, write

DAY = "2031-03-01"
SEEN = {"target-data/time-series.csv": "location,observation\nx,10\ny,20\n"}
PLACES = entry(group(origin_date=[DAY], location=["x", "y"]), column="origin_date")


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["arrow", "feather", "zstd.parquet", "brotli.parquet"])
def test_formats(tmp_path, suffix):
    table = medians([11, 25], origin_date=pd.Timestamp(DAY).date(), location=["x", "y"])
    assert errors(write(tmp_path, {f"/a-b/{DAY}-a-b.{suffix}": table, **SEEN}, PLACES)) == [1, 5]


def test_a_cut_off_arrow_file_is_a_problem(tmp_path):
    hub = write(tmp_path, {"a.arrow": medians([1.0] * 50, location=range(50))})
    (hub / "a.arrow").write_bytes((hub / "a.arrow").read_bytes()[:-30])
    with pytest.raises(HubscoreError, match=r"a\.arrow: the Arrow file is cut off"):
        hubscore.read_forecasts(hub)


def test_rounds_named_only_in_the_file_name_have_their_own_levels(tmp_path):
    two = {"quantile": {"output_type_id": {"required": [0.25, 0.75]}}}
    files = {
        "/a-b/spring-a-b.csv": forecast([9, 10, 11], location="x").drop(columns="model_id"),
        "/a-b/autumn-a-b.csv": forecast([8, 12], [0.25, 0.75], location="x").drop(columns="model_id"),
    }
    rounds = (
        entry(group(THREE, location=["x"]), name="spring"),
        entry(group(two, location=["x"]), name="autumn"),
    )
    hub = write(tmp_path, files | SEEN, *rounds)
    scores = hubscore.evaluate(hub, metrics="wis").scores
    assert dict(zip(scores["round_id"], scores["wis"], strict=True)) == pytest.approx(
        {"spring": 1 / 3, "autumn": 1}
    )
    assert hubscore.open_hub(hub).rounds == ["spring", "autumn"]
    assert hubscore.evaluate(hub, last=1).scores["round_id"].tolist() == ["autumn"]


def test_team_and_model_abbreviations_name_the_model():
    table = medians([11, 14], team_abbr=["a", "hub"], model_abbr=["b", "baseline"], location="x", observed=10)
    summary = table.hubscore.score().hubscore.summarize("hub-baseline")
    assert summary[["model_id", "rel_ae_point_collective"]].values.tolist()[0] == ["a-b", 0.25]


def test_logical_task_values(tmp_path):
    files = {
        f"/a-b/{DAY}-a-b.csv": "origin_date,urban,output_type,output_type_id,value\n"
        f"{DAY},TRUE,median,NA,11\n",
        f"/c-d/{DAY}-c-d.parquet": medians([23], origin_date=DAY, urban=[False]),
        "target-data/time-series.csv": "urban,observation\ntrue,10\nFALSE,20\n",
    }
    hub = write(tmp_path, files, entry(group(origin_date=[DAY], urban=[True, False]), column="origin_date"))
    assert errors(hub) == [1, 3]
    assert hubscore.open_hub(hub).forecasts()["urban"].tolist() == [True, False]


@pytest.mark.slow
@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_01_is_not_1_where_the_hub_lists_both(tmp_path, format):
    files = {
        f"/a-b/{DAY}-a-b.csv": medians([11, 502, 33], origin_date=DAY, location=["01", "1", "2"]),
        "target-data/time-series.csv": "location,observation\n01,10\n1,500\n02,30\n",
    }
    rounds = entry(group(origin_date=[DAY], location=["01", "1", "02"]), column="origin_date")
    hub = write(tmp_path / "hub", files, rounds)
    assert errors(hub) == [1, 2, 3]
    assert hubscore.evaluate(hub, where="location=01").scores["ae_point"].tolist() == [1]
    assert hubscore.open_hub(hub).forecasts().hubscore.score().hubscore.summarize()["n"].item() == 3
    saved = hubscore.read_result(hubscore.evaluate(hub).write(tmp_path / "out", format=format))
    assert saved.scores["location"].tolist() == ["01", "1", "02"]


def test_thresholds_run_in_the_configs_order(tmp_path):
    weeks = {"cdf": {"output_type_id": {"required": [52, 1, 2]}}}
    oracle = "location,output_type,output_type_id,oracle_value\nx,cdf,52,0\nx,cdf,1,1\nx,cdf,2,1\n"
    table = forecast([0.2, 0.7, 1], [52, 1, 2], "cdf", origin_date=DAY, location="x")
    rounds = entry(group(weeks, origin_date=[DAY], location=["x"]), column="origin_date")
    hub = write(tmp_path, {f"/a/{DAY}-a.csv": table, "target-data/oracle-output.csv": oracle}, rounds)
    assert hubscore.evaluate(hub).scores["rps"].item() == pytest.approx(0.2**2 + 0.3**2)
    assert hubscore.read_hub(hub).hubscore.score()["rps"].item() == pytest.approx(0.2**2 + 0.3**2)


def test_an_oracle_with_no_output_type():
    table = stacked(
        forecast([0.25, 0.75], ["low", "high"], "pmf", target="trend"),
        forecast([0.5, 1], [5, 10], "cdf", target="size"),
        medians([7], target="count", model_id="a"),
    )
    ids = {"target": ["trend"] * 2 + ["size"] * 2 + ["count"], "output_type_id": ["low", "high", 5, 10, None]}
    scores = table.hubscore.score(
        pd.DataFrame(ids | {"oracle_value": [0, 1, 1, 1, 9]}), categories={"trend": ["low", "high"]}
    )
    assert scores["rps"].dropna().tolist() == [0.25, 0.0625] and scores["ae_point"].max() == 2


def test_versions_come_from_the_time_series_and_never_from_an_oracle(tmp_path):
    files = {
        f"/a-b/{DAY}-a-b.csv": medians([11, 25], origin_date=DAY, location=["x", "y"]),
        "target-data/oracle-output.csv": "as_of,location,oracle_value\n2031-03-08,x,10\n2031-04-01,y,20\n",
        "target-data/time-series.csv": "as_of,location,observation\n2031-03-08,x,8\n"
        "2031-03-08,y,18\n2031-04-01,y,20\n",
    }
    hub = write(tmp_path, files, PLACES)
    assert (errors(hub), errors(hub, as_of="2031-03-09")) == ([1, 5], [3, 7])
    assert hubscore.open_hub(hub).observations(as_of="2031-03-09")["observed"].tolist() == [8, 18]
    (hub / "target-data/time-series.csv").unlink()
    with pytest.raises(HubscoreError, match=r"holds one version.*time-series"):
        hubscore.evaluate(hub, as_of="2031-03-09")


def test_partitions_at_any_depth_and_only_below_the_input(tmp_path):
    tasks = {"stage": ["egg", None], "target": "a b/c", "location": "01", "origin_date": DAY}
    root = tmp_path / "location=elsewhere"
    medians([11, 25], model_id="m", **tasks).to_parquet(root / "f", partition_cols=["model_id", *tasks])
    pd.DataFrame(tasks | {"observed": [10, 20]}).to_parquet(root / "o", partition_cols=list(tasks))
    scores = hubscore.evaluate(root / "f", observations=root / "o").scores
    assert scores[["model_id", "target", "location", "ae_point"]].values.tolist() == [
        ["m", "a b/c", "01", 1],
        ["m", "a b/c", "01", 5],
    ]
    write(root, {"exclude.csv": "stage\negg\n"})
    assert (
        len(hubscore.evaluate(root / "f", observations=root / "o", exclude=root / "exclude.csv").scores) == 1
    )


def steps(tmp_path, unit, seen, files=()):
    table = medians([11, 25], origin_date=DAY, horizon=[1, 2])
    rounds = entry(
        group(targets=[target(unit=unit)], origin_date=[DAY], horizon=[1, 2]), column="origin_date"
    )
    return write(
        tmp_path, {f"/a-b/{DAY}-a-b.csv": table, "target-data/time-series.csv": seen, **dict(files)}, rounds
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("unit", "first", "second"),
    [("day", "03-02", "03-03"), ("week", "03-08", "03-15"), ("month", "04-01", "05-01")],
)
def test_a_target_date_is_worked_out_from_the_config(tmp_path, unit, first, second):
    assert errors(steps(tmp_path, unit, f"when,observation\n2031-{first},10\n2031-{second},20\n")) == [1, 5]


def test_a_week_that_ends_on_another_day_needs_an_offset(tmp_path):
    about = {"hub-config/target-data.json": json.dumps({"date_col": "ending"})}
    seen = "ending,checked,observation\n2031-03-07,2031-06-01,10\n2031-03-14,2031-06-01,20\n"
    hub = steps(tmp_path, "week", seen, about)
    for run in (hubscore.evaluate, lambda hub: hubscore.open_hub(hub).forecasts(where="horizon=1")):
        with pytest.raises(HubscoreError, match="--date-offset -1"):
            run(hub)
    assert errors(hub, date_offset=-1) == [1, 5]


@pytest.mark.slow
@pytest.mark.parametrize(("how", "week"), [("sum", 35), ("mean", 5), ("last", 8)])
def test_daily_observations_for_a_weekly_target(tmp_path, how, week):
    days = [day for day in range(1, 16) if day != 12]  # the second week lacks a day
    hub = steps(tmp_path, "week", "date,observation\n" + "".join(f"2031-03-{day:02},{day}\n" for day in days))
    with pytest.raises(HubscoreError, match=r"daily.*--aggregate sum"):
        hubscore.evaluate(hub)
    assert errors(hub, aggregate=how) == [abs(11 - week)]


@pytest.fixture
def two_targets(tmp_path):
    table = medians([11, 25], target=["wk flu", "wk rsv"], location="x", origin_date=DAY)
    about = [target("wk flu"), target("wk rsv")]
    tasks = group(targets=about, origin_date=[DAY], target=["wk flu", "wk rsv"], location=["x", "y"])
    return write(tmp_path, {f"/a-b/{DAY}-a-b.csv": table}, entry(tasks, column="origin_date"))


@pytest.mark.slow
def test_a_file_for_each_target(two_targets):
    hub = write(two_targets, {"flu.csv": "location,value\nx,10\n", "RSV cases.csv": "location,value\nx,20\n"})
    flu, rsv = hub / "flu.csv", hub / "RSV cases.csv"
    with pytest.raises(HubscoreError, match=r"--observations 'wk rsv=.*RSV cases") as caught:
        hubscore.evaluate(hub, observations=rsv)
    assert "wk flu=" not in str(caught.value)
    assert errors(hub, observations=[f"wk flu={flu}", f"wk rsv={rsv}"]) == [1, 5]
    assert errors(hub, observations={"wk flu": pd.read_csv(flu), "wk rsv": rsv}) == [1, 5]
    assert "Did you mean 'wk rsv'" in problems(
        hubscore.evaluate(hub, observations={"wk flu": flu, "wk rsw": rsv}), "unused_option"
    )


def test_a_column_for_each_target_and_other_names(two_targets):
    hub = write(two_targets, {"target-data/seen.csv": "geo,flu,rsv\nx,10,20\ny,1,2\n"})
    with pytest.raises(
        HubscoreError, match="'wk flu=flu' --observed-column 'wk rsv=rsv' --rename geo=location"
    ):
        hubscore.evaluate(hub)
    assert errors(hub, observed_column=["wk flu=flu", "wk rsv=rsv"], rename={"geo": "location"}) == [1, 5]
    with pytest.raises(HubscoreError, match="Did you mean 'flu'"):
        hubscore.evaluate(hub, observed_column="wk flu=flue")


def test_rounds_a_day_apart_and_an_optional_constant_column(tmp_path):
    def older(day, value, **extra):
        return pd.DataFrame(
            {
                "forecast_date": [day],
                "target": "1 wk ahead inc death",
                "target_end_date": "2031-01-11",
                "type": "point",
                "value": value,
                **extra,
            }
        )

    files = {
        "data-processed/hub-baseline/2031-01-06-hub-baseline.csv": older("2031-01-06", 20),
        "data-processed/a-sun/2031-01-05-a-sun.csv": older("2031-01-05", 11),
        "data-processed/b-extra/2031-01-06-b-extra.csv": older("2031-01-06", 15, scenario_id="forecast"),
        "data-truth/truth.csv": "date,value\n2031-01-11,10\n",
    }
    hub = write(tmp_path, files)
    for summary in (
        hubscore.evaluate(hub, last=1).summary,
        hubscore.read_hub(hub).hubscore.score().hubscore.summarize("hub-baseline"),
    ):
        assert summary["rel_ae_point_collective"].tolist() == [0.1, 0.5, 1]


@pytest.mark.slow
@pytest.mark.parametrize("config", [True, False])
def test_samples_named_by_other_columns_in_several_parts(tmp_path, monkeypatch, config):
    monkeypatch.setattr(chunks, "CHUNK_BYTES", 1)
    table = forecast([8, 10, 12], None, "sample", origin_date=DAY, location="x").drop(columns="model_id")
    table = table.assign(run_grouping=[1, 1, 2], stochastic_run=[1, 2, 1])
    files = {f"/a-b/{DAY}-a-b-0.parquet": table[:2], f"/a-b/{DAY}-a-b-1.parquet": table[2:], **SEEN}
    rounds = [entry(group({"sample": {}}, origin_date=[DAY], location=["x"]), column="origin_date")] * config
    hub = write(tmp_path, files, *rounds)
    for scores in (hubscore.evaluate(hub).scores, hubscore.read_hub(hub).hubscore.score()):
        assert scores["crps"].item() == pytest.approx(4 / 3 - 8 / 9)
    write(hub, {f"/a-b/{DAY}-a-b-1.parquet": table})
    with pytest.raises(HubscoreError, match="is also in"):
        hubscore.read_hub(hub)


def test_a_table_with_sample_ids_and_no_output_type_holds_samples():
    table = pd.DataFrame({"model": "a", "sample_id": [1, 2, 3], "predicted": [8, 10, 12], "observed": 10})
    assert table.hubscore.crps()["crps"].item() == pytest.approx(4 / 3 - 8 / 9)


def test_a_long_file_name_takes_its_folders_model_and_minus_0_is_0(tmp_path):
    text = "horizon,output_type,output_type_id,value,observed\n{},median,,1,1\n"
    files = {f"in/a-b/{DAY}-lab-flu-a-b.csv": text.format("-0"), f"in/c/{DAY}-x-c.csv": text.format(0)}
    table = hubscore.read_forecasts(write(tmp_path, files))
    assert table[["model_id", "horizon"]].values.tolist() == [["a-b", 0], ["x-c", 0]]


@pytest.mark.slow
@pytest.mark.parametrize("route", ["frames", "files"])
def test_times_with_zones_match_as_instants(tmp_path, route):
    hours = pd.date_range("2031-01-04 22:00", periods=3, freq="h", tz="UTC")
    table = medians([11, 22, 33], target_end_date=hours)
    seen = pd.DataFrame({"target_end_date": hours.tz_convert("Europe/Berlin"), "observed": [10, 20, 30]})
    write(tmp_path, {"f.parquet": table, "o.csv": seen})
    files = hubscore.evaluate(tmp_path / "f.parquet", observations=tmp_path / "o.csv").scores
    assert (table.hubscore.score(seen) if route == "frames" else files)["ae_point"].tolist() == [1, 2, 3]


def test_midnights_are_dates_and_a_zone_on_one_side_is_mentioned():
    table = medians([11], target_end_date=[pd.Timestamp(DAY, tz="Asia/Tokyo")])
    assert table.hubscore.score(pd.DataFrame({"date": [DAY], "observed": 10}))["ae_point"].item() == 1
    table = medians([11], target_end_date=[pd.Timestamp(f"{DAY} 06:00", tz="Asia/Tokyo")])
    assert (
        "time zone on only one side"
        in said(table.hubscore.score, pd.DataFrame({"date": [f"{DAY} 06:00"], "observed": 10}))[1]
    )


def test_none_can_be_a_category(tmp_path):
    table = stacked(*(forecast([0.25, 0.75], ["None", "High"], "pmf", location=x) for x in "xy"))
    write(tmp_path, {"o.csv": "location,observed\nx,None\ny,High\n"})
    for seen in (tmp_path / "o.csv", pd.DataFrame({"location": ["x", "y"], "observed": ["None", "High"]})):
        assert table.hubscore.score(seen, metrics="brier")["brier"].tolist() == [1.125, 0.125]


def test_equal_text_matches_whatever_stands_beside_it():
    seen = pd.DataFrame({"week": ["1/4/2025", "1/18/2025"], "observed": [10, 99]})
    assert medians([11], week="1/4/2025").hubscore.score(seen)["ae_point"].item() == 1
