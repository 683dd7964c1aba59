"""`df.hubscore.plot`: whether observations fall where the forecasts say."""

from typing import Unpack

from matplotlib.axes import Axes

from hubscore.chart_data import choose, extracts
from hubscore.diagnostics import calibration
from hubscore.errors import HubscoreError
from hubscore.formulas.distribution.fit_options import FitOptions
from hubscore.keys.column_names import MODEL
from hubscore.options.keywords import ModelPlotKeywords
from hubscore.options.signatures import takes_options
from hubscore.options.types import (
    Names,
)
from hubscore.plots import draw_forecasts, draw_grids, style
from hubscore.plots.plot_family import PlotFamily


class CalibrationPlots(PlotFamily):
    """The plots of calibration."""

    @takes_options()
    def calibration(
        self,
        *,
        highlight: Names = None,
        ax: Axes | None = None,
        target: str | None = None,
        **options: Unpack[ModelPlotKeywords],
    ) -> Axes:
        """The share of observations below each quantile, against its level. A band shows the ties.

        It draws quantiles, samples, or the table from `calibration`. A calibrated model follows the diagonal.

        Parameters
        ----------
        highlight : str or list of str, optional
            The models in colour. By default all of a few, else the five nearest the diagonal.
        ax : Axes, optional
            By default, those of a new figure.
        target : str, optional
            By default, the first that has observations.

        Returns
        -------
        Axes
            The plot.

        Examples
        --------
        >>> ax = forecasts.hubscore.plot.calibration()
        >>> [line.get_ydata().tolist() for line in ax.lines if line.get_label() == "a"]
        [[0.0, 0.25, 0.5]]
        """
        source = self._source(target, options)
        if source.has("level", "below", "at_or_below"):
            source.refuse_rules()
            about = source.keep_first(source.group_columns("level"))
        else:
            source.keep_forecasts("a forecast table, or the table from calibration()", "quantile", "sample")
            about = source.keep_first(source.strata)
            source.keep_models()
            source.replace_table(
                calibration.calibration(*calibration.ranks_of_frame(source.frame, source.options, None))
            )
        curves = extracts.shares_below(source.table)
        ranked_first = sorted(curves, key=lambda model: model in source.unranked)
        shown = choose.highlighted(ranked_first, source.baseline, highlight)
        ax = draw_forecasts.calibration(style.canvas_for(ax), curves, shown, source.baseline, about)
        return style.mark_unranked(ax, source.unranked)

    @takes_options()
    def pit(
        self,
        *,
        model: str | None = None,
        bins: int | None = None,
        ax: Axes | None = None,
        target: str | None = None,
        **options: Unpack[ModelPlotKeywords],
    ) -> Axes:
        """The PIT histogram of one model as bars, or those of several as rows of cells.

        It draws quantiles, samples, or the table from `pit` or `pit_histogram`. A calibrated model's is flat.

        Parameters
        ----------
        model : str, optional
            By default, all.
        bins : int, optional
            By default 10, or those of the histogram given.
        ax : Axes, optional
            By default, those of a new figure.
        target : str, optional
            By default, the first that has observations.

        Returns
        -------
        Axes
            The plot.

        Examples
        --------
        >>> [float(bar.get_height()) for bar in forecasts.hubscore.plot.pit(model="a", bins=2).patches]
        [0.5, 0.5]
        """
        source = self._source(target, options)
        baseline = source.baseline
        source.keep(model_id=model)
        if source.has("lower", "upper", "n", "share") and not source.has("minor"):
            source.refuse_rules()
            about = source.keep_first(source.group_columns("upper"))
        else:
            if not (fitted := source.has("pit", "pit_lower")):
                wanted = "a forecast table, or the table from pit() or pit_histogram()"
                source.keep_forecasts(wanted, "quantile", "sample")
            about = source.keep_first(source.strata)
            source.keep_models()
            if not fitted:
                from hubscore.scoring.fitted import pit_table

                source.replace_table(pit_table(source.frame, source.options, FitOptions()))
            source.replace_table(calibration.pit_histogram(source.frame, None, 10 if bins is None else bins))
        grid = choose.wide(source.table, "upper", source.table["share"], choose.distinct(source.table, MODEL))
        if bins not in (None, grid.shape[1]):
            raise HubscoreError(
                f"This histogram has {grid.shape[1]} bins. Plot the forecasts to choose others."
            )
        if len(grid) == 1:
            return draw_forecasts.pit(style.canvas_for(ax), grid.iloc[0], baseline, about)
        flattest = grid.std(axis=1).sort_values(kind="stable").index
        ax = draw_grids.pit(style.canvas_for(ax), grid.loc[flattest], baseline, about)
        return style.mark_unranked(ax, source.unranked)
