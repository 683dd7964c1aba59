"""A path that may not be read is named with its remedy, and stops only a run that needs it."""

import errno
from pathlib import Path

import pytest

import hubscore
from hubscore import HubscoreError
from hubscore.cli import terminal
from hubscore.io.cloud_login import without_credentials
from tests.support.forbidding import forbid
from tests.support.hub_folders import entry, group, medians, said, write


@pytest.fixture
def hub(tmp_path):
    keys = {"reference_date": ["2025-01-04"], "location": ["01"], "target_end_date": ["2025-01-11"]}
    files = {
        "/team-a/2025-01-04-team-a.csv": medians([3], **keys),
        "/hub-baseline/2025-01-04-hub-baseline.csv": medians([1], **keys),
        "target-data/time-series.csv": "date,location,observation\n2025-01-11,01,5\n",
        "auxiliary-data/locations.csv": "location,location_name\n01,North\n",
        "model-metadata/team-a.yml": "team_name: A\n",
    }
    return write(tmp_path / "hub", files, entry(group(**keys), column="reference_date"))


@pytest.mark.parametrize("job", [hubscore.evaluate, lambda hub: hubscore.open_hub(hub).forecasts()])
@pytest.mark.parametrize("folder", ["..", ".", "hub-config", "model-output", "target-data"])
def test_a_folder_that_is_needed_is_named(hub, monkeypatch, folder, job):
    forbid(monkeypatch, (hub / folder).resolve())
    with pytest.raises(HubscoreError, match=r"hub.*Permission denied\. Check its permissions") as caught:
        job(hub)
    assert "Errno" not in str(caught.value)


@pytest.mark.slow
@pytest.mark.parametrize("folder", ["auxiliary-data", "model-metadata"])
def test_an_optional_folder_stops_nothing(hub, tmp_path, monkeypatch, folder):
    forbid(monkeypatch, hub / folder)
    result, _ = said(hubscore.evaluate, hub, out=tmp_path / "out", report=True)
    assert sorted(result.scores["ae_point"]) == [2, 4]
    assert len(said(hubscore.open_hub(hub).forecasts)[0]) == 2


def test_a_command_words_the_systems_refusal(capsys):
    with pytest.raises(SystemExit, match="2"), terminal.command():
        raise PermissionError(errno.EACCES, "Permission denied", "hub/x")
    assert capsys.readouterr().err.startswith("Error: Cannot use hub/x: Permission denied. Check its perm")


@pytest.mark.parametrize("out", ["s3://bucket/out", Path("s3://bucket/out"), Path("gs://bucket")])
def test_an_address_is_never_made_a_local_folder(hub, tmp_path, monkeypatch, out):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(HubscoreError, match=r"://bucket.* is an address"):
        hubscore.evaluate(hub, out=out)
    assert [path.name for path in tmp_path.iterdir()] == ["hub"]


def test_an_address_given_as_a_path_shows_no_password():
    assert without_credentials(Path("s3://key:secret@bucket/hub")) == "s3://bucket/hub"
