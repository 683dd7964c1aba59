import errno
import itertools
import json
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from hubscore import HubscoreError
from hubscore.io import locks
from hubscore.io.locks import reading
from hubscore.io.manifests import PAGE_MARKER, digest, listed_files
from hubscore.io.publish import publish, publish_file
from hubscore.io.safe_names import NAME_BYTES, WORK_FOLDER, safe_name

OLD = {"scores.csv": "old", "gone/a b/x.csv": "old"}
NEW = {"scores.csv": "new", "added/a b/y.csv": "new"}
STEPS = ["mkdir", "link", "symlink", "replace", "unlink", "rmdir"]

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs links and fork")

# Forks, for each step in turn, a run that is killed there; now and then a second, killed while it recovers.
KILLER = """
import itertools, os, runpy, signal, sys
from pathlib import Path

tests = runpy.run_path(sys.argv[1])
if sys.argv[3] == "False":
    os.symlink = tests["unsupported"]

def killed(folder, step):
    if os.fork() == 0:
        tests["stop_at"](step, setattr, lambda: os.kill(os.getpid(), signal.SIGKILL))
        tests["save"](folder, tests["NEW"])
        os._exit(0)
    return os.waitstatus_to_exitcode(os.wait()[1]) == -signal.SIGKILL

for step in itertools.count():
    for again in (False,) if step % 3 else (False, True):
        folder = Path(sys.argv[2], f"{step}-{again}")
        tests["save"](folder, tests["OLD"])
        if not killed(folder, step):
            sys.exit()
        if again:
            killed(folder, 2 + step % 7)
"""


def save(folder, texts, **options):
    files = [(name, lambda path, text=text: path.write_text(text)) for name, text in texts.items()]
    publish(folder, files, manifest="run.json", **options)


def visible(folder):
    return {name: (folder / name).read_text() for name in OLD | NEW if (folder / name).exists()}


