"""One pass over a hub's files, and the checks that need all of them."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from hubscore.errors import HubscoreError, ValidationError, counted, listing
from hubscore.evaluation import latest_rounds, newcomers
from hubscore.evaluation.score_chunk import (
    FAULTY,
    HAS_OBSERVATION,
    IDS,
    ROWS,
    Findings,
    Job,
    score_chunk,
    score_column,
)
from hubscore.evaluation.workers import Chunk, Workers
from hubscore.hub import load, skipping
from hubscore.hub.inputs import Inputs, open_inputs
from hubscore.hub.layout import Found, InputFile, observation_folder
from hubscore.hub.target_data import load_observations
from hubscore.io.cloud import AnyPath
from hubscore.options import FilterOptions, TableOptions
from hubscore.rules.arrays import Mask
from hubscore.scoring import prepare
from hubscore.scoring.scored import Scored
from hubscore.scoring.scorer import NATURAL, Scorer
from hubscore.tables import filters, keys, problems, roles
from hubscore.tables.columns import FILE, MODEL, TYPE, resolve
from hubscore.tables.problems import ERROR, INFO, WARNING, Problem
from hubscore.tables.spec import TableSpec
from hubscore.tables.truth import Truth
from hubscore.validation import between_forecasts, target_dates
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
    tasks: pd.DataFrame = field(default_factory=pd.DataFrame)  # on request, all that passed the filters
    newcomers: list[str] = field(default_factory=list)  # the models that came beside a hub
    used: Mask = field(default_factory=lambda: np.zeros(0, bool))  # after `scores`, the forecasts behind them

    @property
    def hub(self) -> AnyPath | None:
        return self.found.hub

    @property
    def truth(self) -> Truth | None:
        return self.job.truth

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
                own = [name for name in self.index.columns if name.startswith(prefix) and name != prefix]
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
        names, spec = self.index, self.spec
        if self.job.scorer.rests_on_levels:
            names, spec = between_forecasts.with_unusual_levels(names, spec, keys.labels(names[IDS]))
        table, self.used, faults = self.job.scorer.assemble(names, spec, self.scored(), self.flag(FAULTY))
        self.problems += faults
        if table is None:
            raise nothing_usable(self.problems)
        self.spec = replace(self.spec, metrics=self.job.scorer.own_metrics)
        return table

    @property
    def input_paths(self) -> list[Path]:
        paths = (source.path for source in [*self.found.sources, *self.truth_sources] if source.frame is None)
        return [path for path in paths if isinstance(path, Path)]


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
    any_round: bool = False,
    all_tasks: bool = False,
    keeps_quantiles: bool = False,
) -> Collected:
    """With no scorer it only validates. With `any_round`, `last` counts any round, and none is observed."""
    inputs = open_inputs(paths, options)
    truths, truth_sources, notes = _observations(inputs) if scorer and not any_round else ({}, [], [])
    inputs = inputs.without(truth_sources)
    (reading, truth), *_ = (
        homes := {hub: (home.reading, truths.get(hub)) for hub, home in inputs.homes.items()}
    ).values()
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

    def read(files: list[InputFile]) -> list[Findings]:
        return workers.run(score_chunk, job, list(map(Chunk, load.chunks(files))))

    if chosen.last is None or job.others:
        parts = read(sources)
    else:
        parts, earlier = latest_rounds.read_backwards(sources, reading, int(chosen.last), any_round, read)
        skipping.note_skipped(earlier, reading, result.seen)
    if scorer and (other := scorer.for_types(_types_met(parts))) is not scorer:
        return collect(
            paths,
            options,
            chosen,
            other,
            workers,
            allocating=allocating,
            any_round=any_round,
            all_tasks=all_tasks,
            keeps_quantiles=keeps_quantiles,
        )
    _gather(result, parts, skipped=len(sources) < len(inputs.found.sources))
    if len(result.index):
        if chosen.last is not None:
            _keep(
                result, latest_rounds.in_last_rounds(result.index, result.spec, int(chosen.last), any_round)
            )
        _compare_forecasts(result)
        own = keys.labels(result.index[FILE]).where(set(inputs.newcomers).__contains__)
        result.newcomers = keys.labels(result.index[MODEL]).take(own).used()
        if result.newcomers and not any_round:
            result.problems += newcomers.remarks(result.index, result.spec, own)
    return result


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


def _gather(result: Collected, parts: list[Findings], *, skipped: bool) -> None:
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
        result.index = keys.concat(indexes)
        del indexes
        _settle_keys(result, joined)
    if job.all_tasks and (listed := [table for part in parts for table in part.tasks]):
        result.tasks = keys.concat(listed)
    result.problems += load.differing_columns([(file, spec.tasks) for file, spec in layouts], result.spec)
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


def _settle_keys(result: Collected, joined: Sequence[str]) -> None:
    reading, spec = result.job.reading, result.spec.within(result.index)
    names = keys.typed(
        result.index[[MODEL, *spec.tasks, TYPE]], spec.config.spellings if spec.config else None
    )
    result.index = keys.frame({**keys.columns_of(result.index), **keys.columns_of(names)}, len(names))
    if not reading.declared:
        settled = roles.settle(names, spec, reading.known, ids=False, joined=joined)
        spec = replace(settled, derived=(*settled.derived, *spec.derived))
    result.spec = replace(spec, declared=bool(reading.declared))


def _keep(result: Collected, kept: Mask) -> None:
    """Filter the index, and drop the problems of the rounds that go."""
    index, column = result.index, result.spec.time or ""
    result.rows["filtered_out"] += int(index[ROWS].to_numpy()[~kept].sum())
    files, rounds = (
        set(own.take(~kept).used()) - set(own.take(kept).used())
        for own in (keys.labels(index[name]) for name in (FILE, column or FILE))
    )
    result.problems = [
        one for one in result.problems if one.file not in files and one.task.get(column) not in rounds
    ]
    result.index = keys.take(index, kept)


def _compare_forecasts(result: Collected) -> None:
    """The checks that need the forecasts of more than one file."""
    job, index, spec = result.job, result.index, result.spec
    twice, repeats = between_forecasts.duplicates(index, spec.tasks)
    index[FAULTY] = result.flag(FAULTY) | twice
    result.problems += repeats + target_dates.contradictions(index, spec)
    if job.scorer is None or job.scorer.rests_on_levels:
        level_set = np.where(result.flag(FAULTY), -1, index[IDS].cat.codes)
        result.problems += between_forecasts.differing_levels(index, spec.tasks, level_set)
    files, observed = keys.labels(index[FILE]), result.flag(HAS_OBSERVATION)
    hub_of = {
        source.name: source.hub if source.hub in job.others else None for source in result.found.sources
    }
    for hub, (_, truth) in {None: (job.reading, job.truth), **job.others}.items():
        if truth is not None:
            own = files.where({name for name in hub_of if hub_of[name] == hub}.__contains__)
            result.problems += truth.check_use(index, observed & own, spec)
