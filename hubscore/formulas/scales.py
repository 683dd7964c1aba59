"""The scales that forecasts and observations are put on before scoring.

Transforming both before scoring keeps a score proper (Bosse and others 2023).
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from hubscore.errors import HubscoreError, choose
from hubscore.formulas.arrays import Array

SCALES = ("natural", "log", "sqrt")


@dataclass(frozen=True)
class Scale:
    """The natural scale x, the log scale log(x + offset), or the square-root scale √x."""

    name: str = "natural"
    offset: float = 1.0

    def __post_init__(self) -> None:
        choose("scale", self.name, SCALES)
        if not np.isfinite(self.offset):
            raise HubscoreError(f"The offset is {self.offset}. Give a finite number, such as 1.")

    def apply(self, x: Array) -> Array:
        """Put values on this scale. Those that it cannot take come back as NaN or −∞."""
        with np.errstate(divide="ignore", invalid="ignore"):
            if self.name == "log":
                return np.log1p(x) if self.offset == 1 else np.log(x + self.offset)
            return np.sqrt(x) if self.name == "sqrt" else x

    def apply_to_bound(self, x: float) -> float:
        """Put a threshold on this scale. One below the scale's range becomes −∞, which is no bound."""
        bound = float(self.apply(np.array(x, dtype=float)))
        return -np.inf if np.isnan(bound) else bound

    def undo(self, x: Array) -> Array:
        """Take values from this scale back to the natural one."""
        if self.name == "log":
            return np.exp(x) - self.offset
        return np.maximum(x, 0) ** 2 if self.name == "sqrt" else x


@dataclass(frozen=True)
class ClippedLogScale(Scale):
    """The log scale, except that a forecast which it cannot take has its negative values counted as 0."""

    name: str = "log"

    def clips(self, x: Array) -> Array:
        """Mark the forecasts, whose values lie along the last axis, that go too far below 0."""
        return np.asarray(((x < 0) & (x <= -self.offset)).any(axis=-1, keepdims=True))

    def apply(self, x: Array) -> Array:
        clipped = self.clips(x)
        return super().apply(np.where(clipped, np.maximum(x, 0), x) if clipped.any() else x)


@dataclass(frozen=True)
class LogScale(Scale):
    """A logarithm with any offset and base. Its name tells it from others, so one pass can score several."""

    base: float = np.e

    @classmethod
    def of(cls, offset: float, base: float) -> Self:
        """Make the scale with this offset and base, named after them."""
        return cls(f"log(x + {offset:.17g}, base {base:.17g})", offset, base)

    def __post_init__(self) -> None:
        Scale("log", self.offset)  # checks the offset; the name is not one of SCALES

    def apply(self, x: Array) -> Array:
        return Scale("log", self.offset).apply(x) / np.log(self.base)

    def undo(self, x: Array) -> Array:
        return Scale("log", self.offset).undo(x * np.log(self.base))
