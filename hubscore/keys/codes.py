"""Holds a column as integer codes and a list of labels. A run of equal rows is handled once."""

from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from itertools import chain, compress, count
from typing import NamedTuple

import numpy as np
import pandas as pd

from hubscore.formulas.arrays import Array, Index, Mask

_BLOCK = 1 << 16  # so many rows stay in the processor's cache
_FEW_ROWS = 1000  # below this, no shortcut pays for itself
_MANY_ROWS = 20_000  # from here on, a shortcut may take several steps to find
_LONG_RUN = 8  # rows
_FEW_LABELS = 4  # comparing the codes with so many is quicker than looking them up
LARGEST_COMBINED = 1 << 62  # the codes of several columns, combined, must fit in 64 bits


class Coded(NamedTuple):
    """A column whose cells are `labels[codes]`. A code of -1 means the last label."""

    codes: Index
    labels: list[str]

    @classmethod
    def constant(cls, label: str, length: int) -> "Coded":
        """Make a column that holds one label in every row."""
        return cls(np.zeros(length, dtype=np.int8), [label])

    def take(self, rows: Index | Mask) -> "Coded":
        """Select some rows, keeping every label."""
        return Coded(self.codes[rows], self.labels)

    def map(self, function: Callable[[str], str]) -> "Coded":
        """Apply a function to each label."""
        return Coded(self.codes, [function(label) for label in self.labels])

    def where(self, test: Callable[[str], object]) -> Mask:
        """Mark the rows whose label passes a test."""
        passed = np.array([bool(test(label)) for label in self.labels], dtype=bool)
        if len(self.codes) < _FEW_ROWS:
            return look_up(passed, self.codes)
        unlike_last = np.flatnonzero(passed != passed[-1])
        if len(unlike_last) > _FEW_LABELS:
            return look_up(passed, self.codes)
        marked = np.full(len(self.codes), passed[-1])
        for code in unlike_last.tolist():
            marked ^= self.codes == code
        return marked

    def equals(self, label: str) -> Mask:
        """Mark the rows that hold this label."""
        return self.where(lambda text: text == label)

    def isin(self, labels: Container[str]) -> Mask:
        """Mark the rows that hold one of these labels."""
        return self.where(lambda text: text in labels)

    def distinct(self) -> "Coded":
        """Return the same column with no label listed twice."""
        code_of = _numbered(self.labels)
        return Coded(_recoded(self, code_of, np.int32), list(code_of))

    def _labels_in_use(self) -> Mask:
        """Mark the labels that some row holds."""
        seen = np.zeros(len(self.labels), dtype=bool)
        for start in range(0, len(self.codes), _BLOCK):
            part = self.codes[start : start + _BLOCK]
            if (starts := _starts_of_long_runs(part)) is not None:
                part = part[starts]
            seen[part.astype(np.intp)] = True
        return seen

    def compact(self) -> "Coded":
        """Return the same column without the labels that no row holds."""
        seen = self._labels_in_use()
        codes = look_up(np.cumsum(seen, dtype=np.int32) - 1, self.codes)
        return Coded(codes, list(compress(self.labels, seen.tolist())))

    def used(self) -> list[str]:
        """List the labels that some row holds, once each."""
        return list(dict.fromkeys(compress(self.labels, self._labels_in_use().tolist())))

    def categorical(self) -> pd.Categorical:
        """Convert the column to pandas categories, in which a blank is missing."""
        return stack([self])


def look_up(table: Array, codes: Index) -> Array:
    """Return `table[codes]`. NumPy widens narrow codes first, which is quicker a block at a time."""
    if len(codes) < _MANY_ROWS or codes.dtype == np.intp:
        return table.take(codes)
    values = np.empty(len(codes), table.dtype)
    for start in range(0, len(codes), _BLOCK):
        part, into = codes[start : start + _BLOCK], values[start : start + _BLOCK]
        lowest, highest = int(part.min()), int(part.max())
        if lowest == highest:
            into[:] = table[lowest]
        elif _leaves_unchanged(table, lowest, highest):
            into[:] = part
        else:
            table.take(part, mode="wrap", out=into)
    return values


def _leaves_unchanged(table: Array, lowest: int, highest: int) -> bool:
    """Say whether a table gives back each code in a range, as when two files list their labels alike."""
    if table.dtype.kind != "i" or table[highest] != highest:
        return False
    codes = np.arange(lowest, highest + 1)
    return bool((table[codes] == codes).all())


def code_type(labels: int) -> type:
    """Return the integer type in which pandas holds the codes of so many categories."""
    if labels < 127:
        return np.int8
    return np.int16 if labels < 32_767 else np.int32


def _numbered(labels: Iterable[str], start: int = 0) -> dict[str, int]:
    """Number the distinct labels in order of first appearance."""
    return dict(zip(dict.fromkeys(labels), count(start), strict=False))


