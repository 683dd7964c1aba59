"""Forecasts and allocations as the small tables that plots are drawn from."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from hubscore.aggregate.score_table import round_column
from hubscore.plots import choose
from hubscore.rules.quantile import quantile_at
from hubscore.tables import forecasts, keys
from hubscore.tables.batches import ForecastSet
from hubscore.tables.columns import (
    DATE,
    DATE_NAMES,
    HORIZON,
    LOCATION,
    MODEL,
    OBSERVED,
    ROUND_COLUMNS,
    SCALE,
    TARGET_COLUMNS,
    TYPE,
)

ALLOCATION = "allocation"
FAN_LEVELS = (0.025, 0.25, 0.5, 0.75, 0.975)
_ALLOCATION_RESULTS = (
    *(ALLOCATION, OBSERVED, "level", "shadow_price", "expected_shortage", "reserve"),
    *("shortage", "allocation_loss", "oracle_loss", "allocation_score"),
)


class Layout(NamedTuple):
    """The task columns of a fan chart: along its axis, from fan to fan, and those held at one value."""

    along: str
    series: str | None
    fixed: list[str]


class Fans(NamedTuple):
    table: pd.DataFrame  # x, fan, median, and lower_<percent> and upper_<percent> for each interval
    intervals: list[float]  # widest first
    observed: pd.Series  # by x, in order; missing where nothing was observed
    thinned: bool  # whether rounds were left out


def fan_layout(tasks: Sequence[str]) -> Layout:
    rounds = next((name for name in ROUND_COLUMNS if name in tasks), None)
    if date := next((name for name in (DATE, *DATE_NAMES) if name in tasks), None):
        series = rounds or (HORIZON if HORIZON in tasks else None)
        return Layout(date, series, [name for name in tasks if name not in (date, series, HORIZON)])
    along = HORIZON if HORIZON in tasks else rounds or (LOCATION if LOCATION in tasks else [*tasks, MODEL][0])
    return Layout(along, None, [name for name in tasks if name != along])


def _intervals(levels: np.ndarray) -> list[float]:
    """Of the central intervals that were submitted, those nearest to 95% and 50%."""
    held = [round(100 - 200 * low, 6) for low in levels[levels < 0.5] if np.isclose(levels, 1 - low).any()]
    nearest = {min(held, key=lambda percent: abs(percent - aim)) for aim in (95, 50)} if held else set()
    return sorted(nearest, reverse=True)


def fans(found: ForecastSet, model: str, layout: Layout) -> Fans:
    """One model's fans, and the observations that stand beside any model's forecasts."""
    own = keys.labels(found.keys[MODEL]).where(model.__eq__)
    batches = [batch for whole in found.batches if len(batch := whole.take(own[whole.forecasts]))]
    intervals = _intervals(np.unique(np.concatenate([[], *(batch.levels for batch in batches)])))
    wanted = {"median": 0.5}
    for percent in intervals:
        wanted |= {f"lower_{percent:g}": 0.5 - percent / 200, f"upper_{percent:g}": 0.5 + percent / 200}
    values, observed = np.full((len(own), len(wanted)), np.nan), np.full(len(own), np.nan)
    for batch in found.batches:
        observed[batch.forecasts] = batch.observed
    for batch in batches:
        ends = [quantile_at(batch.levels, batch.values, round(level, 9)) for level in wanted.values()]
        values[batch.forecasts] = np.column_stack(ends)
    x, place = choose.texts(found.keys, layout.along), keys.ranks(found.keys, layout.along)
    fan = keys.ranks(found.keys, layout.series) if layout.series else np.zeros(len(own), dtype=int)
    table = pd.DataFrame(values, columns=list(wanted)).assign(x=x, place=place, fan=fan)
    table = table[own & ~found.faulty].sort_values(["fan", "place"])
    truth = pd.DataFrame({"x": x, OBSERVED: observed}).groupby(place).first().set_index("x")[OBSERVED]
    if not table["x"].duplicated().any() and not table["fan"].duplicated().any():
        return Fans(
            table.assign(fan=0), intervals, truth, False
        )  # one horizon: a single band through the rounds
    # Fans that overlap cannot be read, so go back from the latest and keep those that stand clear.
    spans, kept, edge = table.groupby("fan")["place"].agg(["min", "max"]), [], np.inf
    for number, (start, end) in spans[::-1].iterrows():
        if end < edge:
            kept.append(number)
            edge = start
    return Fans(table[table["fan"].isin(kept)], intervals, truth, len(kept) < len(spans))


def submitted(table: pd.DataFrame, tasks: Sequence[str], by: str) -> pd.DataFrame:
    """Models by a task column: the share that each has of the tasks that any has. The fullest come first."""
    own = keys.take(table, keys.group(table, [MODEL, *tasks])[1], [MODEL, *tasks])
    cell, first = keys.group(own, [MODEL, by])
    column = keys.group(own, [by])[0]
    possible = np.bincount(column[keys.group(own, tasks)[1]])
    shares = np.bincount(cell) / possible[column[first]]
    grid = choose.wide(keys.take(own, first), by, shares, choose.distinct(own, MODEL)).fillna(0.0)
    return grid.iloc[np.argsort(-grid.sum(axis=1).to_numpy(), kind="stable")]


def shares_below(calibration: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Each model's rows of a calibration table. Those nearest the diagonal come first."""
    table = pd.DataFrame(
        {name: forecasts.numbers(calibration[name]) for name in ("level", "below", "at_or_below")}
    )
    table["share"] = (table["below"] + table["at_or_below"]) / 2
    curves = dict(list(table.sort_values("level").groupby(pd.Series(choose.texts(calibration, MODEL)))))
    return dict(sorted(curves.items(), key=lambda item: (item[1]["share"] - item[1]["level"]).abs().mean()))


