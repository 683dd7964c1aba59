"""Name a forecast's task in words, with places and targets by name."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hubscore import problems
from hubscore.keys import frames, spelling
from hubscore.keys.column_names import LOCATION
from hubscore.reading.display_names import name_of
from hubscore.tables.spec import TableSpec


def task_in_words(keys: pd.DataFrame, row: int, spec: TableSpec) -> str:
    """Name a row's place and horizon, such as "Alabama at horizon 2". Its target and round are left out."""
    task = _task_at(keys, row, spec.tasks)
    units = []
    for column in (column for column in spec.units if task[column]):
        name = name_of(spec.names, column, task[column])
        speaks_for_itself = column == LOCATION and not name.isdigit()
        units.append(name if speaks_for_itself else f"{column.replace('_', ' ')} {name}")
    when = ""
    if spec.horizon and task[spec.horizon]:
        when = f"at horizon {task[spec.horizon]}"
    elif spec.date and task[spec.date]:
        when = f"on {task[spec.date]}"
    return f"{', '.join(units)} {when}".strip()


def target_in_words(keys: pd.DataFrame, row: int, spec: TableSpec) -> str:
    """Name a row's target as the teams' files do. It is blank if no column holds one."""
    return " ".join(filter(None, _task_at(keys, row, spec.targets).values()))


def _task_at(keys: pd.DataFrame, row: int, columns: Sequence[str]) -> dict[str, str]:
    """Return a row's text in some columns, with a blank where it is missing, as a horizon of NA is."""
    one_row = frames.take(keys, np.array([row]), columns)
    (task,) = problems.tasks_at(one_row, np.array([0]), columns)
    return {
        name: text if any(spelling.key_column(one_row, name).used()) else "" for name, text in task.items()
    }


def after(word: str, phrase: str) -> str:
    """Lead up to a phrase with a word, as in " for Alabama". A blank phrase gives a blank."""
    return f" {word} {phrase}" if phrase else ""
