"""Key columns: grouping and matching rows however their labels are spelt or typed.

Text is only ever handled once for each distinct label. `1`, `1.0` and `"01"` are one key; so are a
date and its text; and so are a blank and `NA`, which pandas turns into one another.

A hub may list both "01" and "1". Such a column is *exact*: it is held as ordered categories that include
both, and is matched by its text alone.
"""

import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from hubscore.errors import HubscoreError
from hubscore.rules.arrays import Index, Mask
from hubscore.rules.scales import SCALES
from hubscore.tables import arrow_text, dates
from hubscore.tables.coded import Coded, code_type, heads, look_up, number_rows, over_runs, stack
from hubscore.tables.columns import FILE, HORIZON, ID, LOCATION, MODEL, SCALE, TYPE, is_date_column
from hubscore.tables.output_types import OUTPUT_TYPES

MISSING = frozenset(
    {"", "NA", "N/A", "n/a", "na", "#N/A", "<NA>", "NaN", "nan", "NaT", "NULL", "null", "None"}
)
MAY_BE_CATEGORIES = frozenset({"None", "NULL", "null"})
_LOGICAL = dict.fromkeys(("TRUE", "True"), "true") | dict.fromkeys(("FALSE", "False"), "false")
_WHOLE = re.compile(r"[+-]?\d{1,30}(\.0+)?")
_LONG, _MOST_THREADS = 1 << 20, 4
_VERBATIM = (MODEL, TYPE, SCALE, FILE, "baseline", "against", "metric")
_USUAL_ORDER = {TYPE: tuple(OUTPUT_TYPES), SCALE: SCALES}


def text_of(cell: object) -> str:
    """A cell as it would stand in a clean file."""
    if isinstance(cell, str):
        return cell.strip()
    if cell is None or cell is pd.NA or cell != cell:
        return ""
    if isinstance(cell, np.datetime64):
        cell = pd.Timestamp(cell)
    if isinstance(cell, date):
        return cell.isoformat().removesuffix("T00:00:00")
    if isinstance(cell, float | np.floating) and cell.is_integer() and -1e15 < cell < 1e15:
        return str(int(cell))
    return str(cell)


@lru_cache(maxsize=1 << 16)
def match_key(text: str) -> str:
    """What equal keys have in common."""
    if _WHOLE.fullmatch(text):
        return str(int(text.partition(".")[0]))
    return "" if text in MISSING else _LOGICAL.get(text, text)


def sort_key(text: str) -> tuple[int, float, str]:
    """Numbers in numeric order, then text, then what is missing."""
    number = number_of(text)
    return (0, number, text) if number == number else (1 + (text == ""), 0, text)


def number_of(text: str) -> float:
    try:
        return np.nan if "_" in text else float(text)
    except ValueError:
        return np.nan


def _factorize(column: pd.Series) -> tuple[Index, Any]:
    if isinstance(column.array, pd.arrays.ArrowStringArray):
        cells = pa.array(column.array)
        if isinstance(cells, pa.ChunkedArray):
            cells = cells.chunk(0) if cells.num_chunks == 1 else cells.combine_chunks()
        codes, distinct = arrow_text.encode(cells)
        return codes, pd.arrays.ArrowStringArray(distinct)
    if column.dtype == np.float64:  # Arrow hashes these twice as fast as pandas
        codes, distinct = arrow_text.encode(pa.array(column.to_numpy(), from_pandas=column.hasnans))
        return codes, pd.Index(distinct.to_numpy())
    try:
        return pd.factorize(column)
    except TypeError:
        raise HubscoreError(f"The column {column.name!r} holds lists or the like. Drop it.") from None


