"""Build the forecast index, in one pass over the inputs."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from hubscore.checks import across_forecasts, target_dates
from hubscore.checks.each_forecast import Checks
from hubscore.errors import HubscoreError, listing
from hubscore.io.cloud_path import AnyPath
from hubscore.keys import spelling
from hubscore.keys.column_names import FILE, TYPE, resolve
from hubscore.observations import misuse
from hubscore.observations.match_columns import ObservationSet
from hubscore.observations.oracle_gaps import FILLED
from hubscore.option_field import changed
from hubscore.options.run_options import AdditionOptions
from hubscore.problems import ERROR, INFO, WARNING, Problem
from hubscore.reading import choose_files
from hubscore.reading.chunks import chunks
from hubscore.reading.files import read_keys
from hubscore.reading.find_files import InputFile, observation_folder
from hubscore.reading.restate_filters import Filters, over_whole_rounds, with_codes
from hubscore.reading.sources import Inputs, RunSources
from hubscore.reading.target_data import load_observations, time_series_files
from hubscore.run import latest_rounds, newcomers
from hubscore.run.additions import with_flat_baseline
from hubscore.run.drop_totals import without_totals
from hubscore.run.forecast_index import ForecastIndex, Survey, scores_without
from hubscore.run.index_request import IndexRequest, Purpose
from hubscore.run.join_chunks import join_chunks, with_columns
from hubscore.run.score_chunk import FAULTY, HAS_OBSERVATION, IDS, ChunkJob, ScoredChunk, score_chunk
from hubscore.run.survey import take_survey
from hubscore.run.workers import Chunk, Workers
from hubscore.scoring import prepare
from hubscore.tables import filters
from hubscore.tables.horizon_filter import HorizonFilter


class _Pass(NamedTuple):
    """What came of reading the files that some filters may need."""

    chunks: list[ScoredChunk]
    unread_values: list[choose_files.SeenValues]  # those in the names of the other files
    skipped_files: bool  # whether the filters ruled out any by name

    @property
    def seen(self) -> choose_files.SeenValues:
        return choose_files.merge_seen([*self.unread_values, *(each for c in self.chunks for each in c.seen)])


class _HubObservations(NamedTuple):
    by_hub: dict[AnyPath | None, ObservationSet]
    files: list[InputFile]
    problems: list[Problem]


def build_index(inputs: Inputs, request: IndexRequest, workers: Workers) -> ForecastIndex:
    """Read, filter, check and score the inputs chunk by chunk, and return the finished index.

    The options for reading and checking are those of the main hub.
    """
    observations = _load_observations(inputs, request.purpose)
    inputs = inputs.without(observations.files)
    job = _chunk_job(inputs, request, observations)
    index = _read_and_join(inputs, job, observations, request.filters.last, workers)
    if not len(index.table):
        return index
    if request.purpose.ranks_or_plans:
        index = replace(index, survey=_survey(inputs, request, index, observations, workers))
        if request.filters.totals == "drop":
            index = without_totals(index, announce=not request.preset_drops_totals)
    if request.filters.last is not None:
        index = latest_rounds.keep_last_rounds(index, int(request.filters.last))
    index = _checked_across_files(index)
    index = replace(index, problems=[*index.problems, *_remarks(index, inputs)])
    if any(problem.code == FILLED for problem in index.problems):
        index = replace(index, sources=_with_time_series(index.sources, observations))
    if request.additions.with_baseline:
        index = with_flat_baseline(index, inputs, is_filtered=bool(changed(request.filters)))
    if request.purpose is Purpose.EVALUATE:
        index = replace(index, spec=replace(index.spec, metrics=index.scorer.custom_metrics))
    return index


def _load_observations(inputs: Inputs, purpose: Purpose) -> _HubObservations:
    """Load each hub's own observations, or those given in their place, if the purpose needs any."""
    if purpose in (Purpose.VALIDATE, Purpose.PLAN):
        return _HubObservations({}, [], [])
    by_hub, files, notes = {}, dict[AnyPath, InputFile](), list[Problem]()
    for key, opened in inputs.hubs.items():
        join = opened.options.join
        if join.observations is not None or observation_folder(opened.folder) is not None:
            fill = purpose is not Purpose.DASHBOARD  # which must agree with the R tool
            by_hub[key], hub_files = load_observations(join, opened.folder, opened.reader, fill=fill)
            files |= {file.path: file for file in hub_files}
        elif join.as_of is not None:
            raise HubscoreError(
                "as_of chooses among versions of the observations, but none were given. Give them."
            )
        else:
            notes += prepare.unused_join_options(join)
    any_uses_its_own = any(opened.options.join.observations is None for opened in inputs.hubs.values())
    if len(inputs.hubs) > 1 and any_uses_its_own:
        message = (
            f"Each of the hubs {listing(inputs.hubs)} is scored against its own observations, and tasks "
            "with the same keys count as shared. Evaluate them apart, or give one set with --observations "
            "FILE."
        )
        notes.append(Problem(WARNING, "several_hubs", message))
    return _HubObservations(by_hub, list(files.values()), notes)


