"""Options and metrics that come to nothing are named."""

import pytest

import hubscore
from hubscore import HubscoreError, HubscoreWarning
from tests.support.building import forecast, stacked

QUANTILES = forecast([3, 5, 7], observed=10)


@pytest.mark.parametrize(
    ("option", "value", "reader"),
    [
        ("between", (0, 4), "crps of quantile"),
        ("level_weights", "left", "wis"),
        ("probability_floor", 0.01, "log_score of pmf"),
        ("tails", "cauchy", "crps, log_score of quantile"),
        ("floor", 0, "crps, log_score of quantile"),
        ("tie_tolerance", 0.1, "crps, log_score of quantile"),
        ("offset", 2, "--scale log"),
    ],
)
def test_an_option_that_nothing_reads_is_named(option, value, reader):
    with pytest.warns(HubscoreWarning, match=rf"\({option}=\) changed nothing.*{reader}") as caught:
        QUANTILES.hubscore.score(metrics="ae_median", **{option: value})
    assert [warning.message.problems["code"].tolist() for warning in caught] == [["unused_option"]]


def test_only_the_metrics_that_were_scored_count_as_readers():
    samples = forecast([1, 2, 6], [1, 2, 3], "sample", observed=4)
    with pytest.warns(HubscoreWarning, match="tails"):
        samples.hubscore.crps(tails="cauchy")
    assert len(stacked(samples, QUANTILES).hubscore.crps(tails="cauchy", scale="log", offset=2)) == 2


def test_qs_and_a_run_name_unread_options(sample_hub):
    with pytest.warns(HubscoreWarning, match="tails.*offset") as caught:
        QUANTILES.hubscore.qs(tails="cauchy", offset=3)
    assert len(caught) == 1
    result = hubscore.evaluate(sample_hub, metrics="wis", where="horizon=0", between=(0, 4))
    assert "unused_option" in result.problems["code"].tolist()


def test_rps_is_not_lost_in_silence_where_no_order_is_known():
    def pmf(target):
        return forecast([0.3, 0.7], ["no", "yes"], "pmf", target=target, observed=[0, 1])

    with pytest.warns(HubscoreWarning, match="rps is missing for 1 pmf forecast"):
        pmf("a").hubscore.score()
    scores = stacked(pmf("a"), pmf("b")).hubscore.score(categories={"a": ["no", "yes"]})
    assert scores["rps"].isna().tolist() == [False, True]


def test_importance_has_its_own_method():
    with pytest.raises(HubscoreError, match=r"df.hubscore.importance\(\)"):
        QUANTILES.hubscore.score(metrics="importance")
