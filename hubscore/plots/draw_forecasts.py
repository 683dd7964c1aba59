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


def forecast(
    canvas: Canvas, fans: Fans, model: str, baseline: str | None, along: str, about: str, *, joined: bool
) -> Axes:
    """Forecasts that follow one another in time are `joined` into fans; others stand apart as bars."""
    thinned = "; rounds that would overlap are left out" if fans.thinned else ""
    ax = style.start(canvas, 9, 4.4, [f"Forecasts of {model}{thinned}", about])
    places = pd.Series(style.positions(ax, list(fans.observed.index)), fans.observed.index)
    colour, marker, *_ = style.mark(model, baseline)
    bands = {f"{percent:g}": alpha for percent, alpha in zip(fans.intervals, (0.2, 0.45), strict=False)}
    seen, medians = fans.observed.to_numpy(), fans.table["median"].to_numpy()
    values = fans.table.filter(regex="^(median|lower_|upper_)").to_numpy().ravel()
    low, high = style.limits(np.append(values, seen), reach=style.SEASONAL)
    if np.isfinite(seen).any() and (peak := np.nanmax(np.abs(seen))) > 0:
        # Observations always show, and the widest intervals give way to them.
        reach = 3 * max(peak, float(np.nanmedian(np.append(np.minimum(medians, 10 * peak), 0))))
        low, high = style.limits(np.append(np.clip(values, -reach, reach), seen), reach=np.inf)
    ax.set_ylim(low, high)
    entries: dict[str, Artist] = {}
    for _, fan in fans.table.groupby("fan"):
        x, whole = places[fan["x"]].to_numpy(), joined and len(fan) > 1
        for name, alpha in bands.items():
            ends = fan[[f"lower_{name}", f"upper_{name}"]].to_numpy()
            lower, upper = np.clip(ends, 2 * low - high, 2 * high - low).T
            if whole:
                ax.fill_between(x, lower, upper, color=colour, alpha=alpha, linewidth=0)
            else:
                ax.vlines(
                    x,
                    lower,
                    upper,
                    color=colour,
                    alpha=alpha,
                    linewidth=float(np.clip(250 / len(places), 2, 14)),
                )
        line, median = "-" if whole else "", fan["median"].to_numpy()
        (entries["median"],) = ax.plot(
            x,
            np.clip(median, low, high),
            color=colour,
            marker=marker,
            markersize=3.5,
            ls=line,
            label="median",
        )
        style.off_scale(ax, "y", median, x, colour)
    entries |= {f"{name}% interval": Patch(color=colour, alpha=alpha, lw=0) for name, alpha in bands.items()}
    if np.isfinite(seen).any():
        (entries[OBSERVED],) = ax.plot(
            places.to_numpy(), seen, "o-" if joined else "o", color=style.INK, ms=3.5, lw=0.9, label=OBSERVED
        )
    if not joined:
        ax.set_xlim(places.min() - 0.6, places.max() + 0.6)
    style.legend(ax, [(handle, name) for name, handle in entries.items()])
    style.plain_numbers(ax.yaxis)
    ax.grid(axis="y", color=style.RULE)
    style.label(ax.xaxis, formatting.capital(formatting.column(along)))
    style.label(ax.yaxis, "Value")
    return ax


def calibration(
    canvas: Canvas,
    curves: Mapping[str, pd.DataFrame],
    highlight: Sequence[str],
    baseline: str | None,
    about: str,
) -> Axes:
    title = ["Calibration: how often the observation fell below each quantile", about]
    ax = style.start(canvas, 6.1 + max(style.room(highlight), 1.4), 5.4, title)
    (ideal,) = ax.plot([0, 1], [0, 1], color=style.INK, linewidth=1, zorder=2.5)
    entries: list[tuple[Artist, str]] = []
    for model in highlight:
        curve, look = curves[model], style.mark(model, baseline)
        ax.fill_between(
            curve["level"], curve["below"], curve["at_or_below"], color=look.color, alpha=0.12, lw=0
        )
        (line,) = ax.plot(curve["level"], curve["share"], **look._asdict(), ms=4.5, label=model, zorder=3)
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


def pit(canvas: Canvas, shares: pd.Series, baseline: str | None, about: str) -> Axes:
    """`shares` is named for its model, and indexed by the upper ends of the bins."""
    model, edges = str(shares.name), np.array([0, *shares.index], dtype=float)
    ax = style.start(canvas, 7.5, 4, [f"PIT histogram of {model}", about])
    colour = style.mark(model, baseline).color
    ax.bar(edges[:-1], shares.to_numpy(), np.diff(edges), align="edge", color=colour, edgecolor="white")
    style.legend(ax, [(ax.axhline(1 / len(shares), color=style.INK, lw=1, ls="--"), "calibrated")])
    ax.set_xlim(0, 1)
    ax.grid(axis="y", color=style.RULE)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    style.label(ax.xaxis, "PIT (low: the forecast was too high; high: it was too low)")
    style.label(ax.yaxis, "Share of observations")
    return ax


def allocation(canvas: Canvas, units: pd.DataFrame, model: str, baseline: str | None, about: str) -> Axes:
    names, given, need = list(units.index), units[ALLOCATION].to_numpy(), units[OBSERVED].to_numpy()
    observed, margin, rows = np.isfinite(need).any(), style.room(names) + 0.3, np.arange(len(units))
    title = [f"Allocation by {model}{', against the need' if observed else ''}", about]
    ax = style.start(canvas, margin + 8, 1.6 + 0.18 * max(len(names), 8), title, margin)
    bars = ax.barh(rows, given, 0.7, color=style.mark(model, baseline).color, alpha=0.6, label="allocated")
    entries: list[tuple[Artist, str]] = [(bars[0], "allocated")]
    if observed:
        unmet = np.nan_to_num(np.maximum(need - given, 0))
        gaps = ax.barh(
            rows, unmet, 0.7, given, fc="white", ec=style.MUTED, hatch="/////", lw=0, label="unmet"
        )
        (marks,) = ax.plot(need, rows, "|", color=style.INK, markersize=10, mew=2, label="needed")
        entries += [
            (marks, "needed"),
            (gaps[0], f"unmet: {formatting.number(unmet.sum()) if unmet.any() else 0} in all"),
        ]
    style.rows(ax, names)
    ax.set_xlim(0, 1.04 * np.nanmax([*given, *need]) or 1)
    style.legend(ax, entries)
    style.plain_numbers(ax.xaxis)
    ax.grid(axis="x", color=style.RULE)
    style.label(ax.xaxis, "Amount")
    style.label(ax.yaxis, formatting.capital(formatting.column(str(units.index.name))))
    return ax
