"""Find each forecast's observation, for forecasts with one set of task columns."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from hubscore.errors import ObservationError, listing
from hubscore.formulas.arrays import Mask, Vector, divide
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.codes import Coded, over_runs, run_starts
from hubscore.keys.column_names import ID, LOCATION, OBSERVED, TYPE
from hubscore.keys.output_types import CATEGORY, NUMERIC_TYPES, THRESHOLD, with_ids
from hubscore.observations import versions
from hubscore.observations.versions import latest, require_agreement, with_iso_dates
from hubscore.options.types import Aggregate
from hubscore.problems import WARNING, Problem
from hubscore.tables import filters, periods
from hubscore.tables.spec import TableSpec
from hubscore.tables.standardize import numbers, output_types_of


def _known_numbers(table: pd.DataFrame, on: Sequence[str]) -> tuple[pd.DataFrame, Vector]:
    """The rows that have a number, and those numbers, with a NaN at the end for a task that is not found."""
    table = latest(table, on)
    values = numbers(table[OBSERVED])
    table, values = frames.take(table, ~np.isnan(values)), values[~np.isnan(values)]
    require_agreement(table, on, values)
    return table, np.append(values, np.nan)


def _with_plain_ids(rows: pd.DataFrame) -> pd.DataFrame:
    ids = spelling.labels(rows[ID]).map(
        lambda text: text if np.isnan(x := spelling.number_of(text)) else repr(x)
    )
    return rows.assign(**{ID: ids.categorical()})


class ObservationLookUp:
    """`table` has the forecasts' names for its columns, and is joined to them `on` some of those."""

    def __init__(
        self, table: pd.DataFrame, on: list[str], spec: TableSpec, aggregate: Aggregate | None
    ) -> None:
        self.table, self.on, self._spec, self._aggregate = (
            with_iso_dates(table, on, "observations"),
            on,
            spec,
            aggregate,
        )
        self.notes: dict[str, Problem] = {}
        self._kinds = output_types_of(table) if TYPE in table else spelling.key_column(table, TYPE)
        # An oracle may have ids and no output_type. Its rows with an id are then the 0/1 rows.
        self._typeless = spelling.key_column(table, ID).where(bool) & self._kinds.isin(spelling.MISSING)
        if not np.isin(np.nan_to_num(numbers(table[OBSERVED])[self._typeless]), (0, 1)).all():
            self._typeless[:] = False

    def observed(self, forecasts: pd.DataFrame) -> Vector:
        """The observation for each row of a standard forecast table, or NaN."""
        forecasts = with_iso_dates(forecasts, self.on, "forecasts")
        wanted, named = output_types_of(forecasts), list(dict.fromkeys([*self.on, *self._spec.targets]))
        runs = run_starts([wanted, *(spelling.labels(forecasts[name]) for name in named)], len(forecasts))
        observed = np.full(len(runs), np.nan)
        if (rows := wanted.take(runs).isin(NUMERIC_TYPES)).any():
            tasks = frames.take(forecasts, runs[rows], named)
            observed[rows] = self.for_numbers(tasks, np.ones(len(tasks), dtype=bool))
        observed = over_runs(observed, runs, len(forecasts))
        for ids, find in ((CATEGORY, self._for_pmf), (THRESHOLD, self._for_cdf)):
            if (rows := wanted.isin(with_ids(ids))).any():
                observed[rows] = find(frames.take(forecasts, rows, list(dict.fromkeys([*named, ID]))))
        return observed

    def _indicators(self, ids: str, forecasts: pd.DataFrame) -> pd.DataFrame:
        """An oracle's rows for a pmf or cdf, which say with a 0 or a 1 what happened."""
        own = self._kinds.isin(with_ids(ids))
        if self._typeless.any():
            own |= self._typeless & (grouping.matching_rows(self.table, forecasts, self.on) >= 0)
        rows = frames.take(self.table, own)
        values = numbers(rows[OBSERVED])
        (odd,) = np.nonzero(~np.isnan(values) & (values != 0) & (values != 1))
        kind = with_ids(ids)[0]
        versions.refuse(
            rows, odd, lambda i, name: f"the {kind} row for {name} holds {values[odd[i]]:g}. Give 0 or 1."
        )
        return rows

    @cached_property
    def _numbers(self) -> tuple[pd.DataFrame, Vector]:
        rows = (
            self._kinds.where(lambda kind: kind in NUMERIC_TYPES or kind in spelling.MISSING)
            & ~self._typeless
        )
        table, values = _known_numbers(frames.take(self.table, rows), self.on)
        self._counts_to_shares(table, values[:-1])
        return table, values

    def _counts_to_shares(self, table: pd.DataFrame, values: Vector) -> None:
        """A compositional target is forecast in shares, and is often observed in counts."""
        rules = self._spec.config.rules if self._spec.config else ()
        bounded = {target.id: target for rule in rules if rule.bounds[1] == 1 for target in rule.targets}
        for target in (target for target in bounded.values() if target.type == "compositional"):
            own = filters.passing(
                table, filters.parse({k: v for k, v in target.keys.items() if k in self.on})
            )
            if not (values[own] > 1 + 1e-6).any():
                continue
            parts = [name for name in self._spec.units if name in self.on and name != LOCATION]
            fault = (
                f"{target.id} is forecast in shares from 0 to 1, but its observations reach "
                f"{values[own].max():g}"
            )
            if len(parts) != 1:
                raise ObservationError(
                    f"{fault}. Divide each by its total, and give them with --observations FILE."
                )
            whole = grouping.group_numbers(
                frames.take(table, own), [name for name in self.on if name != parts[0]]
            )
            values[own] = divide(values[own], np.bincount(whole, values[own])[whole])
            self._note(
                "counts_as_shares",
                f"{fault}. Each is taken as a share of the total over {parts[0]}. "
                "To use other shares, give them with --observations FILE.",
            )

    @cached_property
    def _series(self) -> list[str]:
        return [name for name in self.on if name != self._spec.date]

    @cached_property
    def _spacing(self) -> Vector:
        targets = [name for name in self._spec.targets if name in self.on]
        return np.append(
            periods.spacing(self._numbers[0], str(self._spec.date), self._series, targets), np.nan
        )

    def for_numbers(self, forecasts: pd.DataFrame, wanted: Mask) -> Vector:
        """The observed numbers. Those of the `wanted` rows must be of their targets' periods."""
        table, values = self._numbers
        row = grouping.matching_rows(forecasts, table, self.on)
        if self._spec.date not in self.on or not len(table):
            return values[row]
        unit, wanted = periods.units(forecasts, self._spec), wanted & (row >= 0)
        spacing, found = self._spacing, values[row]
        if self._aggregate is not None:
            weekly = wanted & unit.isin((periods.WEEK, "")) & ~(spacing >= 7)[row]
            if weekly.any():
                weeks = periods.over_weeks(
                    table, str(self._spec.date), self._series, values[:-1], self._aggregate
                )
                found[weekly], wanted = weeks[row[weekly]], wanted & ~weekly
                self.notes["aggregated"] = Problem(
                    "info",
                    "aggregated",
                    f"Each week's observation is the {self._aggregate} of its seven days.",
                )
        for name, wrong in (
            (periods.WEEK, spacing < 4),
            (periods.MONTH, spacing < 15),
            (periods.DAY, spacing >= 7),
            (periods.WEEK, (spacing >= 14) & ~(spacing < 14).any()),
        ):
            if wrong.any() and (rows := wanted & unit.equals(name) & wrong[row]).any():
                self._wrong_period(forecasts, rows, name, spacing[row[rows.argmax()]])
        if (spacing == 1).any() and (rows := wanted & unit.equals("") & (spacing == 1)[row]).any():
            self._doubt_daily(np.unique(periods.days(forecasts, str(self._spec.date))[rows]))
        return found

    def _doubt_daily(self, days: Vector) -> None:
        """Nothing names the target's period, but its dates may show it."""
        if len(days) > 1 and np.ptp(days % 7) == 0:
            self._note(
                "other_period",
                "The observations are daily, but every forecast is for the same day of the week. If "
                "those are weeks, pass --aggregate sum (aggregate=); if they are days, --aggregate last.",
            )

    def _wrong_period(self, forecasts: pd.DataFrame, rows: Mask, unit: str, gap: float) -> None:
        targets = [
            text for name in self._spec.targets for text in spelling.labels(forecasts[name][rows]).used()
        ]
        fault = (
            f"The observations are {'daily' if gap == 1 else f'{gap:g} days apart'}, but "
            f"{listing(map(repr, sorted(targets))) or 'the target'} is forecast by the {unit}"
        )
        if unit == periods.WEEK and gap < 7:
            raise ObservationError(
                f"{fault}. For counts, add up each week with --aggregate sum (aggregate=). "
                "For a rate give mean in its place; for a stock or a rolling total, last."
            )
        self._note(
            "other_period",
            f"{fault}. If they are totals over another period, give those of each {unit} with "
            "--observations FILE.",
        )

    def _note(self, code: str, message: str) -> None:
        self.notes[message] = Problem(WARNING, code, message)

    def _for_pmf(self, forecasts: pd.DataFrame) -> Vector:
        """1 on the row of the category that happened, 0 on a forecast's other rows."""
        ids = spelling.pmf_categories(forecasts[ID])
        if ID in self.table and len(indicators := self._indicators(CATEGORY, forecasts)):
            rows, values = _known_numbers(latest(indicators, self.on), [*self.on, ID])
            happened, column = frames.take(rows, values[:-1] == 1), ID
        else:
            named = versions.is_text(self.table, ids.labels)
            happened, column = latest(frames.take(self.table, named), self.on), OBSERVED
        outcomes: Coded = spelling.pmf_categories(happened[column]).distinct()
        require_agreement(happened, self.on, outcomes.codes, column)
        row = grouping.matching_rows(forecasts, happened, self.on)
        position = {label: code for code, label in enumerate(outcomes.labels)}
        own = np.array([position.get(label, -2) for label in ids.labels])[ids.codes]
        return np.where(row < 0, np.nan, np.append(outcomes.codes, -1)[row] == own)

    def _for_cdf(self, forecasts: pd.DataFrame) -> Vector:
        """From an oracle's 0/1 rows, or else by comparing numeric thresholds with the observed number."""
        given = np.full(len(forecasts), np.nan)
        if ID in self.table:
            indicators = _with_plain_ids(self._indicators(THRESHOLD, forecasts))
            rows, values = _known_numbers(indicators, [*self.on, ID])
            given = values[grouping.matching_rows(_with_plain_ids(forecasts), rows, [*self.on, ID])]
        number, thresholds = self.for_numbers(forecasts, np.isnan(given)), numbers(forecasts[ID])
        compared = np.where(np.isnan(number + thresholds), np.nan, number <= thresholds)
        return np.where(np.isnan(given), compared, given)
