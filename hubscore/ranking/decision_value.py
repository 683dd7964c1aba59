"""What acting on each model's chances would have saved, against acting on the baseline's."""

import numpy as np
import pandas as pd

from hubscore import problems
from hubscore.errors import HubscoreError
from hubscore.formulas.arrays import Mask, Matrix, Vector, divide
from hubscore.keys import frames, grouping
from hubscore.keys.column_names import EVENT, MODEL
from hubscore.options.arguments import as_list, as_numbers
from hubscore.options.table_options import TableOptions
from hubscore.options.types import Names, Numbers
from hubscore.ranking.baselines import AUTO
from hubscore.ranking.score_columns import score_spec
from hubscore.ranking.score_table import ScoreTable, columns_by
from hubscore.scoring.thresholds import PROBABILITY

COST_RATIO = "cost_ratio"


def require_chances(frame: pd.DataFrame) -> None:
    """Raise unless a table has the columns of chances and of their outcomes."""
    if PROBABILITY not in frame or EVENT not in frame:
        raise HubscoreError(
            f"The table needs the columns {PROBABILITY} and {EVENT}. Start from "
            "df.hubscore.exceedance(threshold), on forecasts that have observations."
        )


def chances_of(frame: pd.DataFrame, table: TableOptions, baseline: Names) -> ScoreTable:
    """Check a caller's table from `exceedance`, and lay out the rows that have a chance and an outcome."""
    require_chances(frame)
    columns = [PROBABILITY, EVENT]
    scores = ScoreTable.from_frame(frame, score_spec(frame, columns, table), baseline, metrics=columns)
    probability, event = scores.metrics[PROBABILITY], scores.metrics[EVENT]
    known = ~np.isnan(probability) & ~np.isnan(event)
    if not known.any():
        raise HubscoreError("No chance has an outcome yet. Give exceedance() the observations.")
    wrong = known & ((probability < 0) | (probability > 1) | ~np.isin(event, (0, 1)))
    if wrong.any():
        row = int(wrong.argmax())
        raise HubscoreError(
            f"{scores.describe(row)} has the probability {probability[row]:g} and the event {event[row]:g}. "
            "Give probabilities from 0 to 1, and events of 0 or 1."
        )
    return scores.take(known)


def _checked_ratios(cost_ratio: Numbers) -> Vector:
    ratios = np.unique(as_numbers(COST_RATIO, cost_ratio))
    if ratios[0] <= 0 or ratios[-1] >= 1:
        raise HubscoreError(
            f"cost_ratio is {cost_ratio!r}. Give the cost of acting over the loss that it avoids: a number "
            "above 0 and below 1, such as 0.1."
        )
    return ratios


def decision_values(chances: ScoreTable, cost_ratio: Numbers, by: Names = None) -> pd.DataFrame:
    """Tabulate each model's expense and value at each cost ratio r, on the tasks that the baseline has too.

    Knowing the outcome costs r for each event. Beyond that, a false alarm wastes r and a miss 1 − r. The
    value is one less the model's waste over the baseline's.
    """
    ratios, by = _checked_ratios(cost_ratio), columns_by(chances, by)
    group = chances.groups(by)
    cell, first = chances.cells(group)
    counted = chances.counted_tasks(group)
    cell, happened = cell[counted], chances.metrics[EVENT][counted] == 1

    def actions(probability: Vector, rows: Mask) -> Matrix:
        """Count the marked rows that are acted on: cells × ratios."""
        ratios_passed = np.searchsorted(ratios, probability[counted][rows])
        shape = (len(first), len(ratios) + 1)
        tally = np.bincount(
            np.ravel_multi_index((cell[rows], ratios_passed), shape), minlength=np.prod(shape)
        )
        return tally.reshape(shape)[:, :0:-1].cumsum(axis=1)[:, ::-1]

    n = np.bincount(cell, minlength=len(first))[:, None]
    n_events = np.bincount(cell[happened], minlength=len(first))[:, None]
    own, of_baseline = chances.metrics[PROBABILITY], chances.baseline_scores(PROBABILITY)
    hits, false_alarms = actions(own, happened), actions(own, ~happened)
    waste = ratios * false_alarms + (1 - ratios) * (n_events - hits)
    baseline_waste = ratios * actions(of_baseline, ~happened)
    baseline_waste += (1 - ratios) * (n_events - actions(of_baseline, happened))
    has_baseline = np.bincount(cell, chances.baseline_row[counted] >= 0, len(first))[:, None] > 0

    results = {
        COST_RATIO: ratios,
        "value": np.where(has_baseline, 1 - divide(waste, baseline_waste), np.nan),
        "expense": divide(waste + ratios * n_events, n),
        "n": n,
        "n_events": n_events,
        "hits": hits,
        "misses": n_events - hits,
        "false_alarms": false_alarms,
    }
    rows, keys = np.repeat(first, len(ratios)), [MODEL, *chances.strata, *by]
    columns = {name: np.broadcast_to(values, hits.shape).flatten() for name, values in results.items()}
    table = frames.extend(
        frames.take(chances.keys, rows, keys), {**columns, "baseline": chances.baseline_names(rows)}
    )
    return grouping.sort(table, [*chances.strata, *by, MODEL])


def decision_value_table(
    frame: pd.DataFrame, cost_ratio: Numbers, baseline: Names, by: Names, table: TableOptions
) -> pd.DataFrame:
    """Return the decision values of a caller's table of chances."""
    chances = chances_of(frame, table, as_list(baseline) or AUTO)
    values = decision_values(chances, cost_ratio, by)
    problems.raise_or_warn(chances.problems)
    return chances.spec.stamp(values)
