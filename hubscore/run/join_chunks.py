"""Put the scored chunks end to end as one forecast index, and settle the roles of its columns."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from hubscore import memory
from hubscore.errors import ValidationError, counted, listing
from hubscore.formulas.arrays import Vector
from hubscore.keys import categories, frames
from hubscore.keys.column_names import MODEL, TYPE, resolve
from hubscore.problems import INFO, Problem
from hubscore.reading.choose_files import SeenValues, merge_seen
from hubscore.reading.forecast_files import differing_columns
from hubscore.reading.reader import Reader
from hubscore.reading.sources import RunSources
from hubscore.run.forecast_index import ForecastIndex, nothing_usable
from hubscore.run.index_request import Purpose
from hubscore.run.score_chunk import ChunkJob, FileLayout, IndexPart, ScoredChunk
from hubscore.scoring.scored import Scored
from hubscore.tables import filters, infer_tasks
from hubscore.tables.spec import TableSpec

_COLUMNS_AT_ONCE = 8


def join_chunks(
    chunks: Sequence[ScoredChunk],
    job: ChunkJob,
    sources: RunSources,
    *,
    earlier_problems: Sequence[Problem],
    unread_values: Sequence[SeenValues],
    filters_skipped_files: bool,
) -> ForecastIndex:
    """Make one index of the chunks, which give up their parts to it. Raise if no forecast is left.

    `unread_values` are the models and rounds in the names of the files that were not read.
    """
    layouts = [layout for chunk in chunks for layout in chunk.layouts]
    spec = _spec_of_all(layouts, job.reader)
    tasks = list(spec.tasks)
    observation_columns = () if job.observations is None else job.observations.named_like(spec)
    join_columns = [name for name in tasks if name in observation_columns]
    _raise_faults_of_observations(chunks, join_columns)

    table, scores = pd.DataFrame(), dict[str, Scored]()
    if any(chunk.parts for chunk in chunks):
        table, scores = concat_parts([part for chunk in chunks for part in chunk.pop_parts()])
        table, spec = _settle_keys(table, spec, job.reader, join_columns)

    seen_in_chunks = [values for chunk in chunks for values in chunk.seen]
    seen = merge_seen([{MODEL: set()}, *unread_values, *seen_in_chunks])
    row_counts = sum((chunk.row_counts for chunk in chunks), Counter[str]())
    job.reader.rename.used.update(*(chunk.renames_used for chunk in chunks))  # Dask's workers had copies
    problems = [
        *earlier_problems,
        *(problem for chunk in chunks for problem in chunk.problems),
        *differing_columns([(layout.file, layout.spec.tasks) for layout in layouts], spec),
        *_unmatched_filters(job, tasks, seen, any_read=bool(layouts), any_skipped=filters_skipped_files),
        *job.reader.unused_renames(),
        *_unscored_types(chunks, row_counts["unscored_types"]),
    ]
    task_lists = [tasks_of_file for chunk in chunks for tasks_of_file in chunk.submitted_tasks]
    index = ForecastIndex(
        table=table,
        scores=scores,
        spec=spec,
        problems=problems,
        sources=sources,
        job=job,
        seen=seen,
        row_counts=row_counts,
        submitted_tasks=categories.concat(task_lists) if task_lists else pd.DataFrame(),
    )
    if not len(table):
        _refuse_empty(index, all_files_skipped=filters_skipped_files and not chunks)
    return index


def with_columns(table: pd.DataFrame, columns: Mapping[str, object]) -> pd.DataFrame:
    """Return a table with some columns replaced. Unlike `assign`, it never copies the others."""
    return frames.frame({**frames.columns_of(table), **columns}, len(table))


def concat_parts(parts: list[IndexPart]) -> IndexPart:
    """Put parts of an index end to end.

    The list and its parts' scores are emptied a few columns at a time, so that nothing is held twice.
    """
    lengths = [len(part.table) for part in parts]
    columns, scores = [frames.columns_of(part.table) for part in parts], [part.scores for part in parts]
    parts.clear()
    return IndexPart(_concat_columns(columns, lengths), _concat_scores(scores, lengths))


def _concat_columns(parts: Sequence[dict[str, pd.Series]], lengths: Sequence[int]) -> pd.DataFrame:
    names, joined = list(dict.fromkeys(name for part in parts for name in part)), dict[str, pd.Series]()
    for start in range(0, len(names), _COLUMNS_AT_ONCE):
        memory.return_freed(sum(lengths))
        few = names[start : start + _COLUMNS_AT_ONCE]
        pieces = [{name: part.pop(name) for name in few if name in part} for part in parts]
        joined |= frames.columns_of(categories.concat_columns(pieces, lengths))
    return frames.frame({name: joined[name] for name in names}, sum(lengths))


def _concat_scores(parts: Sequence[Mapping[str, Scored]], lengths: Sequence[int]) -> dict[str, Scored]:
    joined = {}
    for scale in dict.fromkeys(scale for part in parts for scale in part):
        pieces = [
            part[scale] if scale in part else Scored(np.zeros(length, dtype=bool), {})
            for part, length in zip(parts, lengths, strict=True)
        ]
        metrics: dict[str, Vector] = {}
        for name in dict.fromkeys(name for piece in pieces for name in piece.metrics):
            if len(metrics) % _COLUMNS_AT_ONCE == 0:
                memory.return_freed(sum(lengths))
            metrics[name] = np.concatenate([_pop_metric(piece, name) for piece in pieces])
        joined[scale] = Scored(np.concatenate([piece.done for piece in pieces]), metrics)
    return joined


def _pop_metric(scored: Scored, name: str) -> Vector:
    return scored.metrics.pop(name) if name in scored.metrics else np.full(len(scored.done), np.nan)


def _spec_of_all(layouts: Sequence[FileLayout], reader: Reader) -> TableSpec:
    """Return the spec whose tasks are every file's task columns."""
    tasks = [name for layout in layouts for name in layout.spec.tasks] or reader.declared_tasks
    derived = tuple(dict.fromkeys(name for layout in layouts for name in layout.spec.derived))
    known = replace(reader.known or TableSpec(), derived=derived)
    return TableSpec.of(list(dict.fromkeys(tasks)), reader.config, known)