def tree(folder):
    return {path.relative_to(folder): path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def assert_whole(folder):
    texts = visible(folder)
    assert texts in (OLD, NEW)
    assert listed_files(folder, "run.json") == {name: digest(folder / name) for name in texts}


def assert_tidy(folder):
    assert_whole(folder)
    names = [Path(name) for name in [*visible(folder), "run.json"]]
    assert set(tree(folder)) == {*names, *(parent for name in names for parent in name.parents[:-1])}
    assert not any(path.is_symlink() for path in folder.rglob("*"))


def unsupported(*_):
    raise OSError(errno.EPERM, "Operation not permitted")


def disk_full(*_):
    raise OSError(errno.ENOSPC, "No space left on device")


def interrupt():
    raise KeyboardInterrupt


def stop_at(step, patch, stop):
    counter = itertools.count()

    def counted(function):
        def call(*args, **options):
            if next(counter) == step:
                stop()
            return function(*args, **options)

        return call

    for name in STEPS:
        patch(os, name, counted(getattr(os, name)))
    return counter


@pytest.fixture(params=[None, "symlink", "link"])
def any_file_system(request, monkeypatch):
    if request.param:
        monkeypatch.setattr(os, request.param, unsupported)


@pytest.mark.usefixtures("any_file_system")
def test_replaces_the_earlier_set(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save(Path(), OLD)
    save(Path(), NEW, details={"format": 1})
    assert_tidy(tmp_path)
    files = {name: digest(tmp_path / name) for name in NEW}
    assert json.loads(Path("run.json").read_text()) == {"written_by": "hubscore", "format": 1, "files": files}


def test_leaves_unrelated_files(tmp_path):
    save(tmp_path, OLD)
    (tmp_path / "gone/notes.txt").write_text("mine")
    save(tmp_path, NEW)
    assert os.listdir(tmp_path / "gone") == ["notes.txt"]


@pytest.mark.usefixtures("any_file_system")
@pytest.mark.parametrize("name", [".DS_Store", "._new", "Thumbs.db", "desktop.ini", ".directory"])
def test_a_file_managers_files_are_no_obstacle(tmp_path, name):
    save(tmp_path, OLD)
    for place in (WORK_FOLDER, f"{WORK_FOLDER}/new", f"{WORK_FOLDER}/old/gone", "gone", "gone/a b"):
        (tmp_path / place).mkdir(parents=True, exist_ok=True)
        (tmp_path / place / name).write_text("view settings")
    save(tmp_path, NEW)
    assert_tidy(tmp_path)


def test_a_file_manager_that_keeps_its_file_is_no_obstacle(tmp_path, monkeypatch):
    (tmp_path / WORK_FOLDER).mkdir()
    (tmp_path / WORK_FOLDER / "Thumbs.db").touch()
    unlink = os.unlink

    def held_open(path, **options):
        return unsupported() if Path(path).name == "Thumbs.db" else unlink(path, **options)

    monkeypatch.setattr(os, "unlink", held_open)
    for texts in (OLD, NEW):
        save(tmp_path, texts)
        assert visible(tmp_path) == texts


def test_our_own_page_is_no_obstacle_until_it_is_edited(tmp_path):
    page = tmp_path / "report.html"
    for number in range(2):  # before there is a result, and over the result's own page
        publish_file(page, f"{PAGE_MARKER} alone".encode())
        save(tmp_path, {"report.html": f"{PAGE_MARKER} {number}"})
        assert page.read_text().endswith(str(number))
    page.write_text(f"{PAGE_MARKER} with my notes")
    with pytest.raises(HubscoreError, match="has been changed"):
        save(tmp_path, {"report.html": PAGE_MARKER})


def test_the_way_of_windows(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setitem(sys.modules, "fcntl", None)
    for name in ("link", "symlink", "O_DIRECTORY"):
        monkeypatch.delattr(os, name, raising=False)
    for texts in (OLD, NEW):
        save(tmp_path / "out", texts)
    assert visible(tmp_path / "out") == NEW
    assert_tidy(tmp_path / "out")


def test_deleted_results_are_no_obstacle(tmp_path):
    save(tmp_path, OLD | {"extra.csv": "old"})
    (tmp_path / "extra.csv").unlink()
    (tmp_path / "scores.csv").unlink()
    save(tmp_path, NEW)
    assert_tidy(tmp_path)


@pytest.mark.slow
@posix
@pytest.mark.parametrize("links", [True, False])
def test_killed_at_every_step(tmp_path, links):
    subprocess.run([sys.executable, "-c", KILLER, __file__, tmp_path, str(links)], check=True)
    outcomes = []
    for folder in tmp_path.iterdir():
        if links or (folder / "run.json").exists():
            assert_whole(folder)
        before = visible(folder)
        assert len(set(before.values())) <= 1
        with pytest.raises(HubscoreError, match="space"):
            publish(folder, [("scores.csv", disk_full)], manifest="run.json")
        assert_tidy(folder)
        assert before.items() <= visible(folder).items()
        outcomes.append(visible(folder))
    assert outcomes.count(OLD) > 10
    assert outcomes.count(NEW) > 10


@pytest.mark.slow
@pytest.mark.usefixtures("any_file_system")
@pytest.mark.parametrize("stop", [disk_full, interrupt])
def test_exception_at_every_step(tmp_path, stop):
    for step in itertools.count():
        folder = tmp_path / str(step)
        save(folder, OLD)
        with pytest.MonkeyPatch.context() as patch:
            counter = stop_at(step, patch.setattr, stop)
            try:
                save(folder, NEW)
            except (HubscoreError, KeyboardInterrupt):
                assert_tidy(folder)
            else:
                assert visible(folder) == NEW
        if next(counter) <= step:
            break
    assert step > 20


@posix
def test_a_write_that_the_system_stops(tmp_path):
    import resource

    save(tmp_path, OLD)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    assert signal.getsignal(signal.SIGXFSZ) == signal.SIG_IGN
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        with pytest.raises(HubscoreError, match="Could not write"):
            save(tmp_path, {"scores.csv": "x" * 2000})
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert visible(tmp_path) == OLD
    assert_tidy(tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("flock", [True, False])
def test_runs_and_readers_take_turns(tmp_path, monkeypatch, flock):
    if not flock:
        monkeypatch.setattr(locks, "_flock", lambda *_: False)
        monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    folder = tmp_path / "out"
    save(folder, OLD)
    start = threading.Barrier(3)

    def repeat(action):
        start.wait()
        for _ in range(15):
            action()

    def read():
        with reading(folder):
            assert_tidy(folder)

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(repeat, [lambda: save(folder, OLD), lambda: save(folder, NEW), read]))
    assert_tidy(folder)


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("scores.csv", "has been changed"),
        ("gone/a b/x.csv", "has been changed"),
        ("added/a b/y.csv", "did not write"),
        ("run.json", "did not write"),
        ("added", "folder is needed"),
        (f"{WORK_FOLDER}/notes.txt", "did not write"),
    ],
)
def test_refuses_to_touch_the_users_files(tmp_path, name, reason):
    save(tmp_path, OLD)
    (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / name).write_text('{"files": {}}')
    before = tree(tmp_path)
    with pytest.raises(HubscoreError, match=f"{name.split('/')[0]}.*{reason}.*Move it"):
        save(tmp_path, NEW)
    assert tree(tmp_path) == before


@pytest.mark.parametrize("name", OLD)
def test_refuses_to_touch_an_input(tmp_path, name):
    save(tmp_path, OLD)
    with pytest.raises(HubscoreError, match="is an input"):
        save(tmp_path, NEW, inputs=[tmp_path / "gone" / ".." / name])
    assert visible(tmp_path) == OLD


def test_notices_a_file_made_during_the_run(tmp_path):
    def write(path):
        path.write_text("ours")
        (tmp_path / "scores.csv").write_text("mine")

    with pytest.raises(HubscoreError, match="did not write"):
        publish(tmp_path, [("scores.csv", write)], manifest="run.json")
    assert tree(tmp_path) == {Path("scores.csv"): b"mine"}


@posix
def test_names_never_lead_outside(tmp_path):
    folder, outside = tmp_path / "out", tmp_path / "mine.csv"
    folder.mkdir()
    outside.write_text("mine")
    (folder / "link").symlink_to(tmp_path)
    names = ["../mine.csv", str(outside), "link/mine.csv", "", "a\0", f"{WORK_FOLDER}/new"]
    files = dict.fromkeys(names, digest(outside))
    (folder / "run.json").write_text(json.dumps({"written_by": "hubscore", "files": files}))
    assert listed_files(folder, "run.json") == {}
    save(folder, NEW)
    for name in names:
        with pytest.raises(HubscoreError, match="not a plain path"):
            save(folder, {name: "ours"})
    assert outside.read_text() == "mine"


def test_a_name_is_used_once(tmp_path):
    with pytest.raises(HubscoreError, match="Two results"):
        save(tmp_path, {"run.json": "{}"})


def test_the_folder_is_a_file(tmp_path):
    (tmp_path / "out").write_text("mine")
    with pytest.raises(HubscoreError, match="Could not write"):
        save(tmp_path / "out", NEW)


def test_publish_file(tmp_path, monkeypatch):
    path = tmp_path / "report.html"
    publish_file(path, b"MARK 1", marker=b"MARK")
    publish_file(path, b"MARK 2", marker=b"MARK")
    with pytest.raises(HubscoreError, match=r"report\.html exists"):
        publish_file(path, b"OTHER", marker=b"OTHER")
    monkeypatch.setattr(os, "replace", disk_full)
    with pytest.raises(HubscoreError, match="Free some space"):
        publish_file(path, b"MARK 3", marker=b"MARK")
    assert tree(tmp_path) == {Path("report.html"): b"MARK 2"}


def test_safe_names(tmp_path):
    texts = [
        "",
        ".",
        "..",
        "a/b",
        "a%2Fb",
        "a\\b",
        "%",
        "-a",
        "=a",
        "a.",
        "a ",
        "nul",
        "a\n",
        "a:b",
        "\udc80",
    ]
    texts += ["é" * 300, "é" * 301, "/" * 300]
    for name in map(safe_name, texts):
        assert len(name.encode()) <= NAME_BYTES
        assert "%" in name
        (tmp_path / name).touch()
    assert len(os.listdir(tmp_path)) == len(texts)
    assert safe_name("2024-25 season, wk.inc") == "2024-25 season, wk.inc"
