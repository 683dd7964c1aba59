"""`hubscore outlook`."""

from pathlib import Path

from hubscore.cli import flags, terminal
from hubscore.cli.flags import HubPath, Keywords
from hubscore.options.outlook_options import OutlookOptions
from hubscore.options.run_options import OutputOptions
from hubscore.options.table_options import TableOptions
from hubscore.reading.sources import open_inputs

EXAMPLE = flags.example(
    "hubscore outlook my-hub --threshold 150 --out outlook --report",
    "hubscore outlook my-hub --threshold-rate 5 \\",
    "  --population my-hub/auxiliary-data/locations.csv",
)


@flags.with_flags("outlook")
def outlook(hub: HubPath, keywords: Keywords) -> None:
    """Give the coming weeks by place, and the chance of passing a threshold.

    Beside each forecast stands the model's record so far. It uses only what was known at the round.
    """
    from hubscore.api.hub import hub_at
    from hubscore.cli import printing
    from hubscore.cli.outlook_text import outlook_text
    from hubscore.report.saved_run import SavedRun
    from hubscore.run.round_outlook import run_outlook

    output = OutputOptions.of(keywords)
    inputs = open_inputs(hub_at(hub, keywords), TableOptions())
    result = run_outlook(inputs, OutlookOptions.of(keywords), output)
    terminal.show(outlook_text(SavedRun(result.tables, result.run)))
    if len(result.problems):
        terminal.remark(f"\n{printing.problems_text(result.problems)}")
    for line in printing.written(None if output.out is None else Path(output.out), output.report):
        terminal.show(line)
