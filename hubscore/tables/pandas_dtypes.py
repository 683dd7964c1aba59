"""Keys in the dtypes that pandas users expect."""

import numpy as np
import pandas as pd
import pyarrow as pa

from hubscore.config.hub_config import HubConfig
from hubscore.formulas.arrays import Index
from hubscore.keys import dates, frames, spelling
from hubscore.keys.codes import look_up
from hubscore.keys.column_names import ID, MODEL, TYPE, is_date_column
from hubscore.keys.output_types import LEVEL, with_ids
from hubscore.tables import standardize


def ordinary(table: pd.DataFrame, config: HubConfig | None) -> pd.DataFrame:
    """Categories as datetimes, integers, floats, logicals or text. A config decides for its own columns."""
    levels = TYPE in table and set(standardize.output_types_of(table).used()) <= set(with_ids(LEVEL))

    def plain(name: str, column: pd.Series) -> pd.Series:
        if not isinstance(column.dtype, pd.CategoricalDtype):
            return column
        listed = config.value_types.get(name, set()) if config else set()
        codes, cells = column.array.codes, column.array.categories
        if name == ID and levels:
            own, texts = spelling.labels(column).compact()
            codes, cells, listed = np.where(codes < 0, -1, own), pd.Index(texts), {float}
        return _spread(_typed(cells, name, listed), codes)

    columns = frames.columns_of(table)
    return frames.frame(
        frames.each_column(lambda name: plain(name, columns[name]), columns, len(table)), len(table)
    )


def _typed(cells: pd.Index, name: str, listed: set[type]) -> pd.Index:
    texts = [spelling.text_of(cell) for cell in cells.tolist()]
    if name in (MODEL, ID) and not listed and cells.dtype.kind != "i":
        return pd.Index(texts, dtype=str)
    numbers = np.array([spelling.number_of(text) for text in texts])
    numeric = all(
        text in spelling.MISSING for text, number in zip(texts, numbers, strict=True) if np.isnan(number)
    )
    if listed == {bool} and {spelling.match_key(text) for text in texts} <= {"true", "false"}:
        return pd.Index([spelling.match_key(text) == "true" for text in texts], dtype=bool)
    if numeric and (float in listed or listed == {int} or (not listed and cells.dtype.kind == "i")):
        whole = float not in listed and not np.isnan(numbers).any() and not (numbers % 1).any()
        return pd.Index(numbers.astype(np.int64) if whole else numbers)
    dated = all(dates.ISO_DATE.match(text) and dates.readings(text)[0] for text in texts)
    if name not in (MODEL, ID) and dated and (texts or is_date_column(name)):
        return pd.to_datetime(texts, format="ISO8601", utc=dates.has_zones(texts), errors="coerce").as_unit(
            "us"
        )
    return pd.Index(texts, dtype=str)


def _spread(cells: pd.Index, codes: Index) -> pd.Series:
    """`cells[codes]`, where -1 is missing."""
    gaps = bool(codes.min(initial=0) < 0)
    if gaps and cells.dtype.kind in "ib":
        cells = cells.astype("Int64" if cells.dtype.kind == "i" else "boolean")
    values = cells.array
    if isinstance(values, pd.arrays.ArrowStringArray):
        texts = pa.array(cells.tolist(), pa.large_string()).take(
            pa.array(codes, mask=codes < 0 if gaps else None)
        )
        return pd.Series(texts, dtype=cells.dtype)
    if not isinstance(cells.dtype, np.dtype):
        return pd.Series(values.take(codes, allow_fill=gaps), copy=False)
    table = np.asarray(values.take([*range(len(cells)), -1], allow_fill=True) if gaps else values)
    return pd.Series(look_up(table, codes), dtype=cells.dtype, copy=False)
