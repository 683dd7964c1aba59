"""Bring a forecast table, in the hubverse's layout or the older one, to standard columns."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from hubscore.errors import HubscoreError, listing, suggestion
from hubscore.rules.arrays import Vector
from hubscore.tables import keys
from hubscore.tables.coded import Coded
from hubscore.tables.columns import (
    FORECAST_ALIASES,
    HORIZON,
    ID,
    MODEL,
    NOT_TASKS,
    TARGET,
    TYPE,
    VALUE,
    resolve,
    standard_names,
)
from hubscore.tables.config import HubConfig
from hubscore.tables.output_types import type_of
from hubscore.tables.spec import TableSpec

_STEPS_AHEAD = re.compile(r"(-?\d+) (\w+) ahead (.+)")
_FLOAT32_ROUNDING = 2.0**-24


@lru_cache(maxsize=1 << 12)
def level_of(text: str) -> float:
    """The level that was meant: a short decimal, if the number is one but for rounding."""
    exact = keys.number_of(text)
    if 0 < (usual := round(exact, 4)) < 1 and abs(exact - usual) <= 2 * _FLOAT32_ROUNDING:
        return usual  # such as 1 - 0.975 in float32, whose error is that of numbers near 1
    short = float(f"{exact:.6g}")
    close = abs(exact - short) <= _FLOAT32_ROUNDING * abs(short)
    return short if close and short != 1 else float(f"{exact:.12g}")


def types(table: pd.DataFrame) -> Coded:
    return keys.labels(table[TYPE]).map(type_of)


def numbers(column: pd.Series) -> Vector:
    """A column as floats, with NaN for whatever is not a number."""
    if column.dtype.kind in "fiub":
        return column.to_numpy(dtype=float, na_value=np.nan)
    codes, texts = keys.labels(column)
    return np.array([keys.number_of(text) for text in texts])[codes]


def standard_levels(table: pd.DataFrame) -> pd.Categorical:
    """Write each quantile level one way, and leave the ids of other output types alone."""
    ids, kinds = keys.labels(table[ID]), types(table)
    quantile = kinds.where("quantile".__eq__)
    used = ids.take(quantile).used()
    levels = {text: keys.text_of(level) for text in used if not np.isnan(level := level_of(text))}
    codes = ids.codes.astype(np.int32) % len(ids.labels)
    codes[kinds.where(lambda kind: kind in ("mean", "median"))] = len(ids.labels) - 1
    codes[quantile] += len(ids.labels)
    return Coded(codes, ids.labels + [levels.get(text, text) for text in ids.labels]).categorical()


def renamed(
    table: pd.DataFrame, aliases: Mapping[str, tuple[str, ...]], task_ids: Sequence[str]
) -> dict[str, Any]:
    """A table's columns under their standard names, without copying them. A named index counts as columns."""
    if not isinstance(table, pd.DataFrame):
        raise HubscoreError(f"Expected a DataFrame, not {type(table).__name__}. Read the table first.")
    index = [name for name in table.index.names if name is not None and name not in table.columns]
    table = table.reset_index(index) if index else table
    table = table.copy(deep=False)
    table.index = pd.RangeIndex(len(table))
    names = standard_names(list(table.columns), aliases, task_ids, fold_all=False)
    return {name: table.iloc[:, i] for i, name in enumerate(names) if name is not None}


def standardise(
    table: pd.DataFrame, task_ids: Sequence[str] | None = None, config: HubConfig | None = None
) -> tuple[pd.DataFrame, TableSpec]:
    """The table under standard names, and the roles of its columns."""
    declared = config.task_ids if config else [task_ids] if isinstance(task_ids, str) else task_ids
    columns = renamed(table, FORECAST_ALIASES, declared or ())
    for name in (VALUE,) if TYPE in columns else (VALUE, ID):
        if name not in columns:
            raise HubscoreError(f"The table has no column {name!r}. {_hint(name, list(columns))}")
    columns = _without_blank_rows(columns)
    length = len(columns[VALUE])
    for name, default in ((MODEL, "model"), (TYPE, "quantile"), (ID, "")):
        columns.setdefault(name, pd.Series(keys.constant(default, length)))
    if TARGET in columns and HORIZON not in columns and (declared is None or HORIZON in declared):
        columns |= _split_target(keys.labels(columns[TARGET]))
    others = [name for name in columns if name not in NOT_TASKS]
    if config:
        if absent := [name for name in config.task_ids if name not in columns and config.always_needs(name)]:
            raise HubscoreError(
                f"The hub's config asks for the column {absent[0]!r}. {_hint(absent[0], others)}"
            )
        columns |= {name: keys.constant("", length) for name in config.task_ids if name not in columns}
    tasks = config.task_ids if config else others if declared is None else resolve(declared, others)
    kept = [MODEL, *tasks, *(name for name in NOT_TASKS[1:] if name in columns)]
    return keys.frame({name: columns[name] for name in kept}, length), replace(
        TableSpec.of(tasks, config), declared=declared is not None
    )


def _without_blank_rows(columns: dict[str, Any]) -> dict[str, Any]:
    """pandas reads a spreadsheet's rows of bare commas as rows in which everything is missing."""
    blank = columns[VALUE].isna().to_numpy()
    for column in columns.values():
        if not blank.any():
            return columns
        blank = blank & column.isna().to_numpy()
    return dict(keys.take(keys.frame(columns, len(blank)), ~blank).items())


def _hint(name: str, columns: list[str]) -> str:
    others = [column for column in columns if column not in NOT_TASKS]
    near = suggestion(name, others)
    if near.startswith("Did you mean"):
        return f"Rename {near.removeprefix('Did you mean ')[:-1]} if that is it."
    return f"Add it, or rename one of: {listing(others, 12)}."


def _split_target(target: Coded) -> dict[str, Any]:
    """The older layout's "2 wk ahead inc flu hosp" is horizon 2 of "wk inc flu hosp"."""
    found = {text: match for text in target.labels if (match := _STEPS_AHEAD.fullmatch(text))}
    if not found:
        return {}
    parts = {
        TARGET: target.map(
            lambda text: found[text].expand(r"\2 \3") if text in found else text
        ).categorical(),
        HORIZON: target.map(lambda text: found[text][1] if text in found else "").categorical(),
    }
    return dict(keys.typed(keys.frame(parts, len(target.codes))).items())
