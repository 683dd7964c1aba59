"""Makes a parsed file's cells mean what a clean file's would: labels, numbers, blank rows and dates."""

import re
from collections.abc import Collection

import numpy as np

from hubscore.formulas.arrays import Vector
from hubscore.io import messy_csv
from hubscore.io.messy_csv import FileError
from hubscore.io.parse import ParsedFile
from hubscore.keys import dates, spelling
from hubscore.keys.codes import Coded
from hubscore.keys.column_names import ID, LOCATION, MODEL, OBSERVED, TEXT, TYPE, is_date_column
from hubscore.keys.output_types import CATEGORY, THRESHOLD, with_ids

# A spreadsheet's count of days, or three parts with marks between them.
_MEANT_AS_DATE = re.compile(r"\d{5}(\.0+)?|\d+[-/.]\w+[-/.]\d+.*")
_NO_ORDER_SETTLED = "could be day first or month first, and nothing settles which"
_NO_ORDER_FITS = "is among dates that put the day first and dates that put the month first"


def tidy(parsed: ParsedFile, number: str | None, file_name: str, hub_dates: Collection[str]) -> None:
    """Clean a parsed file in place. `number` names its column of values, if it has one.

    A date in `file_name`, and then the `hub_dates`, can settle whether the day or the month comes first.
    """
    coded = {name: column for name, column in parsed.columns.items() if isinstance(column, Coded)}
    for name, column in coded.items():
        _tidy_labels(parsed, name, column.labels, numeric=name in (number, OBSERVED))
    if number in coded:
        _read_numbers(parsed, number, coded.pop(number), coded)
    if OBSERVED in coded:
        _respell_observed(parsed, coded)
    if coded and all("" in column.labels for column in coded.values()):
        _drop_blank_rows(parsed, coded, number)
    _read_dates(parsed, dates.ISO_DATE.findall(file_name), hub_dates)


def is_tidy(parsed: ParsedFile, number: str) -> bool:
    """Say whether `tidy` would leave these rows alone, and any part of them too."""
    coded = {name: column for name, column in parsed.columns.items() if isinstance(column, Coded)}
    copies = {name: Coded(column.codes, list(column.labels)) for name, column in coded.items()}
    trial = ParsedFile({**parsed.columns, **copies}, parsed.lines)
    try:
        tidy(trial, number, "", ())
    except FileError:
        return False
    if len(trial.lines) < len(parsed.lines):
        return False
    if any(copies[name].labels != coded[name].labels for name in coded):
        return False
    # How these are read depends on the cells beside them.
    if OBSERVED in coded or (ID in coded and "," in "".join(coded[ID].labels)):
        return False
    return not any(
        _is_date_to_rewrite(text)
        for name, column in coded.items()
        for text in (_ids_that_may_be_dates(column, coded.get(TYPE)) if name == ID else column.labels)
    )


def _tidy_labels(parsed: ParsedFile, name: str, labels: list[str], *, numeric: bool) -> None:
    """Clean one column's labels in place, and note if its levels had decimal commas."""
    cleaned = spelling.clean_labels(labels, name, numeric=numeric)
    if name == ID and "".join(cleaned).count(",") < "".join(labels).count(","):
        parsed.notes.append(messy_csv.DECIMAL_COMMAS)
    labels[:] = cleaned


def _labels_as_numbers(parsed: ParsedFile, column: Coded, coded: dict[str, Coded]) -> Vector:
    """Read each label of a column as a number, in the style that the rest of the file shows."""
    if messy_csv.DECIMAL_COMMAS in parsed.notes:
        other_cells = ["0,5"]  # stands for the levels, whose commas have already become points
    else:
        other_cells = [label for other in coded.values() for label in other.labels]
    values, notes = messy_csv.read_numbers(column, parsed.lines, other_cells, parsed.separator)
    parsed.notes += notes
    return values


def _respell_observed(parsed: ParsedFile, coded: dict[str, Coded]) -> None:
    """Write a forecast file's observed numbers plainly. They stay text, as categories may be among them."""
    labels = coded[OBSERVED].labels
    values = _labels_as_numbers(parsed, coded[OBSERVED], coded)
    labels[:] = [
        label if np.isnan(value) else spelling.text_of(value)
        for label, value in zip(labels, values, strict=True)
    ]


