"""The options that several commands take, and their translation into keyword arguments."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from hubscore.errors import HubscoreError
from hubscore.limits import Limits

Texts = list[str] | None


def option(name: str, metavar: str, help: str) -> Any:
    return Option(name, metavar=metavar, help=help, show_default=False)


def flag(name: str, help: str) -> Any:
    return Option(name, help=help, show_default=False)


Paths = Annotated[
    list[str], Argument(metavar="PATH", help="Hub folders, folders, files or patterns.", show_default=False)
]
Observations = Annotated[
    Texts, option("--observations", "FILE", "What was observed; repeatable. Default: the hub's target-data.")
]
AsOf = Annotated[str | None, option("--as-of", "DATE", "Use the observations as they stood on this date.")]
Baseline = Annotated[
    Texts,
    option(
        "--baseline",
        "MODEL",
        "Repeatable: each target takes the first that it has. Default: the model named like a baseline.",
    ),
]
Where = Annotated[
    Texts,
    option(
        "--where",
        "FILTER",
        "Keep some forecasts: 'horizon=0,1', 'location!=US', 'reference_date>=2024-11-30'. Repeatable.",
    ),
]
Exclude = Annotated[
    Path | None, option("--exclude", "FILE", "A table of tasks to leave out; a blank cell matches anything.")
]
By = Annotated[Texts, option("--by", "COLUMN", "Also summarise by this column; repeatable.")]
MinShare = Annotated[
    float,
    option("--min-share", "SHARE", "Rank only models with this share of the baseline's tasks, such as 0.75."),
]
Missing = Annotated[
    str,
    option(
        "--missing",
        "RULE",
        "Tasks a model skipped: shared (default: compare on the rest), complete, baseline or worst.",
    ),
]
Zeros = Annotated[
    str,
    option("--zeros", "drop|keep", "Tasks that score 0, in arithmetic and geometric means. Default: drop."),
]
Rounds = Annotated[
    str, option("--rounds", "pooled|equal", "Test total scores (default), or who wins a typical round.")
]
Over = Annotated[str | None, option("--over", "COLUMN", "The column of rounds, if it is not found.")]
Tails = Annotated[
    str, option("--tails", "FAMILY", "Tails of fitted distributions: normal (default), lognormal or cauchy.")
]
Floor = Annotated[float | None, option("--floor", "X", "Move fitted mass below this value onto it.")]
TieTolerance = Annotated[
    float | None, option("--tie-tolerance", "X", "Quantiles closer than this are tied. Default: 1e-6.")
]
Crossing = Annotated[
    str, option("--crossing", "error|sort", "Set crossing quantiles aside (default), or sort them.")
]
Config = Annotated[
    Path | None, option("--config", "HUB", "A hub folder or its tasks.json, for files outside one.")
]
TaskIds = Annotated[
    Texts,
    option(
        "--task-id",
        "COLUMN",
        "A task column, where there is no config; repeatable. Default: all other columns.",
    ),
]
Categories = Annotated[
    str | None,
    option("--categories", "A,B,...", "The categories of pmf forecasts, in order. Default: the config's."),
]
Limit = Annotated[
    Texts, option("--limit", "NAME=N", "Raise a limit on size, as its error suggests; repeatable.")
]
Out = Annotated[Path | None, option("--out", "DIR", "Write all tables and run.json here.")]
Format = Annotated[str, option("--format", "csv|parquet", "The format of those tables. Default: csv.")]
Report = Annotated[bool, flag("--report", "Write an HTML report: DIR/report.html, or hubscore-report.html.")]
Strict = Annotated[bool, flag("--strict", "Exit with status 1 if anything was set aside for an error.")]
Jobs = Annotated[int | None, option("--jobs", "N", "Threads. Default: one for each core, up to 8.")]
Scheduler = Annotated[
    str | None, option("--scheduler", "ADDRESS", "Run on this Dask cluster, whose workers can see the files.")
]


def keywords(given: Mapping[str, Any], *left_out: str) -> dict[str, Any]:
    """A command's arguments as the library takes them. Those that were not given are left out."""
    found = {
        name: value for name, value in given.items() if name not in left_out and value not in (None, [], ())
    }
    if "limits" in found:
        found["limits"] = dict(text.partition("=")[::2] for text in found["limits"])
    if "categories" in found:
        found["categories"] = [text.strip() for text in found["categories"].split(",")]
    for name in ("by", "task_ids", "metrics", "scale", "across"):
        if name in found:
            found[name] = [part.strip() for text in found[name] for part in text.split(",")]
    for name in ("cost", "loss", "unit_weight"):
        if name in found:
            found[name] = _number_or_file(name.replace("_", "-"), found[name])
    if "budget" in found:
        found["budget"] = _budgets(found["budget"], Limits.of(found.get("limits")))
    return found


def _number_or_file(name: str, text: str) -> float | Path:
    try:
        return float(text)
    except ValueError:
        if not Path(text).is_file():
            raise HubscoreError(
                f"--{name} is {text!r}, which is neither a number nor a file. Give one."
            ) from None
        return Path(text)


def _budgets(texts: list[str], limits: Limits) -> list[float] | Path:
    if len(texts) == 1 and Path(texts[0][:4096]).suffix[1:2].isalpha():
        return Path(texts[0])
    if unclear := [text for text in texts if re.fullmatch(r"\d{1,3}(,\d{3})+(\.\d+)?", text)]:
        raise HubscoreError(
            f"The budget {unclear[0]!r} could be one number or several. Leave out the thousands separator, "
            "or repeat --budget for each."
        )
    budgets: list[float] = []
    for text in ",".join(texts).split(","):
        try:
            start, *rest = map(float, text.split(":"))
            stop, step = rest or (start, 1.0)
            steps = (stop - start) / step if rest else 0
            if not (step > 0 and steps >= 0):
                raise ValueError
        except (ValueError, ZeroDivisionError):
            raise HubscoreError(
                f"Cannot read the budget {text!r}. Give a number with no thousands separator, a list such as "
                "200,1000, a rising range such as 200:60000:200, or a file."
            ) from None
        limits.check(
            "budgets", len(budgets) + steps + 1, f"The number of budgets, {len(budgets) + steps + 1:,.0f},"
        )
        budgets += [float(f"{start + i * step:.15g}") for i in range(int(steps + 1e-9) + 1)]
    return budgets
