"""Check the structure of samples.

A sample is the rows that share an id. It has one value in each *compound* column, and is *joint* over the
other task columns. A compound task is a combination of the compound columns' values.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hubscore.config.tasks_json import SampleRules
from hubscore.errors import counted, listing
from hubscore.formulas.arrays import Index
from hubscore.keys.column_names import ID
from hubscore.keys.exact_text import quote_cell
from hubscore.keys.numbering import Numbering
from hubscore.problems import WARNING
from hubscore.submission.check_values import between
from hubscore.submission.checked_table import CheckedTable, number_rows
from hubscore.submission.combinations import Match

_INTEGER = re.compile(r"-?\d+")


class _SampleCounts(NamedTuple):
    """The compound tasks of a model task that have an allowed number of samples."""

    first_rows: Index
    sizes: Index
    compound: list[str]


def check_samples(table: CheckedTable, matches: Sequence[Match], columns: Sequence[str]) -> None:
    """Check all the samples. `columns` are the task columns, but for the round's and the derived ones."""
    counts, spanning = [], []
    id_is_used = np.zeros(len(table.columns[ID].labels), dtype=bool)
    row_is_checked = np.zeros(len(table), dtype=bool)
    for match in matches:
        rows = match.rows[~row_is_checked[match.rows]]
        if match.output.samples and len(rows):
            counts.append(_check_task(table, rows, match.output.samples, columns))
            ids = table.columns[ID].codes[rows]
            reused = rows[id_is_used[ids]]
            spanning.append(reused[table.group([ID], reused).first_rows])
            id_is_used[ids] = True
            row_is_checked[rows] = True
    if any(map(len, spanning)):
        rows = np.concatenate(spanning)
        fault = f"the sample {quote_cell(table.cell(ID, rows[0]))} has rows in two model tasks"
        table.flag(rows, "sample_spans_tasks", f"{fault}. Give each model task's samples ids of their own.")
    if counts:
        _check_equal_counts(table, counts)


def _check_task(
    table: CheckedTable, rows: Index, rules: SampleRules, columns: Sequence[str]
) -> _SampleCounts:
    """Check the samples of one model task, and count them."""
    samples = table.group([ID], rows)
    codes = {name: table.columns[name].codes[rows] for name in columns}
    constant = [  # within each sample
        name
        for name in columns
        if np.array_equal(codes[name][samples.first_rows][samples.numbers], codes[name])
    ]
    compound = [name for name in constant if rules.compound is None or name in rules.compound]
    joint = [name for name in columns if name not in compound]
    if too_fine := [name for name in constant if name in joint and np.ptp(codes[name])]:
        fault = f"each sample has one {listing(too_fine)}, but the hub asks for samples that are joint over"
        over = listing(name for name in columns if name not in (rules.compound or ()))
        table.flag(rows[:1], "sample_structure", f"{fault} {over}. Give one id to the rows of a whole draw.")
        compound = constant
    else:
        _check_coverage(table, rows, samples, joint)
    sample_rows = rows[samples.first_rows]
    compound_tasks = table.group(compound, sample_rows)
    sizes, first_rows = np.bincount(compound_tasks.numbers), sample_rows[compound_tasks.first_rows]
    if len(wrong := np.flatnonzero((sizes < rules.fewest) | (sizes > rules.most))):
        fault = f"{table.describe(first_rows[wrong[0]], compound)} has {counted(sizes[wrong[0]], 'sample')}"
        expected = between(rules.fewest, rules.most)
        table.flag(first_rows[wrong], "sample_count", f"{fault}. The hub's config asks for {expected}.")
    _check_ids(table, sample_rows, rules)
    return _SampleCounts(np.delete(first_rows, wrong), np.delete(sizes, wrong), compound)


def _check_coverage(table: CheckedTable, rows: Index, samples: Numbering, joint: Sequence[str]) -> None:
    """Check that every sample covers the same combinations of the columns that it is joint over."""
    combinations = table.group(joint, rows)
    n_combinations = len(combinations.first_rows)
    distinct_rows = number_rows([samples.numbers, combinations.numbers], len(rows)).first_rows
    short = np.flatnonzero(np.bincount(samples.numbers[distinct_rows]) < n_combinations)
    if not len(short):
        return
    short_rows = rows[samples.first_rows[short]]
    lacked = np.setdiff1d(np.arange(n_combinations), combinations.numbers[samples.numbers == short[0]])
    example = rows[combinations.first_rows[lacked[0]]]  # a row with what the first short sample lacks
    short_id, other_id = quote_cell(table.cell(ID, short_rows[0])), quote_cell(table.cell(ID, example))
    varied = [name for name in joint if np.ptp(table.columns[name].codes[rows])]
    fault = f"the sample {short_id} lacks {table.describe(example, varied)}, which the sample {other_id} has"
    remedy = f"All samples must cover the same combinations of {listing(varied)}."
    table.flag(short_rows, "sample_coverage", f"{fault}. {remedy}")


def _check_ids(table: CheckedTable, rows: Index, rules: SampleRules) -> None:
    """Check the type and length of ids. A hub's own checks pass over these, so a breach is only a warning."""
    ids = table.columns[ID].take(rows)
    if rules.integer_ids:
        wrong = ~ids.where(_INTEGER.fullmatch)
        expected = "integers"
    else:
        wrong = ids.where(lambda text: len(text) > rules.longest_id)
        expected = f"at most {rules.longest_id} characters"
    if wrong.any():
        fault = f"a sample has the id {quote_cell(table.cell(ID, rows[wrong][0]))}"
        table.flag(rows[wrong], "sample_id", f"{fault}. The hub's config asks for {expected}.", WARNING)


def _check_equal_counts(table: CheckedTable, counts: Sequence[_SampleCounts]) -> None:
    """Flag the compound tasks that do not have the commonest number of samples."""
    first_rows = np.concatenate([count.first_rows for count in counts])
    sizes = np.concatenate([count.sizes for count in counts])
    if not len(sizes):
        return
    usual = np.bincount(sizes).argmax()
    if len(odd := np.flatnonzero(sizes != usual)):
        row = first_rows[odd[0]]
        compound = next(count.compound for count in counts if row in count.first_rows)
        fault = (
            f"{table.describe(row, compound)} has {counted(sizes[odd[0]], 'sample')}, and others have {usual}"
        )
        table.flag(first_rows[odd], "sample_count", f"{fault}. Give all the same number.")
