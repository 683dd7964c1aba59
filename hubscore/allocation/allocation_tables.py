"""Lay solved decisions out as tables; and the whole way there from a caller's frame."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd

from hubscore import problems
from hubscore.allocation import doubts
from hubscore.allocation.decisions import Candidates, Decisions, find_decisions
from hubscore.allocation.sharing import Sharing, require_natural
from hubscore.allocation.solve import Detail, Solved, solve_groups
from hubscore.formulas.allocation import oracle
from hubscore.formulas.arrays import Array, Vector
from hubscore.formulas.weights import weights_over
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.codes import Coded
from hubscore.keys.column_names import BUDGET, MODEL, OBSERVED, SCALE, TYPE
from hubscore.limits import Limits
from hubscore.options.groups import AllocationOptions, ScoreOptions, TableOptions
from hubscore.options.types import Weights
from hubscore.problems import Problem
from hubscore.scoring import prepare
from hubscore.scoring.scorer import fittable

_ALLOCATIONS = ("allocation", "level", "shadow_price", "expected_shortage", "reserve")
_PLAN = ("allocation", "whole_units", "median", "chance_short", "expected_shortage", "marginal_saving")

Cells = Callable[[Solved], Mapping[str, Array]]


def _table(found: Decisions, solved: Sequence[Solved], cells: Cells, *, by_unit: bool) -> pd.DataFrame:
    """A row for each cell of the arrays that `cells` gives, whose "row" names the forecast."""
    slots = found.slots
    pieces = [dict(zip(own := cells(one), np.broadcast_arrays(*own.values()), strict=True)) for one in solved]
    sizes = [piece["row"].size for piece in pieces]
    flat = {
        name: np.concatenate(
            [
                piece[name].ravel() if name in piece else np.full(size, np.nan)
                for piece, size in zip(pieces, sizes, strict=True)
            ]
        )
        for name in dict.fromkeys(name for piece in pieces for name in piece)
    }
    labels = [name for name in slots.labels if by_unit or slots.settles(slots.decision, name)]
    order = [MODEL, *slots.tasks, BUDGET, *(slots.across if by_unit else ())]
    columns = [name for name in slots.names.columns if name in (*order, *labels)]
    table = frames.take(slots.names, flat.pop("row"), [*columns, TYPE])
    if found.benchmarks:
        rules = [one.group.benchmark or "" for one in solved]
        rule = Coded(np.repeat(np.arange(len(rules)), sizes), rules)
        table[MODEL] = _with_benchmarks(table[MODEL], rule)
        for name in labels:  # a benchmark borrows some model's keys, but not such labels as its team
            if not slots.settles(slots.slot, name):
                table[name] = table[name].mask(rule.where(bool))
    if "allocation" not in flat or "allocation_score" in flat:
        table[SCALE] = frames.constant("natural", len(table))
    table = grouping.sort(frames.extend(table, flat), order)
    return slots.spec.within(table.columns).stamp(table)


def _with_benchmarks(column: pd.Series, rule: Coded) -> pd.Series:
    models = spelling.labels(column)
    codes = np.where(rule.where(bool), rule.codes + len(models.labels), models.codes)
    named = pd.Series(Coded(codes, [*models.labels, *rule.labels]).categorical())
    return named if isinstance(column.dtype, pd.CategoricalDtype) else named.astype(str)


def _by_unit(found: Decisions, solved: Sequence[Solved], cells: Cells) -> pd.DataFrame:
    def keyed(one: Solved) -> dict[str, Array]:
        return {"row": one.group.forecasts[:, None], BUDGET: one.group.budgets[..., None], **cells(one)}

    return _table(found, solved, keyed, by_unit=True)


def _observed(solved: Sequence[Solved]) -> list[Solved]:
    return [one.take(rows) for one in solved if (rows := one.group.has_observation).any()]


def _chosen(one: Solved, names: Sequence[str]) -> dict[str, Array]:
    return {name: one.details[name] for name in names if name in one.details}


def detail_table(found: Decisions, solved: Sequence[Solved], *, observed: bool = False) -> pd.DataFrame:
    """The allocations."""

    def cells(one: Solved) -> dict[str, Array]:
        return _chosen(one, _ALLOCATIONS) | ({OBSERVED: one.group.observed[:, None]} if observed else {})

    return _by_unit(found, solved, cells)


def plan_table(found: Decisions, solved: Sequence[Solved]) -> pd.DataFrame:
    """The allocations in whole units, with what each unit can expect."""

    def cells(one: Solved) -> dict[str, Array]:
        return _chosen(one, _PLAN) | {"in_tails": np.asarray(one.details.get("side", 0) != 0)}

    table = _by_unit(found, solved, cells)
    if table["whole_units"].max() < 2.0**63:
        table["whole_units"] = table["whole_units"].astype(np.int64)
    return table


def parts_table(found: Decisions, solved: Sequence[Solved]) -> pd.DataFrame:
    """Each unit's part in the scores."""

    def cells(one: Solved) -> dict[str, Array]:
        allocation, group = one.details["allocation"], one.group
        parts = oracle.by_location(allocation, group.observed, group.budgets, group.terms)
        return {"allocation": allocation, OBSERVED: group.observed[:, None], **parts._asdict()}

    return _by_unit(found, _observed(solved), cells)


