"""FluSight's 2024-25 season against the CDC, the hubverse dashboard and R's packages."""

import json

import numpy as np
import pandas as pd
import pytest

import hubscore
from hubscore import HubscoreWarning
from tests.support.building import assert_agree, assert_matches

KEYS = ["model_id", "reference_date", "target", "horizon", "target_end_date", "location"]
BASELINE, HOSPITAL = "FluSight-baseline", "wk inc flu hosp"

# Pairwise on the log scale; then arithmetic, geometric, collective and pairwise on the natural one.
RELATIVE_WIS = {
    "FluSight-ensemble": [0.621542, 0.750597, 0.570903, 0.666851, 0.662706],
    "FluSight-lop_norm": [0.621283, 0.798797, 0.611119, 0.622173, 0.619854],
    "PSI-PROF_beta": [0.626447, 0.903024, 0.609758, 0.629201, 0.630278],
    "CU-ensemble": [0.634757, 0.889852, 0.619044, 0.695058, 0.692447],
}


def read(path):
    return pd.read_csv(path, dtype={"location": str})


def test_every_output_type_and_row_is_accounted_for(flusight_result):
    rows = dict(flusight_result.run["rows"])
    assert rows.pop("read") == sum(rows.values()) == 8_019_979
    assert set(flusight_result.summary["output_type"]) == {"quantile", "sample", "pmf"}
    assert "error" not in set(flusight_result.problems["severity"])


@pytest.mark.parametrize("output_type", ["sample", "pmf"])
def test_samples_and_categories_match_scoringutils(flusight_result, real_data, output_type):
    scores = flusight_result.scores.query("output_type == @output_type")
    assert_matches(scores, read(real_data / "reference" / f"{output_type}_scores.csv"), KEYS)


def test_quantiles_match_scoringutils(flusight, real_data):
    reference = read(real_data / "reference" / "quantile_scores.csv")
    files = [
        flusight / "model-output" / "*" / f"{date}-*.csv" for date in reference["reference_date"].unique()
    ]
    observations = flusight / "target-data" / "target-hospital-admissions.csv"
    scores = hubscore.evaluate(
        files, observations=observations, where={"target": HOSPITAL, "output_type": "quantile"}
    ).scores
    assert len(scores) == len(reference)
    assert_matches(scores, reference, KEYS)


def test_a_submission_read_by_pandas_just_works(flusight, real_data):
    submission = pd.read_csv(
        flusight / "model-output" / "CADPH-FluCAT_Ensemble" / "2024-12-14-CADPH-FluCAT_Ensemble.csv"
    )
    scores = submission.hubscore.wis(pd.read_csv(flusight / "target-data" / "target-hospital-admissions.csv"))
    reference = read(real_data / "reference" / "quantile_scores.csv")
    reference = reference.query("model_id == 'CADPH-FluCAT_Ensemble' and reference_date == '2024-12-14'")
    assert scores["location"].dtype == submission["location"].dtype
    assert_agree(scores["wis"], reference["wis"])


def test_the_cdcs_table(cdc, real_data):
    natural, log = (
        cdc.summary.query("scale == @scale").set_index("model_id") for scale in ("natural", "log")
    )
    assert len(natural) == 40
    assert natural.loc[BASELINE, "n"] == 5_492
    for row in read(real_data / "published" / "cdc-2024-25" / "table.csv").itertuples():
        own = natural.loc[row.model_id]
        assert round(100 * own["interval_coverage_50"], 2) == row.coverage_50_percent
        assert round(100 * own["interval_coverage_95"], 2) == row.coverage_95_percent
        assert round(100 * own["share"]) == row.submitted_percent
        kinds = [own[f"rel_wis_{kind}"] for kind in ("arithmetic", "geometric", "collective", "pairwise")]
        assert_agree([log.loc[row.model_id, "rel_wis_pairwise"], *kinds], RELATIVE_WIS[row.model_id], 1e-6)


