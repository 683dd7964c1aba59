"""Means and relative scores of each model."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias, get_args

import numpy as np
import pandas as pd

from hubscore.errors import counted
from hubscore.formulas.arrays import Array, Index, Mask, Matrix, Vector, divide
from hubscore.formulas.ratios import pairwise_skill, pairwise_standing, ratio
from hubscore.keys import frames, grouping
from hubscore.keys.column_names import MODEL
from hubscore.keys.numbering import Numbering, number_values
from hubscore.options.ranking_options import SummaryOptions
from hubscore.options.types import Missing, RankBy, Zeros
from hubscore.problems import INFO, WARNING, Problem
from hubscore.ranking.missing import apply_missing_policy
from hubscore.ranking.score_table import ScoreTable
from hubscore.scoring.metrics import DIFFERENCE, RATIO, comparison, higher_is_better, relative_kind
from hubscore.tables.batches import by_group

RELATIVE_KINDS: tuple[RankBy, ...] = get_args(RankBy)
_Columns: TypeAlias = "dict[str, Array | pd.Categorical]"


def summarize(
    scores: ScoreTable,
    by: Sequence[str] = (),
    *,
    missing: Missing = SummaryOptions.missing,
    zeros: Zeros = SummaryOptions.zeros,
    relative: bool = True,
    kinds: Sequence[RankBy] = RELATIVE_KINDS,
) -> pd.DataFrame:
    """Return a row for each model in each group, best first: against the baseline, or else each other.

    Of the four relative scores, only the `kinds` are worked out.
    """
    cells = Cells(apply_missing_policy(scores, missing), by)
    key_columns = [MODEL, *scores.strata, *by]
    keys = frames.take(cells.scores.keys, cells.first, key_columns)
    # The share is what the model submitted, whatever was then dropped or filled in.
    submitted = cells if missing == "shared" else Cells(scores, by)
    submitted_keys = frames.take(scores.keys, submitted.first, key_columns)
    shares = np.append(submitted.shares(), 0)
    columns: _Columns = {
        "n": cells.count(~cells.scores.filled),
        "share": shares[grouping.matching_rows(keys, submitted_keys, key_columns)],
    }
    if missing in ("baseline", "worst"):
        columns["n_filled"] = cells.count(cells.scores.filled)
    columns |= {name: cells.plain_mean(name) for name in scores.metrics}
    if relative:
        columns |= cells.against_baseline(zeros, kinds)
    best_first = np.lexsort([grouping.ranks(keys, MODEL), *reversed(_sort_keys(cells, columns, relative))])
    return grouping.sort(frames.take(frames.extend(keys, columns), best_first), [*scores.strata, *by])


def summary_of(
    scores: ScoreTable,
    options: SummaryOptions,
    by: Sequence[str] = (),
    kinds: Sequence[RankBy] = RELATIVE_KINDS,
) -> pd.DataFrame:
    """Return each model's mean scores, and its relative scores if any stratum has a baseline."""
    return summarize(
        scores, by, missing=options.missing, zeros=options.zeros, relative=scores.has_baseline, kinds=kinds
    )


def _sort_keys(cells: "Cells", columns: _Columns, relative: bool) -> list[Array]:
    """List what puts a summary's rows in order, the most important first. Lower is better.

    Each score counts by its collective score, then by its pairwise standing, then by its mean.
    """
    keys = []
    needs_standing = ~(cells.has_baseline & relative)
    for metric in comparable(cells.scores):
        for name in (f"rel_{metric}_collective", f"diff_{metric}"):
            if name in columns:
                keys.append(np.asarray(columns[name]))
        means = np.asarray(columns[metric])
        if needs_standing.any():
            keys.append(cells.standing(metric, needs_standing))
            needs_standing &= np.isnan(means)
        keys.append(means)
    return keys + [-np.asarray(columns[name]) for name in cells.scores.metrics if higher_is_better(name)]


def comparable(scores: ScoreTable) -> list[str]:
    """Return the metrics that can be made relative, and so can rank."""
    return [name for name in scores.metrics if comparison(name, scores.spec)]


