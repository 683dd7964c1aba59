"""Quantile forecasts as they come, in frames and in files."""

import io

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import hubscore
from hubscore import HubscoreError, HubscoreWarning, ValidationError
from tests.support.routes import (
    F_AT_5,
    F_AT_10,
    FIVE,
    HEADER,
    F,
    evaluate,
    optional,
    pinball_wis,
    required,
    rows,
    seen,
    write,
    write_config,
)


def frame(text):
    return pd.read_csv(io.StringIO(text))


def test_a_clean_forecast(score):
    scored = score(HEADER + rows(F) + rows(F, "a,02"), seen(5, 10))
    assert scored["wis"] == approx([F_AT_5, F_AT_10])
    assert not scored.warnings


def test_levels_are_the_ones_that_were_meant(score):
    meant = {0.1: 1, 0.35: 3, 0.5: 5, 0.65: 7, 0.9: 9}
    spelt = {'"0.100"': 1, "0.35000000000000003": 3, ".5": 5, "0.6499999761581421": 7, "9e-1": 9}
    scored = score(
        HEADER + rows(meant) + rows(spelt, "b,01"),
        seen(10),
        metrics=["wis", "interval_width_30", "dispersion"],
    )
    assert scored["wis"] == approx([pinball_wis(meant, 10)] * 2, rel=1e-14)
    assert scored["interval_width_30"] == [4, 4]
    assert not scored.warnings


@pytest.mark.parametrize("dtype", ["float32", "Float32", "float32[pyarrow]"])
def test_levels_stored_or_computed_as_float32(tmp_path, dtype):
    table = frame(HEADER + rows({0.025: 1, 0.35: 3, 0.65: 7, 0.975: 9})).assign(observed=10)
    table["output_type_id"] = pd.Series([1 - np.float32(0.975), 0.35, 0.65, 0.975]).astype(dtype)
    table.to_parquet(tmp_path / "a.parquet")
    for variant in (table, hubscore.read_forecasts(tmp_path / "a.parquet")):
        assert variant.hubscore.score(metrics="interval_width_95")["interval_width_95"].tolist() == [8]
        assert variant.hubscore.wis()["wis"].item() == approx(
            pinball_wis({0.025: 1, 0.35: 3, 0.65: 7, 0.975: 9}, 10), rel=1e-14
        )


def test_rows_in_any_order(score):
    lines = (rows(F) + rows(F, "a,02")).splitlines(keepends=True)
    text = HEADER + "".join(lines[i] for i in (5, 1, 3, 2, 0, 4))
    assert score(text, seen(5, 10))["wis"] == approx([F_AT_5, F_AT_10])


def test_levels_0_and_1(score):
    assert score(HEADER + rows({0: 1, **F, 1: 9}), seen(5))["wis"] == approx([0.4])


def test_unpaired_levels_have_no_parts(score):
    scored = score(HEADER + rows({0.1: 1, **F}), seen(10))
    assert scored["wis"] == approx([3.7])
    assert scored.scores[["overprediction", "underprediction", "dispersion"]].isna().all(axis=None)


def test_no_median(score):
    scored = score(HEADER + rows({0.25: 3, 0.75: 7}), seen(10))
    assert scored["wis"] == approx([4.0])
    assert scored.scores["ae_median"].isna().all()


@pytest.mark.slow
@pytest.mark.parametrize(("other", "codes"), [("b,01", ["different_levels"]), ("a,02", [])])
def test_two_sets_of_levels(score, other, codes):
    scored = score(HEADER + rows(F) + rows(FIVE, other), seen(10, 10))
    assert scored["wis"] == approx([F_AT_10, 3.32])
    assert list(scored.warnings) == codes


@pytest.fixture
def config(tmp_path):
    quantile = {"output_type_id": required(*F), "value": {"type": "double", "minimum": 0}}
    return write_config(tmp_path / "hub", {"location": optional("01", "02")}, {"quantile": quantile})


def test_dropping_a_required_level_buys_nothing(score, config):
    with pytest.raises(ValidationError, match=r"location 0?2 lacks quantile 0\.25"):
        score(HEADER + rows(F) + rows({0.5: 5, 0.75: 7}, "a,02"), seen(5, 10), config=config)


def test_crossing_quantiles(score):
    text = HEADER + rows({0.2: 4, 0.4: 8, 0.6: 7, 0.8: 9})
    with pytest.raises(ValidationError, match=r"level 0\.4 is 8, level 0\.6 is 7.*--crossing sort"):
        score(text, seen(6))
    scored = score(text, seen(6), crossing="sort")
    assert scored["wis"] == approx([1.2])
    assert list(scored.warnings) == ["sorted_quantiles"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("row", "code"),
    [
        (("0.50", 5), "duplicate_row"),
        ((0.9, ""), "bad_value"),
        ((0.9, "inf"), "bad_value"),
        ((0.9, "abc"), "bad_value"),
        ((1.5, 9), "bad_level"),
        (("NA", 9), "bad_level"),
    ],
)
def test_a_faulty_row_names_its_forecast(score, row, code):
    with pytest.raises(ValidationError, match=r"location 0?2") as caught:
        score(HEADER + rows(F) + rows([*F.items(), row], "a,02"), seen(5, 10))
    assert caught.value.problems.query("severity == 'error'")["code"].tolist() == [code]


