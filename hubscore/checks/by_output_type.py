"""The checks that only some output types need, such as for crossing quantiles, or a pmf's total."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hubscore.checks import against_config
from hubscore.config.hub_config import Choices, Requirement
from hubscore.errors import listing, suggestion
from hubscore.keys import dates, spelling
from hubscore.keys.column_names import TARGET
from hubscore.keys.output_types import THRESHOLD
from hubscore.observations import observed_column
from hubscore.options.types import Categories, Crossing
from hubscore.problems import ERROR, WARNING
from hubscore.tables.batches import Batch, ForecastSet
from hubscore.tables.standardize import level_of

SUM_TOLERANCE = 1e-6  # probabilities that miss their total by more than this get a warning
SUM_LIMIT = 1e-4  # and by more than this, an error


class BatchContext(NamedTuple):
    """What the forecasts of a batch have in common, and the options of `Checks` that bear on them."""

    ids: list[str]
    rule: Requirement | None  # in the hub's config
    crossing: Crossing
    categories: Categories
    breach_severity: str | None


def _check_levels(forecasts: ForecastSet, batch: Batch, context: BatchContext) -> Batch | None:
    """Read the ids as quantile levels, and flag any that is not from 0 to 1."""
    ids = context.ids
    levels = np.array([level_of(text) for text in ids])
    outside = ~((levels >= 0) & (levels <= 1))
    if not outside.any():
        return replace(batch, levels=levels)
    like_percentages = ((levels >= 0) & (levels <= 100)).all() and (levels > 1).mean() >= 0.5
    like_percentages |= all(text.endswith("%") for text in ids)
    remedy = (
        "These look like percentages: divide them by 100." if like_percentages else "Levels run from 0 to 1."
    )
    forecasts.flag_cells(
        batch,
        np.broadcast_to(outside, batch.values.shape),
        "bad_level",
        lambda i, j, task: f"{task} has the level {ids[j] or 'NA'}. {remedy}",
    )
    return None


def _check_crossing(forecasts: ForecastSet, batch: Batch, context: BatchContext) -> Batch:
    """Flag quantiles that fall as the level rises, and sort them if the caller asked for that."""
    ids, levels, values = context.ids, batch.levels, batch.values
    crossed = (values[:, 1:] < values[:, :-1]) & (levels[1:] > levels[:-1])
    sort = context.crossing == "sort"
    remedy = "They were sorted." if sort else 'Fix them, or pass --crossing sort (crossing="sort").'
    forecasts.flag_cells(
        replace(batch, rows=batch.rows[:, 1:]),
        crossed,
        "sorted_quantiles" if sort else "crossing_quantiles",
        lambda i, j, task: (
            f"quantiles cross for {task} (level {ids[j]} is {values[i, j]:.15g}, "
            f"level {ids[j + 1]} is {values[i, j + 1]:.15g}). {remedy}"
        ),
        WARNING if sort else ERROR,
    )
    return replace(batch, values=np.sort(values, axis=1)) if sort and crossed.any() else batch


def _known_order(forecasts: ForecastSet, batch: Batch, context: BatchContext) -> Choices | None:
    """Return the categories in order, as the caller or else the hub's config gives them; or None."""
    categories, rule = context.categories, context.rule
    if isinstance(categories, Mapping):
        target = forecasts.keys[TARGET].iat[batch.forecasts[0]] if TARGET in forecasts.keys else None
        categories = categories.get(spelling.text_of(target))
    if categories is not None:
        return Choices(tuple(map(spelling.text_of, categories)), ())
    return rule.ids if rule and rule.ordered and rule.ids.all else None


def _ids_sort_themselves(ids: list[str]) -> bool:
    """Tell whether the ids are all dates or all numbers."""
    return (
        all(map(dates.ISO_DATE.match, ids)) or not np.isnan([spelling.number_of(text) for text in ids]).any()
    )


def _order_to_apply(forecasts: ForecastSet, batch: Batch, context: BatchContext) -> Choices | None:
    """Return the listed order of a batch's categories or thresholds, or None to leave them as they sort."""
    order = _known_order(forecasts, batch, context)
    if order is None:
        return None
    listed = against_config.id_keys(list(order.all), batch.output_type)
    if batch.kind.ids == THRESHOLD and _ids_sort_themselves(context.ids):
        # Numbers and dates rise, unless they are listed otherwise, as are weeks 51, 52, 1 and 2.
        required, optional = listed[: len(order.required)], listed[len(order.required) :]
        listed_rising = all(part == sorted(part, key=spelling.sort_key) for part in (required, optional))
        if listed_rising or set(listed).isdisjoint(context.ids):
            return None
    from_config = context.rule is not None and order is context.rule.ids
    if from_config and context.breach_severity is None and not set(context.ids) <= set(listed):
        return None  # the user has changed the categories since the table was read
    return order


