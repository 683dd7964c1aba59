"""Solve the decisions in a caller's forecast table, and lay solved decisions out as tables."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd

from hubscore import problems
from hubscore.allocation import decision_warnings
from hubscore.allocation.decisions import Candidates, Decisions, find_decisions
from hubscore.allocation.plan_columns import PER_CAPITA_COLUMNS, PLAN_COLUMNS
from hubscore.allocation.sharing import Sharing, require_natural
from hubscore.allocation.solve import Detail, Solved, solve_groups
from hubscore.formulas.allocation import oracle
from hubscore.formulas.arrays import Array, Vector
from hubscore.formulas.weights import weights_over
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.codes import Coded
from hubscore.keys.column_names import BUDGET, MODEL, OBSERVED, SCALE, TYPE
from hubscore.limits import Limits
from hubscore.option_field import changed
from hubscore.options.allocation_options import AllocationOptions
from hubscore.options.score_options import ScoreOptions
from hubscore.options.table_options import TableOptions
from hubscore.options.types import Weights
from hubscore.problems import Problem, unused
from hubscore.reading.display_names import name_of
from hubscore.scoring import prepare
from hubscore.scoring.scorer import fittable

_ALLOCATION_COLUMNS = ("allocation", "level", "shadow_price", "expected_shortage", "reserve")

# Gives a table's columns for one solved block, as arrays that broadcast to one shape.
Cells = Callable[[Solved], Mapping[str, Array]]


def _table(decisions: Decisions, solved: Sequence[Solved], cells: Cells, *, by_unit: bool) -> pd.DataFrame:
    """Lay out a row for each cell of the arrays that `cells` gives.

    The array "row" is no column. It holds the forecast whose keys each row takes.
    """
    slots = decisions.slots
    values, sizes = _flattened([cells(block) for block in solved])
    labels = [name for name in slots.labels if by_unit or slots.is_constant_within(slots.decision, name)]
    order = [MODEL, *slots.task_columns, BUDGET, *(slots.across if by_unit else ())]
    key_columns = [name for name in slots.keys.columns if name in (*order, *labels)]
    table = frames.take(slots.keys, values.pop("row"), [*key_columns, TYPE])
    if decisions.benchmarks:
        names = [block.group.benchmark or "" for block in solved]
        benchmark = Coded(np.repeat(np.arange(len(names)), sizes), names)
        table[MODEL] = _with_benchmark_names(table[MODEL], benchmark)
        for name in labels:  # a benchmark borrows some model's keys, but not such labels as its team
            if not slots.is_constant_within(slots.slot, name):
                table[name] = table[name].mask(benchmark.where(bool))
    is_score_table = "allocation" not in values or "allocation_score" in values
    if is_score_table:
        table[SCALE] = frames.constant("natural", len(table))
    table = grouping.sort(frames.extend(table, values), order)
    return slots.spec.within(table.columns).stamp(table)


def _flattened(blocks: Sequence[Mapping[str, Array]]) -> tuple[dict[str, Array], list[int]]:
    """Put the blocks' arrays end to end as columns, NaN where a block lacks one, and count their rows."""
    pieces = [dict(zip(block, np.broadcast_arrays(*block.values()), strict=True)) for block in blocks]
    sizes = [piece["row"].size for piece in pieces]
    columns = {}
    for name in dict.fromkeys(name for piece in pieces for name in piece):
        parts = [
            piece[name].ravel() if name in piece else np.full(size, np.nan)
            for piece, size in zip(pieces, sizes, strict=True)
        ]
        columns[name] = np.concatenate(parts)
    return columns, sizes


def _with_benchmark_names(column: pd.Series, benchmark: Coded) -> pd.Series:
    """Replace the model with the benchmark's name, in the rows that have one."""
    models = spelling.labels(column)
    codes = np.where(benchmark.where(bool), benchmark.codes + len(models.labels), models.codes)
    named = pd.Series(Coded(codes, [*models.labels, *benchmark.labels]).categorical())
    return named if isinstance(column.dtype, pd.CategoricalDtype) else named.astype(str)


def _table_by_unit(decisions: Decisions, solved: Sequence[Solved], cells: Cells) -> pd.DataFrame:
    """Lay out a row for each decision, budget and unit."""

    def keyed(block: Solved) -> dict[str, Array]:
        return {"row": block.group.forecasts[:, None], BUDGET: block.group.budgets[..., None], **cells(block)}

    return _table(decisions, solved, keyed, by_unit=True)


def _with_observations(solved: Sequence[Solved]) -> list[Solved]:
    """Keep the decisions whose units were all observed."""
    return [block.take(block.group.has_observation) for block in solved if block.group.has_observation.any()]


def _details(block: Solved, names: Sequence[str]) -> dict[str, Array]:
    return {name: block.details[name] for name in names if name in block.details}


def detail_table(decisions: Decisions, solved: Sequence[Solved], *, observed: bool = False) -> pd.DataFrame:
    """Tabulate the amount that each unit gets, and its observation if `observed` is set."""

    def cells(block: Solved) -> dict[str, Array]:
        return _details(block, _ALLOCATION_COLUMNS) | (
            {OBSERVED: block.group.observed[:, None]} if observed else {}
        )

    return _table_by_unit(decisions, solved, cells)


