"""Tables read off the distributions through a table's quantiles."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from hubscore.errors import HubscoreError, choose
from hubscore.formulas import sample_scores
from hubscore.formulas.arrays import Array, Index, Matrix, Vector, blocks
from hubscore.formulas.distribution import functions
from hubscore.formulas.distribution.fit import Fit
from hubscore.formulas.distribution.quantile_distribution import apply, uniform
from hubscore.keys import frames, grouping
from hubscore.keys.column_names import ID, MODEL, OBSERVED, TYPE, VALUE
from hubscore.limits import Limits
from hubscore.options.arguments import as_numbers
from hubscore.options.groups import FitOptions, TableOptions
from hubscore.options.types import Numbers
from hubscore.scoring import prepare
from hubscore.scoring.metrics import fit_quantiles
from hubscore.scoring.scorer import NATURAL, on_scale
from hubscore.scoring.spare_samples import SOURCES, for_calibration, spare_samples
from hubscore.tables.batches import Batch
from hubscore.tables.spec import TableSpec


class Distributions(NamedTuple):
    """The forecasts that have a distribution, in the order of their keys."""

    names: pd.DataFrame
    observed: Vector | None
    batches: list[tuple[Index, Batch]]  # each with its forecasts' places in `names`
    fit: FitOptions
    spec: TableSpec

    def at(self, function: Callable[[Fit, Index, Vector], Vector], x: Array) -> Matrix:
        """A function of each quantile forecast at some points, or at its own row of them."""
        x = np.broadcast_to(x, (len(self.names), x.shape[-1]))
        result = np.empty(x.shape)
        for places, batch in self.batches:
            for rows in (
                blocks(len(batch), len(batch.levels), 1 << 17) if batch.output_type == "quantile" else ()
            ):
                fit = fit_quantiles([(batch.levels, batch.values[rows])], self.fit)
                own = places[rows]
                result[own] = apply(function, fit, np.arange(len(own))[:, None], x[own])
        return result

    def long(self, columns: Mapping[str, Array], output_type: str | None = None) -> pd.DataFrame:
        """A row for each forecast and column of some matrices; with `output_type`, as a forecast table."""
        width = max(column.shape[-1] for column in columns.values())
        table = frames.take(self.names, np.repeat(np.arange(len(self.names)), width))
        if output_type is not None:
            table[TYPE] = frames.constant(output_type, len(table))
            columns = {**columns, **({} if self.observed is None else {OBSERVED: self.observed[:, None]})}
        shape = (len(self.names), width)
        table = frames.extend(
            table, {name: np.broadcast_to(part, shape).flatten() for name, part in columns.items()}
        )
        # These are no longer the levels or the output type that the hub's config asks for.
        return replace(self.spec, config=None).stamp(table)


def _open(
    frame: pd.DataFrame,
    options: TableOptions,
    fit: FitOptions,
    output_types: Sequence[str] = ("quantile",),
    *,
    observed: bool = False,
) -> Distributions:
    found = for_calibration(frame, options) if observed else prepare.prepare(frame, options, output_types)
    wanted = ~spare_samples(found.keys, found.spec.tasks)
    batches = [
        on_scale(found, batch, NATURAL, fit)
        if batch.output_type == "quantile"
        else batch.take(wanted[batch.forecasts])
        for batch in found.batches
    ]
    kept, truth = np.zeros(len(found.keys), dtype=bool), np.full(len(found.keys), np.nan)
    for batch in batches:
        kept[batch.forecasts], truth[batch.forecasts] = True, batch.observed
    prepare.report(found, options.errors if kept.any() else "raise")
    order = grouping.order(found.keys, [MODEL, *found.task_ids])
    order, place = order[kept[order]], np.empty(len(kept), dtype=np.intp)
    place[order] = np.arange(len(order))
    return Distributions(
        frames.take(found.keys, order),
        truth[order] if OBSERVED in found.table else None,
        [(place[batch.forecasts], batch) for batch in batches],
        fit,
        found.spec,
    )


def cdf_table(frame: pd.DataFrame, at: Numbers, options: TableOptions, fit: FitOptions) -> pd.DataFrame:
    x = as_numbers("at", at)
    fitted = _open(frame, options, fit)
    return fitted.long({"x": x, "cdf": fitted.at(functions.cdf, x)})


def quantile_table(
    frame: pd.DataFrame, levels: Numbers, output_type: str | None, options: TableOptions, fit: FitOptions
) -> pd.DataFrame:
    wanted = np.unique(as_numbers("levels", levels))
    if wanted[0] < 0 or wanted[-1] > 1:
        raise HubscoreError(f"levels is {levels!r}. Levels run from 0 to 1; divide percentages by 100.")
    Limits.of(options.limits).check("levels", len(wanted), "The number of levels")
    if output_type is not None:
        choose("source of quantiles", output_type, SOURCES)
    fitted = _open(frame, options, fit, [output_type] if output_type else SOURCES)
    values = fitted.at(functions.ppf, wanted)
    for places, batch in fitted.batches:
        if batch.output_type == "sample" and len(batch):
            values[places] = sample_scores.quantiles(batch.values, wanted)
    # Rounding must not make neighbouring quantiles cross.
    return fitted.long({ID: wanted, VALUE: np.maximum.accumulate(values, axis=1)}, "quantile")


def sample_table(
    frame: pd.DataFrame,
    n: int,
    seed: int | np.random.Generator | None,
    options: TableOptions,
    fit: FitOptions,
) -> pd.DataFrame:
    if not isinstance(n, int | np.integer) or n < 1:
        raise HubscoreError(f"n is {n!r}. Give a positive whole number.")
    Limits.of(options.limits).check("samples", n, "The number of samples")
    fitted = _open(frame, options, fit)
    values = fitted.at(functions.ppf, uniform((len(fitted.names), n), seed))
    return fitted.long({ID: np.arange(1, n + 1), VALUE: values}, "sample")


def pit_table(frame: pd.DataFrame, options: TableOptions, fit: FitOptions) -> pd.DataFrame:
    fitted = _open(frame, options, fit, observed=True)
    y = np.asarray(fitted.observed)[:, None]
    lower, upper = fitted.at(partial(functions.cdf, inclusive=False), y), fitted.at(functions.cdf, y)
    for places, batch in fitted.batches:
        if batch.output_type == "sample":
            lower[places, 0], upper[places, 0] = sample_scores.pit(batch.values, batch.observed)
    return fitted.long({"pit_lower": lower, "pit": upper})
