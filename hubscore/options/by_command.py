"""Which options each command has. Its flags and its section of a settings file both follow from this."""

from collections.abc import Collection
from typing import NamedTuple

from hubscore.formulas.distribution.fit_options import FitOptions
from hubscore.option_field import Option, OptionGroup
from hubscore.options.allocation_options import AllocationOptions, AllocationRunOptions
from hubscore.options.command_options import DashboardOptions, SettingsOption, ValidationOptions
from hubscore.options.explain_options import ExplainOptions
from hubscore.options.outlook_options import OutlookOptions
from hubscore.options.ranking_options import PresetOptions, SummaryOptions, TestOptions
from hubscore.options.review_options import ReviewOptions
from hubscore.options.round_option import RoundOption
from hubscore.options.run_options import AdditionOptions, OutputOptions, WorkerOptions
from hubscore.options.score_options import ScoreOptions
from hubscore.options.submission_options import BaselineOptions, EnsembleOptions, WritingOptions
from hubscore.options.table_options import FilterOptions, JoinOptions, TableOptions
from hubscore.options.threshold_options import ThresholdOptions


class Command(NamedTuple):
    """A command's options by keyword, in the order of its help."""

    options: dict[str, Option]
    section_only: Collection[str] = ()  # these are not taken from the top of a settings file


def offered(
    *groups: type[OptionGroup], only: Collection[str] = (), but: Collection[str] = ()
) -> dict[str, Option]:
    """Return the options of some groups that can be written as text."""
    return {
        name: declared
        for group in groups
        for name, declared in group.declared().items()
        if declared.form is not None and name not in but and (not only or name in only)
    }


_OBSERVATIONS = offered(JoinOptions)
_READING = offered(TableOptions, but=[*_OBSERVATIONS, "allow_missing_levels"])
_WHICH_FORECASTS = offered(FilterOptions) | _OBSERVATIONS
_RANKING_AND_WRITING = offered(SummaryOptions, TestOptions) | _READING | offered(OutputOptions)
_RUNNING = offered(SettingsOption, WorkerOptions)


def weekly_command(own: dict[str, Option]) -> Command:
    """Describe a command that shares with the others only the options on reading and observations.

    It takes those from the top of a settings file, and its `own` options only from its section.
    """
    return Command(own | _OBSERVATIONS | _READING | offered(SettingsOption), section_only=list(own))


# Each key is the name of a section in a settings file, which need not be the name of the command.
COMMANDS = {
    "evaluate": Command(
        offered(PresetOptions)
        | _WHICH_FORECASTS
        | offered(ScoreOptions, ThresholdOptions, AdditionOptions)
        | _RANKING_AND_WRITING
        | _RUNNING
    ),
    "allocate": Command(
        offered(AllocationOptions, AllocationRunOptions)
        | _WHICH_FORECASTS
        | offered(ScoreOptions, only=["metrics", "scale", *FitOptions.declared()])
        | _RANKING_AND_WRITING
        | _RUNNING
    ),
    "validate": Command(
        offered(ValidationOptions) | _READING | offered(SettingsOption, WorkerOptions, but=["scheduler"]),
        section_only=["format"],
    ),
    "review": weekly_command(offered(RoundOption, ReviewOptions)),
    "dashboard": Command(
        offered(DashboardOptions)
        | _OBSERVATIONS
        | offered(TableOptions, only=["allow_missing_levels", "rename", "crossing", "limits"])
        | offered(OutputOptions, only=["strict"])
        | _RUNNING,
        section_only=["out"],
    ),
    "outlook": weekly_command(
        offered(OutlookOptions) | offered(OutputOptions, only=["out", "format", "report", "title"])
    ),
    "explain": weekly_command(offered(ExplainOptions) | offered(FilterOptions, only=["where"])),
    "flat_baseline": weekly_command(offered(RoundOption, BaselineOptions, WritingOptions)),
    "ensemble": weekly_command(offered(RoundOption, EnsembleOptions, WritingOptions)),
}
