"""Values: their type and bounds, quantiles and cdfs that never fall, and probabilities that sum to 1."""

from collections.abc import Sequence

import numpy as np

from hubscore.formulas.arrays import Index, Vector
from hubscore.keys import spelling
from hubscore.keys.column_names import ID, TYPE
from hubscore.submission.checked_table import CheckedTable
from hubscore.submission.combinations import Forecasts, Match

SUM_TOLERANCE = 1.5e-8  # that of R's all.equal
_LARGEST_INTEGER = 2**31 - 1  # R's


def check_values(table: CheckedTable, matches: Sequence[Match]) -> None:
    unusable = ~np.isfinite(table.values)
    if len(rows := np.flatnonzero(unusable if table.unread is None else unusable & ~table.unread)):
        found = "missing" if np.isnan(table.values[rows[0]]) else "infinite"
        table.flag(rows, "bad_value", f"the value of {table.describe(rows[0])} is {found}. Give a number.")
    faults: dict[tuple[str, str], list[Index]] = {}
    for _, output, rows, _ in (match for match in matches if len(match.rows)):
        rows = rows[~unusable[rows]]
        values, (low, high) = table.values[rows], output.bounds
        outside = rows[(values < low) | (values > high)]
        faults.setdefault(("out_of_bounds", between(low, high)), []).append(outside)
        if output.whole_numbers:
            for expected, wrong in (
                ("whole numbers", np.floor(values) != values),
                (f"integers, the largest of which is {_LARGEST_INTEGER:,}", abs(values) > _LARGEST_INTEGER),
            ):
                faults.setdefault(("not_whole", f"{expected} in {output.name}s"), []).append(rows[wrong])
    for (code, expected), parts in faults.items():
        if any(map(len, parts)):
            rows = np.unique(np.concatenate(parts))
            found = f"{table.describe(rows[0])} has the value {table.values[rows[0]]:.15g}"
            table.flag(rows, code, f"{found}. The hub's config asks for {expected}.")


def between(low: float, high: float) -> str:
    if np.isinf(low) or np.isinf(high):
        return f"at most {high:.15g}" if np.isinf(low) else f"at least {low:.15g}"
    return f"{low:.15g}" if low == high else f"{low:.15g} to {high:.15g}"


def check_order(table: CheckedTable, matches: Sequence[Match], forecasts: Forecasts) -> None:
    """Quantiles run by their level, even across model tasks, and a cdf in the order that the config lists."""
    quantiles = [match for match in matches if match.output.name == "quantile" and len(match.rows)]
    if quantiles:
        levels = [np.array([*map(spelling.number_of, x.output.ids.positions)])[x.ids] for x in quantiles]
        rows = np.concatenate([match.rows for match in quantiles])
        flag_falls(table, rows, forecasts.numbers, np.concatenate(levels), "crossing_quantiles")
    for match in matches:
        if match.output.name == "cdf":
            flag_falls(table, match.rows, forecasts.numbers, match.ids, "falling_cdf")


def flag_falls(table: CheckedTable, rows: Index, groups: Index, ranks: Index | Vector, code: str) -> None:
    """Flag each group of some rows in which a value is below that of the rank before."""
    known = np.isfinite(table.values[rows])
    rows, ranks = rows[known], ranks[known]
    steps = np.diff(groups[rows])
    if (steps < 0).any() or (np.diff(ranks)[steps == 0] < 0).any():
        order = np.lexsort((ranks, groups[rows]))
        rows, ranks = rows[order], ranks[order]
    values = table.values[rows]
    falls = np.flatnonzero((values[1:] < values[:-1]) & (np.diff(groups[rows]) == 0) & (np.diff(ranks) > 0))
    if len(falls):
        falls = falls[np.unique(groups[rows[falls]], return_index=True)[1]]
        before, after = (
            f"{float(values[i])!r} at {table.cell(ID, rows[i])}" for i in (falls[0], falls[0] + 1)
        )
        kind = table.cell(TYPE, rows[falls[0]])
        message = f"the {kind} of {table.describe(rows[falls[0]])} falls from {before} to {after}."
        table.flag(rows[falls + 1], code, f"{message} It must never fall.")


def check_sums(table: CheckedTable, columns: Sequence[str]) -> None:
    """The pmf of each combination of `columns` sums to 1."""
    rows = np.flatnonzero(table.columns[TYPE].equals("pmf"))
    if len(rows):
        numbers, first = table.group(columns, rows)
        sums = np.bincount(numbers, table.values[rows])
        if len(wrong := np.flatnonzero(np.isfinite(sums) & (abs(sums - 1) > SUM_TOLERANCE))):
            found = f"the pmf of {table.describe(rows[first[wrong[0]]])} sums to {sums[wrong[0]]:.12g}"
            table.flag(rows[first[wrong]], "probability_sum", f"{found}. It must be within 1.5e-8 of 1.")
