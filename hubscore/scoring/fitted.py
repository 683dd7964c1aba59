"""Fit a distribution through each forecast's quantiles, and tabulate its cdf, quantiles, samples or PIT."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandas.util import hash_array

from hubscore.errors import HubscoreError, choose
from hubscore.formulas import sample_scores
from hubscore.formulas.arrays import Array, Index, Matrix, Vector, blocks
from hubscore.formulas.distribution import functions
from hubscore.formulas.distribution.fit import Fit
from hubscore.formulas.distribution.fit_options import FitOptions
from hubscore.formulas.distribution.quantile_distribution import evaluate_fit
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.column_names import ID, MODEL, OBSERVED, TYPE, VALUE
from hubscore.limits import Limits
from hubscore.options.arguments import as_numbers
from hubscore.options.table_options import TableOptions
from hubscore.options.types import Errors, Numbers
from hubscore.scoring import prepare
from hubscore.scoring.metrics import fit_quantiles
from hubscore.scoring.scorer import NATURAL, on_scale
from hubscore.scoring.spare_samples import QUANTILE_SOURCES, for_calibration, spare_samples
from hubscore.scoring.unused_requests import unused_fit
from hubscore.tables.batches import Batch, ForecastSet
from hubscore.tables.spec import TableSpec

_LEVEL_BITS = 52  # of a random level; a float holds one more
_BLOCK_CELLS = 1 << 17  # quantiles fitted at once


class Distributions(NamedTuple):
    """The forecasts that have a distribution, in the order of their keys."""

    keys: pd.DataFrame
    observed: Vector | None
    batches: list[tuple[Index, Batch]]  # each with its forecasts' places in `keys`
    fit: FitOptions
    spec: TableSpec

    def evaluate(self, function: Callable[[Fit, Index, Vector], Vector], x: Array) -> Matrix:
        """Evaluate a function of each fitted distribution at `x`: shared points, or a row for each forecast.

        The rows of sample forecasts are left for the caller to fill.
        """
        x = np.broadcast_to(x, (len(self.keys), x.shape[-1]))  # forecasts × points
        result = np.empty(x.shape)
        for places, batch in self.batches:
            if batch.output_type != "quantile":
                continue
            for rows in blocks(len(batch), len(batch.levels), _BLOCK_CELLS):
                fit = fit_quantiles([(batch.levels, batch.values[rows])], self.fit)
                forecasts = places[rows]
                result[forecasts] = evaluate_fit(
                    function, fit, np.arange(len(forecasts))[:, None], x[forecasts]
                )
        return result

    def long_table(self, columns: Mapping[str, Array], output_type: str | None = None) -> pd.DataFrame:
        """Lay out forecasts × points matrices with a row for each cell, beside the forecasts' keys.

        With `output_type`, the result is a forecast table of that type.
        """
        width = max(column.shape[-1] for column in columns.values())
        table = frames.take(self.keys, np.repeat(np.arange(len(self.keys)), width))
        if output_type is not None:
            table[TYPE] = frames.constant(output_type, len(table))
            if self.observed is not None:
                columns = {**columns, OBSERVED: self.observed[:, None]}
        shape = (len(self.keys), width)
        cells = {name: np.broadcast_to(matrix, shape).flatten() for name, matrix in columns.items()}
        # These are no longer the levels or the output type that the hub's config asks for.
        return replace(self.spec, config=None).stamp(frames.extend(table, cells))


def _distributions(checked: ForecastSet, fit: FitOptions, errors: Errors) -> Distributions:
    """Keep the forecasts that make a distribution, sort them, and report the problems of the others."""
    wanted = ~spare_samples(checked.keys, checked.spec.tasks)
    batches = []
    kept, observed = np.zeros(len(checked.keys), dtype=bool), np.full(len(checked.keys), np.nan)
    for batch in checked.batches:
        if batch.output_type == "quantile":
            usable = on_scale(checked, batch, NATURAL, fit)
        else:
            usable = batch.take(wanted[batch.forecasts])
        batches.append(usable)
        kept[usable.forecasts] = True
        observed[usable.forecasts] = usable.observed
    if all(batch.output_type != "quantile" for batch in checked.batches):
        checked.problems += unused_fit(fit, "for quantile forecasts")
    prepare.raise_or_warn(checked, errors if kept.any() else "raise")

    order = grouping.order(checked.keys, [MODEL, *checked.task_ids])
    order = order[kept[order]]
    place = np.empty(len(kept), dtype=np.intp)
    place[order] = np.arange(len(order))
    return Distributions(
        keys=frames.take(checked.keys, order),
        observed=observed[order] if OBSERVED in checked.table else None,
        batches=[(place[batch.forecasts], batch) for batch in batches],
        fit=fit,
        spec=checked.spec,
    )


def cdf_table(frame: pd.DataFrame, at: Numbers, options: TableOptions, fit: FitOptions) -> pd.DataFrame:
    """Tabulate each quantile forecast's fitted cdf at the points `at`."""
    x = as_numbers("at", at)
    fitted = _distributions(prepare.prepare(frame, options, ["quantile"]), fit, options.errors)
    return fitted.long_table({"x": x, "cdf": fitted.evaluate(functions.cdf, x)})


