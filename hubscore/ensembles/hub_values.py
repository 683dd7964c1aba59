"""Bring the values of a forecast that hubscore made within what a hub accepts."""

import numpy as np
import pandas as pd

from hubscore.checks.against_config import match_rules
from hubscore.formulas.arrays import Array, Index
from hubscore.formulas.rounding import whole_values
from hubscore.keys import frames, grouping
from hubscore.keys.column_names import ID, MODEL, TYPE, VALUE
from hubscore.keys.output_types import NUMERIC_TYPES
from hubscore.tables import standardize
from hubscore.tables.batches import find_forecasts
from hubscore.tables.spec import TableSpec


def as_accepted(values: Array, levels: Array, bounds: tuple[float, float], whole_numbers: bool) -> Array:
    """Cut values off at some bounds, and perhaps round them. `levels` is NaN where they are no quantiles."""
    low, high = bounds
    if whole_numbers:
        values, low, high = whole_values(values, levels), np.ceil(low), np.floor(high)
    return np.clip(values, low, high) + 0.0  # which turns -0 into 0


def rule_of_rows(table: pd.DataFrame, spec: TableSpec) -> Index:
    """Return the position of each row's rule in the config, or -1."""
    forecasts = find_forecasts(table, spec, standardize.output_types_of(table))
    return match_rules(forecasts, spec.config, None)[forecasts.forecast_of_row]


def for_the_hub(table: pd.DataFrame, spec: TableSpec, whole_numbers: bool | None) -> pd.DataFrame:
    """Keep an ensemble within the config's bounds, round it, and make each pmf sum to 1.

    Unless `whole_numbers` says, integer outputs are rounded. A share, bounded by 1, is never rounded.
    """
    output_types, rules = standardize.output_types_of(table), spec.config.rules if spec.config else ()
    values = standardize.numbers(table[VALUE]).copy()
    levels = np.where(output_types.equals("quantile"), standardize.numbers(table[ID]), np.nan)
    rule_of_row = rule_of_rows(table, spec)
    for number in np.unique(rule_of_row):
        rows = (rule_of_row == number) & output_types.isin(NUMERIC_TYPES)
        bounds = rules[number].bounds if number >= 0 else (-np.inf, np.inf)
        is_whole = number >= 0 and rules[number].whole_numbers
        if whole_numbers is not None:
            is_whole = whole_numbers and (is_whole or bounds[1] > 1)
        values[rows] = as_accepted(values[rows], levels[rows], bounds, bool(is_whole))
    # A hub holds the sum to a finer tolerance than scoring does.
    is_pmf = output_types.equals("pmf")
    task = grouping.group_numbers(frames.take(table, is_pmf), spec.tasks)
    values[is_pmf] /= np.bincount(task, values[is_pmf])[task]
    table = table.assign(**{VALUE: values})[[MODEL, *spec.tasks, TYPE, ID, VALUE]]
    return spec.stamp(table)
