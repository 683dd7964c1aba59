"""The options of `hubscore outlook`."""

from dataclasses import dataclass

from hubscore.option_field import PAIRS, TEXT, OptionGroup, option
from hubscore.options.round_option import RoundOption
from hubscore.options.threshold_options import ThresholdOptions
from hubscore.options.types import Where


@dataclass(frozen=True)
class OutlookOptions(OptionGroup):
    """Whose forecasts an outlook gives, and for what."""

    heading = "Which forecasts"

    model: str | None = option(None, "Whose forecasts to give. By default, the hub's ensemble.", TEXT, "ID")
    where: Where = option(
        None,
        "Keep some places, targets or horizons: 'location=Ohio', 'horizon<=2'. The record of the intervals "
        "still draws on every place.",
        PAIRS,
        "FILTER",
    )
    round: RoundOption = RoundOption()  # noqa: RUF009
    thresholds: ThresholdOptions = ThresholdOptions()  # noqa: RUF009
