"""Read the headers under which forecasting libraries give quantiles, and the levels that they stand for."""

import re
from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from hubscore.errors import HubscoreError, listing, unknown, warn
from hubscore.keys import spelling
from hubscore.keys.column_names import FORECAST_ALIASES, MODEL, OBSERVED, TARGET
from hubscore.limits import Limits

ALIASES = {MODEL: FORECAST_ALIASES[MODEL], OBSERVED: (*FORECAST_ALIASES[OBSERVED], "y", "y_true", "actual")}
# A column's place in the header: its labels in the outer levels, and its text in the innermost.
Place = tuple[tuple[str, ...], str]

# The forms of header: bare (0.1), percent (10%), lettered (q10), Nixtla's (ets-lo-80), bound (lower_80),
# sktime's once flattened (0.8_lower) and point (mean).
_NUMBER = r"(?P<number>\d{1,4}(?:\.\d+)?|\.\d+)"
_MODEL = r"(?:(?P<model>.+?)[-_ /])?"
_BARE = re.compile(r"(?P<number>(?:\d{1,4}(?:\.\d+)?|\.\d+)(?:e-\d+)?)")
_PERCENT = re.compile(rf"{_MODEL}{_NUMBER} ?%")
_LETTERED = re.compile(rf"{_MODEL}(?:quantiles?|percentile|ql|q|p)(?:__|[-_ ])?{_NUMBER}", re.IGNORECASE)
_NIXTLA = re.compile(rf"(?P<model>.+)-(?P<side>lo|hi)-{_NUMBER}")
_SIDE = r"(?P<side>lo|lower|hi|upper)"
_BOUND = re.compile(rf"{_MODEL}{_SIDE}[-_ .]?{_NUMBER}%?", re.IGNORECASE)
_BOUND_LAST = re.compile(rf"(?:Coverage_+|(?P<model>.+?)[-_ /]+)?{_NUMBER}%?[-_ ]+{_SIDE}", re.IGNORECASE)
_POINT = re.compile(rf"{_MODEL}(?P<kind>mean|median)", re.IGNORECASE)
_QUANTILE_FORMS = (_BARE, _NIXTLA, _BOUND, _BOUND_LAST, _PERCENT, _LETTERED)
_LONGEST_HEADER = 199  # longer ones are not matched, which could be slow


class Header(NamedTuple):
    """What a column holds. The model is "" where the header names none."""

    model: str
    output_type: str
    level: float | None = None


class Doubt(NamedTuple):
    """Something that the headers leave open, and how to settle it in Python and on the command line."""

    fault: str
    for_frame: str
    for_file: str


class UnclearHeaders(HubscoreError):
    """Headers that cannot be read until a doubt is settled."""

    def __init__(self, doubt: Doubt) -> None:
        super().__init__(f"{doubt.fault} {doubt.for_frame}")
        self.doubt = doubt

    def __reduce__(self) -> tuple[object, ...]:
        return UnclearHeaders, (self.doubt,)


def names_quantile(text: str) -> bool:
    return _match_quantile(text) is not None


def models_named(texts: Iterable[str]) -> set[str]:
    """Return the models that the headers of quantiles start with, and "" if some start with none."""
    return {match.groupdict().get("model") or "" for match in map(_match_quantile, texts) if match}


def names_forecast(text: str, models: Collection[str]) -> bool:
    """Tell whether a header names a quantile, or the mean or median of one of the models."""
    point = _POINT.fullmatch(text)
    return names_quantile(text) or (point is not None and (point["model"] or "") in {"", *models})


def looks_wide(columns: Iterable[Hashable]) -> bool:
    """Tell whether some header names a quantile."""
    texts = (spelling.text_of(name[-1] if isinstance(name, tuple) else name) for name in columns)
    return any(text in ("lower", "upper") or _match_quantile(text) for text in texts)


def _match_quantile(text: str) -> re.Match[str] | None:
    """Match a header against the first form of quantile that it has, if any."""
    if len(text) <= _LONGEST_HEADER:
        for form in _QUANTILE_FORMS:
            if match := form.fullmatch(text):
                return match
    return None


