"""Put sample forecasts together into sets of paths. A path is the rows that share a sample id.

This works on a table with a row for each forecast, so it does not matter which files they came from.
"""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from math import prod
from typing import NamedTuple

import numpy as np
import pandas as pd

from hubscore import problems
from hubscore.config.hub_config import Requirement
from hubscore.errors import HubscoreError, listing
from hubscore.formulas.arrays import Array, Index, Mask, Matrix, Vector
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.codes import Coded
from hubscore.keys.column_names import HORIZON, ID, JOINT_TASKS, MODEL, resolve
from hubscore.keys.output_types import SAMPLE, with_ids
from hubscore.options.types import Names
from hubscore.problems import ERROR, WARNING, Problem
from hubscore.tables import standardize
from hubscore.tables.batches import ForecastSet, equal_rows, equal_sized
from hubscore.tables.spec import TableSpec

# Columns beside each forecast's keys: its batch's `Draws`, its row there, and what its hub says of its paths.
DRAWS, PLACE, FAMILY = "_draws", "_place", "_family"


@dataclass(frozen=True, eq=False)
class Draws:
    """A batch of sample forecasts, with each one's samples in an order that only their ids decide."""

    values: Matrix
    observed: Vector
    signature: Array  # equal for forecasts that have the same ids
    ids: Matrix  # places in `labels`
    labels: "pd.Index[str]"


def draw_columns(found: ForecastSet) -> dict[str, Array | pd.Categorical]:
    """What must be kept of each forecast until all the tasks of its paths are at hand."""
    draws, place = np.full(len(found.keys), None), np.zeros(len(found.keys), dtype=np.int32)
    if batches := [batch for batch in found.batches if batch.kind.ids == SAMPLE]:
        codes, texts = spelling.labels(found.table[ID])
        hashes = pd.util.hash_array(np.array(texts, dtype=object), categorize=False)
        labels = pd.Index(texts, dtype="string[pyarrow]")
        for batch in batches:
            ids = codes[batch.rows].astype(np.int32)
            order = np.argsort(marks := hashes[ids], axis=1)
            values = np.take_along_axis(batch.values, order, axis=1)
            draws[batch.forecasts] = Draws(values, batch.observed, marks.sum(axis=1), ids, labels)
            place[batch.forecasts] = np.arange(len(batch))
    # No path spans two of a hub's groups of tasks. A rule's number would not do: a run may read two hubs.
    rules = found.spec.config.rules if found.spec.config else ()
    said = [json.dumps([one.group, own]) if (own := _hub_across(one, found.spec)) else "" for one in rules]
    return {DRAWS: draws, PLACE: place, FAMILY: Coded(found.rule_of, [*said, ""]).categorical()}


class Pool:
    """The samples of every batch end to end. Each array but `values` has an entry for each forecast."""

    def __init__(self, names: pd.DataFrame) -> None:
        self._batch, self._batches = pd.factorize(names[DRAWS].to_numpy())
        self._place = names[PLACE].to_numpy()
        parts: list[Draws] = list(self._batches)
        lengths = np.array([len(part.values) for part in parts], dtype=np.intp)
        # Forecasts with no samples get the last entry.
        entry = np.where(self._batch < 0, -1, np.cumsum([0, *lengths])[self._batch] + self._place)
        sizes = np.repeat([*(part.values.shape[1] for part in parts), 0], [*lengths, 1])
        self.size, self.start = sizes[entry], (np.cumsum(sizes) - sizes)[entry]
        self.values = np.concatenate([*(part.values.ravel() for part in parts), []])
        self.observed = np.concatenate([*(part.observed for part in parts), [np.nan]])[entry]
        self.signature = np.concatenate([*(part.signature for part in parts), np.zeros(1, np.uint64)])[entry]

    def paths(self, members: Matrix) -> Array:
        """Sets by tasks by samples, for sets whose forecasts all have the same number of samples."""
        return self.values[self.start[members][..., None] + np.arange(self.size[members[0, 0]])]

    def ids(self, forecast: int) -> set[str]:
        draws: Draws = self._batches[self._batch[forecast]]
        return set(draws.labels[draws.ids[self._place[forecast]]])


class PathColumns(NamedTuple):
    """What the columns mean to some sample forecasts' paths."""

    across: list[str]  # they tell the tasks of a path apart
    following: list[str]  # they change with those
    fixed: list[str]  # they tell a model's sets of paths apart
    doubtful: list[str]  # those of the fixed that may be no tasks at all

    @classmethod
    def of(cls, across: Sequence[str], spec: TableSpec) -> "PathColumns":
        horizon, date = spec.horizon or HORIZON, spec.date
        following = [date] if horizon in across or spec.round in across else []
        following += [horizon] if date in across else []
        across = [name for name in across if name != date or horizon not in across]
        fixed = [name for name in spec.tasks if name not in (*across, *following, *_derived(spec))]
        doubtful = [name for name in fixed if name in spec.doubtful]
        return cls(across, [name for name in following if name and name not in across], fixed, doubtful)


