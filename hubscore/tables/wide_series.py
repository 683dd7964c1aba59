"""Tell whether headers such as north_q0.100 start with a series, as darts writes them, or with a model."""

import re
from collections.abc import Hashable, Mapping, Sequence

from hubscore.errors import listing
from hubscore.keys.column_names import MODEL, TARGET
from hubscore.tables.wide_headers import ALIASES, Doubt, Place, names_quantile

_DARTS = re.compile(r"(?P<series>.+)_q[01]\.(?P<decimals>\d+)")
_DARTS_AXIS = "component"  # darts's own name for the axis of its columns


def with_series_apart(
    places: Sequence[Place], column_axis: Hashable, model_id: object
) -> tuple[list[Place], list[str], list[Doubt]]:
    """Split each of darts's headers into a series and a level. Other headers stay as they are.

    The name of the frame's `column_axis` says what the headers start with, and so does a `model_id`: a
    mapping renames models, and one name leaves the headers to name series. Returns the places, the name of
    the column that the series become if any, and the doubts.
    """
    texts = [text for _, text in places]
    series = _series_named(texts, is_darts=column_axis == _DARTS_AXIS)
    are_models = column_axis in (MODEL, *ALIASES[MODEL]) or isinstance(model_id, Mapping)
    has_own_name = column_axis not in (None, _DARTS_AXIS)
    if are_models or not series:
        return list(places), [], []
    if len(series) == 1 and not has_own_name and {MODEL, *ALIASES[MODEL]}.isdisjoint(texts):
        return list(places), [], [_lone_doubt(series[0])] if model_id is None else []
    column = str(column_axis) if has_own_name else TARGET
    is_settled = column_axis is not None or model_id is not None
    if not is_settled and TARGET in texts:
        return list(places), [], [_doubt(series, "models, since a column gives the target")]
    doubts = [] if is_settled else [_doubt(series, "the targets of one model, as in darts's frames")]
    return [_place(text, series) for text in texts], [column], doubts


def _series_named(texts: Sequence[str], *, is_darts: bool) -> list[str]:
    """List what the quantiles' headers start with, if all have their levels padded as darts pads them."""
    quantiles = list(filter(names_quantile, texts))
    matches = [match for text in quantiles if (match := _DARTS.fullmatch(text))]
    decimals = {match["decimals"] for match in matches}
    widths = set(map(len, decimals))
    is_padded = widths == {3} or (widths == {2} and any(text.endswith("0") for text in decimals))
    if len(matches) < len(quantiles) or not (is_padded or is_darts):
        return []
    return list(dict.fromkeys(match["series"] for match in matches))


def _place(text: str, series: Sequence[str]) -> Place:
    """Split a header. One that is just the name of a series holds its point forecast."""
    if text in series:
        return (text,), "point"
    name, _, rest = text.rpartition("_")
    is_forecast = name in series and (names_quantile(rest) or rest in ("mean", "median"))
    return ((name,), rest) if is_forecast else ((), text)


def _lone_doubt(series: str) -> Doubt:
    return Doubt(
        f"The headers start with {series}, which is taken for the model, though darts puts the series there.",
        for_frame="Name the model with model_id=.",
        for_file=f"Name the model in a column model_id, or head its columns as in {series}-q0.1.",
    )


def _doubt(series: Sequence[str], meaning: str) -> Doubt:
    return Doubt(
        f"The headers start with {listing(series)}, which are taken for {meaning}.",
        for_frame="Say what they are: frame.rename_axis(columns='model_id'), or 'location' or 'target'.",
        for_file=f"Head the columns of models as in {series[0]}-q0.1, and give each series its own rows.",
    )
