"""Drawing forecasts against what happened: fans, calibration, a PIT histogram and an allocation."""

import textwrap
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from hubscore.chart_data.extracts import ALLOCATION, Fans
from hubscore.errors import listing
from hubscore.formulas.arrays import Vector
from hubscore.keys.column_names import MODEL, OBSERVED
from hubscore.plots import style
from hubscore.plots.style import Canvas
from hubscore.ranking import formatting

_BAND_OPACITIES = (0.2, 0.45)  # of the outer interval and the inner
_SHARED_OPACITIES = (0.11, 0.3)  # the same, where several models must show through each other


def forecast(
    canvas: Canvas,
    fans: Fans,
    marks: Mapping[str, style.Mark],
    *,
    along: str,
    measured: str,
    subtitle: str,
    joined: bool,
) -> Axes:
    """Draw the medians and intervals of the models with `marks` against the observations, along one column.

    Forecasts that follow one another in time are `joined` into fans; others stand apart as bars.
    """
    several = len(marks) > 1
    left_out = "rounds that would overlap, or that one lacks," if several else "rounds that would overlap"
    title = f"Forecasts of {listing(marks, 4)}" + (f"; {left_out} are left out" if fans.thinned else "")
    ax = style.titled_axes(
        canvas, 7.6 + max(style.label_width(list(marks)) * several, 1.4), 4.4, [title, subtitle]
    )
    x_of_label = pd.Series(style.positions(ax, list(fans.observed.index)), fans.observed.index)
    opacities = _SHARED_OPACITIES if several else _BAND_OPACITIES
    bands = {f"{percent:g}": alpha for percent, alpha in zip(fans.intervals, opacities, strict=False)}
    ax.set_ylim(*_forecast_limits(fans))

    entries: list[tuple[Artist, str]] = []
    bar_width = float(np.clip(250 / len(x_of_label) / len(marks), 2, 14))
    step = np.diff(x_of_label).min() if len(x_of_label) > 1 else 1
    for i, (model, mark) in enumerate(marks.items()):
        name = model if several else "median"
        beside = step * 0.6 * ((i + 0.5) / len(marks) - 0.5)  # the bars of several models stand side by side
        medians = []
        for _, fan in fans.table[fans.table[MODEL] == model].groupby("fan"):
            x, as_bars = x_of_label[fan["x"]].to_numpy(), not joined or len(fan) == 1
            _draw_intervals(ax, x + beside * as_bars, fan, bands, mark.color, bar_width if as_bars else None)
            line = "" if as_bars else "-"
            medians.append(_draw_medians(ax, x + beside * as_bars, fan, mark._replace(linestyle=line), name))
        entries += [(median, name) for median in medians[-1:]]
    colour = style.MUTED if several else mark.color
    entries += [
        (Patch(color=colour, alpha=alpha, lw=0), f"{percent}% interval") for percent, alpha in bands.items()
    ]

    x, observed = x_of_label.to_numpy(), fans.observed.to_numpy()
    if np.isfinite(observed).any():
        (points,) = ax.plot(
            x, observed, "o-" if joined else "o", color=style.INK, ms=3.5, lw=0.9, label=OBSERVED
        )
        entries.append((points, OBSERVED))
    if not joined:
        ax.set_xlim(x.min() - 0.6, x.max() + 0.6)
    style.legend(ax, entries)
    style.plain_numbers(ax.yaxis)
    ax.grid(axis="y", color=style.RULE)
    style.label(ax.xaxis, formatting.capital(formatting.column(along)))
    style.label(ax.yaxis, textwrap.fill(formatting.capital(measured), 45))
    return ax


def _draw_intervals(
    ax: Axes, x: Vector, fan: pd.DataFrame, bands: Mapping[str, float], colour: str, bar_width: float | None
) -> None:
    """Draw one fan's intervals as bands or, given a width, as bars. `bands` has each percent's opacity."""
    low, high = ax.get_ylim()
    for percent, alpha in bands.items():
        ends = fan[[f"lower_{percent}", f"upper_{percent}"]].to_numpy()
        # A huge end is drawn no further than one axis height out of sight.
        lower, upper = np.clip(ends, 2 * low - high, 2 * high - low).T
        if bar_width is None:
            ax.fill_between(x, lower, upper, color=colour, alpha=alpha, linewidth=0)
        else:
            ax.vlines(x, lower, upper, color=colour, alpha=alpha, linewidth=bar_width)


def _draw_medians(ax: Axes, x: Vector, fan: pd.DataFrame, mark: style.Mark, name: str) -> Artist:
    medians = fan["median"].to_numpy()
    (line,) = ax.plot(x, np.clip(medians, *ax.get_ylim()), **mark._asdict(), markersize=4, label=name)
    style.off_scale(ax, "y", medians, x, mark.color)
    return line


