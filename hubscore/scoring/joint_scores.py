"""Score sets of paths, and give each a row beside those of the single forecasts."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from hubscore import problems
from hubscore.errors import counted, listing
from hubscore.formulas.arrays import Index, Mask, Vector, blocks
from hubscore.formulas.scales import Scale
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.codes import Coded, stack
from hubscore.keys.column_names import JOINT_ACROSS, JOINT_TASKS, MODEL, TYPE
from hubscore.options.groups import ScoreOptions
from hubscore.problems import WARNING, Problem
from hubscore.scoring.metrics import Block, Metric
from hubscore.scoring.sample_paths import Pool, Sets, families
from hubscore.scoring.scored import Scored
from hubscore.tables.batches import members
from hubscore.tables.spec import TableSpec

_BLOCK_CELLS = 1 << 16


class PathFamily(NamedTuple):
    """Sets of paths over the same columns: the tasks of each that were observed, and its scores by scale."""

    sets: Sets
    tasks: Coded
    results: dict[str, Scored]
    observed: Mask  # of every forecast

    @property
    def done(self) -> Mask:
        return np.logical_or.reduce([done for done, _ in self.results.values()])

    @property
    def used(self) -> Mask:
        """The forecasts that went into a score."""
        return self.sets.whole(self.done) & self.observed


def score_paths(
    names: pd.DataFrame,
    spec: TableSpec,
    usable: Mapping[str, Scored],
    faulty: Mask,
    metrics: Sequence[Metric],
    options: ScoreOptions,
) -> tuple[list[PathFamily], list[Problem]]:
    """Score each set of paths on its observed tasks, on each scale for which all of those are `usable`."""
    pool, scored, found = Pool(names), list[PathFamily](), list[Problem]()
    observed = ~np.isnan(pool.observed)
    for rows, columns in families(names, spec, options.joint_across, found):
        sets = Sets(names, rows, columns)
        sound = sets.count(faulty) == 0
        broken, faults = sets.check(pool, sound)
        ready, lost, results = sound & ~broken & (sets.count(observed) > 0), ~sound, {}
        for scale in options.scales:
            taken = usable[scale.name].done if scale.name in usable else np.zeros(len(names), dtype=bool)
            done = ready & (sets.count(observed & ~taken) == 0)
            lost |= ready & ~done
            scores = _score(sets, pool, observed & sets.whole(done), metrics, scale, options)
            results[scale.name] = Scored(done, scores)
        family = PathFamily(sets, sets.describe_tasks(observed & sets.whole(ready)), results, observed)
        found += [*faults, *_remarks(family, lost), *_different_tasks(family)]
        scored += [family] if family.done.any() else []
    return scored, found


def _score(
    sets: Sets, pool: Pool, marked: Mask, metrics: Sequence[Metric], scale: Scale, options: ScoreOptions
) -> dict[str, Vector]:
    scores = {metric.name: np.full(len(sets.first), np.nan) for metric in metrics}
    for places in sets.members(marked):
        sizes, shape = np.unique(pool.size[sets.rows[places[:, 0]]], return_inverse=True)
        for size, alike in zip(sizes, members(shape), strict=True):
            for part in blocks(len(alike), size * places.shape[1], _BLOCK_CELLS):
                own = places[alike[part]]
                paths, observed = pool.paths(sets.rows[own]), pool.observed[sets.rows[own]]
                block = Block(np.empty(0), scale.apply(paths), scale.apply(observed), scale, options, {})
                for metric in metrics:
                    scores[metric.name][sets.owner[own[:, 0]]] = metric.function(block)
    return scores


def _remarks(family: PathFamily, lost: Mask) -> Iterator[Problem]:
    sets, tasks, across = family.sets, family.tasks, listing(family.sets.columns.across)

    def example(marked: Mask) -> str:
        return problems.describe_row(sets.names, sets.first[marked.argmax()], [MODEL, *sets.columns.fixed])

    if count := int(lost.sum()):
        message = (
            f"No joint score for {counted(count, 'set')} of paths with a task that is faulty or outside "
            f"the scale, such as {example(lost)}."
        )
        yield Problem(WARNING, "paths_set_aside", message, count=count)
    if count := int((partial := family.done & (sets.count(~family.observed) > 0)).sum()):
        message = (
            f"Only the observed tasks were scored in {counted(count, 'set')} of paths, such as "
            f"{_short(tasks.labels[tasks.codes[partial.argmax()]])} for {example(partial)}. "
            f"The column {JOINT_TASKS} lists them."
        )
        yield Problem(WARNING, "paths_partly_observed", message, count=count)
    if len(sets.first) == len(sets.rows):
        message = (
            f"Every path over {across} has one task, so the energy score is the CRPS and the variogram score "
            f"is 0. If one of {listing(sets.columns.fixed, 12) or 'the columns'} changes along a path, "
            "name it too with --joint-across (joint_across=)."
        )
        yield Problem(WARNING, "paths_of_one_task", message, count=len(sets.first))


def _different_tasks(family: PathFamily) -> Iterator[Problem]:
    """One warning if models' paths for the same thing run over different tasks."""
    sets, (done,) = family.sets, np.nonzero(family.done)
    if not len(done):
        return
    fixed, (codes, labels) = sets.columns.fixed, family.tasks.take(done)
    group, first = grouping.group(frames.take(sets.names, sets.first[done], fixed), fixed)
    if not len(odd := np.flatnonzero(codes != codes[first][group])):
        return
    pair, count = np.array([first[group[odd[0]]], odd[0]]), len(np.unique(group[odd]))
    one, other = problems.tasks_at(sets.names, sets.first[done[pair]], [MODEL, *fixed])
    sides = [
        f"{own.pop(MODEL)} has {_short(labels[code])}"
        for own, code in zip((one, other), codes[pair], strict=True)
    ]
    message = (
        f"Models' paths run over different tasks in {counted(count, 'case')}, and are not compared there. "
        f"For {problems.describe(one) or 'one'}, {' and '.join(sides)}. "
        f"Keep the tasks that they share{_shared_filter(sets, done[pair])}."
    )
    yield Problem(WARNING, "different_paths", message, count=count, task=one)


