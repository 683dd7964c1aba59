"""The ensemble of the best members, against a loop; and the members that should not be there."""

import numpy as np
import pandas as pd
import pytest

from hubscore import HubscoreError, HubscoreWarning
from hubscore.ensembles.ensemble import Recipe, make_ensemble
from hubscore.formulas.ensemble.combine import Combiner
from hubscore.options.table_options import TableOptions
from tests.support.learning import CALENDARS, TASKS, known_past, loss, season, with_another_future

pytestmark = pytest.mark.filterwarnings("ignore:The observations have no versions")
WEIGHTS = dict(zip("abcde", [1, 2, 3, 4, 5], strict=True))


def chosen_by_hand(forecasts, day, calendar, versions, best, to_scale=np.log1p):
    """The rows of a round that belong to the best members of their task."""
    past = known_past(forecasts, day, calendar, versions)
    levels, observed = past["output_type_id"].fillna(0.5), to_scale(past["observed"])
    plain = past.groupby([*TASKS, levels])["value"].transform("median")
    past = past.assign(
        own=loss(levels, to_scale(past["value"]), observed), plain=loss(levels, to_scale(plain), observed)
    )
    per_date = (
        past.drop_duplicates([*TASKS, "output_type_id"])["plain"].sum() / past["target_end_date"].nunique()
    )
    totals = past.groupby("model_id")[["own", "plain"]].sum()
    record = (totals["own"] + 1.15 * per_date) / (totals["plain"] + per_date)
    now = forecasts[forecasts["origin_date"] == day]
    return now[
        now["model_id"].map(record).fillna(1.15).groupby([now[name] for name in TASKS]).rank("dense") <= best
    ]


def assert_same_round(ensemble, day, expected):
    ours = ensemble[ensemble["origin_date"] == day].reset_index(drop=True)
    pd.testing.assert_frame_equal(ours, expected)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("calendar", "versioned", "method", "weights"),
    [
        ("flusight", False, "median", None),
        ("flusight", True, "mean", WEIGHTS),
        ("respicast", False, "median", WEIGHTS),
        ("respicast", True, "linear_pool", None),
    ],
)
def test_the_best_records_are_combined(calendar, versioned, method, weights):
    forecasts, versions = season(1, calendar)
    days = sorted(forecasts["origin_date"].unique())
    forecasts = forecasts[(forecasts["model_id"] != "e") | (forecasts["origin_date"] >= days[9])]
    versions = versions if versioned else None
    ensemble = forecasts.hubscore.ensemble(method, weights, best=2, observations=versions)
    for day in days[3::3]:
        chosen = chosen_by_hand(forecasts, day, calendar, versions, 2)
        assert_same_round(ensemble, day, chosen.hubscore.ensemble(method, weights))
    first_round = forecasts[forecasts["origin_date"] == days[0]]
    assert_same_round(ensemble, days[0], first_round.hubscore.ensemble(method, weights))


def test_points_and_negative_observations_have_records_too():
    forecasts, _ = season(2, rounds=8)
    points = forecasts.query("output_type_id == 0.5").assign(output_type="median", output_type_id=np.nan)
    points[["value", "observed"]] -= 150
    day = points["origin_date"].max()
    chosen = chosen_by_hand(points, day, "flusight", None, 2, to_scale=lambda x: x)
    assert_same_round(points.hubscore.ensemble(best=2), day, chosen.hubscore.ensemble())


@pytest.mark.slow
@pytest.mark.parametrize("calendar", CALENDARS)
@pytest.mark.parametrize("versioned", [False, True])
def test_nothing_unknown_at_a_round_changes_it(calendar, versioned):
    forecasts, versions = season(3, calendar, rounds=7)
    ensemble = forecasts.hubscore.ensemble(best=1, observations=versions if versioned else None)
    for seed, day in enumerate(sorted(forecasts["origin_date"].unique())[2:5]):
        table, known = with_another_future(forecasts, versions, day, calendar, seed)
        other = table.hubscore.ensemble(best=1, observations=known if versioned else None)
        so_far = ensemble["origin_date"] <= day
        assert other["value"][so_far].tolist() == ensemble["value"][so_far].tolist()
        assert other["value"].tolist() != ensemble["value"].tolist()


def test_ties_go_by_name_and_one_round_says_who_was_chosen():
    forecasts, _ = season(4, models="a", rounds=4)
    triplets = pd.concat(forecasts.assign(model_id=name) for name in "cab").sample(frac=1, random_state=0)
    day = forecasts["origin_date"].max()
    made = make_ensemble(triplets, TableOptions(), Recipe(Combiner("mean"), "x", best=2), f"{day:%F}")
    tasks = int((forecasts["origin_date"] == day).sum()) // 5
    assert made.members.to_numpy().tolist() == [["a", tasks, tasks], ["b", tasks, tasks], ["c", tasks, 0]]
    assert set(made.table["origin_date"]) == {day}


def test_with_no_past_or_no_record_all_are_combined():
    forecasts, versions = season(5, rounds=1)
    with pytest.warns(HubscoreWarning, match="No forecast of an earlier round"):
        ensemble = forecasts.drop(columns="observed").hubscore.ensemble(best=1, observations=versions)
    pd.testing.assert_frame_equal(ensemble, forecasts.hubscore.ensemble())
    cdf = forecasts.assign(output_type="cdf", value=forecasts["output_type_id"]).drop(columns="observed")
    with pytest.warns(HubscoreWarning, match="cdf forecasts of all members"):
        cdf.hubscore.ensemble(best=1)


@pytest.mark.parametrize("best", [0, 1.5, True, "2"])
def test_best_is_a_count(best):
    with pytest.raises(HubscoreError, match="Give a whole number, 1 or more"):
        season(5, rounds=1)[0].hubscore.ensemble(best=best)


@pytest.mark.parametrize("name", ["hub-baseline", "hub-ensemble"])
def test_a_baseline_or_the_ensemble_itself_stays_a_member_with_a_warning(name):
    forecasts, _ = season(6, rounds=1)
    renamed = forecasts.replace({"model_id": {"a": name}})
    with pytest.warns(HubscoreWarning, match=f"members include {name}"):
        ensemble = renamed.hubscore.ensemble(model_id="hub-ensemble")
    assert ensemble["value"].tolist() == forecasts.hubscore.ensemble()["value"].tolist()
    renamed.hubscore.ensemble(weights=WEIGHTS | {name: 0}, model_id="hub-ensemble")


def test_a_member_with_other_target_dates_is_not_silently_alone():
    one = season(7, models="a", rounds=2)[0].drop(columns="observed")
    late = one.assign(model_id="late", target_end_date=one["target_end_date"] + pd.Timedelta(days=1))
    agreeing = pd.concat([one, one.assign(model_id="b")])
    with pytest.warns(HubscoreWarning, match=r"than late, .* left out"):
        ensemble = pd.concat([agreeing, late]).hubscore.ensemble()
    pd.testing.assert_frame_equal(ensemble, agreeing.hubscore.ensemble())
    for table in (pd.concat([one, late]), pd.concat([agreeing, late]).drop(columns="horizon")):
        with pytest.warns(HubscoreWarning, match="ensemble of one"):
            table.hubscore.ensemble()
