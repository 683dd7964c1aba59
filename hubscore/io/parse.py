"""One file's bytes to columns. Clean CSV and Parquet go through Arrow; the rest through `text`."""

import csv
import gzip
import io
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.csv

from hubscore.errors import HubscoreError
from hubscore.formulas.arrays import Index, Vector
from hubscore.io import messy_csv
from hubscore.io.cloud_path import AnyPath
from hubscore.io.messy_csv import FileError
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

_CHUNK = 1 << 22
_LONG, _PEEKED_ROWS = 1 << 20, 12
_KEYS = pa.dictionary(pa.int32(), pa.string())
_TEXT_TYPES = (pa.string(), pa.large_string(), pa.binary(), pa.large_binary())


@dataclass(frozen=True)
class FileColumns:
    """What a kind of file holds: the column of numbers that it must have, and other names for columns."""

    number: str | None
    aliases: Mapping[str, tuple[str, ...]]
    task_ids: Sequence[str] = ()
    rename: Renames | None = None

    def names(self, headers: Sequence[str]) -> list[str | None]:
        return standard_names(headers, self.aliases, self.task_ids, fold_all=True, rename=self.rename)

    @property
    def expected(self) -> set[str]:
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
class Parsed:
    columns: dict[str, Coded | Vector]
    lines: Index
    separator: str = ","
    notes: list[str] = field(default_factory=list)


def parse(path: AnyPath, layout: FileColumns, limits: Limits) -> Parsed:
    data = read_contents(path, limits)
    if data.startswith(b"PAR1") or path.suffix.lower() in (".parquet", ".pq"):
        return _binary(data, "Parquet", layout, limits)
    if data.startswith((b"ARROW1", b"FEA1")) or path.suffix.lower() in (".arrow", ".feather"):
        return _binary(data, "Arrow", layout, limits)
    parsed = _clean_csv(data, layout, limits) or _other_text(data, layout, limits)
    # Many sound submissions end so, and their own checks tend to show a cut. Other tables have none.
    if layout.number != VALUE and data[-1:] in b"0123456789." and [*parsed.columns][-1:] == [layout.number]:
        parsed.notes.append("no line end after the last number (check that it is whole)")
    return parsed


def parse_together(
    contents: Sequence[bytes], layout: FileColumns, limits: Limits
) -> tuple[Parsed, list[int]] | None:
    """Clean CSV files with one header line, and each one's number of rows; None if any is not clean."""
    start = len(header_line(contents[0]))
    parts, sizes = [memoryview(contents[0])[:start]], []
    for data in contents:
        ending = b"" if data.endswith(b"\n") else b"\n"
        parts += [memoryview(data)[start:], memoryview(ending)]
        line_ends = np.frombuffer(data, np.uint8)[start:] == ord("\n")
        sizes.append(int(np.count_nonzero(line_ends)) + len(ending))
    parsed = _clean_csv(b"".join(parts), layout, limits) if start and all(sizes) else None
    if parsed is None or len(parsed.lines) != sum(sizes):
        return None
    parsed.lines = np.concatenate([parsed.lines[:size] for size in sizes])
    return parsed, sizes


def header_line(data: bytes) -> bytes:
    return data[: data.find(b"\n", 0, 1 << 16) + 1]


def _other_text(data: bytes, layout: FileColumns, limits: Limits) -> Parsed:
    headers, columns, lines, separator, notes = messy_csv.parse(data, layout.expected, limits)
    named = {name: column for name, column in zip(layout.names(headers), columns, strict=True) if name}
    return Parsed(dict(named), lines, separator, notes)


def read_contents(path: AnyPath, limits: Limits) -> bytes:
    try:
        limits.check("file_bytes", path.stat().st_size, "its size")
        with path.open("rb") as file:
            # The size that stat gives says nothing about a pipe or a device.
            data = file.read() if path.is_file() else file.read(limits.file_bytes + 1)
        limits.check("file_bytes", len(data), "its size")
        if not data.startswith(b"\x1f\x8b"):
            return data
        size = 0
        with gzip.GzipFile(
            fileobj=io.BytesIO(data)
        ) as stream:  # measured first, so a refusal takes no memory
            while chunk := stream.read(_CHUNK):
                size += len(chunk)
                limits.check("file_bytes", size, "its size once decompressed")
        return gzip.decompress(data)
    except (EOFError, gzip.BadGzipFile, zlib.error):
        raise FileError("the compressed file is cut off or corrupt. Save it again.") from None
    except OSError as error:
        raise FileError(
            f"cannot read the file: {error.strerror}. Check that it exists and may be read."
        ) from None


