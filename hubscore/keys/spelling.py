"""Decides when two key cells are the same, however they are spelt or typed.

A cell's *label* is its text. Its *match key* is what all spellings of it share: `1`, `1.0` and `"01"` have
one; so have a date and its text; and so have a blank and `NA`, which pandas turns into one another. Text is
handled once for each distinct label, never once for each row.

A hub may list both "01" and "1". Such a column is *exact*: it is held as ordered categories that include
both, and is matched by its text alone.
"""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from hubscore.errors import HubscoreError
from hubscore.formulas.arrays import Index
from hubscore.keys import arrow_text, dates
from hubscore.keys.codes import Coded
from hubscore.keys.column_names import FILE, HORIZON, ID, MODEL, SCALE, SUBMISSION, TYPE, is_date_column
from hubscore.keys.formula_escape import unescape
from hubscore.keys.numerals import with_decimal_point
from hubscore.keys.output_types import type_of

MISSING = frozenset(
    {"", "NA", "N/A", "n/a", "na", "#N/A", "<NA>", "NaN", "nan", "NaT", "NULL", "null", "None"}
)
MAY_BE_CATEGORIES = frozenset({"None", "NULL", "null"})
_LOGICAL = dict.fromkeys(("TRUE", "True"), "true") | dict.fromkeys(("FALSE", "False"), "false")
WHOLE_NUMBER = re.compile(r"[+-]?\d{1,30}(\.0+)?")
# Columns of names, in which "01" and "1" differ and "NA" is a name like any other.
VERBATIM_COLUMNS = (MODEL, TYPE, SCALE, FILE, "baseline", "against", "metric")

_MOST_REMEMBERED = 1000  # labels of a column whose match keys are kept for the next call
_NO_BREAK_SPACE = "\u00a0"
_MINUS_SIGN = "\u2212"  # as typeset, where files mostly have a hyphen
_COMPACT_DATE = re.compile(r"\A((?:19|20)\d\d)(\d\d)(\d\d)\Z")
_WHOLE_WITH_COMMA = re.compile(r"\A(-?\d+),(?!000\Z)0+\Z")  # 1,0 is one, but 1,000 may be a thousand
_WITH_EXPONENT = re.compile(r"[+-]?\d+([.,]\d+)?[eE][+-]?\d+")


def text_of(cell: object) -> str:
    """Write a cell as it would stand in a clean file."""
    if isinstance(cell, str):
        return _plainly_spaced(cell)
    if cell is None or cell is pd.NA or cell != cell:  # NaN and NaT differ from themselves
        return ""
    if isinstance(cell, np.datetime64):
        cell = pd.Timestamp(cell)
    if isinstance(cell, date):
        return cell.isoformat().removesuffix("T00:00:00")
    if isinstance(cell, float | np.floating) and cell.is_integer() and -1e15 < cell < 1e15:
        return str(int(cell))
    return str(cell)


def _plainly_spaced(text: str) -> str:
    return text.strip().replace(_NO_BREAK_SPACE, " ")


def clean_labels(texts: Iterable[str], column: str, *, numeric: bool = False) -> list[str]:
    """Undo what spreadsheets and other writers do to a column's labels, for a file and a frame alike.

    A `numeric` column holds values, not keys. It keeps its commas, which only the whole table can explain.

    >>> clean_labels([" 20250118"], "reference_date"), clean_labels(["1,0", "2E+00"], "horizon")
    (['2025-01-18'], ['1', '2'])
    """
    cleaned = list(map(str.strip, texts))
    all_text = "".join(cleaned)  # searching this spares most columns a pass over their labels
    if "'" in all_text:
        cleaned = list(map(unescape, cleaned))
    if _NO_BREAK_SPACE in all_text:
        cleaned = list(map(_plainly_spaced, cleaned))
    if numeric:
        return cleaned
    if "," in all_text and column == ID:
        cleaned = list(map(with_decimal_point, cleaned))
    elif "," in all_text:
        cleaned = [_WHOLE_WITH_COMMA.sub(r"\1", text) for text in cleaned]
    if column == TYPE:
        return list(map(type_of, cleaned))
    if column == HORIZON:
        return [_without_exponent(text.replace(_MINUS_SIGN, "-")) for text in cleaned]
    if is_date_column(column):
        return [_COMPACT_DATE.sub(r"\1-\2-\3", text) if len(text) == 8 else text for text in cleaned]
    return cleaned


def _without_exponent(text: str) -> str:
    return text_of(float(text.replace(",", "."))) if _WITH_EXPONENT.fullmatch(text) else text


@lru_cache(maxsize=1 << 16)
def match_key(text: str) -> str:
    """Reduce a label to what its spellings share: "01" becomes "1", "TRUE" "true", and "NA" a blank."""
    if WHOLE_NUMBER.fullmatch(text):
        return str(int(text.partition(".")[0]))
    return "" if text in MISSING else _LOGICAL.get(text, text.replace(_NO_BREAK_SPACE, " "))


def sort_key(text: str) -> tuple[int, float, str]:
    """Place a label in the natural order: numbers by size, then text, then what is missing."""
    number = number_of(text)
    if not math.isnan(number):
        return 0, number, text
    return (1, 0, text) if text else (2, 0, text)


def number_of(text: str) -> float:
    """Read a text as a number, or as NaN if it is none. Python would take 1_000, but no table means that."""
    try:
        return np.nan if "_" in text else float(text)
    except ValueError:
        return np.nan


