"""Let samples stand in for quantiles only where a model gave none, so that no forecast counts twice."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hubscore.formulas.arrays import Mask
from hubscore.keys import grouping
from hubscore.keys.column_names import MODEL
from hubscore.options.table_options import TableOptions
from hubscore.reading.reader import Reader
from hubscore.scoring import prepare
from hubscore.tables import standardize
from hubscore.tables.batches import ForecastSet

QUANTILE_SOURCES = ("quantile", "sample")


def spare_samples(table: pd.DataFrame, columns: Sequence[str]) -> Mask:
    """Mark the rows of samples whose model also gave quantiles for the same values of `columns`."""
    quantiles, samples = (standardize.output_types_of(table).equals(kind) for kind in QUANTILE_SOURCES)
    if not (quantiles.any() and samples.any()):
        return np.zeros(len(table), dtype=bool)
    group, _ = grouping.group(table, [MODEL, *columns])
    return samples & (np.bincount(group, quantiles) > 0)[group]


def for_calibration(frame: pd.DataFrame, options: TableOptions) -> ForecastSet:
    """Return the observed quantile forecasts, and samples where a model has no quantiles for a target."""
    table, spec = prepare.standard_table(frame, Reader.of(options))
    needed = standardize.output_types_of(table).take(~spare_samples(table, spec.targets)).used()
    checked = prepare.prepare(
        frame, options, [kind for kind in QUANTILE_SOURCES if kind in needed] or QUANTILE_SOURCES
    )
    wanted = ~spare_samples(checked.keys, checked.spec.targets)
    prepare.keep_observed(checked, options.errors)
    checked.batches = prepare.only_forecasts(checked.batches, wanted)
    return checked
