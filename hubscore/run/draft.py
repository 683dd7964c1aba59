"""A run's result while it is being put together."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from hubscore.observations.suspect import suspect_observations
from hubscore.options.run_options import RunOptions
from hubscore.problems import Problem
from hubscore.ranking.baselines import baseline_chooser, require_models
from hubscore.ranking.rank_scores import RankedScores
from hubscore.ranking.score_columns import pooled_targets
from hubscore.ranking.score_table import ScoreTable
from hubscore.reading.sources import RunSources
from hubscore.report.extras import ReportExtras
from hubscore.run.forecast_index import ForecastIndex
from hubscore.tables.spec import TableSpec


@dataclass
class Draft:
    """What a run has produced so far. It holds nothing of the forecast index that is large."""

    options: RunOptions
    spec: TableSpec
    sources: RunSources
    models: set[str]
    problems: list[Problem]
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    row_counts: dict[str, int] = field(default_factory=dict)
    # For run.json: what the run settled on, such as its metrics, and its command's own options.
    settled: dict[str, object] = field(default_factory=dict)
    ranks: bool = True  # if not, the rules of scoring and ranking do not apply, and are not recorded

    @classmethod
    def of(cls, index: ForecastIndex, options: RunOptions) -> "Draft":
        """Start a result with the problems of an index, and any doubt of its observations."""
        doubts = suspect_observations(index.table, index.spec, index.held)
        return cls(
            options=options,
            spec=index.spec,
            sources=index.sources,
            models=index.models,
            problems=[*doubts, *index.problems],
        )

    def report_extras(self, index: ForecastIndex) -> ReportExtras:
        """Take from the index the little that the report needs."""
        return ReportExtras(
            index.table,
            self.spec,
            self.sources,
            self.options,
            sound=~index.faulty,
            observed=index.observed,
            seen=index.seen,
            models=self.models,
            totals=index.survey.totals,
            problems=self.problems,
        )

    def score_table(self, table: pd.DataFrame, benchmarks: Sequence[str] = ()) -> ScoreTable:
        """Make scores ready to rank. The baseline may be one of the `benchmarks` as well as a model."""
        baselines = require_models(self.options.summary.baseline, {*self.models, *benchmarks})
        self.problems += pooled_targets(table, self.spec)
        spec = replace(self.spec, declared=True)
        return ScoreTable.from_frame(table, spec, baseline_chooser(baselines), problems=self.problems)

    def add_summaries(self, summary: pd.DataFrame, summaries_by: dict[str, pd.DataFrame]) -> None:
        self.tables["summary"] = summary
        self.tables |= {f"summary_by_{column}": table for column, table in summaries_by.items()}

    def add_leaderboard(self, ranked: RankedScores) -> None:
        """Add the leaderboard and its tests, and record the column of rounds that the tests used."""
        self.tables |= {"comparisons": ranked.comparisons, "leaderboard": ranked.leaderboard}
        self.settled["over"] = ranked.round_column
