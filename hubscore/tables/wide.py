"""Turn the wide frames of forecasting libraries into a forecast table."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import get_args

import numpy as np
import pandas as pd

from hubscore import problems
from hubscore.errors import HubscoreError, choose, counted, listing, warn
from hubscore.formulas.arrays import Matrix, Vector
from hubscore.keys import dates, frames, grouping, spelling
from hubscore.keys.codes import Coded
from hubscore.keys.column_names import (
    DATE,
    FAMILIAR_TASKS,
    ID,
    MODEL,
    OBSERVED,
    TYPE,
    VALUE,
    resolve,
    standard_names,
)
from hubscore.keys.other_frames import ArrowTable, as_pandas
from hubscore.limits import Limits
from hubscore.options.arguments import as_list, as_pairs
from hubscore.options.types import Names, Pairs, SizeLimits
from hubscore.tables import standardize
from hubscore.tables.spec import TableSpec
from hubscore.tables.wide_headers import (
    ALIASES,
    Doubt,
    Header,
    Place,
    check_size,
    doubt_narrow_intervals,
    flatten,
    given_levels,
    read_headers,
    with_renamed_headers,
)
from hubscore.tables.wide_points import Point, doubt_medians, point_headers
from hubscore.tables.wide_series import with_series_apart

_NIXTLA_ROUND, _NIXTLA_DATE = "cutoff", "ds"
OTHER_DATES = ("timestamp", "time")  # as Chronos and darts call the target date


def from_wide(
    frame: pd.DataFrame | ArrowTable,
    model_id: str | Mapping[str, str] | None = None,
    *,
    levels: Mapping[str, float] | Mapping[float, float] | None = None,
    point: Point | None = None,
    rename: Pairs = None,
    task_ids: Names = None,
    limits: SizeLimits = None,
) -> pd.DataFrame:
    """Turn a frame with a column for each quantile into a forecast table.

    These headers are read, each also after a model's name, as in `ets_q10`:

    - a level: `0.1` (a float or text, and never after a name), `q0.1`, `q10`, `p10`, `10%`, `median`;
    - the end of a central interval, as Nixtla writes it: `ets-lo-80` is level 0.1, and `ets-hi-80` is 0.9;
    - `mean`, which becomes a forecast of that output type.

    sktime's columns of (variable, level) or (variable, coverage, "lower" or "upper") are read too. Several
    variables become targets; if they are models, name that level of the columns "model_id". The same goes
    for darts's `north_q0.100` beside `south_q0.100`.

    The other columns and the index say which task a row is for. `y` is the observation, `cutoff` the round
    and `ds` or `timestamp` the target date; an unnamed index of dates becomes `target_end_date`.

    Parameters
    ----------
    frame : DataFrame
        A row for each task, or for each model and task if it has a column `model` or `model_id`.
    model_id : str or mapping, optional
        The name of the frame's one model, or new names for some of its models. By default, the frame's own
        names, or else "model".
    levels : mapping, optional
        Every quantile column's level, from 0 to 1. Needed where headers such as `q1` or `q025` leave it open.
    point : {"median", "mean", "drop"}, optional
        What a column such as `pred` is, or one named just as a model, as in Nixtla's frames. By default it
        is the quantile at 0.5, with a warning unless it lies midway in the model's narrowest interval.
    rename : mapping, optional
        New names for columns, such as `{"unique_id": "location", "truth": "observed", "mid": "median"}`.
    task_ids : list of str, optional
        The columns that name a task, after renaming. By default all the others, but for those that hold
        floats, which are left out with a warning.
    limits : mapping, optional
        Raises a limit. `levels` bounds a model's quantiles; `columns` the models, and the other columns.

    Returns
    -------
    DataFrame
        `model_id`, the tasks, `output_type`, `output_type_id`, `value`, and `observed` if the frame has it.

    Examples
    --------
    >>> wide = pd.DataFrame({"location": ["01"], "q25": [3], "q50": [5], "q75": [7], "y": [10]})
    >>> hubscore.from_wide(wide, "team-model")
         model_id location output_type  output_type_id  value  observed
    0  team-model       01    quantile            0.25    3.0        10
    1  team-model       01    quantile            0.50    5.0        10
    2  team-model       01    quantile            0.75    7.0        10
    """
    frame = as_pandas(frame)
    if not isinstance(frame, pd.DataFrame):
        raise HubscoreError(
            f"Expected a pandas DataFrame, or a table of Polars or Arrow, not {type(frame).__name__}."
        )
    if point is not None:
        choose("meaning of a point forecast", point, get_args(Point))
    table, spec, doubts = lengthen(
        frame, model_id, levels=levels, point=point, rename=rename, task_ids=task_ids, limits=limits
    )
    for doubt in doubts:
        warn(f"{doubt.fault} {doubt.for_frame}".strip())
    return spec.stamp(table)


def lengthen(
    frame: pd.DataFrame,
    model_id: str | Mapping[str, str] | None = None,
    *,
    levels: Mapping[str, float] | Mapping[float, float] | None = None,
    point: Point | None = None,
    rename: Pairs = None,
    task_ids: Names = None,
    limits: SizeLimits = None,
    unnamed_model: str = "model",
) -> tuple[pd.DataFrame, TableSpec, list[Doubt]]:
    """Do the work of `from_wide`, and return its doubts, so that a file's reader can word them too."""
    new_names = as_pairs("rename", rename, "OLD=NEW")
    places, outer_levels = flatten(frame, named=model_id is not None)
    places, doubts = with_renamed_headers(places, new_names), list[Doubt]()
    if levels is None and not any(labels for labels, _ in places):
        places, outer_levels, doubts = with_series_apart(places, frame.columns.name, model_id)
    headers = read_headers(
        (text for _, text in places if text not in new_names), given_levels(levels, places)
    )
    check_size(places, headers, Limits.of(limits))
    if not any(header.output_type == "quantile" for header in headers.values()):
        raise HubscoreError(
            f"None of the columns {listing(frame.columns, 12)} names a quantile, as q10, 0.1 or model-lo-80 "
            "do. Ask your library for intervals (in Nixtla's, level=[80, 95]), or give each quantile "
            "column its level with levels={'column': 0.1, ...}. A table with a column of levels needs no "
            "from_wide."
        )
    if levels is None:
        doubts += doubt_narrow_intervals(headers)
    columns = {place: frame.iloc[:, i].reset_index(drop=True) for i, place in enumerate(places)}
    spoken_for = (*new_names, *as_list(task_ids))
    points = point_headers(
        {place: column for place, column in columns.items() if place[1] not in spoken_for}, headers, point
    )
    others = {text: column for (_, text), column in columns.items() if text not in (*headers, *points)}
    rows, spec = _describe_rows(_index_columns(frame, others) | others, new_names, task_ids, len(frame))
    headers |= {text: header for text, header in points.items() if header is not None}
    numbers = {
        (labels, text): _numbers(text, column)
        for (labels, text), column in columns.items()
        if text in headers
    }
    if point is None:
        doubts += doubt_medians(numbers, headers, [text for text in points if text in headers])
    table = _long_table(rows, numbers, headers, outer_levels, unnamed_model, doubts)
    table[MODEL] = _model_names(spelling.labels(table[MODEL]).compact(), model_id)
    header_tasks = [name for name in outer_levels if name != MODEL]
    spec = TableSpec.of(dict.fromkeys([*spec.tasks, *header_tasks]), known=spec)
    table = table[[MODEL, *spec.tasks, TYPE, ID, VALUE, *([OBSERVED] if OBSERVED in table else [])]]
    _require_distinct(table, spec.tasks)
    return table, spec, doubts


