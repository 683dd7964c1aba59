"""Cells as the text that a hub compares: Arrow writes out numbers and dates, and nothing is tidied."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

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
    """A type without its width or its encoding, in words."""
    dtype = dtype.value_type if pa.types.is_dictionary(dtype) else dtype
    return next((kind for kind, tests in KINDS.items() if any(test(dtype) for test in tests)), str(dtype))


def has_text(dtype: pa.DataType) -> bool:
    """Whether `coded` can write out a column of a type."""
    return kind_of(dtype) in (*KINDS, "null")


def texts_of(values: Sequence[object]) -> list[str]:
    """Values of a config, or of a column of objects."""
    return [
        MISSING if value is None else value if isinstance(value, str) else _written(value) for value in values
    ]


def _written(value: object) -> str:
    if isinstance(value, float | bool | np.floating | np.bool_):
        return str(pa.scalar(value).cast(pa.string()).as_py())
    return str(value)


def coded(column: pa.ChunkedArray) -> Coded:
    """A column's text, with no label twice."""
    if pa.types.is_null(column.type):
        return Coded.constant(MISSING, len(column))
    array = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    array = array if pa.types.is_dictionary(array.type) else array.dictionary_encode()
    distinct = array.dictionary
    labels = (distinct if distinct.type == pa.string() else distinct.cast(pa.large_string())).to_pylist()
    labels = [MISSING if label is None else label or _EMPTY_TEXT for label in labels]
    codes = array.indices.fill_null(len(labels)) if array.null_count else array.indices
    found = Coded(codes.to_numpy(), [*labels, MISSING] if array.null_count else labels)
    return found if len(set(found.labels)) == len(found.labels) else found.distinct()


def unreadable(texts: Sequence[str], dtype: pa.DataType) -> list[str]:
    """The cells that Arrow's CSV reader does not take for a type."""
    if dtype == pa.string() or all_read_as(texts, dtype):
        return []
    form = _FORMS.get(kind_of(dtype))  # which spares asking Arrow about each of a million cells
    if form and (plainly := {text for text in texts if text and not form.fullmatch(text.strip())}):
        return [*plainly, *unreadable([text for text in texts if text not in plainly], dtype)]
    half = len(texts) // 2
    return unreadable(texts[:half], dtype) + unreadable(texts[half:], dtype) if half else list(texts)


def all_read_as(texts: Sequence[str], dtype: pa.DataType) -> bool:
    try:
        pa.array([text.strip(" \t") for text in texts if text], pa.string()).cast(dtype)
    except pa.ArrowException:
        return False
    return True


def shown(text: str) -> str:
    """A cell in a message."""
    if text in (MISSING, _EMPTY_TEXT):
        return "NA" if text == MISSING else "'' (empty text)"
    return repr(text if len(text) <= 60 else f"{text[:60]}...")
