"""Which one of a hub's rounds a caller means."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from hubscore.config.hub_config import HubConfig
from hubscore.errors import HubscoreError, suggestion
from hubscore.keys.dates import ISO_DATE
from hubscore.keys.spelling import text_of
from hubscore.options.types import Day


def choose_round(round_id: Day, config: HubConfig | None, submitted: Callable[[], Sequence[str]]) -> str:
    """Return the round that is named, or else the latest that has a submission.

    A round that the config lists may be named before anyone has submitted to it. `submitted` gives the
    rounds that have a submission, first to last, and is called only if they are needed.
    """
    listed = config.rounds if config else ()
    if round_id is None:
        # A file that is named for no round of the config's does not make the latest one.
        rounds = [name for name in submitted() if name in listed] or submitted()
        if not rounds:
            raise HubscoreError("No round has a submission yet. Name a round with --round-id.")
        return rounds[-1]
    name = text_of(round_id)
    if name not in listed and name not in submitted():  # some hubs list only the round that is open
        known = [*listed, *submitted()]
        raise HubscoreError(f"The hub has no round {name!r}. {_nearest_round(name, known)}")
    return name


def _nearest_round(name: str, rounds: Sequence[str]) -> str:
    """Write a sentence that offers the round nearest in time, or else in spelling."""
    days = pd.to_datetime([name, *rounds], format="%Y-%m-%d", errors="coerce")
    if rounds and ISO_DATE.fullmatch(name) and not days.hasnans:
        place = int(np.abs(days[1:] - days[0]).argmin())
        return f"The nearest is {rounds[place]}."
    return suggestion(name, rounds)
