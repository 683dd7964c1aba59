"""Read a number for each place or task, such as a budget, a population or a threshold, and look it up."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from hubscore.errors import HubscoreError, listing
from hubscore.formulas.arrays import Vector
from hubscore.keys import grouping
from hubscore.keys.column_names import VALUE
from hubscore.limits import Limits
from hubscore.options.types import PathLike
from hubscore.problems import describe_row
from hubscore.reading.files import read_keys
from hubscore.reading.reader import Reader
from hubscore.tables import standardize

POPULATION = "population"
KeyedNumbers: TypeAlias = pd.DataFrame | pd.Series | Mapping[str, float] | PathLike


def read_keyed(
    name: str, source: KeyedNumbers, columns: Sequence[str], index: str | None, limits: Limits
) -> pd.DataFrame:
    """Read a file, table, Series or mapping as key columns and a column `name`.

    An index with no name stands for the column `index` or, if it has several levels, for all of `columns`.
    """
    if isinstance(source, Mapping | pd.Series):
        series = pd.Series(source)
        if series.index.names[0] is None:
            unnamed = [index] if series.index.nlevels == 1 else list(columns)
            if None in unnamed or len(unnamed) != series.index.nlevels:
                raise HubscoreError(
                    f"Cannot tell what {name} is indexed by. Give a Series with a named index."
                )
            series = series.rename_axis(unnamed)
        source = series.to_frame(name)
    is_file = not isinstance(source, pd.DataFrame)
    table = read_keys(source, Reader(None, columns, limits), {name: (VALUE,)}, name if is_file else None)
    others = [column for column in table if column not in columns]
    if name not in table and len(others) != 1:
        raise HubscoreError(
            f"Cannot tell which of {listing(table)} holds the {name}. Name that column {name}."
        )
    return table if name in table else table.rename(columns={others[0]: name})


def look_up_keyed(
    name: str, table: pd.DataFrame, keys: pd.DataFrame, of: str = ""
) -> tuple[Vector, list[str]]:
    """Return the number in `table` for each row of `keys`, or NaN, and the columns that were matched.

    Messages put `of` after `name`.
    """
    on = [column for column in keys.columns if column in table]
    if not on:
        raise HubscoreError(f"The {name}{of} has no column {listing(keys)}. Add it.")
    values = standardize.numbers(table[name])
    row = grouping.matching_rows(keys, table, on)

    # A key may be repeated, but not with another value, if it is one that is looked up.
    key, first = grouping.group(table, on)
    first_with_key = first[key]
    is_repeat = first_with_key != np.arange(len(table))
    conflicts = is_repeat & (values != values[first_with_key]) & np.isin(first_with_key, row)
    if conflicts.any():
        place = describe_row(table, conflicts.argmax(), on) or "every task"
        raise HubscoreError(f"There are two values of {name}{of} for {place}. Remove one.")
    return np.append(values, np.nan)[row], on
