"""Find the places and groups that are the sum of the others, such as a country beside its states."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from hubscore.config.tasks_json import Target
from hubscore.formulas.arrays import Index, Mask, Vector, divide
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.column_names import LOCATION, MODEL
from hubscore.tables.spec import TableSpec

Totals: TypeAlias = Mapping[str, Sequence[str]]  # for each column of places or groups, its totals' codes
NO_TOTALS: Totals = {}

_TOLERANCE = 0.03  # an observed total is this near the sum of the others,
_NEAR_SHARE = 0.8  # on this share of the dates that tell,
FEWEST_DATES = 3  # and on so many at least, unless it is named like a total
_STRAY_CASES = 2  # a total of small counts may hold so many that belong to no place
_TOTAL_NAMES = ("us", "total", "all", "overall", "national")

# Roughly, a total is within 1% of the others' sum on a tenth of the dates.
_EXACT, _EXACT_SHARE = 0.01, 0.1
# Or it is near their sum on most dates, since medians do not add up exactly. The leeway grows with the
# number of other places, among which chance explains less.
_LEEWAY_PER_PLACE, _MOST_LEEWAY = 0.02, 0.25
# There is no leeway with fewer other places than this, where sizes are forecast or are all observed.
_FEWEST_FORECAST, _FEWEST_OBSERVED = 3, 10
_RATE = re.compile(r"\bper[ -](\d|capita|hundred|thousand|million)|percent|%|proportion", re.IGNORECASE)


class _AgainstOthers(NamedTuple):
    """Each row's size, beside those of the other places on its date."""

    series: Index  # numbers the pairs of target and place
    target: Index
    date: Index
    size: Vector
    sum_of_others: Vector
    n_others: Vector  # how many of the others are above 0

    def per_series(self, values: Vector | Mask) -> Vector:
        """Add up some values of the rows, for each series."""
        return np.bincount(self.series, values)


def find_totals(
    keys: pd.DataFrame,
    spec: TableSpec,
    columns: Sequence[str],
    observed: Vector,
    medians: Vector | None = None,
) -> dict[str, list[str]]:
    """Return the codes in some `columns` that are the total of the others, judging each target apart.

    `keys` has a row for each observation or forecast. With the forecasts' `medians`, which stand in for
    missing observations, a rough likeness to the others' sum is enough.
    """
    sizes = observed
    if medians is not None:
        sizes = np.where(np.isnan(observed), medians, observed)
        for _, rows in rate_targets(keys, spec):  # rates do not add up, so a likeness is chance
            sizes[rows] = np.nan
    known = np.isfinite(sizes)
    keys, sizes, is_forecast = frames.take(keys, known), sizes[known], np.isnan(observed[known])
    if not len(keys):
        return {}

    totals = {}
    for column in _without_aliases(keys, columns):
        targets = [name for name in spec.targets if name in keys and name != column]
        series, first = grouping.group(keys, [*targets, column])
        date = grouping.group_numbers(keys, _columns_of_a_date(keys, spec, column))
        compared = _AgainstOthers(
            series=series,
            target=grouping.group_numbers(keys, targets),
            date=date,
            size=sizes,
            sum_of_others=np.bincount(date, sizes)[date] - sizes,
            n_others=np.bincount(date, sizes > 0)[date] - (sizes > 0),
        )
        places = spelling.labels(keys[column]).take(first)
        has_total_name = places.where(lambda code: code.lower() in _TOTAL_NAMES)
        is_total = _is_the_sum(compared, has_total_name)
        if medians is not None:
            is_total |= _is_roughly_the_sum(compared, has_total_name, is_forecast)
        if is_total.any():
            largest = _largest_of_each_target(is_total, compared.per_series(sizes), compared.target[first])
            totals[column] = sorted(places.take(largest).used())
    return totals


def rows_of_totals(keys: pd.DataFrame, totals: Totals) -> Mask:
    """Mark the rows that are for a total, of whichever target."""
    marked = np.zeros(len(keys), dtype=bool)
    for column, codes in totals.items():
        if column in keys:
            marked |= grouping.matching_rows(keys, pd.DataFrame({column: list(codes)}), [column]) >= 0
    return marked


