"""Date the weeks and months of a calendar. As in `periods`, a date is its number of days since 1970-01-01."""

import re
from collections.abc import Collection
from typing import Literal, TypeAlias

import numpy as np

from hubscore.formulas.arrays import Vector
from hubscore.keys import dates

# How a table names its months: by the first day, by the last, or as 2025-01.
MonthStyle: TypeAlias = Literal["first", "last", "bare"]
EDGES: tuple[MonthStyle, ...] = ("first", "last")
BARE_MONTH = re.compile(r"\d{4}-(0[1-9]|1[0-2])")

_A_LAST_DAY = {"mmwr": 2, "iso": 3}  # of some week: Saturday 3 and Sunday 4 January 1970


def period_ends(calendar: str, year: Vector, number: Vector) -> Vector:
    """Return the last day of each year's numbered week or month, or NaN where the year has no such one.

    MMWR weeks end on Saturday and ISO weeks on Sunday. In both, week 1 is the one that holds 4 January.
    """
    valid = np.isin(year, np.arange(1000, 3000)) & np.isin(number, np.arange(1, 54))
    january = 12 * (np.where(valid, year, 1970) - 1970)  # in months since 1970
    if calendar == "month":
        valid &= number <= 12
        return np.where(valid, _first_days(january + np.where(valid, number, 1)) - 1, np.nan)
    ends = _end_of_week_one(calendar, january) + 7 * (number - 1)
    return np.where(valid & (ends < _end_of_week_one(calendar, january + 12)), ends, np.nan)


def _first_days(months: Vector) -> Vector:
    """Return the first day of each month, where months are counted from January 1970."""
    return months.astype(np.int64).astype("datetime64[M]").astype("datetime64[D]").astype(float)


def _end_of_week_one(calendar: str, january: Vector) -> Vector:
    fourth = _first_days(january) + 3
    return fourth + (_A_LAST_DAY[calendar] - fourth) % 7


def month_edges(days: Vector, style: MonthStyle) -> Vector:
    """Return the first day of each date's month if that is the `style`, and otherwise the last."""
    months = (
        np.nan_to_num(days).astype(np.int64).astype("datetime64[D]").astype("datetime64[M]").astype(float)
    )
    edges = _first_days(months) if style == "first" else _first_days(months + 1) - 1
    return np.where(np.isnan(days), np.nan, edges)


def month_style(texts: Collection[str]) -> MonthStyle | None:
    """Tell in which one style all of these dates name months, or return None if they do not."""
    texts = [text for text in texts if text]
    if not texts:
        return None
    if all(map(BARE_MONTH.fullmatch, texts)):
        return "bare"
    if all(dates.ISO_DATE.fullmatch(text) and dates.readings(text)[0] for text in texts):
        for style in EDGES:
            if all(text == month_in_style(text, style) for text in texts):
                return style
    return None


def month_in_style(text: str, style: MonthStyle) -> str:
    """Name the month of an ISO date, or of a bare month, in a style. Any other text stays as it is.

    >>> month_in_style("2024-02", "last"), month_in_style("2024-02-15", "bare")
    ('2024-02-29', '2024-02')
    """
    month = text[:7]
    if not BARE_MONTH.fullmatch(month):
        return text
    last_day = (np.datetime64(month) + 1).astype("datetime64[D]") - 1
    return {"first": f"{month}-01", "last": str(last_day), "bare": month}[style]
