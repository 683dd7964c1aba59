"""One pass over the inputs: each chunk is read and scored, and what they found is gathered."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import pandas as pd

from hubscore.errors import HubscoreError, listing
from hubscore.evaluation import latest_rounds, newcomers
from hubscore.evaluation.collected import Collected
from hubscore.evaluation.gather import compare_forecasts, gather, keep_rounds
from hubscore.evaluation.score_chunk import (
    Findings,
    Job,
    score_chunk,
)
from hubscore.evaluation.workers import Chunk, Workers
from hubscore.hub import load, skipping
from hubscore.hub.chunks import chunks
from hubscore.hub.inputs import Inputs, open_inputs
from hubscore.hub.layout import InputFile, observation_folder
from hubscore.hub.target_data import load_observations
from hubscore.io.cloud import AnyPath
from hubscore.options import FilterOptions, TableOptions
from hubscore.scoring import prepare
from hubscore.scoring.scorer import Scorer
from hubscore.tables import filters, keys
from hubscore.tables.columns import FILE, MODEL, TYPE
from hubscore.tables.problems import ERROR, WARNING, Problem
from hubscore.tables.spec import TableSpec
from hubscore.tables.truth import Truth
from hubscore.validation.values import Checks


def collect(
    paths: object,
    options: TableOptions,
    chosen: FilterOptions,
    scorer: Scorer | None,
    workers: Workers,
    *,
    allocating: bool = False,
    any_round: bool = False,
    all_tasks: bool = False,
    keeps_quantiles: bool = False,
) -> Collected:
    """With no scorer it only validates. With `any_round`, `last` counts any round, and none is observed."""
    inputs = open_inputs(paths, options)
    truths, truth_sources, notes = _observations(inputs) if scorer and not any_round else ({}, [], [])
    inputs = inputs.without(truth_sources)
    homes = {hub: (home.reading, truths.get(hub)) for hub, home in inputs.homes.items()}
    reading, truth = next(iter(homes.values()))
    job = Job(
        reading,
        Checks.of(options, reading.limits, WARNING if scorer else ERROR),
        filters.parse(chosen.where),
        None if chosen.exclude is None else load.read_keys(chosen.exclude, reading),
        truth,
        scorer,
        allocating,
        not any_round,
        all_tasks,
        dict(list(homes.items())[1:]),
        keeps_quantiles=keeps_quantiles,
    )
    result = Collected(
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
        for source in skipping.wanted(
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
        result.problems += prepare.unused_categories(options, keys.labels(result.index[TYPE]))
        own = keys.labels(result.index[FILE]).where(set(inputs.newcomers).__contains__)
        result.newcomers = keys.labels(result.index[MODEL]).take(own).used()
        if result.newcomers and not any_round:
            result.problems += newcomers.remarks(result.index, result.spec, own)
    return result


def _read(result: Collected, sources: list[InputFile], last: int | None, workers: Workers) -> list[Findings]:
    job = result.job

    def read(files: list[InputFile]) -> list[Findings]:
        return workers.run(score_chunk, job, list(map(Chunk, chunks(files))))

    if last is None or job.others:
        return read(sources)
    parts, earlier = latest_rounds.read_backwards(sources, job.reading, int(last), not job.observing, read)
    skipping.note_skipped(earlier, job.reading, result.seen)
    return parts


def _types_met(parts: Sequence[Findings]) -> Iterator[str]:
    for part in parts:
        yield from part.other_types
        yield from (kind for index in part.indexes for kind in keys.labels(index[TYPE]).used())


def _observations(inputs: Inputs) -> tuple[dict[AnyPath | None, Truth], list[InputFile], list[Problem]]:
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
