"""Find what was known of some series before a round: their last values, period and past changes."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from hubscore.errors import HubscoreError
from hubscore.formulas.arrays import Array, Mask, Matrix, Vector, divide
from hubscore.keys import dates, frames, grouping, spelling
from hubscore.keys.column_names import AS_OF, DATE, TYPE
from hubscore.observations import versions
from hubscore.observations.look_up import ObservationLookUp
from hubscore.observations.match_columns import ObservationSet
from hubscore.observations.unfinished import published_early
from hubscore.tables import periods
from hubscore.tables.batches import positions_by_group
from hubscore.tables.spec import TableSpec

# A span may miss a whole number of periods by this part of one: months differ in length, but weeks do not.
_SLACK = 0.12
_SECONDS_PER_DAY = 86_400
# A first report comes within so many days of its date, or so many periods if that is longer.
_FIRST_REPORT_DAYS, _FIRST_REPORT_PERIODS = 14, 2


def moment(text: str, what: str) -> float:
    """Read a date as days since 1970, a number as it is, and a blank as NaN. `what` names it in an error."""
    if text in spelling.MISSING or np.isfinite(spelling.number_of(text)):
        return spelling.number_of(text)
    is_month = len(text) == len("2025-01")
    day, other_reading = dates.readings(f"{text}-01" if is_month else text)
    if day is None or day != other_reading:
        raise HubscoreError(f"{what} is {text!r}. Give a date, written as YYYY-MM-DD.")
    return float(np.datetime64(day, "s").astype(float)) / _SECONDS_PER_DAY


def moments(table: pd.DataFrame, column: str) -> Vector:
    """Read a column of dates or numbers, each as `moment` does."""
    codes, texts = spelling.key_column(table, column).compact()
    return np.array([moment(text, column) for text in texts])[codes]


def moment_like(given: object, what: str, *, dated: bool) -> float:
    """Read an option as `moment` does, but refuse a number for a series of dates, and the reverse."""
    text = spelling.text_of(given)
    if dated:
        (text,) = spelling.clean_labels([text], DATE)  # 20250118 is a date
    if text not in spelling.MISSING and np.isfinite(spelling.number_of(text)) == dated:
        kind = "dates. Give a date, written as YYYY-MM-DD" if dated else "numbers. Give a number"
        raise HubscoreError(f"{what} is {text!r}, but the series goes by {kind}.")
    return moment(text, what)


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


def _each_given_once(table: pd.DataFrame, on: list[str]) -> bool:
    """Tell whether no observation, as the columns `on` identify it, has two versions."""
    return len(grouping.first_of_each(table, on)) == len(grouping.first_of_each(table, [*on, AS_OF]))


def _are_revisions(times: Vector, published: Vector) -> bool:
    """Tell whether observations that are each given once bear the day of a revision, not of a first report.

    They do if most were published on the last day, or longer after their dates than a first report takes.
    """
    if (published == published.max()).mean() > 0.5:
        return True
    dated = np.isfinite(times)
    gaps = np.diff(np.unique(times[dated]))
    if not len(gaps):
        return False
    longest_delay = max(_FIRST_REPORT_DAYS, _FIRST_REPORT_PERIODS * float(np.median(gaps)))
    return bool((published[dated] - times[dated] > longest_delay).mean() > 0.5)


class KnownPast:
    """Every version of the observations of some tasks' series.

    `series` has the number of each task's series, and `dated` says whether time is in dates or in numbers.
    The other attributes have an entry for each series:

    fetched : the day on which its observations were last published if they hold one version only, or else −∞.
    versioned : whether it is known when each of its observations was published.
    never_revised : whether that rests on taking each observation's only `as_of` for its first report.
    """

    def __init__(self, observations: ObservationSet, tasks: pd.DataFrame, spec: TableSpec) -> None:
        self._date = str(spec.date)
        self._aggregate = observations.options.aggregate
        table = observations.named_like(spec, observations.versions)
        if self._date not in table:
            raise HubscoreError(
                f"The observations have no column {self._date!r}, so they cannot be put in order of "
                f"time. Name their dates with --rename OLD={self._date} (rename=)."
            )
        series_columns = [*spec.targets, *spec.units]
        self._spec = spec.within([*series_columns, self._date])
        on = [name for name in series_columns if name in table]
        self.series, first = grouping.group(tasks, on)
        self._series_keys = frames.take(tasks, first, series_columns)
        self._on = [*on, self._date]
        self.dated = all(
            np.isnan(spelling.number_of(text)) for text in spelling.key_column(tasks, self._date).used()
        )
        self._weekday = moments(tasks, self._date)[first] % 7

        table = versions.with_iso_dates(table, [self._date, AS_OF], "observations")
        times, published = moments(table, self._date), np.nan_to_num(moments(table, AS_OF), nan=-np.inf)
        fetched, never_revised = np.full(len(table), -np.inf), np.zeros(len(table), dtype=bool)
        # All of a target's observations tell what as_of means, so that the choice of tasks cannot.
        for rows in positions_by_group(grouping.group_numbers(table, spec.targets)):
            if not np.isfinite(published[rows]).any():
                continue
            given_once = _each_given_once(frames.take(table, rows, [*self._on, AS_OF]), self._on)
            is_oracle = TYPE in table and any(spelling.labels(table[TYPE]).take(rows).used())
            if is_oracle or (given_once and _are_revisions(times[rows], published[rows])):
                fetched[rows], published[rows] = published[rows].max(), -np.inf
            else:
                never_revised[rows] = given_once and not observations.is_hubs_own

        series_of_row = grouping.matching_rows(table, self._series_keys, on)
        wanted = (series_of_row >= 0) & ~published_early(table, spec)
        self._table, self._series_of_row = frames.take(table, wanted), series_of_row[wanted]
        self._times, self._versions = times[wanted], published[wanted]
        self.fetched = np.full(len(first), -np.inf)
        self.fetched[self._series_of_row] = fetched[wanted]
        self.versioned = self._series_with(np.isfinite(self._versions))
        self.never_revised = self._series_with(never_revised[wanted])

    def _series_with(self, rows: Mask) -> Mask:
        """Mark the series that have any of some observations."""
        return np.isin(np.arange(len(self._series_keys)), self._series_of_row[rows])

    def begins_after(self, day: float) -> bool:
        """Tell whether there are observations, and none of their versions is dated before a day."""
        return bool(len(self._versions) and self._versions.min() >= day)

    def published_late(self, day: float) -> Mask:
        """Mark the series with an observation that is dated before a day, and has a version from it on."""
        return self._series_with((self._times < day) & (self._versions >= day))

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
