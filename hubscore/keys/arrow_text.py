"""Turns Arrow arrays into integer codes. Comparing beats hashing, so a run of equal text is hashed once."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hubscore.formulas.arrays import Index, Mask
from hubscore.keys.codes import code_type
from hubscore.keys.runs import over_runs

_SAMPLE_ROWS = 2_000
_MOST_CHANGES = 0.3  # if a larger share of the sampled rows start a run, runs are not worth finding
_LONGEST_AS_WORDS = 24  # bytes


def encode(cells: pa.Array) -> tuple[Index, pa.Array]:
    """Return each cell's position among the distinct cells (-1 for a null), and those distinct cells."""
    is_text = cells.type in (pa.string(), pa.large_string())
    if is_text and len(cells) > _SAMPLE_ROWS and _changes(cells[:_SAMPLE_ROWS]).mean() < _MOST_CHANGES:
        run_starts = np.flatnonzero(np.append(True, _changes(cells)))
        codes, distinct = _hashed(cells.take(run_starts))
        return over_runs(codes.astype(code_type(len(distinct))), run_starts, len(cells)), distinct
    return _hashed(cells)


def _hashed(cells: pa.Array) -> tuple[Index, pa.Array]:
    """Do what `encode` does by hashing every cell."""
    encoded = cells if pa.types.is_dictionary(cells.type) else cells.dictionary_encode()
    codes = encoded.indices.cast(pa.int32()).fill_null(-1) if encoded.null_count else encoded.indices
    return codes.to_numpy(), encoded.dictionary


def _changes(cells: pa.Array) -> Mask:
    """Mark each cell after the first that may differ from the one before it."""
    words = _as_words(cells)
    if words is None:
        return pc.not_equal(cells[1:], cells[:-1]).fill_null(True).to_numpy(zero_copy_only=False)
    changed = np.zeros(len(cells) - 1, dtype=bool)
    for word in words:
        changed |= word[1:] != word[:-1]
    return changed


def _as_words(cells: pa.Array) -> list[Index] | None:
    """View short texts of one length, such as dates, as a few integers each. Return None for other texts."""
    if cells.null_count:
        return None
    _, offsets, data = cells.buffers()
    offset_type = np.dtype(np.int32 if cells.type == pa.string() else np.int64)
    starts = np.frombuffer(offsets, offset_type, len(cells) + 1, cells.offset * offset_type.itemsize)
    width = int(starts[1] - starts[0])
    if (
        not 0 < width <= _LONGEST_AS_WORDS
        or starts[-1] - starts[0] != width * len(cells)
        or (np.diff(starts) != width).any()
    ):
        return None
    # A word is the widest integer that fits in a text. The last word may overlap the one before.
    word_bytes = min(8, 1 << (width.bit_length() - 1))
    word_starts = {*range(0, width - word_bytes, word_bytes), width - word_bytes}
    return [
        np.ndarray(
            len(cells), f"i{word_bytes}", buffer=data, offset=int(starts[0]) + word_start, strides=(width,)
        )
        for word_start in word_starts
    ]
