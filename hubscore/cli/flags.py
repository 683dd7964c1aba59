"""Every flag that commands share: its spelling, its help, and how its text becomes an argument.

Names and defaults are those of `hubscore.options`. A command gets only the flags that were given.
"""

import inspect
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any, NamedTuple, TypeAlias

import typer
from typer.core import TyperCommand

from hubscore.api.settings import read_settings
from hubscore.cli import terminal
from hubscore.options.arguments import as_list
from hubscore.options.groups import FitOptions, RunOptions, TestOptions

Given: TypeAlias = dict[str, Any]  # as Click parses them, on their way to a public function
Texts = list[str] | None
Paths = Annotated[
    list[str],
    typer.Argument(
        metavar="PATH", help="Hub folders or addresses, folders, files or patterns.", show_default=False
    ),
]


class Flag(NamedTuple):
    metavar: str
    help: str
    kind: object = str | None  # one that cannot be None shows the library's default
    convert: Callable[[Any], object] = lambda value: value
    spelling: str = ""


def comma_list(texts: str | list[str]) -> list[str]:
    return [part.strip() for text in as_list(texts) for part in str(text).split(",")]


def _limits(texts: list[str]) -> dict[str, str]:
    return dict(text.partition("=")[::2] for text in texts)


GROUPS: dict[str, dict[str, Flag]] = {
    "Which forecasts": {
        "where": Flag(
            "FILTER",
            "Keep some forecasts: 'horizon=0,1', 'location!=US', 'reference_date>=2024-11-30'. Repeatable.",
            Texts,
        ),
        "exclude": Flag("FILE", "A table of tasks to leave out; a blank cell matches anything.", Path | None),
        "last": Flag("N", "Keep the latest N rounds that have an observation.", int | None),
    },
    "Observations": {
        "observations": Flag(
            "[TARGET=]FILE", "What was observed; repeatable. Default: the hub's target-data.", Texts
        ),
        "as_of": Flag("DATE", "Use the observations as they stood on this date."),
        "observed_column": Flag(
            "TARGET=COLUMN", "For observations with a column for each target; repeatable.", Texts
        ),
        "date_offset": Flag(
            "DAYS", "With no target date: it is the round, plus the horizon, plus these days.", int | None
        ),
        "aggregate": Flag("sum|mean|last", "Turn daily observations into weekly ones."),
        "same_across": Flag(
            "COLUMN",
            "A task column that observations do not depend on, such as a scenario.",
            Texts,
            comma_list,
        ),
    },
    "Scores": {
        "metrics": Flag(
            "NAME",
            "Such as wis, crps, log_score or interval_coverage_90; repeatable. "
            "Default: each output type's usual ones.",
            Texts,
            comma_list,
            "--metric",
        ),
        "scale": Flag("natural|log|sqrt", "Repeatable. Default: natural.", Texts, comma_list),
        "offset": Flag("X", "The log scale is log(x + offset).", float),
        "level_weights": Flag("NAME", "Weigh levels in WIS and CRPS: center, tails, left or right."),
        "probability_floor": Flag("P", "The least probability that the log score credits.", float),
        "joint_across": Flag(
            "COLUMN",
            "What a sample's path runs over; repeatable. Default: as the config says.",
            Texts,
            comma_list,
        ),
        "tails": Flag("FAMILY", "Tails of fitted distributions: normal, lognormal or cauchy.", str),
        "floor": Flag("X", "Move fitted mass below this value onto it.", float | None),
        "tie_tolerance": Flag(
            "X",
            f"Quantiles closer than this are tied. Default: {FitOptions.tie_tolerance:g}.",
            float | None,
        ),
    },
    "Ranking": {
        "baseline": Flag(
            "MODEL",
            "Repeatable: each target takes the first that it has. Default: the model named like a baseline.",
            Texts,
        ),
        "by": Flag("COLUMN", "Also summarise by this column; repeatable.", Texts, comma_list),
        "min_share": Flag(
            "SHARE", "Rank only models with this share of the baseline's tasks, such as 0.75.", float
        ),
        "missing": Flag(
            "RULE", "Tasks a model skipped: shared (compare on the rest), complete, baseline or worst.", str
        ),
        "zeros": Flag("drop|keep", "Tasks that score 0, in arithmetic and geometric means.", str),
        "rank_by": Flag(
            "KIND", "The relative score that ranks: collective, pairwise, geometric or arithmetic.", str
        ),
        "test": Flag("ar1|cosine|hln", "The test behind the intervals.", str),
        "rounds": Flag("pooled|equal", "Test total scores, or who wins a typical round.", str),
        "over": Flag("COLUMN", "The column of rounds, if it is not found."),
        "persistence": Flag(
            "X",
            "For ar1: how alike neighbouring rounds are, from 0 to under 1. Default: estimated.",
            float | None,
        ),
    },
    "Reading": {
        "config": Flag("HUB", "A hub or its tasks.json, for files outside one."),
        "task_ids": Flag(
            "COLUMN", "A task column, where there is no config; repeatable.", Texts, comma_list, "--task-id"
        ),
        "rename": Flag("OLD=NEW", "Rename a column of the forecasts or observations; repeatable.", Texts),
        "crossing": Flag("error|sort", "Set crossing quantiles aside, or sort them.", str),
        "categories": Flag(
            "A,B,...", "The categories of pmf forecasts, in order. Default: the config's.", convert=comma_list
        ),
        "limits": Flag(
            "NAME=N", "Raise a limit on size, as its error suggests; repeatable.", Texts, _limits, "--limit"
        ),
    },
    "Output": {
        "out": Flag("DIR", "Write all tables and run.json here.", Path | None),
        "format": Flag("csv|parquet", "The format of those tables.", str),
        "report": Flag("", "Write an HTML report: DIR/report.html, or hubscore-report.html.", bool),
        "title": Flag("TEXT", "The report's title. Default: the hub's name."),
        "strict": Flag("", "Exit with status 1 if anything was set aside for an error.", bool),
    },
    "Running": {
        "settings": Flag("FILE", "Take options from this TOML file. Those given here win.", Path | None),
        "jobs": Flag("N", "Threads. Default: one for each core, up to 8.", int | None),
        "scheduler": Flag("ADDRESS", "Run on this Dask cluster, whose workers can see the files."),
    },
}
_DEFAULTS = {
    option.name: option.default
    for group in (FitOptions, *(one.type for one in fields(RunOptions)))
    for option in fields(group)  # type: ignore[arg-type]
} | {"test": TestOptions.method}


