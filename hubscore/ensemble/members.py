"""The forecasts of each task, gathered as the members of an ensemble."""

from collections.abc import Iterator, Sequence

import numpy as np

from hubscore.errors import counted, listing
from hubscore.rules.arrays import Index, Matrix, blocks
from hubscore.tables import keys, problems
from hubscore.tables.batches import Batch, ForecastSet, equal_sized
from hubscore.tables.columns import ID, MODEL, TYPE
from hubscore.tables.problems import Problem

_CELLS = 1 << 18


def commonest(owner: Index, choice: Index) -> Index:
    """For each owner from 0 up, the choice that most of its rows make; of several such, the lowest."""
    width = int(choice.max()) + 1
    pairs, counts = np.unique(owner.astype(np.int64) * width + choice, return_counts=True)
    ranked = pairs[np.lexsort([-counts, pairs // width])]
    return ranked[np.diff(ranked // width, prepend=-1) > 0] % width


def keep_usual_levels(found: ForecastSet, severity: str) -> None:
    """Set aside, with one problem, the forecasts whose levels or categories are not those of most on a task.

    Forecasts of one task are in the same batch exactly if they have the same ids.
    """
    batches = sorted(found.batches, key=lambda batch: -batch.values.shape[1])
    if len(batches) < 2:
        return
    rows = np.concatenate([batch.forecasts for batch in batches])
    own = np.repeat(np.arange(len(batches)), [len(batch) for batch in batches])
    task, _ = keys.group(keys.take(found.keys, rows), [*found.spec.tasks, TYPE])
    usual = commonest(task, own)[task]
    if not len(odd := np.flatnonzero(own != usual)):
        return
    ids = [keys.labels(found.table[ID].take(batches[i[odd[0]]].rows[0])).used() for i in (own, usual)]
    models = keys.labels(found.keys[MODEL]).take(rows[odd]).used()
    message = (
        f"{counted(len(odd), 'forecast')} of {listing(models)} cannot join an ensemble, for having other "
        "levels or categories than most models on the task. Such as "
        f"{problems.describe_row(found.keys, rows[odd[0]], [MODEL, *found.spec.tasks])}: it has "
        f"{listing(ids[0], 8)}, and they have {listing(ids[1], 8)}. Keep the rows that all share, give all "
        "the same levels with df.hubscore.quantiles(levels), or leave these forecasts out with "
        "errors='skip'."
    )
    found.problems.append(Problem(severity, "different_levels", message, count=len(odd)))
    found.faulty[rows[odd]] = True
    found.batches = [own for batch in found.batches if len(own := found.sound(batch))]


def panels(found: ForecastSet, batches: Sequence[Batch]) -> Iterator[tuple[Batch, Matrix]]:
    """Blocks of tasks that have equally many members: for each task and member, its position in the batch.

    Tasks and members are in their natural order, so that the order of a table's rows changes nothing.
    """
    task, first = keys.group(found.keys, found.spec.tasks)
    place = np.argsort(keys.order(keys.take(found.keys, first), found.spec.tasks))[task]
    model = keys.ranks(found.keys, MODEL)
    for batch in filter(len, batches):
        for cells in equal_sized(place[batch.forecasts], model[batch.forecasts], int(model.max()) + 1):
            for block in blocks(len(cells), cells.shape[1] * batch.values.shape[1], _CELLS):
                yield batch, cells[block]
