"""What the log scale would show, for the verdict of a run that has only the natural scale.

The score that ranks is also taken on the log scale while the forecasts are at hand. It goes into no table,
and models are ranked by it only if the natural scale settles little.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from hubscore.errors import HubscoreError
from hubscore.formulas.arrays import Vector
from hubscore.formulas.scales import Scale
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.column_names import SCALE
from hubscore.keys.output_types import NUMERIC_TYPES
from hubscore.ranking import verdict
from hubscore.ranking.leaderboard import strata_of
from hubscore.ranking.score_table import leading_name
from hubscore.run.forecast_index import ForecastIndex
from hubscore.run.run_ranking import Ranking
from hubscore.scoring.metrics import RATIO, Block, Metric
from hubscore.scoring.scored import Scored
from hubscore.scoring.scorer import Scorer
from hubscore.tables.batches import ForecastSet
from hubscore.tables.spec import TableSpec

ON_LOG_SCALE = "_on_log_scale"


def _on_log_scale(metric: Metric, block: Block) -> Vector:
    """Missing for a forecast that the scale cannot take."""
    scale = Scale("log", block.options.offset)
    values, observed = scale.apply(block.values), scale.apply(block.observed)
    with np.errstate(invalid="ignore"):
        scores = metric.function(replace(block, values=values, observed=observed, scale=scale))
        return np.where(np.isfinite(values.sum(axis=1) + observed), scores, np.nan)


class ScorerWithLogScale(Scorer):
    """With the natural scale alone, its table has one more column, `ON_LOG_SCALE`."""

    def _widened(self) -> Scorer:
        further = []
        for kind in self.output_types if [scale.name for scale in self.scales] == ["natural"] else ():
            own = {one.name: one for one in self.metrics if one.output_type == kind and not one.joint}
            metric = own.get(leading_name(list(own), kind, list(own) if self.asked else ()) or "")
            if metric is None or metric.relative != RATIO or kind not in NUMERIC_TYPES:
                continue
            # A fit is too slow to do unasked, and a user's function may not expect another scale.
            if not metric.fitted and metric.name not in self.own_metrics:
                further += [Metric(ON_LOG_SCALE, kind, partial(_on_log_scale, metric), RATIO)]
        return Scorer([*self.metrics, *further], self.options, self.asked)

    def score(self, found: ForecastSet) -> dict[str, Scored]:
        return self._widened().score(found)

    def table(self, names: pd.DataFrame, spec: TableSpec, results: Mapping[str, Scored]) -> pd.DataFrame:
        return replace(spec, metrics=self.own_metrics).stamp(self._widened().table(names, spec, results))


def log_scale_verdict(
    scores: pd.DataFrame,
    on_log_scale: "pd.Series[float]",
    board: pd.DataFrame,
    ranking: Ranking,
    hub: ForecastIndex,
) -> str:
    """What a run on the log scale would say of the first stratum that `board` leaves unsettled, if any."""
    if (natural := verdict.first_unsettled(board, ranking.test)) is None:
        return ""
    rows = (
        grouping.matching_rows(scores, natural[:1], strata_of(board)) >= 0
    ) & on_log_scale.notna().to_numpy()
    metric = spelling.text_of(natural["metric"].iloc[0])
    table = frames.take(scores, rows, list(scores.columns[: list(scores).index(SCALE) + 1]))
    table[metric] = on_log_scale.to_numpy()[rows]
    hub = replace(hub, problems=[])  # they would be about a scale that no one asked for
    try:
        own = ranking.score_table(table, hub)
        log = ranking.verdict(own, ranking.summary(own), [metric], hub)["leaderboard"]
    except HubscoreError:  # the log scale left too little to rank
        return ""
    return verdict.in_brief(log, ranking.test)