def _derived(spec: TableSpec) -> list[str]:
    """The tasks that others settle, apart from those whose part is known."""
    known = (spec.round, spec.date, spec.horizon, *spec.targets)
    return [
        name for name in (*spec.derived, *(spec.config.derived if spec.config else ())) if name not in known
    ]


def _stands_for(name: str, names: pd.DataFrame, spec: TableSpec) -> str:
    """The task that a column only names in another way, as location_name does the location; else itself."""
    if name in (*_derived(spec), *spec.carried):
        own = len(grouping.first_of_each(names, [name]))
        for task in (task for task in spec.tasks if task not in _derived(spec)):
            if (
                1
                < own
                == len(grouping.first_of_each(names, [task]))
                == len(grouping.first_of_each(names, [name, task]))
            ):
                return task
    return name


def _horizon_among(named: Sequence[str], names: pd.DataFrame, spec: TableSpec) -> str | None:
    """A horizon by another name, such as step: with the round, it settles the target date."""
    if spec.date is None:
        return None

    def settle_date(*columns: str) -> bool:
        given = [*filter(None, [spec.round]), *columns]
        return len(grouping.first_of_each(names, given)) == len(
            grouping.first_of_each(names, [*given, str(spec.date)])
        )

    others = [] if settle_date() else [name for name in named if name not in (spec.round, spec.date)]
    return next(filter(settle_date, others), None)


def _hub_across(rule: Requirement, spec: TableSpec) -> list[str]:
    """The columns that the hub lets change within a sample. A round is a submission, so it never does."""
    if rule.compound is None:
        return []
    constant = {*rule.compound, spec.round, *_derived(spec)}
    if spec.horizon and (spec.horizon in constant or spec.date in constant):
        constant |= {spec.horizon, spec.date}
    free = [name for name, choices in rule.tasks.items() if len(choices.keys) > 1]
    return [name for name in spec.tasks if name in free and name not in constant]


def families(
    names: pd.DataFrame, spec: TableSpec, joint_across: Names, found: list[Problem]
) -> Iterator[tuple[Index, PathColumns]]:
    """The sample forecasts whose paths run over the same columns: the caller's, or else the hub's."""
    (rows,) = np.nonzero(standardize.output_types_of(names).isin(with_ids(SAMPLE)))
    if not len(rows):
        return
    columns = [*spec.tasks, *spec.carried]
    if named := resolve(joint_across, columns):
        own = frames.take(names, rows, columns)
        named = [_stands_for(name, own, spec) for name in named]
        spec = replace(spec, horizon=spec.horizon or _horizon_among(named, own, spec))
        yield rows, PathColumns.of([name for name in columns if name in named], spec)
        return
    said = spelling.labels(names[FAMILY]).take(rows)
    for text in sorted(filter(None, said.used())):
        yield rows[said.equals(text)], PathColumns.of(json.loads(text)[1], spec)
    unknown = ~said.where(bool)
    if unknown.any():
        why = "the hub's compound_taskid_set leaves none" if spec.config else "there is no config to say"
        example = problems.describe_row(names, rows[unknown.argmax()], spec.targets) or "these samples"
        message = (
            f"A joint score needs the columns that a path runs over, and for {example} {why}. "
            f"Name them with --joint-across (joint_across=), from: {listing(spec.tasks, 12)}."
        )
        if unknown.all():
            raise HubscoreError(message)
        found.append(Problem(WARNING, "not_joint", message, count=int(unknown.sum())))


