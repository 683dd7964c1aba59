"""Say which regular models are missing from a round, and which have lost tasks since their last one."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping

import numpy as np
import pandas as pd

from hubscore import problems
from hubscore.errors import counted
from hubscore.formulas.arrays import Mask
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.column_names import LOCATION, MODEL, ROUND_COLUMNS, TYPE
from hubscore.keys.dates import ISO_DATE
from hubscore.problems import WARNING, Problem
from hubscore.review.task_words import after, target_in_words, task_in_words
from hubscore.tables.batches import by_group
from hubscore.tables.spec import TableSpec

MISSING_MODEL, LOST_TASKS = "missing_model", "lost_tasks"
_RECENT_ROUNDS = 4


def missing_models(earlier: Mapping[str, Collection[str]], present: Collection[str]) -> Iterator[Problem]:
    """Warn of each absent regular: a model that submitted in more than half of the last four rounds.

    `earlier` has the models of each earlier round, first to last.
    """
    recent = list(earlier)[-_RECENT_ROUNDS:]
    attended = Counter(model for name in recent for model in earlier[name])
    for model, times in sorted(attended.items()):
        if model in present or 2 * times <= len(recent):
            continue
        last = next(name for name in reversed(recent) if model in earlier[name])
        record = f"{times} of the last {len(recent)} rounds" if len(recent) > 1 else "the one earlier round"
        message = f"{model} has no submission. It was in {record}, most recently {last}."
        yield Problem(WARNING, MISSING_MODEL, message, model_id=model)


def lost_tasks(
    now: pd.DataFrame, before: pd.DataFrame, last_rounds: Mapping[str, str], spec: TableSpec, round_id: str
) -> Iterator[Problem]:
    """Warn of each model that leaves out tasks of its last round which the hub still asks for, worst first.

    `now` and `before` have a row for each forecast, of this round and of the models' `last_rounds`.
    """
    columns = _lasting_columns(before, spec)
    asked = _still_asked(before, columns, spec, round_id)
    lost = asked & (grouping.matching_rows(before, now, [MODEL, *columns, TYPE]) < 0)
    models, output_types = spelling.labels(before[MODEL]), spelling.labels(before[TYPE])

    def lacks(row: int, *names: str) -> bool:
        """Tell whether a row's model now has no forecast at all that agrees with it in some columns."""
        return grouping.matching_rows(frames.take(before, np.array([row])), now, [MODEL, *names])[0] < 0

    n_asked = np.bincount(models.codes[asked])  # by the code of each model
    by_model = by_group(np.flatnonzero(lost), grouping.ranks(before, MODEL))
    for rows in sorted(by_model, key=lambda rows: -len(rows) / n_asked[models.codes[rows[0]]]):
        row = int(rows[0])
        model = models.labels[models.codes[row]]
        n_before = int(n_asked[models.codes[row]])
        target, task = target_in_words(before, row, spec), task_in_words(before, row, spec.within(columns))
        if lacks(row, *spec.targets):
            example = f"all of {target}"
        elif lacks(row, *spec.targets, TYPE):
            example = f"every {output_types.labels[output_types.codes[row]]} forecast{after('of', target)}"
        else:
            example = f"{target}{after('for', task)}" if target else task
        message = (
            f"{model} lacks {len(rows):,} of the {counted(n_before, 'forecast')} that it made for "
            f"{last_rounds[model]}, such as {example}."
        )
        if LOCATION in columns:
            places_now, places_before = (_count_places(keys, model) for keys in (now, before[asked]))
            if places_now < places_before:
                message += f" It has {counted(places_now, 'location')}, down from {places_before:,}."
        (task_ids,) = problems.tasks_at(before, np.array([row]), columns)
        yield Problem(WARNING, LOST_TASKS, message, model_id=model, count=len(rows), task=task_ids)


def _count_places(keys: pd.DataFrame, model: str) -> int:
    return len(
        set(spelling.key_column(keys, LOCATION).take(spelling.labels(keys[MODEL]).equals(model)).used())
    )


def _lasting_columns(keys: pd.DataFrame, spec: TableSpec) -> list[str]:
    """List the task columns whose values come back round after round, unlike dates."""
    passing = {
        spec.round,
        spec.date,
        *ROUND_COLUMNS,
        *spec.derived,
        *(spec.config.derived if spec.config else ()),
    }
    return [
        name
        for name in spec.tasks
        if name not in passing and not any(map(ISO_DATE.match, spelling.key_column(keys, name).used()))
    ]


def _still_asked(keys: pd.DataFrame, columns: list[str], spec: TableSpec, round_id: str) -> Mask:
    """Mark the forecasts of earlier rounds whose tasks the config allows in this round too."""
    if (config := spec.config) is None:
        return np.ones(len(keys), dtype=bool)
    asked = np.zeros(len(keys), dtype=bool)
    for rule in config.rules:
        rounds = rule.tasks.get(config.round_column or "")
        if rounds is not None and round_id not in rounds.all:
            continue
        fits = spelling.labels(keys[TYPE]).equals(rule.output_type)
        for name in columns:
            allowed = rule.tasks[name].keys if name in rule.tasks else {""}
            fits &= spelling.key_column(keys, name).map(spelling.match_key).isin(allowed)
        asked |= fits
    return asked
