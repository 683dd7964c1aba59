"""Text that Arrow holds, as codes. Comparing beats hashing, so a run of equal cells is hashed once."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hubscore.formulas.arrays import Index, Mask
from hubscore.keys.codes import code_type, over_runs

_SAMPLE_ROWS = 2_000


def encode(cells: pa.Array) -> tuple[Index, pa.Array]:
    """Each cell's place among the distinct cells, or -1 if it is null; and those cells."""
    is_text = cells.type in (pa.string(), pa.large_string())
    if is_text and len(cells) > _SAMPLE_ROWS and _changes(cells[:_SAMPLE_ROWS]).mean() < 0.3:
        rows = np.flatnonzero(np.append(True, _changes(cells)))
        codes, distinct = _hashed(cells.take(rows))
        return over_runs(codes.astype(code_type(len(distinct))), rows, len(cells)), distinct
    return _hashed(cells)


def _hashed(cells: pa.Array) -> tuple[Index, pa.Array]:
    found = cells if pa.types.is_dictionary(cells.type) else cells.dictionary_encode()
    codes = found.indices.cast(pa.int32()).fill_null(-1) if found.null_count else found.indices
    return codes.to_numpy(), found.dictionary


def _changes(cells: pa.Array) -> Mask:
    """Whether each cell but the first may differ from the one before."""
    if (words := _as_words(cells)) is None:
        return pc.not_equal(cells[1:], cells[:-1]).fill_null(True).to_numpy(zero_copy_only=False)
    changed = np.zeros(len(cells) - 1, dtype=bool)
    for word in words:
        changed |= word[1:] != word[:-1]
    return changed


def _as_words(cells: pa.Array) -> list[Index] | None:
    """Short texts of one length, such as dates, as a few integers each that cover all their bytes."""
    if cells.null_count:
        return None
    _, offsets, data = cells.buffers()
    kind = np.dtype(np.int32 if cells.type == pa.string() else np.int64)
    starts = np.frombuffer(offsets, kind, len(cells) + 1, cells.offset * kind.itemsize)
    width = int(starts[1] - starts[0])
    if (
        not 0 < width <= 24
        or starts[-1] - starts[0] != width * len(cells)
        or (np.diff(starts) != width).any()
    ):
        return None
    size = min(8, 1 << width.bit_length() - 1)
    places = {*range(0, width - size, size), width - size}
    return [np.ndarray(len(cells), f"i{size}", data, int(starts[0]) + at, (width,)) for at in places]
