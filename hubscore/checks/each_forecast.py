"""Turn a forecast table into batches, checking each forecast once on the way."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hubscore.checks import across_forecasts, against_config, by_output_type
from hubscore.config.hub_config import Requirement
from hubscore.errors import suggestion
from hubscore.formulas.arrays import Index, Mask, Matrix, Vector
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.codes import Coded
from hubscore.keys.column_names import FILE, ID, MODEL, TARGET, TEXT, VALUE
from hubscore.keys.output_types import OUTPUT_TYPES, POINT, SAMPLE, OutputType
from hubscore.limits import Limits
from hubscore.observations import observed_column
from hubscore.options.table_options import TableOptions
from hubscore.options.types import Categories, Crossing
from hubscore.problems import ERROR, WARNING
from hubscore.tables.batches import (
    Batch,
    ForecastSet,
    equal_rows,
    equal_sized,
    find_forecasts,
    positions_by_group,
)
from hubscore.tables.spec import TableSpec
from hubscore.tables.standardize import numbers, output_types_of


@dataclass(frozen=True)
class Checks:
    """The options that say how strictly forecasts are checked."""

    crossing: Crossing
    categories: Categories
    allow_missing_levels: bool
    limits: Limits
    # The severity of breaking the hub's config. The hub would reject such a forecast, but it can be scored.
    # None reports nothing. It is for a config from the table's attrs: the table may have changed since.
    breach_severity: str | None = WARNING

    @classmethod
    def of(cls, options: TableOptions, limits: Limits, breach: str | None = WARNING) -> "Checks":
        """Take the checks from a call's table options."""
        return cls(
            crossing=options.crossing,
            categories=options.categories,
            allow_missing_levels=options.allow_missing_levels,
            limits=limits,
            breach_severity=breach,
        )


def check(table: pd.DataFrame, spec: TableSpec, checks: Checks) -> ForecastSet:
    """Find the forecasts of a standard table, record their problems, and batch those that are sound."""
    row_types = output_types_of(table)
    forecasts = find_forecasts(table, spec, row_types)
    forecast_types = row_types.take(forecasts.first_rows)
    forecasts.rule_of = against_config.match_rules(forecasts, spec.config, checks.breach_severity)
    values = numbers(table[VALUE])
    row_counts = np.bincount(forecasts.forecast_of_row)
    _flag_missing_models(forecasts)
    for output_type in forecast_types.used():
        of_type = forecast_types.equals(output_type)
        if output_type not in OUTPUT_TYPES:
            _flag_unknown_type(forecasts, output_type, forecasts.first_rows[of_type], checks)
            continue
        kind = OUTPUT_TYPES[output_type]
        limit = "samples" if kind.ids == SAMPLE else "levels"
        of_type &= ~_flag_oversized(forecasts, of_type, row_counts, limit, checks.limits)
        if of_type.any():
            rows = None if of_type.all() else np.flatnonzero(of_type[forecasts.forecast_of_row])
            _add_batches(forecasts, kind, rows, values, checks)
    # A forecast that has a rule in the config has already been held to the rows that the rule requires.
    across_forecasts.flag_short_forecasts(forecasts, row_counts, forecasts.rule_of < 0)
    forecasts.batches = [batch for batch in map(forecasts.sound, forecasts.batches) if len(batch)]
    return forecasts


def _flag_missing_models(forecasts: ForecastSet) -> None:
    rows = forecasts.first_rows[~spelling.labels(forecasts.keys[MODEL]).where(bool)]
    forecasts.flag(rows, "missing_model", lambda _, task: f"no model_id is given for {task}. Fill it in.")


def _flag_oversized(
    forecasts: ForecastSet, chosen: Mask, row_counts: Index, limit: str, limits: Limits
) -> Mask:
    """Flag and mark those of the `chosen` forecasts that have more rows than a limit allows."""
    oversized = chosen & (row_counts > getattr(limits, limit))
    counts = row_counts[oversized]
    forecasts.flag(
        forecasts.first_rows[oversized],
        "limit",
        lambda i, task: limits.refusal(limit, f"{task} has {counts[i]:,} rows, which"),
    )
    return oversized


def _flag_unknown_type(forecasts: ForecastSet, output_type: str, rows: Index, checks: Checks) -> None:
    """Set aside the forecasts that start at `rows`, with one problem for each file and model."""
    source, first = grouping.group(frames.take(forecasts.table, rows), [FILE, MODEL])
    remedy = suggestion(output_type, OUTPUT_TYPES)
    message = f"there is no scorer for output type {output_type!r}, so it is set aside. {remedy}"
    severity = (checks.breach_severity or WARNING) if output_type else ERROR
    forecasts.flag(rows[first], "unknown_output_type", lambda *_: message, severity, np.bincount(source))
    forecasts.faulty[forecasts.forecast_of_row[rows]] = True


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
    forecast_of_row = forecasts.forecast_of_row if rows is None else forecasts.forecast_of_row[rows]
    for positions in equal_sized(forecast_of_row, ids.codes, len(ids.labels)):
        id_codes = ids.codes.take(positions)  # forecasts × ids
        table_rows = positions if rows is None else rows.take(positions)
        same_size = Batch(
            output_type=kind.name,
            forecasts=forecasts.forecast_of_row[table_rows[:, 0]],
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
        yield from map(batch.take, positions_by_group(group_numbers))


def _missing_id_severity(
    forecasts: ForecastSet, rule: Requirement | None, same_rule: Mask, id_count: int, checks: Checks
) -> str | None:
    """Say how grave it is for a forecast with `id_count` ids to lack one that its rule requires.

    Dropping levels must not buy a better score, so it is an error. But a user may cut all of a hub's
    forecasts alike after reading them, and that is only a warning.
    """
    if rule is None or checks.allow_missing_levels:
        return None
    if checks.breach_severity is not None:
        return ERROR
    required = len(rule.ids.required)
    return (
        ERROR if id_count < required <= np.bincount(forecasts.forecast_of_row)[same_rule].max() else WARNING
    )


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
    context = by_output_type.BatchContext(
        ids=ids,
        rule=rule,
        crossing=checks.crossing,
        categories=checks.categories,
        breach_severity=checks.breach_severity,
    )
    batch = replace(batch, ids=tuple(ids) if batch.kind.listed else ())
    for name in batch.kind.checks:
        checked = by_output_type.CHECKS[name](forecasts, batch, context)
        if checked is None:
            break
        batch = checked
    if rule is not None:
        against_config.check_batch(
            forecasts, batch, ids, rule, breach=checks.breach_severity, missing_id_severity=severity
        )
    return batch
