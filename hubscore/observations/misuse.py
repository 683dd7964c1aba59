"""Check a finished join: no observation may serve forecasts of different things.

Throughout, `forecasts` has the keys of each forecast, `matched` marks those that have an observation, and
`served` has the distinct tasks among them.
"""

from collections.abc import Collection, Sequence

import pandas as pd

from hubscore import problems
from hubscore.errors import ObservationError, listing
from hubscore.formulas.arrays import Mask
from hubscore.keys import dates, frames, grouping, spelling
from hubscore.keys.column_names import (
    DATE,
    ROUND_COLUMNS,
    TARGET_COLUMNS,
    TYPE,
    UNIT_COLUMNS,
    fold,
    resolve,
)
from hubscore.keys.grouping import varies_within
from hubscore.keys.output_types import CATEGORY, NUMERIC_TYPES, with_ids
from hubscore.observations import daily_to_weekly, hints, period_columns
from hubscore.observations.match_columns import ObservationSet, has_horizons, holds_dates, no_target_date
from hubscore.observations.no_match import unknown_targets
from hubscore.observations.withheld import withheld_observations
from hubscore.options.arguments import as_list
from hubscore.problems import WARNING, Problem
from hubscore.tables.spec import TableSpec
from hubscore.tables.standardize import output_types_of


def check_use(
    observations: ObservationSet, forecasts: pd.DataFrame, matched: Mask, spec: TableSpec
) -> list[Problem]:
    """Raise if one observation has served forecasts of different things, and return the join's warnings."""
    look_up = observations.look_up_for(spec)
    notes = observations.notes + unknown_targets(observations, forecasts, spec)
    columns = [*spec.tasks, *(name for name in look_up.on if name not in spec.tasks), TYPE]
    served = frames.take(forecasts, matched, columns)
    served = frames.take(served, grouping.first_of_each(served, columns))
    if not look_up.notes and len(served):
        # A worker may have made the join and kept its notes. Looking up again brings them here.
        numeric = output_types_of(served).isin(NUMERIC_TYPES)
        look_up.for_numbers(look_up.dated_alike(served), numeric)
    notes += sorted(look_up.notes.values(), key=lambda problem: problem.message)
    notes += withheld_observations(observations, forecasts, matched, spec)
    notes += daily_to_weekly.unknown_targets(observations.options.aggregate, forecasts, spec)
    notes += _shared_observations(observations, served, spec, look_up.on)
    notes += _time_zone_warnings(served, look_up.table, look_up.on)
    if observations.options.date_offset is not None and spec.date not in spec.derived:
        notes.append(problems.unused("date_offset", "no target date had to be worked out"))
    if observations.options.aggregate is not None and "aggregated" not in look_up.notes and len(served):
        notes.append(problems.unused("aggregate", "no weekly target has daily observations"))
    if (period := observations.options.period) is not None and not any(
        period_columns.PeriodColumns.of(period, table) for table in (forecasts, observations.table)
    ):
        notes.append(problems.unused("period", "no table has both of its columns"))
    return notes


def _time_zone_warnings(served: pd.DataFrame, observed: pd.DataFrame, on: Sequence[str]) -> list[Problem]:
    """Warn of each joined column that has a time zone on only one side."""
    return [
        Problem(
            WARNING,
            "time_zone",
            f"{name} has a time zone on only one side, so forecasts and observations are matched by "
            "the time on the clock. Give both a zone, or neither.",
        )
        for name in on
        if dates.mixes_zoned_and_plain(
            spelling.labels(served[name]).labels, spelling.labels(observed[name]).labels
        )
    ]


