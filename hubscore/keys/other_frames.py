"""Turns the tables of Polars, Arrow and other libraries into DataFrames, without importing Polars."""

from typing import Any, Protocol

import pandas as pd
import pyarrow as pa

from hubscore.errors import HubscoreError


class ArrowTable(Protocol):
    """A table that can hand its columns to Arrow, as those of Polars and pyarrow can."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> object: ...


def as_pandas(given: Any) -> Any:
    """Return an argument with each table of another library as a DataFrame, also in a list or a dict.

    Anything else comes back as it is.
    """
    kind = type(given)
    if kind in (list, tuple):
        return kind(map(as_pandas, given))
    if kind is dict:
        return {key: as_pandas(item) for key, item in given.items()}
    if isinstance(given, pd.DataFrame | pd.Series):
        return given
    if hasattr(kind, "collect_schema") and hasattr(kind, "collect"):  # a LazyFrame of Polars
        return as_pandas(given.collect())
    is_one_column = hasattr(kind, "dtype") or isinstance(given, pa.Array | pa.ChunkedArray)
    if is_one_column:
        return given
    if hasattr(kind, "__arrow_c_stream__"):
        return _through_arrow(given)
    return given.to_pandas() if hasattr(kind, "to_pandas") else given


def _through_arrow(given: Any) -> pd.DataFrame:
    """Convert a table that has Arrow's stream interface. Dates become datetimes."""
    try:
        # Polars's own method gives types of text that older releases of Arrow can convert.
        table = pa.table(given.to_arrow() if hasattr(type(given), "to_arrow") else given)
        schema = pa.schema(map(_with_signed_codes, table.schema), table.schema.metadata)
        frame: pd.DataFrame = table.cast(schema).to_pandas(date_as_object=False, use_threads=False)
    except pa.ArrowException as error:
        raise HubscoreError(
            f"Cannot convert the {type(given).__module__.partition('.')[0]} table to pandas ({error}). "
            "Drop the column at fault, or convert the table yourself."
        ) from None
    return frame


def _with_signed_codes(column: pa.Field) -> pa.Field:
    """Give a column of categories the signed codes that pandas needs. Those of Polars are unsigned."""
    if not pa.types.is_dictionary(column.type):
        return column
    return column.with_type(pa.dictionary(pa.int32(), column.type.value_type, column.type.ordered))
