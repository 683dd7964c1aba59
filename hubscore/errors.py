"""The exceptions and the warning that hubscore raises, and helpers for their wording."""

from __future__ import annotations

import difflib
import errno
import sys
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

_PACKAGE = str(Path(__file__).parent)
_REMEDIES = {
    errno.EACCES: "Check its permissions, and those of the folders above it.",
    errno.EPERM: "Check its permissions, and those of the folders above it.",
    errno.ENOSPC: "Free some space on the disk.",
    errno.EROFS: "Choose a folder that may be written to.",
}


class HubscoreError(ValueError):
    """Input or options that hubscore cannot work with. The message gives the remedy.

    >>> try:
    ...     forecasts.hubscore.score(metrics=["wiss"])
    ... except hubscore.HubscoreError as error:
    ...     print(error)
    There is no metric 'wiss'. Did you mean 'wis'?
    """


class ValidationError(HubscoreError):
    """Faulty files or forecasts. `problems` is a table with a row for each fault.

    >>> try:
    ...     forecasts.assign(value=-forecasts["value"]).hubscore.validate()
    ... except hubscore.ValidationError as error:
    ...     print(error.problems["code"].iloc[0])
    crossing_quantiles
    """

    def __init__(self, message: str, problems: pd.DataFrame | None = None) -> None:
        super().__init__(message)
        self.problems = problems


class ObservationError(HubscoreError):
    """Observations that do not suit the forecasts. No file is at fault, so it stops a batch job."""


class ForbiddenError(HubscoreError, PermissionError):
    """A file or folder that may not be opened. A program that catches `PermissionError` catches it too."""


class HubscoreWarning(UserWarning):
    """Something was left out or deserves a look. `problems` lists the cases.

    >>> import warnings
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     _ = forecasts.hubscore.wis(observations.query("location == '01'"))
    >>> caught[0].message.problems["code"].tolist()
    ['no_observation']
    """

    def __init__(self, message: str, problems: pd.DataFrame | None = None) -> None:
        super().__init__(message)
        self.problems = problems


def warn(message: str, problems: pd.DataFrame | None = None) -> None:
    """Warn at the first caller outside this package."""
    frame: Any = sys._getframe()
    level = 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(HubscoreWarning(message, problems), stacklevel=level)


def listing(items: Iterable[object], most: int = 6) -> str:
    """The first few items, and how many more there are."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def joined_with_and(texts: Sequence[str]) -> str:
    """List some texts as in a sentence: "a, b and c"."""
    return " and ".join(filter(None, [", ".join(texts[:-1]), *texts[-1:]]))


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def nearest(name: object, choices: Iterable[object]) -> str | None:
    """Find the choice that a name is likely a misspelling of."""
    by_lower_case = {str(choice).lower(): str(choice) for choice in choices}
    close = difflib.get_close_matches(str(name).lower(), by_lower_case, n=1)
    return by_lower_case[close[0]] if close else None


def suggestion(name: object, choices: Iterable[object]) -> str:
    """Write a sentence that offers the nearest choice, or else lists them."""
    texts = list(dict.fromkeys(map(str, choices)))
    if (meant := nearest(name, texts)) is not None:
        return f"Did you mean {meant!r}?"
    return f"Choose from: {listing(texts, 12)}." if texts else "There are none."


def unknown(kind: str, name: object, choices: Iterable[object]) -> HubscoreError:
    return HubscoreError(f"There is no {kind} {name!r}. {suggestion(name, choices)}")


def in_words(error: OSError) -> str:
    """Word an error of the system without its number, which tells a user nothing."""
    if not error.strerror:
        return str(error)
    if error.filename is None:
        return f"The system refused: {error.strerror}."
    return (
        f"Cannot use {error.filename}: {error.strerror}. {_REMEDIES.get(error.errno or 0, 'Check the path.')}"
    )


def choose(kind: str, name: object, choices: Iterable[object]) -> None:
    """Raise unless `name` is one of the choices."""
    choices = list(choices)
    if name not in choices:
        raise unknown(kind, name, choices)
