"""Describes each output type: its ids, its checks and its metrics. A new one is a row of `OUTPUT_TYPES`."""

from collections.abc import Collection
from typing import NamedTuple

# What the output_type_id is. It decides how ids are spelt and ordered, and which formula a metric uses.
LEVEL, SAMPLE, CATEGORY, THRESHOLD, POINT = "level", "sample", "category", "threshold", "point"


class OutputType(NamedTuple):
    """One way to state a forecast, such as quantiles or samples."""

    name: str
    ids: str
    checks: tuple[str, ...]  # the names of the checks of each forecast, applied in this order
    metrics: tuple[str, ...]  # names in `scoring.metrics.FORMULAS`; the first that can be relative ranks
    on_request: tuple[str, ...] = ()  # those of its metrics that are not scored by default
    other_names: tuple[str, ...] = ()

    @property
    def numeric(self) -> bool:
        """Whether the values are on the observation's scale. If not, they are probabilities."""
        return self.ids not in (CATEGORY, THRESHOLD)

    @property
    def listed(self) -> bool:
        """Whether a hub lists the ids, so that forecasts should share them."""
        return self.ids not in (SAMPLE, POINT)


PARTS = ("overprediction", "underprediction", "dispersion")
_COVERAGE = ("interval_coverage_50", "interval_coverage_95")
_MORE_OF_SAMPLES = (*PARTS, "bias", "fair_crps", "dss", "energy_score", "variogram_score")

OUTPUT_TYPES = {
    kind.name: kind
    for kind in (
        OutputType(
            "quantile",
            LEVEL,
            checks=("levels", "crossing"),
            metrics=("wis", *PARTS, "bias", "crps", "ae_median", *_COVERAGE, "log_score"),
            on_request=("crps", "log_score"),
        ),
        OutputType(
            "sample",
            SAMPLE,
            checks=(),
            metrics=("crps", "ae_median", "se_mean", *_MORE_OF_SAMPLES),
            on_request=_MORE_OF_SAMPLES,
        ),
        OutputType("mean", POINT, checks=(), metrics=("se_point",)),
        OutputType("median", POINT, checks=(), metrics=("ae_point",), other_names=("point",)),
        OutputType(
            "pmf", CATEGORY, checks=("order", "probabilities", "total"), metrics=("rps", "brier", "log_score")
        ),
        OutputType("cdf", THRESHOLD, checks=("order", "probabilities", "rising"), metrics=("rps",)),
    )
}
_STANDARD_NAMES = {other: kind.name for kind in OUTPUT_TYPES.values() for other in kind.other_names}


def with_ids(*ids: str) -> tuple[str, ...]:
    """Name the output types whose ids are of these kinds, such as LEVEL."""
    return tuple(kind.name for kind in OUTPUT_TYPES.values() if kind.ids in ids)


NUMERIC_TYPES = with_ids(LEVEL, SAMPLE, POINT)


def type_of(text: str) -> str:
    """Return the standard name of an output type, such as "median" for "Point"."""
    return _STANDARD_NAMES.get(text.lower(), text.lower())


def rests_on_levels(metric: str, output_type: str, own: Collection[str]) -> bool:
    """Say whether a score may sum over a forecast's levels or thresholds.

    That holds for the metric that ranks the output type, and for the user's `own` metrics.
    """
    kind = OUTPUT_TYPES.get(output_type)
    return kind is not None and kind.ids in (LEVEL, THRESHOLD) and metric in (kind.metrics[0], *own)
