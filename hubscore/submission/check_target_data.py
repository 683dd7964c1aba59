"""A hub's time series and oracle: one dataset each, with the right columns, types and values."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple
from urllib.parse import unquote

import numpy as np
import pyarrow as pa

from hubscore.config.tasks_json import NAMED_TYPES, ModelTask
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


def dataset_paths(book: Rulebook, kind: str) -> list[AnyPath]:
    folder = book.folder(TARGET_DATA)
    return [path for path in folder.iterdir() if path.name.partition(".")[0] == kind] if folder else []


def check_dataset(book: Rulebook, kind: str) -> list[Problem]:
    places = dataset_paths(book, kind)
    whole = FaultLog(f"{TARGET_DATA}/{kind}")
    if not places:
        book.skip(f"{TARGET_DATA}/{kind}", "the hub has none")
    elif len(places) > 1:
        names = listing(sorted(place.name for place in places))
        whole.add("target_dataset", f"there is more than one dataset: {names}. Keep one.")
    problems = whole.problems
    for place in places:
        tables = []
        for path, inside in walk(place, (place.name,)) if place.is_dir() else [(place, ())]:
            findings = FaultLog(printable("/".join([TARGET_DATA, *inside, path.name])))
            if path.name.startswith("_"):  # such as _SUCCESS, which Arrow passes over too
                continue
            if path.suffix not in ((".parquet",) if inside else (".csv", ".parquet")):
                message = "a dataset is one .csv, one .parquet, or a folder of Parquet files. Save it so."
                findings.add("target_dataset", message)
            elif checked := _check_file(path, inside, kind, book, findings):
                tables.append(checked)
            problems += findings.problems
        if len(tables) > 1:
            problems += _across_files(tables)
    return problems


def _columns(kind: str, found: Sequence[str], book: Rulebook, findings: FaultLog) -> _Columns:
    number, tasks = _NUMBERS[kind], book.schema.names[:-3]
    outputs = {output.name for task in _model_tasks(book) for output in task.outputs}
    if (config := book.documents.get("target-data.json")) is None:
        dates = [name for name in found if name != AS_OF and is_date_column(name) and name not in tasks]
        unit = [name for name in found if name in tasks] + dates[:1]
        targets = {str(target.get("target_id")) for task in _model_tasks(book) for target in task.targets}
        keys = sorted({name for task in _model_tasks(book) for name in task.target_columns})
        required = [*(keys if len(targets) > 1 else []), number]
        if kind == SERIES:
            if not dates and not any(book.schema.field(name).type == pa.date32() for name in unit):
                findings.add("bad_columns", "a time series needs a column of dates. Add one.")
            return _Columns(required, list(found), [*unit, AS_OF])
        if outputs & {"pmf", "cdf"} and not {TYPE, ID} <= set(found):
            message = f"the hub takes pmfs or cdfs, so its oracle should have {TYPE} and {ID}."
            findings.add("bad_columns", message, WARNING)
        return _Columns(required, [*unit, TYPE, ID, AS_OF], [*unit, TYPE, ID])
    own = {key: value for key, value in (config.get(kind) or {}).items() if value is not None}
    unit = list(
        dict.fromkeys([*(own.get("observable_unit") or config["observable_unit"]), config["date_col"]])
    )
    if kind == SERIES:
        key = [*unit, AS_OF] if own.get("versioned", config.get("versioned")) else unit
        return _Columns([*key, *own.get("non_task_id_schema", ()), number], [], key)
    key = [*unit, TYPE, ID] if own.get("has_output_type_ids") else unit
    return _Columns([*key, number], [AS_OF], key)  # the oracle has one version; as_of is only provenance


def _model_tasks(book: Rulebook) -> list[ModelTask]:
    return list(dict.fromkeys(task for one in book.all_rounds for task in one.model_tasks))


def _known_types(kind: str, book: Rulebook) -> dict[str, pa.DataType]:
    config = book.documents.get("target-data.json", {})
    extras = (config.get(kind) or {}).get("non_task_id_schema") or {}
    types = {name: book.schema.field(name).type for name in book.schema.names[:-1]}
    types |= {name: NAMED_TYPES[type_name] for name, type_name in extras.items()}
    return types | {
        AS_OF: pa.date32(),
        config.get("date_col", AS_OF): pa.date32(),
        _NUMBERS[kind]: pa.float64(),
    }


def _check_file(
    path: AnyPath, inside: Sequence[str], kind: str, book: Rulebook, findings: FaultLog
) -> tuple[CheckedTable, list[str]] | None:
    """Gives the file's table and the columns that tell its rows apart."""
    number, known = _NUMBERS[kind], _known_types(kind, book)
    if (stored := strict_reading.read_file(path, known, number, book.limits, findings)) is None:
        return None
    parts = {unquote(name): value for name, mark, value in (x.partition("=") for x in inside) if mark}
    found = [*stored.table.column_names, *(name for name in parts if name not in stored.table.column_names)]
    columns = _columns(kind, found, book, findings)
    if not strict_reading.check_names(found, columns.required, findings, columns.optional):
        return None
    key = [name for name in columns.key if name in found]
    default = {name: pa.date32() if is_date_column(name) else pa.string() for name in key}
    types = default | {name: known[name] for name in found if name in known}
    in_file = {name: dtype for name, dtype in types.items() if name in stored.table.column_names}
    if number not in in_file:
        findings.add("bad_columns", f"{number} names a folder. Keep it in the files.")
        return None
    counts = {number: pa.int64()} if kind_of(stored.table[number].type) == "integers" else {}
    if not strict_reading.check_types(stored, in_file | counts, findings):
        return None
    table = strict_reading.to_table(stored, in_file, number, book.lists_na, findings)
    for name in types.keys() - in_file.keys():
        text = "" if parts[name] == _NULL_PARTITION else unquote(parts[name])
        table.columns[name] = strict_reading.from_text(Coded.constant(text, len(table)), types[name], True)
    if len(table):
        _check_rows(table, kind, types, key, book)
    return table, key


