"""Means and relative scores of each model."""

from collections.abc import Iterator, Sequence
from typing import get_args

import numpy as np
import pandas as pd

from hubscore.errors import counted
from hubscore.formulas.arrays import Array, Index, Mask, Matrix, Vector, divide
from hubscore.formulas.ratios import pairwise_skill, pairwise_standing, ratio
from hubscore.keys import frames, grouping
from hubscore.keys.codes import first_rows, renumbered
from hubscore.keys.column_names import MODEL
from hubscore.options.groups import SummaryOptions
from hubscore.options.types import Missing, RankBy, Zeros
from hubscore.problems import INFO, WARNING, Problem
from hubscore.ranking.missing import apply_missing_policy
from hubscore.ranking.score_table import ScoreTable
from hubscore.scoring.metrics import DIFFERENCE, RATIO, comparison, higher_is_better, relative_kind
from hubscore.tables.batches import by_group

KINDS: tuple[RankBy, ...] = get_args(RankBy)


def comparable(scores: ScoreTable) -> list[str]:
    """The metrics that can be made relative, and so can rank."""
    return [name for name in scores.metrics if comparison(name, scores.spec)]


def _if_negative(scores: ScoreTable, metric: str) -> str:
    """The remedy for a caller's own metric that has no ratio because it is negative."""
    if relative_kind(metric) is not None or not (scores.metrics[metric] < 0).any():
        return ""
    return f'. If it can be negative, say metrics={{"{metric}": "difference"}}'


def relative_columns(scores: ScoreTable) -> dict[str, Vector]:
    """Each forecast's scores against the baseline's on the same task."""
    columns = {}
    for name, values in scores.metrics.items():
        if comparison(name, scores.spec) == RATIO:
            columns[f"rel_{name}"] = ratio(values, scores.against(name))
        elif comparison(name, scores.spec) == DIFFERENCE:
            columns[f"diff_{name}"] = _difference(values, scores.against(name))
    if (alone := (scores.baseline_row < 0) & (scores.baselines[scores.stratum] >= 0)).any():
        example = scores.describe(int(alone.argmax()), list(scores.names.columns))
        message = (
            f"The baseline lacks the task of {counted(alone.sum(), 'forecast')}, so their ratios are missing"
        )
        scores.warn("baseline_absent", f"{message}, such as {example}.", alone.sum())
    for column, found in columns.items():
        name = column.partition("_")[2]
        lost = np.isnan(found) & ~np.isnan(scores.metrics[name]) & ~np.isnan(scores.against(name))
        reason = "a score is negative, or both are infinite" + _if_negative(scores, name)
        _warn_missing(scores, column, np.flatnonzero(lost), scores.tasks, reason)
    return columns


def _difference(values: Vector, against: Vector) -> Vector:
    with np.errstate(invalid="ignore"):
        return values - against


def _warn_missing(
    scores: ScoreTable, column: str, rows: Index, by: Sequence[str], reason: str, severity: str = WARNING
) -> None:
    if len(rows):
        example = scores.describe(rows[0], [MODEL, *scores.strata, *by])
        message = f"{column} is missing in {counted(len(rows), 'row')}, such as {example}: {reason}."
        scores.problems.append(Problem(severity, "no_ratio", message, count=len(rows)))


def task_matrix(scores: ScoreTable, metric: str, rows: Index) -> tuple[Matrix, Index]:
    """Some rows' scores as tasks by models, with NaN for what a model lacks; and each row's column."""
    task, model = renumbered(scores.task[rows]), renumbered(scores.model.codes[rows])
    matrix = np.full((task.max() + 1, model.max() + 1), np.nan)
    matrix[task, model] = scores.metrics[metric][rows]
    return matrix, model


