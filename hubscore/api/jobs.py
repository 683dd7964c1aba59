"""The batch jobs: `evaluate`, `evaluate_allocations` and `write_dashboard`."""

from typing import Unpack

import pandas as pd

from hubscore import threads
from hubscore.api.settings import with_settings
from hubscore.api.settle import settle_run
from hubscore.errors import ValidationError
from hubscore.limits import Limits
from hubscore.options.allocation_options import AllocationOptions, AllocationRunOptions
from hubscore.options.budgets import parse_budgets
from hubscore.options.command_options import DashboardOptions
from hubscore.options.keywords import DashboardKeywords, EvaluateAllocationsKeywords, EvaluateKeywords
from hubscore.options.run_options import RunOptions
from hubscore.options.signatures import takes_options
from hubscore.options.threshold_options import ThresholdOptions
from hubscore.options.types import Forecasts, OpenHub, PathLike
from hubscore.problems import ERROR
from hubscore.reading.sources import open_inputs
from hubscore.run.evaluate import run_evaluation
from hubscore.run.result import Result


@takes_options(ThresholdOptions, metric="metrics")
def evaluate(*paths: Forecasts, **options: Unpack[EvaluateKeywords]) -> Result:
    """Read, check, score and rank forecasts, as `hubscore evaluate` does.

    A faulty file or forecast is set aside with a warning, and the rest is scored.

    Parameters
    ----------
    *paths : paths, Hubs or DataFrames
        Hub folders or addresses, folders, files, patterns and forecast tables, in any mix.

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
    inputs, run = settle_run(paths, with_settings(options, "evaluate"))
    with threads.limited_to(run.workers.jobs):
        return run_evaluation(inputs, run)


@takes_options(metric="metrics")
def evaluate_allocations(*paths: Forecasts, **options: Unpack[EvaluateAllocationsKeywords]) -> Result:
    """Share a budget by each model's quantiles, and rank the models or make a plan, as `hubscore allocate`.

    The formulas are those of `df.hubscore.allocate` and `df.hubscore.allocation_score` (Gerding, Reich,
    Rogers and Ray). With nothing observed yet, it gives a plan for every round.

    Parameters
    ----------
    *paths : paths, Hubs or DataFrames
        Hub folders or addresses, folders, files, patterns and forecast tables, in any mix.
    scale
        Budgets are in natural units, so the scale can only be "natural".
    metrics : str or list of str, optional
        Scores of the same forecasts to average beside WIS.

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
    from hubscore.run.allocate import run_allocations

    keywords = with_settings(options, "allocate")
    if "budget" in keywords:
        keywords["budget"] = parse_budgets(keywords["budget"], Limits.of(keywords.get("limits")))
    terms, wanted = AllocationOptions.of(keywords), AllocationRunOptions.of(keywords)
    inputs, run = settle_run(paths, keywords)
    with threads.limited_to(run.workers.jobs):
        return run_allocations(inputs, run, terms, wanted)


@takes_options(DashboardOptions, config="dashboard_config")
def write_dashboard(hub: PathLike | OpenHub, **options: Unpack[DashboardKeywords]) -> pd.DataFrame:
    """Write the files that the hubverse dashboard loads, as `hubscore dashboard` does.

    Parameters
    ----------
    hub : path or Hub
        The hub's folder or address.

    Returns
    -------
    DataFrame
        The problems.

    Examples
    --------
    >>> problems = hubscore.write_dashboard("sample_data", out="site")
    >>> pd.read_csv("site/scores/wk inc hosp/All rounds/scores.csv").columns[:3].tolist()
    ['model_id', 'wis_scaled_relative_skill', 'wis']
    """
    from hubscore.api.hub import open_hub
    from hubscore.dashboard.write_dashboard import run_dashboard

    keywords = with_settings(options, "dashboard")
    dashboard, run = DashboardOptions.of(keywords), RunOptions.of(keywords)
    if not isinstance(hub, OpenHub):
        hub = open_hub(hub, limits=run.table.limits, filesystem=run.table.filesystem)
    inputs = open_inputs(hub, run.table)
    with threads.limited_to(run.workers.jobs):
        problems = run_dashboard(
            inputs, run.workers, dashboard.out, dashboard.dashboard_config, dashboard.strict_config
        )
    errors = problems["message"][problems["severity"] == ERROR]
    if run.output.strict and len(errors):
        raise ValidationError(
            f"The files were written, but with errors. The first: {errors.iloc[0]}", problems
        )
    return problems
