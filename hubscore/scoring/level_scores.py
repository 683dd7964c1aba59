"""Score chosen levels: the quantile score, the interval score and the cost of buying a quantile."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hubscore.errors import HubscoreError
from hubscore.formulas.arrays import Vector
from hubscore.formulas.quantile_scores import cost_loss, interval_score, quantile_at, quantile_score
from hubscore.formulas.weights import weights_over
from hubscore.keys import frames, grouping
from hubscore.keys.codes import Coded
from hubscore.keys.column_names import ID, MODEL, SCALE
from hubscore.options.arguments import as_numbers
from hubscore.options.score_options import ScoreOptions
from hubscore.options.table_options import TableOptions
from hubscore.options.types import Weights
from hubscore.scoring import prepare, unused_requests
from hubscore.scoring.metrics import RATIO, Block, Metric
from hubscore.scoring.scorer import on_scale


def quantile_scores(frame: pd.DataFrame, options: TableOptions, score: ScoreOptions) -> pd.DataFrame:
    """Tabulate the quantile score, with a row for each scale, observed forecast and level."""
    scales = score.scales
    checked = prepare.prepare(frame, options, ["quantile"])
    prepare.keep_observed(checked, options.errors)
    sort_rank = np.argsort(grouping.order(checked.keys, [MODEL, *checked.task_ids]))
    parts = []
    for number, scale in enumerate(scales):
        for natural in checked.batches:
            batch = on_scale(checked, natural, scale)
            scores = quantile_score(batch.levels, batch.values, batch.observed)  # forecasts × levels
            parts.append(np.broadcast_arrays(batch.forecasts[:, None], number, batch.levels, scores))
    forecast, scale_number, level, value = (
        np.concatenate([cells.ravel() for cells in column]) for column in zip(*parts, strict=True)
    )
    checked.problems += unused_requests.unused_options(score, [])
    prepare.raise_or_warn(checked, options.errors if len(forecast) else "raise")
    order = np.argsort(scale_number * len(sort_rank) + sort_rank[forecast], kind="stable")
    scale_names = Coded(scale_number[order], [scale.name for scale in scales]).categorical()
    columns = {ID: level[order], SCALE: scale_names, "qs": value[order]}
    return checked.spec.stamp(frames.extend(frames.take(checked.keys, forecast[order]), columns))


def interval_metric(levels: Sequence[float]) -> Metric:
    """Build the interval score of the interval between two levels, which need not be central."""
    ends = as_numbers("levels", levels)
    if len(ends) != 2 or not 0 <= ends[0] < ends[1] <= 1 or ends[1] - ends[0] == 1:
        raise HubscoreError(
            f"levels is {levels!r}. "
            "Give two rising levels that leave some probability out, such as (0.05, 0.95)."
        )

    def function(block: Block) -> Vector:
        lower, upper = (quantile_at(block.levels, block.values, level) for level in ends)
        probability_outside = ends[0] + (1 - ends[1])
        return interval_score(lower, upper, block.observed, probability_outside)

    return Metric("interval_score", "quantile", function, RATIO, needs=tuple(ends))


def cost_loss_metric(cost: float | Sequence[float], loss: float, prior: Weights) -> Metric:
    """Build the metric of buying the quantile at level 1 − cost / loss, averaged over costs by `prior`."""
    costs = as_numbers("cost", cost)
    if not (0 < loss < np.inf and ((costs >= 0) & (costs <= loss)).all()):
        raise HubscoreError(
            f"cost is {cost!r} and loss {loss!r}. Give a positive loss, and costs from 0 to it."
        )
    weights, levels = weights_over(costs, prior, "prior", "cost"), 1 - costs / loss

    def function(block: Block) -> Vector:
        bought = np.column_stack([quantile_at(block.levels, block.values, level) for level in levels])
        return np.average(cost_loss(bought, block.observed[:, None], costs, loss), axis=1, weights=weights)

    return Metric("cost_loss", "quantile", function, RATIO, needs=tuple(levels))