def plan_table(decisions: Decisions, solved: Sequence[Solved]) -> pd.DataFrame:
    """Tabulate the allocations in whole units, with what each unit can expect, and the codes' names."""

    def cells(block: Solved) -> dict[str, Array]:
        in_tails = np.asarray(block.details.get("side", 0) != 0)
        return _details(block, PLAN_COLUMNS) | {"in_tails": in_tails} | _details(block, PER_CAPITA_COLUMNS)

    table = _table_by_unit(decisions, solved, cells)
    if table["whole_units"].max() < 2.0**63:  # they fit in an int64
        table["whole_units"] = table["whole_units"].astype(np.int64)
    spec = decisions.slots.spec
    for column in spec.tasks:
        if column in table and spec.names.get(column) and f"{column}_name" not in table:
            names = spelling.labels(table[column]).map(partial(name_of, spec.names, column))
            table[f"{column}_name"] = names.categorical()
    return table


def parts_table(decisions: Decisions, solved: Sequence[Solved]) -> pd.DataFrame:
    """Tabulate each unit's part in the allocation scores."""

    def cells(block: Solved) -> dict[str, Array]:
        allocation, group = block.details["allocation"], block.group
        parts = oracle.score_by_location(allocation, group.observed, group.budgets, group.terms)
        return {"allocation": allocation, OBSERVED: group.observed[:, None], **parts._asdict()}

    return _table_by_unit(decisions, _with_observations(solved), cells)


def score_table(
    decisions: Decisions, solved: Sequence[Solved], extra: Mapping[str, Vector] = {}
) -> pd.DataFrame:
    """Tabulate the scores of each decision and budget.

    `extra` holds scores of single forecasts, such as the WIS, which are averaged over each decision.
    """

    def cells(block: Solved) -> dict[str, Array]:
        group = block.group
        return {
            "row": group.forecasts[:, :1],
            BUDGET: group.budgets,
            **block.totals,
            **_decision_means(block, extra),
        }

    return _table(decisions, _with_observations(solved), cells, by_unit=False)


def integrated_table(
    decisions: Decisions, solved: Sequence[Solved], weights: Weights, extra: Mapping[str, Vector] = {}
) -> pd.DataFrame:
    """Tabulate each decision's allocation score, averaged over the budgets by `weights`."""

    def cells(block: Solved) -> dict[str, Array]:
        budget_lists, list_number = np.unique(block.group.budgets, axis=0, return_inverse=True)
        weight_lists = np.array(
            [weights_over(budgets, weights, "budget_weights", BUDGET) for budgets in budget_lists]
        )
        score = np.average(
            block.totals["allocation_score"], axis=1, weights=weight_lists[list_number.ravel()], keepdims=True
        )
        return {
            "row": block.group.forecasts[:, :1],
            "integrated_allocation_score": score,
            **_decision_means(block, extra),
        }

    return _table(decisions, _with_observations(solved), cells, by_unit=False)


def _decision_means(block: Solved, scores: Mapping[str, Vector]) -> dict[str, Array]:
    """Average the scores of single forecasts over each decision. A benchmark has none."""
    if block.group.benchmark is not None:
        return {}
    return {
        name: values[block.group.forecasts].mean(axis=1, keepdims=True) for name, values in scores.items()
    }


def tail_problems(decisions: Decisions, solved: Sequence[Solved]) -> list[Problem]:
    """Warn of each decision that is read from beyond the quantiles submitted."""
    return [
        problem
        for group, _, details in solved
        if "side" in details
        for problem in decision_warnings.fitted_tails(
            decisions.slots, group.forecasts, group.budgets, details["side"]
        )
    ]


def _warn(decisions: Decisions, remarks: list[Problem]) -> None:
    if remarks:
        rows = np.concatenate(
            [decisions.slots.first, decisions.slots.first_of_task]
        )  # enough to show every key
        problems.raise_or_warn(remarks, like=frames.take(decisions.slots.keys, rows))


def solve_frame(
    frame: pd.DataFrame, options: TableOptions, terms: AllocationOptions, score: ScoreOptions, detail: Detail
) -> tuple[Decisions, list[Solved]]:
    """Check a caller's forecasts, and solve their decisions.

    Observations are required, unless `detail` is "allocations".
    """
    require_natural(score.scale)
    sharing = Sharing(terms, Limits.of(options.limits))
    scored = detail != "allocations"
    checked = prepare.prepare(frame, options, ["quantile"])
    if "offset" in changed(score):
        checked.problems.append(unused("offset", "an allocation has only the natural scale"))
    if scored:
        prepare.require_observed(checked, options.errors)
    batches, observed, middle = fittable(checked, score.fit)
    prepare.raise_or_warn(checked, options.errors if any(map(len, batches)) else "raise")

    # Forecasts of an unknown output type were kept for the checks to see. They are no candidates.
    is_quantile = spelling.labels(checked.keys[TYPE]).equals("quantile")
    keys = checked.keys
    if not is_quantile.all():
        keys, observed, middle = frames.take(keys, is_quantile), observed[is_quantile], middle[is_quantile]
        batches = [batch.renumbered(np.cumsum(is_quantile) - 1) for batch in batches]
    candidates = Candidates(keys, checked.spec, usable=~np.isnan(middle), observed=observed, middle=middle)
    decisions = find_decisions(candidates, sharing, scored=scored, keep_unobserved=not scored)
    _warn(decisions, decisions.problems)
    return decisions, list(solve_groups(decisions.groups, batches, score.fit, detail))


def allocate_frame(
    frame: pd.DataFrame, options: TableOptions, terms: AllocationOptions, score: ScoreOptions
) -> pd.DataFrame:
    """Tabulate the allocations of a caller's forecasts, and warn of those that rest on fitted tails."""
    decisions, solved = solve_frame(frame, options, terms, score, "allocations")
    _warn(decisions, tail_problems(decisions, solved))
    return detail_table(decisions, solved, observed=OBSERVED in frame)
