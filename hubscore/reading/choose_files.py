"""Which of a hub's files a filter can do without.

A hub keeps one model's forecasts for one round in each file, and names it so. Some files are misnamed, so a
local file is skipped only if its first and last rows, or its Parquet statistics, do not contradict its name.
"""

import csv
from collections.abc import Sequence
from pathlib import Path

import pyarrow as pa

from hubscore.keys import frames, spelling
from hubscore.keys.column_names import FORECAST_ALIASES, MODEL, MODEL_PARTS, fold
from hubscore.reading.find_files import InputFile
from hubscore.reading.reader import Reader
from hubscore.tables import filters

_PEEK_BYTES = 1024


def named_values(source: InputFile, reading: Reader) -> dict[str, str]:
    """What the folders and name of one of a hub's files say that it holds."""
    found = dict(source.partition)
    if source.frame is None and source.hub is not None and not reading.rename.pairs:
        found.setdefault(MODEL, source.model)
        if reading.config and reading.config.round_column and source.round in reading.config.rounds:
            found.setdefault(reading.config.round_column, str(source.round))
    return found


def is_true_to_name(source: InputFile, column: str, value: str) -> bool:
    if not isinstance(source.path, Path):
        return True
    try:
        cells = (_parquet_ends if source.path.suffix.lower() in (".parquet", ".pq") else _csv_ends)(
            source.path
        )
    except (OSError, ValueError, csv.Error, pa.ArrowException):
        return True
    if column == MODEL and all(name in cells for name in MODEL_PARTS):
        return False
    names = (column, *FORECAST_ALIASES.get(column, ()))
    return all(text == value for name in names for text in cells.get(name, ()))


def _csv_ends(path: Path) -> dict[str, list[str]]:
    with pa.OSFile(str(path)) as file:
        start = file.read(_PEEK_BYTES).decode("utf-8-sig", errors="replace").splitlines()
        file.seek(max(0, file.size() - _PEEK_BYTES))
        end = file.read().decode(errors="replace").strip().splitlines()
    header, *rows = csv.reader([*start[:2], *end[-1:]], delimiter=max(",;\t", key="".join(start[:1]).count))
    rows = [row for row in rows if len(row) == len(header)]
    return {fold(name): [row[i].strip() for row in rows] for i, name in enumerate(header)}


def _parquet_ends(path: Path) -> dict[str, list[str]]:
    from pyarrow import parquet

    about, found = parquet.read_metadata(path), dict[str, list[str]]()
    for group in map(about.row_group, range(about.num_row_groups)):
        for column in map(group.column, range(group.num_columns)):
            if (ends := column.statistics) is not None and ends.has_min_max:
                found.setdefault(fold(column.path_in_schema), []).extend(
                    map(spelling.text_of, (ends.min, ends.max))
                )
    return found


def wanted(
    sources: Sequence[InputFile],
    conditions: Sequence[filters.Condition],
    reading: Reader,
    seen: dict[str, set[str]],
) -> list[InputFile]:
    """The files whose rows may meet all the conditions. What the others' names say is added to `seen`."""
    keep, values = (
        [True] * len(sources),
        [named_values(source, reading) for source in sources] if conditions else [],
    )
    spellings = reading.config.spellings if reading.config else {}
    for column in dict.fromkeys(name for own in values for name in own):
        if own := [condition for condition in conditions if condition.column == fold(column)]:
            table = frames.frame({column: [named.get(column, "") for named in values]}, len(values))
            for i, passes in enumerate(filters.passing(spelling.with_exact_codes(table, spellings), own)):
                if keep[i] and not passes and column in values[i]:
                    keep[i] = not is_true_to_name(sources[i], column, values[i][column])
    note_skipped([source for source, kept in zip(sources, keep, strict=True) if not kept], reading, seen)
    return [source for source, kept in zip(sources, keep, strict=True) if kept]


def note_skipped(sources: Sequence[InputFile], reading: Reader, seen: dict[str, set[str]]) -> None:
    for column, value in {named for source in sources for named in named_values(source, reading).items()}:
        seen.setdefault(fold(column), set()).update(spelling.match_keys([value], column))
