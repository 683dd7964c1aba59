"""Turns one file's bytes into columns. Arrow reads clean CSV and Parquet, and `messy_csv` the rest."""

import csv
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.csv

from hubscore.errors import HubscoreError
from hubscore.formulas.arrays import Index
from hubscore.io import messy_csv
from hubscore.io.cloud_path import AnyPath
from hubscore.io.file_bytes import read_contents
from hubscore.io.messy_csv import FileError
from hubscore.io.repeated_keys import Columns, parse_in_runs
from hubscore.keys import arrow_text, spelling
from hubscore.keys.codes import Coded
from hubscore.keys.column_names import (
    DATE,
    HORIZON,
    ID,
    LOCATION,
    TARGET,
    VALUE,
    Renames,
    fold,
    standard_names,
)
from hubscore.limits import Limits

_LEAST_CELL_BYTES = 4  # what a cell takes in memory, however well it was compressed
_CODED_TEXT = pa.dictionary(pa.int32(), pa.string())
_BYTES_TYPES = (pa.binary(), pa.large_binary())
_TEXT_TYPES = (pa.string(), pa.large_string(), *_BYTES_TYPES)


@dataclass(frozen=True)
class FileColumns:
    """What a kind of file holds: the column of numbers that it must have, and other names for columns."""

    number: str | None
    aliases: Mapping[str, tuple[str, ...]]
    task_ids: Sequence[str] = ()
    rename: Renames | None = None

    def names(self, headers: Sequence[str]) -> list[str | None]:
        """Give each header its standard name, or None if its column is unnamed."""
        return standard_names(headers, self.aliases, self.task_ids, fold_all=True, rename=self.rename)

    def written(self, headers: Sequence[str]) -> dict[str, str]:
        """Map each column's standard name to its header, as the file or the caller's rename spells it."""
        renamed = self.rename.apply(headers, self.task_ids) if self.rename else headers
        return {name: str(header) for name, header in zip(self.names(headers), renamed, strict=True) if name}

    @property
    def expected(self) -> set[str]:
        """The folded names by which a line can be recognised as the header."""
        others = [other for names in self.aliases.values() for other in names]
        return {
            self.number or "",
            DATE,
            HORIZON,
            ID,
            LOCATION,
            TARGET,
            *self.aliases,
            *others,
            *map(fold, self.task_ids),
            *(self.rename.pairs if self.rename else ()),
        } - {""}


@dataclass
class ParsedFile:
    """A file's columns under their standard names, with notes on anything unusual in its format."""

    columns: Columns
    lines: Index  # each row's line in a text file, or its position from 1 in any other
    separator: str = ","
    notes: list[str] = field(default_factory=list)
    headers: dict[str, str] = field(default_factory=dict)  # as they were written, by standard name


def parse(path: AnyPath, layout: FileColumns, limits: Limits) -> ParsedFile:
    """Read a CSV, Parquet or Arrow file, which may be gzipped, into columns."""
    data = read_contents(path, limits)
    if data.startswith(b"PAR1") or path.suffix.lower() in (".parquet", ".pq"):
        return _parse_binary(data, "Parquet", layout, limits)
    if data.startswith((b"ARROW1", b"FEA1")) or path.suffix.lower() in (".arrow", ".feather"):
        return _parse_binary(data, "Arrow", layout, limits)
    parsed = _parse_clean_csv(data, layout, limits) or _parse_messy_csv(data, layout, limits)
    ends_in_number = data[-1:] in b"0123456789." and [*parsed.columns][-1:] == [layout.number]
    # Many sound submissions end so, and their own checks tend to show a cut. Other tables have none.
    if ends_in_number and layout.number != VALUE:
        parsed.notes.append("no line end after the last number (check that it is whole)")
    return parsed


