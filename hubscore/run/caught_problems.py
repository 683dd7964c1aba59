"""Turn the warnings of functions that are made for Python's users back into problems."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import pandas as pd

from hubscore.errors import HubscoreWarning
from hubscore.keys import spelling
from hubscore.problems import COLUMNS, REMEDY, Problem


@contextmanager
def caught_problems() -> Iterator[list[Problem]]:
    """Give a list that, at the end of the block, has the problems of every `HubscoreWarning` in it."""
    problems: list[Problem] = []
    with warnings.catch_warnings(record=True, action="always", category=HubscoreWarning) as caught:
        yield problems
    for each in caught:
        if isinstance(each.message, HubscoreWarning) and each.message.problems is not None:
            problems += problems_in(each.message.problems)
        else:
            warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)


def problems_in(table: pd.DataFrame) -> Iterator[Problem]:
    """Yield the rows of a problems table."""
    for row in table.to_dict("records"):
        cells = {str(name): cell for name, cell in row.items() if not pd.isna(cell)}
        fields = {name: cells.pop(name) for name in (*COLUMNS, REMEDY) if name in cells}
        yield Problem(**fields, task={name: spelling.text_of(cell) for name, cell in cells.items()})