def relative_columns(scores: ScoreTable) -> dict[str, Vector]:
    """Set each forecast's scores against the baseline's on the same task, and warn of any gap."""
    unmatched = (scores.baseline_row < 0) & (scores.baselines[scores.stratum] >= 0)
    if unmatched.any():
        message = (
            f"The baseline lacks the task of {counted(unmatched.sum(), 'forecast')}, so their ratios are "
            f"missing, such as {scores.describe(int(unmatched.argmax()))}."
        )
        scores.warn("baseline_absent", message, unmatched.sum())
    columns = {}
    for metric in comparable(scores):
        values, against = scores.metrics[metric], scores.baseline_scores(metric)
        if comparison(metric, scores.spec) == RATIO:
            name, relative = f"rel_{metric}", ratio(values, against)
        else:
            name, relative = f"diff_{metric}", _difference(values, against)
        undefined = np.isnan(relative) & ~np.isnan(values) & ~np.isnan(against)
        reason = "a score is negative, or both are infinite" + _remedy_if_negative(scores, metric)
        _warn_missing(scores, name, np.flatnonzero(undefined), scores.tasks, reason)
        columns[name] = relative
    return columns


class TaskMatrix(NamedTuple):
    """Some scores, laid out to compare the models on each task."""

    scores: Matrix  # tasks × models, with NaN for what a model lacks
    task_rows: Index  # a row of the score table for each task
    model_rows: Index  # and one for each model


def task_matrix(scores: ScoreTable, metric: str, rows: Index) -> TaskMatrix:
    """Lay out some rows' scores by one metric."""
    task, first_of_task = number_values(scores.task[rows])
    model, first_of_model = number_values(scores.model.codes[rows])
    matrix = np.full((len(first_of_task), len(first_of_model)), np.nan)
    matrix[task, model] = scores.metrics[metric][rows]
    return TaskMatrix(matrix, rows[first_of_task], rows[first_of_model])


