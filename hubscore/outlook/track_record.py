"""How a model's earlier forecasts turned out, as far as was known at the outlook's round."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from hubscore.diagnostics.phases import PHASES, phases_of_past
from hubscore.ensembles.as_known import AsKnown
from hubscore.ensembles.known_past import Known
from hubscore.formulas.arrays import Index, Vector, divide
from hubscore.keys import grouping
from hubscore.keys.column_names import OBSERVED
from hubscore.outlook.chance_text import above_text
from hubscore.scoring.thresholds import THRESHOLD
from hubscore.tables.batches import positions_by_group
from hubscore.tables.spec import TableSpec


def phases_at_own_rounds(history: AsKnown) -> "pd.Categorical[str]":
    """Return the phase of each forecast's place, as it was known when the forecast was made."""
    codes = np.full(len(history.rounds), PHASES.index("unknown"))
    for day in np.unique(history.rounds):
        rows = history.rounds == day
        codes[rows] = phases_of_past(*history.at(day).past)[history.series[rows]]
    return pd.Categorical.from_codes(codes, pd.Index(PHASES))


def interval_record(
    quantiles: Mapping[str, Vector], observed: Vector, alike: Index, phase: Index
) -> dict[str, Vector]:
    """Say for each forecast how often the intervals held in those like it that have an observation.

    `quantiles` has the intervals' ends, such as `lower_95`. `alike` numbers the forecasts that share a target
    and a horizon, in whichever place. They must share the phase too.
    """
    group, settled = alike * len(PHASES) + phase, ~np.isnan(observed)
    columns = {"n_past": np.bincount(group, settled).astype(np.int64)[group]}
    for percent in (name.removeprefix("lower_") for name in quantiles if name.startswith("lower_")):
        lower, upper = quantiles[f"lower_{percent}"], quantiles[f"upper_{percent}"]
        held = np.bincount(group, (lower <= observed) & (observed <= upper))
        tried = np.bincount(group, settled & ~np.isnan(lower + upper))
        columns[f"held_{percent}"] = divide(held, tried, np.nan)[group]
    return columns


def observed_before(past: Known, series: Index, dates: Vector) -> Vector:
    """Return the observation that precedes each of some dates in its series, or NaN."""
    before = np.full(len(dates), np.nan)
    for date in np.unique(dates):
        rows = dates == date
        n_earlier = (past.times < date).sum(axis=1)[series[rows]]
        before[rows] = np.where(n_earlier > 0, past.values[series[rows], n_earlier - 1], np.nan)
    return before


def threshold_record(weeks: pd.DataFrame, earlier: pd.DataFrame, spec: TableSpec) -> dict[str, object]:
    """Count each place's earlier events and crossings, and list what the model gave them at each horizon.

    An event is a week above the threshold, and a crossing is the first of a run of events. `earlier` has the
    settled forecasts, in order of date.
    """
    places, date, horizon = [*spec.targets, *spec.units], str(spec.date), str(spec.horizon)
    events = earlier[earlier[OBSERVED] > earlier[THRESHOLD]]
    distinct = events.iloc[grouping.first_of_each(events, [*places, date])]
    first_of_place = grouping.matching_rows(weeks, weeks, places)
    of_event = grouping.matching_rows(distinct, weeks, places)

    said = np.full(len(weeks), "", dtype=object)
    texts = np.array([above_text(event) for event in events.to_dict("records")], dtype=object)
    week = grouping.matching_rows(events, weeks, [*places, horizon])
    for number, rows in enumerate(positions_by_group(week)):
        said[number] = ", ".join(texts[rows])
    return {
        "n_events": np.bincount(of_event, minlength=len(weeks))[first_of_place],
        "n_crossings": np.bincount(of_event[distinct["crossing"].to_numpy()], minlength=len(weeks))[
            first_of_place
        ],
        "chances_before_events": pd.array(said, dtype="string"),
    }
