"""`df.hubscore`: tables read off the distributions through quantiles. SciPy loads on use."""

from typing import Literal, Unpack

import numpy as np
import pandas as pd

from hubscore.formulas.distribution.fit_options import FitOptions
from hubscore.options.keywords import CheckAndFitKeywords, TableAndFitKeywords
from hubscore.options.signatures import takes_options
from hubscore.options.table_options import JoinOptions, TableOptions
from hubscore.options.types import (
    Numbers,
    Observations,
)


class DistributionMethods:
    """The methods that read off fitted distributions."""

    _frame: pd.DataFrame

    @takes_options()
    def cdf(
        self,
        at: Numbers,
        **options: Unpack[CheckAndFitKeywords],
    ) -> pd.DataFrame:
        """Each quantile forecast's probability of a value at or below some points.

        Parameters
        ----------
        at : float or list of float
            The points.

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

        table = TableOptions.of(options)
        return fitted.cdf_table(self._frame, at, table, FitOptions.of(options))

    @takes_options()
    def quantiles(
        self,
        levels: Numbers,
        *,
        output_type: Literal["quantile", "sample"] | None = None,
        **options: Unpack[CheckAndFitKeywords],
    ) -> pd.DataFrame:
        """The same forecasts at other levels: from each task's quantiles, or else from its samples.

        Parameters
        ----------
        levels : list of float
            From 0 to 1.
        output_type : {"quantile", "sample"}, optional
            Use only forecasts of this type.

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

        table = TableOptions.of(options)
        return fitted.quantile_table(self._frame, levels, output_type, table, FitOptions.of(options))

    @takes_options()
    def sample(
        self,
        n: int = 100,
        *,
        seed: int | np.random.Generator | None = None,
        **options: Unpack[CheckAndFitKeywords],
    ) -> pd.DataFrame:
        """Independent draws from each quantile forecast.

        Parameters
        ----------
        n : int
            Draws for each forecast.
        seed : int or Generator, optional
            The same seed gives the same draws.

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

        table = TableOptions.of(options)
        return fitted.sample_table(self._frame, n, seed, table, FitOptions.of(options))

    @takes_options()
    def pit(
        self,
        observations: Observations = JoinOptions.observations,
        **options: Unpack[TableAndFitKeywords],
    ) -> pd.DataFrame:
        """Probability integral transform (PIT): F(y), the forecast's probability of the observation or less.

        F is fitted through quantiles. For a model that gave no quantiles for a target, it is the share of its
        samples.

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

        table = TableOptions.of(options, observations=observations)
        return fitted.pit_table(self._frame, table, FitOptions.of(options))
