"""Read a file as a hub does, and check its columns' names and types. Nothing is put right on the way."""

import csv
import io
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv

from hubscore.errors import listing, nearest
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
_GZIP_SIGNATURE = b"\x1f\x8b"
_HEADER_BYTES = 1 << 16  # enough to hold the header
_KIND_WORDS = {
    "integers": "integers, written without a point",
    "floats": "numbers",
    "dates": "YYYY-MM-DD dates",
}
_PLAIN_CSV = "Save it as UTF-8, with commas between cells and the header on the first line."


class StoredTable(NamedTuple):
    """A file's columns. In a CSV they are text, but for the column of numbers if all of it reads."""

    table: pa.Table
    lines: Index
    is_csv: bool
    factors: Sequence[str] = ()  # the columns stored as categories


def read_file(
    path: AnyPath, types: Mapping[str, pa.DataType], value_column: str, limits: Limits, log: FaultLog
) -> StoredTable | None:
    """Read a file in the format of its extension. If it cannot be read, log why and return None."""
    try:
        limits.check("file_bytes", path.stat().st_size, "its size")
        if not path.is_file():
            raise FileError("this is not a regular file. Save the table as one.")
        with path.open("rb") as file:
            data = file.read()
        if data.startswith(_GZIP_SIGNATURE):
            raise FileError("the file is compressed with gzip, which a hub does not take. Decompress it.")
        if not data.strip():
            raise FileError("the file is empty. Save it again.")
        held_format = next((name for start, name in _SIGNATURES.items() if data.startswith(start)), None)
        if held_format and f".{held_format}" != path.suffix.lower():
            raise FileError(
                f"the file holds {held_format.title()}, but is not named .{held_format}. Rename it."
            )
        if path.suffix.lower() in (".parquet", ".arrow"):
            return _read_parquet_or_arrow(data, path.suffix.lower(), limits)
        return _read_csv(data, types, value_column, limits)
    except LimitError as error:
        log.add("limit", str(error))
    except FileError as error:
        log.add("unreadable_file", str(error), line=error.line)
    except OSError as error:
        log.add("unreadable_file", f"cannot read the file: {error.strerror}. Check that it may be read.")
    return None


def _read_parquet_or_arrow(data: bytes, suffix: str, limits: Limits) -> StoredTable:
    if suffix == ".arrow" and not data.startswith(b"ARROW1"):
        raise FileError("this is not an Arrow file (Feather, version 2). Save it as one.")
    table, schema = read_binary(data, "Parquet" if suffix == ".parquet" else "Arrow", limits)
    factors = [column.name for column in schema if pa.types.is_dictionary(column.type)]
    return StoredTable(table, lines=np.arange(1, len(table) + 1), is_csv=False, factors=factors)


def _read_csv(
    data: bytes, types: Mapping[str, pa.DataType], value_column: str, limits: Limits
) -> StoredTable:
    """Read a CSV with Arrow, as a hub does, keeping every column but that of the values as text."""
    messy_csv.refuse_merge_conflict(data)
    try:
        headers = _headers(data, limits)
        if not types.keys() & set(map(fold, headers)):
            _raise_known_cause(data, types, limits)
        as_text = dict.fromkeys(headers, _KEYS)
        try:
            table = _parse_csv(data, as_text | {value_column: types[value_column]})
        except pa.ArrowInvalid:
            table = _parse_csv(data, as_text)
        n_lines = data.count(b"\n") + (not data.endswith(b"\n"))
        if n_lines != len(table) + 1:
            return StoredTable(table, lines=_lines(data, len(table)), is_csv=True)
        last_cell = data[-200:].rpartition(b",")[2]
        if last_cell.count(b'"') % 2:  # Arrow accepts a quote that the file never closes
            _raise_known_cause(data, types, limits)
        return StoredTable(table, lines=np.arange(2, len(table) + 2), is_csv=True)
    except (pa.ArrowException, csv.Error, UnicodeDecodeError) as error:
        _raise_known_cause(data, types, limits)
        reason = "".join(filter(str.isprintable, str(error)[:160]))
        raise FileError(f"a hub cannot read it ({reason}). {_PLAIN_CSV}") from None


def _headers(data: bytes, limits: Limits) -> list[str]:
    """Return the cells of the first line that is not blank, which must be two or more names in UTF-8."""
    start = data[:_HEADER_BYTES].decode("utf-8-sig", errors="replace")
    headers = next(filter(None, csv.reader(io.StringIO(start, newline=""))), [])
    limits.check("columns", len(headers), "its number of columns")
    if len(headers) < 2 or b"\0" in data or any("\ufffd" in header for header in headers):
        raise pa.ArrowInvalid("it has no header of names between commas")
    return headers


def _parse_csv(data: bytes, types: Mapping[str, pa.DataType]) -> pa.Table:
    return pyarrow.csv.read_csv(
        pa.py_buffer(data if data.endswith(b"\n") else data + b"\n"),
        pyarrow.csv.ReadOptions(use_threads=False, block_size=min(len(data) + 1, 1 << 30)),
        convert_options=pyarrow.csv.ConvertOptions(column_types=types, null_values=["", "NA"]),
    )


def _lines(data: bytes, n_rows: int) -> Index:
    """Return the line on which each row starts, where some lines are blank or some cells span lines."""
    filled = np.flatnonzero(np.fromiter(map(len, data.splitlines()), np.int64)) + 1
    if len(filled) == n_rows + 1:
        return filled[1:]
    reader = csv.reader(io.StringIO(data.decode("utf-8-sig"), newline=""))
    starts, next_line = [], 1
    for row in reader:
        if row:
            starts.append(next_line)
        next_line = reader.line_num + 1
    return np.array(starts[1:]) if len(starts) == n_rows + 1 else np.arange(2, n_rows + 2)


