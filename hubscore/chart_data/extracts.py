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
    """The numbers of a fan chart."""

    table: pd.DataFrame  # model_id, x, fan, median, and lower_<percent> and upper_<percent> for each interval
    intervals: list[float]  # widest first
    observed: pd.Series  # by x, in order; missing where nothing was observed
    thinned: bool  # whether rounds were left out


def fan_layout(spec: TableSpec) -> Layout:
    """Lay fans along the target date, one for each round. Without a date, use the next best column."""
    if spec.date:
        of_time = (spec.date, spec.round, spec.horizon, *spec.derived)
        fixed = [name for name in spec.tasks if name not in of_time]
        return Layout(along=spec.date, series=spec.round or spec.horizon, fixed=fixed)
    last_resort = LOCATION if LOCATION in spec.tasks else next(iter(spec.tasks), MODEL)
    along = spec.horizon or spec.round or last_resort
    fixed = [name for name in spec.tasks if name not in (along, *spec.derived)]
    return Layout(along=along, series=None, fixed=fixed)


def central_intervals(levels: Vector) -> list[float]:
    """Return the percentages of the submitted central intervals that are nearest to 95 and 50."""
    percents = [
        round(100 - 200 * low, 6) for low in levels[levels < 0.5] if np.isclose(levels, 1 - low).any()
    ]
    if not percents:
        return []
    nearest = {min(percents, key=lambda percent: abs(percent - aim)) for aim in (95, 50)}
    return sorted(nearest, reverse=True)


def fans(forecasts: ForecastSet, models: Sequence[str], layout: Layout) -> Fans:
    """Gather some models' fans, and the observations that stand beside any model's forecasts."""
    keys = forecasts.keys
    wanted = spelling.labels(keys[MODEL]).isin(models)
    bands, intervals = _bands(forecasts, wanted)
    x, place = unit_names(keys, [layout.along], forecasts.spec), grouping.ranks(keys, layout.along)
    fan = grouping.ranks(keys, layout.series) if layout.series else np.zeros(len(keys), dtype=int)
    table = bands.assign(model_id=choose.texts(keys, MODEL), x=x, place=place, fan=fan)
    table = table[wanted & ~forecasts.faulty].sort_values(["fan", "place"])

    of_forecast = np.full(len(keys), np.nan)
    for batch in forecasts.batches:
        of_forecast[batch.forecasts] = batch.observed
    observed = pd.DataFrame({"x": x, OBSERVED: of_forecast}).groupby(place).first().set_index("x")[OBSERVED]
    if not table.duplicated([MODEL, "x"]).any() and not table.duplicated([MODEL, "fan"]).any():
        # One horizon makes a single band through the rounds.
        return Fans(table.assign(fan=0), intervals, observed, thinned=False)
    # Models are set side by side in the rounds that all of them forecast, if there are any.
    by_all = table.groupby("fan")[MODEL].transform("nunique") == table[MODEL].nunique()
    groups = [table[by_all]] if by_all.any() else [rows for _, rows in table.groupby(MODEL)]
    kept = [rows[clear_of_each_other(rows["fan"].to_numpy(), rows["place"].to_numpy())] for rows in groups]
    drawn = pd.concat(kept) if kept else table
    return Fans(drawn, intervals, observed, thinned=len(drawn) < len(table))


def _bands(forecasts: ForecastSet, wanted: Mask) -> tuple[pd.DataFrame, list[float]]:
    """Return the `wanted` forecasts' medians and interval ends, NaN for the rest; and the intervals."""
    batches = [batch.take(wanted[batch.forecasts]) for batch in forecasts.batches]
    batches = [batch for batch in batches if len(batch)]
    intervals = central_intervals(np.unique(np.concatenate([[], *(batch.levels for batch in batches)])))
    levels = {"median": 0.5}
    for percent in intervals:
        levels |= {f"lower_{percent:g}": 0.5 - percent / 200, f"upper_{percent:g}": 0.5 + percent / 200}
    values = np.full((len(wanted), len(levels)), np.nan)
    for batch in batches:
        quantiles = [quantile_at(batch.levels, batch.values, round(level, 9)) for level in levels.values()]
        values[batch.forecasts] = np.column_stack(quantiles)
    return pd.DataFrame(values, columns=list(levels)), intervals


def clear_of_each_other(fan: Index, place: Vector) -> Mask:
    """Mark the rows of fans that do not overlap, going back from the latest. Overlaps cannot be read."""
    extents = pd.Series(place).groupby(fan).agg(["min", "max"])
    kept, next_start = [], np.inf
    for number, (start, end) in extents[::-1].iterrows():
        if end < next_start:
            kept.append(number)
            next_start = start
    return np.isin(fan, np.array(kept))