def _index_columns(frame: pd.DataFrame, columns: Mapping[str, pd.Series]) -> dict[str, pd.Series]:
    """Return the index's levels as columns. Unnamed row numbers count only if nothing else names a row."""
    index_columns = {}
    for i, name in enumerate(frame.index.names):
        level = pd.Series(frame.index.get_level_values(i))
        if name is None and level.dtype.kind in "iu" and frame.index.nlevels == 1:
            if any(text not in (*ALIASES, *ALIASES[MODEL], *ALIASES[OBSERVED]) for text in columns):
                continue
        elif name is None and (level.dtype.kind == "M" or isinstance(level.dtype, pd.PeriodDtype)):
            name = None if DATE in index_columns else DATE
        index_columns[f"level_{i}" if name is None else str(name)] = level
    return index_columns


def _describe_rows(
    columns: Mapping[str, pd.Series], renames: Mapping[str, str], task_ids: Names, length: int
) -> tuple[pd.DataFrame, TableSpec]:
    """Return each row's model, tasks and observation under standard names, and the roles of those columns."""
    for old in renames:
        choose("column to rename", old, columns)
    standard = standard_names(
        [renames.get(old, old) for old in columns], ALIASES, as_list(task_ids), fold_all=False
    )
    new_name_of = {old: name for old, name in zip(columns, standard, strict=True) if name is not None}
    rows = frames.frame({name: _periods_as_days(columns[old]) for old, name in new_name_of.items()}, length)
    others = [name for name in new_name_of.values() if name not in (MODEL, OBSERVED)]
    roles = TableSpec(round=new_name_of.get(_NIXTLA_ROUND), date=new_name_of.get(_NIXTLA_DATE))
    if TableSpec.of(others, known=roles).date is None:
        dated = [new_name_of[old] for old in OTHER_DATES if old in new_name_of and _are_dates(columns[old])]
        roles = replace(roles, date=next(iter(dated), None))
    if task_ids is None:
        spec = TableSpec.of(others, known=roles)
        familiar = (*FAMILIAR_TASKS, new_name_of.get("unique_id"))
        # Floats are regressors, point forecasts or the like, and would keep models' tasks apart.
        measured = [name for name in spec.units if rows[name].dtype.kind == "f" and name not in familiar]
        if measured:
            warn(
                f"Left out, as neither quantiles nor tasks: {listing(measured)}. If one is a task, list the "
                "tasks with task_ids=. If it is the observation or the median, give "
                "rename={'column': 'observed'} or rename={'column': 'median'}."
            )
        task_ids = [name for name in others if name not in measured]
    tasks = resolve(task_ids, others)
    if taken := [name for name in tasks if name in (TYPE, ID, VALUE)]:
        raise HubscoreError(
            f"A forecast table needs the name {taken[0]!r} for itself. Drop or rename= yours."
        )
    kept = [name for name in rows if name in (MODEL, *tasks, OBSERVED)]
    return rows[kept], TableSpec.of(tasks, known=roles)


