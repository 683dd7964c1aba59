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
from hubscore.ranking.leaderboard import COLLECTIVE_SCORE, TYPICAL_ROUND, interval_subject
from hubscore.scoring.metrics import RATIO

_INTERVAL_SUBJECTS = {COLLECTIVE_SCORE: "collective: ", TYPICAL_ROUND: "typical: "}
_PART_COLOURS = {"underprediction": style.BLUE, "dispersion": style.FAINT, "overprediction": style.ORANGE}


def _axis_label(measure: Measure) -> str:
    """Return the label for an axis of means, ratios or differences."""
    if measure.nominal is not None:
        return f"Observations within the interval (nominal: {100 * measure.nominal:g}%)"
    names = {RATIO: "Ratio to the baseline", MEAN: str(measure)}
    name = names.get(measure.kind, "Difference from the baseline")
    return f"{name} (lower is better)" if measure.compared_by else name


def _shade_unranked(ax: Axes, board: pd.DataFrame) -> Axes:
    """Shade and mark the last rows, which are those of models with too few tasks to be ranked."""
    minor = board["minor"].astype(bool)
    if minor.any():
        ax.axhspan((~minor).sum() - 0.5, len(minor) - 0.5, color="#f3f4f6", linewidth=0, zorder=0)
    return style.mark_unranked(ax, choose.texts(board[minor], MODEL))


def _start_model_rows(canvas: Canvas, models: Sequence[str], title: Sequence[str]) -> Axes:
    """Return axes with room for a labelled row for each model."""
    margin = style.label_width(models)
    return style.titled_axes(canvas, margin + 6.4, 1.6 + style.ROW * max(len(models), 4), title, margin)


def leaderboard(canvas: Canvas, board: pd.DataFrame, subtitle: str) -> Axes:
    """Draw each model's relative score, or else its mean, as a dot with its interval."""
    measure = measure_of(board)
    nominal = measure.nominal_of(board["score"].to_numpy(float)) if "score" in board else None
    if nominal is not None:  # the nearest to it come first
        board = board.iloc[np.lexsort([(board["score"] - nominal).abs(), board["minor"]])]
    models = choose.texts(board, MODEL)
    is_relative = bool(board["relative"].notna().any())
    is_ratio = is_relative and measure.compared_by == RATIO
    values = board["relative" if is_relative else "score"].to_numpy(float)
    lower, upper = board["lower"].to_numpy(float), board["upper"].to_numpy(float)
    title, axis_label = _leaderboard_words(board, measure, is_relative=is_relative)

    ax = _start_model_rows(canvas, models, [title, subtitle])
    style.label_rows(ax, models, measure.baseline)
    ends = np.concatenate([lower, upper])
    if is_ratio:
        # An interval may widen the axis, but not so far that the estimates run together.
        low, high = style.ratio_limits(values)
        low, high = style.ratio_limits(np.append(values, ends[(ends > low / 2) & (ends < high * 2)]))
        ax.set_xscale("log")
        style.ratio_ticks(ax.xaxis, low, high)
    elif nominal is not None:
        low, high = 0, 1
        style.coverage_axis(ax, "x", nominal)
    else:
        low, high = style.limits(np.append(values, ends))
        style.plain_numbers(ax.xaxis)
    ax.set_xlim(low, high)
    ax.grid(axis="x", color=style.RULE)
    if is_relative:
        ax.axvline(1.0 if is_ratio else 0.0, color=style.MUTED, linewidth=1)

    baseline = measure.baseline or choose.baseline_among(models)
    for row, model in enumerate(models):
        colour, marker, face, _ = style.mark(model, baseline)
        if np.isinf(upper[row]):  # an unbounded interval is dotted across the whole axis
            ax.hlines(row, low, high, color=style.MUTED, linestyle=(0, (1, 3)), linewidth=0.9)
        elif not np.isnan(upper[row]):
            left, right = np.clip([lower[row], upper[row]], low, high)
            ax.hlines(row, left, right, color=colour, alpha=0.55, linewidth=2)
        if low <= values[row] <= high:
            ax.plot(
                values[row], row, marker, color=colour, mfc=face, ms=6, label=model, zorder=4, clip_on=False
            )
        style.off_scale(ax, "x", values[row : row + 1], [row], colour)

    write = formatting.ratio if is_relative else formatting.number if nominal is None else formatting.percent
    figures = [write(value) or "none" for value in values]
    # An interval may be for another score than the dot, and then need not hold it.
    subject = _INTERVAL_SUBJECTS.get(interval_subject(board), "")
    for row, record in enumerate(board.to_dict("records")):
        if interval := formatting.span(record):
            figures[row] += f"  ({subject}{interval})"
    style.write_beside_rows(ax, figures)
    style.label(ax.xaxis, axis_label)
    return _shade_unranked(ax, board)


