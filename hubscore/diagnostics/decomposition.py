"""Split the quantile score into miscalibration, discrimination and uncertainty."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from hubscore.diagnostics.calibration import group_columns
from hubscore.formulas import reliability
from hubscore.formulas.arrays import Index, Vector
from hubscore.formulas.quantile_scores import find_level, quantile_score
from hubscore.formulas.scales import Scale
from hubscore.keys import frames, grouping
from hubscore.keys.column_names import SCALE
from hubscore.options.score_options import ScoreOptions
from hubscore.options.table_options import TableOptions
from hubscore.options.types import Names
from hubscore.scoring import prepare, unused_requests
from hubscore.scoring.scorer import on_scale
from hubscore.tables.batches import Batch, ForecastSet


class AtLevel(NamedTuple):
    """The observed forecasts that have one level."""

    level: float
    forecasts: Index  # each one's row of the keys
    quantiles: Vector
    observed: Vector

    def scores(self, quantiles: Vector) -> Vector:
        """Return the quantile score that each forecast would have with these quantiles."""
        return quantile_score(np.array([self.level]), quantiles[:, None], self.observed)[:, 0]


def observed_quantiles(
    frame: pd.DataFrame, table: TableOptions, score: ScoreOptions
) -> tuple[ForecastSet, dict[Scale, list[Batch]]]:
    """Check a caller's quantile forecasts, and put those that have an observation on each scale."""
    checked = prepare.prepare(frame, table, ["quantile"])
    prepare.keep_observed(checked, table.errors)
    by_scale = {
        scale: [on_scale(checked, batch, scale) for batch in checked.batches] for scale in score.scales
    }
    by_scale = {scale: [batch for batch in batches if len(batch)] for scale, batches in by_scale.items()}
    checked.problems += unused_requests.unused_options(score, [])
    prepare.raise_or_warn(checked, table.errors if any(by_scale.values()) else "raise")
    return checked, by_scale


def levels_of(batches: Sequence[Batch]) -> list[float]:
    """List the levels that any of some batches has, in rising order."""
    return sorted({round(level, 9) for batch in batches for level in batch.levels.tolist()})


def at_level(batches: Sequence[Batch], level: float) -> AtLevel:
    """Gather one level's quantiles from the batches that have it, of which there must be one."""
    columns = [(batch, find_level(batch.levels, level)) for batch in batches]
    parts = [(each.forecasts, each.values[:, k], each.observed) for each, k in columns if k is not None]
    return AtLevel(level, *map(np.concatenate, zip(*parts, strict=True)))


def decompose(frame: pd.DataFrame, by: Names, table: TableOptions, score: ScoreOptions) -> pd.DataFrame:
    """Tabulate the parts of the mean quantile score, for each model, target, group of `by` and level."""
    checked, by_scale = observed_quantiles(frame, table, score)
    columns = group_columns(checked.spec, by)
    group, first = grouping.group(checked.keys, columns)
    groups = frames.take(checked.keys, first, columns)

    def tables() -> Iterator[pd.DataFrame]:
        for scale, batches in by_scale.items():
            for level in levels_of(batches):
                tasks = at_level(batches, level)
                present, series = np.unique(group[tasks.forecasts], return_inverse=True)
                labels = {
                    SCALE: frames.constant(scale.name, len(present)),
                    "level": np.full(len(present), level),
                }
                yield frames.extend(frames.take(groups, present), labels | _parts(tasks, series))

    return checked.spec.stamp(grouping.sort(pd.concat(tables(), ignore_index=True), [SCALE, *columns]))


def _parts(tasks: AtLevel, series: Index) -> dict[str, Vector]:
    """Set each series' mean score against those of its isotonic fit and of its best constant."""
    n = np.bincount(series)
    fitted = reliability.isotonic_quantiles(series, tasks.quantiles, tasks.observed, tasks.level)
    constant = reliability.constant_quantiles(series, tasks.observed, tasks.level)
    score, of_fit, of_constant = (
        np.bincount(series, tasks.scores(quantiles)) / n for quantiles in (tasks.quantiles, fitted, constant)
    )
    # Only rounding can make either difference negative.
    return {
        "n": n,
        "score": score,
        "miscalibration": (score - of_fit).clip(0),
        "discrimination": (of_constant - of_fit).clip(0),
        "uncertainty": of_constant,
    }
