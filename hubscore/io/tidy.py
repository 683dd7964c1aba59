"""Make a parsed file's cells mean what a clean file's would: padding, blank rows, numbers and dates."""

import re
from collections.abc import Collection

import numpy as np

from hubscore.io import text
from hubscore.io.parse import Parsed
from hubscore.io.text import FileError
from hubscore.io.write import unescape
from hubscore.tables import dates, keys
from hubscore.tables.columns import ID, LOCATION, MODEL, TEXT, TYPE, is_date_column
from hubscore.tables.forecasts import type_of

_COMPACT_DATE = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)")
_MEANT_AS_DATE = re.compile(r"\d{5}(\.0+)?|\d+[-/.]\w+[-/.]\d+.*")
_WHOLE_WITH_COMMA = re.compile(r"(-?\d+),0+")


def tidy(parsed: Parsed, number: str | None, file_name: str, hub_dates: Collection[str]) -> None:
    coded = {name: column for name, column in parsed.columns.items() if isinstance(column, keys.Coded)}
    for name, column in coded.items():
        labels = column.labels
        labels[:] = map(str.strip, labels)
        every = "\n".join(labels)
        if "'" in every:
            labels[:] = map(unescape, labels)
        if "," in every and name != number:
            labels[:] = (
                text.decimal_commas(labels)
                if name == ID
                else [
                    _WHOLE_WITH_COMMA.sub(r"\1", x) if _WHOLE_WITH_COMMA.fullmatch(x) else x for x in labels
                ]
            )
            parsed.notes += ["decimal commas"] * (name == ID and every != "\n".join(labels))
        if name == TYPE:
            labels[:] = map(type_of, labels)
    if number in coded:
        _read_numbers(parsed, number, coded.pop(number), coded)
    if coded and all("" in column.labels for column in coded.values()):
        _drop_blank_rows(parsed, coded, number)
    _read_dates(parsed, dates.ISO_DATE.findall(file_name), hub_dates)


def _read_numbers(parsed: Parsed, name: str, column: keys.Coded, others: dict[str, keys.Coded]) -> None:
    style = (
        ["0,5"]
        if "decimal commas" in parsed.notes
        else [x for other in others.values() for x in other.labels]
    )
    values, notes = text.read_numbers(column, parsed.lines, style, parsed.separator)
    parsed.notes += notes
    parsed.columns[name] = values
    unreadable = np.isnan(values) & column.where(lambda label: label not in keys.MISSING)
    if unreadable.any():
        used, codes = np.unique(np.where(unreadable, column.codes, -1), return_inverse=True)
        parsed.columns[TEXT] = keys.Coded(codes, ["" if code < 0 else column.labels[code] for code in used])


def _drop_blank_rows(parsed: Parsed, coded: dict[str, keys.Coded], number: str | None) -> None:
    keep = np.logical_or.reduce([column.where(bool) for column in coded.values()])
    if number in parsed.columns:
        keep |= ~np.isnan(np.asarray(parsed.columns[number]))
    parsed.lines = parsed.lines[keep]
    for name, column in parsed.columns.items():
        parsed.columns[name] = (
            column._replace(codes=column.codes[keep]) if isinstance(column, keys.Coded) else column[keep]
        )


def _read_dates(parsed: Parsed, named: Collection[str], allowed: Collection[str]) -> None:
    columns = {
        name: column
        for name, column in parsed.columns.items()
        if isinstance(column, keys.Coded) and name not in (MODEL, LOCATION, TYPE, TEXT)
    }

    def fail(label: str, message: str) -> FileError:
        column = next(column for column in columns.values() if label in column.labels)
        return FileError(message, int(parsed.lines[column.where(label.__eq__).argmax()]))

    found: dict[str, None] = {}
    for name, column in columns.items():
        if is_date_column(name):
            column.labels[:] = [
                "-".join(m.groups()) if (m := _COMPACT_DATE.fullmatch(x)) else x for x in column.labels
            ]
            odd = [x for x in column.labels if x not in keys.MISSING and not any(dates.readings(x))]
            some_dates = len(odd) < sum(x not in keys.MISSING for x in column.labels)
            if odd := [x for x in odd if (some_dates or _MEANT_AS_DATE.fullmatch(x)) and x in column.used()]:
                raise fail(odd[0], f"{name} is {odd[0]!r}, which is not a date. Write dates as YYYY-MM-DD.")
        elif name == ID and len(column.labels) > 1000:  # sample ids, most of them
            joined = "".join(column.labels)
            if "/" not in joined and "-" not in joined and joined.count(".") < 100:
                continue
        found |= dict.fromkeys(x for x in column.labels if dates.readings(x) not in ((None, None), (x, x)))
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
