"""The hubverse dashboard's tables, aggregated from scores that were computed once."""

import difflib
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hubscore import problems
from hubscore.dashboard.dashboard_targets import DashboardTarget, MetricColumn
from hubscore.dashboard.page_options import folder_name
from hubscore.errors import HubscoreError, counted, unknown
from hubscore.formulas.arrays import Mask, Vector
from hubscore.formulas.ratios import ratio
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.column_names import MODEL, TYPE, resolve
from hubscore.problems import ERROR, WARNING, Problem
from hubscore.ranking.baselines import baseline_chooser
from hubscore.ranking.score_table import ScoreTable
from hubscore.ranking.summary import Cells
from hubscore.run.forecast_index import ForecastIndex
from hubscore.scoring.scorer import NATURAL
from hubscore.tables import filters

_MISSPELT = 0.85  # a baseline's name that is this like a model's, from 0 to 1, is taken for a slip


@dataclass(frozen=True)
class _TypeScores:
    """The scores of one output type of a target, and the dashboard's columns that they fill."""

    rows: Mask  # of the forecast index
    scores: ScoreTable
    columns: Sequence[MetricColumn]

    def within(self, rows: Mask) -> "_TypeScores":
        """Keep the scores at some rows of the forecast index."""
        return _TypeScores(self.rows & rows, self.scores.take(rows[self.rows]), self.columns)


def target_tables(
    target: DashboardTarget,
    index: ForecastIndex,
    sets: Mapping[str, Sequence[filters.Condition]],
    faults: list[Problem],
) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield the name and table of each of a target's files, given each set's filters."""
    splits = dict.fromkeys(resolve(target.entry.disaggregate_by, list(index.spec.tasks)))
    scored = np.zeros(len(index.table), dtype=bool)
    if index.scores:
        scored = index.scores[NATURAL.name].done & filters.passing(index.table, filters.parse(target.keys))
    if not scored.any():
        message = f"Skipped the target {target.id!r}: no forecast of it was scored."
        faults.append(Problem(WARNING, "nothing_to_score", message))
        return
    output_types = spelling.labels(index.table[TYPE])
    by_type = [
        _type_scores(target, index, scored & output_types.equals(output_type), columns)
        for output_type, columns in _columns_by_type(target, output_types.take(scored).used(), faults).items()
    ]
    tasks = _scored_tasks(index, by_type)
    for name, conditions in sets.items():
        in_set, tasks_in_set = filters.passing(index.table, conditions), filters.passing(tasks, conditions)
        if not tasks_in_set.any():
            message = f"Skipped {name!r} for {target.id!r}: no scored forecast passes its filters."
            faults.append(Problem(WARNING, "nothing_to_score", message))
            continue
        parts = [part.within(in_set) for part in by_type if in_set[part.rows].any()]
        for part in parts:
            if any(column.scale != NATURAL for column in part.columns):
                _require_finite(target, index, part.rows)
        for by in [[], *([column] for column in splits)]:
            folder = "/".join(["scores", *map(folder_name, [target.id, name, *by])])
            task_keys = frames.take(tasks, tasks_in_set, [MODEL, *by])
            yield f"{folder}/scores.csv", _table_of_means(target, parts, task_keys, folder, faults)
    faults += [problem for part in by_type for problem in part.scores.problems]


def _columns_by_type(
    target: DashboardTarget, output_types: Collection[str], faults: list[Problem]
) -> dict[str, list[MetricColumn]]:
    """Choose, among the output types that were scored, the one that fills each of a target's columns."""
    by_type: dict[str, list[MetricColumn]] = {}
    for metric in dict.fromkeys(target.entry.metrics):
        offer = next((offer for offer in target.offers(metric) if offer.output_type in output_types), None)
        if offer is None:
            message = f"{target.id}: {metric} is left empty, as no forecast that could give it was scored."
            faults.append(Problem(WARNING, "metric_not_scored", message))
        elif metric == "log_score" and offer.fitted and metric in target.entry.relative_metrics:
            raise HubscoreError(
                f"{target.id}: the log score of quantiles can be negative. Remove it from relative_metrics."
            )
        else:
            columns = [column for column in target.columns if column.metric == metric]
            by_type.setdefault(offer.output_type, []).extend(columns)
    return by_type


def _type_scores(
    target: DashboardTarget, index: ForecastIndex, rows: Mask, columns: list[MetricColumn]
) -> _TypeScores:
    """Take the scores for some columns from some rows of the index, as one stratum."""
    natural, metrics = index.scores[NATURAL.name], {}
    for column in columns:
        on_scale = index.scores.get(column.scale.name, natural)  # pmfs have only the natural one
        metrics[column.name] = on_scale.metrics.get(column.metric, natural.metrics[column.metric])[rows]
    table = frames.extend(frames.take(index.table, rows, [MODEL, *index.spec.tasks]), metrics)
    baseline = _baseline(target, index.models)
    choose_baseline = None if baseline is None else baseline_chooser([baseline])
    scores = ScoreTable.from_frame(table, index.spec, choose_baseline, metrics=list(metrics))
    # The hub's config says what one target is, so nothing within it is kept apart.
    pooled = replace(
        scores,
        strata=[],
        tasks=[*scores.strata, *scores.tasks],
        stratum=np.zeros_like(scores.stratum),
        baselines=scores.baselines.max(keepdims=True),
        problems=[],
    )
    return _TypeScores(rows, pooled, columns)


