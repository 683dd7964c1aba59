"""Observations meet forecasts: which columns join them, and on which dates."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from hubscore.errors import HubscoreError, ObservationError, ValidationError, listing
from hubscore.keys import dates, grouping, spelling
from hubscore.keys.column_names import DATE, FILE, NOT_TASKS, OBSERVED, TARGET, UNIT_COLUMNS
from hubscore.observations import hints
from hubscore.observations.look_up import ObservationLookUp
from hubscore.observations.versions import standardize_observations
from hubscore.options.groups import JoinOptions
from hubscore.problems import Problem
from hubscore.tables import periods
from hubscore.tables.spec import TableSpec

_VERSION = re.compile(
    r"as_of|issue|snapshot|version|vintage|updat|publish|releas|report|retriev|creat|start|begin", re.I
)


class ObservationSet:
    """Observations, and how they are to meet any number of forecast tables.

    `versions` has every version that was read. `unit` names the columns that settle an observation, if the
    hub says. `assigned` lists the targets that the caller named for files or columns.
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
        self.table, self.options, self.versions = table, replace(options, observations=None), versions
        self.is_hubs_own = options.observations is None
        self.notes, self.unit, self.assigned = list(notes), unit, assigned
        self._joiners: dict[tuple[str, ...], ObservationLookUp] = {}

    def __getstate__(self) -> dict[str, object]:
        return self.__dict__ | {"versions": self.table, "_joiners": {}}  # a worker needs no more

    def named_like(self, spec: TableSpec, table: pd.DataFrame | None = None) -> pd.DataFrame:
        """The observations, or their `versions`, under the forecasts' names for the task columns."""
        table = standardize_observations(self.table if table is None else table, [*spec.tasks, *spec.carried])
        date, names = spec.date or DATE, {}
        if date not in table and not (spec.round in table and spec.horizon in table):
            spare = [
                name
                for name in table.columns
                if name not in (*NOT_TASKS, *spec.tasks) and not _VERSION.search(name)
            ]
            own = [DATE] if DATE in spare else [name for name in spare if holds_dates(table, name)]
            if len(own) == 1 and (spec.date or not any(holds_dates(table, name) for name in spec.units)):
                names[own[0]] = date
        if (
            self.assigned
            and TARGET not in spec.tasks
            and len(spec.targets) == 1
            and spec.targets[0] not in table
        ):
            names[TARGET] = spec.targets[0]
        return table.rename(columns=names) if names else table

    def joiner(self, spec: TableSpec) -> ObservationLookUp:
        if (key := (*spec.tasks, "", *spec.carried)) not in self._joiners:
            table = self.named_like(spec)
            on = [name for name in spec.tasks if name in table]
            for name in (name for name in spec.carried if name in table and table[name].dtype.kind != "f"):
                # Beside named tasks, a user's own column counts only if it tells the observations apart.
                apart = len(grouping.first_of_each(table, [*on, name])) > len(
                    grouping.first_of_each(table, on)
                )
                if apart or not on or name in spec.doubtful or (name in UNIT_COLUMNS and not spec.declared):
                    on.append(name)
            self._joiners[key] = ObservationLookUp(table, on, spec, self.options.aggregate)
        return self._joiners[key]

    def dated(self, table: pd.DataFrame, spec: TableSpec) -> tuple[pd.DataFrame, TableSpec]:
        """The forecasts with a target date, if they have none and the observations go by date."""
        offset = self.options.date_offset
        if spec.date is not None and not (spec.date in spec.derived and offset is not None):
            return table, spec
        seen, start = self.named_like(spec), periods.origin(table, spec)
        if DATE not in seen or start is None or (start in seen and spec.horizon in seen):
            return table, spec
        if offset is None and (
            spec.horizon is None or not any(spelling.key_column(table, spec.horizon).used())
        ):
            return table, spec
        unit = periods.units(table, spec)
        if not any(unit.used()) and spec.horizon is not None:
            if offset is None:
                return table, spec
            gap = np.nanmax([1, *periods.spacing(seen, DATE, [n for n in spec.units if n in seen], [])[:1]])
            usual = (
                periods.MONTH
                if gap > 27
                else periods.WEEK
                if gap >= 7 or self.options.aggregate
                else periods.DAY
            )
            unit = unit.map(lambda _: usual)
        table = table.copy(deep=False)
        table[DATE] = periods.target_dates(table, spec, start, unit, int(offset or 0))
        tasks, derived = dict.fromkeys([*spec.tasks, DATE]), dict.fromkeys([*spec.derived, DATE])
        return table, replace(spec, tasks=tuple(tasks), date=DATE, derived=tuple(derived))

    def join(self, table: pd.DataFrame, spec: TableSpec) -> tuple[pd.DataFrame, TableSpec]:
        """A standard forecast table with `observed` set."""
        table, spec = self.dated(table, spec)
        joiner, table = self.joiner(spec), table.copy(deep=False)
        if spec.tasks and not joiner.on:
            raise HubscoreError(
                f"The observations ({listing(name for name in joiner.table.columns if name[0] != '_')}) "
                f"share no task column with the forecasts ({listing(spec.tasks)}). Give the columns that "
                f"match the same name: {self._renaming(table, spec, '--rename OLD=NEW')}."
            )
        try:
            table[OBSERVED] = joiner.observed(table)
        except ValidationError as error:
            if error.problems is not None and "conflicting_observations" in set(error.problems["code"]):
                self._explain_conflict(table, spec, joiner)
            raise
        return table, replace(spec, indicators=True)

    def files(self) -> list[str]:
        return spelling.labels(self.table[FILE]).used() if FILE in self.table else []

    def _renaming(self, names: pd.DataFrame, spec: TableSpec, otherwise: str = "") -> str:
        wanted = {name: spelling.labels(names[name]).used() for name in spec.tasks}
        return hints.rename_flags(hints.renames(self.joiner(spec).table, wanted)) or otherwise

    def _explain_conflict(self, names: pd.DataFrame, spec: TableSpec, joiner: ObservationLookUp) -> None:
        """Sound observations seem to clash if a column that tells them apart is not joined on."""
        seen, on = joiner.table, joiner.on
        if flags := self._renaming(names, spec):
            raise ObservationError(
                f"The observations name a task column differently. Pass {flags} (rename=)."
            )
        if (
            spec.date is None
            and DATE in seen
            and len(grouping.first_of_each(seen, [*on, DATE])) > len(grouping.first_of_each(seen, on))
        ):
            raise self.no_target_date(names, spec)
        lacking = [name for name in spec.targets if name not in on]
        if lacking and len(grouping.first_of_each(seen, [*on, FILE])) > len(grouping.first_of_each(seen, on)):
            raise ObservationError(
                f"The files of observations have no {lacking[0]} column, and give two observations for "
                "one task. "
                "Remove one, or if each holds its own target, say which. "
                + hints.file_for_each_target(spelling.labels(names[lacking[0]]).labels[:-1], self.files())
            )

    def no_target_date(self, names: pd.DataFrame, spec: TableSpec) -> ObservationError:
        start = periods.origin(names, spec)
        remedy = f"Add {DATE} to the forecasts, or name the column that holds it with --rename OLD={DATE}."
        if start is not None:
            steps = ", plus the horizon in the observations' own steps," if spec.horizon else ""
            remedy += (
                f" If it is {start}{steps} plus some days, give those with --date-offset DAYS (date_offset=)."
            )
        return ObservationError(
            f"The forecasts have no {DATE} column, so one date's observation would serve "
            f"different horizons, which are for different dates. {remedy}"
        )


def holds_dates(table: pd.DataFrame, name: str) -> bool:
    if name not in table or table[name].dtype.kind in "fiub":
        return False
    texts = [text for text in spelling.labels(table[name]).used() if text not in spelling.MISSING]
    return bool(texts) and all(any(dates.readings(text)) for text in texts)