def _shared_observations(
    observations: ObservationSet, served: pd.DataFrame, spec: TableSpec, on: list[str]
) -> list[Problem]:
    """Check each task column that was not joined on, since one observation serves all of its values.

    That is right for the rounds and horizons that lead to one date, and for the columns in `same_across`.
    Anything else is an error or a warning.
    """
    same_across = resolve(as_list(observations.options.same_across), [*spec.tasks, *spec.carried])
    notes = [
        problems.unused("same_across", f"the observations have a {name} column")
        for name in same_across
        if name in on
    ]
    unjoined = [name for name in spec.tasks if name not in (*on, *same_across)]
    round_columns = (spec.round, *ROUND_COLUMNS)
    joined_on_date = any(holds_dates(served, name) for name in on if name not in round_columns)
    time_columns = [name for name in spec.tasks if name in (*round_columns, spec.horizon)]
    for name in unjoined:
        if name in spec.targets:
            _require_one_target(observations, served, name)
        elif name in time_columns:
            undated = spec.date is None and not joined_on_date
            if undated and name == spec.horizon:
                period_columns.require_known_period(served, on, name)
            if name == spec.horizon and spec.round is None:
                notes += _doubt_dates_without_round(served, on, name)
            if undated and has_horizons(served, spec) and varies_within(served, name, on):
                notes += _shared_over_time(observations, name, served, spec)
        elif name == spec.date:
            if varies_within(served, name, on):
                raise ObservationError(
                    f"The observations have no {name} column, so one observation would serve forecasts "
                    f"for different dates. Name their date column with --rename OLD={name} (rename=), "
                    "or their year and week or month with --period (period=)."
                )
        elif name not in spec.derived:
            # An unfamiliar column may change from one round or horizon to the next, but a place may not.
            held_fixed = on if name in UNIT_COLUMNS else [*on, *time_columns]
            if varies_within(served, name, held_fixed):
                notes += _shared_over_column(observations, name, served, spec)
    _require_no_misnamed_column(observations, served, spec, unjoined)
    return notes + _doubt_unjoined_columns(observations, served, spec, unjoined)


def _doubt_dates_without_round(served: pd.DataFrame, on: list[str], horizon: str) -> list[Problem]:
    """Warn of a joined column that has the same dates at every horizon, as a column of rounds does."""
    horizons = grouping.first_of_each(served, [horizon])
    return [
        Problem(
            WARNING,
            "shared_observation",
            f"Every {horizon} has the same dates in the column {name!r}, and meets the same observations. If "
            f"those dates are the rounds, name the forecasts' column reference_date. If they are the dates "
            f"forecast, say so with --same-across {horizon} (same_across=).",
        )
        for name in on
        if len(horizons) > 1
        and {"target", "truth", "end"}.isdisjoint(fold(name).split("_"))
        and holds_dates(served, name)
        and len(grouping.first_of_each(served, [name, horizon]))
        == len(horizons) * len(grouping.first_of_each(served, [name]))
    ]


def _config_values(spec: TableSpec) -> dict[str, Collection[str]]:
    """Return the values that the hub's config lists for each task column, which may be none."""
    listed = spec.config.spellings if spec.config else {}
    return {name: listed.get(name, ()) for name in spec.tasks}


def _require_no_misnamed_column(
    observations: ObservationSet, served: pd.DataFrame, spec: TableSpec, unjoined: list[str]
) -> None:
    """Raise if the observations hold an unjoined column under another name, with other values in it."""
    table = observations.look_up_for(spec).table
    for name, present_name in hints.misnamed_columns(table, _config_values(spec)).items():
        if name not in unjoined:
            continue
        if set(spelling.key_column(table, present_name).used()) != set(
            spelling.key_column(served, name).used()
        ):
            flags = hints.rename_flags({name: present_name})
            raise ObservationError(
                f"The observations hold {name} in {present_name!r}. Say so with {flags} (rename=)."
            )


def _doubt_unjoined_columns(
    observations: ObservationSet, served: pd.DataFrame, spec: TableSpec, unjoined: list[str]
) -> list[Problem]:
    """Warn where the observations may be of another value of an unjoined column than the forecasts are.

    A filter may leave the forecasts one location, say. Then no observation is shared, yet all may be wrong.
    """
    if not len(served):
        return []
    warnings = []
    for name in unjoined:
        values = spelling.labels(served[name]).used()
        if _may_be_of_other_values(observations, spec, name, values):
            needed_column = (spec.date or DATE) if name == spec.horizon else name
            message = (
                f"The observations have no {name} column, and may not be of {name} {listing(values, 3)}. "
                f"Name theirs with --rename OLD={needed_column} (rename=). "
                f"If they are right, say so with --same-across {name} (same_across=)."
            )
            warnings.append(Problem(WARNING, "shared_observation", message))
    return warnings


