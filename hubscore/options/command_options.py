"""The options of `validate` and `dashboard`, and the settings file that every command takes."""

from dataclasses import dataclass

from hubscore.option_field import (
    DAY,
    FILE,
    FOLDER_TO_WRITE,
    REQUIRED,
    SWITCH,
    TEXT,
    OptionGroup,
    option,
)
from hubscore.options.types import (
    Day,
    PathLike,
)


@dataclass(frozen=True)
class SettingsOption(OptionGroup):
    """Where further options are written down."""

    heading = "Running"

    settings: PathLike | None = option(
        None, "Take options from this TOML file. Those given here win.", TEXT, "FILE"
    )


@dataclass(frozen=True)
class ValidationOptions(OptionGroup):
    """What a submission is held to."""

    heading = "Checks"

    at: Day = option(
        None,
        "Hold files to the submission window at this time: now, or such as 2025-01-15T17:00. A time with no "
        "zone is in the hub's.",
        DAY,
        "TIME",
    )
    lenient: bool = option(
        False, "Report only what stops fair scoring. A hub with no config always gets this check.", SWITCH
    )
    skip_config_check: bool = option(False, "Pass over faults in the hub's own config.", SWITCH)
    format: str = option(
        "text",
        "How to print the verdict: json lists every problem; github annotates a pull request.",
        TEXT,
        "text|json|github",
    )


@dataclass(frozen=True)
class DashboardOptions(OptionGroup):
    """Which dashboard's files are written, and where."""

    heading = "Dashboard"

    out: PathLike = option(
        REQUIRED, "Write scores/ and predevals-options.json in this folder.", FOLDER_TO_WRITE, "DIR"
    )
    dashboard_config: PathLike | None = option(
        None,
        "The predevals-config.yml. By default, the one in the hub's hub-config folder.",
        FILE,
        "FILE",
        flags=("--dashboard-config", "--config"),
    )
    strict_config: bool = option(
        False, "Refuse a config that the R tool refuses, in place of warning.", SWITCH
    )