def _leaderboard_words(board: pd.DataFrame, measure: Measure, *, is_relative: bool) -> tuple[str, str]:
    """Return a leaderboard's title and the label of its axis."""
    title, axis_label = str(measure), _axis_label(measure)
    rank_by = spelling.key_column(board, "rank_by").used()[0]
    if is_relative and measure.baseline is None:
        title = formatting.capital(f"{formatting.metric(measure.metric)} against the others, on shared tasks")
        axis_label = f"Mean {measure.compared_by} over all pairs (lower is better)"
    elif is_relative and measure.compared_by == RATIO and rank_by not in ("", "collective"):
        title += f": the {rank_by} score"
    if board["upper"].notna().any():
        subject = interval_subject(board)
        title += f", with intervals for {subject}" if subject else ", with intervals"
    return title, axis_label


def components(
    canvas: Canvas, summary: pd.DataFrame, metric: str, baseline: str | None, subtitle: str
) -> Axes:
    """Draw each model's mean score as a bar in three parts.

    `summary` has the metric's three parts and `minor`, with its rows in the order to draw.
    """
    models, parts = choose.texts(summary, MODEL), summary[list(_PART_COLOURS)].to_numpy(float)
    name = f"Mean {metric.upper()}"
    ax = _start_model_rows(
        canvas, models, [f"{name} in its three parts, on each model's own tasks", subtitle]
    )
    totals, rows = parts.sum(axis=1), np.arange(len(models))
    _, high = style.limits(totals)
    # A bar that is too long is cut to fit, and keeps its proportions.
    sizes = np.nan_to_num(np.minimum(parts, 1e300))  # models × parts, all finite
    sizes *= (high / np.maximum(sizes.sum(axis=1), high))[:, None]
    starts = sizes.cumsum(axis=1) - sizes
    entries: list[tuple[Artist, str]] = []
    for i, (part, colour) in enumerate(_PART_COLOURS.items()):
        bars = ax.barh(rows, sizes[:, i], height=0.72, left=starts[:, i], color=colour, label=part)
        entries.append((bars[0], part))
    style.label_rows(ax, models, baseline)
    ax.set_xlim(0, high)
    style.off_scale(ax, "x", totals, rows, style.INK)
    style.write_beside_rows(ax, [formatting.number(total) for total in totals])
    style.legend(ax, entries, gap=0.8)
    style.plain_numbers(ax.xaxis)
    ax.grid(axis="x", color=style.RULE)
    style.label(ax.xaxis, f"{name} (lower is better)")
    return _shade_unranked(ax, summary)


def lines(
    canvas: Canvas, grid: pd.DataFrame, measure: Measure, highlight: Sequence[str], subtitle: str
) -> Axes:
    """Draw a line for each model, a row of `grid`: those to `highlight` in colour, and the rest grey."""
    along = formatting.column(str(grid.columns.name))
    baseline = measure.baseline or choose.baseline_among(grid.index)
    ax = style.titled_axes(
        canvas, 7.4 + style.label_width(highlight), 4.4, [f"{measure}, by {along}", subtitle]
    )
    x = style.positions(ax, list(grid.columns))
    shown = grid.loc[list(highlight) or grid.index].to_numpy()  # the lines that the axis must fit
    entries: list[tuple[Artist, str]] = []
    if (nominal := measure.nominal_of(grid.to_numpy())) is not None:
        low, high = 0.0, 1.0
        entries.append(style.coverage_axis(ax, "y", nominal))
    elif measure.kind == RATIO:
        low, high = style.ratio_limits(np.append(shown, [0.7, 1.4]))
        ax.set_yscale("log")
        style.ratio_ticks(ax.yaxis, low, high)
    else:
        low, high = style.limits(shown, reach=style.SEASONAL)
        style.plain_numbers(ax.yaxis)
    ax.set_ylim(low, high)
    for model, mark in style.marks(highlight, baseline).items():
        values = grid.loc[model].to_numpy()
        (line,) = ax.plot(
            x, np.clip(values, low, high), **mark._asdict(), ms=4.5, label=model, zorder=3, clip_on=False
        )
        line.set_markevery(np.flatnonzero((values >= low) & (values <= high)).tolist())
        style.off_scale(ax, "y", values, x, mark.color)
        entries.append((line, model))
    others = [model for model in grid.index if model not in highlight]
    # A grey line may leave the axes, but its values must stay finite, and positive on a log axis.
    floor, ceiling = (low / 10, high * 10) if low > 0 else (-1e150, 1e150)
    for model in others:
        values = np.clip(grid.loc[model].to_numpy(), floor, ceiling)
        (line,) = ax.plot(x, values, color=style.FAINT, linewidth=0.7, alpha=0.7, label=model, zorder=2)
    if others:
        entries.append((line, formatting.others(len(others))))
    style.legend(ax, entries)
    ax.grid(axis="y", color=style.RULE)
    style.label(ax.xaxis, formatting.capital(along))
    style.label(ax.yaxis, _axis_label(measure))
    return ax
