"""Restate a caller's filters in the keys that the forecasts have: codes for names, and whole rounds."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from hubscore.keys import categories, frames, grouping, spelling
from hubscore.keys.column_names import MODEL, TYPE, fold
from hubscore.reading.choose_files import SeenValues, split_by_name
from hubscore.reading.chunks import chunks
from hubscore.reading.display_names import Names, read_names
from hubscore.reading.forecast_files import LoadedTable, load_forecasts
from hubscore.reading.sources import Inputs
from hubscore.reading.standard_names import is_place_column, standard_names
from hubscore.tables import filters, periods
from hubscore.tables.filters import Condition
from hubscore.tables.spec import TableSpec


class Filters(NamedTuple):
    """The conditions that a forecast must meet, and the tasks that it must not be for."""

    conditions: Sequence[Condition]
    exclusions: pd.DataFrame | None = None

    @property
    def columns(self) -> list[str]:
        """The folded names of the columns that are filtered on."""
        both = [*self.conditions, *filters.exclusion_conditions(self.exclusions)]
        return list(dict.fromkeys(condition.column for condition in both))


def with_codes(given: Filters, inputs: Inputs, observations: Sequence[pd.DataFrame]) -> Filters:
    """Replace each name of a place or a target by its code. A value that is itself a code stays."""
    if set(given.columns) <= {MODEL, TYPE}:
        return given
    hub, reader = inputs.main_hub.folder, inputs.main_hub.reader
    given_frames = [file.frame for file in inputs.found.files if file.frame is not None]
    from_hub = read_names(hub, reader.config, [*observations, *given_frames], reader.limits)
    names = {**(reader.known.names if reader.known else {}), **from_hub}
    listed = reader.config.spellings if reader.config else {}
    names |= _with_standard_names(names, given, listed, [*observations, *given_frames])

    conditions, exclusions = list(given.conditions), given.exclusions
    for column, name_of_code in names.items():
        code_of = _code_finder(name_of_code, listed.get(column, ()))
        for i, condition in enumerate(conditions):
            if condition.column == fold(column) and not condition.is_bound:
                conditions[i] = condition._replace(
                    values=tuple(map(code_of, condition.values)), names=tuple(name_of_code.items())
                )
        if exclusions is not None:
            exclusions = exclusions.assign(
                **{
                    str(header): spelling.labels(exclusions[header]).map(code_of).categorical()
                    for header in exclusions.columns
                    if fold(header) == fold(column)
                }
            )
    return Filters(conditions, exclusions)


def _with_standard_names(
    names: Names, given: Filters, listed: Mapping[str, Collection[str]], tables: Sequence[pd.DataFrame]
) -> dict[str, dict[str, str]]:
    """Name states and countries as the report does, in each column of places that is filtered by a word."""
    both = [*given.conditions, *filters.exclusion_conditions(given.exclusions)]
    by_word = {each.column for each in both if any(re.search("[a-z]", text) for text in each.values)}
    completed = {}
    for column in filter(is_place_column, by_word):
        own = names.get(column, {})
        codes = listed.get(column) or {
            code for table in tables if column in table for code in spelling.labels(table[column]).used()
        }
        completed[column] = {**standard_names(column, codes, own), **own}
    return completed


def _code_finder(name_of_code: Mapping[str, str], listed: Collection[str]) -> Callable[[str], str]:
    """Return a function from a name, in any case, to its code. `listed` has the config's codes, if any."""
    codes = {*name_of_code, *listed}
    by_name = {name.casefold(): code for code, name in name_of_code.items() if code in listed or not listed}
    return lambda text: text if text in codes else by_name.get(text.casefold(), text)


