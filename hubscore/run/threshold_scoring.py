"""What a threshold adds to a run: its scorer, and the checks that need all the forecasts."""

from dataclasses import replace

from hubscore.keys import frames
from hubscore.options.run_options import RunOptions
from hubscore.problems import Problem, unused
from hubscore.reading.sources import Inputs
from hubscore.run.forecast_index import ForecastIndex
from hubscore.run.score_chunk import OBSERVED_NUMBER
from hubscore.scoring.exceedance import ThresholdScorer, unused_population
from hubscore.scoring.scorer import NATURAL
from hubscore.scoring.spare_samples import QUANTILE_SOURCES
from hubscore.scoring.thresholds import Thresholds
from hubscore.tables import standardize


def scorer_for(inputs: Inputs, options: RunOptions) -> ThresholdScorer:
    """Read the run's thresholds, and build their scorer, which has only the natural scale."""
    thresholds = Thresholds.read(options.threshold, inputs.main_hub.reader)
    return ThresholdScorer.for_thresholds(thresholds, replace(options.score, scale="natural"))


def remarks(index: ForecastIndex, options: RunOptions) -> list[Problem]:
    """Check the thresholds of the forecasts that are to be ranked, and warn of the options that go unread.

    This waits for the whole index, since a total or a round that is then dropped needs no threshold.
    """
    notes = unused_population(options.threshold)
    if not isinstance(index.scorer, ThresholdScorer) or not len(index.table):
        return notes
    if [scale.name for scale in options.score.scales] != [NATURAL.name]:
        notes.append(unused("scale", "the chance of passing a threshold is the same on every scale"))
    rows = index.observed & ~index.faulty & standardize.output_types_of(index.table).isin(QUANTILE_SOURCES)
    if rows.any():
        keys, observed = frames.take(index.table, rows, index.spec.tasks), index.table[OBSERVED_NUMBER]
        notes += index.scorer.thresholds.check(keys, index.spec, observed.to_numpy()[rows])
    return notes
