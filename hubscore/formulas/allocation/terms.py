"""What a unit costs, saves and takes from the budget at each location."""

from typing import NamedTuple

import numpy as np

from hubscore.formulas.arrays import Array, Index, Vector


class Terms(NamedTuple):
    """For each location: a unit's cost, the loss from a unit of unmet need, and the budget a unit takes."""

    cost: Vector  # C
    loss: Vector  # L
    weight: Vector  # w

    def take(self, locations: Index) -> "Terms":
        """Return the terms of some of the locations."""
        return Terms(*(term[locations] for term in self))

    @property
    def priority(self) -> Vector:
        """(L − C) / w: what a unit of budget saves where the need is certain, so the most it is worth."""
        return (self.loss - self.cost) / self.weight

    def spend(self, allocation: Array) -> Array:
        """Return the budget Σ wᵢ xᵢ that each allocation uses. Locations are the last axis."""
        return np.einsum("...i,i->...", allocation, self.weight)
