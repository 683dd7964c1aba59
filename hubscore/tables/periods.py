"""Time: each forecast's unit of time, its target date, its round, and the spacing of observations."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from hubscore.formulas.arrays import Index, Mask, Vector
from hubscore.keys import dates, frames, grouping, spelling
from hubscore.keys.codes import Coded, number_rows
from hubscore.keys.column_names import MODEL, ROUND_COLUMNS, SCALE, TYPE
from hubscore.options.types import Aggregate
from hubscore.tables import standardize
from hubscore.tables.spec import TableSpec

DAY, WEEK, MONTH = UNITS = ("day", "week", "month")
DAYS_IN = {DAY: 1, WEEK: 7}
_NAMED = {WEEK: re.compile(r"(wk|week|.*weekly)\b", re.I), DAY: re.compile(r"(day|daily)\b", re.I)}
_ROUND_DAYS = 3  # teams date one round up to this far apart


def days(table: pd.DataFrame, column: str) -> Vector:
    """A column's dates as numbers of days, and NaN for whatever is not a plain date."""
    codes, texts = spelling.key_column(table, column)
    valid = [text if dates.ISO_DATE.fullmatch(text) and dates.readings(text)[0] else "NaT" for text in texts]
    stamps = np.array(valid, dtype="datetime64[D]")
    return np.where(np.isnat(stamps), np.nan, stamps.astype(float))[codes]


def iso(day: float) -> str:
    return str(np.datetime64(int(day), "D")) if abs(day) < 1e6 else ""


def units(table: pd.DataFrame, spec: TableSpec) -> Coded:
    """Each row's unit of time: its target's in the config, or else as the target's name begins."""
    group, first = grouping.group(table, spec.targets)
    names, codes = frames.take(table, first, spec.targets), np.full(len(first), len(UNITS), dtype=np.int8)
    for column in spec.targets:
        for unit, pattern in _NAMED.items():
            codes[spelling.labels(names[column]).where(pattern.match)] = UNITS.index(unit)
    for target in spec.config.targets if spec.config else ():
        own = np.ones(len(first), dtype=bool)
        for column, value in target.keys.items():
            own &= spelling.key_column(names, column).equals(spelling.match_key(value))
        if target.time_unit in UNITS:
            codes[own] = UNITS.index(target.time_unit)
    return Coded(codes[group], [*UNITS, ""])


def origin(table: pd.DataFrame, spec: TableSpec) -> str | None:
    """The column of dates from which horizons count."""
    names = [name for name in (spec.round, *ROUND_COLUMNS) if name in spec.tasks and name != spec.date]
    return next(
        (
            name
            for name in names
            if name and any(map(dates.ISO_DATE.fullmatch, spelling.key_column(table, name).labels))
        ),
        None,
    )


def steps_ahead(start: Vector, horizon: Vector, unit: Coded) -> Vector:
    """The days that lie so many days, weeks or months after others."""
    found = start + horizon * np.array([DAYS_IN.get(name, np.nan) for name in unit.labels])[unit.codes]
    for row in np.flatnonzero(unit.equals(MONTH) & (np.abs(horizon) < 1200) & ~np.isnan(start)):
        day, months = pd.Timestamp(iso(start[row])), int(horizon[row])
        later = day + (pd.offsets.MonthEnd(months) if day.is_month_end else pd.DateOffset(months=months))
        found[row] = start[row] + (later - day).days
    return found


def target_dates(
    table: pd.DataFrame, spec: TableSpec, start: str, unit: Coded, offset: int
) -> pd.Categorical:
    """Each row's round, plus its horizon, plus some days."""
    columns = [spelling.key_column(table, name) for name in (start, spec.horizon) if name]
    group, first = number_rows([*columns, unit], len(table))
    names = frames.take(table, first)
    found = days(names, start)
    if spec.horizon:
        found = steps_ahead(found, standardize.numbers(names[spec.horizon]), unit.take(first))
    return Coded(group, [iso(day + offset) for day in found]).categorical()


def spacing(table: pd.DataFrame, date: str, series: Sequence[str], targets: Sequence[str]) -> Vector:
    """For each observation, the usual number of days between those of its series; NaN if none shows.

    A series that is too short to tell goes by its target's.
    """
    day, own, target = (
        days(table, date),
        grouping.group_numbers(table, series),
        grouping.group_numbers(table, targets),
    )
    order = np.lexsort([day, own])
    gaps = pd.Series(np.diff(day[order]))
    gaps = gaps.where((np.diff(own[order]) == 0) & (gaps > 0))
    of_series, of_target = gaps.groupby(own[order][1:]), gaps.groupby(target[order][1:]).median()
    usual = of_series.median().where(of_series.count() > 2).reindex(own).to_numpy()
    return np.where(np.isnan(usual), of_target.reindex(target).to_numpy(), usual)


def over_weeks(
    table: pd.DataFrame, date: str, series: Sequence[str], values: Vector, how: Aggregate
) -> Vector:
    """For each daily observation, that of the seven days which end with it; NaN if one of them is missing."""
    place = grouping.group_numbers(table, series) * 1e7 + days(table, date)
    order = np.argsort(place)
    week = np.empty((7, len(table)))
    for back in range(7):
        row = order[np.searchsorted(place[order], place - back).clip(max=len(table) - 1)]
        week[back] = np.where(place[row] == place - back, values[row], np.nan)
    total = week.sum(axis=0)
    return {"sum": total, "mean": total / 7, "last": np.where(np.isnan(total), np.nan, week[0])}[how]


def aligned_rounds(names: pd.DataFrame, spec: TableSpec) -> pd.Series | None:
    """The round column with one date for each round, if teams date a round differently; else None.

    Two dates are one round if they are close, give a horizon the same target date, and are mostly different
    models'. A model that forecast a task on both keeps its earlier forecast apart.
    """
    if (spec.config and spec.config.named_rounds) or spec.round is None or spec.date is None:
        return None
    day = days(names, spec.round)
    distinct = np.unique(day[~np.isnan(day)])
    if not (np.diff(distinct) <= _ROUND_DAYS).any():
        return None
    ahead, model = (
        grouping.group_numbers(names, [name for name in (spec.horizon, spec.date) if name]),
        grouping.group_numbers(names, [MODEL]),
    )
    entry = grouping.group_numbers(
        names, [MODEL, TYPE, SCALE, *(name for name in spec.tasks if name != spec.round)]
    )
    source, aligned, latest = np.arange(len(day)), day.copy(), np.inf
    for earlier in distinct[::-1]:
        own, later = day == earlier, aligned == latest
        if latest - earlier <= _ROUND_DAYS and _same_round(own, later, ahead, model):
            moved = own & ~np.isin(entry, entry[later])
            aligned[moved], source[moved] = latest, (day == latest).argmax()
        else:
            latest = earlier
    return (
        None
        if (source == np.arange(len(day))).all()
        else frames.take(names, source, [spec.round])[spec.round]
    )


def _same_round(one: Mask, other: Mask, ahead: Index, model: Index) -> bool:
    models = np.unique(model[one])
    return bool(np.isin(ahead[one], ahead[other]).any() and np.isin(models, model[other]).mean() <= 0.5)
