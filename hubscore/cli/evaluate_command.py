"""`hubscore evaluate`."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import typer

import hubscore
from hubscore.cli import flags, terminal
from hubscore.cli.flags import Keywords, Paths
from hubscore.options.run_options import OutputOptions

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
    from hubscore.report.printed import printed
    from hubscore.report.saved_run import SavedRun

    strict, output = keywords.pop("strict", False), OutputOptions.of(keywords)
    # The printing is done here, once the progress bar has gone.
    keywords |= {"print": None, "full": False, "letter": output.letter and output.out is not None}
    with terminal.progress_bar(title) as progress:
        result = function(*paths, **keywords, progress=progress)
    is_text = not output.letter and output.print_as in (None, "text")
    if is_text and "plan" in result.tables:
        terminal.show(plan_text.plan_text(SavedRun(result.tables, result.run)))
    else:
        terminal.show(printed(SavedRun(result.tables, result.run), output))
    if len(result.problems):
        kinds = printing.problems_text(result.problems, full=output.full)
        terminal.remark(f"\nProblems by kind, with the first of each:\n{kinds}")
    # A table or a letter has standard output to itself, so that it can be piped.
    for line in printing.written(None if output.out is None else Path(output.out), output.report):
        (terminal.show if is_text else terminal.remark)(line)
    if strict and (result.problems["severity"] == "error").any():
        raise typer.Exit(terminal.ERRORS_FOUND)
