"""What the page says, as a reader with no JavaScript could find it in the file."""

import html
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist

import hubscore
from hubscore.ranking.formatting import number
from hubscore.report import page, ranking_views
from tests.support.page_claims import check_claims, texts, views_of

pytestmark = pytest.mark.slow

MARKUP = "<img src=x onerror=alert(1)>$x$"
ERRORS = {
    "cases": {"a-near": 2, "b-far": 5, MARKUP: 30, "hub-baseline": 10},
    "deaths": {"a-near": 20, "b-far": 15, "hub-baseline": 10},
}


def forecasts(errors=ERRORS, rounds=12):
    """Point masses that miss by about a known amount, which is then their WIS."""
    noise = np.random.default_rng(1)
    rows = [
        (model, target, str(day.date()), location, "quantile", level, value, 100.0)
        for target, models in errors.items()
        for model, error in models.items()
        for day in pd.date_range("2025-01-04", periods=rounds, freq="7D")
        for location in ("01", "02")
        for value in [100 + error * noise.uniform(0.999, 1.001)]
        for level in (0.25, 0.5, 0.75)
    ]
    tasks = ["target", "reference_date", "location"]
    return pd.DataFrame(
        rows, columns=["model_id", *tasks, "output_type", "output_type_id", "value", "observed"]
    )


def run(table, folder, command=hubscore.evaluate, **options):
    table.drop(columns="observed").to_csv(file := folder / "forecasts.csv", index=False)
    tasks = [name for name in ("target", "reference_date", "location") if name in table]
    return command(file, observations=table[[*tasks, "observed"]].drop_duplicates(), **options)


def text_of_page(result):
    source = re.sub(r"(?s)<style>.*?</style>", "", page.render(result.tables, result.run).split("</main>")[0])
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", source)).split())


def test_the_opening_stands_alone_and_names_no_option(tmp_path):
    page_text = text_of_page(run(forecasts(), tmp_path, title="Weekly scores"))
    assert page_text.startswith("Weekly scores: forecast evaluation")
    assert "Cases, quantile forecasts, natural scale In a typical round, " in page_text
    assert "a-near ranks first. Its WIS is 80% lower than" in page_text
    assert "Forecasts made 4 Jan 2025 to 22 Mar 2025" in page_text
    assert "4 models, 12 rounds, 2 places" in page_text
    assert "No ranked model beats the baseline" in page_text


def test_options_wait_for_the_last_section(tmp_path):
    table = CASES.query("reference_date == '2025-01-04'").drop(columns="reference_date")
    body, last = text_of_page(run(table, tmp_path)).split("Options and inputs")
    assert "no column is known to hold the round" in body
    assert "--" not in body.split("What was left out")[0]
    assert "Name it with --over" in last


def test_the_last_four_rounds_say_who_moved(tmp_path):
    table = forecasts({"cases": {"early": 2, "late": 6, "steady": 5, "hub-baseline": 10}})
    recent = table["reference_date"] >= "2025-03-01"
    table.loc[recent, "value"] = table["model_id"].map({"early": 107, "late": 104}).fillna(table["value"])
    page_text = text_of_page(run(table, tmp_path))
    assert "In the rounds from 1 Mar 2025 to 22 Mar 2025, late ranks first." in page_text
    assert "Up most: late (from 3 to 1). Down most: early (from 1 to 3)." in page_text
    assert "late 3 1 +2 0.533 0.400" in page_text  # (8 * 6 + 4 * 4) / 120, and 4 / 10


def test_the_sample_hubs_sentences_agree_with_its_tables(sample_hub):
    checked = check_claims(hubscore.evaluate(sample_hub, scale=["natural", "log"]))
    assert set(checked) >= {"move", "first", "phase", "rounds"}


def test_last_week_comes_before_the_last_four_rounds(tmp_path):
    table = forecasts({"cases": {"early": 5, "late": 6, "hub-baseline": 10}})
    table.loc[(table["reference_date"] == "2025-03-22") & (table["model_id"] == "early"), "value"] = 130
    result = run(table, tmp_path)
    (view,) = views_of(result)
    keys = [panel.key for panel in view.panels]
    assert keys.index("previous") < keys.index("recent")
    assert view.panels[keys.index("previous")].finding == (
        "The rank of 2 models has changed. Up most: late (from 2 to 1). Down most: early (from 1 to 2)."
    )
    assert texts(view.sheet)["Previous rank"].to_dict() == {"late": "2", "early": "1", "hub-baseline": "3"}
    assert check_claims(result)["changed"] == 1


