"""The gap and its split, against published values and a loop."""

import numpy as np
import pandas as pd
import pytest

import hubscore
from hubscore import HubscoreError, HubscoreWarning
from hubscore.tables import schemas
from tests.support.building import forecast
from tests.support.flawed_models import beside_ensemble, model, tasks

PARTS = ["gap", "centre", "width"]


def pair(ours, theirs, observed=10, **columns):
    both = [forecast(ours, model_id="m", **columns), forecast(theirs, model_id="e", **columns)]
    return pd.concat(both).assign(observed=observed)


def test_the_worked_example():
    gap = pair([3, 5, 7], [6, 11, 14]).hubscore.gap("m", "e", "natural")
    np.testing.assert_allclose(gap[PARTS], [[8 / 3, 3, -1 / 3]])
    schemas.require("gap", gap)


@pytest.mark.parametrize(
    ("name", "n", "means"),
    [
        ("MOBS-GLEAM_FLUH", 4896, [0.111747, 0.095961, 0.015786]),
        ("UM-DeepOutbreak", 5408, [0.332457, 0.141938, 0.190519]),
    ],
)
def test_flusight(flusight, name, n, means):
    where = ["target=wk inc flu hosp", "output_type=quantile", "horizon=0,1,2,3", "location!=US"]
    gap = hubscore.open_hub(flusight).forecasts([name, "FluSight-ensemble"], where).hubscore.gap(name)
    assert len(gap) == n
    np.testing.assert_allclose(gap[PARTS].mean(), means, atol=5e-7)


def test_the_gap_is_the_difference_of_the_scores_in_any_order_of_rows():
    table = beside_ensemble(tasks(rounds=6, places=2), 0.2, 0.5).sample(frac=1, random_state=1)
    keys = ["reference_date", "horizon", "location"]
    scores = table.hubscore.wis(scale="log").pivot(index=keys, columns="model_id", values="wis")
    gap = table.hubscore.gap("mine").set_index(keys).loc[scores.index]
    np.testing.assert_allclose(gap["gap"], scores["mine"] - scores["hub-ensemble"])
    np.testing.assert_allclose(gap["centre"] + gap["width"], gap["gap"])
    reverse = table.hubscore.gap("hub-ensemble", "mine").set_index(keys).loc[scores.index]
    np.testing.assert_allclose(reverse[PARTS], -gap[PARTS], atol=1e-12)


@pytest.mark.parametrize(("flaw", "nil"), [({"shift": 0.3}, "width"), ({"spread": 0.3}, "centre")])
def test_one_flaw_falls_in_one_part(flaw, nil):
    gap = beside_ensemble(tasks(rounds=2, places=2), **flaw).hubscore.gap("mine")
    np.testing.assert_allclose(gap[nil], 0, atol=1e-12)
    assert gap["gap"].abs().min() > 0


def test_forecasts_with_no_median_get_a_message():
    without = pair([3, 7], [6, 14], levels=(0.25, 0.75), location="b")
    with pytest.raises(HubscoreError, match=r"no level 0\.5.*quantiles\(levels\)"):
        without.hubscore.gap("m")
    with pytest.warns(HubscoreWarning, match="leaves out 1 task"):
        gap = pd.concat([pair([3, 5, 7], [6, 11, 14], location="a"), without]).hubscore.gap("m")
    assert gap["location"].tolist() == ["a"]


def test_different_levels_are_compared_on_those_shared():
    longer = forecast([0, 3, 5, 7, 99], (0.1, 0.25, 0.5, 0.75, 0.9), model_id="m")
    table = pd.concat([longer, forecast([6, 11, 14], model_id="e")]).assign(observed=10)
    with pytest.warns(HubscoreWarning, match="the 3 that they share"):
        np.testing.assert_allclose(table.hubscore.gap("m", scale="natural")[PARTS], [[8 / 3, 3, -1 / 3]])


def test_negative_values_count_as_zero_on_the_log_scale():
    with pytest.warns(HubscoreWarning, match="count as 0"):
        gap = pair([-3, 5, 7], [6, 11, 14]).hubscore.gap("m")
    pd.testing.assert_frame_equal(gap, pair([0, 5, 7], [6, 11, 14]).hubscore.gap("m"))
    with pytest.raises(HubscoreError, match="natural scale"):
        pair([3, 5, 7], [6, 11, 14], observed=-5).hubscore.gap("m")


@pytest.mark.parametrize(
    ("others", "chosen"),
    [
        (["a-ensemble", "hub-baseline", "hub-ensemble"], "hub-ensemble"),
        (["a-ensemble", "hub-baseline"], "hub-baseline"),
        (["a", "b-ensemble"], "b-ensemble"),
        (["a"], "a"),
    ],
)
def test_the_default_opponent(others, chosen):
    table = pd.concat(model(tasks(rounds=1, places=1), name) for name in ["mine", *others])
    assert set(table.hubscore.gap("mine")["against"]) == {chosen}


@pytest.mark.parametrize(
    ("names", "message"), [(["mime"], "Did you mean 'mine'"), (["mine", "mine"], "against itself")]
)
def test_wrong_names(names, message):
    with pytest.raises(HubscoreError, match=message):
        beside_ensemble(tasks(rounds=1, places=1)).hubscore.gap(*names)


@pytest.mark.slow
def test_phases_are_those_of_a_run(sample_hub):
    hub = hubscore.open_hub(sample_hub)
    gap = hub.forecasts().hubscore.gap("teamC-biased", observations=hub)
    keys = ["location", "reference_date"]
    of_run = hubscore.evaluate(hub).tables["phases"].astype(str).set_index(keys)["phase"]
    assert gap["phase"].tolist() == of_run[pd.MultiIndex.from_frame(gap[keys].astype(str))].tolist()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("by", "column"),
    [(None, "horizon"), ("place", "location"), ("round", "reference_date"), ("phase", "phase")],
)
def test_the_plot_draws_the_means_of_a_groupby(sample_hub, by, column):
    from matplotlib.figure import Figure

    hub = hubscore.open_hub(sample_hub)
    gap = hub.forecasts().hubscore.gap("teamC-biased", observations=hub)
    means = gap.groupby(column, observed=True)[["centre", "width"]].mean()
    for ax in (
        gap.hubscore.plot.gap(by=by, ax=Figure().add_subplot()),
        hubscore.evaluate(hub, scale="log").plot.gap("teamC-biased", by=by, ax=Figure().add_subplot()),
    ):
        drawn = np.reshape([bar.get_width() for bar in ax.patches], (2, -1))
        np.testing.assert_allclose(np.sort(drawn), np.sort(means.T))
