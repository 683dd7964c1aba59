"""What a dashboard's config may say, and what the page is told."""

import json
import shutil

import pytest
from typer.testing import CliRunner

import hubscore
from hubscore import HubscoreError, HubscoreWarning
from hubscore.cli.commands import app
from tests.support.dashboard_hub import (
    ROUNDS,
    SCHEMA,
    build,
    group,
    make_hub,
    page_options,
    row,
    scores,
    target,
)


@pytest.fixture
def hub(tmp_path):
    return make_hub(
        tmp_path, [row(21), row(24, model="hub-baseline")], [group("bees", ["median", "quantile"])]
    )


def sets(*filters):
    return [{"eval_set_name": "all"}, *({"eval_set_name": "x", **own} for own in filters)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"colour": "red"}, "unknown key 'colour'"),
        (
            {"eval_sets": sets({"round_filters": {"nlast": 2}})},
            "set 2, round_filters: .*Did you mean 'n_last'",
        ),
        ({"eval_sets": sets({"round_filters": {"n_last": 0}})}, "at least 1"),
        ({"eval_sets": sets({"round_filters": {"n_last": "few"}})}, "n_last: It is 'few'"),
        ({"eval_sets": sets({"task_filters": {"horizn": 1}})}, "Did you mean 'horizon'"),
        (
            {"eval_sets": sets({"task_filters": {"site": [["01"]]}})},
            "site, entry 1: It must be a single value",
        ),
        ({"eval_sets": sets({"task_filters": {"horizon": 9}})[1:]}, "No scored forecast"),
        ({"eval_sets": sets({}, {})}, "'x' twice"),
        ({"eval_sets": "x"}, "must be a list"),
        ({"eval_sets": None}, "eval_sets: It is missing"),
        ({"targets": ["bees"]}, "target 1: Give a mapping"),
        ({"targets": [target(metrics="wiss")]}, "target 1: There is no metric 'wiss'"),
        ({"targets": [target(metrics="energy_score")]}, "scores whole paths"),
        ({"targets": [target(disaggregate_by="sight")]}, "Did you mean 'site'"),
        ({"targets": [target(metrics="bias", relative_metrics="bias")]}, "bias cannot be relative"),
        ({"targets": [target(relative_metrics="ae_point")]}, "no baseline"),
        (
            {"targets": [target(relative_metrics="ae_point", baseline="hub-basline")]},
            "Did you mean 'hub-baseline'",
        ),
        ({"targets": [target(transform={"fun": "cube"})]}, "It is 'cube'. Choose from: 'log_shift'"),
        ({"targets": [target(transform=True)]}, "transform: Give a mapping"),
        ({"transform_defaults": {"fun": "sqrt", "args": {"offset": 1}}}, "sqrt takes no offset"),
        ({"transform_defaults": {"fun": "log_shift", "args": {"offset": "inf"}}}, "finite"),
    ],
)
def test_mistakes_are_named(hub, change, message):
    with pytest.raises(HubscoreError, match=message):
        build(hub, **change)
    assert not hub.with_name("site").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"schema_version": None}, "schema_version is missing"),
        ({"schema_version": ["v1.1.0"]}, "not the address of a schema"),
        ({"schema_version": SCHEMA.replace("1.1.0", "1.0.0")}, "is 1.0.0, not"),
        (
            {"schema_version": SCHEMA.replace("1.1.0", "1.0.1"), "transform_defaults": {"fun": "log"}},
            "no transforms",
        ),
        ({"rounds_idx": None}, "rounds_idx is missing"),
        ({"rounds_idx": 1}, "rounds_idx is 1"),
        ({"targets": [target(), target("bee")]}, "no such target_id. Did you mean 'bees'"),
        ({"targets": [target(metrics=["ae_point", "crps"])]}, "only hubscore has"),
        ({"targets": [target(metrics=["ae_point", "se_point"])]}, "is for mean forecasts"),
        ({"eval_sets": sets({"round_filters": {"min": "2030-05-31"}})}, "not a round"),
        ({"eval_sets": sets({"task_filters": {"site": ["01", "03"]}})}, "does not list the site '03'"),
        ({"eval_sets": sets({"task_filters": {"site": 1}})}, "does not list the site '1'"),
        ({"eval_sets": sets({"task_filters": {"model_id": "a-one"}})}, "'model_id' is not a task id"),
        ({"task_id_text": {"place": {}}}, "'place' is not a task id"),
        ({"task_id_text": ["site"]}, "must map each task column"),
        ({"text": "task_id_text: {site: {'01': Inland, NO: Norway}}"}, "no name for the site 'NO'"),
        ({"text": "rounds_idx: 0"}, "repeats the key"),
    ],
)
def test_what_only_r_refuses_is_a_warning_unless_strict(hub, change, message):
    with pytest.raises(HubscoreError, match=message):
        build(hub, {"strict_config": True}, **change)
    assert not hub.with_name("site").exists()
    with pytest.warns(HubscoreWarning):
        problems = build(hub, **change)
    assert problems.query("code == 'dashboard_config'")["message"].str.contains(message).tolist() == [True]
    assert scores(hub)["ae_point"].tolist() == [1, 4]


def test_a_hub_without_tasks_counts_the_rounds_submitted(tmp_path):
    hub = make_hub(tmp_path, [row(21, 0), row(22, 1), row(24, 3)])
    shutil.rmtree(hub / "hub-config")
    with pytest.warns(HubscoreWarning, match=r"no hub-config/tasks\.json"):
        build(hub, eval_sets=[{"eval_set_name": "all", "round_filters": {"n_last": 2}}])
    assert scores(hub).iloc[0, 1:].tolist() == [3, 2]


