"""Choose, on each task, the members with the best recent record."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hubscore.ensembles.members import panels
from hubscore.ensembles.recent_past import PastScores, RecentPast, Window
from hubscore.formulas.arrays import Index, Mask, Matrix, Vector
from hubscore.formulas.ensemble.combine import median
from hubscore.formulas.ensemble.learning import records, rescaled
from hubscore.formulas.quantile_scores import wis
from hubscore.formulas.scales import Scale
from hubscore.keys import spelling
from hubscore.keys.column_names import MODEL
from hubscore.keys.output_types import LEVEL, POINT
from hubscore.options.table_options import TableOptions
from hubscore.problems import WARNING, Problem
from hubscore.tables.batches import Batch, ForecastSet


def best_forecasts(
    checked: ForecastSet, batches: Sequence[Batch], best: int, options: TableOptions, round_id: object = None
) -> Mask:
    """Mark the forecasts of the `best` members of each task, or of all where there is no past to go by.

    Quantiles and points have records; of other output types all are marked, with a warning. With `round_id`,
    only that round's members are chosen.
    """
    chosen = np.ones(len(checked.keys), dtype=bool)
    if others := sorted({batch.output_type for batch in batches if batch.kind.ids not in (LEVEL, POINT)}):
        message = (
            f"Only quantiles and points have a record, so the {' and '.join(others)} forecasts of all "
            "members are combined, and not those of the best."
        )
        checked.problems.append(Problem(WARNING, "no_record", message))
    batches = [batch for batch in batches if batch.kind.ids in (LEVEL, POINT)]
    if not batches:
        return chosen

    member_records = _Records(checked, batches)
    has_learnt = False
    for window in RecentPast(checked, batches, options).windows(round_id):
        if (record := member_records.at(window)) is None:
            continue
        has_learnt = True
        task, model = member_records.task[window.current], member_records.model[window.current]
        order = np.lexsort([model, record[model], task])
        place_in_task = np.arange(len(order)) - np.searchsorted(task[order], task[order])
        chosen[window.current[order]] = place_in_task < best
    if not has_learnt:
        message = (
            "No forecast of an earlier round had a known observation, so all members are combined, and not "
            "the best. Give the earlier rounds too, with their observations."
        )
        checked.problems.append(Problem(WARNING, "no_past", message))
    return chosen


class _Records:
    """The members' records at any round.

    model : for each forecast, its model's place in the order of names.
    task : for each forecast, the position of one forecast of its task, which stands for the plain ensemble.
    """

    def __init__(self, checked: ForecastSet, batches: Sequence[Batch]) -> None:
        codes, names = spelling.labels(checked.keys[MODEL]).distinct()
        self.model: Index = np.argsort(np.argsort(names))[codes]
        self.task = np.zeros(len(checked.keys), dtype=np.intp)
        self._n_models = len(names)
        plain = [self._plain_ensemble(checked, batch) for batch in batches]
        self._member_scores = PastScores(batches, len(checked.keys), 1, _score)
        self._plain_scores = PastScores(plain, len(checked.keys), 1, _score)

    def _plain_ensemble(self, checked: ForecastSet, batch: Batch) -> Batch:
        """Return the members' median on each task of a batch, and fill in `task`."""
        firsts, medians = [], []
        for _, cells in panels(checked, [batch]):
            self.task[batch.forecasts[cells]] = batch.forecasts[cells[:, :1]]
            firsts.append(cells[:, 0])
            medians.append(median(batch.values[cells]))
        return replace(batch.take(np.concatenate(firsts)), values=np.concatenate(medians))

    def at(self, window: Window) -> Vector | None:
        """Return each model's record, or None if there is no past, or the plain ensemble made no error."""
        past, observed, scale = window.past, window.observed, window.scale
        tasks, first, task_of = np.unique(self.task[past], return_index=True, return_inverse=True)
        plain = self._plain_scores.of(tasks, observed[first], scale)[:, 0]
        if not plain.any():
            return None
        scores = self._member_scores.of(past, observed, scale)[:, 0]
        # Summed in one order, equal forecasts have equal records, however the table was sorted.
        order = np.argsort(task_of, kind="stable")
        model = self.model[past[order]]
        return records(
            np.bincount(model, scores[order], self._n_models),
            np.bincount(model, plain[task_of[order]], self._n_models),
            plain.sum() / len(np.unique(window.dates)),
        )


def _score(batch: Batch, scale: Scale, _unit: Vector) -> Matrix:
    """Return each forecast's WIS, in a column. For a point that is its absolute error."""
    levels = batch.levels if batch.kind.ids == LEVEL else np.array([0.5])
    return wis(levels, rescaled(batch.values, scale), batch.observed)[:, None]
