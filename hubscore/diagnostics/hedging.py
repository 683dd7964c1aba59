"""The quantiles that a team would report to do best under a relative score.

A team believes the density p(y). B(y) is the baseline's score were y observed, and S(y) the report's own. The
best report has a density in proportion to:

    arithmetic    p(y) / B(y)
    collective    p(y) / (B(y) + R), to first order, R being the baseline's expected total on other tasks
    geometric     p(y) / S(y), repeated from the honest report until it settles

So each report is the belief, reweighted. It is found as new levels at which to read the belief, on a grid of
cells of levels; point masses then stay where they are.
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
from hubscore.formulas.distribution.quantile_distribution import evaluate_fit
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.column_names import MODEL, VALUE
from hubscore.options.arguments import as_list
from hubscore.options.score_options import ScoreOptions
from hubscore.options.table_options import TableOptions
from hubscore.options.types import Names
from hubscore.ranking.baselines import baseline_chooser, is_auto, require_models
from hubscore.scoring import prepare
from hubscore.scoring.metrics import fit_quantiles
from hubscore.scoring.scorer import on_scale
from hubscore.scoring.unused_requests import unused_offset
from hubscore.tables import infer_tasks, standardize
from hubscore.tables.batches import Batch, ForecastSet, positions_by_group

AGAINST = ("arithmetic", "geometric", "collective")
# The edges of the cells of levels. They are evenly spaced as normal scores, and so are finer in the tails.
_EDGES = np.concatenate([[0], special.ndtr(np.linspace(-4.5, 4.5, 255)), [1]])
_SETTLED = 1e-6  # a change of level below this ends the iteration
_MOST_ITERATIONS = 500
_CELLS_AT_ONCE = 1 << 18


def hedge(
    frame: pd.DataFrame,
    baseline: Names,
    against: str,
    models: Names,
    options: TableOptions,
    score: ScoreOptions,
) -> pd.DataFrame:
    """Move some models' quantiles to where they do best under a relative score."""
    choose("relative score to hedge against", against, AGAINST)
    scale, *more_scales = score.scales
    if more_scales:
        raise HubscoreError("A team can hedge for only one scale. Give one.")
    forecasts = prepare.prepare(frame, options)
    forecasts.problems += infer_tasks.doubts(forecasts.spec) + unused_offset(score)
    prepare.raise_or_warn(forecasts, options.errors)
    keys = forecasts.keys
    model = spelling.labels(keys[MODEL])
    is_quantile = standardize.output_types_of(keys).equals("quantile")
    is_baseline = _is_baseline(forecasts, baseline, is_quantile)
    hedging_models = require_models(models, model.used(), "model") or model.used()
    wanted = model.isin(hedging_models) & is_quantile & ~is_baseline & ~forecasts.faulty

    blind = [  # to what was observed
        replace(batch, observed=np.full(len(batch), np.nan))
        for batch in forecasts.batches
        if batch.output_type == "quantile"
    ]
    pairing = _Pairing(
        beliefs=[
            on_scale(forecasts, batch.take(wanted[batch.forecasts]), scale, score.fit) for batch in blind
        ],
        baselines=[on_scale(forecasts, batch.take(is_baseline[batch.forecasts]), scale) for batch in blind],
        partner=_partners(forecasts, is_baseline & is_quantile),
        score=score,
    )
    elsewhere = _expected_elsewhere(forecasts, pairing) if against == "collective" else np.zeros(len(keys))

    values, hedged = standardize.numbers(forecasts.table[VALUE]).copy(), np.zeros(len(keys), dtype=bool)
    for batch, of_baseline, grid in pairing.blocks():
        if against == "geometric":
            levels = _against_itself(grid, batch.levels)
        else:
            levels = _against_baseline(grid, batch.levels, of_baseline, elsewhere[batch.forecasts])
        quantiles = np.maximum.accumulate(scale.undo(grid.values(levels)), axis=1)
        finite = np.isfinite(quantiles).all(axis=1)
        values[batch.rows[finite]] = quantiles[finite]
        hedged[batch.forecasts[finite]] = True
    _warn_unhedged(forecasts, wanted & ~hedged)
    sound_rows = ~forecasts.faulty[forecasts.forecast_of_row]
    return forecasts.spec.stamp(frames.take(forecasts.table.assign(**{VALUE: values}), sound_rows))


