"""Drawing tables of models by something as coloured cells. A cell with no value is hatched."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import Colormap, ListedColormap, LogNorm, Normalize
from matplotlib.patches import Rectangle

from hubscore.chart_data.standings import MEAN, Measure
from hubscore.plots import style
from hubscore.plots.style import Canvas
from hubscore.ranking import formatting
from hubscore.scoring.metrics import DIFFERENCE, RATIO, measures_calibration

_MOST_LABELS = 60  # along the x axis; with more columns, only some are labelled
_MOST_WRITTEN_COLUMNS = 12  # with more, the cells are too small for their numbers
_LUMINANCE = [0.3, 0.59, 0.11]  # the weights of red, green and blue in a colour's brightness


class _Colouring(NamedTuple):
    """How a grid's values become colours and text."""

    cmap: Colormap
    norm: Normalize
    ticks: Mapping[float, str]  # the labelled values of the colour bar
    key: str  # the colour bar's label
    write: Callable[[float], str]  # writes a cell's value


def _draw_cells(
    canvas: Canvas,
    grid: pd.DataFrame,
    title: Sequence[str],
    colouring: _Colouring,
    *,
    along: str,
    baseline: str | None,
) -> Axes:
    """Draw a grid with a row for each model as coloured cells. `along` says what its columns are."""
    models, values = list(grid.index), grid.to_numpy(float)
    n_models, n_columns = grid.shape
    has_numbers = n_columns <= _MOST_WRITTEN_COLUMNS
    label_step = math.ceil(n_columns / _MOST_LABELS)
    labels = [style.short(text) for text in grid.columns[::label_step]]

    # Sizes are in inches.
    width = float(np.clip(len(labels) * (0.6 if has_numbers else 0.165), 5.4, 10))
    height = max(n_models * (0.26 if has_numbers and n_models < 20 else 0.18), 1.5)
    has_upright_labels = (style.label_width(labels) - 0.12) * len(labels) > width
    left_margin = style.label_width(models)
    bottom_margin = style.label_width(labels) if has_upright_labels else 0.2
    ax = style.titled_axes(
        canvas, left_margin + width + 1.2, height + bottom_margin + 1.05, title, left_margin
    )

    hatching = Rectangle(
        (0, 0), 1, 1, transform=ax.transAxes, fc="white", ec=style.FAINT, hatch="////", lw=0, zorder=0
    )
    ax.add_patch(hatching)
    cells = np.ma.masked_invalid(np.clip(values, colouring.norm.vmin, colouring.norm.vmax))
    mesh = ax.pcolormesh(
        np.arange(n_columns + 1) - 0.5,
        np.arange(n_models + 1) - 0.5,
        cells,
        cmap=colouring.cmap,
        norm=colouring.norm,
        edgecolors="white" if label_step == 1 else "none",
        linewidth=0.4,
    )
    style.label_rows(ax, models, baseline)
    rotation = 90 if has_upright_labels else 0
    ax.set_xticks(range(0, n_columns, label_step), labels, rotation=rotation, **style.LITERAL)
    ax.tick_params(axis="x", length=0)
    ax.spines["bottom"].set_visible(False)
    ax.grid(False)
    style.label(ax.xaxis, formatting.capital(along))
    if has_numbers:
        is_dark = np.asarray(mesh.to_rgba(cells))[..., :3] @ _LUMINANCE < 0.55  # models × columns
        for i, j in zip(*np.nonzero(~np.isnan(values)), strict=True):
            text, colour = colouring.write(values[i, j]), "white" if is_dark[i, j] else style.INK
            ax.text(j, i, text, color=colour, ha="center", va="center", size=style.SIZE - 1, in_layout=False)
    _add_colour_bar(ax, mesh, colouring, width, height)
    return ax


def _add_colour_bar(ax: Axes, mesh: QuadMesh, colouring: _Colouring, width: float, height: float) -> None:
    """Add the key to the colours, at the top right of cells that take `width` by `height` inches."""
    bar = ax.figure.colorbar(
        mesh, ax=ax, shrink=min(1, 2.2 / height), aspect=16, anchor=(0, 1), pad=0.15 / width, fraction=0.05
    )
    bar.set_ticks(list(colouring.ticks), labels=list(colouring.ticks.values()))
    bar.minorticks_off()
    bar.ax.spines["outline"].set_visible(False)
    bar.ax.tick_params(labelsize=style.SIZE - 1, length=0, labelcolor=style.INK)
    style.label(bar.ax.yaxis, colouring.key)


