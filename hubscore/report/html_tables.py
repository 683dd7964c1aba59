"""The page's tables of figures, as text with a value to sort by."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from hubscore.chart_data import choose
from hubscore.keys.column_names import MODEL
from hubscore.keys.spelling import text_of
from hubscore.ranking import formatting
from hubscore.ranking.leaderboard import TYPICAL_ROUND, interval_subject
from hubscore.scoring.metrics import DIFFERENCE


class Column(NamedTuple):
    """A column's heading, and the sentence that explains it."""

    title: str
    meaning: str = ""
    name: bool = False  # whether this column holds the rows' names
    key: str = ""  # for a column whose title differs between targets, such as "Mean WIS"
    hidden: bool = False  # whether only the download has it, as with codes

    @property
    def address(self) -> str:
        """The column's name in the page's address, which keeps a table's sort."""
        return self.key or "-".join(re.findall(r"\w+", self.title.lower()))


class Cell(NamedTuple):
    """The text of one cell, and the value that it sorts by."""

    text: str
    order: str = ""  # a number as JavaScript reads it, which a download has for one figure; blank sorts last
    tag: str = ""  # a badge after a name, such as "baseline"
    about: str = ""  # a line under a name


class Line(NamedTuple):
    """A row of a table."""

    cells: list[Cell]
    model: int | None = None  # the position of the row's model in the leaderboard
    kind: str = ""  # the row's CSS classes


class Sheet(NamedTuple):
    """A table, with the words around it."""

    columns: list[Column]
    lines: list[Line]
    title: str = ""
    caption: str = ""
    noun: str = "model"  # what a row is, for the search box
    total: Line | None = None  # a last row, which is not sorted, searched or downloaded
    constants: Sequence[tuple[str, str]] = ()  # the title and text of each column that a download adds


MODELS = Column("Model", name=True)
_PREVIOUS_RANK = Column("Previous rank", "By the same rules, without the tasks of the latest date observed.")
_ADJUSTED_MARK = "†"  # not a star, which in the terminal marks a win before adjusting
_SIGNIFICANCE = 0.05  # as the intervals are of 95%
_BASELINE_TAG, _BENCHMARK_TAG, _MINOR_TAG = "baseline", "rule, no forecast", "few tasks"
_ROW_CLASSES = {_BASELINE_TAG: "baseline", _BENCHMARK_TAG: "benchmark", _MINOR_TAG: "minor", "": ""}


def amount(value: float) -> str:
    """Write a number, with no decimals if it is a count."""
    return f"{value:,.0f}" if abs(value) < 100 and value % 1 == 0 else formatting.number(value)


def number_cells(values: Iterable[float], form: Callable[[float], str] = formatting.number) -> list[Cell]:
    """Make a cell for each number, written by `form`."""
    return [_cell(form(value), value) for value in values]


def _cell(text: str, value: float) -> Cell:
    """Make a cell that shows `text` and sorts by `value`."""
    return Cell(text, "" if pd.isna(value) else repr(float(value)).replace("inf", "Infinity"))


def sheet_of(columns: Mapping[Column, Sequence[Cell]]) -> Sheet:
    """Make a table of the columns that are not blank. With `MODELS`, its rows are the leaderboard's."""
    filled = {column: entries for column, entries in columns.items() if any(cell.text for cell in entries)}
    lines = [Line(list(row)) for row in zip(*filled.values(), strict=True)]
    for position, model_cell in enumerate(filled.get(MODELS, ())):
        lines[position] = lines[position]._replace(model=position, kind=_ROW_CLASSES[model_cell.tag])
    return Sheet(list(filled), lines)


def model_cells(board: pd.DataFrame, benchmarks: Collection[str] = ()) -> list[Cell]:
    """Make a cell for each model of a board, tagging the baseline, benchmarks and those with few tasks."""
    baseline = text_of(board["baseline"].iloc[0])

    def tag(model: str, minor: bool) -> str:
        if model == baseline:
            return _BASELINE_TAG
        if model in benchmarks:
            return _BENCHMARK_TAG
        return _MINOR_TAG if minor else ""

    models = choose.texts(board, MODEL)
    return [Cell(model, tag=tag(model, minor)) for model, minor in zip(models, board["minor"], strict=True)]


def relative_title(board: pd.DataFrame) -> str:
    """Return the heading of a leaderboard's relative score."""
    name = formatting.metric(text_of(board["metric"].iloc[0]))
    return f"Difference in {name}" if board["compared_by"].iloc[0] == DIFFERENCE else f"Relative {name}"


def leaderboard(
    board: pd.DataFrame, describe_model: Callable[[str], str], benchmarks: Collection[str] = ()
) -> Sheet:
    """Make the table of one stratum's leaderboard. `describe_model` gives the line under a model's name."""
    rank = Column("Rank", "Models with under half of the tasks are not ranked.")
    columns = {
        rank: number_cells(board["rank"], formatting.whole),
        _PREVIOUS_RANK: number_cells(board["previous_rank"], formatting.whole),
        MODELS: [cell._replace(about=describe_model(cell.text)) for cell in model_cells(board, benchmarks)],
        **_comparison_columns(board),
        **_mean_columns(board),
    }
    caption = f"{formatting.ranking(board.to_dict('records')[0])}."
    if any(cell.text.endswith(_ADJUSTED_MARK) for key in columns if not key.name for cell in columns[key]):
        caption += f" {_ADJUSTED_MARK} marks a clear win even after adjusting for the number of models."
    return sheet_of(columns)._replace(title="Leaderboard", caption=caption)


