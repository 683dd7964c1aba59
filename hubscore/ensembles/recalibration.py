"""Widen, narrow or move each model's quantiles, by what would have served it best in its recent past."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from hubscore.ensembles.recent_past import PastScores, RecentPast, Window, prepare_to_learn, with_observed
from hubscore.errors import HubscoreError, counted
from hubscore.formulas.arrays import Mask, Matrix, Vector
from hubscore.formulas.ensemble import learning
from hubscore.formulas.quantile_scores import find_level, quantile_at
from hubscore.formulas.scales import Scale
from hubscore.keys import frames, grouping
from hubscore.keys.column_names import MODEL, SHIFT, VALUE, WIDEN
from hubscore.keys.output_types import LEVEL, OUTPUT_TYPES
from hubscore.options.table_options import TableOptions
from hubscore.problems import WARNING, Problem
from hubscore.scoring import prepare
from hubscore.tables.batches import Batch, ForecastSet, by_group

_FEWEST_ROUNDS = 3  # with a shorter past, nothing is changed


class Moves(NamedTuple):
    """How each forecast of a `ForecastSet` is moved."""

    widen: Vector  # the factor on each quantile's distance from the median
    shift: Vector  # what is added to every quantile
    is_log: Mask  # whether both apply to log(x + 1), and not to x
    is_fitted: Mask  # whether it had enough of a past; if not, it stays as it is


def recalibrated_table(frame: pd.DataFrame, options: TableOptions, *, shift: bool) -> pd.DataFrame:
    """Check a caller's forecasts, and return them recalibrated, with the move that each was given."""
    checked = prepare_to_learn(frame, options, OUTPUT_TYPES)
    batches = with_median(checked.batches)
    if not batches:
        prepare.raise_or_warn(checked, options.errors)
        raise HubscoreError(
            "Only quantiles with the level 0.5 can be recalibrated, and the table has none. "
            "Give it that level with df.hubscore.quantiles(levels)."
        )
    moves = fit_moves(checked, batches, RecentPast(checked, batches, options).windows(), shift=shift)
    checked.problems += _unchanged(checked, batches, moves)
    prepare.raise_or_warn(checked, options.errors)

    values = np.full(len(checked.table), np.nan)
    for batch in (*checked.batches, *(apply_moves(checked, batch, moves) for batch in batches)):
        values[batch.rows] = batch.values
    earlier_moves = [name for name in (WIDEN, SHIFT) if name not in checked.spec.tasks]
    table = frames.extend(
        checked.table.drop(columns=earlier_moves, errors="ignore").assign(**{VALUE: values}),
        {WIDEN: moves.widen[checked.forecast_of_row], SHIFT: moves.shift[checked.forecast_of_row]},
    )
    return with_observed(frames.take(table, ~checked.faulty[checked.forecast_of_row]), checked.spec, options)


def with_median(batches: Iterable[Batch]) -> list[Batch]:
    """Keep the batches that can be recalibrated: those of quantiles with the level 0.5."""
    return [
        batch
        for batch in batches
        if len(batch) and batch.kind.ids == LEVEL and find_level(batch.levels, 0.5) is not None
    ]


def fit_moves(
    checked: ForecastSet, batches: Sequence[Batch], windows: Iterable[Window], *, shift: bool
) -> Moves:
    """Find each forecast's move: half of that which scored best on its model's past in the window.

    To replay both kinds of move, keep `list(RecentPast(checked, batches, options).windows())`, call this with
    and without `shift`, and give each result to `apply_moves`.
    """
    size = len(checked.keys)
    model = grouping.group_numbers(checked.keys, [MODEL])
    median = np.full(size, np.nan)
    for batch in batches:
        median[batch.forecasts] = quantile_at(batch.levels, batch.values, 0.5)
    shifts, factors = learning.candidate_moves(shift=shift)

    def score(batch: Batch, scale: Scale, unit: Vector) -> Matrix:
        z = learning.rescaled(batch.values, scale)
        return learning.scores_of_moves(
            batch.levels, z, batch.observed, unit[:, None] * shifts, factors, scale
        )

    scores = PastScores(batches, size, len(factors), score)
    moves = Moves(np.ones(size), np.zeros(size), np.zeros(size, dtype=bool), np.zeros(size, dtype=bool))
    for window in windows:
        current_of = {model[rows[0]]: rows for rows in by_group(window.current, model)}
        for own in by_group(np.arange(len(window.past)), model[window.past]):
            past, observed, scale = window.past[own], window.observed[own], window.scale
            current = current_of.get(model[past[0]])
            if current is None or len(np.unique(window.rounds[own])) < _FEWEST_ROUNDS:
                continue
            unit = 1.0
            if shift and (scale.name != "log" or window.is_small):
                unit = float(np.median(np.abs(learning.rescaled(median[past], scale) - observed)))
            best = learning.best_move(scores.of(past, observed, scale, unit), window.age[own])
            moves.widen[current], moves.shift[current] = np.sqrt(factors[best]), unit * shifts[best] / 2
            moves.is_log[current], moves.is_fitted[current] = scale.name == "log", True
    return moves


def apply_moves(checked: ForecastSet, batch: Batch, moves: Moves) -> Batch:
    """Return a batch with its forecasts moved, within the config's bounds and whole if it asks for that."""
    values = batch.values.astype(float)
    is_fitted, is_log = moves.is_fitted[batch.forecasts], moves.is_log[batch.forecasts]
    for scale, rows in ((Scale("log"), is_fitted & is_log), (Scale("natural"), is_fitted & ~is_log)):
        widen, shift = moves.widen[batch.forecasts[rows], None], moves.shift[batch.forecasts[rows], None]
        given = np.maximum(values[rows], learning.floor_of(scale))
        z = scale.apply(given)
        new_z = learning.moved(z, quantile_at(batch.levels, z, 0.5)[:, None], shift, widen, scale)
        # What did not move keeps every digit.
        kept = (new_z == z) | ((widen == 1) & (shift == 0))
        values[rows] = np.maximum.accumulate(np.where(kept, given, scale.undo(new_z)), axis=1)

    if (config := checked.spec.config) is not None:
        rule_of = checked.rule_of[batch.forecasts]
        for rows in by_group(np.flatnonzero(is_fitted & (rule_of >= 0)), rule_of):
            rule = config.rules[rule_of[rows[0]]]
            values[rows] = (values[rows].round() if rule.whole_numbers else values[rows]).clip(*rule.bounds)
    return replace(batch, values=values)


def _unchanged(checked: ForecastSet, batches: Sequence[Batch], moves: Moves) -> list[Problem]:
    """Warn of the forecasts that cannot be recalibrated, and if none had enough of a past."""
    remarks = []
    if count := sum(map(len, checked.batches)) - sum(map(len, batches)):
        message = (
            "Only quantiles with the level 0.5 are recalibrated. "
            f"That leaves {counted(count, 'forecast')} as given."
        )
        remarks.append(Problem(WARNING, "not_recalibrated", message, count=count))
    if not moves.is_fitted.any():
        message = (
            f"Nothing was changed, as no model had {_FEWEST_ROUNDS} recent rounds with known observations. "
            "Give the earlier rounds too, with their observations."
        )
        remarks.append(Problem(WARNING, "no_past", message))
    return remarks
