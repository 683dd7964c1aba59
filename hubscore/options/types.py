"""The types of the options, as they stand in signatures."""

import os
from collections.abc import Callable, Mapping, Sequence
from datetime import date
from typing import Literal, Protocol, TypeAlias, runtime_checkable

import pandas as pd

from hubscore.formulas.arrays import Vector
from hubscore.formulas.distribution.fit_options import FitOptions as FitOptions
from hubscore.formulas.distribution.fit_options import Tails as Tails
from hubscore.formulas.weights import WeightFunction
from hubscore.keys.other_frames import ArrowTable


@runtime_checkable
class OpenHub(Protocol):
    """A `hubscore.Hub`."""

    def forecasts(self) -> pd.DataFrame: ...

    def observations(self) -> pd.DataFrame: ...


PathLike: TypeAlias = str | os.PathLike[str]
Names: TypeAlias = str | Sequence[str] | None
Pairs: TypeAlias = Mapping[str, str] | Names  # a mapping, or texts such as "OLD=NEW"
Day: TypeAlias = str | date | None
Numbers: TypeAlias = float | Sequence[float] | Vector
Weights: TypeAlias = Sequence[float] | Mapping[float, float] | WeightFunction | None
Config: TypeAlias = PathLike | OpenHub | None
ObservationTable: TypeAlias = pd.DataFrame | ArrowTable | pd.Series | PathLike | OpenHub
Observations: TypeAlias = ObservationTable | Sequence[PathLike] | Mapping[str, ObservationTable] | None
Forecasts: TypeAlias = (
    PathLike | OpenHub | pd.DataFrame | ArrowTable | Sequence[PathLike | OpenHub | pd.DataFrame | ArrowTable]
)
Categories: TypeAlias = Sequence[str] | Mapping[str, Sequence[str]] | None
SizeLimits: TypeAlias = Mapping[str, int] | None
Where: TypeAlias = Names | Mapping[str, object]
Between: TypeAlias = tuple[float | None, float | None] | None
Budget: TypeAlias = Numbers | pd.Series | pd.DataFrame | Mapping[str, float] | PathLike
ByUnit: TypeAlias = float | pd.Series | pd.DataFrame | Mapping[str, float] | PathLike
Progress: TypeAlias = Callable[[float, float], None]
MetricFunction: TypeAlias = Callable[[Vector, Vector, Vector], Vector]
Metrics: TypeAlias = Names | Mapping[str, MetricFunction] | Sequence[str | Mapping[str, MetricFunction]]
Errors: TypeAlias = Literal["raise", "skip"]
Crossing: TypeAlias = Literal["error", "sort"]
Aggregate: TypeAlias = Literal["sum", "mean", "last"]
Aggregates: TypeAlias = Pairs  # one way for all targets, or a way for each
ScaleName: TypeAlias = Literal["natural", "log", "sqrt"]
Scales: TypeAlias = ScaleName | Sequence[ScaleName]
Missing: TypeAlias = Literal["shared", "complete", "baseline", "worst"]
Zeros: TypeAlias = Literal["drop", "keep"]
RankBy: TypeAlias = Literal["arithmetic", "geometric", "collective", "pairwise"]
Test: TypeAlias = Literal["ar1", "cosine", "hln"]
Rounds: TypeAlias = Literal["pooled", "equal"]
KeepOrDrop: TypeAlias = Literal["keep", "drop"]
Preset: TypeAlias = Literal["recommended", "cdc", "hubverse", "respicast"]
Format: TypeAlias = Literal["csv", "parquet"]
