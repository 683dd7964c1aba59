"""The formulas that learn from past scores: a member's record, and the moves that recalibrate quantiles."""

import numpy as np

from hubscore.formulas.arrays import Array, Matrix, Vector, blocks
from hubscore.formulas.quantile_scores import quantile_at, wis
from hubscore.formulas.scales import Scale

_NEWCOMER = 1.15  # the record of a member with no past
_HALF_LIFE = 2  # the periods over which a past task loses half its weight
_FACTORS = 2 ** (np.arange(-3, 6) / 3)
_SHIFTS = np.arange(-6, 7) / 10
_TIE = 1e-12  # totals that differ by no more than this share are equal


def floor_of(scale: Scale) -> float:
    """Return the least value that a forecast is taken to have: 0 for the log scale, and otherwise none."""
    return 0.0 if scale.name == "log" else -np.inf


def rescaled(values: Array, scale: Scale) -> Array:
    """Put forecasts on a scale. For the log scale, negative ones are taken as 0."""
    return scale.apply(np.maximum(values, floor_of(scale)))


def records(member_totals: Vector, plain_totals: Vector, per_date: float) -> Vector:
    """Return each member's record (S + 1.15 U) / (P + U), after Ray and others (2023). Lower is better.

    S is the member's total score, and P the plain ensemble's on the member's tasks. U is the plain ensemble's
    total for one target date, so a newcomer counts as 15% worse than it until it shows otherwise.
    """
    return (member_totals + _NEWCOMER * per_date) / (plain_totals + per_date)


def candidate_moves(*, shift: bool) -> tuple[Vector, Vector]:
    """Return the shift s and the factor f of each move to try, those nearest to (0, 1) first."""
    shifts, factors = (grid.ravel() for grid in np.meshgrid(_SHIFTS if shift else [0.0], _FACTORS))
    order = np.argsort(np.hypot(shifts, factors - 1), kind="stable")
    return shifts[order], factors[order]


def moved(z: Array, centre: Array, shift: Array, factor: Array, scale: Scale) -> Array:
    """Return c + s + f (z − c) for quantiles z with the median c, cut off at 0 on the log scale."""
    return np.maximum(centre + shift + factor * (z - centre), floor_of(scale))


def scores_of_moves(
    levels: Vector, z: Matrix, observed: Vector, shifts: Matrix, factors: Vector, scale: Scale
) -> Matrix:
    """Return the WIS of each forecast under each move. `shifts` and the result are forecasts × moves."""
    scores = np.empty(shifts.shape)
    centre = quantile_at(levels, z, 0.5)
    for rows in blocks(len(z), len(factors) * len(levels)):
        # forecasts × moves × levels
        values = moved(
            z[rows, None], centre[rows, None, None], shifts[rows, :, None], factors[:, None], scale
        )
        flat_scores = wis(levels, values.reshape(-1, len(levels)), observed[rows].repeat(len(factors)))
        scores[rows] = flat_scores.reshape(-1, len(factors))
    return scores


def best_move(scores: Matrix, age: Vector) -> int:
    """Return the first move with the least total of `scores`, a task of age a weighing 0.5^(a/2)."""
    totals = 0.5 ** (age / _HALF_LIFE) @ scores
    return int(np.argmax(totals <= totals.min() * (1 + _TIE)))
