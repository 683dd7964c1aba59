"""Which models and tasks count when models have not all forecast the same tasks."""

from dataclasses import replace

import numpy as np

from hubscore.errors import HubscoreError, counted, listing
from hubscore.formulas.arrays import Index
from hubscore.keys import frames
from hubscore.keys.column_names import MODEL
from hubscore.options.types import Missing
from hubscore.problems import INFO, Problem
from hubscore.ranking.score_table import ScoreTable
from hubscore.scoring.metrics import PARTS, comparison
from hubscore.tables.batches import by_group

_ROUNDING = 1e-12  # so that a share of exactly min_share is enough
_NO_COMMON_TASK = (
    "no task was forecast by every model. Raise --min-share (min_share=) to leave out sparse ones."
)


def keep_models(scores: ScoreTable, min_share: float) -> ScoreTable:
    """Leave out the rows that have no score, and in each stratum the models whose share is too small."""
    scores = _drop_unscored(scores)
    if not min_share:
        return scores
    kept = scores.is_baseline | (scores.share(scores.stratum) >= min_share - _ROUNDING)
    if not kept.any():
        raise HubscoreError(f"No model has a share of {min_share:g}. Lower --min-share (min_share=).")
    _, model_rows = scores.cells(scores.stratum)
    for row in model_rows[~kept[model_rows]]:
        message = (
            f"Left out of the summary, with a share under {min_share:g}: "
            f"{scores.describe(row, [MODEL, *scores.strata])}."
        )
        model = scores.model.labels[scores.model.codes[row]]
        scores.problems.append(Problem(INFO, "below_min_share", message, model_id=model))
    return scores.take(kept)


def _drop_unscored(scores: ScoreTable) -> ScoreTable:
    """Drop the rows with no score at all, which count as tasks that the model lacks."""
    if len(scores) and scores.has_complete_metric:
        return scores
    scored = np.logical_or.reduce([~np.isnan(values) for values in scores.metrics.values()])
    if not scored.any():
        raise HubscoreError(
            f"{listing(scores.metrics)} is missing for every forecast, as when they lack the levels that it "
            "needs. Choose another metric."
        )
    stratum_is_scored = np.bincount(scores.stratum, scored) > 0
    lost = ~scored & stratum_is_scored[scores.stratum]
    if lost.any():
        message = (
            f"{counted(lost.sum(), 'row')} with no {listing(scores.metrics)} count as not submitted, such "
            f"as {scores.describe(int(lost.argmax()))}."
        )
        scores.warn("no_score", message, lost.sum())
    return scores.take(scored)


def apply_missing_policy(scores: ScoreTable, missing: Missing) -> ScoreTable:
    """Drop or fill in the tasks that some models lack. The models' own rows come first, in their order."""
    if missing == "shared":
        return scores
    if missing == "complete":
        return _common_tasks(scores)
    if missing == "baseline" and not scores.has_baseline:
        raise HubscoreError(
            "Filling in the baseline's scores needs a baseline. Name one with --baseline (baseline=)."
        )
    if missing == "baseline" and not scores.is_baseline.any():
        raise HubscoreError(
            f"The baseline has no {listing(scores.metrics)} to fill in with. Choose another --metric or "
            "--baseline, or use --missing shared."
        )
    return _filled(scores, missing)


def _common_tasks(scores: ScoreTable) -> ScoreTable:
    """Keep the tasks that every model of their stratum forecast."""
    _, model_rows = scores.cells(scores.stratum)
    models_in_stratum = np.bincount(scores.stratum[model_rows])
    kept = np.bincount(scores.task)[scores.task] == models_in_stratum[scores.stratum]
    if not kept.any():
        raise HubscoreError(f"With missing set to complete, {_NO_COMMON_TASK}")
    for stratum in np.setdiff1d(scores.stratum[model_rows], scores.stratum[kept]):
        place = scores.describe(int((scores.stratum == stratum).argmax()), scores.strata)
        scores.warn("no_common_task", f"For {place}, {_NO_COMMON_TASK}")
    return scores.take(kept)


def _filled(scores: ScoreTable, missing: Missing) -> ScoreTable:
    """Add a row with the baseline's or the worst score for each task that a model lacks.

    Only scores are filled in. Coverage, width and bias stay the model's own.
    """
    to_fill = scores.baseline_row >= 0 if missing == "baseline" else scores.counted_tasks(scores.stratum)
    task_rows, model_rows = _gaps(scores, np.flatnonzero(to_fill))
    metrics = {}
    for name, values in scores.metrics.items():
        # The parts of WIS come from the row that gives the WIS, so that they still add up to it.
        deciding = "wis" if name in PARTS and "wis" in scores.metrics else name
        if comparison(deciding, scores.spec):
            donor_row = scores.baseline_row if missing == "baseline" else _worst_rows(scores, deciding)
            added = values[donor_row[task_rows]]
        else:
            added = np.full(len(task_rows), np.nan)
        metrics[name] = np.concatenate([values, added])
    submitted = np.arange(len(scores))
    task_rows, model_rows = np.concatenate([submitted, task_rows]), np.concatenate([submitted, model_rows])
    extended = scores.take(task_rows)
    return replace(
        extended,
        keys=extended.keys.assign(**{MODEL: frames.take(scores.keys, model_rows, [MODEL])[MODEL]}),
        model=scores.model.take(model_rows),
        metrics=metrics,
        filled=np.arange(len(task_rows)) >= len(scores),
    )


def _gaps(scores: ScoreTable, candidate_rows: Index) -> tuple[Index, Index]:
    """Find the tasks of some rows that each model lacks: a row of each gap's task, and one of its model."""
    task_rows, model_rows = [], []
    for rows in by_group(candidate_rows, scores.stratum):
        _, first_of_task, task = np.unique(scores.task[rows], return_index=True, return_inverse=True)
        in_stratum = np.flatnonzero(scores.stratum == scores.stratum[rows[0]])
        models, first_of_model = np.unique(scores.model.codes[in_stratum], return_index=True)
        absent = np.ones((len(first_of_task), len(models)), dtype=bool)  # tasks × models
        absent[task, np.searchsorted(models, scores.model.codes[rows])] = False
        absent_task, absent_model = np.nonzero(absent)
        task_rows.append(rows[first_of_task][absent_task])
        model_rows.append(in_stratum[first_of_model][absent_model])
    return np.concatenate(task_rows), np.concatenate(model_rows)


def _worst_rows(scores: ScoreTable, metric: str) -> Index:
    """Return for each row the row with the highest score on the same task."""
    order = np.lexsort([np.nan_to_num(scores.metrics[metric], nan=-np.inf, posinf=np.inf), scores.task])
    last_of_task = order[np.diff(scores.task[order], append=-1) != 0]
    worst_of_task = np.zeros(scores.task.max() + 1, dtype=np.intp)
    worst_of_task[scores.task[last_of_task]] = last_of_task
    return worst_of_task[scores.task]