def labels(column: pd.Series) -> Coded:
    """A column's cells as text."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes, cells = column.array.codes, column.array.categories
    else:
        codes, cells = _factorize(column)
    if cells.dtype.kind in "iu":
        return Coded(codes, [*map(str, cells.tolist()), ""])
    if isinstance(cells.dtype, pd.StringDtype):
        return Coded(codes, [*map(str.strip, cells.to_numpy()), ""])
    return Coded(codes, [*map(text_of, cells.to_numpy() if cells.dtype.kind == "f" else cells.tolist()), ""])


def match_keys(texts: list[str], column: str) -> list[str]:
    return texts if column in _VERBATIM else [match_key(text) for text in dates.to_iso(texts)]


def keys(table: pd.DataFrame, column: str) -> Coded:
    """A column's match keys. A column that the table lacks is missing throughout."""
    if column not in table:
        return Coded.constant("", len(table))
    codes, texts = labels(table[column])
    verbatim = table[column].dtype.kind in "iu" or is_exact(table[column])
    return Coded(codes, texts if verbatim else match_keys(texts, column))


def codes(table: pd.DataFrame, column: str) -> Coded:
    """Match keys for grouping alone: numbers, of which there may be millions, are not spelt out."""
    if column not in table or table[column].dtype.kind != "f":
        return keys(table, column)
    numbers, distinct = pd.factorize(table[column], use_na_sentinel=False)
    return Coded(numbers, list(map(str, range(len(distinct)))))


def categories(column: pd.Series) -> Coded:
    """The match keys of a pmf's categories, among which None is a word like any other."""
    numbers, texts = labels(column).compact()
    return Coded(
        numbers,
        [
            text if text in MAY_BE_CATEGORIES else key
            for text, key in zip(texts, match_keys(texts, ID), strict=True)
        ],
    )


def is_scalar(column: pd.Series) -> bool:
    """Whether it holds single values, and no lists or the like."""
    return column.dtype != object or not any(
        isinstance(cell, list | dict | set | np.ndarray) for cell in column.iloc[:1000]
    )


def _collide(texts: Iterable[str]) -> bool:
    found = [key for key in map(match_key, set(texts)) if key]
    return len(set(found)) < len(found)


def is_exact(column: pd.Series) -> bool:
    kind = column.dtype
    return (
        isinstance(kind, pd.CategoricalDtype)
        and bool(kind.ordered)
        and kind.categories.inferred_type == "string"
        and _collide(kind.categories.to_numpy())
    )


def with_exact_codes(table: pd.DataFrame, spellings: Mapping[str, Sequence[str]]) -> pd.DataFrame:
    """Make exact each column for which a hub lists codes such as "01" beside "1"."""
    for name, listed in spellings.items():
        if name in table and _collide(listed):
            spelling, (codes, texts) = {match_key(text): text for text in listed}, labels(table[name])
            texts = [text if text in listed else spelling.get(key := match_key(text), key) for text in texts]
            table = table.assign(**{name: _exact(Coded(codes, texts).categorical(), listed)})
    return table


def _exact(column: pd.Categorical, listed: Iterable[str] = ()) -> pd.Categorical:
    return column.set_categories(sorted({*column.categories, *listed} - {""}, key=sort_key), ordered=True)


def _paired(one: pd.DataFrame, other: pd.DataFrame, column: str) -> tuple[Coded, Coded]:
    """Two tables' match keys. What a date means may rest on the dates beside it, so both sides count."""
    if column in one and column in other and column not in _VERBATIM:
        first, second = labels(one[column]), labels(other[column])
        texts = first.labels + second.labels
        if is_exact(one[column]) or is_exact(other[column]):
            return first, second
        if dates.possible_orders(dates.ambiguous(texts)):
            both = match_keys(texts, column)
            return Coded(first.codes, both[: len(first.labels)]), Coded(
                second.codes, both[len(first.labels) :]
            )
    return keys(one, column), keys(other, column)


def group(table: pd.DataFrame, columns: Iterable[str]) -> tuple[Index, Index]:
    return number_rows([keys(table, column) for column in columns], len(table))


