"""Join observations to forecasts: settle the target date, the columns' names, and which columns join."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from hubscore.errors import HubscoreError, ObservationError, ValidationError, listing
from hubscore.formulas.arrays import Vector
from hubscore.keys import dates, frames, grouping, spelling
from hubscore.keys.codes import Coded
from hubscore.keys.column_names import DATE, FILE, NOT_TASKS, OBSERVED, TARGET, UNIT_COLUMNS, fold
from hubscore.keys.grouping import varies_within
from hubscore.keys.output_types import NUMERIC_TYPES
from hubscore.observations import hints
from hubscore.observations.look_up import ObservationLookUp
from hubscore.observations.oracle_gaps import OracleGaps, TimeSeries
from hubscore.observations.period_columns import PeriodColumns
from hubscore.observations.unfinished import published_early
from hubscore.observations.versions import standardize_observations
from hubscore.options.arguments import as_list
from hubscore.options.table_options import JoinOptions
from hubscore.problems import Problem
from hubscore.tables import calendars, periods
from hubscore.tables.spec import TableSpec
from hubscore.tables.standardize import output_types_of

# A column with such a name dates a version, or the start of a period. It is never taken for the target date.
_NOT_A_TARGET_DATE = re.compile(
    r"as_of|issue|snapshot|version|vintage|updat|publish|releas|report|retriev|creat|start|begin", re.I
)


class ObservationSet:
    """A table of observations, with the options for joining it to any number of forecast tables.

    Attributes
    ----------
    table : the observations that forecasts are scored against.
    versions : every version that was read.
    is_hubs_own : whether they are the hub's target data, and not observations that the caller gave.
    notes : the problems that were noted while reading them.
    unit : the columns that identify an observation, if the hub says.
    time_series : if these are a hub's oracle output, the time series beside it.
    assigned_targets : the targets that the caller named for files or columns.
    """

    def __init__(
        self,
        table: pd.DataFrame,
        options: JoinOptions,
        *,
        versions: pd.DataFrame,
        notes: Sequence[Problem] = (),
        unit: Sequence[str] = (),
        assigned: Sequence[str] = (),
    ) -> None:
        self.table = table
        self.versions = versions
        self.options = replace(options, observations=None)
        self.is_hubs_own = options.observations is None
        self.notes = list(notes)
        self.unit = unit
        self.assigned_targets = assigned
        self.time_series: TimeSeries | None = None
        self._gaps: dict[ObservationLookUp, OracleGaps] = {}
        self._look_ups: dict[tuple[tuple[str, ...], tuple[str, ...]], ObservationLookUp] = {}

    def __getstate__(self) -> dict[str, object]:
        """Leave the older versions and the cache behind when pickled, since a worker needs neither."""
        return self.__dict__ | {"versions": self.table, "_look_ups": {}, "_gaps": {}}

    def join(self, table: pd.DataFrame, spec: TableSpec) -> tuple[pd.DataFrame, TableSpec]:
        """Return a standard forecast table with its `observed` column filled in, and its new spec."""
        table, spec = self.with_target_dates(table, spec)
        look_up = self.look_up_for(spec)
        if spec.tasks and not look_up.on:
            visible_columns = [name for name in look_up.table.columns if name[0] != "_"]
            raise HubscoreError(
                f"The observations ({listing(visible_columns)}) "
                f"share no task column with the forecasts ({listing(spec.tasks)}). Give the columns that "
                f"match the same name: {self._rename_flags(table, spec) or '--rename OLD=NEW'}."
            )
        table = table.copy(deep=False)
        try:
            observed = look_up.observed(table)
        except ValidationError as error:
            if error.problems is not None and "conflicting_observations" in set(error.problems["code"]):
                self._raise_cause_of_conflict(table, spec)
            raise
        if self.time_series is not None and np.isnan(observed).any():
            rows = np.isnan(observed) & output_types_of(table).isin(NUMERIC_TYPES)
            unobserved = frames.take(table, rows, list(dict.fromkeys([*spec.tasks, *look_up.on])))
            task, first = grouping.group(unobserved, unobserved.columns)
            observed[rows] = self.gaps_for(spec).fills(look_up.dated_alike(frames.take(unobserved, first)))[
                task
            ]
        table[OBSERVED] = pd.Series(observed, table.index, copy=False)  # a bare array would be copied
        return table, replace(spec, indicators=True)

    def gaps_for(self, spec: TableSpec) -> OracleGaps:
        """Return what finds and fills the gaps of the look-up for forecasts with these columns."""
        look_up = self.look_up_for(spec)
        if look_up not in self._gaps:
            self._gaps[look_up] = OracleGaps(look_up, spec, self.time_series)
        return self._gaps[look_up]

    def dated_numbers(self, tasks: pd.DataFrame, spec: TableSpec) -> Vector:
        """Return each task's number, if the observations go by its date and tell its target and place."""
        tasks, spec = self.with_target_dates(tasks, spec)
        look_up = self.look_up_for(spec)
        needed = [spec.date, *(name for name in spec.units if name in UNIT_COLUMNS)]
        if spec.config is None or len(spec.config.targets) > 1:
            needed += spec.targets
        if not set(needed) <= set(look_up.on):
            return np.full(len(tasks), np.nan)
        return look_up.for_numbers(look_up.dated_alike(tasks), np.ones(len(tasks), dtype=bool))

    def with_target_dates(self, table: pd.DataFrame, spec: TableSpec) -> tuple[pd.DataFrame, TableSpec]:
        """Give forecasts a target date, if they have none and the observations go by date.

        The target date is the round's date + horizon × unit of time + `date_offset` days. A date that was
        derived earlier is worked out again if there is an offset. Where no date is needed, or none can be
        worked out, the table and its spec come back unchanged.
        """
        offset = self.options.date_offset
        needs_date = spec.date is None or (spec.date in spec.derived and offset is not None)
        period = PeriodColumns.of(self.options.period, table)
        if period is not None:
            spec = period.as_derived(spec)
        if not needs_date:
            return table, spec
        if period is not None:
            if not has_horizons(table, spec) or fold(spec.horizon) in map(
                fold, as_list(self.options.same_across)
            ):
                return period.as_target_date(table, spec, int(offset or 0))
            if periods.origin_column(table, spec) is None:
                table, spec = period.as_round(table, spec)
        observations = self.named_like(spec)
        origin = periods.origin_column(table, spec)
        joins_by_round_and_horizon = origin in observations and spec.horizon in observations
        if DATE not in observations or origin is None or joins_by_round_and_horizon:
            return table, spec
        if offset is None and not has_horizons(table, spec):
            return table, spec
        time_units = self._horizon_units(table, spec, observations)
        if time_units is None:
            return table, spec
        table = table.copy(deep=False)
        table[DATE] = periods.target_dates(table, spec, origin, time_units, int(offset or 0))
        if offset is None and periods.MONTH in time_units.used():
            table[DATE] = _on_observed_day_of_month(table, time_units, observations)
        tasks = tuple(dict.fromkeys([*spec.tasks, DATE]))
        derived = tuple(dict.fromkeys([*spec.derived, DATE]))
        return table, replace(spec, tasks=tasks, date=DATE, derived=derived)

    def _horizon_units(
        self, forecasts: pd.DataFrame, spec: TableSpec, observations: pd.DataFrame
    ) -> Coded | None:
        """Return the unit of time in which each row's horizon counts, or None if that is unknown.

        If no target states a unit, a `date_offset` is taken as leave to use the observations' own spacing.
        """
        time_units = periods.time_units_of(forecasts, spec)
        if any(time_units.used()) or spec.horizon is None:
            return time_units
        if period := PeriodColumns.of(self.options.period, forecasts):
            return time_units.map(lambda _: period.unit)
        if self.options.date_offset is None:
            return None
        series = [name for name in spec.units if name in observations]
        first_spacing = periods.spacing(observations, DATE, series, targets=[])[:1]
        days_apart = np.nanmax([1, *first_spacing])
        if days_apart > 27:
            unit = periods.MONTH
        elif days_apart >= 7 or self.options.aggregate:
            unit = periods.WEEK
        else:
            unit = periods.DAY
        return time_units.map(lambda _: unit)

    def named_like(self, spec: TableSpec, table: pd.DataFrame | None = None) -> pd.DataFrame:
        """Return the observations, or a `table` such as their versions, under the forecasts' column names."""
        table = standardize_observations(self.table if table is None else table, [*spec.tasks, *spec.carried])
        table = self._with_period_dates(table, spec)
        new_names = {}
        date_column = _date_column_to_rename(table, spec)
        if date_column is not None:
            new_names[date_column] = spec.date or DATE
        # Targets that the caller assigned are held in `target`, which the forecasts may call otherwise.
        if self.assigned_targets and TARGET not in spec.tasks and len(spec.targets) == 1:
            (target_column,) = spec.targets
            if target_column not in table:
                new_names[TARGET] = target_column
        return table.rename(columns=new_names) if new_names else table

    def _with_period_dates(self, table: pd.DataFrame, spec: TableSpec) -> pd.DataFrame:
        """Replace the columns that `period` names by a date, unless the observations go by horizon too."""
        period = PeriodColumns.of(self.options.period, table)
        if period is None or spec.horizon in table:
            return table
        undated = table.drop(columns=period.names)
        forecasts_have_dates = spec.date is not None and spec.date not in spec.derived
        if forecasts_have_dates and (spec.date in table or DATE in table):
            return undated
        return undated.assign(**{DATE: period.last_days(table, "observations")})

    def look_up_for(self, spec: TableSpec) -> ObservationLookUp:
        """Return the look-up for forecasts with these columns. It is built once for each set of columns."""
        columns = (tuple(spec.tasks), tuple(spec.carried))
        if columns not in self._look_ups:
            observations = self.named_like(spec)
            if (early := published_early(observations, spec)).any():
                observations = frames.take(observations, ~early)
            on = join_columns(observations, spec)
            self._look_ups[columns] = ObservationLookUp(observations, on, spec, self.options.aggregate)
        return self._look_ups[columns]

    def files(self) -> list[str]:
        """List the files that the observations were read from."""
        return spelling.labels(self.table[FILE]).used() if FILE in self.table else []

    def _rename_flags(self, forecasts: pd.DataFrame, spec: TableSpec) -> str:
        """Suggest --rename flags for task columns that the observations name otherwise, if any."""
        task_values = {name: spelling.labels(forecasts[name]).used() for name in spec.tasks}
        return hints.rename_flags(hints.misnamed_columns(self.look_up_for(spec).table, task_values))

    def _raise_cause_of_conflict(self, forecasts: pd.DataFrame, spec: TableSpec) -> None:
        """Raise a clearer error if observations conflict only because a column was not joined on."""
        look_up = self.look_up_for(spec)
        observations, on = look_up.table, look_up.on
        if flags := self._rename_flags(forecasts, spec):
            raise ObservationError(
                f"The observations name a task column differently. Pass {flags} (rename=)."
            )
        if spec.date is None and DATE in observations and varies_within(observations, DATE, on):
            raise no_target_date(forecasts, spec)
        unjoined = [name for name in spec.targets if name not in on]
        if unjoined and varies_within(observations, FILE, on):
            targets = spelling.labels(forecasts[unjoined[0]]).labels[:-1]  # the last label is the blank
            raise ObservationError(
                f"The files of observations have no {unjoined[0]} column, and give two observations for "
                "one task. Remove one, or if each holds its own target, say which. "
                + hints.file_for_each_target(targets, self.files())
            )


