"""The steps of `allocate`: index the forecasts, find the decisions, solve them, then rank or plan."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from hubscore.allocation import allocation_tables
from hubscore.allocation.decisions import Candidates, Decisions, find_decisions
from hubscore.allocation.per_capita import PER_CAPITA, with_populations
from hubscore.allocation.sharing import Sharing, require_natural
from hubscore.allocation.solve import Detail, Solved
from hubscore.chart_data.choose import usual_model
from hubscore.errors import HubscoreError, listing
from hubscore.formulas.arrays import Index, Vector
from hubscore.keys import frames, spelling
from hubscore.keys.column_names import BUDGET, MODEL, OBSERVED, ROUND_COLUMNS, SCALE, TYPE, fold, resolve
from hubscore.limits import Limits
from hubscore.option_field import changed
from hubscore.options.allocation_options import AllocationOptions, AllocationRunOptions
from hubscore.options.arguments import as_list
from hubscore.options.run_options import RunOptions
from hubscore.problems import WARNING, Problem, unused
from hubscore.ranking.compare import compare_with
from hubscore.ranking.missing import apply_missing_policy, keep_models
from hubscore.ranking.rank_scores import RankedScores, rank_scores, summaries_by
from hubscore.ranking.summary import summary_of
from hubscore.reading.display_names import name_of, place_tables, read_names
from hubscore.reading.sources import Inputs
from hubscore.reading.standard_names import is_place_column, standard_names
from hubscore.run.build_index import build_index
from hubscore.run.draft import Draft
from hubscore.run.forecast_index import ForecastIndex, nothing_usable
from hubscore.run.index_request import IndexRequest, Purpose
from hubscore.run.record import finish
from hubscore.run.result import Result
from hubscore.run.score_chunk import MIDDLE
from hubscore.run.solve_chunks import solve_chunks
from hubscore.run.unused_options import with_unused_options
from hubscore.run.workers import Workers, open_workers
from hubscore.scoring.metrics import select_metrics
from hubscore.scoring.scorer import NATURAL, Scorer
from hubscore.tables import filters


def run_allocations(
    inputs: Inputs, options: RunOptions, terms: AllocationOptions, own: AllocationRunOptions
) -> Result:
    """Share a budget as each model's forecasts advise, then rank the models or, unobserved, make a plan.

    `terms` say what is shared and how, and `own` has the options that only this command takes.
    """
    sharing = _sharing(terms, own, options)
    require_natural(options.score.scale)
    metrics = select_metrics(["wis", *as_list(options.score.metrics)])
    scorer = Scorer([metric for metric in metrics if metric.output_type == "quantile"], options.score)
    request = IndexRequest(Purpose.ALLOCATE, scorer, options.filters, shared_over=as_list(terms.across))

    with open_workers(options.workers) as workers:
        build = _index_for_plan if own.plan else _index_for_scores
        index = build(inputs, options, request, _for_pass(workers, 0))
        draft = Draft.of(index, options)
        if own.plan:
            draft.problems += _unused_by_a_plan(options, own)
        elif own.budget_weights is not None and not own.integrate:
            draft.problems.append(unused("budget_weights", "only --integrate (integrate=) weighs budgets"))
        is_scored = not own.plan and bool(index.scores)
        rows = np.flatnonzero(spelling.labels(index.table[TYPE]).equals("quantile"))
        candidates = _candidates(index, rows, draft.problems)
        decisions = find_decisions(candidates, sharing, scored=is_scored, keep_unobserved=True)
        detail = _detail_to_keep(decisions, options, own) if is_scored else "plan"
        if detail in (None, "parts"):  # no table will show the decisions that cannot be scored
            decisions.groups = [group.take(group.has_observation) for group in decisions.groups]
        if not is_scored:
            of_hub = list(place_tables(index.sources.hub, index.sources.reader.limits))
            decisions.groups = with_populations(decisions, sharing, of_hub)
        solved = solve_chunks(index, rows, decisions, options.score.fit, detail, _for_pass(workers, 1))

    draft.settled = {
        **vars(terms),
        **vars(own),
        "metrics": [metric.name for metric in scorer.metrics],
        "across": decisions.slots.unit_columns,
        "decision_columns": decisions.slots.task_columns,
        "benchmark_names": decisions.benchmarks,
    }
    if is_scored:
        unobserved = [part.take(~part.group.has_observation) for part in solved]
        draft.problems += decisions.problems + allocation_tables.tail_problems(decisions, unobserved)
        usual_scores = {name: values[rows] for name, values in index.scores[NATURAL.name].metrics.items()}
        _add_ranking(draft, decisions, solved, usual_scores, own)
        if detail == "allocations":
            draft.tables["allocations"] = allocation_tables.detail_table(decisions, solved, observed=True)
        if own.by_location:
            draft.tables["scores_by_location"] = allocation_tables.parts_table(decisions, solved)
    else:
        _add_plan(draft, decisions, solved)
        if not own.plan:
            message = "No forecast has an observation, so the allocations are not scored. --plan needs none."
            count = int(index.unobserved[rows].sum())
            draft.problems.append(Problem(WARNING, "no_observation", message, count=count))
    draft.row_counts = _account_for_rows(index, rows, decisions)
    draft.problems[:] = with_unused_options(draft.problems, options)
    return finish("allocate", inputs, draft, draft.report_extras(index).build())


def _sharing(terms: AllocationOptions, own: AllocationRunOptions, options: RunOptions) -> Sharing:
    """Return the terms of sharing, with a benchmark that shares by population if one is given."""
    sharing = Sharing(terms, Limits.of(options.table.limits))
    if own.population is None:
        return sharing
    benchmarks = {**(terms.benchmarks or {}), PER_CAPITA: own.population}
    return replace(sharing, options=replace(terms, benchmarks=benchmarks))


def _for_pass(workers: Workers, passes_done: int) -> Workers:
    """Return the same workers, reporting their progress as that of one pass of two."""
    progress = workers.progress
    if progress is None:
        return workers
    return replace(workers, progress=lambda done, total: progress(passes_done + done / total, 2))


def _index_for_scores(
    inputs: Inputs, options: RunOptions, request: IndexRequest, workers: Workers
) -> ForecastIndex:
    """Index the forecasts. It is an error to score none of them only if observations were given."""
    index = build_index(inputs, request, workers)
    if options.table.join.observations is not None:
        index.require_scores()
    return index


def _index_for_plan(
    inputs: Inputs, options: RunOptions, request: IndexRequest, workers: Workers
) -> ForecastIndex:
    """Index the latest round, unless `last` or a filter on the round says which to take."""
    request = replace(request, purpose=Purpose.PLAN)
    filtered_columns = {condition.column for condition in filters.parse(options.filters.where)}
    if options.filters.last is not None or not filtered_columns.isdisjoint(ROUND_COLUMNS):
        return build_index(inputs, request, workers)
    latest = build_index(inputs, replace(request, filters=replace(options.filters, last=1)), workers)
    # Only now is it known which column holds the rounds. Without one, `last` has counted target dates.
    if latest.spec.time and (latest.spec.round is None or fold(latest.spec.round) in filtered_columns):
        return build_index(inputs, request, workers)
    return latest


def _unused_by_a_plan(options: RunOptions, own: AllocationRunOptions) -> list[Problem]:
    """Warn of the options that were given but bear only on scores."""
    groups = (own, options.table.join, options.summary, options.test)
    used_by_a_plan = ("plan", "population", "allocations")
    names = [name for group in groups for name in changed(group)]
    names += [name for name in changed(options.score) if name == "metrics"]
    names = [name for name in names if name not in (*used_by_a_plan, *(options.table.inherited or ()))]
    if not names:
        return []
    message = f"A plan is not scored, so it does not use {listing(names, 12)}. Leave out one or the other."
    return [Problem(WARNING, "unused_option", message, count=len(names))]


def _candidates(index: ForecastIndex, rows: Index, problems: list[Problem]) -> Candidates:
    """Describe the quantile forecasts at some rows of the index. Raise the `problems` if none is usable."""
    spec = index.spec
    observed, middle = index.table[OBSERVED].to_numpy()[rows], index.table[MIDDLE].to_numpy()[rows]
    usable = ~index.faulty[rows] & ~np.isnan(middle)
    if not usable.any():
        raise nothing_usable(problems)
    keys = frames.take(index.table, rows, [MODEL, *spec.tasks, *spec.carried, TYPE])
    named = replace(spec, names=_names(index, keys))
    return Candidates(keys, named, usable, observed, middle, index.survey.totals)


def _names(index: ForecastIndex, keys: pd.DataFrame) -> dict[str, Mapping[str, str]]:
    """Return the hub's names for its codes, and those of the states and countries that it leaves bare."""
    spec, sources = index.spec, index.sources
    names = {**read_names(sources.hub, spec.config, [keys], sources.reader.limits), **spec.names}
    for column in filter(is_place_column, spec.tasks):
        codes = [code for code in spelling.labels(keys[column]).used() if code]
        of_hub = {code: name for code in codes if (name := name_of(names, column, code)) != code}
        names[column] = standard_names(column, codes, of_hub) | of_hub
    return names


