"""Results as text that reads well in 80 columns."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from rich.cells import cell_len

from hubscore import problems
from hubscore.cli.terminal import plain, width, wrapped
from hubscore.errors import counted, listing
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.column_names import MODEL
from hubscore.ranking import formatting
from hubscore.ranking.leaderboard import (
    COLLECTIVE_SCORE,
    TYPICAL_ROUND,
    interval_subject,
    split,
    strata_of,
    with_all_columns,
)
from hubscore.ranking.verdict import Verdict, recorded_test, scale_note, verdict
from hubscore.reading.display_names import name_of
from hubscore.run.result import LONE_REPORT, REPORT, Result
from hubscore.scoring.metrics import DIFFERENCE

_LONGEST_TITLE = 9  # characters
_ESTIMATE_TITLES = {TYPICAL_ROUND: "typical", COLLECTIVE_SCORE: "total"}
_LEGEND = {
    "typical": "the same comparison in a typical round",
    "total": "the collective score",
    "95% CI": "against the baseline, not adjusted for the number of models",
    "won": "rounds better than the baseline",
    "ranks": "those that the tests leave plausible",
    "cov95": "observations inside the 95% interval",
    "share": "of the baseline's tasks; with no baseline, of all tasks",
    "importance": "how much the model lowers the ensemble's score",
}


def table_lines(columns: Mapping[str, Sequence[str]], left: str = "model") -> list[str]:
    """Lay out columns of text as aligned lines under their titles. Blank columns are left out.

    The column `left` is aligned to the left, and gives way if the terminal is narrow: a name that is then
    too long gets a line of its own.
    """
    cells = {title: [title, *texts] for title, texts in columns.items() if any(texts)}
    widths = {title: max(map(cell_len, texts)) for title, texts in cells.items()}
    text_width, n_gaps = sum(widths.values()), len(widths) - 1
    gap = "  " if text_width + 2 * n_gaps <= width() else " "
    if left in widths:
        excess = max(0, text_width + n_gaps - width())
        widths[left] = max(len(left), widths[left] - excess)
    lines = []
    for row in zip(*cells.values(), strict=True):
        line = ""
        for (title, room), text in zip(widths.items(), row, strict=True):
            padding = " " * (room - cell_len(text))
            if title != left:
                line += padding + text + gap
            elif cell_len(text) > room:
                line += f"{text}\n{' ' * (len(line) + room)}{gap}"
            else:
                line += text + padding + gap
        lines.append(line.rstrip())
    return lines


def _with_hub_names(table: pd.DataFrame, result: Result) -> pd.DataFrame:
    """Put the hub's names beside a table's codes, such as "Admissions (inc hosp)"."""
    if "names" not in result.tables:
        return table
    names: dict[str, dict[str, str]] = {}
    for column, code, name in result.tables["names"][["column", "code", "name"]].to_numpy():
        if column in table and name != code:
            names.setdefault(column, {})[spelling.text_of(code)] = f"{name} ({spelling.text_of(code)})"
    shown = {column: spelling.labels(table[column]).map(partial(name_of, names, column)) for column in names}
    return table.assign(**{column: coded.categorical() for column, coded in shown.items()})


def _score_title(row: formatting.Row, taken: Collection[str]) -> str:
    """Title the column of mean scores by its metric, if that name is short and not `taken`."""
    metric = spelling.text_of(row["metric"])
    if not 0 < len(metric) <= _LONGEST_TITLE:
        return "score" if spelling.text_of(row["compared_by"]) else "mean"
    return "score" if metric in taken else plain(metric)


def _columns(board: pd.DataFrame) -> dict[str, list[str]]:
    """Return the cells of one stratum's leaderboard, under their titles."""
    first, rows = board.iloc[0], board.to_dict("records")

    def cells(name: str, write: Callable[[float], str]) -> list[str]:
        return [write(row[name]) for row in rows]

    columns = {"#": cells("rank", formatting.whole), "model": [plain(name) for name in board[MODEL]]}
    columns["diff" if first["compared_by"] == DIFFERENCE else "rel"] = cells("relative", formatting.ratio)
    if subject := interval_subject(board):
        columns[_ESTIMATE_TITLES[subject]] = cells("estimate", formatting.ratio)
    columns["95% CI"] = [formatting.interval(row) for row in rows]
    columns["won"] = [formatting.rounds_won(row) for row in rows]
    columns["ranks"] = [formatting.plausible_ranks(row) for row in rows]
    columns[_score_title(first, [*columns, *_LEGEND])] = cells("score", formatting.number)
    if spelling.text_of(first["metric"]).endswith("allocation_score"):
        columns["wis"] = cells("wis", formatting.number)
    columns["cov95"] = cells("interval_coverage_95", formatting.percent)
    columns["share"] = cells("share", formatting.percent)
    if "importance" in board:
        columns["importance"] = cells("importance", formatting.number)
    return {title: texts for title, texts in columns.items() if any(texts)}