class Cells:
    """A cell is one model in one group: a row of the summary."""

    def __init__(self, scores: ScoreTable, by: Sequence[str]) -> None:
        self.scores, self.by = scores, by
        self.group = scores.groups(by)
        self.cell, self.first = scores.cells(self.group)
        self.sizes = np.bincount(self.cell)
        self.has_baseline = (np.bincount(self.group, scores.is_baseline) > 0)[self.group[self.first]]

    def count(self, rows: Mask) -> Index:
        """How many of `rows` each cell has."""
        return self.sizes - np.bincount(self.cell[~rows], minlength=len(self.sizes))

    def total(self, values: Vector, rows: Mask) -> Vector:
        """Each cell's sum over `rows`."""
        return np.bincount(self.cell, values if rows.all() else np.where(rows, values, 0))

    def mean(self, values: Vector, rows: Mask) -> Vector:
        """Each cell's mean over `rows`."""
        return divide(self.total(values, rows), self.count(rows))

    def plain_mean(self, metric: str) -> Vector:
        """Each cell's mean of a metric, with a warning if that leaves some forecasts out."""
        known = ~np.isnan(self.scores.metrics[metric])
        gaps = self.count(~known & ~self.scores.filled) * (self.count(known) > 0)
        if gaps.any():
            example = self.scores.describe(self.first[gaps.argmax()], [MODEL, *self.scores.strata, *self.by])
            message = f"{metric} is missing for {counted(gaps.sum(), 'forecast')}, such as some of {example}."
            self.scores.warn(
                "metric_partly_missing",
                f"{message} Its means and ratios leave them out, though n and n_shared count them.",
                gaps.sum(),
            )
        return self.mean(self.scores.metrics[metric], known)

    def collective(self, metric: str) -> Vector:
        """Each cell's total over the baseline's, or its mean difference, on the tasks that both have."""
        own, against = self.scores.metrics[metric], self.scores.against(metric)
        shared = ~np.isnan(own) & ~np.isnan(against)
        if comparison(metric, self.scores.spec) == DIFFERENCE:
            return self.mean(np.where(self.scores.is_baseline, 0, _difference(own, against)), shared)
        totals = ratio(self.total(own, shared), self.total(against, shared))
        return np.where(self.count(shared) > 0, totals, np.nan)

    def relative(self, metric: str, zeros: Zeros) -> dict[str, Vector]:
        """The four relative scores of a metric, or its mean difference, with a reason for any gap."""
        own, against = self.scores.metrics[metric], self.scores.against(metric)
        shared = ~np.isnan(own) & ~np.isnan(against)
        compared = self.count(shared) > 0
        if (lacking := ~compared & (self.count(self.scores.baseline_row >= 0) > 0)).any():
            rivals = (np.bincount(self.group, ~np.isnan(own)) > 0)[self.group[self.first]]
            has_own = self.count(~np.isnan(own)) > 0
            column = f"The relative {metric}"
            self._explain(column, lacking & has_own, "the baseline has no such score on its tasks")
            self._explain(column, lacking & rivals & ~has_own, "it has no such score", INFO)
        if comparison(metric, self.scores.spec) == DIFFERENCE:
            found = self.collective(metric)
            self._explain(
                f"diff_{metric}", compared & np.isnan(found), "it and the baseline both have infinite scores"
            )
            return {f"diff_{metric}": found}
        zero = shared & ((own == 0) | (against == 0))
        used = shared if zeros == "keep" else shared & ~zero
        ratios = ratio(own, against)
        with np.errstate(divide="ignore", over="ignore"):
            geometric = np.exp(self.mean(np.log(ratios), used))
        arithmetic = self.mean(ratios, used)
        del ratios, against  # each is as long as the table
        kinds = (arithmetic, geometric, self.collective(metric), self.pairwise(metric))
        columns = {f"rel_{metric}_{kind}": values for kind, values in zip(KINDS, kinds, strict=True)}
        all_zero = compared & (self.count(used) == 0)
        self._explain(
            f"rel_{metric}_arithmetic, like the geometric one,",
            all_zero,
            "every shared task has a score of 0",
        )
        for (name, values), kind in zip(columns.items(), KINDS, strict=True):
            lost = compared & np.isnan(values) & ~(all_zero & (kind in KINDS[:2]))
            if lost.any():
                reason = "scores of 0, or infinite or negative ones, leave it undefined"
                self._explain(name, lost, reason + _if_negative(self.scores, metric))
        return columns | {f"n_zero_{metric}": self.count(zero)}

    def _matrices(self, metric: str, wanted: Mask) -> Iterator[tuple[Matrix, Index]]:
        """For each group of the `wanted` cells: its scores as tasks by models, and each model's cell."""
        (known,) = np.nonzero(~np.isnan(self.scores.metrics[metric]) & wanted[self.cell])
        for rows in by_group(known, self.group):
            matrix, column = task_matrix(self.scores, metric, rows)
            yield matrix, self.cell[rows[first_rows(column)]]

    def pairwise(self, metric: str) -> Vector:
        """Each cell's pairwise skill over that of its group's baseline."""
        found = np.full(len(self.first), np.nan)
        for matrix, cells in self._matrices(metric, self.has_baseline):
            if (baseline := self.scores.is_baseline[self.first[cells]]).any():
                skill = pairwise_skill(matrix)
                # Beside an infinite score every skill is 0, and that is no tie.
                tied = (skill == 0) & np.isinf(matrix).any()
                found[cells] = np.where(tied & (skill[baseline] == 0), np.nan, ratio(skill, skill[baseline]))
                found[cells[baseline]] = 1
        return found

    def standing(self, metric: str, wanted: Mask) -> Vector:
        """The `wanted` cells' pairwise comparison with the rest of their group, which needs no baseline."""
        found = np.full(len(self.first), np.nan)
        for matrix, cells in self._matrices(metric, wanted):
            found[cells] = pairwise_standing(
                matrix, signed=comparison(metric, self.scores.spec) == DIFFERENCE
            )
        return found

    def _explain(self, column: str, cells: Mask, reason: str, severity: str = WARNING) -> None:
        _warn_missing(self.scores, column, self.first[cells], self.by, reason, severity)

    def against_baseline(self, zeros: Zeros) -> dict[str, Array | pd.Categorical]:
        """The columns of a summary that compare with the baseline."""
        scores = self.scores
        shared = self.count(scores.baseline_row >= 0)
        columns: dict[str, Array | pd.Categorical] = {
            "baseline": scores.baseline_names(self.first),
            "n_shared": shared,
        }
        if len(rows := self.first[~self.has_baseline & (scores.baselines[scores.stratum[self.first]] >= 0)]):
            count, example = (
                len(np.unique(self.group[rows])),
                scores.describe(rows[0], [*scores.strata, *self.by]),
            )
            message = f"The baseline is absent from {counted(count, 'group')}, such as {example}"
            scores.warn("baseline_absent", f"{message}, so relative scores are missing there.", count)
        self._explain(
            "The relative score",
            self.has_baseline & (shared == 0),
            "it shares no task with the baseline",
        )
        for name in comparable(scores):
            columns |= self.relative(name, zeros)
        return columns


