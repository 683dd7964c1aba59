"""Read a file as a hub does, and check its columns' names and types. Nothing is put right on the way."""

import csv
import io
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv

from hubscore.errors import listing, suggestion
from hubscore.formulas.arrays import Index, Vector
from hubscore.io import messy_csv
from hubscore.io.cloud_path import AnyPath
from hubscore.io.messy_csv import FileError
from hubscore.io.parse import read_binary
from hubscore.keys import exact_text, spelling
from hubscore.keys.codes import Coded
from hubscore.keys.column_names import FORECAST_ALIASES, MODEL, fold
from hubscore.limits import LimitError, Limits
from hubscore.problems import WARNING
from hubscore.submission.checked_table import CheckedTable, FaultLog

_KEYS = pa.dictionary(pa.int32(), pa.string())
_SIGNATURES = {b"PAR1": "parquet", b"ARROW1": "arrow"}
_PLAIN_CSV = "Save it as UTF-8, with commas between cells and the header on the first line."


class Stored(NamedTuple):
    """A file's columns. In a CSV they are text, but for the column of numbers if all of it reads."""

    table: pa.Table
    lines: Index
    is_csv: bool
    factors: Sequence[str] = ()  # the columns stored as categories


def read_file(
    path: AnyPath, types: Mapping[str, pa.DataType], number: str, limits: Limits, log: FaultLog
) -> Stored | None:
    """A file in the format of its extension, or None if it cannot be read. `number` names its numbers."""
    try:
        limits.check("file_bytes", path.stat().st_size, "its size")
        if not path.is_file():
            raise FileError("this is not a regular file. Save the table as one.")
        with path.open("rb") as file:
            data = file.read()
        if data.startswith(b"\x1f\x8b"):
            raise FileError("the file is compressed with gzip, which a hub does not take. Decompress it.")
        if not data.strip():
            raise FileError("the file is empty. Save it again.")
        found = next((name for start, name in _SIGNATURES.items() if data.startswith(start)), None)
        if found and f".{found}" != path.suffix.lower():
            raise FileError(f"the file holds {found.title()}, but is not named .{found}. Rename it.")
        if path.suffix.lower() in (".parquet", ".arrow"):
            return _binary(data, path.suffix.lower(), limits)
        return _csv(data, types, number, limits)
    except LimitError as error:
        log.add("limit", str(error))
    except FileError as error:
        log.add("unreadable_file", str(error), line=error.line)
    except OSError as error:
        log.add("unreadable_file", f"cannot read the file: {error.strerror}. Check that it may be read.")
    return None


def _binary(data: bytes, suffix: str, limits: Limits) -> Stored:
    if suffix == ".arrow" and not data.startswith(b"ARROW1"):
        raise FileError("this is not an Arrow file (Feather, version 2). Save it as one.")
    table, schema = read_binary(data, "Parquet" if suffix == ".parquet" else "Arrow", limits)
    factors = [column.name for column in schema if pa.types.is_dictionary(column.type)]
    return Stored(table, np.arange(1, len(table) + 1), False, factors)


def _csv(data: bytes, types: Mapping[str, pa.DataType], number: str, limits: Limits) -> Stored:
    try:
        start = data[: 1 << 16].decode("utf-8-sig", errors="replace")
        headers = next(filter(None, csv.reader(io.StringIO(start, newline=""))), [])
        limits.check("columns", len(headers), "its number of columns")
        if len(headers) < 2 or b"\0" in data or any("\ufffd" in header for header in headers):
            raise pa.ArrowInvalid("it has no header of names between commas")
        if not types.keys() & set(map(fold, headers)):
            _explain(data, types, limits)
        as_text = dict.fromkeys(headers, _KEYS)
        try:
            table = _parse_csv(data, as_text | {number: types[number]})
        except pa.ArrowInvalid:
            table = _parse_csv(data, as_text)
        if data.count(b"\n") + (not data.endswith(b"\n")) == len(table) + 1:
            if data[-200:].rpartition(b",")[2].count(b'"') % 2:
                _explain(data, types, limits)
            return Stored(table, np.arange(2, len(table) + 2), True)
        return Stored(table, _lines(data, len(table)), True)
    except (pa.ArrowException, csv.Error, UnicodeDecodeError) as error:
        _explain(data, types, limits)
        reason = "".join(filter(str.isprintable, str(error)[:160]))
        raise FileError(f"a hub cannot read it ({reason}). {_PLAIN_CSV}") from None


def _parse_csv(data: bytes, types: Mapping[str, pa.DataType]) -> pa.Table:
    return pyarrow.csv.read_csv(
        pa.py_buffer(data if data.endswith(b"\n") else data + b"\n"),
        pyarrow.csv.ReadOptions(use_threads=False, block_size=min(len(data) + 1, 1 << 30)),
        convert_options=pyarrow.csv.ConvertOptions(column_types=types, null_values=["", "NA"]),
    )


def _lines(data: bytes, rows: int) -> Index:
    """The line of each row, where some lines are blank or some cells span lines."""
    filled = np.flatnonzero(np.fromiter(map(len, data.splitlines()), np.int64)) + 1
    if len(filled) == rows + 1:
        return filled[1:]
    reader = csv.reader(io.StringIO(data.decode("utf-8-sig"), newline=""))
    ends = [(reader.line_num, bool(row)) for row in reader]
    starts = [
        before + 1 for (before, _), (_, is_row) in zip([(0, False), *ends], ends, strict=False) if is_row
    ]
    return np.array(starts[1:]) if len(starts) == rows + 1 else np.arange(2, rows + 2)


