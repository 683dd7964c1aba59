"""From a caller's table to checked batches, for the accessor's methods."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, TypedDict

import numpy as np
import pandas as pd

from hubscore.errors import HubscoreError, ValidationError, counted, listing, suggestion
from hubscore.hub import read
from hubscore.hub.layout import as_list
from hubscore.hub.load import Reading
from hubscore.hub.read import ObservationSource
from hubscore.io.documents import PathLike, read_config
from hubscore.limits import Limits
from hubscore.rules.arrays import Mask, Vector
from hubscore.tables import forecasts, keys, problems
from hubscore.tables.batches import ForecastSet
from hubscore.tables.columns import ID, OBSERVED, OUTPUT_TYPES, TYPE, VALUE
from hubscore.tables.problems import ERROR, WARNING, Problem
from hubscore.validation import between_forecasts
from hubscore.validation.values import Categories, Checks, check


class TableOptions(TypedDict, total=False):
    errors: str
    crossing: str
    config: PathLike | None
    task_ids: Sequence[str] | None
    categories: Categories
    limits: Mapping[str, int] | None


class FitOptions(TableOptions, total=False):
    tails: str
    floor: float | None
    tie_tolerance: float


class ScoreOptions(FitOptions, total=False):
    scale: str | Sequence[str]
    offset: float


def require_known(options: Mapping[str, Any], known: type) -> None:
    for name in options:
        if name not in known.__annotations__:
            raise TypeError(f"There is no option {name!r}. {suggestion(name, known.__annotations__)}")


def wanted_rows(table: pd.DataFrame, output_types: Collection[str]) -> Mask:
    """The rows of some output types, and those of no known type, which the checks must get to see."""
    return forecasts.types(table).where(lambda kind: kind in output_types or kind not in OUTPUT_TYPES)


def prepare(
    frame: pd.DataFrame,
    observations: ObservationSource | None,
    options: Mapping[str, Any],
    output_types: Collection[str] = OUTPUT_TYPES,
) -> ForecastSet:
    """Check a table's forecasts of some output types. Their problems are collected, not yet reported."""
    limits = Limits.of(options.get("limits"))
    config = read_config(options.get("config"), limits)
    checks = Checks(config, options.get("crossing", "error"), options.get("categories"), limits)
    try:
        table, task_ids = forecasts.standardise(frame, as_list(options.get("task_ids")) or None, config)
    except HubscoreError as error:
        raise _table_fault("bad_columns", error) from None
    if not (rows := wanted_rows(table, output_types)).any():
        present = f"only {listing(forecasts.types(table).used())} forecasts" if len(table) else "no rows"
        raise _table_fault(
            "no_forecasts", f"The table has {present}. Give {' or '.join(output_types)} forecasts."
        )
    table = table if rows.all() else keys.take(table, rows)
    notes: list[Problem] = []
    if observations is not None:
        truth, _, notes = read.load_observations(observations, None, None, Reading(config, task_ids, limits))
        table = read.attach(table, task_ids, truth, config.target_columns if config else ())
    found = check(table, task_ids, checks)
    if config is None and not options.get("task_ids"):
        try:
            between_forecasts.require_whole_forecasts(found)
        except HubscoreError as error:
            raise _table_fault("bad_columns", error) from None
    found.problems += notes
    return found


def target_columns(options: Mapping[str, Any]) -> Sequence[str]:
    config = read_config(options.get("config"), Limits.of(options.get("limits")))
    return config.target_columns if config else ()


def _table_fault(code: str, message: object) -> ValidationError:
    return ValidationError(str(message), problems.table_of([Problem(ERROR, code, str(message))]))


def compare_levels(found: ForecastSet) -> None:
    level_set = between_forecasts.level_sets(found).distinct()
    codes = np.where(level_set.where(bool), level_set.codes, -1)
    found.problems += between_forecasts.differing_levels(found.keys, found.task_ids, codes)


