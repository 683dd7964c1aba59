"""Drawing forecasts against what happened: fans, calibration, a PIT histogram and an allocation."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from hubscore.chart_data.extracts import ALLOCATION, Fans
from hubscore.keys.column_names import OBSERVED
from hubscore.plots import style
from hubscore.plots.style import Canvas
from hubscore.ranking import formatting

_BAND_OPACITIES = (0.2, 0.45)  # of the outer interval and the inner


def forecast(
    canvas: Canvas, fans: Fans, model: str, baseline: str | None, along: str, subtitle: str, *, joined: bool
) -> Axes:
    """Draw one model's medians and intervals against the observations, along one column.

    Forecasts that follow one another in time are `joined` into fans; others stand apart as bars.
    """
    thinned = "; rounds that would overlap are left out" if fans.thinned else ""
    ax = style.titled_axes(canvas, 9, 4.4, [f"Forecasts of {model}{thinned}", subtitle])
    x_of_label = pd.Series(style.positions(ax, list(fans.observed.index)), fans.observed.index)
    mark = style.mark(model, baseline)
    bands = {f"{percent:g}": alpha for percent, alpha in zip(fans.intervals, _BAND_OPACITIES, strict=False)}
    bar_width = float(np.clip(250 / len(x_of_label), 2, 14))
    low, high = _forecast_limits(fans)
    ax.set_ylim(low, high)

    handles: dict[str, Artist] = {}
    for _, fan in fans.table.groupby("fan"):
        x = x_of_label[fan["x"]].to_numpy()
        is_joined = joined and len(fan) > 1
        for percent, alpha in bands.items():
            ends = fan[[f"lower_{percent}", f"upper_{percent}"]].to_numpy()
            # A huge end is drawn no further than one axis height out of sight.
            lower, upper = np.clip(ends, 2 * low - high, 2 * high - low).T
            if is_joined:
                ax.fill_between(x, lower, upper, color=mark.color, alpha=alpha, linewidth=0)
            else:
                ax.vlines(x, lower, upper, color=mark.color, alpha=alpha, linewidth=bar_width)
        medians = fan["median"].to_numpy()
        (handles["median"],) = ax.plot(
            x,
            np.clip(medians, low, high),
            color=mark.color,
            marker=mark.marker,
            markersize=3.5,
            linestyle="-" if is_joined else "",
            label="median",
        )
        style.off_scale(ax, "y", medians, x, mark.color)
    for percent, alpha in bands.items():
        handles[f"{percent}% interval"] = Patch(color=mark.color, alpha=alpha, lw=0)

    x, observed = x_of_label.to_numpy(), fans.observed.to_numpy()
    if np.isfinite(observed).any():
        (handles[OBSERVED],) = ax.plot(
            x, observed, "o-" if joined else "o", color=style.INK, ms=3.5, lw=0.9, label=OBSERVED
        )
    if not joined:
        ax.set_xlim(x.min() - 0.6, x.max() + 0.6)
    style.legend(ax, [(handle, name) for name, handle in handles.items()])
    style.plain_numbers(ax.yaxis)
    ax.grid(axis="y", color=style.RULE)
    style.label(ax.xaxis, formatting.capital(formatting.column(along)))
    style.label(ax.yaxis, "Value")
    return ax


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
    for model in highlight:
        curve, mark = curves[model], style.mark(model, baseline)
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