def against_rival(board: pd.DataFrame, tests: pd.DataFrame, benchmarks: Collection[str]) -> Sheet:
    """Tabulate each model's test against one benchmark. `tests` has a row for each of the board's."""
    rows = tests.assign(metric=board["metric"].iloc[0]).to_dict("records")
    ratio = Column(
        "Ratio", "The model's score over the rule's, on the tasks that both have. Under 1 is better."
    )
    interval = Column(
        "95% interval", "It is not adjusted for the number of models, and sorts by its upper end."
    )
    wins = Column("Rounds won", "Those in which it did better than the rule, of the rounds that both have.")
    return sheet_of(
        {
            MODELS: model_cells(board, benchmarks),
            ratio: number_cells(tests["ratio"], formatting.ratio),
            interval: [_cell(formatting.span(row), row["upper"]) for row in rows],
            wins: [_cell(formatting.rounds_won(row), row["rounds_won"] / row["n_rounds"]) for row in rows],
        }
    )


def _comparison_columns(board: pd.DataFrame) -> dict[Column, list[Cell]]:
    """Make the leaderboard's columns that compare a model with the baseline or with the others."""
    rows = board.to_dict("records")

    def row_cells(write: Callable[[formatting.Row], str], order: pd.Series) -> list[Cell]:
        return [_cell(write(row), value) for row, value in zip(rows, order, strict=True)]

    rival = "the baseline" if text_of(rows[0]["baseline"]) else "the others"
    neutral = 0 if rows[0]["compared_by"] == DIFFERENCE else 1
    meaning = f"The model against {rival}, on the tasks that both have. Under {neutral} is better."
    columns = {
        Column(relative_title(board), meaning, key="relative"): number_cells(
            board["relative"], formatting.ratio
        )
    }
    if subject := interval_subject(board):
        _article, _, name = subject.partition(" ")
        estimate = Column(formatting.capital(name), "The comparison that the interval is for.")
        columns[estimate] = number_cells(board["estimate"], formatting.ratio)
    interval = Column(
        "95% interval",
        "How far the comparison with the baseline may be off, judged by how it varies from round to "
        "round. It is not adjusted for the number of models, and sorts by its upper end.",
    )
    columns[interval] = _interval_cells(board)
    if subject != TYPICAL_ROUND:
        typical = Column("Typical round", "The same comparison, with every round weighed equally.")
        as_main_test = board.assign(
            estimate=board["typical"],
            **{name: board[f"typical_{name}"] for name in ("lower", "upper", "p_adjusted")},
        )
        columns[typical] = number_cells(board["typical"], formatting.ratio)
        columns[Column("Its 95% interval", "That of the typical round.")] = _interval_cells(as_main_test)
    ranks = Column("Plausible ranks", "The ranks that tests against each other model leave open.")
    wins = Column(
        "Rounds won", "Those in which it did better than the baseline, of the rounds that both have."
    )
    middle_ranks = (board["rank_lower"] + board["rank_upper"]) / 2
    columns[ranks] = row_cells(formatting.plausible_ranks, order=middle_ranks)
    columns[wins] = row_cells(formatting.rounds_won, order=board["rounds_won"] / board["n_rounds"])
    if board["rounds_tied"][board["rank"].notna()].any():
        ties = Column("Rounds tied", "Those in which it scored just as the baseline did.")
        columns[ties] = number_cells(board["rounds_tied"], formatting.whole)
    return columns


def _interval_cells(board: pd.DataFrame) -> list[Cell]:
    """Write each row's interval, marking the ranked models that beat the baseline after adjusting."""
    neutral = formatting.neutral_value(text_of(board["compared_by"].iloc[0]))
    is_clear_win = (
        board["rank"].notna() & (board["estimate"] < neutral) & (board["p_adjusted"] < _SIGNIFICANCE)
    )
    return [
        _cell(formatting.span(row) + (_ADJUSTED_MARK if is_marked else ""), row["upper"])
        for row, is_marked in zip(board.to_dict("records"), is_clear_win, strict=True)
    ]


def _mean_columns(board: pd.DataFrame) -> dict[Column, list[Cell]]:
    """Make the leaderboard's columns of means over a model's own tasks, and its share of the tasks."""
    metric = text_of(board["metric"].iloc[0])
    mean = Column(f"Mean {formatting.metric(metric)}", "Over the model's own tasks.", key="mean")
    columns = {mean: number_cells(board["score"])}
    if metric.endswith("allocation_score"):
        columns[Column("Mean WIS", "Of the forecasts behind the allocations.")] = number_cells(board["wis"])
    if "importance" in board:
        meaning = "How much the model lowers the WIS of an ensemble of the models. Higher is better."
        columns[Column("Importance", meaning)] = number_cells(board["importance"])
    for percent in (50, 95):
        meaning = f"Observations inside the {percent}% interval; ideally {percent}%."
        coverage = board[f"interval_coverage_{percent}"]
        columns[Column(f"{percent}% coverage", meaning)] = number_cells(coverage, formatting.percent)
    has_baseline = text_of(board["baseline"].iloc[0])
    meaning = "A task is one thing to forecast, such as a place and a week in one round. This is the model's "
    meaning += "share of the baseline's." if has_baseline else "share of all that were scored."
    columns[Column("Tasks", meaning)] = number_cells(board["share"], formatting.percent)
    meaning = "The part of the baseline's total score that lies in the tasks that the model forecast. Well "
    meaning += "under its share of the tasks, it means that the model skipped the hard ones."
    columns[Column("Score share", meaning)] = number_cells(board["score_share"], formatting.percent)
    events = Column("Events", "The model's tasks in which the observation passed the threshold.")
    columns[events] = number_cells(board["n_events"], formatting.whole)
    return columns