def _clean_csv(data: bytes, layout: FileColumns, limits: Limits) -> Parsed | None:
    """UTF-8, commas, a header on the first line and plain numbers; None for anything else."""
    first = header_line(data)
    try:
        headers = next(csv.reader([first[:-1].decode("utf-8-sig").removesuffix("\r")]))
    except (UnicodeDecodeError, csv.Error):
        return None
    if (
        not 2 <= len(headers) <= limits.columns
        or b"\0" in data
        or data[-200:].rstrip().rpartition(b",")[2].count(b'"') % 2
    ):
        return None
    names = layout.names(headers)
    if (
        layout.number not in names
        or layout.number is None
        or any('"' in header or ";" in header for header in headers)
    ):
        return None
    places, steady = [str(i) for i in range(len(names))], _steady_columns(data, len(first))
    kinds = [
        pa.float64() if name == layout.number else pa.string() if i in steady else _KEYS
        for i, name in enumerate(names)
    ]
    try:
        table = pyarrow.csv.read_csv(
            pa.py_buffer(data).slice(len(first)),
            pyarrow.csv.ReadOptions(
                use_threads=False, column_names=places, block_size=min(len(data), 1 << 30)
            ),
            # Blank lines become blank rows, which keeps the line numbers right.
            pyarrow.csv.ParseOptions(ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(
                column_types=dict(zip(places, kinds, strict=True)),
                null_values=list(spelling.MISSING - spelling.MAY_BE_CATEGORIES),
                check_utf8=False,  # each distinct label is checked, once, as it is decoded
            ),
        )
        # Unnamed columns too: a stray quote in one would swallow rows.
        columns = _columns(table, [name or f" {i}" for i, name in enumerate(names)], layout)
    except (pa.ArrowException, UnicodeDecodeError):
        return None
    coded = (column for column in columns.values() if isinstance(column, Coded))
    if any("\n" in every or '"' in every for every in ("".join(column.labels) for column in coded)):
        return None
    named = {name: columns[name] for name in names if name}
    return Parsed(named, np.arange(2, len(table) + 2, dtype=np.int32))


def _steady_columns(data: bytes, start: int) -> list[int]:
    """A guess at the columns of a long file that come in runs, and are quicker to code after parsing."""
    if len(data) < _LONG:
        return []
    rows = [line.split(b",") for line in data[start : start + 4096].split(b"\n")[:-1][:_PEEKED_ROWS]]
    return [i for i, cells in enumerate(zip(*rows, strict=False)) if len(set(cells)) <= 2]


@contextmanager
def _unless_corrupt(kind: str) -> Iterator[None]:
    try:
        yield
    except HubscoreError:
        raise
    except (pa.ArrowException, OSError, ValueError, OverflowError) as error:
        reason = "".join(filter(str.isprintable, str(error)[:120])).rstrip(". ")
        raise FileError(f"the {kind} file is cut off or corrupt ({reason}). Save it again.") from None


def read_binary(data: bytes, kind: Literal["Parquet", "Arrow"], limits: Limits) -> tuple[pa.Table, pa.Schema]:
    """A table, and its schema as stored: Parquet's text is read as dictionaries."""
    with _unless_corrupt(kind):
        table, schema = (_read_parquet if kind == "Parquet" else _read_arrow)(data, limits)
        table.validate(full=True)
        return table, schema


def _binary(data: bytes, kind: Literal["Parquet", "Arrow"], layout: FileColumns, limits: Limits) -> Parsed:
    table, _ = read_binary(data, kind, limits)
    with _unless_corrupt(kind):
        columns = _columns(table, layout.names(table.column_names), layout)
    return Parsed(columns, np.arange(1, len(table) + 1, dtype=np.int32))


def _read_parquet(data: bytes, limits: Limits) -> tuple[pa.Table, pa.Schema]:
    from pyarrow import parquet

    about = parquet.read_metadata(pa.BufferReader(data))
    limits.check("columns", about.num_columns, f"its number of columns, {about.num_columns:,},")
    stored = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
    limits.check(
        "file_bytes", max(stored, about.num_rows * about.num_columns * 4), "its size once decompressed"
    )
    schema = about.schema.to_arrow_schema()
    texts = [column.name for column in schema if column.type in _TEXT_TYPES]
    file = parquet.ParquetFile(pa.BufferReader(data), read_dictionary=texts, page_checksum_verification=True)
    return file.read(use_threads=False), schema


def _read_arrow(data: bytes, limits: Limits) -> tuple[pa.Table, pa.Schema]:
    """Arrow IPC, as a file (Feather) or as a stream."""
    if data.startswith(b"ARROW1"):
        file = pa.ipc.open_file(data)
        schema, parts = file.schema, map(file.get_batch, range(file.num_record_batches))
    else:
        schema = (parts := pa.ipc.open_stream(data)).schema
    limits.check("columns", len(schema), f"its number of columns, {len(schema):,},")
    batches, size = [], 0
    for batch in parts:
        size += max(batch.nbytes, batch.num_rows * batch.num_columns * 4)
        limits.check("file_bytes", size, "its size once decompressed")
        batches.append(batch)
    return pa.Table.from_batches(batches, schema), schema


def _columns(table: pa.Table, names: Sequence[str | None], layout: FileColumns) -> dict[str, Coded | Vector]:
    columns: dict[str, Coded | Vector] = {}
    for name, chunks in zip(names, table.columns, strict=True):
        if name is None:
            continue
        if pa.types.is_nested(chunks.type):
            raise FileError(f"the column {name!r} holds lists or records. Give one value in each cell.")
        array = chunks.chunk(0) if chunks.num_chunks == 1 else chunks.combine_chunks()
        if name == layout.number and (pa.types.is_floating(array.type) or pa.types.is_integer(array.type)):
            columns[name] = array.to_numpy(zero_copy_only=False).astype(float, copy=False)
            continue
        if pa.types.is_null(array.type) or array.type == pa.string_view():
            array = array.cast(pa.string())
        codes, distinct = arrow_text.encode(array)
        cells = (
            distinct.cast(pa.large_string()) if distinct.type in _TEXT_TYPES[2:] else distinct
        ).to_pylist()
        if distinct.type != pa.string() or distinct.null_count:
            cells = [
                *map(
                    spelling.text_of, np.array(cells, np.float32) if distinct.type == pa.float32() else cells
                )
            ]
        columns[name] = Coded(codes, [*cells, ""] if array.null_count else cells)
    return columns
