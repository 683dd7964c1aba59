"""A plan as a table of the page."""

from collections.abc import Mapping, Sequence

from hubscore.chart_data import choose
from hubscore.report.html_tables import Cell, Column, Line, Sheet, number_cells
from hubscore.report.shown_plan import ShownPlan

_COLUMNS = {
    "allocation": Column("Amount", "The place's part of the budget, before rounding."),
    "whole_units": Column("Whole units", "The amounts, rounded so that they keep their total."),
    "per_capita_units": Column("By population", "The whole units, were the budget shared by population."),
    "gain": Column("Gain or loss", "This plan's whole units, less those by population."),
    "median": Column("Forecast median", "The need is as likely to be above this as below."),
    "chance_short": Column("Chance of running short", "That the need is above the amount."),
    "expected_shortage": Column("Expected shortage", "The need left unmet, on average over the forecast."),
    "per_capita_shortage": Column(
        "Shortage by population", "The expected shortage by the same forecast, were the budget shared so."
    ),
    "marginal_saving": Column(
        "One more unit saves", "The fall in the expected loss, were the place given one more."
    ),
    "least": Column("Least by any model", "The fewest whole units that a model's plan gives the place."),
    "most": Column("Most by any model", "The most whole units that a model's plan gives the place."),
}
_WITHOUT_TOTAL = ("chance_short", "marginal_saving", "least", "most")
_UNKNOWN = Cell("\N{EN DASH}")


def plan_sheets(plans: Sequence[ShownPlan], about: Mapping[str, str]) -> list[Sheet]:
    """Lay out the plans for one decision, with the same columns. A download adds what they are `about`."""
    figures = [name for name in _COLUMNS if any(plan.has(name) for plan in plans)]
    return [_sheet(plan, figures, about) for plan in plans]


def _sheet(plan: ShownPlan, figures: Sequence[str], about: Mapping[str, str]) -> Sheet:
    # Each column's cells end in that of the total.
    columns = {Column(plan.noun.capitalize(), name=True): list(map(Cell, [*plan.places, "Total"]))}
    columns |= {_COLUMNS[name]: _cells(plan, name) for name in figures}
    marks = ["yes" if mark == 1 else "no" for mark in plan.figures["in_tails"]]
    for_download = {f"Code of {name}": choose.texts(plan.keys, name) for name in plan.keys.columns}
    for_download["Beyond the quantiles"] = marks if plan.has("in_tails") else [""] * len(marks)
    columns |= {
        Column(title, hidden=True): list(map(Cell, [*texts, ""])) for title, texts in for_download.items()
    }
    *lines, total = (Line(list(cells)) for cells in zip(*columns.values(), strict=True))
    caption = f"By {plan.model}."
    if plan.is_benchmark and plan.has("median"):
        caption += f" The forecasts are those of {plan.forecaster}."
    return Sheet(
        list(columns),
        lines,
        title="The plan",
        caption=caption,
        noun=plan.noun,
        total=total,
        constants=[("Model", plan.model), *about.items()],
    )


def _cells(plan: ShownPlan, name: str) -> list[Cell]:
    """Make the cells of one figure, and that of its total."""
    if not plan.has(name):
        return [_UNKNOWN] * len(plan.places) + [Cell("")]
    cells = number_cells([*plan.figures[name].tolist(), plan.total(name)], plan.writers[name])
    return [*cells[:-1], Cell("")] if name in _WITHOUT_TOTAL else cells
