"""Tell, after a join, of the observations that exist but were not used."""

import numpy as np
import pandas as pd

from hubscore.formulas.arrays import Mask
from hubscore.keys import frames, grouping
from hubscore.keys.output_types import NUMERIC_TYPES
from hubscore.observations import unfinished
from hubscore.observations.match_columns import ObservationSet
from hubscore.problems import Problem
from hubscore.tables.spec import TableSpec
from hubscore.tables.standardize import output_types_of


def withheld_observations(
    observations: ObservationSet, forecasts: pd.DataFrame, matched: Mask, spec: TableSpec
) -> list[Problem]:
    """Report unfinished periods and an oracle's gaps. `matched` marks the forecasts that were observed."""
    look_up, notes = observations.look_up_for(spec), []
    columns = list(dict.fromkeys([*spec.tasks, *look_up.on]))
    if not matched.all() and spec.date in look_up.on:
        table = observations.named_like(spec)
        if (early := unfinished.published_early(table, spec)).any():
            unobserved = look_up.dated_alike(frames.take(forecasts, ~matched, columns))
            notes += unfinished.unfinished_periods(
                frames.take(table, early), look_up.on, unobserved, spec.date
            )
    has_series = observations.time_series is not None
    if has_series or spec.horizon in look_up.on:
        (rows,) = np.nonzero(output_types_of(forecasts).isin(NUMERIC_TYPES) & (has_series | ~matched))
        tasks = frames.take(forecasts, rows, columns)
        task, first = grouping.group(tasks, columns)
        task_matched = np.bincount(task, matched[rows], len(first)) > 0
        notes += observations.gaps_for(spec).remarks(
            look_up.dated_alike(frames.take(tasks, first)), task_matched
        )
    return notes
