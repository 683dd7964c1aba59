"""List the tasks of a round that a flat baseline can forecast, from the hub's config."""

from collections import Counter
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from hubscore.checks.target_dates import config_offset
from hubscore.config.hub_config import HubConfig, Requirement
from hubscore.config.tasks_json import Target
from hubscore.errors import HubscoreError, listing
from hubscore.formulas.arrays import Mask, Vector
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.column_names import FILE, ROUND_ID
from hubscore.keys.output_types import NUMERIC_TYPES
from hubscore.reading.forecast_files import LoadedTable
from hubscore.tables import periods, standardize
from hubscore.tables.batches import positions_by_group
from hubscore.tables.spec import TableSpec

_NUMERIC_TARGETS = ("continuous", "discrete", "")
# A date stands for the nearest that the config lists within so many days, since rounds may move for holidays.
_SLACK_DAYS = {periods.DAY: 0, periods.WEEK: 3, periods.MONTH: 14}


class TaskGrid(NamedTuple):
    """The tasks of one of the config's model tasks, as text, and the outputs to give for each."""

    tasks: pd.DataFrame
    rules: list[Requirement]


def baseline_tasks(
    config: HubConfig, round_id: str, date_offset: int | None, submissions: Sequence[LoadedTable]
) -> tuple[list[TaskGrid], dict[str, str]]:
    """Return the tasks to forecast, and the reason for each target that is skipped.

    Some `submissions` of any round show how the hub dates its horizons, which a config need not say.
    """
    rules = config.rules_of(round_id)
    grids, skipped, covered = [], dict[str, str](), set[str]()
    for group in dict.fromkeys(rule.group for rule in rules):
        offered = [rule for rule in rules if rule.group == group]
        spec = TableSpec.of(offered[0].tasks, config)
        targets = offered[0].targets or [Target("the target", "", "", "", {}, None)]
        reasons = {target.id: _reason_to_skip(target, offered, spec) for target in targets}
        skipped |= {name: reason for name, reason in reasons.items() if reason}
        if wanted := [target for target in targets if not reasons[target.id]]:
            tasks = _listed_tasks(offered[0], spec, round_id)
            is_wanted = np.logical_or.reduce([is_of_target(tasks, target) for target in wanted])
            tasks = frames.take(tasks, is_wanted)
            if spec.date and spec.date not in tasks:
                tasks = _with_dates(tasks, offered[0], spec, date_offset, submissions)
            if len(tasks):
                grids.append(TaskGrid(tasks, _outputs(offered)))
                covered |= {target.id for target in wanted}
            else:
                skipped |= {target.id: "the config lists none of its dates" for target in wanted}
    return grids, {name: reason for name, reason in skipped.items() if name not in covered}


def is_of_target(tasks: pd.DataFrame, target: Target) -> Mask:
    """Mark the tasks that have all of a target's keys."""
    matches = np.ones(len(tasks), dtype=bool)
    for column, value in target.keys.items():
        matches &= spelling.key_column(tasks, column).equals(spelling.match_key(value))
    return matches


def _can_give(rule: Requirement) -> bool:
    """Say whether a random walk has this output: any but categories, and a cdf over something else."""
    if rule.output_type == "cdf":
        return bool(np.isfinite([spelling.number_of(text) for text in rule.ids.all]).all())
    return rule.output_type in NUMERIC_TYPES


def _outputs(offered: Sequence[Requirement]) -> list[Requirement]:
    """Choose the quantiles and the required outputs, or if there are neither, all that can be given."""
    usual = [rule for rule in offered if rule.required or rule.output_type == "quantile"]
    return usual or list(filter(_can_give, offered))


def _reason_to_skip(target: Target, offered: Sequence[Requirement], spec: TableSpec) -> str:
    """Say why a target of a model task can have no flat baseline, or return "" if it can."""
    assert spec.config is not None
    columns, outputs = offered[0].tasks, _outputs(offered)
    time_columns = [name for name in (spec.horizon, spec.date) if name]
    if target.type not in _NUMERIC_TARGETS:
        return f"its type is {target.type}, not a number"
    if not outputs or not all(map(_can_give, outputs)):
        return "it is forecast by categories"
    if not target.is_step_ahead or all(columns[name].keys == {""} for name in time_columns):
        return "it does not step ahead"
    derived = [name for name in columns if name in spec.config.derived and len(columns[name].all) > 1]
    if unknown := [name for name in derived if name not in (*time_columns, spec.round)]:
        return f"the config does not say how {listing(unknown)} is derived"
    return ""


