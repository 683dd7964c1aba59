"""The steps of `evaluate`: index the forecasts, make the score table, rank the models, and write."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from hubscore import memory
from hubscore.diagnostics import calibration
from hubscore.errors import HubscoreError
from hubscore.observations import suspect
from hubscore.options.arguments import as_list
from hubscore.options.run_options import RunOptions, WorkerOptions
from hubscore.ranking.rank_scores import rank_scores
from hubscore.reading.sources import Inputs
from hubscore.report.extras import ReportExtras
from hubscore.run import target_scales, threshold_scoring
from hubscore.run.additions import importance_tables
from hubscore.run.build_index import build_index
from hubscore.run.draft import Draft
from hubscore.run.forecast_index import ForecastIndex, nothing_usable
from hubscore.run.index_request import IndexRequest, Purpose
from hubscore.run.log_scale import ON_LOG_SCALE, ScorerWithLogScale
from hubscore.run.preset_note import PresetNote
from hubscore.run.record import finish
from hubscore.run.result import Result
from hubscore.run.score_chunk import OBSERVED_NUMBER
from hubscore.run.unused_options import with_unused_options
from hubscore.run.workers import open_workers
from hubscore.scoring import unused_requests
from hubscore.scoring.scorer import Scorer
from hubscore.scoring.thresholds import THRESHOLD_BRIER
from hubscore.tables import filters
from hubscore.tables.horizon_filter import horizon_column


def run_evaluation(inputs: Inputs, options: RunOptions) -> Result:
    """Score and rank the inputs, and write what the options ask for."""
    index = _index_of(inputs, options, explains=options.output.report)
    draft, scorer = Draft.of(index, options), index.scorer
    draft.problems += threshold_scoring.remarks(index, options)
    on_log_scale = _add_scores(draft, index)
    memory.return_freed(len(index.table))
    _add_calibration(draft, index)
    if options.additions.importance:
        _add_importance(draft, index)
    if options.score.scale_by_target:
        _keep_own_scales(draft, index)
    _record_first_horizon(draft)
    extras, note = draft.report_extras(index), PresetNote.of(draft, index)
    fingerprint = _fingerprint(index)
    if options.output.report:
        draft.tables |= _explanations(index, extras.phases)

    del index  # it is the largest thing held, and ranking needs the room
    memory.return_freed(len(draft.tables["scores"]))
    _add_ranking(draft, scorer, extras)
    memory.return_freed(len(draft.tables["scores"]))
    preset_note = note.text(on_log_scale)

    del on_log_scale
    memory.return_freed(len(draft.tables["scores"]))
    draft.problems[:] = with_unused_options(draft.problems, options)
    result = finish("evaluate", inputs, draft, extras.build(draft.tables["leaderboard"], preset_note))
    if not options.output.report:
        here, phases = replace(options, workers=WorkerOptions()), result.tables.get("phases")
        result._explanations_for_report = partial(_explanations_anew, inputs, here, fingerprint, phases)
    return result


def _explanations(index: ForecastIndex, phases: pd.DataFrame | None) -> dict[str, pd.DataFrame]:
    """Explain the models. That code is loaded only on use."""
    from hubscore.run.explain_run import explanation_tables

    return explanation_tables(index, phases)


def _explanations_anew(
    inputs: Inputs, options: RunOptions, fingerprint: list[float], phases: pd.DataFrame | None
) -> dict[str, pd.DataFrame]:
    """Read a run's inputs again and explain its models, unless the inputs are gone or have changed."""
    try:
        index = _index_of(inputs, options, explains=True)
    except (HubscoreError, OSError):
        return {}
    is_same = np.allclose(_fingerprint(index), fingerprint, rtol=1e-10, atol=0, equal_nan=True)
    return _explanations(index, phases) if is_same else {}


def _fingerprint(index: ForecastIndex) -> list[float]:
    """Sum up an index in a few numbers, which change if its observations, medians or intervals do."""
    columns = [OBSERVED_NUMBER, "_median", "_lower_outer", "_upper_outer"]
    with np.errstate(all="ignore"):
        sums = [np.nansum(index.table[name].to_numpy(), dtype=float) for name in columns]
    return [len(index.table), *sums]


