"""What a command wants of the forecast index."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum, auto

from hubscore.options.run_options import AdditionOptions
from hubscore.options.table_options import FilterOptions
from hubscore.scoring.scorer import Scorer


class Purpose(Enum):
    """The command that an index is built for, which decides what the index keeps."""

    VALIDATE = auto()  # nothing is scored, and submissions are held to all that the config requires
    EVALUATE = auto()
    ALLOCATE = auto()  # each forecast's observation and middle value are kept
    PLAN = auto()  # as ALLOCATE, but without observations, so that any round may be the latest
    DASHBOARD = auto()  # tasks are listed even if they are not scored, and the filters may leave nothing

    @property
    def ranks_or_plans(self) -> bool:
        return self is Purpose.EVALUATE or self.allocates

    @property
    def allocates(self) -> bool:
        return self in (Purpose.ALLOCATE, Purpose.PLAN)


@dataclass(frozen=True)
class IndexRequest:
    """Which forecasts to index, how to score them, and what for."""

    purpose: Purpose
    scorer: Scorer | None = None  # None only for VALIDATE
    filters: FilterOptions = field(default_factory=FilterOptions)
    additions: AdditionOptions = field(default_factory=AdditionOptions)
    shared_over: Sequence[str] = ()  # for an allocation, the columns that its budget is shared over
    explains: bool = False  # whether the models are to be explained, which takes all their quantiles
    preset_drops_totals: bool = False  # if so, the preset's own note names the totals that were dropped
