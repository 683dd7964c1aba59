"""The chance that a forecast gives to passing a threshold."""

from functools import partial
from typing import NamedTuple

import numpy as np

from hubscore.formulas.arrays import Mask, Vector, blocks
from hubscore.formulas.distribution.fit_options import FitOptions
from hubscore.scoring.metrics import fit_quantiles
from hubscore.tables.batches import Batch

_BLOCK_CELLS = 1 << 16  # quantiles fitted at once


class Chances(NamedTuple):
    """Each forecast's chance of a value above its threshold."""

    probability: Vector
    in_tail: Mask  # whether the threshold lies beyond the submitted quantiles or samples


def chance_above(batch: Batch, thresholds: Vector, fit: FitOptions) -> Chances:
    """Return P(Y > θ): of the distribution through the quantiles, or as the share of the samples.

    `thresholds` has θ for each forecast of the batch; where it is NaN, so is the chance. Quantiles must be
    able to make a distribution, which `scorer.on_scale` sees to.
    """
    if batch.output_type == "sample":
        probability = (batch.values > thresholds[:, None]).mean(axis=1)
    else:
        probability = _fitted_chance(batch, thresholds, fit)
    in_tail = (thresholds < batch.values.min(axis=1)) | (thresholds >= batch.values.max(axis=1))
    return Chances(np.where(np.isnan(thresholds), np.nan, probability), in_tail)


def _fitted_chance(batch: Batch, thresholds: Vector, fit: FitOptions) -> Vector:
    from hubscore.formulas.distribution.functions import cdf
    from hubscore.formulas.distribution.quantile_distribution import evaluate_fit

    probability = np.empty(len(batch))
    for rows in blocks(len(batch), len(batch.levels), _BLOCK_CELLS):
        values = batch.values[rows]
        fitted = fit_quantiles([(batch.levels, values)], fit)
        above = partial(cdf, complement=True)
        probability[rows] = evaluate_fit(above, fitted, np.arange(len(values)), thresholds[rows])
    # At the quantile of level 0.7 the chance must be 0.3, not a rounding error more. Tails keep their digits.
    return np.where(probability > 1e-3, probability.round(15), probability)


def middle_values(batch: Batch) -> Vector:
    """Return each forecast's quantile nearest the median, or the median of its samples."""
    if batch.output_type == "sample":
        return np.median(batch.values, axis=1)
    return batch.values[:, np.abs(batch.levels - 0.5).argmin()]
