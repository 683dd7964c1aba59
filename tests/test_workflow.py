"""The example workflow does a hub's night, and does no harm when it is run again."""

import re
import shlex
from pathlib import Path
from string import Template

import pytest
import yaml
from typer.testing import CliRunner

from hubscore.cli.commands import app

WORKFLOW = yaml.safe_load((Path(__file__).parents[1] / "examples" / "submission-night.yml").read_text())
SCRIPTS = [step["run"] for job in WORKFLOW["jobs"].values() for step in job["steps"] if "run" in step]
ROUND = "2025-03-08"


def run_night():
    """Run the workflow's hubscore commands, and return what each printed."""
    variables = WORKFLOW["env"] | {"ROUND": ROUND, "OVERWRITE": ""}
    printed = {}
    for command in re.findall(r"^hubscore ([^>\n]*)", "\n".join(SCRIPTS), re.MULTILINE):
        arguments = shlex.split(Template(command).substitute(variables))
        result = CliRunner().invoke(app, arguments, catch_exceptions=False)
        assert result.exit_code == 0, result.output
        printed[arguments[0]] = result.stdout
    return printed


def submissions():
    return {path: path.read_bytes() for path in Path("model-output").glob("*/*")}


@pytest.mark.slow
def test_the_night_adds_two_valid_submissions_and_a_second_run_changes_none(hub, monkeypatch):
    monkeypatch.chdir(hub)
    hubs_own = set(Path("model-output").glob(f"hub-*/{ROUND}-*"))
    for path in hubs_own:
        path.unlink()
    teams = submissions()

    printed = run_night()
    after_one = submissions()
    assert list(printed) == ["validate", "review", "baseline", "ensemble", "evaluate", "dashboard"]
    assert "4 models submitted. Nothing looks wrong." in printed["review"]
    assert len(hubs_own) == 2 and after_one.keys() - teams.keys() == hubs_own
    for name in ("results/report.html", "results/letter.md", "site/predevals-options.json"):
        assert Path(name).stat().st_size

    assert "Valid: checked 96 forecasts in 6 files" in run_night()["validate"]
    assert submissions() == after_one


def test_no_expression_is_pasted_into_a_shell_and_one_job_may_write():
    assert not [script for script in SCRIPTS if "${{" in script]
    assert WORKFLOW["permissions"] == {}
    assert {name: job["permissions"] for name, job in WORKFLOW["jobs"].items()} == {
        "forecast": {"contents": "read"},
        "commit": {"contents": "write"},
        "score": {"contents": "read"},
    }
