"""`--last N`: read a hub from its latest round backwards, and keep only so many rounds."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from hubscore.config.hub_config import in_order_of_time
from hubscore.errors import HubscoreError
from hubscore.formulas.arrays import Mask
from hubscore.keys import spelling
from hubscore.keys.column_names import FILE
from hubscore.reading import choose_files
from hubscore.reading.find_files import InputFile
from hubscore.reading.reader import Reader
from hubscore.run.forecast_index import ForecastIndex
from hubscore.run.index_request import Purpose
from hubscore.run.score_chunk import FAULTY, HAS_OBSERVATION, MIDDLE, ChunkJob, ScoredChunk
from hubscore.tables import periods
from hubscore.tables.horizon_filter import HorizonFilter, horizon_column
from hubscore.tables.spec import TableSpec


def read_backwards(
    files: Sequence[InputFile],
    job: ChunkJob,
    last: int,
    score: Callable[[list[InputFile]], list[ScoredChunk]],
) -> tuple[list[ScoredChunk], list[InputFile]]:
    """Score files from the latest round backwards, until `last` rounds count.

    Return the scored chunks, and the files of earlier rounds, which were not read.
    """
    config = job.reader.config
    round_column = config.round_column if config else None
    by_round = _files_by_round(files, job.reader, round_column)
    of_unknown_round = by_round.pop(None, [])
    unread_rounds = in_order_of_time(filter(None, by_round), config)
    scored_chunks, lacking = list[ScoredChunk](), last
    while of_unknown_round or (unread_rounds and lacking > 0):
        unread_rounds, next_rounds = unread_rounds[:-lacking], unread_rounds[-lacking:]
        scored_chunks += score(of_unknown_round + [file for name in next_rounds for file in by_round[name]])
        of_unknown_round = []
        counting = _rounds_that_count(scored_chunks, job)
        # A round is surely among the latest only if it comes after every round that is still unread.
        ordered = in_order_of_time({*counting, *unread_rounds[-1:]}, config)
        latest = ordered[ordered.index(unread_rounds[-1]) + 1 :] if unread_rounds else ordered
        lacking = last - _count_apart(latest, unread_rounds[-1:])
    return scored_chunks, [file for name in unread_rounds for file in by_round[name]]


def _files_by_round(
    files: Sequence[InputFile], reader: Reader, round_column: str | None
) -> dict[str | None, list[InputFile]]:
    """Group files by the round in their names. Those whose name cannot be trusted go under None."""
    by_round: dict[str | None, list[InputFile]] = {}
    for file in files:
        name = choose_files.values_in_name(file, reader).get(round_column or "")
        trusted = name is not None and choose_files.is_true_to_name(file, str(round_column), name)
        by_round.setdefault(name if trusted else None, []).append(file)
    return by_round


def _count_apart(rounds: Sequence[str], unread: Sequence[str]) -> int:
    """Count the rounds that are surely distinct and wholly read, as teams may date one some days apart.

    `rounds` are in order of time, and `unread` holds the one before them, if any.
    """
    count, previous = 0, -np.inf
    days = periods.days(pd.DataFrame({"round": [*unread, *rounds]}), "round")
    for i, day in enumerate(days):
        is_close = day - previous <= periods.ROUND_DAYS
        if not is_close:
            count, previous = count + (i >= len(unread)), day
    return count


def _rounds_that_count(chunks: Sequence[ScoredChunk], job: ChunkJob) -> set[str]:
    counting = set[str]()
    for table in (part.table for chunk in chunks for part in chunk.parts):
        spec = TableSpec.of(table.columns, job.reader.config)
        if spec.round is not None:
            counts = _is_usable(table, job.purpose) & ~_is_hindcast(table, spec)
            counting.update(spelling.labels(table[spec.round]).take(counts).used())
    return counting


def _is_hindcast(table: pd.DataFrame, spec: TableSpec) -> Mask:
    """Mark the forecasts with a negative horizon or, where there are no horizons, a date before the round."""
    if horizon_column(spec) is not None:
        return ~HorizonFilter(drops_hindcasts=True).passing(table, spec)
    if spec.round is None or spec.date is None:
        return np.zeros(len(table), dtype=bool)
    return periods.days(table, spec.date) < periods.days(table, spec.round)


def _is_usable(table: pd.DataFrame, purpose: Purpose) -> Mask:
    """Mark the sound forecasts that, except in a plan, are observed."""
    counts = table[FAULTY].to_numpy() == 0
    if purpose.allocates:  # an allocation needs a distribution, which a stray row does not make
        counts &= table[MIDDLE].notna().to_numpy()
    if purpose is not Purpose.PLAN:
        counts &= table[HAS_OBSERVATION].to_numpy() == 1
    return counts


def keep_last_rounds(index: ForecastIndex, last: int) -> ForecastIndex:
    """Return the index of the `last` rounds that count, without the problems of the rounds that go.

    A round counts once it has a usable forecast that is no hindcast. If all are hindcasts, those count.
    """
    table, spec, purpose = index.table, index.spec, index.job.purpose
    if spec.time is None:
        if purpose is Purpose.PLAN:
            return index
        raise HubscoreError(
            "--last (last=) needs a column of rounds. Name it with --rename OLD=reference_date."
        )
    aligned = periods.aligned_rounds(table, spec)
    rounds = spelling.key_column(table if aligned is None else aligned.to_frame(), spec.time)
    usable = _is_usable(table, purpose)
    counting = rounds.take(usable & ~_is_hindcast(table, spec)).used() or rounds.take(usable).used()
    if not counting:
        return index
    kept = rounds.isin(in_order_of_time(counting, spec.config)[-last:])

    files_gone, rounds_gone = _values_lost(table[FILE], kept), _values_lost(table[spec.time], kept)
    return replace(
        index.filtered(kept),
        problems=[
            problem
            for problem in index.problems
            if problem.file not in files_gone and problem.task.get(spec.time) not in rounds_gone
        ],
    )


def _values_lost(column: pd.Series, kept: Mask) -> set[str]:
    """Return the values that none of the kept rows has."""
    labels = spelling.labels(column)
    return set(labels.take(~kept).used()) - set(labels.take(kept).used())
