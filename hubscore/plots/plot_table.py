"""A caller's table, whatever stage it is at, brought to the stage that a plot needs."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypeAlias, TypedDict

import pandas as pd

from hubscore.aggregate.baselines import Baseline, chooser
from hubscore.aggregate.leaderboard import leading_metric
from hubscore.aggregate.score_table import lay_out, round_column, stratum_columns
from hubscore.errors import HubscoreError, listing
from hubscore.hub.load import Reading
from hubscore.hub.read import attach, load_observations
from hubscore.options import (
    AllocationOptions,
    Categories,
    Config,
    Crossing,
    Errors,
    JoinOptions,
    Names,
    Observations,
    ScoreOptions,
    SizeLimits,
    TableOptions,
    Where,
)
from hubscore.plots import choose
from hubscore.plots.standings import Standings
from hubscore.scoring import prepare
from hubscore.scoring.metrics import relative_kind, select
from hubscore.scoring.scorer import Scorer, score_frame
from hubscore.tables import forecasts, keys
from hubscore.tables.columns import (
    BUDGET,
    FORECAST_ALIASES,
    ID,
    MODEL,
    NOT_TASKS,
    SCALE,
    TARGET,
    TYPE,
    VALUE,
    resolve,
)
from hubscore.tables.output_types import PARTS

BaselineChoice: TypeAlias = Baseline | Literal[False]
ALLOCATION_SCORES = ["allocation_score", "integrated_allocation_score"]  # these rank, beside a WIS


class PlotOptions(TypedDict, total=False):
    errors: Errors
    crossing: Crossing
    config: Config
    task_ids: Names
    categories: Categories
    limits: SizeLimits
    where: Where
    target: str | None
    observations: Observations


class PlotTable:
    """`table` has standard names and is narrowed step by step; the caller's frame is left alone."""

    def __init__(self, frame: pd.DataFrame, options: Mapping[str, Any]) -> None:
        self.where = options.get("where")
        self.reading = TableOptions(
            **{k: v for k, v in options.items() if k not in ("where", "target", "observations")}
        )
        reading = Reading.of(self.reading)
        config = reading.config
        self.targets = config.target_columns if config else ()
        if not len(frame):
            raise HubscoreError("The table has no rows, so there is nothing to plot.")
        columns = forecasts.renamed(frame, FORECAST_ALIASES, ())
        scored = any(relative_kind(name) is not None for name in columns)
        self.is_forecasts = VALUE in columns and (TYPE in columns or ID in columns) and not scored
        if self.is_forecasts:
            table, spec = prepare.standard_table(frame, reading)
            if (observations := options.get("observations")) is not None:
                table = attach(
                    table, spec, load_observations(JoinOptions(observations), None, reading.on(spec))
                )
            self.table = table.assign(**{TYPE: forecasts.types(table).categorical()})
        else:
            columns.setdefault(MODEL, pd.Series(keys.constant("model", len(frame))))
            self.table = keys.frame(columns, len(frame))
        self.table = choose.narrow(self.table, self.where)
        named = [name for name in self.strata if name not in (TYPE, SCALE, BUDGET)]
        self.keep(**{[*named, TARGET][0]: options.get("target")})

    def has(self, *columns: str) -> bool:
        return all(name in self.table for name in columns)

    @property
    def is_summary(self) -> bool:
        return self.has("n", "share") and (self.has("minor") or not self.has("upper"))

    @property
    def strata(self) -> list[str]:
        return stratum_columns(self.table.columns, self.targets)

    @property
    def tasks(self) -> list[str]:
        """A forecast table's task columns, other than its strata and those that are blank throughout."""
        names = [name for name in self.table if name not in (*NOT_TASKS, *self.strata)]
        return [name for name in names if any(keys.keys(self.table, name).used())]

    @property
    def baseline(self) -> str | None:
        return choose.baseline_among(keys.labels(self.table[MODEL]).used())

    def keep(self, **values: Any) -> None:
        self.table = choose.narrow(self.table, choose.given(**values))

    def keep_first(self, columns: Sequence[str]) -> str:
        """Keep the first group, as `choose.first` does, and give its name."""
        self.table = choose.first(self.table, columns)
        return choose.about(self.table, columns, self.where)

    def keep_types(self, *output_types: str) -> None:
        self.keep(**{TYPE: output_types})

    def columns_before(self, column: str) -> list[str]:
        """The keys of a table of results, other than the model."""
        names = list(self.table.columns)
        return [name for name in names[: names.index(column)] if name != MODEL]

    def require_forecasts(self, wanted: str) -> None:
        if not self.is_forecasts:
            raise HubscoreError(
                f"This plot needs {wanted}. The table has: {listing(self.table.columns, 12)}."
            )

    def scored(self, metric: str | None, scale: str | None) -> None:
        """Score the first stratum of a forecast table; of any other, keep the scale."""
        if not self.is_forecasts:
            self.keep(**{SCALE: scale})
            return
        metrics = select([metric, *PARTS] if metric == "wis" else metric)
        self.keep_types(*dict.fromkeys(one.output_type for one in metrics))
        self.keep_first(self.strata)
        scorer = Scorer(metrics, ScoreOptions(scale or "natural"), metric is not None)
        self.table = score_frame(self.table, self.reading, scorer)
        self.is_forecasts = False

    def allocated(self, budget: Any, across: str | Sequence[str], *, scored: bool) -> None:
        """Allocate by the first target of a forecast table, and keep the allocations or their scores."""
        from hubscore.scoring.allocation import tables as allocations

        method = "allocation_score()" if scored else "allocate()"
        self.require_forecasts(f"the table from {method}, or a forecast table and budget=")
        if budget is None:
            raise HubscoreError(
                f"A forecast table needs budget= for this plot. Or plot the table from {method}."
            )
        self.keep_types("quantile")
        self.keep_first(self.strata)
        sharing, detail = AllocationOptions(budget, across), None if scored else "allocations"
        found = allocations.solve_frame(self.table, self.reading, sharing, ScoreOptions(), detail)
        self.table = (
            allocations.score_table(*found) if scored else allocations.detail_table(*found, observed=True)
        )
        self.is_forecasts = False

    def keep_metric(self, metric: str | None) -> str | None:
        """Keep the rows that have a metric, and give its column."""
        if metric is None:
            return None
        (metric,) = resolve(metric, self.table.columns)
        if not (known := self.table[metric].notna().to_numpy()).any():
            raise HubscoreError(f"{metric} is missing in every row. Plot another metric.")
        self.table = keys.take(self.table, known)
        return metric

    def standings(
        self, baseline: BaselineChoice, metric: str | None, over: str | None = None, *, budgets: bool = False
    ) -> tuple[Standings, str]:
        """The first stratum of a score table, and its name. With `budgets`, the budget is a task column."""
        if self.is_summary or self.has("against"):
            raise HubscoreError("This plot needs a score for each forecast. Start from the scores.")
        metric = self.keep_metric(metric)
        about = self.keep_first([name for name in self.strata if not (budgets and name == BUDGET)])
        usual = leading_metric(self.table, ALLOCATION_SCORES)
        if (metric := metric or usual) is None:
            raise HubscoreError("The table holds no score that hubscore knows. Name its column with metric=.")
        scores = lay_out(
            self.table,
            chooser([]) if baseline is None else baseline or None,
            metrics=[metric, usual or metric, *(name for name in PARTS if name in self.table)],
            task_ids=self.reading.task_ids,
            targets=self.targets,
            pool_budgets=budgets,
        )
        return Standings(scores, metric, round_column(scores.tasks, over)), about