def parse_together(
    contents: Sequence[bytes], layout: FileColumns, limits: Limits
) -> tuple[ParsedFile, list[int]] | None:
    """Parse CSV files that share a header line as one table, and count each file's rows.

    Returns None unless every file is clean.
    """
    header_bytes = len(header_line(contents[0]))
    parts, row_counts = [memoryview(contents[0])[:header_bytes]], []
    for data in contents:
        ending = b"" if data.endswith(b"\n") else b"\n"
        parts += [memoryview(data)[header_bytes:], memoryview(ending)]
        line_ends = np.frombuffer(data, np.uint8)[header_bytes:] == ord("\n")
        row_counts.append(int(np.count_nonzero(line_ends)) + len(ending))
    try:
        parsed = (
            _parse_clean_csv(b"".join(parts), layout, limits) if header_bytes and all(row_counts) else None
        )
    except HubscoreError:  # it is reported when the file is read alone
        return None
    if parsed is None or len(parsed.lines) != sum(row_counts):
        return None
    parsed.lines = np.concatenate([parsed.lines[:row_count] for row_count in row_counts])
    return parsed, row_counts


def header_line(data: bytes) -> bytes:
    """Return a file's first line with its line end, or nothing if no line ends in the first 64 KiB."""
    return data[: data.find(b"\n", 0, 1 << 16) + 1]


def _parse_messy_csv(data: bytes, layout: FileColumns, limits: Limits) -> ParsedFile:
    headers, columns, lines, separator, notes = messy_csv.parse(data, layout.expected, limits)
    named = {name: column for name, column in zip(layout.names(headers), columns, strict=True) if name}
    return ParsedFile(dict(named), lines, separator, notes, layout.written(headers))


def _parse_clean_csv(data: bytes, layout: FileColumns, limits: Limits) -> ParsedFile | None:
    """Parse UTF-8 with commas, a header on the first line and plain numbers. Return None for all else."""
    header_bytes = header_line(data)
    try:
        headers = next(csv.reader([header_bytes[:-1].decode("utf-8-sig").removesuffix("\r")]))
    except (UnicodeDecodeError, csv.Error):
        return None
    ends_inside_quotes = data[-200:].rstrip().rpartition(b",")[-1].count(b'"') % 2 == 1
    if not 2 <= len(headers) <= limits.columns or b"\0" in data or ends_inside_quotes:
        return None
    messy_csv.refuse_merge_conflict(data)
    names = layout.names(headers)
    if (
        layout.number not in names
        or layout.number is None
        or any('"' in header or ";" in header for header in headers)
    ):
        return None
    # Unnamed columns are parsed too: a stray quote in one would swallow rows.
    all_names = [name or f" {i}" for i, name in enumerate(names)]
    parse_lines, start = partial(_parse_clean_lines, layout=layout), len(header_bytes)
    columns = parse_in_runs(data, start, all_names, parse_lines)
    columns = columns or parse_lines(pa.py_buffer(data)[start:], all_names)
    if columns is None:
        return None
    lines = np.arange(2, len(columns[layout.number]) + 2, dtype=np.int32)
    return ParsedFile({name: columns[name] for name in names if name}, lines, headers=layout.written(headers))


