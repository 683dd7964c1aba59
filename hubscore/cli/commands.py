"""The command, and what it dispatches to."""

from pathlib import Path
from typing import Annotated

import typer

import hubscore
from hubscore.cli import (
    allocate_command,
    dashboard_command,
    evaluate_command,
    explain_command,
    flags,
    outlook_command,
    review_command,
    submission_commands,
    terminal,
    validate_command,
)
from hubscore.errors import counted
from hubscore.io.screen_text import plain

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["--help", "-h"]},
)


def _version(asked: bool) -> None:
    if asked:
        terminal.show(f"hubscore {hubscore.__version__}")
        raise typer.Exit


@app.callback()
def _main(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Validate, score and rank the forecasts of a forecast hub.

    \b
    Try it on a made-up hub:
      hubscore example my-hub
      hubscore evaluate my-hub

    Exit status: 0 done, 1 errors found, 2 could not run.
    """


for _module, _command in (
    (evaluate_command, evaluate_command.evaluate),
    (allocate_command, allocate_command.allocate),
    (outlook_command, outlook_command.outlook),
    (validate_command, validate_command.validate),
    (review_command, review_command.review),
    (explain_command, explain_command.explain),
    (dashboard_command, dashboard_command.dashboard),
):
    app.command(cls=flags.GroupedHelp, epilog=_module.EXAMPLE)(_command)
app.command(cls=flags.GroupedHelp, epilog=submission_commands.BASELINE_EXAMPLE)(submission_commands.baseline)
app.command(cls=flags.GroupedHelp, epilog=submission_commands.ENSEMBLE_EXAMPLE)(submission_commands.ensemble)


@app.command(epilog=flags.example("hubscore example my-hub --models 10"))
def example(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write it.", show_default=False)],
    models: Annotated[int, typer.Option(metavar="N", help="Models.")] = 6,
    rounds: Annotated[int, typer.Option(metavar="N", help="Weekly rounds.")] = 16,
    locations: Annotated[int, typer.Option(metavar="N", help="Locations.")] = 4,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same hub.")] = 1,
) -> None:
    """Write a made-up hub to try hubscore on."""
    with terminal.command():
        from hubscore.example.write_hub import write_hub

        with terminal.progress_bar("Writing") as progress:
            write_hub(
                folder.expanduser(),
                models=models,
                rounds=rounds,
                locations=locations,
                seed=seed,
                progress=progress,
            )
        sizes = f"{counted(models, 'model')}, {counted(rounds, 'round')} and {counted(locations, 'location')}"
        terminal.show(plain(f"Wrote a synthetic hub of {sizes}."))
        terminal.show(plain(f"Next: hubscore evaluate {folder}"))
