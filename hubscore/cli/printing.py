"""Results as text that reads well in 80 columns."""

from collections.abc import Callable, Iterator, Mapping, Sequence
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
from hubscore.ranking.leaderboard import complete, interval_subject, split, strata_of
from hubscore.ranking.verdict import recorded_test, scale_note, verdict
from hubscore.reading.display_names import name_of
from hubscore.run.result import LONE_REPORT, REPORT, Result
from hubscore.scoring.metrics import DIFFERENCE

_NAMES = ["column", "code", "name"]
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
    """Aligned lines. A name too long for the terminal gets a line of its own."""
    cells = {name: [name, *texts] for name, texts in columns.items() if any(texts)}
    widths = {name: max(map(cell_len, texts)) for name, texts in cells.items()}
    gap = "  " if sum(widths.values()) + 2 * len(widths) - 2 <= width() else " "
    if left in widths:
        widths[left] = max(len(left), widths[left] - max(0, sum(widths.values()) + len(widths) - 1 - width()))
    lines = []
    for row in zip(*cells.values(), strict=True):
        line = ""
        for (name, room), text in zip(widths.items(), row, strict=True):
            padding = " " * (room - cell_len(text))
            if name == left and cell_len(text) > room:
                line += f"{text}\n{' ' * (len(line) + room)}{gap}"
            else:
                line += (text + padding if name == left else padding + text) + gap
        lines.append(line.rstrip())
    return lines


def _named(table: pd.DataFrame, result: Result) -> pd.DataFrame:
    """A table with the hub's names beside its codes, such as "Admissions (inc hosp)"."""
    names: dict[str, dict[str, str]] = {}
    for column, code, name in result.tables["names"][_NAMES].to_numpy() if "names" in result.tables else ():
        if column in table and name != code:
            names.setdefault(column, {})[spelling.text_of(code)] = f"{name} ({spelling.text_of(code)})"
    shown = {column: spelling.labels(table[column]).map(partial(name_of, names, column)) for column in names}
    return table.assign(**{column: coded.categorical() for column, coded in shown.items()})


def _columns(board: pd.DataFrame) -> dict[str, list[str]]:
    """One stratum's cells, under their titles."""
    first, rows = board.iloc[0], board.to_dict("records")
    metric, signed = spelling.text_of(first["metric"]), first["compared_by"] == DIFFERENCE
    tested = {"a typical round": "typical", "the collective score": "total"}.get(interval_subject(board))
    score = metric if 0 < len(metric) < 10 else "score" if spelling.text_of(first["compared_by"]) else "mean"

    def each(name: str, form: Callable[[float], str]) -> list[str]:
        return [form(row[name]) for row in rows]

    columns = {
        "#": each("rank", formatting.whole),
        "model": [plain(name) for name in board[MODEL]],
        "diff" if signed else "rel": each("relative", formatting.ratio),
        **({tested: each("estimate", formatting.ratio)} if tested else {}),
        "95% CI": [formatting.interval(row) for row in rows],
        "won": [formatting.rounds_won(row) for row in rows],
        "ranks": [formatting.plausible_ranks(row) for row in rows],
    }
    columns[plain(score) if score not in (*columns, *_LEGEND) else "score"] = each("score", formatting.number)
    if metric.endswith("allocation_score"):
        columns["wis"] = each("wis", formatting.number)
    columns["cov95"] = each("interval_coverage_95", formatting.percent)
    columns["share"] = each("share", formatting.percent)
    if "importance" in board:
        columns["importance"] = each("importance", formatting.number)
    return {title: cells for title, cells in columns.items() if any(cells)}


def _leaderboards(result: Result) -> Iterator[str]:
    """Each stratum's table and verdict, and then what the columns mean."""
    whole, test = complete(result.leaderboard), recorded_test(result.run["options"])
    strata, titles = strata_of(whole), set[str]()
    if (means := result.tables.get("importance")) is not None:
        rows = grouping.matching_rows(whole, means, [name for name in (MODEL, *strata) if name in means])
        whole = whole.assign(importance=np.append(means["importance"].to_numpy(float), np.nan)[rows])
    for board in split(whole, strata):
        columns, main = _columns(board), int((~board["minor"]).sum())
        found = verdict(board, test, result.run["options"].get("benchmark_names", ()))
        lines = table_lines(columns)
        titles.update(columns)
        yield wrapped(formatting.stratum(_named(board[strata][:1], result).iloc[0], strata))
        yield from [wrapped(formatting.ranking(board.iloc[0])), "", *lines[: main + 1]]
        if main < len(board):
            yield from ["With under half of the tasks, not ranked:", *lines[main + 1 :]]
        words = [
            f"{found.headline}. {found.lead}",
            found.warning,
            found.could_be_first,
            found.against_baseline,
        ]
        yield from ["", *map(wrapped, filter(None, [*words, *found.notes])), ""]
    named = whole.assign(**frames.columns_of(_named(whole[strata], result)))
    if note := scale_note(named, test, result.run.get("context", {}).get("log_scale", "")):
        yield from [wrapped(note), ""]
    yield from (
        wrapped(f"{title}: {meaning}.", "  ") for title, meaning in _LEGEND.items() if title in titles
    )


def result_text(result: Result) -> str:
    """What `evaluate` and `allocate` print: the leaderboards, each with its verdict."""
    lines = []
    if files := [entry["file"] for entry in result.run["inputs"]["observations"]]:
        lines += [wrapped(f"Observations: {listing(files, 3)}"), ""]
    return "\n".join([*lines, *_leaderboards(result), wrapped(formatting.accounting(result.run["rows"]))])


def written(folder: Path | None, report: bool) -> Iterator[str]:
    """Where the results and the report went."""
    if folder is not None:
        yield plain(f"Results: {folder}")
    if report:
        yield plain(f"Report: {LONE_REPORT if folder is None else folder / REPORT}")


def problems_text(table: pd.DataFrame) -> str:
    """A count of each kind of problem, with its first case."""
    lines = []
    for kind in problems.by_kind(table).to_dict("records"):
        files = f" in {counted(kind['files'], 'file')}" if kind["files"] > 1 else ""
        title = f"{kind['severity']} {kind['code']}: {kind['count']:,}{files}"
        lines += [title, wrapped(kind["message"], "  ")]
    return "\n".join(lines)
