"""Dates as people write them, turned into ISO text. Day and month are never guessed."""

import re
from collections.abc import Collection, Iterable
from datetime import UTC, date, datetime
from functools import lru_cache

ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")
DAY_FIRST, MONTH_FIRST = 0, 1

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {name[:n]: i for i, name in enumerate(_MONTHS.split(), 1) for n in (3, 4, len(name))}
_TIME = (
    r"(?:[ T,]+(?P<time>\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[AP]M)?) ?(?P<zone>Z|UTC|[+-]\d\d(?::?\d\d)?)?)?"
)
_YEAR = r"(?P<year>\d{4}|\d\d)"
_FORMS = [
    re.compile(form + _TIME, re.IGNORECASE)
    for form in (
        r"(?P<year>\d{4})(?P<mark>[-/.])(?P<month>\d\d?)(?P=mark)(?P<day>\d\d?)",
        rf"(?P<first>\d\d?)(?P<mark>[-/.]) ?(?P<second>\d\d?)(?P=mark) ?{_YEAR}",
        rf"(?:[a-z]+, )?(?P<day>\d\d?)(?:\.|st|nd|rd|th)?[-/ ]?(?P<month>[a-z]{{3,9}})[.,]?[-/ ]?{_YEAR}",
        rf"(?:[a-z]+, )?(?P<month>[a-z]{{3,9}})\.?[-/ ](?P<day>\d\d?)(?:st|nd|rd|th)?,?[-/ ]{_YEAR}",
    )
]
_CLOCK = re.compile(r"(\d+):(\d\d)(?::(\d\d)(\.\d+)?)? ?([AP])?M?", re.IGNORECASE)


def _clock(time: str) -> str:
    """A time of day in one spelling, which sorts as text; nothing for midnight."""
    hour, minute, second, fraction, half = _CLOCK.findall(time)[0]
    hours = int(hour) % 12 + 12 * (half.upper() == "P") if half else int(hour)
    return f"T{hours:02}:{minute}:{second or '00'}{fraction.rstrip('0').rstrip('.')}".removesuffix(
        "T00:00:00"
    )


def _iso(year: str, month: str, day: str, time: str | None) -> str | None:
    try:
        number = int(month) if month.isdecimal() else _MONTH_NUMBERS[month.lower()]
        text = date(int(year) + 2000 * (len(year) == 2), number, int(day)).isoformat()
    except (KeyError, ValueError):
        return None
    return text + _clock(time) if time else text


@lru_cache(maxsize=1 << 16)
def readings(text: str) -> tuple[str | None, str | None]:
    """A text as an ISO date if the day comes first, and if the month does; None where it is no date."""
    for form in _FORMS if 6 <= len(text) <= 48 else ():
        if found := form.fullmatch(text):
            parts = found.groupdict()
            if "first" in parts:
                year, first, second, time = (parts[name] for name in ("year", "first", "second", "time"))
                return _iso(year, second, first, time), _iso(year, first, second, time)
            only = _iso(parts["year"], parts["month"], parts["day"], parts["time"])
            return only, only
    return None, None


def ambiguous(texts: Iterable[str]) -> list[str]:
    """The texts whose meaning depends on the order of day and month."""
    return [text for text in texts if readings(text)[0] != readings(text)[1]]


def possible_orders(
    texts: Collection[str], named: Collection[str] = (), allowed: Collection[str] = ()
) -> list[int]:
    """The orders under which all texts are dates. A date that must be among them, and then the dates
    that are allowed, narrow two down to one."""
    dates = {order: [readings(text)[order] for text in texts] for order in (DAY_FIRST, MONTH_FIRST)}
    valid = [order for order, found in dates.items() if None not in found]
    for fitting in (
        [order for order in valid if any(found in named for found in dates[order])],
        [order for order in valid if all(found in allowed for found in dates[order])],
    ):
        if len(fitting) == 1:
            return fitting
    return valid


@lru_cache(maxsize=1 << 16)
def instant(text: str) -> str | None:
    """A time with a zone, as ISO text in UTC; None for any other text."""
    first, second = readings(text) if ":" in text else (None, None)
    zones = [found["zone"] for form in _FORMS if (found := form.fullmatch(text))] if first else []
    if first != second or not zones or not zones[0]:
        return None
    try:
        zone = "Z" if zones[0].upper() in ("Z", "UTC") else zones[0]
        local = datetime.fromisoformat(f"{first}{'' if 'T' in str(first) else 'T00:00'}{zone}")
        return local.astimezone(UTC).isoformat().replace("+00:00", "Z")
    except (OverflowError, ValueError):
        return None


def has_zones(texts: Iterable[str]) -> bool:
    """Whether some texts are times of day with a zone. Midnights alone are dates, whatever their zone."""
    return any(":" in text and instant(text) and "T" in str(readings(text)[0]) for text in texts)


def _has_plain_dates(texts: Iterable[str]) -> bool:
    return any(any(readings(text)) and not instant(text) for text in texts)


def one_side_has_zones(one: Collection[str], other: Collection[str]) -> bool:
    return has_zones([*one, *other]) and _has_plain_dates([*one, *other])


def to_iso(texts: list[str]) -> list[str]:
    """Dates as ISO text, where the texts themselves settle day and month; the rest unchanged.

    Times that all have a zone are put in UTC. Beside others that have none, they are read off the clock.
    """
    if has_zones(texts) and not _has_plain_dates(texts):
        return [instant(text) or text for text in texts]
    orders = possible_orders(ambiguous(texts))
    if len(orders) == 1:
        return [readings(text)[orders[0]] or text for text in texts]
    return [
        first if first and first == second else text for text in texts for first, second in [readings(text)]
    ]
