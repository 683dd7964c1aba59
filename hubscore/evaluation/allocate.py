"""Allocate by a hub's forecasts, and rank the models by the result.

The first pass finds the problems from the forecasts' keys. The second reads the files again, grouped so that
no problem is cut apart, and solves them.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from hubscore.errors import HubscoreError
from hubscore.evaluation.collect import Collected, collect, nothing_usable
from hubscore.evaluation.ranking import Ranking
from hubscore.evaluation.result import Result
from hubscore.evaluation.run_record import finish
from hubscore.evaluation.score_chunk import FAULTY, MIDDLE, Findings, Job, forecast_sets
from hubscore.evaluation.workers import Chunk, Workers, open_workers
from hubscore.hub import load
from hubscore.io.settings import with_settings
from hubscore.limits import Limits
from hubscore.options import (
    Aggregate,
    AllocationOptions,
    Budget,
    ByUnit,
    Categories,
    Config,
    Crossing,
    Day,
    FilterOptions,
    FitOptions,
    Forecasts,
    Format,
    JoinOptions,
    Method,
    Metrics,
    Missing,
    Names,
    Observations,
    OutputOptions,
    Pairs,
    PathLike,
    Progress,
    RankBy,
    Rounds,
    RunOptions,
    Scales,
    ScoreOptions,
    SizeLimits,
    SummaryOptions,
    TableOptions,
    Tails,
    TestOptions,
    Weights,
    Where,
    WorkerOptions,
    Zeros,
    as_list,
    one_of_metrics,
)
from hubscore.rules.arrays import Index
from hubscore.scoring.allocation import tables as tables_of
from hubscore.scoring.allocation.inputs import Sharing, require_natural
from hubscore.scoring.allocation.plan import Group, Plan, plan
from hubscore.scoring.allocation.tables import Solved
from hubscore.scoring.metrics import select
from hubscore.scoring.scorer import Scorer, fittable
from hubscore.tables import keys
from hubscore.tables.columns import BUDGET, FILE, MODEL, OBSERVED, SCALE, TYPE, resolve
from hubscore.tables.problems import WARNING, Problem


class _Order(NamedTuple):
    """What one chunk is to solve. Its groups number the forecasts by their place in `names`."""

    names: pd.DataFrame
    groups: list[Group]
    detail: str | None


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
    population: ByUnit | None = None,
    integrate: bool = False,
    budget_weights: Weights = None,
    allocations: bool | None = None,
    by_location: bool = False,
    scale: Scales = ScoreOptions.scale,
    metrics: Metrics = ScoreOptions.metrics,
    metric: Metrics = ScoreOptions.metrics,
    baseline: Names = SummaryOptions.baseline,
    by: Names = SummaryOptions.by,
    min_share: float = SummaryOptions.min_share,
    missing: Missing = SummaryOptions.missing,
    zeros: Zeros = SummaryOptions.zeros,
    rank_by: RankBy = SummaryOptions.rank_by,
    test: Method = TestOptions.method,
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
    """Rank quantile forecasts by the allocations that they lead to, as `hubscore allocate` does.

    See `df.hubscore.allocation_score`. With nothing observed yet, it gives only the allocations.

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
        The allocations, their scores, the summary, the leaderboard, the tests and the problems.

    Examples
    --------
    >>> result = hubscore.evaluate_allocations("sample_data", budget=500)
    >>> result.allocations["allocation"].head(4).sum().round().item()
    500.0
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
    return _allocate(
        as_list(paths),
        options,
        AllocationOptions(budget, across, cost, loss, unit_weight, benchmarks),
        population,
        integrate,
        budget_weights,
        allocations,
        by_location,
    )


