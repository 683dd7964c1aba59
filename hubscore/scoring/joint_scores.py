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
from hubscore.options.score_options import ScoreOptions
from hubscore.problems import WARNING, Problem
from hubscore.scoring.metrics import Block, Metric
from hubscore.scoring.path_columns import families
from hubscore.scoring.sample_paths import PathSets, SamplePool
from hubscore.scoring.scored import Scored
from hubscore.tables.batches import positions_by_group
from hubscore.tables.spec import TableSpec

_BLOCK_CELLS = 1 << 16  # samples scored at once
_MOST_FILTER_VALUES = 12  # in a filter that a message suggests


class PathFamily(NamedTuple):
    """The sets of paths that run over the same columns, with their scores."""

    sets: PathSets
    tasks: Coded  # each set's observed tasks, as text
    results: dict[str, Scored]  # by scale, with an entry for each set
    observed: Mask  # whether each forecast, of any family, has an observation

    @property
    def done(self) -> Mask:
        """The sets that were scored on some scale."""
        return np.logical_or.reduce([done for done, _ in self.results.values()])

    @property
    def used(self) -> Mask:
        """The forecasts that went into a score."""
        return self.sets.forecasts_of(self.done) & self.observed


def score_paths(
    keys: pd.DataFrame,
    spec: TableSpec,
    usable: Mapping[str, Scored],
    faulty: Mask,
    metrics: Sequence[Metric],
    options: ScoreOptions,
) -> tuple[list[PathFamily], list[Problem]]:
    """Score each set of paths on its observed tasks, on each scale for which all of those are `usable`."""
    pool = SamplePool(keys)
    observed = ~np.isnan(pool.observed)
    scored: list[PathFamily] = []
    remarks: list[Problem] = []
    for rows, columns in families(keys, spec, options.joint_across, remarks):
        sets = PathSets(keys, rows, columns)
        sound = sets.count(faulty) == 0
        broken, faults = sets.check(pool, sound)
        ready = sound & ~broken & (sets.count(observed) > 0)
        set_aside = ~sound
        results = {}
        for scale in options.scales:
            on_scale = usable[scale.name].done if scale.name in usable else np.zeros(len(keys), dtype=bool)
            done = ready & (sets.count(observed & ~on_scale) == 0)
            set_aside |= ready & ~done
            scores = _score_sets(sets, pool, observed & sets.forecasts_of(done), metrics, scale, options)
            results[scale.name] = Scored(done, scores)
        tasks = sets.describe_tasks(observed & sets.forecasts_of(ready))
        family = PathFamily(sets, tasks, results, observed)
        remarks += [*faults, *_remarks(family, set_aside), *_different_tasks(family)]
        if family.done.any():
            scored.append(family)
    return scored, remarks


def _score_sets(
    sets: PathSets,
    pool: SamplePool,
    marked: Mask,
    metrics: Sequence[Metric],
    scale: Scale,
    options: ScoreOptions,
) -> dict[str, Vector]:
    """Score each set on its marked forecasts, taking together the sets with as many tasks and samples."""
    scores = {metric.name: np.full(len(sets.first), np.nan) for metric in metrics}
    for places in sets.members(marked):  # sets × tasks
        sample_counts, count_number = np.unique(pool.size[sets.rows[places[:, 0]]], return_inverse=True)
        for sample_count, alike in zip(sample_counts, positions_by_group(count_number), strict=True):
            for part in blocks(len(alike), sample_count * places.shape[1], _BLOCK_CELLS):
                block_places = places[alike[part]]
                forecasts = sets.rows[block_places]
                block = Block(
                    levels=np.empty(0),
                    values=scale.apply(pool.paths(forecasts)),  # sets × tasks × samples
                    observed=scale.apply(pool.observed[forecasts]),
                    scale=scale,
                    options=options,
                    integrals={},
                )
                for metric in metrics:
                    scores[metric.name][sets.set_number[block_places[:, 0]]] = metric.function(block)
    return scores