def _baseline(target: DashboardTarget, models: Collection[str]) -> str | None:
    """Return a target's baseline, if it has relative metrics.

    One that has yet to submit leaves relative skill blank, as in R. One that is misspelt is an error.
    """
    if not target.entry.relative_metrics:
        return None
    name = str(target.entry.baseline)
    if name not in models and difflib.get_close_matches(name.lower(), map(str.lower, models), 1, _MISSPELT):
        raise unknown("baseline named", name, sorted(models))
    return name


def _scored_tasks(index: ForecastIndex, by_type: Sequence[_TypeScores]) -> pd.DataFrame:
    """List each model's scored tasks once, however many output types they were scored in."""
    rows, keys = np.zeros(len(index.table), dtype=bool), [MODEL, *index.spec.tasks]
    for part in by_type:
        rows |= part.rows
    tasks = frames.take(index.table, rows, keys)
    return frames.take(tasks, grouping.first_of_each(tasks, keys)) if len(by_type) > 1 else tasks


def _require_finite(target: DashboardTarget, index: ForecastIndex, rows: Mask) -> None:
    """Raise if the target's transform could not take one of some forecasts."""
    if not target.transform:
        return
    transformed = index.scores.get(target.scale.name)
    lost = np.flatnonzero(rows if transformed is None else rows & ~transformed.done)
    if not len(lost):
        return
    fault = (
        f"has a value or an observation whose {target.transform.fun} is not finite. "
        f"Give the target {target.id!r} log_shift with a large enough offset, or `transform: false`."
    )
    errors = problems.about_rows(
        index.table, lost, index.spec.tasks, ERROR, "outside_scale", lambda _, name: f"{name} {fault}"
    )
    problems.raise_or_warn(errors)


def _table_of_means(
    target: DashboardTarget,
    parts: Sequence[_TypeScores],
    task_keys: pd.DataFrame,
    folder: str,
    faults: list[Problem],
) -> pd.DataFrame:
    """Make the table of one folder: each model's means and its number of tasks, `n`.

    `task_keys` has a row for each scored task, with its model and then any column to split by.
    """
    key_columns = list(task_keys.columns)
    row_of_task, first = grouping.group(task_keys, key_columns)
    keys = frames.take(task_keys, first)
    columns = {column.name: np.full(len(keys), np.nan) for column in target.columns}
    for part in parts:
        cells = Cells(part.scores, key_columns[1:])
        cell_keys = frames.take(part.scores.keys, cells.first, key_columns)
        rows = grouping.matching_rows(cell_keys, keys, key_columns)
        for name, values in _cell_means(cells, part.columns, folder, faults).items():
            columns[name][rows] = values
    return grouping.sort(frames.extend(keys, columns | {"n": np.bincount(row_of_task)}), key_columns)


def _cell_means(
    cells: Cells, columns: Sequence[MetricColumn], folder: str, faults: list[Problem]
) -> dict[str, Vector]:
    """Return each column's mean score or relative skill in each cell, and warn of skills that say little."""
    means = {column.name: cells.plain_mean(column.name) for column in columns if not column.relative}
    relative = [column.name for column in columns if column.relative]
    if relative and (absent := len(np.unique(cells.group[cells.first[~cells.has_baseline]]))):
        message = (
            f"{folder}: the baseline is absent from {counted(absent, 'group')}, which get no relative skill."
        )
        faults.append(Problem(WARNING, "baseline_absent", message, count=absent))
    for name in relative:
        means[name], compares_nothing = _relative_skill(cells, name)
        if count := int(compares_nothing.sum()):
            message = (
                f"{folder}: {name} compares nothing in {counted(count, 'row')}, as the model or the baseline "
                "shares no task with another. It is given as R gives it."
            )
            faults.append(Problem(WARNING, "no_common_task", message, count=count))
        if count := int((np.isnan(means[name]) & cells.has_baseline).sum()):
            message = (
                f"{folder}: {name} is left empty in {counted(count, 'row')}, for missing, zero, negative or "
                "infinite scores."
            )
            faults.append(Problem(WARNING, "no_ratio", message, count=count))
    return means


def _relative_skill(cells: Cells, metric: str) -> tuple[Vector, Mask]:
    """Return the pairwise score, and the cells where it rests on a model that shares no task with another.

    hubscore's own tables leave those blank. Here, as in R, such a model's skill before scaling is 1.
    """
    pairwise = cells.pairwise(metric)
    scored = cells.has_baseline & (cells.count(~np.isnan(cells.scores.metrics[metric])) > 0)
    blank = np.isnan(pairwise) & scored
    if not blank.any():
        return pairwise, blank
    skill, group = cells.standing(metric, scored), cells.group[cells.first]
    is_alone, is_baseline = np.isnan(skill) & scored, cells.scores.is_baseline[cells.first]
    skill[is_alone] = 1
    baseline_skill = np.bincount(group, np.where(is_baseline, skill, 0))[group]
    baseline_is_alone = (np.bincount(group, is_alone & is_baseline) > 0)[group]
    filled_in = blank & (is_alone | baseline_is_alone)
    relative_skill = np.where(filled_in, ratio(skill, baseline_skill), pairwise)
    return relative_skill, filled_in & ~np.isnan(baseline_skill)
