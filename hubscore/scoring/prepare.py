"""The one path from a forecast table to checked batches, for the accessor, the plots and the batch job."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from hubscore import problems
from hubscore.checks import across_forecasts, target_dates
from hubscore.checks.each_forecast import Checks, check
from hubscore.errors import HubscoreError, ValidationError, counted, listing
from hubscore.formulas.arrays import Mask
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.codes import Coded
from hubscore.keys.column_names import BUDGET, ID, LEVELS, MODEL, OBSERVED, SCALE, TYPE, VALUE
from hubscore.keys.output_types import NUMERIC_TYPES, OUTPUT_TYPES
from hubscore.observations import misuse
from hubscore.observations.match_columns import ObservationSet
from hubscore.options.groups import JoinOptions, TableOptions, changed
from hubscore.options.types import Errors
from hubscore.problems import ERROR, WARNING, Problem
from hubscore.reading.reader import Reader
from hubscore.reading.target_data import load_observations
from hubscore.scoring.metrics import relative_kind
from hubscore.tables import infer_tasks, standardize
from hubscore.tables.batches import ForecastSet
from hubscore.tables.spec import TableSpec


def join_and_check(
    table: pd.DataFrame, spec: TableSpec, checks: Checks, truth: ObservationSet | None
) -> ForecastSet:
    """Join a standard table to its observations, check it, and batch the forecasts that are sound."""
    if truth is not None:
        table, spec = truth.join(table, spec)
    found = check(table, spec, checks)
    across_forecasts.doubt_split_samples(found)
    found.problems += infer_tasks.remarks(spec)
    if OBSERVED in table and not spec.indicators:
        found.problems += across_forecasts.differing_observations(found)
    return found


def standard_table(frame: pd.DataFrame, reading: Reader) -> tuple[pd.DataFrame, TableSpec]:
    """A caller's table under standard names, and the roles of its columns."""
    try:
        table, spec = standardize.standardize_forecasts(
            frame, reading.task_ids, reading.config, reading.rename
        )
    except HubscoreError as error:
        raise _table_fault("bad_columns", error) from None
    if (known := TableSpec.stamped(frame)) and known.config and not reading.config:
        table = spelling.with_exact_codes(table, known.config.spellings)
    spec = infer_tasks.settle(table, spec, known, ids=True)
    # A user's column must not pass for one that the results have.
    taken = [
        name
        for name in (*spec.carried, *spec.derived)
        if relative_kind(name) is not None or name in (SCALE, BUDGET, LEVELS)
    ]
    return table, spec.within(name for name in table.columns if name not in taken)


def prepare(
    frame: pd.DataFrame, options: TableOptions, output_types: Collection[str] = OUTPUT_TYPES
) -> ForecastSet:
    """Check a caller's forecasts of some output types. Their problems are collected, not yet reported."""
    reading = Reader.of(options)
    table, spec = standard_table(frame, reading)
    if not (rows := wanted_rows(table, output_types)).any():
        present = (
            f"only {listing(standardize.output_types_of(table).used())} forecasts"
            if len(table)
            else "no rows"
        )
        raise _table_fault(
            "no_forecasts", f"The table has {present}. Give {' or '.join(output_types)} forecasts."
        )
    truth = (
        None
        if options.join.observations is None
        else load_observations(options.join, None, reading.on(spec))[0]
    )
    checks = Checks.of(options, reading.limits, WARNING if reading.config else None)
    found = join_and_check(table if rows.all() else frames.take(table, rows), spec, checks, truth)
    found.problems += target_dates.contradictions(found.keys, found.spec) + reading.unused_renames()
    found.problems += unused_categories(options, standardize.output_types_of(table))
    if truth is None:
        found.problems += unused_join_options(options.join)
    else:
        matched = np.bincount(found.forecast, found.table[OBSERVED].notna(), len(found.keys)) > 0
        misuse.require_match(truth, found.keys, matched, found.spec)
        found.problems += misuse.check_use(truth, found.keys, matched, found.spec)
    return found


def unused_categories(options: TableOptions, kinds: Coded) -> list[Problem]:
    if options.categories is None or not set(kinds.used()) <= set(NUMERIC_TYPES):
        return []
    return [problems.unused("categories", "no forecast is a pmf or a cdf")]


def unused_join_options(options: JoinOptions) -> list[Problem]:
    return [problems.unused(name, "no observations are joined") for name in changed(options)]


def wanted_rows(table: pd.DataFrame, output_types: Collection[str]) -> Mask:
    """The rows of some output types, and those of no known type, which the checks must get to see."""
    return standardize.output_types_of(table).where(
        lambda kind: kind in output_types or kind not in OUTPUT_TYPES
    )