def test_a_round_without_the_baseline_is_in_no_count_and_no_pair(tmp_path):
    table = forecasts({"cases": {"picky": 4, "steady": 3, "hub-baseline": 10}})
    model, week = table["model_id"], pd.factorize(table["reference_date"])[0]
    table.loc[(model == "steady") & (week >= 8), "value"] = 120
    table = table[
        ~((model == "picky") & (week >= 8) & (week < 11)) & ~((model == "hub-baseline") & (week == 11))
    ]
    result = run(table, tmp_path)
    assert set(check_claims(result)) >= {"pair", "rounds"}
    page_text = text_of_page(result)
    assert "1.33 times" in page_text  # 4 over 3
    assert "The count of 11 rounds leaves out 1 in which the baseline has no score: 22 Mar 2025." in page_text


def test_the_page_carries_the_chart_librarys_licence(tmp_path):
    page_text = text_of_page(run(forecasts(rounds=1), tmp_path))
    assert "Permission is hereby granted" in page_text and "plotly.js v" in page_text


def test_charts_stop_when_the_page_is_full(tmp_path, monkeypatch):
    monkeypatch.setattr(ranking_views, "MOST_CELLS", 1)
    page_text = text_of_page(run(forecasts(), tmp_path))
    assert (page_text.count("Round by round"), page_text.count("This ranking has no charts")) == (1, 1)


CASES = forecasts({"cases": ERRORS["cases"]}, rounds=6)
SPREAD = CASES.assign(value=CASES["value"] + 20 * CASES["output_type_id"])


@pytest.mark.parametrize(
    ("table", "options", "expected"),
    [
        (CASES.query("model_id != 'hub-baseline'"), {}, "with no baseline"),
        (CASES.query("model_id == 'hub-baseline'"), {}, "hub-baseline is the only model scored"),
        (CASES.head(6).drop(columns="reference_date"), {}, "a-near is the only model scored"),
        (CASES.query("location == '01'").drop(columns=["location", "target"]), {}, "a-near ranks first"),
        (CASES.assign(output_type="sample"), {}, "Its CRPS is 80% lower"),
        (CASES.assign(value=105.0), {}, "4 models tie for first"),
        (CASES.assign(value=100.0), {}, "Every ranked model scores 0"),
        (CASES.assign(value=CASES["value"].where(CASES["model_id"] != "b-far", 1e88)), {}, "1e+87"),
        (SPREAD, {"metrics": "log_score"}, "Difference in log score"),
        (CASES, {"metrics": "log_score"}, "Leaderboard"),
        (CASES, {"metrics": "bias"}, "No model is ranked"),
        (CASES, {"rank_by": "geometric"}, "The intervals are for the collective score"),
        (CASES.drop(range(6)), {"missing": "worst", "rounds": "equal"}, "typical round"),
        (CASES.drop(range(6)), {"min_share": 0.9}, "b-far ranks first"),
    ],
)
def test_unusual_runs(tmp_path, table, options, expected):
    assert expected in text_of_page(run(table, tmp_path, **options))


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"budget": 200}, "Who gets what"),
        ({"budget": [150, 200], "by_location": True}, "Budget by budget"),
        ({"budget": [150, 200], "integrate": True}, "Budget by budget"),
        ({"budget": [150, 200], "budget_weights": [1, 3]}, "allocation score over all budgets"),
    ],
)
def test_allocation_runs(tmp_path, options, expected):
    assert expected in text_of_page(run(SPREAD, tmp_path, hubscore.evaluate_allocations, **options))


def test_a_users_metric_keeps_its_kind_in_a_saved_result(tmp_path):
    overshoot = hubscore.CustomMetric(
        lambda _, values, observed: values[:, 1] - observed, compared_by="difference"
    )
    result = hubscore.evaluate(CASES, metrics={"overshoot": overshoot})
    stored = hubscore.read_result(result.write(tmp_path / "out"))
    assert "Difference in overshoot" in text_of_page(stored)
    summary = stored.scores.hubscore.summarize(baseline="hub-baseline")
    assert summary["diff_overshoot"].min() == pytest.approx(-8, abs=0.01)


