"""Turn a forecast table into batches, checking each forecast once on the way."""

from collections.abc import Callable, Mapping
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

# Probabilities may miss their total by the first in silence, and by the second with a warning.
SUM_TOLERANCE, SUM_LIMIT = 1e-6, 1e-4


@dataclass(frozen=True)
class Checks:
    crossing: Crossing
    categories: Categories
    allow_missing_levels: bool
    limits: Limits
    # A hub would reject a forecast that breaks its config, but it can still be scored. None is for a config
    # that only the table's reader knew: the user may have changed the table since.
    breach: str | None = WARNING

    @classmethod
    def of(cls, options: TableOptions, limits: Limits, breach: str | None = WARNING) -> "Checks":
        return cls(options.crossing, options.categories, options.allow_missing_levels, limits, breach)


class BatchUnderCheck(NamedTuple):
    """What the forecasts of a batch have in common."""

    ids: list[str]
    rule: Requirement | None
    checks: Checks
    lacking: str | None  # how grave it is to lack a required id


def check(table: pd.DataFrame, spec: TableSpec, checks: Checks) -> ForecastSet:
    """Find the forecasts of a standard table, and batch those that are sound."""
    kinds = output_types_of(table)
    found = find_forecasts(table, spec, kinds)
    kind = kinds.take(found.first)
    found.rule_of = rule_of = against_config.match_rules(found, spec.config, checks.breach)
    values, sizes = numbers(table[VALUE]), np.bincount(found.forecast)
    _flag_nameless(found)
    for name in kind.used():
        own = kind.equals(name)
        if name not in OUTPUT_TYPES:
            _flag_unknown_type(found, name, found.first[own], checks)
            continue
        limit = "samples" if OUTPUT_TYPES[name].ids == SAMPLE else "levels"
        own &= ~_flag_oversized(found, own, sizes, limit, checks.limits)
        if own.any():
            rows = None if own.all() else np.flatnonzero(own[found.forecast])
            _batch_type(found, OUTPUT_TYPES[name], rows, values, rule_of, checks)
    # Where the config says which rows are needed, it is the judge.
    across_forecasts.flag_short_forecasts(found, sizes, rule_of < 0)
    found.batches = [batch for batch in map(found.sound, found.batches) if len(batch)]
    return found


def _flag_nameless(found: ForecastSet) -> None:
    rows = found.first[~spelling.labels(found.keys[MODEL]).where(bool)]
    found.flag(rows, "missing_model", lambda _, name: f"no model_id is given for {name}. Fill it in.")


def _flag_oversized(found: ForecastSet, own: Mask, sizes: Index, limit: str, limits: Limits) -> Mask:
    over = own & (sizes > getattr(limits, limit))
    counts = sizes[over]
    found.flag(
        found.first[over],
        "limit",
        lambda i, name: limits.refusal(limit, f"{name} has {counts[i]:,} rows, which"),
    )
    return over


def _flag_unknown_type(found: ForecastSet, name: str, rows: Index, checks: Checks) -> None:
    source, first = grouping.group(frames.take(found.table, rows), [FILE, MODEL])
    message = (
        f"there is no scorer for output type {name!r}, so it is set aside. {suggestion(name, OUTPUT_TYPES)}"
    )
    severity = (checks.breach or WARNING) if name else ERROR
    found.flag(rows[first], "unknown_output_type", lambda *_: message, severity, np.bincount(source))
    found.faulty[found.forecast[rows]] = True


def _ids(column: Coded, kind: OutputType, all_used: bool) -> Coded:
    """Each row's output_type_id in a standard spelling, with codes in rising order of id."""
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


def _batch_type(
    found: ForecastSet, kind: OutputType, rows: Index | None, values: Vector, rule_of: Index, checks: Checks
) -> None:
    column = spelling.labels(found.table[ID])
    all_used = rows is None and found.table[ID].dtype.kind == "f"
    ids = _ids(column if rows is None else column.take(rows), kind, all_used)
    observed = observed_column.observed_column(found, kind, rows)
    owner = found.forecast if rows is None else found.forecast[rows]
    for cells in equal_sized(owner, ids.codes, len(ids.labels)):
        codes, cells = ids.codes.take(cells), cells if rows is None else rows.take(cells)
        whole = Batch(
            kind.name, found.forecast[cells[:, 0]], cells, np.empty(0), values.take(cells), np.empty(0)
        )
        whole = replace(whole, observed=observed_column.check(found, whole, observed))
        _check_cells(found, whole, codes, ids.labels)
        for same_ids in [slice(None)] if kind.ids == SAMPLE else equal_rows(codes):
            batch, labels = whole.take(same_ids), [ids.labels[code] for code in codes[same_ids][0]]
            context = rule_of[batch.forecasts] + 1
            if not kind.numeric and isinstance(checks.categories, Mapping):
                context = (
                    context * len(found.keys) + grouping.group_numbers(found.keys, [TARGET])[batch.forecasts]
                )
            for part in [slice(None)] if np.ptp(context) == 0 else members(pd.factorize(context)[0]):
                own = batch.take(part)
                number = rule_of[own.forecasts[0]]
                rule = found.spec.config.rules[number] if found.spec.config and number >= 0 else None
                lacking = _lacking(found, rule, rule_of == number, len(labels), checks)
                own = replace(own, ids=tuple(labels) if kind.listed else ())
                found.batches.append(_check_batch(found, own, BatchUnderCheck(labels, rule, checks, lacking)))


