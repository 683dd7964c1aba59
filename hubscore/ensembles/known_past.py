"""What was known of some series before a round: their last values, their period and their past changes."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from hubscore.errors import HubscoreError
from hubscore.formulas.arrays import Array, Mask, Matrix, Vector, divide
from hubscore.keys import dates, frames, grouping, spelling
from hubscore.keys.column_names import AS_OF, TYPE
from hubscore.observations import versions
from hubscore.observations.look_up import ObservationLookUp
from hubscore.observations.match_columns import ObservationSet
from hubscore.tables import periods
from hubscore.tables.spec import TableSpec

# A span may miss a whole number of periods by this part of one: months differ in length, but weeks do not.
_SLACK = 0.12


def moment(text: str, what: str) -> float:
    """A date as days since 1970, or a number that counts time as it is; NaN for a blank."""
    if text in spelling.MISSING or np.isfinite(spelling.number_of(text)):
        return spelling.number_of(text)
    day, other = dates.readings(f"{text}-01" if len(text) == len("2025-01") else text)
    if day is None or day != other:
        raise HubscoreError(f"{what} is {text!r}. The flat baseline needs a date, written as YYYY-MM-DD.")
    return float(np.datetime64(day, "s").astype(float)) / 86_400


def moments(table: pd.DataFrame, column: str) -> Vector:
    codes, texts = spelling.key_column(table, column).compact()
    return np.array([moment(text, column) for text in texts])[codes]


def periods_in(span: Vector, period: Vector) -> Vector:
    """How many whole periods each span is; NaN where it is no whole number of them."""
    count = span / period
    return np.where(np.abs(count - count.round()) < _SLACK, count.round(), np.nan)


def working_days(days: Array) -> Array:
    """Days since 1970 in a count that skips weekends; NaN for a Saturday or a Sunday."""
    week, day = np.divmod(days + 3, 7)
    return np.where(day < 5, 5 * week + day, np.nan)


class Known(NamedTuple):
    """A row for each series, with its observations in order of time. NaN pads the rows."""

    times: Matrix
    values: Matrix

    def last(self) -> tuple[Vector, Vector]:
        rows, column = np.arange(len(self.times)), (~np.isnan(self.times)).sum(axis=1) - 1
        return self.times[rows, column], self.values[rows, column]

    def period(self) -> Vector:
        """The mean gap between observations, leaving out those at missing periods and stray dates."""
        gaps = np.sort(np.diff(self.times, axis=1), axis=1)
        usual = gaps[np.arange(len(gaps)), (~np.isnan(gaps)).sum(axis=1) // 4]
        single = periods_in(gaps, usual[:, None]) == 1
        return divide(np.where(single, gaps, 0).sum(axis=1), single.sum(axis=1))

    def skips_weekends(self) -> Mask:
        """Whether each series is daily, but has passed over every weekend, and at least two."""
        on_weekend = np.isnan(working_days(self.times)) & ~np.isnan(self.times)
        return (self.period() == 1) & ~on_weekend.any(axis=1) & (self.last()[0] - self.times[:, 0] >= 14)

    def changes(self, period: Vector, usable: Mask) -> Matrix:
        """The changes between usable observations one period apart; NaN elsewhere."""
        consecutive = periods_in(np.diff(self.times, axis=1), period[:, None]) == 1
        return np.where(consecutive & usable[:, 1:] & usable[:, :-1], np.diff(self.values, axis=1), np.nan)


class KnownPast:
    """Every version of the observations of some tasks' series. `series` numbers them, for each task."""

    def __init__(self, truth: ObservationSet, tasks: pd.DataFrame, spec: TableSpec) -> None:
        self._date, self._aggregate = str(spec.date), truth.options.aggregate
        table = truth.named_like(spec, truth.versions)
        if self._date not in table:
            raise HubscoreError(
                f"The observations have no column {self._date!r}, so the flat baseline cannot put them in "
                f"order. Name their dates with --rename OLD={self._date} (rename=)."
            )
        named = [*spec.targets, *spec.units]
        self._spec, on = spec.within([*named, self._date]), [name for name in named if name in table]
        self.series, first = grouping.group(tasks, on)
        self._names, self._on = frames.take(tasks, first, named), [*on, self._date]
        self._weekday = moments(tasks, self._date)[first] % 7
        table = versions.with_iso_dates(table, [self._date, AS_OF], "observations")
        own = grouping.matching_rows(table, self._names, on)
        self._table, self._own = frames.take(table, own >= 0), own[own >= 0]
        self._times = moments(self._table, self._date)
        self._versions = np.nan_to_num(moments(self._table, AS_OF), nan=-np.inf)
        self.fetched = -np.inf
        if self._is_one_version():
            self.fetched, self._versions = self._versions.max(), np.full(len(self._own), -np.inf)

    @property
    def versioned(self) -> bool:
        """Whether it is known when each observation was published."""
        return bool(np.isfinite(self._versions).any())

    def _is_one_version(self) -> bool:
        """Whether as_of only says when the observations were fetched, as it does in an oracle."""
        if not self.versioned:
            return False
        if TYPE in self._table:
            return True
        once = len(grouping.first_of_each(self._table, self._on)) == len(
            grouping.first_of_each(self._table, [*self._on, AS_OF])
        )
        return once and (self._versions == self._versions.max()).mean() > 0.5

    def before(self, day: float) -> Known:
        """The series as they stood in the last version before a day, read as the scores read them."""
        (rows,) = np.nonzero((self._times < day) & (self._versions < day))
        joiner = ObservationLookUp(frames.take(self._table, rows), self._on, self._spec, self._aggregate)
        rows = rows[grouping.first_of_each(joiner.table, self._on)]
        rows = rows[np.lexsort([self._times[rows], self._own[rows]])]
        past = frames.take(self._names, self._own[rows])
        past[self._date] = self._table[self._date].array.take(rows)
        numbers = joiner.for_numbers(past, np.ones(len(rows), dtype=bool))
        kept = np.isfinite(numbers)
        if "aggregated" in joiner.notes:  # each day now holds the week that ends with it
            weekly = periods.units(past, self._spec).isin((periods.WEEK, ""))
            kept &= ~weekly | (self._times[rows] % 7 == self._weekday[self._own[rows]])
        row = self._own[rows[kept]]
        column = np.arange(len(row)) - np.searchsorted(row, row)
        times, values = np.full((2, len(self._names), column.max(initial=0) + 2), np.nan)
        times[row, column], values[row, column] = self._times[rows[kept]], numbers[kept]
        return Known(times, values)