def _recoded(column: Coded, code_of: Mapping[str, int], dtype: type) -> Index:
    """Give each row the code that `code_of` has for the row's label."""
    if len(column.labels) == 1:
        return np.full(len(column.codes), code_of[column.labels[0]], dtype)
    new_codes: Index = np.fromiter(map(code_of.__getitem__, column.labels), dtype, len(column.labels))
    return look_up(new_codes, column.codes)


def stack(parts: Sequence[Coded]) -> pd.Categorical:
    """Join coded columns end to end, as pandas categories in which a blank is missing."""
    code_of = _numbered(chain([""], *(part.labels for part in parts)), -1)
    codes = np.concatenate([_recoded(part, code_of, code_type(len(code_of))) for part in parts])
    categories: pd.Index = pd.Index(list(code_of)[1:], dtype=str)
    return pd.Categorical.from_codes(codes, categories, validate=False)


def run_starts(columns: Sequence[Coded], length: int) -> Index:
    """Find the first row of each run of equal rows."""
    changed = np.zeros(length, dtype=bool)
    changed[:1] = True
    for codes, _ in columns:
        changed[1:] |= codes[1:] != codes[:-1]
    return np.flatnonzero(changed)


def _starts_of_long_runs(values: Index) -> Index | None:
    """Find the first row of each run of equal values, or return None if the runs are too short to help."""
    if len(values) < _FEW_ROWS:
        return None
    changed = values[1:] != values[:-1]
    if np.count_nonzero(changed) * _LONG_RUN > len(values):
        return None
    return np.append(0, np.flatnonzero(changed) + 1)


def number_rows(columns: Sequence[Coded], length: int) -> tuple[Index, Index]:
    """Number the distinct rows in order of first appearance.

    Returns each row's number, and each number's first row.
    """
    starts = run_starts(columns, length)
    if len(starts) >= length / 2:
        return number_codes(map(_codes_and_count, columns), length)
    numbers, first_runs = number_codes(
        (_codes_and_count(column.take(starts)) for column in columns), len(starts)
    )
    return over_runs(numbers, starts, length), starts[first_runs]


def _codes_and_count(column: Coded) -> tuple[Index, int]:
    codes, labels = column.distinct()
    return codes, len(labels)


def number_codes(columns: Iterable[tuple[Index, int]], length: int) -> tuple[Index, Index]:
    """Do what `number_rows` does, for integer columns, each paired with the size of its range."""
    combined, size = np.zeros(length, dtype=np.int64), 1
    for codes, width in columns:
        if size * width >= LARGEST_COMBINED:
            combined, size = renumbered(combined), length
        combined *= width
        combined += codes
        size *= width
    numbers = renumbered(combined)
    return numbers, first_rows(numbers)


def over_runs(values: Array, starts: Index, length: int) -> Array:
    """Repeat the value of each run for every row of the run."""
    return np.repeat(values, np.diff(starts, append=length))


def renumbered(values: Index) -> Index:
    """Number the distinct integers in order of first appearance."""
    if len(values) < _FEW_ROWS or values.min() < 0:
        return pd.factorize(values)[0]
    if (starts := _starts_of_long_runs(values)) is not None:
        return over_runs(renumbered(values[starts]), starts, len(values))
    highest = int(values.max())
    if highest <= 4 * len(values):
        return _renumbered_without_hashing(values, highest)
    distinct_count = 1 + int(np.count_nonzero(np.diff(np.sort(values))))
    if distinct_count == len(values):
        return np.arange(distinct_count)
    return pd.factorize(values, size_hint=distinct_count)[0]


def _renumbered_without_hashing(values: Index, highest: int) -> Index:
    """Do what `renumbered` does, for integers small enough to serve as positions in an array."""
    first_row = np.full(highest + 1, len(values))
    for start in range(0, len(values), _BLOCK):
        part = values[start : start + _BLOCK].astype(np.intp, copy=False)
        np.minimum.at(first_row, part, np.arange(start, start + len(part)))
    used = np.flatnonzero(first_row < len(values))
    in_order = used[np.argsort(first_row[used])]
    number_of_value = first_row  # the array is reused, to save memory
    number_of_value[in_order] = np.arange(len(used))
    return look_up(number_of_value, values)


def first_rows(numbers: Index) -> Index:
    """Find the first row of each number, for numbers that were given in order of first appearance."""
    if (starts := _starts_of_long_runs(numbers)) is not None:
        return starts[first_rows(numbers[starts])]
    highest = np.maximum.accumulate(numbers)
    is_new = np.ones(len(numbers), dtype=bool)
    np.not_equal(highest[1:], highest[:-1], out=is_new[1:])
    return np.flatnonzero(is_new)
