"""`hubscore baseline` and `Hub.baseline`."""

import numpy as np
import pandas as pd
import pytest

import hubscore
from hubscore import HubscoreError, HubscoreWarning
from tests.support.routes import command, optional
from tests.support.submission_hubs import LEVELS, ROUND, entry, output, samples
from tests.support.weekly_hubs import AHEAD, COUNTS, WEEKS, first_step, send, weekly_hub, weekly_task, written

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::hubscore.HubscoreWarning")]
OF_ROUND = ("--round-id", ROUND)


def values(table, query):
    return table.query(query)["value"].to_numpy()


def test_a_round_that_nobody_has_submitted_to(tmp_path):
    hub = weekly_hub(tmp_path)
    table = written("baseline", hub, *OF_ROUND)
    assert dict(table[["horizon", "target_end_date"]].to_numpy()) == {0: ROUND, 1: "2031-03-08"}
    for place, series in COUNTS.items():
        expected = first_step(series, LEVELS)
        assert values(table, f"horizon == 0 and location == '{place}'") == pytest.approx(expected)
    assert hubscore.open_hub(hub.folder).baseline()["value"].tolist() == pytest.approx(table["value"])


def test_it_is_the_flat_baseline_of_the_teams_tasks(sample_hub):
    hub, past = hubscore.open_hub(sample_hub), {"since": "2024-10-05", "skip": ("2024-12-21", "2024-12-28")}
    like = hub.forecasts("hub-ensemble", where="reference_date=2025-01-18")
    made = hub.baseline("2025-01-18", **past)
    keys = ["location", "horizon", "target_end_date", "output_type_id"]
    both = made.merge(hubscore.flat_baseline(hub, like, **past), on=keys)
    assert len(both) == len(made) == len(like)
    assert both["value_x"].tolist() == both["value_y"].tolist()


def test_a_second_run_changes_nothing_and_another_needs_overwrite(tmp_path):
    hub = weekly_hub(tmp_path)
    words = ["baseline", hub.folder, *OF_ROUND, "--out", tmp_path / "out"]
    assert not command(*words[:-2]).exit_code and not (tmp_path / "out").exists()
    assert command(*words).exit_code == 0
    path = tmp_path / "out" / "hubscore-baseline" / f"{ROUND}-hubscore-baseline.csv"
    before = path.read_bytes(), path.stat().st_mtime_ns
    assert "Unchanged" in command(*words).stdout
    refused = command(*words, "--since", WEEKS[5])
    assert refused.exit_code == 2 and "--overwrite" in refused.stderr
    assert (path.read_bytes(), path.stat().st_mtime_ns) == before
    assert command(*words, "--since", WEEKS[5], "--overwrite").exit_code == 0
    assert path.read_bytes() != before[0]


def test_settings_come_from_its_own_section(tmp_path):
    hub = weekly_hub(tmp_path)
    (settings := tmp_path / "a.toml").write_text(
        f'out = "results"\nbaseline = "x"\n[flat_baseline]\nround-id = {ROUND}\n'
        f'model-id = "hub-flat"\nskip = [[{WEEKS[0]}, {WEEKS[4]}]]\n'
    )
    table = hubscore.open_hub(hub.folder).baseline(settings=settings)
    assert set(table["model_id"]) == {"hub-flat"}
    expected = first_step(COUNTS["01"][5:], LEVELS)
    assert values(table, "horizon == 0 and location == '01'") == pytest.approx(expected)
    assert "hub-flat" in command("baseline", hub.folder, "--settings", settings).stdout
    assert not (tmp_path / "results").exists()


def test_a_required_negative_horizon_is_the_value_then_known(tmp_path):
    with_past = weekly_task(horizon={"required": [-1, 0], "optional": [-2]})
    hub = weekly_hub(tmp_path, with_past, derived_task_ids=["target_end_date"])
    table = written("baseline", hub, *OF_ROUND)
    assert set(table["horizon"]) == {-1, 0}
    assert values(table, "horizon == -1 and location == '01'").tolist() == [30, 30, 30]


