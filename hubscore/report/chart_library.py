"""Plotly's JavaScript and its licence, read from the installed package without the slow import of it."""

import re
from functools import cache
from importlib.metadata import distribution
from importlib.util import find_spec
from pathlib import Path

from hubscore.errors import HubscoreError

# The comment that opens the script, and those that its bundler kept for the libraries inside it.
_NOTICE = re.compile(r"\n/\*[*!].*?\*/", re.DOTALL)


def script() -> str:
    """Read plotly.min.js."""
    package = find_spec("plotly")
    origin = package.origin if package else None
    file = Path(origin or "").parent / "package_data" / "plotly.min.js"
    if package is None or not file.is_file():
        raise HubscoreError("The report's charts need Plotly's plotly.min.js. Run: pip install plotly")
    return file.read_text(encoding="utf-8")


@cache
def licence() -> str:
    """Return Plotly's licence, followed by the script's own notices, which compressing it would hide."""
    notices = [notice.strip() for notice in _NOTICE.findall(f"\n{script()}")]
    package = distribution("plotly")
    terms = package.read_text("licenses/LICENSE.txt") or package.read_text("LICENSE.txt") or ""
    return "\n\n".join([terms.strip(), *notices])