def summarize(
    scores: ScoreTable,
    by: Sequence[str] = (),
    *,
    missing: Missing = SummaryOptions.missing,
    zeros: Zeros = SummaryOptions.zeros,
    relative: bool = True,
) -> pd.DataFrame:
    """A row for each model in each group, best first: against the baseline, or else against each other."""
    cells, shown = Cells(apply_missing_policy(scores, missing), by), [MODEL, *scores.strata, *by]
    names = frames.take(cells.scores.names, cells.first, shown)
    # The share is what the model submitted, whatever was then dropped or filled in.
    before = cells if missing == "shared" else Cells(scores, by)
    submitted = grouping.matching_rows(names, frames.take(scores.names, before.first, shown), shown)
    columns: dict[str, Array | pd.Categorical] = {
        "n": cells.count(~cells.scores.filled),
        "share": np.append(scores.share(before.group)[before.first], 0)[submitted],
    }
    if missing in ("baseline", "worst"):
        columns["n_filled"] = cells.count(cells.scores.filled)
    columns |= {name: cells.plain_mean(name) for name in scores.metrics}
    if relative:
        columns |= cells.against_baseline(zeros)
    ranking, unordered = [], ~(cells.has_baseline & relative)
    for metric in comparable(scores):
        ranking += [
            columns[name] for name in (f"rel_{metric}_collective", f"diff_{metric}") if name in columns
        ]
        if unordered.any():
            ranking.append(cells.standing(metric, unordered))
            unordered &= np.isnan(np.asarray(columns[metric]))
        ranking.append(columns[metric])
    ranking += [-np.asarray(columns[name]) for name in scores.metrics if higher_is_better(name)]
    table = frames.take(
        frames.extend(names, columns), np.lexsort([grouping.ranks(names, MODEL), *ranking[::-1]])
    )
    return grouping.sort(table, [*scores.strata, *by])
