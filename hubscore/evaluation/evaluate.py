"""Score and rank a hub."""

from typing import TYPE_CHECKING

import pandas as pd

from hubscore import memory
from hubscore.diagnostics import calibration
from hubscore.evaluation import additions
from hubscore.evaluation.collect import collect
from hubscore.evaluation.collected import Collected
from hubscore.evaluation.context import Context
from hubscore.evaluation.log_scale import ON_LOG_SCALE, ScorerWithLogScale, log_scale_verdict
from hubscore.evaluation.ranking import Ranking
from hubscore.evaluation.result import Result
from hubscore.evaluation.run_record import finish
from hubscore.evaluation.score_chunk import FAULTY
from hubscore.evaluation.workers import one_blas_thread, open_workers
from hubscore.io.settings import with_settings
from hubscore.options import (
    AdditionOptions,
    Aggregate,
    Between,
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
    Where,
    WorkerOptions,
    Zeros,
    as_list,
    one_of_metrics,
)
from hubscore.rules.weights import LevelWeights
from hubscore.scoring import remarks

if TYPE_CHECKING:
    from distributed import Client
    from pyarrow.fs import FileSystem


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
    return _evaluate(as_list(paths), options)


@one_blas_thread()
def _evaluate(paths: list[Forecasts], options: RunOptions) -> Result:
    scorer, ranking = ScorerWithLogScale.of(options.score), Ranking(options)
    asked = as_list(options.score.metrics)
    adding = options.additions != AdditionOptions()
    with open_workers(options.workers, preload="scipy.special") as workers:
        hub = collect(paths, options.table, options.filters, scorer, workers, keeps_quantiles=adding)
    if options.additions.with_baseline:
        additions.add_baseline(hub, paths, options.table)
    table, scorer = hub.scores(), hub.job.scorer or scorer
    on_log_scale = table.pop(ON_LOG_SCALE) if ON_LOG_SCALE in table else None
    hub.problems += scorer.unscored(table) + list(remarks.all_missing(asked, table))
    rows = hub.account(hub.used, hub.unobserved)
    tables = {"scores": table, **_calibration(hub)}
    if options.additions.importance:
        tables |= additions.importance(hub, options.score)
    context = Context(hub, options)
    hub.index = pd.DataFrame()  # the largest thing held, and no longer needed
    memory.return_freed(len(table))
    scores = context.with_phase(ranking.score_table(table, hub))
    tables |= ranking.summaries(scores)
    tables |= ranking.verdict(scores, tables["summary"], asked, hub)
    if on_log_scale is not None:
        context.log_scale = log_scale_verdict(table, on_log_scale, tables["leaderboard"], ranking, hub)
    used = {
        "metrics": [name for name in table if name in scores.metrics],
        "scale": [s.name for s in scorer.scales],
    }
    del scores, on_log_scale
    memory.return_freed(len(table))
    return finish("evaluate", paths, options, used | {"over": ranking.over}, hub, tables, rows, context)


def _calibration(hub: Collected) -> dict[str, pd.DataFrame]:
    columns, usable = calibration.group_columns(hub.spec), hub.observed & ~hub.flag(FAULTY)
    if not len(ranked := calibration.counted_ranks(hub.index, hub.spec, usable, columns)):
        return {}
    return {
        "calibration": calibration.calibration(ranked, columns),
        "pit_histogram": calibration.rank_histogram(ranked, columns),
    }
