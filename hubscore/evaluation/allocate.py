"""Allocate by a hub's forecasts, and rank the models by the result.

The first pass finds the problems from the forecasts' keys. The second reads the files again, grouped so that
no problem is cut apart, and solves them.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Unpack

import numpy as np
import pandas as pd

from hubscore.errors import HubscoreError
from hubscore.evaluation.collect import Collected, collect, nothing_usable
from hubscore.evaluation.ranking import Ranking, RunOptions, finish
from hubscore.evaluation.result import Result
from hubscore.evaluation.score_chunk import FAULTY, MIDDLE, Findings, Job, forecast_sets
from hubscore.evaluation.workers import Chunk, Progress, Workers, open_workers
from hubscore.hub import load
from hubscore.hub.layout import as_list
from hubscore.io.documents import PathLike
from hubscore.limits import Limits
from hubscore.rules.arrays import Index
from hubscore.scoring.allocation import tables as tables_of
from hubscore.scoring.allocation.inputs import Sharing, require_natural
from hubscore.scoring.allocation.plan import Group, Plan, plan
from hubscore.scoring.allocation.tables import Solved
from hubscore.scoring.metrics import select
from hubscore.scoring.scorer import Scorer, fittable, settings_of
from hubscore.tables import keys
from hubscore.tables.columns import BUDGET, FILE, MODEL, OBSERVED, SCALE, TYPE, resolve
from hubscore.tables.problems import WARNING, Problem


class _Order(NamedTuple):
    """What one chunk is to solve. Its groups number the forecasts by their place in `names`."""

    names: pd.DataFrame
    groups: list[Group]
    detail: str | None


def evaluate_allocations(
    *paths: PathLike | Sequence[PathLike],
    budget: Any,
    across: str | Sequence[str] = "location",
    cost: Any = 0,
    loss: Any = 1,
    unit_weight: Any = 1,
    population: Any = None,
    benchmarks: Mapping[str, Any] | None = None,
    integrate: bool = False,
    budget_weights: Any = None,
    allocations: bool | None = None,
    by_location: bool = False,
    scale: str | Sequence[str] = "natural",
    **options: Unpack[RunOptions],
) -> Result:
    """Rank a hub's quantile forecasts by the allocations that they lead to, as `hubscore allocate` does.

    It takes the options of `evaluate` for reading and ranking, and those of `df.hubscore.allocation_score`,
    where a file may stand for a table. `population` adds the benchmark "per-capita". The `allocations` are
    kept for a single budget, or on request, and are all that it gives when nothing has been observed yet.
    Each problem also gets the mean WIS of its forecasts, and that of any other `metrics`.

    >>> result = hubscore.evaluate_allocations("sample_data", budget=500)
    >>> result.allocations["allocation"].head(4).sum().round().item()
    500.0
    """
    ranking = Ranking(options)
    rules = {**(benchmarks or {}), **({} if population is None else {"per-capita": population})}
    sharing = Sharing(budget, across, cost, loss, unit_weight, rules, Limits.of(options.get("limits")))
    require_natural(scale)
    extra = [metric for metric in select(["wis", *ranking.metrics]) if metric.output_type == "quantile"]
    scorer = Scorer(extra, settings=settings_of(options))
    first_half, second_half = (_half(options.get("progress"), which) for which in (0, 1))
    with open_workers(options) as workers:
        hub = collect(paths, {**options, "progress": first_half}, scorer, workers, allocating=True)
        if options.get("observations") is not None:
            hub.require_scores()
        planned, scored = _plan(hub, sharing), bool(hub.scored())
        if inside := [
            name
            for name in resolve(options.get("by"), [MODEL, *hub.task_ids, TYPE, BUDGET, SCALE])
            if name in planned.across
        ]:
            raise HubscoreError(
                f"A score covers every {inside[0]}, so it cannot be summarised by one. Use --by-location."
            )
        several = any(group.budgets.shape[1] > 1 for group in planned.groups)
        explain = not scored or (not several if allocations is None else allocations)
        if not explain:
            planned.groups = [group.take(group.has_observation) for group in planned.groups]
        solved = _solve(
            hub, planned, "allocations" if explain else "parts" if by_location else None, workers, second_half
        )

    tables = _rank(hub, planned, solved, ranking, integrate, budget_weights) if scored else {}
    if explain:
        tables["allocations"] = tables_of.detail_table(planned, solved, observed=scored)
    if scored and by_location:
        tables["scores_by_location"] = tables_of.parts_table(planned, solved)
    used = {"budget": budget, "across": across, "cost": cost, "loss": loss, "unit_weight": unit_weight}
    used |= {"population": population, "benchmarks": benchmarks, "metrics": [metric.name for metric in extra]}
    used |= {"integrate": integrate, "budget_weights": budget_weights}
    return finish("allocate", as_list(paths), used | ranking.used, hub, tables, _account(hub, planned))


def _rank(
    hub: Collected,
    planned: Plan,
    solved: list[Solved],
    ranking: Ranking,
    integrate: bool,
    weights: Any,
) -> dict[str, pd.DataFrame]:
    """With several budgets, the leaderboard is of the mean over them."""
    rows = _quantile_rows(hub)
    beside = {name: values[rows] for name, values in hub.scored()["natural"].metrics.items()}
    benchmarks = [group.benchmark for group in planned.groups if group.benchmark]
    scores = tables_of.score_table(planned, solved, beside)
    by_budget = ranking.lay_out(scores, hub, benchmarks)
    if scores[BUDGET].nunique() == 1 and not integrate:
        tables = {"scores": scores, **ranking.summaries(by_budget)}
        return tables | ranking.verdict(by_budget, tables["summary"], ["allocation_score"], hub)
    means = tables_of.integrated_table(planned, solved, weights, beside)
    overall = ranking.lay_out(means, hub, benchmarks)
    if integrate:
        tables = {
            "scores": means,
            **ranking.summaries(overall),
            "summary_by_budget": ranking.summary(by_budget),
        }
    else:
        tables = {"scores": scores, **ranking.summaries(by_budget)}
    summary = tables["summary"] if integrate else ranking.summary(overall)
    return tables | ranking.verdict(overall, summary, ["integrated_allocation_score"], hub)


def _half(progress: Progress | None, which: int) -> Progress | None:
    return None if progress is None else lambda done, total: progress(which + done / total, 2)


def _quantile_rows(hub: Collected) -> Index:
    return np.flatnonzero(keys.labels(hub.index[TYPE]).where("quantile".__eq__))


def _plan(hub: Collected, sharing: Sharing) -> Plan:
    index, scored = keys.take(hub.index, _quantile_rows(hub)), bool(hub.scored())
    observed, middle = index[OBSERVED].to_numpy(), index[MIDDLE].to_numpy()
    usable = (index[FAULTY].to_numpy() == 0) & ~np.isnan(middle)
    if not usable.any():
        raise nothing_usable(hub.problems)
    names = index[[MODEL, *hub.task_ids, TYPE]]
    planned = plan(
        names, hub.task_ids, usable, observed, middle, sharing, scored=scored, keep_unobserved=True
    )
    tables_of.require_problems(planned, scored=scored)
    hub.problems += planned.problems
    if not scored:
        message = "No forecast has an observation, so the allocations are not scored."
        hub.problems.append(Problem(WARNING, "no_observation", message, count=int(usable.sum())))
    return planned


def _account(hub: Collected, planned: Plan) -> dict[str, int]:
    rows, (scored, unobserved) = _quantile_rows(hub), np.zeros((2, len(hub.index)), dtype=bool)
    for group in planned.groups:
        scored[rows[group.forecasts[group.has_observation]]] |= group.benchmark is None
    unobserved[rows] = planned.unobserved
    return hub.account(scored, unobserved & ~hub.flag(FAULTY))


def _solve(
    hub: Collected, planned: Plan, detail: str | None, workers: Workers, progress: Progress | None
) -> list[Solved]:
    assert hub.job.scorer is not None
    groups = [group for group in planned.groups if group.benchmark is None and len(group)]
    number = {source.name: i for i, source in enumerate(hub.found.sources)}
    codes, names = keys.labels(hub.index[FILE])
    file = np.array([number.get(name, -1) for name in names])[codes[_quantile_rows(hub)]]
    chunk_of = _whole_chunks(hub, [file[group.forecasts] for group in groups])
    chunks, numberings = [], []
    for chunk in np.unique(chunk_of[chunk_of >= 0]):
        own = [
            part
            for group in groups
            if len(part := group.take(chunk_of[file[group.forecasts[:, 0]]] == chunk))
        ]
        rows = np.unique(np.concatenate([group.forecasts.ravel() for group in own]))
        own = [replace(group, forecasts=np.searchsorted(rows, group.forecasts)) for group in own]
        sources = [hub.found.sources[i] for i in np.flatnonzero(chunk_of == chunk)]
        chunks.append(Chunk(sources, _Order(keys.take(planned.names, rows), own, detail)))
        numberings.append(rows)
    outcomes = workers.run(_solve_chunk, replace(hub.job, truth=None), chunks, progress)
    solved = [
        one._replace(group=replace(one.group, forecasts=rows[one.group.forecasts]))
        for rows, outcome in zip(numberings, outcomes, strict=True)
        for one in outcome
    ]
    benchmarks = [group for group in planned.groups if group.benchmark is not None]
    return solved + list(tables_of.solve_groups(benchmarks, [], hub.job.scorer.settings, detail))


def _whole_chunks(hub: Collected, problems: Sequence[Index]) -> Index:
    """Each file's chunk, or -1 if it is not needed. `problems` has the files of each problem's forecasts."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    sources = hub.found.sources
    ends = np.concatenate([files.ravel() for files in problems])
    starts = np.concatenate([np.repeat(files[:, 0], files.shape[1]) for files in problems])
    links = coo_array(
        (np.ones(len(ends), bool), (starts.astype(np.int32), ends.astype(np.int32))), (len(sources),) * 2
    )
    needed, chunk_of = np.unique(ends), np.full(len(sources), -1)
    family = pd.factorize(connected_components(links, directed=False)[1][needed])[0]
    chunk_of[needed] = np.array(
        load.chunk_numbers(np.bincount(family, [load.weight(sources[i]) for i in needed]))
    )[family]
    return chunk_of


def _solve_chunk(job: Job, chunk: Chunk) -> list[Solved]:
    assert job.scorer is not None
    (names, groups, detail), batches = chunk.extra, []
    for sources in load.chunks(chunk.sources):
        for found in forecast_sets(job, sources, Findings()):
            place = keys.lookup(found.keys, names, list(names))
            batches += [batch.renumbered(place) for batch in fittable(found, job.scorer.settings)[0]]
    if sum(map(len, batches)) != len(names):
        raise HubscoreError(
            f"{chunk.sources[0].name}, or a file near it, changed during the run. Run it again."
        )
    return list(tables_of.solve_groups(groups, batches, job.scorer.settings, detail))
