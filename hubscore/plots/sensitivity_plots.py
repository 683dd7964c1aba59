"""The plot of how ranks cross when the rules of ranking change."""

from collections.abc import Sequence
from itertools import groupby
from typing import Unpack

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from hubscore import problems
from hubscore.chart_data import choose
from hubscore.errors import HubscoreError, counted
from hubscore.keys.column_names import MODEL, SCALE, VALUE
from hubscore.options.keywords import ModelPlotKeywords
from hubscore.options.ranking_options import SummaryOptions
from hubscore.options.signatures import takes_options
from hubscore.options.types import Names, Zeros
from hubscore.plots import style
from hubscore.plots.plot_family import PlotFamily
from hubscore.plots.style import Canvas
from hubscore.ranking import formatting
from hubscore.ranking.sensitivity import RULES, ranks_under_each_rule


class SensitivityPlots(PlotFamily):
    """The plot of sensitivity."""

    @takes_options()
    def sensitivity(
        self,
        *,
        highlight: Names = None,
        baseline: Names = SummaryOptions.baseline,
        metric: str | None = None,
        zeros: Zeros = SummaryOptions.zeros,
        ax: Axes | None = None,
        target: str | None = None,
        **options: Unpack[ModelPlotKeywords],
    ) -> Axes:
        """Each model's rank on every scale at hand, by every relative score and missing policy.

        It draws scores, the table from `sensitivity`, or forecasts. Those are scored on the natural scale
        and, if none is negative, on the log scale.

        Parameters
        ----------
        highlight : str or list of str, optional
            The models in colour. By default all of a few, else the five with the best median rank.
        baseline : str, optional
            By default, the model named like one.
        metric : str, optional
            By default, the one that ranks the output type, such as "wis".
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
        >>> ax = forecasts.hubscore.wis().hubscore.plot.sensitivity()
        >>> [text.get_text() for text in ax.get_legend().get_texts()]
        ['a', 'hub-baseline']
        """
        source = self._source(target, {**options, "zeros": zeros})
        if source.has(*RULES, "rank"):
            source.refuse_rules()
            about = source.keep_first([name for name in source.strata if name != SCALE])
            table, subject = source.table, "Rank"
        else:
            if source.is_forecasts:
                has_negatives = (source.table.filter([VALUE, "observed"]).astype(float) < 0).any(axis=None)
                source.score_forecasts(metric, ["natural"] if has_negatives else ["natural", "log"])
            scores, metric, about = source.scores(baseline, metric, pooled=[SCALE])
            table = ranks_under_each_rule(scores, source.rules, [metric])
            subject = f"Rank by {formatting.metric(metric)}"
            problems.raise_or_warn([each for each in scores.problems if each.code == "no_common_task"])
        grid = _ranks_by_rule(table)
        ranked_baseline = choose.baseline_among(grid.index) if baseline in (None, "auto") else baseline
        its_name = ranked_baseline if isinstance(ranked_baseline, str) else None
        # A model that is named may have no rank, and so no line.
        candidates = list(grid.index) if highlight is None else choose.distinct(table, MODEL)
        shown = [
            model for model in choose.highlighted(candidates, its_name, highlight) if model in grid.index
        ]
        n_unranked = len(choose.distinct(table, MODEL)) - len(grid)
        title = [f"{subject} under each of {grid.shape[1]} ways to rank", about]
        return _draw(style.canvas_for(ax), grid, style.marks(shown, its_name), n_unranked, title)


def _ranks_by_rule(table: pd.DataFrame) -> pd.DataFrame:
    """Lay out the ranks as models × (scale, missing, rank_by), with the best median rank first."""
    ranked = table[table["rank"].notna().to_numpy()]
    if not len(ranked):
        raise HubscoreError("No model has a rank, so there is nothing to plot. Choose a score, such as wis.")
    keys = {name: choose.texts(ranked, name) for name in (MODEL, SCALE, "missing", "rank_by")}
    ranks = pd.Series(ranked["rank"].to_numpy(float), pd.MultiIndex.from_arrays(list(keys.values())))
    grid = ranks.unstack([1, 2, 3]).reindex(columns=list(dict.fromkeys(key[1:] for key in ranks.index)))
    return grid.iloc[np.lexsort([grid.mean(axis=1), grid.median(axis=1)])]


def _draw(
    canvas: Canvas, grid: pd.DataFrame, marks: dict[str, style.Mark], n_unranked: int, title: Sequence[str]
) -> Axes:
    """Draw a line through each model's ranks. Those with `marks` are in colour, with their range of ranks."""
    n_models, n_rules = grid.shape
    width = 1.5 + max(0.25 * n_rules, 3.5) + style.label_width(list(marks)) + 0.7
    ax = style.titled_axes(canvas, width, 2.6 + float(np.clip(0.11 * n_models, 1.8, 4.5)), title)
    x, last_rank = np.arange(n_rules), float(np.nanmax(grid.to_numpy()))
    entries: list[tuple[Artist, str]] = []
    for model, mark in marks.items():
        (line,) = ax.plot(x, grid.loc[model].to_numpy(), **mark._asdict(), ms=4.5, label=model, zorder=3)
        entries.append((line, model))
    others = [model for model in grid.index if model not in marks]
    for model in others:
        (line,) = ax.plot(x, grid.loc[model].to_numpy(), color=style.FAINT, lw=0.6, alpha=0.7, label=model)
    if others:
        entries.append((line, formatting.others(len(others))))
    for text, model in zip(style.legend(ax, entries).get_texts(), marks, strict=False):
        best, worst = grid.loc[model].min(), grid.loc[model].max()
        if best < worst:
            text.set_text(f"{text.get_text()} ({best:.0f} to {worst:.0f})")

    ax.set(xlim=(-0.5, n_rules - 0.5), ylim=(last_rank + 0.7, 0.3))
    ticks = MaxNLocator(10, integer=True, steps=[1, 2, 5, 10]).tick_values(1, last_rank)
    ax.set_yticks([1, *(tick for tick in ticks if 1 < tick <= last_rank)])
    _label_rules(ax, grid.columns)
    style.label(ax.yaxis, "Rank (1 is best)")
    left_out = (
        f"\nNot drawn: {counted(n_unranked, 'model')} with under half of the tasks, so not ranked"
        if n_unranked
        else ""
    )
    style.label(ax.xaxis, f"The relative score that ranks (below) and the missing policy (above){left_out}")
    return ax


def _label_rules(ax: Axes, rules: pd.Index) -> None:
    """Name each column's relative score below it, and each run of one scale and missing policy above."""
    ax.set_xticks(range(len(rules)), [rank_by or "mean" for _, _, rank_by in rules], rotation=90)
    centres, names, start, previous_scale = [], [], 0, rules[0][0]
    for (scale, missing), columns in groupby(rules, key=lambda rule: rule[:2]):
        count = len(list(columns))
        if start:
            ax.axvline(
                start - 0.5, color=style.RULE if scale == previous_scale else style.MUTED, lw=1, zorder=1
            )
        centres.append(start + (count - 1) / 2)
        names.append(f"{scale} scale\n{missing}" if scale else missing)
        start, previous_scale = start + count, scale
    above = ax.secondary_xaxis("top")
    above.set_xticks(centres, names, **style.LITERAL)
    above.tick_params(labelsize=style.SIZE, length=0, labelcolor=style.INK)
    above.spines["top"].set_visible(False)