def over_whole_rounds(given: Filters, inputs: Inputs, seen: SeenValues) -> Filters | None:
    """Restate the filters so that any date of a round stands for all, if teams date one round differently.

    `seen` has the filtered columns' values before any filter. The result is None if no round would be cut.
    """
    reader = inputs.main_hub.reader
    column = TableSpec.of(given.columns, reader.config, reader.known).round
    if column is None:
        return None
    at_risk = _dates_near_a_cut(given, column, seen.get(column, set()))
    if not at_risk:
        return None
    pieces, spec = [], TableSpec()
    for table, spec in unfiltered_tables(inputs, [Condition(column, "=", tuple(at_risk))]):
        keys = [name for name in (MODEL, spec.round, spec.horizon, spec.date) if name]
        pieces.append(frames.take(table, grouping.first_of_each(table, keys), keys))
    if not pieces or spec.round is None:
        return None
    dated = categories.concat(pieces)
    aligned = periods.aligned_rounds(dated, spec.within(dated.columns))
    if aligned is None:
        return None
    dates, latest_dates = (_texts(table, spec.round) for table in (dated, aligned.to_frame()))
    moved = pd.Series(dates)[dates != latest_dates].groupby(latest_dates[dates != latest_dates])
    rounds = [sorted({str(latest), *earlier}) for latest, earlier in moved]

    conditions = [_widened(each, rounds) if each.column == column else each for each in given.conditions]
    submitted = set(zip(_texts(dated, MODEL), dates, strict=True))
    return Filters(conditions, _widened_exclusions(given.exclusions, column, rounds, submitted))


def unfiltered_tables(inputs: Inputs, conditions: Sequence[Condition] = ()) -> Iterator[LoadedTable]:
    """Load the forecasts afresh, chunk by chunk. Only files whose names fail the conditions are left out."""
    for key, opened in inputs.hubs.items():
        wanted, _ = split_by_name(inputs.files_of(key), conditions, opened.reader)
        for files in chunks(wanted):
            tables, _, _ = load_forecasts(files, opened.reader)
            yield from tables


def _texts(table: pd.DataFrame, column: str) -> np.ndarray:
    codes, keys = spelling.key_column(table, column)
    return np.array(keys, dtype=object)[codes]


def _dates_near_a_cut(given: Filters, column: str, dates: Collection[str]) -> list[str]:
    """List the dates that may be of one round with a date that the filters treat otherwise."""
    table = frames.frame({column: sorted(dates)}, len(dates))
    passes = filters.passing(table, [each for each in given.conditions if each.column == column])
    in_exclusions = [each for each in filters.exclusion_conditions(given.exclusions) if each.column == column]
    excluded = filters.passing(table, in_exclusions) & bool(in_exclusions)
    day = periods.days(table, column)
    is_cut = (np.diff(day) <= periods.ROUND_DAYS) & (np.diff(passes) | excluded[1:] | excluded[:-1])
    near = np.abs(day[:, None] - day[1:][is_cut]) <= 2 * periods.ROUND_DAYS  # dates × cuts
    return table[column][near.any(axis=1)].tolist()


def _widened(condition: Condition, rounds: Sequence[Sequence[str]]) -> Condition:
    """Make a condition on the round keep all or none of each list of dates, which is in order of time."""
    keys = condition.keys
    if not condition.is_bound:
        others = [date for dates in rounds if set(dates) & set(keys) for date in dates if date not in keys]
        return condition._replace(values=(*condition.values, *others))
    for dates in rounds:
        within = condition.holds(frames.frame({condition.column: list(dates)}, len(dates)))
        if within.any() and not within.all():
            # A bound on one of the dates is the round itself. Otherwise its latest date decides.
            keeps = condition.operator.endswith("=") if keys[0] in dates else bool(within[-1])
            if condition.operator.startswith(">"):
                sign, date = (">=", dates[0]) if keeps else (">", dates[-1])
            else:
                sign, date = ("<=", dates[-1]) if keeps else ("<", dates[0])
            return Condition(condition.column, sign, (date,))
    return condition


def _widened_exclusions(
    exclusions: pd.DataFrame | None,
    column: str,
    rounds: Sequence[Sequence[str]],
    submitted: Collection[tuple[str, str]],
) -> pd.DataFrame | None:
    """Repeat each exclusion for its round's other dates, unless it names a model that used its date."""
    headers = {} if exclusions is None else {fold(name): name for name in exclusions.columns}
    if exclusions is None or column not in headers:
        return exclusions
    named_dates, models = _texts(exclusions, headers[column]), _texts(exclusions, headers.get(MODEL, MODEL))
    is_exact = np.array([pair in submitted for pair in zip(models, named_dates, strict=True)], dtype=bool)
    as_text = pd.DataFrame({name: spelling.labels(exclusions[name]).categorical() for name in exclusions})
    copies = [
        as_text[np.isin(named_dates, dates) & ~is_exact].assign(**{headers[column]: date})
        for dates in rounds
        for date in dates
    ]
    return pd.concat([as_text, *copies], ignore_index=True)
