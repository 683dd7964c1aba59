"""Find target dates that contradict their round and horizon, by the convention that the hub itself keeps.

A hub's convention is: target date = round's date + horizon × unit of time + offset. The offset is a fixed
number of days, such as -1 where a round is dated Sunday and its weeks end on Saturday.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from hubscore import problems
from hubscore.config.hub_config import Requirement
from hubscore.errors import counted
from hubscore.formulas.arrays import Index, Mask, Vector
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.codes import Coded
from hubscore.keys.column_names import FILE, LINE, MODEL
from hubscore.observations import hints
from hubscore.problems import WARNING, Problem
from hubscore.tables import calendars, periods, standardize
from hubscore.tables.batches import positions_by_group
from hubscore.tables.spec import TableSpec

_ENOUGH_MODELS = 3  # an offset that fewer models use gives way to the config's


class _Timing(NamedTuple):
    """When some forecasts were made and what they are for. Dates are numbers of days."""

    round_day: Vector
    target_day: Vector
    horizon: Vector

    def take(self, rows: Index) -> "_Timing":
        return _Timing(self.round_day[rows], self.target_day[rows], self.horizon[rows])


def contradictions(keys: pd.DataFrame, spec: TableSpec) -> list[Problem]:
    """Warn of each model and round whose target dates depart from those of most forecasts of the target."""
    if (origin := _origin(keys, spec)) is None:
        return []
    task_columns = [*spec.targets, origin, str(spec.horizon), str(spec.date)]
    group, first = grouping.group(keys, [MODEL, *task_columns])
    rows = frames.take(keys, first, [MODEL, *task_columns, *(name for name in (FILE, LINE) if name in keys)])
    corrected = _right_days(rows, spec, origin)
    (wrong,) = np.nonzero(~np.isnan(corrected))
    submission, first_wrong = grouping.group(frames.take(rows, wrong), [MODEL, origin])
    examples = wrong[first_wrong]
    counts = np.bincount(submission, np.bincount(group)[wrong]).astype(int)

    def message(i: int, task: str) -> str:
        model = spelling.text_of(rows[MODEL].iat[examples[i]])
        return (
            f"the target date contradicts the round and horizon for {task}: by the hub's convention it is "
            f"{periods.iso(corrected[examples[i]])} ({counted(counts[i], 'such forecast')}). "
            "It is scored on the date given. "
            f"Correct it, or leave it out with --exclude FILE or {hints.flag('where', f'{MODEL}!={model}')}."
        )

    return problems.about_rows(rows, examples, task_columns, WARNING, "wrong_target_date", message, counts)


def corrected_days(keys: pd.DataFrame, spec: TableSpec) -> Vector:
    """Return the right target date for each forecast that has a wrong one, and NaN for the others."""
    if (origin := _origin(keys, spec)) is None:
        return np.full(len(keys), np.nan)
    group, first = grouping.group(keys, [MODEL, *spec.targets, origin, str(spec.horizon), str(spec.date)])
    return _right_days(frames.take(keys, first), spec, origin)[group]


def _origin(keys: pd.DataFrame, spec: TableSpec) -> str | None:
    """Name the column from which horizons count, or return None if no date could contradict it."""
    if spec.date is None or spec.horizon is None or spec.date in spec.derived:
        return None
    return periods.origin_column(keys, spec)


def _right_days(rows: pd.DataFrame, spec: TableSpec, origin: str) -> Vector:
    """Correct the target dates of each target's rows, giving NaN where they are right."""
    timing = _Timing(
        round_day=periods.days(rows, origin),
        target_day=periods.days(rows, str(spec.date)),
        horizon=standardize.numbers(rows[str(spec.horizon)]),
    )
    complete = np.isfinite(timing.round_day + timing.target_day + timing.horizon)
    time_units = periods.time_units_of(rows, spec)
    corrected = np.full(len(rows), np.nan)
    for of_target in positions_by_group(grouping.group_numbers(rows, spec.targets)):
        chosen = of_target[complete[of_target]]
        if len(chosen):
            unit = time_units.labels[time_units.codes[chosen[0]]]
            corrected[chosen] = _corrected_days(
                frames.take(rows, chosen), timing.take(chosen), spec, origin, unit
            )
    return corrected


class _Mode(NamedTuple):
    value: float
    share: float


def _mode(values: Vector) -> _Mode:
    """Return the commonest value and its share. Among equally common ones, that nearest 0 wins."""
    distinct, counts = np.unique(values, return_counts=True)
    best = np.lexsort([np.abs(distinct), -counts])[0]
    return _Mode(distinct[best], counts[best] / len(values))


