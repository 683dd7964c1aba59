"""A sentence about a leaderboard, and the few readings of a leaderboard that all such sentences share."""

from collections.abc import Collection
from dataclasses import dataclass

import pandas as pd

from hubscore.keys import spelling
from hubscore.keys.column_names import MODEL


@dataclass(frozen=True)
class Statement:
    """Something that a leaderboard shows. As a string it is the text, followed by the remedy."""

    text: str = ""  # for any reader; blank if there is nothing to say
    remedy: str = ""  # the option to try, for whoever runs the job

    def __str__(self) -> str:
        return f"{self.text} {self.remedy}" if self.remedy else self.text


NOTHING = Statement()


def ranked_rows(board: pd.DataFrame) -> pd.DataFrame:
    return board[board["rank"].notna()]


def models_of(rows: pd.DataFrame) -> list[str]:
    return [spelling.text_of(name) for name in rows[MODEL]]


def baseline_of(board: pd.DataFrame) -> str:
    """Name the baseline of one stratum's leaderboard; blank if it has none."""
    return spelling.text_of(board["baseline"].iloc[0]) if len(board) else ""


def without(rows: pd.DataFrame, models: Collection[str]) -> pd.DataFrame:
    return rows[~spelling.labels(rows[MODEL]).isin(models)]


def rivals_of(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the rows other than the baseline's."""
    return without(rows, [baseline_of(rows)])
