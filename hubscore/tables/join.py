"""Join observations to forecasts."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from hubscore.options import JoinOptions
from hubscore.rules.arrays import Mask, Vector
from hubscore.tables import keys, observations
from hubscore.tables.coded import Coded
from hubscore.tables.columns import ID, OBSERVED, TYPE
from hubscore.tables.forecasts import numbers, types
from hubscore.tables.observations import latest, require_agreement, with_iso_dates
from hubscore.tables.output_types import NUMERIC_TYPES
from hubscore.tables.problems import Problem
from hubscore.tables.spec import TableSpec


def _known_numbers(table: pd.DataFrame, on: Sequence[str]) -> tuple[pd.DataFrame, Vector]:
    """The rows that have a number, and those numbers, with a NaN at the end for a task that is not found."""
    table = latest(table, on)
    values = numbers(table[OBSERVED])
    table, values = keys.take(table, ~np.isnan(values)), values[~np.isnan(values)]
    require_agreement(table, on, values)
    return table, np.append(values, np.nan)


def _with_plain_ids(rows: pd.DataFrame) -> pd.DataFrame:
    ids = keys.labels(rows[ID]).map(lambda text: text if np.isnan(x := keys.number_of(text)) else repr(x))
    return rows.assign(**{ID: ids.categorical()})


def _used_keys(forecasts: pd.DataFrame) -> Coded:
    codes, texts = keys.labels(forecasts[ID]).compact()
    return Coded(codes, keys.match_keys(texts, ID))


class Joiner:
    """Observations, sorted out once for any number of forecast tables with the same task columns."""

    def __init__(self, table: pd.DataFrame, task_ids: Sequence[str]) -> None:
        table = observations.standardise(table, task_ids)
        self._on = observations.shared_columns(table, task_ids)
        self._table = with_iso_dates(table, self._on, "observations")
        self._kinds = types(table) if TYPE in table else keys.keys(table, TYPE)

    def observed(self, forecasts: pd.DataFrame) -> Vector:
        """The observation for each row of a standard forecast table, or NaN."""
        forecasts = with_iso_dates(forecasts, self._on, "forecasts")
        wanted, observed = types(forecasts), np.full(len(forecasts), np.nan)
        if (rows := wanted.where(NUMERIC_TYPES.__contains__)).any():
            np.copyto(observed, self._for_numbers(forecasts), where=rows)
        for name, find in (("pmf", self._for_pmf), ("cdf", self._for_cdf)):
            if name in wanted.labels and (rows := wanted.where(name.__eq__)).any():
                observed[rows] = find(keys.take(forecasts, rows, [*self._on, ID]))
        return observed

    def _indicators(self, kind: str) -> pd.DataFrame:
        """An oracle's rows for a pmf or cdf, which say with a 0 or a 1 what happened."""
        rows = keys.take(self._table, self._kinds.where(kind.__eq__))
        values = numbers(rows[OBSERVED])
        (odd,) = np.nonzero(~np.isnan(values) & (values != 0) & (values != 1))
        observations.refuse(
            rows, odd, lambda i, name: f"the {kind} row for {name} holds {values[odd[i]]:g}. Give 0 or 1."
        )
        return rows

    @cached_property
    def _numbers(self) -> tuple[pd.DataFrame, Vector]:
        rows = self._kinds.where(lambda kind: kind in NUMERIC_TYPES or kind in keys.MISSING)
        return _known_numbers(keys.take(self._table, rows), self._on)

    @cached_property
    def _outcomes(self) -> tuple[pd.DataFrame, Coded]:
        """A row for each task with the category that happened, and those categories."""
        if ID in self._table and "pmf" in self._kinds.labels:
            rows, values = _known_numbers(latest(self._indicators("pmf"), self._on), [*self._on, ID])
            happened, column = keys.take(rows, values[:-1] == 1), ID
        else:
            happened, column = (
                latest(keys.take(self._table, observations.is_text(self._table)), self._on),
                OBSERVED,
            )
        categories = keys.keys(happened, column).distinct()
        require_agreement(happened, self._on, categories.codes, column)
        return happened, categories

    def _for_numbers(self, forecasts: pd.DataFrame) -> Vector:
        table, values = self._numbers
        return values[keys.lookup(forecasts, table, self._on)]

    def _for_pmf(self, forecasts: pd.DataFrame) -> Vector:
        """1 on the row of the category that happened, 0 on a forecast's other rows."""
        happened, categories = self._outcomes
        row, (codes, ids) = keys.lookup(forecasts, happened, self._on), _used_keys(forecasts)
        position = {label: code for code, label in enumerate(categories.labels)}
        own = np.array([position.get(label, -2) for label in ids])[codes]
        return np.where(row < 0, np.nan, np.append(categories.codes, -1)[row] == own)

    def _for_cdf(self, forecasts: pd.DataFrame) -> Vector:
        """From an oracle's 0/1 rows, or else by comparing numeric thresholds with the observed number."""
        number, thresholds = self._for_numbers(forecasts), numbers(forecasts[ID])
        compared = np.where(np.isnan(number + thresholds), np.nan, number <= thresholds)
        if ID not in self._table:
            return compared
        rows, values = _known_numbers(_with_plain_ids(self._indicators("cdf")), [*self._on, ID])
        given = values[keys.lookup(_with_plain_ids(forecasts), rows, [*self._on, ID])]
        return np.where(np.isnan(given), compared, given)


class Truth:
    """Observations, and how they are to meet any number of forecast tables."""

    def __init__(
        self,
        table: pd.DataFrame,
        options: JoinOptions,
        notes: Sequence[Problem] = (),
        files: Sequence[object] = (),
    ) -> None:
        self.table, self.options, self.notes, self.files = table, options, list(notes), list(files)
        self._joiners: dict[tuple[str, ...], Joiner] = {}

    def join(self, table: pd.DataFrame, spec: TableSpec) -> tuple[pd.DataFrame, TableSpec]:
        """A standard forecast table with `observed` set."""
        if spec.tasks not in self._joiners:
            self._joiners[spec.tasks] = Joiner(self.table, spec.tasks)
        table = table.copy(deep=False)
        table[OBSERVED] = self._joiners[spec.tasks].observed(table)
        return table, replace(spec, indicators=True)

    def require_match(self, names: pd.DataFrame, matched: Mask, spec: TableSpec) -> None:
        if len(names) and not matched.any():
            raise observations.nothing_matches(names, spec.tasks, self.table)

    def check_use(self, names: pd.DataFrame, matched: Mask, spec: TableSpec) -> list[Problem]:
        """Raise if one observation has served forecasts of different things; and give the remarks."""
        if not set(spec.tasks) <= set(self.table):
            observations.require_unambiguous(
                keys.take(names, matched, [*spec.tasks, TYPE]), spec.tasks, self.table, spec.targets
            )
        return self.notes
