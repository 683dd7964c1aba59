"""Doubt the observations where every model misses them: the net for a wrong join that no check foresaw.

Throughout, `held` has a code for each forecast: `HELD` or `MISSED` by its widest interval, or `NOT_COUNTED`.
"""

import base64
import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from hubscore import problems
from hubscore.errors import counted
from hubscore.formulas.arrays import Array, Index, Mask
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.column_names import MODEL, TYPE, UNIT_COLUMNS
from hubscore.problems import WARNING, Problem
from hubscore.tables.batches import ForecastSet, positions_by_group
from hubscore.tables.spec import TableSpec
from hubscore.tables.standardize import numbers, output_types_of

CODE = "suspect_observations"
HELD, MISSED, NOT_COUNTED = 1, 0, -1

_NARROWEST_PERCENT = 90  # a narrower interval does not count
_LEAST_SHARE_HELD = 0.3
_FEWEST_TASKS, _FEWEST_ROUNDS = 20, 3
_FEWEST_MODELS = 3  # fewer may simply have missed

_ATTRS = "hubscore_held"  # where a score table with suspect observations keeps `held`
_RECORD = np.dtype([("forecast", "<u8"), ("held", "i1")])
_COVERAGE = re.compile(r"interval_coverage_(\d+(?:\.\d+)?)")


def held_by_widest(forecasts: ForecastSet) -> Array:
    """Say of each observed quantile forecast whether its outermost quantiles hold the observation."""
    held = np.full(len(forecasts.keys), NOT_COUNTED, dtype=np.int8)
    for batch in forecasts.batches:
        if batch.output_type == "quantile" and round(100 * np.ptp(batch.levels), 6) >= _NARROWEST_PERCENT:
            inside = (batch.values[:, 0] <= batch.observed) & (batch.observed <= batch.values[:, -1])
            held[batch.forecasts] = np.where(batch.has_observation, inside, NOT_COUNTED)
    return held


def suspect_observations(keys: pd.DataFrame, spec: TableSpec, held: Array) -> list[Problem]:
    """Warn of each target, or else each horizon, whose observations no model's widest interval holds."""
    counts = (held != NOT_COUNTED) & _foresees(keys, spec)
    warnings = list(_warnings(keys, spec, held, counts, spec.targets))
    if spec.horizon:
        suspect_targets = [problem.task for problem in warnings]
        warnings += [
            problem
            for problem in _warnings(keys, spec, held, counts, [*spec.targets, spec.horizon])
            if {name: problem.task[name] for name in spec.targets} not in suspect_targets
        ]
    return warnings


def _foresees(keys: pd.DataFrame, spec: TableSpec) -> Mask:
    """Mark the forecasts that are neither hindcasts nor for a scenario."""
    foresees = np.ones(len(keys), dtype=bool)
    if spec.horizon:
        foresees &= ~(numbers(keys[spec.horizon]) < 0)
    for name in spec.tasks:
        if name.startswith("scenario"):
            foresees &= spelling.key_column(keys, name).equals("")
    return foresees


def _warnings(
    keys: pd.DataFrame, spec: TableSpec, held: Array, counts: Mask, columns: Sequence[str]
) -> Iterator[Problem]:
    """Yield a warning for each group of `columns` that has enough tasks, and no model that holds them."""
    pair, first_of_pair = grouping.group(keys, [*columns, MODEL])  # a pair is one model in one group
    n, n_held = np.bincount(pair, counts), np.bincount(pair, counts & (held == HELD))
    share = n_held / np.maximum(n, 1)
    group_of_pair = grouping.group_numbers(frames.take(keys, first_of_pair, columns), columns)
    for pairs in positions_by_group(group_of_pair):
        pairs = pairs[n[pairs] > 0]
        if not len(pairs) or share[pairs].max() >= _LEAST_SHARE_HELD:
            continue
        forecasts = frames.take(keys, counts & np.isin(pair, pairs), spec.tasks)
        n_tasks = len(grouping.first_of_each(forecasts, spec.tasks))
        if n_tasks >= _FEWEST_TASKS and _count_rounds(forecasts, spec) >= _FEWEST_ROUNDS:
            best = pairs[share[pairs].argmax()]
            (task,) = problems.tasks_at(keys, first_of_pair[[best]], columns)
            yield _warning(task, len(pairs), n_tasks, int(n_held[best]), int(n[best]))


