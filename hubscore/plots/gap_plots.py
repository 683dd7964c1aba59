"""The plot of one model's gap to another, split into centre and width."""

from typing import Unpack

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from hubscore.chart_data import choose
from hubscore.errors import HubscoreError
from hubscore.explaining.gap_table import gap_table
from hubscore.explaining.matchup import AGAINST, CENTRE, GAP, WIDTH
from hubscore.formulas.arrays import Vector
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.column_names import LOCATION, MODEL, SCALE
from hubscore.options.keywords import PlotKeywords
from hubscore.options.score_options import ScoreOptions
from hubscore.options.signatures import takes_options
from hubscore.plots import style
from hubscore.plots.plot_family import PlotFamily
from hubscore.plots.plot_table import PlotTable
from hubscore.plots.style import Canvas
from hubscore.ranking import formatting
from hubscore.reading.display_names import name_of


class GapPlots(PlotFamily):
    """The plot of a gap."""

    @takes_options()
    def gap(
        self,
        model: str | None = None,
        against: str | None = None,
        *,
        by: str | None = None,
        scale: str | None = None,
        offset: float = ScoreOptions.offset,
        ax: Axes | None = None,
        target: str | None = None,
        **options: Unpack[PlotKeywords],
    ) -> Axes:
        """A model's mean gap to another in each group of tasks, as bars for its centre and its width.

        It draws forecasts, or the table from `gap()`.

        Parameters
        ----------
        model : str, optional
            Needed unless the table is one model's gap.
        against : str, optional
            By default, the hub's ensemble.
        by : str, optional
            "horizon", the default; "place", "round", "phase", or any task column.
        scale : str, optional
            By default, "log".
        ax : Axes, optional
            By default, those of a new figure.
        target : str, optional
            By default, the one with the most shared tasks.

        Returns
        -------
        Axes
            The plot.

        Examples
        --------
        >>> ax = forecasts.hubscore.gap("a", scale="natural").hubscore.plot.gap(by="location")
        >>> [round(float(bar.get_width()), 2) for bar in ax.patches]
        [-1.0, -5.0, 0.67, 0.0]
        """
        source = self._source(target, options)
        if source.is_forecasts or not source.has(AGAINST, GAP, CENTRE, WIDTH):
            source.keep_forecasts("a forecast table, or the table from gap()", "quantile")
            if model is None:
                raise HubscoreError('Name the model whose gap to draw, as in plot.gap("team-model").')
            source.replace_table(
                gap_table(source.frame, model, against, scale or "log", offset, source.options)
            )
        source.keep(**{MODEL: model, AGAINST: against, SCALE: scale})
        if len(grouping.first_of_each(source.table, [MODEL, AGAINST])) > 1:
            raise HubscoreError(
                "The table has the gaps of several pairs. Choose one with model= and against=."
            )
        stratum = grouping.group_numbers(source.table, source.strata)
        source.table = frames.take(source.table, stratum == np.bincount(stratum).argmax())
        model, against = (spelling.text_of(source.table[name].iloc[0]) for name in (MODEL, AGAINST))
        column = _column(source, by)
        title = [
            f"WIS of {model} less that of {against}, by {formatting.column(column)}",
            source.keep_first(source.strata),
        ]
        return _draw(style.canvas_for(ax), _means(source, column), title)


def _column(source: PlotTable, by: str | None) -> str:
    """Return the column to group by, which may be named by its role."""
    spec = source.spec.within(source.table.columns.difference([AGAINST, SCALE, GAP, CENTRE, WIDTH]))
    place = LOCATION if LOCATION in spec.tasks else next(iter(spec.units), None)
    roles = {"horizon": spec.horizon, "place": place, "round": spec.time}
    if by == "phase" and not source.has(by):
        raise HubscoreError(
            "A phase needs dated rounds, with four observed periods before them. Choose another by=."
        )
    if by in roles and not source.has(by):
        by = roles[by] or by
    return choose.column(by, [*roles.values(), *spec.tasks], spec, "by")


def _means(source: PlotTable, column: str) -> pd.DataFrame:
    """Return each group's mean centre and width. Places come largest gap first, and other groups in order."""
    rows = source.table
    group, first = grouping.group(rows, [column])
    groups = frames.take(rows, first, [column])
    names = [name_of(source.spec.names, column, code) for code in choose.texts(groups, column)]
    means = rows[[CENTRE, WIDTH]].astype(float).groupby(group).mean().set_axis(names)
    if column in source.spec.units and column != "phase":
        return means.iloc[np.argsort(-means.sum(axis=1).to_numpy(), kind="stable")]
    return means.iloc[grouping.order(groups, [column])]


def _draw(canvas: Canvas, means: pd.DataFrame, title: list[str]) -> Axes:
    names, rows = list(means.index), np.arange(len(means))
    margin = style.label_width(names)
    ax = style.titled_axes(canvas, margin + 7.4, 1.6 + style.ROW * max(len(names), 7), title, margin)
    centre, width = means[CENTRE].to_numpy(), means[WIDTH].to_numpy()
    # Parts of the same sign are stacked. Otherwise each starts from 0.
    width_start: Vector = np.where(centre * width > 0, centre, 0)
    centre_bars = ax.barh(rows, centre, 0.72, color=style.BLUE)
    width_bars = ax.barh(rows, width, 0.72, left=width_start, color=style.ORANGE)
    (dots,) = ax.plot(centre + width, rows, "D", color=style.INK, markersize=4)
    ax.axvline(0, color=style.MUTED, linewidth=1)
    ax.use_sticky_edges = False
    style.label_rows(ax, names)
    style.plain_numbers(ax.xaxis)
    ax.grid(axis="x", color=style.RULE)
    style.label(ax.xaxis, "Mean gap (to the right of 0, the model is worse)")
    entries: list[tuple[Artist, str]] = [(centre_bars[0], CENTRE), (width_bars[0], WIDTH), (dots, GAP)]
    style.legend(ax, entries)
    return ax
