"""`hubscore review`."""

import typer

from hubscore.cli import flags, terminal
from hubscore.cli.flags import HubPath, Keywords
from hubscore.errors import HubscoreError, choose
from hubscore.options.review_options import ReviewOptions
from hubscore.options.round_option import RoundOption
from hubscore.options.table_options import TableOptions
from hubscore.reading.sources import open_inputs

EXAMPLE = flags.example(
    "hubscore review my-hub", "hubscore review my-hub --round-id 2025-01-18 --format markdown"
)


@flags.with_flags("review")
def review(hub: HubPath, keywords: Keywords) -> None:
    """Say who is missing from a round, and what looks wrong.

    Names each model with one example. It uses only what was known at the round.
    """
    from hubscore.api.hub import hub_at
    from hubscore.cli.review_text import REVIEW_FORMATS
    from hubscore.cli.validation_text import error_annotation
    from hubscore.run.review_round import review_round

    options = ReviewOptions.of(keywords)
    choose("format", options.format, REVIEW_FORMATS)
    try:
        inputs = open_inputs(hub_at(hub, keywords), TableOptions())
        reviewed = review_round(inputs, RoundOption.of(keywords).round_id)
    except HubscoreError as error:
        if options.format == "github":
            terminal.show(error_annotation(error))
        raise
    terminal.show(REVIEW_FORMATS[options.format](reviewed))
    if options.strict and len(reviewed.flagged):
        raise typer.Exit(terminal.ERRORS_FOUND)
