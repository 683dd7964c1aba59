"""Choose the model that another is set against."""

from collections.abc import Mapping
from typing import NamedTuple

from hubscore.errors import HubscoreError
from hubscore.ranking.baselines import baseline_by_name, hub_ensembles, require_models


class Opponent(NamedTuple):
    """What a model is set against."""

    name: str
    reason: str = ""  # a sentence on why, unless it was asked for or is the hub's ensemble


def choose_opponent(model: str, against: str | None, sizes: Mapping[str, int]) -> Opponent:
    """Return the model that was asked for, else the hub's ensemble, else the baseline, else the fullest.

    `sizes` says how much each model has submitted.
    """
    if against is not None:
        (name,) = require_models(against, sizes, "model")
        if name == model:
            raise HubscoreError(f"{model} is set against itself. Name another with --against (against=).")
        return Opponent(name)
    others = sorted(name for name in sizes if name != model)
    if not others:
        raise HubscoreError(
            f"There is no model to set {model} against. Add another's forecasts, or use "
            "hubscore.open_hub(PATH).explain(forecasts)."
        )
    baseline = baseline_by_name(sizes)
    ensembles = hub_ensembles(sorted(sizes), baseline or "")
    if ensembles and ensembles[0] != model:
        return Opponent(ensembles[0])
    why = "As it is the hub's ensemble" if ensembles else "As no model is named like a hub's ensemble"
    if baseline in others:
        return Opponent(baseline, f"{why}, it is set against the baseline.")
    if len(others) == 1:
        return Opponent(others[0], "It is set against the only other model.")
    name = max(others, key=lambda other: ("ensemble" in other.lower(), sizes[other]))
    kind = "ensemble" if "ensemble" in name.lower() else "model"
    return Opponent(name, f"{why}, it is set against the other {kind} that submitted most.")
