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
from hubscore.options.table_options import TableOptions
from hubscore.options.types import Names
from hubscore.scoring import prepare
from hubscore.scoring.metrics import select_metrics
from hubscore.scoring.scorer import Scorer
from hubscore.scoring.spare_samples import QUANTILE_SOURCES, for_calibration, spare_samples
from hubscore.tables import standardize
from hubscore.tables.batches import ForecastSet, positions_by_group
from hubscore.tables.spec import TableSpec

LEVELS, BELOW, AT_OR_BELOW = "_levels", "_below", "_at_or_below"
SHARPNESS = ("interval_width_50", "interval_width_90", "interval_width_95")
SAMPLE_LEVELS = np.array([0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99])  # those that most hubs ask for


def rank_columns(forecasts: ForecastSet) -> dict[str, Array | pd.Categorical]:
    """Return each forecast's levels, and how many quantiles lie below the observation, and at or below.

    Samples count through their quantiles at `SAMPLE_LEVELS`, which `counted_ranks` fills in.
    """
    below, at_or_below = np.zeros((2, len(forecasts.keys)), dtype=np.int32)
    for batch in forecasts.batches:
        if batch.output_type not in QUANTILE_SOURCES:
            continue
        quantiles = batch.values
        if batch.output_type != "quantile":
            quantiles = sample_scores.quantiles(batch.values, SAMPLE_LEVELS)
        below[batch.forecasts], at_or_below[batch.forecasts] = quantile_scores.count_below(
            quantiles, batch.observed
        )
    level_sets = across_forecasts.level_sets(forecasts).categorical()
    return {LEVELS: level_sets, BELOW: below, AT_OR_BELOW: at_or_below}


def counted_ranks(keys: pd.DataFrame, spec: TableSpec, usable: Mask, columns: Sequence[str]) -> pd.DataFrame:
    """Keep the `usable` forecasts that count towards calibration, with `columns` and the `rank_columns`."""
    output_types = standardize.output_types_of(keys)
    rows = usable & output_types.isin(QUANTILE_SOURCES) & ~spare_samples(keys, spec.targets)
    table = frames.take(keys, rows, [*columns, LEVELS, BELOW, AT_OR_BELOW])
    is_sample = output_types.take(rows).equals("sample")
    if is_sample.any():
        codes, level_sets = spelling.labels(table[LEVELS])
        codes = np.where(is_sample, len(level_sets), codes.astype(np.intp))
        sample_levels = " ".join(map(repr, SAMPLE_LEVELS.tolist()))
        table[LEVELS] = Coded(codes, [*level_sets, sample_levels]).categorical()
    return table


class _Tally(NamedTuple):
    """The forecasts that have one set of levels, counted by their group and their two ranks."""

    levels: Vector
    rows: Index  # the forecasts
    # The rest have an entry for each combination that occurs.
    group: Index
    below: Index  # how many quantiles lie below the observation
    at_or_below: Index
    cases: Index  # how many forecasts


def _tallies(ranked: pd.DataFrame, group: Index) -> Iterator[_Tally]:
    """Yield a tally for each set of levels."""
    level_sets = spelling.labels(ranked[LEVELS]).distinct()
    for text, rows in zip(level_sets.labels, positions_by_group(level_sets.codes), strict=False):
        if len(rows):
            levels = np.array(text.split(), dtype=float)
            shape = (group.max() + 1, len(levels) + 1, len(levels) + 1)
            cells = (group[rows], ranked[BELOW].to_numpy()[rows], ranked[AT_OR_BELOW].to_numpy()[rows])
            flat_cells = np.ravel_multi_index(cells, shape)
            del cells  # each is as long as the table
            combinations, cases = np.unique(flat_cells, return_counts=True)
            groups, below, at_or_below = np.unravel_index(combinations, shape)
            yield _Tally(levels, rows, group=groups, below=below, at_or_below=at_or_below, cases=cases)


def _group_sums(group: Index, cases: Index, terms: Array, n_groups: int) -> Matrix:
    """Sum the rows of `terms` in each group, each row as often as it has `cases`: groups × columns."""
    return np.column_stack([np.bincount(group, cases * column, n_groups) for column in terms.T])


def calibration(ranked: pd.DataFrame, columns: Sequence[str]) -> pd.DataFrame:
    """Return for each group and level the share of observations below the quantile, and at or below it."""
    group, first = grouping.group(ranked, columns)
    tallies = list(_tallies(ranked, group))
    levels = np.unique(np.concatenate([tally.levels for tally in tallies]))
    n, n_below, n_at_or_below = np.zeros((3, len(first), len(levels)))  # each groups × levels
    for tally in tallies:
        k, column = np.arange(len(tally.levels)), np.searchsorted(levels, tally.levels)
        # The observation is below quantile k, counted from 0, if at most k quantiles are at or below it.
        is_below, is_at_or_below = tally.at_or_below[:, None] <= k, tally.below[:, None] <= k
        n[:, column] += np.bincount(tally.group, tally.cases, len(first))[:, None]
        n_below[:, column] += _group_sums(tally.group, tally.cases, is_below, len(first))
        n_at_or_below[:, column] += _group_sums(tally.group, tally.cases, is_at_or_below, len(first))
    i, j = np.nonzero(n)
    results = {
        "level": levels[j],
        "n": n[i, j].astype(np.int64),
        "below": n_below[i, j] / n[i, j],
        "at_or_below": n_at_or_below[i, j] / n[i, j],
    }
    return grouping.sort(frames.extend(frames.take(ranked, first[i], columns), results), columns)


