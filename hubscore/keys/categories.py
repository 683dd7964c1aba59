"""Holds key columns as pandas categories, with each label in one spelling and in its natural order."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from hubscore.formulas.arrays import Index
from hubscore.keys import dates
from hubscore.keys.codes import Coded, code_type, look_up, stack
from hubscore.keys.column_names import FILE, HORIZON, ID, LOCATION, is_date_column
from hubscore.keys.frames import columns_of, each_column, frame
from hubscore.keys.spelling import (
    MISSING,
    VERBATIM_COLUMNS,
    WHOLE_NUMBER,
    as_exact,
    has_clashing_codes,
    is_exact,
    labels,
    match_key,
    sort_key,
)

_INTEGER_CHARACTERS = 18  # a shorter whole number always fits in 64 bits


def concat(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Join tables end to end, keeping categories. A column that a table lacks is missing in its rows."""
    if len(tables) == 1:
        return tables[0]
    return concat_columns([columns_of(table) for table in tables], [len(table) for table in tables])


def concat_columns(tables: Sequence[dict[str, pd.Series]], lengths: Sequence[int]) -> pd.DataFrame:
    """Do what `concat` does, for tables that are held as their columns. Each is removed once it is used."""

    def joined(name: str) -> Any:
        parts = [table.pop(name, None) for table in tables]
        pairs, present = list(zip(parts, lengths, strict=True)), [part for part in parts if part is not None]
        if not any(isinstance(part.dtype, pd.CategoricalDtype) for part in present):
            return np.concatenate([np.full(rows, np.nan) if part is None else part for part, rows in pairs])
        column = stack([Coded.constant("", rows) if part is None else labels(part) for part, rows in pairs])
        return as_exact(column) if any(map(is_exact, present)) else column

    names, length = dict.fromkeys(name for table in tables for name in table), sum(lengths)
    return frame(each_column(joined, names, length), length)


def with_natural_categories(
    table: pd.DataFrame, spellings: Mapping[str, Sequence[str]] | None = None
) -> pd.DataFrame:
    """Give each category one spelling (the hub's, else the zero-padded one), its natural type and order."""
    table = table.copy(deep=False)
    coded = {
        name: labels(column)
        for name, column in columns_of(table).items()
        if name != FILE and isinstance(column.dtype, pd.CategoricalDtype) and not is_exact(column)
    }
    typed_columns = each_column(
        lambda name: _typed_column(coded[name], name, (spellings or {}).get(name, ())), coded, len(table)
    )
    for name, column in typed_columns.items():
        table[name] = column
    return table


def with_one_spelling(table: pd.DataFrame, spellings: Mapping[str, Sequence[str]]) -> pd.DataFrame:
    """Respell the columns that mix types or spellings, as tables joined from two sources do."""
    for name in list(table.columns):
        column = table[name]
        if column.dtype.kind != "O" or is_exact(column):
            continue
        mixes_types = column.dtype == object and pd.api.types.infer_dtype(column).startswith("mixed")
        coded = labels(column)
        if mixes_types or (name not in VERBATIM_COLUMNS and has_clashing_codes(coded.used())):
            respelt = pd.Series(_typed_column(coded, name, spellings.get(name, ())))
            if not isinstance(column.dtype, pd.CategoricalDtype):
                holds_integers = respelt.cat.categories.dtype.kind == "i"
                respelt = respelt.astype(pd.Int64Dtype() if holds_integers else pd.Series(dtype=str).dtype)
            table = table.assign(**{name: respelt})
    return table


def _typed_column(column: Coded, name: str, hub_spellings: Sequence[str]) -> "pd.Categorical[Any]":
    """Turn one column into sorted categories. Integers and dates are marked as ordered."""
    used = column.used()
    if name in (*VERBATIM_COLUMNS, ID):
        spelling_of = {text: text for text in used}
        is_integer = is_date = False
    else:
        spelling_of = _best_spellings(used, name, hub_spellings)
        present = [text for text in spelling_of.values() if text not in MISSING]
        is_integer = name != LOCATION and bool(present) and all(map(_is_plain_integer, present))
        is_date = is_date_column(name) or (bool(present) and all(map(dates.ISO_DATE.fullmatch, present)))
        if is_integer or is_date or name == HORIZON:
            spelling_of = {text: "" if best in MISSING else best for text, best in spelling_of.items()}
    in_order = sorted(set(spelling_of.values()) - {""}, key=sort_key)
    code_of = {label: code for code, label in enumerate(in_order)}
    new_codes: Index = np.array(
        [code_of.get(spelling_of.get(text, ""), -1) for text in column.labels], code_type(len(in_order))
    )
    categories = pd.Index([int(text) for text in in_order]) if is_integer else pd.Index(in_order, dtype=str)
    return pd.Categorical.from_codes(
        look_up(new_codes, column.codes), categories, ordered=is_integer or is_date, validate=False
    )


def _best_spellings(texts: Sequence[str], name: str, hub_spellings: Sequence[str]) -> dict[str, str]:
    """Map each text to the hub's spelling of its key, or else to the longest, so that "01" beats "1"."""
    candidates = [_plain_number(text, name) if WHOLE_NUMBER.fullmatch(text) else text for text in texts]
    best_by_key = {match_key(text): text for text in [*sorted(candidates, key=len), *hub_spellings]}
    return {text: best_by_key[match_key(text)] for text in texts}


def _plain_number(text: str, name: str) -> str:
    """Write a whole number without decimals. Leading zeros stay, except in a horizon or after a sign."""
    return match_key(text) if name == HORIZON or text[0] in "+-" else text.partition(".")[0]


def _is_plain_integer(text: str) -> bool:
    """Say whether a text can be held as an integer and written back unchanged."""
    return bool(WHOLE_NUMBER.fullmatch(text)) and match_key(text) == text and len(text) < _INTEGER_CHARACTERS
