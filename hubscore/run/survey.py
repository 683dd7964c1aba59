"""What a run's observations show, whatever its filters: the totals, and the targets that go below 0."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from hubscore.errors import HubscoreError
from hubscore.formulas.arrays import Mask, Vector
from hubscore.keys import frames, grouping
from hubscore.keys.column_names import MODEL, ROUND_COLUMNS, TYPE, fold
from hubscore.observations.match_columns import ObservationSet
from hubscore.problems import tasks_at
from hubscore.run.forecast_index import ForecastIndex, Survey
from hubscore.run.score_chunk import MIDDLE, OBSERVED_NUMBER
from hubscore.tables.spec import TableSpec
from hubscore.tables.totals import FEWEST_DATES, find_totals


class _Numbers(NamedTuple):
    """Observed numbers, with one row of keys for each target, place and date."""

    keys: pd.DataFrame
    values: Vector
    spec: TableSpec

    @classmethod
    def of(cls, keys: pd.DataFrame, values: Vector, spec: TableSpec) -> "_Numbers":
        """Keep the values that are known, and each only once, though many rounds may forecast its date."""
        repeats = (spec.round, spec.horizon, *ROUND_COLUMNS) if spec.date in keys else ()
        columns = [name for name in keys.columns if name == spec.date or name not in repeats]
        known = np.flatnonzero(~np.isnan(values))
        rows = known[grouping.first_of_each(frames.take(keys, known, columns), columns)]
        return cls(frames.take(keys, rows, columns), values[rows], spec)

    @property
    def unit_columns(self) -> list[str]:
        spec = self.spec
        others = (*spec.targets, spec.round, spec.date, spec.horizon, *ROUND_COLUMNS)
        return [name for name in self.keys.columns if name not in others]

    @property
    def n_dates(self) -> int:
        of_series = [*self.spec.targets, *self.unit_columns]
        return len(grouping.first_of_each(self.keys, self.keys.columns.difference(of_series)))

    def negative_targets(self) -> list[dict[str, str]]:
        columns = [name for name in self.spec.targets if name in self.keys]
        negative = frames.take(self.keys, self.values < 0, columns)
        return tasks_at(negative, grouping.first_of_each(negative, columns), columns) if len(negative) else []


def take_survey(
    index: ForecastIndex,
    observation_sets: Sequence[ObservationSet],
    unfiltered: Callable[[], ForecastIndex],
    shared_over: Sequence[str] = (),
) -> Survey:
    """Survey the observations, which come as sets or else as a column of the `unfiltered` forecasts.

    Where too few dates are observed to tell, totals in the columns that a budget is `shared_over` are
    judged by the forecasts too.
    """
    is_negative = index.table[OBSERVED_NUMBER].to_numpy() < 0
    tables, negative_targets = [], _numbers_in(index, is_negative).negative_targets()
    for observations in observation_sets:
        with suppress(HubscoreError):  # a fault in rows that no forecast needed does not stop the run
            tables.append(_numbers_of(observations, index.spec))
            if not observations.options.aggregate:  # a negative day does not make a negative week
                negative_targets += tables[-1].negative_targets()
    if not observation_sets and index.observed.any():
        tables.append(_numbers_in(unfiltered()))
        negative_targets += tables[-1].negative_targets()

    found = [find_totals(table.keys, table.spec, table.unit_columns, table.values) for table in tables]
    if shared_over and not any(found) and all(table.n_dates < FEWEST_DATES for table in tables):
        found = [_totals_of_forecasts(unfiltered(), shared_over)]
    totals = {
        column: sorted({code for of_table in found for code in of_table.get(column, ())})
        for of_table in found
        for column in of_table
    }
    return Survey(totals, negative_targets)


def _numbers_of(observations: ObservationSet, spec: TableSpec) -> _Numbers:
    """Return the numbers in a set of observations, for every target, as the join sees them."""
    look_up = observations.look_up_for(spec)
    keys = frames.take(look_up.table, grouping.first_of_each(look_up.table, look_up.on), look_up.on)
    unnamed = {name: frames.constant("", len(keys)) for name in spec.targets if name not in keys}
    values = look_up.for_numbers(frames.extend(keys, unnamed), np.zeros(len(keys), dtype=bool))
    return _Numbers.of(keys, values, spec)


def _numbers_in(index: ForecastIndex, chosen: Mask | None = None) -> _Numbers:
    """Return the numbers that an index's forecasts, or only the `chosen` ones, were scored against."""
    rows = ~index.faulty if chosen is None else chosen & ~index.faulty
    keys = frames.take(index.table, rows, index.spec.tasks)
    return _Numbers.of(keys, index.table[OBSERVED_NUMBER].to_numpy()[rows], index.spec)


def _totals_of_forecasts(index: ForecastIndex, shared_over: Sequence[str]) -> dict[str, list[str]]:
    spec, table = index.spec, frames.take(index.table, ~index.faulty)
    columns = [name for name in spec.units if fold(name) in map(fold, shared_over)]
    observed, medians = table[OBSERVED_NUMBER].to_numpy(), table[MIDDLE].to_numpy()
    return find_totals(table[[MODEL, *spec.tasks, TYPE]], spec, columns, observed, medians)
