"""A forecast table's `observed` column: what it means for each output type, and its faults."""

import numpy as np

from hubscore.formulas.arrays import Index, Vector
from hubscore.keys import spelling
from hubscore.keys.column_names import ID, OBSERVED
from hubscore.keys.output_types import CATEGORY, THRESHOLD, OutputType
from hubscore.observations.versions import is_text
from hubscore.problems import WARNING
from hubscore.tables.batches import Batch, ForecastSet
from hubscore.tables.standardize import numbers


def _disagreement(name: str) -> str:
    return f"the rows for {name} disagree on what was observed. Give each task one observation."


def observed_column(found: ForecastSet, kind: OutputType, rows: Index | None) -> Vector | None:
    """The observed column as numbers: for a pmf or cdf 0 or 1, though the column may hold the outcome."""
    table = found.table
    if OBSERVED not in table:
        return None
    observed, text = (
        numbers(table[OBSERVED]),
        is_text(table, spelling.labels(table[ID]).labels if kind.ids == CATEGORY else ()),
    )
    if kind.ids != CATEGORY and text.any():
        stray = _one_each(found, np.flatnonzero(text) if rows is None else rows[text[rows]])
        found.flag(
            stray,
            "bad_value",
            lambda i, name: (
                f"the observation {table[OBSERVED].iat[stray[i]]!r} for {name} is not a number. "
                "Correct it, or leave it empty."
            ),
        )
    if kind.numeric:
        return observed
    rows = np.arange(len(table)) if rows is None else rows
    own = observed[rows]
    if counts := not ((own == 0) | (own == 1) | np.isnan(own)).all():
        # A count is the same on all of a forecast's rows. If not, counts and 0/1 rows have been mixed.
        known = np.where(np.isnan(own), np.inf, own)
        least = np.full(len(found.keys), np.inf)
        np.minimum.at(least, found.forecast[rows], known)
        differing = _one_each(found, rows[known != least[found.forecast[rows]]])
        found.flag(differing, "conflicting_observed", lambda _, name: _disagreement(name))
    if kind.ids == THRESHOLD:
        thresholds = numbers(table[ID])
        if not counts:
            if not found.spec.indicators:
                _doubt_indicators(found, rows, own, thresholds[rows])
            return observed
        return np.where(np.isnan(observed) | np.isnan(thresholds), np.nan, observed <= thresholds)
    if text.any():
        outcome, category = spelling.pmf_categories(table[OBSERVED]), spelling.pmf_categories(table[ID])
        same = (
            np.array(outcome.labels, dtype=object)[outcome.codes]
            == np.array(category.labels, dtype=object)[category.codes]
        )
        return np.where(text, same, np.nan if counts else observed)
    return None if counts else observed


def _doubt_indicators(found: ForecastSet, rows: Index, observed: Vector, thresholds: Vector) -> None:
    """Counts of 0 and 1 look like an oracle's 0/1 rows, unless some forecast has both."""
    forecast = found.forecast[rows]
    if ((np.bincount(forecast, observed == 0) > 0) & (np.bincount(forecast, observed == 1) > 0)).any():
        return
    differing = ~np.isnan(observed + thresholds) & ((observed <= thresholds) != observed)
    found.flag(
        rows[differing][:1],
        "unclear_observed",
        lambda _, name: (
            f"`observed` is only ever 0 or 1, as for {name}. "
            "It is taken to say whether the outcome was at or "
            "below each threshold. If it is the outcome itself, give it with --observations (observations=)."
        ),
        WARNING,
    )


def _one_each(found: ForecastSet, rows: Index) -> Index:
    return rows[np.unique(found.forecast[rows], return_index=True)[1]]


def check(found: ForecastSet, batch: Batch, observed: Vector | None) -> Vector:
    """A batch's observations: one for each forecast, or for a pmf or cdf one for each value."""
    categorical = not batch.kind.numeric
    if observed is None:
        return np.full(batch.rows.shape if categorical else len(batch), np.nan)
    cells = observed.take(batch.rows)
    first = cells[:, :1]
    if batch.kind.ids == CATEGORY:
        clash = (np.isnan(cells) != np.isnan(first)) | (cells.cumsum(axis=1) > 1)
        found.flag_cells(
            batch,
            cells.sum(axis=1, keepdims=True) == 0,
            "outcome_not_listed",
            lambda i, j, name: (
                f"what was observed for {name} is none of its categories, so it counts as probability 0. "
                "Check that both sides spell the categories alike."
            ),
            WARNING,
        )
    elif batch.kind.ids == THRESHOLD:
        return cells  # checked once the thresholds are in order
    else:
        clash = cells != first
        clash[np.isnan(first[:, 0])] = ~np.isnan(cells[np.isnan(first[:, 0])])
    found.flag_cells(batch, clash, "conflicting_observed", lambda i, j, name: _disagreement(name))
    found.flag_cells(
        batch,
        np.isinf(first),
        "infinite_observed",
        lambda i, j, name: f"the observation for {name} is infinite. Correct it, or leave it empty.",
    )
    return cells if categorical else first[:, 0].copy()


def check_cdf(found: ForecastSet, batch: Batch) -> None:
    """What was at or below one threshold is at or below the next."""
    found.flag_cells(
        batch,
        batch.observed[:, 1:] < batch.observed[:, :-1],
        "conflicting_observed",
        lambda i, j, name: (
            f"the observed cdf for {name} falls from 1 to 0. Give 1 at every threshold from the outcome up."
        ),
    )
