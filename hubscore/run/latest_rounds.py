"""`--last N`: read a hub from its latest round backwards, and keep only so many rounds."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from hubscore.config.hub_config import in_order_of_time
from hubscore.errors import HubscoreError
from hubscore.formulas.arrays import Mask
from hubscore.keys import spelling
from hubscore.reading import choose_files
from hubscore.reading.find_files import InputFile
from hubscore.reading.reader import Reader
from hubscore.run.score_chunk import FAULTY, HAS_OBSERVATION, MIDDLE, ScoredChunk
from hubscore.tables import periods
from hubscore.tables.spec import TableSpec


def _counted(index: pd.DataFrame, any_round: bool) -> Mask:
    """The forecasts that make a round count."""
    sound = index[FAULTY].to_numpy() == 0
    if MIDDLE in index:  # an allocation needs a distribution, which a stray row does not make
        sound &= index[MIDDLE].notna().to_numpy()
    return sound & (any_round | (index[HAS_OBSERVATION].to_numpy() == 1))


def read_backwards(
    sources: Sequence[InputFile],
    reading: Reader,
    last: int,
    any_round: bool,
    read: Callable[[list[InputFile]], list[ScoredChunk]],
) -> tuple[list[ScoredChunk], list[InputFile]]:
    """What was found in the files that were needed; and the files of earlier rounds, which were not."""
    column = reading.config.round_column if reading.config else None
    by_round: dict[str | None, list[InputFile]] = {}
    for source in sources:
        name = choose_files.named_values(source, reading).get(column or "")
        sure = name is not None and choose_files.is_true_to_name(source, str(column), name)
        by_round.setdefault(name if sure else None, []).append(source)
    files, waiting = by_round.pop(None, []), in_order_of_time(filter(None, by_round), reading.config)
    parts, lacking = list[ScoredChunk](), last
    while files or (waiting and lacking > 0):
        waiting, taken = waiting[:-lacking], waiting[-lacking:]
        parts += read(files + [source for name in taken for source in by_round[name]])
        indexes = [index for part in parts for index in part.indexes if column in index]
        rounds = {
            name
            for index in indexes
            for name in spelling.labels(index[column]).take(_counted(index, any_round)).used()
        }
        ordered = in_order_of_time({*rounds, *waiting[-1:]}, reading.config)
        later = ordered[ordered.index(waiting[-1]) + 1 :] if waiting else ordered
        files, lacking = [], last - len(later)
    return parts, [source for name in waiting for source in by_round[name]]


def in_last_rounds(index: pd.DataFrame, spec: TableSpec, last: int, any_round: bool) -> Mask:
    if spec.time is None:
        if any_round:
            return np.ones(len(index), dtype=bool)
        raise HubscoreError(
            "--last (last=) needs a column of rounds. Name it with --rename OLD=reference_date."
        )
    aligned = periods.aligned_rounds(index, spec)
    rounds = spelling.key_column(index if aligned is None else aligned.to_frame(), spec.time)
    kept = in_order_of_time(rounds.take(_counted(index, any_round)).used(), spec.config)[-last:]
    return rounds.isin(kept) if kept else np.ones(len(index), dtype=bool)
