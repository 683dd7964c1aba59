"""Turn a forecast table into batches, checking each forecast once on the way."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from hubscore.checks import across_forecasts, against_config
from hubscore.config.hub_config import Choices, Requirement
from hubscore.errors import listing, suggestion
from hubscore.formulas.arrays import Index, Mask, Matrix, Vector
from hubscore.keys import dates, frames, grouping, spelling
from hubscore.keys.codes import Coded
from hubscore.keys.column_names import FILE, ID, MODEL, TARGET, TEXT, VALUE
from hubscore.keys.output_types import OUTPUT_TYPES, POINT, SAMPLE, THRESHOLD, OutputType
from hubscore.limits import Limits
from hubscore.observations import observed_column
from hubscore.options.groups import TableOptions
from hubscore.options.types import Categories, Crossing
from hubscore.problems import ERROR, WARNING
from hubscore.tables.batches import Batch, ForecastSet, equal_rows, equal_sized, find_forecasts, members
from hubscore.tables.spec import TableSpec
from hubscore.tables.standardize import level_of, numbers, output_types_of

SUM_TOLERANCE = 1e-6  # probabilities that miss their total by more than this get a warning
SUM_LIMIT = 1e-4  # and by more than this, an error


@dataclass(frozen=True)
class Checks:
    """The options that say how strictly forecasts are checked."""

    crossing: Crossing
    categories: Categories
    allow_missing_levels: bool
    limits: Limits
    # The severity of breaking the hub's config. The hub would reject such a forecast, but it can be scored.
    # None reports nothing. It is for a config from the table's attrs: the table may have changed since.
    breach: str | None = WARNING

    @classmethod
    def of(cls, options: TableOptions, limits: Limits, breach: str | None = WARNING) -> "Checks":
        """Take the checks from a call's table options."""
        return cls(
            crossing=options.crossing,
            categories=options.categories,
            allow_missing_levels=options.allow_missing_levels,
            limits=limits,
            breach=breach,
        )


class _BatchContext(NamedTuple):
    """What the forecasts of a batch have in common: their ids, their rule in the config, and the options."""

    ids: list[str]
    rule: Requirement | None
    checks: Checks


def check(table: pd.DataFrame, spec: TableSpec, checks: Checks) -> ForecastSet:
    """Find the forecasts of a standard table, record their problems, and batch those that are sound."""
    row_types = output_types_of(table)
    forecasts = find_forecasts(table, spec, row_types)
    forecast_types = row_types.take(forecasts.first)
    forecasts.rule_of = against_config.match_rules(forecasts, spec.config, checks.breach)
    values = numbers(table[VALUE])
    row_counts = np.bincount(forecasts.forecast)
    _flag_missing_models(forecasts)
    for output_type in forecast_types.used():
        of_type = forecast_types.equals(output_type)
        if output_type not in OUTPUT_TYPES:
            _flag_unknown_type(forecasts, output_type, forecasts.first[of_type], checks)
            continue
        kind = OUTPUT_TYPES[output_type]
        limit = "samples" if kind.ids == SAMPLE else "levels"
        of_type &= ~_flag_oversized(forecasts, of_type, row_counts, limit, checks.limits)
        if of_type.any():
            rows = None if of_type.all() else np.flatnonzero(of_type[forecasts.forecast])
            _add_batches(forecasts, kind, rows, values, checks)
    # A forecast that has a rule in the config has already been held to the rows that the rule requires.
    across_forecasts.flag_short_forecasts(forecasts, row_counts, forecasts.rule_of < 0)
    forecasts.batches = [batch for batch in map(forecasts.sound, forecasts.batches) if len(batch)]
    return forecasts


def _flag_missing_models(forecasts: ForecastSet) -> None:
    rows = forecasts.first[~spelling.labels(forecasts.keys[MODEL]).where(bool)]
    forecasts.flag(rows, "missing_model", lambda _, task: f"no model_id is given for {task}. Fill it in.")


def _flag_oversized(
    forecasts: ForecastSet, chosen: Mask, row_counts: Index, limit: str, limits: Limits
) -> Mask:
    """Flag and mark those of the `chosen` forecasts that have more rows than a limit allows."""
    oversized = chosen & (row_counts > getattr(limits, limit))
    counts = row_counts[oversized]
    forecasts.flag(
        forecasts.first[oversized],
        "limit",
        lambda i, task: limits.refusal(limit, f"{task} has {counts[i]:,} rows, which"),
    )
    return oversized


