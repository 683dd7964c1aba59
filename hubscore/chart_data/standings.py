"""One stratum's scores as the small tables that plots are drawn from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from hubscore.chart_data import choose
from hubscore.formulas.arrays import Array
from hubscore.formulas.ratios import pairwise_differences, pairwise_ratios
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.column_names import MODEL
from hubscore.options.ranking_options import SummaryOptions, TestOptions
from hubscore.options.types import RankBy
from hubscore.ranking import formatting
from hubscore.ranking.leaderboard import leaderboard
from hubscore.ranking.missing import apply_missing_policy
from hubscore.ranking.rank_scores import rank_scores
from hubscore.ranking.score_table import ScoreTable
from hubscore.ranking.summary import Cells, summarize, task_matrix
from hubscore.scoring.metrics import DIFFERENCE, RATIO, comparison
from hubscore.tables.spec import TableSpec

MEAN = "mean"
_USUAL_TEST, _USUAL_RULES = TestOptions(), SummaryOptions()


class Measure(NamedTuple):
    """What a plot's numbers are: a metric's means, or its ratios to or differences from a baseline's."""

    metric: str
    baseline: str | None = None
    declared: str | None = None  # how the table says that the metric is compared
    rank_by: RankBy = SummaryOptions.rank_by  # the relative score that ratios are

    @property
    def compared_by(self) -> str:
        """By ratio or by difference; blank for a metric that is no score."""
        return comparison(self.metric, None) if self.declared is None else self.declared

    @property
    def kind(self) -> str:
        """Whether the numbers are means, ratios or differences."""
        return self.compared_by if self.baseline is not None and self.compared_by else MEAN

    @property
    def neutral(self) -> float:
        """Where the baseline lies on the axis: 1 for ratios, and else 0."""
        return 1.0 if self.kind == RATIO else 0.0

    @property
    def nominal(self) -> float | None:
        """The share of observations that an interval should cover; None for any other metric."""
        percent = self.metric.removeprefix("interval_coverage_")
        return spelling.number_of(percent) / 100 if percent != self.metric else None

    def nominal_of(self, values: Array) -> float | None:
        """Return the `nominal` share if these values are shares too. Another tool's may be in percent."""
        return None if (values > 1).any() else self.nominal

    def __str__(self) -> str:
        name = formatting.metric(self.metric)
        if self.nominal is not None:
            return f"Coverage of the {100 * self.nominal:g}% interval"
        if self.kind == MEAN:
            return f"Mean {name}"
        if self.kind == DIFFERENCE:
            return f"Mean {name} less that of {self.baseline}"
        kind = "" if self.rank_by == "collective" else f": the {self.rank_by} score"
        return f"{formatting.capital(name)} relative to {self.baseline}{kind}"


def measure_of(board: pd.DataFrame) -> Measure:
    """Say what the numbers of one stratum's leaderboard are."""
    baseline = spelling.text_of(board["baseline"].iloc[0]) if board["relative"].notna().any() else ""
    declared = spelling.text_of(board["compared_by"].iloc[0]) if "compared_by" in board else None
    return Measure(str(board["metric"].iloc[0]), baseline or None, declared)


def measure_of_tests(tests: pd.DataFrame, baseline: str | None) -> Measure:
    """Say what the rows of `compare` for one metric hold."""
    by_difference = "difference" in tests and tests["difference"].notna().any()
    return Measure(
        spelling.text_of(tests["metric"].iloc[0]), baseline, DIFFERENCE if by_difference else RATIO
    )


