"""What a command says after its result: the problems, and where its files went."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from hubscore import problems
from hubscore.errors import counted
from hubscore.io.screen_text import plain, wrapped
from hubscore.run.result import LONE_REPORT, REPORT

_MOST_LINES = 14  # of problems, before the routine ones are only counted
# Nearly every real hub has these, and the verdict or the count of rows says what matters of them.
_ROUTINE_CODES = (
    "below_min_share",
    "leader_beaten",
    "leader_skipped",
    "no_observation",
    "no_ratio",
    "too_few_rounds",
)


def written(folder: Path | None, report: bool) -> Iterator[str]:
    """Say where the results and the report went."""
    if folder is not None:
        yield plain(f"Results: {folder}")
    if report:
        yield plain(f"Report: {LONE_REPORT if folder is None else folder / REPORT}")


def problems_text(table: pd.DataFrame, *, full: bool = True) -> str:
    """Count each kind of problem, and give its first case. Unless `full`, a long list loses routine cases."""
    texts, routine = {}, {}
    for kind in problems.by_kind(table).to_dict("records"):
        files = f" in {counted(kind['files'], 'file')}" if kind["files"] > 1 else ""
        title = f"{kind['severity']} {kind['code']}: {kind['count']:,}{files}"
        texts[title] = f"{title}\n{wrapped(kind['message'], '  ')}"
        if kind["severity"] != problems.ERROR and kind["code"] in _ROUTINE_CODES:
            routine[title] = f"{kind['code']} ({kind['count']:,})"
    whole = "\n".join(texts.values())
    if full or not routine or len(whole.splitlines()) <= _MOST_LINES:
        return whole
    also = wrapped(f"Also, with --full: {', '.join(routine.values())}.")
    return "\n".join([*(text for title, text in texts.items() if title not in routine), also])
