"""CloudPath, against pathlib on the same files, and how it connects."""

import os
import pickle
from pathlib import Path, PurePosixPath
from unittest import mock

import pytest
from pyarrow import fs

from hubscore import HubscoreError
from hubscore.io import cloud_login
from hubscore.io.cloud_path import CloudError, open_path

FILES = {
    "hub-config/tasks.json": b"{}",
    "model-output/a/1.csv.gz": b"\x1f\x8b not unpacked",
    "model-output/a b/é@1.csv": b"",
    "model-output/b/deep/2.parquet": b"12345",
    "target-data/time-series/target=wk%20inc/0.parquet": b"x",
}


@pytest.fixture(scope="module")
def address(server):
    return server.publish("paths", FILES | {"raw/model-output/a/1.csv": b"again"})


def contents(folder, root=None):
    found = {}
    for path in folder.iterdir():
        assert path.parent == folder and path.exists() and path.is_file() != path.is_dir()
        if path.is_dir():
            found |= contents(path, root or folder)
        else:
            found[path.relative_to(root or folder).as_posix()] = data = path.read_bytes()
            assert path.stat().st_size == len(data)
    return found


def test_each_top_folder_is_listed_once_and_raw_never(s3, address):
    hub = open_path(address)
    assert not s3.requests
    assert contents(hub) == contents(hub) == FILES
    assert not (hub / "model-output/a/absent.csv").exists() and not (hub / "absent/tasks.json").is_file()
    assert s3.listed == ["", "hub-config/", "model-output/", "target-data/"]
    assert not any(request.signature for request in s3.requests)


def test_a_path_inside_a_hub_finds_what_is_around_it(s3, address):
    folder = open_path(f"{address}/model-output/")
    assert len(contents(folder)) == 3 and s3.listed == ["model-output/"]
    file = open_path(f"{address}/model-output/a b/é@1.csv")
    assert (file.name, file.suffix, file.parent.name, file.is_file()) == ("é@1.csv", ".csv", "a b", True)
    assert [(path / "hub-config/tasks.json").is_file() for path in file.parents] == [False, False, True]
    assert file.relative_to(folder) == PurePosixPath("a b/é@1.csv")
    assert str(folder / "../../../other") == "s3://paths/other"
    assert sorted({file, folder, folder / "a", folder.with_name("model-output")}) == [
        folder,
        folder / "a",
        file,
    ]
    assert open_path(Path(address)) == folder.parent
    with pytest.raises(FileNotFoundError):
        (folder / "absent.csv").open("rb")


def test_a_pickled_file_needs_no_listing_and_carries_none(s3, address):
    file = open_path(address) / "model-output/b/deep/2.parquet"
    assert file.is_file()
    packed, s3.requests = pickle.dumps(file), []
    assert b"1.csv" not in packed
    assert pickle.loads(packed) == file and pickle.loads(packed).read_bytes() == b"12345"
    assert not s3.listed


def test_local_paths_stay_local_unless_a_file_system_is_given(s3, address, tmp_path, monkeypatch):
    for name, data in FILES.items():
        (tmp_path / "hub" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "hub" / name).write_bytes(data)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    assert open_path("~/hub") == open_path((tmp_path / "hub").as_uri()) == tmp_path / "hub"
    remote = fs.S3FileSystem(anonymous=True, region="us-east-1", endpoint_override=s3.endpoint)
    for path, filesystem in [
        ("hub", fs.LocalFileSystem()),
        (tmp_path / "hub", fs.LocalFileSystem()),
        ("hub", fs.SubTreeFileSystem(str(tmp_path), fs.LocalFileSystem())),
        ("", fs.SubTreeFileSystem(str(tmp_path / "hub"), fs.LocalFileSystem())),
        ("paths", remote),
        (address, remote),
    ]:
        assert contents(open_path(path, filesystem)) == FILES
    with pytest.raises(HubscoreError, match=r"takes a pyarrow\.fs\.FileSystem, not str"):
        open_path("hub", "s3")


def test_credentials_are_used_when_given_and_never_shown(s3, address, monkeypatch):
    def signer(given):
        path = open_path(given) / "hub-config"
        assert path.is_dir() and str(path) == "s3://paths/hub-config" and "made" not in repr(path)
        return s3.requests[-1].signature.partition("Credential=")[2].partition("/")[0]

    assert signer("s3://INLINE:made/up@paths?region=eu-west-1") == "INLINE"
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "TESTING")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "made-up")
    assert (signer(address), signer("s3://anonymous@paths")) == ("TESTING", "")


def test_connecting_asks_no_metadata_service(monkeypatch):
    """With Arrow's classes replaced, so that nothing is sent anywhere."""
    made = []
    monkeypatch.setattr(fs, "S3FileSystem", lambda **given: made.append((given, dict(os.environ))))
    monkeypatch.setattr(fs, "resolve_s3_region", lookup := mock.Mock(return_value="eu-west-3"))
    monkeypatch.setattr(fs, "GcsFileSystem", google := mock.Mock())
    monkeypatch.delenv("AWS_EC2_METADATA_DISABLED")

    def settings():
        access, _ = cloud_login.connect(cloud_login.ADDRESS.fullmatch("s3://hub"))
        cloud_login.s3_filesystem.__wrapped__(access)
        given, environment = made.pop()
        assert given["anonymous"] and environment["AWS_EC2_METADATA_DISABLED"] == "true"
        return given["region"], lookup.call_count

    assert settings() == ("us-east-1", 0)
    monkeypatch.delenv("AWS_ENDPOINT_URL")
    assert settings() == ("eu-west-3", 1)
    assert "AWS_EC2_METADATA_DISABLED" not in os.environ
    assert str(open_path("gs://hub/a")) == "gs://hub/a" and google.call_args.kwargs["anonymous"]


def test_each_failure_says_what_to_do(s3, address):
    for path in ("s3://absent", "s3://absent/hub"):
        with pytest.raises(CloudError, match="Cannot read s3://absent: there is no such bucket"):
            open_path(path).exists()
    with pytest.raises(CloudError, match="does not know this kind of address"):
        open_path("nothing://hub")
    file = open_path(s3.publish("changing", {"model-output/a.csv": b"6" * 600})) / "model-output/a.csv"
    assert file.is_file()
    for fault, words in [("refuse", "access was refused"), ("drop", "connection failed")]:
        s3.fault = lambda request, fault=fault: request.method == "GET" and fault
        for step in (file.read_bytes, open_path(address).iterdir):
            with pytest.raises(CloudError, match=words):
                step()
    s3.fault = None
    for data in (b"3" * 300, b"9" * 900):
        s3.publish("changing", {"model-output/a.csv": data})
        with pytest.raises(CloudError, match="not the 600 bytes that were listed"):
            file.read_bytes()
    s3.store.delete_object("changing", "model-output/a.csv")
    with pytest.raises(CloudError, match="no longer there"):
        file.read_bytes()
