"""A column as integer codes and a list of labels. Rows tend to come in runs, which are handled once."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import chain, compress, count
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hubscore.rules.arrays import Index, Mask


class Coded(NamedTuple):
    """A column as `labels[codes]`. A code of -1 means the last label."""

    codes: Index
    labels: list[str]

    @classmethod
    def constant(cls, label: str, length: int) -> "Coded":
        return cls(np.zeros(length, dtype=np.int8), [label])

    def take(self, rows: Index | Mask) -> "Coded":
        return Coded(self.codes[rows], self.labels)

    def map(self, function: Callable[[str], str]) -> "Coded":
        return Coded(self.codes, [function(label) for label in self.labels])

    def where(self, test: Callable[[str], Any]) -> Mask:
        passed = np.array([bool(test(label)) for label in self.labels], dtype=bool)
        if len(self.codes) < 1000 or len(odd := np.flatnonzero(passed != passed[-1])) > 4:
            return passed.take(self.codes)
        found = np.full(len(self.codes), passed[-1])  # a few comparisons are quicker than looking up
        for code in odd.tolist():
            found ^= self.codes == code
        return found

    def distinct(self) -> "Coded":
        """The same column with no label twice."""
        numbers = _numbered(self.labels)
        return Coded(_renumber(self, numbers, np.int32), list(numbers))

    def _seen(self) -> Mask:
        seen = np.zeros(len(self.labels), dtype=bool)
        seen[self.codes[heads([self], len(self.codes))]] = True
        return seen

    def compact(self) -> "Coded":
        """The same column without the labels that it does not use."""
        seen = self._seen()
        return Coded(
            (np.cumsum(seen, dtype=np.int32) - 1).take(self.codes), list(compress(self.labels, seen.tolist()))
        )

    def used(self) -> list[str]:
        return list(dict.fromkeys(compress(self.labels, self._seen().tolist())))

    def categorical(self) -> pd.Categorical:
        return stack([self])


def _numbered(labels: Iterable[str], start: int = 0) -> dict[str, int]:
    return dict(zip(dict.fromkeys(labels), count(start), strict=False))


def _renumber(column: Coded, numbers: Mapping[str, int], kind: type) -> Index:
    if len(column.labels) == 1:
        return np.full(len(column.codes), numbers[column.labels[0]], kind)
    return np.fromiter(map(numbers.__getitem__, column.labels), kind, len(column.labels)).take(column.codes)


def stack(parts: Sequence[Coded]) -> pd.Categorical:
    """Coded columns end to end, as categories in which a blank is missing."""
    numbers = _numbered(chain([""], *(part.labels for part in parts)), -1)
    kind = np.int8 if len(numbers) < 127 else np.int16 if len(numbers) < 32_767 else np.int32
    codes = np.concatenate([_renumber(part, numbers, kind) for part in parts])
    categories: pd.Index = pd.Index(list(numbers)[1:], dtype=str)
    return pd.Categorical.from_codes(codes, categories, validate=False)


def heads(columns: Sequence[Coded], length: int) -> Index:
    """The first row of each run of equal rows."""
    changed = np.zeros(length, dtype=bool)
    changed[:1] = True
    for codes, _ in columns:
        changed[1:] |= codes[1:] != codes[:-1]
    return np.flatnonzero(changed)


def number_rows(columns: Sequence[Coded], length: int) -> tuple[Index, Index]:
    """Number distinct rows in order of first appearance: each row's number, and each number's first row."""
    rows = heads(columns, length)
    combined, size = np.zeros(len(rows), dtype=np.int64), 1
    for column in columns:
        codes, distinct = column.take(rows).distinct()
        if size * len(distinct) >= 1 << 62:
            combined, size = pd.factorize(combined)[0], len(rows)
        combined *= len(distinct)
        combined += codes
        size *= len(distinct)
    numbers = pd.factorize(combined)[0]
    return np.repeat(numbers, np.diff(rows, append=length)), rows[first_rows(numbers)]


def first_rows(numbers: Index) -> Index:
    """Where each number first stands, for numbers given in order of first appearance."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(numbers), prepend=-1))
