"""MkDocs hooks. They keep the pages plain Markdown, whose links work in the repository and on the site."""

import inspect
import re
import textwrap
from functools import cached_property
from pathlib import Path

from mkdocs.structure.files import File, Files

import hubscore
from hubscore.plots.plots import Plots

ROOT = Path(__file__).parents[1]
PUBLISHED = ["*.md", "CITATION.cff", "LICENSE", "docs/*.md", "docs/*.png", "docs/*.css"]
PUBLISHED += ["examples/*.py", "examples/*.yml", "schemas/*.json"]
# Older spellings still work, but only upgrading.md names them.
OLDER_FUNCTIONS = ["read_hub"]
OLDER_KEYWORD = re.compile(r"\n(\w+)\n    An older name for .*")


def on_files(files, config):
    """Lay the site out like the repository, with the README as its first page."""
    theirs = [file for file in files if file.src_dir != config.docs_dir]
    names = sorted(path.relative_to(ROOT).as_posix() for pattern in PUBLISHED for path in ROOT.glob(pattern))
    return Files([*theirs, *(File(name, str(ROOT), config.site_dir, False) for name in names)])


def on_page_markdown(markdown, page, **_):
    """Add an entry for each public name to the Python reference."""
    if page.file.src_uri != "docs/python.md":
        return markdown
    names = sorted((name for name in hubscore.__all__ if not name.startswith("_")), key=str.lower)
    public = {f"hubscore.{name}": getattr(hubscore, name) for name in names if name not in OLDER_FUNCTIONS}
    public["df.hubscore.plot"] = Plots
    entries = []
    for title, thing in public.items():
        entries.append(entry(f"## {title}", title, thing))
        owner = "df.hubscore" if thing is hubscore.Accessor else title.removeprefix("hubscore.")
        entries += [entry(f"### {owner}.{name}", name, member) for name, member in members(thing)]
    return "\n\n".join([markdown, *entries])


def members(thing):
    """A class's public methods and properties."""
    for name, member in inspect.getmembers(thing) if inspect.isclass(thing) else ():
        described = inspect.isfunction(member) or isinstance(member, property | cached_property)
        if described and not name.startswith("_") and name != "plot":
            yield name, member


def entry(heading, name, thing):
    """A signature and a NumPy docstring, as Markdown.

    mkdocstrings would show a default as `TableOptions.errors`, and give every name in a line such as
    `tails, floor` the type of the first.
    """
    text, _, examples = OLDER_KEYWORD.sub("", inspect.getdoc(thing)).partition("\nExamples\n--------\n")
    text = re.sub(r"`[^`]*`|[*|]", lambda found: found[0] if found[0][0] == "`" else "\\" + found[0], text)
    text = re.sub(r"^(.+)\n-{3,}$", r"**\1**\n", text, flags=re.MULTILINE)
    text = re.sub(r"^(\S.*)\n    (?=\S)", parameter, text, flags=re.MULTILINE)
    return "\n\n".join([heading, signature(name, thing), text, examples and f"```pycon\n{examples}\n```"])


def parameter(found):
    names, _, kind = found[1].replace("\\", "").partition(" : ")
    return f"\n`{names}` {kind}\n:   "


def signature(name, thing):
    """How it is called, with the real defaults. Classes that users never construct show none."""
    made = (hubscore.Accessor, hubscore.CustomMetric, hubscore.QuantileDistribution)
    if not (inspect.isfunction(thing) or thing in made):
        return ""
    given = inspect.signature(thing).parameters.values()
    hidden = ["self", *OLDER_KEYWORD.findall(inspect.getdoc(thing))]
    shown = [each.replace(annotation=each.empty) for each in given if each.name not in hidden]
    plain = inspect.Signature(shown)
    return f"```py\n{textwrap.fill(f'{name}{plain}', 100, subsequent_indent='    ')}\n```"
