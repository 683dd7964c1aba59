"""Tells a number's decimal mark from the mark that groups its thousands."""

import re
from collections.abc import Collection

NUMERAL = re.compile(r"[+-]?[\d.,]*\d[\d.,]*([eE][+-]?\d+)?")
# By grouping mark, the numbers that it could be grouping, such as 1,200 and 1,200.5.
GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(\{decimal_mark}\d+)?")
    for mark, decimal_mark in (".,", ",.")
}


def decimal_marks_used(texts: Collection[str]) -> set[str]:
    """Find the marks that must be decimal marks in some text, since they cannot be grouping thousands."""
    numerals = [text for text in texts if NUMERAL.fullmatch(text)]
    return {
        mark
        for mark in ".,"
        for text in numerals
        if text.count(mark) == 1 and not GROUPED[mark].fullmatch(text)
    }


def decimal_marks_implied(texts: Collection[str]) -> set[str]:
    """Find the decimal marks that go with numbers such as 1,200,000, whose repeated mark must be grouping."""
    return {
        decimal_mark
        for mark, decimal_mark in (".,", ",.")
        if any(text.count(mark) > 1 and GROUPED[mark].fullmatch(text) for text in texts)
    }


def with_decimal_point(text: str) -> str:
    """Rewrite a number such as 0,025 with a point. Other text, and the unclear 1,025, stay as they are."""
    return text.replace(",", ".") if "," in text and decimal_marks_used([text]) == {","} else text
