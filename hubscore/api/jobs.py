"""`evaluate_allocations`: share a budget by a hub's forecasts, to rank its models or to make a plan."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import pandas as pd

from hubscore.api.settings import with_settings
from hubscore.formulas.weights import LevelWeights
from hubscore.options.arguments import one_of_metrics
from hubscore.options.groups import (
    AdditionOptions,
    AllocationOptions,
    AllocationRunOptions,
    FilterOptions,
    FitOptions,
    JoinOptions,
    OutputOptions,
    RunOptions,
    ScoreOptions,
    SummaryOptions,
    TableOptions,
    Tails,
    TestOptions,
    WorkerOptions,
)
from hubscore.options.types import (
    Aggregate,
    Between,
    Budget,
    ByUnit,
    Categories,
    Config,
    Crossing,
    Day,
    Forecasts,
    Format,
    Metrics,
    Missing,
    Names,
    Observations,
    Pairs,
    PathLike,
    Progress,
    RankBy,
    Rounds,
    Scales,
    SizeLimits,
    Test,
    Weights,
    Where,
    Zeros,
)
from hubscore.reading.sources import open_inputs
from hubscore.run.allocate import run_allocations
from hubscore.run.evaluate import run_evaluation
from hubscore.run.result import Result

if TYPE_CHECKING:
    from distributed import Client
    from pyarrow.fs import FileSystem


@with_settings("allocate")
def evaluate_allocations(
    *paths: Forecasts,
    budget: Budget,
    across: str | Sequence[str] = AllocationOptions.across,
    cost: ByUnit = AllocationOptions.cost,
    loss: ByUnit = AllocationOptions.loss,
    unit_weight: ByUnit = AllocationOptions.unit_weight,
    benchmarks: Mapping[str, ByUnit] | None = AllocationOptions.benchmarks,
    plan: bool = AllocationRunOptions.plan,
    population: ByUnit | None = AllocationRunOptions.population,
    integrate: bool = AllocationRunOptions.integrate,
    budget_weights: Weights = AllocationRunOptions.budget_weights,
    allocations: bool | None = AllocationRunOptions.allocations,
    by_location: bool = AllocationRunOptions.by_location,
    scale: Scales = ScoreOptions.scale,
    metrics: Metrics = ScoreOptions.metrics,
    metric: Metrics = ScoreOptions.metrics,
    baseline: Names = SummaryOptions.baseline,
    by: Names = SummaryOptions.by,
    min_share: float = SummaryOptions.min_share,
    missing: Missing = SummaryOptions.missing,
    zeros: Zeros = SummaryOptions.zeros,
    rank_by: RankBy = SummaryOptions.rank_by,
    test: Test = TestOptions.method,
    rounds: Rounds = TestOptions.rounds,
    over: str | None = TestOptions.over,
    persistence: float | None = TestOptions.persistence,
    observations: Observations = JoinOptions.observations,
    as_of: Day = JoinOptions.as_of,
    observed_column: Pairs = JoinOptions.observed_column,
    date_offset: int | None = JoinOptions.date_offset,
    aggregate: Aggregate | None = JoinOptions.aggregate,
    same_across: Names = JoinOptions.same_across,
    where: Where = FilterOptions.where,
    exclude: PathLike | pd.DataFrame | None = FilterOptions.exclude,
    last: int | None = FilterOptions.last,
    crossing: Crossing = TableOptions.crossing,
    config: Config = TableOptions.config,
    task_ids: Names = TableOptions.task_ids,
    categories: Categories = TableOptions.categories,
    limits: SizeLimits = TableOptions.limits,
    rename: Pairs = TableOptions.rename,
    filesystem: "FileSystem | None" = TableOptions.filesystem,
    tails: Tails = FitOptions.tails,
    floor: float | None = FitOptions.floor,
    tie_tolerance: float = FitOptions.tie_tolerance,
    out: PathLike | None = OutputOptions.out,
    format: Format = OutputOptions.format,
    report: bool = OutputOptions.report,
    title: str | None = OutputOptions.title,
    strict: bool = OutputOptions.strict,
    jobs: int | None = WorkerOptions.jobs,
    scheduler: str | None = WorkerOptions.scheduler,
    client: "Client | None" = WorkerOptions.client,
    progress: Progress | None = WorkerOptions.progress,
    settings: PathLike | None = None,
) -> Result:
    """Share a budget by each model's quantiles, and rank the models or make a plan, as `hubscore allocate`.

    The formulas are those of `df.hubscore.allocate` and `df.hubscore.allocation_score` (Gerding, Reich,
    Rogers and Ray). With nothing observed yet, it gives a plan for every round.

    Parameters
    ----------
    *paths : paths, Hubs or DataFrames
        Hub folders or addresses, folders, files, patterns and forecast tables, in any mix.
    budget : number, list or table
        What there is to share. A table has `budget` and some task columns.
    across : str or list of str
        What the budget is shared over.
    cost, loss, unit_weight : number, or Series or table by location
        What a unit costs, what a unit of unmet need loses, and what a unit takes from the budget.
    benchmarks : mapping, optional
        A name and shares for each rule, such as per capita, to set beside the models.
    plan : bool
        Give the allocations only, and read no observations. It takes the latest round, unless `last` or a
        filter on the round says otherwise.
    population : table, Series or path, optional
        Adds the benchmark "per-capita".
    integrate : bool
        Give each task's mean score over the budgets, not a score for each.
    budget_weights : list, mapping or function, optional
        A weight for each budget. By default they are equal.
    allocations : bool, optional
        Whether to keep the allocations. By default they are kept for a single budget.
    by_location : bool
        Also give each location's part in the scores.
    scale
        Budgets are in natural units, so the scale can only be "natural".
    metrics, metric : str or list of str, optional
        Scores of the same forecasts to average beside WIS.
    baseline : str or list of str, optional
        The model to compare with. Of several, each target takes the first that it has.
    by : str or list of str, optional
        Also summarise by each of these columns.
    min_share : float
        Leave out the models that have less than this share of the baseline's tasks.
    missing : {"shared", "complete", "baseline", "worst"}
        Where a model skipped tasks: compare on the rest, keep only the tasks that all have, or fill in the
        baseline's or the worst score.
    zeros : {"drop", "keep"}
        Whether tasks with a score of 0 count in the arithmetic and geometric means.
    rank_by : {"collective", "pairwise", "geometric", "arithmetic"}
        The relative score that ranks.
    test : {"ar1", "cosine", "hln"}
        The test behind the intervals.
    rounds : {"pooled", "equal"}
        Test the total score, or who wins a typical round.
    over : str, optional
        The column of rounds, if it is not found.
    persistence : float, optional
        For "ar1", how alike neighbouring rounds are, from 0 to under 1. By default it is estimated.
    observations : DataFrame, path or Hub, optional
        What was observed. By default, the hub's target data. A mapping, or texts such as "TARGET=FILE", give
        each target its own.
    as_of : date, optional
        Use the observations as they stood on this date.
    observed_column, date_offset, aggregate, same_across
        How the observations meet the forecasts; see `hubscore.Accessor`.
    where : str, list or mapping, optional
        The forecasts to keep, such as "horizon=0,1" or {"location": "01"}.
    exclude : DataFrame or path, optional
        Tasks to leave out. A blank cell matches anything.
    last : int, optional
        Keep the latest so many rounds that have an observation; for a plan, of any kind.
    crossing, config, task_ids, categories, limits, rename
        How the forecasts are read and checked; see `hubscore.Accessor`.
    filesystem : pyarrow.fs.FileSystem, optional
        Where the paths lie, if their addresses do not say.
    tails, floor, tie_tolerance
        How distributions are fitted through quantiles; see `hubscore.Accessor`.
    out : path, optional
        Write every table and run.json in this folder.
    format : {"csv", "parquet"}
        The format of those tables.
    report : bool
        Also write the HTML report.
    title : str, optional
        The report's title. By default, the hub's name.
    strict : bool
        Raise `ValidationError` if a file or forecast is faulty. Otherwise it is set aside with a warning.
    jobs : int, optional
        Threads. By default, one for each core, up to 8.
    scheduler, client : str or distributed.Client, optional
        A Dask cluster to run on.
    progress : function, optional
        Called with the work done and the total.
    settings : path, optional
        A TOML file of these options. Those given here win.

    Returns
    -------
    Result
        The allocations, their scores, the summary, the leaderboard, the tests and the problems. A plan has
        `allocations`, `problems` and `plan`, which gives each location's `allocation`, `whole_units`,
        `median`, `chance_short`, `expected_shortage`, `marginal_saving` and `in_tails`.

    Examples
    --------
    >>> result = hubscore.evaluate_allocations("sample_data", budget=500)
    >>> result.allocations["allocation"].head(4).sum().round().item()
    500.0
    >>> plan = hubscore.evaluate_allocations("sample_data", budget=500, plan=True, where="horizon=1").plan
    >>> plan.query("model_id == 'hub-ensemble'")["whole_units"].sum().item()
    500
    """
    join = JoinOptions(observations, observed_column, date_offset, aggregate, same_across, as_of)
    fit, metrics = FitOptions(tails, floor, tie_tolerance), one_of_metrics(metrics, metric)
    options = RunOptions(
        TableOptions("skip", crossing, config, task_ids, categories, limits, rename, join, filesystem),
        FilterOptions(where, exclude, last),
        ScoreOptions(scale, fit=fit, metrics=metrics),
        SummaryOptions(baseline, by, min_share, missing, zeros, rank_by),
        TestOptions(test, rounds, over, persistence),
        WorkerOptions(jobs, scheduler, client, progress),
        OutputOptions(out, format, report, strict, title),
    )
    terms = AllocationOptions(budget, across, cost, loss, unit_weight, benchmarks)
    own = AllocationRunOptions(plan, population, integrate, budget_weights, allocations, by_location)
    return run_allocations(open_inputs(paths, options.table), options, terms, own)


@with_settings("evaluate")
def evaluate(
    *paths: Forecasts,
    metrics: Metrics = ScoreOptions.metrics,
    metric: Metrics = ScoreOptions.metrics,
    scale: Scales = ScoreOptions.scale,
    offset: float = ScoreOptions.offset,
    level_weights: LevelWeights | None = ScoreOptions.level_weights,
    between: Between = ScoreOptions.between,
    probability_floor: float = ScoreOptions.probability_floor,
    joint_across: Names = ScoreOptions.joint_across,
    baseline: Names = SummaryOptions.baseline,
    with_baseline: bool = AdditionOptions.with_baseline,
    importance: bool = AdditionOptions.importance,
    by: Names = SummaryOptions.by,
    min_share: float = SummaryOptions.min_share,
    missing: Missing = SummaryOptions.missing,
    zeros: Zeros = SummaryOptions.zeros,
    rank_by: RankBy = SummaryOptions.rank_by,
    test: Test = TestOptions.method,
    rounds: Rounds = TestOptions.rounds,
    over: str | None = TestOptions.over,
    persistence: float | None = TestOptions.persistence,
    observations: Observations = JoinOptions.observations,
    as_of: Day = JoinOptions.as_of,
    observed_column: Pairs = JoinOptions.observed_column,
    date_offset: int | None = JoinOptions.date_offset,
    aggregate: Aggregate | None = JoinOptions.aggregate,
    same_across: Names = JoinOptions.same_across,
    where: Where = FilterOptions.where,
    exclude: PathLike | pd.DataFrame | None = FilterOptions.exclude,
    last: int | None = FilterOptions.last,
    crossing: Crossing = TableOptions.crossing,
    config: Config = TableOptions.config,
    task_ids: Names = TableOptions.task_ids,
    categories: Categories = TableOptions.categories,
    limits: SizeLimits = TableOptions.limits,
    rename: Pairs = TableOptions.rename,
    filesystem: "FileSystem | None" = TableOptions.filesystem,
    tails: Tails = FitOptions.tails,
    floor: float | None = FitOptions.floor,
    tie_tolerance: float = FitOptions.tie_tolerance,
    out: PathLike | None = OutputOptions.out,
    format: Format = OutputOptions.format,
    report: bool = OutputOptions.report,
    title: str | None = OutputOptions.title,
    strict: bool = OutputOptions.strict,
    jobs: int | None = WorkerOptions.jobs,
    scheduler: str | None = WorkerOptions.scheduler,
    client: "Client | None" = WorkerOptions.client,
    progress: Progress | None = WorkerOptions.progress,
    settings: PathLike | None = None,
) -> Result:
    """Read, check, score and rank forecasts, as `hubscore evaluate` does.

    Parameters
    ----------
    *paths : paths, Hubs or DataFrames
        Hub folders or addresses, folders, files, patterns and forecast tables, in any mix.
    metrics, metric : str, mapping or a list of either, optional
        Two names for one option. The first score ranks. By default, each output type's usual ones. A mapping
        gives your own, as {"name": function}; see `hubscore.CustomMetric`.
    scale : {"natural", "log", "sqrt"} or a list of them
        Applied to forecast and observation before scoring.
    offset : float
        The log scale is log(x + offset).
    level_weights : str, function, mapping or list, optional
        A weight for each level: "center", "tails", "left", "right", or your own.
    between : pair of float or None, optional
        The CRPS counts only the thresholds in this range.
    probability_floor : float
        The least probability that the log score credits, which keeps it finite.
    joint_across : str or list of str, optional
        The columns that a sample's path runs over.
    baseline : str or list of str, optional
        The model to compare with. Of several, each target takes the first that it has.
    with_baseline : bool
        Add `hubscore.flat_baseline` as the model "hubscore-baseline", the baseline where there is no other.
    importance : bool
        Add the table "importance": how much each model lowers the WIS of the mean ensemble of them all.
    by : str or list of str, optional
        Also summarise by each of these columns.
    min_share : float
        Leave out the models that have less than this share of the baseline's tasks.
    missing : {"shared", "complete", "baseline", "worst"}
        Where a model skipped tasks: compare on the rest, keep only the tasks that all have, or fill in the
        baseline's or the worst score.
    zeros : {"drop", "keep"}
        Whether tasks with a score of 0 count in the arithmetic and geometric means.
    rank_by : {"collective", "pairwise", "geometric", "arithmetic"}
        The relative score that ranks.
    test : {"ar1", "cosine", "hln"}
        The test behind the intervals.
    rounds : {"pooled", "equal"}
        Test the total score, or who wins a typical round.
    over : str, optional
        The column of rounds, if it is not found.
    persistence : float, optional
        For "ar1", how alike neighbouring rounds are, from 0 to under 1. By default it is estimated.
    observations : DataFrame, path or Hub, optional
        What was observed. By default, the hub's target data. A mapping, or texts such as "TARGET=FILE", give
        each target its own.
    as_of : date, optional
        Use the observations as they stood on this date.
    observed_column, date_offset, aggregate, same_across
        How the observations meet the forecasts; see `hubscore.Accessor`.
    where : str, list or mapping, optional
        The forecasts to keep, such as "horizon=0,1" or {"location": "01"}.
    exclude : DataFrame or path, optional
        Tasks to leave out. A blank cell matches anything.
    last : int, optional
        Keep the latest so many rounds that have an observation.
    crossing, config, task_ids, categories, limits, rename
        How the forecasts are read and checked; see `hubscore.Accessor`.
    filesystem : pyarrow.fs.FileSystem, optional
        Where the paths lie, if their addresses do not say.
    tails, floor, tie_tolerance
        How distributions are fitted through quantiles; see `hubscore.Accessor`.
    out : path, optional
        Write every table and run.json in this folder.
    format : {"csv", "parquet"}
        The format of those tables.
    report : bool
        Also write the HTML report.
    title : str, optional
        The report's title. By default, the hub's name.
    strict : bool
        Raise `ValidationError` if a file or forecast is faulty. Otherwise it is set aside with a warning.
    jobs : int, optional
        Threads. By default, one for each core, up to 8.
    scheduler, client : str or distributed.Client, optional
        A Dask cluster to run on.
    progress : function, optional
        Called with the work done and the total.
    settings : path, optional
        A TOML file of these options. Those given here win.

    Returns
    -------
    Result
        The scores, their summary, the leaderboard, the tests and the problems.

    Examples
    --------
    >>> result = hubscore.evaluate("sample_data", where="horizon=0,1", scale="log")
    >>> result.summary["model_id"].iloc[-1]
    'hub-baseline'
    """
    join = JoinOptions(observations, observed_column, date_offset, aggregate, same_across, as_of)
    fit, metrics = FitOptions(tails, floor, tie_tolerance), one_of_metrics(metrics, metric)
    options = RunOptions(
        TableOptions("skip", crossing, config, task_ids, categories, limits, rename, join, filesystem),
        FilterOptions(where, exclude, last),
        ScoreOptions(scale, offset, fit, level_weights, between, probability_floor, joint_across, metrics),
        SummaryOptions(baseline, by, min_share, missing, zeros, rank_by),
        TestOptions(test, rounds, over, persistence),
        WorkerOptions(jobs, scheduler, client, progress),
        OutputOptions(out, format, report, strict, title),
        AdditionOptions(with_baseline, importance),
    )
    return run_evaluation(open_inputs(paths, options.table), options)
