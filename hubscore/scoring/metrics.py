"""Declare every metric once, and look metrics up by name.

The arithmetic is in `hubscore.formulas`. A new metric is a function, a row of `FORMULAS`, and its name among
the `metrics` of its entry in `OUTPUT_TYPES`.
"""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hubscore.errors import HubscoreError, unknown
from hubscore.formulas import category_scores, path_scores, quantile_scores, sample_scores
from hubscore.formulas.arrays import Array, Index, Matrix, Vector
from hubscore.formulas.distribution.fit_options import FitOptions
from hubscore.formulas.scales import Scale
from hubscore.formulas.weights import weights_at
from hubscore.keys.output_types import CATEGORY, LEVEL, OUTPUT_TYPES, POINT, SAMPLE, THRESHOLD, OutputType
from hubscore.keys.output_types import PARTS as PARTS
from hubscore.options.score_options import ScoreOptions
from hubscore.tables.spec import TableSpec

if TYPE_CHECKING:  # SciPy loads only when something is fitted
    from hubscore.formulas.distribution.fit import Fit

# The two ways in which a score is compared with a baseline's.
RATIO, DIFFERENCE = "ratio", "difference"


def fit_quantiles(
    parts: list[tuple[Vector, Matrix]], options: FitOptions, scale: Scale | None = None
) -> "Fit":
    """Fit distributions through quantiles, given as pairs of levels and a forecasts × levels matrix.

    The quantiles are already on `scale`. The floor of the options is moved to it here.
    """
    from hubscore.formulas.distribution.fit import fit

    if options.floor is not None and scale is not None:
        options = replace(options, floor=scale.apply_to_bound(options.floor))
    return fit(parts, options)


@dataclass(frozen=True)
class Block:
    """What a metric is given: some forecasts with the same levels, and their observations, on one scale.

    For a joint metric, `values` and `observed` have the tasks of a path as their second axis.
    """

    levels: Vector
    values: Matrix  # forecasts × levels, samples or categories
    observed: Array
    scale: Scale
    options: ScoreOptions
    integrals: dict[Scale, Callable[["Fit", Index, Vector], Vector]]  # the CRPS, kept from block to block

    @property
    def arrays(self) -> tuple[Vector, Matrix, Array]:
        return self.levels, self.values, self.observed

    @cached_property
    def clipped_samples(self) -> tuple[Vector, Matrix, Vector]:
        """The samples as levels and quantiles, and the observations, both clipped to `between`."""
        if self.options.level_weights is not None:
            raise HubscoreError(
                "A CRPS weighted by level needs quantiles. Leave the samples out, or convert them with "
                "quantiles(). between= weighs thresholds, and takes samples."
            )
        if self.options.between is None:
            return *sample_scores.as_quantiles(self.values), self.observed
        return *sample_scores.as_quantiles(self.values.clip(*self.bounds)), self.observed.clip(*self.bounds)

    @property
    def bounds(self) -> tuple[float, float]:
        """The ends of `between` on this scale."""
        from hubscore.formulas.distribution.quantile_distribution import checked_bounds

        start, stop = map(self.scale.apply_to_bound, checked_bounds(self.options.between))
        return start, stop

    @cached_property
    def _fit(self) -> "Fit":
        return fit_quantiles([(self.levels, self.values)], self.options.fit, self.scale)

    def fitted(self, function: Callable[["Fit", Index, Vector], Vector], *, wide: bool = False) -> Vector:
        """Evaluate a function of each forecast's fitted distribution at its observation."""
        from hubscore.formulas.distribution.quantile_distribution import evaluate_fit

        return evaluate_fit(function, self._fit, np.arange(len(self.values)), self.observed, wide=wide)


class Formula(NamedTuple):
    """How a metric is computed for the output types that have one kind of id."""

    function: Callable[[Block], Vector]
    relative: str = ""  # how it is compared with a baseline, if it is
    reads: tuple[str, ...] = ()  # the options that it takes


_FIT = tuple(option.name for option in fields(FitOptions))


