"""`hubscore allocate`."""

import hubscore
from hubscore.cli import flags
from hubscore.cli.evaluate_command import run_and_print
from hubscore.cli.flags import Keywords, Paths

EXAMPLE = flags.example(
    "hubscore allocate my-hub --plan --budget 15000 --where 'location!=US'",
    "hubscore allocate my-hub --budget 100:3000:100 \\",
    "  --population my-hub/auxiliary-data/locations.csv",
)


@flags.with_flags("allocate")
def allocate(paths: Paths, keywords: Keywords) -> None:
    """Share a budget by forecasts: make a plan, or rank the models.

    Shares a budget among locations by each model's quantiles, and scores the need left unmet that could have
    been met. With --plan it gives next week's allocation instead.
    """
    run_and_print(hubscore.evaluate_allocations, "Allocating", paths, keywords)
