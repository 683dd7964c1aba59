"""The scales that forecasts and observations are put on before scoring."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from hubscore.errors import HubscoreError, choose
from hubscore.formulas.arrays import Array

SCALES = ("natural", "log", "sqrt")


@dataclass(frozen=True)
class Scale:
    name: str = "natural"
    offset: float = 1.0

    def __post_init__(self) -> None:
        choose("scale", self.name, SCALES)
        if not np.isfinite(self.offset):
            raise HubscoreError(f"The offset is {self.offset}. Give a finite number, such as 1.")

    def apply(self, x: Array) -> Array:
        """Values that the scale cannot take come back as NaN or -inf."""
        with np.errstate(divide="ignore", invalid="ignore"):
            if self.name == "log":
                return np.log1p(x) if self.offset == 1 else np.log(x + self.offset)
            return np.sqrt(x) if self.name == "sqrt" else x

    def apply_to_bound(self, x: float) -> float:
        """A threshold on this scale; one below the scale's range is no bound at all."""
        bound = float(self.apply(np.array(x, dtype=float)))
        return -np.inf if np.isnan(bound) else bound

    def undo(self, x: Array) -> Array:
        if self.name == "log":
            return np.exp(x) - self.offset
        return np.maximum(x, 0) ** 2 if self.name == "sqrt" else x


@dataclass(frozen=True)
class LogScale(Scale):
    """A logarithm with any offset and base. Its name tells it from others, so one pass can score several."""

    base: float = np.e

    @classmethod
    def of(cls, offset: float, base: float) -> Self:
        return cls(f"log(x + {offset:.17g}, base {base:.17g})", offset, base)

    def __post_init__(self) -> None:
        Scale("log", self.offset)

    def apply(self, x: Array) -> Array:
        return Scale("log", self.offset).apply(x) / np.log(self.base)

    def undo(self, x: Array) -> Array:
        return Scale("log", self.offset).undo(x * np.log(self.base))