def _flag_unknown_type(forecasts: ForecastSet, output_type: str, rows: Index, checks: Checks) -> None:
    """Set aside the forecasts that start at `rows`, with one problem for each file and model."""
    source, first = grouping.group(frames.take(forecasts.table, rows), [FILE, MODEL])
    remedy = suggestion(output_type, OUTPUT_TYPES)
    message = f"there is no scorer for output type {output_type!r}, so it is set aside. {remedy}"
    severity = (checks.breach or WARNING) if output_type else ERROR
    forecasts.flag(rows[first], "unknown_output_type", lambda *_: message, severity, np.bincount(source))
    forecasts.faulty[forecasts.forecast[rows]] = True


def _sorted_ids(column: Coded, kind: OutputType, all_used: bool) -> Coded:
    """Spell each row's output_type_id the standard way, and code the ids in rising order.

    The ids of samples are only told apart. `all_used` says that the column has no labels to drop.
    """
    if kind.ids == POINT:
        return Coded.constant("", len(column.codes))
    if kind.ids == SAMPLE:
        return column.distinct()
    if not all_used:
        column = column.compact()  # most labels may be the ids of samples
    texts = against_config.id_keys(column.labels, kind.name)
    order = sorted(set(texts), key=spelling.sort_key)
    position = {text: code for code, text in enumerate(order)}
    return Coded(np.array([position[text] for text in texts], dtype=np.int32)[column.codes], order)


def _add_batches(
    forecasts: ForecastSet, kind: OutputType, rows: Index | None, values: Vector, checks: Checks
) -> None:
    """Batch and check the forecasts of one output type. `rows` are theirs, and None stands for all.

    They are split by their number of rows, then by their ids, and then by the rule that they are held to.
    """
    id_column = spelling.labels(forecasts.table[ID])
    all_used = rows is None and forecasts.table[ID].dtype.kind == "f"
    ids = _sorted_ids(id_column if rows is None else id_column.take(rows), kind, all_used)
    observed = observed_column.as_numbers(forecasts, kind, rows)
    forecast_of_row = forecasts.forecast if rows is None else forecasts.forecast[rows]
    for positions in equal_sized(forecast_of_row, ids.codes, len(ids.labels)):
        id_codes = ids.codes.take(positions)  # forecasts × ids
        table_rows = positions if rows is None else rows.take(positions)
        same_size = Batch(
            output_type=kind.name,
            forecasts=forecasts.forecast[table_rows[:, 0]],
            rows=table_rows,
            levels=np.empty(0),
            values=values.take(table_rows),
            observed=np.empty(0),
        )
        same_size = replace(same_size, observed=observed_column.for_batch(forecasts, same_size, observed))
        _check_cells(forecasts, same_size, id_codes, ids.labels)
        for same_ids in [slice(None)] if kind.ids == SAMPLE else equal_rows(id_codes):
            labels = [ids.labels[code] for code in id_codes[same_ids][0]]
            for batch in _split_by_rule(forecasts, same_size.take(same_ids), checks):
                forecasts.batches.append(_check_batch(forecasts, batch, labels, checks))


def _split_by_rule(forecasts: ForecastSet, batch: Batch, checks: Checks) -> Iterator[Batch]:
    """Split a batch by its rules in the config, and by target if each target has categories of its own."""
    group = forecasts.rule_of[batch.forecasts] + 1
    if not batch.kind.numeric and isinstance(checks.categories, Mapping):
        target = grouping.group_numbers(forecasts.keys, [TARGET])[batch.forecasts]
        group = group * len(forecasts.keys) + target
    if np.ptp(group) == 0:
        yield batch
    else:
        group_numbers, _ = pd.factorize(group)
        yield from map(batch.take, members(group_numbers))


def _missing_id_severity(
    forecasts: ForecastSet, rule: Requirement | None, same_rule: Mask, id_count: int, checks: Checks
) -> str | None:
    """Say how grave it is for a forecast with `id_count` ids to lack one that its rule requires.

    Dropping levels must not buy a better score, so it is an error. But a user may cut all of a hub's
    forecasts alike after reading them, and that is only a warning.
    """
    if rule is None or checks.allow_missing_levels:
        return None
    if checks.breach is not None:
        return ERROR
    required = len(rule.ids.required)
    return ERROR if id_count < required <= np.bincount(forecasts.forecast)[same_rule].max() else WARNING


