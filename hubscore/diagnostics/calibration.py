"""Where observations fell among the quantiles: calibration, PIT histograms and statistical accuracy."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from hubscore.checks import across_forecasts
from hubscore.errors import HubscoreError
from hubscore.formulas import level_shares, quantile_scores, sample_scores
from hubscore.formulas.arrays import Array, Index, Mask, Matrix, Vector
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.codes import Coded
from hubscore.keys.column_names import MODEL, SCALE, TYPE, resolve
from hubscore.options.groups import TableOptions
from hubscore.options.types import Names
from hubscore.scoring import prepare
from hubscore.scoring.metrics import select
from hubscore.scoring.scorer import Scorer
from hubscore.scoring.spare_samples import SOURCES, for_calibration, spare_samples
from hubscore.tables import standardize
from hubscore.tables.batches import ForecastSet, members
from hubscore.tables.spec import TableSpec

LEVELS, BELOW, AT_OR_BELOW = "_levels", "_below", "_at_or_below"
SHARPNESS = ("interval_width_50", "interval_width_90", "interval_width_95")
SAMPLE_LEVELS = np.array([0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99])  # those that most hubs ask for


def rank_columns(found: ForecastSet) -> dict[str, Array | pd.Categorical]:
    """Each forecast's levels, and how many of its quantiles lie below the observation, and at or below it.

    Samples count through their quantiles at `SAMPLE_LEVELS`, which `counted_ranks` fills in.
    """
    below, at_or_below = np.zeros((2, len(found.keys)), dtype=np.int32)
    for batch in (batch for batch in found.batches if batch.output_type in SOURCES):
        values = (
            batch.values
            if batch.output_type == "quantile"
            else sample_scores.quantiles(batch.values, SAMPLE_LEVELS)
        )
        below[batch.forecasts], at_or_below[batch.forecasts] = quantile_scores.ranks(values, batch.observed)
    return {LEVELS: across_forecasts.level_sets(found).categorical(), BELOW: below, AT_OR_BELOW: at_or_below}


def counted_ranks(names: pd.DataFrame, spec: TableSpec, usable: Mask, columns: Sequence[str]) -> pd.DataFrame:
    """Some columns and the ranks of the `usable` forecasts that count towards calibration."""
    kinds = standardize.output_types_of(names)
    rows = usable & kinds.isin(SOURCES) & ~spare_samples(names, spec.targets)
    table = frames.take(names, rows, [*columns, LEVELS, BELOW, AT_OR_BELOW])
    if (samples := kinds.take(rows).equals("sample")).any():
        codes, texts = spelling.labels(table[LEVELS])
        usual = " ".join(map(repr, SAMPLE_LEVELS.tolist()))
        table[LEVELS] = Coded(
            np.where(samples, len(texts), codes.astype(np.intp)), [*texts, usual]
        ).categorical()
    return table


class _Tally(NamedTuple):
    """The distinct outcomes of the forecasts that have one set of levels."""

    levels: Vector
    group: Index
    below: Index
    at_or_below: Index
    cases: Index
    rows: Index


def _tallies(ranked: pd.DataFrame, group: Index) -> Iterator[_Tally]:
    sets = spelling.labels(ranked[LEVELS]).distinct()
    for text, rows in zip(sets.labels, members(sets.codes), strict=False):
        if len(rows):
            levels = np.array(text.split(), dtype=float)
            shape = (group.max() + 1, len(levels) + 1, len(levels) + 1)
            cells = (group[rows], ranked[BELOW].to_numpy()[rows], ranked[AT_OR_BELOW].to_numpy()[rows])
            distinct, count = np.unique(np.ravel_multi_index(cells, shape), return_counts=True)
            own, below, at_or_below = np.unravel_index(distinct, shape)
            yield _Tally(levels, own, below, at_or_below, count, rows)


def _totals(group: Index, terms: Matrix, groups: int) -> Matrix:
    return np.column_stack([np.bincount(group, column, groups) for column in terms.T])


def calibration(ranked: pd.DataFrame, columns: Sequence[str]) -> pd.DataFrame:
    """For each group and level, the share of observations below the quantile, and at or below it."""
    group, first = grouping.group(ranked, columns)
    tallies = list(_tallies(ranked, group))
    levels = np.unique(np.concatenate([tally.levels for tally in tallies]))
    sums = np.zeros((3, len(first), len(levels)))
    for tally in tallies:
        place, own = np.arange(len(tally.levels)), np.searchsorted(levels, tally.levels)
        for total, rank in zip(sums, (0 * tally.below, tally.at_or_below, tally.below), strict=True):
            total[:, own] += _totals(tally.group, tally.cases[:, None] * (rank[:, None] <= place), len(first))
    i, j = np.nonzero(sums[0])
    n, below, at_or_below = sums[:, i, j]
    results = {
        "level": levels[j],
        "n": n.astype(np.int64),
        "below": below / n,
        "at_or_below": at_or_below / n,
    }
    return grouping.sort(frames.extend(frames.take(ranked, first[i], columns), results), columns)


def histogram(
    names: pd.DataFrame, group: Index, lower: Vector, upper: Vector, count: Index, bins: int
) -> pd.DataFrame:
    """The PIT histogram of each group in `names`, with each interval of PIT values spread evenly."""
    if not isinstance(bins, int | np.integer) or not 1 <= bins <= 1000:
        raise HubscoreError(f"bins is {bins!r}. Give a whole number from 1 to 1000.")
    edges = np.arange(bins + 1) / bins
    totals = _totals(group, count[:, None] * level_shares.spread_over_bins(lower, upper, edges), len(names))
    n, (i, j) = np.bincount(group, count).astype(np.int64), np.indices(totals.shape).reshape(2, -1)
    results = {"lower": edges[j], "upper": edges[j + 1], "n": n[i], "share": totals[i, j] / n[i]}
    return grouping.sort(frames.extend(frames.take(names, i), results), list(names.columns))


def rank_histogram(ranked: pd.DataFrame, columns: Sequence[str], bins: int = 10) -> pd.DataFrame:
    """The PIT histogram that the quantiles alone give, with no distribution fitted."""
    group, first = grouping.group(ranked, columns)
    parts = [
        (tally.group, *level_shares.level_interval(tally.levels, tally.below, tally.at_or_below), tally.cases)
        for tally in _tallies(ranked, group)
    ]
    own, lower, upper, count = map(np.concatenate, zip(*parts, strict=True))
    return histogram(frames.take(ranked, first, columns), own, lower, upper, count, bins)


def statistical_accuracy(ranked: pd.DataFrame, columns: Sequence[str]) -> pd.DataFrame:
    """A row for each group and set of levels, since the bins are those between the quantiles."""
    group, first = grouping.group(ranked, columns)
    parts = []
    for tally in _tallies(ranked, group):
        chances = np.diff(tally.levels, prepend=0, append=1)
        shares = level_shares.share_among_bins(chances, tally.below, tally.at_or_below)
        own = np.unique(tally.group)
        n = np.bincount(tally.group, tally.cases)[own]
        divergence = level_shares.divergence(
            _totals(tally.group, tally.cases[:, None] * shares, len(first))[own] / n[:, None], chances
        )
        results = {
            "n": n.astype(np.int64),
            "n_levels": np.full(len(own), len(tally.levels)),
            "divergence": divergence,
            "statistical_accuracy": level_shares.accuracy(divergence, n, chances),
        }
        for name in SHARPNESS:
            results[name] = np.bincount(group[tally.rows], ranked[name].to_numpy()[tally.rows])[own] / n
        parts.append(frames.extend(frames.take(ranked, first[own], columns), results))
    return grouping.sort(pd.concat(parts, ignore_index=True), columns)


def group_columns(spec: TableSpec, by: Names = None) -> list[str]:
    return list(dict.fromkeys([MODEL, *spec.targets, *resolve(by, [MODEL, *spec.tasks, *spec.carried])]))


def ranked_frame(frame: pd.DataFrame, options: TableOptions, by: Names) -> tuple[pd.DataFrame, list[str]]:
    """The ranks and widths of a caller's observed forecasts, and the columns to group them by."""
    found = for_calibration(frame, options)
    columns = group_columns(found.spec, by)
    prepare.report(found, options.errors)
    done, widths = Scorer(select(SHARPNESS)).score(found)["natural"]
    names = frames.extend(found.keys, {**rank_columns(found), **widths})
    return counted_ranks(names, found.spec, done, [*columns, *widths]), columns


def pit_histogram(pit: pd.DataFrame, by: Names, bins: int) -> pd.DataFrame:
    others = [name for name in pit.columns if name not in (MODEL, TYPE, SCALE, "pit", "pit_lower")]
    columns = group_columns(TableSpec.of(others, known=TableSpec.stamped(pit)), by)
    group, first = grouping.group(pit, columns)
    ends = pit["pit_lower"].to_numpy(), pit["pit"].to_numpy()
    return histogram(frames.take(pit, first, columns), group, *ends, np.ones(len(pit), dtype=np.intp), bins)
