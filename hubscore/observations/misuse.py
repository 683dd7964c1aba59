"""Whether any observation served a forecast, and whether one served forecasts of different things."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hubscore import problems
from hubscore.errors import HubscoreError, ObservationError, listing, suggestion
from hubscore.formulas.arrays import Mask
from hubscore.keys import dates, frames, grouping, spelling
from hubscore.keys.column_names import DATE, ROUND_COLUMNS, TARGET_COLUMNS, TYPE, UNIT_COLUMNS, resolve
from hubscore.keys.output_types import CATEGORY, NUMERIC_TYPES, with_ids
from hubscore.observations import hints, versions
from hubscore.observations.match_columns import ObservationSet, holds_dates
from hubscore.options.arguments import as_list
from hubscore.problems import WARNING, Problem
from hubscore.tables import periods
from hubscore.tables.spec import TableSpec
from hubscore.tables.standardize import output_types_of


def wrong_weekday(truth: ObservationSet, names: pd.DataFrame, spec: TableSpec) -> ObservationError | None:
    """The error for target dates that were worked out, and fall on the wrong day of the week."""
    if spec.date is None or spec.date not in spec.derived or periods.DAY in periods.units(names, spec).used():
        return None
    ours, theirs = periods.days(names, spec.date), periods.days(truth.joiner(spec).table, spec.date)
    weekdays = np.unique(theirs[~np.isnan(theirs)] % 7)
    if len(weekdays) != 1 or np.isnan(ours).all() or (ours % 7 == weekdays[0]).any():
        return None
    row = int(np.nanargmin(ours))
    shift = int((weekdays[0] - ours[row] + 3) % 7 - 3)
    task = problems.describe_row(names, row, [n for n in (periods.origin(names, spec), spec.horizon) if n])
    return ObservationError(
        "The forecasts have no target date. "
        f"By the config, {task} is for {periods.iso(ours[row])}, but the "
        "observations fall on another day of the week. "
        f"If that week ends on {periods.iso(ours[row] + shift)}, "
        f"pass --date-offset {int(truth.options.date_offset or 0) + shift} (date_offset=). "
        "If it ends a week earlier or later, change the number by 7."
    )


def require_match(truth: ObservationSet, names: pd.DataFrame, matched: Mask, spec: TableSpec) -> None:
    """Raise unless some forecast has an observation."""
    if not len(names) or matched.any():
        return
    joiner = truth.joiner(spec)

    def examples(side: pd.DataFrame) -> str:
        on = [name for name in joiner.on if name in side]
        rows = grouping.first_of_each(side, on)
        rows = np.unique(rows[[0, len(rows) // 2, -1]]) if len(rows) else rows
        return "; ".join(map(problems.describe, problems.tasks_at(side, rows, on))) or "no rows"

    notes = [problem.message for problem in _unknown_targets(truth, names, spec)]
    if set(with_ids(CATEGORY)) & set(output_types_of(names).used()):
        notes.append("Counts cannot score pmf forecasts.")
    raise wrong_weekday(truth, names, spec) or HubscoreError(
        " ".join(
            [
                f"No forecast has an observation. The forecasts have: {examples(names)}.",
                f"The observations have: {examples(joiner.table)}. Give observations of the same tasks.",
                *notes,
            ]
        )
    )


def check_use(truth: ObservationSet, names: pd.DataFrame, matched: Mask, spec: TableSpec) -> list[Problem]:
    """Raise if one observation has served forecasts of different things; and give the remarks."""
    joiner, found = truth.joiner(spec), truth.notes + _unknown_targets(truth, names, spec)
    columns = [*spec.tasks, *(name for name in joiner.on if name not in spec.tasks), TYPE]
    served = frames.take(names, matched, columns)
    served = frames.take(served, grouping.first_of_each(served, columns))
    if not joiner.notes and len(served):  # the join may have been made on another machine
        joiner.for_numbers(
            versions.with_iso_dates(served, joiner.on, "forecasts"),
            output_types_of(served).isin(NUMERIC_TYPES),
        )
    found += joiner.notes.values()
    found += _shared_observations(truth, served, spec, joiner.on)
    for name in joiner.on:
        ours, theirs = (spelling.labels(side[name]).labels for side in (served, joiner.table))
        if dates.one_side_has_zones(ours, theirs):
            message = (
                f"{name} has a time zone on only one side, so forecasts and observations are matched by "
                "the time on the clock. Give both a zone, or neither."
            )
            found.append(Problem(WARNING, "time_zone", message))
    if truth.options.date_offset is not None and spec.date not in spec.derived:
        found.append(problems.unused("date_offset", "no target date had to be worked out"))
    if truth.options.aggregate is not None and "aggregated" not in joiner.notes and len(served):
        found.append(problems.unused("aggregate", "no weekly target has daily observations"))
    return found


def _unknown_targets(truth: ObservationSet, names: pd.DataFrame, spec: TableSpec) -> list[Problem]:
    if not truth.assigned:
        return []
    known = [text for name in spec.targets for text in spelling.labels(names[name]).labels if text]
    known += [target.id for target in spec.config.targets] if spec.config else []
    return [
        Problem(
            WARNING,
            "unused_option",
            f"Observations are given for the target {name!r}, which no forecast has. "
            f"{suggestion(name, known)}",
        )
        for name in truth.assigned
        if name not in known
    ]


def _shared_observations(
    truth: ObservationSet, served: pd.DataFrame, spec: TableSpec, on: list[str]
) -> list[Problem]:
    """An observation may serve several models, rounds, and horizons for one date; and nothing else."""
    free = resolve(as_list(truth.options.same_across), [*spec.tasks, *spec.carried])
    has_date = any(holds_dates(served, name) for name in on if name not in (spec.round, *ROUND_COLUMNS))
    rounds = [name for name in spec.tasks if name in (spec.round, *ROUND_COLUMNS)]
    times = [*rounds, *filter(None, [spec.horizon])]
    found = [
        problems.unused("same_across", f"the observations have a {name} column")
        for name in free
        if name in on
    ]

    def several(name: str, rows: pd.DataFrame = served, given: Sequence[str] = ()) -> bool:
        same = [*on, *given]
        return len(grouping.first_of_each(rows, [*same, name])) > len(grouping.first_of_each(rows, same))

    for name in (name for name in spec.tasks if name not in (*on, *free)):
        if name in spec.targets:
            _require_one_target(truth, served, name)
        elif name in rounds or name == spec.horizon:
            steps = spec.horizon is not None and any(spelling.key_column(served, spec.horizon).used())
            if steps and not has_date and spec.date is None and several(name):
                found += _undated(truth, name, served, spec)
        elif name == spec.date:
            if several(name):
                raise ObservationError(
                    f"The observations have no {name} column, so one observation would serve forecasts "
                    f"for different dates. Name their date column with --rename OLD={name} (rename=)."
                )
        elif name not in spec.derived and several(name, given=() if name in UNIT_COLUMNS else times):
            found += _shared_over(truth, name, served, spec)
    return found + _whatever_the_filter(
        truth, served, spec, [name for name in spec.tasks if name not in (*on, *free)]
    )


def _whatever_the_filter(
    truth: ObservationSet, served: pd.DataFrame, spec: TableSpec, lacking: list[str]
) -> list[Problem]:
    """A filter may leave one value in a column that the observations lack. They need not be of that one."""
    seen, found = truth.joiner(spec).table, list[Problem]()
    listed = {
        name: own
        for name, own in (spec.config.spellings if spec.config else {}).items()
        if name in spec.tasks
    }
    for name, other in hints.renames(seen, dict.fromkeys(spec.tasks, ()) | listed).items():
        if name in lacking and set(spelling.key_column(seen, other).used()) != set(
            spelling.key_column(served, name).used()
        ):
            flags = hints.rename_flags({name: other})
            raise ObservationError(
                f"The observations hold {name} in {other!r}. Say so with {flags} (rename=)."
            )
    for name in lacking if len(served) else ():
        kept = spelling.labels(served[name]).used()
        if name in spec.targets:
            said = [
                text
                for other in TARGET_COLUMNS
                if other in seen and other not in spec.tasks
                for text in spelling.labels(seen[other]).used()
            ]
            said += (
                hints.named_after(listed.get(name, []), truth.files())
                if len(listed.get(name, [])) > 1
                else []
            )
            unsure = bool(said) and not set(said) & set(kept)
        elif name == spec.horizon:
            unsure = spec.round in seen and spec.date not in seen and bool(set(kept) - {"", "0"})
        else:
            unsure = name in UNIT_COLUMNS and truth.is_hubs_own and len(listed.get(name, [])) > 1
        if unsure:
            message = (
                f"The observations have no {name} column, and may not be of {name} {listing(kept, 3)}. "
                f"Name theirs with --rename OLD={spec.date or DATE if name == spec.horizon else name} "
                "(rename=). "
                f"If they are right, say so with --same-across {name} (same_across=)."
            )
            found.append(Problem(WARNING, "shared_observation", message))
    return found


def _undated(truth: ObservationSet, name: str, served: pd.DataFrame, spec: TableSpec) -> list[Problem]:
    """Rounds and horizons stand for different dates, which neither side may name."""
    if DATE in truth.joiner(spec).table:
        raise truth.no_target_date(served, spec)
    message = (
        f"The observations have no date and no {name}, so one observation would serve forecasts for "
        "different dates. "
        f"Give them a date column, or name theirs with --rename OLD={DATE} (rename=). "
        f"If what is observed does not depend on it, say so with --same-across {name} (same_across=)."
    )
    if spec.round is not None:
        raise ObservationError(message)
    return [Problem(WARNING, "shared_observation", message)]


def _shared_over(truth: ObservationSet, name: str, served: pd.DataFrame, spec: TableSpec) -> list[Problem]:
    if (truth.unit and name not in truth.unit) or name.startswith("scenario"):
        return []
    values = spelling.labels(served[name]).used()
    fault = (
        f"The observations have no {name} column, so one observation serves forecasts for different "
        f"{name}s: {listing(sorted(values), 3)}."
    )
    if other := hints.renames(truth.joiner(spec).table, dict.fromkeys(spec.tasks, ()) | {name: values}):
        raise ObservationError(f"{fault} Name theirs with {hints.rename_flags(other)} (rename=).")
    message = (
        f"{fault} Add that column, or name theirs with --rename OLD={name}. "
        f"If what is observed does not depend on it, say so with --same-across {name} (same_across=)."
    )
    if name in UNIT_COLUMNS or name in truth.unit:
        raise ObservationError(message)
    return [Problem(WARNING, "shared_observation", message)]


def _require_one_target(truth: ObservationSet, served: pd.DataFrame, name: str) -> None:
    # A table of numbers and a table of categories can each describe one target.
    for rows in (categorical := output_types_of(served).isin(with_ids(CATEGORY)), ~categorical):
        if len(targets := spelling.labels(served[name][rows]).used()) > 1:
            raise ObservationError(
                f"The observations have no {name} column, and would match forecasts of "
                f"{listing(map(repr, sorted(targets)))}. Which {name} do they describe? "
                + hints.file_for_each_target(targets, truth.files())
            )
