"""Leaderboards, plausible ranks, standardized ranks, and the verdict in words."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import hubscore
from hubscore import HubscoreError, HubscoreWarning
from hubscore.options.ranking_options import TestOptions as Options
from hubscore.ranking import formatting
from hubscore.ranking.verdict import verdict
from tests.support.building import assert_agree
from tests.support.verdicts import printed, season, words

N = np.nan
RELEASES = Path(__file__).parents[1] / "run" / "releases" / "format-1"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "same"),
    [
        ({}, {}),
        ({"rank_by": "geometric", "rounds": "equal", "missing": "worst", "baseline": "hub-ensemble"}, {}),
        ({"metric": "ae_median", "min_share": 0.9, "test": "cosine"}, {"method": "cosine"}),
    ],
)
def test_the_accessor_gives_the_commands_leaderboard(sample_hub, options, same):
    result = hubscore.evaluate(sample_hub, scale=["natural", "log"], **options)
    same = same | {name: value for name, value in options.items() if name != "test"}
    pd.testing.assert_frame_equal(result.scores.hubscore.leaderboard(**same), result.leaderboard)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["arithmetic", "geometric", "collective", "pairwise"])
def test_any_relative_score_can_rank(kind):
    scores = season(steady=[0.9, 90], small=[0.1, 130], baseline=[1, 100])
    board = scores.hubscore.leaderboard(rank_by=kind)
    assert board["model_id"][0] == ("small" if kind in ("arithmetic", "geometric") else "steady")
    assert_agree(board["relative"], board[kind].sort_values())
    assert ((board["rank_lower"] <= board["rank"]) & (board["rank"] <= board["rank_upper"])).all()
    assert ("collective score" in str(verdict(board, Options()).notes)) == (kind != "collective")


def test_plausible_ranks_count_the_rivals_that_clearly_differ():
    scores = season(a=[1] * 3, b=[1] * 3, c=[2] * 3, baseline=[4] * 3, rare=[0.1, N, N])
    board = scores.hubscore.leaderboard()
    assert_agree(board[["rank_lower", "rank_upper"]], [[1, 2], [1, 2], [3, 3], [4, 4], [N, N]])
    assert "2 of the 4 ranked models could be first (" in words(board)
    assert "3 of 3 models clearly beat the baseline" in words(board)
    assert "every win survives Holm's adjustment" in words(board)
    assert f"{1 - board['relative'][0]:.0%} lower than that of baseline" in words(board)


def test_with_too_few_rounds_any_rank_is_plausible():
    with pytest.warns(HubscoreWarning, match="share 3, and a test needs 5"):
        board = season(3, a=1, b=2, baseline=4).hubscore.leaderboard()
    assert_agree(board[["rank_lower", "rank_upper"]], [[1, 3]] * 3)
    assert "they share 3 rounds, and a test needs 5" in words(board)


@pytest.mark.filterwarnings("ignore:No baseline")
@pytest.mark.parametrize("metric", ["wis", "log_score"])
def test_with_no_baseline_shared_tasks_decide(metric):
    scores = season(metric=metric, small=[5, N], every=[1, 99], wild=[np.inf, 1])
    with pytest.warns(HubscoreWarning, match="infinite"):
        board = scores.hubscore.leaderboard()
    assert board[["model_id", "rank"]].to_numpy().tolist() == [["every", 1], ["small", 2], ["wild", 3]]
    means = scores.query("location == 'place 0'").groupby("model_id")[metric].mean()
    own, other = means["every"], means["small"]
    assert_agree(board["relative"][:1], [np.sqrt(own / other) if metric == "wis" else (own - other) / 2])
    assert "than the average model's" in words(board)


@pytest.mark.filterwarnings("ignore:No baseline")
def test_models_that_share_nothing_are_not_ranked():
    with pytest.warns(HubscoreWarning, match="shares no task"):
        board = season(a=[1, N], b=[N, 9]).hubscore.leaderboard()
    assert board["rank"].isna().all()
    assert "share no tasks" in words(board)
    assert season(a=1).hubscore.leaderboard()["rank"].tolist() == [1]


@pytest.mark.slow
def test_a_leader_that_is_beaten_on_its_own_tasks_is_pointed_out():
    scores = season(picky=[4, N], every=[2, 95], baseline=[10, 100])
    with pytest.warns(
        HubscoreWarning, match=r"picky ranks first, but has (1\.9|2\.0)\d times the WIS of every"
    ) as caught:
        board = scores.hubscore.leaderboard()
    assert board["beaten_by"].dropna().to_dict() == {0: "every"}
    (warning,) = verdict(board, Options()).warnings
    assert warning.text.endswith("by forecasting different ones.")
    assert warning.remedy.startswith("Rank on the same tasks with --missing complete")
    (problem,) = caught[0].message.problems.to_dict("records")
    assert (problem["message"], problem["remedy"]) == (f"All forecasts: {warning}", warning.remedy)
    for remedy in ("complete", "baseline"):
        assert scores.hubscore.leaderboard(missing=remedy, min_share=0.5)["model_id"][0] == "every"


@pytest.mark.parametrize("name", ["evaluate-csv", "evaluate-parquet", "allocate-csv"])
def test_leaderboards_of_format_1_get_a_verdict(name):
    result = hubscore.read_result(RELEASES / name)
    shown, gain = " ".join(printed(result).split()), 1 - result.leaderboard["relative"][0]
    assert (f"Its WIS is {gain:.0%} lower" if gain else "Every ranked model scores 0") in shown
    assert "could be first" not in shown


def test_the_terminal_shows_names_and_importance(sample_hub):
    result = hubscore.evaluate(sample_hub, where="horizon=0")
    names = [("target", "wk inc hosp", "[b]Admissions"), ("model_id", "hub-ensemble", "A long name")]
    result.tables["names"] = pd.DataFrame(names, columns=["column", "code", "name"])
    result.tables["importance"] = result.summary.iloc[::-1, :4].assign(importance=np.arange(6.0) - 1.5)
    lines = printed(result).splitlines()
    assert "[b]Admissions (wk inc hosp), quantile forecasts, natural scale; horizon 0 only" in lines
    assert [line.split()[-1] for line in lines if line[:2] in ("# ", "1 ")][:2] == ["importance", "3.50"]


def test_an_end_of_an_interval_is_not_rounded_onto_no_difference():
    assert formatting.interval({"metric": "wis", "lower": 0.4712, "upper": 0.9982}) == "0.47-0.998"
    assert formatting.span({"metric": "log_score", "lower": -0.4, "upper": 0.004}) == "-0.40 to 0.004"


def test_standardized_ranks_against_scipy():
    scores = season(a=[1, 2, 3], b=[1, 2, N], c=[1, N, N]).round({"wis": 1}).sample(frac=1, random_state=0)
    scores = pd.concat([scores.assign(target="x"), scores.assign(target="y", wis=1 / scores["wis"])])
    found = scores.hubscore.ranks()
    pd.testing.assert_frame_equal(found.drop(columns="standardized_rank"), scores)
    for _, task in found.groupby(["target", "round", "location"]):
        n = len(task)
        assert_agree(task["standardized_rank"], (n - stats.rankdata(task["wis"])) / (n - 1) if n > 1 else [N])
    with pytest.warns(HubscoreWarning, match="standardized_rank is missing for 24 forecasts"):
        means = found.hubscore.summarize("a").set_index(["target", "model_id"])["standardized_rank"]
    assert_agree(means.sort_index(), found.groupby(["target", "model_id"])["standardized_rank"].mean())


def test_only_a_score_gives_standardized_ranks():
    with pytest.raises(HubscoreError, match="cannot rank"):
        season(metric="interval_coverage_50", a=0.5, b=0.1).hubscore.ranks()


def test_a_score_of_ones_own_ranks_by_difference_if_one_says_so():
    scores = season(metric="mine", a=-3, b=1, baseline=2)
    with pytest.warns(HubscoreWarning, match='say metrics={"mine": "difference"}'):
        scores.hubscore.summarize("baseline", metrics="mine")
    board = scores.hubscore.leaderboard(metric={"mine": "difference"})
    means = scores.groupby("model_id")["mine"].mean()
    assert_agree(board["relative"], means - means["baseline"])
    assert board["rank_upper"].tolist() == [1, 2, 3]
    assert formatting.interval(board.iloc[0]).startswith("-5.")
    assert "2 of 2 models clearly beat the baseline" in words(board)


def test_a_gain_is_not_tested_as_a_loss():
    with pytest.raises(HubscoreError, match="A higher importance is better"):
        season(metric="importance", a=-1, b=1).hubscore.compare()


def test_benchmark_rules_are_not_counted_as_models():
    board = season(a=1, rule=1, b=2, baseline=4).hubscore.leaderboard()
    found = verdict(board, Options(), ["rule"])
    assert found.could_be_first.text.startswith("First place is not settled: 1 of the 3 ranked models")
    assert found.could_be_first.text.endswith("rules, rule could be.")
    assert " of 2 models clearly" in found.against_baseline[0].text


@pytest.mark.slow
@pytest.mark.parametrize("test", ["ar1", "cosine"])
def test_the_terminal_and_the_page_show_the_tables_intervals(sample_hub, tmp_path, test):
    result = hubscore.evaluate(sample_hub, where="horizon=0", test=test)
    terminal, page = printed(result), result.report(tmp_path / "page.html").read_text()
    bounded = result.leaderboard.query("upper < 10")
    assert len(bounded)
    for lower, upper in bounded[["lower", "upper"]].to_numpy():
        assert f"{lower:.2f}-{upper:.2f}" in terminal
        assert f"{lower:.2f} to {upper:.2f}" in page


@pytest.mark.parametrize(
    ("metric", "baseline", "order"),
    [
        ("log_score", [np.inf, 1], ["good", "fair", "baseline"]),
        ("wis", [np.inf, 1], ["good", "fair", "baseline"]),
        ("wis", [0, 0], ["baseline", "good", "fair"]),
    ],
)
def test_a_baseline_of_zero_or_infinity_makes_no_tie_of_the_others(metric, baseline, order):
    scores = season(metric=metric, fair=[2, 2], good=[1, 1], baseline=baseline)
    with warnings.catch_warnings(action="ignore", category=HubscoreWarning):
        board = scores.hubscore.leaderboard()
    assert board["model_id"].tolist() == order
    assert board["rank"][:2].tolist() == [1, 2] and board["rank"].is_unique


def test_a_gain_is_listed_highest_first():
    scores = season(metric="importance", a=1, b=3, baseline=-2)
    assert scores.hubscore.leaderboard()["model_id"].tolist() == ["b", "a", "baseline"]


def test_one_model_against_the_baseline_is_named():
    assert "total, a clearly beats the baseline" in words(season(a=1, baseline=2).hubscore.leaderboard())
    assert "a does not clearly beat the baseline" in words(season(a=1, baseline=1).hubscore.leaderboard())
