"""The forecasts that an evaluation set holds of a target."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from hubscore.config.hub_config import Choices, HubConfig
from hubscore.dashboard.dashboard_config import CONFIG_FAULT, DashboardConfig, EvalSet
from hubscore.dashboard.dashboard_targets import chosen_entry_config
from hubscore.errors import HubscoreError, counted, listing
from hubscore.keys import spelling
from hubscore.keys.column_names import MODEL
from hubscore.problems import WARNING, Problem
from hubscore.run.forecast_index import ForecastIndex
from hubscore.tables import filters


class Rounds(NamedTuple):
    """A hub's rounds, as a set's `round_filters` see them."""

    column: str | None
    listed: Sequence[str]  # in the order that `n_last` counts them, which may repeat a round


def hub_rounds(config: DashboardConfig, hub: HubConfig | None, index: ForecastIndex) -> Rounds:
    """List the rounds of each model task in tasks.json end to end, as R does; or else those submitted."""
    entries = [entry for entry in hub.tasks_json.entries if entry.column] if hub else []
    if entries and (chosen := chosen_entry_config(config, hub)):
        listed = [
            value
            for entry in entries
            for model_task in entry.model_tasks
            if entry.column is not None and entry.column in model_task.task_ids
            for value in Choices.of(model_task.task_ids[entry.column]).all
        ]
        column = None if chosen.named_rounds else chosen.round_column
        return Rounds(column or entries[0].column, listed)
    column = None if hub and hub.named_rounds else index.spec.time  # names do not sort into time
    submitted = index.seen.get(column or "", set()) - {""}
    return Rounds(column, sorted(submitted, key=spelling.sort_key))


def set_conditions(
    eval_set: EvalSet, submitted: pd.DataFrame, rounds: Rounds, faults: list[Problem]
) -> list[filters.Condition]:
    """Return a set's filters for one target, given the tasks submitted for that target."""
    name, first, n_last = eval_set.eval_set_name, eval_set.round_filters.min, eval_set.round_filters.n_last
    conditions = filters.parse(eval_set.task_filters)
    if not len(submitted) or (first is None and n_last is None):
        return conditions
    if rounds.column is None:
        raise HubscoreError(f"{name!r} has round_filters, but no column holds the round. Use task_filters.")
    bounds = [] if first is None else filters.parse(f"{rounds.column}>={first}")
    conditions += bounds
    in_set = filters.passing(submitted, conditions)
    submitted_rounds = list(filter(None, spelling.key_column(submitted, rounds.column).take(in_set).used()))
    if n_last is None or not submitted_rounds:
        return conditions

    bounds += filters.parse(f"{rounds.column}<={max(submitted_rounds, key=spelling.sort_key)}")
    listed = pd.DataFrame({rounds.column: rounds.listed})
    eligible = listed[rounds.column][filters.passing(listed, bounds)].tolist()
    kept, latest = eligible[-n_last:], sorted(set(eligible), key=spelling.sort_key)[-n_last:]
    if left_out := set(latest) - set(kept):
        message = (
            f"{name!r} leaves out the recent round {listing(sorted(left_out))}. As in R, n_last counts back "
            "from the end of the last model task's rounds in tasks.json. List every round there, in order."
        )
        if (problem := Problem(WARNING, CONFIG_FAULT, message)) not in faults:
            faults.append(problem)
    return [*conditions, *filters.parse({rounds.column: kept})]


def unmatched_values(eval_sets: Sequence[EvalSet], index: ForecastIndex) -> list[Problem]:
    """Warn of each set with filter values that no forecast has. A column that none has is an error."""
    warnings = []
    for eval_set in eval_sets:
        conditions = filters.parse(eval_set.task_filters)
        seen = filters.values_seen(index.table, conditions)
        absent = filters.unmatched(conditions, [MODEL, *index.spec.tasks], seen)
        if absent and filters.passing(index.table, conditions).any():
            values = counted(len(absent), "filter value")
            message = f"{eval_set.eval_set_name!r} has {values} with no scores. {absent[0].message}"
            warnings.append(Problem(WARNING, "filter_matches_nothing", message, count=len(absent)))
    return warnings
