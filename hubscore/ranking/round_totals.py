"""Pairs of models, and their total scores in each round on the tasks that the two share."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from hubscore.formulas.arrays import Array, Index, Mask, Matrix, blocks
from hubscore.formulas.ratios import shared_totals
from hubscore.keys import grouping, spelling
from hubscore.keys.codes import Coded
from hubscore.keys.column_names import HORIZON
from hubscore.keys.dates import ISO_DATE
from hubscore.ranking.score_table import ScoreTable
from hubscore.ranking.summary import task_matrix
from hubscore.scoring.sample_paths import horizons_in
from hubscore.tables import standardize
from hubscore.tables.batches import positions_by_group

MIN_ROUNDS = 5  # that a test needs
_BLOCK_CELLS = 1 << 18  # pairs × rounds that are tested at once


class RoundTotals(NamedTuple):
    """What a test of two models rests on. Each array is pairs × rounds."""

    model: Matrix  # Sₜ, the model's total score in round t
    against: Matrix  # Bₜ, the total of the model that it is compared with
    n_tasks: Matrix  # nₜ, the number of tasks that the two share

    def take(self, pairs: Mask, rounds: Mask) -> "RoundTotals":
        """Keep some pairs, and of each only its `rounds`. All must have equally many of those."""
        return RoundTotals(*(array[pairs][rounds[pairs]].reshape(pairs.sum(), -1) for array in self))


def round_totals(
    scores: ScoreTable, metric: str, rows: Index, rounds: Index, *, all_pairs: bool
) -> Iterator[tuple[Index, Index, RoundTotals]]:
    """Pair each model of `rows` with the baseline, or with every other model, and total their scores.

    Yields for each pair a row of the model, a row of its opponent, and their totals. The pairs come in
    blocks, so that the memory needed does not grow as models² × rounds.
    """
    matrix, task_rows, model_rows = task_matrix(scores, metric, rows)
    models = np.arange(len(model_rows))
    opponents = models if all_pairs else np.flatnonzero(scores.is_baseline[model_rows])
    _, round_of_task = np.unique(rounds[task_rows], return_inverse=True)
    tasks_by_round = list(positions_by_group(round_of_task))

    # A group with no opponent yields one block, of no pairs.
    for block in blocks(max(1, len(opponents)), len(models) * len(tasks_by_round), _BLOCK_CELLS):
        in_block = opponents[block]
        i, j = np.nonzero(models[:, None] != in_block)
        model, against, n_tasks = _totals_by_round(matrix, in_block, tasks_by_round)[:, i, j]
        # Equal scores that were summed in another order must not pass for a difference.
        model = np.where(np.isclose(model, against, rtol=1e-13, atol=0), against, model)
        yield model_rows[i], model_rows[in_block[j]], RoundTotals(model, against, n_tasks)


def _totals_by_round(matrix: Matrix, opponents: Index, tasks_by_round: Sequence[Index]) -> Array:
    """Return Sₜ, Bₜ and nₜ for a matrix of tasks × models, as 3 × models × opponents × rounds."""
    n_models = matrix.shape[1]
    result = np.empty((3, n_models, len(opponents), len(tasks_by_round)))
    of_model, of_opponent, n_tasks = result
    for t, tasks in enumerate(tasks_by_round):
        in_round = matrix[tasks]
        totals, n_tasks[..., t] = shared_totals(in_round, in_round[:, opponents])
        of_model[..., t] = totals
        if len(opponents) < n_models:  # otherwise the opponents' totals are among the models'
            totals, _ = shared_totals(in_round[:, opponents], in_round)
        of_opponent[..., t] = totals.T
    return result


def rounds_spanned(scores: ScoreTable) -> int:
    """Return how many rounds one round's forecasts reach over."""
    column = scores.spec.horizon or HORIZON
    of_paths = horizons_in(scores.keys, column)
    of_tasks = standardize.numbers(scores.keys[column]) if column in scores.keys else np.empty(0)
    horizons = np.union1d(of_paths, of_tasks)
    horizons = horizons[horizons >= 0]
    return int(max(1, len(horizons), *horizons))


def round_order(scores: ScoreTable, round_column: str) -> Index:
    """Return each row's `places_in_time`, with a warning if that rests on sorting text."""
    order = places_in_time(scores.keys, round_column)
    rounds = spelling.key_column(scores.keys, round_column)
    if len(_in_words(rounds)) >= MIN_ROUNDS and not _is_ordered(scores.keys[round_column]):
        first, last = (rounds.labels[rounds.codes[row]] for row in (order.argmin(), order.argmax()))
        scores.warn(
            "round_order",
            f"The test takes the rounds to run from {first} to {last}. "
            f"If they do not, give {round_column} as dates or numbers.",
        )
    return order


def places_in_time(keys: pd.DataFrame, round_column: str) -> Index:
    """Return each row's place in time. The tests weigh neighbouring rounds together, so the order matters.

    Rounds that are neither dates nor numbers follow an ordered categorical. Otherwise they are sorted as
    text, with "week 2" before "week 10".
    """
    rounds = spelling.key_column(keys, round_column)
    if not _in_words(rounds):
        return grouping.ranks(keys, round_column)
    if _is_ordered(keys[round_column]):
        return keys[round_column].cat.codes.to_numpy()
    padded = rounds.map(lambda text: re.sub(r"\d+", lambda digits: digits.group().zfill(20), text))
    _, place_of_label = np.unique(padded.labels, return_inverse=True)
    return place_of_label[padded.codes]


def _in_words(rounds: Coded) -> list[str]:
    """List the rounds that are neither dates nor numbers."""
    return [
        text
        for text in rounds.used()
        if text and np.isnan(spelling.number_of(text)) and not ISO_DATE.match(text)
    ]


def _is_ordered(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype) and bool(column.cat.ordered)
