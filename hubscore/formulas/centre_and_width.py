"""Split the gap between two quantile forecasts' WIS into the part of their medians and that of their shapes.

A forecast is its median plus its shape, the quantiles less the median. W(a, b) is the WIS with a's median and
b's shape. With m the model and e what it is set against:

    gap = W(m, m) − W(e, e)
    centre = ½ (W(m, m) − W(e, m) + W(m, e) − W(e, e))
    width = gap − centre
"""

from hubscore.formulas.arrays import Matrix, Vector
from hubscore.formulas.quantile_scores import quantile_at, wis


def split_gap(
    levels: Vector, values: Matrix, against: Matrix, observed: Vector
) -> tuple[Vector, Vector, Vector]:
    """Return W(m, m), W(e, e) and the centre, for each task. The levels must include the median."""
    offset = (quantile_at(levels, values, 0.5) - quantile_at(levels, against, 0.5))[:, None]
    score, score_against = wis(levels, values, observed), wis(levels, against, observed)
    with_model_shape = score - wis(levels, values - offset, observed)
    with_other_shape = wis(levels, against + offset, observed) - score_against
    return score, score_against, (with_model_shape + with_other_shape) / 2
