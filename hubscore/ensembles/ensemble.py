"""Combine the forecasts of a table into the forecast table of their ensemble."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd

from hubscore import problems
from hubscore.ensembles.members import gather_members, panels
from hubscore.errors import HubscoreError, counted, listing
from hubscore.formulas.arrays import Index, Vector
from hubscore.formulas.ensemble.combine import Combiner
from hubscore.keys import frames, grouping
from hubscore.keys.column_names import FORECAST_ALIASES, ID, MODEL, OBSERVED, TYPE, VALUE, resolve
from hubscore.keys.output_types import LEVEL, OUTPUT_TYPES, SAMPLE, with_ids
from hubscore.options.groups import TableOptions
from hubscore.problems import ERROR, WARNING, Problem
from hubscore.scoring import prepare
from hubscore.scoring.scorer import NATURAL, on_scale
from hubscore.scoring.unused_requests import unused_fit
from hubscore.tables import standardize
from hubscore.tables.batches import ForecastSet

ModelWeights: TypeAlias = Mapping[str, float] | pd.Series | pd.DataFrame | None
WEIGHT = "weight"


def ensemble_table(
    frame: pd.DataFrame, options: TableOptions, combine: Combiner, weights: ModelWeights, model_id: str
) -> pd.DataFrame:
    """Check a caller's forecasts, and combine those of each task into one forecast of `model_id`.

    Quantiles are combined by `combine`, and other output types by their mean. Samples are left out.
    """
    if not isinstance(model_id, str) or not model_id.strip():
        raise HubscoreError(f"model_id is {model_id!r}. Give the ensemble a name, such as 'team-ensemble'.")
    checked = prepare.prepare(frame, options, [name for name in OUTPUT_TYPES if name not in with_ids(SAMPLE)])
    _note_samples(frame, checked)
    weight = None if weights is None else _keep_weighted(checked, weights)
    if combine.method == "linear_pool":
        checked.batches = [
            on_scale(checked, batch, NATURAL, combine.fit) if batch.kind.ids == LEVEL else batch
            for batch in checked.batches
        ]
    else:
        checked.problems += unused_fit(combine.fit, "by the linear pool")
    gather_members(checked, ERROR)
    rows, values = list[Index](), list[Vector]()
    for batch, cells in panels(checked, checked.batches):
        combiner = combine if batch.kind.ids == LEVEL else Combiner("mean")
        shares = None if weight is None else weight[batch.forecasts[cells]]
        values.append(combiner(batch.levels, batch.values[cells], shares).ravel())
        # A member lends its keys, and its observation if it has one.
        lender = batch.has_observation[cells].argmax(axis=1)
        rows.append(batch.rows[cells[np.arange(len(cells)), lender]].ravel())
    prepare.raise_or_warn(checked, options.errors if rows else "raise")
    return _forecast_table(checked, np.concatenate(rows), np.concatenate(values), model_id)


def _forecast_table(checked: ForecastSet, lent: Index, values: Vector, model_id: str) -> pd.DataFrame:
    """Lay out the ensemble's values, each with the keys, id and observation of a member's row in `lent`."""
    table = frames.take(checked.keys, checked.forecast_of_row[lent], [*checked.spec.tasks, TYPE])
    for name in (ID, VALUE, OBSERVED):
        if name in checked.table:
            table[name] = frames.take(checked.table, lent, [name])[name]
    table[VALUE] = values
    table.insert(0, MODEL, model_id)
    return checked.spec.stamp(grouping.sort(table, [*checked.spec.tasks, TYPE]))


def _note_samples(frame: pd.DataFrame, checked: ForecastSet) -> None:
    """Warn if the caller's table has samples, which were left out."""
    if len(checked.table) >= len(frame):
        return
    columns = standardize.renamed(frame, FORECAST_ALIASES, checked.spec.tasks)
    if TYPE not in columns:
        return
    output_types = standardize.output_types_of(columns[TYPE].to_frame(TYPE)).used()
    if set(with_ids(SAMPLE)) & set(output_types):
        message = "Samples are left out of the ensemble. To add them, convert them with quantiles() first."
        checked.problems.append(Problem(WARNING, "samples_left_out", message))


def _keep_weighted(checked: ForecastSet, weights: ModelWeights) -> Vector:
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
