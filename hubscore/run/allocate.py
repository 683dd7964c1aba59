"""The steps of an allocation run: find the decisions, solve them, then rank or plan."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from hubscore.allocation import allocation_tables
from hubscore.allocation.decisions import Candidates, Decisions, find_decisions
from hubscore.allocation.sharing import Sharing, require_natural
from hubscore.allocation.solve import Detail, Solved
from hubscore.chart_data.choose import usual_model
from hubscore.errors import HubscoreError, listing
from hubscore.formulas.arrays import Index
from hubscore.keys import frames, spelling
from hubscore.keys.column_names import BUDGET, MODEL, OBSERVED, ROUND_COLUMNS, SCALE, TYPE, fold, resolve
from hubscore.limits import Limits
from hubscore.options.arguments import as_list
from hubscore.options.groups import AllocationOptions, AllocationRunOptions, RunOptions, changed
from hubscore.problems import WARNING, Problem
from hubscore.reading.display_names import read_names
from hubscore.reading.sources import Inputs
from hubscore.run.collect import collect
from hubscore.run.forecast_index import ForecastIndex, nothing_usable
from hubscore.run.record import finish
from hubscore.run.result import Result
from hubscore.run.run_ranking import Ranking
from hubscore.run.score_chunk import FAULTY, MIDDLE
from hubscore.run.solve_chunks import solve_chunks
from hubscore.run.workers import Workers, open_workers
from hubscore.scoring.metrics import select
from hubscore.scoring.scorer import Scorer
from hubscore.tables import filters

PER_CAPITA = "per-capita"


def run_allocations(
    inputs: Inputs, options: RunOptions, terms: AllocationOptions, own: AllocationRunOptions
) -> Result:
    sharing = Sharing(terms, Limits.of(options.table.limits))
    if own.population is not None:
        rules = {**(terms.benchmarks or {}), PER_CAPITA: own.population}
        sharing = replace(sharing, options=replace(terms, benchmarks=rules))
    require_natural(options.score.scale)
    extra = [one for one in select(["wis", *as_list(options.score.metrics)]) if one.output_type == "quantile"]
    scorer, ranking = Scorer(extra, options.score), Ranking(options)
    with open_workers(options.workers) as workers:
        if own.plan:
            hub = _collect_for_a_plan(inputs, options, scorer, _half(workers, 0))
            hub.problems += _unused_by_a_plan(options, own)
        else:
            hub = collect(inputs, options.table, options.filters, scorer, _half(workers, 0), allocating=True)
            if options.table.join.observations is not None:
                hub.require_scores()
        rows = np.flatnonzero(spelling.labels(hub.index[TYPE]).equals("quantile"))
        scored = not own.plan and bool(hub.scored())
        found = find_decisions(_candidates(hub, rows), sharing, scored=scored, keep_unobserved=True)
        detail = _detail(found, options, own) if scored else "plan"
        if detail in (None, "parts"):
            found.groups = [group.take(group.has_observation) for group in found.groups]
        solved = solve_chunks(hub, rows, found, options.score.fit, detail, _half(workers, 1))

    unscored = [one.take(~one.group.has_observation) for one in solved] if scored else solved
    remarks = found.problems + allocation_tables.tail_problems(found, unscored)
    used = {**vars(terms), **vars(own), "metrics": [metric.name for metric in extra]}
    used |= {"across": found.slots.named, "decision_columns": found.slots.tasks}
    used["benchmark_names"] = found.benchmarks
    if scored:
        hub.problems += remarks
        tables = _rank(hub, rows, found, solved, ranking, own)
        if detail == "allocations":
            tables["allocations"] = allocation_tables.detail_table(found, solved, observed=True)
        if own.by_location:
            tables["scores_by_location"] = allocation_tables.parts_table(found, solved)
    else:
        tables = {
            "allocations": allocation_tables.detail_table(found, solved),
            "plan": allocation_tables.plan_table(found, solved),
        }
        used["plan_model"] = model = usual_model(tables["plan"].dropna(subset="median"))
        # First what concerns all models, then the hub's ensemble even if it was set aside, and the one shown.
        first = (usual_model(found.slots.names), model)
        hub.problems += sorted(remarks, key=lambda one: (one.model_id is not None, one.model_id not in first))
        if not own.plan:
            message = "No forecast has an observation, so the allocations are not scored. --plan needs none."
            count = int(hub.unobserved[rows].sum())
            hub.problems.append(Problem(WARNING, "no_observation", message, count=count))
    used["over"] = ranking.over
    return finish("allocate", inputs, options, used, hub, tables, _account(hub, rows, found))


def _half(workers: Workers, which: int) -> Workers:
    """The same workers, reporting the progress of one pass of two."""
    if (progress := workers.progress) is None:
        return workers
    return replace(workers, progress=lambda done, total: progress(which + done / total, 2))


def _collect_for_a_plan(
    inputs: Inputs, options: RunOptions, scorer: Scorer, workers: Workers
) -> ForecastIndex:
    """The latest round, unless `last` or a filter on the round says which."""
    chosen = options.filters
    filtered = {condition.column for condition in filters.parse(chosen.where)}
    told = chosen.last is not None or not filtered.isdisjoint(ROUND_COLUMNS)
    read = partial(
        collect, inputs, options.table, scorer=scorer, workers=workers, allocating=True, any_round=True
    )
    hub = read(chosen if told else replace(chosen, last=1))
    # Only now is it known which column holds the rounds. Without one, `last` has counted target dates.
    if not told and hub.spec.time and (hub.spec.round is None or fold(hub.spec.round) in filtered):
        hub = read(chosen)
    return hub


def _unused_by_a_plan(options: RunOptions, own: AllocationRunOptions) -> list[Problem]:
    given = [
        name for group in (own, options.table.join, options.summary, options.test) for name in changed(group)
    ]
    if not (names := [name for name in given if name not in ("plan", "population", "allocations")]):
        return []
    message = f"A plan is not scored, so it does not use {listing(names, 12)}. Leave out one or the other."
    return [Problem(WARNING, "unused_option", message, count=len(names))]


def _candidates(hub: ForecastIndex, rows: Index) -> Candidates:
    observed, middle = hub.index[OBSERVED].to_numpy()[rows], hub.index[MIDDLE].to_numpy()[rows]
    if not (usable := ~hub.flag(FAULTY)[rows] & ~np.isnan(middle)).any():
        raise nothing_usable(hub.problems)
    names = frames.take(hub.index, rows, [MODEL, *hub.spec.tasks, *hub.spec.carried, TYPE])
    spec = replace(
        hub.spec,
        names={**read_names(hub.hub, hub.spec.config, limits=hub.job.reading.limits), **hub.spec.names},
    )
    return Candidates(names, spec, usable, observed, middle)


def _detail(found: Decisions, options: RunOptions, own: AllocationRunOptions) -> Detail:
    """What a scored run must keep of each unit."""
    slots = found.slots
    for name in resolve(options.summary.by, [*slots.names.columns, BUDGET, SCALE]):
        if name in slots.across or (name in slots.labels and not slots.settles(slots.decision, name)):
            raise HubscoreError(
                f"A score covers every {name}, so it cannot be summarised by one. Use --by-location."
            )
    single = all(group.budgets.shape[1] == 1 for group in found.groups)
    if single if own.allocations is None else own.allocations:
        return "allocations"
    return "parts" if own.by_location else None


def _rank(
    hub: ForecastIndex,
    rows: Index,
    found: Decisions,
    solved: list[Solved],
    ranking: Ranking,
    own: AllocationRunOptions,
) -> dict[str, pd.DataFrame]:
    """With several budgets, the leaderboard is of the mean over them."""
    beside = {name: values[rows] for name, values in hub.scored()["natural"].metrics.items()}
    scores = allocation_tables.score_table(found, solved, beside)
    by_budget = ranking.score_table(scores, hub, found.benchmarks)
    if scores[BUDGET].nunique() == 1 and not own.integrate:
        tables = {"scores": scores, **ranking.summaries(by_budget)}
        return tables | ranking.verdict(by_budget, tables["summary"], ["allocation_score"], hub)
    means = allocation_tables.integrated_table(found, solved, own.budget_weights, beside)
    overall = ranking.score_table(means, hub, found.benchmarks)
    if own.integrate:
        tables = {"scores": means, **ranking.summaries(overall)}
        tables["summary_by_budget"] = ranking.summary(by_budget)
    else:
        tables = {"scores": scores, **ranking.summaries(by_budget)}
    summary = tables["summary"] if own.integrate else ranking.summary(overall)
    return tables | ranking.verdict(overall, summary, ["integrated_allocation_score"], hub)


def _account(hub: ForecastIndex, rows: Index, found: Decisions) -> dict[str, int]:
    scored, unobserved = np.zeros((2, len(hub.index)), dtype=bool)
    for group in found.groups:
        scored[rows[group.forecasts[group.has_observation]]] |= group.benchmark is None
    unobserved[rows] = found.unobserved
    return hub.account(scored, unobserved & ~hub.flag(FAULTY))
