"""From a run's scores to its summaries, tests and leaderboard."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from hubscore.aggregate import compare, leaderboard, missing, summary
from hubscore.aggregate.baselines import chooser, require_models
from hubscore.aggregate.score_table import ScoreTable, columns_by
from hubscore.evaluation.collect import Collected
from hubscore.options import RunOptions
from hubscore.tables.columns import resolve
from hubscore.tables.problems import INFO, Problem


class Ranking:
    def __init__(self, options: RunOptions) -> None:
        self.options, self.test, self.over = options.summary, options.test, options.test.over

    def score_table(self, table: pd.DataFrame, hub: Collected, others: Sequence[str] = ()) -> ScoreTable:
        given = require_models(self.options.baseline, {*hub.models, *others})
        scores = ScoreTable.from_frame(
            table, replace(hub.spec, declared=True), chooser(given), problems=hub.problems
        )
        return missing.keep_models(scores, self.options.min_share)

    def summary(self, scores: ScoreTable, by: Sequence[str] = ()) -> pd.DataFrame:
        relative = bool((scores.baselines >= 0).any())
        return summary.summarize(
            scores, by, missing=self.options.missing, zeros=self.options.zeros, relative=relative
        )

    def summaries(self, scores: ScoreTable) -> dict[str, pd.DataFrame]:
        tables = {"summary": self.summary(scores)}
        for name in resolve(self.options.by, scores.names):
            tables[f"summary_by_{name}"] = self.summary(scores, columns_by(scores, name))
        return tables

    def verdict(
        self, scores: ScoreTable, overall: pd.DataFrame, asked: Sequence[str], hub: Collected
    ) -> dict[str, pd.DataFrame]:
        """The leaderboard, and the tests of each stratum's ranking metric and of the scores `asked` for."""
        self.over = over = scores.round_column(self.test.over)
        tests = compare.no_comparisons(scores)
        if over is None:
            message = "Models were not tested, as no column is known to hold the round. Name it with --over."
            hub.problems.append(Problem(INFO, "no_round_column", message))
        elif (scores.baselines >= 0).any():
            tests = compare.compare_strata(
                missing.apply_missing_policy(scores, self.options.missing),
                asked,
                over,
                self.test,
                everyone=False,
            )
        return {"comparisons": tests, "leaderboard": leaderboard.leaderboard(overall, tests, asked)}
