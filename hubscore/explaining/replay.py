"""Replay recalibration over a season, each round knowing only the earlier ones, and measure what it gains."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hubscore.ensembles import recalibration
from hubscore.ensembles.recent_past import RecentPast
from hubscore.errors import HubscoreError
from hubscore.explaining.explanation import Explainer, Explanation
from hubscore.explaining.gap_table import scale_named
from hubscore.explaining.patterns import Ratio, ratio_of
from hubscore.formulas.arrays import Index, Vector
from hubscore.formulas.quantile_scores import wis
from hubscore.options.table_options import TableOptions
from hubscore.scoring.prepare import only_forecasts
from hubscore.tables.batches import Batch


class Fix(NamedTuple):
    """One way to recalibrate, and the model's WIS with it over that without, by scale."""

    shift: bool
    ratios: dict[str, Ratio]

    @property
    def helps(self) -> list[str]:
        """The scales on which it clearly lowers the WIS."""
        return [scale for scale, ratio in self.ratios.items() if ratio.is_clear and ratio.ratio < 1]

    @property
    def hurts(self) -> list[str]:
        """The scales on which it clearly raises the WIS."""
        return [scale for scale, ratio in self.ratios.items() if ratio.is_clear and ratio.ratio > 1]


def replay(explainer: Explainer, explanation: Explanation, options: TableOptions) -> list[Fix]:
    """Try both fixes, and return none if no forecast has enough of a dated past to be changed.

    They learn from all the model's forecasts of the target, as `recalibrate` does, and are judged on the
    tasks of the explanation.
    """
    contest, tasks = explainer.contest, explanation.matchup.forecasts
    checked, of_target = contest.checked, explainer.target == explainer.target[tasks[0]]
    own = recalibration.with_median(
        only_forecasts(contest.batches, of_target & contest.models.equals(explanation.model))
    )
    try:
        windows = list(RecentPast(checked, own, options).windows())
    except HubscoreError:  # the forecasts do not say what was known when
        return []
    scales = ["natural"] if explainer.goes_negative[explainer.target[tasks[0]]] else ["log", "natural"]
    as_given = {scale: _scores(own, tasks, scale) for scale in scales}
    fixes = []
    for shift in (False, True):
        moves = recalibration.fit_moves(checked, own, windows, shift=shift)
        if not moves.is_fitted[tasks].any():
            return []
        moved = [recalibration.apply_moves(checked, batch, moves) for batch in own]
        ratios = {
            scale: ratio_of(_scores(moved, tasks, scale), as_given[scale], explanation.rounds)
            for scale in scales
        }
        fixes.append(Fix(shift, ratios))
    return fixes


def _scores(batches: Sequence[Batch], forecasts: Index, scale_name: str) -> Vector:
    """Return the WIS of some forecasts of the batches."""
    scale = scale_named(scale_name)
    scores = np.full(max(batch.forecasts.max() for batch in batches) + 1, np.nan)
    for batch in batches:
        scores[batch.forecasts] = wis(batch.levels, scale.apply(batch.values), scale.apply(batch.observed))
    return scores[forecasts]
