"""Drawing scores from prepared tables: rankings, parts of the WIS, and lines."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from hubscore.chart_data import choose
from hubscore.chart_data.standings import MEAN, Measure, measure_of
from hubscore.keys import spelling
from hubscore.keys.column_names import MODEL
from hubscore.plots import style
from hubscore.plots.style import Canvas
from hubscore.ranking import formatting
from hubscore.ranking.leaderboard import interval_subject
from hubscore.scoring.metrics import RATIO

_PARTS = {"underprediction": style.BLUE, "dispersion": style.FAINT, "overprediction": style.ORANGE}


def _axis_label(measure: Measure) -> str:
    name = {RATIO: "Ratio to the baseline", MEAN: str(measure)}.get(
        measure.kind, "Difference from the baseline"
    )
    return f"{name} (lower is better)" if measure.compared_by else name


def _set_apart(ax: Axes, minor: pd.Series) -> str:
    """Shade the rows of models that have too few tasks to be ranked."""
    if not minor.any():
        return ""
    ax.axhspan((~minor).sum() - 0.5, len(minor) - 0.5, color="#f3f4f6", linewidth=0, zorder=0)
    return "\nShaded: under half of the tasks, so not ranked"


def leaderboard(canvas: Canvas, board: pd.DataFrame, about: str) -> Axes:
    measure, models = measure_of(board), choose.texts(board, MODEL)
    relative, name, axis = board["relative"].notna().any(), str(measure), _axis_label(measure)
    kind, rank_by = measure.compared_by if relative else MEAN, spelling.key_column(board, "rank_by").used()[0]
    if relative and measure.baseline is None:
        name = formatting.capital(f"{formatting.metric(measure.metric)} against the others, on shared tasks")
        axis = f"Mean {kind} over all pairs (lower is better)"
    elif kind == RATIO and rank_by not in ("", "collective"):
        name += f": the {rank_by} score"
    values = board["relative" if relative else "score"].to_numpy(float)
    lower, upper = board["lower"].to_numpy(float), board["upper"].to_numpy(float)
    if not np.isnan(upper).all():
        name += (
            f", with intervals for {subject}" if (subject := interval_subject(board)) else ", with intervals"
        )
    title, margin = [name, about], style.room(models)
    ax = style.start(canvas, margin + 6.4, 1.6 + style.ROW * max(len(models), 4), title, margin)
    style.rows(ax, models, measure.baseline)
    if kind == RATIO:
        # An interval may widen the axis, but not so far that the estimates run together.
        low, high = style.ratio_limits(values)
        ends = np.concatenate([lower, upper])
        low, high = style.ratio_limits(np.append(values, ends[(ends > low / 2) & (ends < high * 2)]))
        ax.set_xscale("log")
        style.ratio_ticks(ax.xaxis, low, high)
    else:
        low, high = style.limits(np.concatenate([values, lower, upper]))
        style.plain_numbers(ax.xaxis)
    ax.set_xlim(low, high)
    ax.grid(axis="x", color=style.RULE)
    if relative:
        ax.axvline(float(kind == RATIO), color=style.MUTED, linewidth=1)
    for row, model in enumerate(models):
        colour, marker, face, _ = style.mark(model, measure.baseline or choose.baseline_among(models))
        if np.isinf(upper[row]):
            ax.hlines(row, low, high, color=style.MUTED, linestyle=(0, (1, 3)), linewidth=0.9)
        elif not np.isnan(upper[row]):
            ax.hlines(
                row, *np.clip([lower[row], upper[row]], low, high), color=colour, alpha=0.55, linewidth=2
            )
        if low <= values[row] <= high:
            ax.plot(values[row], row, marker, color=colour, mfc=face, markersize=6, label=model, zorder=4)
        style.off_scale(ax, "x", values[row : row + 1], [row], colour)
    shown = formatting.ratio if relative else formatting.number
    style.beside(
        ax,
        [
            (shown(value) or "none") + (f"  ({span})" if (span := formatting.span(row)) else "")
            for value, row in zip(values, board.to_dict("records"), strict=True)
        ],
    )
    style.label(ax.xaxis, axis + _set_apart(ax, board["minor"].astype(bool)))
    return ax


def components(canvas: Canvas, summary: pd.DataFrame, metric: str, baseline: str | None, about: str) -> Axes:
    """`summary` has the metric's three parts and `minor`, in the order to draw."""
    models, parts = choose.texts(summary, MODEL), summary[list(_PARTS)].to_numpy(float)
    name = f"Mean {metric.upper()}"
    margin, title = style.room(models), [f"{name} in its three parts, on each model's own tasks", about]
    ax = style.start(canvas, margin + 6.4, 1.6 + style.ROW * max(len(models), 4), title, margin)
    totals, rows = parts.sum(axis=1), np.arange(len(models))
    high = style.limits(totals)[1]
    # A bar that is too long is cut to fit, and keeps its proportions.
    sizes = np.nan_to_num(np.minimum(parts, 1e300))
    sizes *= (high / np.maximum(sizes.sum(axis=1), high))[:, None]
    starts = sizes.cumsum(axis=1) - sizes
    entries: list[tuple[Artist, str]] = [
        (ax.barh(rows, sizes[:, i], 0.72, starts[:, i], color=colour, label=part)[0], part)
        for i, (part, colour) in enumerate(_PARTS.items())
    ]
    style.rows(ax, models, baseline)
    ax.set_xlim(0, high)
    style.off_scale(ax, "x", totals, rows, style.INK)
    style.beside(ax, [formatting.number(total) for total in totals])
    style.legend(ax, entries, gap=0.8)
    style.plain_numbers(ax.xaxis)
    ax.grid(axis="x", color=style.RULE)
    style.label(ax.xaxis, f"{name} (lower is better)" + _set_apart(ax, summary["minor"].astype(bool)))
    return ax


