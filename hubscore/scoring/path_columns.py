"""Work out which columns the paths of sample forecasts run over, from the caller or the hub's config.

`hubscore.scoring.sample_paths` says what a path, a set and a family are.
"""

import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from hubscore import problems
from hubscore.config.hub_config import Requirement
from hubscore.errors import HubscoreError, listing
from hubscore.formulas.arrays import Index, Mask
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.codes import Coded
from hubscore.keys.column_names import HORIZON, resolve
from hubscore.keys.output_types import SAMPLE, with_ids
from hubscore.options.types import Names
from hubscore.problems import WARNING, Problem
from hubscore.tables import standardize
from hubscore.tables.batches import ForecastSet
from hubscore.tables.spec import TableSpec

FAMILY = "_family"  # the column, beside each forecast's keys, that holds its label from `hub_families`


class PathColumns(NamedTuple):
    """What the columns mean to some sample forecasts' paths."""

    across: list[str]  # they tell the tasks of a path apart
    following: list[str]  # they change with those
    fixed: list[str]  # they tell a model's sets of paths apart
    doubtful: list[str]  # those of the fixed that may be no tasks at all

    @classmethod
    def of(cls, across: Sequence[str], spec: TableSpec) -> "PathColumns":
        """Give each task column its role, for paths that run over `across`."""
        # The target date is the round plus the horizon, so it cannot stay fixed while either varies.
        horizon, date = spec.horizon or HORIZON, spec.date
        changing = []
        if date and (horizon in across or spec.round in across):
            changing.append(date)
        if date in across:
            changing.append(horizon)
        if horizon in across:
            across = [name for name in across if name != date]
        fixed = [name for name in spec.tasks if name not in (*across, *changing, *_derived_tasks(spec))]
        return cls(
            across=list(across),
            following=[name for name in changing if name not in across],
            fixed=fixed,
            doubtful=[name for name in fixed if name in spec.doubtful],
        )


def _derived_tasks(spec: TableSpec) -> list[str]:
    """List the task columns that others determine, apart from the round, date, horizon and target."""
    with_role = (spec.round, spec.date, spec.horizon, *spec.targets)
    by_config = spec.config.derived if spec.config else ()
    return [name for name in (*spec.derived, *by_config) if name not in with_role]


def _count_distinct(keys: pd.DataFrame, *columns: str) -> int:
    return len(grouping.first_of_each(keys, list(columns)))


def _task_named_by(column: str, keys: pd.DataFrame, spec: TableSpec) -> str:
    """Return the task that a column names in another way, as location_name does location, or else itself."""
    derived = _derived_tasks(spec)
    if column not in (*derived, *spec.carried):
        return column
    count = _count_distinct(keys, column)
    for task in spec.tasks:
        if task in derived or count < 2:
            continue
        if count == _count_distinct(keys, task) == _count_distinct(keys, column, task):
            return task
    return column


def _horizon_among(columns: Sequence[str], keys: pd.DataFrame, spec: TableSpec) -> str | None:
    """Find a horizon by another name, such as step: a column that, with the round, fixes the target date."""
    if spec.date is None:
        return None
    date = spec.date
    round_column = [spec.round] if spec.round else []

    def fix_the_date(*names: str) -> bool:
        return _count_distinct(keys, *names) == _count_distinct(keys, *names, date)

    if fix_the_date(*round_column):
        return None
    for name in columns:
        if name not in (spec.round, date) and fix_the_date(*round_column, name):
            return name
    return None


def paths_may_run_over_time(checked: ForecastSet) -> Mask:
    """Mark the forecasts, but for those whose hub draws samples apart for each horizon or target date."""
    spec = checked.spec
    rules = spec.config.rules if spec.config else ()
    joined = [{spec.horizon, spec.date}.isdisjoint(rule.compound or ()) for rule in rules]
    return np.array([*joined, True])[checked.rule_of] if rules else np.ones(len(checked.keys), dtype=bool)


def _hub_across(rule: Requirement, spec: TableSpec) -> list[str]:
    """List the columns that the hub lets change within a sample. A round is a submission, so never does."""
    if rule.compound is None:
        return []
    constant = {*rule.compound, spec.round, *_derived_tasks(spec)}
    if spec.horizon and (spec.horizon in constant or spec.date in constant):
        constant |= {spec.horizon, spec.date}
    free = [name for name, choices in rule.tasks.items() if len(choices.keys) > 1]
    return [name for name in spec.tasks if name in free and name not in constant]


def families(
    keys: pd.DataFrame, spec: TableSpec, joint_across: Names, remarks: list[Problem]
) -> Iterator[tuple[Index, PathColumns]]:
    """Yield each family's forecasts, and the roles of its columns.

    Paths run over `joint_across`, or else over what the hub's config says. Samples for which neither says
    anything add a warning to `remarks`, or raise if there are no others.
    """
    (rows,) = np.nonzero(standardize.output_types_of(keys).isin(with_ids(SAMPLE)))
    if not len(rows):
        return
    columns = [*spec.tasks, *spec.carried]
    if named := resolve(joint_across, columns):
        sample_keys = frames.take(keys, rows, columns)
        named = [_task_named_by(name, sample_keys, spec) for name in named]
        spec = replace(spec, horizon=spec.horizon or _horizon_among(named, sample_keys, spec))
        yield rows, PathColumns.of([name for name in columns if name in named], spec)
        return
    hub_family = spelling.labels(keys[FAMILY]).take(rows)
    for text in sorted(filter(None, hub_family.used())):
        _group, across = json.loads(text)
        yield rows[hub_family.equals(text)], PathColumns.of(across, spec)
    unknown = ~hub_family.where(bool)
    if unknown.any():
        why = "the hub's compound_taskid_set leaves none" if spec.config else "there is no config to say"
        example = problems.describe_row(keys, rows[unknown.argmax()], spec.targets) or "these samples"
        message = (
            f"A joint score needs the columns that a path runs over, and for {example} {why}. "
            f"Name them with --joint-across (joint_across=), from: {listing(spec.tasks, 12)}."
        )
        if unknown.all():
            raise HubscoreError(message)
        remarks.append(Problem(WARNING, "not_joint", message, count=int(unknown.sum())))


def hub_families(checked: ForecastSet) -> Coded:
    """Label each forecast with the JSON of its group of tasks and its paths' columns, or "" if unknown."""
    # No path spans two of a hub's groups of tasks. A rule's number would not do: a run may read two hubs.
    labels = []
    for rule in checked.spec.config.rules if checked.spec.config else ():
        across = _hub_across(rule, checked.spec)
        labels.append(json.dumps([rule.group, across]) if across else "")
    return Coded(checked.rule_of, [*labels, ""])
