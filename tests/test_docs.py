"""Run the examples in the README and docs/, in a folder that holds sample_data unless the page writes it.

`python` blocks must run, `pycon` blocks must print what they show, and so must the `hubscore` commands of a
`sh` block that a `text` block follows. A block after "as `NAME`:" is saved under that name.
"""

import doctest
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from typer.testing import CliRunner

import hubscore
from hubscore.cli.commands import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:as `([\w.]+)`:\n\n)?^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def read(page):
    return page.read_text(encoding="utf-8")


def run_commands(code):
    printed = ""
    for command in re.findall(r"^hubscore (.*)", code.replace("\\\n", ""), re.MULTILINE):
        result = CliRunner().invoke(app, shlex.split(command, comments=True), env={"COLUMNS": "80"})
        assert result.exit_code == (1 if command.endswith("# exits with 1") else 0), result.output
        printed += result.stdout
    return printed


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, sample_hub, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if "\nhubscore example sample_data" not in read(page):
        shutil.copytree(sample_hub, "sample_data")
    names, printed = {}, ""
    for file, language, code in BLOCK.findall(read(page)):
        if file:
            Path(file).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(code, names)
        elif language == "pycon":
            example = doctest.DocTestParser().get_doctest(code, names, page.name, None, 0)
            runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
            assert not runner.run(example, clear_globs=False).failed
            names = example.globs
        elif language == "text" and printed:
            assert code in printed
        printed = run_commands(code) if language == "sh" else ""
    plt.close("all")


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", read(page)), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", BLOCK.sub("", read(page))):
        target = page.parent / (name or page.name)
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), (name, anchor)


def test_the_readme_and_the_site_list_every_page():
    names = [page.relative_to(ROOT).as_posix() for page in PAGES[1:]]
    for index in ("README.md", "mkdocs.yml"):
        assert [name for name in names if name not in read(ROOT / index)] == []


def test_the_page_of_options_is_what_their_declarations_say():
    made = runpy.run_path(str(ROOT / "docs" / "make_options_page.py"))["page"]()
    assert read(ROOT / "docs" / "options.md") == made, "run `make options-page`"


@pytest.mark.slow
def test_the_site_builds_with_the_python_reference(tmp_path):
    build = [sys.executable, "-m", "mkdocs", "build", "--site-dir", tmp_path]
    done = subprocess.run(build, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    reference = read(tmp_path / "docs" / "python.html")
    assert "df.hubscore.wis" in reference
    older_spellings = ["read_hub", "An older name", "method='ar1'"]
    assert [spelling for spelling in older_spellings if spelling in reference] == []


def test_the_python_page_names_everything_public():
    named = re.findall(r"(\w+)`", read(ROOT / "docs" / "python.md"))
    public = [name for name in (*hubscore.__all__, *dir(hubscore.Accessor)) if not name.startswith("_")]
    assert set(public) - set(named) <= {"Accessor", "read_hub"}  # the second is an older spelling
