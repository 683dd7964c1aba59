"""Recalibration, against a loop over the moves."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

import hubscore
from hubscore import HubscoreError, HubscoreWarning
from tests.support.learning import CALENDARS, TASKS, WEEK, known_past, loss, season, with_another_future
from tests.support.routes import optional, write_config

pytestmark = pytest.mark.filterwarnings("ignore:The observations have no versions")


def by_hand(forecasts, day, calendar, versions, shift, natural, small):
    """One model's new values at a round, and the move that was used."""
    to_scale, back, floor = (np.array, np.array, -np.inf) if natural else (np.log1p, np.expm1, 0)

    def z_and_centre(rows):
        return to_scale(rows["value"].to_numpy()), to_scale(rows["value"].to_numpy()[2::5].repeat(5))

    past = known_past(forecasts, day, calendar, versions)
    (z, c), y = z_and_centre(past), to_scale(past["observed"].to_numpy())
    weight = 0.5 ** ((day - past["target_end_date"]) / WEEK / 2).to_numpy()
    unit = np.median(abs(c - y)) if natural or small else 1
    levels = past["output_type_id"].to_numpy()
    moves = product(unit * np.arange(-6, 7) / 10 if shift else [0], 2 ** (np.arange(-3, 6) / 3))
    s, f = min(moves, key=lambda m: weight @ loss(levels, np.maximum(c + m[0] + m[1] * (z - c), floor), y))
    z, c = z_and_centre(forecasts[forecasts["origin_date"] == day])
    return back(np.maximum(c + s / 2 + f**0.5 * (z - c), floor)), f**0.5, s / 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("calendar", "versioned", "shift", "kind"),
    [
        ("flusight", False, False, "counts"),
        ("flusight", True, True, "counts"),
        ("respicast", False, True, "counts"),
        ("respicast", True, True, "negative"),
        ("flusight", False, True, "shares"),
    ],
)
def test_each_model_makes_half_of_its_best_past_move(calendar, versioned, shift, kind):
    forecasts, versions = season(1, calendar, "ab", level=0.01 if kind == "shares" else 100)
    if kind == "negative":
        forecasts[["value", "observed"]] -= 120
        versions["observed"] -= 120
    versions = versions if versioned else None
    fixed = forecasts.hubscore.recalibrate(versions, shift=shift)
    assert (fixed["widen"] != 1).any()
    for model, day in product("ab", forecasts["origin_date"].drop_duplicates().nlargest(8)[::3]):
        own = forecasts[forecasts["model_id"] == model]
        values, widen, moved = by_hand(
            own, day, calendar, versions, shift, kind == "negative", kind == "shares"
        )
        ours = fixed[(fixed["model_id"] == model) & (fixed["origin_date"] == day)]
        np.testing.assert_allclose(ours["value"], values, rtol=1e-9)
        np.testing.assert_allclose(ours[["widen", "shift"]], [[widen, moved]] * len(ours), rtol=1e-9)


@pytest.mark.parametrize("calendar", CALENDARS)
@pytest.mark.parametrize("versioned", [False, True])
def test_nothing_unknown_at_a_round_changes_it(calendar, versioned):
    forecasts, versions = season(2, calendar, "ab", rounds=9)
    day = forecasts["origin_date"].drop_duplicates().nlargest(3).min()
    results = []
    for table, known in [(forecasts, versions), with_another_future(forecasts, versions, day, calendar, 3)]:
        fixed = table.hubscore.recalibrate(known if versioned else None, shift=True)
        results.append(fixed[fixed["origin_date"] <= day])
    assert results[0]["shift"].any()
    pd.testing.assert_frame_equal(*(table.drop(columns="observed") for table in results))


def test_under_three_past_rounds_change_nothing():
    forecasts, _ = season(3, models="a", rounds=3)
    with pytest.warns(HubscoreWarning, match="Nothing was changed"):
        fixed = forecasts.hubscore.recalibrate(shift=True)
    pd.testing.assert_frame_equal(fixed, forecasts.assign(widen=1.0, shift=0.0))


def test_a_tie_goes_to_no_widening():
    forecasts, _ = season(3, models="a", rounds=6)
    assert (forecasts.assign(value=7.0).hubscore.recalibrate()["widen"] == 1).all()


def test_final_observations_get_one_warning():
    with pytest.warns(HubscoreWarning, match="no versions") as caught:
        season(3, models="a", rounds=6)[0].hubscore.recalibrate()
    assert len(caught) == 1


def test_what_has_no_median_stays_as_given():
    forecasts, _ = season(3, models="a", rounds=6)
    points = forecasts.query("output_type_id == 0.5").assign(output_type="mean", output_type_id=np.nan)
    with pytest.warns(HubscoreWarning, match=f"leaves {len(points)} forecasts as given"):
        fixed = pd.concat([forecasts, points]).hubscore.recalibrate(shift=True)
    assert fixed.query("output_type == 'mean'")["value"].tolist() == points["value"].tolist()
    with pytest.raises(HubscoreError, match=r"level 0\.5"):
        forecasts.query("output_type_id != 0.5").hubscore.recalibrate()


def test_the_moves_are_no_tasks_when_saved_or_stacked(tmp_path):
    forecasts, _ = season(4, models="a", rounds=8)
    fixed = forecasts.hubscore.recalibrate(shift=True).assign(model_id="fixed")
    fixed.to_csv(tmp_path / "fixed.csv", index=False)
    for table in (pd.concat([forecasts, fixed]), pd.read_csv(tmp_path / "fixed.csv")):
        assert table.hubscore.wis().attrs["hubscore"]["tasks"] == TASKS
    result = hubscore.evaluate(forecasts, tmp_path / "fixed.csv", baseline="a")
    assert result.leaderboard["relative"].notna().all()


def test_values_are_whole_and_within_the_bounds_if_the_config_asks(tmp_path):
    forecasts, _ = season(5, models="a", rounds=8)
    forecasts = forecasts.assign(value=np.tile([40.0, 45, 50, 55, 60], len(forecasts) // 5), observed=62.0)
    tasks = {name: optional(*forecasts[name].astype(str).unique()) for name in TASKS}
    output = {"output_type_id": {"required": [0.1, 0.25, 0.5, 0.75, 0.9]}}
    output["value"] = {"type": "integer", "minimum": 0, "maximum": 62}
    write_config(tmp_path, tasks, {"quantile": output}, "origin_date")
    values = forecasts.hubscore.recalibrate(shift=True, config=tmp_path)["value"]
    assert values.max() == 62
    assert (values == values.round()).all()


@pytest.mark.slow
def test_a_new_round_is_adjusted_and_submitted(sample_hub, tmp_path):
    hub = hubscore.open_hub(sample_hub)
    mine = hub.forecasts("teamC-biased").drop(columns="observed")
    last = mine["reference_date"].max()
    fixed = mine.hubscore.recalibrate(hub.observations().query("target_end_date < @last"), shift=True)
    new = fixed[fixed["reference_date"] == last]
    assert new["observed"].isna().all()
    assert new["shift"].all()
    (path,) = new.hubscore.to_submission(tmp_path, hub)
    np.testing.assert_allclose(pd.read_csv(path)["value"], new["value"])
