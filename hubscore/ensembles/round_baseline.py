"""Make the flat baseline of one round, in the outputs that a hub's config asks for."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from hubscore.config.hub_config import HubConfig, Requirement
from hubscore.ensembles.as_known import LATE_VERSIONS, AsKnown, KnownAtRound
from hubscore.ensembles.baseline_tasks import TaskGrid, is_of_target
from hubscore.ensembles.flat_baseline import FlatBaseline, left_out
from hubscore.ensembles.hub_values import as_accepted
from hubscore.errors import HubscoreError
from hubscore.formulas.arrays import Index, Mask, Matrix, Vector
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.column_names import ID, TYPE, VALUE
from hubscore.keys.output_types import NUMERIC_TYPES
from hubscore.observations.match_columns import ObservationSet
from hubscore.problems import WARNING, Problem, describe_row
from hubscore.tables import periods
from hubscore.tables.spec import TableSpec

_USUAL_SAMPLES = 100
_EVEN_LEVELS = (np.arange(1000) + 0.5) / 1000  # a mean and a cdf are read from the quantiles at these


class RoundBaseline(NamedTuple):
    """A round's flat baseline, and what the user should be told of it."""

    table: pd.DataFrame  # as text, but for `value`
    unobserved: list[str]  # the targets for which no forecast could be made
    last_observed: str  # the latest date that it starts from
    problems: list[Problem]


def round_baseline(
    grids: Sequence[TaskGrid], config: HubConfig, observations: ObservationSet, baseline: FlatBaseline
) -> RoundBaseline:
    """Forecast the tasks of one round from what was known at it."""
    tasks = pd.concat([grid.tasks for grid in grids], ignore_index=True).fillna("")
    tasks = spelling.with_exact_codes(tasks, config.spellings)
    spec = TableSpec.of(tasks.columns, config)
    history = AsKnown(tasks, spec, observations)
    if np.ptp(history.rounds) != 0:
        raise HubscoreError("The flat baseline needs one date for the round, and the config gives no such.")
    if LATE_VERSIONS in history.problems:
        raise HubscoreError(LATE_VERSIONS.message)
    known = history.at(float(history.rounds[0]))
    walks = _Walks(history, known, baseline)
    made = walks.can_forecast()
    targets = {target.id: is_of_target(tasks, target) for grid in grids for target in grid.rules[0].targets}
    unobserved = [name for name, rows in targets.items() if rows.any() and not made[rows].any()]
    counts = np.ones(len(tasks), dtype=bool)  # a target that is skipped whole is named, and gets no warning
    for name in unobserved if made.any() else ():
        counts &= ~targets[name]
    problems = left_out(frames.take(tasks, counts), made[counts], spec)
    # If nothing has been observed since, the final values are those that were known.
    is_live = np.array_equal(known.last_time, history.at(np.inf).last_time, equal_nan=True)
    problems += [problem for problem in history.problems if problem.code != "no_versions" or not is_live]

    parts, first_id, n_samples = [], 1, _sample_count(grids)
    grid_of_task = np.repeat(np.arange(len(grids)), [len(grid.tasks) for grid in grids])
    for number, grid in enumerate(grids):
        (rows,) = np.nonzero(made & (grid_of_task == number))
        if not len(rows):
            continue
        low, high = walks.bounds(rows, grid.rules)
        problems += _cut_off_warning(tasks, spec, rows, known.last_value[history.series[rows]], low, high)
        for rule in grid.rules:
            if rule.output_type == "sample":
                ids = first_id + _sample_numbers(frames.take(tasks, rows), spec, rule, n_samples)
                values, first_id = walks.paths(rows, low, n_samples, seed=number), ids.max() + 1
            else:
                ids, values = walks.output(rows, low, rule)
            parts.append(_rows_of_output(frames.take(tasks, rows), rule, ids, values))
    table = pd.concat(parts, ignore_index=True)
    table = frames.take(table, grouping.first_of_each(table, [*spec.tasks, TYPE, ID]))
    last_observed = periods.iso(known.last_time[history.series[made]].max())
    return RoundBaseline(table, unobserved, last_observed, problems)


