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
from hubscore.ranking.baselines import chooser
from hubscore.ranking.score_table import ScoreTable
from hubscore.ranking.summary import Cells
from hubscore.run.forecast_index import ForecastIndex
from hubscore.scoring.scored import Scored
from hubscore.scoring.scorer import NATURAL
from hubscore.tables import filters

_MISSPELT = 0.85  # how alike two names are, from 0 to 1


@dataclass(frozen=True)
class _Part:
    """The scores of one output type of a target."""

    rows: Mask  # of the forecast index
    scores: ScoreTable
    columns: Sequence[MetricColumn]


def _baseline(target: DashboardTarget, models: Collection[str]) -> list[str]:
    """One that has yet to submit leaves relative skill blank, as in R. One that is misspelt is an error."""
    if not target.entry.relative_metrics:
        return []
    name = str(target.entry.baseline)
    if name not in models and difflib.get_close_matches(name.lower(), map(str.lower, models), 1, _MISSPELT):
        raise unknown("baseline named", name, sorted(models))
    return [name]


def _sources(
    target: DashboardTarget, present: Collection[str], faults: list[Problem]
) -> dict[str, list[MetricColumn]]:
    """The columns to fill from each output type."""
    found: dict[str, list[MetricColumn]] = {}
    for metric in dict.fromkeys(target.entry.metrics):
        offer = next((offer for offer in target.offers(metric) if offer.output_type in present), None)
        if offer is None:
            message = f"{target.id}: {metric} is left empty, as no forecast that could give it was scored."
            faults.append(Problem(WARNING, "metric_not_scored", message))
        elif metric == "log_score" and offer.fitted and metric in target.entry.relative_metrics:
            raise HubscoreError(
                f"{target.id}: the log score of quantiles can be negative. Remove it from relative_metrics."
            )
        else:
            found.setdefault(offer.output_type, []).extend(c for c in target.columns if c.metric == metric)
    return found


def _part(
    target: DashboardTarget,
    hub: ForecastIndex,
    scored: Mapping[str, Scored],
    rows: Mask,
    columns: list[MetricColumn],
) -> _Part:
    def values(column: MetricColumn) -> Vector:
        on_scale = scored.get(column.scale.name, scored[NATURAL.name])  # pmfs have only the natural one
        return on_scale.metrics.get(column.metric, scored[NATURAL.name].metrics[column.metric])[rows]

    metrics = {column.name: values(column) for column in columns}
    names = frames.take(hub.index, rows, [MODEL, *hub.task_ids])
    baseline = chooser(given) if (given := _baseline(target, hub.models)) else None
    scores = ScoreTable.from_frame(frames.extend(names, metrics), hub.spec, baseline, metrics=list(metrics))
    # The hub's config says what one target is, so nothing within it is kept apart.
    tasks, stratum = [*scores.strata, *scores.tasks], np.zeros_like(scores.stratum)
    pooled = replace(
        scores, strata=[], tasks=tasks, stratum=stratum, baselines=scores.baselines.max(keepdims=True)
    )
    return _Part(rows, replace(pooled, problems=[]), columns)


def _require_finite(
    target: DashboardTarget, hub: ForecastIndex, scored: Mapping[str, Scored], rows: Mask
) -> None:
    transformed = scored.get(target.scale.name)
    if target.transform and len(lost := np.flatnonzero(rows & ~transformed.done if transformed else rows)):
        fault = (
            f"has a value or an observation whose {target.transform.fun} is not finite. "
            f"Give the target {target.id!r} log_shift with a large enough offset, or `transform: false`."
        )
        problems.report(
            problems.about_rows(
                hub.index, lost, hub.task_ids, ERROR, "outside_scale", lambda _, name: f"{name} {fault}"
            )
        )


def _relative_skill(cells: Cells, metric: str) -> tuple[Vector, Mask]:
    """The pairwise score, and the cells where it rests on a model that shares no task with another.

    hubscore's own tables leave those blank. Here, as in R, its skill before scaling is 1.
    """
    found = cells.pairwise(metric)
    scored = cells.has_baseline & (cells.count(~np.isnan(cells.scores.metrics[metric])) > 0)
    if not (blank := np.isnan(found) & scored).any():
        return found, blank
    skill, group = cells.standing(metric, scored), cells.group[cells.first]
    alone, is_baseline = np.isnan(skill) & scored, cells.scores.is_baseline[cells.first]
    skill[alone] = 1
    of_baseline = np.bincount(group, np.where(is_baseline, skill, 0))[group]
    blank &= alone | (np.bincount(group, alone & is_baseline) > 0)[group]
    return np.where(blank, ratio(skill, of_baseline), found), blank & ~np.isnan(of_baseline)


