"""A hub's time series and oracle: one dataset each, with the right columns, types and values."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple
from urllib.parse import unquote

import numpy as np
import pyarrow as pa

from hubscore.config.exact_rounds import NAMED_TYPES
from hubscore.config.tasks_json import Document
from hubscore.errors import listing
from hubscore.io.cloud_path import AnyPath
from hubscore.keys.codes import Coded, stack
from hubscore.keys.column_names import AS_OF, ID, TYPE, is_date_column
from hubscore.keys.exact_text import kind_of
from hubscore.problems import WARNING, Problem
from hubscore.submission import check_oracle, combinations, strict_reading
from hubscore.submission.checked_table import CheckedTable, FaultLog, number_rows, printable
from hubscore.submission.find_submissions import walk
from hubscore.submission.rulebook import TARGET_DATA, Rulebook

SERIES, ORACLE = DATASETS = ("time-series", "oracle-output")
_VALUE_COLUMNS = {SERIES: "observation", ORACLE: "oracle_value"}
_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"  # a folder's name for a missing value


class _Columns(NamedTuple):
    """The columns that a file of a dataset must and may have."""

    required: list[str]
    optional: list[str]
    key: list[str]  # those that tell the rows apart


class _DatasetFile(NamedTuple):
    table: CheckedTable
    key: list[str]  # the columns that tell its rows apart


def dataset_paths(rulebook: Rulebook, kind: str) -> list[AnyPath]:
    """Return the files and folders of target-data that are named for a dataset. There should be one."""
    folder = rulebook.folder(TARGET_DATA)
    return [path for path in folder.iterdir() if path.name.partition(".")[0] == kind] if folder else []


def check_dataset(rulebook: Rulebook, kind: str) -> list[Problem]:
    """Check the hub's time series or its oracle, as `kind` says."""
    paths = dataset_paths(rulebook, kind)
    log = FaultLog(f"{TARGET_DATA}/{kind}")
    if not paths:
        rulebook.skip(f"{TARGET_DATA}/{kind}", "the hub has none")
    elif len(paths) > 1:
        names = listing(sorted(path.name for path in paths))
        log.add("target_dataset", f"there is more than one dataset: {names}. Keep one.")
    return log.problems + [
        problem for path in paths for problem in _check_file_or_folder(path, kind, rulebook)
    ]


def _check_file_or_folder(dataset: AnyPath, kind: str, rulebook: Rulebook) -> list[Problem]:
    problems, files = [], []
    for path, folders in walk(dataset, (dataset.name,)) if dataset.is_dir() else [(dataset, ())]:
        if path.name.startswith("_"):  # such as _SUCCESS, which Arrow passes over too
            continue
        log = FaultLog(printable("/".join([TARGET_DATA, *folders, path.name])))
        suffixes = (".parquet",) if folders else (".csv", ".parquet")
        if path.suffix not in suffixes:
            message = "a dataset is one .csv, one .parquet, or a folder of Parquet files. Save it so."
            log.add("target_dataset", message)
        elif checked := _check_file(path, folders, kind, rulebook, log):
            files.append(checked)
        problems += log.problems
    if len(files) > 1:
        problems += _differing_keys(files) or _rows_in_two_files(files)
    return problems


def _expected_columns(kind: str, present: Sequence[str], rulebook: Rulebook, log: FaultLog) -> _Columns:
    """Return the columns that target-data.json declares, or else those that follow from tasks.json."""
    config = rulebook.documents.get("target-data.json")
    return (
        _inferred_columns(kind, present, rulebook, log) if config is None else _declared_columns(kind, config)
    )


def _inferred_columns(kind: str, present: Sequence[str], rulebook: Rulebook, log: FaultLog) -> _Columns:
    task_ids, model_tasks = rulebook.task_ids, rulebook.model_tasks
    dates = [name for name in present if name != AS_OF and is_date_column(name) and name not in task_ids]
    unit = [name for name in present if name in task_ids] + dates[:1]
    target_ids = {target_id for task in model_tasks for target_id in task.target_ids}
    target_columns = sorted({name for task in model_tasks for name in task.target_columns})
    required = [*(target_columns if len(target_ids) > 1 else []), _VALUE_COLUMNS[kind]]
    if kind == SERIES:
        if not dates and not any(rulebook.types[name] == pa.date32() for name in unit):
            log.add("bad_columns", "a time series needs a column of dates. Add one.")
        return _Columns(required, optional=list(present), key=[*unit, AS_OF])
    output_types = {output.name for task in model_tasks for output in task.outputs}
    if output_types & {"pmf", "cdf"} and not {TYPE, ID} <= set(present):
        log.add(
            "bad_columns", f"the hub takes pmfs or cdfs, so its oracle should have {TYPE} and {ID}.", WARNING
        )
    return _Columns(required, optional=[*unit, TYPE, ID, AS_OF], key=[*unit, TYPE, ID])


def _declared_columns(kind: str, config: Document) -> _Columns:
    section = {key: value for key, value in (config.get(kind) or {}).items() if value is not None}
    observable_unit = section.get("observable_unit") or config["observable_unit"]
    unit = list(dict.fromkeys([*observable_unit, config["date_col"]]))
    if kind == SERIES:
        key = [*unit, AS_OF] if section.get("versioned", config.get("versioned")) else unit
        return _Columns(
            [*key, *section.get("non_task_id_schema", ()), _VALUE_COLUMNS[kind]], optional=[], key=key
        )
    key = [*unit, TYPE, ID] if section.get("has_output_type_ids") else unit
    # The oracle has one version, so its as_of only says where it came from.
    return _Columns([*key, _VALUE_COLUMNS[kind]], optional=[AS_OF], key=key)


