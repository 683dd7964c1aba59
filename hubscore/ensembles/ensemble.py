"""Combine the forecasts of a table into the forecast table of their ensemble."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import NamedTuple

import numpy as np
import pandas as pd

from hubscore import problems
from hubscore.ensembles.best_members import best_forecasts
from hubscore.ensembles.member_weights import ModelWeights, keep_weighted
from hubscore.ensembles.members import gather_members, keep_usual_dates, panels
from hubscore.ensembles.pooled_samples import DrawnSamples, pool_samples
from hubscore.ensembles.recent_past import prepare_to_learn, with_observed
from hubscore.errors import HubscoreError, listing
from hubscore.formulas.arrays import Index, Mask, Vector
from hubscore.formulas.ensemble.combine import Combiner
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.column_names import FORECAST_ALIASES, ID, MODEL, OBSERVED, TYPE, VALUE
from hubscore.keys.output_types import LEVEL, OUTPUT_TYPES, SAMPLE, with_ids
from hubscore.options.table_options import TableOptions
from hubscore.options.types import Names
from hubscore.problems import ERROR, WARNING, Problem
from hubscore.scoring import prepare
from hubscore.scoring.scorer import NATURAL, on_scale
from hubscore.scoring.unused_requests import unused_fit
from hubscore.tables import standardize
from hubscore.tables.batches import Batch, ForecastSet


@dataclass(frozen=True)
class Recipe:
    """How an ensemble is made. `df.hubscore.ensemble` says what each field means."""

    combine: Combiner
    model_id: str
    weights: ModelWeights = None
    best: int | None = None
    pool_samples: bool = False
    seed: int = 0
    joint_across: Names = None

    def __post_init__(self) -> None:
        if not isinstance(self.model_id, str) or not self.model_id.strip():
            raise HubscoreError(
                f"model_id is {self.model_id!r}. Give the ensemble a name, such as 'team-ensemble'."
            )
        for name, value, least in (
            ("best", 1 if self.best is None else self.best, 1),
            ("seed", self.seed, 0),
        ):
            if isinstance(value, bool) or not isinstance(value, Integral) or value < least:
                raise HubscoreError(f"{name} is {value!r}. Give a whole number, {least} or more.")

    @property
    def output_types(self) -> list[str]:
        """The output types that it combines."""
        return [name for name, kind in OUTPUT_TYPES.items() if self.pool_samples or kind.ids != SAMPLE]


class Ensemble(NamedTuple):
    """An ensemble's forecasts, and who is in them."""

    table: pd.DataFrame
    # A row for each member: model_id, its sound forecasts as n_offered, and those combined as n_chosen.
    members: pd.DataFrame
    problems: list[Problem]  # not yet reported


def ensemble_table(frame: pd.DataFrame, options: TableOptions, recipe: Recipe) -> pd.DataFrame:
    """Return the ensemble of a caller's forecasts, and raise or warn of its problems."""
    table, members, remarks = make_ensemble(frame, options, recipe)
    remarks += _unlikely_members(members[MODEL].tolist(), recipe.model_id)
    if recipe.pool_samples and not standardize.output_types_of(table).isin(with_ids(SAMPLE)).any():
        remarks.append(problems.unused("pool_samples", "no samples could be pooled"))
    problems.raise_or_warn(remarks, options.errors, frame)
    return table


def make_ensemble(
    frame: pd.DataFrame, options: TableOptions, recipe: Recipe, round_id: str | None = None
) -> Ensemble:
    """Check forecasts, and combine the sound ones of each task into one. Raise only if there are none.

    Quantiles are combined as the recipe says, and probabilities and points by their mean. With `round_id`
    only that round is combined, and the earlier ones serve to choose its best members.
    """
    check = prepare.prepare if recipe.best is None else prepare_to_learn
    checked = check(frame, options, recipe.output_types)
    if not recipe.pool_samples:
        _note_samples(frame, checked)
    checked.problems += _unused_options(recipe)
    weight = None if recipe.weights is None else keep_weighted(checked, recipe.weights)
    batches = _sound_batches(checked, recipe.combine)

    offered = _forecasts_of_round(checked, batches, round_id)
    if not offered.any():
        prepare.raise_or_warn(checked)
        raise HubscoreError(f"No member has a forecast for the round {round_id}. Choose another round.")
    chosen = offered.copy()
    if recipe.best is not None:
        chosen &= best_forecasts(checked, batches, recipe.best, options, round_id)

    table = _combined(checked, prepare.only_forecasts(batches, chosen), weight, recipe)
    table = checked.spec.stamp(table) if recipe.best is None else with_observed(table, checked.spec, options)
    return Ensemble(table, _members_table(checked, offered, chosen), checked.problems)


def _sound_batches(checked: ForecastSet, combine: Combiner) -> list[Batch]:
    """Set aside the forecasts that cannot join the others on their task, and return the rest."""
    # Members may differ in their number of samples, though not in their levels.
    samples = [batch for batch in checked.batches if batch.kind.ids == SAMPLE]
    checked.batches = [batch for batch in checked.batches if batch.kind.ids != SAMPLE]
    if combine.method == "linear_pool":
        checked.batches = [
            on_scale(checked, batch, NATURAL, combine.fit) if batch.kind.ids == LEVEL else batch
            for batch in checked.batches
        ]
    gather_members(checked, ERROR)
    checked.batches += samples
    keep_usual_dates(checked)
    return prepare.only_forecasts(checked.batches, ~checked.faulty)