def _lacking(
    found: ForecastSet, rule: Requirement | None, alike: Mask, size: int, checks: Checks
) -> str | None:
    """Dropping levels must not buy a better score. But a user may cut all of a hub's forecasts alike."""
    if rule is None or checks.allow_missing_levels:
        return None
    if checks.breach is not None:
        return ERROR
    required = len(rule.ids.required)
    return ERROR if size < required <= np.bincount(found.forecast)[alike].max() else WARNING


def _check_cells(found: ForecastSet, batch: Batch, codes: Matrix, labels: list[str]) -> None:
    kind = batch.kind
    noun = kind.name if kind.ids == POINT else kind.ids

    def cell(i: int, j: int) -> str:
        return f"{noun} {labels[codes[i, j]]}".strip()

    def unusable(i: int, j: int, name: str) -> str:
        text = spelling.text_of(found.table[TEXT if TEXT in found.table else VALUE].iat[batch.rows[i, j]])
        what = "infinite" if np.isinf(batch.values[i, j]) else "missing"
        what = (
            f"{text!r}, which is not a number" if what == "missing" and text not in spelling.MISSING else what
        )
        return f"the value for {name}, {cell(i, j)} is {what}. Give a finite number."

    found.flag_cells(batch, ~np.isfinite(batch.values), "bad_value", unusable)
    if kind.ids == SAMPLE:
        nameless = np.array([not label for label in labels])[codes]
        found.flag_cells(
            batch, nameless, "bad_level", lambda i, j, name: f"a sample for {name} has no {ID}. Number them."
        )
    found.flag_cells(
        replace(batch, rows=batch.rows[:, 1:]),
        codes[:, 1:] == codes[:, :-1],
        "duplicate_row",
        lambda i, j, name: (
            f"{cell(i, j)} is given twice for {name}. "
            "Remove one, or add the task column that tells them apart."
        ),
    )


def _check_batch(found: ForecastSet, batch: Batch, context: BatchUnderCheck) -> Batch:
    for name in batch.kind.checks:
        if (checked := CHECKS[name](found, batch, context)) is None:
            break
        batch = checked
    if context.rule is not None:
        against_config.check_batch(
            found, batch, context.ids, context.rule, context.checks.breach, context.lacking
        )
    return batch


def _levels(found: ForecastSet, batch: Batch, context: BatchUnderCheck) -> Batch | None:
    ids = context.ids
    levels = np.array([level_of(text) for text in ids])
    if not (outside := ~((levels >= 0) & (levels <= 1))).any():
        return replace(batch, levels=levels)
    percent = ((levels >= 0) & (levels <= 100)).all() and (levels > 1).mean() >= 0.5
    percent |= all(text.endswith("%") for text in ids)
    remedy = "These look like percentages: divide them by 100." if percent else "Levels run from 0 to 1."
    found.flag_cells(
        batch,
        np.broadcast_to(outside, batch.values.shape),
        "bad_level",
        lambda i, j, name: f"{name} has the level {ids[j] or 'NA'}. {remedy}",
    )
    return None


def _crossing(found: ForecastSet, batch: Batch, context: BatchUnderCheck) -> Batch:
    ids, levels, values = context.ids, batch.levels, batch.values
    crossed = (values[:, 1:] < values[:, :-1]) & (levels[1:] > levels[:-1])
    sort = context.checks.crossing == "sort"
    remedy = "They were sorted." if sort else 'Fix them, or pass --crossing sort (crossing="sort").'
    found.flag_cells(
        replace(batch, rows=batch.rows[:, 1:]),
        crossed,
        "sorted_quantiles" if sort else "crossing_quantiles",
        lambda i, j, name: (
            f"quantiles cross for {name} (level {ids[j]} is {values[i, j]:.15g}, "
            f"level {ids[j + 1]} is {values[i, j + 1]:.15g}). {remedy}"
        ),
        WARNING if sort else ERROR,
    )
    return replace(batch, values=np.sort(values, axis=1)) if sort and crossed.any() else batch


