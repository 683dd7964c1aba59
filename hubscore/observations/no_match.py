"""Stop a join in which no forecast met an observation, and say why it did not."""

import numpy as np
import pandas as pd

from hubscore import problems
from hubscore.errors import HubscoreError, ObservationError, suggestion
from hubscore.formulas.arrays import Mask
from hubscore.keys import grouping, spelling
from hubscore.keys.column_names import (
    OBSERVED,
)
from hubscore.keys.output_types import CATEGORY, with_ids
from hubscore.observations.match_columns import ObservationSet
from hubscore.observations.withheld import withheld_observations
from hubscore.problems import WARNING, Problem
from hubscore.tables import periods
from hubscore.tables.spec import TableSpec
from hubscore.tables.standardize import output_types_of


def wrong_weekday(
    observations: ObservationSet, forecasts: pd.DataFrame, spec: TableSpec
) -> ObservationError | None:
    """Return an error if derived target dates all miss the observations' one weekday; or else None."""
    if (
        spec.date is None
        or spec.date not in spec.derived
        or periods.DAY in periods.time_units_of(forecasts, spec).used()
    ):
        return None
    target_days, observed_days = (
        periods.days(forecasts, spec.date),
        periods.days(observations.look_up_for(spec).table, spec.date),
    )
    weekdays = np.unique(observed_days[~np.isnan(observed_days)] % 7)
    if len(weekdays) != 1 or np.isnan(target_days).all() or (target_days % 7 == weekdays[0]).any():
        return None
    row = int(np.nanargmin(target_days))
    shift = int((weekdays[0] - target_days[row] + 3) % 7 - 3)  # to the nearest such weekday, -3 to 3
    task = problems.describe_row(
        forecasts, row, [name for name in (periods.origin_column(forecasts, spec), spec.horizon) if name]
    )
    return ObservationError(
        "The forecasts have no target date. "
        f"By the config, {task} is for {periods.iso(target_days[row])}, but the "
        "observations fall on another day of the week. "
        f"If that week ends on {periods.iso(target_days[row] + shift)}, "
        f"pass --date-offset {int(observations.options.date_offset or 0) + shift} (date_offset=). "
        "If it ends a week earlier or later, change the number by 7."
    )


def require_match(
    observations: ObservationSet, forecasts: pd.DataFrame, matched: Mask, spec: TableSpec
) -> None:
    """Raise unless some forecast has an observation. The error shows a few tasks from each side."""
    if not len(forecasts) or matched.any():
        return
    look_up = observations.look_up_for(spec)

    def examples(side: pd.DataFrame) -> str:
        on = [name for name in look_up.on if name in side]
        rows = grouping.first_of_each(side, on)
        rows = np.unique(rows[[0, len(rows) // 2, -1]]) if len(rows) else rows  # first, middle and last
        return "; ".join(map(problems.describe, problems.tasks_at(side, rows, on))) or "no rows"

    notes = [problem.message for problem in unknown_targets(observations, forecasts, spec)]
    notes += [
        problem.message for problem in withheld_observations(observations, forecasts, matched, spec)[:1]
    ]
    if set(with_ids(CATEGORY)) & set(output_types_of(forecasts).used()):
        notes.append("Counts cannot score pmf forecasts.")
    raise (
        wrong_weekday(observations, forecasts, spec)
        or _all_ahead(look_up.table, forecasts, spec)
        or HubscoreError(
            " ".join(
                [
                    f"No forecast has an observation. The forecasts have: {examples(forecasts)}.",
                    f"The observations have: {examples(look_up.table)}. Give observations of the same tasks.",
                    *notes,
                ]
            )
        )
    )


def _all_ahead(observed: pd.DataFrame, forecasts: pd.DataFrame, spec: TableSpec) -> HubscoreError | None:
    """Build the error for forecasts whose target dates all come after the last observation, if they do."""
    if spec.date is None or spec.date not in observed:
        return None
    has_value = observed[OBSERVED].notna().to_numpy()
    of_targets = grouping.matching_rows(
        observed, forecasts, [name for name in spec.targets if name in observed]
    )
    end = np.fmax.reduce(periods.days(observed, spec.date)[has_value & (of_targets >= 0)], initial=np.nan)
    start = np.fmin.reduce(periods.days(forecasts, spec.date), initial=np.nan)
    if not end < start:
        return None
    return HubscoreError(
        f"No forecast has an observation yet: the target dates start on {periods.iso(start)}, and the "
        f"observations end on {periods.iso(end)}. Score an earlier round, such as with --last 1 (last=1) and "
        "no filter on dates, or give later observations. `hubscore outlook` shows what a round forecasts."
    )


def unknown_targets(observations: ObservationSet, forecasts: pd.DataFrame, spec: TableSpec) -> list[Problem]:
    """Warn of each target that the caller gave observations for, and that no forecast has."""
    if not observations.assigned_targets:
        return []
    known = [text for name in spec.targets for text in spelling.labels(forecasts[name]).labels if text]
    known += [target.id for target in spec.config.targets] if spec.config else []
    return [
        Problem(
            WARNING,
            "unused_option",
            f"Observations are given for the target {name!r}, which no forecast has. "
            f"{suggestion(name, known)}",
        )
        for name in observations.assigned_targets
        if name not in known
    ]