def shared(*names: str, but: tuple[str, ...] = ()) -> dict[str, tuple[str, Flag]]:
    """Some of the shared flags, by their own names or by those of their groups."""
    return {
        name: (group, flag)
        for group, members in GROUPS.items()
        for name, flag in members.items()
        if (group in names or name in names) and name not in but
    }


def own(group: str, **flags: Flag) -> dict[str, tuple[str, Flag]]:
    return {name: (group, flag) for name, flag in flags.items()}


def with_flags(
    flags: dict[str, tuple[str, Flag]], required: tuple[str, ...] = (), **defaults: object
) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Turn `function(argument, given)` into a command with some flags. `given` includes the settings."""

    def parameter(name: str, group: str, flag: Flag) -> inspect.Parameter:
        plain = flag.kind in (str, float, bool)
        default = defaults.get(name, _DEFAULTS.get(name, False) if plain else None)
        shown = f" Default: {default:g}." if isinstance(default, float) else f" Default: {default}."
        about = typer.Option(
            flag.spelling or f"--{name.replace('_', '-')}",
            metavar=flag.metavar or None,
            help=flag.help + shown if plain and default else flag.help,
            show_default=False,
            rich_help_panel=group,
            is_eager=name == "settings",
            callback=load if name == "settings" else None,
        )
        return inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=inspect.Parameter.empty if name in required else default,
            annotation=Annotated[flag.kind, about],
        )

    def load(context: typer.Context, path: Path | None) -> None:
        with terminal.command():
            context.obj = {} if path is None else read_settings(path, str(context.command.name), flags)
        context.default_map = {name: _placeholder(flags[name][1]) for name in required if name in context.obj}

    def decorate(function: Callable[..., None]) -> Callable[..., None]:
        argument = next(iter(inspect.signature(function).parameters.values()))

        def command(context: typer.Context, **parsed: object) -> None:
            with terminal.command():
                given = {
                    name: flag.convert(parsed[name])
                    for name, (_, flag) in flags.items()
                    if name != "settings"
                    and getattr(context.get_parameter_source(name), "name", "") == "COMMANDLINE"
                }
                function(parsed[argument.name], (context.obj or {}) | given)

        first = inspect.Parameter("context", argument.kind, annotation=typer.Context)
        parameters = [first, argument, *(parameter(name, *about) for name, about in flags.items())]
        command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {one.name: one.annotation for one in parameters}
        command.__name__, command.__doc__ = function.__name__, function.__doc__
        return command

    return decorate


def _placeholder(flag: Flag) -> object:
    """Stands in for a required flag that the settings give."""
    return ["."] if flag.kind == list[str] else "."


class GroupedHelp(TyperCommand):
    """Lists a command's options under their groups, in plain text."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups: dict[str, list[tuple[str, str]]] = {}
        for one in self.get_params(ctx):
            if record := one.get_help_record(ctx):
                usual = "Arguments" if one.param_type_name == "argument" else "Running"
                groups.setdefault(getattr(one, "rich_help_panel", None) or usual, []).append(record)
        for title, records in groups.items():
            with formatter.section(title):
                formatter.write_dl(records, col_max=24)


def example(*lines: str) -> str:
    """The end of a command's help."""
    return "\b\nExample:\n  " + "\n  ".join(lines)
