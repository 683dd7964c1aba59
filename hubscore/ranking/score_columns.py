"""The roles of a score table's columns: which name a task, and across which scores are never pooled."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from hubscore.config.read_config import read_config
from hubscore.formulas.arrays import Vector
from hubscore.keys import frames, spelling
from hubscore.keys.column_names import (
    BUDGET,
    EVENT,
    FORECAST_ALIASES,
    ID,
    JOINT_ACROSS,
    JOINT_TASKS,
    LEVELS,
    MODEL,
    OBSERVED,
    SCALE,
    TARGET_COLUMNS,
    TYPE,
    VALUE,
    resolve,
)
from hubscore.limits import Limits
from hubscore.options.arguments import as_list
from hubscore.options.table_options import TableOptions
from hubscore.options.types import Names
from hubscore.problems import WARNING, Problem
from hubscore.scoring.metrics import relative_kind
from hubscore.scoring.thresholds import PROBABILITY, THRESHOLD, THRESHOLD_BRIER
from hubscore.tables import infer_tasks, standardize
from hubscore.tables.spec import TableSpec

_NOT_TASKS = re.compile(rf"{MODEL}|{OBSERVED}|{VALUE}|allocation|baseline|pit(_lower)?|(rel|diff)_.+")
ALWAYS_TASKS = (ID, BUDGET, JOINT_TASKS)
# Such as "outcome_measure" or "pathogen", but not "target_end_date".
_LIKE_A_TARGET = re.compile(
    r"(?!.*(date|time|week))(.*_)?(target|outcome|pathogen|disease|variable|signal|indicator)(_.*)?", re.I
)


def stratum_columns(
    columns: Collection[str], targets: Iterable[str] = (), *, pool_budgets: bool = False
) -> list[str]:
    """Return the columns across which scores are never pooled."""
    never_pooled = [*TARGET_COLUMNS, *targets, TYPE, JOINT_ACROSS, SCALE]
    if not pool_budgets:
        never_pooled.append(BUDGET)
    return [name for name in dict.fromkeys(never_pooled) if name in columns]


def score_spec(table: pd.DataFrame, metrics: Names, options: TableOptions) -> TableSpec:
    """Work out the roles of the columns of a caller's score table."""
    columns = standardize.renamed(table, {MODEL: FORECAST_ALIASES[MODEL]}, as_list(options.task_ids))
    known, config = TableSpec.stamped(table), read_config(options.config, Limits.of(options.limits))
    metric_names = [*resolve(metrics, columns), *(known.metrics if known else ())]
    reserved = [*metric_names, TYPE, SCALE, LEVELS, JOINT_ACROSS, *ALWAYS_TASKS]
    named_tasks = (*as_list(options.task_ids), *(known.tasks if known else ()))
    if EVENT not in named_tasks and events_of(columns) is not None:
        reserved.append(EVENT)
    if holds_chances(columns):
        reserved += [name for name in (THRESHOLD, PROBABILITY) if name not in named_tasks]
    candidates = [name for name in columns if name not in reserved and could_be_task(name)]
    spec = TableSpec.of(candidates, config, known)
    if task_ids := resolve(options.task_ids, [*candidates, *(name for name in reserved if name in columns)]):
        tasks = [name for name in dict.fromkeys([*task_ids, *spec.targets]) if name in candidates]
        carried = tuple(name for name in candidates if name not in tasks)
        spec = replace(spec.within(tasks), carried=carried, declared=True)
    else:
        spec = replace(spec, declared=False)
        if config is not None and known is None:
            known = TableSpec(tuple(name for name in config.task_ids if name in columns))
    table = spelling.with_exact_codes(
        frames.frame(columns, len(table)), spec.config.spellings if spec.config else {}
    )
    return infer_tasks.settle(table, spec, known, ids=False)


def holds_chances(columns: Collection[str]) -> bool:
    """Whether a table comes from `exceedance`, so that its threshold and probability name no task."""
    return THRESHOLD_BRIER in columns or (PROBABILITY in columns and EVENT in columns)


def could_be_task(column: str) -> bool:
    """Whether a column is neither a known metric nor another that hubscore writes beside the scores."""
    return relative_kind(column) is None and not _NOT_TASKS.fullmatch(column)


def pooled_targets(keys: pd.DataFrame, spec: TableSpec) -> Iterator[Problem]:
    """Warn of each task column that may name targets, such as `pathogen`, but is pooled as places are."""
    if spec.declared:
        return
    settled = {*spec.targets, *spec.derived, *(spec.config.task_ids if spec.config else ())}
    for name in sorted(set(spec.tasks) - settled):
        if _LIKE_A_TARGET.fullmatch(name) and len(spelling.key_column(keys, name).used()) > 1:
            yield Problem(
                WARNING, "doubtful_target_column", f"Scores are pooled across {name!r}."
            ).with_remedy(
                f"If it names targets, rank them apart with --rename {name}=target (rename=), or give the "
                "hub as config=. If it does not, name the task columns with --task-id (task_ids=)."
            )


def events_of(columns: Mapping[str, pd.Series]) -> Vector | None:
    """Return the column `event`, if there is one and it holds only 0, 1 and blanks."""
    if EVENT not in columns or not pd.api.types.is_numeric_dtype(columns[EVENT]):
        return None
    events = columns[EVENT].to_numpy(float, na_value=np.nan)
    return events if np.isin(events[~np.isnan(events)], (0, 1)).all() else None