class Metric(NamedTuple):
    """A score's name and formula, for the forecasts of one output type."""

    name: str
    output_type: str
    function: Callable[[Block], Vector]
    relative: str = ""  # how it is compared with a baseline, if it is
    default: bool = False  # whether it is scored when no metric is named
    reads: tuple[str, ...] = ()  # the options that it takes
    needs: tuple[float, ...] = ()  # levels without which a forecast is faulty

    @property
    def fitted(self) -> bool:
        """Whether it needs a distribution through the quantiles."""
        return "tails" in self.reads

    @property
    def joint(self) -> bool:
        """Whether it scores whole paths, and not each task."""
        return "joint_across" in self.reads


def _wis(block: Block) -> Vector:
    weights = block.options.level_weights
    return quantile_scores.wis(*block.arrays, None if weights is None else weights_at(block.levels, weights))


def _wis_part(function: Callable[[Vector, Matrix, Vector], Vector]) -> Callable[[Block], Vector]:
    """Make the metric of one part of the WIS. It is NaN when the levels are weighted."""

    def part(block: Block) -> Vector:
        weighted = block.options.level_weights is not None
        return np.full(len(block.values), np.nan) if weighted else function(*block.arrays)

    return part


def _dispersion(levels: Vector, values: Matrix, _: Vector) -> Vector:
    return quantile_scores.dispersion(levels, values)


def _fair_crps(_: Vector, samples: Matrix, observed: Vector) -> Vector:
    return sample_scores.fair_crps(samples, observed)


def _median_error(block: Block) -> Vector:
    return sample_scores.absolute_error(
        quantile_scores.quantile_at(block.levels, block.values, 0.5), block.observed
    )


def _fitted_crps(block: Block) -> Vector:
    """Compute the CRPS of the fitted distributions, building the integral once for each scale."""
    from hubscore.formulas.distribution.quantile_distribution import crps_function

    if block.scale not in block.integrals:
        block.integrals[block.scale] = crps_function(block.options.level_weights, block.bounds)
    return block.fitted(block.integrals[block.scale], wide=True)


def _fitted_log_score(block: Block) -> Vector:
    from hubscore.formulas.distribution.functions import log_score

    return _capped(block.fitted(log_score), block)


def _capped(log_score: Vector, block: Block) -> Vector:
    """Cap a log score at −log(probability_floor), if there is such a floor."""
    floor = block.options.probability_floor
    return np.minimum(log_score, -np.log(floor)) if floor else log_score


def _of_clipped_samples(function: Callable[[Vector, Matrix, Vector], Vector]) -> Callable[[Block], Vector]:
    """Make a metric of samples from a function of levels, quantiles and observations."""
    return lambda block: function(*block.clipped_samples)


def _of_values(function: Callable[[Array, Array], Vector]) -> Callable[[Block], Vector]:
    """Make a metric from a function of values and observations."""
    return lambda block: function(block.values, block.observed)


def _pmf_log_score(block: Block) -> Vector:
    return _capped(category_scores.log_score(block.values, block.observed), block)


def _pmf_rps(block: Block) -> Vector:
    """Compute the ranked probability score, which is NaN if the categories have no order."""
    if not len(block.levels):
        return np.full(len(block.values), np.nan)
    return category_scores.rps(block.values, block.observed, block.levels)


def _of_point(
    error: Callable[[Vector, Vector], Vector], point: Callable[..., Vector]
) -> Callable[[Block], Vector]:
    """Make a metric from the error of a point, such as the median, of each forecast's values."""
    return lambda block: error(point(block.values, axis=1), block.observed)


# Each is a function of an interval's ends, the observations, and the probability outside the interval.
_INTERVAL_MEASURES: dict[str, Callable[[Vector, Vector, Vector, float], Vector]] = {
    "coverage": lambda lower, upper, observed, _: quantile_scores.interval_coverage(lower, upper, observed),
    "width": lambda lower, upper, *_: upper - lower,
    "score": quantile_scores.interval_score,
}
_INTERVAL_NAME = re.compile(rf"interval_({'|'.join(_INTERVAL_MEASURES)})_(\d\d?(?:\.\d+)?|100)")