def test_named_rounds_are_never_filtered_by_their_spelling(tmp_path):
    hub = make_hub(tmp_path, [row(21, 0), row(23, 1)])
    names = dict(zip(["spring", "autumn"], sorted(hub.glob("model-output/*/*.csv")), strict=True))
    entry = {"round_id_from_variable": False, "model_tasks": [group("bees")]}
    (hub / "hub-config/tasks.json").write_text(
        json.dumps({"rounds": [entry | {"round_id": x} for x in names]})
    )
    for name, path in names.items():
        path.rename(path.with_name(f"{name}-a-one.csv"))
    with pytest.warns(HubscoreWarning, match="round_id_from_variable is not true"):
        build(hub)
    assert scores(hub).iloc[0, 1:].tolist() == [2, 2]
    with pytest.raises(HubscoreError, match="Use task_filters"):
        build(hub, eval_sets=sets({"round_filters": {"n_last": 1}}))


def test_a_baseline_that_has_yet_to_submit_leaves_relative_skill_blank(hub):
    problems = build(hub, targets=[target(relative_metrics="ae_point", baseline="lab-naive")])
    assert scores(hub)["ae_point_scaled_relative_skill"].isna().all()
    assert problems["code"].tolist() == ["baseline_absent"]


def test_the_options_are_the_config_with_names_units_and_columns(hub):
    text = f"""
eval_sets:
- &first {{eval_set_name: A, round_filters: {{n_last: 3, min: {ROUNDS[0]}}}}}
- {{<<: *first, eval_set_name: B, task_filters: {{site: ['01'], horizon: [0, 1]}}}}
"""
    own = {"metrics": ["ae_point"], "target_id": "bees", "disaggregate_by": ["site", "horizon"]}
    default = {"fun": "log_shift", "args": {"offset": 0.5}}
    build(hub, {"strict_config": True}, text, transform_defaults=default, targets=[own], eval_sets=None)
    rounds = {"n_last": 3, "min": ROUNDS[0]}
    shown = {"target_id": "bees", "target_name": "Wild bees", "target_units": "nests"}
    shown |= {"metrics": ["ae_point", "ae_point__log_shift"], "disaggregate_by": ["site", "horizon"]}
    words = "Natural logarithm after adding an offset to the values (offset = 0.5)."
    shown["transform"] = {"fun": "log_shift", "label": "log_shift", "append": True, "description": words}
    both = [{"eval_set_name": name, "round_filters": rounds} for name in "AB"]
    both[1]["task_filters"] = {"site": "01", "horizon": [0, 1]}
    expected = {"schema_version": SCHEMA, "rounds_idx": 0, "targets": [shown], "eval_sets": both}
    assert json.dumps(page_options(hub)) == json.dumps(expected)
    assert scores(hub, "bees/B/site").shape == (2, 5)


def test_each_file_is_where_the_page_looks_and_inside_the_output(hub, tmp_path):
    kept = ["Winter 30/31", "Sites: all > 0", "été, <b>", "top 5%"]
    others = ["../../../out", str(tmp_path / "root"), "..", "a//b", "back\\slash", "line\nend", "é" * 200]
    with pytest.warns(HubscoreWarning):
        problems = build(hub, eval_sets=[{"eval_set_name": name} for name in kept + others])
    names = [one["eval_set_name"] for one in page_options(hub)["eval_sets"]]
    assert names[: len(kept)] == kept and len(problems) == 1 + len(others)
    written = {path.relative_to(tmp_path).as_posix() for path in tmp_path.rglob("scores.csv")}
    assert written == {f"site/scores/bees/{name}/scores.csv" for name in names} and len(written) == 11
    (tmp_path / "site/.hubscore-work").mkdir()
    (tmp_path / "site/.hubscore-work/.DS_Store").touch()
    build(hub)
    assert [path.parent.name for path in tmp_path.rglob("scores.csv")] == ["all"]
    with pytest.raises(HubscoreError, match="Rename one"):
        build(hub, targets=[target(disaggregate_by="site")], eval_sets=sets({"eval_set_name": "all/site"}))


def test_the_command_warns_or_refuses(hub, tmp_path):
    with pytest.warns(HubscoreWarning):
        build(hub, rounds_idx=None, schema_version=None)
    command = [
        "dashboard",
        str(hub),
        "--config",
        str(tmp_path / "config.yml"),
        "--out",
        str(tmp_path / "site"),
    ]
    for flags, status in [(["--allow-missing-levels", "--strict"], 0), (["--strict-config"], 2)]:
        result = CliRunner().invoke(app, command + flags, env={"COLUMNS": "400"})
        assert result.exit_code == status
        assert (
            result.stderr.count("schema_version is missing")
            == result.stderr.count("rounds_idx is missing")
            == 1
        )


def test_a_config_in_a_legacy_encoding_is_refused(sample_hub, tmp_path):
    text = (sample_hub / "hub-config" / "predevals-config.yml").read_text()
    (tmp_path / "config.yml").write_bytes(text.replace("All rounds", "Toute l'année").encode("cp1252"))
    with pytest.raises(HubscoreError, match="Save it as UTF-8"):
        hubscore.write_dashboard(sample_hub, config=tmp_path / "config.yml", out=tmp_path / "site")
