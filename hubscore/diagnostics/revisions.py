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
    """Measure how much a value went on to change, by its age in the version that gave it.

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
    larger = np.maximum(last["value"].abs(), table["value"].abs())
    change = ((last["value"] - table["value"]) / larger).fillna(0)
    changes = table.assign(
        age=age.astype(int), size=change.abs(), up=change > NOTABLE, down=change < -NOTABLE
    )
    changes = changes[(age < AGES) & (last["version"] - table["version"] >= SETTLING_DAYS)]
    by_age = changes.groupby(["target", "age"], as_index=False).agg(
        n=("size", "size"),
        median_change=("size", "median"),
        share_up=("up", "mean"),
        share_down=("down", "mean"),
    )
    keys = frames.take(history, first[by_age.pop("target").to_numpy(int)], targets)
    return grouping.sort(frames.extend(keys, {str(name): column for name, column in by_age.items()}), targets)


def unsettled(latest: pd.DataFrame, by_age: pd.DataFrame, targets: Sequence[str], date: str) -> Mask:
    """Mark the `latest` observations that are young enough to change, going by a table of `revisions`."""
    day = pd.Series(periods.days(latest, date))
    target, first = grouping.group(latest, targets)
    age = day.groupby(target).rank(method="dense", ascending=False).to_numpy() - 1
    if AS_OF in latest and day.nunique() > 1:  # a series that ended long before its version has aged since
        step = np.median(np.diff(np.unique(day)))
        newest_version = np.fmax.reduce(periods.days(latest, AS_OF))
        age = np.fmax(age, (newest_version - day.to_numpy()) // step - 1)
    often_revised = by_age[by_age["share_up"] + by_age["share_down"] >= LIKELY]
    key_columns = [name for name in targets if name in by_age]
    revised_target = grouping.matching_rows(often_revised, frames.take(latest, first), key_columns)
    oldest_revised = np.full(len(first) + 1, -1)  # for each target; the last takes those that `latest` lacks
    np.maximum.at(oldest_revised, revised_target, often_revised["age"].to_numpy(int))
    return np.asarray(age <= oldest_revised[target])
