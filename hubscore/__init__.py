"""Validate, score and rank the forecasts of a forecast hub.

Importing the package registers `df.hubscore`. The names in `__all__`, that accessor and the command
line are the public interface; the modules behind them are not.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from hubscore._version import __version__
from hubscore.accessor import Accessor
from hubscore.errors import HubscoreError, HubscoreWarning, ValidationError

if TYPE_CHECKING:
    from hubscore.dashboard.write import write_dashboard
    from hubscore.distribution.quantile_distribution import QuantileDistribution
    from hubscore.ensemble.baseline import flat_baseline
    from hubscore.evaluation.allocate import evaluate_allocations
    from hubscore.evaluation.evaluate import evaluate
    from hubscore.evaluation.result import Result, read_result
    from hubscore.hub.read import read_forecasts, read_hub, read_observations
    from hubscore.hubs import Hub, open_hub
    from hubscore.scoring.custom import CustomMetric
    from hubscore.tables.wide import from_wide

__all__ = [
    "Accessor",
    "CustomMetric",
    "Hub",
    "HubscoreError",
    "HubscoreWarning",
    "QuantileDistribution",
    "Result",
    "ValidationError",
    "__version__",
    "evaluate",
    "evaluate_allocations",
    "flat_baseline",
    "from_wide",
    "open_hub",
    "read_forecasts",
    "read_hub",
    "read_observations",
    "read_result",
    "write_dashboard",
]

_HOMES = {
    "CustomMetric": "scoring.custom",
    "Hub": "hubs",
    "open_hub": "hubs",
    "QuantileDistribution": "distribution.quantile_distribution",
    "Result": "evaluation.result",
    "evaluate": "evaluation.evaluate",
    "evaluate_allocations": "evaluation.allocate",
    "flat_baseline": "ensemble.baseline",
    "from_wide": "tables.wide",
    "read_forecasts": "hub.read",
    "read_hub": "hub.read",
    "read_observations": "hub.read",
    "read_result": "evaluation.result",
    "write_dashboard": "dashboard.write",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'hubscore' has no attribute {name!r}")
    return getattr(import_module(f"hubscore.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