def problem_columns(allocations: pd.DataFrame, across: Sequence[str]) -> list[str]:
    return [name for name in allocations if name not in (MODEL, *across, *_ALLOCATION_RESULTS)]


def naming_columns(allocations: pd.DataFrame, across: Sequence[str]) -> list[str]:
    """Those that tell one problem from another, without those that say nothing new."""
    columns = problem_columns(allocations, across)
    columns.sort(key=lambda name: name not in TARGET_COLUMNS)
    implied = HORIZON in columns and any(name in columns for name in ROUND_COLUMNS)
    return [name for name in columns if name not in (TYPE, SCALE) and not (implied and name == DATE)]


def one_problem(allocations: pd.DataFrame, across: Sequence[str]) -> pd.DataFrame:
    """The problem whose need was nearest its budget, which is where an allocation matters most.

    With nothing observed, it is the first of the latest round.
    """
    columns = problem_columns(allocations, across)
    table = keys.sort(allocations, columns)
    problem, first = keys.group(table, columns)
    if OBSERVED in table:
        gaps = np.abs(
            np.bincount(problem, forecasts.numbers(table[OBSERVED]) - forecasts.numbers(table[ALLOCATION]))
        )
        if not np.isnan(gaps).all():
            return keys.take(table, problem == np.nanargmin(gaps))
    over = round_column(columns)
    return keys.take(table, problem == (keys.ranks(table, over)[first].argmax() if over else 0))


def unit_names(table: pd.DataFrame, across: Sequence[str]) -> list[str]:
    return [", ".join(parts) for parts in zip(*(choose.texts(table, name) for name in across), strict=True)]


def by_unit(problem: pd.DataFrame, across: Sequence[str]) -> pd.DataFrame:
    """One model's allocation and the need in each location, greatest first."""
    need = forecasts.numbers(problem[OBSERVED]) if OBSERVED in problem else np.nan
    table = pd.DataFrame(
        {ALLOCATION: forecasts.numbers(problem[ALLOCATION]), OBSERVED: need},
        pd.Index(unit_names(problem, across), name=", ".join(across)),
    )
    return table.sort_values([OBSERVED, ALLOCATION], ascending=False)
