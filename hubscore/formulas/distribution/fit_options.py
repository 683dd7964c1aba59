"""How a distribution is fitted through quantiles. It stands apart from the fit, which needs SciPy."""

from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

import numpy as np

from hubscore.errors import HubscoreError, choose
from hubscore.option_field import NUMBER, TEXT, OptionGroup, option

Tails: TypeAlias = Literal["normal", "lognormal", "cauchy"]
TIE_TOLERANCE = 1e-6


@dataclass(frozen=True)
class FitOptions(OptionGroup):
    """How a distribution is fitted through quantiles."""

    heading = "Scores"

    tails: Tails = option(
        "normal", "Tails of fitted distributions: normal, lognormal or cauchy.", TEXT, "FAMILY", recorded=True
    )
    floor: float | None = option(None, "Move fitted mass below this value onto it.", NUMBER, "X")
    tie_tolerance: float = option(
        TIE_TOLERANCE, "Quantiles closer than this are tied.", NUMBER._replace(flag_type=float | None), "X"
    )

    def __post_init__(self) -> None:
        choose("family of tails", self.tails, get_args(Tails))
        if self.tie_tolerance is None:
            object.__setattr__(self, "tie_tolerance", TIE_TOLERANCE)
        if not 0 <= self.tie_tolerance < np.inf:
            raise HubscoreError(f"tie_tolerance is {self.tie_tolerance}. Give 0 or a small positive number.")
        if self.floor is not None and not self.floor < np.inf:
            raise HubscoreError(f"floor is {self.floor}. Give a number such as 0, or None.")
