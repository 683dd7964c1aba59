"""What the verdict says, against the numbers beside it."""

import re

import numpy as np
import pandas as pd
import pytest

from hubscore import HubscoreWarning
from hubscore.options.ranking_options import TestOptions as Options
from hubscore.ranking.verdict import verdict
from tests.support.verdicts import season, words

N = np.nan
quietly = pytest.mark.filterwarnings("ignore::hubscore.HubscoreWarning")


def test_a_typical_round_comes_before_a_total_that_one_peak_decides():
    scores = season(25, a=1, b=1.1, c=4.1, baseline=4)
    peak = scores["round"] == 12
    scores.loc[peak, "wis"] = [900, 950, 1000, 1000]
    scores.loc[scores["round"] == 13, "wis"] = [50, 60, 900, 900]
    board = scores.assign(scale="natural").hubscore.leaderboard()
    assert ((board["typical_upper"] < 1).sum(), (board["upper"] < 1).sum()) == (2, 0)
    text = words(board)
    assert text.startswith(
        "In a typical round, 2 of 3 models clearly beat the baseline: a, b. Over the season's"
    )
    assert "peak rounds weigh most, none of 3 models clearly beats the baseline, though" in text
    assert text.count("not adjusted") == 1


@quietly
def test_the_only_model_that_could_be_tested_is_named():
    scores = season(8, a=5, b=1, baseline=4)
    board = scores[(scores["model_id"] != "b") | (scores["round"] < 4)].hubscore.leaderboard()
    assert board.set_index("model_id").loc["b", ["rank", "p_value"]].isna().tolist() == [False, True]
    assert "a, the only model that could be tested, is clearly worse than the baseline" in words(board)


def test_a_lone_model_that_does_not_clearly_win_is_named():
    board = season(a=1, b=1.2, c=1.4, d=1.6, e=2, f=4.2, baseline=4).hubscore.leaderboard()
    assert "5 of 6 models clearly beat the baseline: all but f" in words(board)


def test_the_wins_that_survive_holm_are_counted():
    board = season(a=1, b=2, c=3, baseline=4).hubscore.leaderboard()
    board["typical_p_adjusted"], board["p_adjusted"] = [0.01, 0.01, 0.2, N], [0.2, 0.2, 0.2, N]
    assert "leaves 2 in a typical round and none over the season's total." in words(board)


@quietly
@pytest.mark.parametrize(
    ("scores", "headline"),
    [
        ({"a": 0, "b": 0, "baseline": 0}, "Every ranked model scores 0"),
        ({"a": 0, "b": 0}, "Every ranked model scores 0"),
        ({"a": 0, "b": 0, "c": 1, "baseline": 2}, "2 models score 0"),
    ],
)
def test_no_winner_or_riser_is_named_among_scores_of_0(scores, headline):
    board = season(**scores).hubscore.leaderboard()
    said = verdict(board, Options())
    assert (said.headline, said.changes) == (headline, "")


@quietly
def test_a_baseline_of_0_is_not_beaten_by_infinity():
    text = words(season(a=1, b=2, baseline=0).hubscore.leaderboard())
    assert "No ranked model beats the baseline" in text and not re.search("inf|∞", text)


def test_a_lead_without_the_hard_tasks_is_warned_of():
    scores = season(easy=[1, 1, N], every=[2, 2, 50], baseline=[5, 5, 90])
    with pytest.warns(HubscoreWarning, match="lead of easy may rest on what it skipped") as caught:
        board = scores.hubscore.leaderboard()
    assert caught[0].message.problems[["code", "model_id"]].to_numpy().tolist() == [
        ["leader_skipped", "easy"]
    ]
    assert "its 67% of the tasks hold only 10% of the baseline's score" in words(board)
    assert scores.hubscore.leaderboard(missing="baseline")["model_id"][0] == "every"
    season(hard=[N, 1, 9], every=[2, 2, 50], baseline=[5, 5, 90]).hubscore.leaderboard()  # no warning


@pytest.mark.parametrize(("n_events", "headline"), [(4, "Too few events to tell"), (10, "a ranks first")])
def test_a_handful_of_events_cannot_tell(n_events, headline):
    scores = season(metric="crps", a=1, baseline=2)
    board = scores.assign(event=(scores["round"] < n_events).astype(int)).hubscore.leaderboard()
    assert verdict(board, Options()).headline.startswith(headline)
    assert "typical round" not in words(board)


def test_a_leader_that_skipped_the_events_is_warned_of():
    scores = season(metric="crps", absent=[1, N], every=[2, 2], baseline=[4, 4])
    scores["event"] = (scores["location"] == "place 1").astype(int)
    with pytest.warns(HubscoreWarning, match="absent may rest on .* none of the 12 events"):
        scores.hubscore.leaderboard()


def test_what_changed_is_told_from_the_previous_ranks():
    scores = season(a=1, b=2, c=3, baseline=4)
    assert verdict(scores.hubscore.leaderboard(), Options()).changes == "no rank has changed"
    scores.loc[(scores["round"] == 11) & (scores["model_id"] == "a"), "wis"] = 30
    changes = verdict(scores.hubscore.leaderboard(), Options()).changes
    assert changes == "first place has passed from a to b; a (1 to 3) fell most"


def test_a_table_says_which_of_its_scores_ranks():
    scores = season(metric="crps", a=1, baseline=2).assign(output_type="quantile")
    scores["wis"] = 1 / scores["crps"]
    with pytest.warns(HubscoreWarning, match='ranked by wis.*Choose with metric="crps"'):
        assert scores.hubscore.leaderboard()["model_id"][0] == "baseline"
    assert scores.hubscore.leaderboard(metric="crps")["model_id"][0] == "a"


def test_models_with_few_tasks_in_common_are_warned_of():
    scores = pd.concat([season(**{f"m{i}": np.roll([i + 1, i + 1, N, N, N], i)}) for i in range(5)])
    with pytest.warns(HubscoreWarning):
        assert "No model forecast half of the tasks" in words(scores.hubscore.leaderboard())
