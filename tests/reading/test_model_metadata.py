"""`Hub.metadata` gives a row for each model."""

import warnings

import pandas as pd
import pytest

import hubscore
from hubscore.example.write_hub import write_hub
from hubscore.tables import schemas


@pytest.fixture
def folder(tmp_path):
    write_hub(tmp_path, models=3, rounds=1, locations=1)
    return tmp_path / "model-metadata"


def metadata(folder):
    table = hubscore.open_hub(folder.parent).metadata()
    schemas.require("metadata", table)
    return table.set_index("model_id")


def test_only_the_examples_teams_are_designated(sample_hub):
    hub = hubscore.open_hub(sample_hub)
    table = hub.metadata()
    assert table["model_id"].tolist() == hub.models
    assert table["designated_model"].tolist() == [False, False, True, True, True, True]
    assert table.query("ensemble_of_hub_models")["model_id"].tolist() == ["hub-ensemble"]


def test_fields_stay_as_they_were_typed(folder):
    lines = ["team_abbr: NO", "model_version: 1.10", "since: 2031-01-04", "designated_model: Yes"]
    lines += ["uses_weather: FALSE", "inputs: [cases, rain]", "model_id: other-name"]
    (folder / "NO-one.yaml").write_text("\r\n".join(lines), encoding="utf-16")
    (folder / "README.md").write_text("About the models")
    (folder / "._NO-one.yaml").write_bytes(b"\0\5")
    table = metadata(folder)
    assert len(table) == 4
    assert table.loc["NO-one"].dropna().to_dict() == {
        "team_abbr": "NO",
        "model_version": "1.10",
        "since": "2031-01-04",
        "designated_model": True,
        "uses_weather": False,
        "inputs": ["cases", "rain"],
    }
    assert table.loc["hub-baseline", "uses_weather"] is pd.NA


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("hub-baseline.yml", "team_name: [open"),
        ("hub-baseline.yml", ""),
        ("hub-baseline.yml", "- a list"),
        ("hub-baseline.yml", "designated_model: perhaps"),
        ("hub-baseline.yml", "designated_model: false\ndesignated_model: true"),
        ("hub-baseline.yml", "designated_model: false\nDesignated_Model: true"),
        ("hub-baseline.yaml", "designated_model: true"),
    ],
)
def test_a_faulty_file_is_named_and_leaves_its_row_blank(folder, name, text):
    (folder / name).write_text(text)
    with pytest.warns(hubscore.HubscoreWarning, match=name) as caught:
        table = metadata(folder)
    assert caught[0].message.problems["model_id"].tolist() == ["hub-baseline"]
    assert table.loc["hub-baseline"].isna().all()
    assert table["designated_model"].dropna().tolist() == [False, True]


@pytest.mark.parametrize("key", ["designated_model\u00a0", "Designated-Model", "designated model"])
def test_a_designation_is_not_lost_to_its_spelling(folder, key):
    (folder / "hub-baseline.yml").write_text(f"{key}: true", encoding="utf-8")
    assert metadata(folder)["designated_model"].tolist() == [True, False, True]


def test_a_hub_with_no_metadata_lists_its_models(folder):
    folder.rename(folder.with_name("elsewhere"))
    with warnings.catch_warnings(action="error"):
        table = metadata(folder)
    assert table.shape == (3, 0)


def test_a_hub_with_no_submission_yet_has_its_metadata(folder):
    for file in folder.parent.glob("model-output/*/*"):
        file.unlink()
    assert metadata(folder)["designated_model"].tolist() == [False, False, True]
