"""`hubscore validate`."""

import typer

from hubscore.cli import flags, terminal
from hubscore.cli.flags import Flag, Given, Paths
from hubscore.errors import choose
from hubscore.options import TableOptions, WorkerOptions

EXAMPLE = flags.example("hubscore validate 2025-01-18-team-model.csv --config my-hub")


@flags.with_flags(
    flags.own("Output", format=Flag("text|json", "json lists every problem.", str))
    | flags.shared("Reading", "settings", "jobs"),
    format="text",
)
def validate(paths: Paths, given: Given) -> None:
    """Check submissions against the hub's tasks.json.

    Reports all faults at once, grouped by kind, and exits with status 1 if any is an error.
    """
    from hubscore.cli import printing
    from hubscore.evaluation.validate import validate as check

    choose("format", format := given.pop("format", "text"), ("text", "json"))
    with terminal.progress_bar("Checking") as progress:
        work = WorkerOptions(given.pop("jobs", None), progress=progress)
        found = check(paths, TableOptions(**given), work)
    terminal.show(printing.validation_json(found) if format == "json" else printing.validation_text(found))
    if not found.valid:
        raise typer.Exit(terminal.ERRORS_FOUND)
