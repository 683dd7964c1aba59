"""Bring a forecast table, in the hubverse's layout or the older one, to standard columns."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
import pandas as pd

from hubscore.config.hub_config import HubConfig
from hubscore.errors import HubscoreError, listing, suggestion
from hubscore.formulas.arrays import Vector
from hubscore.keys import categories, frames, spelling
from hubscore.keys.codes import Coded, number_rows
from hubscore.keys.column_names import (
    FORECAST_ALIASES,
    HORIZON,
    ID,
    MODEL,
    MODEL_PARTS,
    NOT_TASKS,
    ROUND_ID,
    SAMPLE_COLUMNS,
    TARGET,
    TYPE,
    VALUE,
    Renames,
    resolve,
    standard_names,
)
from hubscore.keys.output_types import LEVEL, POINT, SAMPLE, type_of, with_ids
from hubscore.tables.spec import TableSpec
from hubscore.tables.wide_headers import looks_wide

_STEPS_AHEAD = re.compile(r"(-?\d+) (\w+) ahead (.+)")
_FLOAT32_ROUNDING = 2.0**-24


@lru_cache(maxsize=1 << 12)
def level_of(text: str) -> float:
    """The level that was meant: a short decimal, if the number is one but for rounding."""
    exact = spelling.number_of(text)
    if 0 < (usual := round(exact, 4)) < 1 and abs(exact - usual) <= 2 * _FLOAT32_ROUNDING:
        return usual  # such as 1 - 0.975 in float32, whose error is that of numbers near 1
    short = float(f"{exact:.6g}")
    close = abs(exact - short) <= _FLOAT32_ROUNDING * abs(short)
    return short if close and short != 1 else float(f"{exact:.12g}")


def output_types_of(table: pd.DataFrame) -> Coded:
    return spelling.labels(table[TYPE]).map(type_of)


def numbers(column: pd.Series) -> Vector:
    """A column as floats, with NaN for whatever is not a number."""
    if column.dtype.kind in "fiub":
        return column.to_numpy(dtype=float, na_value=np.nan)
    codes, texts = spelling.labels(column)
    return np.array([spelling.number_of(text) for text in texts])[codes]


def standard_levels(table: pd.DataFrame) -> pd.Categorical:
    """Write each quantile level one way, and leave the ids of other output types alone."""
    ids, kinds = spelling.labels(table[ID]), output_types_of(table)
    quantile = kinds.isin(with_ids(LEVEL))
    used = ids.take(quantile).used()
    levels = {text: spelling.text_of(level) for text in used if not np.isnan(level := level_of(text))}
    codes = ids.codes.astype(np.int32) % len(ids.labels)
    codes[kinds.isin(with_ids(POINT))] = len(ids.labels) - 1
    codes[quantile] += len(ids.labels)
    return Coded(codes, ids.labels + [levels.get(text, text) for text in ids.labels]).categorical()


def renamed(
    table: pd.DataFrame,
    aliases: Mapping[str, tuple[str, ...]],
    task_ids: Sequence[str],
    rename: Renames | None = None,
) -> dict[str, pd.Series]:
    """A table's columns under their standard names, without copying them. A named index counts as columns."""
    if not isinstance(table, pd.DataFrame):
        raise HubscoreError(f"Expected a DataFrame, not {type(table).__name__}. Read the table first.")
    index = [name for name in table.index.names if name is not None and name not in table.columns]
    table = table.reset_index(index) if index else table
    table = table.copy(deep=False)
    table.index = pd.RangeIndex(len(table))
    names = standard_names(list(table.columns), aliases, task_ids, fold_all=False, rename=rename)
    return {name: table.iloc[:, i] for i, name in enumerate(names) if name is not None}


