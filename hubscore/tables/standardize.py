"""Bring a forecast table, in the hubverse's layout or the older one, to standard columns."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
import pandas as pd

from hubscore.config.hub_config import HubConfig
from hubscore.errors import HubscoreError, listing, nearest
from hubscore.formulas.arrays import Vector
from hubscore.keys import categories, frames, spelling
from hubscore.keys.codes import Coded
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
from hubscore.keys.numbering import number_rows
from hubscore.keys.output_types import LEVEL, POINT, SAMPLE, type_of, with_ids
from hubscore.tables.spec import TableSpec
from hubscore.tables.wide_headers import looks_wide

_STEPS_AHEAD = re.compile(r"(?P<horizon>-?\d+) (?P<unit>\w+) ahead (?P<name>.+)")
_FLOAT32_ROUNDING = 2.0**-24  # the largest relative error of storing a number as float32


@lru_cache(maxsize=1 << 12)
def level_of(text: str) -> float:
    """Read the quantile level that was meant: a short decimal, if the number is one but for rounding."""
    exact = spelling.number_of(text)
    four_places = round(exact, 4)
    if 0 < four_places < 1 and abs(exact - four_places) <= 2 * _FLOAT32_ROUNDING:
        return four_places  # such as 1 - 0.975 in float32, whose error is that of numbers near 1
    six_digits = float(f"{exact:.6g}")
    if six_digits != 1 and abs(exact - six_digits) <= _FLOAT32_ROUNDING * abs(six_digits):
        return six_digits
    return float(f"{exact:.12g}")


def output_types_of(table: pd.DataFrame) -> Coded:
    """Return each row's output type under its standard name."""
    return spelling.labels(table[TYPE]).map(type_of)


def numbers(column: pd.Series) -> Vector:
    """Return a column as floats, with NaN for whatever is not a number."""
    if column.dtype.kind in "fiub":
        return column.to_numpy(dtype=float, na_value=np.nan)
    codes, texts = spelling.labels(column)
    return np.array([spelling.number_of(text) for text in texts])[codes]


def standard_levels(table: pd.DataFrame) -> pd.Categorical:
    """Return the ids with each quantile level written one way, and blank for a mean or median."""
    ids, output_types = spelling.labels(table[ID]), output_types_of(table)
    quantile = output_types.isin(with_ids(LEVEL))
    used = ids.take(quantile).used()
    levels = {text: spelling.text_of(level) for text in used if not np.isnan(level := level_of(text))}
    # The labels are listed twice, as they came and as levels. Quantiles point into the second list.
    codes = ids.codes.astype(np.int32)
    codes[(ids.codes < 0) | output_types.isin(with_ids(POINT))] = len(ids.labels) - 1
    np.add(codes, len(ids.labels), out=codes, where=quantile)
    return Coded(codes, ids.labels + [levels.get(text, text) for text in ids.labels]).categorical()


def renamed(
    table: pd.DataFrame,
    aliases: Mapping[str, tuple[str, ...]],
    task_ids: Sequence[str],
    rename: Renames | None = None,
) -> dict[str, pd.Series]:
    """Return a table's columns under their standard names, uncopied. A named index counts as columns."""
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
    """Return a forecast table under standard names, and a first spec for `infer_tasks.settle` to complete.

    If the caller or the config names the tasks, other columns are listed as carried; if not, as tasks.
    """
    declared = task_ids or (config.task_ids if config else None)
    columns = renamed(table, FORECAST_ALIASES, declared or (), rename.sparing(VALUE) if rename else None)
    if TYPE not in columns and ID not in columns and VALUE in columns and set(SAMPLE_COLUMNS) & set(columns):
        columns[TYPE] = pd.Series(frames.constant(with_ids(SAMPLE)[0], len(columns[VALUE])))
    _require_values_and_ids(columns, table.columns)
    columns = _without_blank_rows(columns)
    _add_implied_columns(columns, declared)
    others = [name for name in columns if name not in NOT_TASKS]
    if task_ids:
        tasks: Sequence[str] = resolve(task_ids, others)
    elif config:
        _add_config_columns(columns, config)
        tasks = config.task_ids
    else:
        tasks = others
    carried = [name for name in others if name not in tasks]
    order = [MODEL, *tasks, *carried, *(name for name in NOT_TASKS if name != MODEL and name in columns)]
    spec = replace(TableSpec.of(tasks, config), carried=tuple(carried), declared=declared is not None)
    table = frames.frame({name: columns[name] for name in order}, len(columns[VALUE]))
    return spelling.with_exact_codes(table, config.spellings if config else {}), spec


