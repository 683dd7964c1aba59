"""`df.hubscore`: what a score does not show."""

from typing import Literal

import pandas as pd

from hubscore.diagnostics import calibration
from hubscore.options.groups import FitOptions, JoinOptions, ScoreOptions, SummaryOptions, TableOptions, Tails
from hubscore.options.types import (
    Aggregate,
    Categories,
    Config,
    Crossing,
    Errors,
    Names,
    Observations,
    Pairs,
    Scales,
    SizeLimits,
)


class DiagnosticMethods:
    _frame: pd.DataFrame

    def calibration(
        self,
        observations: Observations = JoinOptions.observations,
        *,
        by: Names = SummaryOptions.by,
        errors: Errors = TableOptions.errors,
        crossing: Crossing = TableOptions.crossing,
        config: Config = TableOptions.config,
        task_ids: Names = TableOptions.task_ids,
        categories: Categories = TableOptions.categories,
        limits: SizeLimits = TableOptions.limits,
        rename: Pairs = TableOptions.rename,
        observed_column: Pairs = JoinOptions.observed_column,
        date_offset: int | None = JoinOptions.date_offset,
        aggregate: Aggregate | None = JoinOptions.aggregate,
        same_across: Names = JoinOptions.same_across,
    ) -> pd.DataFrame:
        """How often the observations fell below each quantile. A calibrated model's share is near the level.

        A model that gave only samples for a target is judged by their quantiles, at 23 levels from 0.01 to
        0.99.

        Parameters
        ----------
        observations : DataFrame, path or Hub, optional
            Joined on the task columns. By default, the `observed` column.
        by : str or list of str, optional
            Further columns to group by.
        errors, crossing, config, task_ids, categories, limits, rename
            How the table is read and checked; see `hubscore.Accessor`.
        observed_column, date_offset, aggregate, same_across
            How the observations meet the forecasts; see `hubscore.Accessor`.

        Returns
        -------
        DataFrame
            A row for each model and level, with the shares `below` and `at_or_below`.

        Examples
        --------
        >>> forecasts.hubscore.calibration().loc[1, ["level", "below", "at_or_below"]].astype(float).tolist()
        [0.5, 0.0, 0.5]
        """
        join = JoinOptions(observations, observed_column, date_offset, aggregate, same_across)
        table = TableOptions(errors, crossing, config, task_ids, categories, limits, rename, join)
        return calibration.calibration(*calibration.ranked_frame(self._frame, table, by))

    def pit_histogram(
        self,
        observations: Observations = JoinOptions.observations,
        *,
        bins: int = 10,
        by: Names = SummaryOptions.by,
        tails: Tails = FitOptions.tails,
        floor: float | None = FitOptions.floor,
        tie_tolerance: float = FitOptions.tie_tolerance,
        errors: Errors = TableOptions.errors,
        crossing: Crossing = TableOptions.crossing,
        config: Config = TableOptions.config,
        task_ids: Names = TableOptions.task_ids,
        categories: Categories = TableOptions.categories,
        limits: SizeLimits = TableOptions.limits,
        rename: Pairs = TableOptions.rename,
        observed_column: Pairs = JoinOptions.observed_column,
        date_offset: int | None = JoinOptions.date_offset,
        aggregate: Aggregate | None = JoinOptions.aggregate,
        same_across: Names = JoinOptions.same_across,
    ) -> pd.DataFrame:
        """The histogram of each model's PIT values. A calibrated model's is flat.

        A value at a point mass is spread over its interval (Czado, Gneiting and Held, 2009).

        Parameters
        ----------
        observations : DataFrame, path or Hub, optional
            Joined on the task columns. By default, the `observed` column.
        bins : int
            The number of equal bins.
        by : str or list of str, optional
            Further columns to group by.
        tails, floor, tie_tolerance
            How distributions are fitted through quantiles; see `hubscore.Accessor`.
        errors, crossing, config, task_ids, categories, limits, rename
            How the table is read and checked; see `hubscore.Accessor`.
        observed_column, date_offset, aggregate, same_across
            How the observations meet the forecasts; see `hubscore.Accessor`.

        Returns
        -------
        DataFrame
            A row for each model and bin, with its `share`.

        Examples
        --------
        >>> forecasts.hubscore.pit_histogram(bins=2)["share"].tolist()
        [0.5, 0.5, 0.0, 1.0]
        """
        from hubscore.scoring.fitted import pit_table

        join = JoinOptions(observations, observed_column, date_offset, aggregate, same_across)
        table = TableOptions(errors, crossing, config, task_ids, categories, limits, rename, join)
        return calibration.pit_histogram(
            pit_table(self._frame, table, FitOptions(tails, floor, tie_tolerance)), by, bins
        )

    def statistical_accuracy(
        self,
        observations: Observations = JoinOptions.observations,
        *,
        by: Names = SummaryOptions.by,
        errors: Errors = TableOptions.errors,
        crossing: Crossing = TableOptions.crossing,
        config: Config = TableOptions.config,
        task_ids: Names = TableOptions.task_ids,
        categories: Categories = TableOptions.categories,
        limits: SizeLimits = TableOptions.limits,
        rename: Pairs = TableOptions.rename,
        observed_column: Pairs = JoinOptions.observed_column,
        date_offset: int | None = JoinOptions.date_offset,
        aggregate: Aggregate | None = JoinOptions.aggregate,
        same_across: Names = JoinOptions.same_across,
    ) -> pd.DataFrame:
        """Cooke's test of each model's calibration, beside its mean interval widths.

        With s the shares of n observations in the bins between the quantiles and p the bins' probabilities,
        the divergence is Σ s log(s / p). The accuracy is the χ² tail probability of 2 n times it (Cooke,
        2022).

        Parameters
        ----------
        observations : DataFrame, path or Hub, optional
            Joined on the task columns. By default, the `observed` column.
        by : str or list of str, optional
            Further columns to group by.
        errors, crossing, config, task_ids, categories, limits, rename
            How the table is read and checked; see `hubscore.Accessor`.
        observed_column, date_offset, aggregate, same_across
            How the observations meet the forecasts; see `hubscore.Accessor`.

        Returns
        -------
        DataFrame
            A row for each model, with `divergence` and `statistical_accuracy`.

        Examples
        --------
        >>> forecasts.hubscore.statistical_accuracy()["divergence"].round(3).tolist()
        [0.347, 1.386]
        """
        join = JoinOptions(observations, observed_column, date_offset, aggregate, same_across)
        table = TableOptions(errors, crossing, config, task_ids, categories, limits, rename, join)
        return calibration.statistical_accuracy(*calibration.ranked_frame(self._frame, table, by))

    def hedge(
        self,
        baseline: Names,
        *,
        against: Literal["arithmetic", "geometric", "collective"] = "arithmetic",
        models: Names = None,
        scale: Scales = ScoreOptions.scale,
        offset: float = ScoreOptions.offset,
        tails: Tails = FitOptions.tails,
        floor: float | None = FitOptions.floor,
        tie_tolerance: float = FitOptions.tie_tolerance,
        errors: Errors = TableOptions.errors,
        crossing: Crossing = TableOptions.crossing,
        config: Config = TableOptions.config,
        task_ids: Names = TableOptions.task_ids,
        categories: Categories = TableOptions.categories,
        limits: SizeLimits = TableOptions.limits,
        rename: Pairs = TableOptions.rename,
    ) -> pd.DataFrame:
        """The quantiles that teams would submit to do best under a relative score. Observations play no part.

        Against the arithmetic mean, a team that believes p(y) reports the density proportional to p(y) /
        B(y), where B is the baseline's score.

        Parameters
        ----------
        baseline : str or list of str
            The model to compare with. Of several, each target takes the first that it has.
        against : {"arithmetic", "geometric", "collective"}
            The relative score that ranks the teams.
        models : str or list of str, optional
            Those that hedge. By default, all but the baseline.
        scale : {"natural", "log", "sqrt"} or a list of them
            Applied to forecast and observation before scoring.
        offset : float
            The log scale is log(x + offset).
        tails, floor, tie_tolerance
            How distributions are fitted through quantiles; see `hubscore.Accessor`.
        errors, crossing, config, task_ids, categories, limits, rename
            How the table is read and checked; see `hubscore.Accessor`.

        Returns
        -------
        DataFrame
            The forecast table with those quantiles.

        Examples
        --------
        >>> hedged = forecasts.hubscore.hedge(baseline="hub-baseline", against="geometric")
        >>> bool(3 < hedged["value"][0] < hedged["value"][2] < 7)
        True
        """
        from hubscore.diagnostics.hedging import hedge

        table = TableOptions(errors, crossing, config, task_ids, categories, limits, rename)
        options = ScoreOptions(scale, offset, FitOptions(tails, floor, tie_tolerance))
        return hedge(self._frame, baseline, against, models, table, options)
