"""A few quantiles of some of a run's forecasts, which the report draws against what happened."""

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
from hubscore.tables.batches import Batch, ForecastSet, members
from hubscore.tables.spec import TableSpec

# `inner` and `outer` are the two intervals' sizes in percent: of those submitted, the nearest to 50 and 95.
COLUMNS = ("median", "inner", "lower_inner", "upper_inner", "outer", "lower_outer", "upper_outer")
MOST = 150_000  # forecasts
ALL_UP_TO = 40_000  # fewer than this are not thinned
LEADERS = 5
_SAMPLE_LEVELS = np.array([0.025, 0.25, 0.5, 0.75, 0.975])


def quantile_columns(found: ForecastSet) -> dict[str, Vector]:
    """The columns that the forecast index keeps for this."""
    values = np.full((len(COLUMNS), len(found.keys)), np.nan, dtype=np.float32)
    with np.errstate(over="ignore"):
        for batch in found.batches:
            if batch.output_type in ("quantile", "sample", "median") and len(batch):
                values[:, batch.forecasts] = _summary(batch)
    return {f"_{name}": column for name, column in zip(COLUMNS, values, strict=True)}


def _summary(batch: Batch) -> Matrix:
    levels, values = batch.levels, batch.values
    if batch.output_type == "sample":
        levels, values = _SAMPLE_LEVELS, np.quantile(values, _SAMPLE_LEVELS, axis=1).T
    elif batch.output_type == "median":
        levels = np.array([0.5])
    rows = np.full((len(COLUMNS), len(values)), np.nan)
    rows[0] = quantile_at(levels, values, 0.5)
    for start, percent in zip((4, 1), central_intervals(levels), strict=False):
        rows[start] = percent
        rows[start + 1 : start + 3] = [
            quantile_at(levels, values, round(0.5 + side * percent / 200, 9)) for side in (-1, 1)
        ]
    return rows


def candidates(index: pd.DataFrame, sound: Mask, spec: TableSpec) -> pd.DataFrame:
    """The sound forecasts of the index that have a date and something to draw."""
    held = [f"_{name}" for name in COLUMNS]
    if spec.date is None or held[0] not in index:
        return pd.DataFrame()
    rows = sound & index[["_median", "_outer"]].notna().any(axis=1).to_numpy()
    table = frames.take(
        index, rows & ~np.isnan(periods.days(index, spec.date)), [MODEL, *spec.tasks, TYPE, *held]
    )
    return table.rename(columns=dict(zip(held, COLUMNS, strict=True)))


def thinned(table: pd.DataFrame, board: pd.DataFrame, spec: TableSpec) -> tuple[pd.DataFrame, bool]:
    """At most `MOST` of the `candidates`, to four digits; and whether some rounds were left out.

    The leaders and the baseline keep every round. Other models keep the rounds that do not overlap.
    If that is still too many, models go, from the bottom of the leaderboard.
    """
    strata = [*spec.targets, TYPE]
    stratum = board.groupby([*strata, "scale"], observed=True, dropna=False, sort=False)
    is_baseline = np.equal(choose.texts(board, MODEL), choose.texts(board, "baseline"))
    places = np.where(is_baseline, 0, stratum.cumcount())
    best = np.argsort(places, kind="stable")  # so that a model is found at its best place on any scale
    row = grouping.matching_rows(table, frames.take(board, best), [MODEL, *strata])
    place, kept = np.append(places[best], np.inf).astype(np.float32)[row], row >= 0
    if spaced := bool(kept.sum() > ALL_UP_TO and spec.round):
        before = kept.sum()
        kept &= (place <= LEADERS) | _spaced(table, strata, spec)
        spaced = bool(kept.sum() < before)
    if kept.sum() > MOST:
        kept &= place < np.sort(place[kept])[MOST]
    table = grouping.sort(frames.take(table, kept), [MODEL, *spec.tasks, TYPE])
    return table.assign(**{name: significant(table[name].to_numpy(float), 4) for name in COLUMNS}), spaced


def _spaced(table: pd.DataFrame, strata: list[str], spec: TableSpec) -> Mask:
    """The rows of the rounds that stand clear of each other, going back from the latest."""
    kept, day = np.zeros(len(table), dtype=bool), periods.days(table, str(spec.date))
    rounds = grouping.ranks(table, str(spec.round))
    for rows in members(grouping.group_numbers(table, strata)):
        kept[rows] = clear_of_each_other(rounds[rows], day[rows])
    return kept
