"""Make an outlook's tables from one model's forecasts up to a round, and what was known at that round."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hubscore.chart_data.extracts import central_intervals
from hubscore.diagnostics.phases import PHASE
from hubscore.ensembles.as_known import AsKnown
from hubscore.errors import HubscoreError
from hubscore.formulas.arrays import Index, Mask, Vector
from hubscore.formulas.distribution.fit_options import FitOptions
from hubscore.formulas.quantile_scores import quantile_at
from hubscore.keys import frames, grouping
from hubscore.keys.column_names import DATE, HORIZON, MODEL, OBSERVED, TYPE
from hubscore.observations.match_columns import ObservationSet
from hubscore.outlook import track_record
from hubscore.outlook.any_week import any_week_columns
from hubscore.problems import WARNING, Problem
from hubscore.scoring.chances import Chances, chance_above
from hubscore.scoring.prepare import only_forecasts
from hubscore.scoring.scorer import NATURAL, on_scale
from hubscore.scoring.thresholds import THRESHOLD, Thresholds
from hubscore.tables import filters, periods, standardize
from hubscore.tables.batches import Batch, ForecastSet

_CURVE_PERIODS = 16  # of each place's observations that are kept


class ComingWeeks:
    """One model's forecasts, of which the latest round is the outlook and the others are its record.

    `checked` holds quantiles and samples, and nothing of a later round. `keys` has a row for each of its
    forecasts, and `quantiles` has their medians and intervals. Two masks mark those rows:

    shown : the round's forecasts of what had not been observed, as far as they meet the `conditions`.
    settled : the earlier forecasts whose outcome was known.
    """

    def __init__(
        self,
        checked: ForecastSet,
        observations: ObservationSet | None,
        conditions: Sequence[filters.Condition],
    ) -> None:
        self.checked, self.problems = checked, checked.problems
        self.history = history = AsKnown(
            checked.keys.assign(**{OBSERVED: np.nan}), checked.spec, observations
        )
        self.problems += history.problems
        self.known = history.at(history.rounds.max())
        keys, self.horizons = self._dated_keys()
        self.places = [*self.spec.targets, *self.spec.units]

        self.batches = _one_for_each_task(checked)
        usable = np.zeros(len(keys), dtype=bool)
        for batch in self.batches:
            usable[batch.forecasts] = True
        usable &= np.isfinite(history.dates) & ~(self.horizons < 0)
        is_latest = history.rounds == history.rounds.max()
        coming = usable & is_latest & ~(history.dates <= self.known.last_time[history.series])
        self.shown = self._meeting(conditions, keys, coming)
        self.settled = usable & ~is_latest & ~np.isnan(self.known.observed)
        if observations is not None and np.isnan(self.known.last_value[history.series[self.shown]]).all():
            unmatched = Problem(WARNING, "no_observation", "Nothing was known of these places at the round.")
            self.problems.append(
                unmatched.with_remedy("Check the observations' targets, places and dates (--observations).")
            )

        shown_levels = [_levels_of(batch) for batch in only_forecasts(self.batches, self.shown)]
        self.percents = sorted({percent for levels in shown_levels for percent in central_intervals(levels)})
        self.keys, self.quantiles = keys, self._medians_and_intervals()

    def _dated_keys(self) -> tuple[pd.DataFrame, Vector]:
        """Return the keys with a target date and a horizon, which some files leave out; and the horizons."""
        spec, history = self.checked.spec, self.history
        keys = self.checked.keys[[MODEL, *spec.tasks, TYPE]].copy()
        if spec.date is None:
            keys[DATE] = pd.Categorical(list(map(periods.iso, history.dates)))
            spec = replace(spec, tasks=(*spec.tasks, DATE), date=DATE)
        if spec.horizon is None:
            steps = np.floor((history.dates - history.rounds) / history.period[history.series] + 0.5)
            keys[HORIZON] = pd.Categorical([f"{step:.0f}" if np.isfinite(step) else "" for step in steps])
            spec = replace(spec, tasks=(*spec.tasks, HORIZON), horizon=HORIZON)
        self.spec = spec
        return keys[[MODEL, *spec.tasks, TYPE]], standardize.numbers(keys[str(spec.horizon)])

    def _meeting(self, conditions: Sequence[filters.Condition], keys: pd.DataFrame, coming: Mask) -> Mask:
        """Mark the coming forecasts that meet the conditions, and raise if there is none."""
        if not coming.any():
            raise HubscoreError(
                f"In this round, {keys[MODEL].iloc[0]} has no sound forecast of a date that was still to "
                "come. Choose another --round-id or --model, or see `hubscore validate`."
            )
        seen = filters.values_seen(frames.take(keys, coming), conditions)
        unmatched = filters.unmatched(conditions, self.spec.tasks, seen)
        shown = coming & filters.passing(keys, conditions)
        if not shown.any():
            raise filters.nothing_left(unmatched)
        self.problems += unmatched
        return shown

    def _medians_and_intervals(self) -> dict[str, Vector]:
        levels = {"median": 0.5}
        for percent in self.percents:
            levels |= {f"lower_{percent:g}": 0.5 - percent / 200, f"upper_{percent:g}": 0.5 + percent / 200}
        columns = {name: np.full(len(self.shown), np.nan) for name in levels}
        for batch in self.batches:
            for name, level in levels.items():
                columns[name][batch.forecasts] = _quantile(batch, round(level, 9))
        return columns

    def _chances(self, wanted: Mask, thresholds: Vector) -> Chances:
        """Return the chance that the marked forecasts give to a value above their thresholds."""
        chances = Chances(np.full(len(wanted), np.nan), np.zeros(len(wanted), dtype=bool))
        for batch in only_forecasts(self.batches, wanted & ~np.isnan(thresholds)):
            found = chance_above(batch, thresholds[batch.forecasts], FitOptions())
            chances.probability[batch.forecasts], chances.in_tail[batch.forecasts] = found
        return chances

    def tables(self, thresholds: Thresholds | None) -> dict[str, pd.DataFrame]:
        """Return `outlook` and `observed_series`; and with thresholds, `past_chances`."""
        series, rows = self.history.series, self._in_order(self.shown)
        rise = self._chances(self.shown, self.known.last_value[series])
        columns = {
            "last_observed_date": self._time_labels(self.known.last_time[series]),
            "last_observed": self.known.last_value[series],
            **self.quantiles,
            "chance_of_rise": rise.probability,
            "rise_in_tail": rise.in_tail,
        }
        record = self._interval_record()
        if thresholds is None:
            return {"outlook": self._table(rows, columns | record), "observed_series": self._curves()}

        chances, past = self._chances_above(thresholds)
        weeks = self._table(rows, columns | chances)
        any_week = any_week_columns(weeks, grouping.group_numbers(weeks, self.places), self.checked)
        events = track_record.threshold_record(weeks, past, self.spec)
        weeks = frames.extend(weeks, any_week | {name: record[name][rows] for name in record} | events)
        return {"outlook": weeks, "past_chances": past, "observed_series": self._curves()}

    def _interval_record(self) -> dict[str, Any]:
        """Return each forecast's phase, and how the intervals have done in the settled forecasts like it."""
        phase = track_record.phases_at_own_rounds(self.history)
        alike = grouping.group_numbers(self.keys, [*self.spec.targets, str(self.spec.horizon)])
        observed = np.where(self.settled, self.known.observed, np.nan)
        return {PHASE: phase, **track_record.interval_record(self.quantiles, observed, alike, phase.codes)}

    def _chances_above(self, thresholds: Thresholds) -> tuple[dict[str, Any], pd.DataFrame]:
        """Return the columns of the chance of passing, and a table of the shown places' settled chances."""
        spec, history, keys, known = self.spec, self.history, self.keys, self.known
        shown_keys = frames.take(keys, self.shown)
        # A quiet week must not cast doubt on a threshold that the place has reached before.
        highest = np.fmax.reduce(known.past.values, axis=1)[history.series]
        sizes = np.fmax(highest, self.quantiles["median"])
        self.problems += thresholds.check(shown_keys, spec, sizes[self.shown])

        is_alike = grouping.matching_rows(keys, shown_keys, [*self.places, str(spec.horizon)]) >= 0
        wanted = self.shown | (self.settled & is_alike)
        threshold = np.full(len(keys), np.nan)
        threshold[wanted] = thresholds.of_tasks(frames.take(keys, wanted), spec)
        above = self._chances(wanted, threshold)
        chances = {THRESHOLD: threshold, "chance_above": above.probability, "above_in_tail": above.in_tail}

        before = track_record.observed_before(known.past, history.series, history.dates)
        outcomes = {
            OBSERVED: known.observed,
            "crossing": (known.observed > threshold) & ~(before > threshold),
        }
        return chances, self._table(self._in_order(self.settled & ~np.isnan(threshold)), chances | outcomes)

    def _in_order(self, marked: Mask) -> Index:
        """List the marked rows by place, and then by date."""
        order = grouping.order(self.keys, [*self.places, str(self.spec.date), str(self.spec.horizon)])
        return order[marked[order]]

    def _table(self, rows: Index, columns: Mapping[str, Any]) -> pd.DataFrame:
        """Make a table of some rows of the keys, and of columns that have an entry for each key."""
        return frames.extend(frames.take(self.keys, rows), {name: columns[name][rows] for name in columns})

    def _time_labels(self, times: Vector) -> pd.Categorical:
        """Write times as the forecasts' target dates are written: as dates, or as numbers."""
        is_dated = np.isfinite(periods.days(self.keys, str(self.spec.date))).any()
        distinct, place = np.unique(times, return_inverse=True)
        labels = [
            None if np.isnan(time) else periods.iso(time) if is_dated else f"{time:g}" for time in distinct
        ]
        return pd.Categorical(labels).take(place)

    def _curves(self) -> pd.DataFrame:
        """Return the last observations of each place that is shown, as they were known at the round."""
        rows = np.flatnonzero(self.shown)
        rows = rows[grouping.first_of_each(frames.take(self.keys, rows), self.places)]
        series = self.history.series[rows]
        times, values = (matrix[series] for matrix in self.known.past)
        start = self.known.last_time - _CURVE_PERIODS * np.nan_to_num(self.history.period, nan=np.inf)
        is_recent = times > start[series, None]
        table = frames.take(self.keys, rows[np.nonzero(is_recent)[0]], self.places)
        date = str(self.spec.date)
        table = table.assign(**{date: self._time_labels(times[is_recent]), OBSERVED: values[is_recent]})
        return grouping.sort(table.assign(unsettled=False), [*self.places, date])


def _one_for_each_task(checked: ForecastSet) -> list[Batch]:
    """Return the forecasts that make a distribution: a task's quantiles if it has any, else its samples."""
    quantiles = [
        on_scale(checked, batch, NATURAL, FitOptions())
        for batch in checked.batches
        if batch.output_type == "quantile"
    ]
    task = grouping.group_numbers(checked.keys, checked.spec.tasks)
    has_quantiles = np.isin(task, np.concatenate([[], *(task[batch.forecasts] for batch in quantiles)]))
    samples = [batch for batch in checked.batches if batch.output_type == "sample"]
    return [*filter(len, quantiles), *only_forecasts(samples, ~has_quantiles)]


def _levels_of(batch: Batch) -> Vector:
    return batch.levels if batch.output_type == "quantile" else np.array([0.025, 0.25, 0.75, 0.975])


def _quantile(batch: Batch, level: float) -> Vector:
    """Return each forecast's quantile as it was submitted, or NaN; or else that of its samples."""
    if batch.output_type == "sample":
        return np.quantile(batch.values, level, axis=1)
    return quantile_at(batch.levels, batch.values, level)
