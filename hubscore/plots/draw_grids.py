"""Drawing tables of models by something as coloured cells. A cell with no value is hatched."""

import itertools
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, LogNorm, Normalize
from matplotlib.patches import Rectangle

from hubscore.chart_data.standings import MEAN, Measure
from hubscore.plots import style
from hubscore.plots.style import Canvas
from hubscore.ranking import formatting
from hubscore.scoring.metrics import DIFFERENCE, RATIO, measures_calibration

_MOST_LABELS, _MOST_WRITTEN_COLUMNS = 60, 12


def _cells(
    canvas: Canvas,
    grid: pd.DataFrame,
    title: Sequence[str],
    colours: tuple[Colormap, Normalize, Mapping[float, str]],
    write: Callable[[float], str],
    *,
    key: str,
    along: str,
    baseline: str | None,
) -> Axes:
    """`colours` has the map, its range, and the labels of its key. A few columns also get their numbers."""
    (cmap, norm, ticks), models, values = colours, list(grid.index), grid.to_numpy(float)
    step, written = -(-grid.shape[1] // _MOST_LABELS), grid.shape[1] <= _MOST_WRITTEN_COLUMNS
    labels = [style.short(text) for text in grid.columns[::step]]
    width = float(np.clip(len(labels) * (0.6 if written else 0.165), 4.2, 10))
    upright = (style.room(labels) - 0.12) * len(labels) > width
    height, margin = (
        max(len(models) * (0.26 if written and len(models) < 20 else 0.18), 1.5),
        style.room(models),
    )
    below = style.room(labels) if upright else 0.2
    ax = style.start(canvas, margin + width + 1.2, height + below + 1.05, title, margin)
    ax.add_patch(
        Rectangle(
            (0, 0), 1, 1, transform=ax.transAxes, fc="white", ec=style.FAINT, hatch="////", lw=0, zorder=0
        )
    )
    cells = np.ma.masked_invalid(np.clip(values, norm.vmin, norm.vmax))
    mesh = ax.pcolormesh(
        np.arange(grid.shape[1] + 1) - 0.5,
        np.arange(len(models) + 1) - 0.5,
        cells,
        cmap=cmap,
        norm=norm,
        edgecolors="white" if step == 1 else "none",
        linewidth=0.4,
    )
    style.rows(ax, models, baseline)
    ax.set_xticks(range(0, grid.shape[1], step), labels, rotation=90 if upright else 0, **style.LITERAL)
    ax.tick_params(axis="x", length=0)
    ax.spines["bottom"].set_visible(False)
    ax.grid(False)
    style.label(ax.xaxis, formatting.capital(along))
    if written:
        dark = np.asarray(mesh.to_rgba(cells))[..., :3] @ [0.3, 0.59, 0.11] < 0.55
        for i, j in zip(*np.nonzero(~np.isnan(values)), strict=True):
            text, colour = write(values[i, j]), "white" if dark[i, j] else style.INK
            ax.text(j, i, text, color=colour, ha="center", va="center", size=style.SIZE - 1, in_layout=False)
    bar = ax.figure.colorbar(
        mesh, ax=ax, shrink=min(1, 2.2 / height), aspect=16, anchor=(0, 1), pad=0.15 / width, fraction=0.05
    )
    bar.set_ticks(list(ticks), labels=list(ticks.values()))
    bar.minorticks_off()
    bar.ax.spines["outline"].set_visible(False)
    bar.ax.tick_params(labelsize=style.SIZE - 1, length=0, labelcolor=style.INK)
    style.label(bar.ax.yaxis, key)
    return ax


def _colours(grid: pd.DataFrame, kind: str) -> tuple[Colormap, Normalize, dict[float, str]]:
    values = grid.to_numpy(float)
    if kind == RATIO:
        ticks = {1 / 3: "≤ 0.33", 0.5: "0.5", 1: "1", 2: "2", 3: "≥ 3"}
        return style.DIVERGING, LogNorm(1 / 3, 3), ticks
    low, high = style.limits(values)
    if signed := kind != MEAN or low < 0:
        low, high = -max(-low, high), max(-low, high)
    ticks = {
        low: ("≤ " if (values < low).any() else "") + (formatting.number(low) if low else "0"),
        (low + high) / 2: "0" if signed else formatting.number(high / 2),
        high: ("≥ " if (values > high).any() else "") + formatting.number(high),
    }
    return style.DIVERGING if signed else style.SEQUENTIAL, Normalize(low, high), ticks


def _writer(kind: str) -> Callable[[float], str]:
    return formatting.number if kind == MEAN else lambda x: formatting.ratio(x, 2)


def heatmap(canvas: Canvas, grid: pd.DataFrame, measure: Measure, about: str) -> Axes:
    along, kind = formatting.column(str(grid.columns.name)), measure.kind
    key = kind.capitalize() + (" (lower is better)" if measure.compared_by else "")
    title = [f"{measure}, by {along}", about]
    colours = _colours(grid, kind)
    return _cells(
        canvas, grid, title, colours, _writer(kind), key=key, along=along, baseline=measure.baseline
    )


def pairwise(canvas: Canvas, grid: pd.DataFrame, measure: Measure, about: str) -> Axes:
    kind, name = measure.compared_by or DIFFERENCE, formatting.metric(measure.metric)
    how = f"total {name} over" if kind == RATIO else f"mean {name} less"
    title = [f"Each row's {how} each column's, on shared tasks", about]
    key = kind.capitalize() + ("" if measures_calibration(measure.metric) else " (blue: row wins)")
    colours = _colours(grid, kind)
    return _cells(
        canvas, grid, title, colours, _writer(kind), key=key, along="against", baseline=measure.baseline
    )


def availability(canvas: Canvas, grid: pd.DataFrame, verb: str, baseline: str | None, about: str) -> Axes:
    along = formatting.column(str(grid.columns.name))
    colours = style.SEQUENTIAL, Normalize(0, 1), {0: "0%", 0.5: "50%", 1: "100%"}
    title = [f"Share of the tasks {verb}, by {along}", about]
    return _cells(
        canvas,
        grid.where(grid > 0),
        title,
        colours,
        formatting.percent,
        key="Share",
        along=along,
        baseline=baseline,
    )


def pit(canvas: Canvas, grid: pd.DataFrame, baseline: str | None, about: str) -> Axes:
    """`grid` has each model's share in equal bins, whose upper ends name the columns."""
    even, edges = 1 / grid.shape[1], [0.0, *map(float, grid.columns)]
    grid = grid.set_axis([f"{a:.2g}-{b:.2g}" for a, b in itertools.pairwise(edges)], axis=1)
    ticks = {even / 3: f"≤ {even / 3:.0%}", even: f"{even:.0%}", even * 3: f"≥ {even * 3:.0%}"}
    return _cells(
        canvas,
        grid,
        [f"PIT histograms: a calibrated model has {even:.0%} in each bin", about],
        (style.EVENNESS, LogNorm(even / 3, even * 3), dict(list(ticks.items())[: 2 + (even * 3 <= 1)])),
        formatting.percent,
        key="Share of observations",
        along="PIT (low: the forecast was too high; high: it was too low)",
        baseline=baseline,
    )
