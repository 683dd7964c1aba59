"""Read forecasts and observations into tables whose keys are categories."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from hubscore import problems, threads
from hubscore.checks import across_forecasts
from hubscore.keys import categories, frames, grouping, spelling
from hubscore.keys.column_names import DATE, FILE, ID, MODEL, OBSERVED, TEXT, TYPE, VALUE, resolve
from hubscore.keys.numbering import number_rows
from hubscore.keys.runs import run_starts
from hubscore.observations import misuse, no_match, versions
from hubscore.observations.match_columns import ObservationSet
from hubscore.options.types import Errors
from hubscore.problems import Problem
from hubscore.reading import choose_files, find_files
from hubscore.reading.choose_files import SeenValues
from hubscore.reading.chunks import chunks
from hubscore.reading.display_names import read_names
from hubscore.reading.files import without_file_columns
from hubscore.reading.find_files import InputFile
from hubscore.reading.forecast_files import LoadedTable, differing_columns, load_forecasts
from hubscore.reading.reader import Reader
from hubscore.reading.restate_filters import Filters, over_whole_rounds, with_codes
from hubscore.reading.sources import Inputs, OpenedHub
from hubscore.reading.target_data import load_observations
from hubscore.tables import filters, infer_tasks, standardize
from hubscore.tables.batches import find_forecasts
from hubscore.tables.spec import TableSpec


def read_forecast_table(
    inputs: Inputs, errors: Errors, conditions: Sequence[filters.Condition] = ()
) -> tuple[pd.DataFrame, TableSpec]:
    """Read the forecasts that meet some conditions, as one standard table."""
    reader = inputs.main_hub.reader
    tables, faults, seen = _load_all(inputs, conditions)
    if whole := over_whole_rounds(Filters(conditions), inputs, seen):
        conditions = whole.conditions
        tables, faults, seen = _load_all(inputs, conditions)
    tasks = list(
        dict.fromkeys([name for loaded in tables for name in loaded.spec.tasks] or reader.declared_tasks)
    )
    unmatched = filters.unmatched(conditions, [MODEL, *tasks, TYPE, DATE], seen)
    tables = [loaded for loaded in tables if len(loaded.table)]
    if not tables:
        problems.raise_or_warn(faults)
        raise filters.nothing_left(unmatched)
    layouts = [(loaded.table[FILE].iat[0], loaded.spec.tasks) for loaded in tables]
    table, spec = categories.concat([loaded.table for loaded in tables]), TableSpec.of(tasks, reader.config)
    del tables
    table = _without_faults(table, spec, faults)
    if not reader.declared_tasks:
        spec = infer_tasks.settle(table, spec, None, ids=True)
    problems.raise_or_warn(faults + unmatched + differing_columns(layouts, spec), errors)
    table[ID] = standardize.standard_levels(table)
    if OBSERVED in table and not versions.is_text(table).any():
        table[OBSERVED] = standardize.numbers(table[OBSERVED])
    order = [name for name in (MODEL, *tasks, TYPE, ID, VALUE, OBSERVED) if name in table]
    return categories.with_natural_categories(
        table[order], reader.config.spellings if reader.config else None
    ), spec


def _load_all(
    inputs: Inputs, conditions: Sequence[filters.Condition]
) -> tuple[list[LoadedTable], list[Problem], SeenValues]:
    """Load and filter the inputs on threads. Also return the problems, and the filtered columns' values."""
    tables, faults, seen = list[LoadedTable](), list(inputs.found.problems), list[SeenValues]()
    work = []
    for key, opened in inputs.hubs.items():
        wanted, skipped = choose_files.split_by_name(inputs.files_of(key), conditions, opened.reader)
        seen.append(choose_files.values_in_names(skipped, opened.reader))
        work += [partial(_load_chunk, files, opened.reader, conditions) for files in chunks(wanted)]
    with threads.pool() as each:
        for chunk_tables, chunk_faults, chunk_seen in each(lambda load: load(), work):
            tables += chunk_tables
            faults += chunk_faults
            seen += chunk_seen
    return tables, faults, choose_files.merge_seen(seen)


def _load_chunk(
    files: Sequence[InputFile], reader: Reader, conditions: Sequence[filters.Condition]
) -> tuple[list[LoadedTable], list[Problem], list[SeenValues]]:
    tables, faults, _ = load_forecasts(files, reader, partial(filters.may_keep_type, conditions))
    if not conditions:
        return tables, faults, []
    seen: list[SeenValues] = []
    for i, (table, spec) in enumerate(tables):
        seen.append(filters.values_seen(table, conditions))
        # A table without target dates gets them from the observations, and is filtered by them then.
        applicable = [condition for condition in conditions if condition.column != DATE or spec.date]
        keep = filters.passing(table, applicable)
        tables[i] = LoadedTable(table if keep.all() else frames.take(table, keep), spec)
    return tables, faults, seen


