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
    """A scorer on the natural scale and on every scale that some target asks for."""

    transforms: Sequence[Scale] = ()

    @property
    def scales(self) -> list[Scale]:
        return list(dict.fromkeys([NATURAL, *self.transforms]))


@dataclass(frozen=True)
class DashboardPlan:
    """A dashboard's config, matched to a hub's targets."""

    config: DashboardConfig
    hub_config: HubConfig | None
    targets: Sequence[DashboardTarget]
    page_options: dict[str, object]  # predevals-options.json
    refused: Sequence[Problem]  # by the R tool
    remarks: Sequence[Problem]  # on what hubscore does otherwise than the config says

    @property
    def scorer(self) -> Scorer:
        """The scorer of every metric that any target asks for."""
        offers = [
            offer for target in self.targets for name in target.entry.metrics for offer in target.offers(name)
        ]
        metrics = {(offer.name, offer.output_type): offer for offer in offers}
        return _TransformScorer(list(metrics.values()), transforms=[target.scale for target in self.targets])

    @property
    def target_filters(self) -> dict[str, list[str]]:
        """Filters that every target's forecasts pass."""
        columns = set.intersection(*(set(target.keys) for target in self.targets))
        return {
            name: [target.keys[name] for target in self.targets]
            for name in sorted(columns)
            if not self.hub_config or name in self.hub_config.task_ids
        }


def read_plan(path: AnyPath, hub_config: HubConfig | None, limits: Limits) -> DashboardPlan:
    """Read a dashboard's config, with its values as they were typed, and match it to a hub's config."""
    document = read_document(path, limits)
    config = parse(document, path)
    targets, target_remarks = resolve_targets(config, hub_config)
    refusals = _refusals_of_r(path, config, hub_config, limits)
    remarks = [*target_remarks, *remarks_on_names(config)]
    return DashboardPlan(
        config=config,
        hub_config=hub_config,
        targets=targets,
        page_options=page_options(document, config, targets, hub_config),
        refused=[Problem(WARNING, CONFIG_FAULT, message) for message in refusals],
        remarks=[Problem(WARNING, CONFIG_FAULT, f"{path}: {remark}") for remark in remarks],
    )


def _refusals_of_r(
    path: AnyPath, config: DashboardConfig, hub_config: HubConfig | None, limits: Limits
) -> list[str]:
    """List what the R tool would refuse. The file is read again, with YAML's types, as R reads it."""
    messages = []
    try:
        config = parse(read_document(path, limits, typed=True), path)
    except CloudError:
        raise
    except HubscoreError as error:
        messages.append(str(error))
    return messages + [f"{path}: {fault}" for fault in r_rules.refusals(config, hub_config)]