def _check_order(forecasts: ForecastSet, batch: Batch, context: BatchContext) -> Batch | None:
    """Put categories or thresholds in order, and flag those that are blank, unknown or missing."""
    ids = context.ids
    if "" in ids:
        forecasts.flag_all(batch, "bad_level", "a row for {} has no output_type_id. Fill it in.")
        return batch
    order = _order_to_apply(forecasts, batch, context)
    if order is None:
        if batch.kind.ids == THRESHOLD and not _ids_sort_themselves(ids):
            forecasts.flag_all(
                batch, "unordered", "the thresholds for {} have no order. Give config= or categories=."
            )
            return None
        return batch
    listed = against_config.id_keys(list(order.all), batch.output_type)
    if unknown := [text for text in ids if text not in listed]:
        message = f"{{}} has the unknown category {unknown[0]!r}. {suggestion(unknown[0], listed)}"
        forecasts.flag_all(batch, "unknown_category", message)
        return None
    # A config may make some ids optional, and is checked later. All of a caller's categories are required.
    from_caller = context.rule is None or order is not context.rule.ids
    absent = [text for text in listed if text not in ids]
    if from_caller and absent:
        forecasts.flag_all(batch, "missing_levels", f"{{}} lacks {listing(absent)}. Give every category.")
    positions = np.array([listed.index(text) for text in ids])
    columns = np.argsort(positions)
    return replace(
        batch,
        levels=positions[columns],
        rows=batch.rows[:, columns],
        values=batch.values[:, columns],
        observed=batch.observed[:, columns],
    )


def _check_probabilities(forecasts: ForecastSet, batch: Batch, _: BatchContext) -> Batch:
    """Flag probabilities below 0 or above 1."""
    values = batch.values
    forecasts.flag_cells(
        batch,
        (values < 0) | (values > 1 + SUM_TOLERANCE),
        "bad_probability",
        lambda i, j, task: f"{task} has the probability {values[i, j]:.15g}. Probabilities run from 0 to 1.",
    )
    return batch


def _check_rising(forecasts: ForecastSet, batch: Batch, _: BatchContext) -> Batch:
    """Flag a cdf, forecast or observed, that falls from one threshold to the next."""
    values = batch.values
    observed_column.check_cdf(forecasts, batch)
    forecasts.flag_cells(
        replace(batch, rows=batch.rows[:, 1:]),
        values[:, 1:] < values[:, :-1] - SUM_TOLERANCE,
        "falling_cdf",
        lambda i, j, task: (
            f"the cdf for {task} falls from {values[i, j]:.15g} to {values[i, j + 1]:.15g}. Fix it."
        ),
    )
    return batch


def _check_total(forecasts: ForecastSet, batch: Batch, _: BatchContext) -> Batch:
    """Flag a pmf whose probabilities do not sum to 1."""
    finite = np.where(np.isfinite(batch.values), batch.values, np.nan)
    total = finite.clip(-1e6, 1e6).sum(axis=1, keepdims=True)  # clipped, so that it cannot overflow
    miss = np.abs(total - 1) - 1e-12  # a miss of exactly the tolerance passes, whatever the rounding
    for severity, cells in (
        (ERROR, miss > SUM_LIMIT),
        (WARNING, (miss > SUM_TOLERANCE) & (miss <= SUM_LIMIT)),
    ):
        forecasts.flag_cells(
            batch,
            cells,
            "probability_sum",
            lambda i, j, task: (
                f"the probabilities for {task} sum to {total[i, 0]:.9g}. Scale them to sum to 1."
            ),
            severity,
        )
    return batch


# The checks that an output type may name. Each flags what is faulty, and gives None to end the checking.
CHECKS: dict[str, Callable[[ForecastSet, Batch, BatchContext], Batch | None]] = {
    "levels": _check_levels,
    "crossing": _check_crossing,
    "order": _check_order,
    "probabilities": _check_probabilities,
    "rising": _check_rising,
    "total": _check_total,
}