def test_a_faulty_forecast_can_be_skipped():
    table = frame(HEADER + rows(F) + rows({-0.1: 1, **F}, "a,02"))
    with pytest.warns(HubscoreWarning, match=r"location 2 has the level -0\.1"):
        assert table.hubscore.wis(frame(seen(5, 10)), errors="skip")["wis"].tolist() == approx([F_AT_5])


@pytest.mark.parametrize("sign", ["", "%"])
def test_percentages(score, sign):
    with pytest.raises(ValidationError, match="percentages"):
        score(HEADER + rows({f"25{sign}": 3, f"50{sign}": 5, f"75{sign}": 7}), seen(5))


def test_negative_and_huge_values_are_scored(score, config):
    low, high = {**F, 0.25: -0.25}, {**F, 0.75: 1e88}
    text = HEADER + rows(low) + rows(high, "a,02")
    for scored, codes in (
        (score(text, seen(5, 5)), []),
        (score(text, seen(5, 5), config=config), ["out_of_bounds"]),
    ):
        assert scored["wis"] == approx([pinball_wis(low, 5), pinball_wis(high, 5)])
        assert list(scored.warnings) == codes


def test_quoted_and_padded_numbers(score):
    text = HEADER + rows({0.25: '" 4113.12"', 0.5: '"4115.12 "', 0.75: " 4117.12"})
    assert score(text, seen(4115.12))["wis"] == approx([F_AT_5])


def test_other_output_types_leave_quantile_scores_alone(score):
    others = rows({"NA": 99}, kind="mean") + rows({"up": 0.5, "down": 0.5}, kind="pmf")
    others += rows({1: 4, 2: 8}, kind="sample") + rows({0.5: 0.1, 7: 0.2}, kind="cdf")
    assert score(HEADER + others + rows(F), seen(10), metrics="wis")["wis"] == approx([F_AT_10])


def test_no_model_or_output_type(score):
    scored = score("location,output_type_id,value\n01,0.25,3\n01,0.5,5\n01,0.75,7\n", seen(10))
    assert (scored["model_id"], scored["output_type"], scored["wis"]) == (
        ["model"],
        ["quantile"],
        approx([F_AT_10]),
    )


@pytest.mark.parametrize(
    "header", ["model,location,type,quantile,predicted\n", "Model, Location,Type,Quantile Level,PREDICTION\n"]
)
def test_other_names_for_columns(score, header):
    scored = score(header + rows(F, kind="Quantile"), seen(10))
    assert (scored["model_id"], scored["wis"]) == (["a"], approx([F_AT_10]))


def test_rows_and_columns_of_bare_commas(score):
    text = "".join(f"{line},,\n" for line in (HEADER + rows(F) + ",,,,\n").splitlines())
    assert score(text, seen(10))["wis"] == approx([F_AT_10])


@pytest.mark.slow
@pytest.mark.parametrize("names", [["X"], ["index", "level_0"]])
@pytest.mark.parametrize(
    ("kind", "values"),
    [
        ("quantile", F),
        ("quantile", {0.25: 3, 0.75: 7}),
        ("sample", {1: 3, 2: 5, 3: 7}),
        ("cdf", {1: 0.2, 5: 0.7}),
    ],
)
def test_row_numbers_do_not_cut_forecasts_apart(tmp_path, names, kind, values):
    table = frame(HEADER + rows(values, kind=kind) + rows(values, "a,02", kind))
    table = table.assign(**dict.fromkeys(names, range(len(table))))
    table.to_csv(tmp_path / "a.csv", index=False)
    plain = table.drop(columns=names).hubscore.score(frame(seen(5, 10)))
    assert table.hubscore.score(frame(seen(5, 10))).equals(plain)
    assert len(evaluate(tmp_path / "a.csv", observations=frame(seen(5, 10))).scores) == 2
    assert len(table.hubscore.score(frame(seen(5, 10)), task_ids=["location"])) == 2


@pytest.mark.parametrize(("kind", "values"), [("quantile", FIVE), ("sample", dict(enumerate(range(5))))])
def test_a_forecast_shorter_than_the_others_in_its_file_is_mentioned(tmp_path, kind, values):
    lines = "".join(rows(values, f"a,0{i}", kind) for i in (1, 2, 3)).splitlines(keepends=True)
    result = evaluate(
        write(tmp_path / "a.csv", HEADER + "".join(lines[:-2])), observations=frame(seen(5, 5, 5))
    )
    (message,) = result.problems.query("code == 'fewer_rows'")["message"]
    assert "a.csv, line 12: location 03 has 3 rows" in message


def test_keys_in_the_index():
    table = frame(HEADER + rows(F) + rows(F, "a,02")).set_index(["model_id", "location"])
    observations = frame(seen(5, 10)).set_index("location")
    for variant in (observations, observations["observed"].rename("cases")):
        assert table.hubscore.wis(variant)["wis"].tolist() == approx([F_AT_5, F_AT_10])


def test_a_missing_or_repeated_column(score):
    with pytest.raises(HubscoreError, match=r"no column 'value'.*'valeu'"):
        score(HEADER.replace("value", "valeu") + rows(F), seen(5))
    with pytest.raises(HubscoreError, match="'location' appears twice"):
        score(HEADER.replace("model_id", "Location") + rows(F), seen(5))
