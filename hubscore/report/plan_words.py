"""What the page and the terminal both say of a plan: which decision comes first, and what it leaves over."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from hubscore.chart_data import choose
from hubscore.keys import frames, grouping
from hubscore.keys.column_names import BUDGET
from hubscore.tables import periods, standardize
from hubscore.tables.spec import TableSpec


def first_decision(own: pd.DataFrame, tasks: Sequence[str], spec: TableSpec) -> pd.DataFrame:
    """Of one model's latest round, the target with the most rows, at the first horizon that lies ahead."""
    if spec.round and spec.round in tasks:
        own = choose.like(own, grouping.sort(own, [spec.round])[[spec.round]].tail(1))
    target = grouping.group_numbers(own, [name for name in spec.targets if name in tasks])
    own = frames.take(own, target == np.bincount(target).argmax())
    if spec.round and spec.date and {spec.round, spec.date} <= set(tasks):
        later = periods.days(own, spec.date) > periods.days(own, spec.round)
        own = frames.take(own, later) if later.any() else own
    if spec.horizon in tasks:
        steps = pd.Series(standardize.numbers(own[spec.horizon]))
        if (kept := steps == (steps[steps > 0].min() if (steps > 0).any() else steps.max())).any():
            own = frames.take(own, kept.to_numpy())
    return own[[*tasks, BUDGET]].head(1)


def amount(x: float) -> str:
    return f"{x:,.1f}" if 1 <= abs(x) < 1e9 else f"{round(x, 4) + 0:.2g}"


def chance(p: float) -> str:
    """Never 0% for what can happen, nor 100%."""
    return "<1%" if 0 < p < 0.01 else ">99%" if p > 0.99 else f"{p:.0%}"


def remainder(decision: pd.DataFrame) -> Iterator[str]:
    """Why one model's amounts do not add up to the budget, if they do not."""
    if (reserve := decision["reserve"].iloc[0]) > 0:
        yield f"{amount(reserve)} of the budget is kept in reserve: more would cost more than it saves."
    if not np.isclose(decision["allocation"].sum() + np.nan_to_num(reserve), float(decision[BUDGET].iloc[0])):
        yield "The amounts do not add up to the budget, as each unit counts against it by its weight."