class _Walks:
    """The random walks of a round's tasks, which are given by their positions."""

    def __init__(self, history: AsKnown, known: KnownAtRound, baseline: FlatBaseline) -> None:
        self._history, self._past, self._baseline = history, known.past, baseline
        self._usable = baseline.usable(known.past.times, dated=True)

    def can_forecast(self) -> Mask:
        """Mark the tasks that get a forecast. A series with no steps gets none, even for past dates."""
        series = self._history.series
        n_steps = np.isfinite(self._past.changes(self._past.period(), self._usable)).sum(axis=1)
        medians = self._quantiles(np.arange(len(series)), -np.inf, np.array([0.5]))[:, 0]
        return (n_steps[series] > 0) & ~np.isnan(medians)

    def bounds(self, rows: Index, rules: Sequence[Requirement]) -> tuple[float, float]:
        """Return a target's bounds. With no minimum stated, it is 0 unless a negative value was observed."""
        stated = [rule.bounds for rule in rules if rule.output_type in NUMERIC_TYPES]
        low, high = stated[0] if stated else (-np.inf, np.inf)
        if low == -np.inf and not (self._past.values[np.unique(self._history.series[rows])] < 0).any():
            low = 0.0
        return low, high

    def output(self, rows: Index, floor: float, rule: Requirement) -> tuple[np.ndarray, Matrix]:
        """Return the ids of an output other than samples, and tasks × ids of its values."""
        if rule.output_type == "median":
            return np.array([""]), self._quantiles(rows, floor, np.array([0.5]))
        if rule.output_type == "mean":
            return np.array([""]), self._quantiles(rows, floor, _EVEN_LEVELS).mean(axis=1, keepdims=True)
        ids = np.array(sorted(rule.ids.all, key=spelling.number_of))
        numbers = np.array([spelling.number_of(text) for text in ids])
        if rule.output_type == "quantile":
            return ids, self._quantiles(rows, floor, numbers)
        quantiles = self._quantiles(rows, floor, _EVEN_LEVELS)
        return ids, np.column_stack([(quantiles <= threshold).mean(axis=1) for threshold in numbers])

    def paths(self, rows: Index, floor: float, n_paths: int, seed: int) -> Matrix:
        """Return tasks × paths."""
        series, dates = self._history.series[rows], self._history.dates[rows]
        baseline = replace(self._baseline, floor=floor)
        return baseline.round_paths(self._past, self._usable, series, dates, n_paths, seed)

    def _quantiles(self, rows: Index, floor: float, levels: Vector) -> Matrix:
        series, dates = self._history.series[rows], self._history.dates[rows]
        baseline = replace(self._baseline, floor=floor)
        return baseline.round_quantiles(self._past, self._usable, series, dates, levels)


def _sample_count(grids: Sequence[TaskGrid]) -> int:
    """Return how many samples each task gets. A hub wants the same number throughout a file."""
    count = float(_USUAL_SAMPLES)
    for rule in (rule for grid in grids for rule in grid.rules if rule.output_type == "sample"):
        count = float(np.clip(count, *rule.samples))
    return int(count)


def _sample_numbers(tasks: pd.DataFrame, spec: TableSpec, rule: Requirement, n_samples: int) -> Matrix:
    """Number the samples from 0, as tasks × samples. Unless the config says, a path runs over time alone."""
    over_time = [name for name in spec.tasks if name not in (spec.horizon, spec.date)]
    compound_task = grouping.group_numbers(tasks, over_time if rule.compound is None else rule.compound)
    return compound_task.astype(np.int64)[:, None] * n_samples + np.arange(n_samples)


def _rows_of_output(tasks: pd.DataFrame, rule: Requirement, ids: np.ndarray, values: Matrix) -> pd.DataFrame:
    """Lay out tasks × ids of values as rows, within the rule's bounds and in its type."""
    is_quantile = rule.output_type == "quantile"
    levels = np.array([spelling.number_of(text) for text in ids]) if is_quantile else np.array(np.nan)
    table = frames.take(tasks, np.repeat(np.arange(len(tasks)), values.shape[1]))
    table[TYPE] = rule.output_type
    table[ID] = np.broadcast_to(ids, values.shape).ravel().astype(str)
    table[VALUE] = as_accepted(values, levels, rule.bounds, rule.whole_numbers).ravel()
    return table


def _cut_off_warning(
    tasks: pd.DataFrame, spec: TableSpec, rows: Index, last_values: Vector, low: float, high: float
) -> list[Problem]:
    """Warn if a series was last seen outside its target's bounds, as when it is in other units."""
    (outside,) = np.nonzero((last_values < low) | (last_values > high))
    if not len(outside):
        return []
    series = describe_row(tasks, rows[outside[0]], [*spec.targets, *spec.units]) or "the series"
    message = (
        f"The last value of {series} is {last_values[outside[0]]:g}, but the flat baseline is cut off at "
        f"the config's bounds, {low:g} and {high:g}. If it is in other units, give --observations FILE."
    )
    return [Problem(WARNING, "baseline_cut_off", message, count=len(outside))]
