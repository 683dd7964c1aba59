"""The page's tables of figures, as text with a value to sort by."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from hubscore.chart_data import choose
from hubscore.keys.column_names import MODEL
from hubscore.keys.spelling import text_of
from hubscore.ranking import formatting
from hubscore.ranking.leaderboard import interval_subject
from hubscore.scoring.metrics import DIFFERENCE


class Column(NamedTuple):
    """A heading, and what it means."""

    title: str
    meaning: str = ""
    name: bool = False  # holds the rows' names


class Cell(NamedTuple):
    """What one cell shows."""

    text: str
    order: str = ""  # a number as JavaScript reads it; blank sorts last
    tag: str = ""
    about: str = ""


class Line(NamedTuple):
    """A row. `model` is its model's place in the leaderboard."""

    cells: list[Cell]
    model: int | None = None
    kind: str = ""


class Sheet(NamedTuple):
    """A table."""

    columns: list[Column]
    lines: list[Line]
    title: str = ""
    caption: str = ""
    noun: str = "model"


MODELS = Column("Model", name=True)


def amount(value: float) -> str:
    """A number, with no decimals if it is a count."""
    return f"{value:,.0f}" if abs(value) < 100 and value % 1 == 0 else formatting.number(value)


def cells(values: Iterable[float], form: Callable[[float], str] = formatting.number) -> list[Cell]:
    """A column of numbers."""
    return [_cell(form(value), value) for value in values]


def _cell(text: str, value: float) -> Cell:
    return Cell(text, "" if pd.isna(value) else repr(float(value)).replace("inf", "Infinity"))


def sheet_of(columns: Mapping[Column, Sequence[Cell]]) -> Sheet:
    """The columns that hold anything. With `MODELS` among them, the rows are the leaderboard's."""
    columns = {column: own for column, own in columns.items() if any(cell.text for cell in own)}
    lines = [Line(list(row)) for row in zip(*columns.values(), strict=True)]
    if MODELS in columns:
        kinds = [{"baseline": "baseline", "": ""}.get(cell.tag, "minor") for cell in columns[MODELS]]
        lines = [Line(line.cells, i, kinds[i]) for i, line in enumerate(lines)]
    return Sheet(list(columns), lines)


def model_cells(board: pd.DataFrame) -> list[Cell]:
    """The models of one stratum's leaderboard."""
    baseline = text_of(board["baseline"].iloc[0])
    return [
        Cell(model, tag="baseline" if model == baseline else "few tasks" if minor else "")
        for model, minor in zip(choose.texts(board, MODEL), board["minor"], strict=True)
    ]


def relative_title(board: pd.DataFrame) -> str:
    """The heading of the figure that ranks."""
    name = formatting.metric(text_of(board["metric"].iloc[0]))
    return f"Difference in {name}" if board["compared_by"].iloc[0] == DIFFERENCE else f"Relative {name}"


def leaderboard(board: pd.DataFrame, about: Callable[[str], str]) -> Sheet:
    """One stratum's leaderboard. `about` gives a model's full name."""
    rows = board.to_dict("records")
    metric, baseline = text_of(rows[0]["metric"]), text_of(rows[0]["baseline"])
    name, subject = formatting.metric(metric), interval_subject(board)

    def from_row(form: Callable[[formatting.Row], str], order: pd.Series) -> list[Cell]:
        return [_cell(form(row), value) for row, value in zip(rows, order, strict=True)]

    neutral = 0 if rows[0]["compared_by"] == DIFFERENCE else 1
    columns = {
        Column("Rank", "Models with under half of the tasks are not ranked."): cells(
            board["rank"], formatting.whole
        ),
        MODELS: [cell._replace(about=about(cell.text)) for cell in model_cells(board)],
        Column(
            relative_title(board),
            f"The model against {'the baseline' if baseline else 'the others'}, on the tasks that both have. "
            f"Under {neutral} is better.",
        ): cells(board["relative"], formatting.ratio),
        Column(
            formatting.capital(subject.partition(" ")[2]), "The comparison that the interval is for."
        ): cells(board["estimate"], formatting.ratio if subject else lambda _: ""),
        Column(
            "95% interval",
            "How far the comparison with the baseline may be off, judged by how it varies from round to "
            "round. It is not adjusted for the number of models, and sorts by its upper end.",
        ): from_row(formatting.span, board["upper"]),
        Column("Plausible ranks", "The ranks that tests against each other model leave open."): from_row(
            formatting.plausible_ranks, board["rank_lower"] + board["rank_upper"]
        ),
        Column("Rounds won", "Rounds in which the model did better than the baseline."): from_row(
            formatting.rounds_won, board["rounds_won"] / board["n_rounds"]
        ),
        Column(f"Mean {name}", "Over the model's own tasks."): cells(board["score"]),
    }
    if metric.endswith("allocation_score"):
        columns[Column("Mean WIS", "Of the forecasts behind the allocations.")] = cells(board["wis"])
    if "importance" in board:
        meaning = "How much the model lowers the WIS of an ensemble of the models. Higher is better."
        columns[Column("Importance", meaning)] = cells(board["importance"])
    for percent in (50, 95):
        meaning = f"Observations inside the {percent}% interval; ideally {percent}%."
        columns[Column(f"{percent}% coverage", meaning)] = cells(
            board[f"interval_coverage_{percent}"], formatting.percent
        )
    meaning = "A task is one thing to forecast, such as a place and a week in one round. This is the model's "
    meaning += "share of the baseline's." if baseline else "share of all that were scored."
    columns[Column("Tasks", meaning)] = cells(board["share"], formatting.percent)
    return sheet_of(columns)._replace(title="Leaderboard", caption=f"{formatting.ranking(rows[0])}.")
