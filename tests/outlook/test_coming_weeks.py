"""The table of an outlook, against loops over its forecasts and observations."""

import numpy as np
import pandas as pd
import pytest

import hubscore
from hubscore import HubscoreError, HubscoreWarning
from hubscore.tables import schemas
from tests.support.outlooks import CURVES, ENSEMBLE, as_samples, outlook_of, small_season, write_hub
from tests.support.routes import optional, write_config
from tests.support.seasons import WEEKS

FORECASTS, OBSERVATIONS = small_season()
LATEST = FORECASTS.query("reference_date == @WEEKS[11] and horizon >= 0")


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    return write_hub(tmp_path_factory.mktemp("hub"), FORECASTS, OBSERVATIONS)


@pytest.fixture(scope="module")
def weeks(root):
    return outlook_of(root, threshold=100)


def phase(curve, t):
    growth = sum(curve[t - 2 : t]) / sum(curve[t - 4 : t - 2])
    return "rising" if growth > 1.25 else "falling" if growth < 0.8 else "flat"


def test_the_latest_round_is_given_without_its_hindcasts(weeks):
    assert weeks[["location", "horizon"]].to_numpy().tolist() == [[p, h] for p in CURVES for h in (0, 1)]
    last = np.repeat([curve[10] for curve in CURVES.values()], 2)
    assert (weeks["last_observed_date"] == WEEKS[10]).all()
    for name, ratio in {"last_observed": 1, "median": 1, "lower_50": 0.9, "upper_95": 1.5}.items():
        assert weeks[name].to_numpy() == pytest.approx(last * ratio)
    assert weeks["chance_of_rise"].to_numpy() == pytest.approx(0.5)


def test_chances_are_those_of_the_distribution_and_tails_are_marked(weeks):
    chances = LATEST.hubscore.exceedance(100).sort_values(["location", "horizon"])
    assert weeks["chance_above"].to_numpy() == pytest.approx(chances["probability"].to_numpy())
    assert weeks["above_in_tail"].tolist() == [False] * 4 + [True] * 2


def test_quantiles_only_bound_the_chance_in_any_week(root):
    weeks = outlook_of(root, threshold={"01": 143, "02": 89.1, "03": 3})  # levels 0.75, 0.25 and 0.5
    assert weeks["chance_any_lower"].tolist()[::2] == pytest.approx([0.25, 0.75, 0.5])
    assert weeks["chance_any_upper"].tolist()[::2] == pytest.approx([0.5, 1, 1])
    assert weeks["chance_any"].isna().all()


def test_the_intervals_record_is_of_the_same_horizon_and_phase_in_all_places(weeks, root):
    for row in weeks.itertuples():
        assert row.phase == phase(CURVES[row.location], 11)
        ratios = [
            curve[t + row.horizon] / curve[t - 1]
            for curve in CURVES.values()
            for t in range(4, 11 - row.horizon)
            if phase(curve, t) == row.phase
        ]
        assert row.n_past == len(ratios)
        held = pd.Series([0.5 <= ratio <= 1.5 for ratio in ratios], dtype=float).mean()
        assert row.held_95 == pytest.approx(held, nan_ok=True)
    assert weeks["n_past"].tolist().count(0) == 1 and weeks["held_95"].min() < 1
    alone = outlook_of(root, threshold=100, where="location=Eastmere")
    pd.testing.assert_frame_equal(alone, weeks.query("location == '02'").reset_index(drop=True))


def test_earlier_events_are_counted_with_what_was_said_of_them(root):
    weeks = outlook_of(root, threshold=88)  # before the first event, a median of 80 made this the level 0.75
    assert weeks[["n_events", "n_crossings"]].to_numpy()[::2].tolist() == [[4, 1], [2, 1], [0, 0]]
    assert weeks["chances_before_events"][0].startswith("25%, ")
    assert weeks["chances_before_events"][4] == ""
    assert outlook_of(root, threshold=100)[["n_events", "n_crossings"]].iloc[0].tolist() == [3, 2]


@pytest.mark.slow
@pytest.mark.parametrize("published_late", [0, 1], ids=["FluSight's calendar", "RespiCast's calendar"])
def test_later_rounds_and_observations_change_nothing(tmp_path, published_late):
    forecasts, observations = small_season((0, 1, 2), published_late=published_late)
    day = sorted(set(forecasts["reference_date"]))[5]
    was_known = observations["target_end_date"] < WEEKS[9]
    then = write_hub(tmp_path / "then", forecasts.query("reference_date <= @day"), observations[was_known])
    observations["observed"] = observations["observed"].where(was_known, 5000)
    now = write_hub(tmp_path / "now", forecasts, observations)
    for hub in (then, now):
        outlook_of(hub, day, threshold=100, out=hub / "out")
    for name in ("outlook", "past_chances", "observed_series"):
        assert (now / "out" / f"{name}.csv").read_text() == (then / "out" / f"{name}.csv").read_text()
    weeks = hubscore.read_result(now / "out").outlook
    assert weeks["last_observed"].iloc[0] == CURVES["01"][8]
    assert weeks["target_end_date"].iloc[0] == WEEKS[9]


def test_a_later_revision_changes_nothing(tmp_path, weeks):
    reported = pd.to_datetime(OBSERVATIONS["target_end_date"]) + pd.Timedelta(days=4)
    first = OBSERVATIONS.assign(as_of=reported.dt.strftime("%Y-%m-%d"))
    revised = OBSERVATIONS.assign(as_of="2025-06-01", observed=OBSERVATIONS["observed"][::-1].to_numpy())
    hub = hubscore.open_hub(write_hub(tmp_path, FORECASTS, pd.concat([first, revised])))
    pd.testing.assert_frame_equal(hub.outlook(threshold=100), weeks)


