"""The options of the commands that make a hub's own submissions: its baseline and its ensemble."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, TypeAlias, get_args

import pandas as pd

from hubscore.errors import HubscoreError, choose
from hubscore.formulas.ensemble.combine import Method
from hubscore.option_field import (
    DAY,
    FILE,
    FOLDER_TO_WRITE,
    PAIRS,
    SWITCH,
    TEXT,
    TEXTS,
    WHOLE_NUMBER,
    OptionGroup,
    option,
)
from hubscore.options.arguments import as_list
from hubscore.options.types import Day, Names, PathLike, Where

Span: TypeAlias = tuple[str | date, str | date]
Members: TypeAlias = Names | PathLike | pd.DataFrame
ALL = "all"


def _as_spans(written: Any) -> list[tuple[str, str]]:
    """Turn "FIRST,LAST", or lists of such texts, of pairs or of days, into a list of pairs."""
    ends = [end.strip() for item in as_list(written) for end in str(item).split(",")]
    if len(ends) % 2:
        raise HubscoreError(f"skip is {','.join(ends)}. Give the first day and the last, as FIRST,LAST.")
    return list(zip(ends[::2], ends[1::2], strict=True))


@dataclass(frozen=True)
class WritingOptions(OptionGroup):
    """Where a round's submission is written."""

    heading = "Output"

    out: PathLike | None = option(
        None,
        "Write DIR/ID/ROUND-ID.csv. The hub's own folder stands for its model-output.",
        FOLDER_TO_WRITE,
        "DIR",
    )
    overwrite: bool = option(False, "Replace a file that differs. An identical one is left as it is.", SWITCH)


@dataclass(frozen=True)
class BaselineOptions(OptionGroup):
    """How a round's flat baseline is made."""

    heading = "Baseline"

    model_id: str = option("hubscore-baseline", "The name to submit under.", TEXT, "ID")
    since: Day = option(None, "Changes before this date make no steps.", DAY, "DATE")
    skip: Span | Sequence[Span] | None = option(
        None,
        "Changes from the first of these days to the last make no steps, as in a pause in reporting.",
        TEXTS._replace(parse=_as_spans),
        "FIRST,LAST",
        in_python="Give a pair, or a list of pairs.",
    )


@dataclass(frozen=True)
class EnsembleOptions(OptionGroup):
    """How a round's ensemble is made."""

    heading = "Ensemble"

    model_id: str = option("hubscore-ensemble", "The name to submit under.", TEXT, "ID")
    method: Method = option(
        "median", "How quantiles are combined: median, mean or linear_pool.", TEXT, "METHOD"
    )
    members: Members = option(
        None,
        "Who is in it: the designated models (the default), all teams' models, those named, or those in a "
        "table of model_id and perhaps rounds.",
        FILE._replace(toml_types=(str, list)),
        "designated|all|A,B|FILE",
    )
    best: int | None = option(
        None, "On each task, take so many members with the best recent record.", WHOLE_NUMBER, "N"
    )
    where: Where = option(None, "Keep some forecasts: 'horizon>=0', 'output_type=quantile'.", PAIRS, "FILTER")
    whole_numbers: bool | None = option(
        None,
        "Round quantiles down below level 0.5 and up from it, but never a share. By default, where the "
        "config's type is integer.",
        SWITCH,
        flags=("--whole-numbers/--no-whole-numbers",),
    )
    pool_samples: bool | None = option(
        None,
        "Draw samples from the members' samples. By default, where the config requires them.",
        SWITCH,
        flags=("--pool-samples/--no-pool-samples",),
    )

    def __post_init__(self) -> None:
        choose("kind of ensemble", self.method, get_args(Method))
