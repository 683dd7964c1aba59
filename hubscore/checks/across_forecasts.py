"""Compare forecasts with one another. These checks need one row for each forecast, and not its values."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from hubscore import problems
from hubscore.errors import counted, listing
from hubscore.formulas.arrays import Index, Mask
from hubscore.keys import dates, frames, grouping, spelling
from hubscore.keys.codes import Coded
from hubscore.keys.column_names import FILE, LEVELS, LINE, MODEL, OBSERVED, SCALE, TARGET_COLUMNS, TYPE
from hubscore.keys.grouping import varies_within
from hubscore.keys.numbering import number_rows
from hubscore.keys.output_types import LEVEL, THRESHOLD, with_ids
from hubscore.problems import ERROR, WARNING, Problem
from hubscore.tables.batches import Batch, ForecastSet
from hubscore.tables.spec import TableSpec

# The 23 quantile levels that most hubs ask for, as `id_sets` writes them.
_USUAL_LEVELS = " ".join(f"{level:g}" for level in (0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99))


def duplicates(forecasts: pd.DataFrame, task_ids: Sequence[str]) -> tuple[Mask, list[Problem]]:
    """Mark the forecasts that stand in more than one file, and return a problem for each pair of files."""
    identity, first = grouping.group(forecasts, [MODEL, *task_ids, TYPE])
    (repeated,) = np.nonzero(first[identity] != np.arange(len(identity)))
    if not len(repeated):
        return np.zeros(len(identity), dtype=bool), []
    files, original = spelling.labels(forecasts[FILE]), first[identity[repeated]]
    file_pair, examples = number_rows([files.take(rows) for rows in (repeated, original)], len(repeated))
    counts = np.bincount(file_pair)

    def message(i: int, task: str) -> str:
        row = original[examples[i]]
        other_place = problems.place(files.labels[files.codes[row]], forecasts[LINE].iat[row]).removesuffix(
            ": "
        )
        more = f" ({counted(counts[i], 'forecast')} in all)" if counts[i] > 1 else ""
        names = [files.labels[files.codes[at]] for at in (row, repeated[examples[i]])]
        if TableSpec.of(task_ids).round is None and _are_named_for_other_dates(*names):
            remedy = (
                "Neither is used. The files are named for different dates, but have no column for the round: "
                "add reference_date to each."
            )
        else:
            remedy = "Neither is used; remove one."
        return f"the forecast for {task} is also in {other_place}{more}. {remedy}"

    repeats = problems.about_rows(
        forecasts, repeated[examples], task_ids, ERROR, "duplicate_forecast", message, counts
    )
    return np.bincount(identity)[identity] > 1, repeats


def _are_named_for_other_dates(file: str, other_file: str) -> bool:
    days, other_days = dates.ISO_DATE.findall(file), dates.ISO_DATE.findall(other_file)
    return bool(days and other_days) and days != other_days


def differing_levels(keys: pd.DataFrame, tasks: Sequence[str], level_set: Index) -> list[Problem]:
    """Warn if models give different levels, or thresholds, on a task.

    `level_set` numbers each forecast's set of levels. A forecast with -1 is not compared.
    """
    (rows,) = np.nonzero(level_set >= 0)
    if not len(rows) or np.ptp(level_set[rows]) == 0:
        return []
    columns = [name for name in (*tasks, TYPE, SCALE) if name in keys]
    task, first = grouping.group(frames.take(keys, rows, columns), columns)
    (differing,) = np.nonzero(level_set[rows] != level_set[rows[first]][task])
    if not len(differing):
        return []
    pair = rows[[first[task[differing[0]]], differing[0]]]
    example, other_example = problems.tasks_at(keys, pair, [MODEL, *(name for name in tasks if name != TYPE)])
    models, count = (example.pop(MODEL), other_example.pop(MODEL)), len(np.unique(task[differing]))
    are_thresholds = TYPE in keys and spelling.text_of(keys[TYPE].iat[pair[0]]) in with_ids(THRESHOLD)
    remedy = (
        "RPS is not comparable: keep the thresholds that all have"
        if are_thresholds
        else "WIS is not comparable: use --metric crps, or quantiles()"
    )
    message = (
        f"Models give different {'thresholds (levels)' if are_thresholds else 'levels'} on "
        f"{counted(count, 'task')}, such as {listing(models)} on "
        f"{problems.describe(example) or 'the only one'}. Their {remedy}."
    )
    return [Problem(WARNING, "different_levels", message, count=count, task=example)]


def id_sets(forecasts: ForecastSet) -> Coded:
    """Write each sound forecast's levels or thresholds as one text, and a blank for other forecasts."""
    batches = [batch for batch in forecasts.batches if batch.kind.ids in (LEVEL, THRESHOLD)]
    return _label_by_batch(forecasts, batches, [" ".join(batch.ids) for batch in batches])


