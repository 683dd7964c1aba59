"""Look up each forecast's observation, once the columns to join on are settled."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from hubscore.errors import ObservationError, listing
from hubscore.formulas.arrays import Index, Mask, Vector, divide
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.codes import Coded
from hubscore.keys.column_names import DATE, ID, LOCATION, OBSERVED, TYPE
from hubscore.keys.output_types import CATEGORY, NUMERIC_TYPES, THRESHOLD, with_ids
from hubscore.keys.runs import over_runs, run_starts
from hubscore.observations import daily_to_weekly, versions
from hubscore.observations.daily_to_weekly import ForecastTarget
from hubscore.observations.versions import latest, require_agreement, with_iso_dates
from hubscore.options.types import Aggregate, Aggregates
from hubscore.problems import WARNING, Problem
from hubscore.tables import calendars, filters, periods
from hubscore.tables.spec import TableSpec
from hubscore.tables.standardize import numbers, output_types_of

_SHARE_ROUNDING = 1e-6  # how far above 1 a share may be


class ObservationLookUp:
    """Finds the observations of forecasts that have one set of task columns.

    `table` holds the observations under the forecasts' column names, and is joined `on` some of those.
    `notes` gathers what the user should be told of the look-ups so far.

    The table may hold numbers, categories, or the indicator rows of a hub's oracle output, which say with
    a 0 or a 1 whether a category happened, or whether the outcome was at or below a threshold.
    """

    def __init__(self, table: pd.DataFrame, on: list[str], spec: TableSpec, aggregate: Aggregates) -> None:
        self.table = with_iso_dates(table, on, "observations")
        self.on = on
        self.notes: dict[str, Problem] = {}
        self._spec = spec
        self._aggregate = aggregate
        self._ways_used: dict[ForecastTarget, Aggregate] = {}
        self._series_columns = [name for name in on if name != spec.date]
        self._output_types = output_types_of(table) if TYPE in table else spelling.key_column(table, TYPE)
        self._untyped_indicators = _untyped_indicators(table, self._output_types)

    def observed(self, forecasts: pd.DataFrame) -> Vector:
        """Return the observation for each row of a standard forecast table, or NaN where there is none."""
        forecasts = self.dated_alike(forecasts)
        output_types = output_types_of(forecasts)
        columns = list(dict.fromkeys([*self.on, *self._spec.targets]))

        # The rows of a numeric forecast share one observation, so each run of like rows is looked up once.
        keys = [output_types, *(spelling.labels(forecasts[name]) for name in columns)]
        runs = run_starts([column.codes for column in keys], len(forecasts))
        run_observed = np.full(len(runs), np.nan)
        numeric = output_types.take(runs).isin(NUMERIC_TYPES)
        if numeric.any():
            tasks = frames.take(forecasts, runs[numeric], columns)
            run_observed[numeric] = self.for_numbers(tasks, np.ones(len(tasks), dtype=bool))
        observed = over_runs(run_observed, runs, len(forecasts))

        for id_kind, look_up in ((CATEGORY, self._for_pmf), (THRESHOLD, self._for_cdf)):
            rows = output_types.isin(with_ids(id_kind))
            if rows.any():
                observed[rows] = look_up(frames.take(forecasts, rows, list(dict.fromkeys([*columns, ID]))))
        return observed

    def dated_alike(self, forecasts: pd.DataFrame) -> pd.DataFrame:
        """Spell the forecasts' dates so that they can match: as ISO text, and months as the observations do.

        A bare month, such as 2025-01, matches its first or its last day if the other side has only such days.
        """
        forecasts, date = with_iso_dates(forecasts, self.on, "forecasts"), str(self._spec.date)
        style = self.month_style
        if style is None or date not in forecasts:
            return forecasts
        days = spelling.key_column(forecasts, date)
        styles = {style, calendars.month_style(days.used())}
        if "bare" not in styles or None in styles:
            return forecasts
        return forecasts.assign(
            **{date: days.map(lambda day: calendars.month_in_style(day, style)).categorical()}
        )

    @cached_property
    def month_style(self) -> calendars.MonthStyle | None:
        """How the observations' dates name months, if they do."""
        return calendars.month_style(spelling.key_column(self.table, self._spec.date or DATE).used())

    def for_numbers(self, forecasts: pd.DataFrame, wanted: Mask) -> Vector:
        """Return the latest observed number for each row of `forecasts`, or NaN where there is none.

        The `wanted` rows are also held to their target's period: days are made into weeks if `aggregate`
        says how, and any other mismatch is an error or a note.
        """
        table, values = self.latest_numbers
        match = grouping.matching_rows(forecasts, table, self.on)  # -1, where there is none, picks a NaN
        observed = values[match]
        if self._spec.date not in self.on or not len(table):
            return observed
        time_units = periods.time_units_of(forecasts, self._spec)
        to_check = wanted & (match >= 0)
        if self._aggregate is not None:
            already_weekly = (self._days_apart >= 7)[match]
            to_aggregate = to_check & time_units.isin((periods.WEEK, "")) & ~already_weekly
            position, targets = daily_to_weekly.targets_of(forecasts, self._spec)
            for i in np.unique(position[to_aggregate]):
                if (weekly := self._weeks_from_days(targets[i])) is not None:
                    rows = to_aggregate & (position == i)
                    observed[rows] = weekly[match[rows]]
                    to_check &= ~rows
        self._check_periods(forecasts, to_check, time_units, match)
        return observed

    @cached_property
    def latest_numbers(self) -> tuple[pd.DataFrame, Vector]:
        """The latest observations that are numbers: their rows, and their values followed by a NaN."""
        numeric = self._output_types.where(lambda name: name in NUMERIC_TYPES or name in spelling.MISSING)
        table, values = _latest_with_numbers(
            frames.take(self.table, numeric & ~self._untyped_indicators), self.on
        )
        self._counts_to_shares(table, values[:-1])
        return table, values

    def _counts_to_shares(self, table: pd.DataFrame, values: Vector) -> None:
        """Turn counts into shares, in place, for each compositional target that is forecast in shares."""
        rules = self._spec.config.rules if self._spec.config else ()
        at_most_1 = {target.id: target for rule in rules if rule.bounds[1] == 1 for target in rule.targets}
        for target in at_most_1.values():
            if target.type != "compositional":
                continue
            target_keys = {name: value for name, value in target.keys.items() if name in self.on}
            rows = filters.passing(table, filters.parse(target_keys))
            if not (values[rows] > 1 + _SHARE_ROUNDING).any():
                continue
            fault = (
                f"{target.id} is forecast in shares from 0 to 1, but its observations reach "
                f"{values[rows].max():g}"
            )
            part_columns = [name for name in self._spec.units if name in self.on and name != LOCATION]
            if len(part_columns) != 1:
                raise ObservationError(
                    f"{fault}. Divide each by its total, and give them with --observations FILE."
                )
            (part_column,) = part_columns  # such as the variant
            whole_columns = [name for name in self.on if name != part_column]
            whole = grouping.group_numbers(frames.take(table, rows), whole_columns)
            values[rows] = divide(values[rows], np.bincount(whole, values[rows])[whole])
            self._warn(
                "counts_as_shares",
                f"{fault}. Each is taken as a share of the total over {part_column}. "
                "To use other shares, give them with --observations FILE.",
            )

    @cached_property
    def _days_apart(self) -> Vector:
        """The usual spacing of the series that each of `latest_numbers` belongs to, followed by a NaN."""
        table, _ = self.latest_numbers
        targets = [name for name in self._spec.targets if name in self.on]
        return np.append(periods.spacing(table, str(self._spec.date), self._series_columns, targets), np.nan)

    def _weeks_from_days(self, target: ForecastTarget) -> Vector | None:
        """Return, for each of `latest_numbers`, the value of the week that ends on its day; and note that.

        Return None if `aggregate` gives no way for this target.
        """
        way, warning = daily_to_weekly.way_for(target, self._aggregate)
        if way is None:
            return None
        if warning is not None:
            self.notes[warning.message] = warning
        self._ways_used[target] = way
        self.notes["aggregated"] = daily_to_weekly.note_of_ways(dict(self._ways_used))
        table, values = self.latest_numbers
        return periods.over_weeks(table, str(self._spec.date), self._series_columns, values[:-1], way)

    def _check_periods(
        self, forecasts: pd.DataFrame, to_check: Mask, time_units: Coded, match: Index
    ) -> None:
        """Object where the spacing of the matched observations does not suit a forecast's unit of time."""
        days_apart = self._days_apart
        unsuitable_spacings = (
            (periods.WEEK, days_apart < 4),
            (periods.MONTH, days_apart < 15),
            (periods.DAY, days_apart >= 7),
            # A sparse series may only have gaps, so long spacing counts only if every series has it.
            (periods.WEEK, (days_apart >= 14) & ~(days_apart < 14).any()),
        )
        for unit, unsuitable in unsuitable_spacings:
            if not unsuitable.any():
                continue
            rows = to_check & time_units.equals(unit) & unsuitable[match]
            if rows.any():
                self._report_wrong_period(forecasts, rows, unit, days_apart[match[rows.argmax()]])
        daily = days_apart == 1
        if daily.any():
            self._warn_if_dates_look_weekly(forecasts, to_check & time_units.equals("") & daily[match])

    def _report_wrong_period(self, forecasts: pd.DataFrame, rows: Mask, unit: str, days_apart: float) -> None:
        """Raise if weekly forecasts met observations of shorter periods, and warn of any other mismatch."""
        targets = [
            text for name in self._spec.targets for text in spelling.labels(forecasts[name][rows]).used()
        ]
        fault = (
            f"The observations are {'daily' if days_apart == 1 else f'{days_apart:g} days apart'}, but "
            f"{listing(map(repr, sorted(targets))) or 'the target'} is forecast by the {unit}"
        )
        if unit == periods.WEEK and days_apart < 7:
            raise ObservationError(f"{fault}. {self._aggregation_advice(forecasts, rows)}")
        self._warn(
            "other_period",
            f"{fault}. If they are totals over another period, give those of each {unit} with "
            "--observations FILE.",
        )

    def _warn_if_dates_look_weekly(self, forecasts: pd.DataFrame, rows: Mask) -> None:
        """Warn if these rows, which state no period and met daily observations, all fall on one weekday."""
        if not rows.any():
            return
        days = np.unique(periods.days(forecasts, str(self._spec.date))[rows])
        if len(days) > 1 and np.ptp(days % 7) == 0:
            self._warn(
                "other_period",
                "The observations are daily, but every forecast is for the same day of the week. If those "
                "are days, say so with --aggregate last; if they are weeks, say how days make one. "
                + self._aggregation_advice(forecasts, rows),
            )

    def _aggregation_advice(self, forecasts: pd.DataFrame, rows: Mask) -> str:
        position, targets = daily_to_weekly.targets_of(forecasts, self._spec)
        several = len(targets) > 1 or self._aggregate is not None
        return daily_to_weekly.advice([targets[i] for i in np.unique(position[rows])], several=several)

    def _warn(self, code: str, message: str) -> None:
        self.notes[message] = Problem(WARNING, code, message)

    def _for_pmf(self, forecasts: pd.DataFrame) -> Vector:
        """Return 1 on the row of the category that happened, 0 on a forecast's other rows, or else NaN."""
        categories = spelling.pmf_categories(forecasts[ID])
        happened, column = self._categories_that_happened(forecasts, categories.labels)
        outcomes = spelling.pmf_categories(happened[column]).distinct()
        require_agreement(happened, self.on, outcomes.codes, column)
        match = grouping.matching_rows(forecasts, happened, self.on)
        outcome_codes = np.append(outcomes.codes, -1)[match]
        code_of = {label: code for code, label in enumerate(outcomes.labels)}
        never_happened = -2  # equals no outcome's code
        category_codes = np.array([code_of.get(label, never_happened) for label in categories.labels])
        return np.where(match < 0, np.nan, outcome_codes == category_codes[categories.codes])

    def _categories_that_happened(
        self, forecasts: pd.DataFrame, categories: list[str]
    ) -> tuple[pd.DataFrame, str]:
        """Return the latest rows that name a category that happened, and the column in which they name it."""
        if ID in self.table:
            indicators = self._indicator_rows(CATEGORY, forecasts)
            if len(indicators):
                rows, values = _latest_with_numbers(latest(indicators, self.on), [*self.on, ID])
                return frames.take(rows, values[:-1] == 1), ID
        names_a_category = versions.is_text(self.table, categories)
        return latest(frames.take(self.table, names_a_category), self.on), OBSERVED

    def _for_cdf(self, forecasts: pd.DataFrame) -> Vector:
        """Return 1 where the outcome was at or below a row's threshold, 0 where it was above, or else NaN.

        An indicator row says so directly. Without one, the threshold is compared with the observed number.
        """
        indicated = np.full(len(forecasts), np.nan)
        if ID in self.table:
            on = [*self.on, ID]
            rows, values = _latest_with_numbers(
                _with_plain_ids(self._indicator_rows(THRESHOLD, forecasts)), on
            )
            indicated = values[grouping.matching_rows(_with_plain_ids(forecasts), rows, on)]
        outcomes = self.for_numbers(forecasts, np.isnan(indicated))
        thresholds = numbers(forecasts[ID])
        compared = np.where(np.isnan(outcomes + thresholds), np.nan, outcomes <= thresholds)
        return np.where(np.isnan(indicated), compared, indicated)

    def _indicator_rows(self, id_kind: str, forecasts: pd.DataFrame) -> pd.DataFrame:
        """Return the indicator rows for categories or for thresholds. Raise if one holds neither 0 nor 1."""
        output_types = with_ids(id_kind)
        chosen = self._output_types.isin(output_types)
        if self._untyped_indicators.any():
            chosen |= self._untyped_indicators & (grouping.matching_rows(self.table, forecasts, self.on) >= 0)
        rows = frames.take(self.table, chosen)
        values = numbers(rows[OBSERVED])
        (bad,) = np.nonzero(~np.isnan(values) & (values != 0) & (values != 1))
        versions.refuse(
            rows,
            bad,
            lambda i, task: f"the {output_types[0]} row for {task} holds {values[bad[i]]:g}. Give 0 or 1.",
        )
        return rows


