"""Results as text that reads well in 80 columns."""

import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import pandas as pd
from rich.cells import cell_len

from hubscore.aggregate import formatting
from hubscore.aggregate.leaderboard import split, strata_of, unbounded_note
from hubscore.aggregate.score_table import comparison
from hubscore.cli.terminal import plain, width, wrapped
from hubscore.errors import counted, listing
from hubscore.evaluation.result import LONE_REPORT, REPORT, Result
from hubscore.evaluation.validate import Validation
from hubscore.tables import problems
from hubscore.tables.columns import MODEL

_PREVIEW_ROWS = 20


def _table(columns: Mapping[str, Sequence[str]], left: str = "model") -> list[str]:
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


def _leaderboard(board: pd.DataFrame, equal_rounds: bool) -> Iterator[str]:
    metric, baseline = board["metric"].iloc[0], board["baseline"].iloc[0]
    note, bounded = unbounded_note(board), (board["upper"][~board["minor"]] < float("inf")).any()
    yield wrapped(formatting.stratum(board.iloc[0], strata_of(board)))
    if pd.isna(metric) or not comparison(metric):
        metric = "" if pd.isna(metric) else metric
        yield wrapped(f"Mean {formatting.metric(metric)}, which is not a score and ranks no one")
    else:
        yield wrapped(formatting.ranked_by(metric, None if pd.isna(baseline) else baseline))
    rows = [row for _, row in board.iterrows()]
    columns = {
        "#": [formatting.whole(row["rank"]) for row in rows],
        "model": [plain(name) for name in board[MODEL]],
        "diff" if metric == "log_score" else "rel": [formatting.ratio(row["relative"]) for row in rows],
        "typical": [formatting.ratio(row["estimate"]) if equal_rounds else "" for row in rows],
        "95% CI": [formatting.interval(row) if bounded else "" for row in rows],
        "won": [formatting.rounds_won(row) for row in rows],
        "ranks": [formatting.rank_range(row) for row in rows],
        metric if 0 < len(metric) < 10 else "score" if comparison(metric) else "mean": [
            formatting.number(row["score"]) for row in rows
        ],
    }
    if metric.endswith("allocation_score"):
        columns["wis"] = [formatting.number(row["wis"]) for row in rows]
    columns["cov95"] = [formatting.percent(row["interval_coverage_95"]) for row in rows]
    columns["share"] = [formatting.percent(row["share"]) for row in rows]
    lines, main = _table(columns), int((~board["minor"]).sum())
    yield from ["", *lines[: main + 1]]
    if main < len(board):
        yield from ["With under half of the tasks, not ranked:", *lines[main + 1 :]]
    if note:
        yield wrapped(note)


def _allocations(table: pd.DataFrame) -> Iterator[str]:
    constant = [
        name
        for name in table
        if isinstance(table[name].dtype, pd.CategoricalDtype) and table[name].nunique() == 1
    ]
    yield wrapped(f"Allocations: {formatting.stratum(table.iloc[0], constant)}")
    shown = table.drop(
        columns=[*constant, "shadow_price", "reserve", "target_end_date"], errors="ignore"
    ).head(_PREVIEW_ROWS)
    titles = {MODEL: "model", "expected_shortage": "shortage"}
    yield from _table(
        {
            titles.get(name, plain(name)): [
                formatting.number(x) if column.dtype.kind == "f" else plain(x) for x in column
            ]
            for name, column in shown.items()
        }
    )
    if len(table) > len(shown):
        yield f"... and {counted(len(table) - len(shown), 'more row')}; --out writes them all."


def result_text(result: Result) -> str:
    lines = []
    if files := [entry["file"] for entry in result.run["inputs"]["observations"]]:
        lines += [wrapped(f"Observations: {listing(files, 3)}"), ""]
    if "leaderboard" not in result.tables:
        return "\n".join([*lines, *_allocations(result.allocations)])
    equal_rounds = result.run["options"]["rounds"] == "equal"
    for board in split(result.leaderboard, strata_of(result.leaderboard)):
        lines += [*_leaderboard(board, equal_rounds), ""]
    if result.leaderboard["relative"].notna().any():
        lines.append(
            wrapped(
                "typical: the ratio in a typical round, which the interval is for. " * equal_rounds
                + "won: rounds better than the baseline. ranks: best and worst by the four relative scores. "
                + "cov95: observations inside the 95% interval. "
                * bool(result.leaderboard["interval_coverage_95"].notna().any())
                + "share: of the baseline's tasks."
            )
        )
    return "\n".join([*lines, wrapped(formatting.accounting(result.run["rows"]))])


def written(folder: Path | None, report: bool) -> Iterator[str]:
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


def validation_text(found: Validation) -> str:
    against = (
        "the hub's config" if found.has_config else "the general rules only (--config HUB adds the hub's)"
    )
    sizes = f"{counted(found.forecasts, 'forecast')} in {counted(found.files, 'file')}"
    lines = [
        problems_text(own) for _, own in found.problems.groupby(found.problems["file"].fillna(""), sort=False)
    ]
    # A team wants each of its files reported; a whole hub's faults are only readable by kind.
    lines = lines if len(lines) <= _PREVIEW_ROWS else [problems_text(found.problems)]
    return "\n".join(
        [*lines, wrapped(f"{'Valid' if found.valid else 'Not valid'}: checked {sizes} against {against}.")]
    )


def validation_json(found: Validation) -> str:
    def records(table: pd.DataFrame) -> object:
        return json.loads(table.to_json(orient="records"))

    counts = {"valid": found.valid, "files": found.files, "rows": found.rows, "forecasts": found.forecasts}
    tables = {"kinds": records(problems.by_kind(found.problems)), "problems": records(found.problems)}
    return json.dumps(counts | tables, indent=2)
