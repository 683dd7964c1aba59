"""A run's observations as time series: their latest values, their versions, and which place is a total."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from hubscore.errors import HubscoreError
from hubscore.io.cloud_path import AnyPath
from hubscore.keys import categories, frames, grouping, spelling
from hubscore.keys.column_names import AS_OF, OBSERVED, TYPE
from hubscore.keys.output_types import NUMERIC_TYPES
from hubscore.observations.look_up import ObservationLookUp
from hubscore.observations.match_columns import ObservationSet
from hubscore.options.groups import JoinOptions
from hubscore.problems import WARNING, Problem
from hubscore.reading import find_files
from hubscore.reading.target_data import TIME_SERIES, load_observations
from hubscore.run.forecast_index import ForecastIndex
from hubscore.tables import periods

MOST_BYTES = 64 << 20  # of a time series that is read for the report's sake alone
_TOTAL_TOLERANCE, _TOTAL_SHARE = 0.03, 0.8  # a total is this near the others' sum, on this share of dates
_FEWEST_DATES = 3
_STRAY_CASES = 2  # a total of small counts may hold so many that belong to no place


class ObservedHistory:
    """Each table has the columns that name a series, the date, `as_of` if it has versions, and `observed`.

    `tasks` are the run's. With `needed`, a number will rest on the versions, so no file is too large.
    """

    def __init__(self, hub: ForecastIndex, tasks: pd.DataFrame, join: JoinOptions, *, needed: bool) -> None:
        self.hub, self.spec, self.tasks, self.join, self.needed = hub, hub.spec, tasks, join, needed
        # Observations that name no target are those of the target whose numbers they scored.
        served = hub.observed & spelling.labels(hub.index[TYPE]).isin(NUMERIC_TYPES)
        self._target = {
            name: spelling.text_of(hub.index[name].iloc[served.argmax()]) for name in hub.spec.targets
        }

    def targets(self, table: pd.DataFrame) -> list[str]:
        """The target columns that a table has."""
        return [name for name in self.spec.targets if name in table]

    def units(self, table: pd.DataFrame) -> list[str]:
        """The columns of places and groups that a table has."""
        return [name for name in self.spec.units if name in table]

    def forecast(self, table: pd.DataFrame) -> pd.DataFrame:
        """The rows of the series that were forecast."""
        return frames.take(
            table, grouping.matching_rows(table, self.tasks, [*self.targets(table), *self.units(table)]) >= 0
        )

    @cached_property
    def latest(self) -> pd.DataFrame | None:
        """The observations that were scored against."""
        with suppress(HubscoreError):  # a fault in rows that no forecast needed does not stop the run
            return None if self.hub.truth is None else self._series(self.hub.truth.joiner(self.spec))
        return None

    @cached_property
    def as_of(self) -> str:
        """The date of their version; blank if they have none."""
        versions = [] if self.hub.truth is None else spelling.key_column(self.hub.truth.table, AS_OF).used()
        return max(versions, default="")

    @cached_property
    def versions(self) -> pd.DataFrame | None:
        """The versions that forecasters saw: those of the observations, or else of the hub's time series."""
        own = None if self.hub.truth is None else self._versions(self.hub.truth)
        return self._read("target-data") if own is None else own

    @cached_property
    def any_versions(self) -> pd.DataFrame | None:
        """`versions`, or else some that the hub keeps on the side, which need not cover every round."""
        return self._read("auxiliary-data") if self.versions is None else self.versions

    def _series(self, joiner: ObservationLookUp) -> pd.DataFrame | None:
        """The numbers of the targets that were forecast, as the join sees them."""
        spec, date, seen = self.spec, self.spec.date, joiner.table
        if date is None or date not in joiner.on:
            return None
        table = frames.take(seen, grouping.first_of_each(seen, joiner.on), joiner.on)
        table = frames.take(table, grouping.matching_rows(table, self.tasks, self.targets(table)) >= 0)
        day, by_week = periods.days(table, date), self.join.aggregate is not None
        wanted = np.isin(day % 7, periods.days(self.tasks, date) % 7) if by_week else ~np.isnan(day)
        table = frames.take(table, wanted)
        unnamed = {name: text for name, text in self._target.items() if name not in table}
        table = frames.extend(
            table, {name: frames.constant(text, len(table)) for name, text in unnamed.items()}
        )
        values = joiner.for_numbers(table, np.full(len(table), by_week))
        table, values = frames.take(table, ~np.isnan(values)), values[~np.isnan(values)]
        # A value that depends on more than these columns, such as on the round, belongs to no one series.
        named, dates = (
            [*self.targets(table), *self.units(table)],
            [name for name in (date, AS_OF) if name in table],
        )
        number, first = grouping.group(table, [*named, *dates])
        rows = first[np.bincount(number, values != values[first][number]) == 0]
        columns = {name: spelling.labels(table[name]).take(rows).categorical() for name in named}
        columns |= {name: spelling.key_column(table, name).take(rows).categorical() for name in dates}
        spelt = {name: spelling.labels(self.tasks[name]).used() for name in spec.tasks if name in named}
        return (
            categories.typed(frames.frame(columns | {OBSERVED: values[rows]}, len(rows)), spelt)
            if len(rows)
            else None
        )

    def _versions(self, truth: ObservationSet) -> pd.DataFrame | None:
        if len(spelling.key_column(truth.versions, AS_OF).used()) < 2 or AS_OF in self.spec.tasks:
            return None
        table = truth.named_like(self.spec, truth.versions)
        on = [name for name in self.spec.tasks if name in table]
        try:
            found = self._series(ObservationLookUp(table, [*on, AS_OF], self.spec, self.join.aggregate))
        except HubscoreError as error:
            self._unread(error)
            return None
        # If no value was given twice, `as_of` only says where each came from.
        cell = [] if found is None else [name for name in found.columns if name not in (AS_OF, OBSERVED)]
        return found if found is not None and len(grouping.first_of_each(found, cell)) < len(found) else None

    def _read(self, folder: str) -> pd.DataFrame | None:
        """The versions in a folder's time series. The caller's own observations are never mixed with them."""
        hub, reading = self.hub.hub, self.hub.job.reading
        if hub is None or self.join.observations is not None or self.latest is None:
            return None
        try:
            inside: list[AnyPath] = [*(hub / folder).iterdir()] if (hub / folder).is_dir() else []
            paths = sorted((path for path in inside if path.name.startswith(TIME_SERIES)), key=str)[-1:]
            files = find_files.find_files(paths, reading.limits, hubs=False).sources if paths else []
            large = sum(file.size for file in files) > MOST_BYTES and not self.needed
            if not files or large or files[0].path in [source.path for source in self.hub.truth_sources]:
                return None
            return self._versions(load_observations(replace(self.join, observations=paths), hub, reading)[0])  # type: ignore[arg-type]
        except HubscoreError as error:
            if folder == "target-data":
                self._unread(error)
            return None

    def _unread(self, error: HubscoreError) -> None:
        if self.needed:
            message = f"Phases are from the latest observations, as their versions cannot be used. {error}"
            self.hub.problems.append(Problem(WARNING, "versions_unread", message))

    @cached_property
    def totals(self) -> dict[str, str]:
        """For each column of places or groups, the code whose observations are the sum of the others'."""
        if (latest := self.latest) is None:
            return {}
        found, values = {}, latest[OBSERVED].to_numpy(float)
        stray = 0 if (values % 1).any() else _STRAY_CASES
        for column in self.units(latest):
            group = grouping.group_numbers(
                latest, [name for name in latest.columns if name not in (column, OBSERVED)]
            )
            others, telling = (
                np.bincount(group, values)[group] - values,
                np.bincount(group, values > 0)[group] > 2,
            )
            gap = np.abs(values - others)
            near = telling & (gap <= _TOTAL_TOLERANCE * others)
            # Where a few cases could explain the gap, a date speaks neither for nor against.
            telling &= near | (gap > stray)
            codes, texts = spelling.labels(latest[column]).distinct()
            own = codes == (best := np.bincount(codes, near).argmax())
            often = (own & near).sum() >= max(_TOTAL_SHARE * (own & telling).sum(), _FEWEST_DATES)
            if often and others[own & near].sum() >= others[own & (others > 0)].sum() / 2:
                found[column] = texts[best]
        return found
