"""`hubscore validate`."""

import typer

from hubscore.cli import flags, terminal
from hubscore.cli.flags import Flag, Given, Paths
from hubscore.errors import choose

EXAMPLE = flags.example(
    "hubscore validate 2025-01-18-team-model.csv --config my-hub --at now", "hubscore validate my-hub"
)


@flags.with_flags(
    flags.own(
        "Checks",
        at=Flag(
            "TIME", "Hold files to the submission window at this time: now, or such as 2025-01-15T17:00."
        ),
        lenient=Flag("", "Report only what stops fair scoring, and read files as evaluate does.", bool),
        skip_config_check=Flag("", "Pass over faults in the hub's own config.", bool),
    )
    | flags.own(
        "Output",
        format=Flag("text|json|github", "json lists every problem; github annotates a pull request.", str),
    )
    | flags.shared("Reading", "settings", "jobs"),
    format="text",
)
def validate(paths: Paths, given: Given) -> None:
    """Give the hub's verdict on submissions, metadata and target data.

    Reports all faults at once, grouped by kind, and exits with status 1 if any is an error.
    """
    from hubscore.cli.validation_text import FORMATS
    from hubscore.options.groups import TableOptions, WorkerOptions
    from hubscore.run.validate import validate as check

    choose("format", format := given.pop("format", "text"), FORMATS)
    checks = {name: given.pop(name) for name in ("at", "lenient", "skip_config_check") if name in given}
    with terminal.progress_bar("Checking") as progress:
        work = WorkerOptions(given.pop("jobs", None), progress=progress)
        found = check(paths, TableOptions(**given), work, **checks)
    terminal.show(FORMATS[format](found))
    if not found.valid:
        raise typer.Exit(terminal.ERRORS_FOUND)