def _scorer_of(inputs: Inputs, options: RunOptions) -> Scorer:
    if options.threshold.given:
        return threshold_scoring.scorer_for(inputs, options)
    may_advise_log_scale = options.preset.name is None and "scale" not in options.preset.given
    return (ScorerWithLogScale if may_advise_log_scale else Scorer).of(options.score)


def _index_of(inputs: Inputs, options: RunOptions, *, explains: bool) -> ForecastIndex:
    """Index the forecasts. If a target then turns out to need another scale, score them again."""
    preset = options.preset
    request = IndexRequest(
        purpose=Purpose.EVALUATE,
        scorer=_scorer_of(inputs, options),
        filters=options.filters,
        additions=options.additions,
        explains=explains,
        preset_drops_totals=preset.name is not None and "totals" not in preset.given,
    )
    with open_workers(options.workers) as workers:
        index = build_index(inputs, request, workers)
        if options.score.scale_by_target:
            needed = target_scales.with_scales_needed(options.score, index)
            if needed is not options.score:
                del index
                index = build_index(inputs, replace(request, scorer=Scorer.of(needed)), workers)
    return index


def _keep_own_scales(draft: Draft, index: ForecastIndex) -> None:
    """Leave each target only its own scale, and warn of the negative values that counted as 0."""
    draft.problems += target_scales.negative_forecasts(index)
    if len(index.scorer.scales) > 1:
        for name in draft.tables.keys() & {"scores", "importance"}:
            draft.tables[name] = target_scales.on_own_scales(draft.tables[name], index.survey)


def _record_first_horizon(draft: Draft) -> None:
    """Record a preset's first horizon as the filter that it amounts to."""
    chosen, column = draft.options.filters, horizon_column(draft.spec)
    if chosen.first_horizon is not None and column is not None:
        draft.settled["where"] = [*map(str, filters.parse(chosen.where)), f"{column}>={chosen.first_horizon}"]


def _add_scores(draft: Draft, index: ForecastIndex) -> "pd.Series[float] | None":
    """Add the score table. Return the ranking score on the log scale, if it was taken on the side."""
    table, was_scored, problems = index.pop_score_table()
    draft.problems += problems
    if table is None:
        raise nothing_usable(draft.problems)
    on_log_scale = table.pop(ON_LOG_SCALE) if ON_LOG_SCALE in table else None
    draft.problems += index.scorer.unmet_requests(table)
    draft.problems += unused_requests.all_missing(as_list(draft.options.score.metrics), table)
    if any(problem.code == suspect.CODE for problem in draft.problems):
        suspect.record_held(table, index.table, index.spec, index.held)
    draft.tables["scores"] = table
    draft.row_counts = index.account_for_rows(was_scored, index.unobserved)
    return on_log_scale


def _add_calibration(draft: Draft, index: ForecastIndex) -> None:
    groups, usable = calibration.group_columns(index.spec), index.observed & ~index.faulty
    ranks = calibration.counted_ranks(index.table, index.spec, usable, groups)
    if len(ranks):
        draft.tables["calibration"] = calibration.calibration(ranks, groups)
        draft.tables["pit_histogram"] = calibration.rank_histogram(ranks, groups)


def _add_importance(draft: Draft, index: ForecastIndex) -> None:
    tables, problems = importance_tables(index, index.scorer.options)
    draft.tables |= tables
    draft.problems += problems


def _add_ranking(draft: Draft, scorer: Scorer, extras: ReportExtras) -> None:
    """Add the summaries, the tests and the leaderboard, and record the metrics and scales behind them."""
    options, table = draft.options, draft.tables["scores"]
    scores = extras.with_phase(draft.score_table(table))
    asked = [THRESHOLD_BRIER] if options.threshold.given else []
    ranked = rank_scores(scores, options.summary, options.test, [*asked, *as_list(options.score.metrics)])
    draft.settled["metrics"] = [name for name in table if name in ranked.scores.metrics]
    draft.settled["scale"] = [scale.name for scale in scorer.scales]
    draft.add_summaries(ranked.summary, ranked.summaries_by)
    draft.add_leaderboard(ranked)