def test_shares_and_integers(tmp_path):
    shares = {"01": [0.2, 0.7, 0.3, 0.9, 0.5, 0.8, 0.4, 0.6, 0.95]}
    capped = weekly_task({"quantile": output(LEVELS, minimum=0, maximum=1)})
    table = written("baseline", weekly_hub(tmp_path / "a", capped, counts=shares), *OF_ROUND)
    assert values(table, "horizon == 0") == pytest.approx(np.minimum(first_step(shares["01"], LEVELS), 1))
    whole = weekly_task({"quantile": output(LEVELS, type="integer", minimum=0)})
    table = written("baseline", weekly_hub(tmp_path / "b", whole), *OF_ROUND)
    low, median, high = first_step(COUNTS["01"], LEVELS)
    assert values(table, "horizon == 0 and location == '01'").tolist() == [
        np.floor(low),
        median,
        np.ceil(high),
    ]


def test_a_series_that_can_be_negative_is_not_cut_off(tmp_path):
    hub = weekly_hub(tmp_path, weekly_task({"quantile": output(LEVELS)}), counts={"01": range(0, -9, -1)})
    assert values(written("baseline", hub, *OF_ROUND), "horizon == 0").tolist() == [-9, -8, -7]


@pytest.mark.parametrize("compound", [None, ["origin_date", "target", "location"], ["origin_date"]])
def test_required_samples_are_paths_of_the_same_walk(tmp_path, compound):
    outputs = {"quantile": output(LEVELS), "sample": samples(900, 1000, compound), "mean": output()}
    counts = {"01": np.add(COUNTS["01"], 100), "02": np.add(COUNTS["01"], 200)}
    table = written("baseline", weekly_hub(tmp_path, weekly_task(outputs), counts=counts), *OF_ROUND)
    drawn = table.query("output_type == 'sample'")
    one, other = (drawn.query(f"location == '{place}'") for place in counts)
    paths = one.pivot(index="output_type_id", columns="horizon", values="value")
    assert paths.shape == (900, 2)
    quantiles = values(table, "output_type == 'quantile' and location == '01' and horizon == 1")
    assert (paths[1].to_numpy()[:, None] <= quantiles).mean(axis=0) == pytest.approx(LEVELS, abs=0.05)
    assert paths[0].corr(paths[1]) == pytest.approx(np.sqrt(0.5), abs=0.06)
    assert abs(np.corrcoef(one["value"], other["value"])[0, 1]) < 0.1
    assert values(table, "output_type == 'mean' and location == '01'") == pytest.approx(130, abs=0.1)


def test_a_cdf_has_the_walks_chances(tmp_path):
    thresholds = first_step(COUNTS["01"], [0.25, 0.5, 0.75]).tolist()
    hub = weekly_hub(tmp_path, weekly_task({"cdf": output(thresholds, minimum=0, maximum=1)}))
    table = written("baseline", hub, *OF_ROUND)
    assert values(table, "horizon == 0 and location == '01'")[1] == pytest.approx(0.5, abs=0.002)


def test_skipped_targets_are_named(tmp_path):
    trend = weekly_task({"pmf": output(["down", "up"])}, "trend", "ordinal")
    peak = weekly_task(name="peak", horizon=optional(), target_end_date=optional())
    hub = weekly_hub(tmp_path, weekly_task(), trend, peak, weekly_task(name="wasps"))
    assert set(written("baseline", hub, *OF_ROUND)["target"]) == {"moths"}
    with pytest.warns(HubscoreWarning, match="skips trend") as caught:
        hubscore.open_hub(hub.folder).baseline()
    skipped = caught[0].message.problems["message"].str.extract(r"skips (\w+)")[0]
    assert set(skipped) == {"trend", "peak", "wasps"}


