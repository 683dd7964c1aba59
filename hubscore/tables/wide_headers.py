"""The headers under which forecasting libraries give quantiles, and the levels that they stand for."""

import re
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from hubscore.errors import HubscoreError, listing, unknown, warn
from hubscore.keys import spelling
from hubscore.keys.column_names import FORECAST_ALIASES, MODEL, OBSERVED, TARGET
from hubscore.limits import Limits

Point = Literal["median", "mean", "drop"]
ALIASES = {MODEL: FORECAST_ALIASES[MODEL], OBSERVED: (*FORECAST_ALIASES[OBSERVED], "y", "y_true", "actual")}
_NUMBER = r"(?P<number>\d{1,4}(?:\.\d+)?|\.\d+)"
_MODEL = r"(?:(?P<model>.+?)[-_ /])?"
_BARE = re.compile(r"(?P<number>(?:\d{1,4}(?:\.\d+)?|\.\d+)(?:e-\d+)?)")
_PERCENT = re.compile(rf"{_MODEL}{_NUMBER} ?%")
_LETTERED = re.compile(rf"{_MODEL}(?:quantile|percentile|ql|q|p)[-_ ]?{_NUMBER}", re.IGNORECASE)
_BOUND = re.compile(rf"{_MODEL}(?P<side>lo|lower|hi|upper)[-_ ]{_NUMBER}%?", re.IGNORECASE)
_POINT = re.compile(rf"{_MODEL}(?P<kind>mean|median)", re.IGNORECASE)


class Header(NamedTuple):
    """What a column holds. The model is "" where the header names none."""

    model: str
    output_type: str
    level: float | None = None


def looks_wide(columns: Iterable[Hashable]) -> bool:
    """Whether some header names a quantile."""
    texts = (spelling.text_of(name[-1] if isinstance(name, tuple) else name) for name in columns)
    return any(text in ("lower", "upper") or _match(text) for text in texts)


def _match(text: str) -> re.Match[str] | None:
    forms = (_BARE, _BOUND, _PERCENT, _LETTERED) if len(text) < 200 else ()
    return next(filter(None, (form.fullmatch(text) for form in forms)), None)


def read_headers(texts: Iterable[str], levels: Mapping[str, float] | None) -> dict[str, Header]:
    """The headers that name a quantile, a mean or a median. With `levels`, no others are quantiles."""
    texts = list(dict.fromkeys(texts))
    matches = {text: match for text in texts if (match := _match(text))}
    if levels is None:
        levels = _levels(matches)
        _doubt_lone_columns(matches)
    found = {
        text: Header(
            matches[text].groupdict().get("model") or "" if text in matches else "", "quantile", level
        )
        for text, level in levels.items()
    }
    models = {header.model for header in found.values()}
    for text in texts:
        if text not in found and (point := _POINT.fullmatch(text)) and (point["model"] or "") in models:
            model, kind = point["model"] or "", point["kind"].lower()
            middle = Header(model, "quantile", 0.5)
            found[text] = middle if kind == "median" and middle not in found.values() else Header(model, kind)
    return found


def _doubt_lone_columns(matches: Mapping[str, re.Match[str]]) -> None:
    """Beside whole forecasts, a header such as ar_p1 is more likely a parameter than a quantile."""
    models = {text: match.groupdict().get("model") for text, match in matches.items()}
    sizes = Counter(models.values())
    for text, model in models.items():
        if model and sizes[model] == 1 < max(sizes.values()):
            raise HubscoreError(
                f"The column {text!r} would be the only quantile of a model {model!r}. If it is none, drop "
                "it or give it another name with rename=. If it is, give every quantile column its level "
                "with levels=."
            )


def _levels(matches: Mapping[str, re.Match[str]]) -> dict[str, float]:
    """The headers of one form are all fractions or all percentages, and must show which."""
    levels = {}
    for form in (_BARE, _BOUND, _PERCENT, _LETTERED):
        own = {text: match for text, match in matches.items() if match.re is form}
        if not own:
            continue
        whole = 100 if form is _PERCENT else _whole([match["number"] for match in own.values()], form)
        if whole is None or any(float(match["number"]) > whole for match in own.values()):
            blanks = listing((f"{text!r}: ..." for text in own), 30)
            raise HubscoreError(
                f"Cannot tell which quantile levels the columns {listing(map(repr, own))} stand for. "
                f"Give each quantile column its level, from 0 to 1: levels={{{blanks}}}."
            )
        for text, match in own.items():
            share = float(match["number"]) / whole
            side = -1 if form is _BOUND and match["side"].lower().startswith("l") else 1
            levels[text] = (1 + side * share) / 2 if form is _BOUND else share
    return levels