def _forecast_limits(fans: Fans) -> tuple[float, float]:
    """Return y limits that hold every observation, and cut off intervals that would flatten them."""
    observed = fans.observed.to_numpy()
    quantiles = fans.table.filter(regex="^(median|lower_|upper_)").to_numpy().ravel()
    peak = np.nanmax(np.abs(observed)) if np.isfinite(observed).any() else 0
    if peak == 0:
        return style.limits(np.append(quantiles, observed), reach=style.SEASONAL)
    medians = np.minimum(fans.table["median"].to_numpy(), 10 * peak)
    typical_median = float(np.nanmedian(np.append(medians, 0)))
    cutoff = 3 * max(peak, typical_median)
    return style.limits(np.append(np.clip(quantiles, -cutoff, cutoff), observed), reach=np.inf)


def calibration(
    canvas: Canvas,
    curves: Mapping[str, pd.DataFrame],
    highlight: Sequence[str],
    baseline: str | None,
    subtitle: str,
) -> Axes:
    """Draw each model's calibration curve: those to `highlight` in colour, and the rest grey.

    A coloured curve's band runs from the share strictly below each quantile to the share at or below it.
    """
    title = ["Calibration: how often the observation fell below each quantile", subtitle]
    ax = style.titled_axes(canvas, 6.1 + max(style.label_width(highlight), 1.4), 5.4, title)
    (ideal,) = ax.plot([0, 1], [0, 1], color=style.INK, linewidth=1, zorder=2.5)
    entries: list[tuple[Artist, str]] = []
    for model, mark in style.marks(highlight, baseline).items():
        curve = curves[model]
        ax.fill_between(
            curve["level"], curve["below"], curve["at_or_below"], color=mark.color, alpha=0.12, lw=0
        )
        (line,) = ax.plot(curve["level"], curve["share"], **mark._asdict(), ms=4.5, label=model, zorder=3)
        entries.append((line, model))
    others = [model for model in curves if model not in highlight]
    for model in others:
        curve = curves[model]
        (line,) = ax.plot(curve["level"], curve["share"], color=style.FAINT, lw=0.7, label=model, zorder=2)
    if others:
        entries.append((line, formatting.others(len(others))))
    style.legend(ax, [*entries, (ideal, "perfect calibration")])
    ax.set(xlim=(-0.01, 1.01), ylim=(-0.01, 1.01))
    ax.grid(color=style.RULE)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    style.label(ax.xaxis, "Quantile level")
    style.label(ax.yaxis, "Observations below the quantile (ties count half)")
    return ax


def pit(canvas: Canvas, shares: pd.Series, baseline: str | None, subtitle: str) -> Axes:
    """Draw a PIT histogram. `shares` is named for its model, and indexed by the upper ends of the bins."""
    model, edges = str(shares.name), np.array([0, *shares.index], dtype=float)
    ax = style.titled_axes(canvas, 7.5, 4, [f"PIT histogram of {model}", subtitle])
    colour = style.mark(model, baseline).color
    ax.bar(edges[:-1], shares.to_numpy(), np.diff(edges), align="edge", color=colour, edgecolor="white")
    style.legend(ax, [(ax.axhline(1 / len(shares), color=style.INK, lw=1, ls="--"), "calibrated")])
    ax.set_xlim(0, 1)
    ax.grid(axis="y", color=style.RULE)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    style.label(ax.xaxis, "PIT (low: the forecast was too high; high: it was too low)")
    style.label(ax.yaxis, "Share of observations")
    return ax


def allocation(canvas: Canvas, units: pd.DataFrame, model: str, baseline: str | None, subtitle: str) -> Axes:
    """Draw what one model gave each unit as a bar, with the observed need and the part of it left unmet."""
    names, rows = list(units.index), np.arange(len(units))
    amounts, need = units[ALLOCATION].to_numpy(), units[OBSERVED].to_numpy()
    has_need = np.isfinite(need).any()
    margin = style.label_width(names) + 0.3
    title = [f"Allocation by {model}{', against the need' if has_need else ''}", subtitle]
    ax = style.titled_axes(canvas, margin + 8, 1.6 + 0.18 * max(len(names), 8), title, margin)
    bars = ax.barh(rows, amounts, 0.7, color=style.mark(model, baseline).color, alpha=0.6, label="allocated")
    entries: list[tuple[Artist, str]] = [(bars[0], "allocated")]
    if has_need:
        unmet = np.nan_to_num(np.maximum(need - amounts, 0))
        gaps = ax.barh(
            rows, unmet, 0.7, left=amounts, fc="white", ec=style.MUTED, hatch="/////", lw=0, label="unmet"
        )
        (marks,) = ax.plot(need, rows, "|", color=style.INK, markersize=10, mew=2, label="needed")
        entries += [
            (marks, "needed"),
            (gaps[0], f"unmet: {formatting.number(unmet.sum()) if unmet.any() else 0} in all"),
        ]
    style.label_rows(ax, names)
    ax.set_xlim(0, 1.04 * np.nanmax([*amounts, *need]) or 1)
    style.legend(ax, entries)
    style.plain_numbers(ax.xaxis)
    ax.grid(axis="x", color=style.RULE)
    style.label(ax.xaxis, "Amount")
    style.label(ax.yaxis, formatting.capital(formatting.column(str(units.index.name))))
    return ax
