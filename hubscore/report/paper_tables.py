"""The leaderboard, rounded, as a table in Markdown, LaTeX or HTML. Users' text stays text in each."""

import html
import re
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from hubscore.errors import HubscoreError, choose, unknown
from hubscore.io.screen_text import plain
from hubscore.keys import spelling
from hubscore.keys.column_names import MODEL
from hubscore.ranking import formatting
from hubscore.ranking.cautions import ranks_by_threshold
from hubscore.ranking.leaderboard import TYPICAL_ROUND, interval_subject, strata_of
from hubscore.report.rankings import rankings
from hubscore.report.saved_run import SavedRun
from hubscore.scoring.metrics import DIFFERENCE

# An underscore inside a word means nothing in Markdown, and most models' names have one.
_MARKDOWN_SIGNS = re.compile(r"[\\`*\[\]|~#$]|(?<![^\W_])_|_(?![^\W_])")
_LATEX_ESCAPES = str.maketrans(
    {sign: f"\\{sign}" for sign in "&%$#_{}"}
    | {sign: f"{{{sign}}}" for sign in "[]*"}  # at the start of a row, \\ would take these for its own
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        formatting.INFINITY: r"$\infty$",
    }
)
# How a column of numbers is rounded, by the first pattern that fits its name.
_ROUNDING: dict[str, Callable[[float], str]] = {
    r"(previous_)?rank(_.+)?|n(_.+)?|rounds_.+": formatting.whole,
    r"(score_)?share|interval_coverage_.+": formatting.percent,
    r"(typical_)?p_.+": formatting.p_value,
    r"score|wis|importance": formatting.number,
    r".*": formatting.ratio,
}


class TextColumn(NamedTuple):
    """A column of a table, with its cells already written."""

    title: str
    cells: list[str]
    is_numeric: bool = True


def markdown_text(text: str) -> str:
    """Escape text so that Markdown shows it as it is, on one line."""
    return html.escape(_MARKDOWN_SIGNS.sub(r"\\\g<0>", plain(text)), quote=False)


def _markdown(columns: Sequence[TextColumn]) -> str:
    laid_out = []
    for column in columns:
        title, *cells = map(markdown_text, [column.title, *column.cells])
        room = max(3, len(title), *map(len, cells))
        rule, pad = ("-" * (room - 1) + ":", str.rjust) if column.is_numeric else ("-" * room, str.ljust)
        laid_out.append([pad(text, room) for text in (title, rule, *cells)])
    return "\n".join(f"| {' | '.join(row)} |" for row in zip(*laid_out, strict=True))


def _latex(columns: Sequence[TextColumn]) -> str:
    head, *body = (
        " & ".join(plain(text).translate(_LATEX_ESCAPES) for text in row) + r" \\"
        for row in zip(*([column.title, *column.cells] for column in columns), strict=True)
    )
    alignment = "".join("r" if column.is_numeric else "l" for column in columns)
    return "\n".join(
        [rf"\begin{{tabular}}{{{alignment}}}", r"\hline", head, r"\hline", *body, r"\hline", r"\end{tabular}"]
    )


def _html(columns: Sequence[TextColumn]) -> str:
    def row(tag: str, texts: Sequence[str]) -> str:
        styles = (' style="text-align: right"' if column.is_numeric else "" for column in columns)
        cells = (
            f"<{tag}{style}>{html.escape(plain(text))}</{tag}>"
            for style, text in zip(styles, texts, strict=True)
        )
        return f"<tr>{''.join(cells)}</tr>"

    head = row("th", [column.title for column in columns])
    body = [row("td", texts) for texts in zip(*(column.cells for column in columns), strict=True)]
    return "\n".join(["<table>", f"<thead>{head}</thead>", "<tbody>", *body, "</tbody>", "</table>"])


_WRITERS: Mapping[str, Callable[[Sequence[TextColumn]], str]] = {
    "markdown": _markdown,
    "latex": _latex,
    "html": _html,
}


def leaderboard_table(source: SavedRun, format: str, columns: Sequence[str] | None = None) -> str:
    """Write every ranking, main one first: the `columns` under their own names, or else the usual ones."""
    choose("format", format, list(_WRITERS))
    board = pd.concat([ranking.board for ranking in rankings(source)], ignore_index=True)
    if columns is None:
        return _WRITERS[format](_usual_columns(board))
    if not columns:
        raise HubscoreError("columns is empty. Name some of the leaderboard's, or leave it out.")
    return _WRITERS[format]([_column(board, name, name) for name in columns])


def _column(board: pd.DataFrame, name: str, title: str) -> TextColumn:
    """Write one of the leaderboard's columns, rounded as suits it."""
    if name not in board:
        raise unknown("column", name, list(board.columns))
    if board[name].dtype.kind not in "fiu" or name in (MODEL, *strata_of(board)):
        return TextColumn(title, [spelling.text_of(cell) for cell in board[name]], is_numeric=False)
    write = next(write for pattern, write in _ROUNDING.items() if re.fullmatch(pattern, name))
    return TextColumn(title, [write(value) for value in board[name]])


def _usual_columns(board: pd.DataFrame) -> list[TextColumn]:
    """Choose the columns that a paper needs. Those that name a ranking appear only if there are several."""
    rows = board.to_dict("records")
    varying = [name for name in (*strata_of(board), "metric") if board[name].nunique(dropna=False) > 1]
    metric = "score" if "metric" in varying else formatting.metric(spelling.text_of(rows[0]["metric"]))
    relative = "Difference in" if (board["compared_by"] == DIFFERENCE).all() else "Relative"
    columns = [
        *(_column(board, name, formatting.capital(formatting.column(name))) for name in varying),
        _column(board, "rank", "Rank"),
        _column(board, MODEL, "Model"),
        _column(board, "relative", f"{relative} {metric}"),
    ]
    if subject := interval_subject(board):
        columns.append(_column(board, "estimate", formatting.capital(subject.partition(" ")[2])))
    columns.append(TextColumn("95% interval", [formatting.span(row) for row in rows]))
    if subject != TYPICAL_ROUND and not ranks_by_threshold(board):
        spans = [
            formatting.span(row | {"lower": row["typical_lower"], "upper": row["typical_upper"]})
            for row in rows
        ]
        columns += [_column(board, "typical", "Typical round"), TextColumn("Its interval", spans)]
    columns.append(TextColumn("Rounds won", [formatting.rounds_won(row) for row in rows]))
    if (board["rounds_tied"] > 0).any():
        columns.append(_column(board, "rounds_tied", "Tied"))
    columns += [
        TextColumn("Plausible ranks", [formatting.plausible_ranks(row) for row in rows]),
        _column(board, "score", f"Mean {metric}"),
        _column(board, "interval_coverage_95", "95% coverage"),
        _column(board, "share", "Tasks"),
        _column(board, "n_events", "Events"),
    ]
    return [column for column in columns if any(column.cells)]


def letter_table(board: pd.DataFrame) -> str:
    """Write some rows of one ranking in Markdown, in few enough columns for a mail."""
    columns = [
        _column(board, "rank", "Rank"),
        _column(board, "previous_rank", "Was"),
        _column(board, MODEL, "Model"),
        _column(
            board, "relative", "Difference" if board["compared_by"].iloc[0] == DIFFERENCE else "Relative"
        ),
        _column(board, "n_events", "Events")
        if ranks_by_threshold(board)
        else _column(board, "typical", "Typical round"),
        _column(board, "share", "Tasks"),
    ]
    return _markdown([column for column in columns if any(column.cells)])
