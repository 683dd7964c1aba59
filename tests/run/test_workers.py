"""The batch job on a real scheduler and two worker processes, on loopback."""

import json
import os
import shutil
import socket
import subprocess
import sys
import time

import pytest

import hubscore
from hubscore import HubscoreError, HubscoreWarning
from hubscore.reading import chunks
from hubscore.run import workers
from tests.support.building import assert_same_results
from tests.support.totals import season_with_a_total

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    file = folder / "scheduler.json"

    def start(role, *options):
        command = [
            sys.executable,
            "-m",
            f"distributed.cli.dask_{role}",
            "--scheduler-file",
            file,
            "--host",
            "127.0.0.1",
        ]
        options = [*options, "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        return subprocess.Popen([*command, *options], cwd=folder, stderr=subprocess.DEVNULL)

    processes = [
        start("scheduler", "--port", "0"),
        *(start("worker", "--no-nanny", "--nthreads", "1") for _ in "ab"),
    ]
    try:
        with distributed.Client(scheduler_file=str(file), timeout=60, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
            yield client, json.loads(file.read_text())["address"], processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(chunks, "CHUNK_BYTES", 70_000)


def test_results_equal_the_local_ones(cluster, hub):
    client, address, _ = cluster
    folder = hub / "model-output" / "hub-ensemble"
    shutil.copy(min(folder.iterdir()), folder / "copy.csv")
    options = {"metrics": ["wis", "crps"], "level_weights": lambda level: level, "scale": "log"}
    with pytest.warns(HubscoreWarning, match="also in"):
        assert_same_results(
            hubscore.evaluate(hub, **options, scheduler=address), hubscore.evaluate(hub, **options)
        )
        remote = hubscore.evaluate_allocations(hub, budget=500, client=client)
        assert_same_results(remote, hubscore.evaluate_allocations(hub, budget=500))


def test_a_preset_gives_the_same_on_a_cluster(cluster, tmp_path):
    for model, rows in season_with_a_total(["count", "change"]).groupby("model_id"):
        rows.to_csv(tmp_path / f"{model}.csv", index=False)
    local = hubscore.evaluate(tmp_path, preset="recommended")
    remote = hubscore.evaluate(tmp_path, preset="recommended", client=cluster[0])
    assert_same_results(remote, local)
    assert remote.run["context"] == local.run["context"]
    assert "left out whole" in remote.run["context"]["preset_note"]


@pytest.mark.skipif(
    not os.path.exists("/proc/self/cwd"), reason="needs a path that differs between processes"
)
def test_files_that_workers_cannot_see(cluster, hub, monkeypatch):
    monkeypatch.chdir(hub.parent)
    with pytest.raises(HubscoreError, match=r"worker cannot see .*\.csv"):
        hubscore.evaluate("/proc/self/cwd/hub", client=cluster[0])


def test_a_worker_killed_during_a_run(cluster, sample_hub):
    client, _, processes = cluster
    killed_at = []

    def kill(done, total):
        if not killed_at:
            killed_at.append(done / total)
            processes[0].kill()

    assert_same_results(
        hubscore.evaluate(sample_hub, client=client, progress=kill), hubscore.evaluate(sample_hub)
    )
    assert killed_at[0] < 0.5
    assert len(client.nthreads()) == 1


def test_a_cluster_with_no_workers(cluster, sample_hub, monkeypatch):
    client, _, processes = cluster
    for process in processes:
        process.kill()
    while client.nthreads():
        time.sleep(0.05)
    monkeypatch.setattr(workers, "WORKER_SECONDS", 0.5)
    with pytest.raises(HubscoreError, match="no worker"):
        hubscore.evaluate(sample_hub, client=client)


@pytest.mark.slow
def test_an_unreachable_scheduler(sample_hub, monkeypatch):
    monkeypatch.setattr(workers, "CONNECT_SECONDS", 0.5)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(HubscoreError, match="Cannot reach a Dask scheduler"):
            hubscore.evaluate(sample_hub, scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}")