def _check_cells(forecasts: ForecastSet, batch: Batch, id_codes: Matrix, labels: list[str]) -> None:
    """Flag values that are not finite numbers, samples without an id, and ids that are given twice."""
    kind = batch.kind
    noun = kind.name if kind.ids == POINT else kind.ids

    def describe_id(i: int, j: int) -> str:
        return f"{noun} {labels[id_codes[i, j]]}".strip()

    def unusable(i: int, j: int, task: str) -> str:
        text = spelling.text_of(
            forecasts.table[TEXT if TEXT in forecasts.table else VALUE].iat[batch.rows[i, j]]
        )
        if np.isinf(batch.values[i, j]):
            what = "infinite"
        elif text in spelling.MISSING:
            what = "missing"
        else:
            what = f"{text!r}, which is not a number"
        return f"the value for {task}, {describe_id(i, j)} is {what}. Give a finite number."

    forecasts.flag_cells(batch, ~np.isfinite(batch.values), "bad_value", unusable)
    if kind.ids == SAMPLE:
        nameless = np.array([not label for label in labels])[id_codes]
        forecasts.flag_cells(
            batch, nameless, "bad_level", lambda i, j, task: f"a sample for {task} has no {ID}. Number them."
        )
    forecasts.flag_cells(
        replace(batch, rows=batch.rows[:, 1:]),
        id_codes[:, 1:] == id_codes[:, :-1],
        "duplicate_row",
        lambda i, j, task: (
            f"{describe_id(i, j)} is given twice for {task}. "
            "Remove one, or add the task column that tells them apart."
        ),
    )


def _check_batch(forecasts: ForecastSet, batch: Batch, ids: list[str], checks: Checks) -> Batch:
    """Apply the output type's checks and then the config's, to a batch with one set of ids and one rule."""
    config, rule_number = forecasts.spec.config, forecasts.rule_of[batch.forecasts[0]]
    rule = config.rules[rule_number] if config and rule_number >= 0 else None
    severity = _missing_id_severity(forecasts, rule, forecasts.rule_of == rule_number, len(ids), checks)
    context = _BatchContext(ids=ids, rule=rule, checks=checks)
    batch = replace(batch, ids=tuple(ids) if batch.kind.listed else ())
    for name in batch.kind.checks:
        checked = CHECKS[name](forecasts, batch, context)
        if checked is None:
            break
        batch = checked
    if rule is not None:
        against_config.check_batch(
            forecasts, batch, ids, rule, breach=checks.breach, missing_id_severity=severity
        )
    return batch


def _check_levels(forecasts: ForecastSet, batch: Batch, context: _BatchContext) -> Batch | None:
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


def _check_crossing(forecasts: ForecastSet, batch: Batch, context: _BatchContext) -> Batch:
    """Flag quantiles that fall as the level rises, and sort them if the caller asked for that."""
    ids, levels, values = context.ids, batch.levels, batch.values
    crossed = (values[:, 1:] < values[:, :-1]) & (levels[1:] > levels[:-1])
    sort = context.checks.crossing == "sort"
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


def _known_order(forecasts: ForecastSet, batch: Batch, context: _BatchContext) -> Choices | None:
    """Return the categories in order, as the caller or else the hub's config gives them; or None."""
    categories, rule = context.checks.categories, context.rule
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


def _order_to_apply(forecasts: ForecastSet, batch: Batch, context: _BatchContext) -> Choices | None:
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
    if from_config and context.checks.breach is None and not set(context.ids) <= set(listed):
        return None  # the user has changed the categories since the table was read
    return order


def _check_order(forecasts: ForecastSet, batch: Batch, context: _BatchContext) -> Batch | None:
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


def _check_probabilities(forecasts: ForecastSet, batch: Batch, _: _BatchContext) -> Batch:
    """Flag probabilities below 0 or above 1."""
    values = batch.values
    forecasts.flag_cells(
        batch,
        (values < 0) | (values > 1 + SUM_TOLERANCE),
        "bad_probability",
        lambda i, j, task: f"{task} has the probability {values[i, j]:.15g}. Probabilities run from 0 to 1.",
    )
    return batch


def _check_rising(forecasts: ForecastSet, batch: Batch, _: _BatchContext) -> Batch:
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


def _check_total(forecasts: ForecastSet, batch: Batch, _: _BatchContext) -> Batch:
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
CHECKS: dict[str, Callable[[ForecastSet, Batch, _BatchContext], Batch | None]] = {
    "levels": _check_levels,
    "crossing": _check_crossing,
    "order": _check_order,
    "probabilities": _check_probabilities,
    "rising": _check_rising,
    "total": _check_total,
}