def lines(canvas: Canvas, grid: pd.DataFrame, measure: Measure, highlight: Sequence[str], about: str) -> Axes:
    """A line for each row of `grid`: some in colour, and the rest grey."""
    along, baseline = (
        formatting.column(str(grid.columns.name)),
        measure.baseline or choose.baseline_among(grid.index),
    )
    ax = style.start(canvas, 7.4 + style.room(highlight), 4.4, [f"{measure}, by {along}", about])
    x, shown = style.positions(ax, list(grid.columns)), grid.loc[list(highlight) or grid.index].to_numpy()
    if measure.kind == RATIO:
        low, high = style.ratio_limits(np.append(shown, [0.7, 1.4]))
        ax.set_yscale("log")
        style.ratio_ticks(ax.yaxis, low, high)
    else:
        low, high = style.limits(shown, reach=style.SEASONAL)
        style.plain_numbers(ax.yaxis)
    ax.set_ylim(low, high)
    entries: list[tuple[Artist, str]] = []
    for model in highlight:
        values, look = grid.loc[model].to_numpy(), style.mark(model, baseline)
        (line,) = ax.plot(
            x, np.clip(values, low, high), **look._asdict(), markersize=4.5, label=model, zorder=3
        )
        line.set_markevery(np.flatnonzero((values >= low) & (values <= high)).tolist())
        style.off_scale(ax, "y", values, x, look.color)
        entries.append((line, model))
    others = [model for model in grid.index if model not in highlight]
    for model in others:
        values = np.clip(grid.loc[model].to_numpy(), *((low / 10, high * 10) if low > 0 else (-1e150, 1e150)))
        (line,) = ax.plot(x, values, color=style.FAINT, linewidth=0.7, alpha=0.7, label=model, zorder=2)
    if others:
        entries.append((line, formatting.others(len(others))))
    style.legend(ax, entries)
    ax.grid(axis="y", color=style.RULE)
    style.label(ax.xaxis, formatting.capital(along))
    style.label(ax.yaxis, _axis_label(measure))
    return ax
