"""Put sample forecasts together into sets of paths.

A *path* is the rows that share a sample id. A *set* is one model's paths over the same tasks, such as all the
horizons of one round and location. A *family* is all the sets whose paths run over the same columns.

This works on a table with a row for each forecast, so it does not matter which files they came from.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import prod

import numpy as np
import pandas as pd

from hubscore import problems
from hubscore.errors import listing
from hubscore.formulas.arrays import Array, Index, Mask, Matrix, Vector
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.codes import Coded
from hubscore.keys.column_names import HORIZON, ID, JOINT_TASKS, MODEL
from hubscore.keys.output_types import SAMPLE
from hubscore.problems import ERROR, Problem
from hubscore.scoring.path_columns import FAMILY, PathColumns, hub_families
from hubscore.tables.batches import ForecastSet, equal_rows, equal_sized

# Columns beside each forecast's keys: its batch's `Draws`, and its row there.
DRAWS, PLACE = "_draws", "_place"


@dataclass(frozen=True, eq=False)
class Draws:
    """A batch of sample forecasts, with each one's samples in an order that only their ids decide."""

    values: Matrix  # forecasts × samples
    observed: Vector
    signature: Array  # equal for forecasts that have the same ids
    ids: Matrix  # places in `labels`
    labels: "pd.Index[str]"


def draw_columns(checked: ForecastSet) -> dict[str, Array | pd.Categorical]:
    """Return the columns that keep each forecast's samples until all the tasks of its paths are at hand."""
    draws = np.full(len(checked.keys), None)
    place = np.zeros(len(checked.keys), dtype=np.int32)
    if batches := [batch for batch in checked.batches if batch.kind.ids == SAMPLE]:
        codes, texts = spelling.labels(checked.table[ID])
        hashes = pd.util.hash_array(np.array(texts, dtype=object), categorize=False)
        labels = pd.Index(texts, dtype="string[pyarrow]")
        for batch in batches:
            ids = codes[batch.rows].astype(np.int32)
            id_hashes = hashes[ids]  # forecasts × samples
            draws[batch.forecasts] = Draws(
                values=np.take_along_axis(batch.values, np.argsort(id_hashes, axis=1), axis=1),
                observed=batch.observed,
                signature=id_hashes.sum(axis=1),
                ids=ids,
                labels=labels,
            )
            place[batch.forecasts] = np.arange(len(batch))
    return {DRAWS: draws, PLACE: place, FAMILY: hub_families(checked).categorical()}


class SamplePool:
    """The samples of every batch end to end. Each array but `values` has an entry for each forecast."""

    def __init__(self, keys: pd.DataFrame) -> None:
        self._batch, self._batches = pd.factorize(keys[DRAWS].to_numpy())
        self._place = keys[PLACE].to_numpy()
        parts: list[Draws] = list(self._batches)
        lengths = np.array([len(part.values) for part in parts], dtype=np.intp)
        # Forecasts with no samples get the last entry.
        entry = np.where(self._batch < 0, -1, np.cumsum([0, *lengths])[self._batch] + self._place)
        sizes = np.repeat([*(part.values.shape[1] for part in parts), 0], [*lengths, 1])
        self.size, self.start = sizes[entry], (np.cumsum(sizes) - sizes)[entry]
        self.values = np.concatenate([*(part.values.ravel() for part in parts), []])
        self.observed = np.concatenate([*(part.observed for part in parts), [np.nan]])[entry]
        self.signature = np.concatenate([*(part.signature for part in parts), np.zeros(1, np.uint64)])[entry]

    def paths(self, forecasts: Matrix) -> Array:
        """Gather sets × tasks × samples, for sets × tasks of forecasts with equally many samples."""
        return self.values[self.start[forecasts][..., None] + np.arange(self.size[forecasts[0, 0]])]

    def ids(self, forecast: int) -> set[str]:
        """Return the sample ids of one forecast."""
        draws: Draws = self._batches[self._batch[forecast]]
        return set(draws.labels[draws.ids[self._place[forecast]]])


