"""The flat baseline of tables."""

import numpy as np
import pandas as pd
import pytest

import hubscore
from hubscore import HubscoreError, HubscoreWarning

pytestmark = pytest.mark.filterwarnings("ignore:The observations have no versions")

LEVELS = [0.1, 0.5, 0.9]
WEEKS = pd.date_range("2024-11-02", periods=10, freq="7D")
COUNTS = [50, 53, 41, 60, 62, 70, 90, 80, 85, 99]


def series(dates=WEEKS, values=COUNTS, **others):
    return pd.DataFrame({"location": "01", "date": dates, "value": values, **others})


def like(day=WEEKS[6], dates=WEEKS[5:8]):
    tasks = pd.DataFrame({"reference_date": day, "location": "01", "target_end_date": dates})
    return tasks.merge(pd.DataFrame({"output_type_id": LEVELS, "value": 0.0}), how="cross")


def values(observations, tasks=None, **options):
    baseline = hubscore.flat_baseline(observations, like=like() if tasks is None else tasks, **options)
    return baseline["value"].to_numpy().reshape(-1, len(LEVELS))


def one_step(last, changes):
    return last + np.quantile([*changes, *np.negative(changes)], LEVELS)


def test_the_first_period_is_the_last_value_plus_a_step():
    past, first, second = values(series())
    assert past.tolist() == [70] * 3
    np.testing.assert_allclose(first, one_step(70, [3, -12, 19, 2, 8]))
    assert second[0] < first[0] < second[1] == 70 < first[2] < second[2]


@pytest.mark.parametrize(
    ("options", "changes"),
    [
        ({"since": "2024-11-16"}, [19, 2, 8]),
        ({"skip": (WEEKS[2], WEEKS[2])}, [3, 2, 8]),
        ({"skip": [("2024-01-01", "2024-11-02"), ("2024-12-01", "2025-01-01")]}, [-12, 19, 2]),
    ],
)
def test_since_and_skip_choose_the_steps(options, changes):
    np.testing.assert_allclose(values(series(), **options)[1], one_step(70, changes))


def test_a_gap_makes_no_step_and_a_late_report_makes_one_more():
    np.testing.assert_allclose(values(series().drop(index=2))[1], one_step(70, [3, 2, 8]))
    late = values(series().drop(index=5), like(dates=WEEKS[6:7]))
    np.testing.assert_allclose(late[0], values(series(), like(WEEKS[5], WEEKS[6:7]))[0])


@pytest.mark.parametrize(
    "dates",
    [
        np.arange(10),
        pd.date_range("2024-09-01", periods=10, freq="MS"),
        pd.period_range("2024-09", periods=10, freq="M"),
        pd.date_range("2024-09-01", periods=10, freq="h"),
    ],
    ids=["numbers", "months", "periods", "hours"],
)
def test_any_period(dates):
    np.testing.assert_allclose(values(series(dates), like(dates[6], dates[5:8])), values(series()))


@pytest.mark.slow
def test_changing_later_observations_changes_no_forecast(sample_hub):
    forecasts, observed = hubscore.read_hub(sample_hub), hubscore.read_observations(sample_hub)
    before = hubscore.flat_baseline(observed, like=forecasts)
    for day in ["2024-11-23", "2025-01-18"]:
        later = observed["target_end_date"].astype(str) >= day
        known = before["reference_date"].astype(str) <= day
        changed = observed.assign(observed=observed["observed"].where(~later, 1e6))
        after = hubscore.flat_baseline(changed, like=forecasts)
        pd.testing.assert_frame_equal(after[known], before[known])
        assert (after["value"] != before["value"])[~known].any()
        earlier = forecasts[forecasts["reference_date"].astype(str) <= day]
        without = hubscore.flat_baseline(observed[~later], like=earlier)
        assert without["value"].tolist() == before.loc[known, "value"].tolist()


def test_the_version_that_bears_the_rounds_date_came_after_it():
    versions = [
        series(as_of=day, values=np.add(COUNTS, 100 * i))[: i + 5] for i, day in enumerate(WEEKS[4:8])
    ]
    np.testing.assert_allclose(values(pd.concat(versions)), values(series()) + 100)
    with pytest.warns(HubscoreWarning, match="starts from revised values"):
        np.testing.assert_allclose(values(series(as_of="2025-06-01")), values(series()))


def test_forecasts_are_cut_off_at_zero_unless_told_otherwise():
    negative = series(values=np.subtract(COUNTS, 75))
    np.testing.assert_allclose(values(negative, floor=None), values(series()) - 75)
    with pytest.warns(HubscoreWarning, match="floor=None"):
        assert values(negative).min() == 0


def test_a_task_without_history_is_counted():
    with pytest.warns(HubscoreWarning, match="no flat baseline for 3 tasks, such as.*location 02"):
        assert len(values(series(), pd.concat([like(), like().assign(location="02")]))) == 3


