"""Writes tables as CSV and Parquet, a chunk of rows at a time."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hubscore import threads
from hubscore.errors import choose
from hubscore.keys.arrow_text import in_one_piece
from hubscore.keys.formula_escape import FORMULA_START, escape

FORMATS = ("csv", "parquet")
_CSV_ROWS, _PARQUET_ROWS = 1 << 15, 1 << 17  # in a chunk

_OBJECT_TYPES = {
    "boolean": pa.bool_(),
    "integer": pa.int64(),
    "floating": pa.float64(),
    "mixed-integer-float": pa.float64(),
    "date": pa.date32(),
}


def write_table(table: pd.DataFrame, path: Path, format: str) -> None:
    """Write the columns without the index. A column that mixes text with other things becomes text."""
    choose("format", format, FORMATS)
    columns = [_with_plain_categories(column) for _, column in table.items()]
    schema = pa.schema([(str(column.name), _arrow_type(column)) for column in columns])
    with pa.OSFile(str(path), "wb") as file:
        (_write_csv if format == "csv" else _write_parquet)(columns, schema, file)


def _write_csv(columns: list[pd.Series], schema: pa.Schema, file: pa.NativeFile) -> None:
    """Write CSV, with dates that have no time of day, and with formula-like text escaped."""
    from pyarrow import csv

    names = [escape(name) for name in schema.names]
    holds_days = [_holds_days(column) for column in columns]

    def text_of(rows: slice) -> pa.Buffer:
        arrays, text = _arrays(columns, schema, rows), pa.BufferOutputStream()
        cells = [_csv_cells(array, as_days) for array, as_days in zip(arrays, holds_days, strict=True)]
        csv.write_csv(pa.table(cells, names=names), text, csv.WriteOptions(include_header=rows.start == 0))
        return text.getvalue()

    chunks = _chunks(columns, _CSV_ROWS)
    with threads.pool(min(len(chunks), threads.allowed())) as each:  # spelling out numbers is slow
        for text in each(text_of, chunks):
            file.write(text)


def _write_parquet(columns: list[pd.Series], schema: pa.Schema, file: pa.NativeFile) -> None:
    """Write Parquet that pandas reads back with the same dtypes."""
    from pyarrow import parquet

    # pandas restores nullable and categorical dtypes from this metadata.
    empty = pd.DataFrame({str(column.name): column.iloc[:0] for column in columns})
    schema = schema.with_metadata(pa.Schema.from_pandas(empty, preserve_index=False).metadata)
    dictionary_columns = [field.name for field in schema if not pa.types.is_floating(field.type)]
    with parquet.ParquetWriter(file, schema, use_dictionary=dictionary_columns) as writer:
        for rows in _chunks(columns, _PARQUET_ROWS):
            writer.write_table(pa.table(_arrays(columns, schema, rows), schema=schema))


def _chunks(columns: list[pd.Series], rows: int) -> list[slice]:
    """Divide a table into chunks of so many rows. An empty table has one, for its header."""
    return [slice(start, start + rows) for start in range(0, max([1, *map(len, columns)]), rows)]


def _arrays(columns: list[pd.Series], schema: pa.Schema, rows: slice) -> list[pa.Array]:
    return [_to_arrow(column.iloc[rows], kind) for column, kind in zip(columns, schema.types, strict=True)]


def _with_plain_categories(column: pd.Series) -> pd.Series:
    """Turn categories of mixed types into text, since Arrow needs them to be of one type."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        labels = column.cat.categories
        if labels.inferred_type not in ("string", *_OBJECT_TYPES) and labels.dtype == object:
            codes, texts = pd.factorize(labels.map(str))
            recoded = np.append(codes, -1)[column.cat.codes.to_numpy()]
            return pd.Series(pd.Categorical.from_codes(recoded, texts), name=column.name)
    return column


def _arrow_type(column: pd.Series) -> pa.DataType:
    """Choose one Arrow type for a whole column, so that all its chunks agree."""
    if column.dtype == object:
        return _OBJECT_TYPES.get(pd.api.types.infer_dtype(column, skipna=True), pa.string())
    return pa.array(column.iloc[:0], from_pandas=True).type


def _to_arrow(column: pd.Series, kind: pa.DataType) -> pa.Array:
    """Convert a chunk of a column to the Arrow type that was chosen for it."""
    if column.dtype != object:
        return in_one_piece(pa.array(column, from_pandas=True))
    if kind == pa.string() and pd.api.types.infer_dtype(column, skipna=True) != "string":
        column = column.astype("string")
    return pa.array(column, from_pandas=True).cast(kind)


def _holds_days(column: pd.Series) -> bool:
    """Say whether a column holds timestamps that all fall at midnight."""
    values = column.cat.categories if isinstance(column.dtype, pd.CategoricalDtype) else column
    if not pd.api.types.is_datetime64_dtype(values.dtype):
        return False
    return bool(pd.DatetimeIndex(values.unique()).dropna().is_normalized)


def _csv_cells(array: pa.Array, as_days: bool) -> pa.Array:
    """Prepare an array for CSV: text is escaped, NaN is left blank, and midnights become dates."""
    if pa.types.is_dictionary(array.type):
        return _csv_cells(array.dictionary, as_days).take(array.indices)
    if pa.types.is_string(array.type) or pa.types.is_large_string(array.type):
        return _escaped(array)
    if pa.types.is_floating(array.type):
        return pc.if_else(pc.is_nan(array), None, array)
    return array.cast(pa.date32()) if as_days else array


def _escaped(texts: pa.Array) -> pa.Array:
    """Escape the texts that a spreadsheet would run, looking at each distinct one once."""
    labels = texts.unique()
    if not pc.any(pc.match_substring_regex(labels, FORMULA_START.pattern)).as_py():
        return texts
    safe = pa.array([label and escape(label) for label in labels.to_pylist()], texts.type)
    return safe.take(pc.index_in(texts, labels))
