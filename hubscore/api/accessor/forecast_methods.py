"""`df.hubscore`: checking a forecast table."""

import pandas as pd

from hubscore.options.groups import JoinOptions, TableOptions
from hubscore.options.types import (
    Aggregate,
    Categories,
    Config,
    Crossing,
    Errors,
    Names,
    Observations,
    Pairs,
    SizeLimits,
)
from hubscore.scoring import prepare


class ForecastMethods:
    _frame: pd.DataFrame

    def validate(
        self,
        observations: Observations = JoinOptions.observations,
        *,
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
        """Check a forecast table, and give it standard names.

        Parameters
        ----------
        observations : DataFrame, path or Hub, optional
            Joined on the task columns. By default, the `observed` column.
        errors, crossing, config, task_ids, categories, limits, rename
            How the table is read and checked; see `hubscore.Accessor`.
        observed_column, date_offset, aggregate, same_across
            How the observations meet the forecasts; see `hubscore.Accessor`.

        Returns
        -------
        DataFrame
            The sound forecasts. A fault raises `ValidationError`, whose `problems` lists them all.

        Examples
        --------
        >>> forecasts.rename(columns={"value": "predicted"}).hubscore.validate().columns[-2]
        'value'
        """
        join = JoinOptions(observations, observed_column, date_offset, aggregate, same_across)
        table = TableOptions(errors, crossing, config, task_ids, categories, limits, rename, join)
        return prepare.clean_table(self._frame, table)

    def problems(
        self,
        observations: Observations = JoinOptions.observations,
        *,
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
        """List what is wrong with a forecast table, without raising.

        Parameters
        ----------
        observations : DataFrame, path or Hub, optional
            Joined on the task columns. By default, the `observed` column.
        errors, crossing, config, task_ids, categories, limits, rename
            How the table is read and checked; see `hubscore.Accessor`.
        observed_column, date_offset, aggregate, same_across
            How the observations meet the forecasts; see `hubscore.Accessor`.

        Returns
        -------
        DataFrame
            A row for each fault or remark; empty if there is none.

        Examples
        --------
        >>> pd.concat([forecasts, forecasts.head(1)]).hubscore.problems()["code"].tolist()
        ['duplicate_row']
        """
        join = JoinOptions(observations, observed_column, date_offset, aggregate, same_across)
        table = TableOptions(errors, crossing, config, task_ids, categories, limits, rename, join)
        return prepare.list_problems(self._frame, table)
