"""The options of reading, scoring and ranking. The public functions build these groups and hand them on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, get_args

import numpy as np
import pandas as pd

from hubscore.errors import HubscoreError, choose
from hubscore.formulas.distribution.fit_options import FitOptions as FitOptions
from hubscore.formulas.distribution.fit_options import Tails as Tails
from hubscore.formulas.scales import ClippedLogScale, Scale
from hubscore.formulas.weights import LevelWeights
from hubscore.option_field import (
    COMMA_LIST,
    DAY,
    FILE,
    FILES,
    FOLDER_TO_WRITE,
    NAMED_NUMBERS,
    NUMBER,
    NUMBER_OR_FILE,
    PAIRS,
    RANGE,
    REQUIRED,
    SWITCH,
    TEXT,
    TEXTS,
    WHOLE_NUMBER,
    Option,
    OptionGroup,
    option,
)
from hubscore.options.arguments import as_aggregates, as_list, as_period
from hubscore.options.threshold_options import ThresholdOptions
from hubscore.options.types import (
    Aggregates,
    Between,
    Budget,
    ByUnit,
    Categories,
    Config,
    Crossing,
    Day,
    Errors,
    Format,
    KeepOrDrop,
    Metrics,
    Missing,
    Names,
    Observations,
    Pairs,
    PathLike,
    Preset,
    Progress,
    RankBy,
    Rounds,
    Scales,
    SizeLimits,
    Test,
    Weights,
    Where,
    Zeros,
)

if TYPE_CHECKING:
    from distributed import Client
    from pyarrow.fs import FileSystem


def _is_default(declared: Option, value: object) -> bool:
    return isinstance(value, str | int | float | None) and value == declared.default


def changed(options: OptionGroup) -> dict[str, object]:
    """Return the options that are not at their defaults, by keyword."""
    return {declared.name: value for declared, value in options.values() if not _is_default(declared, value)}


def recorded(options: OptionGroup) -> dict[str, object]:
    """Return what run.json records: the options that were changed, and all that shape a ranking."""
    return {
        declared.name: value
        for declared, value in options.values()
        if declared.recorded or (declared.recorded is None and not _is_default(declared, value))
    }


def _require_whole(name: str, value: object, least: float, remedy: str) -> None:
    if value is not None and not (
        isinstance(value, int | float | np.number) and value >= least and float(value).is_integer()
    ):
        raise HubscoreError(f"{name} is {value!r}. {remedy}")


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
        _require_whole("date_offset", self.date_offset, -np.inf, "Give a whole number of days.")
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
class ScoreOptions(OptionGroup):
    """What is scored, and on which scales. `between` and the fit's floor are on the natural scale."""

    heading = "Scores"

    scale: Scales = option(
        "natural",
        "The scale that forecast and observation are put on before scoring: natural, log or sqrt.",
        COMMA_LIST,
        "natural|log|sqrt",
        in_python="A list gives a row for each.",
    )
    scale_by_target: bool = option(
        False,
        "Use the log scale, but the natural one for a target with negative observations.",
        recorded=False,
    )
    offset: float = option(1.0, "The log scale is log(x + offset).", NUMBER, "X", recorded=True)
    fit: FitOptions = field(default_factory=FitOptions)
    level_weights: LevelWeights | None = option(
        None,
        "Weigh the levels in WIS and CRPS: center, tails, left or right.",
        TEXTS._replace(flag_type=str | None),
        "NAME",
        in_python="Or give your own weights, as a function, a mapping or a list.",
        recorded=True,
    )
    between: Between = option(
        None,
        "The CRPS counts only the thresholds in this range. Either end may be left open.",
        RANGE,
        "LOW,HIGH",
        in_python="Give a pair, with None for an open end.",
        recorded=True,
    )
    probability_floor: float = option(
        0.0,
        "The least probability that the log score credits, which keeps it finite.",
        NUMBER,
        "P",
        recorded=True,
    )
    joint_across: Names = option(
        None,
        "The columns that a sample's path runs over, for joint scores. By default, as the config says.",
        COMMA_LIST,
        "COLUMN",
    )
    metrics: Metrics = option(
        None,
        "Such as wis, crps, log_score or interval_coverage_90. The first one ranks. By default, each output "
        "type's usual ones.",
        COMMA_LIST,
        "NAME",
        flags=("--metric",),
        in_python='A mapping gives your own, as {"name": function}; see `hubscore.CustomMetric`.',
    )

    def __post_init__(self) -> None:
        if not 0 <= self.probability_floor < 1:
            raise HubscoreError(
                f"The probability floor is {self.probability_floor}. Give a small probability; "
                "4.54e-5 caps the log score at 10."
            )
        _ = self.scales

    @property
    def scales(self) -> list[Scale]:
        return [
            (ClippedLogScale if self.scale_by_target and name == "log" else Scale)(name, self.offset)
            for name in dict.fromkeys(as_list(self.scale) or ["natural"])
        ]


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
        _require_whole("last", self.last, 1, "Give a number of rounds, 1 or more.")
        choose("way to treat totals", self.totals, get_args(KeepOrDrop))
        choose("way to treat hindcasts", self.hindcasts, get_args(KeepOrDrop))


