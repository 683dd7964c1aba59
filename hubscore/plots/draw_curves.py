"""Draws a curve for each model: reliability diagrams, Murphy diagrams and decision values."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from hubscore.formulas.arrays import Vector
from hubscore.plots import style
from hubscore.plots.style import Canvas
from hubscore.ranking import formatting

_LOWEST_VALUE = -0.5  # a decision value below this is off the scale
_WIDE_RANGE = 200  # values whose largest is so many times their tenth percentile get a log axis


class Curves(NamedTuple):
    """Each model's x and y, and which models are drawn in colour."""

    points: Mapping[str, tuple[Vector, Vector]]
    highlight: Sequence[str]
    baseline: str | None

    def in_colour(self, axis: int) -> Vector:
        """Return the x (0) or the y (1) of all the coloured curves."""
        return np.concatenate([self.points[model][axis] for model in self.highlight])


def _draw(
    canvas: Canvas, curves: Curves, title: Sequence[str], *, steps: bool = False, markers: bool = False
) -> tuple[Axes, list[tuple[Artist, str]]]:
    """Draw the coloured curves over the grey ones. Return the axes and the entries of their legend."""
    ax = style.titled_axes(canvas, 6.1 + max(style.label_width(curves.highlight), 1.4), 5.0, title)
    ax.grid(color=style.RULE)
    drawstyle = "steps-post" if steps else "default"
    entries: list[tuple[Artist, str]] = []
    for model, mark in style.marks(curves.highlight, curves.baseline).items():
        look = mark._replace(marker=mark.marker if markers else "")._asdict()
        (line,) = ax.plot(*curves.points[model], **look, ms=4.5, drawstyle=drawstyle, label=model, zorder=3)
        entries.append((line, model))
    others = [model for model in curves.points if model not in curves.highlight]
    for model in others:
        (line,) = ax.plot(*curves.points[model], color=style.FAINT, lw=0.7, drawstyle=drawstyle, label=model)
    if others:
        entries.append((line, formatting.others(len(others))))
    return ax, entries


def _diagonal(ax: Axes, low: float, high: float) -> tuple[Artist, str]:
    (line,) = ax.plot([low, high], [low, high], color=style.INK, linewidth=1, zorder=2.5)
    return line, "perfect reliability"


def chance_reliability(canvas: Canvas, curves: Curves, subtitle: str) -> Axes:
    """Draw how often the event happened, against the chance that each model gave it."""
    title = ["Reliability: how often the threshold was passed, by the chance given", subtitle]
    ax, entries = _draw(canvas, curves, title, markers=True)
    style.legend(ax, [*entries, _diagonal(ax, 0, 1)])
    ax.set(xlim=(-0.02, 1.02), ylim=(-0.02, 1.02))
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(PercentFormatter(1))
    style.label(ax.xaxis, "Chance given (neighbouring chances are pooled)")
    style.label(ax.yaxis, "Share in which it was passed")
    return ax


def quantile_reliability(canvas: Canvas, curves: Curves, level: float, subtitle: str) -> Axes:
    """Draw the quantile that would have scored best, against the one that each model gave."""
    title = [f"Reliability of the {level:g} quantile: above the diagonal, it was too low", subtitle]
    ax, entries = _draw(canvas, curves, title, steps=True)
    values = np.append(curves.in_colour(0), curves.in_colour(1))
    low, high = float(values.min()), float(values.max())
    style.legend(ax, [*entries, _diagonal(ax, low, high)])
    if low >= 0 and high > _WIDE_RANGE * max(np.quantile(values, 0.1), 1):
        ax.set_xscale("symlog", linthresh=1, linscale=0.3)
        ax.set_yscale("symlog", linthresh=1, linscale=0.3)
        limits = (low, 1.3 * high)
    else:
        pad = 0.02 * (high - low) or 1
        limits = (low - pad, high + pad)
    ax.set(xlim=limits, ylim=limits)
    for axis in (ax.xaxis, ax.yaxis):
        style.plain_numbers(axis)
    style.label(ax.xaxis, "Quantile given")
    style.label(ax.yaxis, "Quantile of what followed (isotonic fit)")
    return ax


def murphy(canvas: Canvas, curves: Curves, level: float, subtitle: str) -> Axes:
    """Draw each model's mean elementary score against the threshold."""
    title = [f"Murphy diagram of the {level:g} quantile: lower is better", subtitle]
    ax, entries = _draw(canvas, curves, title, steps=True)
    style.legend(ax, entries)
    thresholds = curves.in_colour(0)
    if thresholds.max() > thresholds.min():
        ax.set_xlim(thresholds.min(), thresholds.max())
    ax.set_ylim(0, 1.3 * curves.in_colour(1).max() or 1)
    is_wide = thresholds.min() >= 0 and thresholds.max() > _WIDE_RANGE * max(np.quantile(thresholds, 0.1), 1)
    if is_wide:
        ax.set_xscale("symlog", linthresh=1, linscale=0.3)
    style.plain_numbers(ax.xaxis)
    area = "on a log axis, so areas do not show scores" if is_wide else "the area is the mean quantile score"
    style.label(ax.xaxis, f"Threshold ({area})")
    style.label(ax.yaxis, "Mean elementary score")
    return ax


def decision_value(canvas: Canvas, curves: Curves, subtitle: str) -> Axes:
    """Draw each model's value against the cost ratio."""
    title = [f"Value of acting on each model: 0 is as good as {curves.baseline}, and 1 is perfect", subtitle]
    few_ratios = all(len(ratios) <= 12 for ratios, _ in curves.points.values())
    ax, entries = _draw(canvas, curves, title, markers=few_ratios)
    style.legend(ax, entries)
    lowest = np.fmin.reduce(curves.in_colour(1), initial=0)
    ax.set(xlim=(0, 1), ylim=(max(lowest, _LOWEST_VALUE) - 0.05, 1.03))
    for model, mark in style.marks(curves.highlight, curves.baseline).items():
        ratios, values = curves.points[model]
        style.off_scale(ax, "y", values, ratios, mark.color)
    style.label(ax.xaxis, "Cost ratio: the cost of acting over the loss that it avoids")
    style.label(ax.yaxis, "Value")
    return ax