def test_samples_paths_and_importance(sample_hub, tmp_path):
    samples = pd.concat([SPREAD.assign(horizon=ahead, output_type="sample") for ahead in (0, 1)])
    samples["output_type_id"] = samples["reference_date"] + samples["output_type_id"].astype(str)
    result = hubscore.evaluate(samples, metrics=["crps", "energy_score"], joint_across="horizon")
    page_text = text_of_page(result)
    assert "sample forecasts, joint across horizon" in page_text
    assert "Whole paths over horizon are scored" in page_text
    assert "Calibration" in page_text
    stored = hubscore.read_result(result.write(tmp_path)).scores
    assert len(stored.hubscore.summarize()) == len(result.summary)
    result = hubscore.evaluate(sample_hub, where="horizon=0", importance=True)
    values = result.tables["importance"].set_index("model_id")["importance"]
    assert re.search(
        rf"hub-baseline baseline \D*[^a-z]* {number(values['hub-baseline'])} ", text_of_page(result)
    )


def test_a_plan_counts_no_benchmark_as_a_model_and_warns_of_tails(tmp_path):
    SPREAD.drop(columns="observed").to_csv(file := tmp_path / "forecasts.csv", index=False)
    result = hubscore.evaluate_allocations(file, budget=900, population={"01": 1, "02": 2})
    page_text = text_of_page(result)
    assert "Forecasts made 8 Feb 2025" in page_text
    assert "2 places, by 4 models and 1 benchmark" in page_text
    assert "For 2 of 2 places, the amount lies beyond the quantiles" in page_text


def test_a_stored_result_gives_the_same_page(sample_hub, tmp_path):
    result = hubscore.evaluate(sample_hub, where="horizon=0,1")
    stored = hubscore.read_result(result.write(tmp_path / "out"))
    assert page.render(stored.tables, stored.run) == page.render(result.tables, result.run)


@pytest.mark.parametrize("folder", ["evaluate-csv", "evaluate-parquet", "allocate-csv"])
def test_results_of_format_1_make_a_report(folder):
    result = hubscore.read_result(Path(__file__).parents[1] / "run" / "releases" / "format-1" / folder)
    page_text, first = text_of_page(result), result.leaderboard.iloc[0]
    assert f"1 {first['model_id']}" in page_text
    assert "Round by round" in page_text
    assert "Forecasts against what happened" not in page_text


def test_a_report_imports_no_plotting_library(sample_hub, tmp_path):
    code = "import sys, hubscore; hubscore.evaluate(sys.argv[1]).report(sys.argv[2]); print(*sys.modules)"
    loaded = subprocess.check_output(
        [sys.executable, "-c", code, sample_hub, tmp_path / "page.html"], text=True
    )
    assert "jinja2" in loaded.split()
    assert not {"matplotlib", "plotly"} & set(loaded.split())


# Machado, Oliveira and Fernandes (2009), at full severity, on linear RGB.
VISION = {
    "typical": np.eye(3),
    "protan": [
        [0.152286, 1.052583, -0.204868],
        [0.114503, 0.786281, 0.099216],
        [-0.003882, -0.048116, 1.051998],
    ],
    "deutan": [
        [0.367322, 0.860646, -0.227968],
        [0.280085, 0.672501, 0.047413],
        [-0.01182, 0.04294, 0.968881],
    ],
    "tritan": [
        [1.255528, -0.076749, -0.178779],
        [-0.078411, 0.930809, 0.147602],
        [0.004733, 0.691367, 0.3039],
    ],
}
TO_XYZ = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])


