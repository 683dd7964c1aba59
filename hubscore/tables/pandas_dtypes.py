"""Convert key columns from categoricals to the dtypes that pandas users expect."""

import numpy as np
import pandas as pd

from hubscore import memory
from hubscore.config.hub_config import HubConfig
from hubscore.formulas.arrays import Index
from hubscore.keys import arrow_text, dates, frames, spelling
from hubscore.keys.codes import look_up
from hubscore.keys.column_names import ID, MODEL, TYPE, is_date_column
from hubscore.keys.output_types import LEVEL, with_ids
from hubscore.tables import standardize


def with_pandas_dtypes(table: pd.DataFrame, config: HubConfig | None) -> pd.DataFrame:
    """Turn each categorical column into datetimes, integers, floats, booleans or text.

    A config decides the type of its own columns, and the values decide that of the others. `table` is
    emptied, so that no column is held in both forms for long.
    """
    ids_are_levels = TYPE in table and set(standardize.output_types_of(table).used()) <= set(with_ids(LEVEL))

    length, columns = len(table), {name: table.pop(name) for name in list(table.columns)}

    def convert(name: str) -> pd.Series:
        memory.return_freed(length)
        column = columns.pop(name)
        if not isinstance(column.dtype, pd.CategoricalDtype):
            return column
        config_types = config.value_types.get(name, set()) if config else set()
        codes, categories = column.array.codes, column.array.categories
        if name == ID and ids_are_levels:
            used_codes, texts = spelling.labels(column).compact()
            codes, categories, config_types = np.where(codes < 0, -1, used_codes), pd.Index(texts), {float}
        return _spread(_typed_categories(categories, name, config_types), codes)

    return frames.frame(frames.each_column(convert, columns, length), length)


def _typed_categories(categories: pd.Index, name: str, config_types: set[type]) -> pd.Index:
    """Convert a column's distinct values. `config_types` has the types of the values that a config lists."""
    texts = [spelling.text_of(cell) for cell in categories.tolist()]
    if name in (MODEL, ID) and not config_types and categories.dtype.kind != "i":
        return pd.Index(texts, dtype=str)
    numbers = np.array([spelling.number_of(text) for text in texts])
    all_numbers = all(
        text in spelling.MISSING for text, number in zip(texts, numbers, strict=True) if np.isnan(number)
    )
    if config_types == {bool} and {spelling.match_key(text) for text in texts} <= {"true", "false"}:
        return pd.Index([spelling.match_key(text) == "true" for text in texts], dtype=bool)
    meant_as_integers = config_types == {int} or (not config_types and categories.dtype.kind == "i")
    if all_numbers and (float in config_types or meant_as_integers):
        whole = float not in config_types and not np.isnan(numbers).any() and not (numbers % 1).any()
        return pd.Index(numbers.astype(np.int64) if whole else numbers)
    all_dates = all(dates.ISO_DATE.match(text) and dates.readings(text)[0] for text in texts)
    if name not in (MODEL, ID) and all_dates and (texts or is_date_column(name)):
        return pd.to_datetime(texts, format="ISO8601", utc=dates.has_zones(texts), errors="coerce").as_unit(
            "us"
        )
    return pd.Index(texts, dtype=str)


def _spread(categories: pd.Index, codes: Index) -> pd.Series:
    """Return `categories[codes]` as a column, in which a code of -1 is missing."""
    if isinstance(categories.array, pd.arrays.ArrowStringArray):
        return pd.Series(arrow_text.decode(codes, categories.tolist()), dtype=categories.dtype)
    has_missing = bool(codes.min(initial=0) < 0)
    if has_missing and categories.dtype.kind in "ib":
        nullable = pd.arrays.IntegerArray if categories.dtype.kind == "i" else pd.arrays.BooleanArray
        choices = np.pad(categories.to_numpy(), (0, 1))  # the last stands under the mask
        return pd.Series(nullable(look_up(choices, codes), codes < 0), copy=False)
    values = categories.array
    if not isinstance(categories.dtype, np.dtype):
        return pd.Series(values.take(codes, allow_fill=has_missing), copy=False)
    choices = np.asarray(
        values.take([*range(len(categories)), -1], allow_fill=True) if has_missing else values
    )
    return pd.Series(look_up(choices, codes), dtype=categories.dtype, copy=False)
