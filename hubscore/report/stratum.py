"""One ranking's leaderboard and scores, which all its panels share."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from hubscore.chart_data import choose, extracts
from hubscore.chart_data.standings import Standings
from hubscore.errors import counted, listing
from hubscore.keys import grouping, spelling
from hubscore.keys.column_names import MODEL
from hubscore.ranking.leaderboard import strata_of
from hubscore.report.saved_run import SavedRun, day, values_of


@dataclass(frozen=True)
class RankedStratum:
    """One stratum's leaderboard and scores.

    `submitted` has the scores before the missing policy fills or drops gaps, and `settled` those after.
    """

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
        """The models, in the leaderboard's order."""
        return choose.texts(self.board, MODEL)

    @cached_property
    def rivals(self) -> list[int]:
        """The positions in the leaderboard of the models other than the baseline."""
        baseline = spelling.text_of(self.board["baseline"].iloc[0])
        return [i for i, model in enumerate(self.models) if model != baseline]

    @property
    def featured(self) -> int:
        """The position of the model that is shown until the reader chooses one."""
        return self.rivals[0] if self.rivals else 0

    @cached_property
    def summary(self) -> pd.DataFrame:
        """The mean of every metric for each of `models`. It has no metrics if the means are by budget."""
        table = choose.rows_like(self.source.tables["summary"], self.stratum)
        return self.beside_board(table if len(table) == len(self.board) else table[[MODEL]])

    @cached_property
    def took_part(self) -> pd.DataFrame | None:
        """The share of each round's tasks for which a model has a score, as models × rounds."""
        submitted = self.submitted
        if submitted is None or submitted.over is None:
            return None
        scores, baseline = submitted.scores, submitted.measure.baseline
        shares = extracts.submitted(scores.keys, scores.tasks, submitted.over).reindex(self.models)
        if baseline is None:
            return shares
        # A round without the baseline, such as one that the hub called off, is no part of the ranking.
        return shares.loc[:, shares.to_numpy()[self.models.index(baseline)] > 0]

    @cached_property
    def rounds(self) -> list[str]:
        """The rounds that every section counts: those of the baseline, or with none, all that were scored."""
        return [] if self.took_part is None else list(self.took_part.columns)

    @property
    def rounds_note(self) -> str:
        """Sentences on the rounds that were scored but are not counted; blank if there are none."""
        if self.submitted is None or self.settled is None:
            return ""
        sentences, over = [], self.submitted.over
        if extra := [name for name in values_of(self.submitted.scores.keys, over) if name not in self.rounds]:
            sentences.append(
                f"The count of {counted(len(self.rounds), 'round')} leaves out {len(extra)} in which the "
                f"baseline has no score: {listing(map(day, extra), 4)}."
            )
        n_left = len(set(values_of(self.settled.scores.keys, over)) & set(self.rounds))
        if n_left < len(self.rounds):
            sentences.append(
                f"The rule on missing forecasts leaves tasks in {n_left} of the {len(self.rounds)} rounds."
            )
        return " ".join(sentences)

    def beside_board(self, table: pd.DataFrame) -> pd.DataFrame:
        """Put a table's rows in the order of `models`, with missing values for a model that it lacks."""
        return table.reindex(grouping.matching_rows(self.board, table, [MODEL])).reset_index(drop=True)