def standardize_forecasts(
    table: pd.DataFrame,
    task_ids: Sequence[str] | None = None,
    config: HubConfig | None = None,
    rename: Renames | None = None,
) -> tuple[pd.DataFrame, TableSpec]:
    """The table under standard names, and its spec, for `roles.settle` to complete.

    If the caller or the config names the tasks, other columns are listed as carried; if not, as tasks.
    """
    declared = task_ids or (config.task_ids if config else None)
    columns = renamed(table, FORECAST_ALIASES, declared or (), rename.sparing(VALUE) if rename else None)
    if TYPE not in columns and ID not in columns and VALUE in columns and set(SAMPLE_COLUMNS) & set(columns):
        columns[TYPE] = pd.Series(frames.constant(with_ids(SAMPLE)[0], len(columns[VALUE])))
    for name in (VALUE,) if TYPE in columns else (VALUE, ID):
        if name not in columns and looks_wide(table.columns):
            raise HubscoreError(
                f"The table has no column {name!r}, and seems to have a column for each quantile. "
                "Convert it with hubscore.from_wide(frame)."
            )
        if name not in columns:
            raise HubscoreError(f"The table has no column {name!r}. {_hint(name, list(columns))}")
    columns = _without_blank_rows(columns)
    length = len(columns[VALUE])
    if all(name in columns and name not in (declared or ()) for name in MODEL_PARTS):
        model = _joined([columns.pop(name) for name in MODEL_PARTS], "-")
        columns.setdefault(MODEL, pd.Series(model.categorical()))
    for name, default in ((MODEL, "model"), (TYPE, "quantile"), (ID, "")):
        columns.setdefault(name, pd.Series(frames.constant(default, length)))
    if TARGET in columns and HORIZON not in columns and (declared is None or HORIZON in declared):
        columns |= _split_target(spelling.labels(columns[TARGET]))
    _name_samples(columns, declared)
    others = [name for name in columns if name not in NOT_TASKS]
    if config and not task_ids:
        if absent := [name for name in config.task_ids if name not in columns and config.always_needs(name)]:
            raise HubscoreError(
                f"The hub's config asks for the column {absent[0]!r}. "
                f"{_hint(absent[0], [name for name in others if name not in config.task_ids])}"
            )
        columns |= {
            name: pd.Series(frames.constant("", length)) for name in config.task_ids if name not in columns
        }
    tasks = resolve(task_ids, others) if task_ids else config.task_ids if config else others
    extra = [name for name in others if name not in tasks]
    kept = [MODEL, *tasks, *extra, *(name for name in NOT_TASKS[1:] if name in columns)]
    spec = replace(TableSpec.of(tasks, config), carried=tuple(extra), declared=declared is not None)
    table = frames.frame({name: columns[name] for name in kept}, length)
    return spelling.with_exact_codes(table, config.spellings if config else {}), spec


def _joined(columns: Sequence[pd.Series], mark: str) -> Coded:
    parts = [spelling.labels(column) for column in columns]
    codes, first = number_rows(parts, len(columns[0]))
    cells = zip(*([part.labels[code] for code in part.codes[first]] for part in parts), strict=True)
    return Coded(codes, [mark.join(texts) if any(texts) else "" for texts in cells])


def _name_samples(columns: dict[str, pd.Series], declared: Sequence[str] | None) -> None:
    """Give ids to samples that are told apart by columns of their own, as in the scenario hubs."""
    spare = [name for name in columns if name not in (*NOT_TASKS, *(declared or ()), ROUND_ID)]
    naming = sorted([name for name in spare if name in SAMPLE_COLUMNS] or (spare if declared else []))
    if not naming:
        return
    ids = spelling.labels(columns[ID])
    samples = spelling.labels(columns[TYPE]).where(lambda kind: type_of(kind) in with_ids(SAMPLE))
    if (nameless := samples & ids.isin(spelling.MISSING)).any():
        own = _joined([columns.pop(name) for name in naming], "/")
        codes = np.where(nameless, own.codes, ids.codes.astype(np.int64) % len(ids.labels) + len(own.labels))
        columns[ID] = pd.Series(Coded(codes, own.labels + ids.labels).categorical())


def _without_blank_rows(columns: dict[str, pd.Series]) -> dict[str, pd.Series]:
    """pandas reads a spreadsheet's rows of bare commas as rows in which everything is missing."""
    blank = columns[VALUE].isna().to_numpy()
    for column in columns.values():
        if not blank.any():
            return columns
        blank = blank & column.isna().to_numpy()
    return frames.columns_of(frames.take(frames.frame(columns, len(blank)), ~blank))


def _hint(name: str, columns: list[str]) -> str:
    others = [column for column in columns if column not in NOT_TASKS]
    near = suggestion(name, others)
    if near.startswith("Did you mean"):
        return f"Rename {near.removeprefix('Did you mean ')[:-1]} if that is it."
    return (
        f"Add it, or rename (--rename OLD=NEW, rename=) one of: {listing(others, 12)}."
        if others
        else "Add it."
    )


def target_name(text: str) -> str:
    """A target's name without the older layout's horizon."""
    return _STEPS_AHEAD.sub(r"\2 \3", text) if _STEPS_AHEAD.fullmatch(text) else text


def _split_target(target: Coded) -> dict[str, pd.Series]:
    """The older layout's "2 wk ahead inc flu hosp" is horizon 2 of "wk inc flu hosp"."""
    found = {text: match for text in target.labels if (match := _STEPS_AHEAD.fullmatch(text))}
    if not found:
        return {}
    parts = {
        TARGET: target.map(target_name).categorical(),
        HORIZON: target.map(lambda text: found[text][1] if text in found else "").categorical(),
    }
    return frames.columns_of(categories.typed(frames.frame(parts, len(target.codes))))
