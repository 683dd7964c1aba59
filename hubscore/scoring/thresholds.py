"""Give each task its threshold, and check that the thresholds are in the forecasts' unit."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hubscore.errors import HubscoreError, listing
from hubscore.formulas.arrays import Vector
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.column_names import LOCATION, UNIT_COLUMNS, VALUE
from hubscore.limits import Limits
from hubscore.options.threshold_options import ThresholdOptions
from hubscore.options.types import ByUnit
from hubscore.problems import WARNING, Problem, describe_row
from hubscore.reading.files import read_keys
from hubscore.reading.keyed_numbers import POPULATION, KeyedNumbers, look_up_keyed, read_keyed
from hubscore.reading.reader import Reader
from hubscore.tables.spec import TableSpec
from hubscore.tables.totals import rate_targets

THRESHOLD, PROBABILITY, THRESHOLD_BRIER = "threshold", "probability", "threshold_brier"
PEOPLE_IN_RATE = 100_000
# A threshold is doubted if it is so many times a place's largest value, or so many times smaller.
_FAR_ABOVE, _FAR_BELOW, _FAR_FOR_ONE_PLACE = 10, 25, 100


@dataclass(frozen=True)
class Thresholds:
    """A caller's threshold, with any file already read, so that it can travel to a worker."""

    source: float | KeyedNumbers  # the thresholds or, with a rate, the populations
    rate: float | None
    limits: Limits

    @classmethod
    def read(cls, options: ThresholdOptions, reader: Reader) -> "Thresholds":
        """Read the threshold that the options give, and raise if they give none."""
        if not options.given:
            raise HubscoreError(
                "Give a threshold, or a rate per 100,000 with threshold_rate= and population=."
            )
        if options.threshold_rate is None:
            return cls(_read_source(THRESHOLD, options.threshold, reader), None, reader.limits)
        return cls(
            _read_source(POPULATION, options.population, reader), options.threshold_rate, reader.limits
        )

    @property
    def _name(self) -> str:
        return THRESHOLD if self.rate is None else POPULATION

    def of_tasks(self, keys: pd.DataFrame, spec: TableSpec) -> Vector:
        """Return the threshold of each row of `keys`, or NaN. `check` says what is wrong with them."""
        numbers, _ = self._look_up(keys, spec)
        return numbers if self.rate is None else self.rate * numbers / PEOPLE_IN_RATE

    def check(self, keys: pd.DataFrame, spec: TableSpec, sizes: Vector) -> list[Problem]:
        """Raise if a row of `keys` has no threshold, or one in the wrong unit; and warn of doubtful ones.

        `sizes` has for each row a value that was observed or forecast, such as its median, or NaN.
        """
        numbers, on = self._look_up(keys, spec)
        self._require_numbers(keys, numbers, on)
        units = _units_of_targets(keys, spec)
        if self.rate is not None:
            _require_counts(keys, spec)
            _require_own_populations(keys, spec, on)
        elif len({unit.casefold() for unit in units.values()}) > 1 and set(on).isdisjoint(spec.targets):
            described = listing(f"{target} ({unit})" for target, unit in units.items())
            raise HubscoreError(
                f"One threshold cannot serve targets with different units: {described}. Choose one target, "
                f"as with --where, or give a table of thresholds with the column {spec.targets[0]}."
            )
        by_place = self.rate is None and not set(on).isdisjoint(spec.units)
        return list(_doubts(keys, spec, self.of_tasks(keys, spec), sizes, by_place=by_place))

    def _look_up(self, keys: pd.DataFrame, spec: TableSpec) -> tuple[Vector, list[str]]:
        """Return each row's number in the source, and the task columns on which it depends."""
        if isinstance(self.source, int | float):
            return np.full(len(keys), self.source), []
        place = LOCATION if LOCATION in spec.tasks else next(iter(spec.units), None)
        table = read_keyed(self._name, self.source, spec.tasks, place, self.limits)
        if set(spec.tasks).isdisjoint(table.columns):
            raise HubscoreError(
                f"The table of {self._name}s has the columns {listing(table)}, and none names a task. "
                f"Say what each row is for, with one of: {listing(spec.tasks, 12)}."
            )
        return look_up_keyed(self._name, table, keys[list(spec.tasks)])

    def _require_numbers(self, keys: pd.DataFrame, numbers: Vector, on: list[str]) -> None:
        if (missing := np.isnan(numbers)).any():
            lacking = frames.take(keys, missing, on)
            places = [describe_row(lacking, row, on) for row in grouping.first_of_each(lacking, on)[:1000]]
            raise HubscoreError(
                f"There is no {self._name} for {listing(places, 3)}. Add a number for each, or leave those "
                "forecasts out, as with --where."
            )
        wrong = np.isinf(numbers) if self.rate is None else np.isinf(numbers) | (numbers <= 0)
        if wrong.any():
            row = wrong.argmax()
            place = f" for {describe_row(keys, row, on)}" if on else ""
            kind = "finite" if self.rate is None else "positive"
            raise HubscoreError(f"The {self._name}{place} is {numbers[row]:g}. Give a {kind} number.")


