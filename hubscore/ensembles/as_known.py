"""Tell what was known at a round of the observations of some forecasts.

Whatever predicts or advises reads its observations here, so that it cannot see the future::

    history = AsKnown.load(keys, spec, options)  # or AsKnown(keys, spec, an ObservationSet)
    known = history.at("2025-01-18")  # or a number from `history.rounds`
    known.observed  # for each row of keys, its observation as then known, or NaN
    known.last_value[history.series]  # for each row, the last known value of its series
    known.past  # each series' whole known past, with its period and changes
    history.problems  # to be reported once

With versions, an observation is known in its latest version dated before the round. Without them, its final
value is known if its date precedes both the round and the date of the round's first positive horizon.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from hubscore.ensembles.known_past import Known, KnownPast, moment_like, moments
from hubscore.errors import HubscoreError, listing
from hubscore.formulas.arrays import Mask, Vector
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.column_names import DATE, OBSERVED, TYPE
from hubscore.keys.output_types import NUMERIC_TYPES
from hubscore.observations import misuse, versions
from hubscore.observations.match_columns import ObservationSet
from hubscore.options.table_options import JoinOptions, TableOptions
from hubscore.problems import WARNING, Problem
from hubscore.reading.reader import Reader
from hubscore.reading.target_data import load_observations
from hubscore.tables import periods, standardize
from hubscore.tables.spec import TableSpec

_DAYS_IN = {**periods.DAYS_IN, periods.MONTH: 365.25 / 12}
_HORIZON_SLACK = 2  # a horizon counts periods if it is within so many of those from its round to its date
LATE_VERSIONS = Problem(
    WARNING,
    "late_versions",
    "No version of the observations (as_of) is dated before the round, so none was known then. Give the "
    "earlier versions, or only the final values, without as_of (observations=).",
)


class KnownAtRound(NamedTuple):
    """What was known at one round. Times are days since 1970, or numbers if the series go by numbers."""

    observed: Vector  # for each row of the keys, its observation, or NaN
    past: Known  # series × observations
    last_time: Vector  # for each series, or NaN if nothing was known of it
    last_value: Vector


class AsKnown:
    """The observations of some forecasts, as they were known at any round.

    `keys` has the task columns, in a row for each forecast or task. With no `observations`, its own column
    `observed` is read. Give all of a round's horizons, since they tell what was not yet published.

    rounds, dates : for each row, its round and its target date, as days since 1970 or as numbers.
    series, target : for each row, the number of its series and of its target.
    period : for each series, the time from one observation to the next, or NaN if nothing tells it.
    problems : what the user should be told, such as that the observations have no versions.
    """

    def __init__(self, keys: pd.DataFrame, spec: TableSpec, observations: ObservationSet | None) -> None:
        keys, spec = _with_dates(keys, spec, observations)
        task, first = grouping.group(keys, spec.tasks)
        tasks = frames.take(keys, first, spec.tasks)
        self.problems: list[Problem] = []
        if observations is None:
            observations = _own_observations(keys, spec)
        else:
            tasks = observations.look_up_for(spec).dated_alike(tasks)
            every_task = np.ones(len(tasks), dtype=bool)
            misuses = misuse.check_use(observations, tasks.assign(**{TYPE: "quantile"}), every_task, spec)
            self.problems += [problem for problem in misuses if problem.code != "unused_option"]

        self._task = task
        self._versions = KnownPast(observations, tasks, spec)
        self._rounds, self._dates = moments(tasks, str(spec.round)), moments(tasks, str(spec.date))
        self._series, self._target = self._versions.series, grouping.group_numbers(tasks, spec.targets)
        self._horizons = standardize.numbers(tasks[spec.horizon]) if spec.horizon else np.nan * self._rounds
        self.rounds, self.dates = self._rounds[task], self._dates[task]
        self.series, self.target = self._series[task], self._target[task]

        self._final = self._versions.before(np.inf)
        self.period = self._periods(tasks, spec)
        if (~self._versions.versioned & ~np.isnan(self._final.times[:, 0])).any():
            message = (
                "The observations have no versions, so their final values stand for what was known at each "
                "round. If they were revised, give every version, with as_of (observations=)."
            )
            self.problems.append(Problem(WARNING, "no_versions", message))
        if self._versions.begins_after(np.fmax.reduce(self._rounds, initial=np.nan)):
            self.problems.append(LATE_VERSIONS)

    @classmethod
    def load(cls, keys: pd.DataFrame, spec: TableSpec, options: TableOptions) -> "AsKnown":
        """Read every version of `options.join.observations`, or with none the keys' own `observed`."""
        if options.join.observations is None:
            return cls(keys, spec, None)
        observations, _ = load_observations(options.join, None, Reader.of(options).on(spec), versions=True)
        return cls(keys, spec, observations)

    def moment_of(self, round_id: object) -> float:
        """Return a round, given as a date or a number, as it stands in `rounds`."""
        if isinstance(round_id, float):
            return round_id
        return moment_like(round_id, "The round", dated=self._versions.dated)

    def at(self, round_id: object) -> KnownAtRound:
        """Return what was known at a round, which need not be one of `rounds`."""
        day, versioned = self.moment_of(round_id), self._versions.versioned
        times, values = self._versions.before(day) if versioned.any() else self._final
        is_known = times < np.where(versioned, day, self._first_unpublished(day))[:, None]
        past = Known(np.where(is_known, times, np.nan), np.where(is_known, values, np.nan))
        return KnownAtRound(self._values_of_tasks(past)[self._task], past, *past.last())

    def _first_unpublished(self, day: float) -> Vector:
        """Return, for each series, the time from which nothing is known at a round if there are no versions.

        The round's own tasks tell it, or for a target that has none, those of its last round before.
        """
        limit = np.full(len(self.period), day)
        for target in np.unique(self._target):
            of_target = self._target == target
            earlier = of_target & (self._rounds <= day)
            if earlier.any():
                rows = earlier & (self._rounds == self._rounds[earlier].max())
                limit[self._series[of_target]] = day + np.fmin.reduce(self._first_leads(rows), initial=0)
        return limit

    def _first_leads(self, rows: Mask) -> Vector:
        """Return how long after its round each of some tasks shows the first positive horizon to begin.

        Horizon 1 may have been filtered out, so a horizon that counts periods is traced back to half a period
        before it. Any other speaks only for itself.
        """
        lead, horizon = (self._dates - self._rounds)[rows], self._horizons[rows]
        period = self.period[self._series[rows]]
        counts_periods = np.abs(lead / period - horizon) < _HORIZON_SLACK
        return np.where(counts_periods, lead - (horizon - 0.5) * period, np.where(horizon > 0, lead, np.nan))

    def _values_of_tasks(self, past: Known) -> Vector:
        """Return each task's value in its series' past, or NaN if its date is not there."""
        dates, column = np.unique(self._dates, return_inverse=True)
        place = np.searchsorted(dates, past.times).clip(max=len(dates) - 1)
        forecast = dates[place] == past.times
        values = np.full((len(past.times), len(dates)), np.nan)  # series × target dates
        values[np.nonzero(forecast)[0], place[forecast]] = past.values[forecast]
        return values[self._series, column]

    def _periods(self, tasks: pd.DataFrame, spec: TableSpec) -> Vector:
        """Return each series' period: its target's unit of time, or else the usual gap in the target."""
        period, gaps = np.full(len(self._final.times), np.nan), self._final.period()
        unit = periods.time_units_of(tasks, spec)
        for target in np.unique(self._target):
            (rows,) = np.nonzero(self._target == target)
            series, name = np.unique(self._series[rows]), unit.labels[unit.codes[rows[0]]]
            if name and self._versions.dated:
                period[series] = _DAYS_IN[name]
            elif np.isfinite(gaps[series]).any():
                period[series] = np.nanmedian(gaps[series])
            else:
                period[series] = np.fmin.reduce(np.diff(np.unique(self._dates[rows])), initial=np.nan)
        return period


