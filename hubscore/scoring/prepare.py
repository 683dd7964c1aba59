"""Turn a forecast table into checked batches. The accessor, the plots and the batch job all come this way."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from hubscore import problems
from hubscore.checks import across_forecasts, target_dates
from hubscore.checks.each_forecast import Checks, check
from hubscore.errors import HubscoreError, ValidationError, counted, listing
from hubscore.formulas.arrays import Mask
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.codes import Coded
from hubscore.keys.column_names import BUDGET, ID, LEVELS, MODEL, OBSERVED, SCALE, TARGET, TYPE, VALUE
from hubscore.keys.output_types import NUMERIC_TYPES, OUTPUT_TYPES
from hubscore.observations import misuse, no_match
from hubscore.observations.match_columns import ObservationSet
from hubscore.option_field import changed
from hubscore.options.table_options import JoinOptions, TableOptions
from hubscore.options.types import Categories, Errors
from hubscore.problems import ERROR, WARNING, Problem
from hubscore.reading.reader import Reader
from hubscore.reading.target_data import category_orders, load_observations
from hubscore.scoring.metrics import relative_kind
from hubscore.tables import infer_tasks, standardize
from hubscore.tables.batches import Batch, ForecastSet
from hubscore.tables.spec import TableSpec


def join_and_check(
    table: pd.DataFrame, spec: TableSpec, checks: Checks, observations: ObservationSet | None
) -> ForecastSet:
    """Join a standard table to its observations, check it, and batch the forecasts that are sound."""
    if observations is not None:
        table, spec = observations.join(table, spec)
    checked = check(table, spec, checks)
    across_forecasts.doubt_split_samples(checked)
    checked.problems += infer_tasks.remarks(spec)
    if OBSERVED in table and not spec.indicators:
        checked.problems += across_forecasts.differing_observations(checked)
    return checked


def standard_table(frame: pd.DataFrame, reader: Reader) -> tuple[pd.DataFrame, TableSpec]:
    """Return a caller's table under the standard column names, and the roles of its columns."""
    try:
        table, spec = standardize.standardize_forecasts(frame, reader.task_ids, reader.config, reader.rename)
    except HubscoreError as error:
        raise _table_fault("bad_columns", error) from None
    stamped = TableSpec.stamped(frame)
    if stamped and stamped.config and not reader.config:
        table = spelling.with_exact_codes(table, stamped.config.spellings)
    spec = infer_tasks.settle(table, spec, stamped, ids=True)
    # A user's column must not pass for one that the results have.
    reserved = [
        name
        for name in (*spec.carried, *spec.derived)
        if relative_kind(name) is not None or name in (SCALE, BUDGET, LEVELS)
    ]
    return table, spec.within(name for name in table.columns if name not in reserved)


def prepare(
    frame: pd.DataFrame, options: TableOptions, output_types: Collection[str] = OUTPUT_TYPES
) -> ForecastSet:
    """Check a caller's forecasts of some output types. Their problems are collected, not yet reported."""
    reader = Reader.of(options)
    table, spec = standard_table(frame, reader)
    output_type = standardize.output_types_of(table)
    wanted = wanted_rows(table, output_types)
    if not wanted.any():
        present = f"only {listing(output_type.used())} forecasts" if len(table) else "no rows"
        raise _table_fault(
            "no_forecasts", f"The table has {present}. Give {' or '.join(output_types)} forecasts."
        )
    if not wanted.all():
        table = frames.take(table, wanted)
    observations = None
    if options.join.observations is not None:
        observations, _ = load_observations(options.join, None, reader.on(spec))

    checks = Checks.of(options, reader.limits, WARNING if reader.config else None)
    if spec.config is None and options.categories is None:  # as after pd.concat, which may drop the config
        checks = replace(checks, categories=_usable_orders(table, category_orders(options.join.observations)))
    checked = join_and_check(table, spec, checks, observations)
    checked.problems += target_dates.contradictions(checked.keys, checked.spec) + reader.unused_renames()
    checked.problems += unused_categories(options, output_type)
    if observations is None:
        checked.problems += unused_join_options(options.join)
    else:
        matched = np.bincount(checked.forecast_of_row, checked.table[OBSERVED].notna(), len(checked.keys)) > 0
        no_match.require_match(observations, checked.keys, matched, checked.spec)
        checked.problems += misuse.check_use(observations, checked.keys, matched, checked.spec)
    return checked


def _usable_orders(table: pd.DataFrame, orders: Mapping[str, Sequence[str]]) -> Categories:
    """Keep the orders of the targets whose pmf forecasts have just those categories, or return None."""
    if not orders:
        return None
    is_pmf = standardize.output_types_of(table).equals("pmf")
    target, category = spelling.key_column(table, TARGET), spelling.labels(table[ID])
    return {
        name: order
        for name, order in orders.items()
        if set(category.take(is_pmf & target.equals(name)).used()) == set(order)
    } or None


def unused_categories(options: TableOptions, output_types: Coded) -> list[Problem]:
    """Warn if categories were given, and no forecast has any."""
    if options.categories is None or not set(output_types.used()) <= set(NUMERIC_TYPES):
        return []
    return [problems.unused("categories", "no forecast is a pmf or a cdf")]


def unused_join_options(options: JoinOptions) -> list[Problem]:
    """Warn of each option for joining observations that was set. Call it when none are joined."""
    return [problems.unused(name, "no observations are joined") for name in changed(options)]


def wanted_rows(table: pd.DataFrame, output_types: Collection[str]) -> Mask:
    """Mark the rows of some output types, and those of no known type, which the checks must get to see."""
    return standardize.output_types_of(table).where(
        lambda kind: kind in output_types or kind not in OUTPUT_TYPES
    )


