"""Runs of equal rows. Forecasts come in such runs, so work on the first row of each can serve them all."""

from collections.abc import Iterable

import numpy as np

from hubscore.formulas.arrays import Array, Index

FEW_ROWS = 1000  # below this, no shortcut pays for itself
_LONG_RUN = 8  # rows


def run_starts(columns: Iterable[Array], length: int) -> Index:
    """Find the first row of each run of rows that are equal in all the columns."""
    changed = np.zeros(length, dtype=bool)
    changed[:1] = True
    for column in columns:
        changed[1:] |= column[1:] != column[:-1]
    return np.flatnonzero(changed)


def starts_of_long_runs(values: Index) -> Index | None:
    """Find the first row of each run of equal values, or return None if the runs are too short to help."""
    if len(values) < FEW_ROWS:
        return None
    changed = values[1:] != values[:-1]
    if np.count_nonzero(changed) * _LONG_RUN > len(values):
        return None
    return np.append(0, np.flatnonzero(changed) + 1)


def over_runs(values: Array, starts: Index, length: int) -> Array:
    """Repeat the value of each run for every row of the run."""
    return np.repeat(values, np.diff(starts, append=length))
