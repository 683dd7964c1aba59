"""Samples, categories, thresholds and point forecasts."""

import io
import math

import pandas as pd
import pytest
from pytest import approx

from hubscore import HubscoreWarning, ValidationError
from tests.support.routes import HEADER, evaluate, optional, required, rows, seen, write, write_config

PMF = {"high": 0.2, "low": 0.5, "medium": 0.3}
ORDER = ["low", "medium", "high"]
RPS_OF_LOW = 0.5**2 + 0.2**2
CDF = {10: 0.9, 2: 0.2, 5: 0.6}
CDF_AT_5 = 0.2**2 + 0.4**2 + 0.1**2
ORACLE = "location,output_type,output_type_id,oracle_value\n"


def frame(text):
    return pd.read_csv(io.StringIO(text))


def test_samples_means_and_medians(score):
    text = HEADER + rows({"s2": 7, "s10": 1, "s1": 4}, kind="sample")
    scored = score(text + rows({"NA": 8}, kind="mean") + rows({"": 1}, kind="median"), seen(5))
    assert scored["output_type"] == ["sample", "mean", "median"]
    assert scored["crps"][0] == approx((4 + 1 + 2) / 3 - (3 + 3 + 6) / 9)
    assert (scored["se_point"][1], scored["ae_point"][2]) == (9, 4)


def test_sample_ids_that_look_like_dates(score):
    text = HEADER + rows({"1-2-10": 1, "2-1-10": 4, "01-2-10": 7}, kind="sample")
    assert score(text, seen(5))["crps"] == approx([1])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "values", "code"),
    [
        ("sample", [(1, 3), (1, 4)], "duplicate_row"),
        ("sample", {1: 3, 2: "NA"}, "bad_value"),
        ("sample", {1: 3, "": 4}, "bad_level"),
        ("mean", [("NA", 3), ("", 4)], "duplicate_row"),
        ("median", {"NA": "-inf"}, "bad_value"),
        ("pmf", {"low": 0.5, "high": 0.4}, "probability_sum"),
        ("pmf", {"low": -0.5, "medium": 0.5, "high": 1}, "bad_probability"),
        ("pmf", [("low", 0.5), ("low", 0.5)], "duplicate_row"),
        ("pmf", {"low": 0.5, "": 0.5}, "bad_level"),
        ("cdf", {2: 0.6, 10: 0.5}, "falling_cdf"),
        ("cdf", {2: 0.6, 10: 1.5}, "bad_probability"),
        ("cdf", {"low": 0.6, "high": 1}, "unordered"),
        ("", {0.5: 1}, "unknown_output_type"),
    ],
)
def test_faults_of_each_type(tmp_path, kind, values, code):
    text = HEADER + rows(values, kind=kind) + rows({"NA": 6}, "b,01", "mean")
    result = evaluate(write(tmp_path / "a.csv", text), observations=frame(seen(5)))
    assert result.scores["model_id"].tolist() == ["b"]
    for problems in (frame(text).hubscore.problems(), result.problems):
        assert problems.query("severity == 'error'")[["code", "model_id"]].to_numpy().tolist() == [
            [code, "a"]
        ]


def test_an_unknown_output_type_is_counted(score):
    scored = score(HEADER + rows({"NA": 6}, kind="mean") + rows({"NA": 6}, kind="mode"), seen(5))
    assert scored["se_point"] == [1]
    assert "'mode'" in scored.warnings["unknown_output_type"]


def test_tiny_probabilities_and_sums_near_1(score):
    text = HEADER + rows({"low": "1e-309", "medium": 0.5, "high": 0.5000009}, kind="pmf")
    scored = score(text, seen("low"), categories=ORDER)
    assert scored["log_score"] == approx([309 * math.log(10)])
    assert not scored.warnings


def test_the_order_of_categories_is_given_or_unknown(score, tmp_path):
    text = HEADER + rows(PMF, kind="pmf")
    config = write_config(
        tmp_path / "hub", {"location": optional("01")}, {"pmf": {"output_type_id": required(*ORDER)}}
    )
    assert score(text, seen("low"), categories=ORDER)["rps"] == approx([RPS_OF_LOW])
    assert score(text, seen("low"), config=config)["rps"] == approx([RPS_OF_LOW])
    unordered = score(text, seen("low"))
    assert unordered.scores["rps"].isna().all()
    assert unordered["log_score"] == approx([math.log(2)])
    assert unordered["brier"] == approx([0.25 + 0.09 + 0.04])


