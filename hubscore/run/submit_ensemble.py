"""The job behind `hubscore ensemble`."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from hubscore.checks.each_forecast import Checks
from hubscore.config.hub_config import HubConfig, in_order_of_time
from hubscore.ensembles.eligible_models import Eligibility, as_listed, by_rule, listed_members
from hubscore.ensembles.ensemble import Recipe, make_ensemble
from hubscore.ensembles.hub_values import for_the_hub
from hubscore.ensembles.recent_past import OLDEST
from hubscore.ensembles.sound_members import sound_rows, wanted_types
from hubscore.errors import HubscoreError, listing
from hubscore.formulas.ensemble.combine import Combiner
from hubscore.keys import categories, frames, grouping, spelling
from hubscore.keys.column_names import MODEL, OBSERVED, TYPE, resolve
from hubscore.options.submission_options import EnsembleOptions
from hubscore.options.table_options import JoinOptions
from hubscore.problems import ERROR, WARNING, Problem
from hubscore.reading.files import without_file_columns
from hubscore.reading.forecast_files import LoadedTable
from hubscore.reading.model_metadata import read_metadata
from hubscore.reading.restate_filters import Filters, with_codes
from hubscore.reading.sources import Inputs, OpenedHub
from hubscore.review.round_files import RoundFiles, Submission
from hubscore.run.caught_problems import problems_in
from hubscore.run.review_round import FLAGS, review_round
from hubscore.tables import filters, periods, standardize
from hubscore.tables.spec import TableSpec

_NOTHING_SENT = "no forecast for this round"
_MOST_DAYS_IN = {**periods.DAYS_IN, periods.MONTH: 31}


class HubEnsemble(NamedTuple):
    """A round's ensemble, as a standard table, and who is in it."""

    round_id: str
    table: pd.DataFrame
    members: pd.DataFrame  # as in `Ensemble`
    left_out: dict[str, str]  # the reason for each other model that sent a file, or was expected to
    flags: list[Problem]  # those of the problems that `review` raises against members
    problems: list[Problem]


def hub_ensemble(inputs: Inputs, round_id: str, options: EnsembleOptions) -> HubEnsemble:
    """Combine the sound forecasts that a round's members have sent."""
    hub, sent = inputs.main_hub, RoundFiles(inputs)
    recipe = Recipe(Combiner(options.method), options.model_id, best=options.best, pool_samples=True)
    round_id = sent.round_of(round_id)
    senders = sent.models.get(round_id, set())
    eligible, problems = _eligibility(hub, set().union(*sent.models.values()), round_id, options)
    conditions, _ = with_codes(Filters(filters.parse(options.where)), inputs, [])

    loaded, faults = sent.read({Submission(round_id, model) for model in eligible.members})
    problems += faults + [fault for fault in sent.unread(round_id) if fault.model_id in eligible.members]
    if loaded is not None:
        loaded, remarks = _sound_forecasts(loaded, hub, round_id, eligible, conditions, options.pool_samples)
        problems += remarks
    if loaded is None or loaded.table.empty:
        raise _no_members(round_id, _left_out(eligible, [], senders, problems), problems)

    table, spec = loaded
    reading = replace(hub.options, errors="skip", config=None, rename=None, join=JoinOptions())
    if options.best is not None:
        table = categories.concat([*_recent_past(sent, round_id, eligible, conditions, spec), table])
        reading = replace(reading, join=JoinOptions(observations=inputs.given[0]))  # type: ignore[arg-type]
    table = without_file_columns(table).drop(columns=OBSERVED, errors="ignore")
    made = make_ensemble(spec.stamp(table), reading, recipe, round_id if options.best else None)
    # The faults of earlier rounds only keep those forecasts out of the members' records.
    problems += [each for each in made.problems if each.task.get(str(spec.round), round_id) == round_id]

    members = made.members[MODEL].tolist()
    left_out = _left_out(eligible, members, senders, problems)
    if missing := [model for model, reason in left_out.items() if reason == _NOTHING_SENT]:
        message = f"The ensemble lacks {listing(missing, len(missing))}, with {_NOTHING_SENT}."
        problems.append(Problem(WARNING, "missing_member", message, count=len(missing)))
    reviewed = problems_in(review_round(inputs, round_id).flagged)
    flags = [flag for flag in reviewed if flag.code in FLAGS and flag.model_id in members]
    table = for_the_hub(made.table, spec.within(made.table), options.whole_numbers)
    return HubEnsemble(round_id, table, made.members, left_out, flags, problems + flags)


