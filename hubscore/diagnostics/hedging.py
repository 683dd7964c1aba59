"""The quantiles that a team would report to do best under a relative score.

Each report is the team's own distribution, reweighted. So it is found as new levels at which to read that
distribution, on a grid of cells of levels; point masses then stay where they are.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from hubscore import problems
from hubscore.errors import HubscoreError, choose, counted
from hubscore.formulas import quantile_scores
from hubscore.formulas.arrays import Index, Mask, Matrix, Vector, blocks, divide, interpolate_rows
from hubscore.formulas.distribution import functions
from hubscore.formulas.distribution.fit import Fit
from hubscore.formulas.distribution.quantile_distribution import apply
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.column_names import MODEL, VALUE
from hubscore.options.arguments import as_list
from hubscore.options.groups import ScoreOptions, TableOptions
from hubscore.ranking.baselines import Baseline, chooser, require_models
from hubscore.scoring import prepare
from hubscore.scoring.metrics import fit_quantiles
from hubscore.scoring.scorer import on_scale
from hubscore.tables import infer_tasks, standardize
from hubscore.tables.batches import Batch, ForecastSet, members

AGAINST = ("arithmetic", "geometric", "collective")
_EDGES = np.concatenate([[0], special.ndtr(np.linspace(-4.5, 4.5, 255)), [1]])
_SETTLED, _MOST_ROUNDS = 1e-6, 500


class _Grid(NamedTuple):
    """What some teams believe: cells of levels, and the outcome in the middle of each."""

    fit: Fit
    rows: Index
    edges: Matrix
    outcomes: Matrix

    def take(self, which: Mask) -> "_Grid":
        return _Grid(self.fit, self.rows[which], self.edges[which], self.outcomes[which])

    def values(self, levels: Matrix) -> Matrix:
        return apply(functions.ppf, self.fit, self.rows[:, None], levels)

    def reweighted(self, levels: Vector, scores: Matrix) -> Matrix:
        """Where the quantiles lie once each cell is weighted by 1 / score; NaN if a score is 0."""
        mass = np.diff(self.edges, axis=1)
        heights = np.pad(np.where(mass > 0, divide(mass, scores), 0).cumsum(axis=1), ((0, 0), (1, 0)))
        with np.errstate(invalid="ignore"):
            return interpolate_rows(np.outer(heights[:, -1], levels), heights, self.edges).clip(0, 1)


def _grid(fit: Fit, baseline: Matrix) -> _Grid:
    """The baseline's quantiles are edges too, since its score bends there."""
    rows = np.arange(len(baseline))
    bends = apply(functions.cdf, fit, rows[:, None], baseline).clip(_EDGES[1], _EDGES[-2])
    edges = np.sort(np.hstack([np.tile(_EDGES, (len(rows), 1)), bends]), axis=1)
    return _Grid(
        fit, rows, edges, apply(functions.ppf, fit, rows[:, None], (edges[:, 1:] + edges[:, :-1]) / 2)
    )


def _wis_at(levels: Vector, values: Matrix, outcomes: Matrix) -> Matrix:
    """Each forecast's WIS at many outcomes. It is linear between the quantiles, and beyond them."""
    reach = np.abs(values).max(axis=1, keepdims=True) + np.ptp(outcomes, axis=1, keepdims=True) + 1e-300
    knots = np.hstack([values[:, :1] - reach, values, values[:, -1:] + reach])
    scores = np.column_stack([quantile_scores.wis(levels, values, knot) for knot in knots.T])
    return np.where(
        (values == values[:, :1]).all(axis=1, keepdims=True) & (outcomes == values[:, :1]),
        0,
        interpolate_rows(outcomes, knots, scores),
    )


def _against_itself(grid: _Grid, levels: Vector) -> Matrix:
    """Reweight by the report's own score until it settles; NaN where it collapses or never does."""
    found, current = np.full((len(grid.rows), len(levels)), np.nan), np.tile(levels, (len(grid.rows), 1))
    for _ in range(_MOST_ROUNDS):
        report = grid.values(current)
        following = grid.reweighted(levels, _wis_at(levels, report, grid.outcomes))
        change = np.where(report[:, 0] < report[:, -1], np.abs(following - current).max(axis=1), np.nan)
        found[grid.rows[change < _SETTLED]] = following[change < _SETTLED]
        grid, current = grid.take(change >= _SETTLED), following[change >= _SETTLED]
        if not len(current):
            break
    return found


