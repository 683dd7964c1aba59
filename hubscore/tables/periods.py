"""Calculate with time: units of time, target dates, the spacing of observations, weeks and rounds.

A date is held as a float, its number of days since 1970-01-01, so that NaN can stand for none.
"""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from hubscore.formulas.arrays import Index, Mask, Vector
from hubscore.keys import dates, frames, grouping, spelling
from hubscore.keys.codes import Coded
from hubscore.keys.column_names import MODEL, ROUND_COLUMNS, SCALE, TYPE
from hubscore.keys.numbering import number_rows
from hubscore.options.types import Aggregate
from hubscore.tables import standardize
from hubscore.tables.spec import TableSpec

DAY, WEEK, MONTH = UNITS = ("day", "week", "month")
DAYS_IN = {DAY: 1, WEEK: 7}
_TARGET_PREFIXES = {WEEK: re.compile(r"(wk|week|.*weekly)\b", re.I), DAY: re.compile(r"(day|daily)\b", re.I)}
ROUND_DAYS = 3  # teams date one round up to this far apart
_MOST_MONTHS = 1200  # a longer horizon gives no date
_MOST_DAYS = 1e6  # a number of days beyond this, either way, is no date


def days(table: pd.DataFrame, column: str) -> Vector:
    """Return a column's dates as numbers of days, and NaN for whatever is not a plain date."""
    return days_of(spelling.key_column(table, column))


def days_of(column: Coded) -> Vector:
    """Return ISO dates as numbers of days, and NaN for any other text."""
    codes, texts = column
    valid = [text if dates.ISO_DATE.fullmatch(text) and dates.readings(text)[0] else "NaT" for text in texts]
    stamps = np.array(valid, dtype="datetime64[D]")
    return np.where(np.isnat(stamps), np.nan, stamps.astype(float))[codes]


def iso(day: float) -> str:
    """Write a number of days as YYYY-MM-DD, or as "" if it is NaN or out of range."""
    return str(np.datetime64(int(day), "D")) if abs(day) < _MOST_DAYS else ""


def time_units_of(table: pd.DataFrame, spec: TableSpec) -> Coded:
    """Return each row's unit of time, or "" if it has none.

    The config's `time_unit` for the target decides, and otherwise the start of its name, as in "wk inc flu".
    """
    group, first = grouping.group(table, spec.targets)
    targets, codes = frames.take(table, first, spec.targets), np.full(len(first), len(UNITS), dtype=np.int8)
    for column in spec.targets:
        for unit, pattern in _TARGET_PREFIXES.items():
            codes[spelling.labels(targets[column]).where(pattern.match)] = UNITS.index(unit)
    for target in spec.config.targets if spec.config else ():
        is_target = np.ones(len(first), dtype=bool)
        for column, value in target.keys.items():
            is_target &= spelling.key_column(targets, column).equals(spelling.match_key(value))
        if target.time_unit in UNITS:
            codes[is_target] = UNITS.index(target.time_unit)
    return Coded(codes[group], [*UNITS, ""])


def origin_column(table: pd.DataFrame, spec: TableSpec) -> str | None:
    """Name the column of dates from which horizons count, if there is one."""
    for name in (spec.round, *ROUND_COLUMNS):
        if not name or name not in spec.tasks or name == spec.date:
            continue
        if any(map(dates.ISO_DATE.fullmatch, spelling.key_column(table, name).labels)):
            return name
    return None


def steps_ahead(start: Vector, horizon: Vector, unit: Coded) -> Vector:
    """Return the days that lie `horizon` days, weeks or months after `start`. A month's end stays one."""
    end = start + horizon * np.array([DAYS_IN.get(name, np.nan) for name in unit.labels])[unit.codes]
    for row in np.flatnonzero(unit.equals(MONTH) & (np.abs(horizon) < _MOST_MONTHS) & ~np.isnan(start)):
        day, months = pd.Timestamp(iso(start[row])), int(horizon[row])
        later = day + (pd.offsets.MonthEnd(months) if day.is_month_end else pd.DateOffset(months=months))
        end[row] = start[row] + (later - day).days
    return end


