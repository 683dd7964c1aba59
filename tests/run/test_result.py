import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import hubscore
from hubscore import HubscoreError, HubscoreWarning
from tests.support.building import assert_agree, assert_same_results, forecast, stacked

RELEASES = Path(__file__).parent / "releases"
NAMES = ["=1+1", "+x", "-y", "@z", "'=q", "<script>", "$x$", "[red]", "../up", 'a,"b"\nc', "NA", "01", "é"]


@pytest.mark.slow
@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_results_read_back_as_they_were(sample_hub, tmp_path, format):
    for result in (
        hubscore.evaluate(sample_hub, by="horizon", where="horizon=0,9", metrics=["wis", "log_score"]),
        hubscore.evaluate_allocations(sample_hub, budget=100.5),
    ):
        again = hubscore.read_result(result.write(tmp_path, format=format))
        assert_same_results(again, result)
        assert again.run == result.run
        assert {path.stem for path in tmp_path.iterdir()} == {"run", *result.tables}


def test_users_text_stays_text(tmp_path):
    table = stacked(*(forecast([3, 5, 7], model_id=name, observed=10, **{"../=x": name}) for name in NAMES))
    table.to_parquet(tmp_path / "in.parquet")
    result = hubscore.evaluate(tmp_path / "in.parquet", by="../=x")
    folder = result.write(tmp_path / "out")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.parquet", "out"]
    assert not pd.read_csv(folder / "scores.csv", keep_default_na=False)["model_id"].str.match("[=+@-]").any()
    assert_same_results(hubscore.read_result(folder), result)
    assert len(result.scores) == len(NAMES)


@pytest.mark.parametrize(
    "folder", sorted(RELEASES.glob("*/*")), ids=lambda path: f"{path.parent.name}-{path.name}"
)
def test_results_of_every_release_open_whole(folder):
    result, listed = hubscore.read_result(folder), json.loads((folder / "run.json").read_text())["tables"]
    assert list(result.tables) == list(listed)
    for name, about in listed.items():
        path = folder / about["file"]
        plain = pd.read_csv(path) if path.suffix == ".csv" else pd.read_parquet(path)
        assert result.tables[name].shape == plain.shape
        if numbers := [column for column, kind in about["columns"].items() if kind == "number"]:
            assert_agree(result.tables[name][numbers], plain[numbers], 1e-15)


def test_folders_that_cannot_be_trusted_say_so(sample_hub, tmp_path):
    with pytest.raises(HubscoreError, match=r"holds no run\.json"):
        hubscore.read_result(tmp_path)
    folder = hubscore.evaluate(sample_hub).write(tmp_path)
    (folder / "summary.csv").write_text("".join((folder / "summary.csv").read_text().splitlines(True)[:3]))
    with pytest.warns(HubscoreWarning, match="has been changed"):
        hubscore.read_result(folder)
    run = json.loads((folder / "run.json").read_text())
    (folder / "run.json").write_text(json.dumps(run | {"format_version": 99}))
    with pytest.raises(HubscoreError, match="Upgrade hubscore"):
        hubscore.read_result(folder)


def test_a_file_that_hubscore_did_not_write_is_kept(sample_hub, tmp_path):
    (tmp_path / "scores.csv").write_text("mine")
    with pytest.raises(HubscoreError, match="did not write it"):
        hubscore.evaluate(sample_hub).write(tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


KILLED = """
import os, signal
from hubscore.run import result
write = result.write_table
def killed(table, path, format):
    write(table, path, format)
    if path.stem == "summary":
        os.kill(os.getpid(), signal.SIGKILL)
result.write_table = killed
"""
FULL = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))"


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")
@pytest.mark.parametrize(("trouble", "status"), [(KILLED, -9), (FULL, 2)], ids=["killed", "full"])
def test_a_run_that_fails_while_writing_leaves_the_earlier_results(sample_hub, tmp_path, trouble, status):
    earlier = hubscore.evaluate(sample_hub)
    earlier.write(tmp_path)
    program = f"{trouble}\nimport hubscore.cli; hubscore.cli.main()"
    arguments = ["evaluate", sample_hub, "--scale", "log", "--out", tmp_path]
    run = subprocess.run([sys.executable, "-c", program, *arguments], capture_output=True, text=True)
    assert run.returncode == status
    assert "Traceback" not in run.stderr
    assert_same_results(hubscore.read_result(tmp_path), earlier)
    later = hubscore.evaluate(sample_hub, scale="sqrt")
    assert_same_results(hubscore.read_result(later.write(tmp_path)), later)


def test_a_notebook_shows_the_top_of_each_ranking_as_text():
    names = ["<b>best</b>", *(f"model-{i}" for i in range(1, 7))]
    table = pd.DataFrame({"model_id": names, "output_type": "median", "value": range(1, 8), "observed": 0})
    shown = hubscore.evaluate(table.assign(location="x"), scale=["natural", "log"])._repr_html_()
    assert [shown.count(text) for text in ("&lt;b&gt;best", "<b>", "model-4", "model-5")] == [2, 0, 2, 0]
    assert "leaderboard (14 rows)" in shown