def _interval_formula(name: str, ids: str) -> Formula | None:
    """Return the formula that a name such as interval_width_80 stands for, or None for any other name."""
    match = _INTERVAL_NAME.fullmatch(name)
    if not match or name == "interval_score_100":
        return None
    measure, percent = match[1], float(match[2])
    supported_ids = (LEVEL,) if measure == "score" else (LEVEL, SAMPLE)
    if ids not in supported_ids:
        return None

    def function(block: Block) -> Vector:
        if ids == SAMPLE:
            ends = sample_scores.central_interval(block.values, percent)
        else:
            ends = quantile_scores.central_interval(block.levels, block.values, percent)
        return _INTERVAL_MEASURES[measure](*ends, block.observed, 1 - percent / 100)

    return Formula(function, RATIO if measure == "score" else "")


_WEIGHTS, _FLOOR, _BETWEEN = ("level_weights",), ("probability_floor",), ("between",)
_JOINT = ("joint_across",)

# The key is a metric's name, and what the output_type_id of its forecasts holds.
FORMULAS = {
    ("wis", LEVEL): Formula(_wis, RATIO, _WEIGHTS),
    ("overprediction", LEVEL): Formula(_wis_part(quantile_scores.overprediction), reads=_WEIGHTS),
    ("underprediction", LEVEL): Formula(_wis_part(quantile_scores.underprediction), reads=_WEIGHTS),
    ("dispersion", LEVEL): Formula(_wis_part(_dispersion), reads=_WEIGHTS),
    ("bias", LEVEL): Formula(lambda block: quantile_scores.bias(*block.arrays)),
    ("crps", LEVEL): Formula(_fitted_crps, RATIO, (*_FIT, *_WEIGHTS, *_BETWEEN)),
    ("ae_median", LEVEL): Formula(_median_error, RATIO),
    ("log_score", LEVEL): Formula(_fitted_log_score, DIFFERENCE, (*_FIT, *_FLOOR)),
    ("crps", SAMPLE): Formula(_of_clipped_samples(quantile_scores.wis), RATIO, _BETWEEN),
    ("fair_crps", SAMPLE): Formula(_of_clipped_samples(_fair_crps), RATIO, _BETWEEN),
    ("overprediction", SAMPLE): Formula(_of_clipped_samples(quantile_scores.overprediction), reads=_BETWEEN),
    ("underprediction", SAMPLE): Formula(
        _of_clipped_samples(quantile_scores.underprediction), reads=_BETWEEN
    ),
    ("dispersion", SAMPLE): Formula(_of_clipped_samples(_dispersion), reads=_BETWEEN),
    ("bias", SAMPLE): Formula(_of_values(sample_scores.bias)),
    ("dss", SAMPLE): Formula(_of_values(sample_scores.dawid_sebastiani), DIFFERENCE),
    ("energy_score", SAMPLE): Formula(_of_values(path_scores.energy_score), RATIO, _JOINT),
    ("variogram_score", SAMPLE): Formula(_of_values(path_scores.variogram_score), RATIO, _JOINT),
    ("ae_median", SAMPLE): Formula(_of_point(sample_scores.absolute_error, np.median), RATIO),
    ("se_mean", SAMPLE): Formula(_of_point(sample_scores.squared_error, np.mean), RATIO),
    ("rps", CATEGORY): Formula(_pmf_rps, RATIO),
    ("brier", CATEGORY): Formula(_of_values(category_scores.brier), RATIO),
    ("log_score", CATEGORY): Formula(_pmf_log_score, DIFFERENCE, _FLOOR),
    ("rps", THRESHOLD): Formula(_of_values(category_scores.squared_distance), RATIO),
    ("se_point", POINT): Formula(_of_point(sample_scores.squared_error, np.mean), RATIO),
    ("ae_point", POINT): Formula(_of_point(sample_scores.absolute_error, np.mean), RATIO),
}


def _metric(name: str, kind: OutputType) -> Metric | None:
    """Return the metric of a name for one output type, or None if that type has no such metric."""
    listed = FORMULAS.get((name, kind.ids)) if name in kind.metrics else None
    formula = listed or _interval_formula(name, kind.ids)
    if formula is None:
        return None
    return Metric(
        name=name,
        output_type=kind.name,
        function=formula.function,
        relative=formula.relative,
        default=name in kind.metrics and name not in kind.on_request,
        reads=formula.reads,
    )


# Probabilities come before points, so that the columns of a table keep their order.
_TYPES_IN_COLUMN_ORDER = sorted(OUTPUT_TYPES.values(), key=lambda kind: kind.ids == POINT)
METRICS = list(
    filter(None, (_metric(name, kind) for kind in _TYPES_IN_COLUMN_ORDER for name in kind.metrics))
)