def _check_rows(
    table: CheckedTable, kind: str, types: Mapping[str, pa.DataType], key: list[str], book: Rulebook
) -> None:
    table.task_ids = [name for name in key if name not in (TYPE, ID)]
    # A time series reaches back before the first round, so its dates need not be listed.
    free = [name for name in types if kind == SERIES and types[name] == pa.date32()]
    listed = [name for name in book.schema.names[:-3] if name in key and name not in free]
    for name, column in table.columns.items():
        if name not in listed and name != ID:
            strict_reading.check_text(table, name, column, types[name])
    numbers, first = table.group(listed)
    tasks, fits = _model_tasks(book), np.zeros(len(first), dtype=bool)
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
            table.findings.problems = []
            message = (
                f"its key columns are {listing(other, 12)}, but {model.findings.file} has {listing(key, 12)}."
            )
            table.findings.add("bad_columns", f"{message} Give all files the same.")
            found += table.findings.problems
    if found:
        return found
    sizes = [len(table) for table, _ in tables]
    files, starts = np.repeat(np.arange(len(tables)), sizes), np.cumsum([0, *sizes])
    numbers, first = numbered((stack([x.columns[name] for x, _ in tables]).codes for name in key), len(files))
    elsewhere = files[first[numbers]]
    for i in np.unique(files[elsewhere != files]):
        table, rows = tables[i][0], np.flatnonzero(elsewhere[starts[i] : starts[i + 1]] != i)
        table.findings.problems = []
        other = tables[elsewhere[starts[i] + rows[0]]][0].findings.file
        table.flag(rows, "duplicate_row", f"{table.describe(rows[0], key)} is also in {other}. Keep one.")
        found += table.findings.problems
    return found
