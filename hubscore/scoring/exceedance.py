"""Score the chance that each forecast gave to passing a threshold."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from hubscore.formulas.arrays import Vector
from hubscore.formulas.distribution.fit_options import FitOptions
from hubscore.formulas.sample_scores import squared_error
from hubscore.keys import frames
from hubscore.keys.column_names import EVENT
from hubscore.options.arguments import as_list
from hubscore.options.score_options import ScoreOptions
from hubscore.options.table_options import TableOptions
from hubscore.options.threshold_options import ThresholdOptions
from hubscore.problems import Problem, unused
from hubscore.reading.reader import Reader
from hubscore.scoring import custom, prepare
from hubscore.scoring.chances import chance_above, middle_values
from hubscore.scoring.metrics import RATIO, Block, Metric
from hubscore.scoring.scored import Scored
from hubscore.scoring.scorer import NATURAL, Scorer, on_scale
from hubscore.scoring.spare_samples import QUANTILE_SOURCES
from hubscore.scoring.thresholds import PROBABILITY, THRESHOLD, THRESHOLD_BRIER, Thresholds
from hubscore.tables.batches import Batch, ForecastSet


def _brier(block: Block) -> Vector:
    """The Brier score (p − e)², of a block whose values are chances p and whose observations are events e."""
    return squared_error(block.values[:, 0], block.observed)


_BRIER = {
    "quantile": Metric(THRESHOLD_BRIER, "quantile", _brier, RATIO, reads=tuple(FitOptions.declared())),
    "sample": Metric(THRESHOLD_BRIER, "sample", _brier, RATIO),
}


@dataclass(frozen=True)
class ThresholdScorer(Scorer):
    """A scorer that gives the chance of passing a threshold and its Brier score, before any other metrics."""

    thresholds: Thresholds = field(kw_only=True)
    needs_observations: bool = True  # if not, forecasts without one get their chances

    @classmethod
    def for_thresholds(cls, thresholds: Thresholds, options: ScoreOptions) -> "ThresholdScorer":
        """Build the scorer of the Brier score, and of any other metrics that the options name."""
        if not isinstance(options.metrics, Mapping):
            listed = (
                options.metrics if isinstance(options.metrics, list | tuple) else as_list(options.metrics)
            )
            options = replace(options, metrics=[each for each in listed if each != THRESHOLD_BRIER])
        others = custom.requested_metrics(options.metrics) if options.metrics else []
        return cls([*_BRIER.values(), *others], options, thresholds=thresholds)

    @property
    def _of_other_metrics(self) -> Scorer:
        return Scorer([metric for metric in self.metrics if metric.name != THRESHOLD_BRIER], self.options)

    def for_types(self, present: Iterable[str]) -> Scorer:
        others = self._of_other_metrics
        suited = others.for_types(present)
        return self if suited is others else replace(self, metrics=[*_BRIER.values(), *suited.metrics])

    def score(self, checked: ForecastSet) -> dict[str, Scored]:
        results = self._of_other_metrics.score(checked)
        thresholds = self.thresholds.of_tasks(checked.keys, checked.spec)
        for batch in checked.batches:
            if batch.output_type not in _BRIER:
                continue
            batch = checked.sound(batch.take(batch.has_observation) if self.needs_observations else batch)
            if len(batch) and batch.output_type == "quantile":
                batch = on_scale(checked, batch, NATURAL, self.options.fit)
            if len(batch):
                result = results.setdefault(NATURAL.name, Scored(np.zeros(len(checked.keys), dtype=bool), {}))
                self._score_chances(result, batch, thresholds[batch.forecasts])
        return results

    def _score_chances(self, result: Scored, batch: Batch, thresholds: Vector) -> None:
        probability = chance_above(batch, thresholds, self.options.fit).probability
        columns = {THRESHOLD: thresholds, PROBABILITY: probability}
        result.done[batch.forecasts] = True
        if self.needs_observations:
            columns[EVENT] = (batch.observed > thresholds).astype(float)
            as_chances = replace(batch, values=probability[:, None], observed=columns[EVENT])
            self._score_into(result, as_chances, [_BRIER[batch.output_type]], NATURAL, {})
        for name, values in columns.items():
            result.metrics.setdefault(name, np.full(len(result.done), np.nan))[batch.forecasts] = values

    def _columns(self, metrics: Sequence[Metric]) -> list[str]:
        return [THRESHOLD, PROBABILITY, EVENT, THRESHOLD_BRIER, *super()._columns(metrics)]


def unused_population(options: ThresholdOptions) -> list[Problem]:
    """Warn if populations were given without the rate that they serve."""
    if options.population is None or options.threshold_rate is not None:
        return []
    return [unused("population", "only a threshold that is given with --threshold-rate reads it")]


def exceedance_table(
    frame: pd.DataFrame, threshold: ThresholdOptions, table: TableOptions, fit: FitOptions
) -> pd.DataFrame:
    """Tabulate a caller's chances of passing a threshold, and score them if anything was observed."""
    checked = prepare.prepare(frame, table, QUANTILE_SOURCES)
    thresholds = Thresholds.read(threshold, Reader.of(table).on(checked.spec))
    scorer = ThresholdScorer.for_thresholds(thresholds, ScoreOptions(fit=fit))
    if prepare.observed_forecasts(checked).any():
        prepare.keep_observed(checked, table.errors)
    else:
        scorer = replace(scorer, needs_observations=False)

    results = scorer.score(checked)
    if not results:
        prepare.raise_or_warn(checked)
    sizes, done = np.full(len(checked.keys), np.nan), results[NATURAL.name].done
    for batch in checked.batches:
        sizes[batch.forecasts] = batch.observed if scorer.needs_observations else middle_values(batch)
    checked.problems += thresholds.check(frames.take(checked.keys, done), checked.spec, sizes[done])
    checked.problems += unused_population(threshold)
    prepare.raise_or_warn(checked, table.errors)
    return scorer.table(checked.keys, checked.spec, results)
