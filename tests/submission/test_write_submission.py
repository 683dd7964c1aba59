"""A model's files for a hub."""

import json

import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import feather, parquet
from typer.testing import CliRunner

import hubscore
from hubscore import HubscoreError, HubscoreWarning, ValidationError
from hubscore.cli.commands import app

pytestmark = pytest.mark.filterwarnings("ignore:.*has no model-metadata")


@pytest.fixture
def mine(hub):
    """Two rounds, with the types that pandas leaves: whole locations, timestamps, float32 levels."""
    files = sorted((hub / "model-output" / "hub-baseline").iterdir())[:2]
    table = pd.concat(pd.read_csv(path, parse_dates=["reference_date", "target_end_date"]) for path in files)
    table = table.astype({"horizon": float, "output_type_id": "float32"})
    return table.assign(model_id="my-model", observed=1.0, value=table["value"] + 1 / 3).iloc[:, ::-1]


def edit(path, change):
    document = json.loads(path.read_text())
    change(document)
    path.write_text(json.dumps(document))


def accepted(paths, hub):
    found = CliRunner().invoke(app, ["validate", *map(str, paths), "--config", str(hub)])
    return found.exit_code == 0 or pytest.fail(found.output)


@pytest.mark.parametrize("format", ["csv", "parquet", "arrow"])
def test_the_files_have_the_hubs_names_and_types(hub, mine, format):
    edit(
        hub / "hub-config" / "admin.json",
        lambda admin: admin.update(file_format=[format, "csv"][: 1 + (format != "csv")]),
    )
    paths = mine.assign(model_id="hub-baseline").hubscore.to_submission(
        hub.parent / "out", config=hubscore.open_hub(hub)
    )
    names = [f"hub-baseline/2024-11-{day}-hub-baseline.{format}" for day in (23, 30)]
    assert paths == [hub.parent / "out" / name for name in names] == sorted(paths[0].parent.iterdir())
    assert accepted(paths, hub)
    if format == "csv":
        back = pd.read_csv(paths[0], dtype=str).astype({"value": float})
        assert back.iloc[0, :-1].tolist() == [
            "2024-11-23",
            "wk inc hosp",
            "0",
            "2024-11-23",
            "01",
            "quantile",
            "0.01",
        ]
    else:
        table = (parquet if format == "parquet" else feather).read_table(paths[0])
        day, text, number = pa.date32(), pa.string(), pa.float64()
        assert table.schema.types == [day, text, pa.int32(), day, text, text, number, number]
        back = table.to_pandas()
    assert back["value"].tolist() == mine["value"][: len(back)].tolist()


def test_an_error_in_the_last_round_stops_every_file(hub, mine, tmp_path):
    for faulty in (mine[:-1], mine.assign(value=[*mine["value"][:-1], -1]), mine.assign(model_id="../x")):
        with pytest.raises(ValidationError, match="Nothing was written"):
            faulty.hubscore.to_submission(tmp_path / "out", config=hub)
    assert not (tmp_path / "out").exists()


def test_no_file_is_replaced_unless_asked(hub, mine):
    first, last = mine.hubscore.to_submission(hub, config=hub)
    assert first.parent == hub / "model-output" / "my-model"
    first.unlink()
    last.write_text("edited")
    with pytest.raises(HubscoreError, match="overwrite=True"):
        mine.hubscore.to_submission(hub / "model-output", config=hub)
    assert (first.exists(), last.read_text()) == (False, "edited")
    mine.hubscore.to_submission(hub, config=hub, overwrite=True)
    assert len(pd.read_csv(last)) == len(mine) / 2
    last.rename(last.with_suffix(".parquet"))
    with pytest.raises(HubscoreError, match="holds the same round"):
        mine.hubscore.to_submission(hub, config=hub, overwrite=True)


def test_a_missing_metadata_file_is_a_warning(hub, mine, tmp_path):
    (hub / "model-metadata").mkdir(exist_ok=True)
    with pytest.warns(HubscoreWarning, match="model-metadata/new-name"):
        assert len(mine.hubscore.to_submission(tmp_path / "out", config=hub, model_id="new-name")) == 2


def test_whole_numbers_are_required_and_never_rounded(hub, mine, tmp_path):
    def whole(tasks):
        tasks["rounds"][0]["model_tasks"][0]["output_type"]["quantile"]["value"]["type"] = "integer"

    edit(hub / "hub-config" / "tasks.json", whole)
    with pytest.raises(ValidationError, match=r"whole|integer"):
        mine.hubscore.to_submission(tmp_path / "out", config=hub)
    path = mine.round({"value": 0}).hubscore.to_submission(tmp_path / "out", config=hub)[0]
    assert pd.read_csv(path)["value"].dtype.kind == "i"


def test_mistakes_get_a_message(hub, mine, tmp_path):
    with pytest.raises(HubscoreError, match="one model's"):
        hubscore.read_hub(hub).hubscore.to_submission(tmp_path / "out", config=hub)
    with pytest.raises(HubscoreError, match="takes csv, and no parquet"):
        mine.hubscore.to_submission(tmp_path / "out", config=hub, format="parquet")
    with pytest.raises(HubscoreError, match="horizon"):
        mine.drop(columns="horizon").hubscore.to_submission(tmp_path / "out", config=hub)


@pytest.mark.filterwarnings("ignore:.*asks for integers")
@pytest.mark.parametrize("model", ["FluSight-baseline", "FluSight-ensemble"])
def test_real_submissions_come_back_as_they_were(flusight, tmp_path, model):
    (source,) = (flusight / "model-output" / model).glob("2025-02-01-*")
    table = pd.read_csv(source, dtype={"output_type_id": str}).assign(model_id=model)
    (path,) = table.hubscore.to_submission(tmp_path, config=flusight, format="parquet")
    assert accepted([path], flusight)
    pd.testing.assert_frame_equal(
        hubscore.read_forecasts(path, config=flusight), hubscore.read_forecasts(source, config=flusight)
    )
