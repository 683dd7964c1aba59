"""From a run's scores to its summaries, tests and leaderboard."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from hubscore.keys.column_names import resolve
from hubscore.options.groups import RunOptions
from hubscore.ranking import missing, summary
from hubscore.ranking.baselines import chooser, require_models
from hubscore.ranking.ranks import rank_models
from hubscore.ranking.score_table import ScoreTable, columns_by
from hubscore.run.forecast_index import ForecastIndex


class Ranking:
    """The steps that `evaluate` and `allocate` share. `over` ends as the round column that the tests used."""

    def __init__(self, options: RunOptions) -> None:
        self.options, self.test, self.over = options.summary, options.test, options.test.over

    def score_table(self, table: pd.DataFrame, hub: ForecastIndex, others: Sequence[str] = ()) -> ScoreTable:
        """The scores of the models that have enough tasks. `others` may be the baseline too."""
        given = require_models(self.options.baseline, {*hub.models, *others})
        scores = ScoreTable.from_frame(
            table, replace(hub.spec, declared=True), chooser(given), problems=hub.problems
        )
        return missing.keep_models(scores, self.options.min_share)

    def summary(self, scores: ScoreTable, by: Sequence[str] = ()) -> pd.DataFrame:
        """Mean scores, and relative ones if any stratum has a baseline."""
        relative = bool((scores.baselines >= 0).any())
        return summary.summarize(
            scores, by, missing=self.options.missing, zeros=self.options.zeros, relative=relative
        )

    def summaries(self, scores: ScoreTable) -> dict[str, pd.DataFrame]:
        """The overall summary, and one for each column of `by`."""
        tables = {"summary": self.summary(scores)}
        for name in resolve(self.options.by, scores.names.columns):
            tables[f"summary_by_{name}"] = self.summary(scores, columns_by(scores, name))
        return tables

    def verdict(
        self, scores: ScoreTable, overall: pd.DataFrame, asked: Sequence[str], hub: ForecastIndex
    ) -> dict[str, pd.DataFrame]:
        """The leaderboard, and the tests of each stratum's ranking metric and of the scores `asked` for."""
        self.over = scores.round_column(self.test.over)
        settled = missing.apply_missing_policy(scores, self.options.missing)
        board, tests = rank_models(settled, overall, asked, self.over, self.test, self.options.rank_by)
        return {"comparisons": tests, "leaderboard": board}
