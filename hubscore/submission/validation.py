"""What a validation found."""

from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

from hubscore.problems import ERROR


class Validation(NamedTuple):
    """The outcome of a validation. Its counts are of submissions, and leave out metadata and target data."""

    files: int
    rows: int
    forecasts: int
    has_config: bool
    problems: pd.DataFrame
    places: Mapping[str, str] = {}  # the path of each file that the problems name
    also_checked: tuple[str, ...] = ()

    @property
    def valid(self) -> bool:
        return not (self.problems["severity"] == ERROR).any()
