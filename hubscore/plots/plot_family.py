"""What every family of plots starts from."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from hubscore.options.ranking_options import SummaryOptions
from hubscore.options.table_options import TableOptions
from hubscore.plots.plot_table import PlotTable


class PlotFamily:
    """Holds the table that is to be drawn."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self._frame = frame

    def _source(self, target: str | None, options: Mapping[str, Any]) -> PlotTable:
        """Read the table under a plot's shared options, and keep the rows that it asks for."""
        table, rules = TableOptions.of(options), SummaryOptions.of(options)
        return PlotTable(self._frame, table, rules, options.get("where"), target)
