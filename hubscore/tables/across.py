"""Checks that compare forecasts with one another. They need one row for each forecast, not its values."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hubscore.errors import HubscoreError, counted, listing
from hubscore.rules.arrays import Index, Mask
from hubscore.tables import keys, problems
from hubscore.tables.batches import ForecastSet
from hubscore.tables.columns import FILE, ID, LINE, MODEL, TYPE
from hubscore.tables.problems import ERROR, WARNING, Problem


def duplicates(forecasts: pd.DataFrame, task_ids: Sequence[str]) -> tuple[Mask, list[Problem]]:
    """The forecasts that stand in more than one file, and a problem for each pair of files."""
    same, first = keys.group(forecasts, [MODEL, *task_ids, TYPE])
    (again,) = np.nonzero(first[same] != np.arange(len(same)))
    if not len(again):
        return np.zeros(len(same), dtype=bool), []
    files, original = keys.labels(forecasts[FILE]), first[same[again]]
    pair, examples = keys.number(
        [files._replace(codes=files.codes[rows]) for rows in (again, original)], len(again)
    )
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


def level_sets(found: ForecastSet) -> keys.Coded:
    """Each sound quantile forecast's levels as one text, and a blank for other forecasts."""
    codes, labels = np.full(len(found.keys), -1, dtype=np.int32), list[str]()
    for batch in found.batches:
        if batch.output_type == "quantile":
            codes[batch.forecasts] = len(labels)
            labels.append(" ".join(map(repr, batch.levels.tolist())))
    return keys.Coded(codes, [*labels, ""])


def require_whole_forecasts(found: ForecastSet) -> None:
    """Raise if a column that follows the level, such as a row number, was taken for a task column."""
    quantiles = [batch for batch in found.batches if batch.output_type == "quantile"]
    if (
        len({tuple(batch.levels) for batch in quantiles}) < 2
        or max(len(batch.levels) for batch in quantiles) > 2
    ):
        return
    rows = keys.take(found.table, np.concatenate([batch.rows.ravel() for batch in quantiles]))
    for name in found.task_ids:
        others = [FILE, MODEL, *(other for other in found.task_ids if other != name)]
        if len(keys.group(rows, [*others, ID])[1]) == len(rows) >= 3 * len(keys.group(rows, others)[1]):
            raise HubscoreError(
                f"The column {name!r} changes from level to level, which cuts each forecast apart. "
                "Drop it, or name the task columns with task_ids= (--task-id)."
            )
