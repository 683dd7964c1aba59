"""MkDocs hooks. They keep the pages plain Markdown, whose links work in the repository and on the site."""

from pathlib import Path

import griffe
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[1]
PUBLISHED = ["*.md", "CITATION.cff", "LICENSE", "docs/*.md", "docs/*.png", "docs/*.css"]
PUBLISHED += ["examples/*.py", "schemas/*.json"]


def on_files(files, config):
    """Lay the site out like the repository, with the README as its first page."""
    theirs = [file for file in files if file.src_dir != config.docs_dir]
    names = sorted(path.relative_to(ROOT).as_posix() for pattern in PUBLISHED for path in ROOT.glob(pattern))
    return Files([*theirs, *(File(name, str(ROOT), config.site_dir, False) for name in names)])


def on_page_markdown(markdown, page, **_):
    """Add an entry for each public name to the Python reference."""
    if page.file.src_uri != "docs/python.md":
        return markdown
    exported = griffe.load("hubscore", search_paths=[ROOT]).exports
    names = sorted((name for name in exported if not name.startswith("_")), key=str.lower)
    return markdown + "".join(f"\n::: hubscore.{name}\n" for name in [*names, "plots.methods.Plots"])
