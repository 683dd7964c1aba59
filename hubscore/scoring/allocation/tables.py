"""Solve planned allocation problems, and lay the results out as tables."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hubscore.allocation import oracle
from hubscore.allocation.solver import solve
from hubscore.distribution import integrals
from hubscore.distribution.quantile_distribution import apply
from hubscore.errors import ValidationError
from hubscore.limits import Limits
from hubscore.options import AllocationOptions, FitOptions, ScoreOptions, TableOptions
from hubscore.rules.arrays import Array, Index, Vector, blocks
from hubscore.rules.weights import weights_over
from hubscore.scoring import prepare
from hubscore.scoring.allocation.inputs import Sharing, require_natural
from hubscore.scoring.allocation.plan import Group, Plan, plan
from hubscore.scoring.metrics import fit_quantiles
from hubscore.scoring.scorer import fittable
from hubscore.tables import keys, problems
from hubscore.tables.batches import Batch
from hubscore.tables.coded import Coded
from hubscore.tables.columns import BUDGET, MODEL, OBSERVED, SCALE, TYPE

_BLOCK_CELLS, _LEAST_WIDTH = 1 << 20, 32


class Solved(NamedTuple):
    group: Group
    totals: dict[str, Array]  # (problem, budget)
    details: dict[str, Array]  # (problem, budget, unit)


def solve_groups(
    groups: Iterable[Group], batches: Sequence[Batch], fitting: FitOptions, detail: str | None
) -> Iterator[Solved]:
    """Work in blocks. `detail` keeps each unit's "allocations" in full, or what its "parts" need."""
    count = max([0, *(batch.forecasts.max(initial=0) + 1 for batch in batches)])
    number, position = np.zeros((2, count), dtype=np.intp)
    for i, batch in enumerate(batches):
        number[batch.forecasts], position[batch.forecasts] = i, np.arange(len(batch))
    for whole in groups:
        width = whole.forecasts.shape[1] * max(whole.budgets.shape[1], _LEAST_WIDTH)
        for group in map(whole.take, blocks(len(whole), width, _BLOCK_CELLS)):
            if group.shares is None:
                found = _by_forecast(group, batches, number, position, fitting, detail == "allocations")
            else:
                found = {"allocation": oracle.in_proportion(group.shares, group.budgets, group.terms)}
            parts = oracle.by_location(found["allocation"], group.observed, group.budgets, group.terms)
            totals = oracle.total(parts, group.observed, group.terms)
            yield Solved(group, totals._asdict(), found if detail else {})


def _by_forecast(
    group: Group, batches: Sequence[Batch], number: Index, position: Index, fitting: FitOptions, explain: bool
) -> dict[str, Array]:
    forecasts = group.forecasts.ravel()
    order = np.argsort(number[forecasts], kind="stable")
    parts = [
        (batches[i].levels, batches[i].values[position[forecasts[number[forecasts] == i]]])
        for i in np.unique(number[forecasts])
    ]
    fit, rows = fit_quantiles(parts, fitting), np.argsort(order).reshape(group.forecasts.shape)
    solution = solve(fit, rows, group.budgets, group.terms, max(parts, key=lambda part: len(part[1]))[0])
    if not explain:
        return {"allocation": solution.allocation}
    return {
        "allocation": solution.allocation,
        "level": solution.level,
        "shadow_price": solution.shadow_price[..., None],
        "expected_shortage": apply(
            integrals.expected_shortage, fit, rows[:, None], solution.allocation, wide=True
        ),
        "reserve": solution.reserve[..., None],
    }


def _table(
    planned: Plan,
    solved: Sequence[Solved],
    columns: list[str],
    cells: Callable[[Solved], Mapping[str, Array]],
) -> pd.DataFrame:
    """One row for each cell of the arrays that `cells` gives, whose "row" names the forecast."""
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
    table = keys.take(planned.names, flat.pop("row"), [MODEL, *columns, TYPE])
    if any(one.group.benchmark for one in solved):
        models = keys.labels(table[MODEL])
        rule = np.repeat(
            [len(models.labels) + i if one.group.benchmark else -1 for i, one in enumerate(solved)], sizes
        )
        labels = [*models.labels, *(one.group.benchmark or "" for one in solved)]
        column = pd.Series(Coded(np.where(rule < 0, models.codes, rule), labels).categorical())
        table[MODEL] = column if isinstance(table[MODEL].dtype, pd.CategoricalDtype) else column.astype(str)
    if "allocation" not in flat or "allocation_score" in flat:
        table[SCALE] = keys.constant("natural", len(table))
    return keys.sort(keys.extend(table, flat), [MODEL, *planned.tasks, BUDGET, *planned.across])


