"""`df.hubscore.plot`: how a budget was shared, and how well."""

from collections.abc import Sequence
from typing import Unpack

from matplotlib.axes import Axes

from hubscore.chart_data import choose, extracts
from hubscore.chart_data.standings import Measure
from hubscore.keys.column_names import BUDGET, MODEL, resolve
from hubscore.options.allocation_options import AllocationOptions
from hubscore.options.keywords import PlotKeywords
from hubscore.options.signatures import takes_options
from hubscore.options.types import (
    Budget,
    Names,
)
from hubscore.plots import draw_forecasts, draw_scores, style
from hubscore.plots.plot_family import PlotFamily
from hubscore.ranking.summary import summarize
from hubscore.tables.spec import TableSpec


class AllocationPlots(PlotFamily):
    """The plots of allocations."""

    @takes_options()
    def allocation(
        self,
        *,
        model: str | None = None,
        budget: float | None = None,
        across: str | Sequence[str] = AllocationOptions.across,
        ax: Axes | None = None,
        target: str | None = None,
        **options: Unpack[PlotKeywords],
    ) -> Axes:
        """What one model allocated to each location, against what was needed there.

        It draws the table from `allocate` or `allocation_score(by_location=True)`, or forecasts with a
        `budget`. It takes the task whose total need was nearest the budget; with nothing observed, the latest
        round.

        Parameters
        ----------
        model : str, optional
            By default, the hub's ensemble.
        budget : float, optional
            What there is to share. Of a table with several, by default the first.
        across : str or list of str
            What the budget is shared over.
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
        >>> ax = forecasts.query("model_id == 'a'").hubscore.allocate(budget=25).hubscore.plot.allocation()
        >>> [round(float(bar.get_width()), 2) for bar in ax.containers[0]]
        [20.0, 5.0]
        """
        source = self._source(target, options)
        baseline = source.baseline
        if not source.has(extracts.ALLOCATION):
            source.allocate_forecasts(budget, across, scored=False)
        source.keep(model_id=model, budget=budget)
        source.keep_first(source.strata)
        source.keep(model_id=(model := choose.usual_model(source.table)))
        across = resolve(across, source.table.columns)
        spec = TableSpec.of(source.group_columns(*across), known=source.spec)
        decision = extracts.one_decision(source.table, across, spec)
        about = choose.group_name(
            decision, extracts.naming_columns(decision, across, spec), source.where, spec
        )
        units = extracts.by_unit(decision, across, spec)
        return draw_forecasts.allocation(style.canvas_for(ax), units, model, baseline, about)

    @takes_options()
    def budget(
        self,
        *,
        budget: Budget | None = None,
        across: str | Sequence[str] = AllocationOptions.across,
        highlight: Names = None,
        ax: Axes | None = None,
        target: str | None = None,
        **options: Unpack[PlotKeywords],
    ) -> Axes:
        """Each model's mean allocation score against the budget, on its own tasks.

        It draws the table from `allocation_score` or its summary, or forecasts with a list as `budget`.

        Parameters
        ----------
        budget : list of float, optional
            The budgets to draw.
        across : str or list of str
            What the budget is shared over.
        highlight : str or list of str, optional
            The models in colour. By default all of a few, else the best five.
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
        >>> ax = forecasts.hubscore.plot.budget(budget=[10, 30])
        >>> [line.get_ydata().round(2).tolist() for line in ax.lines if line.get_label() == "a"]
        [[0.0, 4.17]]
        """
        source = self._source(target, options)
        if source.has(BUDGET, "allocation_score"):
            source.keep(budget=budget)
        else:
            source.allocate_forecasts(budget, across, scored=True)
        if source.is_summary:
            about, summary = source.keep_first(source.group_columns(BUDGET)), source.table
            grid = choose.wide(summary, BUDGET, summary["allocation_score"], choose.distinct(summary, MODEL))
            grid = grid.loc[grid.mean(axis=1).sort_values(kind="stable").index]
        else:
            found, about = source.standings(None, "allocation_score", budgets=True)
            means = summarize(found.scores, [BUDGET], relative=False)
            grid = choose.wide(means, BUDGET, means["allocation_score"], found.models)
        shown = choose.highlighted(list(grid.index), source.baseline, highlight)
        return draw_scores.lines(style.canvas_for(ax), grid, Measure("allocation_score"), shown, about)
