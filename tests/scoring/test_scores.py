"""The scorers, against naive loops and closed forms."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import hubscore
from hubscore import HubscoreError, HubscoreWarning, ValidationError
from tests.support.building import HUB_LEVELS, assert_agree, forecast, normal, random_forecasts, stacked

KEYS = ["model_id", "round", "location"]
SCALES = {"natural": lambda x: x, "log": math.log1p, "sqrt": math.sqrt}


def naive(rows, transform):
    y = transform(rows["observed"].iloc[0])
    q = {
        round(level, 3): transform(value)
        for level, value in zip(rows["output_type_id"], rows["value"], strict=True)
    }
    wis = np.mean([2 * ((y <= value) - level) * (value - y) for level, value in q.items()])
    over = sum((1 if t == 0.5 else 2) * max(v - y, 0) for t, v in q.items() if t <= 0.5) / len(q)
    under = sum((1 if t == 0.5 else 2) * max(y - v, 0) for t, v in q.items() if t >= 0.5) / len(q)
    low, high = max([0, *(t for t in q if q[t] <= y)]), min([1, *(t for t in q if q[t] >= y)])
    return {
        "wis": wis,
        "overprediction": over,
        "underprediction": under,
        "dispersion": wis - over - under,
        "bias": 0 if y == q[0.5] else 1 - 2 * (low if y < q[0.5] else high),
        "ae_median": abs(q[0.5] - y),
        "interval_coverage_80": q[0.1] <= y <= q[0.9],
        "interval_width_98": q[0.99] - q[0.01],
        "interval_score_50": q[0.75] - q[0.25] + 4 * (max(q[0.25] - y, 0) + max(y - q[0.75], 0)),
    }


@pytest.mark.parametrize("scale", SCALES)
def test_scores_match_a_loop(scale):
    table = random_forecasts(1)
    expected = pd.DataFrame([naive(rows, SCALES[scale]) for _, rows in table.groupby(KEYS)])
    scores = table.hubscore.score(metrics=list(expected), scale=scale)
    assert scores.columns.tolist() == [*KEYS, "output_type", "scale", *expected]
    assert_agree(scores[list(expected)], expected, 1e-12)


def test_wis_is_the_mean_of_qs_and_level_weights_weigh_it():
    table = random_forecasts(2)
    qs = table.hubscore.qs(scale=["natural", "log"])
    assert_agree(
        table.hubscore.wis(scale=["log", "natural"])["wis"],
        qs.groupby([qs["scale"].astype(str), *KEYS])["qs"].mean(),
    )
    expected = table.hubscore.qs()["qs"].to_numpy().reshape(-1, 23) @ HUB_LEVELS**2 / (HUB_LEVELS**2).sum()
    for weights in (
        "right",
        lambda t: t * t,
        dict(zip(HUB_LEVELS, 5 * HUB_LEVELS**2, strict=True)),
        HUB_LEVELS**2,
    ):
        scores = table.hubscore.wis(level_weights=weights)
        assert_agree(scores["wis"], expected)
        assert scores["dispersion"].isna().all()


def test_cost_loss_is_the_quantile_score_of_a_buyer():
    table = random_forecasts(3)
    y = table.groupby(KEYS)["observed"].first().to_numpy()
    qs = table.hubscore.qs()["qs"].to_numpy().reshape(-1, 23)
    assert_agree(table.hubscore.cost_loss(cost=0.5, loss=5)["cost_loss"] - 0.5 * y, 5 * qs[:, -4] / 2)
    mixed = table.hubscore.cost_loss(cost=[0.1, 0.5], prior=[3, 1])["cost_loss"]
    assert_agree(mixed - 0.2 * y, (3 * qs[:, -4] + qs[:, 11]) / 8)


def test_an_interval_need_not_be_central():
    scores = forecast([3, 5, 7], observed=10).hubscore.interval_score(levels=(0.25, 0.5))
    assert scores["interval_score"].item() == pytest.approx(2 + 2 / 0.75 * 5)


def test_the_callers_frame_and_dtypes_are_kept():
    table = random_forecasts(4).astype({"round": "int16", "location": "category"})
    table = table.assign(day=pd.Timestamp("2025-01-04"))
    before = table.copy()
    for method in ("wis", "qs", "crps", "pit", "validate"):
        result = getattr(table.hubscore, method)()
        assert result.dtypes[[*KEYS, "day"]].tolist() == table.dtypes[[*KEYS, "day"]].tolist()
        assert set(result.attrs) == {"hubscore"}
    pd.testing.assert_frame_equal(table, before)


def test_long_runs_of_text_are_grouped_like_short_ones():
    table = random_forecasts(5, locations=12).astype({"location": "string[pyarrow]"})
    table.loc[table["location"] == "03", "location"] = pd.NA
    pd.testing.assert_frame_equal(table.sort_values(KEYS).hubscore.wis(), table.hubscore.wis())


def test_a_forecast_that_one_scale_cannot_take_keeps_the_others():
    table = stacked(forecast([-2, 5, 7], observed=10), forecast([3, 5, 7], observed=10, model_id="b"))
    with pytest.raises(ValidationError, match="model a has the value -2, which the sqrt scale"):
        table.hubscore.wis(scale=["natural", "sqrt"])
    with pytest.warns(HubscoreWarning, match="Set aside"):
        scores = table.hubscore.wis(scale=["sqrt", "natural"], errors="skip")
    assert scores[["scale", "model_id"]].to_numpy().tolist() == [
        ["sqrt", "b"],
        ["natural", "a"],
        ["natural", "b"],
    ]


def test_all_output_types_in_one_call():
    table = stacked(
        forecast([3, 5, 7], observed=10),
        forecast([1, 2, 6], ["x", "y", "z"], "sample", observed=4),
        forecast([0.2, 0.5, 0.3], ["low", "mid", "high"], "pmf", observed=[0, 0, 1]),
        forecast([0.1, 0.6, 1], [5, 10, 20], "cdf", observed=[0, 1, 1]),
        forecast([7], [None], "mean", observed=10),
        forecast([6], [None], "median", observed=10),
    )
    scores = table.hubscore.score(categories=["low", "mid", "high"]).set_index("output_type")
    expected = {
        ("quantile", "wis"): 13 / 3,
        ("sample", "crps"): 7 / 3 - 10 / 9,
        ("sample", "ae_median"): 2,
        ("sample", "se_mean"): 1,
        ("pmf", "log_score"): -math.log(0.3),
        ("pmf", "brier"): 0.04 + 0.25 + 0.49,
        ("pmf", "rps"): 0.04 + 0.49,
        ("cdf", "rps"): 0.01 + 0.16,
        ("mean", "se_point"): 9,
        ("median", "ae_point"): 4,
    }
    assert {cell: scores.loc[cell] for cell in expected} == pytest.approx(expected)
    assert np.isnan(scores.loc["pmf", "wis"])


def test_a_log_score_stays_infinite_unless_floored():
    table = forecast([1, 0], ["no", "yes"], "pmf", observed=[0, 1])
    assert table.hubscore.score(metrics="log_score")["log_score"].item() == np.inf
    assert (
        table.hubscore.score(metrics="log_score", probability_floor=math.exp(-10))["log_score"].item() == 10
    )
    with pytest.warns(HubscoreWarning, match="ordered categories"):
        assert table.hubscore.score(metrics="rps")["rps"].isna().all()


def test_crps_and_log_score_of_a_normal():
    table = normal(0, 1, observed=0)
    assert round(table.hubscore.crps()["crps"].item(), 6) == 0.233715
    assert round(table.hubscore.wis()["wis"].item(), 6) == 0.213068
    far = normal(0, 1, observed=40).hubscore.score(metrics="log_score")
    assert far["log_score"].item() == pytest.approx(-stats.norm.logpdf(40))


def test_weighted_crps_on_a_scale_matches_integration():
    table = forecast([3, 5, 7], observed=10)
    fitted, y = (
        hubscore.QuantileDistribution([0.25, 0.5, 0.75], np.log1p([3, 5, 7]), floor=math.log(3)),
        math.log(11),
    )
    expected = integrate.quad(
        lambda x: (fitted.cdf(x) - (y <= x)) ** 2, math.log(2), math.log(21), points=np.log([3, 4, 6, 8, 11])
    )[0]
    assert table.hubscore.crps(scale="log", between=(1, 20), floor=2)["crps"].item() == pytest.approx(
        expected, 1e-8
    )
    by_cost = table.hubscore.crps(cost_density=lambda cost: cost / 2, loss=2)["crps"]
    assert_agree(by_cost, table.hubscore.crps(level_weights=lambda level: 2 * (1 - level))["crps"])


@pytest.mark.parametrize("size", [1e-4, 1, 1e88])
def test_the_crps_follows_the_unit(size):
    unit = normal(5, 1, observed=6).hubscore.crps()["crps"].item()
    scores = normal(5 * size, size, observed=6 * size).hubscore.crps(tie_tolerance=1e-9)
    assert scores["crps"].item() == pytest.approx(size * unit, 1e-9)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda f: f.hubscore.score(metrics="interval_coverge_50"), "Did you mean 'interval_coverage_50'"),
        (lambda f: f.hubscore.score(metrics="qs"), r"df.hubscore.qs\(\)"),
        (lambda f: f.hubscore.score(metrics="brier"), "only quantile forecasts"),
        (lambda f: f.hubscore.wis(scale="lgo"), "Did you mean 'log'"),
        (lambda f: f.hubscore.crps(tails="normla"), "Did you mean 'normal'"),
        (lambda f: f.hubscore.interval_score(), "location 01 lacks the level 0.05, 0.95"),
        (lambda f: f.hubscore.interval_score(levels=(0.75, 0.25)), "two rising levels"),
        (lambda f: f.hubscore.cost_loss(cost=2), "costs from 0"),
        (lambda f: f.hubscore.wis(level_weights=[1, 2]), "2 weights"),
        (
            lambda f: f.assign(value=f["value"] - 4).hubscore.crps(tails="lognormal"),
            "location 01 has the negative",
        ),
        (lambda f: f.head(1).hubscore.crps(), "location 01 has one level"),
        (lambda f: f.drop(columns="observed").hubscore.wis(), "no `observed` column"),
        (lambda f: f.assign(observed=np.nan).hubscore.wis(), "No forecast has an observation"),
        (lambda f: stacked(f.assign(scale=1), f.assign(scale=2)).hubscore.wis(), "needs the name 'scale'"),
        (lambda f: f.head(0).hubscore.wis(), "no rows"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(HubscoreError, match=message):
        call(forecast([3, 5, 7], location="01", observed=10))


def test_a_misspelt_option_is_not_ignored():
    with pytest.raises(TypeError, match="unexpected keyword argument 'scales'"):
        forecast([3, 5, 7], observed=10).hubscore.wis(scales="log")
