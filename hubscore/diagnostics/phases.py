"""Whether the epidemic was rising, flat or falling when a round's forecasts were made."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from hubscore.formulas.arrays import Matrix, Vector
from hubscore.keys import frames, grouping
from hubscore.keys.column_names import AS_OF, OBSERVED
from hubscore.ranking.score_table import ScoreTable
from hubscore.tables import periods

PHASE = "phase"
PHASES = ("rising", "flat", "falling", "unknown")
RISING, FALLING = 1.25, 0.8
_PERIODS = 4
_GAP = 1.5  # of the usual step between dates; months differ by less


def phases(history: pd.DataFrame, series: Sequence[str], date: str, rounds: pd.DataFrame) -> pd.DataFrame:
    """The phase of each series in each round, from what was known before the round.

    The sum of the last two periods over that of the two before is rising above 1.25, falling below 0.8, and
    else flat, as is 0/0. It is unknown without four periods in a row. To group scores by what happened after
    the round would reward dishonest forecasts.

    Parameters
    ----------
    history : DataFrame
        The `series` columns, `date` and `observed`; and `as_of` if it holds several versions.
    series : list of str
        The columns that name a series, such as the target and the location.
    date : str
        The column of the periods' dates.
    rounds : DataFrame
        One column, with the date of each round.

    Returns
    -------
    DataFrame
        The `series` columns, the round and `phase`.

    Examples
    --------
    >>> weeks = ["2025-01-04", "2025-01-11", "2025-01-18", "2025-01-25", "2025-02-01"]
    >>> history = pd.DataFrame({"date": weeks, "observed": [4, 4, 5, 6, 0]})
    >>> phases(history, [], "date", pd.DataFrame({"round": weeks[-2:]}))["phase"].tolist()
    ['unknown', 'rising']
    """
    (over,) = rounds.columns
    number, first = grouping.group(history, series)
    day, values = periods.days(history, date), history[OBSERVED].to_numpy(float)
    published = periods.days(history, AS_OF) if AS_OF in history else np.full(len(day), -np.inf)
    days, column = np.unique(day, return_inverse=True)
    order = np.argsort(published, kind="stable")
    found = []
    for start in periods.days(rounds, over):
        rows = order[(published[order] < start) & (day[order] < start)]
        known = np.full((len(first), len(days)), np.nan)
        known[number[rows], column[rows]] = values[rows]  # a later version overwrites an earlier one
        found.append(_classify(known, days))
    table = frames.take(history, np.tile(first, len(rounds)), series)
    table[over] = rounds[over].array.repeat(len(first))
    codes = np.concatenate([np.zeros(0, dtype=int), *found])
    return table.assign(**{PHASE: pd.Categorical.from_codes(codes, pd.Index(PHASES))})


def _classify(known: Matrix, days: Vector) -> Vector:
    """Each row's place in `PHASES`, by its last four values."""
    if len(days) < _PERIODS:
        return np.full(len(known), PHASES.index("unknown"))
    last = np.argsort(~np.isnan(known), axis=1, kind="stable")[:, -_PERIODS:]
    values = np.take_along_axis(known, last, axis=1)
    before, after = values[:, :2].sum(axis=1), values[:, 2:].sum(axis=1)
    # Series may fall on different weekdays, so each has its own step.
    dated = np.where(np.isnan(known), np.nan, days)
    steps = dated[:, 1:] - np.fmax.accumulate(dated, axis=1)[:, :-1]
    usual = np.fmin.reduce(steps, axis=1)
    whole = ~np.isnan(before + after) & (np.diff(days[last]).max(axis=1) <= _GAP * usual)
    with np.errstate(divide="ignore", invalid="ignore"):
        growth = after / before
    choices = [PHASES.index(name) for name in ("unknown", "rising", "falling")]
    return np.select([~whole, growth > RISING, growth < FALLING], choices, PHASES.index("flat"))


def with_phase(scores: ScoreTable, table: pd.DataFrame) -> ScoreTable:
    """Scores that can be summarised by the `phases` in a table, unless they have a column of that name."""
    on = [name for name in table.columns if name != PHASE]
    if PHASE in scores.names or not set(on) <= set(scores.names.columns):
        return scores
    codes = np.append(pd.Index(PHASES).get_indexer(pd.Index(table[PHASE])), PHASES.index("unknown"))
    column = pd.Categorical.from_codes(
        codes[grouping.matching_rows(scores.names, table, on)], pd.Index(PHASES)
    )
    spec = replace(scores.spec, carried=(*scores.spec.carried, PHASE))
    return replace(scores, spec=spec, names=frames.extend(scores.names, {PHASE: column}))
