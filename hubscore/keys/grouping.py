"""Groups, matches and sorts rows by their keys, however those are spelt or typed."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from hubscore.formulas.arrays import Index
from hubscore.formulas.scales import SCALES
from hubscore.keys import dates
from hubscore.keys.codes import Coded, look_up
from hubscore.keys.column_names import (
    SCALE,
    TYPE,
)
from hubscore.keys.frames import take
from hubscore.keys.numbering import LARGEST_COMBINED, Numbering, distinct_rows, number_rows
from hubscore.keys.output_types import OUTPUT_TYPES
from hubscore.keys.runs import over_runs, run_starts
from hubscore.keys.spelling import VERBATIM_COLUMNS, is_exact, key_column, labels, match_keys, sort_key

_USUAL_ORDER = {TYPE: tuple(OUTPUT_TYPES), SCALE: SCALES}


def _paired_keys(left: pd.DataFrame, right: pd.DataFrame, column: str) -> tuple[Coded, Coded]:
    """Find a column's match keys in two tables at once, since the dates of one can explain the other's."""
    if column in left and column in right and column not in VERBATIM_COLUMNS:
        left_labels, right_labels = labels(left[column]), labels(right[column])
        if is_exact(left[column]) or is_exact(right[column]):
            return left_labels, right_labels
        texts = left_labels.labels + right_labels.labels
        if dates.possible_orders(dates.ambiguous(texts)):
            keys, split = match_keys(texts, column), len(left_labels.labels)
            return Coded(left_labels.codes, keys[:split]), Coded(right_labels.codes, keys[split:])
    return key_column(left, column), key_column(right, column)


def _end_to_end(first: Coded, second: Coded) -> Coded:
    """Join two coded columns, listing the labels of the first and then those of the second."""
    new_codes = np.arange(len(first.labels) + len(second.labels), dtype=np.int32)
    split = len(first.labels)
    codes = [look_up(new_codes[:split], first.codes), look_up(new_codes[split:], second.codes)]
    return Coded(np.concatenate(codes), first.labels + second.labels)


def group(table: pd.DataFrame, columns: Iterable[str]) -> Numbering:
    """Group rows by some key columns. Return each row's group number, and each group's first row."""
    return number_rows([key_column(table, column) for column in columns], len(table))


def group_numbers(table: pd.DataFrame, columns: Iterable[str]) -> Index:
    """Number each row's combination of keys, from 0, in order of first appearance."""
    return group(table, columns).numbers


def first_of_each(table: pd.DataFrame, columns: Iterable[str]) -> Index:
    """Find the first row with each combination of keys."""
    return distinct_rows([key_column(table, column) for column in columns], len(table))


def matching_rows(left: pd.DataFrame, right: pd.DataFrame, columns: Iterable[str]) -> Index:
    """Find, for each row of `left`, the first row of `right` with the same keys, or -1 if there is none."""
    pairs = [_paired_keys(right, left, column) for column in columns]
    starts = run_starts([left_keys.codes for _, left_keys in pairs], len(left))
    # With `right` on top, a group's first row lies in `right` whenever `right` has those keys.
    stacked = [_end_to_end(right_keys, left_keys.take(starts)) for right_keys, left_keys in pairs]
    numbers, first_rows = number_rows(stacked, len(right) + len(starts))
    match_of_group = np.where(first_rows < len(right), first_rows, -1)
    return over_runs(match_of_group[numbers[len(right) :]], starts, len(left))


def ranks(table: pd.DataFrame, column: str) -> Index:
    """Give each row its place in the natural order of a key column. Equal keys share a place."""
    codes, texts = key_column(table, column).distinct()
    usual = _USUAL_ORDER.get(column, ())
    sort_keys = [(usual.index(text) if text in usual else len(usual), sort_key(text)) for text in texts]
    return np.argsort(sorted(range(len(texts)), key=sort_keys.__getitem__)).take(codes)


def order(table: pd.DataFrame, columns: Sequence[str]) -> Index:
    """List the rows in the natural order of some key columns. Rows with equal keys keep their order."""
    combined, size = np.zeros(len(table), dtype=np.int64), 1
    for column in columns:
        rank = ranks(table, column)
        width = int(rank.max(initial=0)) + 1
        if size * width >= LARGEST_COMBINED:
            _, combined = np.unique(combined, return_inverse=True)
            size = len(table)
        combined, size = combined * width + rank, size * width
    return np.argsort(combined, kind="stable")


def sort(table: pd.DataFrame, columns: Sequence[str]) -> pd.DataFrame:
    """Sort a table into the natural order of some key columns, under a fresh index."""
    return take(table, order(table, columns))


def varies_within(table: pd.DataFrame, name: str, columns: Sequence[str]) -> bool:
    """Tell whether the column `name` differs between some rows that agree in `columns`."""
    return len(first_of_each(table, [*columns, name])) > len(first_of_each(table, columns))