def _detail_to_keep(decisions: Decisions, options: RunOptions, own: AllocationRunOptions) -> Detail:
    """Decide what a scored run must keep of each unit. Refuse a summary by a column that a score spans."""
    slots = decisions.slots
    for name in resolve(options.summary.by, [*slots.keys.columns, BUDGET, SCALE]):
        if name in slots.across or (
            name in slots.labels and not slots.is_constant_within(slots.decision, name)
        ):
            raise HubscoreError(
                f"A score covers every {name}, so it cannot be summarised by one. Use --by-location."
            )
    has_one_budget = all(group.budgets.shape[1] == 1 for group in decisions.groups)
    wants_allocations = has_one_budget if own.allocations is None else own.allocations
    if wants_allocations:
        return "allocations"
    return "parts" if own.by_location else None


def _add_ranking(
    draft: Draft,
    decisions: Decisions,
    solved: list[Solved],
    usual_scores: dict[str, Vector],
    own: AllocationRunOptions,
) -> None:
    """Add the scores, the summaries and the leaderboard. With several budgets, the mean over them ranks.

    `usual_scores`, such as the WIS, have a value for each forecast, and are shown beside the allocation's.
    """
    options, test = draft.options.summary, draft.options.test
    table = allocation_tables.score_table(decisions, solved, usual_scores)
    by_budget = draft.score_table(table, decisions.benchmarks)
    if table[BUDGET].nunique() == 1 and not own.integrate:
        ranked = rank_scores(by_budget, options, test, ["allocation_score"])
        draft.tables["scores"] = table
        draft.add_summaries(ranked.summary, ranked.summaries_by)
        _add_leaderboard(draft, ranked, decisions.benchmarks, "allocation_score")
        return

    by_budget = keep_models(by_budget, options.min_share)
    means = allocation_tables.integrated_table(decisions, solved, own.budget_weights, usual_scores)
    integrated, asked = draft.score_table(means, decisions.benchmarks), ["integrated_allocation_score"]
    if own.integrate:
        ranked = rank_scores(integrated, options, test, asked)
        draft.tables["scores"] = means
        draft.add_summaries(ranked.summary, ranked.summaries_by | {BUDGET: summary_of(by_budget, options)})
    else:
        draft.tables["scores"] = table
        draft.add_summaries(summary_of(by_budget, options), summaries_by(by_budget, options))
        ranked = rank_scores(integrated, replace(options, by=()), test, asked)
    _add_leaderboard(draft, ranked, decisions.benchmarks, asked[0])


