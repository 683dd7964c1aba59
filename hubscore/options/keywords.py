"""The keywords that many public functions share, as `**options: Unpack[...]` takes them.

A type checker reads these classes. `takes_options` shows each keyword to `help()` with its default.
"""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Literal, TypedDict

import pandas as pd

from hubscore.formulas.distribution.fit_options import Tails
from hubscore.formulas.weights import LevelWeights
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


class ColumnKeywords(TypedDict, total=False):
    """How any table of forecasts is understood."""

    config: Config
    task_ids: Names
    limits: SizeLimits
    rename: Pairs


class CheckKeywords(ColumnKeywords, total=False):
    """For a method that checks forecasts, and needs no observations."""

    errors: Errors
    crossing: Crossing
    categories: Categories


class JoinKeywords(TypedDict, total=False):
    """How observations meet forecasts."""

    observed_column: Pairs
    date_offset: int | None
    period: str | None
    aggregate: Aggregates
    same_across: Names


class FitKeywords(TypedDict, total=False):
    """How a distribution is fitted through quantiles."""

    tails: Tails
    floor: float | None
    tie_tolerance: float


class TableKeywords(CheckKeywords, JoinKeywords):
    """For a method that sets forecasts against observations."""


class CheckAndFitKeywords(CheckKeywords, FitKeywords):
    """For a method that fits distributions, and needs no observations."""


class TableAndFitKeywords(TableKeywords, FitKeywords):
    """For a method that sets fitted distributions against observations."""


class ThresholdKeywords(TypedDict, total=False):
    """A threshold that is given as a rate."""

    threshold_rate: float | None
    population: ByUnit | None


class ExceedanceKeywords(ThresholdKeywords, TableAndFitKeywords):
    """For `exceedance`."""


class FlatBaselineKeywords(ColumnKeywords, JoinKeywords):
    """For `flat_baseline`."""


class PlotKeywords(TableKeywords, total=False):
    """For a plot."""

    where: Where
    observations: Observations


class ModelPlotKeywords(PlotKeywords, total=False):
    """For a plot of all the models."""

    min_share: float


class RankedPlotKeywords(ModelPlotKeywords, total=False):
    """For a plot that compares the models' scores."""

    missing: Missing
    zeros: Zeros
    rank_by: RankBy


class FileKeywords(TypedDict, total=False):
    """For a function that reads files."""

    filesystem: "FileSystem | None"
    settings: PathLike | None


class ObservationKeywords(JoinKeywords, FileKeywords, total=False):
    """For a function that reads a hub's observations."""

    observations: Observations
    as_of: Day


class ForecastFileKeywords(ColumnKeywords, FileKeywords, total=False):
    """For `read_forecasts`."""

    errors: Errors


class ObservationFileKeywords(FileKeywords, total=False):
    """For `read_observations`."""

    as_of: Day
    observed_column: Pairs
    limits: SizeLimits
    rename: Pairs


class OutlookKeywords(ThresholdKeywords, total=False):
    """For an outlook."""

    where: Where
    out: PathLike | None
    format: Format
    report: bool
    title: str | None


class HubKeywords(ForecastFileKeywords, ObservationKeywords):
    """For a function that opens a hub."""


class WorkerKeywords(TypedDict, total=False):
    """Where a job's work is done."""

    jobs: int | None
    scheduler: str | None
    client: "Client | None"
    progress: Progress | None


class RunKeywords(ObservationKeywords, ColumnKeywords, FitKeywords, WorkerKeywords, total=False):
    """For a job that ranks a hub's models."""

    metrics: Metrics
    metric: Metrics
    scale: Scales
    baseline: Names
    by: Names
    min_share: float
    missing: Missing
    zeros: Zeros
    rank_by: RankBy
    test: Test
    rounds: Rounds
    over: str | None
    persistence: float | None
    where: Where
    exclude: PathLike | pd.DataFrame | None
    last: int | None
    totals: KeepOrDrop
    hindcasts: KeepOrDrop
    crossing: Crossing
    categories: Categories
    out: PathLike | None
    format: Format
    report: bool
    print: Literal["text", "markdown", "latex"] | None
    full: bool
    letter: bool
    title: str | None
    strict: bool


class EvaluateKeywords(RunKeywords, ThresholdKeywords, total=False):
    """For `evaluate`."""

    preset: Preset | None
    threshold: ByUnit | None
    offset: float
    level_weights: LevelWeights | None
    between: Between
    probability_floor: float
    joint_across: Names
    with_baseline: bool
    importance: bool


class SharingKeywords(TypedDict, total=False):
    """The terms on which a budget is shared."""

    across: str | Sequence[str]
    cost: ByUnit
    loss: ByUnit
    unit_weight: ByUnit
    benchmarks: Mapping[str, ByUnit] | None


class AllocateKeywords(SharingKeywords, CheckAndFitKeywords):
    """For a method that shares a budget."""


class AllocationScoreKeywords(SharingKeywords, TableAndFitKeywords):
    """For a method that scores how a budget was shared."""


class EvaluateAllocationsKeywords(SharingKeywords, RunKeywords, total=False):
    """For `evaluate_allocations`."""

    budget: Budget
    plan: bool
    population: ByUnit | None
    integrate: bool
    budget_weights: Weights
    allocations: bool | None
    by_location: bool


class DashboardKeywords(ObservationKeywords, WorkerKeywords, total=False):
    """For `write_dashboard`."""

    out: PathLike
    dashboard_config: PathLike | None
    config: PathLike | None
    strict_config: bool
    allow_missing_levels: bool
    crossing: Crossing
    limits: SizeLimits
    rename: Pairs
    strict: bool
