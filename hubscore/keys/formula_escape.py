"""The apostrophe that stops a spreadsheet from running a cell's text as a formula."""

import re

FORMULA_START = re.compile(r"^'*[=+\-@\t\r]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)


def escape(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula.

    >>> escape("=1+1"), escape("-1")
    ("'=1+1", '-1')
    """
    return f"'{text}" if _is_formula(text) else text


def unescape(text: str) -> str:
    """Remove the apostrophe that `escape` added, if it added one."""
    return text[1:] if text.startswith("'") and _is_formula(text[1:]) else text


def _is_formula(text: str) -> bool:
    return bool(FORMULA_START.match(text)) and not _NUMBER.fullmatch(text)
