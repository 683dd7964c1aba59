"""Give each round the recent forecasts that it may learn from, and their scores as then known."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from hubscore.ensembles.as_known import AsKnown
from hubscore.formulas.arrays import Index, Matrix, Vector
from hubscore.formulas.scales import Scale
from hubscore.keys import frames, grouping
from hubscore.keys.column_names import OBSERVED, TYPE
from hubscore.options.table_options import JoinOptions, TableOptions
from hubscore.reading.reader import Reader
from hubscore.reading.target_data import load_observations
from hubscore.scoring import prepare
from hubscore.tables import standardize
from hubscore.tables.batches import Batch, ForecastSet, by_group
from hubscore.tables.spec import TableSpec

OLDEST = 12.1  # in periods: twelve, and a little since months differ in length

# Scores a batch, whose `observed` is on the scale, in some ways, given each forecast's unit of shift.
BatchScorer: TypeAlias = Callable[[Batch, Scale, Vector], Matrix]


class Window(NamedTuple):
    """One round of one target and output type, with the past that it may learn from.

    Forecasts are given by their positions in `ForecastSet.keys`.
    """

    current: Index  # the round's forecasts
    past: Index  # those of earlier rounds, for the last twelve periods, whose observations were known
    observed: Vector  # for each of the past, on the scale
    rounds: Vector
    dates: Vector
    age: Vector  # the periods from its target date to this round
    scale: Scale  # log, unless a negative observation of the target was known
    is_small: bool  # whether every known observation of the target was below 1


class RecentPast:
    """The rounds of some batches of forecasts. Making it adds its warnings to `checked.problems`."""

    def __init__(self, checked: ForecastSet, batches: Sequence[Batch], options: TableOptions) -> None:
        self._forecasts = np.concatenate([batch.forecasts for batch in batches])
        keys = frames.take(checked.keys, self._forecasts)
        if OBSERVED in checked.table:
            keys[OBSERVED] = np.concatenate([batch.observed for batch in batches])
        self.history = AsKnown.load(keys, checked.spec, options)
        checked.problems += self.history.problems
        self._kind = grouping.group_numbers(keys, [*checked.spec.targets, TYPE])

    def windows(self, round_id: object = None) -> Iterator[Window]:
        """Yield the windows of every round in order of time, or those of one round."""
        history = self.history
        days, round_number = np.unique(history.rounds, return_inverse=True)
        by_date = np.argsort(history.dates, kind="stable")
        ordered_dates = history.dates[by_date]
        reach = OLDEST * np.nan_to_num(history.period, nan=0).max()
        # A series that only later rounds forecast must not decide the scale.
        first_round = np.full(len(history.period), np.inf)
        np.fmin.at(first_round, history.series, history.rounds)
        target_of_series = np.zeros(len(history.period), dtype=np.intp)
        target_of_series[history.series] = history.target

        for in_round in by_group(np.arange(len(round_number)), round_number):
            day = float(days[round_number[in_round[0]]])
            if np.isnan(day) or (round_id is not None and day != history.moment_of(round_id)):
                continue
            known = history.at(day)
            recent = by_date[slice(*np.searchsorted(ordered_dates, [day - reach, day]))]
            age = (day - history.dates[recent]) / history.period[history.series[recent]]
            usable = (age <= OLDEST) & (history.rounds[recent] < day) & ~np.isnan(known.observed[recent])
            for current in by_group(in_round, self._kind):
                of_target = (target_of_series == history.target[current[0]]) & (first_round <= day)
                values = known.past.values[of_target]
                scale = Scale("natural" if (values < 0).any() else "log")
                alike = usable & (self._kind[recent] == self._kind[current[0]])
                past = recent[alike]
                yield Window(
                    current=self._forecasts[current],
                    past=self._forecasts[past],
                    observed=scale.apply(known.observed[past]),
                    rounds=history.rounds[past],
                    dates=history.dates[past],
                    age=age[alike],
                    scale=scale,
                    is_small=not (values >= 1).any(),
                )


class PastScores:
    """The scores of past forecasts, each computed again only when its observation, scale or unit changes."""

    def __init__(self, batches: Sequence[Batch], n_forecasts: int, ways: int, scorer: BatchScorer) -> None:
        self._batches, self._scorer = batches, scorer
        self._batch_of, self._place = np.zeros((2, n_forecasts), dtype=np.intp)
        for number, batch in enumerate(batches):
            self._batch_of[batch.forecasts], self._place[batch.forecasts] = number, np.arange(len(batch))
        self._scores = np.empty((n_forecasts, ways))
        self._observed, self._unit = np.full((2, n_forecasts), np.nan)
        self._is_log = np.zeros(n_forecasts, dtype=bool)

    def of(self, forecasts: Index, observed: Vector, scale: Scale, unit: float = 1.0) -> Matrix:
        """Return forecasts × ways of scores, against observations that are on the scale."""
        is_log = scale.name == "log"
        stale = (self._observed[forecasts] != observed) | (self._unit[forecasts] != unit)
        stale |= self._is_log[forecasts] != is_log
        self._observed[forecasts], self._unit[forecasts], self._is_log[forecasts] = observed, unit, is_log
        for rows in by_group(forecasts[stale], self._batch_of):
            batch = self._batches[self._batch_of[rows[0]]].take(self._place[rows])
            self._scores[rows] = self._scorer(
                replace(batch, observed=self._observed[rows]), scale, self._unit[rows]
            )
        return self._scores[forecasts]


def prepare_to_learn(
    frame: pd.DataFrame, options: TableOptions, output_types: Collection[str]
) -> ForecastSet:
    """Check forecasts without joining the observations, of which a new round has none yet."""
    if options.join.observations is not None:
        options = replace(options, join=JoinOptions())
    return prepare.prepare(frame, options, output_types)


def with_observed(table: pd.DataFrame, spec: TableSpec, options: TableOptions) -> pd.DataFrame:
    """Stamp a new forecast table, and join the observations that were given if it has none of its own."""
    if options.join.observations is not None and not (
        OBSERVED in table and np.isfinite(standardize.numbers(table[OBSERVED])).any()
    ):
        observations, _ = load_observations(options.join, None, Reader.of(options).on(spec))
        table, spec = observations.join(table, spec)
    return spec.stamp(table)
