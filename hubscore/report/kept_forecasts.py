"""A few quantiles of some of a run's forecasts, which the report draws against what happened."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from hubscore.chart_data import choose
from hubscore.chart_data.extracts import central_intervals, clear_of_each_other
from hubscore.formulas.arrays import Mask, Matrix, Vector
from hubscore.formulas.quantile_scores import quantile_at
from hubscore.formulas.rounding import significant
from hubscore.keys import frames, grouping
from hubscore.keys.column_names import MODEL, TYPE
from hubscore.tables import periods
from hubscore.tables.batches import Batch, ForecastSet, positions_by_group
from hubscore.tables.spec import TableSpec

# `inner` and `outer` are the two intervals' sizes in percent: of those submitted, the nearest to 50 and 95.
COLUMNS = ("median", "inner", "lower_inner", "upper_inner", "outer", "lower_outer", "upper_outer")
MOST = 150_000  # forecasts that are kept
ALL_UP_TO = 40_000  # fewer than this are not thinned
MOST_IN_REPORT = 1_000_000  # both limits, for a report; a page of so many is about 10 MB
LEADERS = 5  # models of each ranking that keep every round
_SAMPLE_LEVELS = np.array([0.025, 0.25, 0.5, 0.75, 0.975])


class KeptForecasts(NamedTuple):
    """The forecasts that are kept of the leaderboard's models."""

    table: pd.DataFrame
    rounds_thinned: bool  # whether some models keep only some rounds
    is_whole: bool  # whether none was left out


def quantile_columns(forecasts: ForecastSet) -> dict[str, Vector]:
    """Return each forecast's `COLUMNS`, under the names that the forecast index keeps them by."""
    values = np.full((len(COLUMNS), len(forecasts.keys)), np.nan, dtype=np.float32)
    with np.errstate(over="ignore"):
        for batch in forecasts.batches:
            if batch.output_type in ("quantile", "sample", "median") and len(batch):
                values[:, batch.forecasts] = _median_and_intervals(batch)
    return {f"_{name}": column for name, column in zip(COLUMNS, values, strict=True)}


def _median_and_intervals(batch: Batch) -> Matrix:
    levels, values = batch.levels, batch.values
    if batch.output_type == "sample":
        levels, values = _SAMPLE_LEVELS, np.quantile(values, _SAMPLE_LEVELS, axis=1).T
    elif batch.output_type == "median":
        levels = np.array([0.5])
    columns = np.full((len(COLUMNS), len(values)), np.nan)  # COLUMNS × forecasts
    columns[COLUMNS.index("median")] = quantile_at(levels, values, 0.5)
    for interval, percent in zip(("outer", "inner"), central_intervals(levels), strict=False):
        columns[COLUMNS.index(interval)] = percent
        for end, side in (("lower", -1), ("upper", 1)):
            level = round(0.5 + side * percent / 200, 9)
            columns[COLUMNS.index(f"{end}_{interval}")] = quantile_at(levels, values, level)
    return columns


def candidates(index_table: pd.DataFrame, sound: Mask, spec: TableSpec) -> pd.DataFrame:
    """Take from the forecast index the sound forecasts that have a date and something to draw."""
    public_names = {f"_{name}": name for name in COLUMNS}
    if spec.date is None or "_median" not in index_table:
        return pd.DataFrame()
    drawable = index_table[["_median", "_outer"]].notna().any(axis=1).to_numpy()
    dated = ~np.isnan(periods.days(index_table, spec.date))
    table = frames.take(index_table, sound & drawable & dated, [MODEL, *spec.tasks, TYPE, *public_names])
    return table.rename(columns=public_names)


def thinned(
    table: pd.DataFrame, leaderboard: pd.DataFrame, spec: TableSpec, *, for_report: bool = False
) -> KeptForecasts:
    """Keep as many of the `candidates` as the limits allow, to four digits.

    The leaders and the baseline keep every round. Other models keep the rounds that do not overlap.
    If that is still too many, models go, from the bottom of the leaderboard.
    """
    all_up_to, most = (MOST_IN_REPORT, MOST_IN_REPORT) if for_report else (ALL_UP_TO, MOST)
    strata = [*spec.targets, TYPE]
    place = _place_of_model(table, leaderboard, strata)
    kept, rounds_left_out = np.isfinite(place), False
    if (ranked := kept.sum()) > all_up_to and spec.round:
        kept &= (place <= LEADERS) | _in_spaced_rounds(table, strata, spec)
        rounds_left_out = bool(kept.sum() < ranked)
    if kept.sum() > most:
        kept &= place < np.sort(place[kept])[most]
    table = grouping.sort(frames.take(table, kept), [MODEL, *spec.tasks, TYPE])
    rounded = {name: significant(table[name].to_numpy(float), 4) for name in COLUMNS}
    return KeptForecasts(table.assign(**rounded), rounds_left_out, is_whole=len(table) == ranked)


def _place_of_model(table: pd.DataFrame, leaderboard: pd.DataFrame, strata: list[str]) -> Vector:
    """Return the best place, on any scale, of each forecast's model: 0 for a baseline, infinite for none."""
    rankings = leaderboard.groupby([*strata, "scale"], observed=True, dropna=False, sort=False)
    is_baseline = np.equal(choose.texts(leaderboard, MODEL), choose.texts(leaderboard, "baseline"))
    places = np.where(is_baseline, 0, rankings.cumcount())
    best_first = np.argsort(places, kind="stable")
    row = grouping.matching_rows(table, frames.take(leaderboard, best_first), [MODEL, *strata])
    return np.append(places[best_first], np.inf).astype(np.float32)[row]  # a row of -1 takes the infinity


def _in_spaced_rounds(table: pd.DataFrame, strata: list[str], spec: TableSpec) -> Mask:
    """Mark the rows of the rounds that stand clear of each other, going back from the latest."""
    kept, day = np.zeros(len(table), dtype=bool), periods.days(table, str(spec.date))
    rounds = grouping.ranks(table, str(spec.round))
    for rows in positions_by_group(grouping.group_numbers(table, strata)):
        kept[rows] = clear_of_each_other(rounds[rows], day[rows])
    return kept
