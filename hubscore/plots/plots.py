"""`df.hubscore.plot`. Each method chooses what to show, has it computed, and has it drawn."""

from hubscore.plots.allocation_plots import AllocationPlots
from hubscore.plots.breakdown_plots import BreakdownPlots
from hubscore.plots.calibration_plots import CalibrationPlots
from hubscore.plots.forecast_plots import ForecastPlots
from hubscore.plots.gap_plots import GapPlots
from hubscore.plots.importance_plots import ImportancePlots
from hubscore.plots.ranking_plots import RankingPlots
from hubscore.plots.reliability_plots import ReliabilityPlots
from hubscore.plots.sensitivity_plots import SensitivityPlots


class Plots(
    ForecastPlots,
    RankingPlots,
    BreakdownPlots,
    SensitivityPlots,
    CalibrationPlots,
    ReliabilityPlots,
    AllocationPlots,
    ImportancePlots,
    GapPlots,
):
    """Plots of a table. Each returns Matplotlib Axes: those given as `ax`, or those of a new figure.

    Targets, output types, scales and budgets are never pooled. A plot draws the first, with quantiles
    before other forecasts and observed targets before others, and names it in its title.

    Parameters
    ----------
    frame : DataFrame
        Forecasts, or a table that hubscore computed from them.

    Examples
    --------
    >>> print(forecasts.hubscore.plot.leaderboard(where="location=02").get_title())
    WIS relative to hub-baseline
    quantile forecasts, natural scale, location=02
    """
