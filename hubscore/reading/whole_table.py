"""Read forecasts and observations into tables whose keys are categories."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from hubscore import problems
from hubscore.checks import across_forecasts
from hubscore.keys import categories, frames, spelling
from hubscore.keys.codes import Coded, number_rows, run_starts
from hubscore.keys.column_names import DATE, FILE, ID, MODEL, OBSERVED, TEXT, TYPE, VALUE, resolve
from hubscore.observations import misuse, versions
from hubscore.observations.match_columns import ObservationSet
from hubscore.options.types import Errors
from hubscore.problems import Problem
from hubscore.reading import choose_files, find_files
from hubscore.reading.chunks import chunks, default_jobs
from hubscore.reading.display_names import read_names
from hubscore.reading.files import public
from hubscore.reading.find_files import InputFile
from hubscore.reading.forecast_files import LoadedTable, differing_columns, load_forecasts
from hubscore.reading.reader import Reader
from hubscore.reading.sources import Inputs, OpenedHub
from hubscore.reading.target_data import load_observations
from hubscore.tables import filters, infer_tasks, standardize
from hubscore.tables.batches import find_forecasts
from hubscore.tables.spec import TableSpec

if TYPE_CHECKING:
    pass


def read_table(
    inputs: Inputs, errors: Errors, conditions: Sequence[filters.Condition] = ()
) -> tuple[pd.DataFrame, TableSpec]:
    """The forecasts that meet some conditions, as one standard table."""
    reading, seen = inputs.main_hub.reading, dict[str, set[str]]()

    def read(work: tuple[Reader, list[InputFile]]) -> tuple[list[LoadedTable], list[Problem]]:
        loaded, faults, _ = load_forecasts(work[1], work[0], partial(filters.may_keep_type, conditions))
        for i, (table, spec) in enumerate(loaded if conditions else ()):
            for column, values in filters.values_seen(table, conditions).items():
                seen.setdefault(column, set()).update(values)
            keep = filters.passing(table, [one for one in conditions if one.column != DATE or spec.date])
            loaded[i] = LoadedTable(table if keep.all() else frames.take(table, keep), spec)
        return loaded, faults

    work = []
    for hub, home in inputs.homes.items():
        own = [source for source in inputs.found.sources if source.hub == hub]
        work += [
            (home.reading, chunk)
            for chunk in chunks(choose_files.wanted(own, conditions, home.reading, seen))
        ]
    with ThreadPoolExecutor(default_jobs()) as pool:
        parts = list(pool.map(read, work))
    loaded = [one for part in parts for one in part[0]]
    faults = inputs.found.problems + [problem for part in parts for problem in part[1]]
    tasks = list(dict.fromkeys([*(name for one in loaded for name in one.spec.tasks)] or reading.declared))
    unmatched = filters.unmatched(conditions, [MODEL, *tasks, TYPE, DATE], seen)
    if not (loaded := [one for one in loaded if len(one.table)]):
        problems.report(faults)
        raise filters.nothing_left(unmatched)
    layouts = [(one.table[FILE].iat[0], one.spec.tasks) for one in loaded]
    table, spec = categories.concat([one.table for one in loaded]), TableSpec.of(tasks, reading.config)
    del parts, loaded
    table = _without_faults(table, spec, faults)
    if not reading.declared:
        spec = infer_tasks.settle(table, spec, None, ids=True)
    problems.report(faults + unmatched + differing_columns(layouts, spec), errors)
    table[ID] = standardize.standard_levels(table)
    if OBSERVED in table and not versions.is_text(table).any():
        table[OBSERVED] = standardize.numbers(table[OBSERVED])
    order = [name for name in (MODEL, *tasks, TYPE, ID, VALUE, OBSERVED) if name in table]
    return categories.typed(table[order], reading.config.spellings if reading.config else None), spec


def _without_faults(table: pd.DataFrame, spec: TableSpec, faults: list[Problem]) -> pd.DataFrame:
    """Leave out what could not be seen once the files are forgotten: text for a number, and repeats."""
    whole = find_forecasts(table, spec, standardize.output_types_of(table))
    if TEXT in table:
        (rows,) = np.nonzero(table[TEXT].notna().to_numpy())
        whole.flag(
            rows,
            "bad_value",
            lambda i, name: f"the value {table[TEXT].iat[rows[i]]!r} for {name} is not a number. Correct it.",
        )
    twice, repeats = across_forecasts.duplicates(frames.take(table, whole.first), spec.tasks)
    faults += whole.problems + repeats
    faulty = whole.faulty | twice
    return public(frames.take(table, ~faulty[whole.forecast]) if faulty.any() else table)


def attach(
    table: pd.DataFrame, spec: TableSpec, truth: ObservationSet, *, must_match: bool = True
) -> tuple[pd.DataFrame, TableSpec]:
    """A standard forecast table with `observed` set from observations."""
    table, spec = truth.join(table, spec)
    known = table[OBSERVED].notna().to_numpy()
    columns = [spelling.key_column(table, name) for name in (*spec.tasks, TYPE)]
    runs = run_starts([*columns, Coded(known, [])], len(table))
    task, first = number_rows([column.take(runs) for column in columns], len(runs))
    names, matched = frames.take(table, runs[first]), np.bincount(task, known[runs]) > 0
    if must_match or (not matched.any() and misuse.wrong_weekday(truth, names, spec)):
        misuse.require_match(truth, names, matched, spec)
    problems.report(misuse.check_use(truth, names, matched, spec))
    if spec.date in spec.derived:
        last = [name for name in (TYPE, ID, VALUE, OBSERVED) if name in table]
        table = table[[*(name for name in table.columns if name not in last), *last]]
        table[DATE] = categories.typed(table[[DATE]])[DATE]
    return table, spec


def read_joined(
    inputs: Inputs, conditions: Sequence[filters.Condition] = (), *, observed: bool = True
) -> tuple[pd.DataFrame, TableSpec]:
    """One hub's forecasts, with its observations. Without `observed` it may have none."""
    home, truth = inputs.main_hub, None
    if observed or home.options.join.observations is not None or find_files.observation_folder(home.hub):
        truth, files = load_observations(home.options.join, home.hub, home.reading)
        inputs = inputs.without(files)
    table, spec = read_table(inputs, home.options.errors, conditions)
    if truth is not None:
        table, spec = attach(table, spec, truth, must_match=observed or not conditions)
    if late := [one for one in conditions if one.column == DATE and spec.date in (None, *spec.derived)]:
        resolve(DATE, spec.tasks)
        table = frames.take(table, filters.passing(table, late))
    problems.report(home.reading.unused_renames())
    names = read_names(home.hub, spec.config, [truth.table] if truth else [], home.reading.limits)
    return table, replace(spec, names=names)


def latest_observations(home: OpenedHub) -> tuple[pd.DataFrame, ObservationSet]:
    truth, _ = load_observations(home.options.join, home.hub, home.reading)
    problems.report(truth.notes)
    table = versions.thinned(truth.versions)
    known = frames.take(table, ~np.isnan(standardize.numbers(table[OBSERVED])))
    columns = [name for name in public(table).columns if name != OBSERVED]
    versions.require_agreement(known, columns, standardize.numbers(known[OBSERVED]))
    return categories.typed(public(table)), truth