def _with_dates(
    keys: pd.DataFrame, spec: TableSpec, observations: ObservationSet | None
) -> tuple[pd.DataFrame, TableSpec]:
    """Give the keys a target date if they lack one, and each round one date. Raise if either is unknown."""
    spec = replace(spec, round=periods.origin_column(keys, spec) or spec.round)
    if observations is not None:
        keys, spec = observations.with_target_dates(keys, spec)
    elif spec.date is None and spec.round and spec.horizon:
        unit = periods.time_units_of(keys, spec)
        if any(unit.used()):
            keys = keys.assign(**{DATE: periods.target_dates(keys, spec, spec.round, unit, 0)})
            spec = replace(spec, tasks=(*spec.tasks, DATE), date=DATE)
    if spec.round is None or spec.date is None:
        role, name = ("round", "reference_date") if spec.round is None else ("target date", DATE)
        raise HubscoreError(
            f"To tell what was known at the time, each forecast needs its {role}, and none of "
            f"{listing(spec.tasks, 12)} is known to hold it. Add it, or rename it, as {name}."
        )
    round_column = spec.round
    keys = versions.with_iso_dates(keys, [round_column, spec.date], "forecasts")
    if (aligned := periods.aligned_rounds(keys, spec)) is not None:
        keys = keys.assign(**{round_column: aligned})
    return keys, spec


def _own_observations(keys: pd.DataFrame, spec: TableSpec) -> ObservationSet:
    """Gather the numbers in the keys' column `observed` as a set of observations."""
    if OBSERVED not in keys:
        raise HubscoreError(
            "The table has no `observed` column. Pass the observations, or use Hub.forecasts()."
        )
    observed = standardize.numbers(keys[OBSERVED])
    is_number = np.isfinite(observed)
    if TYPE in keys:
        is_number &= spelling.labels(keys[TYPE]).isin(NUMERIC_TYPES)
    columns = [*spec.targets, *spec.units, str(spec.date)]
    table = frames.take(keys, is_number, columns).assign(**{OBSERVED: observed[is_number]})
    table = frames.take(table, grouping.first_of_each(table, [*columns, OBSERVED]))
    return ObservationSet(table, JoinOptions(), versions=table)