def test_an_order_for_each_target_and_one_that_overrides_the_config(tmp_path):
    table = pd.concat(
        frame(HEADER + rows(PMF, kind="pmf")).assign(target=name, observed="low") for name in "xy"
    )
    other = ["high", "low", "medium"]
    by_target = table.hubscore.score(categories={"x": ORDER, "y": other})
    assert by_target["rps"].tolist() == approx([RPS_OF_LOW, 0.2**2 + 0.3**2])
    config = write_config(
        tmp_path / "hub", {"target": optional("x", "y")}, {"pmf": {"output_type_id": required(*other)}}
    )
    assert table.hubscore.score(config=config, categories=ORDER)["rps"].tolist() == approx([RPS_OF_LOW] * 2)


def test_a_nominal_target_has_no_order(tmp_path):
    config = write_config(
        tmp_path,
        {"location": optional("01")},
        {"pmf": {"output_type_id": required(*ORDER)}},
        target_metadata=[{"target_type": "nominal"}],
    )
    assert (
        frame(HEADER + rows(PMF, kind="pmf"))
        .hubscore.score(frame(seen("low")), config=config)["rps"]
        .isna()
        .all()
    )


def test_categories_beyond_or_short_of_the_order(score):
    with pytest.raises(ValidationError, match=r"unknown category 'hihg'\. Did you mean 'high'"):
        score(
            HEADER + rows({"low": 0.5, "medium": 0, "hihg": 0.5}, kind="pmf"), seen("low"), categories=ORDER
        )
    with pytest.raises(ValidationError, match="lacks medium"):
        score(HEADER + rows({"low": 0.5, "high": 0.5}, kind="pmf"), seen("low"), categories=ORDER)


def test_an_outcome_that_is_no_category_is_mentioned(score):
    scored = score(HEADER + rows(PMF, kind="pmf"), seen("Low"))
    assert scored["log_score"] == [math.inf]
    assert list(scored.warnings) == ["outcome_not_listed", "unordered_categories"]


def test_dates_as_categories(score):
    text = HEADER + rows({"1/11/2025": 0.25, "1/18/2025": 0.75}, kind="pmf")
    assert score(text, seen("2025-01-11"))["log_score"] == approx([math.log(4)])


def test_a_cdf_against_a_number_or_an_oracle(score):
    text = HEADER + rows(CDF, kind="cdf")
    assert score(text, seen(5))["rps"] == approx([CDF_AT_5])
    assert score(text, seen(1))["rps"] == approx([0.8**2 + 0.4**2 + 0.1**2])
    assert score(text, ORACLE + rows({"2.0": 0, 5: 1, 10: 1}, "01", "cdf"))["rps"] == approx([CDF_AT_5])


def test_a_cdf_over_named_thresholds(score):
    text = HEADER + rows({"high": 1, "low": 0.5, "medium": 0.8}, kind="cdf")
    observations = ORACLE + rows({"low": 0, "medium": 1, "high": 1}, "01", "cdf")
    assert score(text, observations, categories=ORDER)["rps"] == approx([0.25 + 0.04])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "values", "observed", "message"),
    [
        ("cdf", CDF, {2: 0, 5: 1, 10: 2}, "Give 0 or 1"),
        ("cdf", CDF, {2: 1, 5: 0, 10: 1}, "falls from 1 to 0"),
        ("pmf", PMF, {"low": 1, "medium": 12, "high": 0}, "Give 0 or 1"),
        ("pmf", PMF, {"low": 1, "medium": 1, "high": 0}, "two observations"),
    ],
)
def test_an_oracle_that_cannot_be_right(score, kind, values, observed, message):
    with pytest.raises(ValidationError, match=message):
        score(HEADER + rows(values, kind=kind), ORACLE + rows(observed, "01", kind))


def test_an_observed_column_of_outcomes_or_of_0_and_1():
    pmf, cdf = (frame(HEADER + rows(values, kind=kind)) for kind, values in (("pmf", PMF), ("cdf", CDF)))
    for observed in ("low", [0, 1, 0], [False, True, False]):
        assert pmf.assign(observed=observed).hubscore.score(categories=ORDER)["rps"].item() == approx(
            RPS_OF_LOW
        )
    for observed in (5, [1, 0, 1]):
        assert cdf.assign(observed=observed).hubscore.score()["rps"].item() == approx(CDF_AT_5)


def test_0_and_1_beside_counts_are_not_taken_for_counts():
    table = frame(HEADER + rows(CDF, kind="cdf") + rows(CDF, "a,02", "cdf")).assign(
        observed=[1, 0, 1, 5, 5, 5]
    )
    with pytest.warns(HubscoreWarning, match="location 1 disagree"):
        assert table.hubscore.score(errors="skip")["rps"].tolist() == approx([CDF_AT_5])
