"""`hubscore dashboard`."""

from pathlib import Path
from typing import Annotated

import typer

import hubscore
from hubscore.cli import flags, terminal
from hubscore.cli.flags import Flag, Given

EXAMPLE = flags.example("hubscore dashboard my-hub --config predevals-config.yml --out site")


@flags.with_flags(
    flags.own(
        "Dashboard",
        out=Flag("DIR", "Write scores/ and predevals-options.json here.", Path),
        config=Flag(
            "FILE", "The predevals-config.yml. Default: the one in the hub's hub-config.", str | None
        ),
        strict_config=Flag("", "Refuse a config that the R tool refuses, in place of warning.", bool),
        allow_missing_levels=Flag("", "Score forecasts that lack levels which the hub requires.", bool),
    )
    | flags.shared("Observations", "rename", "crossing", "limits", "strict", "Running"),
    required=("out",),
)
def dashboard(
    hub: Annotated[
        str, typer.Argument(metavar="HUB", help="The hub's folder or address.", show_default=False)
    ],
    given: Given,
) -> None:
    """Write the files that the hubverse dashboard loads."""
    from hubscore.cli import printing
    from hubscore.dashboard.dashboard_config import CONFIG_FAULT

    strict = given.pop("strict", False)
    with terminal.progress_bar("Scoring") as progress:
        problems = hubscore.write_dashboard(hub, **given, progress=progress)
    of_config = problems["code"] == CONFIG_FAULT
    for message in problems["message"][of_config]:  # each has its own remedy
        terminal.remark(f"warning {CONFIG_FAULT}\n{terminal.wrapped(message, '  ')}")
    if not of_config.all():
        terminal.remark(printing.problems_text(problems[~of_config]))
    terminal.show(terminal.plain(f"Dashboard files: {given['out']}"))
    if strict and (problems["severity"] == "error").any():
        raise typer.Exit(terminal.ERRORS_FOUND)
