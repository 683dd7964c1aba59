"""The review of a round, on copies of the example hub with some submissions spoilt."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import hubscore
from hubscore.cli.commands import app
from tests.support.hub_folders import THREE, entry, group, write

ROUND, LAST_ROUND = "2025-01-18", "2025-01-11"
A, B, C, SPORADIC = "teamA-calibrated", "teamB-overconfident", "teamC-biased", "teamD-sporadic"
SPOIL = {
    "scaled": lambda df: df.assign(value=df["value"] * 100_000),
    "zeros": lambda df: df.assign(value=0),
    "cut": lambda df: df[df["location"] == "01"],
}


@pytest.fixture
def hub(hub):
    """The example hub without the team that comes and goes."""
    shutil.rmtree(hub / "model-output" / SPORADIC)
    return hub


def file_of(hub, model, round_id=ROUND):
    return hub / "model-output" / model / f"{round_id}-{model}.csv"


def edit(path, change):
    change(pd.read_csv(path, dtype={"location": str})).to_csv(path, index=False)


def keep_models(hub, *models):
    for folder in (hub / "model-output").iterdir():
        if folder.name not in models:
            shutil.rmtree(folder)


def review(hub, round_id=ROUND):
    return hubscore.open_hub(hub).review(round_id)


def named(hub, round_id=ROUND):
    table = review(hub, round_id).dropna(subset="model_id")
    return sorted(zip(table["model_id"], table["code"], strict=True))


def run(*arguments):
    return CliRunner().invoke(app, ["review", *map(str, arguments)], catch_exceptions=False)


def test_each_of_four_spoilt_submissions_is_named_with_an_example(hub):
    assert review(hub).empty
    edit(file_of(hub, A), SPOIL["scaled"])
    edit(file_of(hub, B), SPOIL["zeros"])
    edit(file_of(hub, "hub-baseline"), SPOIL["cut"])
    file_of(hub, C).unlink()
    shutil.copytree(hub / "model-output" / "hub-ensemble", hub / "model-output" / "teamE-sound")

    table = review(hub).set_index("model_id")
    assert set(table["severity"]) == {"warning"}
    assert table["code"].to_dict() == {
        A: "far_from_others",
        B: "far_from_others",
        C: "missing_model",
        "hub-baseline": "lost_tasks",
    }
    said = table["message"]
    assert (
        "all 16 medians are over ten times" in said[A] and "159,700,000 for Brackwold at horizon 2" in said[A]
    )
    assert "every value is 0" in said[B]
    assert "4 of the last 4 rounds, most recently 2025-01-11" in said[C]
    assert (
        "lacks 12 of the 16 forecasts" in said["hub-baseline"]
        and "1 location, down from 4" in said["hub-baseline"]
    )
    assert run(hub, "--round-id", ROUND).stdout.startswith(
        f"Round {ROUND}: 5 models submitted. 3 need a look. 1 regular is missing."
    )


@pytest.mark.slow
@pytest.mark.parametrize("others", [[], ["hub-baseline"]])
@pytest.mark.parametrize(
    ("how", "code"),
    [
        ("scaled", "far_from_observed"),
        ("zeros", "far_from_observed"),
        ("cut", "lost_tasks"),
        ("", "missing_model"),
    ],
)
def test_they_are_caught_among_one_or_two_models(hub, others, how, code):
    keep_models(hub, A, *others)
    edit(file_of(hub, A), SPOIL[how]) if how else file_of(hub, A).unlink()
    assert named(hub) == [(A, code)]


@pytest.mark.slow
def test_a_sound_model_alone_is_never_flagged(hub):
    keep_models(hub, A)
    assert [named(hub, name) for name in hubscore.open_hub(hub).rounds[::3]] == [[]] * 6


def test_the_hubs_ensemble_does_not_side_with_a_faulty_member(hub):
    keep_models(hub, A, "hub-baseline", "hub-ensemble")
    edit(file_of(hub, A), SPOIL["scaled"])
    shutil.copy(file_of(hub, A), file_of(hub, "hub-ensemble"))
    assert named(hub) == [("hub-ensemble", "far_from_observed"), (A, "far_from_observed")]


@pytest.mark.parametrize(
    ("medians", "flagged"),
    [
        ([12, 8, 12, 8], False),
        ([13, 10, 10, 10], False),
        ([13, 7, 10, 10], True),
        ([120, 10, 10, 10], False),
        ([121, 10, 10, 10], True),
    ],
)
def test_far_is_half_outside_the_interval_or_one_over_ten_times_its_top(tmp_path, medians, flagged):
    def submission(centres):
        rows = [
            (ROUND, f"place {i}", "quantile", level, centre + step)
            for i, centre in enumerate(centres)
            for level, step in [(0.25, -2), (0.5, 0), (0.75, 2)]
        ]
        return pd.DataFrame(
            rows, columns=["reference_date", "location", "output_type", "output_type_id", "value"]
        )

    sent = {"a-x": medians, "b-x": [10] * 4, "c-x": [10] * 4}
    write(tmp_path, {f"/{model}/{ROUND}-{model}.csv": submission(centres) for model, centres in sent.items()})
    assert named(tmp_path) == [("a-x", "far_from_others")] * flagged


def test_nothing_after_the_round_changes_the_review(hub):
    keep_models(hub, A, B)
    edit(file_of(hub, A), SPOIL["scaled"])
    edit(file_of(hub, B), SPOIL["cut"])
    before = review(hub)
    assert {"lost_tasks", "far_from_observed"} <= set(before["code"])

    for path in hub.glob("model-output/*/*.csv"):
        if path.name[:10] > ROUND:
            path.write_text("not a table\0")
    newcomer = file_of(hub, "teamE-late", "2025-02-01")
    newcomer.parent.mkdir()
    newcomer.write_text("x")

    def spoil_the_future(df):
        later = df.filter(["target_end_date", "date", "as_of"]).max(axis=1) >= ROUND
        assert later.any()
        return df.assign(observation=np.where(later, 1e9, df["observation"]))

    edit(hub / "target-data" / "time-series.csv", spoil_the_future)
    pd.testing.assert_frame_equal(review(hub), before)


def test_only_the_round_and_each_models_last_are_read(hub, monkeypatch):
    from hubscore.review import round_files

    read, load = [], round_files.load_forecasts
    monkeypatch.setattr(
        round_files, "load_forecasts", lambda files, reader: read.extend(files) or load(files, reader)
    )
    review(hub)
    assert sorted(file.round for file in read) == [LAST_ROUND] * 5 + [ROUND] * 5


@pytest.mark.slow
@pytest.mark.parametrize(
    "damage", ["binary", "empty", "header", "columns", "spreadsheet", "last round's", "text"]
)
def test_a_file_that_cannot_be_used_is_an_error_and_not_an_absence(hub, damage):
    path = file_of(hub, A)
    contents = {
        "binary": "\0\1\2",
        "empty": "",
        "header": path.read_text().splitlines()[0],
        "columns": "a,b\n1,2",
    }
    if damage in contents:
        path.write_text(contents[damage])
    elif damage == "spreadsheet":
        path.rename(path.with_suffix(".xlsx"))
    elif damage == "text":
        edit(path, lambda df: df.assign(value="many"))
    else:
        shutil.copy(file_of(hub, A, LAST_ROUND), path)
    edit(file_of(hub, B), SPOIL["cut"])
    table = review(hub).dropna(subset="model_id")
    assert table[["severity", "model_id"]].to_numpy().tolist() == [["error", A], ["warning", B]]


def test_tasks_are_compared_with_the_last_file_that_can_be_read(hub):
    file_of(hub, A, LAST_ROUND).write_text("\0")
    edit(file_of(hub, A), lambda df: df[df["horizon"] < 3])
    (message,) = review(hub)["message"]
    assert "lacks 4 of the 16 forecasts that it made for 2025-01-04" in message and "at horizon 3" in message


def test_a_task_that_the_hub_no_longer_asks_for_is_not_lost(tmp_path):
    def submission(day, places):
        rows = [(day, place, "quantile", level, level) for place in places for level in (0.25, 0.5, 0.75)]
        return pd.DataFrame(
            rows, columns=["reference_date", "location", "output_type", "output_type_id", "value"]
        )

    asked = {LAST_ROUND: ["x", "y", "z"], ROUND: ["x", "y"]}
    rounds = [
        entry(group(THREE, reference_date=[day], location=places), column="reference_date")
        for day, places in asked.items()
    ]
    files = {
        f"/a-x/{LAST_ROUND}-a-x.csv": submission(LAST_ROUND, "xyz"),
        f"/a-x/{ROUND}-a-x.csv": submission(ROUND, "x"),
    }
    table = review(write(tmp_path, files, *rounds)).set_index("code")
    assert table.loc["lost_tasks", ["count", "location"]].tolist() == [1, "y"]
    assert "Found no observations" in table.loc["not_reviewed", "message"]


def test_only_regulars_are_missed_and_the_hubs_own_models_are_still_to_come(hub):
    for model, absences in {
        A: [ROUND, LAST_ROUND],
        B: [ROUND, LAST_ROUND, "2025-01-04"],
        "hub-ensemble": [ROUND],
    }.items():
        for day in absences:
            file_of(hub, model, day).unlink()
    assert named(hub) == [(A, "missing_model")]
    assert "hub-ensemble" in review(hub).set_index("code").loc["not_yet_written", "message"]


def test_teams_may_date_a_round_differently_where_there_is_no_config(hub):
    shutil.rmtree(hub / "hub-config")
    for path in list(hub.glob(f"model-output/{A}/*.csv")):
        day = str((pd.Timestamp(path.name[:10]) - pd.Timedelta(days=1)).date())
        edit(path, lambda df, day=day: df.assign(reference_date=day))
        path.rename(file_of(hub, A, day))
    edit(file_of(hub, A, "2025-01-17"), SPOIL["scaled"])
    assert named(hub) == [(A, "far_from_others")]


def test_a_hub_of_one_file_for_each_model(hub):
    edit(file_of(hub, A), SPOIL["cut"])
    file_of(hub, B).unlink()
    for folder in (hub / "model-output").iterdir():
        paths = sorted(folder.iterdir())
        pd.concat(pd.read_csv(path, dtype=str) for path in paths).to_csv(folder / "all.csv", index=False)
        for path in paths:
            path.unlink()
    assert named(hub) == [(A, "lost_tasks"), (B, "missing_model")]


@pytest.mark.slow
def test_formats_strict_and_settings(hub, tmp_path):
    assert run(hub, "--strict").stdout == "Round 2025-03-08: 5 models submitted. Nothing looks wrong.\n"
    edit(file_of(hub, A), SPOIL["cut"])
    settings = tmp_path / "hub.toml"
    settings.write_text(f'format = "parquet"\n[review]\nround-id = "{ROUND}"\nformat = "json"\n')
    shown = run(hub, "--settings", settings)
    validated = CliRunner().invoke(app, ["validate", str(file_of(hub, B)), "--format", "json"])
    found = json.loads(shown.stdout)
    assert shown.exit_code == 0 and found.keys() == json.loads(validated.stdout).keys()
    assert (found["files"], found["forecasts"], found["problems"][0]["model_id"]) == (5, 68, A)

    annotated = run(hub, "--round-id", ROUND, "--format", "github", "--strict")
    assert annotated.exit_code == 1
    assert (
        annotated.stdout.startswith("::warning file=")
        and f"{A}.csv,title=lost_tasks::{A}" in annotated.stdout
    )
    assert run(hub, "--round-id", "2025-01-19").exit_code == 2


def test_users_text_stays_text_in_a_comment(hub):
    (hub / "model-output" / A).rename(hub / "model-output" / "1. @all")
    for path in list(hub.glob("model-output/1. @all/*")):
        path.rename(path.with_name(path.name.replace(A, "1. @all")))
    edit(file_of(hub, "1. @all"), SPOIL["cut"])
    places = hub / "auxiliary-data" / "locations.csv"
    places.write_text(places.read_text().replace("Brackwold", "<b>[x](https://x.test) *y* #1"))
    *_, line = run(hub, "--round-id", ROUND, "--format", "markdown").stdout.splitlines()
    assert line.startswith(r"- 1\. @&#8203;all lacks")
    assert r"&lt;b&gt;\[x\](https:&#8203;//x.test) \*y\* \#&#8203;1" in line


def test_flusight_is_seldom_flagged(flusight):
    hub = hubscore.open_hub(flusight)
    flagged = hub.review("2025-01-18").query("code.str.startswith('far_from')", engine="python")
    assert flagged["model_id"].tolist() == ["UGuelph-CompositeCurve"]  # a national peak of over a million
