"""Makes DataFrames from columns and rows, without the copies and guesses that pandas would make."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from hubscore import threads
from hubscore.errors import HubscoreError
from hubscore.formulas.arrays import Index, Mask
from hubscore.keys.codes import Coded

_THREADED_ROWS = 1 << 20  # a shorter table is quicker on one thread
_MOST_THREADS = 4


def take(table: pd.DataFrame, rows: Index | Mask, columns: Sequence[str] | None = None) -> pd.DataFrame:
    """Select some rows, by position or by mask, under a fresh index."""
    length = int(np.count_nonzero(rows)) if rows.dtype == bool else len(rows)
    names = table.columns if columns is None else columns
    return frame({name: _cells_at(table[name], rows) for name in names}, length)


def _cells_at(column: pd.Series, rows: Index | Mask) -> Any:
    """Select some of a column's cells, keeping their dtype."""
    if not isinstance(column.dtype, np.dtype):
        return column.array[rows]
    # pandas would infer a new dtype for a bare array of objects.
    part = column.to_numpy()[rows]
    return pd.Series(part, dtype=object) if column.dtype == object else part


def frame(columns: Mapping[str, Any], length: int) -> pd.DataFrame:
    """Make a table of `length` rows from columns, without copying them."""
    return pd.DataFrame(columns, index=pd.RangeIndex(length), copy=False)


def columns_of(table: pd.DataFrame) -> dict[str, pd.Series]:
    """Return a table's columns by name."""
    return {name: table[name] for name in table.columns}


def each_column(make: Callable[[str], Any], names: Iterable[str], length: int) -> dict[str, Any]:
    """Call `make` for each column's name, on several threads if the table is long."""
    names = list(names)
    if length < _THREADED_ROWS:
        return {name: make(name) for name in names}
    with threads.pool(min(_MOST_THREADS, threads.allowed())) as each:
        return dict(zip(names, each(make, names), strict=True))


def extend(table: pd.DataFrame, columns: Mapping[str, Any]) -> pd.DataFrame:
    """Add columns of results to a table of keys. A name that the table already has is an error."""
    if clashes := [name for name in columns if name in table]:
        raise HubscoreError(
            f"The result needs the name {clashes[0]!r} for a column of its own. Rename yours."
        )
    return frame({**columns_of(table), **columns}, len(table))


def constant(label: str, length: int) -> pd.Categorical:
    """Make a categorical column that holds one label in every row."""
    single_row = Coded.constant(label, 1).categorical()
    return pd.Categorical.from_codes(
        np.full(length, single_row.codes[0]), dtype=single_row.dtype, validate=False
    )
