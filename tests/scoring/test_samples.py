"""The scores and the calibration of samples, task by task, against loops."""

import math

import numpy as np
import pandas as pd
import pytest

from hubscore import HubscoreError, HubscoreWarning
from tests.support.building import HUB_LEVELS, assert_agree, forecast, random_forecasts, stacked

SCALES = {"natural": lambda x: x, "log": np.log1p, "sqrt": np.sqrt}


def samples(values, **columns):
    return forecast(values, range(len(values)), "sample", **columns)


def counts(seed, model="a"):
    """Odd and even numbers of samples with ties, in shuffled rows."""
    rng = np.random.default_rng(seed)
    parts = [
        samples([0, *rng.poisson(6, size) + 1], model_id=model, location=f"{i:02}", observed=rng.poisson(6))
        for i, size in enumerate([1, 2, 9, 10, 20, 40] * 3)
    ]
    return stacked(*parts).sample(frac=1, random_state=seed)


def crps(x, y):
    return np.mean([abs(a - y) for a in x]) - np.mean([abs(a - b) for a in x for b in x]) / 2


def parts(x, y):
    rest = crps(x, y) - (dispersion := crps(x, np.median(x)))
    return {
        "crps": crps(x, y),
        "dispersion": dispersion,
        "overprediction": rest if y < np.median(x) else 0,
        "underprediction": rest if y > np.median(x) else 0,
    }


def each(table, transform=lambda x: x):
    for _, rows in table.groupby("location"):
        yield transform(rows["value"].to_numpy()), transform(rows["observed"].iloc[0])


@pytest.mark.parametrize("scale", SCALES)
def test_scores_match_a_loop(scale):
    table = counts(1)
    expected = pd.DataFrame(
        {
            **parts(x, y),
            "bias": 1 - np.mean(x < y) - np.mean(x <= y),
            "dss": (y - x.mean()) ** 2 / x.var() + math.log(x.var()),
            "interval_coverage_90": np.quantile(x, 0.05) <= y <= np.quantile(x, 0.95),
            "interval_width_50": np.quantile(x, 0.75) - np.quantile(x, 0.25),
        }
        for x, y in each(table, SCALES[scale])
    )
    assert_agree(table.hubscore.score(metrics=list(expected), scale=scale)[list(expected)], expected, 1e-12)


@pytest.mark.parametrize(("between", "ends"), [((4, 8), (4, 8)), ((7, None), (7, np.inf))])
@pytest.mark.parametrize("scale", ["natural", "log"])
def test_between_clips_the_crps_and_its_parts(scale, between, ends):
    table = counts(2)
    expected = pd.DataFrame(parts(x, y) for x, y in each(table, lambda x: SCALES[scale](np.clip(x, *ends))))
    scores = table.hubscore.score(metrics=list(expected), scale=scale, between=between)
    assert_agree(scores[list(expected)], expected, 1e-12)


def test_levels_cannot_be_weighted():
    with pytest.raises(HubscoreError, match="weighted by level needs quantiles"):
        counts(3).hubscore.crps(level_weights="left")


def test_equal_samples_get_no_finite_dss():
    table = stacked(*(samples([3] * 7, location=f"{y}", observed=y) for y in (3, 4)))
    with pytest.warns(HubscoreWarning, match="samples of 2 forecasts are all equal"):
        assert_agree(table.hubscore.score(metrics="dss", scale="log")["dss"], [np.nan, np.inf])


def test_the_defaults_stay_and_bias_follows_the_scores():
    table = stacked(samples([1, 2, 6], observed=4), forecast([3, 5, 7], observed=4))
    assert list(table.head(3).hubscore.score())[-4:] == ["scale", "crps", "ae_median", "se_mean"]
    for metrics, kinds in [("bias", 2), (["wis", "bias"], 1), (["wis", "crps", "bias"], 2)]:
        assert table.hubscore.score(metrics=metrics)["bias"].count() == kinds
    assert table.hubscore.wis()["output_type"].tolist() == ["quantile"]


def test_the_pit_is_the_share_of_samples():
    table = counts(4)
    expected = [(np.mean(x < y), np.mean(x <= y)) for x, y in each(table)]
    assert_agree(table.hubscore.pit()[["pit_lower", "pit"]], expected)
    tied = samples([1, 3, 3, 9], observed=3)
    assert_agree(tied.hubscore.pit_histogram(bins=5)["share"], [0, 0.3, 0.4, 0.3, 0])


def test_calibration_is_that_of_the_samples_quantiles():
    table = counts(5)
    quantiles = table.hubscore.quantiles(HUB_LEVELS)
    for method in ("calibration", "statistical_accuracy"):
        pd.testing.assert_frame_equal(
            *(getattr(forecasts.hubscore, method)() for forecasts in (table, quantiles))
        )


@pytest.mark.filterwarnings("ignore:`observed` differs")
@pytest.mark.parametrize("method", ["calibration", "pit_histogram"])
def test_samples_count_only_for_a_model_with_no_quantiles(method):
    quantiles, alone = random_forecasts(1, ["a"], rounds=1).drop(columns="round"), counts(6, "b")
    whole = getattr(stacked(quantiles, counts(7, "a"), alone).hubscore, method)()
    apart = stacked(*(getattr(forecasts.hubscore, method)() for forecasts in (quantiles, alone)))
    assert_agree(whole.select_dtypes("number"), apart.select_dtypes("number"))
