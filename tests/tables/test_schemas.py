"""Every table that hubscore returns fits its schema, and the schemas check a caller's scores."""

import json
import re
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hubscore
from hubscore.tables import schemas

TASKS = ["reference_date", "target", "horizon", "target_end_date", "location", "phase"]
BASELINE = "hub-baseline"
EXTRA = ["wis", "crps", "log_score", "interval_width_80", "interval_score_80"]
OF_SAMPLES = ["crps", "dss", "bias", "se_mean", "dispersion", "energy_score", "variogram_score"]

# Each method's schema, and the arguments of some calls.
ON_FORECASTS = {
    "validate": ("forecasts", {}),
    "problems": ("problems", {}),
    "quantiles": ("forecasts", {"levels": [0.3, 0.7]}),
    "sample": ("forecasts", {"n": 3, "seed": 1}),
    "hedge": ("forecasts", {"baseline": BASELINE}),
    "ensemble": ("forecasts", {}, {"best": 2}),
    "recalibrate": ("forecasts", {"shift": True}),
    "score": ("scores", {}, {"metrics": EXTRA, "scale": "log"}),
    "wis": ("scores", {}),
    "qs": ("scores", {}),
    "crps": ("scores", {}),
    "interval_score": ("scores", {}),
    "cost_loss": ("scores", {"cost": 0.25}),
    "importance": ("scores", {}, {"method": "shapley"}),
    "exceedance": ("scores", {"threshold": 100}),
    "decompose": ("decomposition", {}, {"by": "horizon", "scale": "log"}),
    "gap": ("gap", {"model": "teamC-biased"}),
    "cdf": ("cdf", {"at": [0, 50]}),
    "pit": ("pit", {}),
    "pit_histogram": ("pit_histogram", {}),
    "calibration": ("calibration", {"by": "horizon"}),
    "statistical_accuracy": ("statistical_accuracy", {}),
    "allocate": ("allocations", {"budget": 500}),
    "allocation_score": ("scores", {"budget": 500}),
    "integrated_allocation_score": ("scores", {"budget": [100, 500]}),
}
ON_SCORES = {
    "relative": ("scores", {"baseline": BASELINE}),
    "ranks": ("scores", {}),
    "summarize": ("summary", {}, {"baseline": BASELINE, "missing": "worst", "by": "location"}),
    "compare": ("comparisons", {}, {"metric": "log_score"}),
    "leaderboard": ("leaderboard", {}),
    "sensitivity": ("sensitivity", {}),
}

pytestmark = pytest.mark.filterwarnings("ignore::hubscore.HubscoreWarning")


def assert_fits(name, table):
    """The table passes its schema, which also names every column but the tasks."""
    schemas.require(name, table)
    known = [*TASKS, *schemas.SCHEMAS[name].columns]
    assert [column for column in table if not any(re.fullmatch(entry, column) for entry in known)] == [], name


@pytest.fixture(scope="module")
def forecasts(sample_hub):
    return hubscore.open_hub(sample_hub).forecasts(where="horizon=0,1")


@pytest.fixture(scope="module")
def scores(forecasts):
    return forecasts.hubscore.score(metrics=EXTRA)


def test_every_method_is_listed():
    methods = {name for name in dir(hubscore.Accessor) if not name.startswith("_")}
    assert methods - {"plot", "to_submission", "explain"} == {*ON_FORECASTS, *ON_SCORES, "decision_value"}


@pytest.mark.slow
@pytest.mark.parametrize("method", ON_FORECASTS | ON_SCORES)
def test_the_accessors_tables(forecasts, scores, method):
    name, *calls = (ON_FORECASTS | ON_SCORES)[method]
    for options in calls:
        assert_fits(name, getattr((scores if method in ON_SCORES else forecasts).hubscore, method)(**options))


def test_the_tables_made_from_chances(forecasts):
    chances = forecasts.hubscore.exceedance(100)
    assert_fits("decision_value", chances.hubscore.decision_value([0.1, 0.5], by="horizon"))
    assert_fits("summary", chances.hubscore.summarize(BASELINE))
    assert_fits("leaderboard", chances.hubscore.leaderboard())


