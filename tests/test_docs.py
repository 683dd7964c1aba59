"""Run the examples in the README and docs/, in a folder that holds sample_data.

`python` blocks must run, `pycon` blocks must print what they show, and so must the `hubscore` commands of a
`sh` block that a `text` block follows.
"""

import doctest
import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from typer.testing import CliRunner

from hubscore.cli.commands import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, hub, monkeypatch):
    monkeypatch.chdir(hub.rename(hub.with_name("sample_data")).parent)
    names, printed = {}, ""
    for language, code in re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE):
        if language == "python":
            exec(code, names)
        elif language == "pycon":
            example = doctest.DocTestParser().get_doctest(code, names, page.name, None, 0)
            assert not doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(example).failed
        elif language == "text" and printed:
            assert code in printed
        printed = ""
        for command in re.findall(r"^hubscore (.*)", code.replace("\\\n", ""), re.MULTILINE) * (
            language == "sh"
        ):
            result = CliRunner().invoke(app, shlex.split(command, comments=True), env={"COLUMNS": "80"})
            assert result.exit_code == 0, result.output
            printed += result.stdout
    plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
