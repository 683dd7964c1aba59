"""The forecast index: all that a run keeps of its forecasts once their values are scored and dropped."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from hubscore import problems
from hubscore.checks import across_forecasts
from hubscore.errors import HubscoreError, ValidationError, counted
from hubscore.formulas.arrays import Array, Mask
from hubscore.keys import frames, spelling
from hubscore.keys.column_names import MODEL
from hubscore.observations import no_match, suspect
from hubscore.problems import Problem
from hubscore.ranking.baselines import FLAT_BASELINE
from hubscore.reading.sources import RunSources
from hubscore.run.score_chunk import FAULTY, HAS_OBSERVATION, IDS, ROWS, WIDEST_HELD, ChunkJob
from hubscore.scoring import prepare
from hubscore.scoring.scored import Scored
from hubscore.scoring.scorer import Assembled, Scorer
from hubscore.tables import filters
from hubscore.tables.spec import TableSpec
from hubscore.tables.totals import NO_TOTALS, Totals


class Survey(NamedTuple):
    """What all of a run's observations show, whatever its filters."""

    totals: Totals = NO_TOTALS
    negative_targets: Sequence[Mapping[str, str]] = ()  # each by its keys; one with none stands for all

    def of_negative_targets(self, table: pd.DataFrame) -> Mask:
        """Mark the rows whose target has a negative observation."""
        marked = np.zeros(len(table), dtype=bool)
        for target in self.negative_targets:
            marked |= filters.passing(table, filters.parse(target))
        return marked


@dataclass(frozen=True)
class ForecastIndex:
    """A row for each forecast, its scores, and what went wrong. `build_index` makes it."""

    table: pd.DataFrame  # each forecast's keys, its file and line, and the columns that `score_chunk` lists
    scores: Mapping[str, Scored]  # by scale, in the order of `table`; only scales that have a score
    spec: TableSpec
    problems: Sequence[Problem]
    sources: RunSources
    job: ChunkJob  # how the files were read, should they have to be read again
    seen: Mapping[str, set[str]]  # the models, rounds and filtered columns' values, before any filter
    row_counts: Counter[str]  # rows of the files, as `ScoredChunk` counts them
    submitted_tasks: pd.DataFrame  # for the dashboard, those of any output type that passed the filters
    survey: Survey = field(default_factory=Survey)

    @property
    def scorer(self) -> Scorer:
        assert self.job.scorer is not None, "an index that only validates has no scorer"
        return self.job.scorer

    @property
    def models(self) -> set[str]:
        """Every model that was met, even if the filters left none of its forecasts."""
        return self.seen[MODEL]

    @property
    def faulty(self) -> Mask:
        """The forecasts that were set aside."""
        return self._marked(FAULTY)

    @property
    def observed(self) -> Mask:
        """The forecasts that have an observation, faulty or not."""
        return self._marked(HAS_OBSERVATION)

    @property
    def unobserved(self) -> Mask:
        """The sound forecasts that have no observation."""
        return ~self.faulty & ~self.observed

    @property
    def held(self) -> Array:
        """Whether each forecast's widest interval holds its observation, as `suspect` codes that.

        The flat baseline does not count: it is made from the observations, so it follows wrong ones too.
        """
        ignored = self.faulty | spelling.labels(self.table[MODEL]).equals(FLAT_BASELINE)
        return np.where(ignored, suspect.NOT_COUNTED, self.table[WIDEST_HELD].to_numpy())

    def _marked(self, column: str) -> Mask:
        if column not in self.table:  # an empty index has no columns
            return np.zeros(len(self.table), dtype=bool)
        return self.table[column].to_numpy() == 1

    def filtered(self, kept: Mask) -> "ForecastIndex":
        """Keep some forecasts, and count the rows of the others as filtered out."""
        scores = {
            scale: Scored(done[kept], {name: values[kept] for name, values in metrics.items()})
            for scale, (done, metrics) in self.scores.items()
        }
        rows_gone = Counter(filtered_out=int(self.table[ROWS].to_numpy()[~kept].sum()))
        return replace(
            self, table=frames.take(self.table, kept), scores=scores, row_counts=self.row_counts + rows_gone
        )

    def account_for_rows(self, scored: Mask, unobserved: Mask) -> dict[str, int]:
        """Count every row that was read once, by what became of it."""
        sizes = self.table[ROWS].to_numpy()
        return {
            "read": self.row_counts["read"],
            "scored": int(sizes[scored].sum()),
            "filtered_out": self.row_counts["filtered_out"],
            "no_observation": int(sizes[unobserved].sum()),
            "set_aside": self.row_counts["set_aside"] + int(sizes[~scored & ~unobserved].sum()),
        }

    def require_scores(self) -> None:
        """Raise the likeliest reason if no forecast was scored."""
        if self.scores:
            return
        if self.unobserved.any() and not self.observed.any():
            if self.sources.observations is None:
                raise HubscoreError("No forecast has an observation. Give them with --observations FILE.")
            no_match.require_match(self.sources.observations, self.table, self.observed, self.spec)
        raise nothing_usable(self.problems)

    def unobserved_problems(self) -> list[Problem]:
        """Say how many sound forecasts have no observation, if any."""
        return prepare.unobserved_problem(self.table, self.spec, self.unobserved, self.observed)

    def pop_score_table(self) -> Assembled:
        """Move the scores into a table with a row for each scale and scored forecast.

        Each metric leaves `scores` as it enters the table, so that none is held twice. Call this once.
        """
        self.require_scores()
        keys, spec = self.table, self.spec
        if self.scorer.rests_on_levels:
            keys, spec = across_forecasts.with_unusual_levels(keys, spec, spelling.labels(keys[IDS]))
        table, used, faults = self.scorer.assemble(keys, spec, self.scores, self.faulty)
        return Assembled(table, used, [*self.unobserved_problems(), *faults])


def scores_without(scores: Mapping[str, Scored], faulty: Mask) -> dict[str, Scored]:
    """Mark the faulty forecasts as unscored, and drop any scale that is left with no score."""
    sound = {scale: Scored(done & ~faulty, metrics) for scale, (done, metrics) in scores.items()}
    return {scale: scored for scale, scored in sound.items() if scored.done.any()}


def nothing_usable(faults: Sequence[Problem]) -> ValidationError:
    """Make the error of a run that has no forecast left. It quotes the commonest of the gravest problems."""
    table = problems.table_of(problems.commonest_first(faults))
    message = f"No forecast can be used. {''.join(table['message'][:1])}"
    if len(table) > 1:
        message += f" ({counted(len(table) - 1, 'more problem')}; `hubscore validate` lists them.)"
    return ValidationError(message, table)
