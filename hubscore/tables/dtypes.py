"""Keys in the dtypes that pandas users expect."""

import numpy as np
import pandas as pd

from hubscore.tables import dates, forecasts, keys
from hubscore.tables.columns import ID, MODEL, TYPE, is_date_column
from hubscore.tables.config import HubConfig
from hubscore.tables.output_types import LEVEL, with_ids


def ordinary(table: pd.DataFrame, config: HubConfig | None) -> pd.DataFrame:
    """Categories as datetimes, integers, floats, logicals or text. A config decides for its own columns."""
    levels = TYPE in table and set(forecasts.types(table).used()) <= set(with_ids(LEVEL))
    columns = dict(table.items())
    for name, column in table.items():
        if isinstance(column.dtype, pd.CategoricalDtype):
            listed = config.value_types.get(str(name), set()) if config else set()
            codes, cells = column.cat.codes.to_numpy(), column.cat.categories
            if name == ID and levels:
                codes, texts = keys.labels(column).compact()
                codes, cells = np.where(column.isna(), -1, codes), pd.Index(texts)
            columns[name] = _spread(
                _typed(cells, str(name), {float} if name == ID and levels else listed), codes
            )
    return keys.frame({str(name): column for name, column in columns.items()}, len(table))


def _typed(cells: pd.Index, name: str, listed: set[type]) -> pd.Index:
    texts = [keys.text_of(cell) for cell in cells]
    numbers = np.array([keys.number_of(text) for text in texts])
    numeric = all(
        text in keys.MISSING for text, number in zip(texts, numbers, strict=True) if np.isnan(number)
    )
    if listed == {bool} and {keys.match_key(text) for text in texts} <= {"true", "false"}:
        return pd.Index([keys.match_key(text) == "true" for text in texts], dtype=bool)
    if numeric and (float in listed or listed == {int} or (not listed and cells.dtype.kind == "i")):
        whole = float not in listed and not np.isnan(numbers).any() and not (numbers % 1).any()
        return pd.Index(numbers.astype(np.int64) if whole else numbers)
    dated = all(dates.ISO_DATE.match(text) and dates.readings(text)[0] for text in texts)
    if name not in (MODEL, ID) and dated and (texts or is_date_column(name)):
        return pd.to_datetime(texts, format="ISO8601", utc=dates.has_zones(texts), errors="coerce").as_unit(
            "us"
        )
    return pd.Index(texts, dtype=str)


def _spread(cells: pd.Index, codes: np.ndarray) -> pd.Series:
    """`cells[codes]`, where -1 is missing."""
    gaps = bool((codes < 0).any())
    if gaps and cells.dtype.kind in "ib":
        cells = cells.astype("Int64" if cells.dtype.kind == "i" else "boolean")
    values = (
        cells.array
        if gaps or cells.dtype.kind == "O"
        else cells.to_numpy()
        if not isinstance(cells.dtype, pd.DatetimeTZDtype)
        else cells.array
    )
    taken = (
        values.take(codes, allow_fill=True)
        if gaps and not isinstance(values, np.ndarray)
        else values.take(codes)
    )
    return pd.Series(taken, dtype=cells.dtype, copy=False)