def _shared_filter(sets: Sets, pair: Index) -> str:
    """The option that leaves two sets the same tasks, if it is short."""
    for column in sets.columns.across:
        cells = spelling.labels(sets.names[column])
        one, other = (set(cells.take(sets.rows[sets.owner == own]).used()) for own in pair)
        if one != other and 0 < len(shared := sorted(one & other, key=spelling.sort_key)) <= 12:
            return f", as with --where {column}={','.join(shared)} (where=)"
    return ", with --where (where=)"


def _short(tasks: str) -> str:
    return "; ".join(listing(part.split(", ")) for part in tasks.split("; "))


def with_path_rows(
    names: pd.DataFrame, spec: TableSpec, results: Mapping[str, Scored], scored: Sequence[PathFamily]
) -> tuple[pd.DataFrame, TableSpec, dict[str, Scored]]:
    """The forecasts and then the sets of paths, as one list. A column is blank where it changes along a path.

    One that would be blank in every scored row is left out.
    """
    lengths = [len(names), *(len(family.sets.first) for family in scored)]
    rows = np.concatenate([np.arange(len(names)), *(family.sets.first for family in scored)])
    parts = [results, *(family.results for family in scored)]
    scales = dict.fromkeys(scale for part in parts for scale in part)
    joined = {scale: Scored.concat([part.get(scale) for part in parts], lengths) for scale in scales}
    shown = np.logical_or.reduce([done for done, _ in joined.values()])
    columns = {}
    for name, column in frames.take(names, rows, [MODEL, *spec.tasks, *spec.carried, TYPE]).items():
        blank = np.concatenate(
            [np.zeros(len(names), bool), *(_changes(one.sets, str(name)) for one in scored)]
        )
        if not blank[shown].any():
            columns[str(name)] = column
        elif not blank[shown].all():
            columns[str(name)] = (column.convert_dtypes() if column.dtype.kind in "iub" else column).mask(
                blank
            )
    none = Coded.constant("", len(names))
    across = [Coded.constant(", ".join(one.sets.columns.across), len(one.sets.first)) for one in scored]
    labels = {
        JOINT_ACROSS: stack([none, *across]),
        JOINT_TASKS: stack([none, *(one.tasks for one in scored)]),
    }
    table = frames.extend(frames.frame(columns, len(rows)), labels)
    return table, replace(spec, tasks=(*spec.tasks, *labels)).within(table), joined


def _changes(sets: Sets, column: str) -> Mask:
    """The sets along whose paths a column changes."""
    if column in (MODEL, TYPE, *sets.columns.fixed, *sets.columns.across, *sets.columns.following):
        return np.full(len(sets.first), column in (*sets.columns.across, *sets.columns.following))
    codes = spelling.key_column(sets.names, column).distinct().codes
    return np.bincount(sets.owner, codes[sets.rows] != codes[sets.first][sets.owner]) > 0
