"""The options that say what is shared, on what terms, and what an allocation run gives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from hubscore.option_field import (
    COMMA_LIST,
    FILE,
    FILES,
    NUMBER_OR_FILE,
    REQUIRED,
    SWITCH,
    OptionGroup,
    option,
)
from hubscore.options.types import (
    Budget,
    ByUnit,
    Weights,
)


@dataclass(frozen=True)
class AllocationOptions(OptionGroup):
    """What is shared, and on what terms."""

    heading = "Sharing"

    budget: Budget = option(
        REQUIRED,
        "What there is to share: a number, a list (200,1000), a range (200:60000:200), or a table of budgets "
        "by task.",
        FILES._replace(toml_types=(int, float, str, list), in_words="a number"),
        "K",
    )
    across: str | Sequence[str] = option("location", "What the budget is shared over.", COMMA_LIST, "COLUMN")
    cost: ByUnit = option(0, "What a unit costs: a number, or a table by location.", NUMBER_OR_FILE, "X|FILE")
    loss: ByUnit = option(
        1, "What a unit of unmet need loses: a number, or a table by location.", NUMBER_OR_FILE, "X|FILE"
    )
    unit_weight: ByUnit = option(
        1, "What a unit takes from the budget: a number, or a table by location.", NUMBER_OR_FILE, "X|FILE"
    )
    benchmarks: Mapping[str, ByUnit] | None = option(
        None, "A name and shares for each rule, such as per capita, to set beside the models."
    )


@dataclass(frozen=True)
class AllocationRunOptions(OptionGroup):
    """What `evaluate_allocations` gives, beside the terms that it shares with the accessor."""

    heading = "Sharing"

    plan: bool = option(
        False,
        "Give the allocations only, in whole units too, with no observations. It takes the latest round, "
        "unless a filter chooses others.",
        SWITCH,
    )
    population: ByUnit | None = option(
        None,
        "A table of location and population. It adds the per-capita rule beside the models.",
        FILE._replace(toml_types=NUMBER_OR_FILE.toml_types),
        "FILE",
    )
    integrate: bool = option(
        False, "Give each task's mean score over the budgets, not a score for each.", SWITCH
    )
    budget_weights: Weights = option(
        None, "A weight for each budget, as a list, a mapping or a function. By default they are equal."
    )
    allocations: bool | None = option(
        None,
        "Whether to keep the allocations. By default they are kept for a single budget.",
        SWITCH,
        flags=("--allocations/--no-allocations",),
    )
    by_location: bool = option(False, "Also give each location's part in the scores.", SWITCH)
