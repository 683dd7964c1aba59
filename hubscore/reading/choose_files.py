"""Which of a hub's files a filter can do without.

A hub keeps one model's forecasts for one round in each file, and names it so. Some files are misnamed, so a
local file is skipped only if its first and last rows, or its Parquet statistics, do not contradict its name.
"""

import csv
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TypeAlias

import pyarrow as pa

from hubscore.keys import frames, spelling
from hubscore.keys.column_names import FORECAST_ALIASES, MODEL, MODEL_PARTS, fold
from hubscore.reading.find_files import InputFile
from hubscore.reading.reader import Reader
from hubscore.tables import filters

SeenValues: TypeAlias = Mapping[str, set[str]]  # the values that were met in each of some columns

_PEEK_BYTES = 1024


def split_by_name(
    files: Sequence[InputFile], conditions: Sequence[filters.Condition], reader: Reader
) -> tuple[list[InputFile], list[InputFile]]:
    """Return the files whose rows may meet all the conditions, and those whose names rule that out."""
    if not conditions:
        return list(files), []
    named = [values_in_name(file, reader) for file in files]
    spellings = reader.config.spellings if reader.config else {}
    skipped: set[int] = set()
    for column in dict.fromkeys(column for values in named for column in values):
        on_column = [condition for condition in conditions if condition.column == fold(column)]
        if not on_column:
            continue
        table = frames.frame({column: [values.get(column, "") for values in named]}, len(files))
        passing = filters.passing(spelling.with_exact_codes(table, spellings), on_column)
        for i, values in enumerate(named):
            name_fails = i not in skipped and not passing[i] and column in values
            if name_fails and is_true_to_name(files[i], column, values[column]):
                skipped.add(i)
    return [file for i, file in enumerate(files) if i not in skipped], [files[i] for i in sorted(skipped)]


def values_in_name(file: InputFile, reader: Reader) -> dict[str, str]:
    """Return what the folders and the name of one of a hub's files say that it holds, by column."""
    values, config = dict(file.partition), reader.config
    if file.frame is None and file.hub is not None and not reader.rename.pairs:
        values.setdefault(MODEL, file.model)
        if config and config.round_column and file.round in config.rounds:
            values.setdefault(config.round_column, str(file.round))
    return values


def values_in_names(files: Sequence[InputFile], reader: Reader) -> SeenValues:
    """Return the values that some files are named for, so that they count as seen without being read."""
    pairs = {pair for file in files for pair in values_in_name(file, reader).items()}
    return merge_seen({fold(column): set(spelling.match_keys([value], column))} for column, value in pairs)


def merge_seen(parts: Iterable[SeenValues]) -> dict[str, set[str]]:
    """Return all the values that were met in each column."""
    seen: dict[str, set[str]] = {}
    for part in parts:
        for column, values in part.items():
            seen.setdefault(column, set()).update(values)
    return seen


def is_true_to_name(file: InputFile, column: str, value: str) -> bool:
    """Say whether a glance at a file bears out that a column holds only the value in its name.

    A file that is in the cloud, or cannot be read, is taken at its word.
    """
    if not isinstance(file.path, Path):
        return True
    read_ends = _parquet_ends if file.path.suffix.lower() in (".parquet", ".pq") else _csv_ends
    try:
        cells = read_ends(file.path)
    except (OSError, ValueError, csv.Error, pa.ArrowException):
        return True
    if column == MODEL and all(name in cells for name in MODEL_PARTS):  # the rows name their own model
        return False
    headers = (column, *FORECAST_ALIASES.get(column, ()))
    return all(text == value for header in headers for text in cells.get(header, ()))


def _csv_ends(path: Path) -> dict[str, list[str]]:
    """Return the cells of the first and the last row of a CSV file, by column."""
    with pa.OSFile(str(path)) as file:
        start = file.read(_PEEK_BYTES).decode("utf-8-sig", errors="replace").splitlines()
        file.seek(max(0, file.size() - _PEEK_BYTES))
        end = file.read().decode(errors="replace").strip().splitlines()
    header_line = "".join(start[:1])
    delimiter = max(",;\t", key=header_line.count)
    header, *rows = csv.reader([*start[:2], *end[-1:]], delimiter=delimiter)
    rows = [row for row in rows if len(row) == len(header)]
    return {fold(name): [row[i].strip() for row in rows] for i, name in enumerate(header)}


def _parquet_ends(path: Path) -> dict[str, list[str]]:
    """Return the least and the greatest value in each row group of a Parquet file, by column."""
    from pyarrow import parquet

    metadata, cells = parquet.read_metadata(path), dict[str, list[str]]()
    for group in map(metadata.row_group, range(metadata.num_row_groups)):
        for column in map(group.column, range(group.num_columns)):
            statistics = column.statistics
            if statistics is not None and statistics.has_min_max:
                ends = [spelling.text_of(statistics.min), spelling.text_of(statistics.max)]
                cells.setdefault(fold(column.path_in_schema), []).extend(ends)
    return cells
