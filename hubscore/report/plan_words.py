"""What the page and the terminal both say of a plan: which decision comes first, and what it leaves over."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from hubscore.chart_data import choose
from hubscore.keys import frames, grouping
from hubscore.keys.column_names import BUDGET
from hubscore.tables import periods, standardize
from hubscore.tables.spec import TableSpec


def first_decision(plan: pd.DataFrame, tasks: Sequence[str], spec: TableSpec) -> pd.DataFrame:
    """Return a row that names the decision to show first, of one model's plan.

    It is in the latest round, for the target with the most rows, at the first horizon that lies ahead.
    """
    if spec.round and spec.round in tasks:
        latest_round = grouping.sort(plan, [spec.round])[[spec.round]].tail(1)
        plan = choose.rows_like(plan, latest_round)
    targets = grouping.group_numbers(plan, [name for name in spec.targets if name in tasks])
    plan = frames.take(plan, targets == np.bincount(targets).argmax())
    if spec.round and spec.date and {spec.round, spec.date} <= set(tasks):
        is_ahead = periods.days(plan, spec.date) > periods.days(plan, spec.round)
        if is_ahead.any():
            plan = frames.take(plan, is_ahead)
    if spec.horizon in tasks:
        horizons = pd.Series(standardize.numbers(plan[spec.horizon]))
        ahead = horizons[horizons > 0]
        is_nearest = horizons == (ahead.min() if len(ahead) else horizons.max())
        if is_nearest.any():
            plan = frames.take(plan, is_nearest.to_numpy())
    return plan[[*tasks, BUDGET]].head(1)


def amount(value: float) -> str:
    """Write an amount to one decimal, or to two digits if it is very small or very large."""
    if 1 <= abs(value) < 1e9:
        return f"{value:,.1f}"
    return f"{round(value, 4) + 0:.2g}"  # adding 0 turns -0.0 into 0.0


def chance(probability: float) -> str:
    """Write a probability as a percentage, never as 100%, nor as 0% for what can happen."""
    if 0 < probability < 0.01:
        return "<1%"
    return ">99%" if probability > 0.99 else f"{probability:.0%}"


def remainder(decision: pd.DataFrame) -> Iterator[str]:
    """Yield sentences that say why one model's amounts do not add up to the budget, if they do not."""
    reserve, budget = decision["reserve"].iloc[0], float(decision[BUDGET].iloc[0])
    if reserve > 0:
        yield f"{amount(reserve)} of the budget is kept in reserve: more would cost more than it saves."
    if not np.isclose(decision["allocation"].sum() + np.nan_to_num(reserve), budget):
        yield "The amounts do not add up to the budget, as each unit counts against it by its weight."
