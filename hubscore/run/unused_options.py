"""Warn of a run's options that nothing read, unless they came from the top of a settings file."""

from hubscore import problems
from hubscore.option_field import changed
from hubscore.options.run_options import RunOptions
from hubscore.problems import Problem


def with_unused_options(run_problems: list[Problem], options: RunOptions) -> list[Problem]:
    """Return a run's problems, with the warnings that its options for output call for."""
    output, notes = options.output, []
    if "format" in changed(output) and output.out is None:
        notes.append(problems.unused("format", "no tables are written without --out (out=)"))
    return problems.with_unused_merged(problems.not_about([*run_problems, *notes], options.table.inherited))
