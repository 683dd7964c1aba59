"""`df.hubscore.plot`: scores by place, by round and by rival."""

from typing import Unpack

from matplotlib.axes import Axes

from hubscore.chart_data import choose, standings
from hubscore.errors import HubscoreError
from hubscore.keys.column_names import BUDGET, LOCATION
from hubscore.options.keywords import RankedPlotKeywords
from hubscore.options.ranking_options import SummaryOptions, TestOptions
from hubscore.options.signatures import takes_options
from hubscore.options.types import (
    Names,
)
from hubscore.plots import draw_grids, draw_scores, style
from hubscore.plots.plot_family import PlotFamily
from hubscore.plots.plot_table import BaselineChoice


class BreakdownPlots(PlotFamily):
    """The plots that break a ranking down."""

    @takes_options()
    def heatmap(
        self,
        *,
        by: str | None = None,
        baseline: BaselineChoice = SummaryOptions.baseline,
        metric: str | None = None,
        scale: str | None = None,
        ax: Axes | None = None,
        target: str | None = None,
        **options: Unpack[RankedPlotKeywords],
    ) -> Axes:
        """Each model's score relative to the baseline, by a task column: blue is better, orange worse.

        It draws forecasts or scores.

        Parameters
        ----------
        by : str, optional
            By default the location, else the round, else the horizon.
        baseline : str or False, optional
            By default, the model named like one. False draws mean scores.
        metric : str, optional
            By default, the one that ranks the output type, such as "wis".
        scale : str, optional
            The scale to draw, or to score forecasts on.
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
        >>> ax = forecasts.hubscore.wis().hubscore.plot.heatmap(by="location")
        >>> [text.get_text() for text in ax.texts]
        ['0.93', '0.40', '1.00', '1.00']
        """
        source = self._source(target, options)
        source.score_forecasts(metric, scale)
        found, about = source.standings(baseline, metric, budgets=by == BUDGET)
        spec = found.spec
        usual = [LOCATION, found.over, spec.horizon, *spec.tasks]
        by = choose.column(found.over if by == "round" else by, usual, spec, "by")
        grid = source.with_display_names(found.by(by, found.models))
        ax = draw_grids.heatmap(style.canvas_for(ax), grid, found.measure, about)
        return style.mark_unranked(ax, source.unranked)

    @takes_options()
    def over_time(
        self,
        *,
        over: str | None = TestOptions.over,
        highlight: Names = None,
        baseline: BaselineChoice = SummaryOptions.baseline,
        metric: str | None = None,
        scale: str | None = None,
        ax: Axes | None = None,
        target: str | None = None,
        **options: Unpack[RankedPlotKeywords],
    ) -> Axes:
        """Each model's score relative to the baseline in each round.

        It draws forecasts or scores.

        Parameters
        ----------
        over : str, optional
            The column to draw along. By default, the round.
        highlight : str or list of str, optional
            The models in colour. By default all of a few, else the best five.
        baseline : str or False, optional
            By default, the model named like one. False draws mean scores.
        metric : str, optional
            By default, the one that ranks the output type, such as "wis".
        scale : str, optional
            The scale to draw, or to score forecasts on.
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
        >>> season = hubscore.open_hub("sample_data").forecasts()
        >>> ax = season.hubscore.plot.over_time(highlight="hub-ensemble")
        >>> [text.get_text() for text in ax.get_legend().get_texts()]
        ['hub-ensemble', '5 other models']
        """
        source = self._source(target, options)
        source.score_forecasts(metric, scale)
        found, about = source.standings(baseline, metric, over)
        grid = source.with_display_names(
            found.by(choose.column(None, [found.over], found.spec, "over"), found.models)
        )
        shown = choose.highlighted(found.models, found.measure.baseline or source.baseline, highlight)
        ax = draw_scores.lines(style.canvas_for(ax), grid, found.measure, shown, about)
        return style.mark_unranked(ax, source.unranked)

    @takes_options()
    def pairwise(
        self,
        *,
        baseline: BaselineChoice = SummaryOptions.baseline,
        metric: str | None = None,
        scale: str | None = None,
        ax: Axes | None = None,
        target: str | None = None,
        **options: Unpack[RankedPlotKeywords],
    ) -> Axes:
        """Each model's total score over each other's, on the tasks that the two share.

        It draws forecasts or scores, in the leaderboard's order, or the rows of `compare`.

        Parameters
        ----------
        baseline : str or False, optional
            It settles the models' order. By default, the model named like one.
        metric : str, optional
            By default, the one that ranks the output type, such as "wis".
        scale : str, optional
            The scale to draw, or to score forecasts on.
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
        >>> [text.get_text() for text in forecasts.hubscore.wis().hubscore.plot.pairwise().texts]
        ['1.00', '0.59', '1.70', '1.00']
        """
        source = self._source(target, options)
        source.score_forecasts(metric, scale)
        if source.has("against", "metric"):
            source.refuse_rules()
            about = source.keep_tests(metric)
            measure = standings.measure_of_tests(source.table, source.baseline)
            return draw_grids.pairwise(
                style.canvas_for(ax), standings.pairs_of_tests(source.table), measure, about
            )
        found, about = source.standings(baseline, metric)
        if not found.measure.compared_by:
            raise HubscoreError(f"{found.metric} cannot be made relative. Use a score, such as wis.")
        ax = draw_grids.pairwise(style.canvas_for(ax), found.pairs(found.models), found.measure, about)
        return style.mark_unranked(ax, source.unranked)
