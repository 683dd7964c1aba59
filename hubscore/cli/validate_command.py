"""`hubscore validate`."""

import typer

from hubscore.api.settings import with_settings
from hubscore.cli import flags, terminal
from hubscore.cli.flags import Keywords, Paths
from hubscore.errors import HubscoreError, choose
from hubscore.options.command_options import ValidationOptions
from hubscore.options.run_options import WorkerOptions
from hubscore.options.table_options import TableOptions

EXAMPLE = flags.example(
    "hubscore validate 2025-01-18-team-model.csv --config my-hub --at now", "hubscore validate my-hub"
)


@flags.with_flags("validate")
def validate(paths: Paths, keywords: Keywords) -> None:
    """Give the hub's verdict on submissions, metadata and target data.

    Reports all faults at once, grouped by kind, and exits with status 1 if any is an error.
    """
    from hubscore.cli.validation_text import FORMATS, error_annotation
    from hubscore.run.validate import validate as run_validation

    checks = ValidationOptions.of(keywords)
    choose("format", checks.format, FORMATS)
    try:
        with terminal.progress_bar("Checking") as progress:
            validation = run_validation(
                paths,
                TableOptions.of(with_settings(keywords, "validate")),
                WorkerOptions.of(keywords, progress=progress),
                lenient=checks.lenient,
                at=checks.at,
                skip_config_check=checks.skip_config_check,
            )
    except HubscoreError as error:
        if checks.format == "github":
            terminal.show(error_annotation(error))
        raise
    terminal.show(FORMATS[checks.format](validation))
    if not validation.valid:
        raise typer.Exit(terminal.ERRORS_FOUND)
