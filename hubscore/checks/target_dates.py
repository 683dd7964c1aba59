"""Find target dates that contradict their round and horizon, by the convention that the hub itself keeps."""

import numpy as np
import pandas as pd

from hubscore import problems
from hubscore.errors import counted
from hubscore.formulas.arrays import Index, Mask, Vector
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.codes import Coded
from hubscore.keys.column_names import FILE, LINE, MODEL
from hubscore.observations import hints
from hubscore.problems import WARNING, Problem
from hubscore.tables import periods, standardize
from hubscore.tables.batches import members
from hubscore.tables.spec import TableSpec


def contradictions(names: pd.DataFrame, spec: TableSpec) -> list[Problem]:
    """A warning for each model and round whose dates depart from those of most forecasts of the target."""
    if spec.date is None or spec.horizon is None or spec.date in spec.derived:
        return []
    if (start := periods.origin(names, spec)) is None:
        return []
    columns = [MODEL, *spec.targets, start, spec.horizon, spec.date]
    group, first = grouping.group(names, columns)
    rows = frames.take(names, first, [*columns, *(name for name in (FILE, LINE) if name in names)])
    begin, end, horizon = (
        periods.days(rows, start),
        periods.days(rows, spec.date),
        standardize.numbers(rows[spec.horizon]),
    )
    units, expected = periods.units(rows, spec), np.full(len(rows), np.nan)
    for own in members(grouping.group_numbers(rows, spec.targets)):
        if len(own := own[np.isfinite(begin + end + horizon)[own]]):
            unit = units.labels[units.codes[own[0]]]
            expected[own] = _expected(
                frames.take(rows, own), spec, start, unit, begin[own], end[own], horizon[own]
            )
    (wrong,) = np.nonzero(~np.isnan(expected))
    submission, shown = grouping.group(frames.take(rows, wrong), [MODEL, start])
    counts = np.bincount(submission, np.bincount(group)[wrong]).astype(int)

    def message(i: int, name: str) -> str:
        model = spelling.text_of(rows[MODEL].iat[row := wrong[shown[i]]])
        return (
            f"the target date contradicts the round and horizon for {name}: by the hub's convention it is "
            f"{periods.iso(expected[row])} ({counted(counts[i], 'such forecast')}). "
            "It is scored on the date given. "
            f"Correct it, or leave it out with --exclude FILE or {hints.flag('where', f'{MODEL}!={model}')}."
        )

    return problems.about_rows(rows, wrong[shown], columns[1:], WARNING, "wrong_target_date", message, counts)


def _mode(values: Vector) -> tuple[float, float]:
    """The commonest value, the one nearest 0 among equals; and its share."""
    distinct, counts = np.unique(values, return_counts=True)
    best = np.lexsort([np.abs(distinct), -counts])[0]
    return distinct[best], counts[best] / len(values)


def _expected(
    rows: pd.DataFrame, spec: TableSpec, start: str, unit: str, begin: Vector, end: Vector, horizon: Vector
) -> Vector:
    """For one target, the right date of each row that has a wrong one, and NaN for the others."""
    ahead = {
        name: periods.steps_ahead(begin, horizon, Coded.constant(name, len(rows)))
        for name in ([unit] if unit else periods.UNITS)
    }
    chosen = max(ahead, key=lambda name: _mode(end - ahead[name])[1])
    offsets, models = end - ahead[chosen], grouping.group_numbers(rows, [MODEL])
    usual, share = _mode(offsets)
    if not unit and share <= 0.5:
        return np.full(len(rows), np.nan)
    # Months differ in length. Teams date a round on different days: with no config, on any of its week.
    slack = {periods.MONTH: 14, periods.WEEK: 6 if spec.config is None else 3}.get(chosen, 0)
    if (
        len(np.unique(models[offsets == usual])) < 3
        and (listed := _listed_offset(rows, spec, start, chosen)) is not None
    ):
        usual = listed
    wrong = np.abs(offsets - usual) > slack
    return np.where(
        wrong & ~_new_convention(begin, offsets, models) if wrong.any() else wrong,
        ahead[chosen] + usual,
        np.nan,
    )


def _listed_offset(rows: pd.DataFrame, spec: TableSpec, start: str, unit: str) -> float | None:
    """The days from a step ahead to its target date, if the config's first and last dates agree on them."""
    if spec.config is None or unit not in periods.DAYS_IN:
        return None
    own, names, found = (
        problems.tasks_at(rows, np.array([0]), spec.targets)[0],
        (start, spec.horizon, spec.date),
        set[float](),
    )
    for rule in spec.config.rules:
        if all(
            name in rule.tasks and spelling.match_key(text) in rule.tasks[name].keys
            for name, text in own.items()
        ):
            lists = [
                pd.DataFrame({"cell": rule.tasks[name].all if name in rule.tasks else []}, dtype=object)
                for name in map(str, names)
            ]
            begin, end, horizon = (
                periods.days(lists[0], "cell"),
                periods.days(lists[2], "cell"),
                standardize.numbers(lists[1]["cell"]),
            )
            if not all(map(len, lists)):
                return None
            found |= {
                ends(end) - ends(begin) - periods.DAYS_IN[unit] * ends(horizon) for ends in (np.min, np.max)
            }
    return found.pop() if len(found) == 1 and np.isfinite(list(found)).all() else None


def _new_convention(begin: Vector, offsets: Vector, models: Index) -> Mask:
    """Several models that agree in a round and in one beside it show that the hub changed its convention."""
    place = np.unique(begin, return_inverse=True)[1]
    agreed = np.array(
        [
            offsets[own[0]] if np.ptp(offsets[own]) == 0 and np.ptp(models[own]) > 0 else np.nan
            for own in members(place)
        ]
    )
    beside = np.pad(agreed, 1, constant_values=np.nan)
    return ((agreed == beside[:-2]) | (agreed == beside[2:]))[place]
