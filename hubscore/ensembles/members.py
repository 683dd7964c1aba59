"""Gather the forecasts of each task as the members of an ensemble."""

from collections.abc import Iterator, Sequence

import numpy as np

from hubscore import problems
from hubscore.errors import counted, listing
from hubscore.formulas.arrays import Index, Mask, Matrix, blocks
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.column_names import MODEL, TYPE
from hubscore.problems import ERROR, WARNING, Problem
from hubscore.tables import infer_tasks, periods
from hubscore.tables.batches import Batch, ForecastSet, equal_sized

_BLOCK_CELLS = 1 << 18  # values combined at once


def commonest(owner: Index, choice: Index) -> Index:
    """Return, for each owner from 0 up, the choice that most of its rows make. A tie goes to the lowest."""
    width = int(choice.max()) + 1
    pairs, counts = np.unique(owner.astype(np.int64) * width + choice, return_counts=True)
    ranked = pairs[np.lexsort([-counts, pairs // width])]  # by owner, and then by falling count
    first_of_owner = np.diff(ranked // width, prepend=-1) > 0
    return ranked[first_of_owner] % width


def gather_members(checked: ForecastSet, severity: str) -> None:
    """Settle which forecasts share a task, and keep those that can be combined."""
    spec = checked.spec
    if spec.round and (rounds := periods.aligned_rounds(checked.keys, spec)) is not None:
        checked.keys[spec.round] = rounds
    checked.problems += infer_tasks.doubts(spec)
    _keep_whole_tasks(checked, severity)
    _keep_usual_levels(checked, severity)
    checked.batches = [batch for batch in map(checked.sound, checked.batches) if len(batch)]


def _keep_whole_tasks(checked: ForecastSet, severity: str) -> None:
    """Set aside a model that lacks a task column, as after `pd.concat`: it would be an ensemble of one."""
    models = spelling.labels(checked.keys[MODEL]).distinct()
    filled = {name: spelling.key_column(checked.keys, name).where(bool) for name in checked.spec.tasks}
    filled = {
        name: has_value for name, has_value in filled.items() if has_value.any() and not has_value.all()
    }
    if not filled:
        return
    for model in models.used():
        rows = models.equals(model)
        absent = [name for name, has_value in filled.items() if not has_value[rows].any()]
        if not absent:
            continue
        task, _ = grouping.group(
            checked.keys, [*(name for name in checked.spec.tasks if name not in absent), TYPE]
        )
        has_absent_column = np.logical_or.reduce([filled[name] for name in absent])
        set_aside = rows & np.isin(task, task[has_absent_column])
        if set_aside.any():
            message = (
                f"{model} has no {listing(absent)}, which other models give for the same tasks, so it cannot "
                "join their ensemble. Add that to its forecasts, or drop it from all."
            )
            checked.problems.append(
                Problem(severity, "different_columns", message, count=int(set_aside.sum()))
            )
            checked.faulty |= set_aside


def _keep_usual_levels(checked: ForecastSet, severity: str) -> None:
    """Set aside, with one problem, the forecasts whose levels or categories are not those of most on a task.

    Forecasts of one task are in the same batch exactly if they have the same ids.
    """
    # Where as many models give one set of levels as another, the longer set is the usual one.
    batches = sorted(checked.batches, key=lambda batch: -batch.values.shape[1])
    if len(batches) < 2:
        return
    rows = np.concatenate([batch.forecasts for batch in batches])
    batch_of = np.repeat(np.arange(len(batches)), [len(batch) for batch in batches])
    task, _ = grouping.group(frames.take(checked.keys, rows), [*checked.spec.tasks, TYPE])
    usual_batch = commonest(task, batch_of)[task]
    (unusual,) = np.nonzero(batch_of != usual_batch)
    if not len(unusual):
        return
    ids, usual_ids = batches[batch_of[unusual[0]]].ids, batches[usual_batch[unusual[0]]].ids
    models = spelling.labels(checked.keys[MODEL]).take(rows[unusual]).used()
    example = problems.describe_row(checked.keys, rows[unusual[0]], [MODEL, *checked.spec.tasks])
    message = (
        f"{counted(len(unusual), 'forecast')} of {listing(models)} cannot join an ensemble, for having other "
        f"levels or categories than most models on the task. For {example}, it has {listing(ids, 8)}; "
        f"they have {listing(usual_ids, 8)}. Keep the rows that all share, or give all the same levels with "
        "df.hubscore.quantiles(levels)."
    )
    if severity == ERROR:
        message += " errors='skip' leaves these forecasts out."
    checked.problems.append(Problem(severity, "different_levels", message, count=len(unusual)))
    checked.faulty[rows[unusual]] = True


def keep_usual_dates(checked: ForecastSet) -> None:
    """Warn of members whose target dates are not the others', since they would be an ensemble of their own.

    They are set aside if round and horizon fix the date, and more members agree on another.
    """
    spec = checked.spec
    if spec.date is None or not checked.batches:
        return
    rows = np.concatenate([batch.forecasts for batch in checked.batches])
    rows = rows[~checked.faulty[rows]]
    columns = [TYPE, *(name for name in spec.tasks if name not in (spec.date, *spec.derived))]
    keys = frames.take(checked.keys, rows, list(dict.fromkeys([MODEL, spec.date, *columns])))
    # A slot is a task but for its date, and an entry is one model's forecasts in a slot.
    slot, slots = grouping.group(keys, columns)
    task, tasks = grouping.group(keys, [*columns, spec.date])
    if len(tasks) == len(slots):
        return
    entry, entries = grouping.group(keys, [*columns, MODEL])
    members = np.bincount(task)[task]
    most_in_entry, most_in_slot = _largest(entry, members), _largest(slot, members)

    is_outvoted = np.zeros(len(rows), dtype=bool)
    if spec.round in columns and spec.horizon in columns:
        has_one_date = _largest(slot, np.bincount(entry)[entry]) == 1
        has_horizon = spelling.key_column(keys, spec.horizon).where(bool)
        is_outvoted = has_one_date & has_horizon & (most_in_entry < most_in_slot)
    is_alone = (most_in_entry == 1) & (np.bincount(slot[entries])[slot] > 1) & ~is_outvoted
    checked.problems += _other_dates(checked, rows, is_outvoted, "They are left out of the ensemble.")
    checked.problems += _other_dates(checked, rows, is_alone, "Each is an ensemble of one.")
    checked.faulty[rows[is_outvoted]] = True


def _largest(group: Index, counts: Index) -> Index:
    """Return, for each row, the largest count in its group."""
    largest = np.zeros(len(group), dtype=np.intp)
    np.maximum.at(largest, group, counts)
    return largest[group]


def _other_dates(checked: ForecastSet, rows: Index, marked: Mask, outcome: str) -> list[Problem]:
    if not len(rows := rows[marked]):
        return []
    models = spelling.labels(checked.keys[MODEL]).take(rows).used()
    example = problems.describe_row(checked.keys, rows[0], [MODEL, *checked.spec.tasks])
    message = (
        f"Other members give another target date than {listing(models)}, for "
        f"{counted(len(rows), 'forecast')} such as {example}. {outcome} Give all members the same dates."
    )
    return [Problem(WARNING, "different_dates", message, count=len(rows))]


def panels(checked: ForecastSet, batches: Sequence[Batch]) -> Iterator[tuple[Batch, Matrix]]:
    """Yield blocks of tasks with equally many members: a batch, and tasks × members of positions in it.

    Tasks and members are in their natural order, so that the order of a table's rows changes nothing.
    """
    task, first = grouping.group(checked.keys, checked.spec.tasks)
    task_rank = np.argsort(grouping.order(frames.take(checked.keys, first), checked.spec.tasks))[task]
    model_rank = grouping.ranks(checked.keys, MODEL)
    for batch in filter(len, batches):
        for cells in equal_sized(
            task_rank[batch.forecasts], model_rank[batch.forecasts], int(model_rank.max()) + 1
        ):
            for block in blocks(len(cells), cells.shape[1] * batch.values.shape[1], _BLOCK_CELLS):
                yield batch, cells[block]
