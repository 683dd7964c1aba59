"""The chance of passing the threshold in at least one of the coming weeks."""

import numpy as np
import pandas as pd

from hubscore.formulas.arrays import Index, Vector
from hubscore.keys import frames, grouping
from hubscore.keys.column_names import TYPE
from hubscore.scoring.path_columns import paths_may_run_over_time
from hubscore.scoring.sample_paths import SamplePool, draw_columns
from hubscore.scoring.thresholds import THRESHOLD
from hubscore.tables.batches import ForecastSet, positions_by_group


def any_week_columns(weeks: pd.DataFrame, place: Index, checked: ForecastSet) -> dict[str, Vector]:
    """Give each of a place's weeks the bounds on passing in any of them, and the figure from sample paths.

    However the weeks depend on each other, the chance is at least that of the likeliest week, and at most the
    sum over the weeks. `place` numbers the place of each row, and `checked` holds any samples.
    """
    chance = weeks["chance_above"].to_numpy()
    highest = np.zeros(place.max() + 1)
    np.maximum.at(highest, place, chance)
    return {
        "chance_any_lower": highest[place],
        "chance_any_upper": np.bincount(place, chance).clip(max=1)[place],
        "chance_any": _share_of_paths(weeks, place, checked),
    }


def _share_of_paths(weeks: pd.DataFrame, place: Index, checked: ForecastSet) -> Vector:
    """Return the share of a place's paths that pass, or NaN unless all its weeks have the same sample ids."""
    share = np.full(len(weeks), np.nan)
    if all(batch.output_type != "sample" for batch in checked.batches):
        return share
    pool = SamplePool(pd.DataFrame(draw_columns(checked)))
    as_samples = weeks.assign(**{TYPE: frames.constant("sample", len(weeks))})
    forecast = grouping.matching_rows(as_samples, checked.keys, [*checked.spec.tasks, TYPE])
    usable = (forecast >= 0) & (pool.size[forecast] > 0) & paths_may_run_over_time(checked)[forecast]
    thresholds = weeks[THRESHOLD].to_numpy()
    for rows in positions_by_group(place):
        if usable[rows].all() and len(np.unique(pool.signature[forecast[rows]])) == 1:
            (paths,) = pool.paths(forecast[None, rows])  # weeks × samples
            share[rows] = (paths > thresholds[rows, None]).any(axis=0).mean()
    return share