def _parse_clean_lines(text: pa.Buffer, names: Sequence[str], layout: FileColumns) -> Columns | None:
    """Parse lines of these columns. Return None if one has others, or a cell holds a quote or a line end."""
    types = {str(i): pa.float64() if name == layout.number else _CODED_TEXT for i, name in enumerate(names)}
    try:
        table = pyarrow.csv.read_csv(
            text,
            pyarrow.csv.ReadOptions(
                use_threads=False, column_names=list(types), block_size=min(len(text) + 1, 1 << 30)
            ),
            # Blank lines become blank rows, which keeps the line numbers right.
            pyarrow.csv.ParseOptions(ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(
                column_types=types,
                null_values=list(spelling.MISSING - spelling.MAY_BE_CATEGORIES),
                check_utf8=False,  # each distinct label is checked, once, as it is decoded
            ),
        )
        columns = _to_columns(table, names, layout)
    except (pa.ArrowException, UnicodeDecodeError):
        return None
    labels = "".join("".join(column.labels) for column in columns.values() if isinstance(column, Coded))
    return None if "\n" in labels or '"' in labels else columns


@contextmanager
def _unless_corrupt(kind: str) -> Iterator[None]:
    """Turn Arrow's failure to read a file into a FileError."""
    try:
        yield
    except HubscoreError:
        raise
    except (pa.ArrowException, OSError, ValueError, OverflowError) as error:
        reason = "".join(filter(str.isprintable, str(error)[:120])).rstrip(". ")
        raise FileError(f"the {kind} file is cut off or corrupt ({reason}). Save it again.") from None


def read_binary(data: bytes, kind: Literal["Parquet", "Arrow"], limits: Limits) -> tuple[pa.Table, pa.Schema]:
    """Read a table, and its schema as stored. The two differ: Parquet text is read as dictionaries."""
    with _unless_corrupt(kind):
        table, schema = (_read_parquet if kind == "Parquet" else _read_arrow)(data, limits)
        table.validate(full=True)
        return table, schema


def _parse_binary(
    data: bytes, kind: Literal["Parquet", "Arrow"], layout: FileColumns, limits: Limits
) -> ParsedFile:
    table, _ = read_binary(data, kind, limits)
    with _unless_corrupt(kind):
        columns = _to_columns(table, layout.names(table.column_names), layout)
    lines = np.arange(1, len(table) + 1, dtype=np.int32)
    return ParsedFile(columns, lines, headers=layout.written(table.column_names))


def _read_parquet(data: bytes, limits: Limits) -> tuple[pa.Table, pa.Schema]:
    """Read Parquet, once its metadata shows that it is within the limits."""
    from pyarrow import parquet

    metadata = parquet.read_metadata(pa.BufferReader(data))
    limits.check("columns", metadata.num_columns, f"its number of columns, {metadata.num_columns:,},")
    stored_bytes = sum(metadata.row_group(i).total_byte_size for i in range(metadata.num_row_groups))
    limits.check(
        "file_bytes",
        max(stored_bytes, metadata.num_rows * metadata.num_columns * _LEAST_CELL_BYTES),
        "its size once decompressed",
    )
    schema = metadata.schema.to_arrow_schema()
    text_columns = [column.name for column in schema if column.type in _TEXT_TYPES]
    file = parquet.ParquetFile(
        pa.BufferReader(data), read_dictionary=text_columns, page_checksum_verification=True
    )
    return file.read(use_threads=False), schema


def _read_arrow(data: bytes, limits: Limits) -> tuple[pa.Table, pa.Schema]:
    """Read Arrow IPC, as a file (Feather) or as a stream, stopping if it exceeds the limits."""
    if data.startswith(b"ARROW1"):
        file = pa.ipc.open_file(data)
        schema, parts = file.schema, map(file.get_batch, range(file.num_record_batches))
    else:
        parts = pa.ipc.open_stream(data)
        schema = parts.schema
    limits.check("columns", len(schema), f"its number of columns, {len(schema):,},")
    batches, size = [], 0
    for batch in parts:
        size += max(batch.nbytes, batch.num_rows * batch.num_columns * _LEAST_CELL_BYTES)
        limits.check("file_bytes", size, "its size once decompressed")
        batches.append(batch)
    return pa.Table.from_batches(batches, schema), schema


def _to_columns(table: pa.Table, names: Sequence[str | None], layout: FileColumns) -> Columns:
    """Convert the named columns of a table: the column of numbers to floats, and the others to codes."""
    columns: Columns = {}
    for name, chunks in zip(names, table.columns, strict=True):
        if name is None:
            continue
        if pa.types.is_nested(chunks.type):
            raise FileError(f"the column {name!r} holds lists or records. Give one value in each cell.")
        array = arrow_text.in_one_piece(chunks)
        if name == layout.number and (pa.types.is_floating(array.type) or pa.types.is_integer(array.type)):
            columns[name] = array.to_numpy(zero_copy_only=False).astype(float, copy=False)
        else:
            columns[name] = _to_coded(array)
    return columns


def _to_coded(array: pa.Array) -> Coded:
    """Turn an Arrow array into codes and text labels, with a blank label for its nulls."""
    if pa.types.is_null(array.type) or array.type == pa.string_view():
        array = array.cast(pa.string())
    codes, distinct = arrow_text.encode(array)
    cells = (distinct.cast(pa.large_string()) if distinct.type in _BYTES_TYPES else distinct).to_pylist()
    if distinct.type == pa.float32():
        cells = np.array(cells, np.float32)  # as Python floats, they would be written with spurious digits
    if distinct.type != pa.string() or distinct.null_count:
        cells = list(map(spelling.text_of, cells))
    return Coded(codes, [*cells, ""] if array.null_count else cells)
