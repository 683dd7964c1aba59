"""`hubscore dashboard`."""

import typer

import hubscore
from hubscore.cli import flags, terminal
from hubscore.cli.flags import HubPath, Keywords
from hubscore.io.screen_text import plain, wrapped

EXAMPLE = flags.example("hubscore dashboard my-hub --dashboard-config predevals-config.yml --out site")


@flags.with_flags("dashboard")
def dashboard(hub: HubPath, keywords: Keywords) -> None:
    """Write the files that the hubverse dashboard loads."""
    from hubscore.cli import printing
    from hubscore.dashboard.dashboard_config import CONFIG_FAULT

    strict = keywords.pop("strict", False)
    with terminal.progress_bar("Scoring") as progress:
        problems = hubscore.write_dashboard(hub, **keywords, progress=progress)
    of_config = problems["code"] == CONFIG_FAULT
    for message in problems["message"][of_config]:  # each has its own remedy
        terminal.remark(f"warning {CONFIG_FAULT}\n{wrapped(message, '  ')}")
    if not of_config.all():
        terminal.remark(printing.problems_text(problems[~of_config]))
    terminal.show(plain(f"Dashboard files: {keywords['out']}"))
    if strict and (problems["severity"] == "error").any():
        raise typer.Exit(terminal.ERRORS_FOUND)
