import json
import os
import signal
import subprocess
import sys

import pandas as pd
import pytest
from typer.testing import CliRunner

import hubscore
from hubscore.cli.commands import app

COMMAND = [sys.executable, "-m", "hubscore"]
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and terminals")


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False, env={"COLUMNS": "80"})


def test_an_example_is_evaluated_with_no_options(tmp_path):
    assert run("example", tmp_path / "hub", "--rounds", 6, "--locations", 3).exit_code == 0
    shown = run("evaluate", tmp_path / "hub", "--out", tmp_path / "out", "--by", "horizon")
    assert shown.exit_code == 0
    assert "time-series.csv" in shown.stdout and "relative to hub-baseline" in shown.stdout
    summary = pd.read_csv(tmp_path / "out" / "summary.csv")
    rows = [line.split()[1:3] for line in shown.stdout.splitlines() if line[:1].isdigit() and "%" in line]
    assert rows == [[row.model_id, f"{row.rel_wis_collective:.3f}"] for row in summary.itertuples()]
    assert {"scores.csv", "summary_by_horizon.csv", "comparisons.csv", "problems.csv", "run.json"} < set(
        os.listdir(tmp_path / "out")
    )


@pytest.mark.slow
def test_the_leaderboard_fits_80_columns_and_shows_names_as_text(hub, monkeypatch):
    monkeypatch.chdir(hub)
    long = "[red]team-with_a_very_long_name_that_does_not_fit\x1b[0m"
    (hub / "model-output" / "teamC-biased").rename(hub / "model-output" / long)
    shown = run("evaluate", ".", "--scale", "natural,log").stdout
    assert max(map(len, shown.splitlines())) <= 80
    assert long.replace("\x1b", r"\x1b") in shown
    assert "could be first" in shown and "unbounded" not in shown
    assert "unbounded: a few rounds" in run("evaluate", ".", "--test", "cosine").stdout


@pytest.mark.slow
def test_a_bad_file_is_mentioned_and_fails_only_a_strict_run(hub):
    (hub / "model-output" / "hub-ensemble" / "empty.csv").touch()
    shown = run("evaluate", hub)
    assert (shown.exit_code, "hub-ensemble/empty.csv" in shown.stderr) == (0, True)
    assert run("evaluate", hub, "--strict").exit_code == run("validate", hub).exit_code == 1
    assert (
        json.loads(run("validate", hub, "--format", "json").stdout)["problems"][0]["code"]
        == "unreadable_file"
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("budget", "expected"),
    [("100", [100]), ("100,50", [50, 100]), ("0.1:0.3:0.1", [0.1, 0.2, 0.3]), ("1:6:2", [1, 3, 5])],
)
def test_budgets(sample_hub, tmp_path, budget, expected):
    shown = run("allocate", sample_hub, "--budget", budget, "--where", "horizon=0", "--out", tmp_path)
    assert {"score", "wis"} < set(
        next(line for line in shown.stdout.splitlines() if line.startswith("#")).split()
    )
    assert sorted(set(hubscore.read_result(tmp_path).scores["budget"])) == expected


def test_budgets_and_costs_from_files(sample_hub, tmp_path):
    (tmp_path / "budgets.csv").write_text("horizon,budget\n0,10\n1,20\n")
    (tmp_path / "costs.csv").write_text("location,cost\n1,0\n2,2\n3,2\n4,2\n")
    files = [
        "--budget",
        tmp_path / "budgets.csv",
        "--cost",
        tmp_path / "costs.csv",
        "--out",
        tmp_path / "out",
    ]
    assert run("allocate", sample_hub, "--where", "horizon<2", *files).exit_code == 0
    found = hubscore.read_result(tmp_path / "out").allocations
    assert set(zip(found["horizon"], found["budget"], strict=True)) == {(0, 10), (1, 20)}
    assert set(found["location"][found["allocation"] > 0]) == {"01"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("evaluate --metric wiss", "Did you mean 'wis'"),
        ("evaluate --format xlsx", "csv, parquet"),
        ("evaluate --where horizon", "Cannot read the filter"),
        ("evaluate --limit column=5", "Did you mean 'columns'"),
        ("evaluate --observations nowhere.csv", "does not exist"),
        ("allocate --budget -5", "budget is -5"),
        ("allocate --budget 5 --by location", "--by-location"),
        ("evaluate --metric interval_coverage_85", "missing for every forecast"),
        ("allocate --budget 15,500", "thousands separator"),
        ("allocate --budget 9:1:1", "rising range"),
        ("allocate --budget 0:1e15:1", "limit budgets"),
        ("allocate --budget 5 --loss 0", "loss is 0"),
        ("allocate --budget 5 --cost cheap", "neither a number nor a file"),
        ("allocate", "--budget"),
    ],
)
def test_a_mistake_ends_with_a_message_and_status_2(sample_hub, arguments, message):
    shown = run(*arguments.split(), sample_hub)
    assert (shown.exit_code, shown.stdout) == (2, "")
    assert message in shown.stderr


def test_help_loads_no_heavy_library():
    shown = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], "--help"], capture_output=True, text=True
    )
    assert "evaluate" in shown.stdout
    assert not {"scipy", "matplotlib", "distributed", "pandera"} & set(shown.stderr.split())


@pytest.mark.slow
@posix
def test_a_closed_pipe_is_quiet_and_loses_nothing(sample_hub, tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    ended = subprocess.run(
        [*COMMAND, "evaluate", sample_hub, "--out", tmp_path], stdout=writer, stderr=subprocess.PIPE
    )
    os.close(writer)
    assert (ended.returncode, ended.stderr) == (141, b"")
    assert len(hubscore.read_result(tmp_path).summary) == 6


@pytest.mark.slow
@posix
def test_ctrl_c_is_quiet_even_while_a_read_is_stuck(sample_hub, tmp_path):
    os.mkfifo(stuck := tmp_path / "stuck.csv")
    process = subprocess.Popen(
        [*COMMAND, "evaluate", sample_hub, stuck],
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    with stuck.open("wb"):
        process.send_signal(signal.SIGINT)
        assert process.communicate(timeout=30)[1] == b""
    assert process.returncode == 130


@pytest.mark.slow
@posix
def test_a_long_run_shows_a_bar_on_a_terminal(sample_hub):
    screen, terminal = os.openpty()
    program = "from hubscore.cli import main, terminal; terminal._PATIENCE_SECONDS = 0; main()"
    environment = os.environ | {"TERM": "xterm"}
    shown = subprocess.run(
        [sys.executable, "-c", program, "evaluate", sample_hub],
        stdout=subprocess.PIPE,
        stderr=terminal,
        env=environment,
    )
    os.close(terminal)
    assert b"Scoring" in os.read(screen, 1 << 16)
    assert b"Scoring" not in shown.stdout
    os.close(screen)


@pytest.mark.slow
def test_an_interval_for_a_typical_round_stands_beside_that_rounds_ratio(sample_hub, tmp_path):
    shown = run("evaluate", sample_hub, "--rounds", "equal", "--out", tmp_path, "--report").stdout
    best = hubscore.read_result(tmp_path).comparisons.iloc[0]
    assert f"{best['ratio']:.3f} {best['lower']:.2f}-{best['upper']:.2f}" in " ".join(shown.split())
    assert "Typical round" in (tmp_path / "report.html").read_text()
