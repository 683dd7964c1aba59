"""One ranking's leaderboard and scores, which all its panels share."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from hubscore.chart_data import choose, extracts
from hubscore.chart_data.standings import Standings
from hubscore.keys import grouping, spelling
from hubscore.keys.column_names import MODEL
from hubscore.ranking.leaderboard import strata_of
from hubscore.report.saved_run import SavedRun


@dataclass(frozen=True)
class Ranked:
    """One stratum. `submitted` and `settled` are its scores before and after gaps are filled or dropped."""

    source: SavedRun
    board: pd.DataFrame
    submitted: Standings | None
    settled: Standings | None

    @cached_property
    def stratum(self) -> pd.DataFrame:
        """A table of one row that names the stratum."""
        return self.board[strata_of(self.board)].head(1)

    @cached_property
    def models(self) -> list[str]:
        """In the leaderboard's order."""
        return choose.texts(self.board, MODEL)

    @cached_property
    def rivals(self) -> list[int]:
        """The places in the leaderboard of the models other than the baseline."""
        baseline = spelling.text_of(self.board["baseline"].iloc[0])
        return [i for i, model in enumerate(self.models) if model != baseline]

    @property
    def featured(self) -> int:
        """The model that is shown until the reader chooses one."""
        return self.rivals[0] if self.rivals else 0

    @cached_property
    def summary(self) -> pd.DataFrame:
        """The means of every metric, with a row for each of `models`; none if they are by budget."""
        table = choose.like(self.source.tables["summary"], self.stratum)
        return self.beside_board(table if len(table) == len(self.board) else table[[MODEL]])

    @cached_property
    def took_part(self) -> pd.DataFrame | None:
        """Models by rounds: the share of the round's tasks that have a score."""
        if (found := self.submitted) is None or found.over is None:
            return None
        grid = extracts.submitted(found.scores.names, found.scores.tasks, found.over).reindex(self.models)
        # A round without the baseline, such as one that the hub called off, is no part of the ranking.
        baseline = found.measure.baseline
        return grid if baseline is None else grid.loc[:, grid.to_numpy()[self.models.index(baseline)] > 0]

    def beside_board(self, table: pd.DataFrame) -> pd.DataFrame:
        """A table's row for each of `models`, with missing values for one that it lacks."""
        return table.reindex(grouping.matching_rows(self.board, table, [MODEL])).reset_index(drop=True)
