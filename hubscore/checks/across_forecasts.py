"""Checks that compare forecasts with one another. They need one row for each forecast, not its values."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from hubscore import problems
from hubscore.errors import counted, listing
from hubscore.formulas.arrays import Index, Mask
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.codes import Coded, number_rows
from hubscore.keys.column_names import FILE, LEVELS, LINE, MODEL, OBSERVED, SCALE, TARGET_COLUMNS, TYPE
from hubscore.keys.output_types import LEVEL, THRESHOLD, with_ids
from hubscore.problems import ERROR, WARNING, Problem
from hubscore.tables.batches import ForecastSet
from hubscore.tables.spec import TableSpec

_USUAL_LEVELS = " ".join(f"{level:g}" for level in (0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99))


def duplicates(forecasts: pd.DataFrame, task_ids: Sequence[str]) -> tuple[Mask, list[Problem]]:
    """The forecasts that stand in more than one file, and a problem for each pair of files."""
    same, first = grouping.group(forecasts, [MODEL, *task_ids, TYPE])
    (again,) = np.nonzero(first[same] != np.arange(len(same)))
    if not len(again):
        return np.zeros(len(same), dtype=bool), []
    files, original = spelling.labels(forecasts[FILE]), first[same[again]]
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


def differing_levels(names: pd.DataFrame, tasks: Sequence[str], level_set: Index) -> list[Problem]:
    """A warning if models give different levels, or thresholds, on a task. A set of -1 is not compared."""
    (rows,) = np.nonzero(level_set >= 0)
    if not len(rows) or np.ptp(level_set[rows]) == 0:
        return []
    columns = [name for name in (*tasks, TYPE, SCALE) if name in names]
    task, first = grouping.group(frames.take(names, rows, columns), columns)
    (odd,) = np.nonzero(level_set[rows] != level_set[rows[first]][task])
    if not len(odd):
        return []
    pair = rows[[first[task[odd[0]]], odd[0]]]
    one, other = problems.tasks_at(names, pair, [MODEL, *(name for name in tasks if name != TYPE)])
    models, count = (one.pop(MODEL), other.pop(MODEL)), len(np.unique(task[odd]))
    thresholds = TYPE in names and spelling.text_of(names[TYPE].iat[pair[0]]) in with_ids(THRESHOLD)
    remedy = (
        "RPS is not comparable: keep the thresholds that all have"
        if thresholds
        else "WIS is not comparable: use --metric crps, or quantiles()"
    )
    message = (
        f"Models give different {'thresholds (levels)' if thresholds else 'levels'} on "
        f"{counted(count, 'task')}, such as {listing(models)} on "
        f"{problems.describe(one) or 'the only one'}. Their {remedy}."
    )
    return [Problem(WARNING, "different_levels", message, count=count, task=one)]


def id_sets(found: ForecastSet) -> Coded:
    """Each sound forecast's levels or thresholds as one text, and a blank for other forecasts."""
    codes, labels = np.full(len(found.keys), -1, dtype=np.int32), list[str]()
    for batch in found.batches:
        if batch.kind.ids in (LEVEL, THRESHOLD):
            codes[batch.forecasts] = len(labels)
            labels.append(" ".join(batch.ids))
    return Coded(codes, [*labels, ""])


def with_unusual_levels(names: pd.DataFrame, spec: TableSpec, sets: Coded) -> tuple[pd.DataFrame, TableSpec]:
    """Carry the levels into the scores, so that tables which are scored apart and joined can be checked."""
    unusual = sets.map(lambda text: "" if text == _USUAL_LEVELS else text)
    if not any(unusual.used()) or LEVELS in spec.tasks:
        return names, spec
    carried = dict.fromkeys([*spec.carried, LEVELS])
    return names.assign(**{LEVELS: unusual.categorical()}), replace(spec, carried=tuple(carried))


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
    like, _ = grouping.group(frames.take(found.table, first, columns), columns)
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


def doubt_split_samples(found: ForecastSet) -> None:
    """Warn of a column that cuts up a task's samples or thresholds, though each part has one observation."""
    for name in (name for name in found.spec.doubtful if name in found.spec.tasks):
        others = [MODEL, TYPE, *(other for other in found.spec.tasks if other != name)]
        heads = frames.take(found.table, found.first)
        if len(grouping.first_of_each(heads, [*others, OBSERVED])) == len(
            grouping.first_of_each(heads, others)
        ):
            message = (
                f"The column {name!r} changes within what may be one forecast, and is taken for a task "
                "column. If it is none, drop it, or name the task columns with task_ids= (--task-id)."
            )
            found.problems.append(Problem(WARNING, "doubtful_task_column", message))


def differing_observations(found: ForecastSet) -> list[Problem]:
    """A warning if models' rows disagree on what was observed, as two versions of the data do."""
    observed = np.full(len(found.keys), np.nan)
    for batch in (batch for batch in found.batches if batch.kind.numeric):
        observed[batch.forecasts] = batch.observed
    (rows,) = np.nonzero(~np.isnan(observed))
    task, first = grouping.group(frames.take(found.keys, rows), [*found.task_ids, TYPE])
    (odd,) = np.nonzero(~np.isclose(observed[rows], observed[rows[first]][task], rtol=1e-6, atol=0))
    if not len(odd) or not found.task_ids:
        return []
    pair, count = rows[[first[task[odd[0]]], odd[0]]], len(np.unique(task[odd]))
    models = [own[MODEL] for own in problems.tasks_at(found.keys, pair, [MODEL])]
    message = (
        f"`observed` differs between forecasts of {counted(count, 'task')}, such as "
        f"{problems.describe_row(found.keys, pair[0], found.task_ids)}: {observed[pair[0]]:g} for "
        f"{models[0]}, {observed[pair[1]]:g} for {models[1]}. Give one set with --observations "
        "(observations=)."
    )
    return [Problem(WARNING, "different_observations", message, count=count)]