def _whole(numbers: list[str], form: re.Pattern[str]) -> int | None:
    """What stands for certainty among some numbers: 1, 100, or None if they do not show it."""
    values = list(map(float, numbers))
    fractions = any(0 < value < 1 for value in values)
    if max(values) <= 1:
        return 1 if fractions else None
    # Bare whole numbers may be horizons; q1 to q3 quartiles; q025 may be 0.025; q0.5 beside q90 either.
    padded = any(re.fullmatch(r"0\d\d+", number) for number in numbers)
    # A pair that adds up to 99, as 2 and 97 do, may be 0.025 and 0.975 with their ends cut off.
    cut = form is _LETTERED and any(
        99 - value in values and 100 - value not in values for value in values if value < 49
    )
    return None if form is _BARE or max(values) < 10 or padded or fractions or cut else 100


# A column's labels in the outer levels of the header, and its text in the innermost.
Place = tuple[tuple[str, ...], str]


def flatten(frame: pd.DataFrame, *, named: bool) -> tuple[list[Place], list[str]]:
    """Each column's place, and the names of the header's outer levels that tell columns apart."""
    cells = [
        tuple(map(spelling.text_of, name if isinstance(name, tuple) else [name])) for name in frame.columns
    ]
    names = (
        list(frame.columns.names) if frame.columns.nlevels > 1 else [None] * max(map(len, cells), default=1)
    )
    places: list[Place] = []
    for cell in cells:
        if not any(cell[1:]):  # also a key that reset_index() put among the columns
            places.append(((), cell[0]))
        elif cell[-1] in ("lower", "upper") and not np.isnan(spelling.number_of(cell[-2])):
            places.append((cell[:-2], f"{cell[-1]}-{cell[-2]}"))
        else:
            places.append((cell[:-1], cell[-1]))
    if twice := [place for place, count in Counter(places).items() if count > 1]:
        raise HubscoreError(f"The column {twice[0][1]!r} appears twice. Remove or rename one.")
    depth = max((len(labels) for labels, _ in places), default=0)
    varying = [i for i in range(depth) if len({labels[i : i + 1] for labels, _ in places if labels}) > 1]
    outer: dict[int, str] = {}
    for i in range(depth):
        if names[i] in (MODEL, *ALIASES[MODEL]) or (names[i] is None and i == depth - 2):
            outer[i] = MODEL
        elif i in varying or names[i] == TARGET:
            outer[i] = str(names[i] or TARGET)
            if names[i] is None and not named and depth == 1:
                warn(
                    "The upper level of the columns is taken for targets, as in sktime's frames. If it names "
                    "models, say so: frame.rename_axis(columns=['model_id', None]). Else write 'target' "
                    "there."
                )
    if len(set(outer.values())) < len(outer) or any(len(labels) not in (0, depth) for labels, _ in places):
        raise HubscoreError("Cannot tell what the levels of the columns are. Name each with rename_axis().")
    return [(labels and tuple(labels[i] for i in outer), text) for labels, text in places], list(
        outer.values()
    )


def given_levels(
    levels: Mapping[str, float] | Mapping[float, float] | None, places: Sequence[Place]
) -> dict[str, float] | None:
    if levels is None:
        return None
    if not isinstance(levels, Mapping):
        raise HubscoreError(
            f"levels is {levels!r}. Map columns to levels, as in {{'low': 0.1, 'high': 0.9}}."
        )
    texts, found = {text for _, text in places}, {}
    for name, level in levels.items():
        if (text := spelling.text_of(name)) not in texts:
            raise unknown("column", name, sorted(texts))
        found[text] = spelling.number_of(str(level))
        if not 0 <= found[text] <= 1:
            raise HubscoreError(f"The level of the column {name!r} is {level!r}. Give one from 0 to 1.")
    return found


def check_size(places: Sequence[Place], headers: Mapping[str, Header], limits: Limits) -> None:
    known = [(labels, headers[text]) for labels, text in places if text in headers]
    sizes = Counter((labels, header.model) for labels, header in known if header.output_type == "quantile")
    most, others = max(sizes.values(), default=0), len(places) - len(known)
    limits.check("levels", most, f"A forecast with {most:,} quantile columns")
    limits.check("columns", len(sizes), f"A frame with columns for {len(sizes):,} models or variables")
    limits.check("columns", others, f"A frame with {others:,} columns beside its quantiles")


def point_headers(
    places: Sequence[Place], headers: Mapping[str, Header], point: Point | None
) -> dict[str, Header | None]:
    """What the columns named just as a model hold. Beside a quantile at 0.5, they are means."""
    known = set(headers.values())
    models = {header.model for header in known} - {""}
    found: dict[str, Header | None] = {}
    for _, text in places:
        if text in models and text not in headers and text not in (OBSERVED, *ALIASES[OBSERVED]):
            middle = Header(text, "quantile", 0.5)
            header = Header(text, point or "mean") if point == "mean" or middle in known else middle
            found[text] = None if point == "drop" else header
    return found
