"""The options that say how scores are pooled, tested and ranked."""

from dataclasses import dataclass
from typing import get_args

from hubscore.errors import HubscoreError, choose
from hubscore.option_field import (
    COMMA_LIST,
    NUMBER,
    TEXT,
    TEXTS,
    OptionGroup,
    option,
)
from hubscore.options.arguments import require_whole
from hubscore.options.types import (
    Missing,
    Names,
    Preset,
    RankBy,
    Rounds,
    Test,
    Zeros,
)


@dataclass(frozen=True)
class PresetOptions(OptionGroup):
    """Which set of rules a run follows, where the user has not chosen."""

    heading = "Preset"

    name: Preset | None = option(
        None,
        "Rules for the scale, the ranking and what is left out: recommended, cdc, hubverse or respicast. "
        "An option given beside it wins.",
        TEXT,
        "NAME",
        name="preset",
    )
    given: frozenset[str] = option(frozenset(), "The options that the user has chosen.", recorded=False)

    def __post_init__(self) -> None:
        if self.name is not None:
            choose("preset", self.name, get_args(Preset))


@dataclass(frozen=True)
class SummaryOptions(OptionGroup):
    """How scores are pooled and ranked."""

    heading = "Ranking"

    baseline: Names = option(
        None,
        "The model to compare with. Of several, each target takes the first that it has. 'auto' is the model "
        "named like a baseline, which a run takes by default.",
        TEXTS,
        "MODEL",
    )
    by: Names = option(None, "Further columns to summarise by.", COMMA_LIST, "COLUMN")
    min_share: float = option(
        0.0,
        "Leave out the models that have less than this share of the baseline's tasks.",
        NUMBER,
        "SHARE",
        recorded=True,
    )
    missing: Missing = option(
        "shared",
        "Where a model skipped tasks: compare on the rest (shared), keep only the tasks that all have "
        "(complete), or fill in the baseline's score (baseline) or the worst (worst).",
        TEXT,
        "RULE",
        recorded=True,
    )
    zeros: Zeros = option(
        "drop",
        "Whether to drop or keep tasks that score 0, in arithmetic and geometric means.",
        TEXT,
        "drop|keep",
        recorded=True,
    )
    rank_by: RankBy = option(
        "collective",
        "The relative score that ranks: collective, pairwise, geometric or arithmetic.",
        TEXT,
        "KIND",
        recorded=True,
    )
    pool_budgets: bool = option(False, "Average allocation scores over their budgets.")

    def __post_init__(self) -> None:
        choose("way to treat missing forecasts", self.missing, get_args(Missing))
        choose("way to treat scores of 0", self.zeros, get_args(Zeros))
        choose("relative score to rank by", self.rank_by, get_args(RankBy))
        if self.min_share is None or not 0 <= self.min_share <= 1:
            raise HubscoreError(f"min_share is {self.min_share}. Give a share from 0 to 1, such as 0.75.")


@dataclass(frozen=True)
class TestOptions(OptionGroup):
    """How a difference between two models is tested."""

    __test__ = False  # pytest would take it for a class of tests, by its name
    heading = "Ranking"

    method: Test = option(
        "ar1",
        "The test behind the intervals: ar1, cosine or hln. The last two suit only scores whose size is "
        "steady from round to round.",
        TEXT,
        "ar1|cosine|hln",
        name="test",
        recorded=True,
    )
    rounds: Rounds = option(
        "pooled",
        "Test the total score (pooled), or who wins a typical round (equal).",
        TEXT,
        "pooled|equal",
        recorded=True,
    )
    over: str | None = option(None, "The column of rounds, if it is not found.", TEXT, "COLUMN")
    persistence: float | None = option(
        None,
        "For ar1: how alike neighbouring rounds are, from 0 to under 1. By default it is estimated.",
        NUMBER,
        "X",
    )
    horizon: int | None = option(None, "For hln: the number of rounds that a forecast spans.")
    confidence: float = option(0.95, "The confidence of the intervals.")

    def __post_init__(self) -> None:
        choose("way to weigh rounds", self.rounds, get_args(Rounds))
        choose("test", self.method, get_args(Test))
        require_whole("horizon", self.horizon, 1, "Give the number of rounds that a forecast spans.")
        if not 0 < self.confidence < 1:
            raise HubscoreError(f"confidence is {self.confidence}. Give a probability, such as 0.95.")
        if self.persistence is not None and not 0 <= self.persistence < 1:
            raise HubscoreError(f"persistence is {self.persistence}. Give a number from 0 to under 1.")