def join_columns(observations: pd.DataFrame, spec: TableSpec) -> list[str]:
    """Choose the columns on which observations are joined to forecasts.

    Every task column that the observations have is joined on. So is a carried column that they have, unless
    it holds floats, if it tells observations apart, if nothing else joins, or if it may really be a task.
    """
    on = [name for name in spec.tasks if name in observations]
    for name in spec.carried:
        if name not in observations or observations[name].dtype.kind == "f":
            continue
        may_be_task = name in spec.doubtful or (name in UNIT_COLUMNS and not spec.declared)
        if varies_within(observations, name, on) or not on or may_be_task:
            on.append(name)
    return on


def _on_observed_day_of_month(
    forecasts: pd.DataFrame, time_units: Coded, observations: pd.DataFrame
) -> pd.Categorical:
    """Move monthly target dates to the first or last day of their month, if all observations are dated so."""
    days = periods.days(forecasts, DATE)
    if style := calendars.month_style(spelling.key_column(observations, DATE).used()):
        days = np.where(time_units.equals(periods.MONTH), calendars.month_edges(days, style), days)
    distinct, codes = np.unique(days, return_inverse=True)
    return Coded(codes, [periods.iso(day) for day in distinct]).categorical()


def _date_column_to_rename(observations: pd.DataFrame, spec: TableSpec) -> str | None:
    """Find the observations' column of target dates, if it lacks the forecasts' name and is unmistakable."""
    if (spec.date or DATE) in observations or (spec.round in observations and spec.horizon in observations):
        return None
    spare = [
        name
        for name in observations.columns
        if name not in (*NOT_TASKS, *spec.tasks) and not _NOT_A_TARGET_DATE.search(name)
    ]
    candidates = [DATE] if DATE in spare else [name for name in spare if holds_dates(observations, name)]
    if len(candidates) != 1:
        return None
    if not spec.date and any(holds_dates(observations, name) for name in spec.units):
        return None  # the two sides already share a column of dates, under an unfamiliar name
    return candidates[0]