def _add_leaderboard(draft: Draft, ranked: RankedScores, benchmarks: list[str], metric: str) -> None:
    """Add the leaderboard, and each model's test against each benchmark."""
    draft.add_leaderboard(ranked)
    if benchmarks and ranked.round_column:
        scores = apply_missing_policy(replace(ranked.scores, problems=[]), draft.options.summary.missing)
        tests = [
            compare_with(name, scores, metric, ranked.round_column, draft.options.test) for name in benchmarks
        ]
        draft.tables["benchmark_comparisons"] = pd.concat(tests, ignore_index=True)


def _add_plan(draft: Draft, decisions: Decisions, solved: list[Solved]) -> None:
    """Add the tables of allocations that are not scored, and choose the model whose plan is shown."""
    remarks = decisions.problems + allocation_tables.tail_problems(decisions, solved)
    draft.tables["allocations"] = allocation_tables.detail_table(decisions, solved)
    plan = allocation_tables.plan_table(decisions, solved)
    draft.tables["plan"] = plan
    shown_model = usual_model(plan.dropna(subset="median"))
    draft.settled |= {"plan_model": shown_model, "over": draft.options.test.over}
    # First what concerns all models, then the hub's ensemble even if it was set aside, and the one shown.
    foremost = (usual_model(decisions.slots.keys), shown_model)
    draft.problems += sorted(
        remarks, key=lambda problem: (problem.model_id is not None, problem.model_id not in foremost)
    )


def _account_for_rows(index: ForecastIndex, rows: Index, decisions: Decisions) -> dict[str, int]:
    """Count the rows that were read. A forecast is scored if it is part of a decision that is."""
    scored, unobserved = np.zeros((2, len(index.table)), dtype=bool)
    for group in decisions.groups:
        if group.benchmark is None:
            scored[rows[group.forecasts[group.has_observation]]] = True
    unobserved[rows] = decisions.unobserved
    return index.account_for_rows(scored, unobserved & ~index.faulty)
