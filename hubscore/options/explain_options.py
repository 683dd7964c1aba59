"""The options of `explain`."""

from dataclasses import dataclass
from typing import get_args

from hubscore.errors import choose
from hubscore.option_field import FOLDER_TO_WRITE, TEXT, OptionGroup, option
from hubscore.options.types import KeepOrDrop, PathLike


@dataclass(frozen=True)
class ExplainOptions(OptionGroup):
    """What a model is set against, and on which tasks."""

    heading = "Explanation"

    against: str | None = option(
        None, "The other model. By default the hub's ensemble, or else its baseline.", TEXT, "MODEL"
    )
    target: str | None = option(None, "By default, the one with the most shared tasks.", TEXT, "TARGET")
    scale: str | None = option(
        None, "By default log, or natural for a target with negative observations.", TEXT, "log|natural|sqrt"
    )
    totals: KeepOrDrop = option(
        "drop", "Keep or drop a place or group that is the sum of the others.", TEXT, "keep|drop"
    )
    hindcasts: KeepOrDrop = option(
        "drop", "Keep or drop forecasts with a negative horizon.", TEXT, "keep|drop"
    )
    out: PathLike | None = option(
        None, "A folder for gap.csv, the gap on each task that the words rest on.", FOLDER_TO_WRITE, "DIR"
    )

    def __post_init__(self) -> None:
        choose("way to treat totals", self.totals, get_args(KeepOrDrop))
        choose("way to treat hindcasts", self.hindcasts, get_args(KeepOrDrop))
