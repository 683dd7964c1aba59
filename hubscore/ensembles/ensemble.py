"""From a forecast table to the forecast table of its ensemble."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd

from hubscore import problems
from hubscore.ensembles.members import gather, panels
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
from hubscore.tables import standardize
from hubscore.tables.batches import ForecastSet

ModelWeights: TypeAlias = Mapping[str, float] | pd.Series | pd.DataFrame | None
WEIGHT = "weight"


def ensemble_table(
    frame: pd.DataFrame, options: TableOptions, combine: Combiner, weights: ModelWeights, model_id: str
) -> pd.DataFrame:
    if not isinstance(model_id, str) or not model_id.strip():
        raise HubscoreError(f"model_id is {model_id!r}. Give the ensemble a name, such as 'team-ensemble'.")
    found = prepare.prepare(frame, options, [name for name in OUTPUT_TYPES if name not in with_ids(SAMPLE)])
    _note_samples(frame, found)
    weight = None if weights is None else _keep_weighted(found, weights)
    if combine.method == "linear_pool":
        found.batches = [
            on_scale(found, batch, NATURAL, combine.fit) if batch.kind.ids == LEVEL else batch
            for batch in found.batches
        ]
    gather(found, ERROR)
    rows, values = list[Index](), list[Vector]()
    for batch, cells in panels(found, found.batches):
        own = combine if batch.kind.ids == LEVEL else Combiner("mean")
        shares = None if weight is None else weight[batch.forecasts[cells]]
        values.append(own(batch.levels, batch.values[cells], shares).ravel())
        # A member lends its keys, and its observation if it has one.
        lender = batch.has_observation[cells].argmax(axis=1)
        rows.append(batch.rows[cells[np.arange(len(cells)), lender]].ravel())
    prepare.report(found, options.errors if rows else "raise")
    lent = np.concatenate(rows)
    table = frames.take(found.keys, found.forecast[lent], [*found.spec.tasks, TYPE])
    for name in (name for name in (ID, VALUE, OBSERVED) if name in found.table):
        table[name] = frames.take(found.table, lent, [name])[name]
    table[VALUE] = np.concatenate(values)
    table.insert(0, MODEL, model_id)
    return found.spec.stamp(grouping.sort(table, [*found.spec.tasks, TYPE]))


def _note_samples(frame: pd.DataFrame, found: ForecastSet) -> None:
    if len(found.table) < len(frame):
        columns = standardize.renamed(frame, FORECAST_ALIASES, found.spec.tasks)
        if TYPE in columns and set(with_ids(SAMPLE)) & set(
            standardize.output_types_of(columns[TYPE].to_frame(TYPE)).used()
        ):
            message = (
                "Samples are left out of the ensemble. To add them, convert them with quantiles() first."
            )
            found.problems.append(Problem(WARNING, "samples_left_out", message))


def _keep_weighted(found: ForecastSet, weights: ModelWeights) -> Vector:
    """Each forecast's weight. Those that have none are no members."""
    table = _weight_table(weights)
    if ID in table:
        raise HubscoreError(
            f"A weight is for a whole forecast. Drop {ID} from the weights, and give each one."
        )
    on = resolve([name for name in table.columns if name != WEIGHT], [MODEL, *found.spec.tasks, TYPE])
    given = standardize.numbers(table[WEIGHT])
    if (bad := ~(np.isfinite(given) & (given >= 0))).any():
        whose = problems.describe_row(table, bad.argmax(), on)
        raise HubscoreError(
            f"The weight of {whose} is {table[WEIGHT].iat[int(bad.argmax())]}. Give 0 or more."
        )
    if len(grouping.first_of_each(table, on)) < len(table):
        raise HubscoreError(f"The weights repeat some {listing(on)}. Give each one weight.")
    row = grouping.matching_rows(found.keys, table, on)
    if (row < 0).any():
        absent = problems.describe_row(found.keys, row.argmin(), on)
        raise HubscoreError(f"There is no weight for {absent}. Give every model one; 0 leaves it out.")
    if not given[row].any():
        raise HubscoreError("Every model's weight is 0. Give some a positive weight.")
    weight = np.ldexp(given[row], -np.frexp(given[row].max())[1])  # so that no sum overflows
    task, _ = grouping.group(found.keys, [*found.spec.tasks, TYPE])
    if count := int((np.bincount(task, weight) == 0).sum()):
        message = f"There is no ensemble for {counted(count, 'task')} whose models all have the weight 0."
        found.problems.append(Problem(WARNING, "no_weight", message, count=count))
    found.batches = [own for batch in found.batches if len(own := batch.take(weight[batch.forecasts] > 0))]
    return weight


def _weight_table(weights: ModelWeights) -> pd.DataFrame:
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