def read_headers(texts: Iterable[str], levels: Mapping[str, float] | None) -> dict[str, Header]:
    """Read the headers that name a quantile, a mean or a median. With `levels`, no others are quantiles.

    A median is taken for the quantile at 0.5, unless its model already has one.
    """
    texts = list(dict.fromkeys(texts))
    matches = {text: match for text in texts if (match := _match_quantile(text))}
    if levels is None:
        levels = _levels(matches)
        _refuse_lone_quantiles(matches)
    model_of = {text: match.groupdict().get("model") for text, match in matches.items()}
    headers = {text: Header(model_of.get(text) or "", "quantile", level) for text, level in levels.items()}
    models = {header.model for header in headers.values()}
    for text in texts:
        point = None if text in headers else _POINT.fullmatch(text)
        if point is None:
            continue
        model, output_type = point["model"] or "", point["kind"].lower()
        if model in models:
            middle = Header(model, "quantile", 0.5)
            is_middle = output_type == "median" and middle not in headers.values()
            headers[text] = middle if is_middle else Header(model, output_type)
    return headers


def _refuse_lone_quantiles(matches: Mapping[str, re.Match[str]]) -> None:
    """Raise for a model with one quantile where others have several: ar_p1 is more likely a parameter."""
    models = {text: match.groupdict().get("model") for text, match in matches.items()}
    sizes = Counter(models.values())
    for text, model in models.items():
        if model and sizes[model] == 1 < max(sizes.values()):
            raise UnclearHeaders(
                Doubt(
                    f"The column {text!r} would be the only quantile of a model {model!r}.",
                    for_frame="If it is none, drop it or give it another name with rename=. If it is, give "
                    "every quantile column its level with levels=.",
                    for_file=f"Remove it, or give it another name with --rename '{text}=NEW'.",
                )
            )


def doubt_narrow_intervals(texts: Iterable[str]) -> Iterator[Doubt]:
    """Doubt Nixtla's intervals of under 1%. Its libraries take percentages, but are often given fractions."""
    matches = [match for text in texts if (match := _NIXTLA.fullmatch(text)) and float(match["number"]) < 1]
    if matches:
        percent = float(matches[0]["number"])
        remedy = f"For an interval of {100 * percent:g}%, forecast again with level=[{100 * percent:g}]."
        yield Doubt(
            f"Nixtla's libraries give intervals in percent, so the columns "
            f"{listing(match[0] for match in matches)} are read as intervals such as {percent:g}%.",
            for_frame=f"{remedy} If they are not from there, give their levels with levels=.",
            for_file=f"{remedy} If they are not from there, write the header in percent.",
        )


def _levels(matches: Mapping[str, re.Match[str]]) -> dict[str, float]:
    """Work out each header's level. Those of one form are all fractions or all percentages, and must show
    which.
    """
    levels = {}
    for form in _QUANTILE_FORMS:
        of_form = {text: match for text, match in matches.items() if match.re is form}
        if not of_form:
            continue
        numbers = [match["number"] for match in of_form.values()]
        full_scale = 100 if form in (_PERCENT, _NIXTLA) else _full_scale(numbers, form)
        if full_scale is None or any(float(match["number"]) > full_scale for match in of_form.values()):
            blanks = listing((f"{text!r}: ..." for text in of_form), 30)
            raise UnclearHeaders(
                Doubt(
                    f"Cannot tell which quantile levels the columns {listing(map(repr, of_form))} stand for.",
                    for_frame=f"Give each quantile column its level, from 0 to 1: levels={{{blanks}}}.",
                    for_file=f"Name each for its level (0 to 1): --rename '{next(iter(of_form))}=qLEVEL'.",
                )
            )
        for text, match in of_form.items():
            share = float(match["number"]) / full_scale
            if "side" not in form.groupindex:
                levels[text] = share
            elif match["side"].lower() in ("lo", "lower"):
                levels[text] = (1 - share) / 2
            else:
                levels[text] = (1 + share) / 2
    return levels


def _full_scale(numbers: list[str], form: re.Pattern[str]) -> int | None:
    """Return 1 if some numbers are fractions, 100 if they are percentages, and None if that is unclear."""
    values = list(map(float, numbers))
    fractions = any(0 < value < 1 for value in values)
    if max(values) <= 1:
        return 1 if fractions else None
    # Bare whole numbers may be horizons; q1 to q3 quartiles; q025 may be 0.025; q0.5 beside q90 either.
    padded = any(re.fullmatch(r"0\d\d+", number) for number in numbers)
    # A pair that adds up to 99, as 2 and 97 do, may be 0.025 and 0.975 with their ends cut off.
    truncated = form is _LETTERED and any(
        99 - value in values and 100 - value not in values for value in values if value < 49
    )
    return None if form is _BARE or max(values) < 10 or padded or fractions or truncated else 100


