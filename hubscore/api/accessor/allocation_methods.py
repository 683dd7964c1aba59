"""`df.hubscore`: sharing a budget by forecasts, and scoring the result. SciPy loads on use."""

from collections.abc import Mapping, Sequence

import pandas as pd

from hubscore.options.groups import (
    AllocationOptions,
    FitOptions,
    JoinOptions,
    ScoreOptions,
    TableOptions,
    Tails,
)
from hubscore.options.types import (
    Aggregate,
    Budget,
    ByUnit,
    Categories,
    Config,
    Crossing,
    Errors,
    Names,
    Observations,
    Pairs,
    Scales,
    SizeLimits,
    Weights,
)


class AllocationMethods:
    _frame: pd.DataFrame

    def allocate(
        self,
        budget: Budget,
        *,
        across: str | Sequence[str] = AllocationOptions.across,
        cost: ByUnit = AllocationOptions.cost,
        loss: ByUnit = AllocationOptions.loss,
        unit_weight: ByUnit = AllocationOptions.unit_weight,
        benchmarks: Mapping[str, ByUnit] | None = AllocationOptions.benchmarks,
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
        """Share a budget among locations so that each model's expected loss is least.

        It minimises Σ C x + L E(Y - x)₊ over x ≥ 0 with Σ w x ≤ K (Gerding, Reich, Rogers and Ray, 2023).
        It warns where an amount lies beyond the quantiles submitted, and so rests on the fitted tails.

        Parameters
        ----------
        budget : number, list or table
            What there is to share. A table has `budget` and some task columns.
        across : str or list of str
            What the budget is shared over.
        cost, loss, unit_weight : number, or Series or table by location
            What a unit costs, what a unit of unmet need loses, and what a unit takes from the budget.
        benchmarks : mapping, optional
            A name and shares for each rule, such as per capita, to set beside the models.
        tails, floor, tie_tolerance
            How distributions are fitted through quantiles; see `hubscore.Accessor`.
        errors, crossing, config, task_ids, categories, limits, rename
            How the table is read and checked; see `hubscore.Accessor`.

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

        table = TableOptions(errors, crossing, config, task_ids, categories, limits, rename)
        terms = AllocationOptions(budget, across, cost, loss, unit_weight, benchmarks)
        options = ScoreOptions(fit=FitOptions(tails, floor, tie_tolerance))
        return allocation_tables.allocate_frame(self._frame, table, terms, options)

    def allocation_score(
        self,
        observations: Observations = JoinOptions.observations,
        *,
        budget: Budget,
        across: str | Sequence[str] = AllocationOptions.across,
        cost: ByUnit = AllocationOptions.cost,
        loss: ByUnit = AllocationOptions.loss,
        unit_weight: ByUnit = AllocationOptions.unit_weight,
        benchmarks: Mapping[str, ByUnit] | None = AllocationOptions.benchmarks,
        by_location: bool = False,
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
        observed_column: Pairs = JoinOptions.observed_column,
        date_offset: int | None = JoinOptions.date_offset,
        aggregate: Aggregate | None = JoinOptions.aggregate,
        same_across: Names = JoinOptions.same_across,
    ) -> pd.DataFrame:
        """The loss from `allocate`'s allocation, less that of someone who knew the outcome. Lower is better.

        With the default terms, Σ (y - x)₊ - (Σ y - K)₊: the unmet need that could have been met (Gerding,
        Reich, Rogers and Ray, 2023).

        Parameters
        ----------
        observations : DataFrame, path or Hub, optional
            Joined on the task columns. By default, the `observed` column.
        budget : number, list or table
            What there is to share. A table has `budget` and some task columns.
        across : str or list of str
            What the budget is shared over.
        cost, loss, unit_weight : number, or Series or table by location
            What a unit costs, what a unit of unmet need loses, and what a unit takes from the budget.
        benchmarks : mapping, optional
            A name and shares for each rule, such as per capita, to set beside the models.
        by_location : bool
            Give each location's part in place of the total.
        scale, offset
            Budgets are in natural units, so the scale can only be "natural".
        tails, floor, tie_tolerance
            How distributions are fitted through quantiles; see `hubscore.Accessor`.
        errors, crossing, config, task_ids, categories, limits, rename
            How the table is read and checked; see `hubscore.Accessor`.
        observed_column, date_offset, aggregate, same_across
            How the observations meet the forecasts; see `hubscore.Accessor`.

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

        join = JoinOptions(observations, observed_column, date_offset, aggregate, same_across)
        table = TableOptions(errors, crossing, config, task_ids, categories, limits, rename, join)
        terms = AllocationOptions(budget, across, cost, loss, unit_weight, benchmarks)
        options = ScoreOptions(scale, offset, FitOptions(tails, floor, tie_tolerance))
        solved = allocation_tables.solve_frame(
            self._frame, table, terms, options, "parts" if by_location else None
        )
        return (
            allocation_tables.parts_table(*solved) if by_location else allocation_tables.score_table(*solved)
        )

    def integrated_allocation_score(
        self,
        observations: Observations = JoinOptions.observations,
        *,
        budget: Budget,
        budget_weights: Weights = None,
        across: str | Sequence[str] = AllocationOptions.across,
        cost: ByUnit = AllocationOptions.cost,
        loss: ByUnit = AllocationOptions.loss,
        unit_weight: ByUnit = AllocationOptions.unit_weight,
        benchmarks: Mapping[str, ByUnit] | None = AllocationOptions.benchmarks,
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
        observed_column: Pairs = JoinOptions.observed_column,
        date_offset: int | None = JoinOptions.date_offset,
        aggregate: Aggregate | None = JoinOptions.aggregate,
        same_across: Names = JoinOptions.same_across,
    ) -> pd.DataFrame:
        """The weighted mean of the allocation score over some budgets. Lower is better.

        Parameters
        ----------
        observations : DataFrame, path or Hub, optional
            Joined on the task columns. By default, the `observed` column.
        budget : number, list or table
            What there is to share. A table has `budget` and some task columns.
        budget_weights : list, mapping or function, optional
            A weight for each budget. By default they are equal.
        across : str or list of str
            What the budget is shared over.
        cost, loss, unit_weight : number, or Series or table by location
            What a unit costs, what a unit of unmet need loses, and what a unit takes from the budget.
        benchmarks : mapping, optional
            A name and shares for each rule, such as per capita, to set beside the models.
        scale, offset
            Budgets are in natural units, so the scale can only be "natural".
        tails, floor, tie_tolerance
            How distributions are fitted through quantiles; see `hubscore.Accessor`.
        errors, crossing, config, task_ids, categories, limits, rename
            How the table is read and checked; see `hubscore.Accessor`.
        observed_column, date_offset, aggregate, same_across
            How the observations meet the forecasts; see `hubscore.Accessor`.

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

        join = JoinOptions(observations, observed_column, date_offset, aggregate, same_across)
        table = TableOptions(errors, crossing, config, task_ids, categories, limits, rename, join)
        terms = AllocationOptions(budget, across, cost, loss, unit_weight, benchmarks)
        options = ScoreOptions(scale, offset, FitOptions(tails, floor, tie_tolerance))
        solved = allocation_tables.solve_frame(self._frame, table, terms, options, None)
        return allocation_tables.integrated_table(*solved, budget_weights)