def test_the_cosine_test_of_the_ensemble_against_the_baseline(cdc):
    pair = cdc.scores[cdc.scores["model_id"].isin(["FluSight-ensemble", BASELINE])]
    natural, log = pair.hubscore.compare(BASELINE, method="cosine").itertuples()
    assert (natural.rounds_won, natural.n_rounds) == (log.rounds_won, log.n_rounds) == (25, 27)
    assert (round(natural.p_value, 4), natural.lower, natural.upper) == (0.0947, 0, np.inf)
    assert np.round([log.ratio, log.lower, log.upper], 4).tolist() == [0.6213, 0.3115, 0.8521]
    assert round(log.p_value, 3) == 0.021


def test_one_season_bounds_every_interval(cdc):
    with pytest.warns(HubscoreWarning, match="too few rounds"):
        tests = cdc.scores.hubscore.compare(baseline=BASELINE).query("n_rounds >= 12")
    assert ((tests["lower"] > 0) & np.isfinite(tests["upper"])).tolist() == [True] * 88


def test_the_dashboards_files(flusight, real_data, tmp_path):
    published = real_data / "published" / "flusight-dashboard"
    with pytest.warns(HubscoreWarning, match="Skipped|tasks.json"):
        hubscore.write_dashboard(
            flusight,
            config=published / "predevals-config.yml",
            observations=published / "oracle-output.csv",
            out=tmp_path,
        )
    names = sorted(path.relative_to(published) for path in published.rglob("scores.csv"))
    assert len(names) == 10
    for name in names:
        ours, theirs = read(tmp_path / name), read(published / name)
        assert (ours.columns.tolist(), len(ours)) == (theirs.columns.tolist(), len(theirs))
        assert_matches(ours, theirs, theirs.columns[:-7].tolist())
    ours, theirs = (
        json.loads((folder / "predevals-options.json").read_text()) for folder in (tmp_path, published)
    )
    for shown in ours["targets"]:  # the published file is older than these keys
        shown.pop("target_name", None), shown.pop("target_units", None)
    assert ours == theirs


def test_every_observed_forecast_has_a_finite_crps(flusight, flusight_result):
    scores = hubscore.evaluate(flusight, metrics="crps", where="output_type=quantile").scores
    assert len(scores) == flusight_result.scores["wis"].count()
    assert np.isfinite(scores["crps"]).all()


def test_a_season_of_allocations(flusight, real_data):
    reference = read(real_data / "reference" / "allocations.csv")
    budgets = sorted(
        {200, 500, 1000, 2000, 10_000, 20_000, 25_000, 40_000, 50_000, 60_000, *reference["budget"]}
    )
    result = hubscore.evaluate_allocations(
        flusight, where=["location!=US,72", f"target={HOSPITAL}"], budget=budgets
    )
    assert len(budgets) >= 12
    assert result.scores.groupby("budget").size().tolist() == [3_685] * len(budgets)
    assert (result.problems["code"] == "incomplete_problem").sum() == 737
    assert (result.scores["allocation_score"] >= 0).all()
    keys = ["model_id", "reference_date", "horizon", "budget"]
    both = reference.drop_duplicates(keys).merge(
        result.scores.astype({"horizon": int, "budget": int}), on=keys
    )
    assert len(both) == len(reference) / 51
    assert_agree(
        both["allocation_score_y"] / both["budget"], both["allocation_score_x"] / both["budget"], 1e-6
    )


def test_the_national_total_draws_a_warning(flusight):
    result = hubscore.evaluate_allocations(
        flusight / "model-output" / "FluSight-ensemble",
        budget=15_000,
        population=flusight / "auxiliary-data" / "locations.csv",
    )
    (message,) = result.problems.query("code == 'total_location'")["message"]
    assert "--where 'location!=US'" in message
    assert set(result.summary["model_id"]) == {"FluSight-ensemble", "per-capita"}
