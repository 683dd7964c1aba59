"""The forecasts of each task, gathered as the members of an ensemble."""

from collections.abc import Iterator, Sequence

import numpy as np

from hubscore import problems
from hubscore.errors import counted, listing
from hubscore.formulas.arrays import Index, Matrix, blocks
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.column_names import MODEL, TYPE
from hubscore.problems import ERROR, Problem
from hubscore.tables import infer_tasks, periods
from hubscore.tables.batches import Batch, ForecastSet, equal_sized

_CELLS = 1 << 18


def commonest(owner: Index, choice: Index) -> Index:
    """For each owner from 0 up, the choice that most of its rows make; of several such, the lowest."""
    width = int(choice.max()) + 1
    pairs, counts = np.unique(owner.astype(np.int64) * width + choice, return_counts=True)
    ranked = pairs[np.lexsort([-counts, pairs // width])]
    return ranked[np.diff(ranked // width, prepend=-1) > 0] % width


def gather(found: ForecastSet, severity: str) -> None:
    """Settle which forecasts share a task, and keep those that can be combined."""
    spec = found.spec
    if spec.round and (rounds := periods.aligned_rounds(found.keys, spec)) is not None:
        found.keys[spec.round] = rounds
    found.problems += infer_tasks.doubts(spec)
    _keep_whole_tasks(found, severity)
    _keep_usual_levels(found, severity)
    found.batches = [batch for batch in map(found.sound, found.batches) if len(batch)]


def _keep_whole_tasks(found: ForecastSet, severity: str) -> None:
    """Set aside a model that lacks a task column, as after `pd.concat`: it would be an ensemble of one."""
    models = spelling.labels(found.keys[MODEL]).distinct()
    given = {name: spelling.key_column(found.keys, name).where(bool) for name in found.spec.tasks}
    given = {name: own for name, own in given.items() if own.any() and not own.all()}
    for model in models.used() if given else ():
        rows = models.equals(model)
        if not (absent := [name for name, own in given.items() if not own[rows].any()]):
            continue
        task, _ = grouping.group(
            found.keys, [*(name for name in found.spec.tasks if name not in absent), TYPE]
        )
        fuller = np.logical_or.reduce([given[name] for name in absent])
        if (odd := rows & np.isin(task, task[fuller])).any():
            message = (
                f"{model} has no {listing(absent)}, which other models give for the same tasks, so it cannot "
                "join their ensemble. Add that to its forecasts, or drop it from all."
            )
            found.problems.append(Problem(severity, "different_columns", message, count=int(odd.sum())))
            found.faulty |= odd


def _keep_usual_levels(found: ForecastSet, severity: str) -> None:
    """Set aside, with one problem, the forecasts whose levels or categories are not those of most on a task.

    Forecasts of one task are in the same batch exactly if they have the same ids.
    """
    batches = sorted(found.batches, key=lambda batch: -batch.values.shape[1])
    if len(batches) < 2:
        return
    rows = np.concatenate([batch.forecasts for batch in batches])
    own = np.repeat(np.arange(len(batches)), [len(batch) for batch in batches])
    task, _ = grouping.group(frames.take(found.keys, rows), [*found.spec.tasks, TYPE])
    usual = commonest(task, own)[task]
    if not len(odd := np.flatnonzero(own != usual)):
        return
    ids = [batches[i[odd[0]]].ids for i in (own, usual)]
    models = spelling.labels(found.keys[MODEL]).take(rows[odd]).used()
    example = problems.describe_row(found.keys, rows[odd[0]], [MODEL, *found.spec.tasks])
    message = (
        f"{counted(len(odd), 'forecast')} of {listing(models)} cannot join an ensemble, for having other "
        f"levels or categories than most models on the task. For {example}, it has {listing(ids[0], 8)}; "
        f"they have {listing(ids[1], 8)}. Keep the rows that all share, or give all the same levels with "
        "df.hubscore.quantiles(levels)."
    )
    if severity == ERROR:
        message += " errors='skip' leaves these forecasts out."
    found.problems.append(Problem(severity, "different_levels", message, count=len(odd)))
    found.faulty[rows[odd]] = True


def panels(found: ForecastSet, batches: Sequence[Batch]) -> Iterator[tuple[Batch, Matrix]]:
    """Blocks of tasks that have equally many members: for each task and member, its position in the batch.

    Tasks and members are in their natural order, so that the order of a table's rows changes nothing.
    """
    task, first = grouping.group(found.keys, found.spec.tasks)
    place = np.argsort(grouping.order(frames.take(found.keys, first), found.spec.tasks))[task]
    model = grouping.ranks(found.keys, MODEL)
    for batch in filter(len, batches):
        for cells in equal_sized(place[batch.forecasts], model[batch.forecasts], int(model.max()) + 1):
            for block in blocks(len(cells), cells.shape[1] * batch.values.shape[1], _CELLS):
                yield batch, cells[block]
