"""Values: their type and bounds, quantiles and cdfs that never fall, and probabilities that sum to 1."""

from collections.abc import Iterator, Sequence

import numpy as np

from hubscore.config.exact_rounds import ExactOutput
from hubscore.formulas.arrays import Index, Mask, Vector
from hubscore.keys import spelling
from hubscore.keys.column_names import ID, TYPE
from hubscore.keys.numbering import Numbering
from hubscore.submission.checked_table import CheckedTable
from hubscore.submission.combinations import Match

SUM_TOLERANCE = 1.5e-8  # that of R's all.equal
_LARGEST_INTEGER = 2**31 - 1  # R's


def check_values(table: CheckedTable, matches: Sequence[Match]) -> None:
    """Check that each value is finite, within its output's bounds, and whole if it must be."""
    unusable = ~np.isfinite(table.values)
    if len(rows := np.flatnonzero(unusable if table.unread is None else unusable & ~table.unread)):
        fault = "missing" if np.isnan(table.values[rows[0]]) else "infinite"
        table.flag(rows, "bad_value", f"the value of {table.describe(rows[0])} is {fault}. Give a number.")
    rows_by_rule: dict[tuple[str, str], list[Index]] = {}  # outputs with the same rule share a problem
    for match in matches:
        if len(match.rows):
            rows = match.rows[~unusable[match.rows]]
            for code, expected, breaks in _value_rules(match.output, table.values[rows]):
                rows_by_rule.setdefault((code, expected), []).append(rows[breaks])
    for (code, expected), parts in rows_by_rule.items():
        if any(map(len, parts)):
            rows = np.unique(np.concatenate(parts))
            fault = f"{table.describe(rows[0])} has the value {table.values[rows[0]]:.15g}"
            table.flag(rows, code, f"{fault}. The hub's config asks for {expected}.")


def _value_rules(output: ExactOutput, values: Vector) -> Iterator[tuple[str, str, Mask]]:
    """Yield each rule of an output: its problem's code, what it asks for, and which values break it."""
    low, high = output.bounds
    yield "out_of_bounds", between(low, high), (values < low) | (values > high)
    if output.whole_numbers:
        yield "not_whole", f"whole numbers in {output.name}s", np.floor(values) != values
        expected = f"integers, the largest of which is {_LARGEST_INTEGER:,} in {output.name}s"
        yield "not_whole", expected, abs(values) > _LARGEST_INTEGER


def between(low: float, high: float) -> str:
    """Put a range into words. Either end may be infinite."""
    if np.isinf(low) or np.isinf(high):
        return f"at most {high:.15g}" if np.isinf(low) else f"at least {low:.15g}"
    return f"{low:.15g}" if low == high else f"{low:.15g} to {high:.15g}"


def check_order(table: CheckedTable, matches: Sequence[Match], forecasts: Numbering) -> None:
    """Check that quantiles and cdfs never fall.

    Quantiles run by their level, even across model tasks. A cdf runs in the order that the config
    lists.
    """
    quantiles = [match for match in matches if match.output.name == "quantile" and len(match.rows)]
    if quantiles:
        levels = [_levels(match.output)[match.ids] for match in quantiles]
        rows = np.concatenate([match.rows for match in quantiles])
        flag_falls(table, rows, forecasts.numbers, np.concatenate(levels), "crossing_quantiles")
    for match in matches:
        if match.output.name == "cdf":
            flag_falls(table, match.rows, forecasts.numbers, match.ids, "falling_cdf")


def _levels(output: ExactOutput) -> Vector:
    return np.array([spelling.number_of(text) for text in output.ids.positions])


def flag_falls(table: CheckedTable, rows: Index, groups: Index, ranks: Index | Vector, code: str) -> None:
    """Flag each group in which a value is below that of the rank before.

    `groups` has an entry for every row of the table, and `ranks` for each of `rows`.
    """
    finite = np.isfinite(table.values[rows])
    rows, ranks = rows[finite], ranks[finite]
    group_steps = np.diff(groups[rows])
    if (group_steps < 0).any() or (np.diff(ranks)[group_steps == 0] < 0).any():  # most files need no sorting
        order = np.lexsort((ranks, groups[rows]))
        rows, ranks = rows[order], ranks[order]
    values = table.values[rows]
    falls = np.flatnonzero((values[1:] < values[:-1]) & (np.diff(groups[rows]) == 0) & (np.diff(ranks) > 0))
    if not len(falls):
        return
    _, first_in_group = np.unique(groups[rows[falls]], return_index=True)
    falls = falls[first_in_group]
    before, after = (f"{float(values[i])!r} at {table.cell(ID, rows[i])}" for i in (falls[0], falls[0] + 1))
    row = rows[falls[0]]
    fault = f"the {table.cell(TYPE, row)} of {table.describe(row)} falls from {before} to {after}"
    table.flag(rows[falls + 1], code, f"{fault}. It must never fall.")


def check_sums(table: CheckedTable, columns: Sequence[str]) -> None:
    """Check that the pmf of each combination of `columns` sums to 1."""
    rows = np.flatnonzero(table.columns[TYPE].equals("pmf"))
    if len(rows):
        numbers, first = table.group(columns, rows)
        sums = np.bincount(numbers, table.values[rows])
        if len(wrong := np.flatnonzero(np.isfinite(sums) & (abs(sums - 1) > SUM_TOLERANCE))):
            fault = f"the pmf of {table.describe(rows[first[wrong[0]]])} sums to {sums[wrong[0]]:.12g}"
            table.flag(rows[first[wrong]], "probability_sum", f"{fault}. It must be within 1.5e-8 of 1.")