def _with_time_series(sources: RunSources, observations: _HubObservations) -> RunSources:
    """Count the time series that filled an oracle among the files that a run read."""
    files = [
        file for each in observations.by_hub.values() for file in time_series_files(each, sources.reader)
    ]
    return sources._replace(observation_files=[*sources.observation_files, *files])


def _chunk_job(inputs: Inputs, request: IndexRequest, observations: _HubObservations) -> ChunkJob:
    """Put together all that a worker needs to score a chunk."""
    main_key, *other_keys = inputs.hubs
    reader, exclude = inputs.main_hub.reader, request.filters.exclude
    given = Filters(
        filters.parse(request.filters.where), None if exclude is None else read_keys(exclude, reader)
    )
    conditions, exclusions = with_codes(given, inputs, [each.table for each in observations.by_hub.values()])
    breach = ERROR if request.purpose is Purpose.VALIDATE else WARNING
    return ChunkJob(
        purpose=request.purpose,
        reader=reader,
        observations=observations.by_hub.get(main_key),
        other_hubs={key: (inputs.hubs[key].reader, observations.by_hub.get(key)) for key in other_keys},
        checks=Checks.of(inputs.main_hub.options, reader.limits, breach),
        conditions=conditions,
        exclusions=exclusions,
        horizons=HorizonFilter(request.filters.hindcasts == "drop", request.filters.first_horizon),
        scorer=request.scorer,
        joins_observations=request.purpose is not Purpose.PLAN,
        keeps_quantiles=request.explains or request.additions != AdditionOptions(),
    )


def _read_and_join(
    inputs: Inputs, job: ChunkJob, observations: _HubObservations, last: int | None, workers: Workers
) -> ForecastIndex:
    """Score the files that the filters may need, and put the chunks end to end.

    What only the forecasts can tell about a filter or a metric is settled after a first pass, which is then
    repeated.
    """
    awaiting_date = [condition for condition in job.conditions if condition.names_latest]
    job = replace(job, conditions=[each for each in job.conditions if not each.names_latest])
    done, notes = _one_pass(inputs, job, last, workers), []
    if whole := over_whole_rounds(Filters(job.conditions, job.exclusions), inputs, done.seen):
        job = replace(job, conditions=whole.conditions, exclusions=whole.exclusions)
        done = _one_pass(inputs, job, last, workers)
    if job.scorer is not None:
        # A user's plain function scores quantiles, unless there turn out to be none.
        scorer = job.scorer.for_types(_output_types_met(done.chunks))
        if scorer is not job.scorer:
            job = replace(job, scorer=scorer)
            done = _one_pass(inputs, job, last, workers)
    if awaiting_date and any(chunk.parts for chunk in done.chunks):
        dated = filters.with_latest_date(awaiting_date, _observed_dates(done.chunks, awaiting_date[0].column))
        message = f"The filter '{awaiting_date[0]}' is taken as '{dated[0]}', by the latest observed date."
        notes.append(Problem(INFO, "latest_date", message))
        job = replace(job, conditions=[*job.conditions, *dated])
        done = _one_pass(inputs, job, last, workers)

    sources = RunSources(
        hub=inputs.found.hub,
        reader=job.reader,
        forecast_files=inputs.found.files,
        observation_files=observations.files,
        observations=job.observations,
    )
    return join_chunks(
        done.chunks,
        job,
        sources,
        earlier_problems=inputs.found.problems + observations.problems + notes,
        unread_values=done.unread_values,
        filters_skipped_files=done.skipped_files,
    )


