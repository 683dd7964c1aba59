"""`df.hubscore`: sharing a budget by forecasts, and scoring the result. SciPy loads on use."""

from typing import Unpack

import pandas as pd

from hubscore.options.allocation_options import AllocationOptions
from hubscore.options.keywords import AllocateKeywords, AllocationScoreKeywords
from hubscore.options.score_options import ScoreOptions
from hubscore.options.signatures import takes_options
from hubscore.options.table_options import JoinOptions, TableOptions
from hubscore.options.types import (
    Budget,
    Observations,
    Scales,
    Weights,
)


class AllocationMethods:
    """The methods that share a budget."""

    _frame: pd.DataFrame

    @takes_options()
    def allocate(
        self,
        budget: Budget,
        **options: Unpack[AllocateKeywords],
    ) -> pd.DataFrame:
        """Share a budget among locations so that each model's expected loss is least.

        It minimises Σ C x + L E(Y - x)₊ over x ≥ 0 with Σ w x ≤ K (Gerding, Reich, Rogers and Ray, 2023).
        It warns where an amount lies beyond the quantiles submitted, and so rests on the fitted tails.

        Returns
        -------
        DataFrame
            A row for each forecast and budget, with `allocation`, `level`, `shadow_price`,
            `expected_shortage` and `reserve`.

        Examples
        --------
        >>> forecasts.hubscore.allocate(budget=14)["allocation"].round(2).tail(2).tolist()
        [4.0, 10.0]
        """
        from hubscore.allocation import allocation_tables

        table = TableOptions.of(options)
        terms = AllocationOptions.of(options, budget=budget)
        scoring = ScoreOptions.of(options)
        return allocation_tables.allocate_frame(self._frame, table, terms, scoring)

    @takes_options()
    def allocation_score(
        self,
        observations: Observations = JoinOptions.observations,
        *,
        budget: Budget,
        by_location: bool = False,
        scale: Scales = ScoreOptions.scale,
        offset: float = ScoreOptions.offset,
        **options: Unpack[AllocationScoreKeywords],
    ) -> pd.DataFrame:
        """The loss from `allocate`'s allocation, less that of someone who knew the outcome. Lower is better.

        With the default terms, Σ (y - x)₊ - (Σ y - K)₊: the unmet need that could have been met (Gerding,
        Reich, Rogers and Ray, 2023).

        Parameters
        ----------
        by_location : bool
            Give each location's part in place of the total.
        scale, offset
            Budgets are in natural units, so the scale can only be "natural".

        Returns
        -------
        DataFrame
            A row for each model, task and budget, with `allocation_score`, `shortage`, `allocation_loss` and
            `oracle_loss`.

        Examples
        --------
        >>> forecasts.hubscore.allocation_score(budget=30)["allocation_score"].round(2).tolist()
        [4.17, 1.11]
        """
        from hubscore.allocation import allocation_tables

        table = TableOptions.of(options, observations=observations)
        terms = AllocationOptions.of(options, budget=budget)
        scoring = ScoreOptions.of(options, scale=scale, offset=offset)
        solved = allocation_tables.solve_frame(
            self._frame, table, terms, scoring, "parts" if by_location else None
        )
        return (
            allocation_tables.parts_table(*solved) if by_location else allocation_tables.score_table(*solved)
        )

    @takes_options()
    def integrated_allocation_score(
        self,
        observations: Observations = JoinOptions.observations,
        *,
        budget: Budget,
        budget_weights: Weights = None,
        scale: Scales = ScoreOptions.scale,
        offset: float = ScoreOptions.offset,
        **options: Unpack[AllocationScoreKeywords],
    ) -> pd.DataFrame:
        """The weighted mean of the allocation score over some budgets. Lower is better.

        Parameters
        ----------
        scale, offset
            Budgets are in natural units, so the scale can only be "natural".

        Returns
        -------
        DataFrame
            A row for each model and task, with `integrated_allocation_score`.

        Examples
        --------
        >>> scores = forecasts.hubscore.integrated_allocation_score(budget=[10, 30])
        >>> scores["integrated_allocation_score"].round(2).tolist()
        [2.08, 0.56]
        """
        from hubscore.allocation import allocation_tables

        table = TableOptions.of(options, observations=observations)
        terms = AllocationOptions.of(options, budget=budget)
        scoring = ScoreOptions.of(options, scale=scale, offset=offset)
        solved = allocation_tables.solve_frame(self._frame, table, terms, scoring, None)
        return allocation_tables.integrated_table(*solved, budget_weights)