@dataclass(frozen=True)
class Standings:
    """One stratum's scores, and the tables that charts of one metric are drawn from."""

    scores: ScoreTable
    metric: str
    over: str | None  # the round column; without one, nothing is tested
    rules: SummaryOptions = _USUAL_RULES  # `scores` have only the models that its min_share keeps

    @property
    def measure(self) -> Measure:
        """What the numbers are."""
        code = self.scores.baselines[self.scores.stratum[0]]
        baseline = self.scores.model.labels[code] if code >= 0 else None
        return Measure(self.metric, baseline, comparison(self.metric, self.scores.spec), self.rules.rank_by)

    @property
    def spec(self) -> TableSpec:
        """The roles of the columns that tell this stratum's tasks apart."""
        return TableSpec.of(self.scores.tasks, known=self.scores.spec)

    def without_baseline(self) -> "Standings":
        """Return the same scores, with the baseline as a model like any other."""
        return replace(self, scores=replace(self.scores, baselines=np.full_like(self.scores.baselines, -1)))

    def summary(self, by: Sequence[str] = ()) -> pd.DataFrame:
        """Return each model's mean of the metric, and its relative scores if it has any."""
        return summarize(
            self.scores.only(self.metric),
            by,
            missing=self.rules.missing,
            zeros=self.rules.zeros,
            relative=self.measure.kind != MEAN,
        )

    @cached_property
    def compared(self) -> ScoreTable:
        """The scores, with the tasks that some models lack dropped or filled in as the rules say."""
        return apply_missing_policy(self.scores, self.rules.missing)

    @cached_property
    def models(self) -> list[str]:
        """The models in the leaderboard's order, and then any that lack its metric.

        A metric such as coverage cannot rank, so a score beside it does.
        """
        ranking_metric = self.metric
        for name in (self.metric, *self.scores.metrics):
            if comparison(name, self.scores.spec) and not np.isnan(self.scores.metrics[name]).all():
                ranking_metric = name
                break
        on_board = choose.texts(replace(self, metric=ranking_metric, over=None).board(), MODEL)
        return list(dict.fromkeys([*on_board, *choose.distinct(self.scores.keys, MODEL)]))

    def board(self, test: TestOptions = _USUAL_TEST) -> pd.DataFrame:
        """Return the leaderboard, with intervals if there are rounds and a baseline."""
        tested = None if self.over is None else replace(test, over=self.over)
        options = replace(self.rules, min_share=0)
        return rank_scores(self.scores.only(self.metric), options, tested, [self.metric]).leaderboard

    def means(self) -> pd.DataFrame:
        """Return a leaderboard of mean scores, each on the model's own tasks."""
        summary = summarize(self.scores.only(self.metric), missing=self.rules.missing, relative=False)
        if self.rules.missing == "shared":  # a share is then of the tasks that any model has
            summary = self.without_baseline().summary()
        return leaderboard(summary, None, [self.metric], spec=self.scores.spec)

    def by(self, column: str, models: Sequence[str]) -> pd.DataFrame:
        """Return the `measure` in each group of a column, as models × groups."""
        values, _ = self.by_with_shares(column, models)
        return values

    def by_with_shares(self, column: str, models: Sequence[str]) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Return the table of `by`, and one of each model's share of each group's tasks."""
        cells, rank_by = Cells(self.compared, [column]), self.rules.rank_by
        if self.measure.kind == MEAN:
            values = cells.plain_mean(self.metric)
        elif self.measure.kind == DIFFERENCE or rank_by == "collective":
            values = cells.collective(self.metric)
        else:
            values = cells.relative(self.metric, self.rules.zeros, [rank_by])[f"rel_{self.metric}_{rank_by}"]
        shares = cells.shares()
        keys = frames.take(self.compared.keys, cells.first)
        return choose.wide(keys, column, values, models), choose.wide(keys, column, shares, models)

    def pairs(self, models: Sequence[str]) -> pd.DataFrame:
        """Set each row's model against each column's, on the tasks that the two share."""
        scores = self.compared
        matrix, _, model_rows = task_matrix(scores, self.metric, np.arange(len(scores)))
        names = [scores.model.labels[code] for code in scores.model.codes[model_rows]]
        if self.measure.compared_by == RATIO:
            margins, _ = pairwise_ratios(matrix)
        else:
            margins = pairwise_differences(matrix)
        return pd.DataFrame(margins, names, names).reindex(index=list(models), columns=list(models))


def in_order_of(board: pd.DataFrame, summary: pd.DataFrame) -> pd.DataFrame:
    """Put one stratum of a summary in its leaderboard's order, and add the column `minor`."""
    rows = grouping.matching_rows(board, summary, [MODEL])
    return frames.take(summary, rows).assign(minor=board["minor"].to_numpy())


def _estimates(tests: pd.DataFrame, measure: Measure) -> pd.Series:
    return tests["difference" if measure.compared_by == DIFFERENCE else "ratio"]


def board_of_tests(tests: pd.DataFrame) -> pd.DataFrame:
    """Lay out the rows of `compare` against one model as a leaderboard, with a row for that model too."""
    against = spelling.text_of(tests["against"].iloc[0])
    measure = measure_of_tests(tests, against)
    board = pd.DataFrame(
        {
            MODEL: [*choose.texts(tests, MODEL), against],
            "relative": [*_estimates(tests, measure), measure.neutral],
            "lower": [*tests["lower"], np.nan],
            "upper": [*tests["upper"], np.nan],
        }
    )
    board = board.assign(
        metric=measure.metric, baseline=against, compared_by=measure.compared_by, minor=False
    )
    return board.sort_values("relative", kind="stable", ignore_index=True)


def pairs_of_tests(tests: pd.DataFrame) -> pd.DataFrame:
    """Lay out the rows of `compare` as models × opponents, with those that win most often first."""
    measure = measure_of_tests(tests, None)
    grid = choose.wide(tests, "against", _estimates(tests, measure), choose.distinct(tests, MODEL))
    wins = (grid < formatting.neutral_value(measure.compared_by)).sum(axis=1)
    order = wins.sort_values(ascending=False, kind="stable").index
    return grid.loc[order].iloc[:, np.argsort(order.get_indexer(grid.columns), kind="stable")]