def _read_numbers(parsed: ParsedFile, name: str, column: Coded, others: dict[str, Coded]) -> None:
    """Replace a column of text with its numbers. What is no number is kept in TEXT, for messages."""
    values = _labels_as_numbers(parsed, column, others)[column.codes]
    parsed.columns[name] = values
    unreadable = np.isnan(values) & column.where(lambda label: label not in spelling.MISSING)
    if name == OBSERVED and unreadable.any():  # beside other words, None may be a category
        unreadable |= column.isin(spelling.MAY_BE_CATEGORIES)
    if unreadable.any():
        used, codes = np.unique(np.where(unreadable, column.codes, -1), return_inverse=True)
        parsed.columns[TEXT] = Coded(codes, ["" if code < 0 else column.labels[code] for code in used])


def _drop_blank_rows(parsed: ParsedFile, coded: dict[str, Coded], number: str | None) -> None:
    """Drop the rows in which every cell is blank."""
    keep = np.logical_or.reduce([column.where(bool) for column in coded.values()])
    if number in parsed.columns:
        keep |= ~np.isnan(np.asarray(parsed.columns[number]))
    if isinstance(unreadable := parsed.columns.get(TEXT), Coded):
        keep |= unreadable.where(bool)
    parsed.lines = parsed.lines[keep]
    for name, column in parsed.columns.items():
        parsed.columns[name] = column.take(keep) if isinstance(column, Coded) else column[keep]


def _ids_that_may_be_dates(ids: Coded, output_types: Coded | Vector | None) -> list[str]:
    """List the categories and thresholds. A sample's id, such as 1-2-10, is only a name."""
    dated_types = with_ids(CATEGORY, THRESHOLD)
    if not isinstance(output_types, Coded) or not set(dated_types) & set(output_types.labels):
        return []
    return ids.take(output_types.isin(dated_types)).used()


def _is_date(text: str) -> bool:
    return any(dates.readings(text))


def _is_date_to_rewrite(text: str) -> bool:
    """Say whether a text is a date that is not yet in ISO form."""
    return dates.readings(text) not in ((None, None), (text, text))


def _read_dates(parsed: ParsedFile, file_name_dates: Collection[str], hub_dates: Collection[str]) -> None:
    """Rewrite a file's dates as ISO text, with one order of day and month for the whole file."""
    date_columns: list[Coded] = []
    to_rewrite: dict[str, None] = {}  # a set that keeps its order, so that an error names the first
    for name, column in parsed.columns.items():
        if not isinstance(column, Coded) or name in (MODEL, LOCATION, TYPE, TEXT):
            continue
        texts = column.labels
        if is_date_column(name):
            if bad := _bad_dates(column):
                message = f"{name} is {bad[0]!r}, which is not a date."
                raise _date_error(message, bad[0], [*date_columns, column], parsed)
        elif name == ID:
            texts = _ids_that_may_be_dates(column, parsed.columns.get(TYPE))
        elif name != OBSERVED and not all(_is_date(text) for text in texts if text not in spelling.MISSING):
            continue  # such as version numbers, some of which only look like dates
        if dates.has_zones(texts) and not dates.ambiguous(texts):
            continue  # the zones stay, until it is known what they are matched with
        date_columns.append(column)
        to_rewrite |= dict.fromkeys(filter(_is_date_to_rewrite, texts))
    if not to_rewrite:
        return
    order = dates.DAY_FIRST
    if unclear := dates.ambiguous(to_rewrite):
        orders = dates.possible_orders(unclear, file_name_dates, hub_dates)
        if len(orders) != 1:
            cause = _NO_ORDER_SETTLED if orders else _NO_ORDER_FITS
            raise _date_error(f"the date {unclear[0]!r} {cause}.", unclear[0], date_columns, parsed)
        (order,) = orders
        parsed.notes.append(f"dates with the {'day' if order == dates.DAY_FIRST else 'month'} first")
    iso_of = {text: dates.readings(text)[order] or text for text in to_rewrite}
    for column in date_columns:
        column.labels[:] = [iso_of.get(text, text) for text in column.labels]


def _bad_dates(column: Coded) -> list[str]:
    """List a date column's cells that are no dates. If none is a date, only those that resemble one count."""
    present = [text for text in column.labels if text not in spelling.MISSING]
    not_dates = [text for text in present if not _is_date(text)]
    has_dates = len(not_dates) < len(present)
    suspects = not_dates if has_dates else filter(_MEANT_AS_DATE.fullmatch, not_dates)
    return [text for text in suspects if text in column.used()]


def _date_error(message: str, label: str, columns: list[Coded], parsed: ParsedFile) -> FileError:
    """Make the error for a date, at its first line in the first column that has it."""
    column = next(column for column in columns if label in column.labels)
    line = int(parsed.lines[column.equals(label).argmax()])
    return FileError(f"{message} Write dates as YYYY-MM-DD.", line)