def _are_dates(column: pd.Series) -> bool:
    if column.dtype.kind in "fiub":
        return False
    return all(any(dates.readings(text)) for text in spelling.labels(_periods_as_days(column)).used() if text)


def _periods_as_days(column: pd.Series) -> pd.Series:
    """Turn periods of a day or a week into their last day, by which hubs name them."""
    if isinstance(column.dtype, pd.PeriodDtype) and column.dt.freq.rule_code[0] in "DW":
        return column.dt.end_time.dt.normalize()
    return column


def _numbers(name: Hashable, column: pd.Series) -> Vector:
    """Return a column of forecasts as floats. Raise if it holds other text than a missing value."""
    values = standardize.numbers(column)
    if column.dtype.kind not in "fiu":
        not_numbers = np.isnan(values) & spelling.labels(column).where(
            lambda text: text not in spelling.MISSING
        )
        if not_numbers.any():
            row = not_numbers.argmax()
            raise HubscoreError(
                f"The column {name!r} holds {column.iloc[row]!r} in row {row}. Give "
                "numbers, or name the quantile columns with levels=."
            )
    return values


def _long_table(
    rows: pd.DataFrame,
    numbers: Mapping[Place, Vector],
    headers: Mapping[str, Header],
    outer: Sequence[str],
    unnamed_model: str,
    doubts: list[Doubt],
) -> pd.DataFrame:
    """Build the long table: a row for each number, forecast by forecast.

    Empty forecasts are left out, and counted in `doubts`.
    """
    groups: dict[tuple[tuple[str, ...], str, str], list[tuple[float, Vector]]] = {}
    for (labels, text), values in numbers.items():
        model, output_type, level = headers[text]
        standard_level = np.nan if level is None else standardize.level_of(repr(level))
        groups.setdefault((labels, model, output_type), []).append((standard_level, values))
    parts, empty_count = [], 0
    for (labels, model, output_type), group in groups.items():
        group.sort(key=lambda column: column[0])
        matrix: Matrix = np.column_stack([values for _, values in group])  # rows × levels
        (filled_rows,) = np.nonzero(~np.isnan(matrix).all(axis=1))
        empty_count += len(matrix) - len(filled_rows)
        header_keys = dict(zip(outer, labels, strict=False))
        key_names = [*rows, *header_keys, *([MODEL] if model else [])]
        if repeated := [name for name in key_names if key_names.count(name) > 1]:
            raise HubscoreError(f"Both the headers and a column give the {repeated[0]}. Drop the column.")
        if MODEL not in rows:
            header_keys.setdefault(MODEL, model or unnamed_model)
        part = frames.take(rows, np.repeat(filled_rows, len(group)))
        ids = np.tile([level for level, _ in group], len(filled_rows))
        cells = {
            name: np.full(len(part), label, dtype=object)
            for name, label in {**header_keys, TYPE: output_type}.items()
        }
        parts.append(frames.extend(part, {**cells, ID: ids, VALUE: matrix[filled_rows].ravel()}))
    table = pd.concat(parts, ignore_index=True)
    if not len(table):
        raise HubscoreError("The frame holds no forecasts: it has no rows, or every value is missing.")
    if empty_count:
        fault = f"Left out {counted(empty_count, 'forecast')} in which every value is missing."
        doubts.append(Doubt(fault, for_frame="", for_file="Fill in or remove their rows."))
    return table


def _model_names(models: Coded, model_id: str | Mapping[str, str] | None) -> pd.Series:
    """Apply the caller's `model_id`: one name for the only model, or new names for some models."""
    present = models.used()
    if isinstance(model_id, Mapping):
        for name in model_id:
            choose("model", name, present)
    elif model_id is not None and len(present) > 1:
        raise HubscoreError(
            f"The frame holds the models {listing(present)}, so they cannot all be {model_id!r}. Leave out "
            f"model_id, or rename each: model_id={{{present[0]!r}: {model_id!r}}}."
        )
    if isinstance(model_id, Mapping):
        names = model_id
    else:
        names = dict.fromkeys(present, model_id) if model_id else {}
    return pd.Series(models.map(lambda name: str(names.get(name, name))).categorical()).astype(str)


def _require_distinct(table: pd.DataFrame, tasks: Sequence[str]) -> None:
    """Raise if the long table has two values for one model, task and level."""
    group, first = grouping.group(table, [MODEL, *tasks, TYPE, ID])
    if len(first) < len(table):
        row = (first[group] != np.arange(len(table))).argmax()
        raise HubscoreError(
            f"The frame has two values for {problems.describe_row(table, row, [MODEL, *tasks, ID])}. If two "
            "columns give that level, drop one. If two rows give that task, add the column or name the "
            "index that tells them apart."
        )