def _allocate(
    paths: list[Forecasts],
    options: RunOptions,
    terms: AllocationOptions,
    population: ByUnit | None,
    integrate: bool,
    budget_weights: Weights,
    allocations: bool | None,
    by_location: bool,
) -> Result:
    ranking = Ranking(options)
    rules = {**(terms.benchmarks or {}), **({} if population is None else {"per-capita": population})}
    sharing = Sharing(replace(terms, benchmarks=rules), Limits.of(options.table.limits))
    require_natural(options.score.scale)
    extra = [one for one in select(["wis", *as_list(options.score.metrics)]) if one.output_type == "quantile"]
    with open_workers(options.workers) as workers:
        first_half, second_half = (
            replace(workers, progress=_half(workers.progress, which)) for which in (0, 1)
        )
        hub = collect(
            paths, options.table, options.filters, Scorer(extra, options.score), first_half, allocating=True
        )
        if options.table.join.observations is not None:
            hub.require_scores()
        planned, scored = _plan(hub, sharing), bool(hub.scored())
        if inside := [
            name
            for name in resolve(options.summary.by, [MODEL, *hub.task_ids, TYPE, BUDGET, SCALE])
            if name in planned.across
        ]:
            raise HubscoreError(
                f"A score covers every {inside[0]}, so it cannot be summarised by one. Use --by-location."
            )
        several = any(group.budgets.shape[1] > 1 for group in planned.groups)
        explain = not scored or (not several if allocations is None else allocations)
        if not explain:
            planned.groups = [group.take(group.has_observation) for group in planned.groups]
        solved = _solve(
            hub, planned, "allocations" if explain else "parts" if by_location else None, second_half
        )

    tables = _rank(hub, planned, solved, ranking, integrate, budget_weights) if scored else {}
    if explain:
        tables["allocations"] = tables_of.detail_table(planned, solved, observed=scored)
    if scored and by_location:
        tables["scores_by_location"] = tables_of.parts_table(planned, solved)
    used = {**vars(terms), "population": population, "metrics": [metric.name for metric in extra]}
    used |= {"integrate": integrate, "budget_weights": budget_weights, "over": ranking.over}
    return finish("allocate", paths, options, used, hub, tables, _account(hub, planned))


def _rank(
    hub: Collected,
    planned: Plan,
    solved: list[Solved],
    ranking: Ranking,
    integrate: bool,
    weights: Weights,
) -> dict[str, pd.DataFrame]:
    """With several budgets, the leaderboard is of the mean over them."""
    rows = _quantile_rows(hub)
    beside = {name: values[rows] for name, values in hub.scored()["natural"].metrics.items()}
    benchmarks = [group.benchmark for group in planned.groups if group.benchmark]
    scores = tables_of.score_table(planned, solved, beside)
    by_budget = ranking.score_table(scores, hub, benchmarks)
    if scores[BUDGET].nunique() == 1 and not integrate:
        tables = {"scores": scores, **ranking.summaries(by_budget)}
        return tables | ranking.verdict(by_budget, tables["summary"], ["allocation_score"], hub)
    means = tables_of.integrated_table(planned, solved, weights, beside)
    overall = ranking.score_table(means, hub, benchmarks)
    if integrate:
        tables = {
            "scores": means,
            **ranking.summaries(overall),
            "summary_by_budget": ranking.summary(by_budget),
        }
    else:
        tables = {"scores": scores, **ranking.summaries(by_budget)}
    summary = tables["summary"] if integrate else ranking.summary(overall)
    return tables | ranking.verdict(overall, summary, ["integrated_allocation_score"], hub)


def _half(progress: Progress | None, which: int) -> Progress | None:
    return None if progress is None else lambda done, total: progress(which + done / total, 2)


def _quantile_rows(hub: Collected) -> Index:
    return np.flatnonzero(keys.labels(hub.index[TYPE]).where("quantile".__eq__))


def _plan(hub: Collected, sharing: Sharing) -> Plan:
    index, scored = keys.take(hub.index, _quantile_rows(hub)), bool(hub.scored())
    observed, middle = index[OBSERVED].to_numpy(), index[MIDDLE].to_numpy()
    usable = (index[FAULTY].to_numpy() == 0) & ~np.isnan(middle)
    if not usable.any():
        raise nothing_usable(hub.problems)
    names = index[[MODEL, *hub.task_ids, TYPE]]
    planned = plan(
        names, hub.task_ids, usable, observed, middle, sharing, scored=scored, keep_unobserved=True
    )
    tables_of.require_problems(planned, scored=scored)
    hub.problems += planned.problems
    if not scored:
        message = "No forecast has an observation, so the allocations are not scored."
        hub.problems.append(Problem(WARNING, "no_observation", message, count=int(usable.sum())))
    return planned


