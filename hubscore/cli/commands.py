"""The commands."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

import hubscore
from hubscore.cli import options as o
from hubscore.cli import terminal
from hubscore.cli.options import Texts, flag, option
from hubscore.errors import choose, counted

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["--help", "-h"]},
)


def _version(asked: bool) -> None:
    if asked:
        terminal.show(f"hubscore {hubscore.__version__}")
        raise typer.Exit


@app.callback()
def _main(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Validate, score and rank the forecasts of a forecast hub.

    \b
    Try it on a made-up hub:
      hubscore example my-hub
      hubscore evaluate my-hub

    Exit status: 0 done, 1 errors found, 2 could not run.
    """


def _run(function: str, title: str, given: Mapping[str, Any]) -> None:
    """Results are written before they are printed, so a closed pipe loses nothing."""
    with terminal.command():
        options = o.keywords(given, "paths", "strict")
        with terminal.progress_bar(title) as progress:
            result = getattr(hubscore, function)(*given["paths"], **options, progress=progress)
        from hubscore.cli import printing

        terminal.show(printing.result_text(result))
        if len(result.problems):
            kinds = printing.problems_text(result.problems)
            terminal.remark(f"\nProblems by kind, with the first of each:\n{kinds}")
        for line in printing.written(given["out"], given["report"]):
            terminal.show(line)
    if given["strict"] and (result.problems["severity"] == "error").any():
        raise typer.Exit(terminal.ERRORS_FOUND)


@app.command()
def evaluate(
    paths: o.Paths,
    observations: o.Observations = None,
    as_of: o.AsOf = None,
    baseline: o.Baseline = None,
    where: o.Where = None,
    exclude: o.Exclude = None,
    metrics: Annotated[
        Texts,
        option(
            "--metric",
            "NAME",
            "Such as wis, crps, log_score or interval_coverage_90; repeatable. The first score ranks. "
            "Default: each output type's usual ones.",
        ),
    ] = None,
    scale: Annotated[Texts, option("--scale", "natural|log|sqrt", "Repeatable. Default: natural.")] = None,
    offset: Annotated[float, option("--offset", "X", "The log scale is log(x + offset). Default: 1.")] = 1.0,
    by: o.By = None,
    min_share: o.MinShare = 0.0,
    missing: o.Missing = "shared",
    zeros: o.Zeros = "drop",
    rounds: o.Rounds = "pooled",
    over: o.Over = None,
    out: o.Out = None,
    format: o.Format = "csv",
    report: o.Report = False,
    strict: o.Strict = False,
    tails: o.Tails = "normal",
    floor: o.Floor = None,
    tie_tolerance: o.TieTolerance = None,
    level_weights: Annotated[
        str | None,
        option("--level-weights", "NAME", "Weigh levels in WIS and CRPS: center, tails, left or right."),
    ] = None,
    probability_floor: Annotated[
        float, option("--probability-floor", "P", "The least probability that the log score credits.")
    ] = 0.0,
    crossing: o.Crossing = "error",
    config: o.Config = None,
    task_ids: o.TaskIds = None,
    categories: o.Categories = None,
    limits: o.Limit = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
) -> None:
    """Score forecasts and print a leaderboard.

    Given a hub folder, it finds the observations and the baseline. A faulty file or forecast is set
    aside as a problem, and the rest is scored.

    \b
    Example:
      hubscore evaluate my-hub --scale log --by horizon --out results --report
    """
    _run("evaluate", "Scoring", locals())


