"""One pass over the inputs: each chunk is read and scored, and what they found is gathered."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import pandas as pd

from hubscore.checks.each_forecast import Checks
from hubscore.errors import HubscoreError, listing
from hubscore.io.cloud_path import AnyPath
from hubscore.keys import spelling
from hubscore.keys.column_names import FILE, MODEL, TYPE
from hubscore.observations.match_columns import ObservationSet
from hubscore.options.groups import FilterOptions, TableOptions
from hubscore.problems import ERROR, WARNING, Problem
from hubscore.reading import choose_files
from hubscore.reading.chunks import chunks
from hubscore.reading.files import read_keys
from hubscore.reading.find_files import InputFile, observation_folder
from hubscore.reading.sources import Inputs
from hubscore.reading.target_data import load_observations
from hubscore.run import latest_rounds, newcomers
from hubscore.run.forecast_index import ForecastIndex
from hubscore.run.gather import compare_forecasts, gather, keep_rounds
from hubscore.run.score_chunk import ChunkJob, ScoredChunk, score_chunk
from hubscore.run.workers import Chunk, Workers
from hubscore.scoring import prepare
from hubscore.scoring.scorer import Scorer
from hubscore.tables import filters
from hubscore.tables.spec import TableSpec


def collect(
    inputs: Inputs,
    options: TableOptions,
    chosen: FilterOptions,
    scorer: Scorer | None,
    workers: Workers,
    *,
    allocating: bool = False,
    any_round: bool = False,
    all_tasks: bool = False,
    keeps_quantiles: bool = False,
) -> ForecastIndex:
    """With no scorer it only validates. With `any_round`, `last` counts any round, and none is observed."""
    truths, truth_sources, notes = _observations(inputs) if scorer and not any_round else ({}, [], [])
    inputs = inputs.without(truth_sources)
    homes = {hub: (home.reading, truths.get(hub)) for hub, home in inputs.homes.items()}
    reading, truth = next(iter(homes.values()))
    job = ChunkJob(
        reading,
        Checks.of(options, reading.limits, WARNING if scorer else ERROR),
        filters.parse(chosen.where),
        None if chosen.exclude is None else read_keys(chosen.exclude, reading),
        truth,
        scorer,
        allocating,
        not any_round,
        all_tasks,
        dict(list(homes.items())[1:]),
        keeps_quantiles=keeps_quantiles,
    )
    result = ForecastIndex(
        job,
        inputs.found,
        truth_sources,
        pd.DataFrame(),
        TableSpec(),
        {MODEL: set()},
        inputs.found.problems + notes,
        Counter(),
    )
    sources = [
        source
        for hub, (own, _) in homes.items()
        for source in choose_files.wanted(
            [one for one in inputs.found.sources if one.hub == hub], job.conditions, own, result.seen
        )
    ]

    parts = _read(result, sources, chosen.last, workers)
    if scorer and (other := scorer.for_types(_types_met(parts))) is not scorer:
        result.job = replace(job, scorer=other)
        parts = _read(result, sources, chosen.last, workers)
    gather(result, parts, skipped=len(sources) < len(inputs.found.sources))
    if len(result.index):
        if chosen.last is not None:
            keep_rounds(
                result, latest_rounds.in_last_rounds(result.index, result.spec, int(chosen.last), any_round)
            )
        compare_forecasts(result)
        result.problems += prepare.unused_categories(options, spelling.labels(result.index[TYPE]))
        own = spelling.labels(result.index[FILE]).isin(set(inputs.newcomers))
        result.newcomers = spelling.labels(result.index[MODEL]).take(own).used()
        if result.newcomers and not any_round:
            result.problems += newcomers.remarks(result.index, result.spec, own)
    return result


def _read(
    result: ForecastIndex, sources: list[InputFile], last: int | None, workers: Workers
) -> list[ScoredChunk]:
    job = result.job

    def read(files: list[InputFile]) -> list[ScoredChunk]:
        return workers.run(score_chunk, job, list(map(Chunk, chunks(files))))

    if last is None or job.others:
        return read(sources)
    parts, earlier = latest_rounds.read_backwards(sources, job.reading, int(last), not job.observing, read)
    choose_files.note_skipped(earlier, job.reading, result.seen)
    return parts


def _types_met(parts: Sequence[ScoredChunk]) -> Iterator[str]:
    for part in parts:
        yield from part.other_types
        yield from (kind for index in part.indexes for kind in spelling.labels(index[TYPE]).used())


def _observations(
    inputs: Inputs,
) -> tuple[dict[AnyPath | None, ObservationSet], list[InputFile], list[Problem]]:
    """Each hub's own observations, unless others are given; their files; and remarks."""
    truths, files, notes = {}, dict[AnyPath, InputFile](), list[Problem]()
    for key, (hub, options, reading, _) in inputs.homes.items():
        if options.join.observations is not None or observation_folder(hub) is not None:
            truths[key], own = load_observations(options.join, hub, reading)
            files |= {source.path: source for source in own}
        elif options.join.as_of is not None:
            raise HubscoreError(
                "as_of chooses among versions of the observations, but none were given. Give them."
            )
        else:
            notes += prepare.unused_join_options(options.join)
    if len(inputs.homes) > 1 and any(
        home.options.join.observations is None for home in inputs.homes.values()
    ):
        message = (
            f"Each of the hubs {listing(inputs.homes)} is scored against its own observations, and tasks "
            "with the same keys count as shared. Evaluate them apart, or give one set with --observations "
            "FILE."
        )
        notes.append(Problem(WARNING, "several_hubs", message))
    return truths, list(files.values()), notes