def _raise_known_cause(data: bytes, expected: Collection[str], limits: Limits) -> None:
    """Raise the cause, if the reader that scoring uses can tell why Arrow's fails."""
    *_, notes = messy_csv.parse(data, expected, limits)
    if notes:
        raise FileError(f"a hub cannot read a CSV with {' and '.join(notes)}. {_PLAIN_CSV}")


def check_names(
    present: Sequence[str], expected: Sequence[str], log: FaultLog, optional: Collection[str] = ()
) -> bool:
    """Check that columns are named exactly, and return whether each one that is expected is there, once."""
    absent = [name for name in expected if name not in present]
    extra = [name for name in dict.fromkeys(present) if name not in expected and name not in optional]
    repeated = [name for name, uses in Counter(present).items() if uses > 1]
    faults = [f"{name!r} appears twice: remove one" for name in repeated]
    unmatched = list(absent)
    for name in extra:
        meant = _meant_column(name, unmatched)
        if meant is not None:
            faults.append(f"rename {exact_text.quote_cell(name)} to {meant!r}")
            unmatched.remove(meant)
        elif not name.strip() or name.startswith(("Unnamed: ", "__index_level_")):
            faults.append("remove the unnamed column (in pandas, save with index=False)")
        else:
            reason = ", which the name gives" if name == MODEL else ""
            faults.append(f"remove {exact_text.quote_cell(name)}{reason}")
    faults += [f"add {name!r}" for name in unmatched]
    if faults:
        message = f"the columns must be {', '.join(expected)}, in any order: {listing(faults, 10)}."
        log.add("bad_columns", message, line=1 if log.unit == "line" else None, count=len(faults))
    return not absent and not repeated


def _meant_column(name: str, absent: Sequence[str]) -> str | None:
    """Return the absent column of which a name is an alias, or else a misspelling."""
    for column in absent:
        if fold(name) in (fold(column), *FORECAST_ALIASES.get(column, ())):
            return column
    return next((column for column in absent if nearest(name, [column])), None)


def check_types(stored: StoredTable, types: Mapping[str, pa.DataType], log: FaultLog) -> bool:
    """Check that a binary file's types are the hub's in kind, and return whether its cells can be
    compared.
    """
    if stored.is_csv:
        return True
    stored_kinds = {name: exact_text.kind_of(stored.table.schema.field(name).type) for name in types}
    wrong = [name for name, kind in stored_kinds.items() if kind != exact_text.kind_of(types[name])]
    if wrong:
        faults = [
            f"{name} is stored as {stored_kinds[name]}, not {exact_text.kind_of(types[name])}"
            for name in wrong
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
    stored: StoredTable,
    types: Mapping[str, pa.DataType],
    value_column: str,
    lists_na: Collection[str],
    log: FaultLog,
) -> CheckedTable:
    """Take the columns in `types` as text, and `value_column` as numbers, flagging any cell that is none."""
    columns = {}
    for name in (name for name in types if name != value_column):
        column = exact_text.coded(stored.table[name])
        columns[name] = from_text(column, types[name], name in lists_na) if stored.is_csv else column
    table = CheckedTable(columns, np.empty(0), stored.lines, log)
    table.values = read_numbers(table, stored.table[value_column], value_column, types[value_column])
    return table


def from_text(column: Coded, dtype: pa.DataType, lists_na: bool) -> Coded:
    """Read cells as a CSV's are: a blank is missing, as is NA unless listed, and TRUE or True is true."""
    readings = {'""': exact_text.MISSING}
    if not lists_na:
        readings["NA"] = exact_text.MISSING
    if dtype == pa.bool_():
        readings |= {"TRUE": "true", "True": "true", "FALSE": "false", "False": "false"}
    if readings.keys().isdisjoint(column.labels):
        return column
    return column.map(lambda text: readings.get(text, text)).distinct()


def read_numbers(table: CheckedTable, column: pa.ChunkedArray, name: str, dtype: pa.DataType) -> Vector:
    """Return a column as floats. A cell that does not read as `dtype` is flagged, and becomes NaN."""
    if exact_text.kind_of(column.type) in ("floats", "integers") and not pa.types.is_dictionary(column.type):
        return np.asarray(column.to_numpy(), dtype=float)
    texts = from_text(exact_text.coded(column), dtype, lists_na=False)
    unread = check_text(table, name, texts, dtype)
    numbers = [np.nan if not text or text in unread else _number(text) for text in texts.labels]
    table.unread = texts.isin(unread)
    return np.array(numbers, dtype=float)[texts.codes]


def _number(text: str) -> float:
    return int(text, 16) if "x" in text.lower() else spelling.number_of(text)  # Arrow reads 0x1F too


def check_text(table: CheckedTable, name: str, column: Coded, dtype: pa.DataType) -> set[str]:
    """Flag the cells that do not read as a type, and return their text."""
    unread = set(exact_text.unreadable(column.labels, dtype))
    if unread and len(rows := np.flatnonzero(column.isin(unread))):
        kind = exact_text.kind_of(dtype)
        cell = exact_text.quote_cell(column.labels[column.codes[rows[0]]])
        message = f"{name} is {cell}, but the hub reads this column as {_KIND_WORDS.get(kind, kind)}."
        table.flag(rows, "wrong_type", message)
    return unread
