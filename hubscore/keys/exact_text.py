"""Writes cells as the text that a hub compares: Arrow spells numbers and dates, and nothing is cleaned."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from hubscore.keys.arrow_text import in_one_piece
from hubscore.keys.codes import Coded
from hubscore.keys.dates import ISO_DATE

MISSING = ""
_EMPTY_TEXT = '""'  # Parquet tells it from a missing cell, and so does a hub
KINDS = {
    "text": (pa.types.is_string, pa.types.is_large_string, pa.types.is_string_view),
    "integers": (pa.types.is_integer,),
    "floats": (pa.types.is_float32, pa.types.is_float64),
    "dates": (pa.types.is_date,),
    "logicals": (pa.types.is_boolean,),
}
_FORMS = {
    "integers": re.compile(r"[+-]?\d+|0[xX]\w+"),
    "floats": re.compile(r"[+-]?(\d*+\.?\d*+([eE][+-]?\d+)?|inf|infinity|nan)", re.IGNORECASE),
    "dates": ISO_DATE,
}


def kind_of(dtype: pa.DataType) -> str:
    """Name a type in words, without its width or its encoding."""
    dtype = dtype.value_type if pa.types.is_dictionary(dtype) else dtype
    return next((kind for kind, tests in KINDS.items() if any(test(dtype) for test in tests)), str(dtype))


def has_text(dtype: pa.DataType) -> bool:
    """Say whether `coded` can write out a column of this type."""
    return kind_of(dtype) in (*KINDS, "null")


def texts_of(values: Sequence[object]) -> list[str]:
    """Write the values of a config, or of a column of objects, as text."""
    return [value if isinstance(value, str) else _written(value) for value in values]


def _written(value: object) -> str:
    if value is None:
        return MISSING
    if isinstance(value, float | bool | np.floating | np.bool_):
        return str(pa.scalar(value).cast(pa.string()).as_py())
    return str(value)


def coded(column: pa.ChunkedArray) -> Coded:
    """Turn an Arrow column into codes and text labels, with no label listed twice."""
    if pa.types.is_null(column.type):
        return Coded.constant(MISSING, len(column))
    array = in_one_piece(column)
    array = array if pa.types.is_dictionary(array.type) else array.dictionary_encode()
    distinct = array.dictionary
    labels = (distinct if distinct.type == pa.string() else distinct.cast(pa.large_string())).to_pylist()
    labels = [MISSING if label is None else label or _EMPTY_TEXT for label in labels]
    codes = array.indices.fill_null(len(labels)) if array.null_count else array.indices
    cells = Coded(codes.to_numpy(), [*labels, MISSING] if array.null_count else labels)
    return cells if len(set(cells.labels)) == len(cells.labels) else cells.distinct()


def unreadable(texts: Sequence[str], dtype: pa.DataType) -> list[str]:
    """List the cells that Arrow's CSV reader does not accept as this type."""
    if dtype == pa.string() or all_read_as(texts, dtype):
        return []
    if form := _FORMS.get(kind_of(dtype)):  # this spares asking Arrow about each of a million cells
        malformed = {text for text in texts if text and not form.fullmatch(text.strip())}
        if malformed:
            return [*malformed, *unreadable([text for text in texts if text not in malformed], dtype)]
    # Arrow does not say which cell it refused, so the cells are halved until each culprit stands alone.
    half = len(texts) // 2
    return unreadable(texts[:half], dtype) + unreadable(texts[half:], dtype) if half else list(texts)


def all_read_as(texts: Sequence[str], dtype: pa.DataType) -> bool:
    """Say whether Arrow accepts every cell as this type."""
    try:
        pa.array([text.strip(" \t") for text in texts if text], pa.string()).cast(dtype)
    except pa.ArrowException:
        return False
    return True


def quote_cell(text: str) -> str:
    """Quote a cell for a message, cutting a long one short."""
    if text in (MISSING, _EMPTY_TEXT):
        return "NA" if text == MISSING else "'' (empty text)"
    return repr(text if len(text) <= 60 else f"{text[:60]}...")