def _count_rounds(forecasts: pd.DataFrame, spec: TableSpec) -> int:
    """Count the rounds. If no column is known to hold them, unfamiliar ones do, such as a year and a week."""
    columns = [spec.time] if spec.time else [name for name in spec.units if name not in UNIT_COLUMNS]
    return len(grouping.first_of_each(forecasts, columns))


def _warning(task: dict[str, str], n_models: int, n_tasks: int, best_held: int, best_n: int) -> Problem:
    subject = f"The observations for {problems.describe(task)}" if any(task.values()) else "The observations"
    message = (
        f"{subject} may not be what was forecast. Over {n_tasks:,} tasks, no model's widest interval holds "
        f"{_LEAST_SHARE_HELD:.0%} of them: the best holds {best_held:,} of {best_n:,}."
    )
    if n_models < _FEWEST_MODELS:
        message += (
            f" With only {counted(n_models, 'model')}, {'it' if n_models == 1 else 'they'} may simply have "
            "missed."
        )
    return Problem(WARNING, CODE, message, count=n_tasks, task=task).with_remedy(
        "Before you trust the ranking, check that both sides have the same target, units, period and dates."
    )


def record_held(scores: pd.DataFrame, keys: pd.DataFrame, spec: TableSpec, held: Array) -> None:
    """Keep `held` in the attrs of a score table whose observations are suspect, for its leaderboard.

    It is kept by forecast, so that the rule can be applied afresh to whichever rows the caller keeps.
    """
    (rows,) = np.nonzero(output_types_of(keys).equals("quantile"))
    records = np.empty(len(rows), dtype=_RECORD)
    records["forecast"], records["held"] = _fingerprints(keys, spec)[rows], held[rows]
    scores.attrs[_ATTRS] = base64.b64encode(records.tobytes()).decode()  # text is cheap for pandas to copy


def suspect_scores(scores: pd.DataFrame, spec: TableSpec) -> list[Problem]:
    """Apply the rule to a caller's score table, by what `record_held` kept.

    A table that remembers nothing of its scoring, as one from a CSV file, is judged by its coverage columns.
    """
    if not {MODEL, *spec.tasks} <= set(scores.columns):
        return []
    if _ATTRS in scores.attrs and TYPE in scores:
        keys = frames.take(scores, _quantile_forecasts(scores, spec), [MODEL, *spec.tasks])
        records = np.frombuffer(base64.b64decode(scores.attrs[_ATTRS]), dtype=_RECORD)
        held = pd.Series(records["held"], records["forecast"]).groupby(level=0).max()
        held = held.reindex(_fingerprints(keys, spec))
        # Of a row whose keys have changed nothing is known, and it may be that of a model which holds them.
        return [] if held.hasnans else suspect_observations(keys, spec, held.to_numpy())
    percents = {name: float(match[1]) for name in scores.columns if (match := _COVERAGE.fullmatch(str(name)))}
    wide = [name for name, percent in percents.items() if percent >= _NARROWEST_PERCENT]
    if not wide or TableSpec.stamped(scores) is not None:
        return []
    rows = _quantile_forecasts(scores, spec)
    held_by_any = np.fmax.reduce([numbers(scores[name])[rows] for name in wide])
    keys = frames.take(scores, rows, [MODEL, *spec.tasks])
    return suspect_observations(keys, spec, np.nan_to_num(held_by_any, nan=NOT_COUNTED))


def _quantile_forecasts(scores: pd.DataFrame, spec: TableSpec) -> Index:
    """Find one row for each quantile forecast of a score table, which has one for each scale."""
    rows = grouping.first_of_each(scores, [MODEL, *spec.tasks, TYPE])
    return rows[spelling.key_column(scores, TYPE).take(rows).isin(("quantile", ""))]


def _fingerprints(keys: pd.DataFrame, spec: TableSpec) -> Array:
    """Hash each row's model and task to 64 bits, whatever the dtypes and the order of the columns."""
    hashes = {}
    for name in sorted({MODEL, *spec.tasks}):
        codes, texts = spelling.key_column(keys, name)
        hashes[name] = pd.util.hash_array(np.array(texts, dtype=object))[codes]
    return pd.util.hash_pandas_object(pd.DataFrame(hashes), index=False).to_numpy()
