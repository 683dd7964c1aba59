"""What a unit costs, saves and takes from the budget at each location."""

from typing import NamedTuple

import numpy as np

from hubscore.formulas.arrays import Array, Index, Vector


class Terms(NamedTuple):
    """For each location: a unit's cost, the loss from a unit of unmet need, and the budget a unit takes."""

    cost: Vector
    loss: Vector
    weight: Vector

    def take(self, locations: Index) -> "Terms":
        return Terms(*(term[locations] for term in self))

    @property
    def priority(self) -> Vector:
        """What a unit of budget saves where the need is certain: the highest price worth paying."""
        return (self.loss - self.cost) / self.weight

    def spend(self, allocation: Array) -> Array:
        """The budget that allocations use; locations are the last axis."""
        return np.einsum("...i,i->...", allocation, self.weight)
