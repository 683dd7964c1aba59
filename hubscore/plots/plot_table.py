"""A caller's table, whatever stage it is at, brought to the stage that a plot needs."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, TypeAlias, cast

import pandas as pd

from hubscore import problems
from hubscore.chart_data import choose
from hubscore.chart_data.standings import Standings
from hubscore.errors import HubscoreError, listing
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.column_names import (
    BUDGET,
    FORECAST_ALIASES,
    ID,
    LOCATION,
    MODEL,
    SCALE,
    TARGET,
    TYPE,
    VALUE,
    resolve,
)
from hubscore.keys.output_types import PARTS
from hubscore.options.groups import AllocationOptions, JoinOptions, ScoreOptions, TableOptions, changed
from hubscore.options.types import Budget, Names, Scales, Where
from hubscore.ranking.baselines import chooser
from hubscore.ranking.leaderboard import leading_metric
from hubscore.ranking.score_table import ScoreTable, score_spec, stratum_columns
from hubscore.reading.display_names import name_of
from hubscore.reading.reader import Reader
from hubscore.scoring import prepare
from hubscore.scoring.metrics import relative_kind, select
from hubscore.scoring.scorer import Scorer, score_frame
from hubscore.tables import standardize
from hubscore.tables.spec import TableSpec

BaselineChoice: TypeAlias = Names | Literal[False]
ALLOCATION_SCORES = ["allocation_score", "integrated_allocation_score"]  # these rank, beside a WIS

# The columns of hubscore's tables of results, other than scores, that name no group.
_RESULTS = re.compile(
    r"model_id|baseline|against|metric|minor|observed|allocation|n|share|level|lower|upper|rounds_won|rank"
    r"|compared_by|beaten_by|(n|rel|diff|rank)_.+"
)


class PlotTable:
    """`table` has standard names and is narrowed step by step; the caller's frame is left alone.

    The roles of the columns are settled, and the observations joined, once and on the whole table.
    """

    def __init__(self, frame: pd.DataFrame, options: TableOptions, where: Where, target: str | None) -> None:
        if not len(frame):
            raise HubscoreError("The table has no rows, so there is nothing to plot.")
        self.where, self.options = where, replace(options, rename=None, join=JoinOptions())
        reading = Reader.of(options)
        columns = standardize.renamed(frame, FORECAST_ALIASES, ())
        scored = any(relative_kind(name) is not None for name in columns)
        self.is_forecasts = not scored and (
            options.rename is not None or (VALUE in columns and (TYPE in columns or ID in columns))
        )
        if not self.is_forecasts:
            columns.setdefault(MODEL, pd.Series(frames.constant("model", len(frame))))
            table, known = frames.frame(columns, len(frame)), TableSpec.stamped(frame)
            table.attrs = dict(frame.attrs)
            self.spec = TableSpec.of(columns, reading.config, known)
        elif not changed(options.join) and options.rename is None:
            table, self.spec = prepare.standard_table(frame, reading)
        else:
            found = prepare.prepare(frame, options)
            # A model's own faults are reported later, and only if it is drawn.
            problems.report([one for one in found.problems if one.model_id is None], options.errors)
            table, self.spec = found.table, found.spec
        if self.is_forecasts:
            table = table.assign(**{TYPE: standardize.output_types_of(table).categorical()})
        self._whole, self.table = table, choose.narrow(table, where)
        self.keep(**{[*self.spec.targets, TARGET][0]: target})

    @property
    def frame(self) -> pd.DataFrame:
        """The rows that are left, with the roles of their columns, to hand to a scorer."""
        return self.spec.stamp(self.table.copy(deep=False))

    def computed(self, table: pd.DataFrame) -> None:
        """Go on with a table that was computed from this one."""
        self._whole = self.table = table
        self.spec, self.is_forecasts = TableSpec.of(map(str, table), known=self.spec), False

    def has(self, *columns: str) -> bool:
        return all(name in self.table for name in columns)

    @property
    def is_summary(self) -> bool:
        return self.has("n", "share") and (self.has("minor") or not self.has("upper"))

    @property
    def strata(self) -> list[str]:
        return stratum_columns(self.table.columns, self.spec.targets)

    @property
    def task_spec(self) -> TableSpec:
        """The roles of the task columns, less the strata and those that are blank in the rows left."""
        spec = self.spec if self.is_forecasts else score_spec(self._whole, None, self.options)
        tasks = [name for name in spec.tasks if name not in self.strata]
        return spec.within(
            [*spec.carried, *(name for name in tasks if any(spelling.key_column(self.table, name).used()))]
        )

    @property
    def baseline(self) -> str | None:
        return choose.baseline_among(spelling.labels(self.table[MODEL]).used())

    def groups(self, *within: str) -> list[str]:
        """The columns that name the groups of a table of results. Each has a row for a model and `within`.

        A column with no known role counts only while it is needed to tell rows apart.
        """
        spec = self.spec
        others = [
            name
            for name in spec.tasks
            if name not in (*within, *self.strata, *spec.metrics)
            and relative_kind(name) is None
            and not _RESULTS.fullmatch(name)
        ]
        found = [name for name in (spec.round, spec.horizon, spec.date, LOCATION) if name in others]
        found = [*(name for name in self.strata if name not in within), *found]

        def distinct(*more: str) -> int:
            return len(
                grouping.first_of_each(self.table, list(dict.fromkeys([MODEL, *within, *found, *more])))
            )

        for name in sorted(others, key=lambda name: self.table[name].dtype.kind == "f"):
            if distinct() < distinct(name):
                found.append(name)
        return found

    def keep(self, **values: object) -> None:
        """Keep the rows with these values, given as codes or as the hub's names for them. None keeps all."""
        for column, value in values.items():
            if value is not None:
                codes = {name: code for code, name in self.spec.names.get(column, {}).items()}
                if isinstance(value, str) and value in codes and value not in codes.values():
                    value = codes[value]
                self.table = choose.narrow(self.table, {column: value})

    def keep_first(self, columns: Sequence[str]) -> str:
        """Keep the first group, as `choose.first` does, and give its name."""
        self.table = choose.first(self.table, columns)
        return choose.about(self.table, columns, self.where, self.spec)

    def keep_forecasts(self, wanted: str, *output_types: str) -> None:
        """Keep the forecasts of some output types. `wanted` says what the plot can draw."""
        if not self.is_forecasts:
            raise HubscoreError(
                f"This plot needs {wanted}. The table has: {listing(self.table.columns, 12)}."
            )
        self.keep(**{TYPE: output_types})

    def named(self, grid: pd.DataFrame) -> pd.DataFrame:
        """A table of models by a key column, with the hub's names in place of that column's codes."""
        return grid.rename(columns=lambda code: name_of(self.spec.names, str(grid.columns.name), code))

    def scored(self, metric: str | None, scale: str | None) -> None:
        """Score the first stratum of a forecast table; of any other, keep the scale."""
        if not self.is_forecasts:
            self.keep(**{SCALE: scale})
            return
        metrics = select([metric, *PARTS] if metric == "wis" else metric)
        self.keep(**{TYPE: list(dict.fromkeys(one.output_type for one in metrics))})
        self.keep_first(self.strata)
        scorer = Scorer(metrics, ScoreOptions(cast(Scales, scale or ScoreOptions.scale)), metric is not None)
        self.computed(score_frame(self.frame, self.options, scorer))

    def allocated(self, budget: Budget | None, across: str | Sequence[str], *, scored: bool) -> None:
        """Allocate by the first target of a forecast table, and keep the allocations or their scores."""
        from hubscore.allocation import allocation_tables

        method = "allocation_score()" if scored else "allocate()"
        self.keep_forecasts(f"the table from {method}, or a forecast table and budget=", "quantile")
        if budget is None:
            raise HubscoreError(
                f"A forecast table needs budget= for this plot. Or plot the table from {method}."
            )
        self.keep_first(self.strata)
        terms, score = AllocationOptions(budget, across), ScoreOptions()
        found = allocation_tables.solve_frame(
            self.frame, self.options, terms, score, None if scored else "allocations"
        )
        self.computed(
            allocation_tables.score_table(*found)
            if scored
            else allocation_tables.detail_table(*found, observed=True)
        )

    def keep_metric(self, metric: str | None) -> str | None:
        """Keep the rows that have a metric, and give its column."""
        if metric is None:
            return None
        (metric,) = resolve(metric, self.table.columns)
        if not (known := self.table[metric].notna().to_numpy()).any():
            raise HubscoreError(f"{metric} is missing in every row. Plot another metric.")
        self.table = frames.take(self.table, known)
        return metric

    def keep_tests(self, metric: str | None) -> str:
        """Keep one group of the rows of `compare`, and give its name."""
        self.keep(metric=metric)
        about = self.keep_first(self.groups("against", "metric"))
        self.keep(metric=self.table["metric"].iloc[0])
        return about

    def standings(
        self, baseline: BaselineChoice, metric: str | None, over: str | None = None, *, budgets: bool = False
    ) -> tuple[Standings, str]:
        """The first stratum of a score table, and its name. With `budgets`, the budget is a task column."""
        from hubscore.tables.schemas import require_scores

        if self.is_summary or self.has("against"):
            raise HubscoreError("This plot needs a score for each forecast. Start from the scores.")
        metric = self.keep_metric(metric)
        about = self.keep_first([name for name in self.strata if not (budgets and name == BUDGET)])
        usual = leading_metric(self.table, ALLOCATION_SCORES, self.spec)
        if (metric := metric or usual) is None:
            raise HubscoreError("The table holds no score that hubscore knows. Name its column with metric=.")
        require_scores({metric: standardize.numbers(self._whole[metric])})
        scores = ScoreTable.from_frame(
            self.table,
            score_spec(self._whole, metric, self.options),
            chooser([]) if baseline is None else baseline or None,
            metrics=[metric, usual or metric, *(name for name in PARTS if name in self.table)],
            pool_budgets=budgets,
        )
        return Standings(scores, metric, scores.round_column(over)), about