def _explain(data: bytes, expected: Collection[str], limits: Limits) -> None:
    """Raise the cause, if the reader that scoring uses can tell why Arrow's fails."""
    if notes := messy_csv.parse(data, expected, limits)[-1]:
        raise FileError(f"a hub cannot read a CSV with {' and '.join(notes)}. {_PLAIN_CSV}")


def check_names(
    found: Sequence[str], expected: Sequence[str], log: FaultLog, optional: Collection[str] = ()
) -> bool:
    """Columns must be named exactly. Gives whether each one that is expected is there, once."""
    absent = [name for name in expected if name not in found]
    extra = [name for name in dict.fromkeys(found) if name not in expected and name not in optional]
    twice = [name for name, uses in Counter(found).items() if uses > 1]
    faults = [f"{name!r} appears twice: remove one" for name in twice]
    unmatched = list(absent)
    for name in extra:
        meant = [x for x in unmatched if fold(name) in (fold(x), *FORECAST_ALIASES.get(x, ()))] or [
            x for x in unmatched if suggestion(name, [x]).startswith("Did")
        ]
        if meant:
            faults.append(f"rename {exact_text.shown(name)} to {meant[0]!r}")
            unmatched.remove(meant[0])
        elif not name.strip() or name.startswith(("Unnamed: ", "__index_level_")):
            faults.append("remove the unnamed column (in pandas, save with index=False)")
        else:
            faults.append(
                f"remove {exact_text.shown(name)}{', which the name gives' if name == MODEL else ''}"
            )
    faults += [f"add {name!r}" for name in unmatched]
    if faults:
        message = f"the columns must be {', '.join(expected)}, in any order: {listing(faults, 10)}."
        log.add("bad_columns", message, line=1 if log.unit == "line" else None, count=len(faults))
    return not absent and not twice


def check_types(stored: Stored, types: Mapping[str, pa.DataType], log: FaultLog) -> bool:
    """A Parquet or Arrow file's types must be the hub's in kind. Gives whether its cells can be compared."""
    if stored.is_csv:
        return True
    found = {name: exact_text.kind_of(stored.table.schema.field(name).type) for name in types}
    wrong = [name for name, kind in found.items() if kind != exact_text.kind_of(types[name])]
    if wrong:
        faults = [
            f"{name} is stored as {found[name]}, not {exact_text.kind_of(types[name])}" for name in wrong
        ]
        remedy = listing((f"{name} as {types[name]}" for name in wrong), 10)
        log.add("wrong_type", f"{listing(faults, 10)}. Save {remedy}.", count=len(wrong))
    if stored.factors:
        message = (
            f"R reads stored categories ({listing(stored.factors)}) as a factor, which a hub may refuse."
        )
        log.add("wrong_type", f"{message} Save plain values.", WARNING)
    return all(exact_text.has_text(stored.table[name].type) for name in types)


def to_table(
    stored: Stored,
    types: Mapping[str, pa.DataType],
    number: str,
    lists_na: Collection[str],
    log: FaultLog,
) -> CheckedTable:
    """The columns in `types`, with `number` as numbers; other text there is flagged."""
    columns = {}
    for name in (name for name in types if name != number):
        column = exact_text.coded(stored.table[name])
        columns[name] = from_text(column, types[name], name in lists_na) if stored.is_csv else column
    table = CheckedTable(columns, np.empty(0), stored.lines, log)
    table.values = read_numbers(table, stored.table[number], number, types[number])
    return table


def from_text(column: Coded, dtype: pa.DataType, lists_na: bool) -> Coded:
    """Cells as a CSV's are read: a blank or NA is missing, and a logical may be TRUE, True or true."""
    same = {'""': exact_text.MISSING} if lists_na else {'""': exact_text.MISSING, "NA": exact_text.MISSING}
    if dtype == pa.bool_():
        same |= {"TRUE": "true", "True": "true", "FALSE": "false", "False": "false"}
    return column.map(lambda text: same.get(text, text)).distinct() if same.keys() & column.labels else column


def read_numbers(table: CheckedTable, column: pa.ChunkedArray, name: str, dtype: pa.DataType) -> Vector:
    if exact_text.kind_of(column.type) in ("floats", "integers") and not pa.types.is_dictionary(column.type):
        return np.asarray(column.to_numpy(), dtype=float)
    texts = from_text(exact_text.coded(column), dtype, False)
    unread = check_text(table, name, texts, dtype)
    numbers = [np.nan if not text or text in unread else _number(text) for text in texts.labels]
    table.unread = texts.isin(unread)
    return np.array(numbers, dtype=float)[texts.codes]


def _number(text: str) -> float:
    return int(text, 16) if "x" in text.lower() else spelling.number_of(text)  # Arrow reads 0x1F too


def check_text(table: CheckedTable, name: str, column: Coded, dtype: pa.DataType) -> set[str]:
    """Flag the cells that do not read as a type, and give their text."""
    unread = set(exact_text.unreadable(column.labels, dtype))
    if unread and len(rows := np.flatnonzero(column.isin(unread))):
        expected = {
            "integers": "integers, written without a point",
            "floats": "numbers",
            "dates": "YYYY-MM-DD dates",
        }
        kind, first = exact_text.kind_of(dtype), column.labels[column.codes[rows[0]]]
        wanted = expected.get(kind, kind)
        message = f"{name} is {exact_text.shown(first)}, but the hub reads this column as {wanted}."
        table.flag(rows, "wrong_type", message)
    return unread
