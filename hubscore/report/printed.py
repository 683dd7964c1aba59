"""What a run prints of its rankings, as its options `print`, `full` and `letter` choose."""

from hubscore.options.run_options import OutputOptions
from hubscore.report.letter import compose_letter
from hubscore.report.paper_tables import leaderboard_table
from hubscore.report.saved_run import SavedRun
from hubscore.report.terminal_text import terminal_text


def printed(source: SavedRun, output: OutputOptions) -> str:
    """Return the letter, the table alone, or else the verdict with its table."""
    if output.letter:
        return compose_letter(source).rstrip()
    if output.print_as is None or output.print_as == "text":
        return terminal_text(source, full=output.full)
    return leaderboard_table(source, output.print_as)
