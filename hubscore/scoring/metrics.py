"""Every metric, declared once. A new one is a function and a row of `METRICS`."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hubscore.errors import HubscoreError, unknown
from hubscore.rules import categorical, quantile, sample
from hubscore.rules.arrays import Array, Index, Matrix, Vector
from hubscore.rules.scales import Scale
from hubscore.rules.weights import LevelWeights, weights_at

if TYPE_CHECKING:  # SciPy loads only when something is fitted
    from hubscore.distribution.fit import Fit

RATIO, DIFFERENCE = "ratio", "difference"
PARTS = ("overprediction", "underprediction", "dispersion")


@dataclass(frozen=True)
class Settings:
    """The options of metrics. `floor` and `between` are on the natural scale."""

    tails: str = "normal"
    floor: float | None = None
    tie_tolerance: float | None = None
    level_weights: LevelWeights | None = None
    between: tuple[float | None, float | None] | None = None
    probability_floor: float = 0.0

    def __post_init__(self) -> None:
        if not 0 <= self.probability_floor < 1:
            raise HubscoreError(
                f"The probability floor is {self.probability_floor}. Give a small probability; "
                "4.54e-5 caps the log score at 10."
            )
        if (self.tails, self.floor, self.tie_tolerance) != ("normal", None, None):
            self.fit([(np.array([0.25, 0.75]), np.empty((0, 2)))])

    def fit(self, parts: list[tuple[Vector, Matrix]], scale: Scale | None = None) -> "Fit":
        """The distributions through some quantiles, which are already on the scale."""
        from hubscore.distribution.fit import TIE_TOLERANCE, FitOptions, fit

        options = FitOptions(
            self.tails, self.floor, TIE_TOLERANCE if self.tie_tolerance is None else self.tie_tolerance
        )
        if self.floor is not None and scale is not None:
            options = replace(options, floor=scale.apply_to_bound(self.floor))
        return fit(parts, options)

    @cached_property
    def _crps(self) -> dict[Scale, Callable[["Fit", Index, Vector], Vector]]:
        return {}

    def crps(self, scale: Scale) -> Callable[["Fit", Index, Vector], Vector]:
        from hubscore.distribution.quantile_distribution import bounds, crps_function

        if scale not in self._crps:
            start, stop = map(scale.apply_to_bound, bounds(self.between))
            self._crps[scale] = crps_function(self.level_weights, (start, stop))
        return self._crps[scale]


@dataclass(frozen=True)
class Block:
    """What a metric is given: some forecasts with the same levels, and their observations, on one scale."""

    levels: Vector
    values: Matrix
    observed: Array
    scale: Scale
    settings: Settings

    @property
    def arrays(self) -> tuple[Vector, Matrix, Array]:
        return self.levels, self.values, self.observed

    @cached_property
    def _fit(self) -> "Fit":
        return self.settings.fit([(self.levels, self.values)], self.scale)

    def fitted(self, function: Callable[["Fit", Index, Vector], Vector], *, wide: bool = False) -> Vector:
        """A function of each fitted distribution, at its observation."""
        from hubscore.distribution.quantile_distribution import apply

        return apply(function, self._fit, np.arange(len(self.values)), self.observed, wide=wide)


class Metric(NamedTuple):
    name: str
    output_type: str
    function: Callable[[Block], Vector]
    relative: str = ""  # how it is compared with a baseline, if it is
    default: bool = False
    fitted: bool = False  # needs a distribution through the quantiles
    needs: tuple[float, ...] = ()  # levels without which a forecast is faulty


def _wis(block: Block) -> Vector:
    weights = block.settings.level_weights
    return quantile.wis(*block.arrays, None if weights is None else weights_at(block.levels, weights))


def _part(function: Callable[[Vector, Matrix, Vector], Vector]) -> Callable[[Block], Vector]:
    def part(block: Block) -> Vector:
        weighted = block.settings.level_weights is not None
        return np.full(len(block.values), np.nan) if weighted else function(*block.arrays)

    return part


def _median_error(block: Block) -> Vector:
    return sample.absolute_error(quantile.quantile_at(block.levels, block.values, 0.5), block.observed)


def _fitted_crps(block: Block) -> Vector:
    return block.fitted(block.settings.crps(block.scale), wide=True)


def _fitted_log_score(block: Block) -> Vector:
    from hubscore.distribution.evaluate import log_score

    return _capped(block.fitted(log_score), block)


def _capped(log_score: Vector, block: Block) -> Vector:
    floor = block.settings.probability_floor
    return np.minimum(log_score, -np.log(floor)) if floor else log_score


def _sample_crps(block: Block) -> Vector:
    if block.settings.level_weights is not None or block.settings.between is not None:
        raise HubscoreError(
            "A weighted CRPS needs quantiles. Leave the samples out, or convert them with quantiles()."
        )
    return sample.crps(block.values, block.observed)


def _pmf_log_score(block: Block) -> Vector:
    return _capped(categorical.log_score(block.values, block.observed), block)


def _pmf_rps(block: Block) -> Vector:
    if not len(block.levels):
        return np.full(len(block.values), np.nan)
    return categorical.rps(block.values, block.observed, block.levels)


def _of_point(
    error: Callable[[Vector, Vector], Vector], point: Callable[..., Vector]
) -> Callable[[Block], Vector]:
    return lambda block: error(point(block.values, axis=1), block.observed)


_INTERVALS: dict[str, Callable[[Vector, Vector, Vector, float], Vector]] = {
    "coverage": lambda lower, upper, observed, _: quantile.interval_coverage(lower, upper, observed),
    "width": lambda lower, upper, *_: upper - lower,
    "score": quantile.interval_score,
}
_INTERVAL = re.compile(rf"interval_({'|'.join(_INTERVALS)})_(\d\d?(?:\.\d+)?|100)")


def _interval(name: str, default: bool = False) -> list[Metric]:
    """The metric of a central interval, such as interval_width_80, if the name is one."""
    found = _INTERVAL.fullmatch(name)
    if not found or name == "interval_score_100":
        return []
    kind, percent = found[1], float(found[2])

    def function(block: Block) -> Vector:
        ends = quantile.central_interval(block.levels, block.values, percent)
        return _INTERVALS[kind](*ends, block.observed, 1 - percent / 100)

    return [Metric(name, "quantile", function, RATIO if kind == "score" else "", default)]


# The first metric of an output type that can be made relative ranks its leaderboard.
METRICS = [
    Metric("wis", "quantile", _wis, RATIO, default=True),
    Metric("overprediction", "quantile", _part(quantile.overprediction), default=True),
    Metric("underprediction", "quantile", _part(quantile.underprediction), default=True),
    Metric("dispersion", "quantile", _part(lambda *arrays: quantile.dispersion(*arrays[:2])), default=True),
    Metric("bias", "quantile", lambda block: quantile.bias(*block.arrays), default=True),
    Metric("crps", "quantile", _fitted_crps, RATIO, fitted=True),
    Metric("ae_median", "quantile", _median_error, RATIO, default=True),
    *_interval("interval_coverage_50", default=True),
    *_interval("interval_coverage_95", default=True),
    Metric("log_score", "quantile", _fitted_log_score, DIFFERENCE, fitted=True),
    Metric("crps", "sample", _sample_crps, RATIO, default=True),
    Metric("ae_median", "sample", _of_point(sample.absolute_error, np.median), RATIO, default=True),
    Metric("se_mean", "sample", _of_point(sample.squared_error, np.mean), RATIO, default=True),
    Metric("rps", "pmf", _pmf_rps, RATIO, default=True),
    Metric("brier", "pmf", lambda b: categorical.brier(b.values, b.observed), RATIO, default=True),
    Metric("log_score", "pmf", _pmf_log_score, DIFFERENCE, default=True),
    Metric("rps", "cdf", lambda b: categorical.squared_distance(b.values, b.observed), RATIO, default=True),
    Metric("se_point", "mean", _of_point(sample.squared_error, np.mean), RATIO, default=True),
    Metric("ae_point", "median", _of_point(sample.absolute_error, np.mean), RATIO, default=True),
]

# Scores that have a method of their own, since they take more than a name.
_OTHERS = dict.fromkeys(
    ["qs", "interval_score", "cost_loss", "allocation_score", "integrated_allocation_score"], RATIO
) | dict.fromkeys(["shortage", "allocation_loss", "oracle_loss"], "")


def _named(name: str) -> list[Metric]:
    return [metric for metric in METRICS if metric.name == name] or _interval(name)


def select(names: str | Iterable[str] | None) -> list[Metric]:
    """The metrics of these names, for every output type that has them; or else the defaults."""
    if names is None:
        return [metric for metric in METRICS if metric.default]
    chosen = []
    for name in dict.fromkeys([names] if isinstance(names, str) else names):
        if name in _OTHERS:
            method = name if _OTHERS[name] else "allocation_score"
            raise HubscoreError(f"{name} is not scored by name. Use df.hubscore.{method}().")
        if not (found := _named(str(name))):
            known = [*(metric.name for metric in METRICS), "interval_width_90", "interval_score_90"]
            raise unknown("metric", name, known)
        chosen += found
    return chosen or select(None)


def relative_kind(name: str) -> str | None:
    """How a score column is compared with a baseline: "" if it is not, and None if it is not hubscore's."""
    found = _named(name)
    return found[0].relative if found else _OTHERS.get(name)


def measures_calibration(name: str) -> bool:
    """Whether a metric has an ideal value, so that a lower one is not a better one."""
    return name == "bias" or name.startswith("interval_coverage")
