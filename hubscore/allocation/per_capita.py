"""Sharing by population, against which a plan is judged."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import pandas as pd

from hubscore.allocation.decisions import DecisionGroup, Decisions
from hubscore.allocation.sharing import POPULATION, Sharing
from hubscore.errors import HubscoreError
from hubscore.formulas.arrays import Vector
from hubscore.keys import frames

PER_CAPITA = "per-capita"  # the benchmark's name


def with_populations(
    decisions: Decisions, sharing: Sharing, place_tables: Sequence[pd.DataFrame]
) -> list[DecisionGroup]:
    """Give the models' decisions the population of each unit, if every unit's is known.

    Those of the per-capita benchmark come first, and then those in the hub's `place_tables`.
    """
    slots, benchmarks = decisions.slots, sharing.options.benchmarks or {}
    columns = [*slots.unit_columns, POPULATION]
    sources = [table[columns] for table in place_tables if set(columns) <= set(table.columns)]

    def populations(group: DecisionGroup) -> Vector | None:
        units = frames.take(slots.keys, group.forecasts[0], slots.unit_columns)
        if PER_CAPITA in benchmarks:
            return sharing.shares(units)[PER_CAPITA]
        for source in sources:
            by_the_hub = replace(sharing, options=replace(sharing.options, benchmarks={PER_CAPITA: source}))
            with suppress(HubscoreError):  # no one asked for this file, so its gaps stop nothing
                found = by_the_hub.shares(units)[PER_CAPITA]
                return found if found.any() else None
        return None

    return [
        group if group.benchmark is not None else replace(group, populations=populations(group))
        for group in decisions.groups
    ]
