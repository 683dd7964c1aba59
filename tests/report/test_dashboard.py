import json
import re

import pandas as pd
import pytest
import yaml

import hubscore
from hubscore import HubscoreError, HubscoreWarning
from tests.building import assert_agree

TARGET = {
    "target_id": "wk inc hosp",
    "metrics": ["wis", "bias"],
    "relative_metrics": ["wis"],
    "baseline": "hub-baseline",
    "disaggregate_by": ["horizon"],
}


def write(hub, folder, sets, targets=(TARGET,), **more):
    (folder / "config.yml").write_text(yaml.safe_dump({"targets": list(targets), "eval_sets": sets, **more}))
    hubscore.write_dashboard(hub, config=folder / "config.yml", out=folder / "site")
    return folder / "site"


@pytest.mark.parametrize(
    ("filters", "where"),
    [
        ({}, []),
        ({"task_filters": {"location": "02", "horizon": [0, 3]}}, ["location=02", "horizon=0,3"]),
        ({"round_filters": {"n_last": 2}}, ["reference_date>=2025-03-01"]),
        (
            {"round_filters": {"n_last": 9, "min": "2025-02-15"}, "task_filters": {"horizon": 1}},
            ["reference_date>=2025-02-15", "horizon=1"],
        ),
    ],
)
def test_sets_match_a_filtered_evaluation(sample_hub, tmp_path, filters, where):
    folder = (
        write(sample_hub, tmp_path, [{"eval_set_name": "set", **filters}]) / "scores" / "wk inc hosp" / "set"
    )
    result = hubscore.evaluate(sample_hub, where=where, by="horizon")
    for path, name, by in [
        ("scores.csv", "summary", []),
        ("horizon/scores.csv", "summary_by_horizon", ["horizon"]),
    ]:
        table, expected = pd.read_csv(folder / path), result.tables[name].sort_values(["model_id", *by])
        assert table.columns.tolist() == ["model_id", *by, "wis_scaled_relative_skill", "wis", "bias", "n"]
        assert_agree(table.iloc[:, 1:], expected[[*by, "rel_wis_pairwise", "wis", "bias", "n"]])


def test_the_last_rounds_are_those_with_any_submission(hub, tmp_path):
    path = hub / "target-data" / "time-series.csv"
    pd.read_csv(path, dtype=str).query("target_end_date < '2025-03-08'").to_csv(path, index=False)
    sets = [{"eval_set_name": f"../last {n}", "round_filters": {"n_last": n}} for n in (1, 2)]
    with pytest.warns(HubscoreWarning, match=r"Skipped '\.\./last 1'"):
        site = write(hub, tmp_path, sets, [TARGET, TARGET | {"target_id": "absent"}])
    (table,) = site.glob("scores/*/*/scores.csv")
    assert set(pd.read_csv(table)["n"]) == {4}
    assert json.loads((site / "predevals-options.json").read_text())["eval_sets"] == sets


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"colour": "red"}, "unknown key 'colour'"),
        ({"sets": [{"eval_set_name": "x", "round_filters": {"nlast": 2}}]}, "'nlast'. Did you mean 'n_last'"),
        ({"sets": [{"eval_set_name": "x", "round_filters": {"n_last": 0}}]}, "at least 1"),
        ({"sets": [{"eval_set_name": "x", "task_filters": {"horizn": 1}}]}, "Did you mean 'horizon'"),
        ({"sets": [{"eval_set_name": "x", "task_filters": {"horizon": 9}}]}, "No scored forecast"),
        ({"sets": [{"eval_set_name": "x"}] * 2}, "'x' twice"),
        ({"sets": "x"}, "must be a list"),
        ({"targets": [TARGET | {"metrics": ["wiss"]}]}, "target 1: There is no metric 'wiss'"),
        ({"targets": [TARGET | {"relative_metrics": ["bias"]}]}, "bias cannot be relative"),
        ({"targets": [TARGET | {"baseline": None}]}, "no baseline"),
        ({"targets": [TARGET | {"baseline": "hub-basline"}]}, "Did you mean 'hub-baseline'"),
    ],
)
def test_mistakes_are_named(sample_hub, tmp_path, change, message):
    with pytest.raises(HubscoreError, match=message):
        write(sample_hub, tmp_path, **{"sets": [{"eval_set_name": "x"}]} | change)
    assert not (tmp_path / "site").exists()


def test_a_misspelt_target_never_pools_the_others(hub, tmp_path):
    for path in [*hub.rglob("*.csv"), hub / "hub-config" / "tasks.json"]:
        path.write_text(re.sub(r'\btarget(?=[,"])', "pathogen", path.read_text()))
    with pytest.warns(HubscoreWarning, match="Skipped the target 'wk inc hops'"):
        site = write(
            hub, tmp_path, [{"eval_set_name": "all"}], [TARGET, TARGET | {"target_id": "wk inc hops"}]
        )
    assert [path.name for path in (site / "scores").iterdir()] == ["wk inc hosp"]


def test_a_config_in_a_legacy_encoding_is_refused(sample_hub, tmp_path):
    text = (
        (sample_hub / "hub-config" / "predevals-config.yml")
        .read_text()
        .replace("All rounds", "Toute l'année")
    )
    (tmp_path / "config.yml").write_bytes(text.encode("cp1252"))
    with pytest.raises(HubscoreError, match="Save it as UTF-8"):
        hubscore.write_dashboard(sample_hub, config=tmp_path / "config.yml", out=tmp_path / "site")
