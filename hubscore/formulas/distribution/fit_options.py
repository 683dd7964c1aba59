"""How a distribution is fitted through quantiles. It stands apart from the fit, which needs SciPy."""

from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

import numpy as np

from hubscore.errors import HubscoreError, choose

Tails: TypeAlias = Literal["normal", "lognormal", "cauchy"]
TIE_TOLERANCE = 1e-6


@dataclass(frozen=True)
class FitOptions:
    tails: Tails = "normal"
    floor: float | None = None
    tie_tolerance: float = TIE_TOLERANCE

    def __post_init__(self) -> None:
        choose("family of tails", self.tails, get_args(Tails))
        if self.tie_tolerance is None:
            object.__setattr__(self, "tie_tolerance", TIE_TOLERANCE)
        if not 0 <= self.tie_tolerance < np.inf:
            raise HubscoreError(f"tie_tolerance is {self.tie_tolerance}. Give 0 or a small positive number.")
        if self.floor is not None and not self.floor < np.inf:
            raise HubscoreError(f"floor is {self.floor}. Give a number such as 0, or None.")
