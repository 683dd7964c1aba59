"""Each declared option, wherever it is accepted, changes the result or says that it does not apply.

The cases come from the signatures and the declarations, so a new option fails here until it has a trial
value, and a new method until it has its arguments.
"""

import contextlib
import inspect
import io
import json
import re
import warnings
from functools import partial, wraps
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hubscore
from hubscore import HubscoreError
from hubscore.option_field import OptionGroup
from hubscore.options.by_command import COMMANDS
from hubscore.options.command_options import SettingsOption
from hubscore.options.run_options import WorkerOptions
from tests.support import dashboard_hub
from tests.support.hub_folders import THREE
from tests.support.routes import command, optional, write_config
from tests.support.seasons import LEVELS, PLACES, TASKS, WEEKS, season, write_season

pytestmark = pytest.mark.slow

DECLARED = {"print", *(name for group in OptionGroup.__subclasses__() for name in group.declared())}
HOW_IT_RUNS = {*WorkerOptions.declared(), *SettingsOption.declared(), "filesystem", "limits", "out"}
# Arguments that only share their name with an option, and options that the test itself cannot see at work.
EXEMPT = {
    ("cdf", "at"),
    ("gap", "model"),
    ("explain", "model"),
    ("explain", "totals"),  # it drops these two by default, and its own tests keep them
    ("explain", "hindcasts"),
    ("explain", "crossing"),  # one forecast does not move its rounded figures; gap shows the option at work
    ("relative", "config"),  # these go task by task, and the scores already know their tasks
    ("ranks", "config"),
    ("write_dashboard", "dashboard_config"),  # these two have their own tests, with faulty configs
    ("write_dashboard", "strict_config"),
    ("problems", "errors"),  # it lists faults, and neither raises them nor sets them aside
}


def awkward_season():
    """A season with something for every option to act on: a total, hindcasts, gaps, zeros and a fault."""
    forecasts, observations = season(horizons=(-1, 0), rounds=range(5, 11))
    keys = [name for name in forecasts if name not in ("location", "value", "observed")]
    total = forecasts.groupby(keys, as_index=False)[["value", "observed"]].sum().assign(location="all")
    observed_total = observations.groupby("target_end_date", as_index=False)["observed"].sum()
    forecasts = pd.concat([forecasts, total], ignore_index=True)
    observations = pd.concat([observations, observed_total.assign(location="all")], ignore_index=True)
    forecasts = forecasts.query("not (model_id == 'team-y' and reference_date == @WEEKS[6])").reset_index(
        drop=True
    )
    exact = forecasts.eval("model_id == 'team-x' and reference_date == @WEEKS[7] and location == '01'")
    forecasts.loc[exact, "value"] = forecasts["observed"]
    forecasts.loc[forecasts.query("model_id == 'team-y'").index[-2], "value"] = 0  # it crosses
    return forecasts, observations


FORECASTS, OBSERVATIONS = awkward_season()
OTHER_OBSERVATIONS = OBSERVATIONS.assign(observed=OBSERVATIONS["observed"] + 40).drop(index=7)
BY_PLACE = dict(zip([*PLACES, "all"], [1.0, 2.0, 3.0, 4.0], strict=True))

TRIALS = {
    "observations": OTHER_OBSERVATIONS,
    "observed_column": "other",
    "date_offset": 7,
    "aggregate": "sum",
    "period": "mmwr=year,week",
    "same_across": "location",
    "as_of": WEEKS[9],
    "errors": "raise",
    "crossing": "sort",
    "task_ids": ["location"],
    "categories": ["low", "high"],
    "rename": {"nowhere": "somewhere"},
    "allow_missing_levels": True,
    "scale": "sqrt",
    "offset": 30.0,
    "tails": "cauchy",
    "floor": 90.0,
    "tie_tolerance": 40.0,
    "level_weights": "tails",
    "between": (90, 120),
    "probability_floor": 0.1,
    "joint_across": "horizon",
    "metrics": "ae_median",
    "where": "location=01,02",
    "exclude": pd.DataFrame({"location": ["01"]}),
    "last": 2,
    "totals": "drop",
    "hindcasts": "drop",
    "preset": "cdc",
    "baseline": "team-x",
    "against": "team-x",
    "target": "nothing",
    "by": "horizon",
    "min_share": 0.95,
    "missing": "worst",
    "zeros": "keep",
    "rank_by": "geometric",
    "pool_budgets": True,
    "test": "cosine",
    "rounds": "equal",
    "over": "target_end_date",
    "persistence": 0.7,
    "horizon": 3,
    "confidence": 0.5,
    "budget": 350,
    "across": ["location", "horizon"],
    "cost": 0.5,
    "loss": 0.4,
    "unit_weight": 2.0,
    "benchmarks": {"fixed": BY_PLACE},
    "plan": True,
    "population": BY_PLACE,
    "threshold": 105,
    "threshold_rate": 5,
    "integrate": True,
    "budget_weights": lambda budget: budget,
    "allocations": False,
    "by_location": True,
    "format": "parquet",
    "report": True,
    "print": "latex",
    "full": True,
    "letter": True,
    "strict": True,
    "title": "Trial",
    "with_baseline": True,
    "importance": True,
    "config": "other-hub",
    "method": "cosine",
    "model_id": "our-ensemble",
    "best": 1,
    "pool_samples": True,
}
# Where a keyword takes other values than it does elsewhere.
OWN_TRIALS = {
    ("ensemble", "method"): "mean",
    ("importance", "method"): "shapley",
    ("hedge", "against"): "geometric",
}
# These may stop the call, as the season has a fault or lacks what they name, or a method has one scale.
MAY_STOP = {"errors", "strict", "task_ids", "observed_column", "as_of", "period", "config", "scale"}
MAY_STOP |= {"threshold_rate"}  # it needs populations, and excludes a threshold
MAY_STOP |= {"target"}

