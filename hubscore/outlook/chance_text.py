"""Chances as an official reads them. None is ever written as 0% or 100%."""

import math
from collections.abc import Mapping
from typing import Any

from hubscore.keys.column_names import TYPE

TAIL_MARK = "*"
_NEARLY_CERTAIN, _NEARLY_IMPOSSIBLE = 0.995, 0.0005


def chance_text(chance: float, in_tail: bool = False, *, of_samples: bool = False) -> str:
    """Write a chance as a percentage, with a mark if it rests on a tail; blank if missing.

    >>> [chance_text(chance) for chance in (0, 0.0012, 0.0096, 0.43)], chance_text(1, in_tail=True)
    (['<0.1%', '0.1%', '1%', '43%'], '>99%*')
    """
    if math.isnan(chance):
        return ""
    if of_samples and chance == 0:  # none of perhaps a hundred samples, which says no more than this
        text = "<1%"
    elif chance < _NEARLY_IMPOSSIBLE:
        text = "<0.1%"
    elif chance < 0.0095:
        text = f"{chance:.1%}"
    else:
        text = f"{chance:.0%}" if chance < _NEARLY_CERTAIN else ">99%"
    return text + TAIL_MARK * bool(in_tail)


def rise_text(row: Mapping[Any, Any]) -> str:
    """Write a row's chance of being above the last observation."""
    return chance_text(row["chance_of_rise"], row["rise_in_tail"], of_samples=row[TYPE] == "sample")


def above_text(row: Mapping[Any, Any]) -> str:
    """Write a row's chance of being above the threshold; blank without one."""
    if "chance_above" not in row:
        return ""
    return chance_text(row["chance_above"], row["above_in_tail"], of_samples=row[TYPE] == "sample")


def bounds_text(lower: float, upper: float, in_tail: bool = False) -> str:
    """Write the bounds on a chance.

    >>> bounds_text(0.2, 0.35), bounds_text(0.62, 1), bounds_text(1e-5, 0.002), bounds_text(0.3, 0.301)
    ('20% to 35%', '62% or more', '0.2% or less', '30%')
    """
    least, most = chance_text(lower), chance_text(upper)
    if least == most or upper < _NEARLY_IMPOSSIBLE:
        text = most
    elif upper >= _NEARLY_CERTAIN:
        text = f"{least} or more"
    else:
        text = f"{most} or less" if lower < _NEARLY_IMPOSSIBLE else f"{least} to {most}"
    return text + TAIL_MARK * bool(in_tail)