def _listed_tasks(rule: Requirement, spec: TableSpec, round_id: str) -> pd.DataFrame:
    """Combine the values that a model task lists. A date that follows from a horizon is left for later."""
    assert spec.config is not None
    values = {name: choices.all or ("",) for name, choices in rule.tasks.items()}
    values[spec.config.round_column or ROUND_ID] = (round_id,)
    if spec.horizon and rule.tasks[spec.horizon].keys != {""}:
        values.pop(str(spec.date), None)
        required = rule.tasks[spec.horizon].required
        values[spec.horizon] = tuple(
            text for text in values[spec.horizon] if text in required or spelling.number_of(text) >= 0
        )
    return pd.DataFrame(product(*values.values()), columns=list(values), dtype=object)


def _with_dates(
    tasks: pd.DataFrame,
    rule: Requirement,
    spec: TableSpec,
    date_offset: int | None,
    submissions: Sequence[LoadedTable],
) -> pd.DataFrame:
    """Give each task its target date, and keep those whose date the config lists."""
    date = str(spec.date)
    listed = pd.DataFrame({date: rule.tasks[date].all or ("",)}, dtype=object)
    listed_days = periods.days(listed, date)
    units, plain_days = periods.time_units_of(tasks, spec), _plain_days(tasks, spec)
    if np.isnan(plain_days).any():
        raise HubscoreError(
            f"Cannot work out {date} from the round and the horizon. The config must give each task the "
            "date of its round, and each target a time_unit."
        )
    place = np.full(len(tasks), -1)
    for rows in positions_by_group(grouping.group_numbers(tasks, spec.targets)):
        of_target, unit = frames.take(tasks, rows), units.labels[units.codes[rows[0]]]
        offset: float | None = date_offset
        if offset is None:
            implied = config_offset(of_target, spec, str(periods.origin_column(tasks, spec)), unit)
            if implied is None and np.isin(plain_days[rows], listed_days).any():
                implied = 0
            offset = _usual_offset(implied, submissions, of_target, unit)
        days, day_of_task = np.unique(plain_days[rows] + offset, return_inverse=True)
        distance = np.nan_to_num(np.abs(days[:, None] - listed_days), nan=np.inf)  # days × listed dates
        nearest = np.where(distance.min(axis=1) <= _SLACK_DAYS[unit], distance.argmin(axis=1), -1)
        place[rows] = nearest[day_of_task]
    return frames.take(tasks.assign(**{date: listed[date].to_numpy()[place]}), place >= 0)


def _plain_days(table: pd.DataFrame, spec: TableSpec) -> Vector:
    """Return the day that lies each row's horizon after its round, or NaN if that cannot be told."""
    origin = periods.origin_column(table, spec)
    if origin is None or spec.horizon is None:
        return np.full(len(table), np.nan)
    horizons = standardize.numbers(table[spec.horizon])
    return periods.steps_ahead(periods.days(table, origin), horizons, periods.time_units_of(table, spec))


def _usual_offset(
    implied: float | None, submissions: Sequence[LoadedTable], tasks: pd.DataFrame, unit: str
) -> float:
    """Return the days by which a target's dates lie after its round and horizon.

    Each file has a vote, and so has the offset that the config implies, which wins a tie. Files of other
    targets count only if nothing else does.
    """
    of_target, of_others = Counter[float]([] if implied is None else [implied]), Counter[float]()
    for table, spec in submissions:
        if spec.date is None or spec.horizon is None:
            continue
        rows = frames.take(table, grouping.first_of_each(table, [FILE, *spec.targets]))
        offsets = periods.days(rows, spec.date) - _plain_days(rows, spec)
        usable = np.isfinite(offsets) & periods.time_units_of(rows, spec).equals(unit)
        is_same_target = grouping.matching_rows(rows, tasks, spec.targets) >= 0
        of_target.update(offsets[usable & is_same_target].tolist())
        of_others.update(offsets[usable].tolist())
    if not of_target and not of_others:
        raise HubscoreError(
            "Neither the config nor a submission shows which date a horizon stands for. Give --date-offset "
            "DAYS (date_offset=): a target date is the round, plus the horizon, plus so many days."
        )
    ((offset, _),) = (of_target or of_others).most_common(1)
    return offset