def _known_types(kind: str, rulebook: Rulebook) -> dict[str, pa.DataType]:
    """Return the type of each column that the hub's configs tell of."""
    config = rulebook.documents.get("target-data.json", {})
    extras = (config.get(kind) or {}).get("non_task_id_schema") or {}
    types = {name: rulebook.types[name] for name in (*rulebook.task_ids, TYPE, ID)}
    types |= {name: NAMED_TYPES[type_name] for name, type_name in extras.items()}
    return types | {
        AS_OF: pa.date32(),
        config.get("date_col", AS_OF): pa.date32(),
        _VALUE_COLUMNS[kind]: pa.float64(),
    }


def _check_file(
    path: AnyPath, folders: Sequence[str], kind: str, rulebook: Rulebook, log: FaultLog
) -> _DatasetFile | None:
    """Check one file of a dataset, and return it if it could be read. A folder `name=value` adds a column."""
    value_column, known_types = _VALUE_COLUMNS[kind], _known_types(kind, rulebook)
    stored = strict_reading.read_file(path, known_types, value_column, rulebook.limits, log)
    if stored is None:
        return None
    stored_names = stored.table.column_names
    pairs = (folder.split("=", 1) for folder in folders if "=" in folder)
    partitions = {unquote(name): value for name, value in pairs}
    present = [*stored_names, *(name for name in partitions if name not in stored_names)]
    expected = _expected_columns(kind, present, rulebook, log)
    if not strict_reading.check_names(present, expected.required, log, expected.optional):
        return None
    key = [name for name in expected.key if name in present]
    types = {name: pa.date32() if is_date_column(name) else pa.string() for name in key}
    types |= {name: known_types[name] for name in present if name in known_types}
    stored_types = {name: dtype for name, dtype in types.items() if name in stored_names}
    if value_column not in stored_types:
        log.add("bad_columns", f"{value_column} names a folder. Keep it in the files.")
        return None
    holds_counts = kind_of(stored.table[value_column].type) == "integers"  # which will do for floats
    accepted_types = stored_types | {value_column: pa.int64()} if holds_counts else stored_types
    if not strict_reading.check_types(stored, accepted_types, log):
        return None
    table = strict_reading.to_table(stored, stored_types, value_column, rulebook.lists_na, log)
    for name in types.keys() - stored_types.keys():
        text = "" if partitions[name] == _NULL_PARTITION else unquote(partitions[name])
        table.columns[name] = strict_reading.from_text(
            Coded.constant(text, len(table)), types[name], lists_na=True
        )
    if len(table):
        _check_rows(table, kind, types, key, rulebook)
    return _DatasetFile(table, key)


def _check_rows(
    table: CheckedTable, kind: str, types: Mapping[str, pa.DataType], key: list[str], rulebook: Rulebook
) -> None:
    """Check that each row's task is one that the hub lists, and that no row repeats."""
    table.task_ids = [name for name in key if name not in (TYPE, ID)]
    # A time series reaches back before the first round, so its dates need not be listed.
    free = [name for name in types if kind == SERIES and types[name] == pa.date32()]
    listed = [name for name in rulebook.task_ids if name in key and name not in free]
    for name, column in table.columns.items():
        if name not in listed and name != ID:
            strict_reading.check_text(table, name, column, types[name])
    numbers, first_rows = table.group(listed)
    tasks, fits = rulebook.model_tasks, np.zeros(len(first_rows), dtype=bool)
    for task in tasks:
        fits |= combinations.fits_task(table, task, listed, first_rows)
    if not fits.all():
        combinations.flag_unmatched(table, tasks, listed, np.flatnonzero(~fits[numbers]))
    combinations.check_repeats(table, key)
    if kind == ORACLE and TYPE in key and ID in key:
        check_oracle.check_outcomes(table, tasks, listed, fits[numbers])


def _differing_keys(files: Sequence[_DatasetFile]) -> list[Problem]:
    """Return a problem for each file whose key columns are not those of the first."""
    problems, first_name, first_key = [], files[0].table.log.file, files[0].key
    for table, key in files:
        if set(key) != set(first_key):
            log = FaultLog(table.log.file)
            fault = f"its key columns are {listing(key, 12)}, but {first_name} has {listing(first_key, 12)}"
            log.add("bad_columns", f"{fault}. Give all files the same.")
            problems += log.problems
    return problems


def _rows_in_two_files(files: Sequence[_DatasetFile]) -> list[Problem]:
    """Return a problem for each file that repeats rows of an earlier one."""
    tables, key = [file.table for file in files], files[0].key
    sizes = [len(table) for table in tables]
    starts = np.cumsum([0, *sizes])
    file_of_row = np.repeat(np.arange(len(tables)), sizes)
    key_codes = (stack([table.columns[name] for table in tables]).codes for name in key)
    numbers, first_rows = number_rows(key_codes, len(file_of_row))
    first_file_of_row = file_of_row[first_rows[numbers]]
    problems = []
    for i in np.unique(file_of_row[first_file_of_row != file_of_row]):
        table = replace(tables[i], log=FaultLog(tables[i].log.file))
        first_files = first_file_of_row[starts[i] : starts[i + 1]]
        rows = np.flatnonzero(first_files != i)
        other = tables[first_files[rows[0]]].log.file
        table.flag(rows, "duplicate_row", f"{table.describe(rows[0], key)} is also in {other}. Keep one.")
        problems += table.log.problems
    return problems