def score_table(found: Decisions, solved: Sequence[Solved], extra: Mapping[str, Vector] = {}) -> pd.DataFrame:
    """A row for each decision and budget. `extra` holds scores of forecasts, to average by decision."""

    def cells(one: Solved) -> dict[str, Array]:
        group = one.group
        return {"row": group.forecasts[:, :1], BUDGET: group.budgets, **one.totals, **_means(one, extra)}

    return _table(found, _observed(solved), cells, by_unit=False)


def integrated_table(
    found: Decisions, solved: Sequence[Solved], weights: Weights, extra: Mapping[str, Vector] = {}
) -> pd.DataFrame:
    """A row for each decision, with its mean score over the budgets."""

    def cells(one: Solved) -> dict[str, Array]:
        lists, which = np.unique(one.group.budgets, axis=0, return_inverse=True)
        each = np.array([weights_over(budgets, weights, "budget_weights", BUDGET) for budgets in lists])
        score = np.average(one.totals["allocation_score"], 1, each[which.ravel()], keepdims=True)
        return {"row": one.group.forecasts[:, :1], "integrated_allocation_score": score, **_means(one, extra)}

    return _table(found, _observed(solved), cells, by_unit=False)


def _means(one: Solved, scores: Mapping[str, Vector]) -> dict[str, Array]:
    if one.group.benchmark is not None:
        return {}
    return {name: values[one.group.forecasts].mean(axis=1, keepdims=True) for name, values in scores.items()}


def tail_problems(found: Decisions, solved: Sequence[Solved]) -> list[Problem]:
    """A warning for each decision that is read from beyond the quantiles submitted."""
    return [
        problem
        for group, _, details in solved
        if "side" in details
        for problem in doubts.fitted_tails(found.slots, group.forecasts, group.budgets, details["side"])
    ]


def _warn(found: Decisions, listed: list[Problem]) -> None:
    if listed:
        rows = np.concatenate([found.slots.first, found.slots.first_of_task])  # enough to show every key
        problems.report(listed, like=frames.take(found.slots.names, rows))


def solve_frame(
    frame: pd.DataFrame, options: TableOptions, terms: AllocationOptions, score: ScoreOptions, detail: Detail
) -> tuple[Decisions, list[Solved]]:
    """Check a caller's forecasts, and solve their decisions. Only "allocations" needs no observations."""
    require_natural(score.scale)
    sharing, scored = Sharing(terms, Limits.of(options.limits)), detail != "allocations"
    checked = prepare.prepare(frame, options, ["quantile"])
    if scored:
        prepare.require_observed(checked, options.errors)
    batches, observed, middle = fittable(checked, score.fit)
    prepare.report(checked, options.errors if any(map(len, batches)) else "raise")
    given = Candidates(checked.keys, checked.spec, ~np.isnan(middle), observed, middle)
    if not (rows := spelling.labels(checked.keys[TYPE]).equals("quantile")).all():
        given = Candidates(frames.take(given.names, rows), given.spec, *(part[rows] for part in given[2:]))
        batches = [batch.renumbered(np.cumsum(rows) - 1) for batch in batches]
    found = find_decisions(given, sharing, scored=scored, keep_unobserved=not scored)
    _warn(found, found.problems)
    return found, list(solve_groups(found.groups, batches, score.fit, detail))


def allocate_frame(
    frame: pd.DataFrame, options: TableOptions, terms: AllocationOptions, score: ScoreOptions
) -> pd.DataFrame:
    found, solved = solve_frame(frame, options, terms, score, "allocations")
    _warn(found, tail_problems(found, solved))
    return detail_table(found, solved, observed=OBSERVED in frame)