def holds_dates(table: pd.DataFrame, name: str) -> bool:
    """Tell whether a table has this column, with some dates in it and nothing else."""
    if name not in table or table[name].dtype.kind in "fiub":
        return False
    texts = [text for text in spelling.labels(table[name]).used() if text not in spelling.MISSING]
    return bool(texts) and all(any(dates.readings(text)) for text in texts)


def has_horizons(forecasts: pd.DataFrame, spec: TableSpec) -> bool:
    """Tell whether the forecasts have a horizon column that is not wholly blank."""
    return spec.horizon is not None and any(spelling.key_column(forecasts, spec.horizon).used())


def no_target_date(forecasts: pd.DataFrame, spec: TableSpec) -> ObservationError:
    """Build the error for forecasts that have no target date, though the observations go by date."""
    origin = periods.origin_column(forecasts, spec)
    remedy = f"Add {DATE} to the forecasts, or name the column that holds it with --rename OLD={DATE}."
    if origin is not None:
        steps = ", plus the horizon in the observations' own steps," if spec.horizon else ""
        remedy += (
            f" If it is {origin}{steps} plus some days, give those with --date-offset DAYS (date_offset=)."
        )
    return ObservationError(
        f"The forecasts have no {DATE} column, so one date's observation would serve "
        f"different horizons, which are for different dates. {remedy}"
    )
