"""What a run can add to the models that it is given: the flat baseline, and each model's importance."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from hubscore.ensembles.flat_baseline import FlatBaseline
from hubscore.ensembles.importance import Importance
from hubscore.ensembles.members import gather_members
from hubscore.errors import HubscoreError
from hubscore.formulas.arrays import Mask
from hubscore.keys import categories, frames, grouping, spelling
from hubscore.keys.column_names import FILE, LINE, MODEL, OBSERVED, TYPE, Renames
from hubscore.observations.match_columns import ObservationSet
from hubscore.options.score_options import ScoreOptions
from hubscore.options.table_options import JoinOptions
from hubscore.problems import ERROR, INFO, WARNING, Problem
from hubscore.ranking.baselines import FLAT_BASELINE
from hubscore.ranking.score_table import ScoreTable
from hubscore.ranking.summary import summarize
from hubscore.reading.choose_files import merge_seen
from hubscore.reading.find_files import InputFile
from hubscore.reading.restate_filters import unfiltered_tables
from hubscore.reading.sources import Inputs
from hubscore.reading.target_data import load_observations
from hubscore.run.forecast_index import ForecastIndex, scores_without
from hubscore.run.join_chunks import concat_parts, with_columns
from hubscore.run.score_chunk import FAULTY, IDS, QUANTILES, ChunkJob, IndexPart, ScoredChunk, score_chunk
from hubscore.run.workers import Chunk
from hubscore.tables import standardize
from hubscore.tables.batches import Batch, ForecastSet, positions_by_group


def _observed_quantiles(index: ForecastIndex) -> Mask:
    """Mark the sound quantile forecasts that have an observation."""
    return standardize.output_types_of(index.table).equals("quantile") & ~index.faulty & index.observed


def with_flat_baseline(index: ForecastIndex, inputs: Inputs, *, is_filtered: bool) -> ForecastIndex:
    """Return the index with the flat baseline's scored forecasts of its observed quantile tasks.

    The index that is given loses its scores to the new one.
    """
    forecasts, notes = _baseline_forecasts(index, inputs, is_filtered)
    problems = [*index.problems, *notes]
    if not len(forecasts):
        return replace(index, problems=problems)
    baseline = _score_baseline(forecasts, index.job)
    problems += [problem for problem in baseline.problems if problem.severity == ERROR]
    if index.spec.round == "cutoff":
        message = (
            "The flat baseline uses only observations dated before the round, so not that of the cutoff, "
            "which the models have seen. To let it see that one too, add a day to cutoff."
        )
        problems.append(Problem(INFO, "baseline_before_cutoff", message))

    table, scores = concat_parts([IndexPart(index.table, dict(index.scores)), *baseline.pop_parts()])
    keys = categories.with_natural_categories(table[[MODEL, *index.spec.tasks, TYPE]])
    return replace(
        index,
        table=with_columns(table[index.table.columns], frames.columns_of(keys)),
        scores=scores_without(scores, table[FAULTY].to_numpy(bool)),
        problems=problems,
        seen=merge_seen([index.seen, {MODEL: {FLAT_BASELINE}}]),
        row_counts=index.row_counts + baseline.row_counts,
    )


def _baseline_forecasts(
    index: ForecastIndex, inputs: Inputs, is_filtered: bool
) -> tuple[pd.DataFrame, list[Problem]]:
    """Forecast each observed quantile task of the index, at the levels that the models gave."""
    index.require_scores()
    if FLAT_BASELINE in spelling.labels(index.table[MODEL]).used():
        raise HubscoreError(f"The forecasts already hold {FLAT_BASELINE}. Leave out --with-baseline.")
    if index.job.other_hubs:
        raise HubscoreError("--with-baseline needs one set of observations. Evaluate each hub apart.")
    rows, spec = _observed_quantiles(index), index.spec
    if not rows.any():
        raise HubscoreError(
            "The flat baseline forecasts quantiles, and none are scored. Leave out --with-baseline."
        )
    like = frames.take(index.table, rows, [MODEL, *spec.tasks, TYPE, OBSERVED])
    level_set = spelling.labels(index.table[IDS]).take(rows).distinct()
    if index.sources.observations is None:  # they came as a column of the forecasts
        series = like.drop(columns=[MODEL, TYPE, spec.round, spec.horizon], errors="ignore")
        if is_filtered:
            series = _with_filtered_out(series, inputs)
        past = ObservationSet(series, JoinOptions(), versions=series)
    else:
        hub = inputs.main_hub
        past, _ = load_observations(hub.options.join, hub.folder, hub.reader, versions=True)
    return FlatBaseline(nowcasts=False).forecasts(past, like, level_set, spec)


def _with_filtered_out(series: pd.DataFrame, inputs: Inputs) -> pd.DataFrame:
    """Add to the observations of the forecasts that were kept those which only the others carry."""
    keys = [name for name in series.columns if name != OBSERVED]
    pieces = [series]
    for table, _ in unfiltered_tables(inputs):
        if not {*keys, OBSERVED} <= set(table.columns):
            continue
        rows = frames.take(table, standardize.output_types_of(table).equals("quantile"), [*keys, OBSERVED])
        rows = frames.take(rows, grouping.first_of_each(rows, [*keys, OBSERVED]))
        rows[OBSERVED] = standardize.numbers(rows[OBSERVED])
        is_new = np.isfinite(rows[OBSERVED].to_numpy()) & (grouping.matching_rows(rows, series, keys) < 0)
        pieces.append(frames.take(rows, is_new))
    return categories.concat(pieces)


def _score_baseline(forecasts: pd.DataFrame, job: ChunkJob) -> ScoredChunk:
    # The table has the index's names and has passed its filters, and its values are no team's to answer for.
    job = replace(
        job,
        reader=replace(job.reader, rename=Renames({})),
        checks=replace(job.checks, breach_severity=None),
        conditions=(),
        exclusions=None,
    )
    name = f"<{FLAT_BASELINE}>"
    file = InputFile(path=Path(name), name=name, model=FLAT_BASELINE, size=0, frame=forecasts)
    return score_chunk(job, Chunk([file]))


def importance_tables(
    index: ForecastIndex, options: ScoreOptions
) -> tuple[dict[str, pd.DataFrame], list[Problem]]:
    """Find each model's mean importance in each stratum, by leaving it out of the mean ensemble of all.

    Return the table under its name, or no table if no task has two models; and the problems.
    """
    forecasts = unpacked_quantiles(index)
    gather_members(forecasts, WARNING)
    by_task = Importance(score=options).table(forecasts) if len(forecasts.table) else pd.DataFrame()
    # Values that a scale cannot take have been reported with the scores.
    problems = [problem for problem in forecasts.problems if problem.severity != ERROR]
    if not len(by_task):
        message = "There is no importance, as no observed task has quantile forecasts of two models."
        return {}, [*problems, Problem(WARNING, "metric_not_scored", message)]
    return {"importance": summarize(ScoreTable.from_frame(by_task, forecasts.spec), relative=False)}, problems


def unpacked_quantiles(index: ForecastIndex) -> ForecastSet:
    """Batch the observed quantile forecasts again, from the values that the index keeps as bytes."""
    spec = replace(index.spec, carried=(), declared=True)
    keys = [MODEL, *spec.tasks, TYPE]
    table = frames.take(
        index.table, _observed_quantiles(index), [*keys, FILE, LINE, IDS, QUANTILES, OBSERVED]
    )
    rows = np.arange(len(table))  # here each forecast takes one row
    forecasts = ForecastSet(
        table=table,
        spec=spec,
        forecast_of_row=rows,
        first_rows=rows,
        keys=table[keys].copy(),
        faulty=np.zeros(len(table), dtype=bool),
    )
    level_sets = spelling.labels(table[IDS]).distinct()
    for alike in filter(len, positions_by_group(level_sets.codes)):
        ids = tuple(level_sets.labels[level_sets.codes[alike[0]]].split())
        packed = b"".join(table[QUANTILES].to_numpy()[alike])
        values = np.frombuffer(packed).reshape(len(alike), -1)  # forecasts × levels
        batch = Batch(
            output_type="quantile",
            forecasts=alike,
            rows=np.broadcast_to(alike[:, None], values.shape),
            levels=np.array(ids, dtype=float),
            values=values,
            observed=table[OBSERVED].to_numpy()[alike],
            ids=ids,
        )
        forecasts.batches.append(batch)
    return forecasts