def _factorize(column: pd.Series) -> tuple[Index, Any]:
    """Return each row's code (-1 if it is missing) and the distinct cells, in the quickest way."""
    if isinstance(column.array, pd.arrays.ArrowStringArray):
        codes, distinct = arrow_text.encode(pa.array(column.array))
        return codes, pd.arrays.ArrowStringArray(distinct)
    if column.dtype == np.float64:  # Arrow hashes these twice as fast as pandas
        codes, distinct = arrow_text.encode(pa.array(column.to_numpy(), from_pandas=column.hasnans))
        return codes, pd.Index(distinct.to_numpy())
    try:
        return pd.factorize(column)
    except TypeError:
        raise HubscoreError(f"The column {column.name!r} holds lists or the like. Drop it.") from None


def labels(column: pd.Series) -> Coded:
    """Turn a column into codes and text labels. The last label is blank, and stands for a missing cell."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes, cells = column.array.codes, column.array.categories
    else:
        codes, cells = _factorize(column)
    if cells.dtype.kind in "iu":
        return Coded(codes, [*map(str, cells.tolist()), ""])
    if column.name in (FILE, SUBMISSION):  # a file's name must still find the file
        return Coded(codes, [*map(str.strip, map(str, cells.to_numpy())), ""])
    if isinstance(cells.dtype, pd.StringDtype):
        texts = [*map(str.strip, cells.to_numpy()), ""]
        if _NO_BREAK_SPACE in "".join(texts):
            texts = list(map(_plainly_spaced, texts))
        return Coded(codes, texts)
    values = cells.to_numpy() if cells.dtype.kind == "f" else cells.tolist()  # a float32 keeps its few digits
    return Coded(codes, [*map(text_of, values), ""])


def match_keys(texts: list[str], column: str) -> list[str]:
    """Give each label of a column its match key. Names, such as those of models, are their own keys."""
    if column in VERBATIM_COLUMNS:
        return texts
    find = _remembered_match_keys if len(texts) <= _MOST_REMEMBERED else _match_keys
    return list(find(tuple(texts), column))


def _match_keys(texts: tuple[str, ...], column: str) -> tuple[str, ...]:
    return tuple(match_key(text) for text in dates.to_iso(clean_labels(texts, column)))


_remembered_match_keys = lru_cache(maxsize=256)(_match_keys)  # a run asks for the same few again and again


def key_column(table: pd.DataFrame, column: str) -> Coded:
    """Turn a column into codes and match keys. A column that the table lacks is missing throughout."""
    if column not in table:
        return Coded.constant("", len(table))
    cells = table[column]
    codes, texts = labels(cells)
    plain_integers = cells.dtype.kind in "iu" and not is_date_column(column)
    verbatim = plain_integers or is_exact(cells)
    return Coded(codes, texts if verbatim else match_keys(texts, column))


def grouping_codes(table: pd.DataFrame, column: str) -> Coded:
    """Code a column for grouping alone. Floats, of which there may be millions, are not spelt out."""
    if column not in table or table[column].dtype.kind != "f":
        return key_column(table, column)
    numbers, distinct = pd.factorize(table[column], use_na_sentinel=False)
    return Coded(numbers, list(map(str, range(len(distinct)))))


def pmf_categories(column: pd.Series) -> Coded:
    """Find the match keys of a pmf's categories, among which "None" is a word like any other."""
    codes, texts = labels(column).compact()
    pairs = zip(texts, match_keys(texts, ID), strict=True)
    return Coded(codes, [text if text in MAY_BE_CATEGORIES else key for text, key in pairs])


def is_scalar(column: pd.Series) -> bool:
    """Say whether a column holds single values and no lists or the like, judging by its first rows."""
    return column.dtype != object or not any(
        isinstance(cell, list | dict | set | np.ndarray) for cell in column.iloc[:1000]
    )


def has_clashing_codes(texts: Iterable[str]) -> bool:
    """Say whether two different texts, such as "01" and "1", have one match key."""
    keys = [key for key in map(match_key, set(texts)) if key]
    return len(set(keys)) < len(keys)


def is_exact(column: pd.Series) -> bool:
    """Say whether a column is matched by its text alone, because its hub lists clashing codes."""
    dtype = column.dtype
    return (
        isinstance(dtype, pd.CategoricalDtype)
        and bool(dtype.ordered)
        and dtype.categories.inferred_type == "string"
        and has_clashing_codes(dtype.categories.to_numpy())
    )


def with_exact_codes(table: pd.DataFrame, spellings: Mapping[str, Sequence[str]]) -> pd.DataFrame:
    """Make exact each column for which a hub lists codes such as "01" beside "1"."""
    for name, listed in spellings.items():
        if name in table and has_clashing_codes(listed):
            table = table.assign(**{name: _exact_column(labels(table[name]), name, listed)})
    return table


def _exact_column(column: Coded, name: str, listed: Sequence[str]) -> pd.Categorical:
    """Keep the labels that the hub lists, and give the others a listed spelling of their key, if any."""
    listed_by_key = {match_key(text): text for text in listed}
    texts = [
        text if text in listed else listed_by_key.get(match_key(text), match_key(text))
        for text in clean_labels(column.labels, name)
    ]
    return as_exact(Coded(column.codes, texts).categorical(), listed)


def as_exact(column: pd.Categorical, listed: Iterable[str] = ()) -> pd.Categorical:
    """Mark a column as exact, by ordering its categories and adding the hub's `listed` codes to them."""
    return column.set_categories(sorted({*column.categories, *listed} - {""}, key=sort_key), ordered=True)
