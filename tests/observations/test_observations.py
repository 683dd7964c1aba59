"""Observations as they come, and their join to forecasts."""

import io
import math

import pandas as pd
import pytest
from pytest import approx

import hubscore
from hubscore import HubscoreError, ValidationError
from tests.support.routes import F_AT_5, F_AT_10, HEADER, F, evaluate, rows, seen, write

DATED = "model_id,target_end_date,location,output_type,output_type_id,value\n"
TWO_WEEKS = DATED + rows(F, "a,2025-01-11,01") + rows(F, "a,2025-01-18,01")
TWO_PLACES = HEADER + rows(F) + rows(F, "a,02")
BOTH = approx([F_AT_5, F_AT_10])
VERSIONS = "as_of,location,observed\n2025-02-15,01,5\n2025-01-25,01,10\n2025-01-25,02,10\n2025-01-18,02,5\n"


def frame(text):
    return pd.read_csv(io.StringIO(text))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("date", "value"),
    [
        ("date", "oracle_value"),
        ("truth_date", "observation"),
        ("Date", "true_value"),
        ("target_end_date", "value"),
    ],
)
def test_other_names_and_extra_columns(score, date, value):
    header = f"{date},location,location_name,{value},weekly_rate,version\n"
    observations = header + "2025-01-11,01,Here,5,0.5,1.2.10\n2025-01-18,01,Here,10,1.25,1.3\n"
    assert score(TWO_WEEKS, observations)["wis"] == BOTH


def test_forecasts_whose_own_date_is_named_date(score):
    observations = "date,location,value\n2025-01-11,01,5\n2025-01-18,01,10\n"
    assert score(TWO_WEEKS.replace("target_end_date", "date"), observations)["wis"] == BOTH


def test_an_oracle_serves_every_output_type(score):
    text = HEADER + rows(F) + rows({1: 8}, kind="sample") + rows({"NA": 7}, kind="mean")
    text += rows({"NA": 6}, kind="median") + rows({"up": 0.25, "down": 0.75}, kind="pmf")
    text += rows({5: 0.5, 20: 0.9}, kind="cdf")
    observations = "location,output_type,output_type_id,oracle_value\n01,quantile,NA,10\n"
    observations += rows({"up": 1, "down": 0}, "01", "pmf") + rows({5: 0, 20: 1}, "01", "cdf")
    scores = score(text, observations).scores
    scores = scores.set_axis(scores["output_type"].tolist())
    cells = {"quantile": "wis", "sample": "crps", "mean": "se_point", "median": "ae_point"}
    scored = [scores.loc[cell] for cell in (cells | {"pmf": "log_score", "cdf": "rps"}).items()]
    assert scored == approx([F_AT_10, 2, 9, 4, math.log(4), 0.26])


@pytest.mark.slow
@pytest.mark.parametrize("count", [1, 10])
def test_counts_are_not_categories(score, count):
    scored = score(HEADER + rows(F) + rows({1: 0.5, 10: 0.5}, kind="pmf"), seen(count))
    assert scored["output_type"] == ["quantile"]
    assert scored.warnings["no_observation"].startswith("1 forecast ")


def test_the_latest_version_of_each_task(score):
    assert score(TWO_PLACES, VERSIONS)["wis"] == BOTH


def test_versions_by_date_and_time_not_by_their_text(score):
    observations = "as_of,location,observed\n12/28/2024,01,10\n1/4/2025,01,5\n"
    observations += "1/4/2025 9:30 AM,02,5\n1/4/2025 1:00 PM,02,10\n"
    assert score(TWO_PLACES, observations)["wis"] == BOTH


def test_versions_whose_order_is_unclear(score):
    with pytest.raises(HubscoreError, match="YYYY-MM-DD"):
        score(TWO_PLACES, "as_of,location,observed\n2/1/2025,01,10\n1/3/2025,01,5\n")


def test_versions_of_tasks_named_by_fractions(tmp_path):
    text = HEADER.replace("location", "dose") + rows(F, "a,0.5") + rows(F, "a,1.5")
    observations = frame("as_of,dose,observed\n2025-01-18,0.5,5\n2025-01-25,1.5,10\n")
    assert frame(text).hubscore.wis(observations)["wis"].tolist() == BOTH
    assert evaluate(write(tmp_path / "a.csv", text), observations=observations).scores["wis"].tolist() == BOTH


