"""`df.hubscore`: what a score does not show."""

from typing import Literal, Unpack

import pandas as pd

from hubscore.diagnostics import calibration, decomposition
from hubscore.formulas.distribution.fit_options import FitOptions
from hubscore.options.keywords import CheckAndFitKeywords, TableAndFitKeywords, TableKeywords
from hubscore.options.ranking_options import SummaryOptions
from hubscore.options.score_options import ScoreOptions
from hubscore.options.signatures import takes_options
from hubscore.options.table_options import JoinOptions, TableOptions
from hubscore.options.types import (
    Names,
    Observations,
    Scales,
)


class DiagnosticMethods:
    """The methods that show what a score hides."""

    _frame: pd.DataFrame

    @takes_options()
    def calibration(
        self,
        observations: Observations = JoinOptions.observations,
        *,
        by: Names = SummaryOptions.by,
        **options: Unpack[TableKeywords],
    ) -> pd.DataFrame:
        """How often the observations fell below each quantile. A calibrated model's share is near the level.

        A model that gave only samples for a target is judged by their quantiles, at 23 levels from 0.01 to
        0.99.

        Returns
        -------
        DataFrame
            A row for each model and level, with the shares `below` and `at_or_below`.

        Examples
        --------
        >>> forecasts.hubscore.calibration().loc[1, ["level", "below", "at_or_below"]].astype(float).tolist()
        [0.5, 0.0, 0.5]
        """
        table = TableOptions.of(options, observations=observations)
        return calibration.calibration(*calibration.ranks_of_frame(self._frame, table, by))

    @takes_options()
    def pit_histogram(
        self,
        observations: Observations = JoinOptions.observations,
        *,
        bins: int = 10,
        by: Names = SummaryOptions.by,
        **options: Unpack[TableAndFitKeywords],
    ) -> pd.DataFrame:
        """The histogram of each model's PIT values. A calibrated model's is flat.

        A value at a point mass is spread over its interval.

        Parameters
        ----------
        bins : int
            The number of equal bins.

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

        table = TableOptions.of(options, observations=observations)
        return calibration.pit_histogram(pit_table(self._frame, table, FitOptions.of(options)), by, bins)

    @takes_options()
    def statistical_accuracy(
        self,
        observations: Observations = JoinOptions.observations,
        *,
        by: Names = SummaryOptions.by,
        **options: Unpack[TableKeywords],
    ) -> pd.DataFrame:
        """Cooke's test of each model's calibration, beside its mean interval widths.

        With s the shares of n observations in the bins between the quantiles and p the bins' probabilities,
        the divergence is Σ s log(s / p). The accuracy is the χ² tail probability of 2 n times it (Cooke,
        2022).

        Returns
        -------
        DataFrame
            A row for each model, with `divergence` and `statistical_accuracy`.

        Examples
        --------
        >>> forecasts.hubscore.statistical_accuracy()["divergence"].round(3).tolist()
        [0.347, 1.386]
        """
        table = TableOptions.of(options, observations=observations)
        return calibration.statistical_accuracy(*calibration.ranks_of_frame(self._frame, table, by))

    @takes_options()
    def decompose(
        self,
        by: Names = SummaryOptions.by,
        *,
        observations: Observations = JoinOptions.observations,
        scale: Scales = ScoreOptions.scale,
        offset: float = ScoreOptions.offset,
        **options: Unpack[TableKeywords],
    ) -> pd.DataFrame:
        """Each level's mean quantile score, as miscalibration - discrimination + uncertainty.

        This is the CORP decomposition (Gneiting, Wolffram and colleagues, 2023). The quantiles are replaced
        by the non-decreasing function of them that scores best. `miscalibration` is what that saves,
        `uncertainty` is the score of the best constant, and `discrimination` is how far the function
        beats it.

        With few tasks, miscalibration is overstated. Pooled over places of different sizes, discrimination
        mostly measures their sizes: use `by="location"` to keep them apart.

        Returns
        -------
        DataFrame
            A row for each model and `level`, with its `n` tasks, the `score` and the three parts.

        Examples
        --------
        >>> parts = forecasts.hubscore.decompose()
        >>> parts.columns[-4:].tolist()
        ['score', 'miscalibration', 'discrimination', 'uncertainty']
        """
        table = TableOptions.of(options, observations=observations)
        scoring = ScoreOptions.of(options, scale=scale, offset=offset)
        return decomposition.decompose(self._frame, by, table, scoring)

    @takes_options()
    def hedge(
        self,
        baseline: Names,
        *,
        against: Literal["arithmetic", "geometric", "collective"] = "arithmetic",
        models: Names = None,
        scale: Scales = ScoreOptions.scale,
        offset: float = ScoreOptions.offset,
        **options: Unpack[CheckAndFitKeywords],
    ) -> pd.DataFrame:
        """The quantiles that teams would submit to do best under a relative score. Observations play no part.

        Against the arithmetic mean, a team that believes p(y) reports the density proportional to p(y) /
        B(y), where B is the baseline's score.

        Parameters
        ----------
        against : {"arithmetic", "geometric", "collective"}
            The relative score that ranks the teams.
        models : str or list of str, optional
            Those that hedge. By default, all but the baseline.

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

        table = TableOptions.of(options)
        scoring = ScoreOptions.of(options, scale=scale, offset=offset)
        return hedge(self._frame, baseline, against, models, table, scoring)
