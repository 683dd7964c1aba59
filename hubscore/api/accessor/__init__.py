"""`df.hubscore`. Its methods only gather their options; each family of them has a file here."""

from typing import TYPE_CHECKING

import pandas as pd

from hubscore.api.accessor.allocation_methods import AllocationMethods
from hubscore.api.accessor.diagnostic_methods import DiagnosticMethods
from hubscore.api.accessor.distribution_methods import DistributionMethods
from hubscore.api.accessor.ensemble_methods import EnsembleMethods
from hubscore.api.accessor.forecast_methods import ForecastMethods
from hubscore.api.accessor.gap_methods import GapMethods
from hubscore.api.accessor.score_methods import ScoreMethods
from hubscore.api.accessor.summary_methods import SummaryMethods
from hubscore.api.accessor.threshold_methods import ThresholdMethods
from hubscore.keys.other_frames import ArrowTable, as_pandas

if TYPE_CHECKING:
    from hubscore.plots.plots import Plots


class Accessor(
    ForecastMethods,
    ScoreMethods,
    DistributionMethods,
    ThresholdMethods,
    AllocationMethods,
    SummaryMethods,
    DiagnosticMethods,
    EnsembleMethods,
    GapMethods,
):
    """`df.hubscore`: methods on a table of forecasts or of scores. None of them changes the table.

    `hubscore.Accessor(df)` is the same thing, in a form that editors can follow. It also takes a table
    of Polars or Arrow.

    Parameters
    ----------
    frame : DataFrame
        Forecasts, with a row for each value; or scores, with a row for each forecast.

    Examples
    --------
    >>> hubscore.Accessor(forecasts).wis().hubscore.summarize()["model_id"].tolist()
    ['a', 'hub-baseline']
    """

    def __init__(self, frame: pd.DataFrame | ArrowTable) -> None:
        self._frame = as_pandas(frame)

    @property
    def plot(self) -> "Plots":
        """Plots of forecasts and scores.

        Returns
        -------
        Plots
            Each of its methods takes `ax=` and returns Matplotlib Axes.

        Examples
        --------
        >>> type(forecasts.hubscore.plot.calibration()).__name__
        'Axes'
        """
        from hubscore.plots.plots import Plots

        return Plots(self._frame)
