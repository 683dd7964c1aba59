"""A hub's time series and oracle: one dataset each, with the right columns, types and values."""

from collections.abc import Mapping, Sequence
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
from hubscore.submission.checked_table import CheckedTable, FaultLog, numbered, printable
from hubscore.submission.find_submissions import walk
from hubscore.submission.rulebook import TARGET_DATA, Rulebook

SERIES, ORACLE = DATASETS = ("time-series", "oracle-output")
_NUMBERS = {SERIES: "observation", ORACLE: "oracle_value"}
_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"


class _Columns(NamedTuple):
    required: list[str]
    optional: list[str]
    key: list[str]  # those that tell the rows apart


def dataset_paths(rulebook: Rulebook, kind: str) -> list[AnyPath]:
    folder = rulebook.folder(TARGET_DATA)
    return [path for path in folder.iterdir() if path.name.partition(".")[0] == kind] if folder else []


def check_dataset(rulebook: Rulebook, kind: str) -> list[Problem]:
    places = dataset_paths(rulebook, kind)
    whole = FaultLog(f"{TARGET_DATA}/{kind}")
    if not places:
        rulebook.skip(f"{TARGET_DATA}/{kind}", "the hub has none")
    elif len(places) > 1:
        names = listing(sorted(place.name for place in places))
        whole.add("target_dataset", f"there is more than one dataset: {names}. Keep one.")
    problems = whole.problems
    for place in places:
        tables = []
        for path, inside in walk(place, (place.name,)) if place.is_dir() else [(place, ())]:
            log = FaultLog(printable("/".join([TARGET_DATA, *inside, path.name])))
            if path.name.startswith("_"):  # such as _SUCCESS, which Arrow passes over too
                continue
            if path.suffix not in ((".parquet",) if inside else (".csv", ".parquet")):
                message = "a dataset is one .csv, one .parquet, or a folder of Parquet files. Save it so."
                log.add("target_dataset", message)
            elif checked := _check_file(path, inside, kind, rulebook, log):
                tables.append(checked)
            problems += log.problems
        if len(tables) > 1:
            problems += _across_files(tables)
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
    required = [*(target_columns if len(target_ids) > 1 else []), _NUMBERS[kind]]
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
        return _Columns([*key, *section.get("non_task_id_schema", ()), _NUMBERS[kind]], optional=[], key=key)
    key = [*unit, TYPE, ID] if section.get("has_output_type_ids") else unit
    # The oracle has one version, so its as_of only says where it came from.
    return _Columns([*key, _NUMBERS[kind]], optional=[AS_OF], key=key)


def _known_types(kind: str, rulebook: Rulebook) -> dict[str, pa.DataType]:
    config = rulebook.documents.get("target-data.json", {})
    extras = (config.get(kind) or {}).get("non_task_id_schema") or {}
    types = {name: rulebook.schema.field(name).type for name in rulebook.schema.names[:-1]}
    types |= {name: NAMED_TYPES[type_name] for name, type_name in extras.items()}
    return types | {
        AS_OF: pa.date32(),
        config.get("date_col", AS_OF): pa.date32(),
        _NUMBERS[kind]: pa.float64(),
    }


def _check_file(
    path: AnyPath, inside: Sequence[str], kind: str, rulebook: Rulebook, log: FaultLog
) -> tuple[CheckedTable, list[str]] | None:
    """Gives the file's table and the columns that tell its rows apart."""
    number, known = _NUMBERS[kind], _known_types(kind, rulebook)
    if (stored := strict_reading.read_file(path, known, number, rulebook.limits, log)) is None:
        return None
    parts = {unquote(name): value for name, mark, value in (x.partition("=") for x in inside) if mark}
    found = [*stored.table.column_names, *(name for name in parts if name not in stored.table.column_names)]
    columns = _expected_columns(kind, found, rulebook, log)
    if not strict_reading.check_names(found, columns.required, log, columns.optional):
        return None
    key = [name for name in columns.key if name in found]
    default = {name: pa.date32() if is_date_column(name) else pa.string() for name in key}
    types = default | {name: known[name] for name in found if name in known}
    in_file = {name: dtype for name, dtype in types.items() if name in stored.table.column_names}
    if number not in in_file:
        log.add("bad_columns", f"{number} names a folder. Keep it in the files.")
        return None
    counts = {number: pa.int64()} if kind_of(stored.table[number].type) == "integers" else {}
    if not strict_reading.check_types(stored, in_file | counts, log):
        return None
    table = strict_reading.to_table(stored, in_file, number, rulebook.lists_na, log)
    for name in types.keys() - in_file.keys():
        text = "" if parts[name] == _NULL_PARTITION else unquote(parts[name])
        table.columns[name] = strict_reading.from_text(Coded.constant(text, len(table)), types[name], True)
    if len(table):
        _check_rows(table, kind, types, key, rulebook)
    return table, key


def _check_rows(
    table: CheckedTable, kind: str, types: Mapping[str, pa.DataType], key: list[str], rulebook: Rulebook
) -> None:
    table.task_ids = [name for name in key if name not in (TYPE, ID)]
    # A time series reaches back before the first round, so its dates need not be listed.
    free = [name for name in types if kind == SERIES and types[name] == pa.date32()]
    listed = [name for name in rulebook.task_ids if name in key and name not in free]
    for name, column in table.columns.items():
        if name not in listed and name != ID:
            strict_reading.check_text(table, name, column, types[name])
    numbers, first = table.group(listed)
    tasks, fits = rulebook.model_tasks, np.zeros(len(first), dtype=bool)
    for task in tasks:
        fits |= combinations.fitting(table, task, listed, first)
    if not fits.all():
        combinations.explain(table, tasks, listed, np.flatnonzero(~fits[numbers]))
    combinations.check_repeats(table, key)
    if kind == ORACLE and TYPE in key and ID in key:
        check_oracle.check_outcomes(table, tasks, listed, fits[numbers])


def _across_files(tables: Sequence[tuple[CheckedTable, list[str]]]) -> list[Problem]:
    """The files of a dataset have the same columns, and no row is in two."""
    (model, key), found = tables[0], []
    for table, other in tables:
        if set(other) != set(key):
            table.log.problems = []
            message = (
                f"its key columns are {listing(other, 12)}, but {model.log.file} has {listing(key, 12)}."
            )
            table.log.add("bad_columns", f"{message} Give all files the same.")
            found += table.log.problems
    if found:
        return found
    sizes = [len(table) for table, _ in tables]
    files, starts = np.repeat(np.arange(len(tables)), sizes), np.cumsum([0, *sizes])
    numbers, first = numbered((stack([x.columns[name] for x, _ in tables]).codes for name in key), len(files))
    elsewhere = files[first[numbers]]
    for i in np.unique(files[elsewhere != files]):
        table, rows = tables[i][0], np.flatnonzero(elsewhere[starts[i] : starts[i + 1]] != i)
        table.log.problems = []
        other = tables[elsewhere[starts[i] + rows[0]]][0].log.file
        table.flag(rows, "duplicate_row", f"{table.describe(rows[0], key)} is also in {other}. Keep one.")
        found += table.log.problems
    return found
