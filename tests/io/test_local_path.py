"""A leading ~ means the home folder wherever a path is read or written."""

from pathlib import Path

import pytest

from hubscore.errors import HubscoreError
from hubscore.io.cloud_path import local_path, open_path
from hubscore.io.publish import publish, publish_file


@pytest.fixture
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.setenv("USERPROFILE", str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)
    return tmp_path / "home"


def test_only_a_leading_tilde_is_expanded(home):
    assert local_path("~/hub") == open_path("~/hub") == home / "hub"
    assert local_path("hub/~") == Path("hub/~")


def test_files_are_published_in_the_home_folder(home):
    files = [("a.txt", lambda path: path.write_text("a"))]
    publish(Path("~/out"), files, manifest="list.json")
    publish_file(Path("~/page.html"), b"page")
    assert (home / "out/a.txt").read_text() == "a"
    assert (home / "page.html").read_text() == "page"
    assert not Path("~").exists()
    with pytest.raises(HubscoreError, match="is an input of this run"):
        publish(Path("~/out"), files, manifest="list.json", inputs=[Path("~/out/a.txt")])