def _require_values_and_ids(columns: Mapping[str, pd.Series], headers: pd.Index) -> None:
    """Raise unless there is a column of values, and one of output types or of ids."""
    for name in (VALUE,) if TYPE in columns else (VALUE, ID):
        if name in columns:
            continue
        if looks_wide(headers):
            raise HubscoreError(
                f"The table has no column {name!r}, and seems to have a column for each quantile. "
                "Convert it with hubscore.from_wide(frame)."
            )
        raise HubscoreError(
            f"The table has no column {name!r}. {_missing_column_remedy(name, list(columns))}"
        )


def _add_implied_columns(columns: dict[str, pd.Series], declared: Sequence[str] | None) -> None:
    """Add, in place, the model, output type, ids and horizon where a layout only implies them."""
    if all(name in columns and name not in (declared or ()) for name in MODEL_PARTS):
        model = _joined([columns.pop(name) for name in MODEL_PARTS], "-")
        columns.setdefault(MODEL, pd.Series(model.categorical()))
    for name, default in ((MODEL, "model"), (TYPE, "quantile"), (ID, "")):
        if name not in columns:
            columns[name] = pd.Series(frames.constant(default, len(columns[VALUE])))
    if TARGET in columns and HORIZON not in columns and (declared is None or HORIZON in declared):
        columns.update(_split_target(spelling.labels(columns[TARGET])))
    _add_sample_ids(columns, declared)


def _add_config_columns(columns: dict[str, pd.Series], config: HubConfig) -> None:
    """Add, in place, a blank column for each task column that is absent. Raise if every task needs it."""
    absent = [name for name in config.task_ids if name not in columns]
    spare = [name for name in columns if name not in config.task_ids]
    for name in absent:
        if config.always_needs(name):
            raise HubscoreError(
                f"The hub's config asks for the column {name!r}. {_missing_column_remedy(name, spare)}"
            )
        columns[name] = pd.Series(frames.constant("", len(columns[VALUE])))


def _joined(columns: Sequence[pd.Series], separator: str) -> Coded:
    """Join the cells of each row with a separator. A row of blanks stays blank."""
    parts = [spelling.labels(column) for column in columns]
    codes, first = number_rows(parts, len(columns[0]))
    cells = zip(*([part.labels[code] for code in part.codes[first]] for part in parts), strict=True)
    return Coded(codes, [separator.join(texts) if any(texts) else "" for texts in cells])


def _add_sample_ids(columns: dict[str, pd.Series], declared: Sequence[str] | None) -> None:
    """Give ids, in place, to samples that are told apart by columns of their own, as in the scenario hubs."""
    spare = [name for name in columns if name not in (*NOT_TASKS, *(declared or ()), ROUND_ID)]
    id_columns = sorted([name for name in spare if name in SAMPLE_COLUMNS] or (spare if declared else []))
    if not id_columns:
        return
    ids = spelling.labels(columns[ID])
    samples = spelling.labels(columns[TYPE]).where(lambda kind: type_of(kind) in with_ids(SAMPLE))
    nameless = samples & ids.isin(spelling.MISSING)
    if nameless.any():
        new_ids = _joined([columns.pop(name) for name in id_columns], "/")
        codes = np.where(
            nameless, new_ids.codes, ids.codes.astype(np.int64) % len(ids.labels) + len(new_ids.labels)
        )
        columns[ID] = pd.Series(Coded(codes, new_ids.labels + ids.labels).categorical())


def _without_blank_rows(columns: dict[str, pd.Series]) -> dict[str, pd.Series]:
    """Drop the rows in which everything is missing, as pandas reads a spreadsheet's rows of bare commas."""
    blank = columns[VALUE].isna().to_numpy()
    for column in columns.values():
        if not blank.any():
            return columns
        blank = blank & column.isna().to_numpy()
    return frames.columns_of(frames.take(frames.frame(columns, len(blank)), ~blank))


def _missing_column_remedy(name: str, columns: list[str]) -> str:
    """Say what to do about a missing column, pointing to a column with a similar name if there is one."""
    others = [column for column in columns if column not in NOT_TASKS]
    if (meant := nearest(name, others)) is not None:
        return f"Rename {meant!r} if that is it."
    return (
        f"Add it, or rename (--rename OLD=NEW, rename=) one of: {listing(others, 12)}."
        if others
        else "Add it."
    )


def target_name(text: str) -> str:
    """Return a target's name without the older layout's horizon."""
    return _STEPS_AHEAD.sub(r"\g<unit> \g<name>", text) if _STEPS_AHEAD.fullmatch(text) else text


def _split_target(target: Coded) -> dict[str, pd.Series]:
    """Split the older layout's targets: "2 wk ahead inc flu hosp" is horizon 2 of "wk inc flu hosp"."""
    matches = {text: match for text in target.labels if (match := _STEPS_AHEAD.fullmatch(text))}
    if not matches:
        return {}
    parts = {
        TARGET: target.map(target_name).categorical(),
        HORIZON: target.map(lambda text: matches[text]["horizon"] if text in matches else "").categorical(),
    }
    return frames.columns_of(categories.with_natural_categories(frames.frame(parts, len(target.codes))))
