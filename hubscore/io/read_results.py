"""Read back a table that hubscore wrote, with the types that it had."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from hubscore.errors import HubscoreError
from hubscore.keys import categories, frames, spelling
from hubscore.keys.formula_escape import escape, unescape

_ARROW = {
    "number": pa.float64(),
    "integer": pa.int64(),
    "optional integer": pa.int64(),
    "boolean": pa.bool_(),
}
_PANDAS = {
    "number": "float64",
    "integer": "int64",
    "optional integer": "Int64",
    "boolean": "bool",
    "text": "string",
}


def kinds(table: pd.DataFrame) -> dict[str, str]:
    """Each column's kind: one of `_PANDAS`, or "key" for categories."""
    names = {dtype: kind for kind, dtype in _PANDAS.items()} | {"category": "key"}
    return {str(name): names.get(str(column.dtype), "text") for name, column in table.items()}


def read_table(path: Path, columns: Mapping[str, str]) -> pd.DataFrame:
    try:
        arrays = _parquet(path) if path.suffix == ".parquet" else _csv(path, columns)
        read = {name: _column(arrays[name], kind, path.suffix == ".csv") for name, kind in columns.items()}
    except (OSError, KeyError, ValueError, pa.ArrowException) as error:
        raise HubscoreError(f"Cannot read {path} ({error}). Restore it, or run hubscore again.") from None
    table = frames.frame(read, len(arrays))
    # Each key was written in one spelling, so "01" beside "1" can only be two codes.
    spellings = {name: spelling.labels(table[name]).used() for name, kind in columns.items() if kind == "key"}
    return categories.typed(spelling.with_exact_codes(table, spellings))


def _parquet(path: Path) -> pa.Table:
    from pyarrow import parquet

    return parquet.ParquetFile(path).read()


def _csv(path: Path, columns: Mapping[str, str]) -> pa.Table:
    table = pyarrow.csv.read_csv(
        path,
        parse_options=pyarrow.csv.ParseOptions(newlines_in_values=True),
        convert_options=pyarrow.csv.ConvertOptions(
            column_types={escape(name): _ARROW.get(kind, pa.string()) for name, kind in columns.items()},
            null_values=[""],
            strings_can_be_null=True,
        ),
    )
    return table.rename_columns(list(map(unescape, table.column_names)))


def _column(array: pa.ChunkedArray, kind: str, escaped: bool) -> pd.Series:
    if kind in _ARROW:
        return array.to_pandas().astype(_PANDAS[kind])
    coded = spelling.labels(array.cast(pa.string()).dictionary_encode().to_pandas())
    column = pd.Series((coded.map(unescape) if escaped else coded).categorical())
    return column if kind == "key" else column.astype(pd.api.types.pandas_dtype(_PANDAS[kind]))
