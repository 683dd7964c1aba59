"""Make a parsed file's cells mean what a clean file's would: padding, blank rows, numbers and dates."""

import re
from collections.abc import Collection

import numpy as np

from hubscore.formulas.arrays import Vector
from hubscore.io import messy_csv
from hubscore.io.messy_csv import FileError
from hubscore.io.parse import Parsed
from hubscore.keys import dates, spelling
from hubscore.keys.codes import Coded
from hubscore.keys.column_names import ID, LOCATION, MODEL, OBSERVED, TEXT, TYPE, is_date_column
from hubscore.keys.output_types import CATEGORY, THRESHOLD, with_ids

_MEANT_AS_DATE = re.compile(r"\d{5}(\.0+)?|\d+[-/.]\w+[-/.]\d+.*")


def tidy(parsed: Parsed, number: str | None, file_name: str, hub_dates: Collection[str]) -> None:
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


def is_tidy(parsed: Parsed, number: str) -> bool:
    """Whether `tidy` would leave these rows alone, and any part of them too."""
    coded = {name: column for name, column in parsed.columns.items() if isinstance(column, Coded)}
    copies = {name: Coded(column.codes, list(column.labels)) for name, column in coded.items()}
    trial = Parsed({**parsed.columns, **copies}, parsed.lines)
    try:
        tidy(trial, number, "", ())
    except FileError:
        return False
    if len(trial.lines) < len(parsed.lines) or any(
        copies[name].labels != coded[name].labels for name in coded
    ):
        return False
    # How these are read depends on the cells beside them.
    if OBSERVED in coded or (ID in coded and "," in "".join(coded[ID].labels)):
        return False
    return all(
        dates.readings(text) in ((None, None), (text, text))
        for name, column in coded.items()
        for text in (_categories(column, coded.get(TYPE)) if name == ID else column.labels)
    )


def _tidy_labels(parsed: Parsed, name: str, labels: list[str], *, numeric: bool) -> None:
    cleaned = spelling.clean_labels(labels, name, numeric=numeric)
    if name == ID and "".join(cleaned).count(",") < "".join(labels).count(","):
        parsed.notes.append("decimal commas")
    labels[:] = cleaned


def _numbers_of(parsed: Parsed, column: Coded, coded: dict[str, Coded]) -> Vector:
    style = (
        ["0,5"] if "decimal commas" in parsed.notes else [x for other in coded.values() for x in other.labels]
    )
    values, notes = messy_csv.read_numbers(column, parsed.lines, style, parsed.separator)
    parsed.notes += notes
    return values


def _respell_observed(parsed: Parsed, coded: dict[str, Coded]) -> None:
    """The observed column of a forecast file stays text, as it may hold categories beside its numbers."""
    labels = coded[OBSERVED].labels
    values = _numbers_of(parsed, coded[OBSERVED], coded)
    labels[:] = [
        x if np.isnan(value) else spelling.text_of(value) for x, value in zip(labels, values, strict=True)
    ]


def _read_numbers(parsed: Parsed, name: str, column: Coded, others: dict[str, Coded]) -> None:
    parsed.columns[name] = values = _numbers_of(parsed, column, others)[column.codes]
    unreadable = np.isnan(values) & column.where(lambda label: label not in spelling.MISSING)
    if name == OBSERVED and unreadable.any():  # beside other words, None may be a category
        unreadable |= column.isin(spelling.MAY_BE_CATEGORIES)
    if unreadable.any():
        used, codes = np.unique(np.where(unreadable, column.codes, -1), return_inverse=True)
        parsed.columns[TEXT] = Coded(codes, ["" if code < 0 else column.labels[code] for code in used])


def _drop_blank_rows(parsed: Parsed, coded: dict[str, Coded], number: str | None) -> None:
    keep = np.logical_or.reduce([column.where(bool) for column in coded.values()])
    if number in parsed.columns:
        keep |= ~np.isnan(np.asarray(parsed.columns[number]))
    if isinstance(unreadable := parsed.columns.get(TEXT), Coded):
        keep |= unreadable.where(bool)
    parsed.lines = parsed.lines[keep]
    for name, column in parsed.columns.items():
        parsed.columns[name] = column.take(keep) if isinstance(column, Coded) else column[keep]


def _categories(ids: Coded, kinds: Coded | Vector | None) -> list[str]:
    """The ids that can be dates. A sample's id, such as 1-2-10, is only a name."""
    if not isinstance(kinds, Coded) or not set(with_ids(CATEGORY, THRESHOLD)) & set(kinds.labels):
        return []
    return ids.take(kinds.isin(with_ids(CATEGORY, THRESHOLD))).used()


def _read_dates(parsed: Parsed, named: Collection[str], allowed: Collection[str]) -> None:
    columns = {
        name: column
        for name, column in parsed.columns.items()
        if isinstance(column, Coded) and name not in (MODEL, LOCATION, TYPE, TEXT)
    }
    found: dict[str, None] = {}

    def fail(label: str, message: str) -> FileError:
        column = next(column for column in columns.values() if label in column.labels)
        return FileError(message, int(parsed.lines[column.equals(label).argmax()]))

    for name, column in list(columns.items()):
        texts = column.labels
        if is_date_column(name):
            odd = [x for x in column.labels if x not in spelling.MISSING and not any(dates.readings(x))]
            some_dates = len(odd) < sum(x not in spelling.MISSING for x in column.labels)
            if odd := [x for x in odd if (some_dates or _MEANT_AS_DATE.fullmatch(x)) and x in column.used()]:
                raise fail(odd[0], f"{name} is {odd[0]!r}, which is not a date. Write dates as YYYY-MM-DD.")
        elif name == ID:
            texts = _categories(column, parsed.columns.get(TYPE))
        elif name != OBSERVED and not all(any(dates.readings(x)) for x in texts if x not in spelling.MISSING):
            del columns[name]  # such as version numbers, some of which only look like dates
            continue
        if dates.has_zones(texts) and not dates.ambiguous(texts):
            del columns[name]  # the zones stay, until it is known what they are matched with
            continue
        found |= dict.fromkeys(x for x in texts if dates.readings(x) not in ((None, None), (x, x)))
    if not found:
        return
    order = dates.DAY_FIRST
    if unclear := dates.ambiguous(found):
        orders = dates.possible_orders(unclear, named, allowed)
        if len(orders) != 1:
            cause = (
                "could be day first or month first, and nothing settles which"
                if orders
                else "is among dates that put the day first and dates that put the month first"
            )
            raise fail(unclear[0], f"the date {unclear[0]!r} {cause}. Write dates as YYYY-MM-DD.")
        order = orders[0]
        parsed.notes.append(f"dates with the {'day' if order == dates.DAY_FIRST else 'month'} first")
    for column in columns.values():
        column.labels[:] = [dates.readings(x)[order] or x if x in found else x for x in column.labels]