def _read_source(name: str, source: ByUnit | None, reader: Reader) -> float | KeyedNumbers:
    """Return a number as a float and a file as a table. A table or a mapping is left as it is."""
    if isinstance(source, str | os.PathLike):
        return read_keys(source, reader, {name: (VALUE,)}, name)
    if isinstance(source, pd.DataFrame | pd.Series | Mapping):
        if not len(source):
            raise HubscoreError(f"The table of {name}s is empty. Give a row for each place.")
        if isinstance(source, pd.Series) and source.index.identical(pd.RangeIndex(len(source))):
            raise HubscoreError(f"Cannot tell what {name} is indexed by. Give a Series indexed by location.")
        return source
    if isinstance(source, int | float | np.number) and not isinstance(source, bool) and np.isfinite(source):
        return float(source)
    raise HubscoreError(
        f"The {name} is {source!r}. Give one finite number, or a table by location or other task columns."
    )


def _units_of_targets(keys: pd.DataFrame, spec: TableSpec) -> dict[str, str]:
    """Map each target that is present to its unit, where the hub's config states one."""
    targets = frames.take(keys, grouping.first_of_each(keys, spec.targets), spec.targets)
    units = {}
    for target in spec.config.targets if spec.config else ():
        present = all(
            name in targets and spelling.match_key(text) in spelling.key_column(targets, name).used()
            for name, text in target.keys.items()
        )
        if present and target.units:
            units[target.id] = target.units
    return units


def _require_counts(keys: pd.DataFrame, spec: TableSpec) -> None:
    for target, rows in rate_targets(keys, spec):
        if rows.any():
            raise HubscoreError(
                f"--threshold-rate turns a rate into a count, but the unit of {target.id} is "
                f"{target.units!r}. Give its threshold with --threshold (threshold=), or leave it out."
            )


def _require_own_populations(keys: pd.DataFrame, spec: TableSpec, on: list[str]) -> None:
    """Raise if one population would stand for several places or age groups."""
    groups = len(grouping.first_of_each(keys, on))
    for name in spec.units:
        if name in UNIT_COLUMNS and len(grouping.first_of_each(keys, [*on, name])) > groups:
            raise HubscoreError(
                f"The forecasts differ by {name}, and the populations do not. Give a table of populations "
                f"with the column {name}."
            )


def _doubts(
    keys: pd.DataFrame, spec: TableSpec, thresholds: Vector, sizes: Vector, *, by_place: bool
) -> Iterator[Problem]:
    """Warn of each target whose thresholds are far from its values, as when a rate is given for counts.

    Places differ in size, so most must be far, unless each was given a threshold of its own.
    """
    columns = [*spec.targets, *spec.units]
    series, first = grouping.group(keys, columns)
    largest, threshold = np.zeros((2, len(first)))
    np.fmax.at(largest, series, np.abs(sizes))
    np.fmax.at(threshold, series, np.abs(thresholds))
    target = grouping.group_numbers(keys, spec.targets)[first]
    comparable = (largest > 0) & (threshold > 0)
    for number in np.unique(target[comparable]):
        (places,) = np.nonzero(comparable & (target == number))
        ratio = threshold[places] / largest[places]
        if (ratio > _FAR_ABOVE).all() or np.median(ratio) < 1 / _FAR_BELOW:
            example = places[np.argsort(ratio)[len(ratio) // 2]]
        elif by_place and np.abs(np.log(ratio)).max() > np.log(_FAR_FOR_ONE_PLACE):
            example = places[np.abs(np.log(ratio)).argmax()]
        else:
            continue
        is_high = threshold[example] > largest[example]
        place = describe_row(keys, first[example], columns) or "these forecasts"
        remedy = "Check its unit." + (
            "" if is_high else " For a rate per 100,000, use --threshold-rate (threshold_rate=)."
        )
        message = (
            f"The threshold for {place} is {threshold[example]:,.6g}, far {'above' if is_high else 'below'} "
            f"the values there, which reach {largest[example]:,.6g}."
        )
        yield Problem(WARNING, "threshold_unit", message).with_remedy(remedy)
