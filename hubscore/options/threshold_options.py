"""The options that set a threshold, which `exceedance`, `evaluate` and `outlook` share."""

from dataclasses import dataclass

import numpy as np

from hubscore.errors import HubscoreError
from hubscore.option_field import FILE, NUMBER, NUMBER_OR_FILE, OptionGroup, option
from hubscore.options.types import ByUnit


@dataclass(frozen=True)
class ThresholdOptions(OptionGroup):
    """The level whose passing matters."""

    heading = "Threshold"

    threshold: ByUnit | None = option(
        None,
        "The level whose passing matters: a number, or a table of thresholds by location or other tasks.",
        NUMBER_OR_FILE,
        "X|FILE",
        in_python="It may be a mapping or a Series by place.",
    )
    threshold_rate: float | None = option(
        None, "The threshold as a rate per 100,000 people. It needs the population.", NUMBER, "X"
    )
    population: ByUnit | None = option(
        None,
        "A table of location and population, which turns the threshold's rate into counts.",
        FILE._replace(toml_types=NUMBER_OR_FILE.toml_types),
        "FILE",
    )

    def __post_init__(self) -> None:
        rate = self.threshold_rate
        if rate is None:
            return
        if self.threshold is not None:
            raise HubscoreError("--threshold and --threshold-rate both set the threshold. Give one.")
        if isinstance(rate, bool) or not (isinstance(rate, int | float | np.number) and 0 <= rate < np.inf):
            raise HubscoreError("threshold_rate must be one number that is not negative, such as 5.")
        if self.population is None:
            raise HubscoreError(
                "A rate per 100,000 needs each place's population. Give a table of location and population "
                "with --population (population=)."
            )

    @property
    def given(self) -> bool:
        """Whether there is a threshold, in either form."""
        return self.threshold is not None or self.threshold_rate is not None
