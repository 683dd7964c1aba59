"""Turns Arrow arrays into integer codes, and back. A run of equal text is hashed once, and held once."""

from collections.abc import Sequence
from functools import cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hubscore.formulas.arrays import Index, Mask
from hubscore.keys.codes import code_type
from hubscore.keys.runs import over_runs, starts_of_long_runs

_SAMPLE_ROWS = 2_000
_MOST_CHANGES = 0.3  # if a larger share of the sampled rows start a run, runs are not worth finding
_LONGEST_AS_WORDS = 24  # bytes
_LONG_COLUMN = 1 << 20  # rows; a shorter one is held in one piece
_LONG_RUN = 1 << 11  # rows
_VIEWED_ROWS = 1 << 13  # of each array that repeats a label


def encode(cells: pa.Array | pa.ChunkedArray) -> tuple[Index, pa.Array]:
    """Return each cell's position among the distinct cells (-1 for a null), and those distinct cells."""
    if isinstance(cells, pa.ChunkedArray) and cells.num_chunks < 2:
        cells = in_one_piece(cells)
    is_text = cells.type in (pa.string(), pa.large_string())
    if is_text and len(cells) > _SAMPLE_ROWS and _changes(cells[:_SAMPLE_ROWS]).mean() < _MOST_CHANGES:
        starts_run = np.append(True, _changes(cells))
        codes, distinct = _hashed(cells.filter(pa.array(starts_run)))
        run_codes: Index = codes.astype(code_type(len(distinct)))
        return over_runs(run_codes, np.flatnonzero(starts_run), len(cells)), distinct
    return _hashed(cells)


def decode(codes: Index, labels: Sequence[str]) -> pa.ChunkedArray:
    """Return `labels[codes]` as text, with a null for a code of -1.

    In a long column, each long run, such as a model's rows, is a view of one array that repeats its label.
    Those rows take next to no memory.
    """
    texts = pa.array([*labels, None], pa.large_string())

    def spelt_out(part: Index) -> pa.Array:
        return texts.take(pa.array(part, mask=part < 0 if part.min(initial=0) < 0 else None))

    @cache
    def repeated(code: int) -> pa.Array:
        return pa.repeat(texts[code], _VIEWED_ROWS)

    pieces, done = [], 0
    for start, stop in _long_runs(codes):
        if done < start:
            pieces.append(spelt_out(codes[done:start]))
        run = repeated(int(codes[start]))
        pieces += [run[: stop - row] for row in range(start, stop, _VIEWED_ROWS)]
        done = stop
    return pa.chunked_array([*pieces, spelt_out(codes[done:])])


def _long_runs(codes: Index) -> list[list[int]]:
    """List where each run starts and stops that is worth a view of its own."""
    starts = starts_of_long_runs(codes) if len(codes) >= _LONG_COLUMN else None
    if starts is None:
        return []
    bounds = np.column_stack([starts, np.append(starts[1:], len(codes))])  # runs × 2
    return bounds[bounds[:, 1] - bounds[:, 0] >= _LONG_RUN].tolist()


def in_one_piece(cells: pa.Array | pa.ChunkedArray) -> pa.Array:
    """Join the chunks of an array, if it has any. A lone chunk is not copied."""
    if isinstance(cells, pa.Array):
        return cells
    return cells.chunk(0) if cells.num_chunks == 1 else cells.combine_chunks()


def _hashed(cells: pa.Array | pa.ChunkedArray) -> tuple[Index, pa.Array]:
    """Do what `encode` does by hashing every cell."""
    encoded = in_one_piece(cells if pa.types.is_dictionary(cells.type) else cells.dictionary_encode())
    codes = encoded.indices.cast(pa.int32()).fill_null(-1) if encoded.null_count else encoded.indices
    return codes.to_numpy(), encoded.dictionary


def _changes(cells: pa.Array | pa.ChunkedArray) -> Mask:
    """Mark each cell after the first that may differ from the one before it."""
    words = _as_words(cells) if isinstance(cells, pa.Array) else None
    if words is None:
        differs = in_one_piece(pc.not_equal(cells[1:], cells[:-1]))
        return differs.fill_null(True).to_numpy(zero_copy_only=False)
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
