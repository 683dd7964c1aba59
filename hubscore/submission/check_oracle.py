"""An oracle's outcomes: a complete set of 0s and 1s for a pmf or cdf, and no id for other output types."""

from collections.abc import Sequence

import numpy as np

from hubscore.config.exact_rounds import ExactTask
from hubscore.errors import listing
from hubscore.formulas.arrays import Mask
from hubscore.keys.column_names import ID, TYPE
from hubscore.keys.exact_text import MISSING, shown
from hubscore.submission import check_values, combinations
from hubscore.submission.checked_table import CheckedTable, positions

_WITH_IDS = ("pmf", "cdf")


def check_outcomes(
    table: CheckedTable, tasks: Sequence[ExactTask], listed: Sequence[str], allowed: Mask
) -> None:
    """`allowed` are the rows whose cells in the columns `listed` are some model task's."""
    types = dict.fromkeys(output.name for task in tasks for output in task.outputs)
    known = table.columns[TYPE].isin(types)
    if not known.all():
        combinations.flag_values(table, np.flatnonzero(~known), TYPE, types)
    has_ids = table.columns[TYPE].isin(_WITH_IDS)
    if len(rows := np.flatnonzero(known & ~has_ids & table.columns[ID].where(MISSING.__ne__))):
        found = f"a {table.cell(TYPE, rows[0])} row has the {ID} {shown(table.cell(ID, rows[0]))}"
        table.flag(rows, "bad_level", f"{found}. In an oracle only a pmf or cdf has one.")
    if len(rows := np.flatnonzero(has_ids & ~np.isin(table.values, (0, 1)))):
        found = f"{table.describe(rows[0])} has the oracle_value {table.values[rows[0]]:.15g}"
        table.flag(rows, "bad_value", f"{found}. That of a pmf or cdf is 0 or 1.")
    check_values.check_sums(table, table.task_ids)
    if (has_ids & known & allowed).any():
        _check_ids(table, tasks, listed, has_ids & known & allowed)


def _check_ids(table: CheckedTable, tasks: Sequence[ExactTask], listed: Sequence[str], chosen: Mask) -> None:
    """The oracle names no round, so the ids of any model task that fits will do."""
    numbers, first = table.group([*table.task_ids, TYPE])
    taken, complete = ~chosen, ~chosen[first]
    ranks, wanted = np.full(len(table), -1), np.full(len(first), -1)
    options = [(task, output) for task in tasks for output in task.outputs if output.name in _WITH_IDS]
    for number, (task, output) in enumerate(options):
        fits = combinations.fitting(table, task, listed, first) & ~complete
        fits &= table.columns[TYPE].take(first).equals(output.name)
        ids = np.where(fits[numbers], positions(table.columns[ID], output.ids.positions), -1)
        given = np.zeros((len(first), len(output.ids.positions)), dtype=bool)
        given[numbers[ids >= 0], ids[ids >= 0]] = True
        complete |= given.all(axis=1)
        taken |= ids >= 0
        ranks, wanted = np.where(fits[numbers], ids, ranks), np.where(fits, number, wanted)
    if not taken.all():
        combinations.explain(table, tasks, [*listed, TYPE, ID], np.flatnonzero(~taken))
    if len(short := np.flatnonzero(~complete & (wanted >= 0))):
        have = table.columns[ID].take(numbers == short[0]).used()
        absent = listing(text for text in options[wanted[short[0]]][1].ids.positions if text not in have)
        message = f"{table.describe(first[short[0]])} lacks {absent}. An oracle has every id of a pmf or cdf."
        table.flag(first[short], "missing_levels", message)
    rows = np.flatnonzero(table.columns[TYPE].equals("cdf") & (ranks >= 0))
    check_values.flag_falls(table, rows, numbers, ranks[rows], "falling_cdf")
