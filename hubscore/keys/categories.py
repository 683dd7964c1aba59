"""Key columns as pandas categories, each label in one spelling and in its natural order."""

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
    key_column,
    labels,
    match_key,
    sort_key,
)


def concat(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Tables end to end, keeping categories as categories. A column that a table lacks is missing there."""
    if len(tables) == 1:
        return tables[0]

    def joined(name: str) -> Any:
        own = [table[name] for table in tables if name in table]
        if not any(isinstance(column.dtype, pd.CategoricalDtype) for column in own):
            return np.concatenate([one[name] if name in one else np.full(len(one), np.nan) for one in tables])
        column = stack([labels(one[name]) if name in one else key_column(one, name) for one in tables])
        return as_exact(column) if any(map(is_exact, own)) else column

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
        if mixed or (name not in VERBATIM_COLUMNS and has_clashing_codes(coded.used())):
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
    if name in (*VERBATIM_COLUMNS, ID):
        best = {text: text for text in used}
        whole = dated = False
    else:
        plain = [_plain_number(text, name) if WHOLE_NUMBER.fullmatch(text) else text for text in used]
        spelling = {match_key(text): text for text in [*sorted(plain, key=len), *hub_spellings]}
        best = {text: spelling[match_key(text)] for text in used}
        present = [text for text in best.values() if text not in MISSING]
        whole = all(
            WHOLE_NUMBER.fullmatch(text) and match_key(text) == text and len(text) < 18 for text in present
        )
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
