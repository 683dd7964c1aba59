"""A dashboard's targets, as the hub's tasks.json defines them, and the columns of their tables."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from hubscore.config.hub_config import HubConfig, scoring_view
from hubscore.config.tasks_json import Target
from hubscore.dashboard.dashboard_config import DashboardConfig, TargetEntry, Transform
from hubscore.errors import HubscoreError
from hubscore.formulas.scales import LogScale, Scale
from hubscore.keys.column_names import TARGET
from hubscore.scoring.metrics import Metric, measures_calibration, select_metrics
from hubscore.scoring.scorer import NATURAL

_TRANSFORMED_TYPES = {"quantile", "mean", "median"}
_QUANTILE_SCORES = ("wis", "overprediction", "underprediction", "dispersion", "bias", "ae_median")
_R_SOURCES = dict.fromkeys(_QUANTILE_SCORES, "quantile") | {
    "se_point": "mean",
    "ae_point": "median",
    "log_score": "pmf",
    "rps": "pmf",
}


def r_source(metric: str) -> str | None:
    """Return the output type that the R tool takes a metric from, or None if it lacks the metric."""
    return "quantile" if metric.startswith("interval_coverage_") else _R_SOURCES.get(metric)


def chosen_entry_config(config: DashboardConfig, hub_config: HubConfig | None) -> HubConfig | None:
    """Narrow a hub's config to the entry of its rounds that rounds_idx picks, if it picks one."""
    position = config.rounds_idx
    if hub_config is None or position is None or position >= len(hub_config.tasks_json.entries):
        return hub_config
    return scoring_view(hub_config.tasks_json.only_entry(position))


def look_up_target(target_id: str, hub_config: HubConfig | None) -> tuple[Target | None, set[str]]:
    """Return a target's metadata and its output types, or None and no types if the hub lacks it.

    Its first model task defines it, unless there are several entries of rounds: then its last one does.
    """
    definitions, output_types = [], set()
    for rule in hub_config.rules if hub_config else ():
        for target in rule.targets:
            if target.id == target_id:
                definitions.append(target)
                output_types.add(rule.output_type)
    if hub_config is None or not definitions:
        return None, set()
    has_several_entries = len(hub_config.tasks_json.entries) > 1
    return definitions[-1] if has_several_entries else definitions[0], output_types


class MetricColumn(NamedTuple):
    """A column of a target's tables: a metric on a scale, or its relative skill."""

    name: str
    metric: str
    scale: Scale
    relative: bool


@dataclass(frozen=True)
class DashboardTarget:
    """A target of the dashboard's config, with what the hub's tasks.json says of it."""

    entry: TargetEntry
    metadata: Target | None  # None if tasks.json lacks it
    output_types: Collection[str]
    transform: Transform | None

    @property
    def id(self) -> str:
        return self.entry.target_id

    @property
    def keys(self) -> Mapping[str, str]:
        """The task values that make a forecast this target's."""
        return self.metadata.keys if self.metadata else {TARGET: self.id}

    @property
    def scale(self) -> Scale:
        """The scale of the target's transform, or the natural one."""
        if self.transform is None:
            return NATURAL
        fun, args = self.transform.fun, self.transform.args
        base = {"log10": 10, "log2": 2}.get(fun, args.base or math.e)
        offset = 1 if fun == "log1p" else args.offset
        return Scale("sqrt") if fun == "sqrt" else LogScale.of(offset, base)

    def offers(self, metric: str) -> list[Metric]:
        """List where a metric may come from, best first: where R takes it, a type's own score, a fit."""
        all_offers = sorted(select_metrics(metric), key=lambda offer: offer.fitted)
        declared = [offer for offer in all_offers if offer.output_type in self.output_types]
        return (
            [offer for offer in declared if offer.output_type == r_source(metric)] or declared or all_offers
        )

    @property
    def columns(self) -> list[MetricColumn]:
        """The metrics in order: each after its relative skill, and before its transformed twin."""
        columns = []
        for metric in dict.fromkeys(self.entry.metrics):
            scales = self._scales_by_suffix(metric).items()
            if metric in self.entry.relative_metrics:
                name = f"{metric}_scaled_relative_skill"
                columns += [
                    MetricColumn(name + suffix, metric, scale, relative=True) for suffix, scale in scales
                ]
            columns += [
                MetricColumn(metric + suffix, metric, scale, relative=False) for suffix, scale in scales
            ]
        return columns

    def _scales_by_suffix(self, metric: str) -> dict[str, Scale]:
        """Return the scales on which a metric is shown, by the suffix of their columns' names."""
        natural, transform = {"": NATURAL}, self.transform
        scores_numbers = self.offers(metric)[0].output_type in (*_TRANSFORMED_TYPES, "sample")
        if transform is None or not scores_numbers or measures_calibration(metric):
            return natural
        transformed = {f"__{transform.label or transform.fun}": self.scale}
        return natural | transformed if transform.append else transformed


def resolve_targets(
    config: DashboardConfig, hub_config: HubConfig | None
) -> tuple[list[DashboardTarget], list[str]]:
    """Return the config's targets, and a remark on each that cannot take the default transform."""
    targets, remarks, chosen = [], [], chosen_entry_config(config, hub_config)
    for entry in config.targets:
        metadata, output_types = look_up_target(entry.target_id, chosen)
        if metadata is None:
            metadata, output_types = look_up_target(entry.target_id, hub_config)
        sets_own_transform = "transform" in entry.model_fields_set
        transform = entry.transform if sets_own_transform else config.transform_defaults
        if transform and metadata and not output_types & _TRANSFORMED_TYPES:
            fault = f"The target {entry.target_id!r} has no quantile, mean or median to transform."
            if sets_own_transform:
                raise HubscoreError(f"{fault} Remove its transform.")
            remarks.append(f"{fault} It is scored without transform_defaults; give it `transform: false`.")
            transform = None
        targets.append(DashboardTarget(entry, metadata, output_types, transform))
    return targets, remarks