class _Grid(NamedTuple):
    """What some teams believe: cells of levels, and the outcome in the middle of each."""

    fit: Fit
    rows: Index  # each forecast's row of the fit
    edges: Matrix  # forecasts × (cells + 1)
    outcomes: Matrix  # forecasts × cells

    def take(self, kept: Mask) -> "_Grid":
        return _Grid(self.fit, self.rows[kept], self.edges[kept], self.outcomes[kept])

    def values(self, levels: Matrix) -> Matrix:
        """Return each belief's quantiles at its own row of levels."""
        return evaluate_fit(functions.ppf, self.fit, self.rows[:, None], levels)

    def reweighted(self, levels: Vector, scores: Matrix) -> Matrix:
        """Return where the quantiles lie once each cell is weighted by 1 / score; NaN if a score is 0.

        The result is in levels of the belief: forecasts × levels.
        """
        mass = np.diff(self.edges, axis=1)
        weights = np.where(mass > 0, divide(mass, scores), 0)
        cumulative = np.pad(weights.cumsum(axis=1), ((0, 0), (1, 0)))  # at each edge
        with np.errstate(invalid="ignore"):
            return interpolate_rows(np.outer(cumulative[:, -1], levels), cumulative, self.edges).clip(0, 1)


def _grid(fit: Fit, baseline_quantiles: Matrix) -> _Grid:
    """Cut each belief into cells. The baseline's quantiles are edges too, since its score bends there."""
    rows = np.arange(len(baseline_quantiles))
    bends = evaluate_fit(functions.cdf, fit, rows[:, None], baseline_quantiles).clip(_EDGES[1], _EDGES[-2])
    edges = np.sort(np.hstack([np.tile(_EDGES, (len(rows), 1)), bends]), axis=1)
    middles = (edges[:, 1:] + edges[:, :-1]) / 2
    return _Grid(fit, rows, edges, outcomes=evaluate_fit(functions.ppf, fit, rows[:, None], middles))


class _Pairing(NamedTuple):
    """The forecasts to hedge and the baseline's, both on the scale of the score."""

    beliefs: list[Batch]
    baselines: list[Batch]
    partner: Index  # for each forecast, the baseline's of the same task, or -1
    score: ScoreOptions

    def blocks(self) -> Iterator[tuple[Batch, Batch, _Grid]]:
        """Yield a few beliefs at a time, with the baseline's forecasts of their tasks, and their grid."""
        (scale,) = self.score.scales
        for baseline in filter(len, self.baselines):
            position = np.full(len(self.partner) + 1, -1)  # in this batch; the last is for no partner
            position[baseline.forecasts] = np.arange(len(baseline))
            partner_position = position[self.partner]
            for beliefs in self.beliefs:
                paired = beliefs.take(partner_position[beliefs.forecasts] >= 0)
                for batch in map(paired.take, blocks(len(paired), len(_EDGES), _CELLS_AT_ONCE)):
                    partners = baseline.take(partner_position[batch.forecasts])
                    fit = fit_quantiles([(batch.levels, batch.values)], self.score.fit, scale)
                    yield batch, partners, _grid(fit, partners.values)


def _is_baseline(forecasts: ForecastSet, baseline: Names, is_quantile: Mask) -> Mask:
    """Mark the forecasts of each target's baseline, which is chosen among the models with quantiles."""
    model = spelling.labels(forecasts.keys[MODEL])
    named = require_models(baseline, model.used())
    choose_among = baseline_chooser(named)
    is_baseline = np.zeros(len(forecasts.keys), dtype=bool)
    for rows in positions_by_group(grouping.group_numbers(forecasts.keys, list(forecasts.spec.targets))):
        chosen = choose_among(model.take(rows[is_quantile[rows]]).used())
        is_baseline[rows] = model.take(rows).isin(as_list(chosen))
    found_by_name = is_auto(baseline, model.used()) and is_baseline.any()
    if not named and not found_by_name:
        raise HubscoreError("Hedging needs a baseline. Name one with baseline=.")
    return is_baseline


