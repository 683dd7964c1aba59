"""A hub compares text, so it refuses a listed number in another spelling. That is one fault, told once."""

from collections.abc import Collection, Sequence

import numpy as np

from hubscore.config.exact_rounds import Round
from hubscore.formulas.arrays import Index
from hubscore.keys import spelling
from hubscore.keys.codes import Coded
from hubscore.keys.column_names import ID, TYPE
from hubscore.submission.checked_table import CheckedTable
from hubscore.submission.combinations import flag_values


def respell_numbers(table: CheckedTable, hub_round: Round, columns: Sequence[str]) -> None:
    """Flag cells that hold a listed number in another spelling, such as 0.010 for 0.01, and respell them.

    The later checks then see what was meant, and do not report the same rows again as missing.
    """
    tasks = hub_round.model_tasks
    for name in columns:
        allowed = dict.fromkeys(text for task in tasks for text in task.values(name))
        if len(rows := _misspelt_rows(table.columns[name], allowed)):
            flag_values(table, rows, name, allowed)
            table.columns[name] = _respelt(table.columns[name], rows, allowed)
    for output_type in table.columns[TYPE].labels:
        outputs = [output for task in tasks for output in task.outputs if output.name == output_type]
        if any(output.samples for output in outputs):
            continue
        allowed = dict.fromkeys(text for output in outputs for text in output.ids.positions)
        rows = _misspelt_rows(table.columns[ID], allowed)
        if len(rows := rows[table.columns[TYPE].take(rows).equals(output_type)]):
            flag_values(table, rows, ID, allowed, f" for a {output_type}", "extra_levels")
            table.columns[ID] = _respelt(table.columns[ID], rows, allowed)


def _listed_spellings(texts: Sequence[str], allowed: Collection[str]) -> dict[str, str]:
    """Map each text that is not allowed to the allowed text of the same number, if there is just one."""
    numbers = {text: spelling.number_of(text) for text in texts if text not in allowed}
    if not numbers:
        return {}
    by_number: dict[float, list[str]] = {}
    for text in allowed:
        by_number.setdefault(spelling.number_of(text), []).append(text)
    same = {text: by_number.get(number, []) for text, number in numbers.items() if np.isfinite(number)}
    return {text: listed[0] for text, listed in same.items() if len(listed) == 1}


def _misspelt_rows(column: Coded, allowed: Collection[str]) -> Index:
    """Return the rows that hold an allowed number in a spelling that is not allowed."""
    spellings = _listed_spellings(column.labels, allowed)
    return np.flatnonzero(column.isin(spellings)) if spellings else np.empty(0, np.intp)


def _respelt(column: Coded, rows: Index, allowed: Collection[str]) -> Coded:
    """Return the column with the numbers in some rows spelt as the config lists them."""
    spellings = _listed_spellings(column.labels, allowed)
    codes = column.codes.astype(np.intp)
    codes[rows] += len(column.labels)
    labels = [*column.labels, *(spellings.get(text, text) for text in column.labels)]
    return Coded(codes, labels).distinct().compact()
