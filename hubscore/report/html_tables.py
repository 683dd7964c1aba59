"""The page's tables of figures, as text with a value to sort by."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hubscore.aggregate import formatting
from hubscore.aggregate.leaderboard import tests_typical_rounds
from hubscore.plots import choose, extracts
from hubscore.plots.standings import MEAN, measure_of
from hubscore.scoring.metrics import RATIO
from hubscore.tables.columns import MODEL, OBSERVED


class Column(NamedTuple):
    title: str
    meaning: str = ""
    name: bool = False  # holds the rows' names, which the filter searches


class Cell(NamedTuple):
    text: str
    order: str = ""  # a number as JavaScript reads it; blank sorts last
    tag: str = ""


class Line(NamedTuple):
    cells: list[Cell]
    kind: str = ""


class Sheet(NamedTuple):
    title: str
    caption: str
    noun: str
    columns: list[Column]
    lines: list[Line]


def _cell(text: str, value: float) -> Cell:
    return Cell(text, "" if pd.isna(value) else repr(float(value)).replace("inf", "Infinity"))


def leaderboard(board: pd.DataFrame) -> Sheet:
    measure, rows = measure_of(board), board.to_dict("records")
    name, is_ratio = formatting.metric(measure.metric), measure.kind == RATIO
    tasks = "all scored tasks" if measure.baseline is None else "the baseline's scored tasks"

    def by(column: str, form: Callable[[Any], str]) -> list[Cell]:
        return [_cell(form(row[column]), row[column]) for row in rows]

    def from_row(form: Callable[[Mapping[str, Any]], str], order: pd.Series) -> list[Cell]:
        return [_cell(form(row), value) for row, value in zip(rows, order, strict=True)]

    tags = ["baseline" if row[MODEL] == measure.baseline else "few tasks" * row["minor"] for row in rows]
    relative = (
        f"The model's total {name} over the baseline's, on the tasks that both have. Under 1 is better."
        if is_ratio
        else f"The model's mean {name} less the baseline's, on the tasks that both have. Under 0 is better."
    )
    columns = {
        Column("Rank", "Models with under half of the tasks are not ranked."): by("rank", formatting.whole),
        Column("Model", name=True): [Cell(row[MODEL], tag=tag) for row, tag in zip(rows, tags, strict=True)],
        Column("Relative" if is_ratio else "Difference", relative): by("relative", formatting.ratio),
        Column("Typical round", "The same comparison in a typical round, which the interval is for."): by(
            "estimate", formatting.ratio if tests_typical_rounds(board) else lambda _: ""
        ),
        Column(
            "95% interval",
            "How far the comparison with the baseline may be off, judged by how it varies from round to "
            "round. It is not adjusted for the number of models, and sorts by its upper end.",
        ): from_row(formatting.span, board["upper"]),
        Column(
            "Adjusted p",
            "From the two-sided test against the baseline, adjusted by Holm's method for the number of "
            "models. Under 0.05 counts as shown, whether better or worse.",
        ): by("p_adjusted", formatting.p_value),
        Column("Rounds won", "Rounds in which the model did better than the baseline."): from_row(
            formatting.rounds_won, board["rounds_won"] / board["n_rounds"]
        ),
        Column(
            "Rank range", "Best and worst rank by the arithmetic, geometric, collective and pairwise scores."
        ): from_row(formatting.rank_range, board["rank_best"] + board["rank_worst"]),
        Column("Mean score", f"The mean {name} over the model's own tasks."): by("score", formatting.number),
    }
    if measure.metric.endswith("allocation_score"):
        columns[Column("Mean WIS", "Of the forecasts behind the allocations.")] = by("wis", formatting.number)
    for percent in (50, 95):
        meaning = f"Observations inside the {percent}% interval; ideally {percent}%."
        columns[Column(f"{percent}% coverage", meaning)] = by(
            f"interval_coverage_{percent}", formatting.percent
        )
    columns[Column("Tasks", f"The model's share of {tasks}.")] = by("share", formatting.percent)
    columns = {column: cells for column, cells in columns.items() if any(cell.text for cell in cells)}
    kinds = ["baseline" if tag == "baseline" else "minor" * bool(tag) for tag in tags]
    lines = [Line(list(cells), kind) for kind, *cells in zip(kinds, *columns.values(), strict=True)]
    caption = formatting.ranked_by(measure.metric, None if measure.kind == MEAN else measure.baseline)
    return Sheet("Leaderboard", f"{caption}.", "model", list(columns), lines)


def allocations(problem: pd.DataFrame, across: list[str], model: str, about: str) -> Sheet:
    """Every model's allocation in one problem, as one model's and the range of all."""
    table = problem.assign(
        **{MODEL: choose.texts(problem, MODEL), "_unit": extracts.unit_names(problem, across)}
    )
    grid = table.pivot(index="_unit", columns=MODEL, values=extracts.ALLOCATION)
    grid = grid.sort_values(model, ascending=False)
    figures = {Column(model): grid[model]}
    if grid.shape[1] > 1:
        for title in ("min", "median", "max"):
            meaning = f"Over the {grid.shape[1]} models and benchmarks. It need not add up to the budget."
            figures[Column({"min": "Least", "max": "Most"}.get(title, "Median"), meaning)] = grid.agg(
                title, axis=1
            )
    if OBSERVED in table and table[OBSERVED].notna().any():
        figures[Column("Needed", "As observed.")] = table.groupby("_unit")[OBSERVED].first()[grid.index]
    noun = formatting.column(", ".join(across))
    lines = [
        Line([Cell(unit), *(_cell(formatting.number(value), value) for value in values)])
        for unit, values in zip(grid.index, np.column_stack(list(figures.values())), strict=True)
    ]
    return Sheet(
        "Allocations", f"{about}.", noun, [Column(formatting.capital(noun), name=True), *figures], lines
    )
