"""`df.hubscore`: why one model loses to another."""

from typing import Unpack

import pandas as pd

from hubscore.options.explain_options import ExplainOptions
from hubscore.options.keywords import TableKeywords
from hubscore.options.score_options import ScoreOptions
from hubscore.options.signatures import takes_options
from hubscore.options.table_options import JoinOptions, TableOptions
from hubscore.options.types import KeepOrDrop, Observations


class GapMethods:
    """The methods that set one model against another."""

    _frame: pd.DataFrame

    @takes_options(ExplainOptions)
    def gap(
        self,
        model: str,
        against: str | None = None,
        scale: str = "log",
        *,
        observations: Observations = JoinOptions.observations,
        offset: float = ScoreOptions.offset,
        **options: Unpack[TableKeywords],
    ) -> pd.DataFrame:
        """Split a model's WIS less another's into centre and width, on each observed task that they share.

        The centre is what swapping their medians changes, averaged over the two models' shapes. The width is
        the rest. Both add up over tasks, so any `groupby` splits the whole gap exactly.

        Parameters
        ----------
        model : str
            The model whose gap it is.
        scale : {"log", "natural", "sqrt"}
            A forecast that the log scale cannot take has its negative values counted as 0.

        Returns
        -------
        DataFrame
            A row for each task, with `against`, `gap`, `centre` and `width`; and `phase`, if dates tell it.
            Above 0, the model is the worse.

        Examples
        --------
        >>> gap = forecasts.hubscore.gap("a", "hub-baseline", scale="natural")
        >>> gap.loc[0, ["gap", "centre", "width"]].astype(float).round(2).tolist()
        [-0.33, -1.0, 0.67]
        """
        from hubscore.explaining.gap_table import gap_table

        table = TableOptions.of(options, observations=observations)
        return gap_table(self._frame, model, against, scale, offset, table)

    @takes_options(ExplainOptions)
    def explain(
        self,
        model: str,
        against: str | None = None,
        *,
        observations: Observations = JoinOptions.observations,
        target: str | None = None,
        scale: str | None = None,
        totals: KeepOrDrop = ExplainOptions.totals,
        hindcasts: KeepOrDrop = ExplainOptions.hindcasts,
        **options: Unpack[TableKeywords],
    ) -> str:
        """Say why a model loses to another or beats it, and what recalibration would have gained.

        It names only those patterns of the `gap` that are large and recur over rounds. Each fix is replayed
        with every round knowing only the earlier ones.

        Parameters
        ----------
        model : str
            The model to explain.

        Returns
        -------
        str
            A few short paragraphs.

        Examples
        --------
        >>> import warnings
        >>> season = hubscore.open_hub("sample_data").forecasts()
        >>> with warnings.catch_warnings(action="ignore"):  # these observations have no versions
        ...     text = season.hubscore.explain("teamC-biased")
        >>> text.partition(":")[0]
        'teamC-biased loses to hub-ensemble'
        """
        from hubscore.explaining.explain_model import explain_in_frame

        chosen = ExplainOptions(
            against=against, target=target, scale=scale, totals=totals, hindcasts=hindcasts
        )
        return explain_in_frame(
            self._frame, model, chosen, TableOptions.of(options, observations=observations)
        ).text