def flatten(frame: pd.DataFrame, *, named: bool) -> tuple[list[Place], list[str]]:
    """Return each column's place, and the names of the header's outer levels that tell columns apart.

    `named` says that the caller named the model, so that an unnamed outer level cannot be of models.
    """
    headers = [
        tuple(map(spelling.text_of, name if isinstance(name, tuple) else [name])) for name in frame.columns
    ]
    if frame.columns.nlevels > 1:
        level_names = list(frame.columns.names)
    else:
        level_names = [None] * max(map(len, headers), default=1)
    places = [_place(header) for header in headers]
    if repeated := [text for (_, text), count in Counter(places).items() if count > 1]:
        raise HubscoreError(f"The column {repeated[0]!r} appears twice. Remove or rename one.")
    depth = max((len(labels) for labels, _ in places), default=0)
    outer: dict[int, str] = {}  # the position of each level that is kept, and the column that it becomes
    for i in range(depth):
        name = level_names[i]
        varies = len({labels[i : i + 1] for labels, _ in places if labels}) > 1
        if name in (MODEL, *ALIASES[MODEL]) or (name is None and i == depth - 2):
            outer[i] = MODEL
        elif varies or name == TARGET:
            outer[i] = str(name or TARGET)
            if name is None and not named and depth == 1:
                warn(
                    "The upper level of the columns is taken for targets, as in sktime's frames. If it names "
                    "models, say so: frame.rename_axis(columns=['model_id', None]). Else write 'target' "
                    "there."
                )
    if len(set(outer.values())) < len(outer) or any(len(labels) not in (0, depth) for labels, _ in places):
        raise HubscoreError("Cannot tell what the levels of the columns are. Name each with rename_axis().")
    places = [(tuple(labels[i] for i in outer) if labels else (), text) for labels, text in places]
    return places, list(outer.values())


def _place(header: tuple[str, ...]) -> Place:
    """Split a header into its outer labels and its text. sktime's (0.8, "lower") becomes "lower-0.8"."""
    if not any(header[1:]):  # a plain header, or a key that reset_index() put among the columns
        return (), header[0]
    if header[-1] in ("lower", "upper") and not np.isnan(spelling.number_of(header[-2])):
        return header[:-2], f"{header[-1]}-{header[-2]}"
    return header[:-1], header[-1]


def given_levels(
    levels: Mapping[str, float] | Mapping[float, float] | None, places: Sequence[Place]
) -> dict[str, float] | None:
    """Check the caller's `levels`, and return them by the text of each header."""
    if levels is None:
        return None
    if not isinstance(levels, Mapping):
        raise HubscoreError(
            f"levels is {levels!r}. Map columns to levels, as in {{'low': 0.1, 'high': 0.9}}."
        )
    texts, checked = {text for _, text in places}, {}
    for name, level in levels.items():
        if (text := spelling.text_of(name)) not in texts:
            raise unknown("column", name, sorted(texts))
        checked[text] = spelling.number_of(str(level))
        if not 0 <= checked[text] <= 1:
            raise HubscoreError(f"The level of the column {name!r} is {level!r}. Give one from 0 to 1.")
    return checked


def check_size(places: Sequence[Place], headers: Mapping[str, Header], limits: Limits) -> None:
    """Raise if a frame has more quantiles, models or other columns than the limits allow."""
    known = [(labels, headers[text]) for labels, text in places if text in headers]
    sizes = Counter((labels, header.model) for labels, header in known if header.output_type == "quantile")
    most, others = max(sizes.values(), default=0), len(places) - len(known)
    limits.check("levels", most, f"A forecast with {most:,} quantile columns")
    limits.check("columns", len(sizes), f"A frame with columns for {len(sizes):,} models or variables")
    limits.check("columns", others, f"A frame with {others:,} columns beside its quantiles")


def with_renamed_headers(places: Sequence[Place], new_names: dict[str, str]) -> list[Place]:
    """Apply the renames that make a column a quantile, a mean or a median. They leave `new_names`."""
    texts = {text for _, text in places}
    models = models_named([*texts, *new_names.values()])
    headers = {old: new for old, new in new_names.items() if old in texts and names_forecast(new, models)}
    for new in headers.values():
        if new in texts and new not in new_names:
            raise HubscoreError(f"The column {new!r} appears twice. Remove or rename one.")
    for old in headers:
        del new_names[old]
    return [(labels, headers.get(text, text)) for labels, text in places]