def _forecasts_of_round(checked: ForecastSet, batches: Sequence[Batch], round_id: str | None) -> Mask:
    """Mark the forecasts that are in some batches, and in a round if one is given."""
    marked = np.zeros(len(checked.keys), dtype=bool)
    for batch in batches:
        marked[batch.forecasts] = True
    if round_id is not None and checked.spec.round is not None:
        marked &= spelling.key_column(checked.keys, checked.spec.round).equals(spelling.match_key(round_id))
    return marked


def _combined(
    checked: ForecastSet, batches: Sequence[Batch], weight: Vector | None, recipe: Recipe
) -> pd.DataFrame:
    """Combine the forecasts of some batches on each task, and lay out the ensemble's table."""
    rows, values = list[Index](), list[Vector]()
    for batch, cells in panels(checked, [batch for batch in batches if batch.kind.ids != SAMPLE]):
        combiner = recipe.combine if batch.kind.ids == LEVEL else Combiner("mean")
        shares = None if weight is None else weight[batch.forecasts[cells]]
        values.append(combiner(batch.levels, batch.values[cells], shares).ravel())
        # A member lends its keys, and its observation if it has one.
        lender = batch.has_observation[cells].argmax(axis=1)
        rows.append(batch.rows[cells[np.arange(len(cells)), lender]].ravel())
    drawn = None
    if samples := [batch for batch in batches if batch.kind.ids == SAMPLE]:
        drawn = pool_samples(checked, samples, weight, recipe.seed, recipe.joint_across)
        rows.append(checked.first_rows[drawn.forecasts])
        values.append(drawn.values)

    lent = np.concatenate(rows)
    if not len(lent):
        raise HubscoreError(checked.problems[-1].message)
    table = frames.take(checked.keys, checked.forecast_of_row[lent], [*checked.spec.tasks, TYPE])
    for name in (ID, VALUE, OBSERVED):
        if name in checked.table:
            table[name] = frames.take(checked.table, lent, [name])[name]
    table[VALUE] = np.concatenate(values)
    if drawn is not None:
        table[ID] = _with_sample_ids(table[ID], drawn)
    table.insert(0, MODEL, recipe.model_id)
    return grouping.sort(table, [*checked.spec.tasks, TYPE])


def _with_sample_ids(ids: pd.Series, drawn: DrawnSamples) -> pd.Series:
    """Put the ids of the drawn samples at the end of a column, as numbers or as text like its others."""
    cells = ids.to_numpy(dtype=object, copy=True)
    is_numeric = pd.Series(cells[-1:]).infer_objects().dtype.kind in "fiu"
    cells[len(cells) - len(drawn.ids) :] = drawn.ids if is_numeric else drawn.ids.astype(str)
    if is_numeric:
        return pd.Series(cells).infer_objects()
    return pd.Series(cells).astype("category" if isinstance(ids.dtype, pd.CategoricalDtype) else ids.dtype)


def _members_table(checked: ForecastSet, offered: Mask, chosen: Mask) -> pd.DataFrame:
    """Count, for each member, the forecasts that it offered and those that were chosen."""
    codes, names = spelling.labels(checked.keys[MODEL]).distinct()
    table = pd.DataFrame(
        {
            MODEL: names,
            "n_offered": np.bincount(codes[offered], minlength=len(names)),
            "n_chosen": np.bincount(codes[chosen], minlength=len(names)),
        }
    )
    return table[table["n_offered"] > 0].sort_values(MODEL, ignore_index=True)


def _unlikely_members(members: Sequence[str], model_id: str) -> list[Problem]:
    """Warn if a member is named like a baseline, or is the ensemble itself."""
    unlikely = [name for name in members if name == model_id or "baseline" in name.lower()]
    if not unlikely:
        return []
    described = [
        f"{name} ({'the model being made' if name == model_id else 'a baseline'})" for name in unlikely
    ]
    message = (
        f"The ensemble's members include {listing(described)}. If that is not meant, "
        f"combine df[~df['model_id'].isin({unlikely})]."
    )
    return [Problem(WARNING, "unlikely_member", message)]


def _unused_options(recipe: Recipe) -> list[Problem]:
    """Warn of the options that have no part in an ensemble."""
    unused = (
        [] if recipe.combine.method == "linear_pool" else unused_fit(recipe.combine.fit, "by the linear pool")
    )
    if not recipe.pool_samples:
        unused += [
            problems.unused(name, "no samples are drawn without pool_samples=True")
            for name in ("seed", "joint_across")
            if getattr(recipe, name) != getattr(Recipe, name)
        ]
    return unused


def _note_samples(frame: pd.DataFrame, checked: ForecastSet) -> None:
    """Warn if the caller's table has samples, which were left out."""
    if len(checked.table) >= len(frame):
        return
    columns = standardize.renamed(frame, FORECAST_ALIASES, checked.spec.tasks)
    if TYPE not in columns:
        return
    output_types = standardize.output_types_of(columns[TYPE].to_frame(TYPE)).used()
    if set(with_ids(SAMPLE)) & set(output_types):
        message = "Samples are left out of the ensemble. Add them with pool_samples=True."
        checked.problems.append(Problem(WARNING, "samples_left_out", message))