def _histogram(
    groups: pd.DataFrame, group: Index, lower: Vector, upper: Vector, cases: Index, bins: int
) -> pd.DataFrame:
    """Return the PIT histogram of each of `groups`. Each interval of PIT values is spread evenly."""
    if not isinstance(bins, int | np.integer) or not 1 <= bins <= 1000:
        raise HubscoreError(f"bins is {bins!r}. Give a whole number from 1 to 1000.")
    edges = np.arange(bins + 1) / bins
    spread = level_shares.spread_over_bins(lower, upper, edges)
    totals = _group_sums(group, cases, spread, len(groups))  # groups × bins
    n = np.bincount(group, cases).astype(np.int64)
    i, j = np.indices(totals.shape).reshape(2, -1)
    results = {"lower": edges[j], "upper": edges[j + 1], "n": n[i], "share": totals[i, j] / n[i]}
    return grouping.sort(frames.extend(frames.take(groups, i), results), list(groups.columns))


def rank_histogram(ranked: pd.DataFrame, columns: Sequence[str], bins: int = 10) -> pd.DataFrame:
    """Return the PIT histogram that the quantiles alone give, with no distribution fitted."""
    group, first = grouping.group(ranked, columns)
    parts = []
    for tally in _tallies(ranked, group):
        lower, upper = level_shares.level_interval(tally.levels, tally.below, tally.at_or_below)
        parts.append((tally.group, lower, upper, tally.cases))
    group, lower, upper, cases = map(np.concatenate, zip(*parts, strict=True))
    return _histogram(frames.take(ranked, first, columns), group, lower, upper, cases, bins)


def pit_histogram(pit: pd.DataFrame, by: Names, bins: int) -> pd.DataFrame:
    """Return the histogram of a table of PIT values, for each model, target and group of `by`."""
    tasks = [name for name in pit.columns if name not in (MODEL, TYPE, SCALE, "pit", "pit_lower")]
    columns = group_columns(TableSpec.of(tasks, known=TableSpec.stamped(pit)), by)
    group, first = grouping.group(pit, columns)
    lower, upper = pit["pit_lower"].to_numpy(), pit["pit"].to_numpy()
    cases = np.ones(len(pit), dtype=np.intp)
    return _histogram(frames.take(pit, first, columns), group, lower, upper, cases, bins)


def statistical_accuracy(ranked: pd.DataFrame, columns: Sequence[str]) -> pd.DataFrame:
    """Return Cooke's statistical accuracy, with the sharpness, for each group and set of levels.

    s are the shares of n observations in the bins between the quantiles, and p the bins' probabilities. The
    divergence is Σ s log(s/p), and the accuracy is the χ² tail probability of 2n times that.
    """
    group, first = grouping.group(ranked, columns)
    tables = []
    for tally in _tallies(ranked, group):
        chances = np.diff(tally.levels, prepend=0, append=1)
        in_bins = level_shares.share_among_bins(chances, tally.below, tally.at_or_below)
        present = np.unique(tally.group)
        n = np.bincount(tally.group, tally.cases)[present]
        shares = (
            _group_sums(tally.group, tally.cases, in_bins, len(first))[present] / n[:, None]
        )  # groups × bins
        divergence = level_shares.divergence(shares, chances)
        results = {
            "n": n.astype(np.int64),
            "n_levels": np.full(len(present), len(tally.levels)),
            "divergence": divergence,
            "statistical_accuracy": level_shares.accuracy(divergence, n, chances),
        }
        for name in SHARPNESS:
            results[name] = np.bincount(group[tally.rows], ranked[name].to_numpy()[tally.rows])[present] / n
        tables.append(frames.extend(frames.take(ranked, first[present], columns), results))
    return grouping.sort(pd.concat(tables, ignore_index=True), columns)


def group_columns(spec: TableSpec, by: Names = None) -> list[str]:
    """Return the columns that calibration is grouped by: the model, the targets, and `by`."""
    return list(dict.fromkeys([MODEL, *spec.targets, *resolve(by, [MODEL, *spec.tasks, *spec.carried])]))


def ranks_of_frame(frame: pd.DataFrame, options: TableOptions, by: Names) -> tuple[pd.DataFrame, list[str]]:
    """Return the ranks and widths of a caller's observed forecasts, and the columns to group them by."""
    forecasts = for_calibration(frame, options)
    columns = group_columns(forecasts.spec, by)
    prepare.raise_or_warn(forecasts, options.errors)
    is_scored, widths = Scorer(select_metrics(SHARPNESS)).score(forecasts)["natural"]
    table = frames.extend(forecasts.keys, {**rank_columns(forecasts), **widths})
    return counted_ranks(table, forecasts.spec, is_scored, [*columns, *widths]), columns
