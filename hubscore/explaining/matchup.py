"""Pair a model's quantile forecasts with another's, and measure both on each task that they share."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from hubscore import problems
from hubscore.errors import HubscoreError, counted
from hubscore.explaining.opponent import Opponent
from hubscore.formulas.arrays import Index, Matrix, Vector
from hubscore.formulas.centre_and_width import split_gap
from hubscore.formulas.quantile_scores import central_interval, find_level, interval_coverage, quantile_at
from hubscore.formulas.scales import ClippedLogScale, Scale
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.column_names import MODEL, SCALE
from hubscore.problems import WARNING, Problem
from hubscore.scoring.scorer import on_scale
from hubscore.tables import periods
from hubscore.tables.batches import Batch, ForecastSet, by_group

AGAINST, GAP, CENTRE, WIDTH = "against", "gap", "centre", "width"
_NO_ROWS: Index = np.empty(0, dtype=np.intp)
_QUOTED_INTERVALS = (50, 95)  # percent; of the intervals that both models give, the nearest to these


class Side(NamedTuple):
    """One model's figures on each shared task, on the scale of the gap."""

    wis: Vector
    error: Vector  # the median less the observation
    spread: Vector  # the mean distance of the quantiles from the median
    held: Matrix  # tasks × `Matchup.intervals`: whether each held the observation, or NaN if it is not given


@dataclass(frozen=True)
class Matchup:
    """Two models on the observed tasks that they share."""

    forecasts: Index  # for each task, the position of the model's forecast in the contest's keys
    scale: Scale
    intervals: tuple[float, ...]  # in percent
    ours: Side
    theirs: Side
    centre: Vector

    @property
    def gap(self) -> Vector:
        return self.ours.wis - self.theirs.wis

    @property
    def width(self) -> Vector:
        return self.gap - self.centre