def submitted(table: pd.DataFrame, tasks: Sequence[str], by: str) -> pd.DataFrame:
    """Return each model's share of the tasks that any has, as models × the column `by`, the fullest first."""
    forecasts = frames.take(table, grouping.first_of_each(table, [MODEL, *tasks]), [MODEL, *tasks])
    cell, first_of_cell = grouping.group(forecasts, [MODEL, by])
    group = grouping.group_numbers(forecasts, [by])
    tasks_in_group = np.bincount(group[grouping.first_of_each(forecasts, tasks)])
    shares = np.bincount(cell) / tasks_in_group[group[first_of_cell]]
    grid = choose.wide(frames.take(forecasts, first_of_cell), by, shares, choose.distinct(forecasts, MODEL))
    grid = grid.fillna(0.0)
    return grid.iloc[np.argsort(-grid.sum(axis=1).to_numpy(), kind="stable")]


def shares_below(calibration: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Split a calibration table into a curve for each model. Those nearest the diagonal come first."""
    table = pd.DataFrame(
        {name: standardize.numbers(calibration[name]) for name in ("level", "below", "at_or_below")}
    )
    table["share"] = (table["below"] + table["at_or_below"]) / 2
    curves = dict(list(table.sort_values("level").groupby(pd.Series(choose.texts(calibration, MODEL)))))

    def distance_from_diagonal(model: str) -> float:
        return (curves[model]["share"] - curves[model]["level"]).abs().mean()

    return {model: curves[model] for model in sorted(curves, key=distance_from_diagonal)}


def _decision_spec(allocations: pd.DataFrame, across: Sequence[str], spec: TableSpec | None) -> TableSpec:
    """Return the roles of the columns that tell one decision, or sharing of a budget, from another."""
    columns = spec.tasks if spec else allocations.columns
    return TableSpec.of(
        (name for name in columns if name not in (MODEL, *across, *_ALLOCATION_RESULTS)), known=spec
    )


def naming_columns(
    allocations: pd.DataFrame, across: Sequence[str], spec: TableSpec | None = None
) -> list[str]:
    """Return the columns that name a decision, the budget last, without those that say nothing new."""
    spec = _decision_spec(allocations, across, spec)
    implied = (TYPE, SCALE, spec.date if spec.horizon and spec.round else None)
    columns = [name for name in dict.fromkeys([*spec.targets, *spec.tasks]) if name not in implied]
    return sorted(columns, key=lambda name: name == BUDGET)


def one_decision(
    allocations: pd.DataFrame, across: Sequence[str], spec: TableSpec | None = None
) -> pd.DataFrame:
    """Keep the decision whose need was nearest its budget, which is where an allocation matters most.

    With nothing observed, it is the first of the latest round.
    """
    spec = _decision_spec(allocations, across, spec)
    table = grouping.sort(allocations, list(spec.tasks))
    decision, first_rows = grouping.group(table, list(spec.tasks))
    if OBSERVED in table:
        unmet = standardize.numbers(table[OBSERVED]) - standardize.numbers(table[ALLOCATION])
        gaps = np.abs(np.bincount(decision, unmet))
        if not np.isnan(gaps).all():
            return frames.take(table, decision == np.nanargmin(gaps))
    latest = grouping.ranks(table, spec.time)[first_rows].argmax() if spec.time else 0
    return frames.take(table, decision == latest)


def unit_names(table: pd.DataFrame, across: Sequence[str], spec: TableSpec | None = None) -> list[str]:
    """Name each row by some key columns, with the hub's names where it has them."""
    hub_names = spec.names if spec else {}
    columns = []
    for column in across:
        codes, labels = spelling.labels(table[column])
        names = [name_of(hub_names, column, label) for label in labels]
        columns.append([names[code] for code in codes])
    return [", ".join(parts) for parts in zip(*columns, strict=True)]


def by_unit(decision: pd.DataFrame, across: Sequence[str], spec: TableSpec | None = None) -> pd.DataFrame:
    """Return one model's allocation and the need in each location, greatest first."""
    need = standardize.numbers(decision[OBSERVED]) if OBSERVED in decision else np.nan
    table = pd.DataFrame(
        {ALLOCATION: standardize.numbers(decision[ALLOCATION]), OBSERVED: need},
        pd.Index(unit_names(decision, across, spec), name=", ".join(across)),
    )
    return table.sort_values([OBSERVED, ALLOCATION], ascending=False)