def test_named_rounds_with_no_column_of_target_dates(tmp_path):
    def named(name, day):
        made = weekly_task(origin_date={"required": [day]}, target_end_date=None)
        due = {"start": "2031-01-01", "end": "2031-12-31"}
        return entry(made, round_id_from_variable=False, round_id=name, submissions_due=due)

    hub = weekly_hub(tmp_path, named("early", WEEKS[-1]), named("late", ROUND))
    table = written("baseline", hub, "--round-id", "early")
    assert "target_end_date" not in table and set(table["origin_date"]) == {WEEKS[-1]}
    expected = first_step(COUNTS["01"][:-1], LEVELS)
    assert values(table, "horizon == 0 and location == '01'") == pytest.approx(expected)


def test_dates_follow_the_hub_and_not_one_team(tmp_path):
    hub = weekly_hub(tmp_path, weekly_task(target_end_date=optional(*AHEAD[1:-1], "2031-05-03")))
    send(hub, "elm-one", {"01": [1, 2, 3]}, date="2031-03-08")
    assert set(written("baseline", hub).query("horizon == 0")["target_end_date"]) == {ROUND}


def test_a_calendar_that_nothing_shows_is_asked_for(tmp_path):
    sundays = (pd.to_datetime(AHEAD) + pd.Timedelta(days=1)).strftime("%Y-%m-%d")
    weeks = (pd.to_datetime(WEEKS) + pd.Timedelta(days=1)).strftime("%Y-%m-%d")
    hub = weekly_hub(tmp_path, weekly_task(target_end_date=optional(*sundays)), weeks=weeks)
    with pytest.raises(HubscoreError, match="--date-offset"):
        hubscore.open_hub(hub.folder).baseline(ROUND)
    table = written("baseline", hub, *OF_ROUND, "--date-offset", 1)
    assert set(table.query("horizon == 0")["target_end_date"]) == {"2031-03-02"}


def test_respicasts_first_horizon_was_not_yet_published(respicast):
    hub = hubscore.open_hub(respicast)
    table = hub.baseline("2025-01-08").query(
        "target == 'ILI incidence' and location == 'BE' and horizon == 1"
    )
    observed = hub.observations().query("target == 'ILI incidence' and location == 'BE'")
    assert set(table["target_end_date"]) == {pd.Timestamp("2025-01-05")}
    last_known = observed.query("target_end_date <= '2024-12-29'").sort_values("target_end_date").iloc[-1]
    assert values(table, "output_type_id == 0.5") == pytest.approx(last_known["observed"])
    assert table["value"].nunique() > 1


def test_flusights_published_baseline(flusight, real_data):
    versions = real_data / "published" / "flusight-ensemble" / "versions.parquet"
    hub = hubscore.open_hub(flusight, observations={"wk inc flu hosp": versions})
    made = hub.baseline("2025-01-18", since="2022-08-06", skip=("2024-05-04", "2024-11-02"))
    where = ["reference_date=2025-01-18", "output_type=quantile", "horizon=0"]
    published = hubscore.open_hub(flusight).forecasts("FluSight-baseline", where)
    both = made.merge(published, on=["location", "horizon", "output_type_id"])
    assert len(both) == 53 * 23
    assert (both["value_x"] - both["value_y"]).abs().max() <= 1  # FluSight rounds


def test_versions_that_all_come_after_the_round_are_named_as_the_cause(sample_hub):
    final = hubscore.open_hub(sample_hub).observations()
    versions = pd.concat([final.assign(as_of=day) for day in ("2025-06-04", "2025-06-11")])
    hub = hubscore.open_hub(sample_hub, observations=versions)
    with pytest.raises(HubscoreError, match="No version of the observations"):
        hub.baseline("2025-01-18")
    with pytest.warns(HubscoreWarning, match="No version of the observations"):
        hub.outlook()
