"""The options that say which forecasts are read, how, and which observations meet them."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, get_args

import numpy as np
import pandas as pd

from hubscore.errors import HubscoreError, choose
from hubscore.option_field import (
    COMMA_LIST,
    DAY,
    FILE,
    FILES,
    NAMED_NUMBERS,
    PAIRS,
    SWITCH,
    TEXT,
    WHOLE_NUMBER,
    OptionGroup,
    option,
)
from hubscore.options.arguments import as_aggregates, as_period, require_whole
from hubscore.options.types import (
    Aggregates,
    Categories,
    Config,
    Crossing,
    Day,
    Errors,
    KeepOrDrop,
    Names,
    Observations,
    Pairs,
    PathLike,
    SizeLimits,
    Where,
)

if TYPE_CHECKING:
    from pyarrow.fs import FileSystem


@dataclass(frozen=True)
class JoinOptions(OptionGroup):
    """Which observations, and how they meet the forecasts."""

    heading = "Observations"

    observations: Observations = option(
        None,
        "What was observed: one table, or one for each target. By default, the hub's target data.",
        FILES,
        "[TARGET=]FILE",
        in_python="It may be a DataFrame, a path, a Hub, or a mapping from targets to those. For a table of "
        "forecasts, the default is its `observed` column.",
    )
    observed_column: Pairs = option(
        None,
        "For observations with a column for each target: which column is whose.",
        PAIRS,
        "TARGET=COLUMN",
        in_python='Give a mapping, or texts such as "TARGET=COLUMN".',
    )
    date_offset: int | None = option(
        None,
        "With no target date: it is the round, plus the horizon in the target's unit, plus these days.",
        WHOLE_NUMBER,
        "DAYS",
    )
    period: str | None = option(
        None,
        "Two columns that stand for a date: mmwr=YEAR,WEEK, iso=YEAR,WEEK or month=YEAR,MONTH. Horizons "
        "count from it.",
        TEXT,
        "CALENDAR=A,B",
    )
    aggregate: Aggregates = option(
        None,
        "Turn daily observations into weekly ones by their sum, their mean or the last, for one target or "
        "for all. A week with a day missing has none.",
        PAIRS,
        "[TARGET=]sum|mean|last",
        in_python="It may be a mapping from targets to those.",
    )
    same_across: Names = option(
        None, "Task columns that observations do not depend on, such as a scenario.", COMMA_LIST, "COLUMN"
    )
    as_of: Day = option(None, "Use the observations as they stood on this date.", DAY, "DATE")

    def __post_init__(self) -> None:
        require_whole("date_offset", self.date_offset, -np.inf, "Give a whole number of days.")
        if abs(self.date_offset or 0) > 10_000:
            raise HubscoreError(f"date_offset is {self.date_offset}. Give a few days, such as -1.")
        as_aggregates(self.aggregate)
        if self.period is not None:
            as_period(self.period)


@dataclass(frozen=True)
class TableOptions(OptionGroup):
    """How forecasts are read and checked."""

    heading = "Reading"

    errors: Errors = option(
        "raise",
        'Whether a faulty file or forecast raises `ValidationError` ("raise"), or is left out with a '
        'warning ("skip").',
        recorded=False,
    )
    crossing: Crossing = option(
        "error", "Treat crossing quantiles as an error, or sort them.", TEXT, "error|sort", recorded=True
    )
    config: Config = option(
        None,
        "A hub or its tasks.json, for forecasts outside one. It names the tasks, targets and levels.",
        FILE,
        "HUB",
    )
    task_ids: Names = option(
        None,
        "The task columns. By default the config's, or else those that the table needs.",
        COMMA_LIST,
        "COLUMN",
        flags=("--task-id",),
    )
    categories: Categories = option(
        None,
        "The categories of pmf forecasts, in order. By default, the config's.",
        COMMA_LIST._replace(flag_type=str | None, toml_types=PAIRS.toml_types),
        "A,B,...",
        in_python="A mapping gives that order for each target.",
    )
    limits: SizeLimits = option(
        None, "Raise a limit on size, as its error suggests.", NAMED_NUMBERS, "NAME=N", flags=("--limit",)
    )
    rename: Pairs = option(
        None,
        "Rename columns of the forecasts or of the observations.",
        PAIRS,
        "OLD=NEW",
        in_python='Give a mapping, or texts such as "OLD=NEW".',
    )
    join: JoinOptions = JoinOptions()
    filesystem: "FileSystem | None" = option(
        None,
        "The `pyarrow.fs.FileSystem` where the paths lie, if their addresses do not say.",
        recorded=False,
    )
    allow_missing_levels: bool = option(
        False, "Score quantile forecasts that lack levels which the hub requires.", SWITCH
    )
    inherited: frozenset[str] | None = option(
        None, "The options from the top of a settings file, which may go unread.", recorded=False
    )

    def __post_init__(self) -> None:
        choose("way to handle errors", self.errors, get_args(Errors))
        choose("way to handle crossing quantiles", self.crossing, get_args(Crossing))


@dataclass(frozen=True)
class FilterOptions(OptionGroup):
    """Which forecasts a run keeps."""

    heading = "Which forecasts"

    where: Where = option(
        None,
        "Keep some forecasts: 'horizon=0,1', 'location!=US', 'reference_date>=2024-11-30'. A place may go by "
        "its name. 'target_end_date=latest' is the date just observed.",
        PAIRS,
        "FILTER",
        in_python='It may also be a mapping, such as {"location": "01"}.',
    )
    exclude: PathLike | pd.DataFrame | None = option(
        None, "A table of tasks to leave out. A blank cell matches anything.", FILE, "FILE"
    )
    last: int | None = option(
        None, "Keep the latest so many rounds that have an observation, hindcasts aside.", WHOLE_NUMBER, "N"
    )
    totals: KeepOrDrop = option(
        "keep", "Keep or drop a place or group that is the sum of the others.", TEXT, "keep|drop"
    )
    hindcasts: KeepOrDrop = option(
        "keep", "Keep or drop forecasts with a negative horizon.", TEXT, "keep|drop"
    )
    first_horizon: int | None = option(None, "The least horizon that a preset keeps.", recorded=False)

    def __post_init__(self) -> None:
        require_whole("last", self.last, 1, "Give a number of rounds, 1 or more.")
        choose("way to treat totals", self.totals, get_args(KeepOrDrop))
        choose("way to treat hindcasts", self.hindcasts, get_args(KeepOrDrop))
