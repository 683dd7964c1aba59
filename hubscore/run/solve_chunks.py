"""The second pass of an allocation run: read the files again, with no decision cut apart, and solve them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from hubscore.allocation.decisions import Decisions, Group
from hubscore.allocation.solve import Detail, Solved, solve_groups
from hubscore.errors import HubscoreError
from hubscore.formulas.arrays import Index
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.column_names import FILE, MODEL, TYPE
from hubscore.options.groups import FitOptions
from hubscore.reading.chunks import chunk_numbers, chunks, weight
from hubscore.run.forecast_index import ForecastIndex
from hubscore.run.score_chunk import ChunkJob, ScoredChunk, forecast_sets
from hubscore.run.workers import Chunk, Workers
from hubscore.scoring.scorer import fittable
from hubscore.tables.batches import Batch


class _Order(NamedTuple):
    """What one chunk is to solve. Its groups number the forecasts by their place in `names`."""

    names: pd.DataFrame
    groups: list[Group]
    fit: FitOptions
    detail: Detail


def solve_chunks(
    hub: ForecastIndex, rows: Index, found: Decisions, fit: FitOptions, detail: Detail, workers: Workers
) -> list[Solved]:
    """`rows` places the decisions' forecasts in the hub's index."""
    groups = [group for group in found.groups if group.benchmark is None and len(group)]
    number = {source.name: i for i, source in enumerate(hub.found.sources)}
    codes, names = spelling.labels(hub.index[FILE])
    file = np.array([number.get(name, -1) for name in names])[codes[rows]]
    chunk_of = _whole_chunks(hub, [file[group.forecasts] for group in groups])
    work, numberings = [], []
    for chunk in np.unique(chunk_of[chunk_of >= 0]):
        parts = (group.take(chunk_of[file[group.forecasts[:, 0]]] == chunk) for group in groups)
        own = list(filter(len, parts))
        used = np.unique(np.concatenate([group.forecasts.ravel() for group in own]))
        own = [replace(group, forecasts=np.searchsorted(used, group.forecasts)) for group in own]
        sources = [hub.found.sources[i] for i in np.flatnonzero(chunk_of == chunk)]
        wanted = frames.take(found.slots.names, used, [MODEL, *hub.task_ids, TYPE])
        work.append(Chunk(sources, _Order(wanted, own, fit, detail)))
        numberings.append(used)
    outcomes = workers.run(_solve_chunk, replace(hub.job, observing=False), work)
    solved = [
        one._replace(group=replace(one.group, forecasts=used[one.group.forecasts]))
        for used, outcome in zip(numberings, outcomes, strict=True)
        for one in outcome
    ]
    benchmarks = [group for group in found.groups if group.benchmark is not None]
    return [*solved, *solve_groups(benchmarks, [], fit, detail)]


def _whole_chunks(hub: ForecastIndex, decisions: Sequence[Index]) -> Index:
    """Each file's chunk, or -1 if it is not needed. `decisions` has the file of each of their forecasts."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    sources = hub.found.sources
    ends = np.concatenate([files.ravel() for files in decisions])
    starts = np.concatenate([np.repeat(files[:, 0], files.shape[1]) for files in decisions])
    links = coo_array(
        (np.ones(len(ends), bool), (starts.astype(np.int32), ends.astype(np.int32))), (len(sources),) * 2
    )
    needed, chunk_of = np.unique(ends), np.full(len(sources), -1)
    family = pd.factorize(connected_components(links, directed=False)[1][needed])[0]
    weights = np.bincount(family, [weight(sources[i]) for i in needed])
    chunk_of[needed] = np.array(chunk_numbers(weights.tolist()))[family]
    return chunk_of


def _solve_chunk(job: ChunkJob, chunk: Chunk) -> list[Solved]:
    order: _Order = chunk.extra
    batches: list[Batch] = []
    for sources in chunks(chunk.sources):
        for found in forecast_sets(job, sources, ScoredChunk()):
            place = grouping.matching_rows(found.keys, order.names, list(order.names.columns))
            batches += [batch.renumbered(place) for batch in fittable(found, order.fit)[0]]
    if sum(map(len, batches)) != len(order.names):
        raise HubscoreError(
            f"{chunk.sources[0].name}, or a file near it, changed during the run. Run it again."
        )
    return list(solve_groups(order.groups, batches, order.fit, order.detail))