def rate_targets(keys: pd.DataFrame, spec: TableSpec) -> Iterator[tuple[Target, Mask]]:
    """Yield each target that the hub's config gives as a rate or a percentage, and mark its rows."""
    for target in spec.config.targets if spec.config else ():
        if _RATE.search(target.units) and all(name in keys for name in target.keys):
            row = frames.frame({name: frames.constant(text, 1) for name, text in target.keys.items()}, 1)
            yield target, grouping.matching_rows(keys, row, list(target.keys)) >= 0


def _without_aliases(keys: pd.DataFrame, columns: Sequence[str]) -> list[str]:
    """Leave out the columns that follow from an earlier one, as a name follows from the location."""
    kept: list[str] = []
    for name in sorted(columns, key=lambda name: name != LOCATION):
        if all(grouping.varies_within(keys, name, [earlier]) for earlier in kept):
            kept.append(name)
    return kept


def _columns_of_a_date(keys: pd.DataFrame, spec: TableSpec, column: str) -> list[str]:
    """List the columns in which rows must agree to be added up: all but those that describe the place."""
    never_of_a_place = (MODEL, *spec.targets, spec.round, spec.date, spec.horizon)
    return [
        name
        for name in keys.columns
        if name != column and (name in never_of_a_place or grouping.varies_within(keys, name, [column]))
    ]


def _is_the_sum(compared: _AgainstOthers, has_total_name: Mask) -> Mask:
    """Mark the series that are close to the others' sum on most dates, and for half of the cases."""
    others = compared.sum_of_others
    gap = np.abs(compared.size - others)
    # With only two places above zero, each would pass for the total of the other.
    tells = compared.n_others + (compared.size > 0) > 2
    is_near = tells & (gap <= _TOLERANCE * others)
    # Where a few cases could explain the gap, a date speaks neither for nor against.
    is_count = np.bincount(compared.target, compared.size % 1)[compared.target] == 0
    tells &= is_near | (gap > _STRAY_CASES * is_count)

    dates_needed = np.maximum(
        _NEAR_SHARE * compared.per_series(tells), np.where(has_total_name, 1, FEWEST_DATES)
    )
    covers_half = compared.per_series(others * is_near) >= compared.per_series(np.maximum(others, 0)) / 2
    return (compared.per_series(is_near) >= dates_needed) & covers_half


def _is_roughly_the_sum(compared: _AgainstOthers, has_total_name: Mask, is_forecast: Mask) -> Mask:
    """Mark the series that look like a total. One that is named so may be far above the parts at hand."""
    ratio = divide(compared.size, compared.sum_of_others, np.nan)
    gap, n_dates = np.abs(ratio - 1), compared.per_series(~np.isnan(ratio))
    any_forecast = np.bincount(compared.date, is_forecast)[compared.date] > 0
    has_leeway = compared.n_others >= np.where(any_forecast, _FEWEST_FORECAST, _FEWEST_OBSERVED)
    leeway = np.minimum(_LEEWAY_PER_PLACE * compared.n_others, _MOST_LEEWAY) * has_leeway

    n_exact = compared.per_series((gap <= _EXACT) & (compared.n_others > 1))
    often_exact = (n_exact > 0) & (n_exact >= _EXACT_SHARE * n_dates)
    mostly_near = compared.per_series(gap < leeway) > n_dates / 2
    mostly_large = compared.per_series(ratio >= 1 - _MOST_LEEWAY) > n_dates / 2
    return np.where(has_total_name, mostly_large, often_exact | mostly_near)


def _largest_of_each_target(is_total: Mask, size: Vector, target: Index) -> Index:
    """Choose one series for each target, since a place that holds nearly all of a total is near it too."""
    by_size = np.flatnonzero(is_total)[np.argsort(-size[is_total], kind="stable")]
    _, first_of_target = np.unique(target[by_size], return_index=True)
    return by_size[first_of_target]
