"""One model's plan as the page and the terminal show it, and which decision they show first."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from hubscore.allocation.per_capita import PER_CAPITA
from hubscore.allocation.plan_columns import PER_CAPITA_COLUMNS, PLAN_COLUMNS
from hubscore.chart_data import choose
from hubscore.formulas.arrays import Mask, Vector
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.column_names import BUDGET, LOCATION, MODEL
from hubscore.problems import ERROR
from hubscore.ranking import formatting
from hubscore.report.saved_run import SavedRun
from hubscore.tables import periods, standardize
from hubscore.tables.spec import TableSpec

_SAVED_FIGURES = (*PLAN_COLUMNS, *PER_CAPITA_COLUMNS, "in_tails", "reserve")
_IN_WHOLE_UNITS = ("whole_units", "per_capita_units", "least", "most")
_MOST_DECIMALS = 4


@dataclass(frozen=True)
class ShownPlan:
    """One model's or benchmark's plan for one decision, with the place that gets the most first.

    `figures` has a value for each place under each of its names, and NaN for what is not known. Beside the
    saved columns, they are the `gain` over sharing by population, and the `least` and `most` by any model.
    """

    model: str
    keys: pd.DataFrame  # the codes of the places
    places: list[str]  # their names
    figures: dict[str, Vector]
    budget: float
    is_benchmark: bool
    forecaster: str  # the model whose forecasts the figures rest on, which a benchmark borrows
    n_models: int  # that have a plan for this decision, without the benchmarks
    set_aside: list[str]  # the models whose forecasts for it could not be used

    @property
    def noun(self) -> str:
        return place_noun(list(self.keys.columns))

    @property
    def given(self) -> str:
        """The name of the figure that is handed out. The earliest releases saved no whole units."""
        return "whole_units" if self.has("whole_units") else "allocation"

    def has(self, name: str) -> bool:
        """Whether a figure is known for every place."""
        return not np.isnan(self.figures[name]).any()

    def total(self, name: str) -> float:
        return math.fsum(self.figures[name])

    @cached_property
    def writers(self) -> dict[str, Callable[[float], str]]:
        """How each figure is written, in the table and in the sentences alike."""
        return {
            **{name: decimals_for(values) for name, values in self.figures.items()},
            **dict.fromkeys(_IN_WHOLE_UNITS, "{:,.0f}".format),
            "gain": lambda gain: f"{gain:+,.0f}" if gain else "0",
            "chance_short": _chance,
            "marginal_saving": lambda saving: f"{round(saving, 2) + 0:,.2f}",  # adding 0 turns -0.0 into 0.0
        }

    def texts(self, name: str) -> list[str]:
        """Write a figure for each place."""
        return list(map(self.writers[name], self.figures[name].tolist()))

    def total_text(self, name: str) -> str:
        return self.writers[name](self.total(name))


def decimals_for(values: Iterable[float]) -> Callable[[float], str]:
    """Return a function that writes each of some amounts with the same decimals, to suit the largest.

    >>> list(map(decimals_for([31, 4, 4.9e-30, 0]), [31, 4, 4.9e-30, 0]))
    ['31.0', '4.0', '<0.1', '0.0']
    """
    largest = max((abs(value) for value in values if math.isfinite(value)), default=0)
    decimals = min(max(2 - math.floor(math.log10(largest)), 1), _MOST_DECIMALS) if largest else 1
    step = 10.0**-decimals

    def write(value: float) -> str:
        return (
            f"<{step:.{decimals}f}" if 0 < value < step / 2 else f"{round(value, decimals) + 0:,.{decimals}f}"
        )

    return write


def _chance(probability: float) -> str:
    """Write a probability as a percentage, never as 100%, nor as 0% for what can happen."""
    if 0 < probability < 0.01:
        return "<1%"
    return ">99%" if probability > 0.99 else f"{probability:.0%}"


def place_noun(across: Sequence[str]) -> str:
    """Return the word for one of the things that share the budget."""
    return "place" if list(across) == [LOCATION] else formatting.column(" and ".join(across))


def plan_rows(source: SavedRun) -> pd.DataFrame:
    """Return the rows of all a run's plans, with their reserves."""
    allocations = source.tables["allocations"]
    return source.tables.get("plan", allocations).assign(reserve=allocations["reserve"])


def decision_columns(source: SavedRun, table: pd.DataFrame) -> list[str]:
    """Return the columns that name one budget to share."""
    across, tasks = source.across(table), source.options.get("decision_columns", source.spec.tasks)
    return [name for name in (*tasks, BUDGET) if name in table and name not in across]


