"""Spares the CSV parser the keys that a line repeats from the line above.

In most submissions a line differs from the one above only in its last two cells, the level and the value. So
each line is cut there, into a *head* and a *tail*. Every tail is parsed, but of a run of lines with one head,
only the first is parsed whole:

    2025-01-04,flu,1,01,quantile,|0.25,3
    2025-01-04,flu,1,01,quantile,|0.5,5

No cell is read here. A cut that falls inside quotes leaves a stray quote, which the parser refuses.
"""

from collections.abc import Sequence
from typing import Protocol, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hubscore.formulas.arrays import Index, Vector
from hubscore.keys.codes import Coded, code_type
from hubscore.keys.runs import over_runs

Columns: TypeAlias = dict[str, Coded | Vector]

_FEWEST_BYTES = 1 << 18  # less text is quicker to parse whole
_MOST_BYTES = 2**31 - 1  # that Arrow's offsets reach
_SAMPLED_LINES = 24
_LEAST_REPEATED = 0.7  # the share of them that must repeat a head
_WINDOW = 64  # bytes at the end of a line in which its tail is looked for, one for each bit of an integer


class LineParser(Protocol):
    """Parses lines that have these columns. It gives None if they do not, or if a quote is astray."""

    def __call__(self, text: pa.Buffer, names: Sequence[str], /) -> Columns | None: ...


def parse_in_runs(data: bytes, start: int, names: Sequence[str], parse: LineParser) -> Columns | None:
    """Return what `parse` makes of the lines from `start` on, or None if they must be parsed whole."""
    if not (_FEWEST_BYTES <= len(data) <= _MOST_BYTES and data.endswith(b"\n") and _has_runs(data, start)):
        return None
    if (parts := _heads_and_tails(data, start)) is None:
        return None
    line_count = len(parts) // 2
    has_new_head = pc.not_equal(parts[2:], parts[:-2]).to_numpy(zero_copy_only=False)[::2]
    run_starts = np.flatnonzero(np.append(True, has_new_head))
    first_lines = parse(_text_of(parts, (2 * run_starts[:, None] + [0, 1]).ravel()), names)
    tails = parse(_text_of(parts, np.arange(1, len(parts), 2)), names[-2:])
    if first_lines is None or tails is None:
        return None
    if (_row_count(first_lines), _row_count(tails)) != (len(run_starts), line_count):
        return None  # as when a carriage return alone ends some lines
    return {name: _repeated(first_lines[name], run_starts, line_count) for name in names[:-2]} | tails


def _has_runs(data: bytes, start: int) -> bool:
    """Judge, from some pairs of neighbouring lines, whether most lines repeat the head of the one above."""
    repeats = 0
    for place in range(start, len(data), len(data) // _SAMPLED_LINES + 1):
        heads = [line.rsplit(b",", 2)[0] for line in data[place : place + 1024].split(b"\n", 3)[1:3]]
        repeats += len(heads) == 2 and heads[0] == heads[1]
    return repeats >= _LEAST_REPEATED * _SAMPLED_LINES


def _heads_and_tails(data: bytes, start: int) -> pa.Array | None:
    """View the lines as a head, a tail, a head and so on. Return None if some line cannot be cut."""
    line_ends = start + 1 + np.flatnonzero(np.frombuffer(data, np.uint8, offset=start) == ord("\n"))
    if line_ends[0] < _WINDOW:  # its window would start before the text
        return None
    bounds = np.full(2 * len(line_ends) + 1, start, np.int32)
    bounds[1::2], bounds[2::2] = line_ends - _tail_lengths(data, line_ends), line_ends
    if (bounds[1:] <= bounds[:-1]).any():
        return None
    buffers = [None, pa.py_buffer(bounds), pa.py_buffer(data)]
    return pa.Array.from_buffers(pa.binary(), len(bounds) - 1, buffers)


def _tail_lengths(data: bytes, line_ends: Index) -> Index:
    """Count the bytes between each line's end and the second comma before it. It is -1 if that is far."""
    windows: Index = np.ndarray(len(data) - _WINDOW + 1, f"V{_WINDOW}", buffer=data, strides=(1,))
    is_comma = windows[line_ends - _WINDOW].view(np.uint8) == ord(",")
    commas = np.packbits(is_comma).view(">u8").astype(np.uint64)  # bit i is the byte with i more after it
    commas &= commas - 1  # clears the lowest bit, that of the last comma
    lowest_bit = commas & -commas
    _, exponent = np.frexp(lowest_bit.astype(float))  # 2ⁱ is ½ × 2ⁱ⁺¹
    return exponent - 1


def _text_of(parts: pa.Array, chosen: Index) -> pa.Buffer:
    """Put some of the parts end to end."""
    _, offsets, text = parts.take(chosen).buffers()
    return text.slice(0, int(np.frombuffer(offsets, np.int32)[len(chosen)]))


def _row_count(columns: Columns) -> int:
    column = next(iter(columns.values()))
    return len(column.codes if isinstance(column, Coded) else column)


def _repeated(column: Coded | Vector, run_starts: Index, length: int) -> Coded | Vector:
    """Repeat the cell of each run's first line for all the lines of the run."""
    if not isinstance(column, Coded):
        return over_runs(column, run_starts, length)
    codes: Index = column.codes.astype(code_type(len(column.labels)))
    return Coded(over_runs(codes, run_starts, length), column.labels)
