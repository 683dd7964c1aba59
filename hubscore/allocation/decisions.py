"""Find the decisions among some forecasts, from their keys alone.

A *unit* is what the budget is shared over, such as a location. A *task* is what has a budget to itself, such
as one round and horizon, and a *slot* is one of its units. A *decision* is one model's forecasts for all the
slots of one task.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from hubscore import problems
from hubscore.allocation import decision_warnings
from hubscore.allocation.sharing import Sharing
from hubscore.allocation.slots import Slots, find_slots
from hubscore.errors import HubscoreError, ValidationError, listing
from hubscore.formulas.allocation.terms import Terms
from hubscore.formulas.arrays import Index, Mask, Matrix, Vector
from hubscore.keys import frames, spelling
from hubscore.keys.column_names import MODEL
from hubscore.problems import Problem
from hubscore.tables import infer_tasks
from hubscore.tables.batches import equal_rows, equal_sized
from hubscore.tables.spec import TableSpec
from hubscore.tables.totals import NO_TOTALS, Totals


@dataclass(frozen=True)
class DecisionGroup:
    """Decisions that have the same units and equally many budgets, and so are solved as one array."""

    forecasts: Matrix  # decisions × units
    budgets: Matrix  # decisions × budgets
    observed: Matrix  # decisions × units
    terms: Terms
    benchmark: str | None = None  # its name, if these are the decisions of a benchmark and not of models
    shares: Vector | None = None  # the benchmark's population of each unit
    populations: Vector | None = None  # of each unit, for a plan to be compared with sharing by them

    def __len__(self) -> int:
        return len(self.forecasts)

    def take(self, which: Index | Mask | slice) -> "DecisionGroup":
        return replace(
            self, forecasts=self.forecasts[which], budgets=self.budgets[which], observed=self.observed[which]
        )

    @property
    def has_observation(self) -> Mask:
        """The decisions whose units were all observed."""
        return ~np.isnan(self.observed.sum(axis=1))


@dataclass
class Decisions:
    """The decisions that have a forecast for every slot, and the problems of the others."""

    slots: Slots
    unobserved: Mask  # the forecasts whose task lacks an observation
    groups: list[DecisionGroup] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)

    @property
    def benchmarks(self) -> list[str]:
        return list(dict.fromkeys(group.benchmark for group in self.groups if group.benchmark is not None))


class Candidates(NamedTuple):
    """Every quantile forecast, usable or not, with a row of `keys` and an entry of each array."""

    keys: pd.DataFrame
    spec: TableSpec
    usable: Mask
    observed: Vector
    middle: Vector  # the quantile nearest the median
    totals: Totals = NO_TOTALS  # those that a run knows from all its observations


def find_decisions(
    candidates: Candidates, sharing: Sharing, *, scored: bool, keep_unobserved: bool
) -> Decisions:
    """Group the forecasts into decisions, with their budgets and terms.

    Raise if no decision is whole or, when they are to be `scored`, if none is whole and observed.
    `keep_unobserved` keeps the decisions whose task lacks an observation.
    """
    slots = find_slots(candidates.keys, candidates.spec, candidates.usable, sharing)
    observed, unobserved_slots = _share_observations(slots, candidates.observed)
    task_unobserved = np.bincount(slots.task[unobserved_slots], minlength=len(slots.sizes)) > 0
    task_wanted = (slots.sizes > 0) & (~task_unobserved | keep_unobserved)

    decision_task = slots.task[slots.first_of_decision]
    complete = np.bincount(slots.decision, slots.usable) == slots.sizes[decision_task]
    unscorable = task_unobserved[decision_task] & scored
    remarks = decision_warnings.unobserved(slots, np.flatnonzero(unscorable), unobserved_slots)
    remarks += decision_warnings.incomplete(slots, np.flatnonzero(~complete & ~unscorable))

    forecasts = np.flatnonzero(slots.usable & complete[slots.decision] & task_wanted[slots.task])
    if not len(forecasts) or (scored and task_unobserved[slots.task[forecasts]].all()):
        reason = min(remarks, key=lambda problem: problem.code)
        raise ValidationError(
            f"No decision is whole{' and observed' if scored else ''}. For example, {reason.message}",
            problems.table_of(remarks, candidates.keys),
        )
    groups = list(_groups(slots, forecasts, task_wanted, observed, sharing))

    by_models = [group.forecasts for group in groups if group.benchmark is None]
    remarks += decision_warnings.totals(slots, by_models, observed, candidates.middle, candidates.totals)
    remarks += decision_warnings.repeated_budget(slots)
    remarks += infer_tasks.doubts(slots.spec.within(slots.labels))
    if not scored:
        remarks += decision_warnings.shared_by_rates(slots)
    if not scored or (slots.usable != candidates.usable).any():
        remarks += decision_warnings.left_out(slots)
    return Decisions(slots, unobserved=task_unobserved[slots.task], groups=groups, problems=remarks)


def _share_observations(slots: Slots, observed: Vector) -> tuple[Vector, Index]:
    """Give a forecast that has no observation that of another forecast of its slot.

    Also return a forecast of each slot for which no model has one.
    """
    known = slots.usable & ~np.isnan(observed)
    by_slot = np.full(slots.slot.max() + 1, np.nan)
    by_slot[slots.slot[known]] = observed[known]
    unobserved_slots = slots.first[np.isnan(by_slot[slots.slot[slots.first]])]
    return np.where(known, observed, by_slot[slots.slot]), unobserved_slots


def _groups(
    slots: Slots, forecasts: Index, task_wanted: Mask, observed: Vector, sharing: Sharing
) -> Iterator[DecisionGroup]:
    """Yield the models' decisions among `forecasts`, and then each benchmark's for the wanted tasks."""
    keys, task, unit = slots.keys, slots.task, slots.unit
    wanted_tasks = frames.take(keys, slots.first_of_task[task_wanted], slots.task_columns)
    list_of_task = np.zeros(len(task_wanted), dtype=np.intp)
    list_of_task[task_wanted], budget_lists = sharing.budgets(wanted_tasks)
    list_lengths = np.array([len(budgets) for budgets in budget_lists])

    one_per_slot = slots.first[task_wanted[task[slots.first]]]
    used_units, first_of_unit = np.unique(unit[one_per_slot], return_index=True)
    units = frames.take(keys, one_per_slot[first_of_unit], slots.unit_columns)
    terms, shares = sharing.terms(units), sharing.shares(units)
    if shares and (clashes := sorted(set(shares) & set(spelling.labels(keys[MODEL]).used()))):
        raise HubscoreError(
            f"The benchmark {listing(map(repr, clashes))} has the name of a model. Rename it."
        )

    def grouped(rows: Index, decision: Index) -> Iterator[tuple[DecisionGroup, Index]]:
        """Yield the groups of some forecasts' decisions, each with its units' places in `units`."""
        for positions in equal_sized(decision[rows], unit[rows], int(used_units[-1]) + 1):
            cells = rows[positions]  # decisions × units
            list_numbers = list_of_task[task[cells[:, 0]]]
            for alike in equal_rows(np.column_stack([unit[cells], list_lengths[list_numbers]])):
                distinct, which = np.unique(list_numbers[alike], return_inverse=True)
                budgets = np.array([budget_lists[number] for number in distinct])[which]
                members = cells[alike]
                places = np.searchsorted(used_units, unit[members[0]])
                yield DecisionGroup(members, budgets, observed[members], terms.take(places)), places

    for group, _ in grouped(forecasts, slots.decision):
        yield group
    if shares:  # a benchmark makes one decision for each task
        for group, places in grouped(one_per_slot, task):
            for name, population in shares.items():
                yield replace(group, benchmark=name, shares=population[places])
