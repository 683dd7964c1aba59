"""Read a file that has a column for each quantile level, as `from_wide` reads such a frame."""

import re
from collections.abc import Sequence
from dataclasses import asdict

import numpy as np
import pandas as pd

from hubscore.errors import HubscoreError
from hubscore.formulas.arrays import Vector
from hubscore.io import messy_csv
from hubscore.io.messy_csv import FileError
from hubscore.io.parse import ParsedFile
from hubscore.keys import dates, spelling
from hubscore.keys.codes import Coded, stack
from hubscore.keys.column_names import (
    DATE,
    ID,
    MODEL,
    OBSERVED,
    SAMPLE_COLUMNS,
    TARGET,
    TARGET_DATES,
    TYPE,
    VALUE,
    fold,
)
from hubscore.keys.output_types import type_of
from hubscore.limits import Limits
from hubscore.problems import WARNING, Problem, place
from hubscore.reading.find_files import InputFile
from hubscore.tables import wide_headers
from hubscore.tables.wide import OTHER_DATES, lengthen
from hubscore.tables.wide_headers import ALIASES, UnclearHeaders
from hubscore.tables.wide_points import POINT_NAMES

_ROW = "_row"  # stands for a row's tasks while the table is lengthened


def is_wide(parsed: ParsedFile) -> bool:
    """Tell whether a file of forecasts has its levels in the header, and no column of them."""
    if ID in parsed.columns or any(name in parsed.columns for name in SAMPLE_COLUMNS):
        return False
    output_types = parsed.columns.get(TYPE)
    if isinstance(output_types, Coded) and set(map(type_of, output_types.used())) - {"quantile", ""}:
        return False
    return sum(map(wide_headers.names_quantile, _headers(parsed).values())) > 1


def lengthen_file(
    file: InputFile, parsed: ParsedFile, declared: Sequence[str], limits: Limits
) -> tuple[ParsedFile, list[Problem]]:
    """Give a wide file a row for each value, each with the line that it came from. Also return any doubts."""
    headers = _headers(parsed)
    if fold(headers.get(VALUE)) == VALUE:
        raise HubscoreError(
            "the file has a column for each level, and also one named 'value'. Name that one median, mean "
            "or observed."
        )
    models = wide_headers.models_named(headers.values())
    forecast_columns = [
        name
        for name, header in headers.items()
        if wide_headers.names_forecast(header, models) or header in models or _is_point(parsed, name)
    ]
    frame = _numbers(parsed, forecast_columns).rename(columns=headers)
    frame[_ROW] = np.arange(len(frame))
    keys = {
        name: column
        for name, column in parsed.columns.items()
        if name not in (*forecast_columns, TYPE) and isinstance(column, Coded)
    }
    has_number = frame.drop(columns=_ROW).notna().any(axis=1).to_numpy()
    is_filled = np.logical_or.reduce([has_number, *(key.where(bool) for key in keys.values())])
    if len(models) == 1 and _names_its_model(file, set(keys)):
        frame.columns.name = MODEL  # so what the headers start with is in no doubt, and goes unread
    try:
        table, _, doubts = lengthen(
            frame[is_filled], task_ids=[_ROW], limits=asdict(limits), unnamed_model=""
        )
    except UnclearHeaders as error:
        raise HubscoreError(f"{error.doubt.fault} {error.doubt.for_file}") from None

    rows = table[_ROW].to_numpy()
    columns: dict[str, Coded | Vector] = {name: column.take(rows) for name, column in keys.items()}
    _give_standard_names(columns, declared)
    for name in _named_in_headers(table, file, in_columns=set(keys)):
        columns[name] = spelling.labels(table[name])
    columns |= {TYPE: spelling.labels(table[TYPE]), ID: spelling.labels(table[ID])}
    columns[VALUE] = table[VALUE].to_numpy(copy=True)
    notes = [*parsed.notes, "a column for each level"]
    problems = [
        Problem(WARNING, "doubtful_header", f"{place(file.name)}{doubt.fault} {doubt.for_file}", file.name)
        for doubt in doubts
    ]
    return ParsedFile(columns, parsed.lines[rows], parsed.separator, notes), problems


def _give_standard_names(columns: dict[str, Coded | Vector], declared: Sequence[str]) -> None:
    """Rename, in place, what forecasting libraries call the observation and the target date."""
    spare = {name: column for name, column in columns.items() if name not in declared}
    observed = [name for name in ALIASES[OBSERVED] if name in spare]
    if observed and OBSERVED not in columns:
        columns[OBSERVED] = columns.pop(observed[0])
    for name in OTHER_DATES:
        column = spare.get(name)
        is_dated = isinstance(column, Coded) and all(any(dates.readings(text)) for text in _cells(column))
        if is_dated and columns.keys().isdisjoint(TARGET_DATES):
            columns[DATE] = columns.pop(name)


def _headers(parsed: ParsedFile) -> dict[str, str]:
    """Return each column's header as it was written, but with a point for any decimal comma."""
    return {name: re.sub(r"(?<=\d),(?=\d)", ".", header.strip()) for name, header in parsed.headers.items()}


def _is_point(parsed: ParsedFile, name: str) -> bool:
    """Tell whether a column is named as point forecasts are, and holds numbers."""
    column = parsed.columns[name]
    if name not in (VALUE, *POINT_NAMES):
        return False
    return not isinstance(column, Coded) or not any(re.search(r"[^\W\deE]", text) for text in _cells(column))


def _cells(column: Coded) -> set[str]:
    return set(map(str.strip, column.used())) - spelling.MISSING


def _numbers(parsed: ParsedFile, names: list[str]) -> pd.DataFrame:
    """Read some columns as numbers, all in one style of decimal mark. Raise at a cell that is none."""
    numbers = {name: parsed.columns[name] for name in names}
    texts = {name: column for name, column in numbers.items() if isinstance(column, Coded)}
    cells = spelling.labels(pd.Series(stack(list(texts.values()))))
    lines = np.tile(parsed.lines, len(texts))
    by_label, notes = messy_csv.read_numbers(cells, lines, (), parsed.separator)
    parsed.notes += notes
    values = by_label[cells.codes]
    (faulty,) = np.nonzero(np.isnan(values) & ~cells.isin(spelling.MISSING))
    if len(faulty):
        first = faulty[lines[faulty].argmin()]
        header = parsed.headers[list(texts)[first // len(parsed.lines)]]
        message = f"{header} is {cells.labels[cells.codes[first]]!r}, which is not a number. Correct it."
        raise FileError(message, int(lines[first]))
    return pd.DataFrame(numbers | dict(zip(texts, np.split(values, len(texts)), strict=True)))


def _names_its_model(file: InputFile, columns: set[str]) -> bool:
    """Tell whether a file has a column of models, or is named as a submission."""
    return MODEL in columns or file.hub is not None or (file.round is not None and file.model in file.stem)


def _named_in_headers(table: pd.DataFrame, file: InputFile, in_columns: set[str]) -> list[str]:
    """List which of the model and the target are taken from the headers.

    If the headers name just one model, a column of models or the name of a submission comes before them.
    """
    names = [TARGET] if TARGET in table else []
    models = set(table[MODEL].fillna(""))
    if len(models) > 1 or (models != {""} and not _names_its_model(file, in_columns)):
        names.append(MODEL)
    for name in in_columns.intersection(names):
        raise HubscoreError(f"both the headers and a column give the {name}. Remove the column.")
    return names