def _known_order(found: ForecastSet, batch: Batch, context: BatchUnderCheck) -> Choices | None:
    """The categories in order, from the caller or else from the hub."""
    categories, rule = context.checks.categories, context.rule
    if isinstance(categories, Mapping):
        target = found.keys[TARGET].iat[batch.forecasts[0]] if TARGET in found.keys else None
        categories = categories.get(spelling.text_of(target))
    if categories is not None:
        return Choices(tuple(map(spelling.text_of, categories)), ())
    return rule.ids if rule and rule.ordered and rule.ids.all else None


def _order(found: ForecastSet, batch: Batch, context: BatchUnderCheck) -> Batch | None:
    """Put categories or thresholds in order."""
    ids, rule, thresholds = context.ids, context.rule, batch.kind.ids == THRESHOLD
    ranked = (
        all(map(dates.ISO_DATE.match, ids)) or not np.isnan([spelling.number_of(text) for text in ids]).any()
    )
    order = _known_order(found, batch, context)
    known = against_config.id_keys(list(order.all), batch.output_type) if order else []
    if order is not None and thresholds and ranked:
        # Numbers and dates rise, unless they are listed otherwise, as are weeks 51, 52, 1 and 2.
        lists = (known[: len(order.required)], known[len(order.required) :])
        usable = set(known) & set(ids) and any(part != sorted(part, key=spelling.sort_key) for part in lists)
        order = order if usable else None
    if context.checks.breach is None and rule and order is rule.ids and not set(ids) <= set(known):
        order = None
    if "" in ids:
        found.flag_all(batch, "bad_level", "a row for {} has no output_type_id. Fill it in.")
        return batch
    if order is None:
        if thresholds and not ranked:
            found.flag_all(
                batch, "unordered", "the thresholds for {} have no order. Give config= or categories=."
            )
            return None
        return batch
    if strange := [text for text in ids if text not in known]:
        message = f"{{}} has the unknown category {strange[0]!r}. {suggestion(strange[0], known)}"
        found.flag_all(batch, "unknown_category", message)
        return None
    if (rule is None or order is not rule.ids) and (absent := [text for text in known if text not in ids]):
        found.flag_all(batch, "missing_levels", f"{{}} lacks {listing(absent)}. Give every category.")
    positions = np.array([known.index(text) for text in ids])
    to = np.argsort(positions)
    parts = {name: getattr(batch, name)[:, to] for name in ("rows", "values", "observed")}
    return replace(batch, levels=positions[to], **parts)


def _probabilities(found: ForecastSet, batch: Batch, _: BatchUnderCheck) -> Batch:
    values = batch.values
    found.flag_cells(
        batch,
        (values < 0) | (values > 1 + SUM_TOLERANCE),
        "bad_probability",
        lambda i, j, name: f"{name} has the probability {values[i, j]:.15g}. Probabilities run from 0 to 1.",
    )
    return batch


def _rising(found: ForecastSet, batch: Batch, _: BatchUnderCheck) -> Batch:
    values = batch.values
    observed_column.check_cdf(found, batch)
    found.flag_cells(
        replace(batch, rows=batch.rows[:, 1:]),
        values[:, 1:] < values[:, :-1] - SUM_TOLERANCE,
        "falling_cdf",
        lambda i, j, name: (
            f"the cdf for {name} falls from {values[i, j]:.15g} to {values[i, j + 1]:.15g}. Fix it."
        ),
    )
    return batch


def _total(found: ForecastSet, batch: Batch, _: BatchUnderCheck) -> Batch:
    finite = np.where(np.isfinite(batch.values), batch.values, np.nan)
    total = finite.clip(-1e6, 1e6).sum(axis=1, keepdims=True)
    miss = np.abs(total - 1) - 1e-12
    for severity, cells in (
        (ERROR, miss > SUM_LIMIT),
        (WARNING, (miss > SUM_TOLERANCE) & (miss <= SUM_LIMIT)),
    ):
        found.flag_cells(
            batch,
            cells,
            "probability_sum",
            lambda i, j, name: (
                f"the probabilities for {name} sum to {total[i, 0]:.9g}. Scale them to sum to 1."
            ),
            severity,
        )
    return batch


# The checks that an output type may name. Each flags what is faulty, and gives None to end the checking.
CHECKS: dict[str, Callable[[ForecastSet, Batch, BatchUnderCheck], Batch | None]] = {
    "levels": _levels,
    "crossing": _crossing,
    "order": _order,
    "probabilities": _probabilities,
    "rising": _rising,
    "total": _total,
}