ARGUMENTS = {
    "gap": {"model": "team-y"},
    "explain": {"model": "team-y"},
    "allocate": {"budget": 500},
    "allocation_score": {"budget": 500},
    "integrated_allocation_score": {"budget": [300, 500]},
    "evaluate_allocations": {"budget": 500},
    "exceedance": {"threshold": 85},
    "cdf": {"at": [50, 100]},
    "quantiles": {"levels": [0.01, 0.4]},
    "sample": {"n": 3, "seed": 0},
    "cost_loss": {"cost": 0.1},
    "interval_score": {"levels": (0.1, 0.9)},
    "relative": {"baseline": "hub-baseline"},
    "compare": {"baseline": "hub-baseline"},
    "hedge": {"baseline": "hub-baseline", "models": "team-y"},
}
ON_SCORES = ("relative", "summarize", "compare", "leaderboard", "ranks", "sensitivity")
JOBS = ("evaluate", "evaluate_allocations")
METHODS = [
    name for name in dir(hubscore.Accessor) if name[0] != "_" and name not in ("plot", "to_submission")
]


def outcome(function, keywords):
    """What a call gives, as text, and the options of which it says that they do not apply."""
    with warnings.catch_warnings(record=True) as caught, contextlib.redirect_stdout(io.StringIO()) as printed:
        warnings.simplefilter("always")
        result = function(**keywords)
    tables = [warning.message.problems for warning in caught if hasattr(warning.message, "problems")]
    if isinstance(result, hubscore.Result):
        tables.append(result.problems)
        parts = [table.to_csv() for name, table in result.tables.items() if name != "problems"]
        result = [*parts, result.run["options"].get("title"), list(Path().glob("*.html")), printed.getvalue()]
    told = [
        text
        for table in tables
        if table is not None
        for text in table.query("code == 'unused_option'").message
    ]
    return result.to_csv() if isinstance(result, pd.DataFrame) else str(result), " ".join(told)


def silent_options(name, function):
    parameters = inspect.signature(function).parameters
    usual = ARGUMENTS.get(name, {}) | ({"errors": "skip"} if "errors" in parameters else {})
    plain, _ = outcome(function, usual)
    options = [each for each in parameters if each in DECLARED - HOW_IT_RUNS and (name, each) not in EXEMPT]
    assert set(options) <= set(TRIALS), "give each new option a trial value"
    for option in sorted(options, key="report".__eq__):  # the report's file stays, so it comes last
        try:
            result, told = outcome(function, usual | {option: OWN_TRIALS.get((name, option), TRIALS[option])})
        except HubscoreError:
            if option in MAY_STOP:
                continue
            raise
        if result == plain and option not in told:
            yield option


