"""The structure of samples. A sample is the rows that share an id."""

import re
from collections.abc import Sequence

import numpy as np

from hubscore.config.tasks_json import SampleRules
from hubscore.errors import counted, listing
from hubscore.formulas.arrays import Index
from hubscore.keys.column_names import ID
from hubscore.keys.exact_text import shown
from hubscore.problems import WARNING
from hubscore.submission.check_values import between
from hubscore.submission.checked_table import CheckedTable, numbered
from hubscore.submission.combinations import Match

_INTEGER = re.compile(r"-?\d+")


def check_samples(table: CheckedTable, matches: Sequence[Match], columns: Sequence[str]) -> None:
    """`columns` are the task columns, but for the round's and the derived ones."""
    counts: list[tuple[Index, Index, list[str]]] = []
    owner, spanning = np.full(len(table.columns[ID].labels), -1), []
    claimed = np.zeros(len(table), dtype=bool)
    for match in matches:
        rows = match.rows[~claimed[match.rows]]
        if match.output.samples and len(rows):
            counts.append(_check_task(table, rows, match.output.samples, columns))
            ids = table.columns[ID].codes[rows]
            shared = rows[owner[ids] >= 0]
            spanning.append(shared[table.group([ID], shared)[1]])
            owner[ids], claimed[rows] = rows, True
    if any(map(len, spanning)):
        rows = np.concatenate(spanning)
        found = f"the sample {shown(table.cell(ID, rows[0]))} has rows in two model tasks"
        table.flag(rows, "sample_spans_tasks", f"{found}. Give each model task's samples ids of their own.")
    if counts:
        _check_equal_counts(table, counts)


def _check_task(
    table: CheckedTable, rows: Index, rules: SampleRules, columns: Sequence[str]
) -> tuple[Index, Index, list[str]]:
    """Gives each compound task's first row and number of samples, and the compound columns."""
    samples, first = table.group([ID], rows)
    codes = {name: table.columns[name].codes[rows] for name in columns}
    constant = [name for name in columns if np.array_equal(codes[name][first][samples], codes[name])]
    compound = [name for name in constant if rules.compound is None or name in rules.compound]
    joint = [name for name in columns if name not in compound]
    if finer := [name for name in constant if name in joint and np.ptp(codes[name])]:
        found = f"each sample has one {listing(finer)}, but the hub asks for samples that are joint over"
        over = listing(name for name in columns if name not in (rules.compound or ()))
        table.flag(rows[:1], "sample_structure", f"{found} {over}. Give one id to the rows of a whole draw.")
        compound = constant
    else:
        _check_coverage(table, rows, samples, first, joint)
    units, heads = table.group(compound, rows[first])
    sizes, starts = np.bincount(units), rows[first[heads]]
    if len(wrong := np.flatnonzero((sizes < rules.fewest) | (sizes > rules.most))):
        found = f"{table.describe(starts[wrong[0]], compound)} has {counted(sizes[wrong[0]], 'sample')}"
        expected = between(rules.fewest, rules.most)
        table.flag(starts[wrong], "sample_count", f"{found}. The hub's config asks for {expected}.")
    _check_ids(table, rows[first], rules)
    return np.delete(starts, wrong), np.delete(sizes, wrong), compound


def _check_coverage(
    table: CheckedTable, rows: Index, samples: Index, first: Index, joint: Sequence[str]
) -> None:
    """Every sample covers the same combinations of the columns that it is joint over."""
    places, heads = table.group(joint, rows)
    distinct = numbered([samples, places], len(rows))[1]
    if len(short := np.flatnonzero(np.bincount(samples[distinct]) < len(heads))):
        other = rows[heads[np.setdiff1d(np.arange(len(heads)), places[samples == short[0]])[0]]]
        mine, theirs = (shown(table.cell(ID, row)) for row in (rows[first[short[0]]], other))
        varied = [name for name in joint if np.ptp(table.columns[name].codes[rows])]
        found = f"the sample {mine} lacks {table.describe(other, varied)}, which the sample {theirs} has"
        expected = f"All samples must cover the same combinations of {listing(varied)}."
        table.flag(rows[first[short]], "sample_coverage", f"{found}. {expected}")


def _check_ids(table: CheckedTable, rows: Index, rules: SampleRules) -> None:
    """A hub's own checks pass over the type and length of ids, so a breach is only a warning."""
    ids = table.columns[ID].take(rows)
    if rules.integer_ids:
        wrong, expected = ~ids.where(_INTEGER.fullmatch), "integers"
    else:
        wrong, expected = (
            ids.where(lambda x: len(x) > rules.longest_id),
            f"at most {rules.longest_id} characters",
        )
    if wrong.any():
        found = f"a sample has the id {shown(table.cell(ID, rows[wrong][0]))}"
        table.flag(rows[wrong], "sample_id", f"{found}. The hub's config asks for {expected}.", WARNING)


def _check_equal_counts(table: CheckedTable, counts: Sequence[tuple[Index, Index, list[str]]]) -> None:
    starts, sizes = (np.concatenate([count[i] for count in counts]) for i in (0, 1))
    if len(sizes) and len(odd := np.flatnonzero(sizes != (usual := np.bincount(sizes).argmax()))):
        compound = next(names for rows, _, names in counts if starts[odd[0]] in rows)
        found = f"{table.describe(starts[odd[0]], compound)} has {counted(sizes[odd[0]], 'sample')}"
        table.flag(
            starts[odd], "sample_count", f"{found}, and others have {usual}. Give all the same number."
        )