class Contest:
    """Some models' quantile forecasts, each linked to the opponent's forecast of the same task.

    A forecast without an observation takes that of its task, so a backtest can be stacked on a hub's table.
    Problems are added to `checked.problems`.
    """

    def __init__(self, checked: ForecastSet, opponent: Opponent) -> None:
        self.checked, self.spec = checked, checked.spec
        self.keys = checked.keys
        if self.spec.round and (rounds := periods.aligned_rounds(self.keys, self.spec)) is not None:
            self.keys = self.keys.assign(**{self.spec.round: rounds})
        self.models = spelling.labels(self.keys[MODEL])
        task, first = grouping.group(self.keys, self.spec.tasks)

        batches = [batch for batch in map(checked.sound, checked.batches) if len(batch)]
        observed = np.full(len(first), np.nan)
        self._batch_of, self._place = np.full((2, len(task)), -1)
        for number, batch in enumerate(batches):
            known = batch.has_observation
            observed[task[batch.forecasts[known]]] = batch.observed[known]
            self._batch_of[batch.forecasts], self._place[batch.forecasts] = number, np.arange(len(batch))
        self.observed = observed[task]
        self.batches = [replace(batch, observed=self.observed[batch.forecasts]) for batch in batches]

        usable, (codes, names) = (self._batch_of >= 0) & ~np.isnan(self.observed), self.models.distinct()
        self._usable_of = {names[codes[rows[0]]]: rows for rows in by_group(np.flatnonzero(usable), codes)}
        self._task = task
        self._link_to(opponent)

    def face(self, opponent: Opponent) -> None:
        """Set the models against another opponent from now on."""
        if opponent != self.opponent:
            self._link_to(opponent)

    def _link_to(self, opponent: Opponent) -> None:
        of_opponent = self._usable_of.get(opponent.name, _NO_ROWS)
        opponent_of_task = np.full(len(self._task), -1)
        opponent_of_task[self._task[of_opponent]] = of_opponent
        self.opponent, self._opposite = opponent, opponent_of_task[self._task]

    def shared(self, model: str) -> Index:
        """List a model's observed forecasts whose task the opponent forecast too, both with a median."""
        rows = self._usable_of.get(model, _NO_ROWS)
        rows = rows[self._opposite[rows] >= 0]
        if not len(rows):
            raise HubscoreError(
                f"{model} and {self.opponent.name} have quantiles for no observed task in common. Check that "
                "their targets, rounds and horizons agree, or name another model with --against (against=)."
            )
        has_median = np.array([find_level(batch.levels, 0.5) is not None for batch in self.batches])
        pairs = np.stack([rows, self._opposite[rows]])
        lacks_median = ~has_median[self._batch_of[pairs]]
        left_out = lacks_median.any(axis=0)
        if left_out.any():
            example = problems.describe_row(self.keys, pairs[lacks_median][0], [MODEL, *self.spec.tasks])
            fault = f"The gap is split at the median, and the forecast for {example} has no level 0.5."
            remedy = "Add that level with df.hubscore.quantiles(levels)."
            if left_out.all():
                raise HubscoreError(f"{fault} {remedy}")
            count = int(left_out.sum())
            message = f"{fault} That leaves out {counted(count, 'task')}."
            self.checked.problems.append(
                Problem(WARNING, "no_median", message, count=count).with_remedy(remedy)
            )
        return rows[~left_out]

    def matchup(self, rows: Index, scale: Scale) -> Matchup:
        """Measure some `shared` forecasts and the opponent's, on the levels that both give."""
        pairs = list(self._paired_batches(rows, scale))
        if not pairs:
            problems.raise_or_warn(self.checked.problems)
        intervals = _quoted_intervals(max((ours for ours, _ in pairs), key=len).levels)
        our_sides, their_sides, centres = [], [], []
        for ours, theirs in pairs:
            score, score_against, centre = split_gap(ours.levels, ours.values, theirs.values, ours.observed)
            our_sides.append(_side(ours, score, intervals))
            their_sides.append(_side(theirs, score_against, intervals))
            centres.append(centre)
        return Matchup(
            forecasts=np.concatenate([ours.forecasts for ours, _ in pairs]),
            scale=scale,
            intervals=intervals,
            ours=Side(*map(np.concatenate, zip(*our_sides, strict=True))),
            theirs=Side(*map(np.concatenate, zip(*their_sides, strict=True))),
            centre=np.concatenate(centres),
        )

    def table(self, matchup: Matchup) -> pd.DataFrame:
        """Lay out a row for each task of a matchup, in the order of their keys."""
        spec, size = self.spec, len(matchup.forecasts)
        table = frames.extend(
            frames.take(self.keys, matchup.forecasts, [MODEL, *spec.tasks, *spec.carried]),
            {
                AGAINST: frames.constant(self.opponent.name, size),
                SCALE: frames.constant(matchup.scale.name, size),
                GAP: matchup.gap,
                CENTRE: matchup.centre,
                WIDTH: matchup.width,
            },
        )
        return spec.stamp(grouping.sort(table, spec.tasks))

    def _paired_batches(self, rows: Index, scale: Scale) -> Iterator[tuple[Batch, Batch]]:
        """Yield the model's batches and the opponent's, on the scale and with the same tasks and levels."""
        pair_of_batches = self._batch_of[rows] * len(self.batches) + self._batch_of[self._opposite[rows]]
        for positions in by_group(np.arange(len(rows)), pair_of_batches):
            alike = rows[positions]
            ours, theirs = (self._on_scale(forecasts, scale) for forecasts in (alike, self._opposite[alike]))
            ours = ours.take(np.isin(self._opposite[ours.forecasts], theirs.forecasts))
            theirs = theirs.take(np.isin(theirs.forecasts, self._opposite[ours.forecasts]))
            if len(ours):
                yield self._on_shared_levels(ours, theirs)

    def _on_scale(self, forecasts: Index, scale: Scale) -> Batch:
        """Take some forecasts of one batch to a scale, and warn if negative values count as 0 there."""
        batch = self.batches[self._batch_of[forecasts[0]]].take(self._place[forecasts])
        if isinstance(scale, ClippedLogScale) and (clipped := scale.clips(batch.values).ravel()).any():
            example = problems.describe_row(self.keys, forecasts[clipped.argmax()], [MODEL, *self.spec.tasks])
            message = (
                f"On the log scale, negative values count as 0 in {counted(int(clipped.sum()), 'forecast')}, "
                f"such as that for {example}."
            )
            self.checked.problems.append(
                Problem(WARNING, "negative_value", message, count=int(clipped.sum()))
            )
            batch = replace(batch, values=np.where(clipped[:, None], batch.values.clip(min=0), batch.values))
        return on_scale(self.checked, batch, Scale(scale.name, scale.offset))

    def _on_shared_levels(self, ours: Batch, theirs: Batch) -> tuple[Batch, Batch]:
        """Cut two batches down to the levels that both have, with a warning if that leaves any out."""
        levels, our_columns, their_columns = np.intersect1d(
            ours.levels.round(9), theirs.levels.round(9), return_indices=True
        )
        if len(levels) == len(ours.levels) == len(theirs.levels):
            return ours, theirs
        model = spelling.text_of(self.keys[MODEL].iloc[ours.forecasts[0]])
        message = (
            f"On {counted(len(ours), 'task')}, {model} gives {counted(len(ours.levels), 'level')} and "
            f"{self.opponent.name} {len(theirs.levels)}. The gap is on the {len(levels)} that they share."
        )
        self.checked.problems.append(Problem(WARNING, "different_levels", message, count=len(ours)))
        return (
            replace(ours, levels=levels, values=ours.values[:, our_columns]),
            replace(theirs, levels=levels, values=theirs.values[:, their_columns]),
        )


def _quoted_intervals(levels: Vector) -> tuple[float, ...]:
    """Choose the central intervals whose coverage is measured, in percent."""
    given = [
        round(100 - 200 * float(level), 6)
        for level in levels[levels < 0.5]
        if find_level(levels, 1 - level) is not None
    ]
    if not given:
        return ()
    return tuple(sorted({min(given, key=lambda size: abs(size - usual)) for usual in _QUOTED_INTERVALS}))


def _side(batch: Batch, score: Vector, intervals: tuple[float, ...]) -> Side:
    median = quantile_at(batch.levels, batch.values, 0.5)
    held = np.empty((len(batch), len(intervals)))
    for column, percent in enumerate(intervals):
        lower, upper = central_interval(batch.levels, batch.values, percent)
        held[:, column] = interval_coverage(lower, upper, batch.observed)
    return Side(score, median - batch.observed, np.abs(batch.values - median[:, None]).mean(axis=1), held)
