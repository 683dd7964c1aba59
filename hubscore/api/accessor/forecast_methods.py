"""`df.hubscore`: checking a forecast table."""

from typing import Unpack

import pandas as pd

from hubscore.options.keywords import TableKeywords
from hubscore.options.signatures import takes_options
from hubscore.options.table_options import JoinOptions, TableOptions
from hubscore.options.types import (
    Observations,
)
from hubscore.scoring import prepare


class ForecastMethods:
    """The methods that check forecasts."""

    _frame: pd.DataFrame

    @takes_options()
    def validate(
        self,
        observations: Observations = JoinOptions.observations,
        **options: Unpack[TableKeywords],
    ) -> pd.DataFrame:
        """Check a forecast table, and give it standard names.

        Returns
        -------
        DataFrame
            The sound forecasts. A fault raises `ValidationError`, whose `problems` lists them all.

        Examples
        --------
        >>> forecasts.rename(columns={"value": "predicted"}).hubscore.validate().columns[-2]
        'value'
        """
        table = TableOptions.of(options, observations=observations)
        return prepare.clean_table(self._frame, table)

    @takes_options()
    def problems(
        self,
        observations: Observations = JoinOptions.observations,
        **options: Unpack[TableKeywords],
    ) -> pd.DataFrame:
        """List what is wrong with a forecast table, without raising.

        Returns
        -------
        DataFrame
            A row for each fault or remark; empty if there is none.

        Examples
        --------
        >>> pd.concat([forecasts, forecasts.head(1)]).hubscore.problems()["code"].tolist()
        ['duplicate_row']
        """
        table = TableOptions.of(options, observations=observations)
        return prepare.list_problems(self._frame, table)