def _baseline_of(found: ForecastSet, baseline: Baseline, strata: list[str]) -> tuple[Mask, Index]:
    """Which forecasts are a baseline's, and for each forecast the baseline's on the same task, or -1."""
    models, quantiles = (
        spelling.labels(found.keys[MODEL]),
        standardize.output_types_of(found.keys).equals("quantile"),
    )
    if not (given := require_models(baseline, models.used())):
        raise HubscoreError("Hedging needs a baseline. Name one with baseline=.")
    own = np.zeros(len(found.keys), dtype=bool)
    for rows in members(grouping.group_numbers(found.keys, strata)):
        present = models.take(rows[quantiles[rows]]).used()
        own[rows] = models.take(rows).isin(as_list(chooser(given)(present)))
    (rows,) = np.nonzero(own & quantiles)
    return own, np.append(rows, -1)[
        grouping.matching_rows(found.keys, frames.take(found.keys, rows), found.task_ids)
    ]


def hedge(
    frame: pd.DataFrame,
    baseline: Baseline,
    against: str,
    models: Baseline,
    options: TableOptions,
    score: ScoreOptions,
) -> pd.DataFrame:
    choose("relative score to hedge against", against, AGAINST)
    scale, *more = score.scales
    if more:
        raise HubscoreError("A team can hedge for only one scale. Give one.")
    found = prepare.prepare(frame, options)
    found.problems += infer_tasks.doubts(found.spec)
    prepare.report(found, options.errors)
    strata = list(found.spec.targets)
    is_baseline, partner = _baseline_of(found, baseline, strata)
    names = spelling.labels(found.keys[MODEL])
    chosen = require_models(models, names.used(), "model") or names.used()
    wanted = names.isin(chosen) & ~is_baseline & ~found.faulty
    wanted &= standardize.output_types_of(found.keys).equals("quantile")
    quantiles = [  # blind to what was observed
        replace(batch, observed=np.full(len(batch), np.nan))
        for batch in found.batches
        if batch.output_type == "quantile"
    ]
    beliefs = [on_scale(found, batch.take(wanted[batch.forecasts]), scale, score.fit) for batch in quantiles]
    bases = [on_scale(found, batch.take(is_baseline[batch.forecasts]), scale) for batch in quantiles]

    def pairs() -> Iterator[tuple[Batch, Batch, _Grid]]:
        for base in filter(len, bases):
            position = np.full(len(found.keys) + 1, -1)
            position[base.forecasts] = np.arange(len(base))
            for whole in (batch.take(position[partner[batch.forecasts]] >= 0) for batch in beliefs):
                for batch in map(whole.take, blocks(len(whole), len(_EDGES), 1 << 18)):
                    other = base.take(position[partner[batch.forecasts]])
                    yield (
                        batch,
                        other,
                        _grid(fit_quantiles([(batch.levels, batch.values)], score.fit, scale), other.values),
                    )

    rest = np.zeros(len(found.keys))
    if against == "collective":
        for batch, base, grid in pairs():
            rest[batch.forecasts] = (
                np.diff(grid.edges) * _wis_at(base.levels, base.values, grid.outcomes)
            ).sum(axis=1)
        entry = grouping.group_numbers(found.keys, [MODEL, *strata])
        rest = np.maximum(np.bincount(entry, rest)[entry] - rest, 0)

    values, hedged = standardize.numbers(found.table[VALUE]).copy(), np.zeros(len(found.keys), dtype=bool)
    for batch, base, grid in pairs():
        if against == "geometric":
            levels = _against_itself(grid, batch.levels)
        else:
            scores = _wis_at(base.levels, base.values, grid.outcomes) + rest[batch.forecasts, None]
            levels = grid.reweighted(batch.levels, scores)
            # Near a baseline with no spread the weight 1 / score has no finite total.
            levels[(np.ptp(base.values, axis=1) == 0) & (rest[batch.forecasts] == 0)] = np.nan
        report = np.maximum.accumulate(scale.undo(grid.values(levels)), axis=1)
        done = np.isfinite(report).all(axis=1)
        values[batch.rows[done]], hedged[batch.forecasts[done]] = report[done], True
    _count_unhedged(found, wanted & ~hedged)
    return found.spec.stamp(frames.take(found.table.assign(**{VALUE: values}), ~found.faulty[found.forecast]))


def _count_unhedged(found: ForecastSet, left: Mask) -> None:
    if left.any():
        example = problems.describe_row(found.keys, left.argmax(), [MODEL, *found.task_ids])
        message = (
            f"{counted(int(left.sum()), 'forecast')} could not be hedged and stayed as submitted, such as "
            f"{example}. Hedging needs a baseline forecast of the task, a distribution on the scale, "
            "and no outcome that would score 0."
        )
        problems.report([problems.Problem(problems.WARNING, "not_hedged", message, count=int(left.sum()))])