def quantile_table(
    frame: pd.DataFrame, levels: Numbers, output_type: str | None, options: TableOptions, fit: FitOptions
) -> pd.DataFrame:
    """Make quantile forecasts at `levels`, from each forecast's fitted distribution or its samples."""
    wanted = np.unique(as_numbers("levels", levels))
    if wanted[0] < 0 or wanted[-1] > 1:
        raise HubscoreError(f"levels is {levels!r}. Levels run from 0 to 1; divide percentages by 100.")
    Limits.of(options.limits).check("levels", len(wanted), "The number of levels")
    if output_type is not None:
        choose("source of quantiles", output_type, QUANTILE_SOURCES)
    checked = prepare.prepare(frame, options, [output_type] if output_type else QUANTILE_SOURCES)
    fitted = _distributions(checked, fit, options.errors)
    values = fitted.evaluate(functions.ppf, wanted)
    for places, batch in fitted.batches:
        if batch.output_type == "sample" and len(batch):
            values[places] = sample_scores.quantiles(batch.values, wanted)
    # Rounding must not make neighbouring quantiles cross.
    return fitted.long_table({ID: wanted, VALUE: np.maximum.accumulate(values, axis=1)}, "quantile")


def sample_table(
    frame: pd.DataFrame,
    n: int,
    seed: int | np.random.Generator | None,
    options: TableOptions,
    fit: FitOptions,
) -> pd.DataFrame:
    """Make sample forecasts by drawing `n` values from each fitted distribution."""
    if not isinstance(n, int | np.integer) or n < 1:
        raise HubscoreError(f"n is {n!r}. Give a positive whole number.")
    Limits.of(options.limits).check("samples", n, "The number of samples")
    fitted = _distributions(prepare.prepare(frame, options, ["quantile"]), fit, options.errors)
    values = fitted.evaluate(functions.ppf, _levels_by_key(fitted.keys, [MODEL, *fitted.spec.tasks], n, seed))
    return fitted.long_table({ID: np.arange(1, n + 1), VALUE: values}, "sample")


def _levels_by_key(
    keys: pd.DataFrame, columns: Sequence[str], n: int, seed: int | np.random.Generator | None
) -> Matrix:
    """Draw forecasts × n uniform levels, which are never 0 or 1.

    A forecast's draws rest on the seed and its own keys alone, so other rows and the order of the columns
    change nothing. Each is a hash of those and of its number.
    """
    start = np.full(len(keys), np.random.default_rng(seed).integers(1 << 63), dtype=np.uint64)
    for column in columns:
        codes, texts = spelling.key_column(keys, column)
        start += hash_array(np.array([f"{column}={text}" for text in texts], dtype=object))[codes]
    draw = hash_array(np.arange(1, n + 1, dtype=np.uint64))
    bits = hash_array((hash_array(start)[:, None] + draw).ravel()).reshape(len(keys), n)
    return ((bits >> np.uint64(64 - _LEVEL_BITS)) + 0.5) / 2**_LEVEL_BITS


def pit_table(frame: pd.DataFrame, options: TableOptions, fit: FitOptions) -> pd.DataFrame:
    """Tabulate each forecast's probability integral transform, from P(X < y) to P(X ≤ y)."""
    fitted = _distributions(for_calibration(frame, options), fit, options.errors)
    y = np.asarray(fitted.observed)[:, None]
    lower = fitted.evaluate(partial(functions.cdf, inclusive=False), y)
    upper = fitted.evaluate(functions.cdf, y)
    for places, batch in fitted.batches:
        if batch.output_type == "sample":
            lower[places, 0], upper[places, 0] = sample_scores.pit(batch.values, batch.observed)
    return fitted.long_table({"pit_lower": lower, "pit": upper})
