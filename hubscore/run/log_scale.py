"""Take the score that ranks on the log scale too, while the forecasts of a natural-scale run are at hand.

It goes into no table. It only tells whether the recommended preset would change the main ranking.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from hubscore.formulas.arrays import Vector
from hubscore.formulas.scales import ClippedLogScale
from hubscore.keys.output_types import NUMERIC_TYPES
from hubscore.ranking.score_table import ranking_metric_among
from hubscore.scoring.metrics import RATIO, Block, Metric
from hubscore.scoring.scored import Scored
from hubscore.scoring.scorer import Scorer
from hubscore.tables.batches import ForecastSet
from hubscore.tables.spec import TableSpec

ON_LOG_SCALE = "_on_log_scale"


def _score_on_log_scale(metric: Metric, block: Block) -> Vector:
    """Score a block on the log scale. A forecast that the scale cannot take gets NaN."""
    scale = ClippedLogScale(offset=block.options.offset)
    values, observed = scale.apply(block.values), scale.apply(block.observed)
    with np.errstate(invalid="ignore"):
        scores = metric.function(replace(block, values=values, observed=observed, scale=scale))
        return np.where(np.isfinite(values.sum(axis=1) + observed), scores, np.nan)


class ScorerWithLogScale(Scorer):
    """A scorer that adds the column `ON_LOG_SCALE` to its table when its only scale is the natural one."""

    def score(self, forecasts: ForecastSet) -> dict[str, Scored]:
        return self._widened().score(forecasts)

    def table(self, keys: pd.DataFrame, spec: TableSpec, scores: Mapping[str, Scored]) -> pd.DataFrame:
        return replace(spec, metrics=self.custom_metrics).stamp(self._widened().table(keys, spec, scores))

    def _widened(self) -> Scorer:
        """Return a plain scorer that also takes each output type's ranking metric on the log scale."""
        metrics = list(self.metrics)
        if [scale.name for scale in self.scales] == ["natural"]:
            for output_type in self.output_types:
                metric = self._ranking_metric(output_type)
                if metric is not None and self._suits_log_scale(metric):
                    function = partial(_score_on_log_scale, metric)
                    metrics.append(Metric(ON_LOG_SCALE, output_type, function, RATIO))
        return Scorer(metrics, self.options, self.asked)

    def _ranking_metric(self, output_type: str) -> Metric | None:
        by_name = {
            metric.name: metric
            for metric in self.metrics
            if metric.output_type == output_type and not metric.joint
        }
        asked = list(by_name) if self.asked else ()
        return by_name.get(ranking_metric_among(list(by_name), output_type, asked) or "")

    def _suits_log_scale(self, metric: Metric) -> bool:
        # A fit is too slow to do unasked, and a user's function may not expect another scale.
        if metric.fitted or metric.name in self.custom_metrics:
            return False
        return metric.relative == RATIO and metric.output_type in NUMERIC_TYPES
