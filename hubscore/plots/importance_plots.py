"""The plot of each model's importance to the ensemble."""

from typing import Unpack, cast

import numpy as np
from matplotlib.axes import Axes

from hubscore.chart_data import choose
from hubscore.ensembles.importance import IMPORTANCE, Importance
from hubscore.formulas.arrays import Vector
from hubscore.keys import frames, grouping
from hubscore.keys.column_names import MODEL, SCALE
from hubscore.options.keywords import ModelPlotKeywords
from hubscore.options.score_options import ScoreOptions
from hubscore.options.signatures import takes_options
from hubscore.options.types import (
    Scales,
)
from hubscore.plots import style
from hubscore.plots.plot_family import PlotFamily
from hubscore.plots.style import Canvas
from hubscore.ranking import formatting
from hubscore.tables import standardize


class ImportancePlots(PlotFamily):
    """The plot of importance."""

    @takes_options()
    def importance(
        self,
        *,
        scale: str | None = None,
        ax: Axes | None = None,
        target: str | None = None,
        **options: Unpack[ModelPlotKeywords],
    ) -> Axes:
        """Each model's mean importance to the ensemble, the most helpful first.

        It draws the table from `importance()` or its summary. Of forecasts, it draws what leaving each model
        out of their mean ensemble does.

        Parameters
        ----------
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
        >>> ax = forecasts.hubscore.importance().hubscore.plot.importance()
        >>> [round(float(bar.get_width()), 2) for bar in ax.patches]
        [2.17, -0.5]
        """
        source = self._source(target, options)
        if source.is_forecasts or not source.has(IMPORTANCE):
            source.keep_forecasts("a forecast table, or the table from importance()", "quantile")
            source.keep_first(source.strata)
            importance = Importance(score=ScoreOptions(cast(Scales, scale or ScoreOptions.scale)))
            source.replace_table(importance.of_frame(source.frame, source.options))
        source.keep(**{SCALE: scale})
        source.keep_metric(IMPORTANCE)
        about = source.keep_first(source.strata)
        source.keep_models()
        rows = source.table
        model, first = grouping.group(rows, [MODEL])
        counts = standardize.numbers(rows["n"]) if source.has("n") else np.ones(len(rows))
        means = np.bincount(model, counts * standardize.numbers(rows[IMPORTANCE])) / np.bincount(
            model, counts
        )
        order = np.argsort(-means, kind="stable")
        models = choose.texts(frames.take(rows, first[order]), MODEL)
        return style.mark_unranked(_draw(style.canvas_for(ax), models, means[order], about), source.unranked)


def _draw(canvas: Canvas, models: list[str], means: Vector, about: str) -> Axes:
    margin, title = (
        style.label_width(models),
        ["Mean importance to the ensemble, on each model's own tasks", about],
    )
    ax = style.titled_axes(canvas, margin + 6.4, 1.6 + style.ROW * max(len(models), 4), title, margin)
    (low, high), rows = style.limits(means), np.arange(len(models))
    ax.barh(
        rows, np.clip(means, low, high), 0.72, color=np.where(means < 0, style.ORANGE, style.BLUE).tolist()
    )
    ax.axvline(0, color=style.MUTED, linewidth=1)
    style.label_rows(ax, models, choose.baseline_among(models))
    ax.set_xlim(low, high)
    style.off_scale(ax, "x", means, rows, style.INK)
    style.write_beside_rows(ax, [formatting.number(mean) for mean in means])
    style.plain_numbers(ax.xaxis)
    ax.grid(axis="x", color=style.RULE)
    style.label(ax.xaxis, "How much the model lowers the ensemble's WIS (higher is better)")
    return ax
