"""The example hub: its files, and how its made-up teams behave."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import yaml

from hubscore import HubscoreError
from hubscore.example.write_hub import write_hub

TASK = ["reference_date", "location", "horizon"]


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def read(folder):
    """A row for each forecast and a column for each level, and the observations in the same order."""
    paths = sorted(folder.glob("model-output/*/*.csv"))
    parts = [pd.read_csv(path, dtype={"location": str}).assign(model=path.parent.name) for path in paths]
    series = pd.read_csv(folder / "target-data/time-series.csv", dtype={"location": str})
    table = pd.concat(parts).merge(series, how="left", validate="many_to_one")
    values = table.pivot(index=["model", *TASK], columns="output_type_id", values="value")
    return values, table.groupby(["model", *TASK])["observation"].first()


def coverage(values, observed, lower, upper):
    return observed.between(values[lower], values[upper]).groupby("model").mean()


@pytest.fixture(scope="module")
def sample(sample_hub):
    return read(sample_hub)


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hub")
    write_hub(folder, models=7, rounds=40, locations=12, seed=2)
    return read(folder)


@pytest.fixture(params=["sample", "large"])
def hub(request):
    return request.getfixturevalue(request.param)


def test_sample_data_is_current_and_small(sample_hub, tmp_path):
    write_hub(tmp_path)
    fresh, kept = contents(tmp_path), contents(sample_hub)
    assert [name for name in fresh | kept if fresh.get(name) != kept.get(name)] == [], "run make sample-data"
    assert sum(map(len, kept.values())) < 2_000_000


@pytest.mark.slow
def test_the_hub_passes_its_own_rules(sample_hub, tmp_path):
    write_hub(tmp_path, models=8, rounds=1, locations=101, seed=3)
    for folder in (sample_hub, tmp_path):
        run = subprocess.run([sys.executable, "-m", "hubscore", "validate", folder], capture_output=True)
        assert run.returncode == 0, run.stdout
        assert b"warning" not in run.stdout + run.stderr


@pytest.mark.slow
def test_forecasts_are_valid_and_observed(hub):
    values, observed = hub
    assert values.shape[1] == 23
    assert (values >= 0).all(axis=None)
    assert np.diff(values).min() == 0
    assert observed.notna().all()
    assert observed.min() == 0
    assert observed.max() > 1000


def test_config_describes_the_files(sample, sample_hub):
    values, _ = sample
    config = json.loads((sample_hub / "hub-config/tasks.json").read_text())
    (task,) = config["rounds"][0]["model_tasks"]
    assert task["output_type"]["quantile"]["output_type_id"]["required"] == list(values)
    for name in TASK:
        assert task["task_ids"][name]["optional"] == list(values.index.unique(name))
    dashboard = yaml.safe_load((sample_hub / "hub-config/predevals-config.yml").read_text())
    assert len(dashboard["eval_sets"]) == 2
    for eval_set in dashboard["eval_sets"]:
        for name, kept in eval_set["task_filters"].items():
            assert set(kept) <= set(values.index.unique(name))


def test_names_are_true(hub):
    values, observed = hub
    wide = coverage(values, observed, 0.025, 0.975)
    assert 0.9 < wide["teamA-calibrated"] < 0.99
    assert 0.42 < coverage(values, observed, 0.25, 0.75)["teamA-calibrated"] < 0.65
    assert wide["teamB-overconfident"] < 0.7
    assert (values[0.5] > observed)["teamC-biased"].mean() > 0.75
    assert 0.5 < len(values.loc["teamD-sporadic"]) / len(values.loc["hub-baseline"]) < 0.75
    assert (values.loc["hub-baseline", 0.5].groupby(TASK[:2]).nunique() == 1).all()
    teams = values.drop(["hub-baseline", "hub-ensemble"], level="model")
    assert (teams.groupby(TASK).median() - values.loc["hub-ensemble"]).abs().max(axis=None) <= 0.5


def test_good_models_beat_the_baseline(hub):
    values, observed = hub
    excess = values.sub(observed, axis=0)
    wis = (((excess >= 0) - values.columns.to_numpy()) * excess).mean(axis=1).groupby("model").mean()
    assert wis[["hub-ensemble", "teamA-calibrated"]].max() < 0.7 * wis["hub-baseline"]


@pytest.mark.parametrize("across", ["location", "horizon"])
def test_errors_are_correlated_within_a_round(large, across):
    values, observed = large
    errors = np.log((values[0.5] + 4) / (observed + 4))["teamA-calibrated"]
    correlation = errors.unstack(across).corr().to_numpy()
    assert correlation[np.triu_indices_from(correlation, 1)].mean() > 0.15


def test_a_smaller_hub_replaces_a_larger(tmp_path):
    calls = []
    write_hub(tmp_path, models=3, rounds=2, progress=lambda *call: calls.append(call))
    assert calls == [(1, 2), (2, 2)]
    write_hub(tmp_path, models=2, rounds=1, locations=1)
    first = contents(tmp_path)
    assert {path.name for path in tmp_path.glob("model-output/*")} == {"hub-baseline", "hub-ensemble"}
    write_hub(tmp_path, models=2, rounds=1, locations=1, seed=2)
    assert any(first[name] != text for name, text in contents(tmp_path).items() if name.suffix == ".csv")


@pytest.mark.parametrize("option", [{"models": 1}, {"rounds": 0}, {"locations": 0}, {"seed": -1}])
def test_impossible_sizes(tmp_path, option):
    with pytest.raises(HubscoreError, match=f"{next(iter(option))}=.*or more"):
        write_hub(tmp_path, **option)