@pytest.mark.parametrize(
    ("observations", "tasks", "options", "message"),
    [
        (series(), like().drop(columns="reference_date"), {}, "needs each forecast's round"),
        (series().drop(columns="date"), like(), {}, "no column 'target_end_date'"),
        (series()[5:], like(dates=WEEKS[6:8]), {}, "reach further back"),
        (series(), like(dates=WEEKS[6:8] + pd.Timedelta(days=1)), {}, "whole number of periods"),
        (pd.concat([series(), series(values=1)]), like(), {}, "two observations"),
        (series(), pd.concat([like().assign(target=name) for name in "ab"]), {}, "no target column"),
        (
            series().drop(columns="location"),
            pd.concat([like().assign(location=x) for x in "ab"]),
            {},
            "location",
        ),
        (series(), like(), {"skip": "2024-11-02"}, "first day, last day"),
        (series(), like(), {"since": "1/2/2024"}, "YYYY-MM-DD"),
    ],
)
def test_mistakes_get_a_message(observations, tasks, options, message):
    with pytest.raises(HubscoreError, match=message):
        hubscore.flat_baseline(observations, like=tasks, **options)


def test_days_are_added_up_to_the_targets_weeks():
    days = pd.date_range(end=WEEKS[-1], periods=70)
    daily, tasks = series(days, np.repeat(COUNTS, 7) / 7), like().assign(target="wk inc hosp")
    np.testing.assert_allclose(values(daily, tasks, aggregate="sum"), values(series()))
    with pytest.raises(HubscoreError, match="--aggregate sum"):
        values(daily, tasks)


@pytest.mark.slow
def test_a_date_before_the_round_is_not_scored_against_itself():
    with pytest.warns(HubscoreWarning, match="such dates in 1 task. It gives those as they turned out"):
        values(series())
    result = hubscore.evaluate(like(), observations=series(), with_baseline=True)
    assert (result.scores["model_id"] == "hubscore-baseline").sum() == 2
    assert "baseline_hindsight" in set(result.problems["code"])
    only_past = hubscore.evaluate(like(dates=WEEKS[5:6]), observations=series(), with_baseline=True)
    assert set(only_past.scores["model_id"]) == {"model"}
    versions = pd.concat([series(as_of=WEEKS[5], values=np.subtract(COUNTS, 5))[:6], series(as_of=WEEKS[9])])
    scores = hubscore.evaluate(like(), observations=versions, with_baseline=True).scores
    assert scores.loc[scores["model_id"] == "hubscore-baseline", "ae_median"].tolist() == [5, 25, 15]


def test_nixtlas_training_frame_serves_as_observations():
    names = {"location": "unique_id", "date": "ds", "target_end_date": "ds", "reference_date": "cutoff"}
    wide = like().pivot(
        index=["location", "reference_date", "target_end_date"], columns="output_type_id", values="value"
    )
    tasks = hubscore.from_wide(wide.reset_index().rename(columns=names))
    np.testing.assert_allclose(
        values(series().rename(columns=names | {"value": "y"}), tasks), values(series())
    )


def test_monday_is_one_period_after_friday_in_a_series_of_working_days():
    days = pd.bdate_range("2025-01-06", periods=30)
    counts = np.random.default_rng(0).integers(100, 140, 30)
    (monday,) = values(series(days, counts), like(days[25], days[25:26]))
    np.testing.assert_allclose(monday, one_step(counts[24], np.diff(counts[:25])))


def test_a_compact_date_is_a_date_and_a_number_is_none():
    np.testing.assert_allclose(values(series(), since=20241116)[1], one_step(70, [19, 2, 8]))
    for options in ({"since": "2024"}, {"skip": (1, 5)}):
        with pytest.raises(HubscoreError, match="goes by dates"):
            values(series(), **options)
    numbered = series(np.arange(10)), like(6, [5, 6, 7])
    np.testing.assert_allclose(values(*numbered, since=2)[1], one_step(70, [19, 2, 8]))
    with pytest.raises(HubscoreError, match="goes by numbers"):
        values(*numbered, since="2024-11-16")


def test_the_days_of_last_revisions_are_not_taken_for_first_reports():
    with pytest.warns(HubscoreWarning, match="starts from revised values"):
        np.testing.assert_allclose(values(series(as_of=WEEKS + pd.Timedelta(days=25))), values(series()))


def test_first_reports_that_come_after_the_round_are_not_used():
    tasks = like(dates=WEEKS[6:8])
    with pytest.warns(HubscoreWarning, match="starts some rounds from older values"):
        late = values(series(as_of=WEEKS + pd.Timedelta(days=10)), tasks)
    np.testing.assert_allclose(late, values(series()[:5], tasks))


def test_a_series_is_forecast_alike_with_or_without_the_others():
    reported = series(as_of=WEEKS + pd.Timedelta(days=10))
    revised = pd.concat([reported, series(as_of="2025-06-01")]).assign(location="02")
    stopped = reported[:3].assign(location="03")
    observations = pd.concat([series(as_of=WEEKS[[5] * 4 + [9] * 6]), revised, stopped])
    tasks = [like().assign(location=place) for place in ("01", "02", "03")]
    apart = np.vstack([values(observations, of_place) for of_place in tasks])
    np.testing.assert_array_equal(values(observations, pd.concat(tasks)), apart)