def target_dates(
    table: pd.DataFrame, spec: TableSpec, start: str, unit: Coded, offset: int
) -> pd.Categorical:
    """Work out each row's target date: its date in the column `start` + horizon × unit + `offset` days."""
    columns = [spelling.key_column(table, name) for name in (start, spec.horizon) if name]
    group, first = number_rows([*columns, unit], len(table))
    distinct = frames.take(table, first)
    target_days = days(distinct, start)
    if spec.horizon:
        target_days = steps_ahead(target_days, standardize.numbers(distinct[spec.horizon]), unit.take(first))
    return Coded(group, [iso(day + offset) for day in target_days]).categorical()


def spacing(table: pd.DataFrame, date: str, series: Sequence[str], targets: Sequence[str]) -> Vector:
    """Return, for each observation, the median number of days between the observations of its series.

    `series` and `targets` name the columns that identify each. A series with fewer than three gaps takes the
    median of its target, and NaN if that has no gaps either.
    """
    day = days(table, date)
    series_number = grouping.group_numbers(table, series)
    target_number = grouping.group_numbers(table, targets)
    order = np.lexsort([day, series_number])
    gaps = pd.Series(np.diff(day[order]))
    gaps = gaps.where((np.diff(series_number[order]) == 0) & (gaps > 0))
    by_series = gaps.groupby(series_number[order][1:])
    by_target = gaps.groupby(target_number[order][1:])
    of_series = by_series.median().where(by_series.count() > 2).reindex(series_number).to_numpy()
    of_target = by_target.median().reindex(target_number).to_numpy()
    return np.where(np.isnan(of_series), of_target, of_series)


def over_weeks(
    table: pd.DataFrame, date: str, series: Sequence[str], values: Vector, how: Aggregate
) -> Vector:
    """Return, for each daily observation, the sum, mean or last value of the seven days that end with it.

    It is NaN if any of the seven is missing, so that a part of a week is never taken for the whole.
    """
    # All series are laid on one time line, so far apart that a week cannot reach from one into another.
    position = grouping.group_numbers(table, series) * 1e7 + days(table, date)
    order = np.argsort(position)
    week = np.empty((7, len(table)))  # days back × observations
    for days_back in range(7):
        wanted = position - days_back
        nearest = order[np.searchsorted(position[order], wanted).clip(max=len(table) - 1)]
        week[days_back] = np.where(position[nearest] == wanted, values[nearest], np.nan)
    total = week.sum(axis=0)
    if how == "last":
        return np.where(np.isnan(total), np.nan, week[0])
    return total / 7 if how == "mean" else total


def aligned_rounds(keys: pd.DataFrame, spec: TableSpec) -> pd.Series | None:
    """Return the round column with each round under its latest date, or None if teams date rounds alike.

    Two dates are one round if they are close, give a horizon the same target date, and are mostly different
    models'. A model that forecast a task on both keeps its earlier forecast apart.
    """
    if (spec.config and spec.config.named_rounds) or spec.round is None or spec.date is None:
        return None
    day = days(keys, spec.round)
    distinct_days = np.unique(day[~np.isnan(day)])
    if not (np.diff(distinct_days) <= ROUND_DAYS).any():
        return None
    horizon_and_date = grouping.group_numbers(keys, [name for name in (spec.horizon, spec.date) if name])
    model = grouping.group_numbers(keys, [MODEL])
    other_tasks = [name for name in spec.tasks if name != spec.round]
    forecast = grouping.group_numbers(keys, [MODEL, TYPE, SCALE, *other_tasks])

    source_row = np.arange(len(day))  # the row from which each row takes its round
    aligned_day = day.copy()
    round_day = np.inf
    for earlier_day in distinct_days[::-1]:
        earlier, in_round = day == earlier_day, aligned_day == round_day
        if round_day - earlier_day <= ROUND_DAYS and _same_round(earlier, in_round, horizon_and_date, model):
            moved = earlier & ~np.isin(forecast, forecast[in_round])
            aligned_day[moved] = round_day
            source_row[moved] = (day == round_day).argmax()
        else:
            round_day = earlier_day
    if (source_row == np.arange(len(day))).all():
        return None
    return frames.take(keys, source_row, [spec.round])[spec.round]


def _same_round(earlier: Mask, later: Mask, horizon_and_date: Index, model: Index) -> bool:
    """Tell whether two sets of rows share a horizon's target date, and at most half of the earlier models."""
    models = np.unique(model[earlier])
    return bool(
        np.isin(horizon_and_date[earlier], horizon_and_date[later]).any()
        and np.isin(models, model[later]).mean() <= 0.5
    )