def _corrected_days(
    rows: pd.DataFrame, timing: _Timing, spec: TableSpec, origin: str, stated_unit: str
) -> Vector:
    """Return the right target date for each row of one target that has a wrong one, and NaN for the others.

    If the target states no unit of time, that is used under which most rows share an offset. Where no more
    than half do, there is no convention to depart from.
    """
    days_ahead = {
        unit: periods.steps_ahead(timing.round_day, timing.horizon, Coded.constant(unit, len(rows)))
        for unit in ([stated_unit] if stated_unit else periods.UNITS)
    }

    def agreement(days: Vector) -> float:
        return _mode(timing.target_day - days).share

    edge = _usual_edge(timing.target_day)
    if edge and periods.MONTH in days_ahead:
        same_day = days_ahead[periods.MONTH]
        days_ahead[periods.MONTH] = max(same_day, calendars.month_edges(same_day, edge), key=agreement)
    unit = max(days_ahead, key=lambda name: agreement(days_ahead[name]))
    offsets = timing.target_day - days_ahead[unit]
    usual_offset, share = _mode(offsets)
    if not stated_unit and share <= 0.5:
        return np.full(len(rows), np.nan)
    models = grouping.group_numbers(rows, [MODEL])
    if len(np.unique(models[offsets == usual_offset])) < _ENOUGH_MODELS:
        implied = config_offset(rows, spec, origin, unit)
        if implied is not None:
            usual_offset = implied
    # Months differ in length. Teams date a round on different days: with no config, on any of its week.
    slack_days = {periods.MONTH: 14, periods.WEEK: 6 if spec.config is None else 3}.get(unit, 0)
    wrong = np.abs(offsets - usual_offset) > slack_days
    if wrong.any():
        wrong &= ~_follows_new_convention(timing.round_day, offsets, models)
    corrected = days_ahead[unit] + usual_offset
    if unit == periods.MONTH and edge:  # take the nearest such day
        corrected = calendars.month_edges(corrected + (14 if edge == "first" else -14), edge)
    return np.where(wrong, corrected, np.nan)


def _usual_edge(target_days: Vector) -> calendars.MonthStyle | None:
    """Tell whether most target dates are the first day of a month, or the last."""
    for style in calendars.EDGES:
        if (calendars.month_edges(target_days, style) == target_days).mean() > 0.5:
            return style
    return None


def config_offset(rows: pd.DataFrame, spec: TableSpec, origin: str, unit: str) -> float | None:
    """Return the offset that the config implies for these rows' target, or None if it implies no single one.

    The first round, horizon and target date that it lists give one offset, and the last must give the same.
    """
    if spec.config is None or unit not in periods.DAYS_IN:
        return None
    (target,) = problems.tasks_at(rows, np.array([0]), spec.targets)
    offsets: set[float] = set()
    for rule in spec.config.rules:
        if not all(
            name in rule.tasks and spelling.match_key(text) in rule.tasks[name].keys
            for name, text in target.items()
        ):
            continue
        round_days = periods.days(_listed_values(rule, origin), "value")
        target_days = periods.days(_listed_values(rule, str(spec.date)), "value")
        horizons = standardize.numbers(_listed_values(rule, str(spec.horizon))["value"])
        if not (len(round_days) and len(target_days) and len(horizons)):
            return None
        for extreme in (np.min, np.max):
            offsets.add(
                extreme(target_days) - extreme(round_days) - periods.DAYS_IN[unit] * extreme(horizons)
            )
    return offsets.pop() if len(offsets) == 1 and np.isfinite(list(offsets)).all() else None


def _listed_values(rule: Requirement, name: str) -> pd.DataFrame:
    """Return the values that a rule lists for a task column, as a table with the one column `value`."""
    return pd.DataFrame({"value": rule.tasks[name].all if name in rule.tasks else []}, dtype=object)


def _follows_new_convention(round_day: Vector, offsets: Vector, models: Index) -> Mask:
    """Mark the rounds in which several models all use one offset, as they do in the round before or after.

    That shows a hub which changed its convention, and not a team which made a mistake.
    """
    distinct_days, round_number = np.unique(round_day, return_inverse=True)
    agreed_offset = np.full(len(distinct_days), np.nan)
    for number, rows in enumerate(positions_by_group(round_number)):
        if np.ptp(offsets[rows]) == 0 and np.ptp(models[rows]) > 0:
            agreed_offset[number] = offsets[rows[0]]
    padded = np.pad(agreed_offset, 1, constant_values=np.nan)
    before, after = padded[:-2], padded[2:]
    return ((agreed_offset == before) | (agreed_offset == after))[round_number]