def _without_faults(table: pd.DataFrame, spec: TableSpec, faults: list[Problem]) -> pd.DataFrame:
    """Leave out the forecasts whose faults show only while their files are known, and add to `faults`.

    Those have text in place of a number, or were given in two files.
    """
    model_and_round = [name for name in (MODEL, spec.round) if name]
    if TEXT not in table and not grouping.varies_within(table, FILE, model_and_round):
        return without_file_columns(table)  # no two files can share a forecast
    forecasts = find_forecasts(table, spec, standardize.output_types_of(table))
    if TEXT in table:
        rows = np.flatnonzero(table[TEXT].notna().to_numpy())
        forecasts.flag(
            rows,
            "bad_value",
            lambda i, name: f"the value {table[TEXT].iat[rows[i]]!r} for {name} is not a number. Correct it.",
        )
    repeated, repeats = across_forecasts.duplicates(frames.take(table, forecasts.first_rows), spec.tasks)
    faults += forecasts.problems + repeats
    faulty = forecasts.faulty | repeated
    return without_file_columns(
        frames.take(table, ~faulty[forecasts.forecast_of_row]) if faulty.any() else table
    )


def _with_observations(
    table: pd.DataFrame,
    spec: TableSpec,
    observations: ObservationSet,
    inherited: Collection[str] | None,
    *,
    must_match: bool,
) -> tuple[pd.DataFrame, TableSpec]:
    """Set the column `observed` of a standard forecast table, and report signs of the wrong observations.

    With `must_match`, it is an error if no forecast has an observation.
    """
    table, spec = observations.join(table, spec)
    is_observed = table[OBSERVED].notna().to_numpy()
    # Neighbouring rows mostly share their task, so the tasks are numbered from the first row of each run.
    keys = [spelling.key_column(table, name) for name in (*spec.tasks, TYPE)]
    runs = run_starts([*(column.codes for column in keys), is_observed], len(table))
    task, first = number_rows([column.take(runs) for column in keys], len(runs))
    tasks, matched = frames.take(table, runs[first]), np.bincount(task, is_observed[runs]) > 0
    if must_match or (not matched.any() and no_match.wrong_weekday(observations, tasks, spec)):
        no_match.require_match(observations, tasks, matched, spec)
    problems.raise_or_warn(
        problems.not_about(misuse.check_use(observations, tasks, matched, spec), inherited)
    )
    if spec.date in spec.derived:  # the join added the date, which belongs among the tasks
        last = [name for name in (TYPE, ID, VALUE, OBSERVED) if name in table]
        table = table[[*(name for name in table.columns if name not in last), *last]]
        table[DATE] = categories.with_natural_categories(table[[DATE]])[DATE]
    return table, spec


def read_joined(
    inputs: Inputs, conditions: Sequence[filters.Condition] = (), *, observed: bool = True
) -> tuple[pd.DataFrame, TableSpec]:
    """Read one hub's forecasts with its observations. Unless `observed` is set, it need not have any."""
    opened, observations = inputs.main_hub, None
    hub, options, reader = opened.folder, opened.options, opened.reader
    if observed or options.join.observations is not None or find_files.observation_folder(hub):
        observations, files = load_observations(options.join, hub, reader)
        inputs = inputs.without(files)
    observed_tables = [observations.table] if observations else []
    given, _ = with_codes(Filters(conditions), inputs, observed_tables)
    conditions = [condition for condition in given if not condition.names_latest]
    table, spec = read_forecast_table(inputs, options.errors, conditions)
    if observations is not None:
        table, spec = _with_observations(
            table, spec, observations, options.inherited, must_match=observed or not given
        )
    on_date = [condition for condition in conditions if condition.column == DATE]
    if on_date and spec.date in (None, *spec.derived):  # the files had no dates to filter by
        resolve(DATE, spec.tasks)
        table = frames.take(table, filters.passing(table, on_date))
    if awaiting_date := [condition for condition in given if condition.names_latest]:
        table = _by_latest_date(table, awaiting_date)
    problems.raise_or_warn(problems.not_about(reader.unused_renames(), options.inherited))
    names = read_names(hub, spec.config, observed_tables, reader.limits)
    return table, replace(spec, names=names)


def _by_latest_date(table: pd.DataFrame, conditions: Sequence[filters.Condition]) -> pd.DataFrame:
    """Keep the rows that meet some conditions which name the latest observed date."""
    (column,) = resolve(conditions[0].column, table.columns)
    is_observed = (
        table[OBSERVED].notna().to_numpy() if OBSERVED in table else np.zeros(len(table), dtype=bool)
    )
    dated = filters.with_latest_date(conditions, spelling.key_column(table, column).take(is_observed).used())
    return frames.take(table, filters.passing(table, dated))


def latest_observations(opened: OpenedHub) -> tuple[pd.DataFrame, ObservationSet]:
    """Return the latest version of each of a hub's observations, and the set that they are taken from."""
    observations, _ = load_observations(opened.options.join, opened.folder, opened.reader)
    problems.raise_or_warn(observations.notes)
    latest = versions.latest_with_inferred_tasks(observations.versions)
    numeric = frames.take(latest, ~np.isnan(standardize.numbers(latest[OBSERVED])))
    table = without_file_columns(latest)
    key_columns = [name for name in table.columns if name != OBSERVED]
    versions.require_agreement(numeric, key_columns, standardize.numbers(numeric[OBSERVED]))
    return categories.with_natural_categories(table), observations
