"""Reads back a table that hubscore wrote, with the types that it had."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from hubscore.errors import HubscoreError
from hubscore.keys import categories, frames, spelling
from hubscore.keys.formula_escape import escape, unescape

_ARROW_TYPES = {
    "number": pa.float64(),
    "integer": pa.int64(),
    "optional integer": pa.int64(),
    "boolean": pa.bool_(),
}
_PANDAS_TYPES = {
    "number": "float64",
    "integer": "int64",
    "optional integer": "Int64",
    "boolean": "bool",
    "text": "string",
}


def column_kinds(table: pd.DataFrame) -> dict[str, str]:
    """Name the kind of each column, for `read_table`: one of `_PANDAS_TYPES`, or "key" for categories."""
    kind_of_dtype = {dtype: kind for kind, dtype in _PANDAS_TYPES.items()} | {"category": "key"}
    return {str(name): kind_of_dtype.get(str(column.dtype), "text") for name, column in table.items()}


def read_table(path: Path, columns: Mapping[str, str]) -> pd.DataFrame:
    """Read a saved CSV or Parquet table. `columns` gives the kind of each column, as `kinds` named it."""
    try:
        arrays = _read_parquet(path) if path.suffix == ".parquet" else _read_csv(path, columns)
        series = {
            name: _to_series(arrays[name], kind, path.suffix == ".csv") for name, kind in columns.items()
        }
    except (OSError, KeyError, ValueError, pa.ArrowException) as error:
        raise HubscoreError(f"Cannot read {path} ({error}). Restore it, or run hubscore again.") from None
    table = frames.frame(series, len(arrays))
    # Each key was written in one spelling, so "01" beside "1" can only be two codes.
    spellings = {name: spelling.labels(table[name]).used() for name, kind in columns.items() if kind == "key"}
    return categories.with_natural_categories(spelling.with_exact_codes(table, spellings))


def _read_parquet(path: Path) -> pa.Table:
    from pyarrow import parquet

    return parquet.ParquetFile(path).read()


def _read_csv(path: Path, columns: Mapping[str, str]) -> pa.Table:
    table = pyarrow.csv.read_csv(
        path,
        parse_options=pyarrow.csv.ParseOptions(newlines_in_values=True),
        convert_options=pyarrow.csv.ConvertOptions(
            column_types={
                escape(name): _ARROW_TYPES.get(kind, pa.string()) for name, kind in columns.items()
            },
            null_values=[""],
            strings_can_be_null=True,
        ),
    )
    return table.rename_columns(list(map(unescape, table.column_names)))


def _to_series(array: pa.ChunkedArray, kind: str, escaped: bool) -> pd.Series:
    """Convert a column to the dtype of its kind. `escaped` text loses a CSV file's guarding apostrophes."""
    if kind in _ARROW_TYPES:
        return array.to_pandas().astype(_PANDAS_TYPES[kind])
    coded = spelling.labels(array.cast(pa.string()).dictionary_encode().to_pandas())
    column = pd.Series((coded.map(unescape) if escaped else coded).categorical())
    return column if kind == "key" else column.astype(pd.api.types.pandas_dtype(_PANDAS_TYPES[kind]))
