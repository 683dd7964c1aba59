"""Every option's name, type and default. The public faces build these, and hand them on whole."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass
from typing import TYPE_CHECKING, get_args

import numpy as np
import pandas as pd

from hubscore.errors import HubscoreError, choose
from hubscore.formulas.distribution.fit_options import FitOptions as FitOptions
from hubscore.formulas.distribution.fit_options import Tails as Tails
from hubscore.formulas.scales import Scale
from hubscore.formulas.weights import LevelWeights
from hubscore.options.arguments import as_list
from hubscore.options.types import (
    Aggregate,
    Between,
    Budget,
    ByUnit,
    Categories,
    Config,
    Crossing,
    Day,
    Errors,
    Format,
    Metrics,
    Missing,
    Names,
    Observations,
    Pairs,
    PathLike,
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


def changed(options: object) -> dict[str, object]:
    """The options that are not at their defaults, by name, with those of nested groups."""
    found: dict[str, object] = {}
    for option in fields(options) if is_dataclass(options) else ():
        value = getattr(options, option.name)
        if type(value).__name__.endswith("Options"):
            found |= changed(value)
        elif not (isinstance(value, str | int | float | None) and value == option.default):
            found[option.name] = value
    return found


def _require_whole(name: str, value: object, least: float, remedy: str) -> None:
    if value is not None and not (
        isinstance(value, int | float | np.number) and value >= least and float(value).is_integer()
    ):
        raise HubscoreError(f"{name} is {value!r}. {remedy}")


@dataclass(frozen=True)
class JoinOptions:
    """Which observations, and how they meet the forecasts."""

    observations: Observations = None
    observed_column: Pairs = None
    date_offset: int | None = None
    aggregate: Aggregate | None = None
    same_across: Names = None
    as_of: Day = None

    def __post_init__(self) -> None:
        _require_whole("date_offset", self.date_offset, -np.inf, "Give a whole number of days.")
        if abs(self.date_offset or 0) > 10_000:
            raise HubscoreError(f"date_offset is {self.date_offset}. Give a few days, such as -1.")
        if self.aggregate is not None:
            choose("way to aggregate days", self.aggregate, get_args(Aggregate))


@dataclass(frozen=True)
class TableOptions:
    """How forecasts are read and checked."""

    errors: Errors = "raise"
    crossing: Crossing = "error"
    config: Config = None
    task_ids: Names = None
    categories: Categories = None
    limits: SizeLimits = None
    rename: Pairs = None
    join: JoinOptions = JoinOptions()
    filesystem: "FileSystem | None" = None
    allow_missing_levels: bool = False

    def __post_init__(self) -> None:
        choose("way to handle errors", self.errors, get_args(Errors))
        choose("way to handle crossing quantiles", self.crossing, get_args(Crossing))


@dataclass(frozen=True)
class ScoreOptions:
    """What is scored, and on which scales. `between` and the fit's floor are on the natural scale."""

    scale: Scales = "natural"
    offset: float = 1.0
    fit: FitOptions = field(default_factory=FitOptions)
    level_weights: LevelWeights | None = None
    between: Between = None
    probability_floor: float = 0.0
    joint_across: Names = None
    metrics: Metrics = None

    def __post_init__(self) -> None:
        if not 0 <= self.probability_floor < 1:
            raise HubscoreError(
                f"The probability floor is {self.probability_floor}. Give a small probability; "
                "4.54e-5 caps the log score at 10."
            )
        _ = self.scales

    @property
    def scales(self) -> list[Scale]:
        return [Scale(name, self.offset) for name in dict.fromkeys(as_list(self.scale) or ["natural"])]


@dataclass(frozen=True)
class FilterOptions:
    """Which forecasts a run keeps."""

    where: Where = None
    exclude: PathLike | pd.DataFrame | None = None
    last: int | None = None

    def __post_init__(self) -> None:
        _require_whole("last", self.last, 1, "Give a number of rounds, 1 or more.")


@dataclass(frozen=True)
class SummaryOptions:
    """How scores are pooled and ranked."""

    baseline: Names = None
    by: Names = None
    min_share: float = 0.0
    missing: Missing = "shared"
    zeros: Zeros = "drop"
    rank_by: RankBy = "collective"
    pool_budgets: bool = False

    def __post_init__(self) -> None:
        choose("way to treat missing forecasts", self.missing, get_args(Missing))
        choose("way to treat scores of 0", self.zeros, get_args(Zeros))
        choose("relative score to rank by", self.rank_by, get_args(RankBy))
        if self.min_share is None or not 0 <= self.min_share <= 1:
            raise HubscoreError(f"min_share is {self.min_share}. Give a share from 0 to 1, such as 0.75.")


@dataclass(frozen=True)
class TestOptions:
    """How a difference between two models is tested."""

    method: Test = "ar1"
    rounds: Rounds = "pooled"
    over: str | None = None
    persistence: float | None = None
    horizon: int | None = None
    confidence: float = 0.95

    def __post_init__(self) -> None:
        choose("way to weigh rounds", self.rounds, get_args(Rounds))
        choose("test", self.method, get_args(Test))
        _require_whole("horizon", self.horizon, 1, "Give the number of rounds that a forecast spans.")
        if not 0 < self.confidence < 1:
            raise HubscoreError(f"confidence is {self.confidence}. Give a probability, such as 0.95.")
        if self.persistence is not None and not 0 <= self.persistence < 1:
            raise HubscoreError(f"persistence is {self.persistence}. Give a number from 0 to under 1.")


@dataclass(frozen=True)
class AllocationOptions:
    """What is shared, and on what terms."""

    budget: Budget
    across: str | Sequence[str] = "location"
    cost: ByUnit = 0
    loss: ByUnit = 1
    unit_weight: ByUnit = 1
    benchmarks: Mapping[str, ByUnit] | None = None


@dataclass(frozen=True)
class WorkerOptions:
    """Where a run's work is done."""

    jobs: int | None = None
    scheduler: str | None = None
    client: "Client | None" = None
    progress: Progress | None = None

    def __post_init__(self) -> None:
        _require_whole("jobs", self.jobs, 1, "Give 1 or more.")


@dataclass(frozen=True)
class OutputOptions:
    """What a run writes, and whether an error stops it."""

    out: PathLike | None = None
    format: Format = "csv"
    report: bool = False
    strict: bool = False
    title: str | None = None

    def __post_init__(self) -> None:
        choose("format", self.format, get_args(Format))


@dataclass(frozen=True)
class AdditionOptions:
    """What a run adds to the models that it is given."""

    with_baseline: bool = False
    importance: bool = False


@dataclass(frozen=True)
class RunOptions:
    """All the options of a batch job."""

    table: TableOptions = TableOptions()
    filters: FilterOptions = FilterOptions()
    score: ScoreOptions = ScoreOptions()
    summary: SummaryOptions = SummaryOptions()
    test: TestOptions = TestOptions()
    workers: WorkerOptions = WorkerOptions()
    output: OutputOptions = OutputOptions()
    additions: AdditionOptions = AdditionOptions()


@dataclass(frozen=True)
class AllocationRunOptions:
    """What `evaluate_allocations` gives, beside the terms that it shares with the accessor."""

    plan: bool = False
    population: ByUnit | None = None
    integrate: bool = False
    budget_weights: Weights = None
    allocations: bool | None = None
    by_location: bool = False
