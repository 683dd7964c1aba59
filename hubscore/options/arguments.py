"""Arguments that may be written in several ways, each brought to one form."""

from collections.abc import Iterable, Mapping
from typing import Any, cast, get_args

import numpy as np

from hubscore.errors import HubscoreError, choose
from hubscore.formulas.arrays import Vector
from hubscore.formulas.distribution.fit_options import FitOptions as FitOptions
from hubscore.formulas.distribution.fit_options import Tails as Tails
from hubscore.options.types import (
    Aggregate,
    Aggregates,
    Pairs,
)


def as_list(given: object) -> list[Any]:
    """Nothing, one item, several, or lists of them, as a flat list."""
    if isinstance(given, Iterable) and not isinstance(given, str | bytes) and not hasattr(given, "columns"):
        return [item for part in given for item in as_list(part)]
    return [] if given is None else [given]


def as_numbers(name: str, given: object) -> Vector:
    """An argument that is a number or a list of them."""
    try:
        found = np.array(as_list(given.ravel() if isinstance(given, np.ndarray) else given), dtype=float)
    except (TypeError, ValueError):
        found = np.empty(0)
    if not len(found) or np.isnan(found).any():
        raise HubscoreError(f"{name} is {given!r}. Give a number or a list of numbers, with none missing.")
    return found


def as_aggregates(given: Aggregates) -> dict[str | None, Aggregate]:
    """The way to make weeks of days for each target. One that names no target goes under None."""
    texts = [] if isinstance(given, Mapping) else [str(text).strip() for text in as_list(given)]
    general = {text for text in texts if "=" not in text}
    if len(general) > 1:
        raise HubscoreError(f"aggregate is {given!r}. Give one way for all targets, or each as TARGET=WAY.")
    pairs = given if isinstance(given, Mapping) else [text for text in texts if "=" in text]
    ways = [*as_pairs("aggregate", pairs, "TARGET=WAY").items(), *((None, way) for way in general)]
    for _, way in ways:
        choose("way to aggregate days", way, get_args(Aggregate))
    return {target: cast(Aggregate, way) for target, way in ways}


def as_period(given: str) -> tuple[str, str, str]:
    """A text such as "mmwr=year,week", as the calendar and the names of its two columns."""
    calendar, _, columns = str(given).partition("=")
    calendar, names = calendar.strip().lower(), [name.strip() for name in columns.split(",")]
    if calendar not in ("mmwr", "iso", "month") or len(set(names)) != 2 or len(names) != 2 or not all(names):
        raise HubscoreError(
            f"period is {given!r}. Name the calendar and two columns: mmwr=YEAR,WEEK for weeks that end on "
            "Saturday, iso=YEAR,WEEK for weeks that end on Sunday, or month=YEAR,MONTH."
        )
    return calendar, names[0], names[1]


def as_pairs(name: str, given: Pairs, form: str) -> dict[str, str]:
    """An argument that is a mapping, or texts such as "OLD=NEW"."""
    if isinstance(given, Mapping):
        return {str(key): str(value) for key, value in given.items()}
    found: dict[str, str] = {}
    for text in as_list(given):
        key, _, value = (part.strip() for part in str(text).rpartition("="))
        if not (key and value) or found.setdefault(key, value) != value:
            raise HubscoreError(f"{name} is {text!r}. Write it as {form}, with each name on the left once.")
    return found


def require_whole(name: str, value: object, least: float, remedy: str) -> None:
    """Raise unless an option is None, or a whole number of at least `least`."""
    if value is not None and not (
        isinstance(value, int | float | np.number) and value >= least and float(value).is_integer()
    ):
        raise HubscoreError(f"{name} is {value!r}. {remedy}")
