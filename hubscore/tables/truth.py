"""Observations meet forecasts: which columns join them, and whether one observation serves too many."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from hubscore.errors import HubscoreError, ObservationError, ValidationError, listing, suggestion
from hubscore.options import JoinOptions, as_list
from hubscore.rules.arrays import Mask
from hubscore.tables import dates, hints, keys, observations, periods, problems
from hubscore.tables.columns import (
    DATE,
    FILE,
    NOT_TASKS,
    OBSERVED,
    ROUND_COLUMNS,
    TARGET,
    TYPE,
    UNIT_COLUMNS,
    resolve,
)
from hubscore.tables.forecasts import types
from hubscore.tables.join import Joiner
from hubscore.tables.output_types import CATEGORY, NUMERIC_TYPES, with_ids
from hubscore.tables.problems import WARNING, Problem
from hubscore.tables.spec import TableSpec

_VERSION = re.compile(r"as_of|issue|snapshot|version|vintage|updat|publish|releas|report|retriev|creat", re.I)


class Truth:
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
        self.notes, self._unit, self._assigned = list(notes), unit, assigned
        self._joiners: dict[tuple[str, ...], Joiner] = {}

    def __getstate__(self) -> dict[str, object]:
        return self.__dict__ | {"versions": self.table, "_joiners": {}}  # a worker needs no more

    def named_like(self, spec: TableSpec, table: pd.DataFrame | None = None) -> pd.DataFrame:
        """The observations, or their `versions`, under the forecasts' names for the task columns."""
        table = observations.standardise(self.table if table is None else table, [*spec.tasks, *spec.carried])
        date, names = spec.date or DATE, {}
        if date not in table and not (spec.round in table and spec.horizon in table):
            spare = [
                name
                for name in table.columns
                if name not in (*NOT_TASKS, *spec.tasks) and not _VERSION.search(name)
            ]
            own = [DATE] if DATE in spare else [name for name in spare if _holds_dates(table, name)]
            if len(own) == 1 and (spec.date or not any(_holds_dates(table, name) for name in spec.units)):
                names[own[0]] = date
        if (
            self._assigned
            and TARGET not in spec.tasks
            and len(spec.targets) == 1
            and spec.targets[0] not in table
        ):
            names[TARGET] = spec.targets[0]
        return table.rename(columns=names) if names else table

    def joiner(self, spec: TableSpec) -> Joiner:
        if (key := (*spec.tasks, "", *spec.carried)) not in self._joiners:
            table = self.named_like(spec)
            on = [name for name in spec.tasks if name in table]
            for name in (name for name in spec.carried if name in table and table[name].dtype.kind != "f"):
                # A user's own column counts if it tells the observations apart, or could be a task.
                if (
                    not on
                    or name in spec.doubtful
                    or len(keys.group(table, [*on, name])[1]) > len(keys.group(table, on)[1])
                ):
                    on.append(name)
            self._joiners[key] = Joiner(table, on, spec, self.options.aggregate)
        return self._joiners[key]

    def dated(self, table: pd.DataFrame, spec: TableSpec) -> tuple[pd.DataFrame, TableSpec]:
        """The forecasts with a target date, if they have none and the observations go by date."""
        offset = self.options.date_offset
        if spec.date is not None and not (spec.date in spec.derived and offset is not None):
            return table, spec
        seen, start = self.named_like(spec), periods.origin(table, spec)
        if DATE not in seen or start is None or (start in seen and spec.horizon in seen):
            return table, spec
        if offset is None and (spec.horizon is None or not any(keys.keys(table, spec.horizon).used())):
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

    def _files(self) -> list[str]:
        return keys.labels(self.table[FILE]).used() if FILE in self.table else []

    def _renaming(self, names: pd.DataFrame, spec: TableSpec, otherwise: str = "") -> str:
        wanted = {name: keys.labels(names[name]).used() for name in spec.tasks}
        return hints.rename_flags(hints.renames(self.joiner(spec).table, wanted)) or otherwise

    def _explain_conflict(self, names: pd.DataFrame, spec: TableSpec, joiner: Joiner) -> None:
        """Sound observations seem to clash if a column that tells them apart is not joined on."""
        seen, on = joiner.table, joiner.on
        if flags := self._renaming(names, spec):
            raise ObservationError(
                f"The observations name a task column differently. Pass {flags} (rename=)."
            )
        if (
            spec.date is None
            and DATE in seen
            and len(keys.group(seen, [*on, DATE])[1]) > len(keys.group(seen, on)[1])
        ):
            raise self._no_target_date(names, spec)
        lacking = [name for name in spec.targets if name not in on]
        if lacking and len(keys.group(seen, [*on, FILE])[1]) > len(keys.group(seen, on)[1]):
            raise ObservationError(
                f"The files of observations have no {lacking[0]} column, and give two observations for "
                "one task. "
                "Remove one, or if each holds its own target, say which. "
                + hints.file_for_each_target(keys.labels(names[lacking[0]]).labels[:-1], self._files())
            )

    def _no_target_date(self, names: pd.DataFrame, spec: TableSpec) -> ObservationError:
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

    def wrong_weekday(self, names: pd.DataFrame, spec: TableSpec) -> ObservationError | None:
        """The error for target dates that were worked out, and fall on the wrong day of the week."""
        if (
            spec.date is None
            or spec.date not in spec.derived
            or periods.DAY in periods.units(names, spec).used()
        ):
            return None
        ours, theirs = periods.days(names, spec.date), periods.days(self.joiner(spec).table, spec.date)
        weekdays = np.unique(theirs[~np.isnan(theirs)] % 7)
        if len(weekdays) != 1 or np.isnan(ours).all() or (ours % 7 == weekdays[0]).any():
            return None
        row = int(np.nanargmin(ours))
        shift = int((weekdays[0] - ours[row] + 3) % 7 - 3)
        task = problems.describe_row(
            names, row, [n for n in (periods.origin(names, spec), spec.horizon) if n]
        )
        return ObservationError(
            "The forecasts have no target date. "
            f"By the config, {task} is for {periods.iso(ours[row])}, but the "
            "observations fall on another day of the week. "
            f"If that week ends on {periods.iso(ours[row] + shift)}, "
            f"pass --date-offset {int(self.options.date_offset or 0) + shift} (date_offset=). "
            "If it ends a week earlier or later, change the number by 7."
        )

    def require_match(self, names: pd.DataFrame, matched: Mask, spec: TableSpec) -> None:
        """Raise unless some forecast has an observation."""
        if not len(names) or matched.any():
            return
        joiner = self.joiner(spec)

        def examples(side: pd.DataFrame) -> str:
            on = [name for name in joiner.on if name in side]
            rows = keys.group(side, on)[1]
            rows = np.unique(rows[[0, len(rows) // 2, -1]]) if len(rows) else rows
            return "; ".join(map(problems.describe, problems.tasks_at(side, rows, on))) or "no rows"

        notes = [problem.message for problem in self._unknown_targets(names, spec)]
        if set(with_ids(CATEGORY)) & set(types(names).used()):
            notes.append("Counts cannot score pmf forecasts.")
        raise self.wrong_weekday(names, spec) or HubscoreError(
            " ".join(
                [
                    f"No forecast has an observation. The forecasts have: {examples(names)}.",
                    f"The observations have: {examples(joiner.table)}. Give observations of the same tasks.",
                    *notes,
                ]
            )
        )

    def check_use(self, names: pd.DataFrame, matched: Mask, spec: TableSpec) -> list[Problem]:
        """Raise if one observation has served forecasts of different things; and give the remarks."""
        joiner, found = self.joiner(spec), self.notes + self._unknown_targets(names, spec)
        columns = [*spec.tasks, *(name for name in joiner.on if name not in spec.tasks), TYPE]
        served = keys.take(names, matched, columns)
        served = keys.take(served, keys.group(served, columns)[1])
        if not joiner.notes and len(served):  # the join may have been made on another machine
            joiner.for_numbers(
                observations.with_iso_dates(served, joiner.on, "forecasts"),
                types(served).where(NUMERIC_TYPES.__contains__),
            )
        found += joiner.notes.values()
        found += self._shared_observations(served, spec, joiner.on)
        for name in joiner.on:
            ours, theirs = (keys.labels(side[name]).labels for side in (served, joiner.table))
            if dates.one_side_has_zones(ours, theirs):
                message = (
                    f"{name} has a time zone on only one side, so forecasts and observations are matched by "
                    "the time on the clock. Give both a zone, or neither."
                )
                found.append(Problem(WARNING, "time_zone", message))
        if self.options.date_offset is not None and spec.date not in spec.derived:
            found.append(problems.unused("date_offset", "no target date had to be worked out"))
        if self.options.aggregate is not None and "aggregated" not in joiner.notes and len(served):
            found.append(problems.unused("aggregate", "no weekly target has daily observations"))
        return found

    def _unknown_targets(self, names: pd.DataFrame, spec: TableSpec) -> list[Problem]:
        if not self._assigned:
            return []
        known = [text for name in spec.targets for text in keys.labels(names[name]).labels if text]
        known += [target.id for target in spec.config.targets] if spec.config else []
        return [
            Problem(
                WARNING,
                "unused_option",
                f"Observations are given for the target {name!r}, which no forecast has. "
                f"{suggestion(name, known)}",
            )
            for name in self._assigned
            if name not in known
        ]

    def _shared_observations(self, served: pd.DataFrame, spec: TableSpec, on: list[str]) -> list[Problem]:
        """An observation may serve several models, rounds, and horizons for one date; and nothing else."""
        free = resolve(as_list(self.options.same_across), [*spec.tasks, *spec.carried])
        has_date = any(_holds_dates(served, name) for name in on if name not in (spec.round, *ROUND_COLUMNS))
        rounds = [name for name in spec.tasks if name in (spec.round, *ROUND_COLUMNS)]
        found = [
            problems.unused("same_across", f"the observations have a {name} column")
            for name in free
            if name in on
        ]

        def several(name: str, rows: pd.DataFrame = served, given: Sequence[str] = ()) -> bool:
            same = [*on, *given]
            return len(keys.group(rows, [*same, name])[1]) > len(keys.group(rows, same)[1])

        for name in (name for name in spec.tasks if name not in (*on, *free)):
            if name in spec.targets:
                self._require_one_target(served, name)
            elif name in rounds or name == spec.horizon:
                steps = spec.horizon is not None and any(keys.keys(served, spec.horizon).used())
                if steps and not has_date and spec.date is None and several(name):
                    found += self._undated(name, served, spec)
            elif name == spec.date:
                if several(name):
                    raise ObservationError(
                        f"The observations have no {name} column, so one observation would serve forecasts "
                        f"for different dates. Name their date column with --rename OLD={name} (rename=)."
                    )
            elif name not in spec.derived and several(name, given=[*rounds, *filter(None, [spec.horizon])]):
                found += self._shared_over(name, served, spec)
        return found

    def _undated(self, name: str, served: pd.DataFrame, spec: TableSpec) -> list[Problem]:
        """Rounds and horizons stand for different dates, which neither side may name."""
        if DATE in self.joiner(spec).table:
            raise self._no_target_date(served, spec)
        message = (
            f"The observations have no date and no {name}, so one observation would serve forecasts for "
            "different dates. "
            f"Give them a date column, or name theirs with --rename OLD={DATE} (rename=). "
            f"If what is observed does not depend on it, say so with --same-across {name} (same_across=)."
        )
        if spec.round is not None:
            raise ObservationError(message)
        return [Problem(WARNING, "shared_observation", message)]

    def _shared_over(self, name: str, served: pd.DataFrame, spec: TableSpec) -> list[Problem]:
        if (self._unit and name not in self._unit) or name.startswith("scenario"):
            return []
        values = keys.labels(served[name]).used()
        fault = (
            f"The observations have no {name} column, so one observation serves forecasts for different "
            f"{name}s: {listing(sorted(values), 3)}."
        )
        if other := hints.renames(self.joiner(spec).table, dict.fromkeys(spec.tasks, ()) | {name: values}):
            raise ObservationError(f"{fault} Name theirs with {hints.rename_flags(other)} (rename=).")
        message = (
            f"{fault} Add that column, or name theirs with --rename OLD={name}. "
            f"If what is observed does not depend on it, say so with --same-across {name} (same_across=)."
        )
        if name in UNIT_COLUMNS or name in self._unit:
            raise ObservationError(message)
        return [Problem(WARNING, "shared_observation", message)]

    def _require_one_target(self, served: pd.DataFrame, name: str) -> None:
        # A table of numbers and a table of categories can each describe one target.
        for rows in (categorical := types(served).where(with_ids(CATEGORY).__contains__), ~categorical):
            if len(targets := keys.labels(served[name][rows]).used()) > 1:
                raise ObservationError(
                    f"The observations have no {name} column, and would match forecasts of "
                    f"{listing(map(repr, sorted(targets)))}. Which {name} do they describe? "
                    + hints.file_for_each_target(targets, self._files())
                )


def _holds_dates(table: pd.DataFrame, name: str) -> bool:
    if name not in table or table[name].dtype.kind in "fiub":
        return False
    texts = [text for text in keys.labels(table[name]).used() if text not in keys.MISSING]
    return bool(texts) and all(any(dates.readings(text)) for text in texts)
