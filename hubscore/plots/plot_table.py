"""Turning a caller's table of forecasts, scores or summaries into the rows that one plot draws."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, TypeAlias, cast

import numpy as np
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
    OBSERVED,
    SCALE,
    TARGET,
    TYPE,
    VALUE,
    resolve,
)
from hubscore.keys.output_types import PARTS
from hubscore.option_field import changed
from hubscore.options.allocation_options import AllocationOptions
from hubscore.options.ranking_options import SummaryOptions
from hubscore.options.score_options import ScoreOptions
from hubscore.options.table_options import JoinOptions, TableOptions
from hubscore.options.types import Budget, Names, Scales, Where
from hubscore.ranking.baselines import baseline_chooser
from hubscore.ranking.leaderboard import MAIN_SHARE, leading_metric
from hubscore.ranking.missing import keep_models
from hubscore.ranking.score_columns import score_spec, stratum_columns
from hubscore.ranking.score_table import ScoreTable
from hubscore.reading.display_names import name_of
from hubscore.reading.reader import Reader
from hubscore.scoring import prepare
from hubscore.scoring.metrics import relative_kind, select_metrics
from hubscore.scoring.scorer import Scorer, score_frame
from hubscore.tables import standardize
from hubscore.tables.spec import TableSpec

BaselineChoice: TypeAlias = Names | Literal[False]
ALLOCATION_SCORES = ["allocation_score", "integrated_allocation_score"]  # these rank before a WIS does

_MISSING_IN_WORDS = {
    "complete": "on the tasks that all models have",
    "baseline": "gaps filled with the baseline's score",
    "worst": "gaps filled with the worst score",
}
# The columns that hubscore's result tables add, other than scores. They never identify a group.
_RESULT_COLUMNS = re.compile(
    r"model_id|baseline|against|metric|minor|observed|allocation|n|share|level|lower|upper|rounds_won|rank"
    r"|compared_by|beaten_by|(n|rel|diff|rank)_.+"
)


class ForecastsNeededError(HubscoreError):
    """A plot that draws forecasts was given another table."""


class PlotTable:
    """A caller's table under standard column names, which a plot narrows step by step.

    `table` holds the rows that are left of `whole`. The caller's frame is never changed. The roles of
    the columns are settled, and the observations joined, once and on the whole table.
    """

    def __init__(
        self,
        frame: pd.DataFrame,
        options: TableOptions,
        rules: SummaryOptions,
        where: Where,
        target: str | None,
    ) -> None:
        if not len(frame):
            raise HubscoreError("The table has no rows, so there is nothing to plot.")
        self.where, self.options = where, replace(options, rename=None, join=JoinOptions())
        self.rules, self.join = rules, options.join
        self.unranked: list[str] = []  # the models that were found to have under half of the tasks
        reader = Reader.of(options)
        columns = standardize.renamed(frame, FORECAST_ALIASES, ())
        has_scores = any(relative_kind(name) is not None for name in columns)
        has_forecast_columns = VALUE in columns and (TYPE in columns or ID in columns)
        self.is_forecasts = not has_scores and (options.rename is not None or has_forecast_columns)
        if not self.is_forecasts:
            columns.setdefault(MODEL, pd.Series(frames.constant("model", len(frame))))
            table = frames.frame(columns, len(frame))
            table.attrs = dict(frame.attrs)
            self.spec = TableSpec.of(columns, reader.config, TableSpec.stamped(frame))
        elif not changed(options.join) and options.rename is None:
            table, self.spec = prepare.standard_table(frame, reader)
        else:
            prepared = prepare.prepare(frame, options)
            # A model's own faults are reported later, and only if it is drawn.
            general = [problem for problem in prepared.problems if problem.model_id is None]
            problems.raise_or_warn(general, options.errors)
            table, self.spec = prepared.table, prepared.spec
        if self.is_forecasts:
            table = table.assign(**{TYPE: standardize.output_types_of(table).categorical()})
        self.whole, self.table = table, choose.narrow(table, where)
        target_column = self.spec.targets[0] if self.spec.targets else TARGET
        self.keep(**{target_column: target})

    @property
    def frame(self) -> pd.DataFrame:
        """The rows that are left, with the roles of their columns, to hand to a scorer."""
        return self.spec.stamp(self.table.copy(deep=False))

    def replace_table(self, table: pd.DataFrame) -> None:
        """Replace the table by one that was computed from it."""
        self.whole = self.table = table
        self.spec, self.is_forecasts = TableSpec.of(map(str, table), known=self.spec), False

    def has(self, *columns: str) -> bool:
        """Return whether the table has all these columns."""
        return all(name in self.table for name in columns)

    @property
    def is_summary(self) -> bool:
        """Whether the table has means for each model, as from `summarize`."""
        return self.has("n", "share") and (self.has("minor") or not self.has("upper"))

    @property
    def strata(self) -> list[str]:
        """The columns whose values are never pooled, such as the target and the scale."""
        return stratum_columns(self.table.columns, self.spec.targets)

    @property
    def task_spec(self) -> TableSpec:
        """The roles of the task columns, less the strata and those that are blank in the rows left."""
        spec = self.spec if self.is_forecasts else score_spec(self.whole, None, self.options)
        tasks = [name for name in spec.tasks if name not in self.strata]
        filled = [name for name in tasks if any(spelling.key_column(self.table, name).used())]
        return spec.within([*spec.carried, *filled])

    @property
    def baseline(self) -> str | None:
        """The model that is the baseline by its name, if there is one."""
        return choose.baseline_among(spelling.labels(self.table[MODEL]).used())

    def group_columns(self, *within: str) -> list[str]:
        """List the columns that identify a group of a result table, such as a summary by horizon.

        A group has one row for each model and value of `within`. A column with no known role counts only
        if it is needed to tell rows apart.
        """
        spec = self.spec
        others = [
            name
            for name in spec.tasks
            if name not in (*within, *self.strata, *spec.metrics)
            and relative_kind(name) is None
            and not _RESULT_COLUMNS.fullmatch(name)
        ]
        columns = [name for name in self.strata if name not in within]
        columns += [name for name in (spec.round, spec.horizon, spec.date, LOCATION) if name in others]

        def count_groups(*extra: str) -> int:
            keys = list(dict.fromkeys([MODEL, *within, *columns, *extra]))
            return len(grouping.first_of_each(self.table, keys))

        # Columns of floats come last, as they are more often measurements than keys.
        for name in sorted(others, key=lambda name: self.table[name].dtype.kind == "f"):
            if count_groups(name) > count_groups():
                columns.append(name)
        return columns

    def keep(self, **values: object) -> None:
        """Keep the rows with these values, given as codes or as the hub's names for them. None keeps all."""
        for column, value in values.items():
            if value is not None:
                self.table = choose.narrow(
                    self.table, {column: choose.code_of(self.spec.names, column, value)}
                )

    def keep_first(self, columns: Sequence[str]) -> str:
        """Keep the first group of these columns, as `choose.first` does, and return its name."""
        self.table = choose.first_group(self.table, columns)
        return choose.group_name(self.table, columns, self.where, self.spec)

    def keep_forecasts(self, wanted: str, *output_types: str) -> None:
        """Keep the forecasts of some output types. `wanted` says what the plot can draw."""
        if not self.is_forecasts:
            raise ForecastsNeededError(
                f"This plot needs {wanted}. The table has: {listing(self.table.columns, 12)}."
            )
        self.keep(**{TYPE: output_types})

    def keep_models(self) -> None:
        """Keep the models of one stratum that have `min_share` of the tasks, and note those under half."""
        rows = self.table
        if self.has("n", "share"):  # a summary
            enough = (rows["share"] >= self.rules.min_share).to_numpy()
            if self.has("baseline"):
                enough = enough | np.equal(choose.texts(rows, MODEL), choose.texts(rows, "baseline"))
            if not enough.any():
                raise HubscoreError(f"No model has a share of {self.rules.min_share:g}. Lower min_share=.")
            self.table = frames.take(rows, enough)
            self.unranked = choose.texts(rows[rows["share"] < MAIN_SHARE], MODEL)
            return
        keys = [MODEL, *self.task_spec.tasks]
        if self.has(OBSERVED) and rows[OBSERVED].notna().any():
            rows = frames.take(rows, rows[OBSERVED].notna().to_numpy(), keys)
        submitted = frames.take(rows, grouping.first_of_each(rows, keys), keys).assign(submitted=1.0)
        spec = replace(self.task_spec, carried=(), declared=True)
        kept = self._with_enough_tasks(
            ScoreTable.from_frame(submitted, spec, baseline_chooser([]), metrics="submitted")
        )
        if self.rules.min_share:
            self.keep(model_id=kept.model.used())

    def _with_enough_tasks(self, scores: ScoreTable) -> ScoreTable:
        if self.rules.min_share:
            scores = keep_models(scores, self.rules.min_share)
        is_minor = scores.share(scores.stratum) < MAIN_SHARE
        self.unranked = [] if is_minor.all() else scores.model.take(is_minor).used()
        return scores

    def refuse_rules(self, *usable: str) -> None:
        """Raise if a table that is already summarised was given a rule of ranking that is not `usable`."""
        for name in changed(self.rules).keys() - usable:
            raise HubscoreError(
                f"This table is already summarised, so {name}= cannot be applied to it. Plot the table that "
                "it was made from."
            )

    def with_display_names(self, grid: pd.DataFrame) -> pd.DataFrame:
        """Replace the codes that head a grid's columns by the hub's names for them."""
        return grid.rename(columns=lambda code: name_of(self.spec.names, str(grid.columns.name), code))

    def score_forecasts(self, metric: str | None, scale: Names) -> None:
        """Score the first stratum of a forecast table. Of any other table, keep the rows of `scale`."""
        if not self.is_forecasts:
            self.keep(**{SCALE: scale})
            return
        metrics = select_metrics([metric, *PARTS] if metric == "wis" else metric)
        self.keep(**{TYPE: list(dict.fromkeys(selected.output_type for selected in metrics))})
        self.keep_first(self.strata)
        score_options = ScoreOptions(scale=cast(Scales, scale or ScoreOptions.scale))
        scorer = Scorer(metrics, score_options, metric is not None)
        self.replace_table(score_frame(self.frame, self.options, scorer))

    def allocate_forecasts(self, budget: Budget | None, across: str | Sequence[str], *, scored: bool) -> None:
        """Allocate by the first target of a forecast table, and keep the allocations or their scores."""
        from hubscore.allocation import allocation_tables

        method = "allocation_score()" if scored else "allocate()"
        self.keep_forecasts(f"the table from {method}, or a forecast table and budget=", "quantile")
        if budget is None:
            raise HubscoreError(
                f"A forecast table needs budget= for this plot. Or plot the table from {method}."
            )
        self.keep_first(self.strata)
        terms = AllocationOptions(budget=budget, across=across)
        solution = allocation_tables.solve_frame(
            self.frame, self.options, terms, ScoreOptions(), None if scored else "allocations"
        )
        if scored:
            self.replace_table(allocation_tables.score_table(*solution))
        else:
            self.replace_table(allocation_tables.detail_table(*solution, observed=True))

    def keep_metric(self, metric: str | None) -> str | None:
        """Keep the rows that have a value for a metric, and return its column's name."""
        if metric is None:
            return None
        (metric,) = resolve(metric, self.table.columns)
        has_value = self.table[metric].notna().to_numpy()
        if not has_value.any():
            raise HubscoreError(f"{metric} is missing in every row. Plot another metric.")
        self.table = frames.take(self.table, has_value)
        return metric

    def keep_tests(self, metric: str | None) -> str:
        """Keep one group of the rows from `compare`, and return its name."""
        self.keep(metric=metric)
        group_name = self.keep_first(self.group_columns("against", "metric"))
        self.keep(metric=self.table["metric"].iloc[0])
        return group_name

    def standings(
        self, baseline: BaselineChoice, metric: str | None, over: str | None = None, *, budgets: bool = False
    ) -> tuple[Standings, str]:
        """Return the standings of a score table's first stratum, and that stratum's name.

        With `budgets`, all budgets are kept and the budget counts as a task column.
        """
        scores, metric, group_name = self.scores(baseline, metric, pooled=[BUDGET] if budgets else [])
        if self.rules.missing != SummaryOptions.missing:
            group_name += f"{', ' if group_name else ''}{_MISSING_IN_WORDS[self.rules.missing]}"
        kept = self._with_enough_tasks(scores)
        return Standings(kept, metric, kept.round_column(over), self.rules), group_name

    def scores(
        self, baseline: BaselineChoice, metric: str | None, pooled: Sequence[str]
    ) -> tuple[ScoreTable, str, str]:
        """Return the first stratum's scores, the metric to draw, and the stratum's name.

        All the values of the `pooled` columns are kept.
        """
        from hubscore.tables.schemas import require_scores

        if self.is_summary or self.has("against"):
            raise HubscoreError("This plot needs a score for each forecast. Start from the scores.")
        metric = self.keep_metric(metric)
        group_name = self.keep_first([name for name in self.strata if name not in pooled])
        leading = leading_metric(self.table, ALLOCATION_SCORES, self.spec)
        metric = metric or leading
        if metric is None:
            raise HubscoreError("The table holds no score that hubscore knows. Name its column with metric=.")
        require_scores({metric: standardize.numbers(self.whole[metric])})
        scores = ScoreTable.from_frame(
            self.table,
            score_spec(self.whole, metric, self.options),
            baseline_chooser([]) if baseline is None else baseline or None,
            metrics=[metric, leading or metric, *(name for name in PARTS if name in self.table)],
            pool_budgets=BUDGET in pooled,
        )
        return scores, metric, group_name
