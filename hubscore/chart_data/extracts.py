"""Forecasts and allocations as the small tables that plots are drawn from."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from hubscore.chart_data import choose
from hubscore.formulas.arrays import Index, Mask, Vector
from hubscore.formulas.quantile_scores import quantile_at
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.column_names import BUDGET, LOCATION, MODEL, OBSERVED, SCALE, TYPE
from hubscore.reading.display_names import name_of
from hubscore.tables import standardize
from hubscore.tables.batches import ForecastSet
from hubscore.tables.spec import TableSpec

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


def fan_layout(spec: TableSpec) -> Layout:
    """Fans run along the target date, one for each round. Without it, along the next best column."""
    if spec.date:
        others = (spec.date, spec.round, spec.horizon, *spec.derived)
        return Layout(
            spec.date, spec.round or spec.horizon, [name for name in spec.tasks if name not in others]
        )
    along = spec.horizon or spec.round or (LOCATION if LOCATION in spec.tasks else [*spec.tasks, MODEL][0])
    return Layout(along, None, [name for name in spec.tasks if name not in (along, *spec.derived)])


def central_intervals(levels: Vector) -> list[float]:
    """Of the central intervals that were submitted, those nearest to 95% and 50%."""
    held = [round(100 - 200 * low, 6) for low in levels[levels < 0.5] if np.isclose(levels, 1 - low).any()]
    nearest = {min(held, key=lambda percent: abs(percent - aim)) for aim in (95, 50)} if held else set()
    return sorted(nearest, reverse=True)


def fans(found: ForecastSet, model: str, layout: Layout) -> Fans:
    """One model's fans, and the observations that stand beside any model's forecasts."""
    own = spelling.labels(found.keys[MODEL]).equals(model)
    batches = [batch for whole in found.batches if len(batch := whole.take(own[whole.forecasts]))]
    intervals = central_intervals(np.unique(np.concatenate([[], *(batch.levels for batch in batches)])))
    wanted = {"median": 0.5}
    for percent in intervals:
        wanted |= {f"lower_{percent:g}": 0.5 - percent / 200, f"upper_{percent:g}": 0.5 + percent / 200}
    values, observed = np.full((len(own), len(wanted)), np.nan), np.full(len(own), np.nan)
    for batch in found.batches:
        observed[batch.forecasts] = batch.observed
    for batch in batches:
        ends = [quantile_at(batch.levels, batch.values, round(level, 9)) for level in wanted.values()]
        values[batch.forecasts] = np.column_stack(ends)
    x, place = unit_names(found.keys, [layout.along], found.spec), grouping.ranks(found.keys, layout.along)
    fan = grouping.ranks(found.keys, layout.series) if layout.series else np.zeros(len(own), dtype=int)
    table = pd.DataFrame(values, columns=list(wanted)).assign(x=x, place=place, fan=fan)
    table = table[own & ~found.faulty].sort_values(["fan", "place"])
    truth = pd.DataFrame({"x": x, OBSERVED: observed}).groupby(place).first().set_index("x")[OBSERVED]
    if not table["x"].duplicated().any() and not table["fan"].duplicated().any():
        # One horizon makes a single band through the rounds.
        return Fans(table.assign(fan=0), intervals, truth, False)
    kept = clear_of_each_other(table["fan"].to_numpy(), table["place"].to_numpy())
    return Fans(table[kept], intervals, truth, not kept.all())


def clear_of_each_other(fan: Index, place: Vector) -> Mask:
    """Fans that overlap cannot be read: the rows of those that stand clear, going back from the latest."""
    kept, edge = [], np.inf
    for number, (start, end) in pd.Series(place).groupby(fan).agg(["min", "max"])[::-1].iterrows():
        if end < edge:
            kept.append(number)
            edge = start
    return np.isin(fan, np.array(kept))


def submitted(table: pd.DataFrame, tasks: Sequence[str], by: str) -> pd.DataFrame:
    """Models by a task column: the share that each has of the tasks that any has. The fullest come first."""
    own = frames.take(table, grouping.first_of_each(table, [MODEL, *tasks]), [MODEL, *tasks])
    cell, first = grouping.group(own, [MODEL, by])
    column = grouping.group_numbers(own, [by])
    possible = np.bincount(column[grouping.first_of_each(own, tasks)])
    shares = np.bincount(cell) / possible[column[first]]
    grid = choose.wide(frames.take(own, first), by, shares, choose.distinct(own, MODEL)).fillna(0.0)
    return grid.iloc[np.argsort(-grid.sum(axis=1).to_numpy(), kind="stable")]


def shares_below(calibration: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Each model's rows of a calibration table. Those nearest the diagonal come first."""
    table = pd.DataFrame(
        {name: standardize.numbers(calibration[name]) for name in ("level", "below", "at_or_below")}
    )
    table["share"] = (table["below"] + table["at_or_below"]) / 2
    curves = dict(list(table.sort_values("level").groupby(pd.Series(choose.texts(calibration, MODEL)))))
    return dict(sorted(curves.items(), key=lambda item: (item[1]["share"] - item[1]["level"]).abs().mean()))