def _may_be_of_other_values(
    observations: ObservationSet, spec: TableSpec, name: str, values: list[str]
) -> bool:
    """Tell whether anything suggests that the observations are not of these values of a task column."""
    table = observations.look_up_for(spec).table
    listed = _config_values(spec)[name]
    if name in spec.targets:
        suggested_targets: set[str] = set()
        for column in TARGET_COLUMNS:
            if column in table and column not in spec.tasks:
                suggested_targets.update(spelling.labels(table[column]).used())
        if len(listed) > 1:
            suggested_targets.update(hints.named_after(listed, observations.files()))
        return bool(suggested_targets) and suggested_targets.isdisjoint(values)
    if name == spec.horizon:
        # Observations that are dated by the round are those of horizon 0.
        return spec.round in table and spec.date not in table and bool(set(values) - {"", "0"})
    return name in UNIT_COLUMNS and observations.is_hubs_own and len(listed) > 1


def _shared_over_time(
    observations: ObservationSet, name: str, served: pd.DataFrame, spec: TableSpec
) -> list[Problem]:
    """Object to one observation serving several rounds or horizons, where no date was joined on.

    It is only a warning if the forecasts have no round and the observations no date.
    """
    if DATE in observations.look_up_for(spec).table:
        raise no_target_date(served, spec)
    message = (
        f"The observations have no date and no {name}, so one observation would serve forecasts for "
        "different dates. "
        f"Give them a date column, or name theirs with --rename OLD={DATE} (rename=). "
        "If two columns make a week or a month, name them with --period (period=). "
        f"If what is observed does not depend on it, say so with --same-across {name} (same_across=)."
    )
    if spec.round is not None:
        raise ObservationError(message)
    return [Problem(WARNING, "shared_observation", message)]


def _shared_over_column(
    observations: ObservationSet, name: str, served: pd.DataFrame, spec: TableSpec
) -> list[Problem]:
    """Object to one observation serving several values of a task column.

    It is an error for a column that identifies an observation, and otherwise a warning. Scenarios may share
    an observation, and so may the columns that the hub leaves out of an observation's unit.
    """
    if (observations.unit and name not in observations.unit) or name.startswith("scenario"):
        return []
    values = spelling.labels(served[name]).used()
    fault = (
        f"The observations have no {name} column, so one observation serves forecasts for different "
        f"{name}s: {listing(sorted(values), 3)}."
    )
    if present_names := hints.misnamed_columns(
        observations.look_up_for(spec).table, dict.fromkeys(spec.tasks, ()) | {name: values}
    ):
        raise ObservationError(f"{fault} Name theirs with {hints.rename_flags(present_names)} (rename=).")
    message = (
        f"{fault} Add that column, or name theirs with --rename OLD={name}. "
        f"If what is observed does not depend on it, say so with --same-across {name} (same_across=)."
    )
    if name in UNIT_COLUMNS or name in observations.unit:
        raise ObservationError(message)
    return [Problem(WARNING, "shared_observation", message)]


def _require_one_target(observations: ObservationSet, served: pd.DataFrame, name: str) -> None:
    """Raise if observations that name no target served several. Numbers and categories may serve one each."""
    categorical = output_types_of(served).isin(with_ids(CATEGORY))
    for rows in (categorical, ~categorical):
        targets = spelling.labels(served[name][rows]).used()
        if len(targets) > 1:
            raise ObservationError(
                f"The observations have no {name} column, and would match forecasts of "
                f"{listing(map(repr, sorted(targets)))}. Which {name} do they describe? "
                + hints.file_for_each_target(targets, observations.files())
            )