def _eligibility(
    hub: OpenedHub, models: Collection[str], round_id: str, options: EnsembleOptions
) -> tuple[Eligibility, list[Problem]]:
    """Settle who may be a member. Metadata is read only if the members are not listed."""
    if (listed := listed_members(options.members, round_id, hub.reader)) is not None:
        return as_listed(listed, models, options.model_id), []
    metadata = read_metadata(hub.folder, hub.reader.limits)
    return by_rule(options.members, models, metadata, options.model_id), list(metadata.problems)


def _sound_forecasts(
    loaded: LoadedTable,
    hub: OpenedHub,
    round_id: str,
    eligible: Eligibility,
    conditions: Sequence[filters.Condition],
    pool_samples: bool | None,
) -> tuple[LoadedTable, list[Problem]]:
    """Keep those of a round's forecasts that are wanted and sound, and return the problems of the others."""
    table, spec = loaded
    columns = [MODEL, *spec.tasks, TYPE]
    resolve([condition.column for condition in conditions], columns)
    unmatched = filters.unmatched(conditions, columns, filters.values_seen(table, conditions))
    is_wanted = filters.passing(table, conditions)
    if not is_wanted.any():
        raise filters.nothing_left(unmatched)
    if eligible.tasks is not None:
        is_wanted &= grouping.matching_rows(table, eligible.tasks, eligible.tasks.columns) >= 0
    table = frames.take(table, is_wanted)
    table = frames.take(table, wanted_types(table, spec, pool_samples))
    # Some hubs list only the round that is open, so an earlier one cannot be held to the config.
    breach = ERROR if spec.config and spec.config.rules_of(round_id) else None
    is_sound, faults = sound_rows(table, spec, Checks.of(hub.options, hub.reader.limits, breach))
    return LoadedTable(frames.take(table, is_sound), spec), unmatched + faults


def _recent_past(
    sent: RoundFiles,
    round_id: str,
    eligible: Eligibility,
    conditions: Sequence[filters.Condition],
    spec: TableSpec,
) -> list[pd.DataFrame]:
    """Read the earlier forecasts from which the members' records are made, if there are any."""
    rounds = in_order_of_time([*sent.models, round_id], spec.config)
    days = periods.days(pd.DataFrame({"round": rounds}), "round")
    place = rounds.index(round_id)
    recent = [rounds[i] for i in range(place) if not days[place] - days[i] > _reach_in_days(spec.config)]
    loaded, _ = sent.read({Submission(name, model) for name in recent for model in eligible.members})
    if loaded is None:
        return []
    has_record = standardize.output_types_of(loaded.table).isin(("quantile", "median", "mean"))
    # A filter on dates chooses among this round's forecasts, and would leave no past.
    lasting = [condition for condition in conditions if condition.column not in (spec.round, spec.date)]
    return [frames.take(loaded.table, has_record & filters.passing(loaded.table, lasting))]


def _reach_in_days(config: HubConfig | None) -> float:
    """Return how long before a round an earlier one can be, and still count in a record."""
    units = [_MOST_DAYS_IN.get(target.time_unit or "", 0) for target in config.targets] if config else []
    horizon = TableSpec.of(config.task_ids, config).horizon if config else None
    if config is None or horizon is None or not any(units):
        return np.inf
    furthest = np.fmax.reduce([spelling.number_of(text) for text in config.spellings[horizon]], initial=0)
    return float((OLDEST + furthest + 1) * max(units))


def _left_out(
    eligible: Eligibility, members: Collection[str], senders: Collection[str], problems: Sequence[Problem]
) -> dict[str, str]:
    """Say why each model that sent a file, or was expected to, is not among the members."""
    faulty = {problem.model_id for problem in problems if problem.severity == ERROR}
    reasons = {model: reason for model, reason in sorted(eligible.refused.items()) if model in senders}
    for model in eligible.members:
        if model in members:
            continue
        if model in faulty:
            reasons[model] = "no sound forecast"
        elif model in senders:
            reasons[model] = "its file has no wanted forecast of this round"
        elif model in eligible.expected:
            reasons[model] = _NOTHING_SENT
    return reasons


def _no_members(round_id: str, left_out: Mapping[str, str], problems: Sequence[Problem]) -> HubscoreError:
    reasons = listing(f"{model} ({reason})" for model, reason in left_out.items())
    others = f" Left out: {reasons}." if left_out else ""
    faults = [problem.message for problem in problems if problem.severity == ERROR]
    remedy = f"The first fault: {faults[0]}" if faults else "Choose another --round-id, or other --members."
    return HubscoreError(f"No member has a forecast for round {round_id}.{others} {remedy}")
