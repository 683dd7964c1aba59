"""`df.hubscore`: tables read off the distributions through quantiles. SciPy loads on use."""

from typing import Literal

import numpy as np
import pandas as pd

from hubscore.options.groups import FitOptions, JoinOptions, TableOptions, Tails
from hubscore.options.types import (
    Aggregate,
    Categories,
    Config,
    Crossing,
    Errors,
    Names,
    Numbers,
    Observations,
    Pairs,
    SizeLimits,
)


class DistributionMethods:
    _frame: pd.DataFrame

    def cdf(
        self,
        at: Numbers,
        *,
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
        """Each quantile forecast's probability of a value at or below some points.

        Parameters
        ----------
        at : float or list of float
            The points.
        tails, floor, tie_tolerance
            How distributions are fitted through quantiles; see `hubscore.Accessor`.
        errors, crossing, config, task_ids, categories, limits, rename
            How the table is read and checked; see `hubscore.Accessor`.

        Returns
        -------
        DataFrame
            A row for each forecast and point `x`, with `cdf`.

        Examples
        --------
        >>> forecasts.hubscore.cdf(at=[5, 7])["cdf"].head(2).tolist()
        [0.5, 0.75]
        """
        from hubscore.scoring import fitted

        table = TableOptions(errors, crossing, config, task_ids, categories, limits, rename)
        return fitted.cdf_table(self._frame, at, table, FitOptions(tails, floor, tie_tolerance))

    def quantiles(
        self,
        levels: Numbers,
        *,
        output_type: Literal["quantile", "sample"] | None = None,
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
        """The same forecasts at other levels: from each task's quantiles, or else from its samples.

        Parameters
        ----------
        levels : list of float
            From 0 to 1.
        output_type : {"quantile", "sample"}, optional
            Use only forecasts of this type.
        tails, floor, tie_tolerance
            How distributions are fitted through quantiles; see `hubscore.Accessor`.
        errors, crossing, config, task_ids, categories, limits, rename
            How the table is read and checked; see `hubscore.Accessor`.

        Returns
        -------
        DataFrame
            A table of quantile forecasts.

        Examples
        --------
        >>> forecasts.hubscore.quantiles(levels=[0.1, 0.5])["value"].round(2).head(2).tolist()
        [1.2, 5.0]
        """
        from hubscore.scoring import fitted

        table = TableOptions(errors, crossing, config, task_ids, categories, limits, rename)
        return fitted.quantile_table(
            self._frame, levels, output_type, table, FitOptions(tails, floor, tie_tolerance)
        )

    def sample(
        self,
        n: int = 100,
        *,
        seed: int | np.random.Generator | None = None,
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
        """Independent draws from each quantile forecast.

        Parameters
        ----------
        n : int
            Draws for each forecast.
        seed : int or Generator, optional
            The same seed gives the same draws.
        tails, floor, tie_tolerance
            How distributions are fitted through quantiles; see `hubscore.Accessor`.
        errors, crossing, config, task_ids, categories, limits, rename
            How the table is read and checked; see `hubscore.Accessor`.

        Returns
        -------
        DataFrame
            A table of sample forecasts.

        Examples
        --------
        >>> len(forecasts.hubscore.sample(n=100, seed=1))
        400
        """
        from hubscore.scoring import fitted

        table = TableOptions(errors, crossing, config, task_ids, categories, limits, rename)
        return fitted.sample_table(self._frame, n, seed, table, FitOptions(tails, floor, tie_tolerance))

    def pit(
        self,
        observations: Observations = JoinOptions.observations,
        *,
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
        """Probability integral transform (PIT): F(y), the forecast's probability of the observation or less.

        F is fitted through quantiles. For a model that gave no quantiles for a target, it is the share of its
        samples.

        Parameters
        ----------
        observations : DataFrame, path or Hub, optional
            Joined on the task columns. By default, the `observed` column.
        tails, floor, tie_tolerance
            How distributions are fitted through quantiles; see `hubscore.Accessor`.
        errors, crossing, config, task_ids, categories, limits, rename
            How the table is read and checked; see `hubscore.Accessor`.
        observed_column, date_offset, aggregate, same_across
            How the observations meet the forecasts; see `hubscore.Accessor`.

        Returns
        -------
        DataFrame
            A row for each forecast, with `pit`, and `pit_lower`, which is less at a point mass.

        Examples
        --------
        >>> forecasts.hubscore.pit()["pit"].round(3).head(2).tolist()
        [0.954, 0.5]
        """
        from hubscore.scoring import fitted

        join = JoinOptions(observations, observed_column, date_offset, aggregate, same_across)
        table = TableOptions(errors, crossing, config, task_ids, categories, limits, rename, join)
        return fitted.pit_table(self._frame, table, FitOptions(tails, floor, tie_tolerance))
