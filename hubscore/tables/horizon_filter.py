"""Choose rows by their horizon, whatever its column is called and even if there is none."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from hubscore.formulas.arrays import Mask
from hubscore.keys.column_names import HORIZONS, fold
from hubscore.tables.filters import Condition
from hubscore.tables.spec import TableSpec


def horizon_column(spec: TableSpec) -> str | None:
    """Return the column of horizons, even if it only accompanies the dates that identify a task."""
    return spec.horizon or next((name for name in HORIZONS if name in spec.carried), None)


class HorizonFilter(NamedTuple):
    """Which horizons a run keeps. A table with no column of horizons passes whole."""

    drops_hindcasts: bool = False  # a forecast with a blank horizon is no hindcast
    first_horizon: int | None = None  # as the filter `horizon>=N`

    def passing(self, table: pd.DataFrame, spec: TableSpec) -> Mask:
        """Mark the rows that are kept."""
        keep, column = np.ones(len(table), dtype=bool), horizon_column(spec)
        if column is None:
            return keep
        if self.drops_hindcasts:
            keep &= ~Condition(fold(column), "<", ("0",)).holds(table)
        if self.first_horizon is not None:
            keep &= Condition(fold(column), ">=", (str(self.first_horizon),)).holds(table)
        return keep

    @property
    def remedy(self) -> str:
        """What to tell a user who is left with no forecast."""
        if self.first_horizon is not None:
            return f"The preset starts at horizon {self.first_horizon}. Choose others with --where."
        return "Hindcasts are left out. Keep them with --hindcasts keep (hindcasts=)."