def _with_importance(board: pd.DataFrame, result: Result) -> pd.DataFrame:
    """Add each model's importance to a leaderboard, if the run measured it."""
    importance = result.tables.get("importance")
    if importance is None:
        return board
    columns = [name for name in (MODEL, *strata_of(board)) if name in importance]
    rows = grouping.matching_rows(board, importance, columns)
    return board.assign(importance=np.append(importance["importance"].to_numpy(float), np.nan)[rows])


def _paragraphs(said: Verdict) -> list[str]:
    """Return a verdict's paragraphs, each statement with its remedy."""
    statements = [said.could_be_first, said.against_baseline, *said.notes]
    texts = [f"{said.headline}. {said.lead}", " ".join(map(str, said.warnings)), *map(str, statements)]
    return [wrapped(text) for text in texts if text]


def _leaderboards(result: Result) -> Iterator[str]:
    """Yield the lines of each stratum's table and verdict, and then what the columns mean."""
    options = result.run["options"]
    leaderboard, test = _with_importance(with_all_columns(result.leaderboard), result), recorded_test(options)
    strata = strata_of(leaderboard)
    titles_shown: set[str] = set()
    for board in split(leaderboard, strata):
        columns = _columns(board)
        titles_shown.update(columns)
        lines = table_lines(columns)
        first_minor_line = 1 + int((~board["minor"]).sum())
        yield wrapped(formatting.stratum(_with_hub_names(board[strata][:1], result).iloc[0], strata))
        yield from [wrapped(formatting.ranking(board.iloc[0])), "", *lines[:first_minor_line]]
        if board["minor"].any():
            yield from ["With under half of the tasks, not ranked:", *lines[first_minor_line:]]
        yield from ["", *_paragraphs(verdict(board, test, options.get("benchmark_names", ()))), ""]
    named = leaderboard.assign(**frames.columns_of(_with_hub_names(leaderboard[strata], result)))
    about_scales = scale_note(named, test, result.run.get("context", {}).get("log_scale", ""))
    if about_scales.text:
        yield from [wrapped(str(about_scales)), ""]
    for title, meaning in _LEGEND.items():
        if title in titles_shown:
            yield wrapped(f"{title}: {meaning}.", "  ")


def result_text(result: Result) -> str:
    """Return what `evaluate` and `allocate` print: the leaderboards, each with its verdict."""
    lines = []
    if files := [entry["file"] for entry in result.run["inputs"]["observations"]]:
        lines += [wrapped(f"Observations: {listing(files, 3)}"), ""]
    return "\n".join([*lines, *_leaderboards(result), wrapped(formatting.accounting(result.run["rows"]))])


def written(folder: Path | None, report: bool) -> Iterator[str]:
    """Say where the results and the report went."""
    if folder is not None:
        yield plain(f"Results: {folder}")
    if report:
        yield plain(f"Report: {LONE_REPORT if folder is None else folder / REPORT}")


def problems_text(table: pd.DataFrame) -> str:
    """Count each kind of problem, and give its first case."""
    lines = []
    for kind in problems.by_kind(table).to_dict("records"):
        files = f" in {counted(kind['files'], 'file')}" if kind["files"] > 1 else ""
        title = f"{kind['severity']} {kind['code']}: {kind['count']:,}{files}"
        lines += [title, wrapped(kind["message"], "  ")]
    return "\n".join(lines)
