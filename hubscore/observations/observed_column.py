"""Read a forecast table's `observed` column as each output type needs it, and flag its faults."""

import numpy as np
import pandas as pd

from hubscore.formulas.arrays import Array, Index, Vector
from hubscore.keys import spelling
from hubscore.keys.column_names import ID, OBSERVED
from hubscore.keys.output_types import CATEGORY, THRESHOLD, OutputType
from hubscore.observations.versions import is_text
from hubscore.problems import WARNING
from hubscore.tables.batches import Batch, ForecastSet
from hubscore.tables.standardize import numbers


def _disagreement(task: str) -> str:
    return f"the rows for {task} disagree on what was observed. Give each task one observation."


def as_numbers(forecasts: ForecastSet, kind: OutputType, rows: Index | None) -> Vector | None:
    """Return the whole `observed` column as numbers, or None if it cannot score this output type.

    `rows` are those of the output type, and None stands for all. For a pmf or cdf the numbers are
    indicators, 0 or 1, though the column may hold the outcome itself.
    """
    table = forecasts.table
    if OBSERVED not in table:
        return None
    observed = numbers(table[OBSERVED])
    text = is_text(table, spelling.labels(table[ID]).labels if kind.ids == CATEGORY else ())
    if kind.ids != CATEGORY and text.any():
        _flag_text(forecasts, np.flatnonzero(text) if rows is None else rows[text[rows]])
    if kind.numeric:
        return observed

    rows = np.arange(len(table)) if rows is None else rows
    values = observed[rows]
    holds_counts = not ((values == 0) | (values == 1) | np.isnan(values)).all()
    if holds_counts:
        _flag_varying_counts(forecasts, rows, values)
    if kind.ids == THRESHOLD:
        thresholds = numbers(table[ID])
        if holds_counts:
            return np.where(np.isnan(observed) | np.isnan(thresholds), np.nan, observed <= thresholds)
        if not forecasts.spec.indicators:
            _doubt_indicators(forecasts, rows, values, thresholds[rows])
        return observed
    if text.any():
        happened = _categories(table[OBSERVED]) == _categories(table[ID])
        return np.where(text, happened, np.nan if holds_counts else observed)
    return None if holds_counts else observed  # a count does not say which category happened


def _categories(column: pd.Series) -> Array:
    codes, labels = spelling.pmf_categories(column)
    return np.array(labels, dtype=object)[codes]


def _flag_text(forecasts: ForecastSet, text_rows: Index) -> None:
    """Flag the forecasts that have text where an observed number should be."""
    rows = _first_of_each_forecast(forecasts, text_rows)
    cells = forecasts.table[OBSERVED]
    forecasts.flag(
        rows,
        "bad_value",
        lambda i, task: (
            f"the observation {cells.iat[rows[i]]!r} for {task} is not a number. "
            "Correct it, or leave it empty."
        ),
    )


def _flag_varying_counts(forecasts: ForecastSet, rows: Index, counts: Vector) -> None:
    """Flag forecasts whose rows give different counts, as they do when counts and indicators are mixed."""
    counts = np.where(np.isnan(counts), np.inf, counts)
    forecast = forecasts.forecast_of_row[rows]
    least = np.full(len(forecasts.keys), np.inf)
    np.minimum.at(least, forecast, counts)
    differing = _first_of_each_forecast(forecasts, rows[counts != least[forecast]])
    forecasts.flag(differing, "conflicting_observed", lambda _, task: _disagreement(task))


def _doubt_indicators(forecasts: ForecastSet, rows: Index, observed: Vector, thresholds: Vector) -> None:
    """Warn if what is taken for a cdf's indicators may be counts that happen to be 0 or 1.

    A forecast that has both values shows that they are indicators.
    """
    forecast = forecasts.forecast_of_row[rows]
    if ((np.bincount(forecast, observed == 0) > 0) & (np.bincount(forecast, observed == 1) > 0)).any():
        return
    differing = ~np.isnan(observed + thresholds) & ((observed <= thresholds) != observed)
    forecasts.flag(
        rows[differing][:1],
        "unclear_observed",
        lambda _, task: (
            f"`observed` is only ever 0 or 1, as for {task}. "
            "It is taken to say whether the outcome was at or "
            "below each threshold. If it is the outcome itself, give it with --observations (observations=)."
        ),
        WARNING,
    )


def _first_of_each_forecast(forecasts: ForecastSet, rows: Index) -> Index:
    _, first = np.unique(forecasts.forecast_of_row[rows], return_index=True)
    return rows[first]


def for_batch(forecasts: ForecastSet, batch: Batch, observed: Vector | None) -> Vector:
    """Return a batch's observations, and flag those that are faulty.

    There is one for each forecast, or for a pmf or cdf one for each value. `observed` comes from
    `as_numbers`.
    """
    categorical = not batch.kind.numeric
    if observed is None:
        return np.full(batch.rows.shape if categorical else len(batch), np.nan)
    cells = observed.take(batch.rows)  # forecasts × ids
    first = cells[:, :1]
    if batch.kind.ids == CATEGORY:
        # Either every category has an indicator or none has, and at most one category happened.
        clash = (np.isnan(cells) != np.isnan(first)) | (cells.cumsum(axis=1) > 1)
        forecasts.flag_cells(
            batch,
            cells.sum(axis=1, keepdims=True) == 0,
            "outcome_not_listed",
            lambda i, j, task: (
                f"what was observed for {task} is none of its categories, so it counts as probability 0. "
                "Check that both sides spell the categories alike."
            ),
            WARNING,
        )
    elif batch.kind.ids == THRESHOLD:
        return cells  # checked once the thresholds are in order
    else:
        clash = cells != first
        first_is_missing = np.isnan(first[:, 0])
        clash[first_is_missing] = ~np.isnan(cells[first_is_missing])
    forecasts.flag_cells(batch, clash, "conflicting_observed", lambda i, j, task: _disagreement(task))
    forecasts.flag_cells(
        batch,
        np.isinf(first),
        "infinite_observed",
        lambda i, j, task: f"the observation for {task} is infinite. Correct it, or leave it empty.",
    )
    return cells if categorical else first[:, 0].copy()


def check_cdf(forecasts: ForecastSet, batch: Batch) -> None:
    """Flag an observed cdf that falls: an outcome at or below one threshold is at or below the next."""
    forecasts.flag_cells(
        batch,
        batch.observed[:, 1:] < batch.observed[:, :-1],
        "conflicting_observed",
        lambda i, j, task: (
            f"the observed cdf for {task} falls from 1 to 0. Give 1 at every threshold from the outcome up."
        ),
    )
