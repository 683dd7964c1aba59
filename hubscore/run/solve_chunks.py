"""The second pass of an allocation run: read the files again, with no decision cut apart, and solve them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from hubscore.allocation.decisions import DecisionGroup, Decisions
from hubscore.allocation.solve import Detail, Solved, solve_groups
from hubscore.errors import HubscoreError
from hubscore.formulas.arrays import Index
from hubscore.formulas.distribution.fit_options import FitOptions
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.column_names import FILE, MODEL, TYPE
from hubscore.reading.chunks import chunk_numbers, chunks, csv_bytes
from hubscore.reading.find_files import InputFile
from hubscore.run.forecast_index import ForecastIndex
from hubscore.run.score_chunk import ChunkJob, ScoredChunk, read_forecast_sets
from hubscore.run.workers import Chunk, Workers
from hubscore.scoring.scorer import fittable
from hubscore.tables.batches import Batch


class _Assignment(NamedTuple):
    """What one chunk is to solve. Its groups number the forecasts by their row in `keys`."""

    keys: pd.DataFrame
    groups: list[DecisionGroup]
    fit: FitOptions
    detail: Detail


def solve_chunks(
    index: ForecastIndex, rows: Index, decisions: Decisions, fit: FitOptions, detail: Detail, workers: Workers
) -> list[Solved]:
    """Solve every decision, the models' and then the benchmarks'.

    `rows` gives the place in the index of each forecast that the decisions number.
    """
    files = index.sources.forecast_files
    groups = [group for group in decisions.groups if group.benchmark is None and len(group)]
    file_number = {file.name: number for number, file in enumerate(files)}
    codes, file_names = spelling.labels(index.table[FILE])
    file_of_forecast = np.array([file_number.get(name, -1) for name in file_names])[codes[rows]]
    chunk_of_file = _chunk_of_each_file(files, [file_of_forecast[group.forecasts] for group in groups])
    chunk_of_forecast = chunk_of_file[file_of_forecast]

    work, forecasts_of_chunks = [], []
    for number in np.unique(chunk_of_file[chunk_of_file >= 0]):
        in_chunk = [group.take(chunk_of_forecast[group.forecasts[:, 0]] == number) for group in groups]
        in_chunk = [group for group in in_chunk if len(group)]
        forecasts = np.unique(np.concatenate([group.forecasts.ravel() for group in in_chunk]))
        assignment = _Assignment(
            keys=frames.take(decisions.slots.keys, forecasts, [MODEL, *index.spec.tasks, TYPE]),
            groups=[
                replace(group, forecasts=np.searchsorted(forecasts, group.forecasts)) for group in in_chunk
            ],
            fit=fit,
            detail=detail,
        )
        work.append(Chunk([files[i] for i in np.flatnonzero(chunk_of_file == number)], assignment))
        forecasts_of_chunks.append(forecasts)

    outcomes = workers.run(_solve_chunk, replace(index.job, joins_observations=False), work)
    solved = [
        part._replace(group=replace(part.group, forecasts=forecasts[part.group.forecasts]))
        for forecasts, outcome in zip(forecasts_of_chunks, outcomes, strict=True)
        for part in outcome
    ]
    benchmarks = [group for group in decisions.groups if group.benchmark is not None]
    return [*solved, *solve_groups(benchmarks, [], fit, detail)]


def _chunk_of_each_file(files: Sequence[InputFile], files_of_groups: Sequence[Index]) -> Index:
    """Number the chunks so that files which share a decision are read together. A file in none gets -1.

    Each of `files_of_groups` is decisions × units, and holds the file of each forecast.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    # A graph of files, which links each decision's first file to each of its files.
    starts = np.concatenate([np.repeat(group[:, 0], group.shape[1]) for group in files_of_groups])
    ends = np.concatenate([group.ravel() for group in files_of_groups])
    links = coo_array(
        (np.ones(len(ends), bool), (starts.astype(np.int32), ends.astype(np.int32))), (len(files),) * 2
    )
    _, component_of_file = connected_components(links, directed=False)
    needed = np.unique(ends)
    component, _ = pd.factorize(component_of_file[needed])
    sizes = np.bincount(component, [csv_bytes(files[i]) for i in needed])
    chunk_of_file = np.full(len(files), -1)
    chunk_of_file[needed] = np.array(chunk_numbers(sizes.tolist()))[component]
    return chunk_of_file


def _solve_chunk(job: ChunkJob, chunk: Chunk) -> list[Solved]:
    """Read a chunk's forecasts again, and solve its decisions."""
    assignment: _Assignment = chunk.extra
    batches: list[Batch] = []
    for files in chunks(chunk.files):
        for forecasts in read_forecast_sets(job, files, ScoredChunk()):
            number = grouping.matching_rows(forecasts.keys, assignment.keys, list(assignment.keys.columns))
            usable, _, _ = fittable(forecasts, assignment.fit)
            batches += [batch.renumbered(number) for batch in usable]
    if sum(map(len, batches)) != len(assignment.keys):
        raise HubscoreError(
            f"{chunk.files[0].name}, or a file near it, changed during the run. Run it again."
        )
    return list(solve_groups(assignment.groups, batches, assignment.fit, assignment.detail))
