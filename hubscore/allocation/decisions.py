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
from hubscore.allocation import doubts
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


@dataclass(frozen=True)
class Group:
    """Decisions with the same units and as many budgets."""

    forecasts: Matrix  # (decision, unit)
    budgets: Matrix  # (decision, budget)
    observed: Matrix  # (decision, unit)
    terms: Terms
    benchmark: str | None = None
    shares: Vector | None = None

    def __len__(self) -> int:
        return len(self.forecasts)

    def take(self, which: Index | Mask | slice) -> "Group":
        return replace(
            self, forecasts=self.forecasts[which], budgets=self.budgets[which], observed=self.observed[which]
        )

    @property
    def has_observation(self) -> Mask:
        return ~np.isnan(self.observed.sum(axis=1))


@dataclass
class Decisions:
    """The whole decisions, and the problems of the others."""

    slots: Slots
    unobserved: Mask  # the forecasts whose task lacks an observation
    groups: list[Group] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)

    @property
    def benchmarks(self) -> list[str]:
        return list(dict.fromkeys(group.benchmark for group in self.groups if group.benchmark is not None))


class Candidates(NamedTuple):
    """Every quantile forecast, usable or not."""

    names: pd.DataFrame
    spec: TableSpec
    usable: Mask
    observed: Vector
    middle: Vector  # its central value


def find_decisions(given: Candidates, sharing: Sharing, *, scored: bool, keep_unobserved: bool) -> Decisions:
    """Group the forecasts into decisions, with their budgets and terms. Raise if none is whole."""
    slots = find_slots(given.names, given.spec, given.usable, sharing)
    task, slot, size, usable = slots.task, slots.slot, slots.sizes, slots.usable
    truth = np.full(slot.max() + 1, np.nan)
    known = usable & ~np.isnan(given.observed)
    truth[slot[known]] = given.observed[known]
    observed = np.where(known, given.observed, truth[slot])
    blind = slots.first[np.isnan(truth[slot[slots.first]])]
    lacking = np.bincount(task[blind], minlength=len(size)) > 0

    found = Decisions(slots, lacking[task])
    complete = np.bincount(slots.decision, usable) == size[task[slots.first_of_decision]]
    unobserved = found.unobserved[slots.first_of_decision] & scored
    found.problems += doubts.unobserved(slots, np.flatnonzero(unobserved), blind)
    found.problems += doubts.incomplete(slots, np.flatnonzero(~complete & ~unobserved))
    wanted = (size > 0) & (~lacking | keep_unobserved)
    whole = np.flatnonzero(usable & complete[slots.decision] & wanted[task])
    if not (~lacking[task[whole]] | (not scored)).any():
        reason = min(found.problems, key=lambda problem: problem.code)
        raise ValidationError(
            f"No decision is whole{' and observed' if scored else ''}. For example, {reason.message}",
            problems.table_of(found.problems, given.names),
        )
    found.groups = list(_groups(slots, whole, wanted, observed, sharing))
    by_models = [group.forecasts for group in found.groups if group.benchmark is None]
    found.problems += doubts.totals(slots, by_models, observed, given.middle)
    found.problems += doubts.repeated_budget(slots)
    found.problems += infer_tasks.doubts(slots.spec.within(slots.labels))
    if not scored:
        found.problems += doubts.shared_by_rates(slots)
    if not scored or (usable != given.usable).any():
        found.problems += doubts.left_out(slots)
    return found


def _groups(slots: Slots, whole: Index, wanted: Mask, observed: Vector, sharing: Sharing) -> Iterator[Group]:
    """The decisions of the forecasts `whole`, then each benchmark's for the tasks `wanted`."""
    names, task, unit = slots.names, slots.task, slots.unit
    lists = np.zeros(len(wanted), dtype=np.intp)
    lists[wanted], budgets = sharing.budgets(frames.take(names, slots.first_of_task[wanted], slots.tasks))
    lengths = np.array([len(own) for own in budgets])
    every = slots.first[wanted[task[slots.first]]]
    used, first = np.unique(unit[every], return_index=True)
    units = frames.take(names, every[first], slots.named)
    terms, shares = sharing.terms(units), sharing.shares(units)
    if shares and (clashes := sorted(set(shares) & set(spelling.labels(names[MODEL]).used()))):
        raise HubscoreError(
            f"The benchmark {listing(map(repr, clashes))} has the name of a model. Rename it."
        )

    def alike(rows: Index, owner: Index) -> Iterator[tuple[Group, Index]]:
        for cells in equal_sized(owner[rows], unit[rows], int(used[-1]) + 1):
            cells = rows[cells]
            numbers = lists[task[cells[:, 0]]]
            for same in equal_rows(np.column_stack([unit[cells], lengths[numbers]])):
                distinct, which = np.unique(numbers[same], return_inverse=True)
                amounts = np.array([budgets[number] for number in distinct])[which]
                own = cells[same]
                places = np.searchsorted(used, unit[own[0]])
                yield Group(own, amounts, observed[own], terms.take(places)), places

    yield from (group for group, _ in alike(whole, slots.decision))
    for group, places in alike(every, task) if shares else ():
        yield from (replace(group, benchmark=name, shares=values[places]) for name, values in shares.items())