def _untyped_indicators(table: pd.DataFrame, output_types: Coded) -> Mask:
    """Mark the rows with an id and no output type as indicator rows, if they all hold 0, 1 or nothing."""
    untyped = spelling.key_column(table, ID).where(bool) & output_types.isin(spelling.MISSING)
    values = np.nan_to_num(numbers(table[OBSERVED])[untyped])
    return untyped if np.isin(values, (0, 1)).all() else np.zeros_like(untyped)


def _latest_with_numbers(table: pd.DataFrame, on: Sequence[str]) -> tuple[pd.DataFrame, Vector]:
    """Return each task's latest rows that hold a number, and those numbers. Raise if a task has two numbers.

    A NaN follows the numbers, so that the position -1 of an unmatched forecast gives NaN.
    """
    table = latest(table, on)
    values = numbers(table[OBSERVED])
    known = ~np.isnan(values)
    table, values = frames.take(table, known), values[known]
    require_agreement(table, on, values)
    return table, np.append(values, np.nan)


def _with_plain_ids(rows: pd.DataFrame) -> pd.DataFrame:
    """Spell numeric ids one way, so that the thresholds 10 and 10.0 match."""

    def plain(text: str) -> str:
        number = spelling.number_of(text)
        return text if np.isnan(number) else repr(number)

    return rows.assign(**{ID: spelling.labels(rows[ID]).map(plain).categorical()})
