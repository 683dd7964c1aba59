"""Pairs of models, and their total scores in each round on the tasks that the two share."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from hubscore.formulas.arrays import Index, Mask, Matrix
from hubscore.formulas.ratios import shared_totals
from hubscore.keys import grouping, spelling
from hubscore.keys.codes import first_rows, renumbered
from hubscore.keys.column_names import HORIZON
from hubscore.keys.dates import ISO_DATE
from hubscore.ranking.score_table import ScoreTable
from hubscore.ranking.summary import task_matrix
from hubscore.scoring.sample_paths import horizons_in
from hubscore.tables import standardize
from hubscore.tables.batches import members

MIN_ROUNDS = 5


class Totals(NamedTuple):
    """Pairs by rounds: the total of each side, and the number of tasks."""

    own: Matrix
    other: Matrix
    tasks: Matrix

    def take(self, pairs: Mask, rounds: Mask) -> "Totals":
        """Some pairs, each with the same number of `rounds`, and only those rounds."""
        return Totals(*(part[pairs][rounds[pairs]].reshape(pairs.sum(), -1) for part in self))


def rounds_spanned(scores: ScoreTable) -> int:
    """How many rounds one round's forecasts reach over."""
    column = scores.spec.horizon or HORIZON
    horizons = horizons_in(scores.names, column)
    horizons = np.union1d(
        horizons, standardize.numbers(scores.names[column]) if column in scores.names else []
    )
    horizons = horizons[horizons >= 0]
    return int(max(1, len(horizons), *horizons))


def round_order(scores: ScoreTable, over: str) -> Index:
    """Each row's place in time. The tests weigh neighbouring rounds together, so their order matters."""
    column, rounds = scores.names[over], spelling.key_column(scores.names, over)
    names = [
        text
        for text in rounds.used()
        if text and np.isnan(spelling.number_of(text)) and not ISO_DATE.match(text)
    ]
    if not names:
        return grouping.ranks(scores.names, over)
    if isinstance(column.dtype, pd.CategoricalDtype) and column.cat.ordered:
        return column.cat.codes.to_numpy()
    padded = rounds.map(lambda text: re.sub(r"\d+", lambda digits: digits[0].zfill(20), text))
    order = np.unique(padded.labels, return_inverse=True)[1][padded.codes]
    if len(names) >= MIN_ROUNDS:
        ends = " to ".join(rounds.labels[rounds.codes[row]] for row in (order.argmin(), order.argmax()))
        message = (
            f"The test takes the rounds to run from {ends}. If they do not, give {over} as dates or numbers."
        )
        scores.warn("round_order", message)
    return order


def round_totals(
    scores: ScoreTable, metric: str, rows: Index, rounds: Index, *, everyone: bool
) -> tuple[Index, Index, Totals]:
    """Pair each model of `rows` with the baseline, or with `everyone`: a row of each side, and the totals."""
    matrix, column = task_matrix(scores, metric, rows)
    models = rows[first_rows(column)]
    others = np.arange(len(models)) if everyone else np.flatnonzero(scores.is_baseline[models])
    tasks = rows[first_rows(renumbered(scores.task[rows]))]
    round_of_task = np.unique(rounds[tasks], return_inverse=True)[1]
    cubes = np.empty((3, len(models), len(others), round_of_task.max() + 1))
    for number, chosen in enumerate(members(round_of_task)):
        own = matrix[chosen]
        totals, cubes[2, ..., number] = shared_totals(own, own[:, others])
        cubes[0, ..., number] = totals
        cubes[1, ..., number] = (totals if everyone else shared_totals(own[:, others], own)[0]).T
    i, j = np.nonzero(np.arange(len(models))[:, None] != others)
    own, other, counts = cubes[:, i, j]
    # Equal scores that were summed in another order must not pass for a difference.
    same = np.isclose(own, other, rtol=1e-13, atol=0)
    return models[i], models[others[j]], Totals(np.where(same, other, own), other, counts)