def _raise_faults_of_observations(chunks: Sequence[ScoredChunk], join_columns: Sequence[str]) -> None:
    """Raise a clash among observations, unless the forecasts lack a column that would have settled it."""
    for chunk in chunks:
        for task_columns, error in chunk.failures:
            if isinstance(error, ValidationError) and set(task_columns) >= set(join_columns):
                raise error


def _settle_keys(
    table: pd.DataFrame, spec: TableSpec, reader: Reader, join_columns: Sequence[str]
) -> tuple[pd.DataFrame, TableSpec]:
    """Give each key one spelling, and decide which columns are tasks if no one has said."""
    spec = spec.within(table)
    keys = categories.with_natural_categories(
        table[[MODEL, *spec.tasks, TYPE]], spec.config.spellings if spec.config else None
    )
    if not reader.declared_tasks:
        settled = infer_tasks.settle(keys, spec, reader.known, ids=False, joined=join_columns)
        spec = replace(settled, derived=tuple(dict.fromkeys([*settled.derived, *spec.derived])))
    return with_columns(table, frames.columns_of(keys)), replace(spec, declared=bool(reader.declared_tasks))


def _unmatched_filters(
    job: ChunkJob, tasks: Sequence[str], seen: SeenValues, *, any_read: bool, any_skipped: bool
) -> list[Problem]:
    """Warn of filters and exclusions that match nothing. Raise if they name a column that no file has."""
    if not any_read and not any_skipped:
        return []
    columns = [MODEL, *tasks, TYPE]
    if not any_read:  # then nothing shows that a column is unknown
        columns += [condition.column for condition in job.conditions]
    problems = filters.unmatched(job.conditions, columns, seen)
    if any_read and job.exclusions is not None:
        resolve(list(job.exclusions.columns), columns)
    if not any_skipped:
        problems += filters.unmatched_exclusions(job.exclusions, seen)
    return problems


def _unscored_types(chunks: Sequence[ScoredChunk], rows: int) -> list[Problem]:
    if not rows:
        return []
    output_types = listing(sorted({name for chunk in chunks for name in chunk.unscored_types}))
    message = f"{counted(rows, 'row')} of {output_types} forecasts left out: no metric asked for scores them."
    return [Problem(INFO, "no_metric", message, count=rows)]


def _refuse_empty(index: ForecastIndex, *, all_files_skipped: bool) -> None:
    """Raise the reason why an index is empty, unless its purpose can do with that."""
    purpose, counts = index.job.purpose, index.row_counts
    emptied_by_filters = (counts["filtered_out"] or all_files_skipped) and not counts["set_aside"]
    if emptied_by_filters and purpose is not Purpose.DASHBOARD:
        codes = ("filter_matches_nothing", "no_metric")
        reasons = [problem for problem in index.problems if problem.code in codes]
        if counts["by_horizon"]:
            reasons.append(Problem(INFO, "filter_matches_nothing", index.job.horizons.remedy))
        raise filters.nothing_left(reasons)
    if not emptied_by_filters and purpose is not Purpose.VALIDATE:
        raise nothing_usable(index.problems)