class _MethodScore(NamedTuple):
    """A score that takes more than a name, and so comes from an accessor method of its own."""

    method: str
    relative: str = ""  # how it is compared with a baseline, if it is


_METHOD_SCORES = {
    "qs": _MethodScore("qs", RATIO),
    "interval_score": _MethodScore("interval_score", RATIO),
    "cost_loss": _MethodScore("cost_loss", RATIO),
    "threshold_brier": _MethodScore("exceedance", RATIO),
    "allocation_score": _MethodScore("allocation_score", RATIO),
    "integrated_allocation_score": _MethodScore("integrated_allocation_score", RATIO),
    "shortage": _MethodScore("allocation_score"),
    "allocation_loss": _MethodScore("allocation_score"),
    "oracle_loss": _MethodScore("allocation_score"),
    "importance": _MethodScore("importance"),
    "importance_se": _MethodScore("importance"),
    "standardized_rank": _MethodScore("ranks"),
}


def _metrics_named(name: str) -> list[Metric]:
    """Return the metric of a name for each output type that has one."""
    return list(filter(None, (_metric(name, kind) for kind in _TYPES_IN_COLUMN_ORDER)))


def select_metrics(names: str | Iterable[str] | None) -> list[Metric]:
    """Return the metrics of these names, for every output type that has them, or else the defaults.

    If a score that ranks quantile forecasts is among them, then the metrics that rank nothing (bias, coverage
    and the parts) are kept only for the output types that are ranked. So bias beside the WIS leaves samples
    out.
    """
    if names is None:
        return [metric for metric in METRICS if metric.default]
    chosen = []
    for name in dict.fromkeys([names] if isinstance(names, str) else names):
        if name == "threshold_brier":
            raise HubscoreError(
                f"{name} needs a threshold. Give --threshold, or use df.hubscore.exceedance()."
            )
        if name in _METHOD_SCORES:
            raise HubscoreError(
                f"{name} is not scored by name. Use df.hubscore.{_METHOD_SCORES[name].method}()."
            )
        if not (variants := _metrics_named(str(name))):
            known = [*(metric.name for metric in METRICS), "interval_width_90", "interval_score_90"]
            raise unknown("metric", name, known)
        chosen += variants
    ranked_types = {metric.output_type for metric in chosen if metric.relative}
    if "quantile" in ranked_types:
        chosen = [metric for metric in chosen if metric.output_type in ranked_types]
    return chosen or select_metrics(None)


@lru_cache(maxsize=1 << 10)
def relative_kind(name: str) -> str | None:
    """Return how a built-in score is compared with a baseline: RATIO, DIFFERENCE, or "" if it is not.

    A name that is not hubscore's gives None.
    """
    if variants := _metrics_named(name):
        return variants[0].relative
    return _METHOD_SCORES[name].relative if name in _METHOD_SCORES else None


def comparison(name: str, spec: TableSpec | None) -> str:
    """Return how any score column is compared with a baseline. A user's is by ratio, unless declared."""
    if (kind := relative_kind(name)) is not None:
        return kind
    return spec.metrics.get(name, RATIO) if spec else RATIO


def declare_comparisons(spec: TableSpec, metrics: object) -> TableSpec:
    """Record in the spec how a caller's own score columns are compared, as in {"my_score": "difference"}."""
    declared = dict(metrics) if isinstance(metrics, Mapping) else {}
    for name, kind in declared.items():
        if kind not in (RATIO, DIFFERENCE):
            raise HubscoreError(f'Say how {name} is compared: {{"{name}": "ratio"}}, or "difference".')
        if relative_kind(name) not in (None, kind):
            raise HubscoreError(
                f"{name} is hubscore's own, and is not compared by {kind}. Give only its name."
            )
    return replace(spec, metrics={**spec.metrics, **declared})


def higher_is_better(name: str) -> bool:
    """Whether a score column is a gain. All others are losses, or have an ideal value."""
    return name in ("importance", "standardized_rank")


def measures_calibration(name: str) -> bool:
    """Whether a metric has an ideal value, so that a lower one is not a better one."""
    return name == "bias" or name.startswith("interval_coverage")
