"""What the batch job keeps of a hub: the forecast index, with a row for each forecast, and the problems."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from hubscore import problems
from hubscore.checks import across_forecasts
from hubscore.errors import HubscoreError, ValidationError, counted
from hubscore.formulas.arrays import Mask
from hubscore.io.cloud_path import AnyPath
from hubscore.keys import frames, spelling
from hubscore.keys.column_names import MODEL
from hubscore.observations import misuse
from hubscore.observations.match_columns import ObservationSet
from hubscore.problems import Problem
from hubscore.reading.find_files import FoundFiles, InputFile
from hubscore.run.score_chunk import FAULTY, HAS_OBSERVATION, IDS, ROWS, ChunkJob, score_column
from hubscore.scoring import prepare
from hubscore.scoring.scored import Scored
from hubscore.scoring.scorer import NATURAL
from hubscore.tables.spec import TableSpec


@dataclass
class ForecastIndex:
    """What is kept of a hub: the *index*, with a row for each forecast, and what went wrong."""

    job: ChunkJob
    found: FoundFiles
    truth_sources: list[InputFile]
    index: pd.DataFrame
    spec: TableSpec
    seen: dict[str, set[str]]  # the models, rounds and filtered columns' values, before any filter
    problems: list[Problem]
    rows: Counter[str]
    tasks: pd.DataFrame = field(default_factory=pd.DataFrame)  # on request, all that passed the filters
    newcomers: list[str] = field(default_factory=list)  # the models that came beside a hub
    used: Mask = field(default_factory=lambda: np.zeros(0, bool))  # after `scores`, the forecasts behind them

    @property
    def hub(self) -> AnyPath | None:
        return self.found.hub

    @property
    def truth(self) -> ObservationSet | None:
        return self.job.truth

    def flag(self, column: str) -> Mask:
        return self.index[column].to_numpy() == 1 if column in self.index else np.zeros(len(self.index), bool)

    @property
    def models(self) -> set[str]:
        return self.seen[MODEL]

    @property
    def task_ids(self) -> list[str]:
        return list(self.spec.tasks)

    @property
    def observed(self) -> Mask:
        return self.flag(HAS_OBSERVATION)

    @property
    def unobserved(self) -> Mask:
        return ~self.flag(FAULTY) & ~self.observed

    def scored(self) -> dict[str, Scored]:
        assert self.job.scorer is not None
        found = {}
        for scale in dict.fromkeys(scale.name for scale in [*self.job.scorer.scales, NATURAL]):
            if (done := self.flag(prefix := score_column(scale)) & ~self.flag(FAULTY)).any():
                own = [name for name in self.index.columns if name.startswith(prefix) and name != prefix]
                found[scale] = Scored(
                    done, {name.removeprefix(prefix): self.index[name].to_numpy() for name in own}
                )
        return found

    def account(self, scored: Mask, unobserved: Mask) -> dict[str, int]:
        """Every row that was read, counted once."""
        rows = self.index[ROWS].to_numpy()
        return {
            "read": self.rows["read"],
            "scored": int(rows[scored].sum()),
            "filtered_out": self.rows["filtered_out"],
            "no_observation": int(rows[unobserved].sum()),
            "set_aside": self.rows["set_aside"] + int(rows[~scored & ~unobserved].sum()),
        }

    def require_scores(self) -> None:
        if self.scored():
            return
        if self.unobserved.any() and not self.observed.any():
            if self.job.truth is None:
                raise HubscoreError("No forecast has an observation. Give them with --observations FILE.")
            misuse.require_match(self.job.truth, self.index, self.observed, self.spec)
        raise nothing_usable(self.problems)

    def scores(self) -> pd.DataFrame:
        """The score table. Its columns leave the index, so this is for one call."""
        assert self.job.scorer is not None
        self.require_scores()
        self.problems += prepare.unobserved_problem(self.index, self.spec, self.unobserved, self.observed)
        scored = self.scored()
        moved = {score_column(scale, name) for scale, own in scored.items() for name in own.metrics}
        kept = {name: column for name, column in frames.columns_of(self.index).items() if name not in moved}
        self.index = frames.frame(kept, len(self.index))
        names, spec = self.index, self.spec
        if self.job.scorer.rests_on_levels:
            names, spec = across_forecasts.with_unusual_levels(names, spec, spelling.labels(names[IDS]))
        table, self.used, faults = self.job.scorer.assemble(names, spec, scored, self.flag(FAULTY))
        self.problems += faults
        if table is None:
            raise nothing_usable(self.problems)
        self.spec = replace(self.spec, metrics=self.job.scorer.own_metrics)
        return table

    @property
    def input_paths(self) -> list[Path]:
        paths = (source.path for source in [*self.found.sources, *self.truth_sources] if source.frame is None)
        return [path for path in paths if isinstance(path, Path)]


def nothing_usable(found: Sequence[Problem]) -> ValidationError:
    table = problems.table_of(found)
    others = f" ({counted(len(table) - 1, 'more problem')}; `hubscore validate` lists them.)"
    more = others if len(table) > 1 else ""
    return ValidationError(f"No forecast can be used. {''.join(table['message'][:1])}{more}", table)
