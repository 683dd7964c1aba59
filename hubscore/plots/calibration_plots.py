"""`df.hubscore.plot`: whether observations fall where the forecasts say."""

import pandas as pd
from matplotlib.axes import Axes

from hubscore.chart_data import choose, extracts
from hubscore.diagnostics import calibration
from hubscore.errors import HubscoreError
from hubscore.keys.column_names import MODEL
from hubscore.options.groups import FilterOptions, FitOptions, JoinOptions, TableOptions
from hubscore.options.types import (
    Aggregate,
    Categories,
    Config,
    Crossing,
    Errors,
    Names,
    Observations,
    Pairs,
    SizeLimits,
    Where,
)
from hubscore.plots import draw_forecasts, draw_grids, style
from hubscore.plots.plot_table import PlotTable


class CalibrationPlots:
    _frame: pd.DataFrame

    def calibration(
        self,
        *,
        highlight: Names = None,
        ax: Axes | None = None,
        target: str | None = None,
        where: Where = FilterOptions.where,
        observations: Observations = JoinOptions.observations,
        errors: Errors = TableOptions.errors,
        crossing: Crossing = TableOptions.crossing,
        config: Config = TableOptions.config,
        task_ids: Names = TableOptions.task_ids,
        categories: Categories = TableOptions.categories,
        limits: SizeLimits = TableOptions.limits,
        rename: Pairs = TableOptions.rename,
        observed_column: Pairs = JoinOptions.observed_column,
        date_offset: int | None = JoinOptions.date_offset,
        aggregate: Aggregate | None = JoinOptions.aggregate,
        same_across: Names = JoinOptions.same_across,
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
        where : str, list or mapping, optional
            The rows to draw, such as "horizon=0,1".
        observations : DataFrame, path or Hub, optional
            For forecasts that have no `observed` column.
        errors, crossing, config, task_ids, categories, limits, rename
            How the table is read and checked; see `hubscore.Accessor`.
        observed_column, date_offset, aggregate, same_across
            How the observations meet the forecasts; see `hubscore.Accessor`.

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
        join = JoinOptions(observations, observed_column, date_offset, aggregate, same_across)
        table = TableOptions(errors, crossing, config, task_ids, categories, limits, rename, join)
        source = PlotTable(self._frame, table, where, target)
        if source.has("level", "below", "at_or_below"):
            about = source.keep_first(source.groups("level"))
        else:
            source.keep_forecasts("a forecast table, or the table from calibration()", "quantile", "sample")
            about = source.keep_first(source.strata)
            source.computed(
                calibration.calibration(*calibration.ranked_frame(source.frame, source.options, None))
            )
        curves = extracts.shares_below(source.table)
        shown = choose.highlighted(list(curves), source.baseline, highlight)
        return draw_forecasts.calibration(style.on(ax), curves, shown, source.baseline, about)

    def pit(
        self,
        *,
        model: str | None = None,
        bins: int | None = None,
        ax: Axes | None = None,
        target: str | None = None,
        where: Where = FilterOptions.where,
        observations: Observations = JoinOptions.observations,
        errors: Errors = TableOptions.errors,
        crossing: Crossing = TableOptions.crossing,
        config: Config = TableOptions.config,
        task_ids: Names = TableOptions.task_ids,
        categories: Categories = TableOptions.categories,
        limits: SizeLimits = TableOptions.limits,
        rename: Pairs = TableOptions.rename,
        observed_column: Pairs = JoinOptions.observed_column,
        date_offset: int | None = JoinOptions.date_offset,
        aggregate: Aggregate | None = JoinOptions.aggregate,
        same_across: Names = JoinOptions.same_across,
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
        where : str, list or mapping, optional
            The rows to draw, such as "horizon=0,1".
        observations : DataFrame, path or Hub, optional
            For forecasts that have no `observed` column.
        errors, crossing, config, task_ids, categories, limits, rename
            How the table is read and checked; see `hubscore.Accessor`.
        observed_column, date_offset, aggregate, same_across
            How the observations meet the forecasts; see `hubscore.Accessor`.

        Returns
        -------
        Axes
            The plot.

        Examples
        --------
        >>> [float(bar.get_height()) for bar in forecasts.hubscore.plot.pit(model="a", bins=2).patches]
        [0.5, 0.5]
        """
        join = JoinOptions(observations, observed_column, date_offset, aggregate, same_across)
        table = TableOptions(errors, crossing, config, task_ids, categories, limits, rename, join)
        source = PlotTable(self._frame, table, where, target)
        baseline = source.baseline
        source.keep(model_id=model)
        if source.has("lower", "upper", "n", "share") and not source.has("minor"):
            about = source.keep_first(source.groups("upper"))
        else:
            if not (fitted := source.has("pit", "pit_lower")):
                wanted = "a forecast table, or the table from pit() or pit_histogram()"
                source.keep_forecasts(wanted, "quantile", "sample")
            about = source.keep_first(source.strata)
            if not fitted:
                from hubscore.scoring.fitted import pit_table

                source.computed(pit_table(source.frame, source.options, FitOptions()))
            source.computed(calibration.pit_histogram(source.frame, None, 10 if bins is None else bins))
        grid = choose.wide(source.table, "upper", source.table["share"], choose.distinct(source.table, MODEL))
        if bins not in (None, grid.shape[1]):
            raise HubscoreError(
                f"This histogram has {grid.shape[1]} bins. Plot the forecasts to choose others."
            )
        if len(grid) == 1:
            return draw_forecasts.pit(style.on(ax), grid.iloc[0], baseline, about)
        flattest = grid.std(axis=1).sort_values(kind="stable").index
        return draw_grids.pit(style.on(ax), grid.loc[flattest], baseline, about)
