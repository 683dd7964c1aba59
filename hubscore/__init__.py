"""Validate, score and rank the forecasts of a forecast hub.

Importing the package registers `df.hubscore`. The names in `__all__`, that accessor and the command
line are the public interface; the modules behind them are not.
"""

from importlib import import_module
from typing import TYPE_CHECKING

import pandas as pd

from hubscore._version import __version__
from hubscore.errors import HubscoreError, HubscoreWarning, ValidationError

if TYPE_CHECKING:
    from hubscore.api.accessor import Accessor
    from hubscore.api.flat_baseline import flat_baseline
    from hubscore.api.hub import Hub, open_hub
    from hubscore.api.jobs import evaluate, evaluate_allocations, write_dashboard
    from hubscore.api.readers import read_forecasts, read_hub, read_observations
    from hubscore.formulas.distribution.quantile_distribution import QuantileDistribution
    from hubscore.run.result import Result, read_result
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
    "Accessor": "api.accessor",
    "CustomMetric": "scoring.custom",
    "Hub": "api.hub",
    "QuantileDistribution": "formulas.distribution.quantile_distribution",
    "Result": "run.result",
    "evaluate": "api.jobs",
    "evaluate_allocations": "api.jobs",
    "flat_baseline": "api.flat_baseline",
    "from_wide": "tables.wide",
    "open_hub": "api.hub",
    "read_forecasts": "api.readers",
    "read_hub": "api.readers",
    "read_observations": "api.readers",
    "read_result": "run.result",
    "write_dashboard": "api.jobs",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'hubscore' has no attribute {name!r}")
    return getattr(import_module(f"hubscore.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)


class _AccessorOnUse:
    """Gives `df.hubscore` as pandas gives a registered accessor, but loads its code only when it is used."""

    def __get__(self, frame: pd.DataFrame | None, _: type) -> "Accessor | type[Accessor]":
        from hubscore.api.accessor import Accessor

        return Accessor if frame is None else Accessor(frame)


pd.DataFrame.hubscore = _AccessorOnUse()  # type: ignore[attr-defined]
