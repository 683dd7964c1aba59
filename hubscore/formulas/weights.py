"""Weights w(τ) on quantile levels, and on other points such as costs and budgets.

The named weights are those of the quantile-weighted CRPS (Gneiting and Ranjan 2011).
"""

from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from hubscore.errors import HubscoreError, choose
from hubscore.formulas.arrays import Array, Vector
from hubscore.formulas.quantile_scores import find_level

WeightFunction: TypeAlias = Callable[..., ArrayLike]  # of one argument: a number, or an array of them
LevelWeights: TypeAlias = str | WeightFunction | Mapping[float, float] | Sequence[float]

NAMED_WEIGHTS: dict[str, WeightFunction] = {
    "center": lambda level: level * (1 - level),
    "tails": lambda level: (2 * level - 1) ** 2,
    "left": lambda level: (1 - level) ** 2,
    "right": lambda level: level**2,
}


def from_cost_density(density: WeightFunction, loss: float) -> WeightFunction:
    """Return the weights w(τ) = L f(L (1 − τ)) of a buyer who is unsure of the price.

    f is the density of the cost on [0, L], and L the loss on a unit of unmet need (Gerding and others 2023).
    """
    if not (np.isfinite(loss) and loss > 0):
        raise HubscoreError(f"The loss is {loss}. Give a positive number.")
    return lambda level: np.multiply(loss, density(loss * (1 - level)))


def level_weights_or_density(
    level_weights: LevelWeights | None, cost_density: WeightFunction | None, loss: float
) -> LevelWeights | None:
    """Return the level weights, whichever of the two ways they were given in. Refuse both at once."""
    if level_weights is not None and cost_density is not None:
        raise HubscoreError("level_weights and cost_density both weigh the levels. Give only one.")
    return level_weights if cost_density is None else from_cost_density(cost_density, loss)


def evaluate_at(function: WeightFunction, x: Array) -> Array:
    """Evaluate a user's function at every x, whether it takes arrays or only numbers."""
    try:
        return np.broadcast_to(np.asarray(function(x), dtype=float), x.shape)
    except (TypeError, ValueError):
        return np.vectorize(function, otypes=[float])(x)


def weights_at(levels: Vector, weights: LevelWeights) -> Vector:
    """Return a weight for each level, from a name, a function, a mapping or a list in rising order."""
    if isinstance(weights, str):
        choose("level weighting", weights, NAMED_WEIGHTS)
        weights = NAMED_WEIGHTS[weights]
    return weights_over(levels, weights, "level_weights", "level")


def weights_over(
    points: Vector,
    weights: WeightFunction | Mapping[float, float] | Sequence[float] | None,
    name: str,
    noun: str,
) -> Vector:
    """Return a weight for each point, from a function, a mapping by point or a list. None gives equal ones.

    An error calls the option `name`, and a point a `noun`.
    """
    if weights is None:
        point_weights = np.ones(len(points))
    elif callable(weights):
        point_weights = evaluate_at(weights, points)
    elif hasattr(weights, "items"):
        pairs = [(float(point), weight) for point, weight in weights.items()]
        listed_points, listed_weights = np.array(pairs).reshape(-1, 2).T
        matches = [find_level(listed_points, point) for point in points]
        if None in matches:
            raise HubscoreError(
                f"{name} has no weight for {noun} {points[matches.index(None)]:g}. "
                f"Give one for every {noun}; 0 leaves a {noun} out."
            )
        point_weights = listed_weights[np.array(matches)]
    else:
        point_weights = np.asarray(weights, dtype=float)
        if point_weights.shape != points.shape:
            raise HubscoreError(
                f"{name} has {point_weights.size} weights, but there are {len(points)} {noun}s. "
                f"Give a mapping from {noun} to weight, or a function."
            )
    if not (np.isfinite(point_weights).all() and (point_weights >= 0).all() and point_weights.sum() > 0):
        raise HubscoreError(
            f"The weights in {name} must be finite and not negative, and some must be positive."
        )
    return point_weights
