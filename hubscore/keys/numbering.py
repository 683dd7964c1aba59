"""Numbers the distinct rows of coded columns from 0, in order of first appearance."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from hubscore.formulas.arrays import Index
from hubscore.keys.codes import BLOCK, Coded, look_up
from hubscore.keys.runs import FEW_ROWS, over_runs, run_starts, starts_of_long_runs

LARGEST_COMBINED = 1 << 62  # the codes of several columns, combined, must fit in 64 bits
_MOST_PLACES = 8  # for each row, in an array that has a place for every possible value


class Numbering(NamedTuple):
    """Which rows are equal."""

    numbers: Index  # for each row
    first_rows: Index  # for each number

    def over_runs(self, starts: Index, length: int) -> "Numbering":
        """Extend the numbering of the first rows of some runs to all the rows."""
        return Numbering(over_runs(self.numbers, starts, length), starts[self.first_rows])


def number_rows(columns: Sequence[Coded], length: int) -> Numbering:
    """Number the distinct rows of some columns."""
    numbering, starts = _number_runs(columns, length)
    return numbering if starts is None else numbering.over_runs(starts, length)


def distinct_rows(columns: Sequence[Coded], length: int) -> Index:
    """Find the first of each set of equal rows, which takes less memory than numbering them all."""
    numbering, starts = _number_runs(columns, length)
    return numbering.first_rows if starts is None else starts[numbering.first_rows]


def _number_runs(columns: Sequence[Coded], length: int) -> tuple[Numbering, Index | None]:
    """Number the runs of equal rows, and return their starts. If runs are short, number the rows instead."""
    starts = run_starts([column.codes for column in columns], length)
    if len(starts) >= length / 2:
        del starts
        return number_codes(map(_codes_and_count, columns), length), None
    return number_codes((_codes_and_count(column.take(starts)) for column in columns), len(starts)), starts


def _codes_and_count(column: Coded) -> tuple[Index, int]:
    """Return codes from 0 that are equal where the labels are, and the size of their range."""
    codes, labels = column
    if len(set(labels)) < len(labels) or codes.min(initial=0) < 0:
        codes, _ = column.distinct()
    return codes, int(codes.max(initial=0)) + 1


def number_codes(columns: Iterable[tuple[Index, int]], length: int) -> Numbering:
    """Number the distinct rows of integer columns, each paired with the size of its range."""
    combined, size = np.zeros(length, dtype=np.int64), 1
    for codes, width in columns:
        if width == 1:
            continue
        if size * width >= LARGEST_COMBINED:
            combined, size = renumbered(combined), length
        combined *= width
        combined += codes
        size *= width
    return number_values(combined)


def number_values(values: Index) -> Numbering:
    """Number the distinct integers."""
    if len(values) < FEW_ROWS or values.min() < 0:
        return _by_hashing(values)
    if (starts := starts_of_long_runs(values)) is not None:
        return number_values(values[starts]).over_runs(starts, len(values))
    if (highest := int(values.max())) <= _MOST_PLACES * len(values):
        return _by_position(values, highest)
    in_order = np.sort(values)
    distinct_count = 1 + int(np.count_nonzero(in_order[1:] != in_order[:-1]))
    if distinct_count == len(values):
        return _all_distinct(len(values))
    return _by_hashing(values, distinct_count)


def renumbered(values: Index) -> Index:
    """Give each integer the number that `number_values` has for it."""
    return number_values(values).numbers


def _all_distinct(length: int) -> Numbering:
    return Numbering(np.arange(length), np.arange(length))


def _by_hashing(values: Index, distinct_count: int | None = None) -> Numbering:
    numbers, _ = pd.factorize(values, size_hint=distinct_count)
    return Numbering(numbers, first_rows(numbers))


def _by_position(values: Index, highest: int) -> Numbering:
    """Number integers that are small enough to serve as positions in an array."""
    length = len(values)
    row_type = np.int32 if length < 2**31 else np.int64
    first_row: Index = np.full(highest + 1, length, row_type)
    for start in range(0, length, BLOCK):
        part = values[start : start + BLOCK].astype(np.intp, copy=False)
        np.minimum.at(first_row, part, np.arange(start, start + len(part), dtype=row_type))
    is_used = first_row < length
    if np.count_nonzero(is_used) == length:
        return _all_distinct(length)
    first = np.sort(first_row[is_used]).astype(np.intp)
    number_of_value = first_row  # the array is reused, to save memory
    number_of_value[values[first]] = np.arange(len(first))
    return Numbering(look_up(number_of_value, values).astype(np.intp), first)


def first_rows(numbers: Index) -> Index:
    """Find the first row of each number, for numbers that were given in order of first appearance."""
    if (starts := starts_of_long_runs(numbers)) is not None:
        return starts[first_rows(numbers[starts])]
    highest = np.maximum.accumulate(numbers)
    is_new = np.ones(len(numbers), dtype=bool)
    np.not_equal(highest[1:], highest[:-1], out=is_new[1:])
    return np.flatnonzero(is_new)