@pytest.mark.slow
@pytest.mark.parametrize("as_of", ["2025-01-25", pd.Timestamp("2025-02-14")])
def test_the_latest_version_up_to_a_date(tmp_path, as_of):
    observations = write(tmp_path / "truth.csv", VERSIONS)
    assert hubscore.read_observations(observations, as_of=as_of)["observed"].tolist() == [10, 10]
    for source in (observations, frame(VERSIONS)):
        result = evaluate(write(tmp_path / "a.csv", TWO_PLACES), observations=source, as_of=as_of)
        assert result.scores["wis"].tolist() == approx([F_AT_10] * 2)


@pytest.mark.parametrize(
    ("text", "as_of", "message"),
    [
        (VERSIONS, "2024-01-01", "The first are from 2025-01-18"),
        (VERSIONS, "1/2/2025", "YYYY-MM-DD"),
        (seen(5), "2025-01-01", "no as_of column"),
        ("as_of,location,observed\n1,01,5\n3,01,6\n", "2025-01-01", "no date"),
    ],
)
def test_an_as_of_that_cannot_be_used(tmp_path, text, as_of, message):
    with pytest.raises(HubscoreError, match=message):
        hubscore.read_observations(write(tmp_path / "truth.csv", text), as_of=as_of)


def test_a_task_twice(score):
    assert score(TWO_PLACES, seen(5, 10) + "2,10.0\n")["wis"] == BOTH
    with pytest.raises(ValidationError, match=r"two observations for location 0?2: 1[01] and 1[01]"):
        score(TWO_PLACES, seen(5, 10) + "02,11\n")


@pytest.mark.parametrize("cell", ["abc", "<5", "10 cases"])
def test_text_among_the_numbers(score, cell):
    with pytest.raises(ValidationError, match=f"'{cell}' for location 0?2 is not a number"):
        score(TWO_PLACES, seen(5, cell))


def test_faults_in_the_observed_column():
    table = frame(TWO_PLACES)
    for cells, code in (
        (["abc"] * 3, "bad_value"),
        ([5, 5, 6], "conflicting_observed"),
        ([None, 5, 5], "conflicting_observed"),
        ([math.inf] * 3, "infinite_observed"),
    ):
        problems = table.assign(observed=[5, 5, 5, *cells]).hubscore.problems()
        assert problems[["code", "location"]].to_numpy().tolist() == [[code, 2]]


def test_which_target(score):
    text = HEADER.replace("location", "target,location") + rows(F, "a,cases,01") + rows(F, "a,deaths,01")
    with pytest.raises(HubscoreError, match="Which target"):
        score(text, seen(5))
    assert score(text, "target,location,value\ncases,01,5\ndeaths,01,10\n")["wis"] == BOTH


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "truth", "message"),
    [
        (TWO_WEEKS, "week,location,value\n2,01,5\n", "different dates"),
        (TWO_WEEKS.replace("18,01", "11,02"), "date,fips,value\n2025-01-11,01,5\n", "different locations"),
        (
            HEADER.replace("location", "horizon,location") + rows(F, "a,1,01") + rows(F, "a,2,01"),
            "date,location,value\n2025-01-11,01,5\n",
            "different horizons",
        ),
        (TWO_PLACES, "fips,value\n01,5\n", "share no task column"),
    ],
    ids=["date", "location", "horizon", "none"],
)
def test_one_observation_does_not_serve_different_tasks(score, text, truth, message):
    with pytest.raises(HubscoreError, match=message):
        score(text, truth)


def test_locations_that_lost_their_zero(score):
    assert score(TWO_PLACES, "location,observed\n1,5\n2.0,10\nUS,99\n")["wis"] == BOTH
    assert score(HEADER + rows(F, "a,1") + rows(F, "a,US"), seen(5) + "US,10\n")["wis"] == BOTH


