"""Checks that compare forecasts with one another. They need one row for each forecast, not its values."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hubscore.errors import HubscoreError, counted, listing
from hubscore.rules.arrays import Index, Mask
from hubscore.tables import keys, problems
from hubscore.tables.batches import ForecastSet
from hubscore.tables.coded import Coded, number_rows
from hubscore.tables.columns import FILE, ID, LINE, MODEL, TARGET_COLUMNS, TYPE
from hubscore.tables.output_types import LEVEL, SAMPLE, THRESHOLD
from hubscore.tables.problems import ERROR, WARNING, Problem


def duplicates(forecasts: pd.DataFrame, task_ids: Sequence[str]) -> tuple[Mask, list[Problem]]:
    """The forecasts that stand in more than one file, and a problem for each pair of files."""
    same, first = keys.group(forecasts, [MODEL, *task_ids, TYPE])
    (again,) = np.nonzero(first[same] != np.arange(len(same)))
    if not len(again):
        return np.zeros(len(same), dtype=bool), []
    files, original = keys.labels(forecasts[FILE]), first[same[again]]
    pair, examples = number_rows([files.take(rows) for rows in (again, original)], len(again))
    counts = np.bincount(pair)

    def message(i: int, name: str) -> str:
        row = original[examples[i]]
        other = problems.place(files.labels[files.codes[row]], forecasts[LINE].iat[row])[:-2]
        more = f" ({counted(counts[i], 'forecast')} in all)" if counts[i] > 1 else ""
        return f"the forecast for {name} is also in {other}{more}. Neither is used; remove one."

    found = problems.about_rows(
        forecasts, again[examples], task_ids, ERROR, "duplicate_forecast", message, counts
    )
    return np.bincount(same)[same] > 1, found


def differing_levels(forecasts: pd.DataFrame, task_ids: Sequence[str], level_set: Index) -> list[Problem]:
    """One warning if models give different levels on the same task. A level set of -1 is not compared."""
    (rows,) = np.nonzero(level_set >= 0)
    if not len(rows) or np.ptp(level_set[rows]) == 0:
        return []
    task, first = keys.group(keys.take(forecasts, rows, task_ids), task_ids)
    (odd,) = np.nonzero(level_set[rows] != level_set[rows[first]][task])
    if not len(odd):
        return []
    one, other = problems.tasks_at(forecasts, rows[[first[task[odd[0]]], odd[0]]], [MODEL, *task_ids])
    models, count = (one.pop(MODEL), other.pop(MODEL)), len(np.unique(task[odd]))
    message = (
        f"Models give different levels on {counted(count, 'task')}, such as {listing(models)} on "
        f"{problems.describe(one) or 'the only one'}. "
        "Their WIS is not comparable: use the crps, or quantiles()."
    )
    return [Problem(WARNING, "different_levels", message, count=count, task=one)]


def level_sets(found: ForecastSet) -> Coded:
    """Each sound quantile forecast's levels as one text, and a blank for other forecasts."""
    codes, labels = np.full(len(found.keys), -1, dtype=np.int32), list[str]()
    for batch in found.batches:
        if batch.output_type == "quantile":
            codes[batch.forecasts] = len(labels)
            labels.append(" ".join(map(repr, batch.levels.tolist())))
    return Coded(codes, [*labels, ""])


def flag_short_forecasts(found: ForecastSet, sizes: Index, which: Mask) -> None:
    """Warn of forecasts with fewer rows than most of their like in a file, as a cut or a typo leaves them."""
    which = which & ~found.faulty
    sizes, first = sizes[which], found.first[which]
    if FILE not in found.table or not len(sizes) or np.ptp(sizes) == 0:
        return
    columns = [name for name in (FILE, MODEL, TYPE, *TARGET_COLUMNS) if name in found.table]
    like, _ = keys.group(keys.take(found.table, first, columns), columns)
    largest = np.zeros(like.max() + 1, dtype=sizes.dtype)
    np.maximum.at(largest, like, sizes)
    whole = np.bincount(like, sizes == largest[like])
    (short,) = np.nonzero((sizes < largest[like]) & (2 * whole > np.bincount(like))[like])
    found.flag(
        first[short],
        "fewer_rows",
        lambda i, name: (
            f"{name} has {counted(sizes[short[i]], 'row')}, where most forecasts in the file have "
            f"{largest[like[short[i]]]:,}. It is used as it stands. Is the file cut off, or a row mistyped?"
        ),
        WARNING,
    )


def require_whole_forecasts(found: ForecastSet) -> None:
    """Raise if a column that changes within a forecast, such as a row number, was taken for a task's."""
    for noun in (LEVEL, SAMPLE, THRESHOLD):
        batches = [batch for batch in found.batches if batch.kind.ids == noun]
        if not batches or (widest := max(batch.rows.shape[1] for batch in batches)) > 2:
            continue
        rows = keys.take(found.table, np.concatenate([batch.rows.ravel() for batch in batches]))
        if len(keys.labels(rows[ID]).used()) <= widest:
            continue
        unique = [name for name in found.task_ids if len(keys.group(rows, [FILE, name])[1]) == len(rows)]
        for names in [*([name] for name in found.task_ids), unique]:
            others = [FILE, MODEL, *(other for other in found.task_ids if other not in names)]
            whole = len(keys.group(rows, others)[1])
            if names and len(keys.group(rows, [*others, ID])[1]) == len(rows) >= (widest + 1) * whole:
                raise HubscoreError(
                    f"The column {names[0]!r} changes from {noun} to {noun}, which cuts each forecast apart. "
                    "Drop it, or name the task columns with task_ids= (--task-id)."
                )
