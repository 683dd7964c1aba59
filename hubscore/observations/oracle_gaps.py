"""Find the observations that a partial or stale oracle lacks, and fill them from the hub's time series.

A gap is filled only where the oracle cannot have meant it: it has nothing at all for that target, horizon and
date, and wherever it does have the target, the time series agrees. A negative horizon is never a gap, since
hubs such as FluSight leave it out on purpose.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from hubscore import problems
from hubscore.errors import HubscoreError, counted, listing
from hubscore.formulas.arrays import Mask, Vector
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.column_names import ROUND_COLUMNS
from hubscore.observations import hints
from hubscore.observations.look_up import ObservationLookUp
from hubscore.problems import WARNING, Problem
from hubscore.tables.batches import positions_by_group
from hubscore.tables.spec import TableSpec
from hubscore.tables.standardize import numbers

if TYPE_CHECKING:
    from hubscore.observations.match_columns import ObservationSet

FILLED = "oracle_filled"  # the code of the problem that reports a fill
_ROUNDING = 1e-6  # the relative difference within which the two tables agree
_MOST_DATES = 20  # that one message lists


class TimeSeries(NamedTuple):
    """The time series beside an oracle. One that was not read has no observations, and a reason."""

    path: str
    observations: "ObservationSet | None"
    may_fill: bool = False
    why_unread: str = ""


class OracleGaps:
    """The gaps of one look-up. Throughout, `tasks` are those of numeric forecasts."""

    def __init__(self, oracle: ObservationLookUp, spec: TableSpec, series: TimeSeries | None) -> None:
        self._oracle, self._spec, self._series = oracle, spec, series
        self._targets = [name for name in spec.targets if name in oracle.on]
        self._times = [
            name for name in oracle.on if name in (spec.round, spec.horizon, spec.date, *ROUND_COLUMNS)
        ]

    def fills(self, tasks: pd.DataFrame) -> Vector:
        """Return the time series' number for each task that may be filled, and NaN for the others."""
        if self._series is None or not self._series.may_fill:
            return np.full(len(tasks), np.nan)
        known, _ = self._oracle.latest_numbers
        places = [name for name in self._oracle.on if name not in self._times]

        def is_among(rows: pd.DataFrame, columns: list[str]) -> Mask:
            return grouping.matching_rows(tasks, rows, columns) >= 0

        fillable = self._may_be_gap(tasks) & ~is_among(known, [*self._targets, *self._times])
        fillable &= is_among(known, places) | ~is_among(known, self._targets)
        if not fillable.any():
            return np.full(len(tasks), np.nan)
        fillable &= ~is_among(self._contradicted, self._targets)
        return np.where(fillable, self._from_series(tasks), np.nan)

    def remarks(self, tasks: pd.DataFrame, matched: Mask) -> list[Problem]:
        """Report the fills, and the tasks that stay unscored though their date has been observed."""
        lacking = self._may_be_gap(tasks) & np.isnan(self._oracle.for_numbers(tasks, np.zeros_like(matched)))
        tasks, matched = frames.take(tasks, lacking), matched[lacking]
        if not len(tasks):
            return []
        filled = ~np.isnan(self.fills(tasks))
        in_series = ~np.isnan(self._from_series(tasks))
        return [
            *self._unread_remarks(tasks),
            *self._fill_remarks(frames.take(tasks, filled & matched)),
            *self._loss_remarks(frames.take(tasks, in_series & ~filled), in_series=True),
            *self._loss_remarks(
                frames.take(tasks, self._at_other_horizon(tasks) & ~in_series), in_series=False
            ),
        ]

    def _may_be_gap(self, tasks: pd.DataFrame) -> Mask:
        horizon = self._spec.horizon
        return ~(numbers(tasks[horizon]) < 0) if horizon else np.ones(len(tasks), dtype=bool)

    def _from_series(self, tasks: pd.DataFrame) -> Vector:
        """Look tasks up in the time series. One that cannot be joined to them has nothing for them."""
        if self._series is not None and self._series.observations is not None:
            try:
                return self._series.observations.dated_numbers(tasks, self._spec.within(tasks))
            except HubscoreError:
                pass
        return np.full(len(tasks), np.nan)

    @cached_property
    def _contradicted(self) -> pd.DataFrame:
        """The oracle's rows for which the time series has another number."""
        known, values = self._oracle.latest_numbers
        known = known[self._oracle.on]
        in_series = self._from_series(known)
        return frames.take(known, ~np.isnan(in_series) & ~np.isclose(in_series, values[:-1], _ROUNDING, 0))

    def _at_other_horizon(self, tasks: pd.DataFrame) -> Mask:
        """Mark the tasks whose date the oracle observes, but only at other horizons."""
        on, spec = self._oracle.on, self._spec
        if spec.horizon not in on or spec.date not in on:
            return np.zeros(len(tasks), dtype=bool)
        known, _ = self._oracle.latest_numbers
        columns = [name for name in on if name == spec.date or name not in self._times]
        return grouping.matching_rows(tasks, known, columns) >= 0

    def _by_horizon(self, tasks: pd.DataFrame) -> Iterator[tuple[pd.DataFrame, dict[str, str], str]]:
        """Yield the tasks of each target and horizon, those keys, and a phrase that also lists the dates."""
        spec = self._spec
        columns = [*spec.targets, *([spec.horizon] if spec.horizon else [])]
        tasks = grouping.sort(tasks, columns)
        for rows in positions_by_group(grouping.group_numbers(tasks, columns)) if len(tasks) else ():
            part = frames.take(tasks, rows)
            (keys,) = problems.tasks_at(tasks, rows[:1], columns)
            phrase = f"{counted(len(part), 'task')}" + (f" of {problems.describe(keys)}" if keys else "")
            if when := spec.date or spec.round:
                phrase += f" ({when} {listing(sorted(spelling.key_column(part, when).used()), _MOST_DATES)})"
            yield part, keys, phrase

    def _unread_remarks(self, tasks: pd.DataFrame) -> Iterator[Problem]:
        if self._series is not None and self._series.why_unread:
            message = (
                f"The oracle output lacks {counted(len(tasks), 'task')}. {self._series.path} may have them, "
                f"but was not read. {self._series.why_unread}"
            )
            flag = hints.flag("observations", self._series.path)
            yield Problem(WARNING, "oracle_gap", message, count=len(tasks)).with_remedy(
                f"If their dates have passed, add them to the oracle output, or give {flag} (observations=)."
            )

    def _fill_remarks(self, tasks: pd.DataFrame) -> Iterator[Problem]:
        for part, keys, phrase in self._by_horizon(tasks):
            assert self._series is not None
            message = f"The oracle output lacks {phrase}, so they are observed from {self._series.path}."
            yield Problem(WARNING, FILLED, message, count=len(part), task=keys).with_remedy(
                "Add them to the oracle or, if it omits them on purpose, pass it as --observations FILE."
            )

    def _loss_remarks(self, tasks: pd.DataFrame, *, in_series: bool) -> Iterator[Problem]:
        for part, keys, phrase in self._by_horizon(tasks):
            if in_series and self._series is not None:
                cause = f"The oracle output lacks them, though {self._series.path} has them."
                if (grouping.matching_rows(part, self._contradicted, self._targets) >= 0).any():
                    example = problems.describe_row(self._contradicted, 0, self._oracle.on)
                    cause += f" The two are not mixed, as they disagree, such as on {example}."
                flag = hints.flag("observations", self._series.path)
                remedy = f"Add them to the oracle output, or use the time series with {flag} (observations=)."
            else:
                cause = "The observations have those dates, but only for other horizons."
                remedy = "Add their rows, or give a time-series, with no horizon, as --observations FILE."
            message = f"Not scored: {phrase}. {cause}"
            yield Problem(WARNING, "oracle_gap", message, count=len(part), task=keys).with_remedy(remedy)