def _means(
    cells: Cells, columns: Sequence[MetricColumn], place: str, faults: list[Problem]
) -> dict[str, Vector]:
    found = {c.name: cells.plain_mean(c.name) for c in columns if not c.relative}
    relative = [column.name for column in columns if column.relative]
    if relative and (absent := len(np.unique(cells.group[cells.first[~cells.has_baseline]]))):
        message = (
            f"{place}: the baseline is absent from {counted(absent, 'group')}, which get no relative skill."
        )
        faults.append(Problem(WARNING, "baseline_absent", message, count=absent))
    for name in relative:
        found[name], alone = _relative_skill(cells, name)
        if count := int(alone.sum()):
            message = (
                f"{place}: {name} compares nothing in {counted(count, 'row')}, as the model or the baseline "
                "shares no task with another. It is given as R gives it."
            )
            faults.append(Problem(WARNING, "no_common_task", message, count=count))
        if lost := int((np.isnan(found[name]) & cells.has_baseline).sum()):
            message = (
                f"{place}: {name} is left empty in {counted(lost, 'row')}, for missing, zero, negative or "
                "infinite scores."
            )
            faults.append(Problem(WARNING, "no_ratio", message, count=lost))
    return found


def target_tables(
    target: DashboardTarget,
    hub: ForecastIndex,
    sets: Mapping[str, Sequence[filters.Condition]],
    faults: list[Problem],
) -> Iterator[tuple[str, pd.DataFrame]]:
    """The name and table of each of a target's files, given each set's filters."""
    splits = resolve(target.entry.disaggregate_by, hub.task_ids)
    scored, index = hub.scored(), hub.index
    own = scored[NATURAL.name].done & filters.passing(index, filters.parse(target.keys)) if scored else None
    if own is None or not own.any():
        message = f"Skipped the target {target.id!r}: no forecast of it was scored."
        faults.append(Problem(WARNING, "nothing_to_score", message))
        return
    kinds = spelling.labels(index[TYPE])
    parts = [
        _part(target, hub, scored, own & kinds.equals(kind), columns)
        for kind, columns in _sources(target, kinds.take(own).used(), faults).items()
    ]
    used = np.flatnonzero(np.any([np.zeros_like(own), *(part.rows for part in parts)], axis=0))
    tasks = frames.take(index, used, [MODEL, *hub.task_ids])
    tasks = (
        frames.take(tasks, grouping.first_of_each(tasks, [MODEL, *hub.task_ids])) if len(parts) > 1 else tasks
    )
    for name, conditions in sets.items():
        chosen, counted_tasks = filters.passing(index, conditions), filters.passing(tasks, conditions)
        if not counted_tasks.any():
            message = f"Skipped {name!r} for {target.id!r}: no scored forecast passes its filters."
            faults.append(Problem(WARNING, "nothing_to_score", message))
            continue
        within = [(part, part.scores.take(chosen[part.rows])) for part in parts if chosen[part.rows].any()]
        for part, _ in within:
            if any(column.scale != NATURAL for column in part.columns):
                _require_finite(target, hub, scored, part.rows & chosen)
        for by in [[], *([column] for column in dict.fromkeys(splits))]:
            folder, shown = "/".join(["scores", *map(folder_name, [target.id, name, *by])]), [MODEL, *by]
            cell, first = grouping.group(names := frames.take(tasks, counted_tasks, shown), shown)
            names = frames.take(names, first)
            found = {column.name: np.full(len(first), np.nan) for column in target.columns}
            for part, scores in within:
                cells = Cells(scores, by)
                rows = grouping.matching_rows(frames.take(scores.names, cells.first, shown), names, shown)
                for column, values in _means(cells, part.columns, folder, faults).items():
                    found[column][rows] = values
            yield (
                f"{folder}/scores.csv",
                grouping.sort(frames.extend(names, found | {"n": np.bincount(cell)}), shown),
            )
    faults += [problem for part in parts for problem in part.scores.problems]
