"""`hubscore evaluate`."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import typer

import hubscore
from hubscore.cli import flags, terminal
from hubscore.cli.flags import Keywords, Paths

if TYPE_CHECKING:
    from hubscore.run.result import Result

EXAMPLE = flags.example("hubscore evaluate my-hub --scale log --by horizon --out results --report")


@flags.with_flags("evaluate")
def evaluate(paths: Paths, keywords: Keywords) -> None:
    """Score forecasts and print a leaderboard.

    Given a hub, it finds the observations and the baseline. A faulty file or forecast is set aside as a
    problem, and the rest is scored.
    """
    run_and_print(hubscore.evaluate, "Scoring", paths, keywords)


def run_and_print(
    function: Callable[..., "Result"], title: str, paths: list[str], keywords: Keywords
) -> None:
    """Results are written before they are printed, so a closed pipe loses nothing."""
    from hubscore.cli import plan_text, printing
    from hubscore.report.saved_run import SavedRun
    from hubscore.report.terminal_text import terminal_text

    strict = keywords.pop("strict", False)
    with terminal.progress_bar(title) as progress:
        result = function(*paths, **keywords, progress=progress)
    terminal.show(
        plan_text.plan_text(result)
        if "plan" in result.tables
        else terminal_text(SavedRun(result.tables, result.run))
    )
    if len(result.problems):
        kinds = printing.problems_text(result.problems)
        terminal.remark(f"\nProblems by kind, with the first of each:\n{kinds}")
    folder = Path(keywords["out"]) if keywords.get("out") is not None else None
    for line in printing.written(folder, keywords.get("report", False)):
        terminal.show(line)
    if strict and (result.problems["severity"] == "error").any():
        raise typer.Exit(terminal.ERRORS_FOUND)
