"""`--jobs 1` keeps a whole run on the thread that started it."""

import threading

import pytest
from threadpoolctl import threadpool_info
from typer.testing import CliRunner

import hubscore
from hubscore import threads
from hubscore.cli.commands import app
from hubscore.example.write_hub import write_hub
from hubscore.keys import frames


@pytest.fixture
def started(monkeypatch):
    """The threads that are started. Every table counts as long enough to be worth some."""
    met, start = [], threading.Thread.start
    monkeypatch.setattr(threading.Thread, "start", lambda thread: (met.append(thread), start(thread)))
    monkeypatch.setattr(frames, "_THREADED_ROWS", 0)
    return met


@pytest.fixture(scope="module")
def hub(tmp_path_factory):
    folder = tmp_path_factory.mktemp("threads") / "hub"
    write_hub(folder, models=3, rounds=5, locations=2)
    return folder


@pytest.mark.slow
@pytest.mark.parametrize(
    "line",
    [
        "evaluate --report --importance --with-baseline --out {out}",
        "allocate --budget 500 --format parquet --out {out}",
        "dashboard --out {out}",
        "validate",
        "validate --lenient",
    ],
)
def test_one_job_starts_no_thread(hub, tmp_path, started, line):
    command, *flags = (word.format(out=tmp_path / "out") for word in line.split())
    assert CliRunner().invoke(app, [command, str(hub), *flags, "--jobs", "1"]).exit_code == 0
    assert not started


@pytest.mark.slow
def test_more_jobs_do_start_threads(hub, started):
    hubscore.evaluate(hub, jobs=2)
    assert started


def test_a_pool_keeps_the_order_and_the_limit():
    def slowest_first(number):
        threading.Event().wait(0.002 * (6 - number))
        return number, threading.get_ident()

    with threads.limited_to(2), threads.pool() as each:
        numbers, workers = zip(*each(slowest_first, range(6)), strict=True)
    assert numbers == tuple(range(6)) and len(set(workers)) <= 2


def test_a_limit_holds_blas_and_then_ends():
    usual = threads.allowed()
    with threads.limited_to(usual + 1):
        assert threads.allowed() == usual + 1
        assert all(pool["num_threads"] == 1 for pool in threadpool_info() if pool["user_api"] == "blas")
    assert threads.allowed() == usual