def _table_fault(code: str, message: object) -> ValidationError:
    """Build the error for a fault of the whole table, with that fault as its only problem."""
    return ValidationError(str(message), problems.table_of([Problem(ERROR, code, str(message))]))


def compare_levels(checked: ForecastSet) -> None:
    """Warn if models differ in their levels on a task, and have the scores say which levels were scored."""
    level_sets = across_forecasts.id_sets(checked).distinct()
    checked.problems += across_forecasts.differing_levels(
        checked.keys, checked.task_ids, np.where(level_sets.where(bool), level_sets.codes, -1)
    )
    checked.keys, checked.spec = across_forecasts.with_unusual_levels(checked.keys, checked.spec, level_sets)


def observed_forecasts(checked: ForecastSet) -> Mask:
    """Mark the sound forecasts that have an observation."""
    observed = np.zeros(len(checked.keys), dtype=bool)
    for batch in checked.batches:
        observed[batch.forecasts] = batch.has_observation
    return observed


def unobserved_problem(
    keys: pd.DataFrame, spec: TableSpec, unobserved: Mask, observed: Mask
) -> list[Problem]:
    """Warn once of the forecasts that have no observation, with their count and an example."""
    if not (count := int(unobserved.sum())):
        return []
    example = problems.describe_row(keys, unobserved.argmax(), [*spec.tasks, TYPE])
    message = f"{counted(count, 'forecast')} with no observation, not scored, such as {example}."
    if models := _models_without_observations(keys, spec, unobserved, observed):
        message += (
            f" {listing(models)} came with no observations, though other models have them for the same "
            "tasks. Give one set for all with --observations (observations=)."
        )
    return [Problem(WARNING, "no_observation", message, count=count)]


def _models_without_observations(
    keys: pd.DataFrame, spec: TableSpec, unobserved: Mask, observed: Mask
) -> list[str]:
    """List the models that have no observation at all, though another has one for some of their tasks."""
    models = spelling.labels(keys[MODEL])
    never_observed = set(models.take(unobserved).used()) - set(models.take(observed).used())
    if not never_observed:
        return []
    task, _ = grouping.group(keys, [*spec.tasks, TYPE])
    return models.take(models.isin(never_observed) & np.isin(task, task[observed])).used()


def _note_unobserved(checked: ForecastSet) -> None:
    observed = observed_forecasts(checked)
    checked.problems += unobserved_problem(checked.keys, checked.spec, ~observed & ~checked.faulty, observed)


def require_observed(checked: ForecastSet, errors: Errors) -> None:
    """Raise unless a sound forecast has an observation."""
    if OBSERVED not in checked.table:
        raise HubscoreError(
            "The table has no `observed` column. Pass the observations, or use Hub.forecasts()."
        )
    if not observed_forecasts(checked).any():
        raise_or_warn(checked, errors)
        raise HubscoreError("No forecast has an observation. Fill in `observed`, or pass the observations.")


def keep_observed(checked: ForecastSet, errors: Errors) -> None:
    """Leave out, and count, the forecasts that have no observation."""
    require_observed(checked, errors)
    _note_unobserved(checked)
    checked.batches = only_forecasts(checked.batches, observed_forecasts(checked))


def only_forecasts(batches: Iterable[Batch], wanted: Mask) -> list[Batch]:
    """Keep the marked forecasts of some batches, and drop the batches that this empties."""
    narrowed = (batch.take(wanted[batch.forecasts]) for batch in batches)
    return [batch for batch in narrowed if len(batch)]


def raise_or_warn(checked: ForecastSet, errors: Errors = "raise") -> None:
    """Raise or warn of the problems, as `errors` says. If every forecast is faulty, always raise."""
    problems.raise_or_warn(checked.problems, "raise" if checked.faulty.all() else errors, checked.table)


def list_problems(frame: pd.DataFrame, options: TableOptions) -> pd.DataFrame:
    """Tabulate the problems of a caller's table, without raising or warning of them."""
    try:
        checked = prepare(frame, options)
    except ValidationError as error:
        if error.problems is None:
            raise
        return error.problems
    compare_levels(checked)
    if OBSERVED in checked.table:
        _note_unobserved(checked)
    return problems.table_of(checked.problems, checked.table)


def clean_table(frame: pd.DataFrame, options: TableOptions) -> pd.DataFrame:
    """Return the rows of a caller's sound forecasts, with standard names and the values as checked."""
    from hubscore.tables import schemas

    checked = prepare(frame, options)
    compare_levels(checked)
    raise_or_warn(checked, options.errors)
    values = np.full(len(checked.table), np.nan)
    for batch in checked.batches:
        values[batch.rows] = batch.values
    table = checked.table.assign(
        **{
            VALUE: pd.Series(values),
            ID: _in_dtype_of(standardize.standard_levels(checked.table), checked.table[ID]),
            TYPE: _in_dtype_of(standardize.output_types_of(checked.table).categorical(), checked.table[TYPE]),
        }
    )
    table = frames.take(table, ~checked.faulty[checked.forecast_of_row])
    schemas.require("forecasts", table)
    return checked.spec.stamp(table)


def _in_dtype_of(labels: pd.Categorical, original: pd.Series) -> pd.Series:
    """Convert cleaned labels back to the kind of column that they came from."""
    if isinstance(original.dtype, pd.CategoricalDtype):
        return pd.Series(labels.remove_unused_categories())
    if original.dtype.kind in "fiu":
        return pd.Series(standardize.numbers(pd.Series(labels)))
    return pd.Series(labels).astype(original.dtype)
