"""Find what was known of some series before a round: their last values, period and past changes."""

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
_SECONDS_PER_DAY = 86_400


def moment(text: str, what: str) -> float:
    """Read a date as days since 1970, a number as it is, and a blank as NaN. `what` names it in an error."""
    if text in spelling.MISSING or np.isfinite(spelling.number_of(text)):
        return spelling.number_of(text)
    is_month = len(text) == len("2025-01")
    day, other_reading = dates.readings(f"{text}-01" if is_month else text)
    if day is None or day != other_reading:
        raise HubscoreError(f"{what} is {text!r}. The flat baseline needs a date, written as YYYY-MM-DD.")
    return float(np.datetime64(day, "s").astype(float)) / _SECONDS_PER_DAY


def moments(table: pd.DataFrame, column: str) -> Vector:
    """Read a column of dates or numbers, each as `moment` does."""
    codes, texts = spelling.key_column(table, column).compact()
    return np.array([moment(text, column) for text in texts])[codes]


def periods_in(span: Vector, period: Vector) -> Vector:
    """Count the periods in each span, giving NaN where it is no whole number of them."""
    count = span / period
    return np.where(np.abs(count - count.round()) < _SLACK, count.round(), np.nan)


def working_days(days: Array) -> Array:
    """Convert days since 1970 to a count that skips weekends. A Saturday or a Sunday gives NaN."""
    week, day = np.divmod(days + 3, 7)  # 1970 began on a Thursday, so Monday is day 0
    return np.where(day < 5, 5 * week + day, np.nan)


class Known(NamedTuple):
    """The observations known at one time, as series × observations in order of time, padded with NaN."""

    times: Matrix
    values: Matrix

    def last(self) -> tuple[Vector, Vector]:
        """Return the time and the value of each series' last observation."""
        rows, column = np.arange(len(self.times)), (~np.isnan(self.times)).sum(axis=1) - 1
        return self.times[rows, column], self.values[rows, column]

    def period(self) -> Vector:
        """Return each series' mean gap between observations, leaving out missing periods and stray dates."""
        gaps = np.sort(np.diff(self.times, axis=1), axis=1)
        usual = gaps[np.arange(len(gaps)), (~np.isnan(gaps)).sum(axis=1) // 4]  # the lower quartile
        single = periods_in(gaps, usual[:, None]) == 1
        return divide(np.where(single, gaps, 0).sum(axis=1), single.sum(axis=1))

    def skips_weekends(self) -> Mask:
        """Whether each series is daily, but has passed over every weekend, and at least two."""
        on_weekend = np.isnan(working_days(self.times)) & ~np.isnan(self.times)
        last_time, _ = self.last()
        return (self.period() == 1) & ~on_weekend.any(axis=1) & (last_time - self.times[:, 0] >= 14)

    def changes(self, period: Vector, usable: Mask) -> Matrix:
        """Return the changes between usable observations one period apart, and NaN elsewhere."""
        consecutive = periods_in(np.diff(self.times, axis=1), period[:, None]) == 1
        return np.where(consecutive & usable[:, 1:] & usable[:, :-1], np.diff(self.values, axis=1), np.nan)


class KnownPast:
    """Every version of the observations of some tasks' series.

    `series` has the number of each task's series. `fetched` is the day on which the observations were
    published if they hold one version only, and else −∞.
    """

    def __init__(self, observations: ObservationSet, tasks: pd.DataFrame, spec: TableSpec) -> None:
        self._date = str(spec.date)
        self._aggregate = observations.options.aggregate
        table = observations.named_like(spec, observations.versions)
        if self._date not in table:
            raise HubscoreError(
                f"The observations have no column {self._date!r}, so the flat baseline cannot put them in "
                f"order. Name their dates with --rename OLD={self._date} (rename=)."
            )
        series_columns = [*spec.targets, *spec.units]
        self._spec = spec.within([*series_columns, self._date])
        on = [name for name in series_columns if name in table]
        self.series, first = grouping.group(tasks, on)
        self._series_keys = frames.take(tasks, first, series_columns)
        self._on = [*on, self._date]
        self._weekday = moments(tasks, self._date)[first] % 7

        table = versions.with_iso_dates(table, [self._date, AS_OF], "observations")
        series_of_row = grouping.matching_rows(table, self._series_keys, on)
        self._table = frames.take(table, series_of_row >= 0)
        self._series_of_row = series_of_row[series_of_row >= 0]
        self._times = moments(self._table, self._date)
        self._versions = np.nan_to_num(moments(self._table, AS_OF), nan=-np.inf)
        self.fetched = -np.inf
        if self._is_one_version():
            self.fetched = self._versions.max()
            self._versions = np.full(len(self._series_of_row), -np.inf)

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
        observations = len(grouping.first_of_each(self._table, self._on))
        observation_versions = len(grouping.first_of_each(self._table, [*self._on, AS_OF]))
        mostly_latest = (self._versions == self._versions.max()).mean() > 0.5
        return observations == observation_versions and mostly_latest

    def before(self, day: float) -> Known:
        """Return the series as they stood in the last version before a day, read as the scores read them."""
        (rows,) = np.nonzero((self._times < day) & (self._versions < day))
        look_up = ObservationLookUp(frames.take(self._table, rows), self._on, self._spec, self._aggregate)
        rows = rows[grouping.first_of_each(look_up.table, self._on)]
        rows = rows[np.lexsort([self._times[rows], self._series_of_row[rows]])]
        past = frames.take(self._series_keys, self._series_of_row[rows])
        past[self._date] = self._table[self._date].array.take(rows)
        numbers = look_up.for_numbers(past, np.ones(len(rows), dtype=bool))
        kept = np.isfinite(numbers)
        if "aggregated" in look_up.notes:  # each day now holds the week that ends with it
            weekly = periods.time_units_of(past, self._spec).isin((periods.WEEK, ""))
            kept &= ~weekly | (self._times[rows] % 7 == self._weekday[self._series_of_row[rows]])

        row = self._series_of_row[rows[kept]]
        column = np.arange(len(row)) - np.searchsorted(row, row)
        # A spare column of NaN leaves every series a gap to compute, however short it is.
        times, values = np.full((2, len(self._series_keys), column.max(initial=0) + 2), np.nan)
        times[row, column], values[row, column] = self._times[rows[kept]], numbers[kept]
        return Known(times, values)