class PathSets:
    """One family's sets of paths. A set is one model's forecasts for one value of the fixed columns.

    `rows` are the family's forecasts among `keys`. `set_number` and `task` have an entry for each of those,
    and `first` has each set's first forecast.
    """

    def __init__(self, keys: pd.DataFrame, rows: Index, columns: PathColumns) -> None:
        self.keys, self.rows, self.columns = keys, rows, columns
        family_keys = frames.take(keys, rows, [MODEL, *columns.fixed, *columns.across])
        self.set_number, first = grouping.group(family_keys, [MODEL, *columns.fixed])
        self.first = rows[first]
        task, first_of_task = grouping.group(family_keys, columns.across)
        order = grouping.order(frames.take(family_keys, first_of_task), columns.across)
        self.task = np.argsort(order)[task]  # numbered in natural order
        self._tasks = frames.take(family_keys, first_of_task[order], columns.across)

    def count(self, marked: Mask) -> Index:
        """Count the marked forecasts of each set."""
        return np.bincount(self.set_number[marked[self.rows]], minlength=len(self.first))

    def members(self, marked: Mask) -> Iterator[Matrix]:
        """Yield the marked forecasts as places in `rows`: a sets × tasks matrix for each size of set."""
        if len(places := np.flatnonzero(marked[self.rows])):
            for cells in equal_sized(self.set_number[places], self.task[places], len(self._tasks)):
                yield places[cells]

    def forecasts_of(self, sets: Mask) -> Mask:
        """Mark the forecasts that belong to the marked sets."""
        marked = np.zeros(len(self.keys), dtype=bool)
        marked[self.rows] = sets[self.set_number]
        return marked

    def describe_tasks(self, marked: Mask) -> Coded:
        """Describe each set's marked tasks in a text, which is the same exactly when the tasks are."""
        codes, labels = np.full(len(self.first), -1), list[str]()
        columns = {name: spelling.key_column(self._tasks, name) for name in self.columns.across}
        for places in self.members(marked):
            for same in equal_rows(self.task[places]):
                codes[self.set_number[places[same, 0]]] = len(labels)
                tasks = self.task[places[same][0]]
                labels.append(_describe_tasks({name: column.take(tasks) for name, column in columns.items()}))
        return Coded(codes, [*labels, ""])

    def check(self, pool: SamplePool, sound: Mask) -> tuple[Mask, list[Problem]]:
        """Mark those of the `sound` sets whose ids make no whole paths, and give a problem for each."""
        broken = np.zeros(len(self.first), dtype=bool)
        faults: list[Problem] = []
        for places in self.members(self.forecasts_of(sound)):
            tasks, signature = self.task[places], pool.signature[self.rows[places]]  # sets × tasks
            # Each forecast is compared with the next. A repeated task is reported before different ids.
            repeated = tasks[:, 1:] == tasks[:, :-1]
            other_ids = signature[:, 1:] != signature[:, :-1]
            clashes = np.where(repeated.any(axis=1, keepdims=True), repeated, other_ids)
            (clashing,) = np.nonzero(clashes.any(axis=1))
            if len(clashing):
                broken[self.set_number[places[clashing, 0]]] = True
                first_clash = clashes[clashing].argmax(axis=1)
                pairs = places[clashing[:, None], first_clash[:, None] + np.arange(2)]
                faults += self._faults(pool, self.rows[pairs])
        return broken, faults

    def _faults(self, pool: SamplePool, pairs: Matrix) -> list[Problem]:
        """For each pair of forecasts, say why they cannot be tasks of the same paths."""
        across = listing(self.columns.across)
        tasks = list(map(problems.describe, problems.tasks_at(self.keys, pairs.ravel(), self.columns.across)))

        def message(i: int, name: str) -> str:
            task, other_task = tasks[2 * i : 2 * i + 2]
            if task == other_task:
                return (
                    f"{name} has two forecasts for {task}, so its paths over {across} cannot be told apart. "
                    "Add the column of the round, or name more columns with --joint-across (joint_across=)."
                )
            ids, other_ids = map(pool.ids, pairs[i])
            if not ids & other_ids:
                return (
                    f"the samples for {name} form no paths over {across}: {task} and {other_task} have no "
                    f"{ID} in common. Give a path one id at all its tasks, or score each task with the crps."
                )
            path = min(ids ^ other_ids, key=spelling.sort_key)
            has, lacks = (task, other_task) if path in ids else (other_task, task)
            return (
                f"path {path} for {name} has {has} but lacks {lacks}, which other paths have. "
                "Complete it, or remove it."
            )

        doubtful, rows, fixed = listing(self.columns.doubtful), pairs[:, 0], self.columns.fixed
        hint = f" If {doubtful} is no task, name the tasks with task_ids= (--task-id)." if doubtful else ""
        return problems.about_rows(
            self.keys, rows, fixed, ERROR, "broken_paths", lambda i, name: message(i, name) + hint
        )


def _describe_tasks(columns: dict[str, Coded]) -> str:
    """Describe tasks as in "horizon 0, 1; age_group a, b", and list them unless they are all combinations."""
    cells = {name: [labels[code] or "NA" for code in codes] for name, (codes, labels) in columns.items()}
    distinct = {name: list(dict.fromkeys(texts)) for name, texts in cells.items()}
    parts = [f"{name} {', '.join(texts)}" for name, texts in distinct.items()]
    tasks = list(zip(*cells.values(), strict=True))
    if len(tasks) != prod(map(len, distinct.values())):
        parts.append("only " + ", ".join("/".join(task) for task in tasks))
    return "; ".join(parts)


def horizons_in(scores: pd.DataFrame, horizon: str = HORIZON) -> Vector:
    """Read the horizons that a score table's paths run over, from what `_describe_tasks` wrote."""
    parts = [part for text in spelling.key_column(scores, JOINT_TASKS).used() for part in text.split("; ")]
    lists = [part.removeprefix(f"{horizon} ") for part in parts if part.startswith(f"{horizon} ")]
    return np.unique([spelling.number_of(text) for listed in lists for text in listed.split(", ")])
