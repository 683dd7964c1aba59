"""The options that say what is scored, and on which scales."""

from dataclasses import dataclass, field

from hubscore.errors import HubscoreError
from hubscore.formulas.distribution.fit_options import FitOptions
from hubscore.formulas.scales import ClippedLogScale, Scale
from hubscore.formulas.weights import LevelWeights
from hubscore.option_field import (
    COMMA_LIST,
    NUMBER,
    RANGE,
    TEXTS,
    OptionGroup,
    option,
)
from hubscore.options.arguments import as_list
from hubscore.options.types import (
    Between,
    Metrics,
    Names,
    Scales,
)


@dataclass(frozen=True)
class ScoreOptions(OptionGroup):
    """What is scored, and on which scales. `between` and the fit's floor are on the natural scale."""

    heading = "Scores"

    scale: Scales = option(
        "natural",
        "The scale that forecast and observation are put on before scoring: natural, log or sqrt.",
        COMMA_LIST,
        "natural|log|sqrt",
        in_python="A list gives a row for each.",
    )
    scale_by_target: bool = option(
        False,
        "Use the log scale, but the natural one for a target with negative observations.",
        recorded=False,
    )
    offset: float = option(1.0, "The log scale is log(x + offset).", NUMBER, "X", recorded=True)
    fit: FitOptions = field(default_factory=FitOptions)
    level_weights: LevelWeights | None = option(
        None,
        "Weigh the levels in WIS and CRPS: center, tails, left or right.",
        TEXTS._replace(flag_type=str | None),
        "NAME",
        in_python="Or give your own weights, as a function, a mapping or a list.",
        recorded=True,
    )
    between: Between = option(
        None,
        "The CRPS counts only the thresholds in this range. Either end may be left open.",
        RANGE,
        "LOW,HIGH",
        in_python="Give a pair, with None for an open end.",
        recorded=True,
    )
    probability_floor: float = option(
        0.0,
        "The least probability that the log score credits, which keeps it finite.",
        NUMBER,
        "P",
        recorded=True,
    )
    joint_across: Names = option(
        None,
        "The columns that a sample's path runs over, for joint scores. By default, as the config says.",
        COMMA_LIST,
        "COLUMN",
    )
    metrics: Metrics = option(
        None,
        "Such as wis, crps, log_score or interval_coverage_90. The first one ranks. By default, each output "
        "type's usual ones.",
        COMMA_LIST,
        "NAME",
        flags=("--metric",),
        in_python='A mapping gives your own, as {"name": function}; see `hubscore.CustomMetric`.',
    )

    def __post_init__(self) -> None:
        if not 0 <= self.probability_floor < 1:
            raise HubscoreError(
                f"The probability floor is {self.probability_floor}. Give a small probability; "
                "4.54e-5 caps the log score at 10."
            )
        _ = self.scales

    @property
    def scales(self) -> list[Scale]:
        return [
            (ClippedLogScale if self.scale_by_target and name == "log" else Scale)(name, self.offset)
            for name in dict.fromkeys(as_list(self.scale) or ["natural"])
        ]