@pytest.mark.slow
def test_the_scores_of_samples_and_of_other_levels(forecasts):
    samples = forecasts.hubscore.sample(20, seed=1)
    joint = samples.hubscore.score(metrics=OF_SAMPLES, joint_across="horizon")
    assert_fits("scores", joint)
    assert_fits("leaderboard", joint.hubscore.leaderboard())
    assert_fits("scores", forecasts.hubscore.quantiles([0.1, 0.5, 0.9]).hubscore.wis())


@pytest.mark.slow
def test_the_readers_tables(sample_hub):
    assert_fits("forecasts", hubscore.read_hub(sample_hub))
    assert_fits("forecasts", hubscore.read_forecasts(sample_hub / "model-output" / BASELINE))
    like = hubscore.open_hub(sample_hub).forecasts(where="horizon=1")
    assert_fits("forecasts", hubscore.flat_baseline(hubscore.read_observations(sample_hub), like=like))
    assert_fits("observations", hubscore.read_observations(sample_hub))
    assert_fits("observations", hubscore.open_hub(sample_hub).observations())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("run", "options"),
    [
        ("evaluate", {"where": "horizon=0,9", "by": "location"}),
        ("evaluate", {"where": "horizon=1", "by": "phase", "importance": True, "with_baseline": True}),
        ("evaluate_allocations", {"budget": 500, "by_location": True}),
        ("evaluate_allocations", {"budget": [100, 500], "integrate": True}),
        ("evaluate_allocations", {"budget": 500, "plan": True}),
    ],
)
def test_the_tables_of_a_run(sample_hub, run, options):
    for name, table in getattr(hubscore, run)(sample_hub, **options).tables.items():
        assert_fits("summary" if name.startswith("summary") else name, table)


@pytest.mark.slow
def test_the_revisions_of_a_hub_with_versions(hub):
    path = hub / "target-data" / "time-series.csv"
    final = pd.read_csv(path, dtype={"location": str}).assign(as_of="2025-12-31")
    first = final.assign(as_of=final["target_end_date"], observation=final["observation"] // 2)
    pd.concat([first, final]).to_csv(path, index=False)
    assert_fits("revisions", hubscore.evaluate(hub, where="horizon=1").tables["revisions"])


def test_a_table_that_breaks_a_bound_fails(scores):
    with pytest.raises(hubscore.ValidationError, match="bias fails"):
        schemas.require("scores", scores.assign(bias=2.0))


@pytest.mark.parametrize("method", ON_SCORES)
def test_a_negative_wis_is_refused(scores, method):
    faulty = scores.assign(wis=scores["wis"].mask(scores.index == 7, -0.5))
    with pytest.raises(hubscore.ValidationError, match=r"wis is -0\.5 in row 7.*metrics="):
        getattr(faulty.hubscore, method)(**ON_SCORES[method][1])


def test_a_callers_own_conventions_are_kept():
    user_scores = {
        "wis": [-1e-15, 2.0, np.nan],
        "bias": -40.0,
        "interval_coverage_50": 100,
        "ae_change": -3.0,
    }
    table = pd.DataFrame({"location": ["01", "02", "03"], "scale": "per 100k", "note": "mine", **user_scores})
    summary = table.hubscore.summarize(metrics=list(user_scores))
    assert summary.loc[0, list(user_scores)].tolist() == pytest.approx([1, -40, 100, -3])
    assert summary.loc[0, "scale"] == "per 100k"


@pytest.mark.slow
def test_scoring_and_the_batch_job_leave_pandera_unloaded(sample_hub, tmp_path):
    code = (
        "import sys, hubscore, hubscore.cli.commands; hubscore.read_hub(sys.argv[1]).hubscore.wis();"
        "hubscore.evaluate(sys.argv[1], out=sys.argv[2], report=True); sys.exit('pandera' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, sample_hub, tmp_path], check=True)


def test_the_exported_schemas_are_current():
    pytest.importorskip(
        "pandera.io", reason="old releases of pandera export only with an extra", exc_type=ImportError
    )
    folder = Path(__file__).parents[2] / "schemas"
    saved = {path.name: json.loads(path.read_bytes()) for path in folder.iterdir()}
    current = {name: json.loads(text) for name, text in schemas.exported().items()}
    if tuple(map(int, version("pandera").split(".")[:2])) < (0, 37):  # it writes checks in another layout
        saved, current = (
            {name: set(entry["columns"]) for name, entry in part.items()} for part in (saved, current)
        )
    assert saved == current, "run make schemas"
