"""One stratum's scores as the small tables that plots are drawn from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from hubscore.chart_data import choose
from hubscore.formulas.ratios import pairwise_differences, pairwise_ratios
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.codes import first_rows
from hubscore.keys.column_names import MODEL
from hubscore.options.groups import SummaryOptions, TestOptions
from hubscore.options.types import RankBy
from hubscore.ranking import formatting
from hubscore.ranking.leaderboard import leaderboard
from hubscore.ranking.ranks import rank_models
from hubscore.ranking.score_table import ScoreTable
from hubscore.ranking.summary import Cells, summarize, task_matrix
from hubscore.scoring.metrics import DIFFERENCE, RATIO, comparison
from hubscore.tables.spec import TableSpec

MEAN = "mean"
_USUAL_TEST = TestOptions()


class Measure(NamedTuple):
    """What a plot's numbers are: a metric's means, or its ratios to or differences from a baseline's."""

    metric: str
    baseline: str | None = None
    declared: str | None = None  # how the table says that the metric is compared

    @property
    def compared_by(self) -> str:
        """By ratio or by difference; blank for a metric that is no score."""
        return comparison(self.metric, None) if self.declared is None else self.declared

    @property
    def kind(self) -> str:
        return MEAN if self.baseline is None else self.compared_by or MEAN

    @property
    def neutral(self) -> float:
        return float(self.kind == RATIO)

    def __str__(self) -> str:
        name = formatting.metric(self.metric)
        if self.kind == MEAN:
            return f"Mean {name}"
        if self.kind == DIFFERENCE:
            return f"Mean {name} less that of {self.baseline}"
        return f"{formatting.capital(name)} relative to {self.baseline}"


def measure_of(board: pd.DataFrame) -> Measure:
    baseline = spelling.text_of(board["baseline"].iloc[0]) if board["relative"].notna().any() else ""
    declared = spelling.text_of(board["compared_by"].iloc[0]) if "compared_by" in board else None
    return Measure(str(board["metric"].iloc[0]), baseline or None, declared)


def measure_of_tests(tests: pd.DataFrame, baseline: str | None) -> Measure:
    """What the rows of `compare` for one metric hold."""
    signed = "difference" in tests and tests["difference"].notna().any()
    return Measure(spelling.text_of(tests["metric"].iloc[0]), baseline, DIFFERENCE if signed else RATIO)


@dataclass(frozen=True)
class Standings:
    """`scores` holds one stratum."""

    scores: ScoreTable
    metric: str
    over: str | None

    @property
    def measure(self) -> Measure:
        baseline = self.scores.baselines[self.scores.stratum[0]]
        name = self.scores.model.labels[baseline] if baseline >= 0 else None
        return Measure(self.metric, name, comparison(self.metric, self.scores.spec))

    @property
    def spec(self) -> TableSpec:
        """The roles of the columns that tell this stratum's tasks apart."""
        return TableSpec.of(self.scores.tasks, known=self.scores.spec)

    def without_baseline(self) -> "Standings":
        return replace(self, scores=replace(self.scores, baselines=np.full_like(self.scores.baselines, -1)))

    def summary(self, by: Sequence[str] = ()) -> pd.DataFrame:
        return summarize(self.scores.only(self.metric), by, relative=self.measure.kind != MEAN)

    @cached_property
    def models(self) -> list[str]:
        """In the leaderboard's order. A metric such as coverage cannot rank, so a score beside it does."""
        scores = [name for name in (self.metric, *self.scores.metrics) if comparison(name, self.scores.spec)]
        metric = scores[0] if scores else self.metric
        return choose.texts(Standings(self.scores, metric, None).board(), MODEL)

    def board(
        self, test: TestOptions = _USUAL_TEST, rank_by: RankBy = SummaryOptions.rank_by
    ) -> pd.DataFrame:
        """The leaderboard, with intervals if there are rounds and a baseline."""
        scores = self.scores.only(self.metric)
        return rank_models(scores, self.summary(), [self.metric], self.over, test, rank_by)[0]

    def means(self) -> pd.DataFrame:
        """A leaderboard of mean scores, each on the model's own tasks."""
        return leaderboard(self.without_baseline().summary(), None, [self.metric], spec=self.scores.spec)

    def by(self, column: str, models: Sequence[str]) -> pd.DataFrame:
        """Models by the values of a column: the `measure` in each group."""
        return self.by_with_shares(column, models)[0]

    def by_with_shares(self, column: str, models: Sequence[str]) -> tuple[pd.DataFrame, pd.DataFrame]:
        """`by`, and each model's share of each group's tasks."""
        cells = Cells(self.scores, [column])
        values = cells.plain_mean(self.metric) if self.measure.kind == MEAN else cells.collective(self.metric)
        names, shares = (
            frames.take(self.scores.names, cells.first),
            self.scores.share(cells.group)[cells.first],
        )
        return choose.wide(names, column, values, models), choose.wide(names, column, shares, models)

    def pairs(self, models: Sequence[str]) -> pd.DataFrame:
        """Each row's model against each column's, on the tasks that the two share."""
        matrix, column = task_matrix(self.scores, self.metric, np.arange(len(self.scores)))
        names = [self.scores.model.labels[code] for code in self.scores.model.codes[first_rows(column)]]
        cells = (
            pairwise_ratios(matrix)[0] if self.measure.compared_by == RATIO else pairwise_differences(matrix)
        )
        return pd.DataFrame(cells, names, names).reindex(index=list(models), columns=list(models))


def in_order_of(board: pd.DataFrame, summary: pd.DataFrame) -> pd.DataFrame:
    """One stratum of a summary in its leaderboard's order, with `minor`."""
    return frames.take(summary, grouping.matching_rows(board, summary, [MODEL])).assign(
        minor=board["minor"].to_numpy()
    )


def board_of_tests(tests: pd.DataFrame) -> pd.DataFrame:
    """The rows of `compare` against one model, with the columns of a leaderboard."""
    metric, against, how = measure_of_tests(tests, spelling.text_of(tests["against"].iloc[0]))
    signed = how == DIFFERENCE
    board = pd.DataFrame(
        {
            MODEL: [*choose.texts(tests, MODEL), against],
            "relative": [*tests["difference" if signed else "ratio"], float(not signed)],
            **{name: [*tests[name], np.nan] for name in ("lower", "upper")},
        }
    )
    board = board.assign(metric=metric, baseline=against, compared_by=how, minor=False)
    return board.sort_values("relative", kind="stable", ignore_index=True)


def pairs_of_tests(tests: pd.DataFrame) -> pd.DataFrame:
    """The rows of `compare` as models by opponents, with those that win most often first."""
    signed = measure_of_tests(tests, None).compared_by == DIFFERENCE
    values = tests["difference" if signed else "ratio"]
    grid = choose.wide(tests, "against", values, choose.distinct(tests, MODEL))
    order = (grid < float(not signed)).sum(axis=1).sort_values(ascending=False, kind="stable").index
    return grid.loc[order].iloc[:, np.argsort(order.get_indexer(grid.columns), kind="stable")]
