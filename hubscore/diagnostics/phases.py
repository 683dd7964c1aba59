"""Whether the epidemic was rising, flat or falling when a round's forecasts were made."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from hubscore.ensembles.known_past import KnownPast
from hubscore.formulas.arrays import Matrix, Vector
from hubscore.keys import frames, grouping
from hubscore.keys.column_names import AS_OF, OBSERVED
from hubscore.observations.match_columns import ObservationSet
from hubscore.ranking.score_table import ScoreTable
from hubscore.tables import periods
from hubscore.tables.spec import TableSpec

PHASE = "phase"
PHASES = ("rising", "flat", "falling", "unknown")
RISING, FALLING = 1.25, 0.8  # the last two periods over the two before
_PERIODS = 4  # that a phase rests on
_LONGEST_STEP = 1.5  # times the usual step between dates, before a period counts as missing


def phases(history: pd.DataFrame, series: Sequence[str], date: str, rounds: pd.DataFrame) -> pd.DataFrame:
    """Return the phase of each series in each round, from what was known before the round.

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
    (round_column,) = rounds.columns
    series_number, first_of_series = grouping.group(history, series)
    day, values = periods.days(history, date), history[OBSERVED].to_numpy(float)
    published = periods.days(history, AS_OF) if AS_OF in history else np.full(len(day), -np.inf)
    days, period = np.unique(day, return_inverse=True)
    oldest_first = np.argsort(published, kind="stable")
    by_round = []
    for round_day in periods.days(rounds, round_column):
        rows = oldest_first[(published[oldest_first] < round_day) & (day[oldest_first] < round_day)]
        known = np.full((len(first_of_series), len(days)), np.nan)  # series × periods
        known[series_number[rows], period[rows]] = values[rows]  # a later version overwrites an earlier one
        by_round.append(_classify(known, days))
    table = frames.take(history, np.tile(first_of_series, len(rounds)), series)
    table[round_column] = rounds[round_column].array.repeat(len(first_of_series))
    codes = np.concatenate([np.zeros(0, dtype=int), *by_round])
    return table.assign(**{PHASE: pd.Categorical.from_codes(codes, pd.Index(PHASES))})


def phases_of_forecasts(
    keys: pd.DataFrame, spec: TableSpec, observed: Vector, observations: ObservationSet | None
) -> "pd.Categorical[str]":
    """Return each forecast's phase, from every version of some observations, or else from its `observed`."""
    series, date, round_column = [*spec.targets, *spec.units], str(spec.date), str(spec.round)
    if observations is None:
        history = frames.extend(keys[[*series, date]], {OBSERVED: observed})
        history = frames.take(history, ~np.isnan(observed + periods.days(keys, date)))
        rounds = frames.take(keys, grouping.first_of_each(keys, [round_column]), [round_column])
        return phase_of(keys, phases(history, series, date, rounds))

    past, day = KnownPast(observations, keys, spec), periods.days(keys, round_column)
    final, codes = past.before(np.inf), np.full(len(keys), PHASES.index("unknown"))
    for round_day in np.unique(day[~np.isnan(day)]):
        times, values = past.before(round_day) if past.versioned.any() else final
        of_series = phases_of_past(np.where(times < round_day, times, np.nan), values)
        codes[day == round_day] = of_series[past.series[day == round_day]]
    return pd.Categorical.from_codes(codes, pd.Index(PHASES))


def phases_of_past(times: Matrix, values: Matrix) -> Vector:
    """Return each series' place in `PHASES`. Both are series × observations; a time of NaN is not known."""
    is_known = ~np.isnan(times)
    days, period = np.unique(times[is_known], return_inverse=True)
    known = np.full((len(times), len(days)), np.nan)  # series × periods
    known[np.nonzero(is_known)[0], period] = values[is_known]
    return _classify(known, days)


def _classify(known: Matrix, days: Vector) -> Vector:
    """Return each series' place in `PHASES`, by its last four values. `known` is series × periods."""
    if len(days) < _PERIODS:
        return np.full(len(known), PHASES.index("unknown"))
    last_known = np.argsort(~np.isnan(known), axis=1, kind="stable")[:, -_PERIODS:]
    values = np.take_along_axis(known, last_known, axis=1)
    before, after = values[:, :2].sum(axis=1), values[:, 2:].sum(axis=1)
    # Series may fall on different weekdays, so each has its own step: the shortest between its known days.
    known_days = np.where(np.isnan(known), np.nan, days)
    steps = known_days[:, 1:] - np.fmax.accumulate(known_days, axis=1)[:, :-1]
    usual_step = np.fmin.reduce(steps, axis=1)
    in_a_row = ~np.isnan(before + after) & (
        np.diff(days[last_known]).max(axis=1) <= _LONGEST_STEP * usual_step
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        growth = after / before
    choices = [PHASES.index(name) for name in ("unknown", "rising", "falling")]
    return np.select([~in_a_row, growth > RISING, growth < FALLING], choices, PHASES.index("flat"))


def phase_of(rows: pd.DataFrame, table: pd.DataFrame) -> "pd.Categorical[str]":
    """Look up each row's phase in a table of `phases`."""
    codes = np.append(pd.Index(PHASES).get_indexer(pd.Index(table[PHASE])), PHASES.index("unknown"))
    match = grouping.matching_rows(rows, table, [name for name in table.columns if name != PHASE])
    return pd.Categorical.from_codes(codes[match], pd.Index(PHASES))


def with_phase(scores: ScoreTable, table: pd.DataFrame) -> ScoreTable:
    """Add the `phases` of a table to some scores, as a column to summarise by, unless they have one."""
    key_columns = [name for name in table.columns if name != PHASE]
    if PHASE in scores.keys or not set(key_columns) <= set(scores.keys.columns):
        return scores
    spec = replace(scores.spec, carried=(*scores.spec.carried, PHASE))
    return replace(scores, spec=spec, keys=frames.extend(scores.keys, {PHASE: phase_of(scores.keys, table)}))