def level_sets(forecasts: ForecastSet) -> Coded:
    """Write each sound quantile forecast's levels, in full precision, as one text; and a blank for others."""
    batches = [batch for batch in forecasts.batches if batch.output_type == "quantile"]
    return _label_by_batch(
        forecasts, batches, [" ".join(map(repr, batch.levels.tolist())) for batch in batches]
    )


def _label_by_batch(forecasts: ForecastSet, batches: list[Batch], labels: list[str]) -> Coded:
    """Give each forecast the label of its batch, or a blank if it is in none of these batches."""
    codes = np.full(len(forecasts.keys), -1, dtype=np.int32)
    for code, batch in enumerate(batches):
        codes[batch.forecasts] = code
    return Coded(codes, [*labels, ""])


def with_unusual_levels(keys: pd.DataFrame, spec: TableSpec, sets: Coded) -> tuple[pd.DataFrame, TableSpec]:
    """Add a column of each forecast's levels to the keys of its scores, unless all have the usual 23.

    Tables that were scored apart and then joined can so be checked for differing levels.
    """
    unusual = sets.map(lambda text: "" if text == _USUAL_LEVELS else text)
    if not any(unusual.used()) or LEVELS in spec.tasks:
        return keys, spec
    carried = dict.fromkeys([*spec.carried, LEVELS])
    return keys.assign(**{LEVELS: unusual.categorical()}), replace(spec, carried=tuple(carried))


def flag_short_forecasts(forecasts: ForecastSet, row_counts: Index, chosen: Mask) -> None:
    """Warn of forecasts with fewer rows than most others of the same file, model, output type and target.

    A file that was cut off, or a mistyped row, leaves such forecasts. Only the `chosen` ones are compared.
    """
    chosen = chosen & ~forecasts.faulty
    row_counts, first = row_counts[chosen], forecasts.first_rows[chosen]
    if FILE not in forecasts.table or not len(row_counts) or np.ptp(row_counts) == 0:
        return
    columns = [task for task in (FILE, MODEL, TYPE, *TARGET_COLUMNS) if task in forecasts.table]
    peers, _ = grouping.group(frames.take(forecasts.table, first, columns), columns)
    largest = np.zeros(peers.max() + 1, dtype=row_counts.dtype)
    np.maximum.at(largest, peers, row_counts)
    full_count = np.bincount(peers, row_counts == largest[peers])
    (short,) = np.nonzero((row_counts < largest[peers]) & (2 * full_count > np.bincount(peers))[peers])
    forecasts.flag(
        first[short],
        "fewer_rows",
        lambda i, task: (
            f"{task} has {counted(row_counts[short[i]], 'row')}, where most forecasts in the file have "
            f"{largest[peers[short[i]]]:,}. It is used as it stands. Is the file cut off, or a row mistyped?"
        ),
        WARNING,
    )


def doubt_split_samples(forecasts: ForecastSet) -> None:
    """Warn of a doubtful task column that splits samples or thresholds into parts with one observation."""
    spec = forecasts.spec
    for name in spec.doubtful:
        if name not in spec.tasks:
            continue
        others = [MODEL, TYPE, *(other for other in spec.tasks if other != name)]
        if not varies_within(frames.take(forecasts.table, forecasts.first_rows), OBSERVED, others):
            message = (
                f"The column {name!r} changes within what may be one forecast, and is taken for a task "
                "column. If it is none, drop it, or name the task columns with task_ids= (--task-id)."
            )
            forecasts.problems.append(Problem(WARNING, "doubtful_task_column", message))


def differing_observations(forecasts: ForecastSet) -> list[Problem]:
    """Warn if models' rows disagree on what was observed, as they do with two versions of the data."""
    observed = np.full(len(forecasts.keys), np.nan)
    for batch in forecasts.batches:
        if batch.kind.numeric:
            observed[batch.forecasts] = batch.observed
    (rows,) = np.nonzero(~np.isnan(observed))
    task, first = grouping.group(frames.take(forecasts.keys, rows), [*forecasts.task_ids, TYPE])
    (differing,) = np.nonzero(~np.isclose(observed[rows], observed[rows[first]][task], rtol=1e-6, atol=0))
    if not len(differing) or not forecasts.task_ids:
        return []
    pair, count = rows[[first[task[differing[0]]], differing[0]]], len(np.unique(task[differing]))
    models = [row[MODEL] for row in problems.tasks_at(forecasts.keys, pair, [MODEL])]
    message = (
        f"`observed` differs between forecasts of {counted(count, 'task')}, such as "
        f"{problems.describe_row(forecasts.keys, pair[0], forecasts.task_ids)}: {observed[pair[0]]:g} for "
        f"{models[0]}, {observed[pair[1]]:g} for {models[1]}. Give one set with --observations "
        "(observations=)."
    )
    return [Problem(WARNING, "different_observations", message, count=count)]