def _remarks(family: PathFamily, set_aside: Mask) -> Iterator[Problem]:
    """Warn of sets that were set aside or only partly observed, and of paths that have one task."""
    sets, tasks, across = family.sets, family.tasks, listing(family.sets.columns.across)

    def example(marked: Mask) -> str:
        return problems.describe_row(sets.keys, sets.first[marked.argmax()], [MODEL, *sets.columns.fixed])

    if count := int(set_aside.sum()):
        message = (
            f"No joint score for {counted(count, 'set')} of paths with a task that is faulty or outside "
            f"the scale, such as {example(set_aside)}."
        )
        yield Problem(WARNING, "paths_set_aside", message, count=count)
    partly_observed = family.done & (sets.count(~family.observed) > 0)
    if count := int(partly_observed.sum()):
        scored_tasks = tasks.labels[tasks.codes[partly_observed.argmax()]]
        message = (
            f"Only the observed tasks were scored in {counted(count, 'set')} of paths, such as "
            f"{_abridged(scored_tasks)} for {example(partly_observed)}. "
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
    """Warn once if models' paths for the same values of the fixed columns run over different tasks."""
    sets, fixed = family.sets, family.sets.columns.fixed
    (done,) = np.nonzero(family.done)
    if not len(done):
        return
    codes, labels = family.tasks.take(done)
    case, first = grouping.group(frames.take(sets.keys, sets.first[done], fixed), fixed)
    (differing,) = np.nonzero(codes != codes[first][case])
    if not len(differing):
        return
    count = len(np.unique(case[differing]))

    # The example is the first set that differs, beside the first set of its case.
    pair = np.array([first[case[differing[0]]], differing[0]])
    task, other_task = problems.tasks_at(sets.keys, sets.first[done[pair]], [MODEL, *fixed])
    models = task.pop(MODEL), other_task.pop(MODEL)
    sides = [
        f"{model} has {_abridged(labels[code])}" for model, code in zip(models, codes[pair], strict=True)
    ]
    message = (
        f"Models' paths run over different tasks in {counted(count, 'case')}, and are not compared there. "
        f"For {problems.describe(task) or 'one'}, {' and '.join(sides)}. "
        f"Keep the tasks that they share{_shared_filter(sets, done[pair])}."
    )
    yield Problem(WARNING, "different_paths", message, count=count, task=task)


def _shared_filter(sets: PathSets, pair: Index) -> str:
    """Suggest the filter that leaves two sets the same tasks, spelt out if it is short."""
    for column in sets.columns.across:
        cells = spelling.labels(sets.keys[column])
        values, other_values = (
            set(cells.take(sets.rows[sets.set_number == number]).used()) for number in pair
        )
        shared = sorted(values & other_values, key=spelling.sort_key)
        if values != other_values and 0 < len(shared) <= _MOST_FILTER_VALUES:
            return f", as with --where {column}={','.join(shared)} (where=)"
    return ", with --where (where=)"


def _abridged(tasks: str) -> str:
    """Shorten each long list of values in the description of a set's tasks."""
    return "; ".join(listing(part.split(", ")) for part in tasks.split("; "))


def with_path_rows(
    keys: pd.DataFrame, spec: TableSpec, results: Mapping[str, Scored], scored: Sequence[PathFamily]
) -> tuple[pd.DataFrame, TableSpec, dict[str, Scored]]:
    """Append a row for each set of paths to the forecasts' keys and results.

    A set's cell is blank where the column changes along its paths. A column that would be blank in every
    scored row is left out.
    """
    lengths = [len(keys), *(len(family.sets.first) for family in scored)]
    rows = np.concatenate([np.arange(len(keys)), *(family.sets.first for family in scored)])
    parts = [results, *(family.results for family in scored)]
    scales = dict.fromkeys(scale for part in parts for scale in part)
    joined = {scale: Scored.concat([part.get(scale) for part in parts], lengths) for scale in scales}
    shown = np.logical_or.reduce([done for done, _ in joined.values()])
    columns = {}
    for name, column in frames.take(keys, rows, [MODEL, *spec.tasks, *spec.carried, TYPE]).items():
        blank = np.concatenate(
            [np.zeros(len(keys), bool), *(_changes_along_paths(family.sets, str(name)) for family in scored)]
        )
        if not blank[shown].any():
            columns[str(name)] = column
        elif not blank[shown].all():
            nullable = column.convert_dtypes() if column.dtype.kind in "iub" else column
            columns[str(name)] = nullable.mask(blank)

    no_label = Coded.constant("", len(keys))
    across = [
        Coded.constant(", ".join(family.sets.columns.across), len(family.sets.first)) for family in scored
    ]
    labels = {
        JOINT_ACROSS: stack([no_label, *across]),
        JOINT_TASKS: stack([no_label, *(family.tasks for family in scored)]),
    }
    table = frames.extend(frames.frame(columns, len(rows)), labels)
    return table, replace(spec, tasks=(*spec.tasks, *labels)).within(table), joined


def _changes_along_paths(sets: PathSets, column: str) -> Mask:
    """Mark the sets along whose paths a column changes."""
    if column in (*sets.columns.across, *sets.columns.following):
        return np.ones(len(sets.first), dtype=bool)
    if column in (MODEL, TYPE, *sets.columns.fixed):
        return np.zeros(len(sets.first), dtype=bool)
    codes = spelling.key_column(sets.keys, column).distinct().codes
    return np.bincount(sets.set_number, codes[sets.rows] != codes[sets.first][sets.set_number]) > 0