def _table_fault(code: str, message: object) -> ValidationError:
    return ValidationError(str(message), problems.table_of([Problem(ERROR, code, str(message))]))


def compare_levels(found: ForecastSet) -> None:
    """Warn if models differ in their levels on a task, and have the scores say which levels were scored."""
    sets = across_forecasts.id_sets(found).distinct()
    found.problems += across_forecasts.differing_levels(
        found.keys, found.task_ids, np.where(sets.where(bool), sets.codes, -1)
    )
    found.keys, found.spec = across_forecasts.with_unusual_levels(found.keys, found.spec, sets)


def observed_forecasts(found: ForecastSet) -> Mask:
    observed = np.zeros(len(found.keys), dtype=bool)
    for batch in found.batches:
        observed[batch.forecasts] = batch.has_observation
    return observed


def unobserved_problem(
    names: pd.DataFrame, spec: TableSpec, unobserved: Mask, observed: Mask
) -> list[Problem]:
    """One warning that counts the forecasts with no observation."""
    if not (count := int(unobserved.sum())):
        return []
    example = problems.describe_row(names, unobserved.argmax(), [*spec.tasks, TYPE])
    message = f"{counted(count, 'forecast')} with no observation, not scored, such as {example}."
    if bare := _models_without_observations(names, spec, unobserved, observed):
        message += (
            f" {listing(bare)} came with no observations, though other models have them for the same tasks. "
            "Give one set for all with --observations (observations=)."
        )
    return [Problem(WARNING, "no_observation", message, count=count)]


def _models_without_observations(
    names: pd.DataFrame, spec: TableSpec, unobserved: Mask, observed: Mask
) -> list[str]:
    models = spelling.labels(names[MODEL])
    if not (bare := set(models.take(unobserved).used()) - set(models.take(observed).used())):
        return []
    task, _ = grouping.group(names, [*spec.tasks, TYPE])
    return models.take(models.isin(bare) & np.isin(task, task[observed])).used()


def _count_unobserved(found: ForecastSet) -> None:
    observed = observed_forecasts(found)
    found.problems += unobserved_problem(found.keys, found.spec, ~observed & ~found.faulty, observed)


def require_observed(found: ForecastSet, errors: Errors) -> None:
    """Raise unless a sound forecast has an observation."""
    if OBSERVED not in found.table:
        raise HubscoreError("The table has no `observed` column. Pass the observations, or use read_hub().")
    if not observed_forecasts(found).any():
        report(found, errors)
        raise HubscoreError("No forecast has an observation. Fill in `observed`, or pass the observations.")


def keep_observed(found: ForecastSet, errors: Errors) -> None:
    """Leave out, and count, the forecasts that have no observation."""
    require_observed(found, errors)
    _count_unobserved(found)
    found.batches = [own for batch in found.batches if len(own := batch.take(batch.has_observation))]


def report(found: ForecastSet, errors: Errors = "raise") -> None:
    """Raise or warn, as the caller chose. With nothing sound left, there is nothing to skip to."""
    problems.report(found.problems, "raise" if found.faulty.all() else errors, found.table)


def list_problems(frame: pd.DataFrame, options: TableOptions) -> pd.DataFrame:
    try:
        found = prepare(frame, options)
    except ValidationError as error:
        if error.problems is None:
            raise
        return error.problems
    compare_levels(found)
    if OBSERVED in found.table:
        _count_unobserved(found)
    return problems.table_of(found.problems, found.table)


def clean_table(frame: pd.DataFrame, options: TableOptions) -> pd.DataFrame:
    from hubscore.tables import schemas

    found = prepare(frame, options)
    compare_levels(found)
    report(found, options.errors)
    values = np.full(len(found.table), np.nan)
    for batch in found.batches:
        values[batch.rows] = batch.values
    table = found.table.assign(
        **{
            VALUE: pd.Series(values),
            ID: _like(standardize.standard_levels(found.table), found.table[ID]),
            TYPE: _like(standardize.output_types_of(found.table).categorical(), found.table[TYPE]),
        }
    )
    table = frames.take(table, ~found.faulty[found.forecast])
    schemas.require("forecasts", table)
    return found.spec.stamp(table)


def _like(labels: pd.Categorical, original: pd.Series) -> pd.Series:
    if isinstance(original.dtype, pd.CategoricalDtype):
        return pd.Series(labels.remove_unused_categories())
    column = pd.Series(labels)
    return (
        pd.Series(standardize.numbers(column))
        if original.dtype.kind in "fiu"
        else column.astype(original.dtype)
    )
