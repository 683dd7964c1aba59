"""baseline="auto" finds the baseline by its name, in every method."""

import matplotlib.pyplot as plt
import pandas as pd
import pytest

import hubscore
from hubscore import HubscoreError, HubscoreWarning
from tests.support.building import random_forecasts

ON_SCORES = ["relative", "summarize", "compare", "leaderboard"]


def scores_of(*models):
    return random_forecasts(0, models, rounds=6).hubscore.wis()


@pytest.mark.parametrize("method", ON_SCORES)
def test_auto_is_the_model_named_like_a_baseline(method):
    call = getattr(scores_of("a", "b", "hub-baseline").hubscore, method)
    pd.testing.assert_frame_equal(call(baseline="auto"), call(baseline="hub-baseline"))


@pytest.mark.slow
@pytest.mark.parametrize("method", ON_SCORES)
def test_a_model_called_auto_is_that_model(method):
    really = getattr(scores_of("auto", "b", "hub-baseline").hubscore, method)(baseline="auto")
    renamed = getattr(scores_of("a", "b", "hub-baseline").hubscore, method)(baseline="a")
    pd.testing.assert_frame_equal(really.select_dtypes("number"), renamed.select_dtypes("number"))


def test_none_keeps_its_meaning_in_each_method():
    scores = scores_of("a", "b", "hub-baseline").hubscore
    assert "baseline" not in scores.summarize()
    assert len(scores.compare()) == 6
    assert set(scores.leaderboard()["baseline"]) == {"hub-baseline"}
    with pytest.raises(HubscoreError, match="need a baseline"):
        scores.relative(None)


@pytest.mark.parametrize("models", [("a", "b"), ("one-baseline", "two-baseline")])
def test_auto_says_so_if_the_names_do_not_decide(models):
    scores = scores_of(*models).hubscore
    for method in (scores.summarize, scores.compare):
        with pytest.warns(HubscoreWarning, match="No baseline"):
            pd.testing.assert_frame_equal(method(baseline="auto"), method())
    with pytest.raises(HubscoreError, match=f"Name one with baseline=: {models[0]}"):
        scores.relative("auto")
    with pytest.raises(HubscoreError, match="Hedging needs a baseline"):
        random_forecasts(0, models).hubscore.hedge(baseline="auto")


def test_each_target_has_its_own_baseline():
    flu, rsv = (
        scores_of("a", "flu-baseline").assign(target="flu"),
        scores_of("a", "rsv-baseline").assign(target="rsv"),
    )
    summary = pd.concat([flu, rsv]).hubscore.summarize("auto").query("model_id == 'a'")
    assert list(summary["baseline"]) == ["flu-baseline", "rsv-baseline"]


def test_hedging_finds_the_baseline_but_no_model_to_hedge():
    hedge = random_forecasts(0).hubscore.hedge
    pd.testing.assert_frame_equal(hedge(baseline="auto"), hedge(baseline="hub-baseline"))
    with pytest.raises(HubscoreError, match="model named"):
        hedge(baseline="auto", models="auto")


def test_plots_find_the_baseline():
    scores = scores_of("a", "b", "hub-baseline")
    for table in (scores, scores.hubscore.compare()):
        ax = table.hubscore.plot.leaderboard(baseline="auto")
        assert "relative to hub-baseline" in ax.get_title()
        plt.close(ax.figure)


@pytest.mark.slow
def test_a_run_finds_the_baseline(sample_hub):
    board = hubscore.evaluate(sample_hub, baseline="auto").leaderboard
    pd.testing.assert_frame_equal(board, hubscore.evaluate(sample_hub, baseline="hub-baseline").leaderboard)
