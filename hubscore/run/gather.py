"""Put the chunks' findings together, and make the checks that need all of them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from hubscore import memory
from hubscore.checks import across_forecasts, target_dates
from hubscore.errors import ValidationError, counted, listing
from hubscore.formulas.arrays import Mask
from hubscore.keys import categories, frames, spelling
from hubscore.keys.column_names import FILE, MODEL, TYPE, resolve
from hubscore.observations import misuse
from hubscore.problems import INFO, Problem
from hubscore.reading.forecast_files import differing_columns
from hubscore.run.forecast_index import ForecastIndex, nothing_usable
from hubscore.run.score_chunk import FAULTY, IDS, ROWS, ScoredChunk
from hubscore.tables import filters, infer_tasks
from hubscore.tables.spec import TableSpec

_COLUMNS_AT_ONCE = 8


def gather(result: ForecastIndex, parts: list[ScoredChunk], *, skipped: bool) -> None:
    """Put the chunks' findings together, and settle the roles of the columns."""
    job, reading = result.job, result.job.reading
    layouts = [layout for part in parts for layout in part.layouts]
    tasks = list(dict.fromkeys([name for _, spec in layouts for name in spec.tasks] or reading.declared))
    result.problems += [problem for part in parts for problem in part.problems]
    result.rows = rows = sum((Counter(part.rows) for part in parts), Counter[str]())
    for column, values in (item for part in parts for own in part.seen for item in own.items()):
        result.seen.setdefault(column, set()).update(values)
    derived = tuple({name for _, spec in layouts for name in spec.derived})
    result.spec = TableSpec.of(tasks, reading.config, replace(reading.known or TableSpec(), derived=derived))
    joined = (
        [] if job.truth is None else [name for name in tasks if name in job.truth.named_like(result.spec)]
    )
    for names, error in (failure for part in parts for failure in part.failures):
        # A clash among observations is their fault, unless the file lacks a column that would settle it.
        if isinstance(error, ValidationError) and set(names) >= set(joined):
            raise error
    if indexes := [part.indexes.pop(0) for part in parts for _ in range(len(part.indexes))]:
        result.index = _end_to_end(indexes)
        _settle_keys(result, joined)
    if job.all_tasks and (listed := [table for part in parts for table in part.tasks]):
        result.tasks = categories.concat(listed)
    result.problems += differing_columns([(file, spec.tasks) for file, spec in layouts], result.spec)
    if layouts or skipped:
        columns = [MODEL, *tasks, TYPE, *(() if layouts else (one.column for one in job.conditions))]
        result.problems += filters.unmatched(job.conditions, columns, result.seen)
        resolve(None if job.exclusions is None or not layouts else list(job.exclusions.columns), columns)
        result.problems += [] if skipped else filters.unmatched_exclusions(job.exclusions, result.seen)
    reading.rename.used.update(*(part.renamed for part in parts))
    result.problems += reading.unused_renames()
    if rows["other_types"]:
        kinds = listing(sorted({kind for part in parts for kind in part.other_types}))
        message = (
            f"{counted(rows['other_types'], 'row')} of {kinds} forecasts left out: no metric asked for "
            "scores them."
        )
        result.problems.append(Problem(INFO, "no_metric", message, count=rows["other_types"]))
    if len(result.index):
        return
    if (rows["filtered_out"] or (skipped and not parts)) and not rows["set_aside"]:
        if not job.all_tasks:
            raise filters.nothing_left(
                [one for one in result.problems if one.code in ("filter_matches_nothing", "no_metric")]
            )
    elif job.scorer is not None:
        raise nothing_usable(result.problems)


def _end_to_end(indexes: list[pd.DataFrame]) -> pd.DataFrame:
    """Empties the list, a few columns at a time, so that the index is never held twice."""
    lengths, parts = [len(index) for index in indexes], [frames.columns_of(index) for index in indexes]
    indexes.clear()
    names, columns = list(dict.fromkeys(name for part in parts for name in part)), dict[str, pd.Series]()
    for start in range(0, len(names), _COLUMNS_AT_ONCE):
        memory.return_freed(sum(lengths))
        few = names[start : start + _COLUMNS_AT_ONCE]
        own = [{name: part.pop(name) for name in few if name in part} for part in parts]
        columns |= frames.columns_of(categories.concat(list(map(frames.frame, own, lengths))))
        del own
    return frames.frame({name: columns[name] for name in names}, sum(lengths))


def _settle_keys(result: ForecastIndex, joined: Sequence[str]) -> None:
    reading, spec = result.job.reading, result.spec.within(result.index)
    names = categories.typed(
        result.index[[MODEL, *spec.tasks, TYPE]], spec.config.spellings if spec.config else None
    )
    result.index = frames.frame({**frames.columns_of(result.index), **frames.columns_of(names)}, len(names))
    if not reading.declared:
        settled = infer_tasks.settle(names, spec, reading.known, ids=False, joined=joined)
        spec = replace(settled, derived=(*settled.derived, *spec.derived))
    result.spec = replace(spec, declared=bool(reading.declared))


def keep_rounds(result: ForecastIndex, kept: Mask) -> None:
    """Filter the index, and drop the problems of the rounds that go."""
    index, column = result.index, result.spec.time or ""
    result.rows["filtered_out"] += int(index[ROWS].to_numpy()[~kept].sum())
    files, rounds = (
        set(own.take(~kept).used()) - set(own.take(kept).used())
        for own in (spelling.labels(index[name]) for name in (FILE, column or FILE))
    )
    result.problems = [
        one for one in result.problems if one.file not in files and one.task.get(column) not in rounds
    ]
    result.index = frames.take(index, kept)


def compare_forecasts(result: ForecastIndex) -> None:
    """The checks that need the forecasts of more than one file."""
    job, index, spec = result.job, result.index, result.spec
    twice, repeats = across_forecasts.duplicates(index, spec.tasks)
    index[FAULTY] = result.flag(FAULTY) | twice
    result.problems += repeats + target_dates.contradictions(index, spec)
    if job.scorer is None or job.scorer.rests_on_levels:
        level_set = np.where(result.flag(FAULTY), -1, index[IDS].cat.codes)
        result.problems += across_forecasts.differing_levels(index, spec.tasks, level_set)
    files, observed = spelling.labels(index[FILE]), result.observed
    hub_of = {
        source.name: source.hub if source.hub in job.others else None for source in result.found.sources
    }
    for hub, (_, truth) in {None: (job.reading, job.truth), **job.others}.items():
        if truth is not None:
            own = files.isin({name for name in hub_of if hub_of[name] == hub})
            result.problems += misuse.check_use(truth, index, observed & own, spec)