PATHS = {0: [90, 110, 90, 90], 1: [90, 120, 130, 90]}  # two of the four pass 100


def test_sample_paths_give_the_exact_chance(tmp_path):
    weeks = outlook_of(write_hub(tmp_path, as_samples(LATEST, PATHS), OBSERVATIONS), threshold=100)
    columns = ["chance_above", "chance_any_lower", "chance_any", "chance_any_upper", "median"]
    assert weeks[columns].to_numpy()[:2].tolist() == [[0.25, 0.5, 0.5, 0.75, 90], [0.5, 0.5, 0.5, 0.75, 105]]


def test_paths_beside_quantiles_add_only_the_exact_chance(tmp_path, weeks):
    both = pd.concat([FORECASTS, as_samples(LATEST, PATHS)])
    with_paths = outlook_of(write_hub(tmp_path, both, OBSERVATIONS), threshold=100)
    pd.testing.assert_frame_equal(with_paths, weeks.assign(chance_any=0.5))


@pytest.mark.parametrize("reason", ["other ids", "the hub draws each horizon apart"])
def test_samples_that_are_no_paths_give_no_exact_chance(tmp_path, reason):
    samples = as_samples(LATEST, PATHS, "{horizon}-{i}" if reason == "other ids" else None)
    write_hub(tmp_path, samples, OBSERVATIONS)
    if reason != "other ids":
        tasks = {name: optional(*sorted(set(samples[name].tolist()))) for name in samples.columns[1:6]}
        rule = {"compound_taskid_set": ["reference_date", "target", "location", "horizon"]}
        write_config(tmp_path, tasks, {"sample": {"output_type_id_params": rule}}, "reference_date")
    assert outlook_of(tmp_path, threshold=100)["chance_any"].isna().all()


def test_it_needs_no_observations_and_no_threshold(tmp_path):
    weeks = outlook_of(write_hub(tmp_path, FORECASTS))
    assert len(weeks) == 6 and weeks["median"].notna().all() and "chance_above" not in weeks
    assert weeks[["last_observed", "chance_of_rise", "held_95"]].isna().all(axis=None)


@pytest.mark.parametrize("lacking", ["target_end_date", "horizon"])
def test_a_date_or_a_horizon_that_the_files_lack_is_worked_out(tmp_path, weeks, lacking):
    forecasts, observations = (table.assign(target="wk cases") for table in (FORECASTS, OBSERVATIONS))
    found = outlook_of(write_hub(tmp_path, forecasts.drop(columns=lacking), observations), threshold=100)
    expected = weeks.assign(target="wk cases")
    assert found[expected.columns].astype(str).equals(expected.astype(str))


def test_observations_of_other_places_draw_a_warning(tmp_path):
    hub = write_hub(tmp_path, FORECASTS, OBSERVATIONS.assign(location="x" + OBSERVATIONS["location"]))
    with pytest.warns(HubscoreWarning, match="Nothing was known of these places"):
        assert outlook_of(hub)["last_observed"].isna().all()


def test_a_rate_is_turned_into_counts(root):
    weeks = outlook_of(root, threshold_rate=10, population={"01": 1e6, "02": 2e6, "03": 5e4})
    assert weeks["threshold"].tolist()[::2] == [100, 200, 5]


def test_a_missing_threshold_is_named_unless_its_place_is_left_out(root):
    with pytest.raises(HubscoreError, match="no threshold for location 02"):
        outlook_of(root, threshold={"01": 100})
    assert len(outlook_of(root, threshold={"01": 100}, where="location=01")) == 2


def test_only_that_models_files_up_to_the_round_are_read(tmp_path):
    hub = write_hub(tmp_path, pd.concat([FORECASTS, LATEST.assign(model_id="team-x")]), OBSERVATIONS)
    outlook_of(hub, WEEKS[5], out=tmp_path / "out")
    files = [entry["file"] for entry in hubscore.read_result(tmp_path / "out").run["inputs"]["forecasts"]]
    assert sorted(file.rpartition("/")[2] for file in files) == [
        f"{day}-{ENSEMBLE}.csv" for day in WEEKS[4:6]
    ]


def test_an_ensemble_that_is_not_yet_made_falls_back_with_a_warning(tmp_path):
    earlier = FORECASTS.query("reference_date < @WEEKS[11]")
    hub = write_hub(tmp_path, pd.concat([earlier, LATEST.assign(model_id="team-x")]), OBSERVATIONS)
    with pytest.warns(HubscoreWarning, match=f"from its last, {WEEKS[10]}"):
        assert (outlook_of(hub)["reference_date"] == WEEKS[10]).all()
    with pytest.raises(HubscoreError, match=f"Use --round-id {WEEKS[10]}"):
        outlook_of(hub, WEEKS[11])


def test_a_hub_without_an_ensemble_says_what_to_do(tmp_path):
    hub = write_hub(tmp_path, LATEST.assign(model_id="team-x"), OBSERVATIONS)
    with pytest.raises(HubscoreError, match=r"--model \(model=\): team-x\..*hubscore ensemble"):
        outlook_of(hub)
    with pytest.raises(HubscoreError, match="Did you mean 'team-x'"):
        outlook_of(hub, model="team-xx")
    assert len(outlook_of(hub, model="team-x")) == 6


@pytest.mark.slow
@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_a_saved_outlook_opens_fits_its_schemas_and_makes_the_same_page(root, tmp_path, format):
    outlook_of(root, threshold=100, out=tmp_path / "out", format=format, report=True)
    result = hubscore.read_result(tmp_path / "out")
    for name, table in result.tables.items():
        schemas.require(name, table)
    assert result.report(tmp_path / "again.html").read_bytes() == (tmp_path / "out/report.html").read_bytes()
