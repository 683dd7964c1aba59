"""One pass over a hub's files, and the checks that need all of them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from hubscore.diagnostics.calibration import LEVELS
from hubscore.errors import HubscoreError, ValidationError, counted, listing
from hubscore.evaluation.score_chunk import (
    FAULTY,
    HAS_OBSERVATION,
    ROWS,
    Findings,
    Job,
    score_chunk,
    score_column,
)
from hubscore.evaluation.workers import Chunk, Workers
from hubscore.hub import load, read
from hubscore.hub.layout import Found, InputFile, observation_folder
from hubscore.options import FilterOptions, TableOptions
from hubscore.rules.arrays import Mask
from hubscore.scoring import prepare
from hubscore.scoring.scorer import NATURAL, Scored, Scorer
from hubscore.tables import filters, keys, problems
from hubscore.tables.columns import MODEL, TYPE, resolve
from hubscore.tables.problems import ERROR, INFO, WARNING, Problem
from hubscore.tables.spec import TableSpec
from hubscore.validation import between_forecasts
from hubscore.validation.values import Checks


@dataclass
class Collected:
    """What is kept of a hub: the *index*, with a row for each forecast, and what went wrong."""

    job: Job
    found: Found
    truth_sources: list[InputFile]
    index: pd.DataFrame
    spec: TableSpec
    seen: dict[str, set[str]]  # the models, rounds and filtered columns' values, before any filter
    problems: list[Problem]
    rows: Counter[str]

    def flag(self, column: str) -> Mask:
        return self.index[column].to_numpy() == 1 if column in self.index else np.zeros(len(self.index), bool)

    @property
    def models(self) -> set[str]:
        return self.seen[MODEL]

    @property
    def task_ids(self) -> list[str]:
        return list(self.spec.tasks)

    @property
    def unobserved(self) -> Mask:
        return ~self.flag(FAULTY) & ~self.flag(HAS_OBSERVATION)

    def scored(self) -> dict[str, Scored]:
        assert self.job.scorer is not None
        found = {}
        for scale in dict.fromkeys(scale.name for scale in [*self.job.scorer.scales, NATURAL]):
            if (done := self.flag(prefix := score_column(scale)) & ~self.flag(FAULTY)).any():
                own = [name for name in self.index if name.startswith(prefix) and name != prefix]
                found[scale] = Scored(
                    done, {name.removeprefix(prefix): self.index[name].to_numpy() for name in own}
                )
        return found

    def account(self, scored: Mask, unobserved: Mask) -> dict[str, int]:
        """Every row that was read, counted once."""
        rows = self.index[ROWS].to_numpy()
        return {
            "read": self.rows["read"],
            "scored": int(rows[scored].sum()),
            "filtered_out": self.rows["filtered_out"],
            "no_observation": int(rows[unobserved].sum()),
            "set_aside": self.rows["set_aside"] + int(rows[~scored & ~unobserved].sum()),
        }

    def require_scores(self) -> None:
        if self.scored():
            return
        if self.unobserved.any() and not self.flag(HAS_OBSERVATION).any():
            if self.job.truth is None:
                raise HubscoreError("No forecast has an observation. Give them with --observations FILE.")
            self.job.truth.require_match(self.index, self.flag(HAS_OBSERVATION), self.spec)
        raise nothing_usable(self.problems)

    def scores(self) -> pd.DataFrame:
        assert self.job.scorer is not None
        self.require_scores()
        self.problems += prepare.unobserved_problem(self.index, self.spec, self.unobserved)
        return self.job.scorer.table(self.index, self.spec, self.scored())

    @property
    def input_paths(self) -> list[Path]:
        return [source.path for source in [*self.found.sources, *self.truth_sources]]


def nothing_usable(found: Sequence[Problem]) -> ValidationError:
    table = problems.table_of(found)
    more = f" ({counted(len(table) - 1, 'more problem')}; `hubscore validate` lists them.)" * (len(table) > 1)
    return ValidationError(f"No forecast can be used. {''.join(table['message'][:1])}{more}", table)


def collect(
    paths: object,
    options: TableOptions,
    chosen: FilterOptions,
    scorer: Scorer | None,
    workers: Workers,
    *,
    allocating: bool = False,
) -> Collected:
    """With no scorer it only validates, and needs no observations."""
    found, reading = read.open_forecasts(paths, options)
    checks = Checks.of(options, reading.limits, WARNING if scorer else ERROR)
    conditions = filters.parse(chosen.where)
    exclusions = None if chosen.exclude is None else read.read_keys(chosen.exclude, reading)
    truth, truth_sources = None, list[InputFile]()
    if scorer and (options.join.observations is not None or observation_folder(found.hub) is not None):
        truth = read.load_observations(options.join, found.hub, reading)
        truth_sources = truth.files
        truth_paths = {source.path for source in truth_sources}
        found = found._replace(sources=[source for source in found.sources if source.path not in truth_paths])
    elif options.join.as_of is not None:
        raise HubscoreError(
            "as_of chooses among versions of the observations, but none were given. Give them."
        )
    job = Job(reading, checks, conditions, exclusions, truth, scorer, allocating)
    parts = workers.run(score_chunk, job, list(map(Chunk, load.chunks(found.sources))))
    return _gather(job, found, truth_sources, parts, found.problems)


def _gather(
    job: Job, found: Found, truth_sources: list[InputFile], parts: list[Findings], faults: list[Problem]
) -> Collected:
    layouts = [layout for part in parts for layout in part.layouts]
    task_ids = list(dict.fromkeys(name for _, names in layouts for name in names))
    faults = (
        faults + [problem for part in parts for problem in part.problems] + load.differing_columns(layouts)
    )
    rows = sum((Counter(part.rows) for part in parts), Counter[str]())
    seen: dict[str, set[str]] = {MODEL: set()}
    for column, values in (item for part in parts for own in part.seen for item in own.items()):
        seen.setdefault(column, set()).update(values)
    indexes = [part.indexes.pop(0) for part in parts for _ in range(len(part.indexes))]
    for names, error in (failure for part in parts for failure in part.failures):
        # A clash among observations is their fault, unless the file lacks a column that would settle it.
        if (
            isinstance(error, ValidationError)
            and job.truth is not None
            and not error.problems["code"].eq("bad_columns").any()
            and set(names) >= set(task_ids) & set(job.truth.table)
        ):
            raise error
    if layouts:
        faults += filters.unmatched(job.conditions, [MODEL, *task_ids, TYPE], seen)
        resolve(None if job.exclusions is None else list(job.exclusions), [MODEL, *task_ids, TYPE])
        faults += filters.unmatched_exclusions(job.exclusions, seen)
    if rows["other_types"]:
        kinds = listing(sorted({kind for part in parts for kind in part.other_types}))
        message = (
            f"{counted(rows['other_types'], 'row')} of {kinds} forecasts left out: no metric asked for "
            "scores them."
        )
        faults.append(Problem(INFO, "no_metric", message, count=rows["other_types"]))
    result = Collected(
        job,
        found,
        truth_sources,
        pd.DataFrame(),
        TableSpec.of(task_ids, job.reading.config),
        seen,
        faults,
        rows,
    )
    if not indexes and rows["filtered_out"] and not rows["set_aside"]:
        reasons = [
            problem.message for problem in faults if problem.code in ("filter_matches_nothing", "no_metric")
        ]
        raise HubscoreError(
            " ".join(["No forecast is left after filtering.", *(reasons or ["Loosen the filters."])])
        )
    if not indexes and job.scorer is not None:
        raise nothing_usable(faults)
    if indexes:
        result.index = keys.concat(indexes)
        result.spec = result.spec.within(result.index)
        del indexes
        _compare_forecasts(result)
    return result


def _compare_forecasts(result: Collected) -> None:
    config, task_ids = result.job.reading.config, result.task_ids
    names = keys.typed(result.index[[MODEL, *task_ids, TYPE]], config.spellings if config else None)
    result.index = index = keys.frame({**dict(result.index.items()), **dict(names.items())}, len(names))
    twice, repeats = between_forecasts.duplicates(index, task_ids)
    index[FAULTY] = result.flag(FAULTY) | twice
    result.problems += repeats
    if result.job.scorer is None or any(metric.name == "wis" for metric in result.job.scorer.metrics):
        level_set = np.where(result.flag(FAULTY), -1, index[LEVELS].array.codes)
        result.problems += between_forecasts.differing_levels(index, task_ids, level_set)
    if result.job.truth is not None:
        result.problems += result.job.truth.check_use(index, result.flag(HAS_OBSERVATION), result.spec)