@pytest.mark.parametrize("vision", VISION)
@pytest.mark.parametrize("palette", ["COLOURS", "DIVERGING", "SEQUENTIAL"])
def test_colours_stay_apart_under_colour_blindness(palette, vision):
    script = (Path(page.__file__).parent / "template/scripts/chart_parts.js").read_text(encoding="utf-8")
    codes = re.findall(r"#(\w{6})", re.search(rf"const {palette} = .*", script)[0])
    codes += re.findall(r'INK = "#(\w{6})', script)  # the baseline's line, and the text in a cell
    rgb = np.array([list(bytes.fromhex(code)) for code in codes]) / 255
    linear = np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92)
    xyz = np.clip(linear @ np.transpose(VISION[vision]), 0, 1) @ TO_XYZ.T / TO_XYZ.sum(axis=1)
    x, y, z = np.where(xyz > 0.008856, np.cbrt(xyz), 7.787 * xyz + 16 / 116).T
    assert pdist(np.column_stack([116 * y, 500 * (x - y), 200 * (y - z)])).min() > 15  # in CIELAB


def test_another_models_absence_is_no_gain(tmp_path):
    table = forecasts({"cases": {"gone": 1, "early": 2, "late": 6, "hub-baseline": 10}})
    recent = table["reference_date"] >= "2025-03-01"
    table.loc[recent, "value"] = table["model_id"].map({"early": 107, "late": 104}).fillna(table["value"])
    page_text = text_of_page(run(table[~recent | (table["model_id"] != "gone")], tmp_path))
    assert "3 models ranked in both. Up most: late (from 3 to 1). A few rounds" in page_text
    assert "hub-baseline baseline 4 3 0 " in page_text
    assert "early 2 2 -1 " in page_text  # overtaken, though its rank is the same


def curve_of(values):
    """The page's text for a table of dates by places, which a model forecast at its last date."""
    observed = values.rename_axis(index="target_end_date", columns="location").unstack().dropna()
    observed = observed.reset_index(name="observed")
    tasks = observed[observed["target_end_date"] == values.index[-1]].drop(columns="observed")
    table = tasks.assign(model_id="hub-baseline", reference_date=values.index[-2], value=1.0)
    table = table.merge(
        pd.DataFrame({"output_type": "quantile", "output_type_id": [0.25, 0.5, 0.75]}), "cross"
    )
    return text_of_page(hubscore.evaluate(table, observations=observed))


WEEKS = pd.date_range("2025-01-04", periods=8, freq="7D").astype(str)


def test_a_place_that_starts_reporting_does_not_bend_the_curve():
    rates = pd.DataFrame({"a": 1.5, "b": 2.5, "c": 3.5, "d": 90.5, "e": 90.5}, WEEKS)
    rates.iloc[:4, 3:] = np.nan
    assert "the median of the 3 places that reported throughout. Highest on 4 Jan 2025, at 2.5" in curve_of(
        rates
    )


def test_a_total_of_small_counts_may_hold_a_few_stray_cases():
    counts = pd.DataFrame(dict.fromkeys("abc", (2, 3, 4, 5, 40, 100, 60, 30)), WEEKS)
    page_text = curve_of(counts.assign(whole=counts.sum(axis=1) + 2))
    assert "Whole is the total of the other places" in page_text and "at 302;" in page_text
    few = pd.DataFrame({"a": 1, "b": 1, "c": [2, 2, 2, 1, 3, 4, 1, 3]}, WEEKS)
    assert "is the total" not in curve_of(few)


def test_a_plan_opens_on_the_first_date_ahead_and_accounts_for_the_budget():
    last = SPREAD.query("reference_date == '2025-02-08'").drop(columns="observed")
    weeks = [
        last.assign(horizon=horizon, target_end_date=date)
        for horizon, date in {1: "2025-02-05", 2: "2025-02-12", 3: "2025-02-19"}.items()
    ]
    table = pd.concat([last.assign(target="a peak"), *weeks])
    result = hubscore.evaluate_allocations(table, budget=900, cost=1, loss=2, plan=True)
    first = text_of_page(result).split("The plan By")[0]
    assert "Cases, for 12 Feb 2025, budget 900 How" in first
    rows = result.plan.query("horizon == 2 and model_id == @result.run['options']['plan_model']")
    assert f"{900 - rows['allocation'].sum():.1f} of the budget is kept in reserve" in first
    weighed = hubscore.evaluate_allocations(table, budget=900, unit_weight=3, plan=True)
    assert "counts against it by its weight" in text_of_page(weighed)
    assert "by its weight" not in text_of_page(result)