def _account(hub: Collected, planned: Plan) -> dict[str, int]:
    rows, (scored, unobserved) = _quantile_rows(hub), np.zeros((2, len(hub.index)), dtype=bool)
    for group in planned.groups:
        scored[rows[group.forecasts[group.has_observation]]] |= group.benchmark is None
    unobserved[rows] = planned.unobserved
    return hub.account(scored, unobserved & ~hub.flag(FAULTY))


def _solve(hub: Collected, planned: Plan, detail: str | None, workers: Workers) -> list[Solved]:
    assert hub.job.scorer is not None
    groups = [group for group in planned.groups if group.benchmark is None and len(group)]
    number = {source.name: i for i, source in enumerate(hub.found.sources)}
    codes, names = keys.labels(hub.index[FILE])
    file = np.array([number.get(name, -1) for name in names])[codes[_quantile_rows(hub)]]
    chunk_of = _whole_chunks(hub, [file[group.forecasts] for group in groups])
    chunks, numberings = [], []
    for chunk in np.unique(chunk_of[chunk_of >= 0]):
        own = [
            part
            for group in groups
            if len(part := group.take(chunk_of[file[group.forecasts[:, 0]]] == chunk))
        ]
        rows = np.unique(np.concatenate([group.forecasts.ravel() for group in own]))
        own = [replace(group, forecasts=np.searchsorted(rows, group.forecasts)) for group in own]
        sources = [hub.found.sources[i] for i in np.flatnonzero(chunk_of == chunk)]
        chunks.append(Chunk(sources, _Order(keys.take(planned.names, rows), own, detail)))
        numberings.append(rows)
    outcomes = workers.run(_solve_chunk, replace(hub.job, truth=None), chunks)
    solved = [
        one._replace(group=replace(one.group, forecasts=rows[one.group.forecasts]))
        for rows, outcome in zip(numberings, outcomes, strict=True)
        for one in outcome
    ]
    benchmarks = [group for group in planned.groups if group.benchmark is not None]
    return solved + list(tables_of.solve_groups(benchmarks, [], hub.job.scorer.options.fit, detail))


def _whole_chunks(hub: Collected, problems: Sequence[Index]) -> Index:
    """Each file's chunk, or -1 if it is not needed. `problems` has the files of each problem's forecasts."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    sources = hub.found.sources
    ends = np.concatenate([files.ravel() for files in problems])
    starts = np.concatenate([np.repeat(files[:, 0], files.shape[1]) for files in problems])
    links = coo_array(
        (np.ones(len(ends), bool), (starts.astype(np.int32), ends.astype(np.int32))), (len(sources),) * 2
    )
    needed, chunk_of = np.unique(ends), np.full(len(sources), -1)
    family = pd.factorize(connected_components(links, directed=False)[1][needed])[0]
    chunk_of[needed] = np.array(
        load.chunk_numbers(np.bincount(family, [load.weight(sources[i]) for i in needed]))
    )[family]
    return chunk_of


def _solve_chunk(job: Job, chunk: Chunk) -> list[Solved]:
    assert job.scorer is not None
    (names, groups, detail), batches = chunk.extra, []
    for sources in load.chunks(chunk.sources):
        for found in forecast_sets(job, sources, Findings()):
            place = keys.lookup(found.keys, names, list(names))
            batches += [batch.renumbered(place) for batch in fittable(found, job.scorer.options.fit)[0]]
    if sum(map(len, batches)) != len(names):
        raise HubscoreError(
            f"{chunk.sources[0].name}, or a file near it, changed during the run. Run it again."
        )
    return list(tables_of.solve_groups(groups, batches, job.scorer.options.fit, detail))
