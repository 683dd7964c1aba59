"""A run's observations as time series: their latest values and their versions."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from hubscore.errors import HubscoreError
from hubscore.formulas.arrays import Mask
from hubscore.io.cloud_path import AnyPath
from hubscore.keys import categories, frames, grouping, spelling
from hubscore.keys.column_names import AS_OF, OBSERVED, TYPE
from hubscore.keys.output_types import NUMERIC_TYPES
from hubscore.observations.look_up import ObservationLookUp
from hubscore.observations.match_columns import ObservationSet
from hubscore.options.table_options import JoinOptions
from hubscore.problems import WARNING, Problem
from hubscore.reading import find_files
from hubscore.reading.sources import RunSources
from hubscore.reading.target_data import TIME_SERIES, load_observations
from hubscore.tables import periods
from hubscore.tables.spec import TableSpec

_MOST_BYTES = 64 << 20  # of a time series that is read for the report's sake alone


def numeric_target(index_table: pd.DataFrame, observed: Mask, spec: TableSpec) -> dict[str, str]:
    """Return the target of the first forecast that was matched with a number, by target column."""
    first = (observed & spelling.labels(index_table[TYPE]).isin(NUMERIC_TYPES)).argmax()
    return {column: spelling.text_of(index_table[column].iloc[first]) for column in spec.targets}


@dataclass
class ObservedHistory:
    """The observations of a run, as tables of time series.

    Each table has the columns that name a series, the date, `as_of` if it has versions, and `observed`.
    """

    spec: TableSpec
    sources: RunSources
    join: JoinOptions
    tasks: pd.DataFrame  # those that were forecast
    default_target: dict[str, str]  # of observations that name none
    versions_needed: bool  # if a result will rest on the versions, no file is too large, and a fault is told
    problems: list[Problem]  # where such a fault is added
    # By column, the targets to read beside those of the tasks, such as some that a filter left out.
    more_targets: Mapping[str, Collection[str]] = field(default_factory=dict)

    def target_columns(self, table: pd.DataFrame) -> list[str]:
        """Return the target columns that a table has."""
        return [name for name in self.spec.targets if name in table]

    def unit_columns(self, table: pd.DataFrame) -> list[str]:
        """Return the columns of places and groups that a table has."""
        return [name for name in self.spec.units if name in table]

    def only_forecast_series(self, table: pd.DataFrame) -> pd.DataFrame:
        """Keep the rows of the series that were forecast."""
        series = [*self.target_columns(table), *self.unit_columns(table)]
        return frames.take(table, grouping.matching_rows(table, self.tasks, series) >= 0)

    @cached_property
    def latest(self) -> pd.DataFrame | None:
        """The observations that were scored against."""
        if self.sources.observations is None:
            return None
        try:
            return self._with_fills(self.sources.observations)
        except HubscoreError:  # a fault in rows that no forecast needed does not stop the run
            return None

    def _with_fills(self, observations: ObservationSet) -> pd.DataFrame | None:
        """Return the observations as series. Where a time series filled a target, add its other dates too."""
        look_up, series = observations.look_up_for(self.spec), observations.time_series
        own = self._time_series(look_up)
        if series is None or series.observations is None:
            return own
        fills = observations.gaps_for(self.spec).fills(look_up.dated_alike(self.tasks))
        filled = frames.take(self.tasks, ~np.isnan(fills))
        more = self._time_series(series.observations.look_up_for(self.spec)) if len(filled) else None
        if own is None or more is None or list(own) != list(more):
            return more if own is None else own
        is_new = grouping.matching_rows(more, own, own.columns.drop(OBSERVED)) < 0
        is_new &= grouping.matching_rows(more, filled, self.target_columns(more)) >= 0
        return categories.with_natural_categories(categories.concat([own, frames.take(more, is_new)]))

    @cached_property
    def as_of(self) -> str:
        """The date of the version that was scored against; blank if there are no versions."""
        if self.sources.observations is None:
            return ""
        return max(spelling.key_column(self.sources.observations.table, AS_OF).used(), default="")

    @cached_property
    def versions(self) -> pd.DataFrame | None:
        """The versions that forecasters saw: those of the observations, or else of the hub's time series."""
        observations = self.sources.observations
        versions = None if observations is None else self._versions_of(observations)
        return self._read_versions("target-data") if versions is None else versions

    @cached_property
    def any_versions(self) -> pd.DataFrame | None:
        """`versions`, or else some that the hub keeps on the side, which need not cover every round."""
        return self._read_versions("auxiliary-data") if self.versions is None else self.versions

    def _time_series(self, look_up: ObservationLookUp) -> pd.DataFrame | None:
        """Return the numbers of the targets that were forecast, as the join sees them."""
        date = self.spec.date
        if date is None or date not in look_up.on:
            return None
        keys = frames.take(look_up.table, grouping.first_of_each(look_up.table, look_up.on), look_up.on)
        wanted = grouping.matching_rows(keys, self.tasks, self.target_columns(keys)) >= 0
        for column, targets in self.more_targets.items():
            wanted |= spelling.key_column(keys, column).isin(targets)
        keys = frames.take(keys, wanted)
        day, by_week = periods.days(keys, date), self.join.aggregate is not None
        if by_week:  # a week is known by the weekday that the forecasts use
            keys = frames.take(keys, np.isin(day % 7, periods.days(self.tasks, date) % 7))
        else:
            keys = frames.take(keys, ~np.isnan(day))
        unnamed = {name: text for name, text in self.default_target.items() if name not in keys}
        keys = frames.extend(keys, {name: frames.constant(text, len(keys)) for name, text in unnamed.items()})
        values = look_up.for_numbers(keys, np.full(len(keys), by_week))
        keys, values = frames.take(keys, ~np.isnan(values)), values[~np.isnan(values)]

        series = [*self.target_columns(keys), *self.unit_columns(keys)]
        dates = [name for name in (date, AS_OF) if name in keys]
        # A value that depends on more than these columns, such as on the round, belongs to no one series.
        point, first = grouping.group(keys, [*series, *dates])
        rows = first[np.bincount(point, values != values[first][point]) == 0]
        if not len(rows):
            return None
        columns = {name: spelling.labels(keys[name]).take(rows).categorical() for name in series}
        columns |= {name: spelling.key_column(keys, name).take(rows).categorical() for name in dates}
        spellings = {
            name: spelling.labels(self.tasks[name]).used() for name in self.spec.tasks if name in series
        }
        return categories.with_natural_categories(
            frames.frame(columns | {OBSERVED: values[rows]}, len(rows)), spellings
        )

    def _versions_of(self, observations: ObservationSet) -> pd.DataFrame | None:
        """Return every version of some observations, or None if they have only one."""
        if len(spelling.key_column(observations.versions, AS_OF).used()) < 2 or AS_OF in self.spec.tasks:
            return None
        table = observations.named_like(self.spec, observations.versions)
        on = [*(name for name in self.spec.tasks if name in table), AS_OF]
        try:
            versions = self._time_series(ObservationLookUp(table, on, self.spec, self.join.aggregate))
        except HubscoreError as error:
            self._warn_of_unread_versions(error)
            return None
        if versions is None:
            return None
        # If no value was given twice, `as_of` only says where each came from.
        point = [name for name in versions.columns if name not in (AS_OF, OBSERVED)]
        return versions if len(grouping.first_of_each(versions, point)) < len(versions) else None

    def _read_versions(self, folder_name: str) -> pd.DataFrame | None:
        """Read the versions in the time series of one of the hub's folders.

        The caller's own observations are never mixed with them.
        """
        hub, reader = self.sources.hub, self.sources.reader
        if hub is None or self.join.observations is not None or self.latest is None:
            return None
        try:
            folder = hub / folder_name
            entries: list[AnyPath] = [*folder.iterdir()] if folder.is_dir() else []
            paths = sorted((path for path in entries if path.name.startswith(TIME_SERIES)), key=str)[-1:]
            if not paths:
                return None
            files = find_files.find_files(paths, reader.limits, hubs=False).files
            too_large = sum(file.size for file in files) > _MOST_BYTES and not self.versions_needed
            observed = self.sources.observations
            has_oracle = observed is not None and observed.time_series is not None
            already_read = not has_oracle and files[0].path in [
                f.path for f in self.sources.observation_files
            ]
            if too_large or already_read:
                return None
            join = replace(self.join, observations=paths)  # type: ignore[arg-type]
            observations, _ = load_observations(join, hub, reader)
            return self._versions_of(observations)
        except (HubscoreError, OSError) as error:
            if folder_name == "target-data":
                self._warn_of_unread_versions(error)
            return None

    def _warn_of_unread_versions(self, error: Exception) -> None:
        if self.versions_needed:
            message = f"Phases are from the latest observations, as their versions cannot be used. {error}"
            self.problems.append(Problem(WARNING, "versions_unread", message))
