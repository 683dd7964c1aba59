"""An oracle's outcomes: a complete set of 0s and 1s for a pmf or cdf, and no id for other output types."""

from collections.abc import Sequence

import numpy as np

from hubscore.config.exact_rounds import ExactTask
from hubscore.errors import listing
from hubscore.formulas.arrays import Mask
from hubscore.keys.column_names import ID, TYPE
from hubscore.keys.exact_text import MISSING, quote_cell
from hubscore.submission import check_values, combinations
from hubscore.submission.checked_table import CheckedTable, positions

_WITH_IDS = ("pmf", "cdf")


def check_outcomes(
    table: CheckedTable, tasks: Sequence[ExactTask], listed: Sequence[str], allowed: Mask
) -> None:
    """Check an oracle's output types, ids and values.

    `allowed` marks the rows whose cells in the columns `listed` are those of some model task.
    """
    types = dict.fromkeys(output.name for task in tasks for output in task.outputs)
    known = table.columns[TYPE].isin(types)
    if not known.all():
        combinations.flag_values(table, np.flatnonzero(~known), TYPE, types)
    has_ids = table.columns[TYPE].isin(_WITH_IDS)
    if len(rows := np.flatnonzero(known & ~has_ids & ~table.columns[ID].equals(MISSING))):
        fault = f"a {table.cell(TYPE, rows[0])} row has the {ID} {quote_cell(table.cell(ID, rows[0]))}"
        table.flag(rows, "bad_level", f"{fault}. In an oracle only a pmf or cdf has one.")
    if len(rows := np.flatnonzero(has_ids & ~np.isin(table.values, (0, 1)))):
        fault = f"{table.describe(rows[0])} has the oracle_value {table.values[rows[0]]:.15g}"
        table.flag(rows, "bad_value", f"{fault}. That of a pmf or cdf is 0 or 1.")
    check_values.check_sums(table, table.task_ids)
    if (has_ids & known & allowed).any():
        _check_ids(table, tasks, listed, has_ids & known & allowed)


def _check_ids(table: CheckedTable, tasks: Sequence[ExactTask], listed: Sequence[str], chosen: Mask) -> None:
    """Check that each pmf or cdf among the `chosen` rows has all its ids and no others, and no cdf falls.

    The oracle names no round, so the ids of any model task that fits will do.
    """
    outcomes, first_rows = table.group([*table.task_ids, TYPE])
    is_taken, ranks = ~chosen, np.full(len(table), -1)  # for each row
    is_complete, option_of = ~chosen[first_rows], np.full(len(first_rows), -1)  # for each outcome
    options = [(task, output) for task in tasks for output in task.outputs if output.name in _WITH_IDS]
    for number, (task, output) in enumerate(options):
        fits = combinations.fits_task(table, task, listed, first_rows) & ~is_complete
        fits &= table.columns[TYPE].take(first_rows).equals(output.name)
        ids = np.where(fits[outcomes], positions(table.columns[ID], output.ids.positions), -1)
        has_id = np.zeros((len(first_rows), len(output.ids.positions)), dtype=bool)  # outcomes × ids
        has_id[outcomes[ids >= 0], ids[ids >= 0]] = True
        is_complete |= has_id.all(axis=1)
        is_taken |= ids >= 0
        ranks = np.where(fits[outcomes], ids, ranks)
        option_of[fits] = number
    if not is_taken.all():
        combinations.flag_unmatched(table, tasks, [*listed, TYPE, ID], np.flatnonzero(~is_taken))
    if len(short := np.flatnonzero(~is_complete & (option_of >= 0))):
        _, output = options[option_of[short[0]]]
        present = table.columns[ID].take(outcomes == short[0]).used()
        absent = listing(text for text in output.ids.positions if text not in present)
        fault = f"{table.describe(first_rows[short[0]])} lacks {absent}"
        table.flag(first_rows[short], "missing_levels", f"{fault}. An oracle has every id of a pmf or cdf.")
    rows = np.flatnonzero(table.columns[TYPE].equals("cdf") & (ranks >= 0))
    check_values.flag_falls(table, rows, outcomes, ranks[rows], "falling_cdf")