def _score_colouring(grid: pd.DataFrame, kind: str, key: str) -> _Colouring:
    """Choose colours for scores: centred on 1 for ratios, on 0 for signed values, and else rising from 0."""
    write = formatting.number if kind == MEAN else lambda value: formatting.ratio(value, 2)
    if kind == RATIO:
        ticks = {1 / 3: "≤ 0.33", 0.5: "0.5", 1: "1", 2: "2", 3: "≥ 3"}
        return _Colouring(cmap=style.DIVERGING, norm=LogNorm(1 / 3, 3), ticks=ticks, key=key, write=write)
    values = grid.to_numpy(float)
    low, high = style.limits(values)
    is_signed = kind != MEAN or low < 0
    if is_signed:
        high = max(-low, high)
        low = -high
    ticks = {
        low: ("≤ " if (values < low).any() else "") + (formatting.number(low) if low else "0"),
        (low + high) / 2: "0" if is_signed else formatting.number(high / 2),
        high: ("≥ " if (values > high).any() else "") + formatting.number(high),
    }
    cmap = style.DIVERGING if is_signed else style.SEQUENTIAL
    return _Colouring(cmap=cmap, norm=Normalize(low, high), ticks=ticks, key=key, write=write)


def _coverage_colouring(nominal: float) -> _Colouring:
    """Choose colours for coverage: from 0 to 1, and white at the nominal level."""
    shares = np.linspace(0, 1, 201)
    # A gap of 50 points, to either side, gets the darkest colour.
    cmap = ListedColormap(style.EVENNESS(np.clip(0.5 - (shares - nominal), 0, 1)))
    ticks = {0: "0%", nominal: f"{100 * nominal:g}% (nominal)"} | ({1: "100%"} if nominal < 0.85 else {})
    return _Colouring(cmap=cmap, norm=Normalize(0, 1), ticks=ticks, key="Coverage", write=formatting.percent)


def heatmap(canvas: Canvas, grid: pd.DataFrame, measure: Measure, subtitle: str) -> Axes:
    """Draw each model's score for each value of one column."""
    along = formatting.column(str(grid.columns.name))
    key = measure.kind.capitalize() + (" (lower is better)" if measure.compared_by else "")
    title = [f"{measure}, by {along}", subtitle]
    nominal = measure.nominal_of(grid.to_numpy())
    colouring = _score_colouring(grid, measure.kind, key) if nominal is None else _coverage_colouring(nominal)
    return _draw_cells(canvas, grid, title, colouring, along=along, baseline=measure.baseline)


def pairwise(canvas: Canvas, grid: pd.DataFrame, measure: Measure, subtitle: str) -> Axes:
    """Draw each model's score against each other's."""
    kind, metric = measure.compared_by or DIFFERENCE, formatting.metric(measure.metric)
    comparison = f"total {metric} over" if kind == RATIO else f"mean {metric} less"
    title = [f"Each row's {comparison} each column's, on shared tasks", subtitle]
    key = kind.capitalize() + ("" if measures_calibration(measure.metric) else " (blue: row wins)")
    colouring = _score_colouring(grid, kind, key)
    return _draw_cells(canvas, grid, title, colouring, along="against", baseline=measure.baseline)


def availability(canvas: Canvas, grid: pd.DataFrame, verb: str, baseline: str | None, subtitle: str) -> Axes:
    """Draw each model's share of the tasks. `verb` says what was done to them, for the title."""
    along = formatting.column(str(grid.columns.name))
    title = [f"Share of the tasks {verb}, by {along}", subtitle]
    colouring = _Colouring(
        cmap=style.SEQUENTIAL,
        norm=Normalize(0, 1),
        ticks={0: "0%", 0.5: "50%", 1: "100%"},
        key="Share",
        write=formatting.percent,
    )
    return _draw_cells(canvas, grid.where(grid > 0), title, colouring, along=along, baseline=baseline)


def pit(canvas: Canvas, grid: pd.DataFrame, baseline: str | None, subtitle: str) -> Axes:
    """Draw each model's PIT histogram as a row. The columns of `grid` are the upper ends of equal bins."""
    edges = [0.0, *map(float, grid.columns)]
    grid = grid.set_axis([f"{lower:.2g}-{upper:.2g}" for lower, upper in itertools.pairwise(edges)], axis=1)
    even = 1 / grid.shape[1]  # a calibrated model's share in each bin
    low, high = even / 3, even * 3
    ticks = {low: f"≤ {low:.0%}", even: f"{even:.0%}"}
    if high <= 1:
        ticks[high] = f"≥ {high:.0%}"
    colouring = _Colouring(
        cmap=style.EVENNESS,
        norm=LogNorm(low, high),
        ticks=ticks,
        key="Share of observations",
        write=formatting.percent,
    )
    title = [f"PIT histograms: a calibrated model has {even:.0%} in each bin", subtitle]
    along = "PIT (low: the forecast was too high; high: it was too low)"
    return _draw_cells(canvas, grid, title, colouring, along=along, baseline=baseline)
