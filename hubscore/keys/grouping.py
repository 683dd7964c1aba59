"""Grouping, matching and sorting rows by their keys, however those are spelt or typed."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from hubscore.formulas.arrays import Index
from hubscore.formulas.scales import SCALES
from hubscore.keys import dates
from hubscore.keys.codes import Coded, look_up, number_rows, over_runs, run_starts
from hubscore.keys.column_names import SCALE, TYPE
from hubscore.keys.frames import take
from hubscore.keys.output_types import OUTPUT_TYPES
from hubscore.keys.spelling import VERBATIM_COLUMNS, is_exact, key_column, labels, match_keys, sort_key

_USUAL_ORDER = {TYPE: tuple(OUTPUT_TYPES), SCALE: SCALES}


def _paired(one: pd.DataFrame, other: pd.DataFrame, column: str) -> tuple[Coded, Coded]:
    """Two tables' match keys. What a date means may rest on the dates beside it, so both sides count."""
    if column in one and column in other and column not in VERBATIM_COLUMNS:
        first, second = labels(one[column]), labels(other[column])
        texts = first.labels + second.labels
        if is_exact(one[column]) or is_exact(other[column]):
            return first, second
        if dates.possible_orders(dates.ambiguous(texts)):
            both = match_keys(texts, column)
            return Coded(first.codes, both[: len(first.labels)]), Coded(
                second.codes, both[len(first.labels) :]
            )
    return key_column(one, column), key_column(other, column)


def group(table: pd.DataFrame, columns: Iterable[str]) -> tuple[Index, Index]:
    """Group rows by some key columns: each row's group number, and each group's first row."""
    return number_rows([key_column(table, column) for column in columns], len(table))


def group_numbers(table: pd.DataFrame, columns: Iterable[str]) -> Index:
    """Number each row's combination of keys, from 0, in order of first appearance."""
    numbers, _ = group(table, columns)
    return numbers


def first_of_each(table: pd.DataFrame, columns: Iterable[str]) -> Index:
    """Find the first row with each combination of keys."""
    _, first_rows = group(table, columns)
    return first_rows


def matching_rows(left: pd.DataFrame, right: pd.DataFrame, columns: Iterable[str]) -> Index:
    """For each row of `left`, the first row of `right` with the same keys, or -1."""
    sides = [_paired(right, left, column) for column in columns]
    rows = run_starts([own for _, own in sides], len(left))
    both = [
        Coded(
            np.concatenate(
                [
                    look_up(np.arange(len(one.labels), dtype=np.int32), one.codes),
                    look_up(np.arange(len(own.labels), dtype=np.int32) + len(one.labels), own.codes[rows]),
                ]
            ),
            one.labels + own.labels,
        )
        for one, own in sides
    ]
    numbers, first_row = number_rows(both, len(right) + len(rows))
    found = np.where(first_row < len(right), first_row, -1)[numbers[len(right) :]]
    return over_runs(found, rows, len(left))


def ranks(table: pd.DataFrame, column: str) -> Index:
    """Each row's place in the natural order of a key column."""
    codes, texts = key_column(table, column).distinct()
    usual = _USUAL_ORDER.get(column, ())
    places = [(usual.index(text) if text in usual else len(usual), sort_key(text)) for text in texts]
    return np.argsort(sorted(range(len(texts)), key=places.__getitem__)).take(codes)


def order(table: pd.DataFrame, columns: Sequence[str]) -> Index:
    """The rows in the natural order of some key columns; rows with equal keys keep their order."""
    combined, size = np.zeros(len(table), dtype=np.int64), 1
    for column in columns:
        rank = ranks(table, column)
        width = int(rank.max(initial=0)) + 1
        if size * width >= 1 << 62:
            combined, size = np.unique(combined, return_inverse=True)[1], len(table)
        combined, size = combined * width + rank, size * width
    return np.argsort(combined, kind="stable")


def sort(table: pd.DataFrame, columns: Sequence[str]) -> pd.DataFrame:
    return take(table, order(table, columns))