def _task_spec(allocations: pd.DataFrame, across: Sequence[str], spec: TableSpec | None) -> TableSpec:
    """The columns that tell one sharing of a budget from another."""
    columns = spec.tasks if spec else allocations.columns
    return TableSpec.of(
        (name for name in columns if name not in (MODEL, *across, *_ALLOCATION_RESULTS)), known=spec
    )


def naming_columns(
    allocations: pd.DataFrame, across: Sequence[str], spec: TableSpec | None = None
) -> list[str]:
    """Those that tell one decision from another, without those that say nothing new."""
    own = _task_spec(allocations, across, spec)
    implied = (TYPE, SCALE, own.date if own.horizon and own.round else None)
    columns = [name for name in dict.fromkeys([*own.targets, *own.tasks]) if name not in implied]
    return sorted(columns, key=lambda name: name == BUDGET)


def one_decision(
    allocations: pd.DataFrame, across: Sequence[str], spec: TableSpec | None = None
) -> pd.DataFrame:
    """The decision whose need was nearest its budget, which is where an allocation matters most.

    With nothing observed, it is the first of the latest round.
    """
    own = _task_spec(allocations, across, spec)
    columns, over = list(own.tasks), own.time
    table = grouping.sort(allocations, columns)
    decision, first = grouping.group(table, columns)
    if OBSERVED in table:
        gaps = np.abs(
            np.bincount(
                decision, standardize.numbers(table[OBSERVED]) - standardize.numbers(table[ALLOCATION])
            )
        )
        if not np.isnan(gaps).all():
            return frames.take(table, decision == np.nanargmin(gaps))
    return frames.take(table, decision == (grouping.ranks(table, over)[first].argmax() if over else 0))


def unit_names(table: pd.DataFrame, across: Sequence[str], spec: TableSpec | None = None) -> list[str]:
    """Each row's name in some key columns: the hub's, or else its codes."""
    names, columns = spec.names if spec else {}, []
    for column in across:
        codes, labels = spelling.labels(table[column])
        shown = [name_of(names, column, label) for label in labels]
        columns.append([shown[code] for code in codes])
    return [", ".join(parts) for parts in zip(*columns, strict=True)]


def by_unit(decision: pd.DataFrame, across: Sequence[str], spec: TableSpec | None = None) -> pd.DataFrame:
    """One model's allocation and the need in each location, greatest first."""
    need = standardize.numbers(decision[OBSERVED]) if OBSERVED in decision else np.nan
    table = pd.DataFrame(
        {ALLOCATION: standardize.numbers(decision[ALLOCATION]), OBSERVED: need},
        pd.Index(unit_names(decision, across, spec), name=", ".join(across)),
    )
    return table.sort_values([OBSERVED, ALLOCATION], ascending=False)