@dataclass(frozen=True)
class PresetOptions(OptionGroup):
    """Which set of rules a run follows, where the user has not chosen."""

    heading = "Preset"

    name: Preset | None = option(
        None,
        "Rules for the scale, the ranking and what is left out: recommended, cdc, hubverse or respicast. "
        "An option given beside it wins.",
        TEXT,
        "NAME",
        name="preset",
    )
    given: frozenset[str] = option(frozenset(), "The options that the user has chosen.", recorded=False)

    def __post_init__(self) -> None:
        if self.name is not None:
            choose("preset", self.name, get_args(Preset))


@dataclass(frozen=True)
class SummaryOptions(OptionGroup):
    """How scores are pooled and ranked."""

    heading = "Ranking"

    baseline: Names = option(
        None,
        "The model to compare with. Of several, each target takes the first that it has. 'auto' is the model "
        "named like a baseline, which a run takes by default.",
        TEXTS,
        "MODEL",
    )
    by: Names = option(None, "Further columns to summarise by.", COMMA_LIST, "COLUMN")
    min_share: float = option(
        0.0,
        "Leave out the models that have less than this share of the baseline's tasks.",
        NUMBER,
        "SHARE",
        recorded=True,
    )
    missing: Missing = option(
        "shared",
        "Where a model skipped tasks: compare on the rest (shared), keep only the tasks that all have "
        "(complete), or fill in the baseline's score (baseline) or the worst (worst).",
        TEXT,
        "RULE",
        recorded=True,
    )
    zeros: Zeros = option(
        "drop",
        "Whether to drop or keep tasks that score 0, in arithmetic and geometric means.",
        TEXT,
        "drop|keep",
        recorded=True,
    )
    rank_by: RankBy = option(
        "collective",
        "The relative score that ranks: collective, pairwise, geometric or arithmetic.",
        TEXT,
        "KIND",
        recorded=True,
    )
    pool_budgets: bool = option(False, "Average allocation scores over their budgets.")

    def __post_init__(self) -> None:
        choose("way to treat missing forecasts", self.missing, get_args(Missing))
        choose("way to treat scores of 0", self.zeros, get_args(Zeros))
        choose("relative score to rank by", self.rank_by, get_args(RankBy))
        if self.min_share is None or not 0 <= self.min_share <= 1:
            raise HubscoreError(f"min_share is {self.min_share}. Give a share from 0 to 1, such as 0.75.")


@dataclass(frozen=True)
class TestOptions(OptionGroup):
    """How a difference between two models is tested."""

    __test__ = False  # pytest would take it for a class of tests, by its name
    heading = "Ranking"

    method: Test = option(
        "ar1",
        "The test behind the intervals: ar1, cosine or hln. The last two suit only scores whose size is "
        "steady from round to round.",
        TEXT,
        "ar1|cosine|hln",
        name="test",
        recorded=True,
    )
    rounds: Rounds = option(
        "pooled",
        "Test the total score (pooled), or who wins a typical round (equal).",
        TEXT,
        "pooled|equal",
        recorded=True,
    )
    over: str | None = option(None, "The column of rounds, if it is not found.", TEXT, "COLUMN")
    persistence: float | None = option(
        None,
        "For ar1: how alike neighbouring rounds are, from 0 to under 1. By default it is estimated.",
        NUMBER,
        "X",
    )
    horizon: int | None = option(None, "For hln: the number of rounds that a forecast spans.")
    confidence: float = option(0.95, "The confidence of the intervals.")

    def __post_init__(self) -> None:
        choose("way to weigh rounds", self.rounds, get_args(Rounds))
        choose("test", self.method, get_args(Test))
        _require_whole("horizon", self.horizon, 1, "Give the number of rounds that a forecast spans.")
        if not 0 < self.confidence < 1:
            raise HubscoreError(f"confidence is {self.confidence}. Give a probability, such as 0.95.")
        if self.persistence is not None and not 0 <= self.persistence < 1:
            raise HubscoreError(f"persistence is {self.persistence}. Give a number from 0 to under 1.")


@dataclass(frozen=True)
class AllocationOptions(OptionGroup):
    """What is shared, and on what terms."""

    heading = "Sharing"

    budget: Budget = option(
        REQUIRED,
        "What there is to share: a number, a list (200,1000), a range (200:60000:200), or a table of budgets "
        "by task.",
        FILES._replace(toml_types=(int, float, str, list), in_words="a number"),
        "K",
    )
    across: str | Sequence[str] = option("location", "What the budget is shared over.", COMMA_LIST, "COLUMN")
    cost: ByUnit = option(0, "What a unit costs: a number, or a table by location.", NUMBER_OR_FILE, "X|FILE")
    loss: ByUnit = option(
        1, "What a unit of unmet need loses: a number, or a table by location.", NUMBER_OR_FILE, "X|FILE"
    )
    unit_weight: ByUnit = option(
        1, "What a unit takes from the budget: a number, or a table by location.", NUMBER_OR_FILE, "X|FILE"
    )
    benchmarks: Mapping[str, ByUnit] | None = option(
        None, "A name and shares for each rule, such as per capita, to set beside the models."
    )


