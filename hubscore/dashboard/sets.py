"""The forecasts that an evaluation set holds of a target."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from hubscore.config.hub_config import Choices, HubConfig
from hubscore.dashboard.dashboard_config import CONFIG_FAULT, DashboardConfig, EvalSet
from hubscore.dashboard.dashboard_targets import chosen_round
from hubscore.errors import HubscoreError, counted, listing
from hubscore.keys import spelling
from hubscore.keys.column_names import MODEL
from hubscore.problems import WARNING, Problem
from hubscore.run.forecast_index import ForecastIndex
from hubscore.tables import filters


class Rounds(NamedTuple):
    column: str | None
    listed: Sequence[str]  # in the order that `n_last` counts them, which may repeat a round


def hub_rounds(config: DashboardConfig, hub: HubConfig | None, found: ForecastIndex) -> Rounds:
    """The rounds of each model task of tasks.json, end to end, as R counts them; else those submitted."""
    entries = (
        [entry for entry in hub.document["rounds"] if entry.get("round_id_from_variable")] if hub else []
    )
    if entries and (chosen := chosen_round(config, hub)):
        listed = [
            value
            for entry in entries
            for group in entry["model_tasks"]
            for value in Choices.parse(group["task_ids"].get(entry["round_id"])).all
        ]
        column = None if chosen.named_rounds else chosen.round_column
        return Rounds(column or entries[0]["round_id"], listed)
    column = None if hub and hub.named_rounds else found.spec.time  # names do not sort into time
    return Rounds(column, sorted({*found.seen.get(column or "", ())} - {""}, key=spelling.sort_key))


def set_conditions(
    chosen: EvalSet, submitted: pd.DataFrame, rounds: Rounds, faults: list[Problem]
) -> list[filters.Condition]:
    """A set's filters for one target, given the tasks submitted for that target."""
    name, first, count = chosen.eval_set_name, chosen.round_filters.min, chosen.round_filters.n_last
    conditions = filters.parse(chosen.task_filters)
    if not len(submitted) or (first is None and count is None):
        return conditions
    if rounds.column is None:
        raise HubscoreError(f"{name!r} has round_filters, but no column holds the round. Use task_filters.")
    bounds = [] if first is None else filters.parse(f"{rounds.column}>={first}")
    conditions += bounds
    present = (
        spelling.key_column(submitted, rounds.column).take(filters.passing(submitted, conditions)).used()
    )
    if count is None or not any(present):
        return conditions
    bounds += filters.parse(f"{rounds.column}<={max(filter(None, present), key=spelling.sort_key)}")
    listed = pd.DataFrame({rounds.column: rounds.listed})
    eligible = listed[rounds.column][filters.passing(listed, bounds)].tolist()
    kept = eligible[-count:]
    if left_out := set(sorted(set(eligible), key=spelling.sort_key)[-count:]) - set(kept):
        message = (
            f"{name!r} leaves out the recent round {listing(sorted(left_out))}. As in R, n_last counts back "
            "from the end of the last model task's rounds in tasks.json. List every round there, in order."
        )
        if (problem := Problem(WARNING, CONFIG_FAULT, message)) not in faults:
            faults.append(problem)
    return [*conditions, *filters.parse({rounds.column: kept})]


def unmatched_values(sets: Sequence[EvalSet], found: ForecastIndex) -> list[Problem]:
    """A warning for each set with filter values that no forecast has; an error for a column that none has."""
    warnings = []
    for chosen in sets:
        conditions = filters.parse(chosen.task_filters)
        seen = filters.values_seen(found.index, conditions)
        absent = filters.unmatched(conditions, [MODEL, *found.task_ids], seen)
        if absent and filters.passing(found.index, conditions).any():
            values = counted(len(absent), "filter value")
            message = f"{chosen.eval_set_name!r} has {values} with no scores. {absent[0].message}"
            warnings.append(Problem(WARNING, "filter_matches_nothing", message, count=len(absent)))
    return warnings
