"""Forecasts meet the observations that they are for: by target, week, month and version."""

import json
import warnings
from datetime import date, timedelta
from itertools import product

import numpy as np
import pandas as pd
import pytest

import hubscore
from hubscore import HubscoreError
from hubscore.tables import calendars, periods
from tests.support import dashboard_hub


def medians(tasks, **columns):
    """Forecasts of 0, whose absolute error is the observation that they met."""
    table = pd.DataFrame(tasks).assign(**columns)
    return table.assign(model_id="a", output_type="median", output_type_id=None, value=0.0)


def met(table, observations, **options):
    """The observations met, in the order of the tasks, and all that was warned of."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        scores = table.hubscore.score(observations, **options)
    return scores["ae_point"].tolist(), " ".join(str(warning.message) for warning in caught)


DAYS = pd.date_range("2031-01-05", periods=14)  # from a Sunday


def weekly_and_daily(*targets):
    table = medians({"target": targets}, target_end_date="2031-01-18")
    daily = [pd.DataFrame({"target": name, "date": DAYS, "observed": range(1, 15)}) for name in targets]
    return table, pd.concat(daily)


@pytest.mark.parametrize(
    "aggregate",
    [{"wk cum death": "last", "wk inc death": "sum"}, ["sum", "wk cum death=last"]],
)
def test_each_target_has_its_own_way_to_make_weeks(aggregate):
    assert met(*weekly_and_daily("wk cum death", "wk inc death"), aggregate=aggregate) == ([14, 77], "")


def test_a_sum_for_all_takes_a_cumulative_target_at_its_last_day():
    observed, said = met(*weekly_and_daily("wk cum death", "wk inc death"), aggregate="sum")
    assert observed == [14, 77] and "'wk cum death' is cumulative" in said


@pytest.mark.parametrize(
    ("target", "options", "way"),
    [
        ("wk cum death", {}, "last"),
        ("wk cumhosp", {}, "last"),
        ("wk ICU occupancy", {"aggregate": "sum"}, "mean"),
        ("wk ed visits pct", {}, "mean"),
        ("wk % positive", {"aggregate": "sum"}, "mean"),
    ],
)
def test_a_sum_is_never_advised_for_what_does_not_add_up(target, options, way):
    with pytest.raises(HubscoreError, match=f"--aggregate '{target}={way}'") as caught:
        met(*weekly_and_daily(target), **options)
    assert "sum" not in str(caught.value)


def test_a_target_that_is_left_out_or_misspelt_is_named():
    with pytest.raises(HubscoreError, match="'wk inc case=sum'"):
        met(*weekly_and_daily("wk inc case", "wk inc death"), aggregate="wk inc death=sum")
    _, said = met(*weekly_and_daily("wk inc case"), aggregate=["sum", "wk inc cases=mean"])
    assert "Did you mean 'wk inc case'" in said


def test_weeks_end_where_the_calendars_say():
    for day in (date(2014, 12, 1) + timedelta(days) for days in range(0, 4500, 5)):
        year, week, weekday = day.isocalendar()
        (end,) = calendars.period_ends("iso", np.array([year]), np.array([week]))
        assert periods.iso(end) == str(day + timedelta(7 - weekday))
    years, weeks = np.array([2020, 2021, 2025, 2026, 2026, 2024]), np.array([53, 1, 53, 1, 53, 0])
    ends = list(map(periods.iso, calendars.period_ends("mmwr", years, weeks)))
    assert ends == ["2021-01-02", "2021-01-09", "2026-01-03", "2026-01-10", "", ""]


WEEKS = pd.DataFrame({"year": [2025, 2025, 2026, 2026], "week": [52, 53, 1, 2], "observed": [1, 2, 3, 4]})
FROM_WEEK_52 = medians({"horizon": [1, 2]}, year=2025, week=52)


def test_horizons_count_from_a_year_and_week():
    assert met(FROM_WEEK_52, WEEKS, period="mmwr=year,week") == ([2, 3], "")
    assert met(FROM_WEEK_52, WEEKS.query("week != 53"), period="iso=year,week") == ([3, 4], "")
    with pytest.raises(HubscoreError, match=r"week 53.*no such ISO week.*mmwr="):
        met(FROM_WEEK_52, WEEKS, period="iso=year,week")


def test_either_side_may_have_dates():
    dated = pd.DataFrame({"date": ["2026-01-03", "2026-01-10"], "observed": [2, 3]})
    assert met(FROM_WEEK_52, dated, period="mmwr=year,week") == ([2, 3], "")
    assert met(medians({"target_end_date": dated["date"]}), WEEKS, period="mmwr=year,week") == ([2, 3], "")


@pytest.mark.parametrize("horizons", [[1, 2], [2]])
def test_a_week_beside_a_horizon_is_not_guessed_at(horizons):
    table = medians({"horizon": horizons}, year=2025, week=52)
    with pytest.raises(HubscoreError, match=r"--period mmwr=year,week.*--same-across horizon"):
        met(table, WEEKS)
    for period in (None, "mmwr=year,week"):
        assert met(table, WEEKS, period=period, same_across="horizon") == ([1] * len(horizons), "")


@pytest.mark.slow
def test_files_keyed_by_year_and_month_are_ranked_by_their_rounds(tmp_path):
    months = pd.period_range("2030-10", periods=8, freq="M")
    truth = pd.DataFrame({"year": months.year, "month": months.month, "observed": range(8)})
    truth.to_csv(tmp_path / "seen.csv", index=False)
    (tmp_path / "forecasts/a").mkdir(parents=True)
    for month in months[:5]:
        table = medians({"horizon": [1, 2]}, year=month.year, month=month.month)
        table.to_csv(tmp_path / f"forecasts/a/{month.year}_{month.month}.csv", index=False)
    result = hubscore.evaluate(
        tmp_path / "forecasts", observations=tmp_path / "seen.csv", period="month=year,month"
    )
    scores = result.scores.sort_values(["reference_date", "horizon"])
    assert scores["ae_point"].tolist() == [start + h for start in range(5) for h in (1, 2)]
    assert result.run["columns"]["round"] == "reference_date"


@pytest.mark.parametrize("freq", ["ME", "MS"])
def test_months_join_their_first_or_last_days(freq):
    days = pd.date_range("2031-01-01", periods=3, freq=freq)
    for forecast_dates, observed_dates in [(days.to_period("M"), days), (days, days.to_period("M"))]:
        observations = pd.DataFrame({"date": observed_dates, "observed": [1, 2, 3]})
        assert met(medians({"target_end_date": forecast_dates}), observations) == ([1, 2, 3], "")


def test_a_monthly_horizon_from_mid_month_meets_a_month_end():
    table = medians({"horizon": [0, 1]}, reference_date="2031-01-15", year=2031, month=1)
    observations = pd.DataFrame({"date": ["2031-01-31", "2031-02-28"], "observed": [1, 2]})
    assert met(table, observations, period="month=year,month") == ([1, 2], "")


def test_weekly_periods_join_their_last_days():
    weeks = pd.period_range("2025-01-04", periods=2, freq="W-SAT")
    observations = pd.DataFrame({"date": weeks, "observed": [1, 2]})
    assert met(medians({"target_end_date": ["2025-01-04", "2025-01-11"]}), observations) == ([1, 2], "")


def test_a_slipped_month_is_told_the_month_end_that_was_meant():
    ends = pd.date_range("2031-01-01", periods=8, freq="ME")
    table = medians(
        {"reference_date": ends[i].replace(day=15), "horizon": h, "target_end_date": ends[i + h - (i == 5)]}
        for i, h in product(range(6), (0, 1))
    )
    assert "convention it is 2031-06-30" in table.hubscore.problems()["message"].item()


def test_part_of_a_week_is_not_scored():
    table = medians({"target_end_date": ["2031-01-04", "2031-01-11"]})
    early = pd.DataFrame({"date": table["target_end_date"], "as_of": "2031-01-08", "observed": [9, 3]})
    observed, said = met(table, early)
    assert observed == [9] and "2031-01-11 are as_of 2031-01-08" in said
    both = pd.concat([early, early.assign(as_of="2031-01-11", observed=[9, 8])])
    assert met(table, both) == ([9, 8], "")


def test_the_flat_baseline_does_not_start_from_part_of_a_week():
    weeks = pd.date_range("2031-01-04", periods=6, freq="7D")
    versions = pd.DataFrame(
        {"date": week, "as_of": saturday - pd.Timedelta(days=3), "observed": 100 + i if i < n else 1}
        for n, saturday in enumerate(weeks)
        for i, week in enumerate(weeks[: n + 1])
    )
    days = pd.date_range(weeks[-1], periods=2, freq="7D")
    table = medians({"reference_date": days[1], "horizon": [0], "target_end_date": days[1]})
    table = table.assign(output_type="quantile", output_type_id=0.5)
    with warnings.catch_warnings(action="ignore"):
        assert hubscore.flat_baseline(versions, like=table)["value"].tolist() == [104]


@pytest.mark.parametrize("name", ["date", "timestamp"])
def test_rounds_that_are_joined_on_as_target_dates_are_doubted(name):
    observations = pd.DataFrame({name: DAYS[:3], "observed": [1, 2, 3]})
    by_round = medians({name: DAYS[i], "horizon": h} for i, h in product((0, 1), (0, 1)))
    assert "If those dates are the rounds" in met(by_round, observations)[1]
    assert met(by_round, observations, same_across="horizon")[1] == ""
    by_target = medians({name: DAYS[i + h], "horizon": h} for i, h in product((0, 1), (0, 1)))
    assert met(by_target, observations)[1] == ""


def test_a_long_table_may_call_its_target_date_timestamp():
    observations = pd.DataFrame({"date": DAYS[:2], "observed": [1, 2]})
    assert met(medians({"timestamp": DAYS[:2]}, item_id="a"), observations) == ([1, 2], "")


SATURDAYS = pd.date_range("2031-01-04", periods=7, freq="7D")
TASKS = pd.DataFrame(
    {"reference_date": SATURDAYS[i], "horizon": h, "location": place, "target_end_date": SATURDAYS[i + h]}
    for i, h, place in product((1, 2, 3), (-1, 0, 1), ("north", "south"))
).assign(target="cases")
SERIES = pd.DataFrame(
    {"target": "cases", "location": place, "target_end_date": day, "observation": 10 + i}
    for (i, day), place in product(enumerate(SATURDAYS), ("north", "south"))
)


def hub_with_oracle(folder, kept, series=SERIES):
    """A hub whose oracle has the tasks that pass the query `kept`."""
    oracle = TASKS.merge(SERIES).query(kept).drop(columns="reference_date")
    tables = {"model-output/a/a.csv": medians(TASKS), "target-data/oracle-output.csv": oracle}
    if series is not None:
        tables["target-data/time-series.csv"] = series
    for name, table in tables.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        table.to_csv(folder / name, index=False)
    return folder


def remarks(result, code):
    return result.problems[result.problems["code"] == code]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kept", "n_filled"), [("horizon == 0", 6), ("horizon >= 0 and target_end_date < '2031-01-25'", 6)]
)
def test_an_oracle_is_filled_from_the_time_series_but_never_at_a_negative_horizon(tmp_path, kept, n_filled):
    hub = hub_with_oracle(tmp_path, kept)
    result = hubscore.evaluate(hub)
    expected = TASKS.merge(SERIES).query("horizon >= 0")["observation"]
    assert sorted(result.scores["ae_point"]) == sorted(expected)
    assert remarks(result, "oracle_filled")["count"].sum() == n_filled
    with pytest.warns(hubscore.HubscoreWarning, match="are observed from .*time-series.csv"):
        assert hubscore.open_hub(hub).forecasts()["observed"].count() == len(expected)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kept", "series", "cause"),
    [
        ("horizon == 0", SERIES.assign(observation=SERIES["observation"] * 7), "as they disagree"),
        ("horizon == 0 or location == 'north'", SERIES, "--observations"),
        ("horizon == 0", None, "only for other horizons"),
    ],
)
def test_a_doubtful_gap_is_reported_and_not_filled(tmp_path, kept, series, cause):
    result = hubscore.evaluate(hub_with_oracle(tmp_path, kept, series))
    assert len(result.scores) == len(TASKS.query(kept))
    (gap,) = remarks(result, "oracle_gap").itertuples()
    assert str(gap.horizon) == "1" and cause in gap.message and "2031-01-18, 2031-01-25" in gap.message


def test_what_filled_an_oracle_is_among_the_inputs_and_on_the_curve(tmp_path):
    result = hubscore.evaluate(hub_with_oracle(tmp_path, "target_end_date < '2031-01-25'"))
    assert result.run["inputs"]["observations"][-1]["file"].endswith("time-series.csv")
    curve = result.tables["observed_series"].query("location == 'north'")
    assert curve["observed"].tolist() == list(range(10, 17))


@pytest.mark.slow
@pytest.mark.parametrize(("most_bytes", "cause"), [(10, "It is over"), (1 << 20, "'many'")])
def test_a_time_series_that_goes_unread_is_named_only_beside_a_gap(tmp_path, monkeypatch, most_bytes, cause):
    monkeypatch.setattr("hubscore.reading.target_data._MOST_BYTES", most_bytes)
    faulty = SERIES.assign(observation=[*SERIES["observation"][:-1], "many"])
    stale = hubscore.evaluate(hub_with_oracle(tmp_path, "target_end_date < '2031-01-25'", faulty))
    (gap,) = remarks(stale, "oracle_gap").to_dict("records")
    assert gap["count"] == 6 and cause in gap["message"]
    assert remarks(hubscore.evaluate(hub_with_oracle(tmp_path, "horizon >= 0", faulty)), "oracle_gap").empty


@pytest.mark.slow
def test_a_dashboard_is_never_filled(tmp_path):
    rows = [dashboard_hub.row(21, round=i) for i in range(4)]
    hub = dashboard_hub.make_hub(tmp_path, rows, observed_rounds=dashboard_hub.ROUNDS[:2])
    series = pd.DataFrame({"date": dashboard_hub.ROUNDS, "target": "bees", "site": "01", "observation": 20})
    series.to_csv(hub / "target-data/time-series.csv", index=False)
    assert len(hubscore.evaluate(hub, date_offset=0).scores) == 4
    problems = dashboard_hub.build(hub, {"date_offset": 0})
    assert problems.query("code == 'oracle_gap'")["count"].tolist() == [2]
    assert dashboard_hub.scores(hub)["n"].tolist() == [2]


@pytest.mark.slow
def test_a_pmf_that_has_lost_its_config_is_ordered_by_the_hub_that_observes_it(hub):
    config = json.loads((hub / "hub-config/tasks.json").read_text())
    task = config["rounds"][0]["model_tasks"][0]
    task["output_type"] = {"pmf": {"output_type_id": {"required": ["low", "mid", "high"]}, "value": {}}}
    task["target_metadata"][0]["target_type"] = "ordinal"
    (hub / "hub-config/tasks.json").write_text(json.dumps(config))
    keys = {"target": task["target_metadata"][0]["target_id"], "location": "01"}
    pd.DataFrame([keys | {"observation": "high"}]).to_csv(hub / "target-data/time-series.csv", index=False)
    table = pd.DataFrame({"output_type_id": ["high", "low", "mid"], "value": [0.5, 0.2, 0.3]})
    scores = table.assign(output_type="pmf", **keys).hubscore.score(hubscore.open_hub(hub))
    assert scores["rps"].item() == pytest.approx(0.2**2 + 0.5**2)