def observed_forecasts(found: ForecastSet) -> Mask:
    observed = np.zeros(len(found.keys), dtype=bool)
    for batch in found.batches:
        observed[batch.forecasts] = batch.has_observation
    return observed


def unobserved_problem(names: pd.DataFrame, task_ids: Sequence[str], unobserved: Mask) -> list[Problem]:
    """One warning that counts the forecasts with no observation."""
    if not (count := int(unobserved.sum())):
        return []
    example = problems.describe_row(names, unobserved.argmax(), [*task_ids, TYPE])
    message = f"{counted(count, 'forecast')} with no observation, not scored, such as {example}."
    return [Problem(WARNING, "no_observation", message, count=count)]


def _count_unobserved(found: ForecastSet) -> None:
    found.problems += unobserved_problem(
        found.keys, found.task_ids, ~observed_forecasts(found) & ~found.faulty
    )


def require_observed(found: ForecastSet, options: Mapping[str, Any]) -> None:
    """Raise unless a sound forecast has an observation."""
    if OBSERVED not in found.table:
        raise HubscoreError("The table has no `observed` column. Pass the observations, or use read_hub().")
    if not observed_forecasts(found).any():
        report(found, options)
        raise HubscoreError("No forecast has an observation. Fill in `observed`, or pass the observations.")


def keep_observed(found: ForecastSet, options: Mapping[str, Any]) -> None:
    """Leave out, and count, the forecasts that have no observation."""
    require_observed(found, options)
    _count_unobserved(found)
    found.batches = [own for batch in found.batches if len(own := batch.take(batch.has_observation))]


def report(found: ForecastSet, options: Mapping[str, Any]) -> None:
    """Raise or warn, as the caller chose. With nothing sound left, there is nothing to skip to."""
    errors = options.get("errors", "raise")
    problems.report(
        found.problems, "raise" if errors == "skip" and found.faulty.all() else errors, found.table
    )


def list_problems(
    frame: pd.DataFrame, observations: ObservationSource | None, options: Mapping[str, Any]
) -> pd.DataFrame:
    require_known(options, TableOptions)
    try:
        found = prepare(frame, observations, options)
    except ValidationError as error:
        return error.problems
    compare_levels(found)
    if OBSERVED in found.table:
        _count_unobserved(found)
    return problems.table_of(found.problems, found.table)


def clean_table(
    frame: pd.DataFrame, observations: ObservationSource | None, options: Mapping[str, Any]
) -> pd.DataFrame:
    from hubscore.validation import schemas

    require_known(options, TableOptions)
    found = prepare(frame, observations, options)
    compare_levels(found)
    report(found, options)
    values = np.full(len(found.table), np.nan)
    for batch in found.batches:
        values[batch.rows] = batch.values
    table = found.table.assign(
        **{
            VALUE: values,
            ID: _like(forecasts.standard_levels(found.table), found.table[ID]),
            TYPE: _like(forecasts.types(found.table).categorical(), found.table[TYPE]),
        }
    )
    table = keys.take(table, ~found.faulty[found.forecast])
    schemas.require("forecasts", table)
    return table


def _like(labels: pd.Categorical, original: pd.Series) -> Any:
    if isinstance(original.dtype, pd.CategoricalDtype):
        return labels.remove_unused_categories()
    column = pd.Series(labels)
    return forecasts.numbers(column) if original.dtype.kind in "fiu" else column.astype(original.dtype)


def numbers(name: str, given: Any) -> Vector:
    """An argument that is a number or a list of them."""
    try:
        found = np.array(as_list(given.ravel() if isinstance(given, np.ndarray) else given), dtype=float)
    except (TypeError, ValueError):
        found = np.empty(0)
    if not len(found) or np.isnan(found).any():
        raise HubscoreError(f"{name} is {given!r}. Give a number or a list of numbers, with none missing.")
    return found
