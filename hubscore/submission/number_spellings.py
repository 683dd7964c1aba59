"""A hub compares text, so it refuses a listed number in another spelling. That is one fault, told once."""

from collections.abc import Collection, Mapping, Sequence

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
        column = table.columns[name]
        spellings = _listed_spellings(column.labels, [task.values(name) for task in tasks])
        if spellings and len(rows := np.flatnonzero(column.isin(spellings))):
            flag_values(table, rows, name, dict.fromkeys(spellings.values()))
            table.columns[name] = _respelt(column, rows, spellings)
    for output_type in table.columns[TYPE].labels:
        outputs = [output for task in tasks for output in task.outputs if output.name == output_type]
        if any(output.samples for output in outputs):
            continue
        ids, of_type = table.columns[ID], table.columns[TYPE].equals(output_type)
        if spellings := _listed_spellings(ids.take(of_type).used(), [out.ids.positions for out in outputs]):
            rows = np.flatnonzero(of_type & ids.isin(spellings))
            meant = dict.fromkeys(spellings.values())
            flag_values(table, rows, ID, meant, f" for a {output_type}", "extra_levels")
            table.columns[ID] = _respelt(ids, rows, spellings)


def _listed_spellings(texts: Sequence[str], lists: Sequence[Collection[str]]) -> dict[str, str]:
    """Map each text that no list has to the listed text of the same number, if there is just one."""
    unlisted = set(texts).difference(*lists)
    if not unlisted:
        return {}
    by_number: dict[float, set[str]] = {}
    for text in set[str]().union(*lists):
        if np.isfinite(number := spelling.number_of(text)):
            by_number.setdefault(number, set()).add(text)
    same = {text: by_number.get(spelling.number_of(text), set()) for text in sorted(unlisted)}
    return {text: next(iter(listed)) for text, listed in same.items() if len(listed) == 1}


def _respelt(column: Coded, rows: Index, spellings: Mapping[str, str]) -> Coded:
    """Return the column with the texts in some rows replaced by their `spellings`."""
    codes = column.codes.astype(np.intp)
    codes[rows] += len(column.labels)
    labels = [*column.labels, *(spellings.get(text, text) for text in column.labels)]
    return Coded(codes, labels).distinct().compact()
