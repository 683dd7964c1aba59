"""`hubscore evaluate`."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import typer

import hubscore
from hubscore.cli import flags, terminal
from hubscore.cli.flags import Flag, Given, Paths

if TYPE_CHECKING:
    from hubscore.run.result import Result

EXAMPLE = flags.example("hubscore evaluate my-hub --scale log --by horizon --out results --report")


@flags.with_flags(
    flags.shared(*flags.GROUPS)
    | flags.own(
        "Adding to the models",
        with_baseline=Flag(
            "", "Add a flat baseline, hubscore-baseline. It is the baseline if there is no other.", bool
        ),
        importance=Flag("", "Add how much each model lowers the WIS of the mean ensemble of them all.", bool),
    )
)
def evaluate(paths: Paths, given: Given) -> None:
    """Score forecasts and print a leaderboard.

    Given a hub, it finds the observations and the baseline. A faulty file or forecast is set aside as a
    problem, and the rest is scored.
    """
    run_and_print(hubscore.evaluate, "Scoring", paths, given)


def run_and_print(function: Callable[..., "Result"], title: str, paths: list[str], given: Given) -> None:
    """Results are written before they are printed, so a closed pipe loses nothing."""
    from hubscore.cli import plan_text, printing

    strict = given.pop("strict", False)
    with terminal.progress_bar(title) as progress:
        result = function(*paths, **given, progress=progress)
    terminal.show(plan_text.plan_text(result) if "plan" in result.tables else printing.result_text(result))
    if len(result.problems):
        kinds = printing.problems_text(result.problems)
        terminal.remark(f"\nProblems by kind, with the first of each:\n{kinds}")
    for line in printing.written(given.get("out"), given.get("report", False)):
        terminal.show(line)
    if strict and (result.problems["severity"] == "error").any():
        raise typer.Exit(terminal.ERRORS_FOUND)
