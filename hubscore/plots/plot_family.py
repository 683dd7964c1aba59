"""What every family of plots starts from."""

import pandas as pd

from hubscore.options.groups import TableOptions
from hubscore.options.keywords import PlotKeywords
from hubscore.plots.plot_table import PlotTable


class PlotFamily:
    """Holds the table that is to be drawn."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self._frame = frame

    def _source(self, target: str | None, options: PlotKeywords) -> PlotTable:
        """Read the table under a plot's shared options, and keep the rows that it asks for."""
        return PlotTable(self._frame, TableOptions.of(options), options.get("where"), target)