@pytest.fixture(autouse=True)
def beside_another_hub(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    targets = [{"target_id": "north", "target_keys": {"location": "01"}}]
    write_config(tmp_path / "other-hub", {"location": optional("01")}, THREE, target_metadata=targets)


@pytest.fixture(scope="module")
def scores():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return FORECASTS.hubscore.score(errors="skip")


@pytest.mark.parametrize("name", METHODS)
def test_no_option_of_a_method_is_ignored(name, scores):
    frame = scores if name in ON_SCORES else FORECASTS
    if name == "decision_value":
        with warnings.catch_warnings(action="ignore"):
            frame = FORECASTS.hubscore.exceedance(100, errors="skip")
    assert list(silent_options(name, getattr(frame.hubscore, name))) == []


@pytest.mark.parametrize("name", JOBS)
def test_no_option_of_a_job_is_ignored(name):
    assert list(silent_options(name, partial(getattr(hubscore, name), FORECASTS, jobs=1))) == []


def test_no_option_of_an_outlook_is_ignored(tmp_path, monkeypatch):
    hub = hubscore.open_hub(write_season(tmp_path / "hub", *season()))
    monkeypatch.setitem(ARGUMENTS, "outlook", {"model": "team-y"})
    monkeypatch.setitem(TRIALS, "model", "team-x")
    monkeypatch.setitem(TRIALS, "round_id", WEEKS[8])
    # The table is returned alone, so what shows of these two is in the page.
    assert list(silent_options("outlook", hub.outlook)) == ["title", "report"]
    assert Path("hubscore-report.html").exists()
    outcome(hub.outlook, {"model": "team-y", "title": "Trial", "report": True})
    assert "<h1>Trial</h1>" in Path("hubscore-report.html").read_text(encoding="utf-8")


def test_no_option_of_the_dashboard_is_ignored(tmp_path):
    hub = write_season(tmp_path / "hub", FORECASTS, OBSERVATIONS)
    tasks = {name: optional(*sorted(set(FORECASTS[name].tolist()))) for name in TASKS}
    about = {"target_id": "flu", "target_name": "Flu", "target_units": "count", "target_type": "continuous"}
    quantiles = {"quantile": {"output_type_id": {"required": list(LEVELS)}, "is_required": True}}
    write_config(hub, tasks, quantiles, "reference_date", target_metadata=[about | {"target_keys": None}])
    sets, targets = [{"eval_set_name": "all"}], [dashboard_hub.target("flu", "wis")]
    config = {"schema_version": dashboard_hub.SCHEMA, "rounds_idx": 0, "targets": targets, "eval_sets": sets}
    (hub / "hub-config/predevals-config.yml").write_text(json.dumps(config))
    partial_file = hub / f"model-output/team-x/{WEEKS[5]}-team-x.csv"
    partial_file.write_text("".join(partial_file.read_text().splitlines(keepends=True)[:-1]))

    @wraps(partial(hubscore.write_dashboard, hub, out="site", jobs=1))
    def write(**options):
        problems = hubscore.write_dashboard(hub, out="site", jobs=1, **options)
        return problems.to_csv(), [file.read_text() for file in sorted(Path("site").rglob("*.csv"))]

    assert list(silent_options("write_dashboard", write)) == []


FLAGS_OF_VALIDATE = {
    "at": ["2030-01-01"],
    "lenient": [],
    "skip_config_check": [],
    "format": ["json"],
    "crossing": ["sort"],
    "config": ["other-hub"],
    "task_ids": ["location"],
    "categories": ["low,high"],
    "rename": ["nowhere=somewhere"],
}


@pytest.mark.parametrize("usual", [[], ["--lenient"]])
def test_no_option_of_validate_is_ignored(tmp_path, usual):
    hub = write_season(tmp_path / "hub", FORECASTS.query("reference_date == @WEEKS[10]"), OBSERVATIONS)
    plain, options = command("validate", hub, *usual).output, COMMANDS["validate"].options
    for name in options.keys() - HOW_IT_RUNS:
        flag = options[name].flags[0]
        if flag not in usual:
            assert command("validate", hub, *usual, flag, *FLAGS_OF_VALIDATE[name]).output != plain, flag


def test_only_settings_at_the_top_of_a_file_may_go_unread(tmp_path):
    hub, file = write_season(tmp_path / "hub", *season(rounds=[5, 6])), tmp_path / "settings.toml"
    file.write_text('tails = "cauchy"\naggregate = "sum"\nformat = "parquet"\n[evaluate]\noffset = 2.0\n')
    _, told = outcome(partial(hubscore.evaluate, hub), {"settings": file, "floor": 1.0})
    assert re.findall(r"\((\w+)=\) (?:changed|has)", told) == ["floor", "offset"]
    printed = command("evaluate", hub, "--settings", file).output
    assert "offset=" in printed and "tails=" not in printed and "aggregate=" not in printed
    assert outcome(hubscore.open_hub(hub, settings=file).forecasts, {})[1] == ""


def test_importance_is_of_the_weighted_wis():
    forecasts, _ = season(rounds=[5])
    table = hubscore.evaluate(forecasts, importance=True, level_weights="tails").tables["importance"]
    means = forecasts.pivot_table("value", ["location", "horizon", "observed", "output_type_id"], "model_id")

    def weighted_wis(models):
        rows = means[models].mean(axis=1).rename("value").reset_index()
        level, excess = rows["output_type_id"], rows["value"] - rows["observed"]
        return np.average(2 * ((excess >= 0) - level) * excess, weights=(2 * level - 1) ** 2)

    expected = weighted_wis(["hub-baseline", "team-x"]) - weighted_wis(list(means))
    assert table.set_index("model_id").loc["team-y", "importance"] == pytest.approx(expected)
