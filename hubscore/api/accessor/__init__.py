"""`df.hubscore`. Its methods only gather their options; each family of them has a file here."""

from typing import TYPE_CHECKING

import pandas as pd

from hubscore.api.accessor.allocation_methods import AllocationMethods
from hubscore.api.accessor.diagnostic_methods import DiagnosticMethods
from hubscore.api.accessor.distribution_methods import DistributionMethods
from hubscore.api.accessor.ensemble_methods import EnsembleMethods
from hubscore.api.accessor.forecast_methods import ForecastMethods
from hubscore.api.accessor.score_methods import ScoreMethods
from hubscore.api.accessor.summary_methods import SummaryMethods

if TYPE_CHECKING:
    from hubscore.plots.plots import Plots


@pd.api.extensions.register_dataframe_accessor("hubscore")
class Accessor(
    ForecastMethods,
    ScoreMethods,
    DistributionMethods,
    AllocationMethods,
    SummaryMethods,
    DiagnosticMethods,
    EnsembleMethods,
):
    """`df.hubscore`: methods on a table of forecasts or of scores. None of them changes the table.

    `hubscore.Accessor(df)` is the same thing, in a form that editors can follow.

    Parameters
    ----------
    frame : DataFrame
        Forecasts, with a row for each value; or scores, with a row for each forecast.

    Notes
    -----
    Many methods share these options.

    errors : {"raise", "skip"}
        Raise on a faulty forecast, or leave it out with a warning.
    crossing : {"error", "sort"}
        Crossing quantiles are a fault, or are put in order.
    config : path or Hub, optional
        A hub or its tasks.json, which names the tasks, the targets, the levels and the order of categories.
    task_ids : str or list of str, optional
        The task columns. By default: the config's, those that the reader knew, or those that the table needs.
    categories : list or mapping, optional
        The order of a pmf's categories, or that order for each target.
    limits : mapping, optional
        Raises limits on size, as their errors suggest.
    rename : mapping or "OLD=NEW", optional
        New names for columns of the forecasts or of the observations.
    observed_column : mapping or "TARGET=COLUMN", optional
        For observations with a column for each target.
    date_offset : int, optional
        With no target date: it is the round, plus the horizon in the target's time unit, plus these days.
    aggregate : {"sum", "mean", "last"}, optional
        Turns daily observations into weekly ones. A week with a day missing has none.
    same_across : str or list of str, optional
        Task columns that what is observed does not depend on, such as a scenario.
    tails, floor, tie_tolerance
        How a distribution is fitted through quantiles; see `hubscore.QuantileDistribution`.
    pool_budgets : bool
        Average allocation scores over their budgets.

    Examples
    --------
    >>> hubscore.Accessor(forecasts).wis().hubscore.summarize()["model_id"].tolist()
    ['a', 'hub-baseline']
    """

    def __init__(self, frame: pd.DataFrame) -> None:
        self._frame = frame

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
