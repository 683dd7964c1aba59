"""Holds a column as integer codes and a list of labels."""

from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from itertools import chain, compress, count
from typing import NamedTuple

import numpy as np
import pandas as pd

from hubscore.formulas.arrays import Array, Index, Mask
from hubscore.keys.runs import FEW_ROWS, starts_of_long_runs

BLOCK = 1 << 16  # so many rows stay in the processor's cache
_MANY_ROWS = 20_000  # from here on, a shortcut may take several steps to find
_FEW_LABELS = 4  # comparing the codes with so many is quicker than looking them up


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
        if len(self.codes) < FEW_ROWS:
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
        for start in range(0, len(self.codes), BLOCK):
            part = self.codes[start : start + BLOCK]
            if (starts := starts_of_long_runs(part)) is not None:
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
    for start in range(0, len(codes), BLOCK):
        part, into = codes[start : start + BLOCK], values[start : start + BLOCK]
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
