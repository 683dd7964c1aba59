"""A column as integer codes and a list of labels. Rows tend to come in runs, which are handled once."""

from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from itertools import chain, compress, count
from typing import NamedTuple

import numpy as np
import pandas as pd

from hubscore.formulas.arrays import Array, Index, Mask

_BLOCK = 1 << 16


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

    def where(self, test: Callable[[str], object]) -> Mask:
        passed = np.array([bool(test(label)) for label in self.labels], dtype=bool)
        if len(self.codes) < 1000 or len(odd := np.flatnonzero(passed != passed[-1])) > 4:
            return look_up(passed, self.codes)
        found = np.full(len(self.codes), passed[-1])  # a few comparisons are quicker than looking up
        for code in odd.tolist():
            found ^= self.codes == code
        return found

    def equals(self, label: str) -> Mask:
        """Mark the rows that hold this label."""
        return self.where(lambda text: text == label)

    def isin(self, labels: Container[str]) -> Mask:
        """Mark the rows that hold one of these labels."""
        return self.where(lambda text: text in labels)

    def distinct(self) -> "Coded":
        """The same column with no label twice."""
        numbers = _numbered(self.labels)
        return Coded(_renumber(self, numbers, np.int32), list(numbers))

    def _seen(self) -> Mask:
        seen = np.zeros(len(self.labels), dtype=bool)
        for start in range(0, len(self.codes), _BLOCK):
            part = self.codes[start : start + _BLOCK]
            if np.count_nonzero(changed := part[1:] != part[:-1]) < len(part) / 8:
                part = np.append(part[np.flatnonzero(changed)], part[-1])
            seen[part.astype(np.intp)] = True
        return seen

    def compact(self) -> "Coded":
        """The same column without the labels that it does not use."""
        seen = self._seen()
        codes = look_up(np.cumsum(seen, dtype=np.int32) - 1, self.codes)
        return Coded(codes, list(compress(self.labels, seen.tolist())))

    def used(self) -> list[str]:
        return list(dict.fromkeys(compress(self.labels, self._seen().tolist())))

    def categorical(self) -> pd.Categorical:
        return stack([self])


def look_up(table: Array, codes: Index) -> Array:
    """`table[codes]`. NumPy widens narrow codes first, which is quicker in blocks that stay in the cache."""
    if len(codes) <= _BLOCK or codes.dtype == np.intp:
        return table.take(codes)
    found = np.empty(len(codes), table.dtype)
    for start in range(0, len(codes), _BLOCK):
        part, into = codes[start : start + _BLOCK], found[start : start + _BLOCK]
        if part[0] == part[-1] and (part == part[0]).all():
            into[:] = table[part[0]]
        else:
            table.take(part, mode="wrap", out=into)
    return found


def code_type(labels: int) -> type:
    """The integer type in which pandas holds the codes of so many categories."""
    return np.int8 if labels < 127 else np.int16 if labels < 32_767 else np.int32


def _numbered(labels: Iterable[str], start: int = 0) -> dict[str, int]:
    return dict(zip(dict.fromkeys(labels), count(start), strict=False))


def _renumber(column: Coded, numbers: Mapping[str, int], kind: type) -> Index:
    if len(column.labels) == 1:
        return np.full(len(column.codes), numbers[column.labels[0]], kind)
    to: Index = np.fromiter(map(numbers.__getitem__, column.labels), kind, len(column.labels))
    return look_up(to, column.codes)


def stack(parts: Sequence[Coded]) -> pd.Categorical:
    """Coded columns end to end, as categories in which a blank is missing."""
    numbers = _numbered(chain([""], *(part.labels for part in parts)), -1)
    codes = np.concatenate([_renumber(part, numbers, code_type(len(numbers))) for part in parts])
    categories: pd.Index = pd.Index(list(numbers)[1:], dtype=str)
    return pd.Categorical.from_codes(codes, categories, validate=False)


def run_starts(columns: Sequence[Coded], length: int) -> Index:
    """The first row of each run of equal rows."""
    changed = np.zeros(length, dtype=bool)
    changed[:1] = True
    for codes, _ in columns:
        changed[1:] |= codes[1:] != codes[:-1]
    return np.flatnonzero(changed)


def number_rows(columns: Sequence[Coded], length: int) -> tuple[Index, Index]:
    """Number distinct rows in order of first appearance: each row's number, and each number's first row."""
    rows = run_starts(columns, length)
    if len(rows) >= length / 2:
        return number_codes(map(_counted, columns), length)
    numbers, first = number_codes((_counted(column.take(rows)) for column in columns), len(rows))
    return over_runs(numbers, rows, length), rows[first]


def _counted(column: Coded) -> tuple[Index, int]:
    codes, labels = column.distinct()
    return codes, len(labels)


def number_codes(columns: Iterable[tuple[Index, int]], length: int) -> tuple[Index, Index]:
    """As `number_rows`, for columns of integers, each given with the size of a range that holds them."""
    combined, size = np.zeros(length, dtype=np.int64), 1
    for codes, width in columns:
        if size * width >= 1 << 62:
            combined, size = renumbered(combined), length
        combined *= width
        combined += codes
        size *= width
    numbers = renumbered(combined)
    return numbers, first_rows(numbers)


def over_runs(values: Array, starts: Index, length: int) -> Array:
    """A value for each row, from one for each run."""
    return np.repeat(values, np.diff(starts, append=length))


def renumbered(values: Index) -> Index:
    """Number the distinct integers in order of first appearance."""
    if len(values) < 1000 or values.min() < 0:
        return pd.factorize(values)[0]
    if (high := int(values.max())) > 4 * len(values):
        distinct = 1 + int(np.count_nonzero(np.diff(np.sort(values))))
        return np.arange(distinct) if distinct == len(values) else pd.factorize(values, size_hint=distinct)[0]
    # Small numbers need no hashing.
    first = np.full(high + 1, len(values))
    for start in range(0, len(values), _BLOCK):
        part = values[start : start + _BLOCK].astype(np.intp, copy=False)
        np.minimum.at(first, part, np.arange(start, start + len(part)))
    used = np.flatnonzero(first < len(values))
    first[used[np.argsort(first[used])]] = np.arange(len(used))
    return look_up(first, values)


def first_rows(numbers: Index) -> Index:
    """Where each number first stands, for numbers given in order of first appearance."""
    highest, new = np.maximum.accumulate(numbers), np.ones(len(numbers), dtype=bool)
    np.not_equal(highest[1:], highest[:-1], out=new[1:])
    return np.flatnonzero(new)
