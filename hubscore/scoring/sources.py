"""Samples stand in for quantiles where a model gave none, so that no forecast is counted twice."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hubscore.hub.reading import Reading
from hubscore.options import TableOptions
from hubscore.rules.arrays import Mask
from hubscore.scoring import prepare
from hubscore.tables import forecasts, keys
from hubscore.tables.batches import ForecastSet
from hubscore.tables.columns import MODEL

SOURCES = ("quantile", "sample")


def spare_samples(table: pd.DataFrame, columns: Sequence[str]) -> Mask:
    """The rows of samples whose model gave quantiles for the same values of some columns."""
    quantiles, samples = (forecasts.types(table).where(kind.__eq__) for kind in SOURCES)
    if not (quantiles.any() and samples.any()):
        return np.zeros(len(table), dtype=bool)
    group, _ = keys.group(table, [MODEL, *columns])
    return samples & (np.bincount(group, quantiles) > 0)[group]


def for_calibration(frame: pd.DataFrame, options: TableOptions) -> ForecastSet:
    """The observed quantile forecasts, and the samples of models that gave no quantiles for a target."""
    table, spec = prepare.standard_table(frame, Reading.of(options))
    needed = forecasts.types(table).take(~spare_samples(table, spec.targets)).used()
    found = prepare.prepare(frame, options, [kind for kind in SOURCES if kind in needed] or SOURCES)
    wanted = ~spare_samples(found.keys, found.spec.targets)
    prepare.keep_observed(found, options.errors)
    found.batches = [own for batch in found.batches if len(own := batch.take(wanted[batch.forecasts]))]
    return found