def lookup(left: pd.DataFrame, right: pd.DataFrame, columns: Iterable[str]) -> Index:
    """For each row of `left`, the first row of `right` with the same keys, or -1."""
    sides = [_paired(right, left, column) for column in columns]
    rows = heads([own for _, own in sides], len(left))
    both = [
        Coded(
            np.concatenate(
                [
                    look_up(np.arange(len(one.labels), dtype=np.int32), one.codes),
                    look_up(np.arange(len(own.labels), dtype=np.int32) + len(one.labels), own.codes[rows]),
                ]
            ),
            one.labels + own.labels,
        )
        for one, own in sides
    ]
    numbers, first_row = number_rows(both, len(right) + len(rows))
    found = np.where(first_row < len(right), first_row, -1)[numbers[len(right) :]]
    return over_runs(found, rows, len(left))


def ranks(table: pd.DataFrame, column: str) -> Index:
    """Each row's place in the natural order of a key column."""
    codes, texts = keys(table, column).distinct()
    usual = _USUAL_ORDER.get(column, ())
    places = [(usual.index(text) if text in usual else len(usual), sort_key(text)) for text in texts]
    return np.argsort(sorted(range(len(texts)), key=places.__getitem__)).take(codes)


def order(table: pd.DataFrame, columns: Sequence[str]) -> Index:
    """The rows in the natural order of some key columns; rows with equal keys keep their order."""
    combined, size = np.zeros(len(table), dtype=np.int64), 1
    for column in columns:
        rank = ranks(table, column)
        width = int(rank.max(initial=0)) + 1
        if size * width >= 1 << 62:
            combined, size = np.unique(combined, return_inverse=True)[1], len(table)
        combined, size = combined * width + rank, size * width
    return np.argsort(combined, kind="stable")


def sort(table: pd.DataFrame, columns: Sequence[str]) -> pd.DataFrame:
    return take(table, order(table, columns))


def take(table: pd.DataFrame, rows: Index | Mask, columns: Sequence[str] | None = None) -> pd.DataFrame:
    """Some rows, by position or by mask, under a fresh index."""
    length = int(np.count_nonzero(rows)) if rows.dtype == bool else len(rows)
    names = table.columns if columns is None else columns
    return frame({name: _cells_at(table[name], rows) for name in names}, length)


def _cells_at(column: pd.Series, rows: Index | Mask) -> Any:
    if not isinstance(column.dtype, np.dtype):
        return column.array[rows]
    # pandas would infer a new dtype for a bare array of objects.
    part = column.to_numpy()[rows]
    return pd.Series(part, dtype=object) if column.dtype == object else part


def frame(columns: Mapping[str, Any], length: int) -> pd.DataFrame:
    return pd.DataFrame(columns, index=pd.RangeIndex(length), copy=False)


def columns_of(table: pd.DataFrame) -> dict[str, pd.Series]:
    return {name: table[name] for name in table.columns}


def each_column(make: Callable[[str], Any], names: Iterable[str], length: int) -> dict[str, Any]:
    """`make(name)` for each name; for a long table, on several threads."""
    names = list(names)
    if length < _LONG:
        return {name: make(name) for name in names}
    with ThreadPoolExecutor(min(_MOST_THREADS, os.cpu_count() or 1)) as pool:
        return dict(zip(names, pool.map(make, names), strict=True))


def extend(table: pd.DataFrame, columns: Mapping[str, Any]) -> pd.DataFrame:
    """A table of keys with some results beside them."""
    if clashes := [name for name in columns if name in table]:
        raise HubscoreError(
            f"The result needs the name {clashes[0]!r} for a column of its own. Rename yours."
        )
    return frame({**columns_of(table), **columns}, len(table))


def constant(label: str, length: int) -> pd.Categorical:
    one = Coded.constant(label, 1).categorical()
    return pd.Categorical.from_codes(np.full(length, one.codes[0]), dtype=one.dtype, validate=False)