def test_namibia(score):
    assert score(HEADER + rows(F, "a,BW") + rows(F, "a,NA"), "location,value\nNA,10\nBW,5\n")["wis"] == BOTH


def test_na_is_a_location_and_elsewhere_missing(tmp_path):
    text = (
        DATED.replace("location", "horizon,location") + rows(F, "a,NA,NA,NA") + rows(F, "a,2025-01-11,1,BW")
    )
    table = hubscore.read_forecasts(write(tmp_path / "a.csv", text))
    assert table["location"].iloc[0] == "NA"
    assert table[["target_end_date", "horizon"]].iloc[0].isna().all()


@pytest.mark.slow
@pytest.mark.parametrize(
    "convert",
    [
        pd.to_datetime,
        lambda dates: pd.to_datetime(dates, utc=True),
        lambda dates: pd.to_datetime(dates).dt.date,
        lambda dates: pd.to_datetime(dates).astype("category"),
        lambda dates: pd.to_datetime(dates).astype("timestamp[s][pyarrow]"),
        lambda dates: pd.to_datetime(dates).dt.date.astype("date32[pyarrow]"),
        lambda dates: pd.to_datetime(dates).dt.strftime("%d/%m/%Y"),
    ],
)
def test_dates_as_text_on_one_side_only(convert):
    table = frame(TWO_WEEKS)
    observations = frame("target_end_date,location,value\n2025-01-11,01,5\n2025-01-18,01,10\n")
    typed, typed_truth = (
        side.assign(target_end_date=convert(side["target_end_date"])) for side in (table, observations)
    )
    assert table.hubscore.wis(typed_truth)["wis"].tolist() == BOTH
    scores = typed.hubscore.wis(observations)
    assert scores["wis"].tolist() == BOTH
    assert scores["target_end_date"].dtype == typed["target_end_date"].dtype


def test_one_date_column_settles_day_and_month_for_another(score):
    text = DATED.replace("model_id", "model_id,reference_date") + rows(F, "a,1/25/2025,2/1/2025,01")
    observations = "date,location,value\n2025-02-01,01,5\n2025-01-02,01,10\n"
    assert score(text, observations)["wis"] == approx([F_AT_5])
    with pytest.raises(HubscoreError, match=r"'[12]/1/2025'.*YYYY-MM-DD"):
        score(text.replace("1/25", "1/1"), observations)


def test_forecasts_with_no_observation_are_counted_in_one_line(score):
    scored = score(HEADER + "".join(rows(F, f"a,0{i}") for i in range(1, 6)), seen(5, "NA", ""))
    assert scored["wis"] == approx([F_AT_5])
    assert list(scored.warnings) == ["no_observation"]
    assert scored.warnings["no_observation"].startswith("4 forecasts ")


def test_nothing_matches(score):
    with pytest.raises(
        HubscoreError, match=r"forecasts have: location 0?[12].*observations have: location AL"
    ):
        score(TWO_PLACES, "location,value\nAL,5\n")


@pytest.mark.slow
def test_the_log_scale(score):
    text = HEADER + rows({0.25: 0, 0.5: 1, 0.75: 3})
    assert score(text, seen(0), scale="log")["wis"] == approx([0.462098], abs=5e-7)
    with pytest.raises(ValidationError, match="offset 0"):
        score(text, seen(0), scale="log", offset=0)
    scored = score(HEADER + rows(F), seen(10), scale=["natural", "log"])
    assert (scored["scale"], scored["wis"]) == (["natural", "log"], approx([4.333333, 0.529872], abs=5e-7))


def test_reading_keeps_one_version_though_a_rate_is_revised_with_it(tmp_path):
    text = "as_of,location,value,rate\n2025-01-18,01,4,0.4\n2025-01-25,01,5,0.5\n2025-01-18,02,10,1.5\n"
    assert hubscore.read_observations(write(tmp_path / "a.csv", text))["observed"].tolist() == [5, 10]
    text = "as_of,dose,value\n2025-01-18,0.5,4\n2025-01-18,1.5,10\n2025-01-25,0.5,5\n"
    assert hubscore.read_observations(write(tmp_path / "b.csv", text))["observed"].tolist() == [10, 5]