def _partners(forecasts: ForecastSet, is_baseline: Mask) -> Index:
    """Return for each forecast the baseline's forecast of the same task, or -1."""
    rows = np.flatnonzero(is_baseline)
    matches = grouping.matching_rows(forecasts.keys, frames.take(forecasts.keys, rows), forecasts.task_ids)
    return np.append(rows, -1)[matches]


def _expected_elsewhere(forecasts: ForecastSet, pairing: _Pairing) -> Vector:
    """Return R for each forecast: the baseline's total that the model expects on the target's other tasks."""
    expected = np.zeros(len(forecasts.keys))
    for batch, baseline, grid in pairing.blocks():
        baseline_scores = _wis_at(baseline.levels, baseline.values, grid.outcomes)
        expected[batch.forecasts] = (np.diff(grid.edges) * baseline_scores).sum(axis=1)
    entry = grouping.group_numbers(forecasts.keys, [MODEL, *forecasts.spec.targets])
    return np.maximum(np.bincount(entry, expected)[entry] - expected, 0)


def _against_baseline(grid: _Grid, levels: Vector, baseline: Batch, elsewhere: Vector) -> Matrix:
    """Reweight each belief by 1 / (B(y) + R), with R as `elsewhere`."""
    scores = _wis_at(baseline.levels, baseline.values, grid.outcomes) + elsewhere[:, None]
    new_levels = grid.reweighted(levels, scores)
    # Near a baseline with no spread the weight 1 / score has no finite total.
    new_levels[(np.ptp(baseline.values, axis=1) == 0) & (elsewhere == 0)] = np.nan
    return new_levels


def _against_itself(grid: _Grid, levels: Vector) -> Matrix:
    """Reweight by the report's own score until it settles; NaN where it collapses or never does."""
    settled_levels = np.full((len(grid.rows), len(levels)), np.nan)
    current = np.tile(levels, (len(grid.rows), 1))
    for _ in range(_MOST_ITERATIONS):
        report = grid.values(current)
        following = grid.reweighted(levels, _wis_at(levels, report, grid.outcomes))
        has_spread = report[:, 0] < report[:, -1]
        change = np.where(has_spread, np.abs(following - current).max(axis=1), np.nan)
        settled, moving = change < _SETTLED, change >= _SETTLED  # a collapsed report is neither
        settled_levels[grid.rows[settled]] = following[settled]
        grid, current = grid.take(moving), following[moving]
        if not len(current):
            break
    return settled_levels


def _wis_at(levels: Vector, values: Matrix, outcomes: Matrix) -> Matrix:
    """Return each forecast's WIS at many outcomes: forecasts × outcomes.

    WIS is linear between the quantiles and beyond them, so it is interpolated from the quantiles and from a
    far point on either side.
    """
    # The tiny term keeps the knots apart if everything is 0.
    reach = np.abs(values).max(axis=1, keepdims=True) + np.ptp(outcomes, axis=1, keepdims=True) + 1e-300
    knots = np.hstack([values[:, :1] - reach, values, values[:, -1:] + reach])
    scores = np.column_stack([quantile_scores.wis(levels, values, knot) for knot in knots.T])
    is_point = (values == values[:, :1]).all(axis=1, keepdims=True)
    return np.where(is_point & (outcomes == values[:, :1]), 0, interpolate_rows(outcomes, knots, scores))


def _warn_unhedged(forecasts: ForecastSet, unhedged: Mask) -> None:
    if count := int(unhedged.sum()):
        example = problems.describe_row(forecasts.keys, unhedged.argmax(), [MODEL, *forecasts.task_ids])
        message = (
            f"{counted(count, 'forecast')} could not be hedged and stayed as submitted, such as "
            f"{example}. Hedging needs a baseline forecast of the task, a distribution on the scale, "
            "and no outcome that would score 0."
        )
        problems.raise_or_warn([problems.Problem(problems.WARNING, "not_hedged", message, count=count)])