def _observed(solved: Sequence[Solved]) -> list[Solved]:
    return [
        Solved(
            one.group.take(rows), *({name: part[rows] for name, part in parts.items()} for parts in one[1:])
        )
        for one in solved
        if (rows := one.group.has_observation).any()
    ]


def detail_table(planned: Plan, solved: Sequence[Solved], *, observed: bool = False) -> pd.DataFrame:
    def cells(one: Solved) -> dict[str, Array]:
        found = {"row": one.group.forecasts[:, None], BUDGET: one.group.budgets[..., None], **one.details}
        return found | ({OBSERVED: one.group.observed[:, None]} if observed else {})

    return _table(
        planned, solved, [name for name in planned.names if name in (*planned.tasks, *planned.across)], cells
    )


def parts_table(planned: Plan, solved: Sequence[Solved]) -> pd.DataFrame:
    """Each unit's part in the scores."""

    def parts(one: Solved) -> Solved:
        allocation, group = one.details["allocation"], one.group
        found = oracle.by_location(allocation, group.observed, group.budgets, group.terms)
        return one._replace(
            details={"allocation": allocation, OBSERVED: group.observed[:, None], **found._asdict()}
        )

    return detail_table(planned, list(map(parts, _observed(solved))))


def score_table(planned: Plan, solved: Sequence[Solved], extra: Mapping[str, Vector] = {}) -> pd.DataFrame:
    """A row for each problem and budget. `extra` holds scores of forecasts, to average by problem."""

    def cells(one: Solved) -> dict[str, Array]:
        return {
            "row": one.group.forecasts[:, :1],
            BUDGET: one.group.budgets,
            **one.totals,
            **_means(one, extra),
        }

    return _table(planned, _observed(solved), planned.tasks, cells)


def integrated_table(
    planned: Plan, solved: Sequence[Solved], weights: Any, extra: Mapping[str, Vector] = {}
) -> pd.DataFrame:
    def cells(one: Solved) -> dict[str, Array]:
        lists, which = np.unique(one.group.budgets, axis=0, return_inverse=True)
        each = np.array([weights_over(budgets, weights, "budget_weights", BUDGET) for budgets in lists])
        score = np.average(one.totals["allocation_score"], 1, each[which.ravel()], keepdims=True)
        return {"row": one.group.forecasts[:, :1], "integrated_allocation_score": score, **_means(one, extra)}

    return _table(planned, _observed(solved), planned.tasks, cells)


def _means(one: Solved, scores: Mapping[str, Vector]) -> dict[str, Array]:
    if one.group.benchmark:
        return {}
    return {name: values[one.group.forecasts].mean(axis=1, keepdims=True) for name, values in scores.items()}


def require_problems(planned: Plan, *, scored: bool) -> None:
    if not any(group.has_observation.any() or not scored for group in planned.groups if not group.benchmark):
        reasons = sorted(planned.problems, key=lambda problem: problem.code)
        raise ValidationError(
            f"No allocation problem is whole{' and observed' * scored}. For example, {reasons[0].message}",
            problems.table_of(planned.problems, planned.names),
        )


def solve_frame(
    frame: pd.DataFrame,
    options: TableOptions,
    terms: AllocationOptions,
    score: ScoreOptions,
    detail: str | None,
) -> tuple[Plan, list[Solved]]:
    require_natural(score.scale)
    chosen, scored = Sharing(terms, Limits.of(options.limits)), detail != "allocations"
    found = prepare.prepare(frame, options, ["quantile"])
    if scored:
        prepare.require_observed(found, options.errors)
    batches, observed, middle = fittable(found, score.fit)
    prepare.report(found, options.errors if any(map(len, batches)) else "raise")
    (rows,) = np.nonzero(keys.labels(found.keys[TYPE]).where("quantile".__eq__))
    place = np.zeros(len(found.keys), dtype=np.intp)
    place[rows] = np.arange(len(rows))
    names, usable = keys.take(found.keys, rows), ~np.isnan(middle[rows])
    planned = plan(
        names,
        found.task_ids,
        usable,
        observed[rows],
        middle[rows],
        chosen,
        scored=scored,
        keep_unobserved=not scored,
    )
    require_problems(planned, scored=scored)
    problems.report(planned.problems, like=names)
    return planned, list(
        solve_groups(planned.groups, [batch.renumbered(place) for batch in batches], score.fit, detail)
    )
