"""The option that every command about one round has."""

from dataclasses import dataclass

from hubscore.option_field import DAY, OptionGroup, option
from hubscore.options.types import Day


@dataclass(frozen=True)
class RoundOption(OptionGroup):
    """Which round a command is about."""

    heading = "Round"

    round_id: Day = option(
        None, "The round's date or name. By default, the latest that has a submission.", DAY, "ROUND"
    )