def _one_pass(inputs: Inputs, job: ChunkJob, last: int | None, workers: Workers) -> _Pass:
    """Score the files that the filters may need, and that do not precede the `last` rounds."""
    wanted, unread_values = list[InputFile](), list[choose_files.SeenValues]()
    for key, opened in inputs.hubs.items():
        hub_wanted, skipped = choose_files.split_by_name(inputs.files_of(key), job.conditions, opened.reader)
        wanted += hub_wanted
        unread_values.append(choose_files.values_in_names(skipped, opened.reader))

    def score(some_files: list[InputFile]) -> list[ScoredChunk]:
        return workers.run(score_chunk, job, [Chunk(together) for together in chunks(some_files)])

    if last is None or job.other_hubs:
        scored_chunks = score(wanted)
    else:
        scored_chunks, too_early = latest_rounds.read_backwards(wanted, job, int(last), score)
        unread_values.append(choose_files.values_in_names(too_early, job.reader))
    return _Pass(scored_chunks, unread_values, skipped_files=len(wanted) < len(inputs.found.files))


def _observed_dates(scored_chunks: Sequence[ScoredChunk], column: str) -> Iterator[str]:
    """Yield the values that a column of target dates has in the forecasts with an observation."""
    tables = [part.table for chunk in scored_chunks for part in chunk.parts]
    (name,) = resolve(column, [name for table in tables for name in table.columns if name[0] != "_"])
    for table in tables:
        yield from spelling.key_column(table, name).take(table[HAS_OBSERVATION].to_numpy(bool)).used()


def _survey(
    inputs: Inputs,
    request: IndexRequest,
    index: ForecastIndex,
    observations: _HubObservations,
    workers: Workers,
) -> Survey:
    """Survey the observations. If the forecasts must stand in, those that a filter hid are read too."""
    drops_totals, observation_sets = request.filters.totals == "drop", list(observations.by_hub.values())
    if request.purpose is Purpose.PLAN and drops_totals:
        with suppress(HubscoreError):  # a plan can do without them
            observation_sets = list(_load_observations(inputs, Purpose.ALLOCATE).by_hub.values())

    @cache
    def unfiltered() -> ForecastIndex:
        if changed(request.filters).keys() <= {"totals"}:
            return index
        scorer = request.scorer if request.purpose.allocates else None  # only an allocation needs medians
        job = replace(index.job, conditions=(), exclusions=None, horizons=HorizonFilter(), scorer=scorer)
        try:
            return _read_and_join(inputs, job, observations, None, replace(workers, progress=None))
        except HubscoreError:  # a fault in what was filtered out does not stop the run
            return index

    return take_survey(index, observation_sets, unfiltered, request.shared_over if drops_totals else ())


def _output_types_met(scored_chunks: Sequence[ScoredChunk]) -> Iterator[str]:
    for chunk in scored_chunks:
        yield from chunk.unscored_types
        for part in chunk.parts:
            yield from spelling.labels(part.table[TYPE]).used()


def _checked_across_files(index: ForecastIndex) -> ForecastIndex:
    """Make the checks that need more than one file. Forecasts that were given twice become faulty."""
    spec, scorer = index.spec, index.job.scorer
    repeated, repeats = across_forecasts.duplicates(index.table, spec.tasks)
    faulty = index.faulty | repeated
    table = with_columns(index.table, {FAULTY: faulty})
    problems = [*index.problems, *repeats, *target_dates.contradictions(table, spec)]
    if scorer is None or scorer.rests_on_levels:
        level_set = np.where(faulty, -1, table[IDS].cat.codes)
        problems += across_forecasts.differing_levels(table, spec.tasks, level_set)
    index = replace(index, table=table, scores=scores_without(index.scores, faulty))
    return replace(index, problems=[*problems, *_misused_observations(index)])


def _misused_observations(index: ForecastIndex) -> Iterator[Problem]:
    """Check each hub's observations against the forecasts that they were joined to."""
    job, file_of_forecast = index.job, spelling.labels(index.table[FILE])
    hubs = {None: (job.reader, job.observations), **job.other_hubs}  # None stands for the main hub
    hub_of_file = {
        file.name: file.hub if file.hub in job.other_hubs else None for file in index.sources.forecast_files
    }
    for hub, (_, observations) in hubs.items():
        if observations is not None:
            in_hub = file_of_forecast.isin({name for name in hub_of_file if hub_of_file[name] == hub})
            yield from misuse.check_use(observations, index.table, index.observed & in_hub, index.spec)


def _remarks(index: ForecastIndex, inputs: Inputs) -> list[Problem]:
    """Remark on categories that were given in vain, and on the models that came beside a hub."""
    remarks = prepare.unused_categories(inputs.main_hub.options, spelling.labels(index.table[TYPE]))
    if index.job.purpose is Purpose.PLAN:  # a plan ranks no one
        return remarks
    is_new = spelling.labels(index.table[FILE]).isin(set(inputs.newcomers))
    return remarks + newcomers.remarks(index.table, index.spec, is_new)
