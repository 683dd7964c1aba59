"""`df.hubscore`: a score for each forecast."""

from collections.abc import Sequence
from typing import Unpack

import pandas as pd

from hubscore import problems
from hubscore.formulas.weights import LevelWeights, WeightFunction, level_weights_or_density
from hubscore.keys.output_types import PARTS
from hubscore.options.keywords import TableAndFitKeywords
from hubscore.options.score_options import ScoreOptions
from hubscore.options.signatures import takes_options
from hubscore.options.table_options import JoinOptions, TableOptions
from hubscore.options.types import (
    Between,
    Metrics,
    Names,
    Observations,
    Scales,
    Weights,
)
from hubscore.scoring.level_scores import cost_loss_metric, interval_metric, quantile_scores
from hubscore.scoring.metrics import select_metrics
from hubscore.scoring.scorer import Scorer, score_by_options, score_frame


class ScoreMethods:
    """The methods that score forecasts."""

    _frame: pd.DataFrame

    @takes_options()
    def score(
        self,
        observations: Observations = JoinOptions.observations,
        *,
        metrics: Metrics = ScoreOptions.metrics,
        level_weights: LevelWeights | None = ScoreOptions.level_weights,
        between: Between = ScoreOptions.between,
        probability_floor: float = ScoreOptions.probability_floor,
        joint_across: Names = ScoreOptions.joint_across,
        scale: Scales = ScoreOptions.scale,
        offset: float = ScoreOptions.offset,
        **options: Unpack[TableAndFitKeywords],
    ) -> pd.DataFrame:
        """Score each forecast by any metrics that its output type has.

        Parameters
        ----------
        metrics : str, mapping or a list of either, optional
            By default, each output type's usual ones. A mapping gives your own, as {"name": function}, where
            `function(levels, values, observed)` returns a number for each row; see `hubscore.CustomMetric`.
        joint_across : str or list of str, optional
            The columns that a sample's path runs over, for `energy_score` and `variogram_score`. By default,
            those that the config's `compound_taskid_set` leaves out. A target date follows its horizon.

        Returns
        -------
        DataFrame
            A row for each forecast and scale, with a column for each metric. Joint scores have a row for each
            set of paths, in which `joint_across` and `joint_tasks` say what was scored.

        Examples
        --------
        >>> forecasts.hubscore.score(metrics=["wis", "interval_width_50"])["interval_width_50"].tolist()
        [4.0, 20.0, 8.0, 10.0]
        >>> def miss(levels, values, observed):
        ...     return abs(values.mean(axis=1) - observed)
        >>> forecasts.hubscore.score(metrics=["wis", {"miss": miss}])["miss"].tolist()
        [5.0, 0.0, 6.0, 10.0]
        """
        table = TableOptions.of(options, observations=observations)
        scoring = ScoreOptions.of(
            options,
            metrics=metrics,
            level_weights=level_weights,
            between=between,
            probability_floor=probability_floor,
            joint_across=joint_across,
            scale=scale,
            offset=offset,
        )
        return score_by_options(self._frame, table, scoring)

    @takes_options()
    def wis(
        self,
        observations: Observations = JoinOptions.observations,
        *,
        level_weights: LevelWeights | None = ScoreOptions.level_weights,
        scale: Scales = ScoreOptions.scale,
        offset: float = ScoreOptions.offset,
        **options: Unpack[TableAndFitKeywords],
    ) -> pd.DataFrame:
        """Weighted interval score (WIS) of each quantile forecast. Lower is better.

        The mean over levels τ of 2 (1{y ≤ q} - τ)(q - y), where q is the quantile and y the observation
        (Bracher and others, 2021).

        Returns
        -------
        DataFrame
            A row for each forecast and scale, with `wis` and its three parts. The parts are missing where
            levels are weighted, or do not pair.

        Examples
        --------
        >>> forecasts.hubscore.wis()["wis"].round(3).tolist()
        [4.333, 3.333, 4.667, 8.333]
        """
        table = TableOptions.of(options, observations=observations)
        scoring = ScoreOptions.of(options, scale=scale, offset=offset, level_weights=level_weights)
        return score_frame(self._frame, table, Scorer(select_metrics(["wis", *PARTS]), scoring))

    @takes_options()
    def qs(
        self,
        observations: Observations = JoinOptions.observations,
        *,
        scale: Scales = ScoreOptions.scale,
        offset: float = ScoreOptions.offset,
        **options: Unpack[TableAndFitKeywords],
    ) -> pd.DataFrame:
        """Quantile score of each level: 2 (1{y ≤ q} - τ)(q - y). Lower is better.

        Returns
        -------
        DataFrame
            A row for each forecast, level and scale, with `qs`.

        Examples
        --------
        >>> forecasts.hubscore.qs()["qs"].head(3).tolist()
        [3.5, 5.0, 4.5]
        """
        table = TableOptions.of(options, observations=observations)
        return quantile_scores(self._frame, table, ScoreOptions.of(options, scale=scale, offset=offset))

    @takes_options()
    def interval_score(
        self,
        observations: Observations = JoinOptions.observations,
        *,
        levels: Sequence[float] = (0.05, 0.95),
        scale: Scales = ScoreOptions.scale,
        offset: float = ScoreOptions.offset,
        **options: Unpack[TableAndFitKeywords],
    ) -> pd.DataFrame:
        """Score of the interval between two levels. It is proper only if the interval is central.

        (u - l) + (2 / a) [(l - y)₊ + (y - u)₊], where l and u are the two quantiles and a is the probability
        that they leave out (Gneiting and Raftery, 2007).

        Parameters
        ----------
        levels : pair of float
            The interval's two levels, rising.

        Returns
        -------
        DataFrame
            A row for each forecast and scale, with `interval_score`.

        Examples
        --------
        >>> forecasts.hubscore.interval_score(levels=(0.25, 0.75))["interval_score"].tolist()
        [16.0, 20.0, 16.0, 30.0]
        """
        table = TableOptions.of(options, observations=observations)
        scoring = ScoreOptions.of(options, scale=scale, offset=offset)
        return score_frame(self._frame, table, Scorer([interval_metric(levels)], scoring))

    @takes_options()
    def cost_loss(
        self,
        observations: Observations = JoinOptions.observations,
        *,
        cost: float | Sequence[float],
        loss: float = 1,
        prior: Weights = None,
        scale: Scales = ScoreOptions.scale,
        offset: float = ScoreOptions.offset,
        **options: Unpack[TableAndFitKeywords],
    ) -> pd.DataFrame:
        """What it cost to buy the quantile q at level 1 - C / L: C q + L (y - q)₊.

        Parameters
        ----------
        cost : float or list of float
            C, what a unit costs.
        loss : float
            L, what a unit of unmet need loses.
        prior : list, mapping or function, optional
            The weights by which several costs are averaged.

        Returns
        -------
        DataFrame
            A row for each forecast and scale, with `cost_loss`.

        Examples
        --------
        >>> forecasts.hubscore.cost_loss(cost=0.25, loss=1)["cost_loss"].tolist()
        [4.75, 7.5, 4.0, 8.75]
        """
        table = TableOptions.of(options, observations=observations)
        scoring = ScoreOptions.of(options, scale=scale, offset=offset)
        return score_frame(self._frame, table, Scorer([cost_loss_metric(cost, loss, prior)], scoring))

    @takes_options()
    def crps(
        self,
        observations: Observations = JoinOptions.observations,
        *,
        level_weights: LevelWeights | None = ScoreOptions.level_weights,
        between: Between = ScoreOptions.between,
        cost_density: WeightFunction | None = None,
        loss: float = 1,
        scale: Scales = ScoreOptions.scale,
        offset: float = ScoreOptions.offset,
        **options: Unpack[TableAndFitKeywords],
    ) -> pd.DataFrame:
        """Continuous ranked probability score (CRPS) of samples, and of the distribution through quantiles.

        The integral of (F(x) - 1{y ≤ x})² over x, where F is the forecast's CDF. Lower is better. Levels and
        thresholds can be weighted (Gneiting and Ranjan, 2011).

        Parameters
        ----------
        cost_density, loss : function and float, optional
            Weigh the levels as a buyer does whose cost has this density between 0 and `loss`.

        Returns
        -------
        DataFrame
            A row for each forecast and scale, with `crps`.

        Examples
        --------
        >>> forecasts.hubscore.crps()["crps"].round(3).tolist()[0]
        3.438
        """
        table = TableOptions.of(options, observations=observations)
        if cost_density is None and loss != 1:
            problems.raise_or_warn([problems.unused("loss", "it only scales a cost_density")])
        weights = level_weights_or_density(level_weights, cost_density, loss)
        scoring = ScoreOptions.of(options, scale=scale, offset=offset, level_weights=weights, between=between)
        return score_frame(self._frame, table, Scorer(select_metrics("crps"), scoring))