class Sets:
    """One family's sets of paths: a set is one model's forecasts for one value of the fixed columns."""

    def __init__(self, names: pd.DataFrame, rows: Index, columns: PathColumns) -> None:
        self.names, self.rows, self.columns = names, rows, columns
        own = frames.take(names, rows, [MODEL, *columns.fixed, *columns.across])
        self.owner, first = grouping.group(own, [MODEL, *columns.fixed])
        self.first = rows[first]
        task, examples = grouping.group(own, columns.across)
        order = grouping.order(frames.take(own, examples), columns.across)
        self.task = np.argsort(order)[task]  # numbered in natural order
        self._tasks = frames.take(own, examples[order], columns.across)

    def count(self, marked: Mask) -> Index:
        """How many of each set's forecasts are marked."""
        return np.bincount(self.owner[marked[self.rows]], minlength=len(self.first))

    def members(self, marked: Mask) -> Iterator[Matrix]:
        """The marked forecasts as places in `rows`, in order of task, with a matrix for each size of set."""
        if len(places := np.flatnonzero(marked[self.rows])):
            for cells in equal_sized(self.owner[places], self.task[places], len(self._tasks)):
                yield places[cells]

    def whole(self, sets: Mask) -> Mask:
        """The forecasts of some sets."""
        marked = np.zeros(len(self.names), dtype=bool)
        marked[self.rows] = sets[self.owner]
        return marked

    def describe_tasks(self, marked: Mask) -> Coded:
        """Each set's marked tasks as a text, which is the same exactly when the tasks are."""
        codes, labels = np.full(len(self.first), -1), list[str]()
        columns = {name: spelling.key_column(self._tasks, name) for name in self.columns.across}
        for places in self.members(marked):
            for same in equal_rows(self.task[places]):
                codes[self.owner[places[same, 0]]] = len(labels)
                tasks = self.task[places[same][0]]
                labels.append(_spell({name: column.take(tasks) for name, column in columns.items()}))
        return Coded(codes, [*labels, ""])

    def check(self, pool: Pool, sound: Mask) -> tuple[Mask, list[Problem]]:
        """Which of the `sound` sets have ids that make no whole paths, and a problem for each."""
        broken, found = np.zeros(len(self.first), dtype=bool), list[Problem]()
        for places in self.members(self.whole(sound)):
            tasks, signature = self.task[places], pool.signature[self.rows[places]]
            twice = tasks[:, 1:] == tasks[:, :-1]
            odd = np.where(twice.any(axis=1, keepdims=True), twice, signature[:, 1:] != signature[:, :-1])
            if len(which := np.flatnonzero(odd.any(axis=1))):
                broken[self.owner[places[which, 0]]] = True
                pairs = places[which[:, None], odd[which].argmax(axis=1)[:, None] + np.arange(2)]
                found += self._faults(pool, self.rows[pairs])
        return broken, found

    def _faults(self, pool: Pool, pairs: Matrix) -> list[Problem]:
        """For each pair of forecasts, say why they cannot be tasks of the same paths."""
        across = listing(self.columns.across)
        tasks = list(
            map(problems.describe, problems.tasks_at(self.names, pairs.ravel(), self.columns.across))
        )

        def message(i: int, name: str) -> str:
            one, other = tasks[2 * i : 2 * i + 2]
            if one == other:
                return (
                    f"{name} has two forecasts for {one}, so its paths over {across} cannot be told apart. "
                    "Add the column of the round, or name more columns with --joint-across (joint_across=)."
                )
            first, second = map(pool.ids, pairs[i])
            if not first & second:
                return (
                    f"the samples for {name} form no paths over {across}: {one} and {other} have no {ID} "
                    "in common. Give a path one id at all its tasks, or score each task with the crps."
                )
            path = min(first ^ second, key=spelling.sort_key)
            has, lacks = (one, other) if path in first else (other, one)
            return (
                f"path {path} for {name} has {has} but lacks {lacks}, which other paths have. "
                "Complete it, or remove it."
            )

        doubtful, rows, fixed = listing(self.columns.doubtful), pairs[:, 0], self.columns.fixed
        hint = f" If {doubtful} is no task, name the tasks with task_ids= (--task-id)." if doubtful else ""
        return problems.about_rows(
            self.names, rows, fixed, ERROR, "broken_paths", lambda i, name: message(i, name) + hint
        )


def _spell(columns: dict[str, Coded]) -> str:
    """Such as "horizon 0, 1; age_group a, b". Tasks that are not all the combinations are listed."""
    cells = {name: [labels[code] or "NA" for code in codes] for name, (codes, labels) in columns.items()}
    values = {name: list(dict.fromkeys(own)) for name, own in cells.items()}
    if prod(map(len, values.values())) == len(next(iter(cells.values()))):
        return "; ".join(f"{name} {', '.join(own)}" for name, own in values.items())
    tasks = ", ".join("/".join(task) for task in zip(*cells.values(), strict=True))
    return "; ".join([*(f"{name} {', '.join(own)}" for name, own in values.items()), f"only {tasks}"])


def horizons_in(names: pd.DataFrame, horizon: str = HORIZON) -> Vector:
    """The horizons that the paths of a score table run over."""
    parts = [part for text in spelling.key_column(names, JOINT_TASKS).used() for part in text.split("; ")]
    lists = [part.removeprefix(f"{horizon} ") for part in parts if part.startswith(f"{horizon} ")]
    return np.unique([spelling.number_of(text) for own in lists for text in own.split(", ")])