class Cells:
    """Sums and means for each cell of some scores. A cell is one model in one group: a summary's row."""

    def __init__(self, scores: ScoreTable, by: Sequence[str]) -> None:
        self.scores, self.by = scores, by
        self.group = scores.groups(by)  # of each row
        self.cell, self.first = scores.cells(self.group)  # each row's cell, and each cell's first row
        self.sizes = np.bincount(self.cell)
        self.has_baseline = self._group_has(scores.is_baseline)

    def _group_has(self, rows: Mask) -> Mask:
        """Mark the cells whose group has any of `rows`."""
        return (np.bincount(self.group, rows) > 0)[self.group[self.first]]

    def shares(self) -> Vector:
        """Return each cell's share of its group's tasks."""
        return self.scores.share_of_cells(self.group, Numbering(self.cell, self.first))

    def count(self, rows: Mask) -> Index:
        """Count how many of `rows` each cell has."""
        # Counting the rest is quicker, as `rows` are usually nearly all.
        return self.sizes - np.bincount(self.cell[~rows], minlength=len(self.sizes))

    def total(self, values: Vector, rows: Mask) -> Vector:
        """Return each cell's sum over `rows`."""
        return np.bincount(self.cell, values if rows.all() else np.where(rows, values, 0))

    def mean(self, values: Vector, rows: Mask) -> Vector:
        """Return each cell's mean over `rows`."""
        return divide(self.total(values, rows), self.count(rows))

    def plain_mean(self, metric: str) -> Vector:
        """Return each cell's mean of a metric, with a warning if that leaves some forecasts out."""
        scores = self.scores
        known = ~np.isnan(scores.metrics[metric])
        n_left_out = self.count(~known & ~scores.filled) * (self.count(known) > 0)
        if n_left_out.any():
            example = scores.describe(self.first[n_left_out.argmax()], [MODEL, *scores.strata, *self.by])
            message = (
                f"{metric} is missing for {counted(n_left_out.sum(), 'forecast')}, such as some of "
                f"{example}. Its means and ratios leave them out, though n and n_shared count them."
            )
            scores.warn("metric_partly_missing", message, n_left_out.sum())
        return self.mean(scores.metrics[metric], known)

    def against_baseline(self, zeros: Zeros, kinds: Sequence[RankBy]) -> _Columns:
        """Return the columns of a summary that compare with the baseline, and warn of any gap in them."""
        scores = self.scores
        n_shared = self.count(scores.baseline_row >= 0)
        columns: _Columns = {"baseline": scores.baseline_names(self.first), "n_shared": n_shared}
        stratum_has_baseline = scores.baselines[scores.stratum[self.first]] >= 0
        rows = self.first[stratum_has_baseline & ~self.has_baseline]
        if len(rows):
            n_groups = len(np.unique(self.group[rows]))
            message = (
                f"The baseline is absent from {counted(n_groups, 'group')}, such as "
                f"{scores.describe(rows[0], [*scores.strata, *self.by])}, so relative scores are "
                "missing there."
            )
            scores.warn("baseline_absent", message, n_groups)
        self._warn(
            "The relative score", self.has_baseline & (n_shared == 0), "it shares no task with the baseline"
        )
        for metric in comparable(scores):
            columns |= self.relative(metric, zeros, kinds)
        return columns

    def relative(self, metric: str, zeros: Zeros, kinds: Sequence[RankBy]) -> dict[str, Vector]:
        """Return some `kinds` of relative score of a metric, or its mean difference, and warn of any gap.

        Over the tasks i on which the model scores Sᵢ and the baseline Bᵢ, the arithmetic score is the mean of
        Sᵢ/Bᵢ, and the geometric one is exp of the mean of log(Sᵢ/Bᵢ). Both leave out the tasks with a score
        of 0, unless `zeros` is "keep". See `collective` and `pairwise` for the other two.
        """
        values, against = self.scores.metrics[metric], self.scores.baseline_scores(metric)
        shared = ~np.isnan(values) & ~np.isnan(against)
        compared = self.count(shared) > 0
        self._warn_uncompared(metric, compared)
        if comparison(metric, self.scores.spec) == DIFFERENCE:
            differences = self.collective(metric)
            undefined = compared & np.isnan(differences)
            self._warn(f"diff_{metric}", undefined, "it and the baseline both have infinite scores")
            return {f"diff_{metric}": differences}
        has_zero = shared & ((values == 0) | (against == 0))
        used = shared if zeros == "keep" else shared & ~has_zero
        by_kind = {}
        ratios = ratio(values, against) if "arithmetic" in kinds or "geometric" in kinds else np.empty(0)
        if "arithmetic" in kinds:
            by_kind["arithmetic"] = self.mean(ratios, used)
        if "geometric" in kinds:
            with np.errstate(divide="ignore", over="ignore"):
                by_kind["geometric"] = np.exp(self.mean(np.log(ratios), used))
        del ratios, against  # each is as long as the table
        if "collective" in kinds:
            by_kind["collective"] = self.collective(metric)
        if "pairwise" in kinds:
            by_kind["pairwise"] = self.pairwise(metric)

        all_zero = compared & (self.count(used) == 0)
        self._warn(
            f"rel_{metric}_arithmetic, like the geometric one,",
            all_zero,
            "every shared task has a score of 0",
        )
        for kind, relative in by_kind.items():
            undefined = compared & np.isnan(relative)
            if kind in ("arithmetic", "geometric"):
                undefined &= ~all_zero
            if undefined.any():
                reason = "scores of 0, or infinite or negative ones, leave it undefined"
                self._warn(
                    f"rel_{metric}_{kind}", undefined, reason + _remedy_if_negative(self.scores, metric)
                )
        columns = {f"rel_{metric}_{kind}": by_kind[kind] for kind in kinds}
        return columns | {f"n_zero_{metric}": self.count(has_zero)}

    def collective(self, metric: str) -> Vector:
        """Return Σ Sᵢ / Σ Bᵢ for each cell, or the mean of Sᵢ − Bᵢ, on the tasks shared with the baseline."""
        values, against = self.scores.metrics[metric], self.scores.baseline_scores(metric)
        shared = ~np.isnan(values) & ~np.isnan(against)
        if comparison(metric, self.scores.spec) == DIFFERENCE:
            return self.mean(np.where(self.scores.is_baseline, 0, _difference(values, against)), shared)
        ratios = ratio(self.total(values, shared), self.total(against, shared))
        return np.where(self.count(shared) > 0, ratios, np.nan)

    def pairwise(self, metric: str) -> Vector:
        """Return each cell's `pairwise_skill` over that of its group's baseline."""
        relative = np.full(len(self.first), np.nan)
        for matrix, cells in self._matrices(metric, self.has_baseline):
            is_baseline = self.scores.is_baseline[self.first[cells]]
            if is_baseline.any():
                skill = pairwise_skill(matrix)
                # Beside an infinite score every skill is 0, and that is no tie.
                false_tie = (skill == 0) & (skill[is_baseline] == 0) & np.isinf(matrix).any()
                relative[cells] = np.where(false_tie, np.nan, ratio(skill, skill[is_baseline]))
                relative[cells[is_baseline]] = 1
        return relative

    def standing(self, metric: str, wanted: Mask) -> Vector:
        """Compare each `wanted` cell pairwise with the rest of its group, which needs no baseline."""
        standing = np.full(len(self.first), np.nan)
        signed = comparison(metric, self.scores.spec) == DIFFERENCE
        for matrix, cells in self._matrices(metric, wanted):
            standing[cells] = pairwise_standing(matrix, signed=signed)
        return standing

    def _matrices(self, metric: str, wanted: Mask) -> Iterator[tuple[Matrix, Index]]:
        """Yield for each group of the `wanted` cells its scores as tasks × models, and each model's cell."""
        scored_rows = np.flatnonzero(~np.isnan(self.scores.metrics[metric]) & wanted[self.cell])
        for rows in by_group(scored_rows, self.group):
            matrix, _, model_rows = task_matrix(self.scores, metric, rows)
            yield matrix, self.cell[model_rows]

    def _warn_uncompared(self, metric: str, compared: Mask) -> None:
        """Explain the cells that share tasks with the baseline, but no task on which both have the metric."""
        uncompared = ~compared & (self.count(self.scores.baseline_row >= 0) > 0)
        if uncompared.any():
            scored = ~np.isnan(self.scores.metrics[metric])
            has_score = self.count(scored) > 0
            column = f"The relative {metric}"
            self._warn(column, uncompared & has_score, "the baseline has no such score on its tasks")
            self._warn(
                column, uncompared & ~has_score & self._group_has(scored), "it has no such score", INFO
            )

    def _warn(self, column: str, cells: Mask, reason: str, severity: str = WARNING) -> None:
        _warn_missing(self.scores, column, self.first[cells], self.by, reason, severity)


def _difference(values: Vector, against: Vector) -> Vector:
    """Subtract, with NaN and no warning where both are infinite."""
    with np.errstate(invalid="ignore"):
        return values - against


def _remedy_if_negative(scores: ScoreTable, metric: str) -> str:
    """Word the remedy for a caller's own metric that has no ratio because it is negative; else blank."""
    if relative_kind(metric) is not None or not (scores.metrics[metric] < 0).any():
        return ""
    return f'. If it can be negative, say metrics={{"{metric}": "difference"}}'


def _warn_missing(
    scores: ScoreTable, column: str, rows: Index, by: Sequence[str], reason: str, severity: str = WARNING
) -> None:
    """Say why a column is missing in some rows, if there are any."""
    if len(rows):
        example = scores.describe(rows[0], [MODEL, *scores.strata, *by])
        message = f"{column} is missing in {counted(len(rows), 'row')}, such as {example}: {reason}."
        scores.problems.append(Problem(severity, "no_ratio", message, count=len(rows)))
