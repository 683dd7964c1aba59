"""What a dashboard's config asks of a hub, and what is wrong with it."""

from collections.abc import Sequence
from dataclasses import dataclass

from hubscore.config.hub_config import HubConfig
from hubscore.dashboard import r_rules
from hubscore.dashboard.dashboard_config import CONFIG_FAULT, DashboardConfig, parse
from hubscore.dashboard.dashboard_targets import DashboardTarget, resolve_targets
from hubscore.dashboard.page_options import page_options, remarks_on_names
from hubscore.errors import HubscoreError
from hubscore.formulas.scales import Scale
from hubscore.io.cloud_path import AnyPath, CloudError
from hubscore.io.documents import read_document
from hubscore.limits import Limits
from hubscore.problems import WARNING, Problem
from hubscore.scoring.scorer import NATURAL, Scorer


@dataclass(frozen=True)
class _TransformScorer(Scorer):
    transforms: Sequence[Scale] = ()

    @property
    def scales(self) -> list[Scale]:
        return list(dict.fromkeys([NATURAL, *self.transforms]))


@dataclass(frozen=True)
class DashboardPlan:
    config: DashboardConfig
    hub: HubConfig | None
    targets: Sequence[DashboardTarget]
    options: dict[str, object]  # predevals-options.json
    refused: Sequence[Problem]  # by the R tool
    remarks: Sequence[Problem]

    @property
    def scorer(self) -> Scorer:
        offers = [
            offer for target in self.targets for name in target.entry.metrics for offer in target.offers(name)
        ]
        metrics = {(offer.name, offer.output_type): offer for offer in offers}
        return _TransformScorer(list(metrics.values()), transforms=[target.scale for target in self.targets])

    @property
    def where(self) -> dict[str, list[str]]:
        """Filters that every target's forecasts pass."""
        columns = set.intersection(*(set(target.keys) for target in self.targets))
        return {
            name: [target.keys[name] for target in self.targets]
            for name in sorted(columns)
            if not self.hub or name in self.hub.task_ids
        }


def read_plan(path: AnyPath, hub: HubConfig | None, limits: Limits) -> DashboardPlan:
    """Values are used as they were typed. The file is read again, with YAML's types, for R's rules."""
    document = read_document(path, limits)
    config = parse(document, path)
    targets, remarks = resolve_targets(config, hub)
    try:
        as_r_reads, refused = parse(read_document(path, limits, typed=True), path), []
    except CloudError:
        raise
    except HubscoreError as error:
        as_r_reads, refused = config, [str(error)]
    refused += [f"{path}: {fault}" for fault in r_rules.refusals(as_r_reads, hub)]
    return DashboardPlan(
        config,
        hub,
        targets,
        page_options(document, config, targets, hub),
        [Problem(WARNING, CONFIG_FAULT, message) for message in refused],
        [Problem(WARNING, CONFIG_FAULT, f"{path}: {text}") for text in [*remarks, *remarks_on_names(config)]],
    )
