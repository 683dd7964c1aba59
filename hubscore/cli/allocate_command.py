"""`hubscore allocate`."""

import re
from functools import partial
from pathlib import Path

import hubscore
from hubscore.cli import flags
from hubscore.cli.evaluate_command import run_and_print
from hubscore.cli.flags import Flag, Given, Paths, Texts
from hubscore.errors import HubscoreError
from hubscore.limits import Limits
from hubscore.options.arguments import as_list

EXAMPLE = flags.example(
    "hubscore allocate my-hub --plan --budget 15000 --where 'location!=US'",
    "hubscore allocate my-hub --budget 100:3000:100 \\",
    "  --population my-hub/auxiliary-data/locations.csv",
)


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


def _by_unit(name: str, help: str) -> Flag:
    return Flag("X|FILE", help, convert=partial(_number_or_file, name))


@flags.with_flags(
    flags.own(
        "Sharing",
        budget=Flag(
            "K",
            "A number, a list (200,1000), a range (200:60000:200), or a file of budgets by task.",
            list[str],
        ),
        plan=Flag(
            "",
            "Give the allocations only, in whole units too, with no observations. It takes the latest round, "
            "unless --last or --where chooses others.",
            bool,
        ),
        population=Flag(
            "FILE",
            "A table of location and population; ranks a per-capita rule beside the models.",
            Path | None,
        ),
        cost=_by_unit("cost", "The cost of a unit, or a table of location and cost. Default: 0."),
        loss=_by_unit("loss", "The loss from a unit of unmet need. Default: 1."),
        unit_weight=_by_unit("unit-weight", "What a unit takes from the budget. Default: 1."),
        across=Flag(
            "COLUMN",
            "What the budget is shared over; repeatable. Default: location.",
            Texts,
            flags.comma_list,
        ),
        integrate=Flag("", "Write each task's mean score over the budgets, not a score for each.", bool),
        allocations=Flag(
            "",
            "Write the allocations. Default: for a single budget.",
            bool | None,
            spelling="--allocations/--no-allocations",
        ),
        by_location=Flag("", "Also write each location's part in the scores.", bool),
    )
    | flags.shared(
        *flags.GROUPS, but=("offset", "level_weights", "probability_floor", "joint_across", "categories")
    ),
    required=("budget",),
)
def allocate(paths: Paths, given: Given) -> None:
    """Share a budget by forecasts: make a plan, or rank the models.

    Shares a budget among locations by each model's quantiles, and scores the need left unmet that could have
    been met. With --plan it gives next week's allocation instead.
    """
    given["budget"] = _budgets(
        [str(text) for text in as_list(given["budget"])], Limits.of(given.get("limits"))
    )
    run_and_print(hubscore.evaluate_allocations, "Allocating", paths, given)