@app.command()
def allocate(
    paths: o.Paths,
    budget: Annotated[
        list[str],
        option(
            "--budget",
            "K",
            "A number, a list (200,1000), a range (200:60000:200), or a file of budgets by task.",
        ),
    ],
    population: Annotated[
        Path | None,
        option(
            "--population",
            "FILE",
            "A table of location and population; ranks a per-capita rule beside the models.",
        ),
    ] = None,
    cost: Annotated[
        str | None,
        option("--cost", "X|FILE", "The cost of a unit, or a table of location and cost. Default: 0."),
    ] = None,
    loss: Annotated[
        str | None, option("--loss", "X|FILE", "The loss from a unit of unmet need. Default: 1.")
    ] = None,
    unit_weight: Annotated[
        str | None, option("--unit-weight", "X|FILE", "What a unit takes from the budget. Default: 1.")
    ] = None,
    across: Annotated[
        Texts, option("--across", "COLUMN", "What the budget is shared over; repeatable. Default: location.")
    ] = None,
    integrate: Annotated[
        bool, flag("--integrate", "Write each problem's mean score over the budgets, not a score for each.")
    ] = False,
    allocations: Annotated[
        bool | None,
        flag("--allocations/--no-allocations", "Write the allocations. Default: for a single budget."),
    ] = None,
    by_location: Annotated[
        bool, flag("--by-location", "Also write each location's part in the scores.")
    ] = False,
    metrics: Annotated[
        Texts,
        option("--metric", "NAME", "Also average this score of the same forecasts, as WIS is; repeatable."),
    ] = None,
    scale: Annotated[Texts, option("--scale", "natural", "Budgets are always in natural units.")] = None,
    observations: o.Observations = None,
    as_of: o.AsOf = None,
    baseline: o.Baseline = None,
    where: o.Where = None,
    exclude: o.Exclude = None,
    by: o.By = None,
    min_share: o.MinShare = 0.0,
    missing: o.Missing = "shared",
    zeros: o.Zeros = "drop",
    rounds: o.Rounds = "pooled",
    over: o.Over = None,
    out: o.Out = None,
    format: o.Format = "csv",
    report: o.Report = False,
    strict: o.Strict = False,
    tails: o.Tails = "normal",
    floor: o.Floor = None,
    tie_tolerance: o.TieTolerance = None,
    crossing: o.Crossing = "error",
    config: o.Config = None,
    task_ids: o.TaskIds = None,
    limits: o.Limit = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
) -> None:
    """Rank forecasts by the allocations that they lead to.

    Shares a budget among locations by each model's quantiles, and scores the need left unmet that could have
    been met. With no observations it gives only the allocations.

    \b
    Example:
      hubscore allocate my-hub --budget 100:3000:100 \\
        --population my-hub/auxiliary-data/locations.csv
    """
    _run("evaluate_allocations", "Allocating", locals())


@app.command()
def validate(
    paths: o.Paths,
    config: o.Config = None,
    format: Annotated[
        str, option("--format", "text|json", "json lists every problem. Default: text.")
    ] = "text",
    crossing: o.Crossing = "error",
    task_ids: o.TaskIds = None,
    categories: o.Categories = None,
    limits: o.Limit = None,
    jobs: o.Jobs = None,
) -> None:
    """Check submissions against the hub's tasks.json.

    Reports all faults at once, grouped by kind, and exits with status 1 if any is an error.

    \b
    Example:
      hubscore validate 2025-01-18-team-model.csv --config my-hub
    """
    given = dict(locals())
    with terminal.command():
        choose("format", format, ("text", "json"))
        from hubscore.cli import printing
        from hubscore.evaluation.validate import validate as check

        with terminal.progress_bar("Checking") as progress:
            found = check(paths, o.keywords(given, "paths", "format") | {"progress": progress})
        terminal.show(
            printing.validation_json(found) if format == "json" else printing.validation_text(found)
        )
    if not found.valid:
        raise typer.Exit(terminal.ERRORS_FOUND)


@app.command()
def dashboard(
    hub: Annotated[Path, typer.Argument(metavar="HUB", help="The hub folder.", show_default=False)],
    out: Annotated[Path, option("--out", "DIR", "Write scores/ and predevals-options.json here.")],
    config: Annotated[
        Path | None,
        option("--config", "FILE", "The predevals-config.yml. Default: the one in the hub's hub-config."),
    ] = None,
    observations: o.Observations = None,
    as_of: o.AsOf = None,
    crossing: o.Crossing = "error",
    strict: o.Strict = False,
    limits: o.Limit = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
) -> None:
    """Write the files that the hubverse dashboard loads.

    \b
    Example:
      hubscore dashboard my-hub --config predevals-config.yml --out site
    """
    given = dict(locals())
    with terminal.command():
        from hubscore.cli import printing

        with terminal.progress_bar("Scoring") as progress:
            problems = hubscore.write_dashboard(hub, **o.keywords(given, "hub", "strict"), progress=progress)
        if len(problems):
            terminal.remark(printing.problems_text(problems))
        terminal.show(terminal.plain(f"Dashboard files: {out}"))
    if strict and (problems["severity"] == "error").any():
        raise typer.Exit(terminal.ERRORS_FOUND)


@app.command()
def example(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write it.", show_default=False)],
    models: Annotated[int, typer.Option(metavar="N", help="Models.")] = 6,
    rounds: Annotated[int, typer.Option(metavar="N", help="Weekly rounds.")] = 16,
    locations: Annotated[int, typer.Option(metavar="N", help="Locations.")] = 4,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same hub.")] = 1,
) -> None:
    """Write a made-up hub to try hubscore on."""
    with terminal.command():
        from hubscore.simulate import write_hub

        with terminal.progress_bar("Writing") as progress:
            write_hub(folder, models=models, rounds=rounds, locations=locations, seed=seed, progress=progress)
        sizes = f"{counted(models, 'model')}, {counted(rounds, 'round')} and {counted(locations, 'location')}"
        terminal.show(terminal.plain(f"Wrote a synthetic hub of {sizes}."))
        terminal.show(terminal.plain(f"Next: hubscore evaluate {folder}"))