@dataclass(frozen=True)
class WorkerOptions(OptionGroup):
    """Where a run's work is done."""

    heading = "Running"

    jobs: int | None = option(None, "Threads. By default, one for each core, up to 8.", WHOLE_NUMBER, "N")
    scheduler: str | None = option(
        None, "Run on the Dask cluster at this address, whose workers can see the files.", TEXT, "ADDRESS"
    )
    client: "Client | None" = option(None, "Run on the cluster of this `distributed.Client`.", recorded=False)
    progress: Progress | None = option(
        None, "A function to call with the work done and the total.", recorded=False
    )

    def __post_init__(self) -> None:
        _require_whole("jobs", self.jobs, 1, "Give 1 or more.")


@dataclass(frozen=True)
class OutputOptions(OptionGroup):
    """What a run writes, and whether an error stops it."""

    heading = "Output"

    out: PathLike | None = option(
        None, "Write every table and run.json in this folder.", FOLDER_TO_WRITE, "DIR"
    )
    format: Format = option("csv", "The format of the tables: csv or parquet.", TEXT, "csv|parquet")
    report: bool = option(
        False, "Write an HTML report: report.html beside the tables, or hubscore-report.html.", SWITCH
    )
    strict: bool = option(
        False,
        "Fail if anything was set aside for an error: the exit status is then 1.",
        SWITCH,
        in_python="In Python, it raises `ValidationError`.",
    )
    title: str | None = option(None, "The report's title. By default, the hub's name.", TEXT, "TEXT")
    print_as: Literal["text", "markdown", "latex"] | None = option(
        None,
        "How the leaderboard is printed: text, with its verdict; or the table alone, in markdown or latex.",
        TEXT,
        "text|markdown|latex",
        name="print",
        in_python="In Python, nothing is printed by default.",
        recorded=False,
    )
    full: bool = option(False, "Print every ranking, model and kind of problem.", SWITCH, recorded=False)
    letter: bool = option(
        False,
        "Print a short letter in Markdown instead, and write it as letter.md beside the tables.",
        SWITCH,
        in_python="In Python, it is printed only if it is not written.",
        recorded=False,
    )

    def __post_init__(self) -> None:
        choose("format", self.format, get_args(Format))
        if self.print_as is not None:
            choose("way to print", self.print_as, ("text", "markdown", "latex"))
        if self.letter and self.print_as == "latex":
            raise HubscoreError("The letter is in Markdown. Leave out --letter or --print latex.")


@dataclass(frozen=True)
class AdditionOptions(OptionGroup):
    """What a run adds to the models that it is given."""

    heading = "Adding to the models"

    with_baseline: bool = option(
        False, "Add a flat baseline, hubscore-baseline. It is the baseline if there is no other.", SWITCH
    )
    importance: bool = option(
        False, "Add a table of how much each model lowers the WIS of the mean ensemble of them all.", SWITCH
    )


@dataclass(frozen=True)
class RunOptions(OptionGroup):
    """All the options of a batch job."""

    preset: PresetOptions = PresetOptions()
    table: TableOptions = TableOptions()
    filters: FilterOptions = FilterOptions()
    score: ScoreOptions = ScoreOptions()
    threshold: ThresholdOptions = field(default_factory=ThresholdOptions)
    summary: SummaryOptions = SummaryOptions()
    test: TestOptions = TestOptions()
    workers: WorkerOptions = WorkerOptions()
    output: OutputOptions = OutputOptions()
    additions: AdditionOptions = AdditionOptions()


@dataclass(frozen=True)
class AllocationRunOptions(OptionGroup):
    """What `evaluate_allocations` gives, beside the terms that it shares with the accessor."""

    heading = "Sharing"

    plan: bool = option(
        False,
        "Give the allocations only, in whole units too, with no observations. It takes the latest round, "
        "unless a filter chooses others.",
        SWITCH,
    )
    population: ByUnit | None = option(
        None,
        "A table of location and population. It adds the per-capita rule beside the models.",
        FILE._replace(toml_types=NUMBER_OR_FILE.toml_types),
        "FILE",
    )
    integrate: bool = option(
        False, "Give each task's mean score over the budgets, not a score for each.", SWITCH
    )
    budget_weights: Weights = option(
        None, "A weight for each budget, as a list, a mapping or a function. By default they are equal."
    )
    allocations: bool | None = option(
        None,
        "Whether to keep the allocations. By default they are kept for a single budget.",
        SWITCH,
        flags=("--allocations/--no-allocations",),
    )
    by_location: bool = option(False, "Also give each location's part in the scores.", SWITCH)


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
