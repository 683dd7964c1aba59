"""Find the weight of each member's forecast in an ensemble."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd

from hubscore import problems
from hubscore.errors import HubscoreError, counted, listing
from hubscore.formulas.arrays import Vector
from hubscore.keys import frames, grouping
from hubscore.keys.column_names import FORECAST_ALIASES, ID, MODEL, TYPE, resolve
from hubscore.problems import WARNING, Problem
from hubscore.scoring import prepare
from hubscore.tables import standardize
from hubscore.tables.batches import ForecastSet

ModelWeights: TypeAlias = Mapping[str, float] | pd.Series | pd.DataFrame | None
WEIGHT = "weight"


def keep_weighted(checked: ForecastSet, weights: ModelWeights) -> Vector:
    """Return each forecast's weight, and drop from the batches those whose weight is 0."""
    weight = _look_up_weights(checked, weights)
    # Dividing by a power of two changes no ratio, and keeps any sum from overflowing.
    _, exponent = np.frexp(weight.max())
    weight = np.ldexp(weight, -exponent)
    task, _ = grouping.group(checked.keys, [*checked.spec.tasks, TYPE])
    if count := int((np.bincount(task, weight) == 0).sum()):
        message = f"There is no ensemble for {counted(count, 'task')} whose models all have the weight 0."
        checked.problems.append(Problem(WARNING, "no_weight", message, count=count))
    checked.batches = prepare.only_forecasts(checked.batches, weight > 0)
    return weight


def _look_up_weights(checked: ForecastSet, weights: ModelWeights) -> Vector:
    """Return each forecast's weight. Raise if one is missing, negative or given twice, or if all are 0."""
    table = _weight_table(weights)
    if ID in table:
        raise HubscoreError(
            f"A weight is for a whole forecast. Drop {ID} from the weights, and give each one."
        )
    on = resolve([name for name in table.columns if name != WEIGHT], [MODEL, *checked.spec.tasks, TYPE])
    listed = standardize.numbers(table[WEIGHT])
    if (bad := ~(np.isfinite(listed) & (listed >= 0))).any():
        whose = problems.describe_row(table, bad.argmax(), on)
        raise HubscoreError(
            f"The weight of {whose} is {table[WEIGHT].iat[int(bad.argmax())]}. Give 0 or more."
        )
    if len(grouping.first_of_each(table, on)) < len(table):
        raise HubscoreError(f"The weights repeat some {listing(on)}. Give each one weight.")
    row = grouping.matching_rows(checked.keys, table, on)
    if (row < 0).any():
        absent = problems.describe_row(checked.keys, row.argmin(), on)
        raise HubscoreError(f"There is no weight for {absent}. Give every model one; 0 leaves it out.")
    if not listed[row].any():
        raise HubscoreError("Every model's weight is 0. Give some a positive weight.")
    return listed[row]


def _weight_table(weights: ModelWeights) -> pd.DataFrame:
    """Turn weights in any accepted form into a table with the columns model_id and weight."""
    if isinstance(weights, Mapping) or (isinstance(weights, pd.Series) and weights.index.nlevels == 1):
        weights = pd.DataFrame(list(weights.items()), columns=[MODEL, WEIGHT])
    elif isinstance(weights, pd.Series):
        weights = weights.to_frame(WEIGHT)
    if isinstance(weights, pd.DataFrame):
        columns = standardize.renamed(weights, {MODEL: FORECAST_ALIASES[MODEL]}, [WEIGHT])
        if MODEL in columns and WEIGHT in columns:
            return frames.frame(columns, len(weights))
    raise HubscoreError(
        "Give weights by model, as in {'team-a': 2, 'team-b': 1}, or as a table with the columns "
        "model_id, weight and any task columns that they depend on."
    )
