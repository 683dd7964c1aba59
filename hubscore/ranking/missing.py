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

_NO_COMMON_TASK = (
    "no task was forecast by every model. Raise --min-share (min_share=) to leave out sparse ones."
)


def _scored(scores: ScoreTable) -> ScoreTable:
    """A row with no score at all is a task that the model lacks."""
    known = np.logical_or.reduce([~np.isnan(values) for values in scores.metrics.values()])
    if not known.any():
        raise HubscoreError(
            f"{listing(scores.metrics)} is missing for every forecast, as when they lack the levels that it "
            "needs. Choose another metric."
        )
    if (lost := ~known & (np.bincount(scores.stratum, known) > 0)[scores.stratum]).any():
        example = scores.describe(int(lost.argmax()), list(scores.names.columns))
        message = (
            f"{counted(lost.sum(), 'row')} with no {listing(scores.metrics)} count as not submitted, such "
            f"as {example}."
        )
        scores.warn("no_score", message, lost.sum())
    return scores if known.all() else scores.take(known)


def keep_models(scores: ScoreTable, min_share: float) -> ScoreTable:
    """Leave out, in each stratum, the models whose share is too small."""
    scores = _scored(scores)
    if not min_share:
        return scores
    kept = scores.is_baseline | (scores.share(scores.stratum) >= min_share - 1e-12)
    if not kept.any():
        raise HubscoreError(f"No model has a share of {min_share:g}. Lower --min-share (min_share=).")
    _, first = scores.cells(scores.stratum)
    for row in first[~kept[first]]:
        message = (
            f"Left out of the summary, with a share under {min_share:g}: "
            f"{scores.describe(row, [MODEL, *scores.strata])}."
        )
        model = scores.model.labels[scores.model.codes[row]]
        scores.problems.append(Problem(INFO, "below_min_share", message, model_id=model))
    return scores.take(kept)


def apply_missing_policy(scores: ScoreTable, missing: Missing) -> ScoreTable:
    """Drop or fill in tasks. The models' own rows come first, in their order."""
    if missing == "shared":
        return scores
    if missing == "complete":
        return _complete(scores)
    if missing == "baseline" and (scores.baselines < 0).all():
        raise HubscoreError(
            "Filling in the baseline's scores needs a baseline. Name one with --baseline (baseline=)."
        )
    if missing == "baseline" and not scores.is_baseline.any():
        raise HubscoreError(
            f"The baseline has no {listing(scores.metrics)} to fill in with. Choose another --metric or "
            "--baseline, or use --missing shared."
        )
    return _filled(scores, missing)


def _complete(scores: ScoreTable) -> ScoreTable:
    _, first = scores.cells(scores.stratum)
    kept = np.bincount(scores.task)[scores.task] == np.bincount(scores.stratum[first])[scores.stratum]
    if not kept.any():
        raise HubscoreError(f"With missing set to complete, {_NO_COMMON_TASK}")
    for stratum in np.setdiff1d(scores.stratum[first], scores.stratum[kept]):
        place = scores.describe(int((scores.stratum == stratum).argmax()), scores.strata)
        scores.warn("no_common_task", f"For {place}, {_NO_COMMON_TASK}")
    return scores.take(kept)


def _worst_rows(scores: ScoreTable, metric: str) -> Index:
    """For each row, the row with the highest score on the same task."""
    order = np.lexsort([np.nan_to_num(scores.metrics[metric], nan=-np.inf, posinf=np.inf), scores.task])
    last = order[np.diff(scores.task[order], append=-1) != 0]
    rows = np.zeros(scores.task.max() + 1, dtype=np.intp)
    rows[scores.task[last]] = last
    return rows[scores.task]


def _filled(scores: ScoreTable, missing: Missing) -> ScoreTable:
    """Only scores are filled in. Coverage, width and bias stay the model's own."""
    (counted,) = np.nonzero(
        scores.baseline_row >= 0 if missing == "baseline" else scores.counted_tasks(scores.stratum)
    )
    gaps = []
    for rows in by_group(counted, scores.stratum):
        _, of_task, task = np.unique(scores.task[rows], return_index=True, return_inverse=True)
        (stratum,) = np.nonzero(scores.stratum == scores.stratum[rows[0]])
        codes, of_model = np.unique(scores.model.codes[stratum], return_index=True)
        absent = np.ones((len(of_task), len(codes)), dtype=bool)
        absent[task, np.searchsorted(codes, scores.model.codes[rows])] = False
        i, j = np.nonzero(absent)
        gaps.append((rows[of_task][i], stratum[of_model][j]))
    like_task, like_model = (
        np.concatenate([np.arange(len(scores)), *part]) for part in zip(*gaps, strict=True)
    )
    filled, metrics = np.arange(len(like_task)) >= len(scores), {}
    for name, values in scores.metrics.items():
        leader = "wis" if name in PARTS and "wis" in scores.metrics else name
        if comparison(leader, scores.spec):
            donor = scores.baseline_row if missing == "baseline" else _worst_rows(scores, leader)
            extra = values[donor[like_task[filled]]]
        else:
            extra = np.full(filled.sum(), np.nan)
        metrics[name] = np.concatenate([values, extra])
    whole = scores.take(like_task)
    return replace(
        whole,
        names=whole.names.assign(**{MODEL: frames.take(scores.names, like_model, [MODEL])[MODEL]}),
        model=scores.model.take(like_model),
        metrics=metrics,
        filled=filled,
    )