def concat(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Tables end to end, keeping categories as categories. A column that a table lacks is missing there."""
    if len(tables) == 1:
        return tables[0]

    def joined(name: str) -> Any:
        own = [table[name] for table in tables if name in table]
        if not any(isinstance(column.dtype, pd.CategoricalDtype) for column in own):
            return np.concatenate([one[name] if name in one else np.full(len(one), np.nan) for one in tables])
        column = stack([labels(one[name]) if name in one else keys(one, name) for one in tables])
        return _exact(column) if any(map(is_exact, own)) else column

    names, length = dict.fromkeys(name for table in tables for name in table.columns), sum(map(len, tables))
    return frame(each_column(joined, names, length), length)


def typed(table: pd.DataFrame, spellings: Mapping[str, Sequence[str]] | None = None) -> pd.DataFrame:
    """Give each category one spelling (the hub's, else the zero-padded one), its natural type and order."""
    table = table.copy(deep=False)
    coded = {
        name: labels(column)
        for name, column in columns_of(table).items()
        if name != FILE and isinstance(column.dtype, pd.CategoricalDtype) and not is_exact(column)
    }
    made = each_column(
        lambda name: _typed_column(coded[name], name, (spellings or {}).get(name, ())), coded, len(table)
    )
    for name, column in made.items():
        table[name] = column
    return table


def one_spelling(table: pd.DataFrame, spellings: Mapping[str, Sequence[str]]) -> pd.DataFrame:
    """Respell the columns that mix types or spellings, as tables joined from two sources do."""
    for name in list(table.columns):
        column = table[name]
        if column.dtype.kind != "O" or is_exact(column):
            continue
        mixed = column.dtype == object and pd.api.types.infer_dtype(column).startswith("mixed")
        coded = labels(column)
        if mixed or (name not in _VERBATIM and _collide(coded.used())):
            found = pd.Series(_typed_column(coded, name, spellings.get(name, ())))
            plain = pd.Int64Dtype() if found.cat.categories.dtype.kind == "i" else pd.Series(dtype=str).dtype
            table = table.assign(
                **{name: found if isinstance(column.dtype, pd.CategoricalDtype) else found.astype(plain)}
            )
    return table


def _plain_number(text: str, name: str) -> str:
    """A code keeps its zeros. A horizon, or a number with a sign such as -0, does not."""
    return match_key(text) if name == HORIZON or text[0] in "+-" else text.partition(".")[0]


def _typed_column(column: Coded, name: str, hub_spellings: Sequence[str]) -> "pd.Categorical[Any]":
    used = column.used()
    if name in (*_VERBATIM, ID):
        best = {text: text for text in used}
        whole = dated = False
    else:
        plain = [_plain_number(text, name) if _WHOLE.fullmatch(text) else text for text in used]
        spelling = {match_key(text): text for text in [*sorted(plain, key=len), *hub_spellings]}
        best = {text: spelling[match_key(text)] for text in used}
        present = [text for text in best.values() if text not in MISSING]
        whole = all(_WHOLE.fullmatch(text) and match_key(text) == text and len(text) < 18 for text in present)
        whole &= name != LOCATION and bool(present)
        dated = is_date_column(name) or (bool(present) and all(map(dates.ISO_DATE.fullmatch, present)))
        if whole or dated or name == HORIZON:
            best = {text: "" if label in MISSING else label for text, label in best.items()}
    order = sorted(set(best.values()) - {""}, key=sort_key)
    numbers = {label: code for code, label in enumerate(order)}
    to: Index = np.array(
        [numbers.get(best.get(text, ""), -1) for text in column.labels], code_type(len(order))
    )
    categories = pd.Index([int(text) for text in order]) if whole else pd.Index(order, dtype=str)
    return pd.Categorical.from_codes(
        look_up(to, column.codes), categories, ordered=whole or dated, validate=False
    )