def plans_of(source: SavedRun, decision: pd.DataFrame, featured: str) -> dict[str, ShownPlan]:
    """Return each model's plan, from the rows of one decision. `featured` lends a benchmark its forecasts."""
    across, models = source.across(decision), choose.distinct(decision, MODEL)
    place, first_rows = grouping.group(decision, across)
    keys = frames.take(decision, first_rows, across)
    places = source.places(keys, across)
    model = pd.Index(models).get_indexer(pd.Index(choose.texts(decision, MODEL)))
    grids = {name: np.full((len(models), len(places)), np.nan) for name in _SAVED_FIGURES}
    for name in grids.keys() & set(decision.columns):
        grids[name][model, place] = decision[name].to_numpy(float, na_value=np.nan)

    is_benchmark = np.isin(models, source.benchmarks)
    lender = models.index(featured)
    grids["median"][is_benchmark] = grids["median"][lender]
    if PER_CAPITA in models and PER_CAPITA in source.benchmarks:
        rule = models.index(PER_CAPITA)
        grids["per_capita_units"][~is_benchmark] = grids["whole_units"][rule]  # earlier releases lack them
        grids["expected_shortage"][rule] = grids["per_capita_shortage"][lender]
    grids["gain"] = grids["whole_units"] - grids["per_capita_units"]
    by_models = grids["whole_units"][~is_benchmark]
    for name, extreme in (("least", np.min), ("most", np.max)):
        ends = extreme(by_models, axis=0) if len(by_models) > 1 else np.nan
        grids[name] = np.broadcast_to(ends, grids["gain"].shape)
    set_aside = _set_aside(source, decision, models)

    def plan(row: int) -> ShownPlan:
        order = np.lexsort([-grids["allocation"][row], -np.nan_to_num(grids["whole_units"][row])])
        return ShownPlan(
            model=models[row],
            keys=frames.take(keys, order),
            places=[places[i] for i in order],
            figures={name: grid[row, order] for name, grid in grids.items()},
            budget=float(decision[BUDGET].iloc[0]),
            is_benchmark=bool(is_benchmark[row]),
            forecaster=featured if is_benchmark[row] else models[row],
            n_models=len(by_models),
            set_aside=set_aside,
        )

    return {name: plan(row) for row, name in enumerate(models)}


def _set_aside(source: SavedRun, decision: pd.DataFrame, models: Sequence[str]) -> list[str]:
    """Return the models that have no plan for a decision as their forecasts are faulty or incomplete."""
    problems = source.tables["problems"]
    applies = (problems["severity"] == ERROR) | (problems["code"] == "incomplete_problem")
    for name in decision_columns(source, decision):
        if name in problems:  # a fault of a whole file names no task
            applies &= spelling.labels(problems[name]).isin(("", spelling.text_of(decision[name].iloc[0])))
    return [model for model in choose.distinct(problems[applies], MODEL) if model and model not in models]


def is_past(table: pd.DataFrame, spec: TableSpec) -> Mask:
    """Mark the rows whose date is no later than their round's or, with no dates, whose horizon is below 0."""
    if spec.round in table and spec.date in table and spec.round != spec.date:
        return periods.days(table, str(spec.date)) <= periods.days(table, str(spec.round))
    if spec.horizon in table:
        return standardize.numbers(table[spec.horizon]) < 0
    return np.zeros(len(table), dtype=bool)


def first_decision(plan: pd.DataFrame, tasks: Sequence[str], spec: TableSpec) -> pd.DataFrame:
    """Return a row that names the decision to show first, of one model's plan.

    It is in the latest round, for the target with the most rows, at the first horizon that lies ahead.
    """
    if spec.round and spec.round in tasks:
        latest_round = grouping.sort(plan, [spec.round])[[spec.round]].tail(1)
        plan = choose.rows_like(plan, latest_round)
    targets = grouping.group_numbers(plan, [name for name in spec.targets if name in tasks])
    plan = frames.take(plan, targets == np.bincount(targets).argmax())
    if not (past := is_past(plan[list(tasks)], spec)).all():
        plan = frames.take(plan, ~past)
    if spec.horizon in tasks:
        horizons = pd.Series(standardize.numbers(plan[spec.horizon]))
        ahead = horizons[horizons > 0]
        is_nearest = horizons == (ahead.min() if len(ahead) else horizons.max())
        if is_nearest.any():
            plan = frames.take(plan, is_nearest.to_numpy())
    return plan[[*tasks, BUDGET]].head(1)
