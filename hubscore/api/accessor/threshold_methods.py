"""`df.hubscore`: the chance of passing a threshold, and what it is worth for a decision."""

from typing import Unpack

import pandas as pd

from hubscore.formulas.distribution.fit_options import FitOptions
from hubscore.options.keywords import ExceedanceKeywords
from hubscore.options.ranking_options import SummaryOptions
from hubscore.options.signatures import takes_options
from hubscore.options.table_options import JoinOptions, TableOptions
from hubscore.options.threshold_options import ThresholdOptions
from hubscore.options.types import ByUnit, Config, Names, Numbers, Observations
from hubscore.ranking.decision_value import decision_value_table
from hubscore.scoring.exceedance import exceedance_table


class ThresholdMethods:
    """The methods about passing a threshold."""

    _frame: pd.DataFrame

    @takes_options(ThresholdOptions)
    def exceedance(
        self,
        threshold: ByUnit | None = ThresholdOptions.threshold,
        observations: Observations = JoinOptions.observations,
        **options: Unpack[ExceedanceKeywords],
    ) -> pd.DataFrame:
        """The chance that each forecast gave to a value above a threshold, and its Brier score.

        The chance is 1 - F(threshold), of the distribution through the quantiles or of the samples. The
        event is an observation above the threshold, and the score is (probability - event)². Lower is better.

        Returns
        -------
        DataFrame
            A score table with a row for each observed forecast: `threshold`, `probability`, `event` and
            `threshold_brier`. If nothing is observed, every forecast has a row, with the first two.

        Examples
        --------
        >>> chances = forecasts.hubscore.exceedance(7)
        >>> chances.loc[0, ["probability", "event", "threshold_brier"]].astype(float).tolist()
        [0.25, 1.0, 0.5625]
        """
        table = TableOptions.of(options, observations=observations)
        thresholds = ThresholdOptions.of(options, threshold=threshold)
        return exceedance_table(self._frame, thresholds, table, FitOptions.of(options))

    @takes_options()
    def decision_value(
        self,
        cost_ratio: Numbers = 0.1,
        baseline: Names = "auto",
        *,
        by: Names = SummaryOptions.by,
        task_ids: Names = TableOptions.task_ids,
        config: Config = TableOptions.config,
    ) -> pd.DataFrame:
        """What acting on each model's chances would have saved, on the table from `exceedance`.

        A user who can pay r to avoid a loss of 1 acts when the probability exceeds r. The `value` is the
        part of the gap between the baseline's expense and that of knowing the outcome which the model
        closes: 1 is perfect, and below 0 is worse than the baseline. With no such gap it is missing.

        Parameters
        ----------
        cost_ratio : float or list of float
            r, the cost of acting over the loss that it avoids.

        Returns
        -------
        DataFrame
            A row for each model and `cost_ratio`, with `value`, the mean `expense`, `n_events`, `hits`,
            `misses` and `false_alarms`. All are over the `n` tasks that it shares with the baseline.

        Examples
        --------
        >>> values = forecasts.hubscore.exceedance(7).hubscore.decision_value(cost_ratio=0.2)
        >>> values.loc[0, ["model_id", "hits", "misses"]].astype(str).tolist()
        ['a', '2', '0']
        """
        table = TableOptions(config=config, task_ids=task_ids)
        return decision_value_table(self._frame, cost_ratio, baseline, by, table)
