"""How much observations change between their first version and their last."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hubscore.formulas.arrays import Mask
from hubscore.keys import frames, grouping
from hubscore.keys.column_names import AS_OF, OBSERVED
from hubscore.tables import periods

AGES = 8  # periods behind the newest that are followed
SETTLING_DAYS = 21  # a version this close to the last has had no time to be revised
NOTABLE = 0.05  # a change of more than this share counts
LIKELY = 0.25  # a period may still change if this share of those of its age did


def revisions(history: pd.DataFrame, targets: Sequence[str], units: Sequence[str], date: str) -> pd.DataFrame:
    """How much a value went on to change, by its age in the version that gave it.

    A value's age is the number of periods between it and the newest of its version. Its change is the last
    version's value less it, over the larger of the two in size. Versions from the last three weeks are
    left out.

    Parameters
    ----------
    history : DataFrame
        The `targets` and `units` columns, `date`, `as_of` and `observed`.
    targets, units : list of str
        The columns that name a target, and a series within it.
    date : str
        The column of the periods' dates.

    Returns
    -------
    DataFrame
        For each target and `age`: `n` values, their `median_change` in size, and the shares that rose and
        fell by over 5%, `share_up` and `share_down`.

    Examples
    --------
    >>> history = pd.DataFrame(
    ...     {"date": "2025-01-04", "as_of": ["2025-01-08", "2025-03-01"], "observed": [80, 100]}
    ... )
    >>> revisions(history, [], [], "date")
       age  n  median_change  share_up  share_down
    0    0  1            0.2       1.0         0.0
    """
    history = frames.take(history, history[OBSERVED].notna().to_numpy())
    target, first = grouping.group(history, targets)
    table = pd.DataFrame(
        {
            "target": target,
            "cell": grouping.group_numbers(history, [*targets, *units, date]),
            "day": periods.days(history, date),
            "version": periods.days(history, AS_OF),
            "value": history[OBSERVED].to_numpy(float),
        }
    )
    table = table.dropna().sort_values("version", kind="stable")
    period = table.groupby("target")["day"].rank(method="dense")
    age = period.groupby([table["target"], table["version"]]).transform("max") - period
    last = table.groupby("cell")[["version", "value"]].transform("last")
    change = (
        (last["value"] - table["value"]) / np.maximum(last["value"].abs(), table["value"].abs())
    ).fillna(0)
    changes = table.assign(
        age=age.astype(int), size=change.abs(), up=change > NOTABLE, down=change < -NOTABLE
    )
    changes = changes[(age < AGES) & (last["version"] - table["version"] >= SETTLING_DAYS)]
    found = changes.groupby(["target", "age"], as_index=False).agg(
        n=("size", "size"),
        median_change=("size", "median"),
        share_up=("up", "mean"),
        share_down=("down", "mean"),
    )
    named = frames.take(history, first[found.pop("target").to_numpy(int)], targets)
    return grouping.sort(frames.extend(named, {str(name): column for name, column in found.items()}), targets)


def unsettled(latest: pd.DataFrame, found: pd.DataFrame, targets: Sequence[str], date: str) -> Mask:
    """Which of the `latest` observations are of an age at which the `revisions` found were common."""
    day, (target, first) = pd.Series(periods.days(latest, date)), grouping.group(latest, targets)
    age = day.groupby(target).rank(method="dense", ascending=False).to_numpy() - 1
    if AS_OF in latest and day.nunique() > 1:  # a series that ended long before its version has aged since
        step = np.median(np.diff(np.unique(day)))
        age = np.fmax(age, (np.fmax.reduce(periods.days(latest, AS_OF)) - day.to_numpy()) // step - 1)
    likely = found[found["share_up"] + found["share_down"] >= LIKELY]
    oldest = np.full(len(first) + 1, -1)
    on = [name for name in targets if name in found]
    np.maximum.at(
        oldest, grouping.matching_rows(likely, frames.take(latest, first), on), likely["age"].to_numpy(int)
    )
    return np.asarray(age <= oldest[target])
