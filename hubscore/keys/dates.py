"""Turns dates, as people write them, into ISO text. The order of day and month is never guessed."""

import re
from collections.abc import Collection, Iterable
from datetime import UTC, date, datetime
from functools import lru_cache

ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")
DAY_FIRST, MONTH_FIRST = 0, 1  # positions in the pair that `readings` returns

_SHORTEST, _LONGEST = 6, 48  # characters in a text that may be a date

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {name[:n]: i for i, name in enumerate(_MONTHS.split(), 1) for n in (3, 4, len(name))}
_TIME = (
    r"(?:[ T,]+(?P<time>\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[AP]M)?) ?(?P<zone>Z|UTC|[+-]\d\d(?::?\d\d)?)?)?"
)
_YEAR = r"(?P<year>\d{4}|\d\d)"
_FORMS = [
    re.compile(form + _TIME, re.IGNORECASE)
    for form in (
        r"(?P<year>\d{4})(?P<mark>[-/.])(?P<month>\d\d?)(?P=mark)(?P<day>\d\d?)",  # 2025-01-18
        rf"(?P<first>\d\d?)(?P<mark>[-/.]) ?(?P<second>\d\d?)(?P=mark) ?{_YEAR}",  # 18.01.2025 or 1/18/25
        # 18-Jan-2025, and then Jan 18th, 2025. Either may follow a weekday.
        rf"(?:[a-z]+, )?(?P<day>\d\d?)(?:\.|st|nd|rd|th)?[-/ ]?(?P<month>[a-z]{{3,9}})[.,]?[-/ ]?{_YEAR}",
        rf"(?:[a-z]+, )?(?P<month>[a-z]{{3,9}})\.?[-/ ](?P<day>\d\d?)(?:st|nd|rd|th)?,?[-/ ]{_YEAR}",
    )
]
_SPAN = re.compile(r"(\d{4}-\d\d-\d\d)/(\d{4}-\d\d-\d\d)")  # as pandas writes a weekly period
_CLOCK = re.compile(r"(\d+):(\d\d)(?::(\d\d)(\.\d+)?)? ?([AP])?M?", re.IGNORECASE)


def _iso_time(time: str) -> str:
    """Write a time of day in one spelling, which sorts as text. Midnight becomes empty text."""
    hour, minute, second, fraction, half = _CLOCK.findall(time)[0]
    hours = int(hour) % 12 + 12 * (half.upper() == "P") if half else int(hour)
    fraction = fraction.rstrip("0").rstrip(".")
    return f"T{hours:02}:{minute}:{second or '00'}{fraction}".removesuffix("T00:00:00")


def _iso(year: str, month: str, day: str, time: str | None) -> str | None:
    """Write the parts of a date as ISO text, or return None if the calendar has no such day."""
    try:
        month_number = int(month) if month.isdecimal() else _MONTH_NUMBERS[month.lower()]
        text = date(int(year) + 2000 * (len(year) == 2), month_number, int(day)).isoformat()
    except (KeyError, ValueError):
        return None
    return text + _iso_time(time) if time else text


@lru_cache(maxsize=1 << 16)
def readings(text: str) -> tuple[str | None, str | None]:
    """Read a text as an ISO date twice: with the day first, and with the month first.

    A reading that gives no date is None. A week that is written as a span is read as its last day.

    >>> readings("02/03/2025"), readings("1/18/2025")
    (('2025-03-02', '2025-02-03'), (None, '2025-01-18'))
    """
    if span := _SPAN.fullmatch(text):
        start, end = (readings(day)[0] for day in span.groups())
        is_week = start and end and (date.fromisoformat(end) - date.fromisoformat(start)).days == 6
        return (end, end) if is_week else (None, None)
    match = _match_form(text)
    if match is None:
        return None, None
    parts = match.groupdict()
    if "first" in parts:
        year, first, second, time = (parts[name] for name in ("year", "first", "second", "time"))
        return _iso(year, second, first, time), _iso(year, first, second, time)
    only_reading = _iso(parts["year"], parts["month"], parts["day"], parts["time"])
    return only_reading, only_reading


def _match_form(text: str) -> re.Match[str] | None:
    """Match a text against the first form of date that fits it."""
    if _SHORTEST <= len(text) <= _LONGEST:
        for form in _FORMS:
            if match := form.fullmatch(text):
                return match
    return None


def _clear_reading(text: str) -> str | None:
    """Read a text as an ISO date, or return None if it is no date or could be either of two."""
    day_first, month_first = readings(text)
    return day_first if day_first == month_first else None


def ambiguous(texts: Iterable[str]) -> list[str]:
    """List the texts whose meaning depends on the order of day and month."""
    return [text for text in texts if readings(text)[0] != readings(text)[1]]


def possible_orders(
    texts: Collection[str], named: Collection[str] = (), allowed: Collection[str] = ()
) -> list[int]:
    """List the orders of day and month under which every text is a date.

    If both fit, one may be singled out by giving a `named` date, such as that in a file's name, or else by
    giving only `allowed` dates, such as those that a hub lists.
    """
    dates = {order: [readings(text)[order] for text in texts] for order in (DAY_FIRST, MONTH_FIRST)}
    valid = [order for order, days in dates.items() if None not in days]
    for fitting in (
        [order for order in valid if any(day in named for day in dates[order])],
        [order for order in valid if all(day in allowed for day in dates[order])],
    ):
        if len(fitting) == 1:
            return fitting
    return valid


@lru_cache(maxsize=1 << 16)
def instant(text: str) -> str | None:
    """Write a time that has a zone as ISO text in UTC. Return None for any other text."""
    local_time = _clear_reading(text) if ":" in text else None
    match = _match_form(text) if local_time else None
    if local_time is None or match is None or not match["zone"]:
        return None
    zone = "Z" if match["zone"].upper() in ("Z", "UTC") else match["zone"]
    if "T" not in local_time:
        local_time += "T00:00"
    try:
        return datetime.fromisoformat(local_time + zone).astimezone(UTC).isoformat().replace("+00:00", "Z")
    except (OverflowError, ValueError):
        return None


def has_zones(texts: Iterable[str]) -> bool:
    """Say whether some texts are times of day with a zone. A midnight is a date, whatever its zone."""
    return any(":" in text and instant(text) and "T" in str(readings(text)[0]) for text in texts)


def _has_plain_dates(texts: Iterable[str]) -> bool:
    """Say whether some texts are dates or times without a zone."""
    return any(any(readings(text)) and not instant(text) for text in texts)


def mixes_zoned_and_plain(one: Collection[str], other: Collection[str]) -> bool:
    """Say whether two columns, taken together, mix times that have a zone with dates that have none."""
    return has_zones([*one, *other]) and _has_plain_dates([*one, *other])


def to_iso(texts: list[str]) -> list[str]:
    """Rewrite as ISO text the dates whose day and month the texts settle, and leave the rest.

    Times that all have a zone are put in UTC. Beside others that have none, they are read off the clock.
    """
    if has_zones(texts) and not _has_plain_dates(texts):
        return [instant(text) or text for text in texts]
    orders = possible_orders(ambiguous(texts))
    if len(orders) == 1:
        return [readings(text)[orders[0]] or text for text in texts]
    return [_clear_reading(text) or text for text in texts]
