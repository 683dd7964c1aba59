"""The work on one chunk of a hub: read, filter, check and score it, and keep one row for each forecast."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from hubscore import problems
from hubscore.checks import across_forecasts, against_config
from hubscore.checks.each_forecast import Checks
from hubscore.diagnostics.calibration import rank_columns
from hubscore.errors import HubscoreError, ObservationError
from hubscore.io.cloud_path import AnyPath
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.column_names import FILE, LINE, MODEL, OBSERVED, SCALE, SUBMISSION, TYPE
from hubscore.observations.match_columns import ObservationSet
from hubscore.problems import ERROR, WARNING, Problem
from hubscore.reading import files
from hubscore.reading.find_files import DATED_NAME, InputFile
from hubscore.reading.forecast_files import load_forecasts
from hubscore.reading.reader import Reader
from hubscore.report.kept_forecasts import quantile_columns
from hubscore.run.workers import Chunk
from hubscore.scoring import prepare
from hubscore.scoring.metrics import relative_kind
from hubscore.scoring.scorer import Scorer, fittable
from hubscore.tables import filters, infer_tasks
from hubscore.tables.batches import ForecastSet
from hubscore.tables.spec import TableSpec

# Columns of the index, beside the keys, the ranks and a column for each scale and metric.
ROWS, FAULTY, HAS_OBSERVATION, MIDDLE = "_rows", "_faulty", "_has_observation", "_middle"
IDS, QUANTILES = "_ids", "_quantiles"


def score_column(scale: str, metric: str = "") -> str:
    """Where the index keeps a score; with no metric, whether the forecast was scored on that scale."""
    return f"_{scale}:{metric}"


@dataclass(frozen=True)
class ChunkJob:
    reading: Reader
    checks: Checks
    conditions: Sequence[filters.Condition] = ()
    exclusions: pd.DataFrame | None = None
    truth: ObservationSet | None = None
    scorer: Scorer | None = None  # without one, submissions are held to everything that the config requires
    allocating: bool = False
    observing: bool = True  # if not, forecasts get their target dates but no observations
    all_tasks: bool = False
    others: Mapping[AnyPath | None, tuple[Reader, ObservationSet | None]] = field(
        default_factory=dict
    )  # further hubs
    keeps_quantiles: bool = False  # whether the index gets each forecast's quantiles and observation

    def keeps(self, output_type: str) -> bool:
        """Whether any forecast of this type can pass the filters."""
        scored = self.scorer is None or output_type in self.scorer.output_types
        return scored and filters.may_keep_type(self.conditions, output_type)


@dataclass
class ScoredChunk:
    indexes: list[pd.DataFrame] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    layouts: list[tuple[str, TableSpec]] = field(default_factory=list)  # a file, and its columns
    tasks: list[pd.DataFrame] = field(default_factory=list)
    renamed: set[str] = field(default_factory=set)
    failures: list[tuple[list[str], HubscoreError]] = field(default_factory=list)
    seen: list[dict[str, set[str]]] = field(default_factory=list)
    other_types: list[str] = field(default_factory=list)
    rows: dict[str, int] = field(
        default_factory=lambda: dict.fromkeys(["read", "filtered_out", "set_aside", "other_types"], 0)
    )


def forecast_sets(
    job: ChunkJob, sources: Sequence[InputFile], findings: ScoredChunk
) -> Iterator[ForecastSet]:
    for hub in dict.fromkeys(source.hub for source in sources):
        own = [source for source in sources if source.hub == hub]
        yield from _of_one_hub(job, *job.others.get(hub, (job.reading, job.truth)), own, findings)


def _of_one_hub(
    job: ChunkJob,
    reading: Reader,
    truth: ObservationSet | None,
    sources: Sequence[InputFile],
    findings: ScoredChunk,
) -> Iterator[ForecastSet]:
    loaded, faults, lost = load_forecasts(sources, reading, job.keeps)
    findings.problems += faults
    findings.renamed |= reading.rename.used
    findings.rows["read"] += lost + sum(len(one.table) for one in loaded)
    findings.rows["set_aside"] += lost
    while loaded:
        table, spec = loaded.pop(0)
        if not spec.declared:
            # Which of the constant columns are tasks is settled once all the files have been seen.
            own = infer_tasks.settle(table, spec, reading.known, ids=True)
            constant = [name for name in spec.tasks if name in (*own.tasks, *own.carried)]
            doubtful = tuple(name for name in own.doubtful if name in own.tasks)
            spec = TableSpec.of(constant, known=replace(own, carried=(), derived=(), doubtful=doubtful))
        if truth is not None:
            table, spec = truth.dated(table, spec)
        if not job.observing:
            table = table.drop(columns=OBSERVED, errors="ignore")
        findings.layouts.append((table[FILE].iat[0], spec))
        if not len(table := _filtered(job, table, spec, findings)):
            continue
        try:
            if taken := [name for name in spec.tasks if name == SCALE or relative_kind(name) is not None]:
                raise HubscoreError(
                    f"the column {taken[0]!r} has a name that results need. Rename or drop it."
                )
            checks = replace(job.checks, breach=None) if spec.config and not reading.config else job.checks
            found = prepare.join_and_check(table, spec, checks, truth if job.observing else None)
        except ObservationError:
            raise
        except HubscoreError as error:
            findings.failures.append((list(spec.tasks), error))
            findings.rows["set_aside"] += len(table)
            names = spelling.labels(table[FILE]).used()
            findings.problems += [files.file_problem(s, error, s.model) for s in sources if s.name in names]
        else:
            yield found


def _filtered(job: ChunkJob, table: pd.DataFrame, spec: TableSpec, findings: ScoredChunk) -> pd.DataFrame:
    named = [filters.Condition(name, "=", ()) for name in (MODEL, spec.time) if name]
    watched = [*job.conditions, *named, *filters.exclusion_conditions(job.exclusions)]
    findings.seen.append(filters.values_seen(table, watched))
    keep = filters.passing(table, job.conditions)
    if job.exclusions is not None:
        keep &= ~filters.excluded(table, job.exclusions)
    if job.all_tasks:
        rows = np.flatnonzero(keep)[grouping.first_of_each(frames.take(table, keep, spec.tasks), spec.tasks)]
        findings.tasks.append(frames.take(table, rows, spec.tasks))
    if (
        job.scorer is not None
        and (other := keep & ~prepare.wanted_rows(table, job.scorer.output_types)).any()
    ):
        findings.other_types += spelling.labels(table[TYPE][other]).used()
        findings.rows["other_types"] += int(other.sum())
        keep &= ~other
    findings.rows["filtered_out"] += int(len(keep) - keep.sum())
    return table if keep.all() else frames.take(table, keep)


def _packed_quantiles(found: ForecastSet) -> dict[str, object]:
    """Each quantile forecast's observation, and its values as bytes, since their number varies."""
    packed, observed = np.full(len(found.keys), b"", dtype=object), np.full(len(found.keys), np.nan)
    for batch in (batch for batch in found.batches if batch.output_type == "quantile"):
        values = np.ascontiguousarray(batch.values)
        packed[batch.forecasts] = values.view(f"V{values[:1].nbytes}").ravel().astype(object)
        observed[batch.forecasts] = batch.observed
    return {QUANTILES: packed, OBSERVED: observed}


def score_chunk(job: ChunkJob, chunk: Chunk) -> ScoredChunk:
    findings = ScoredChunk()
    for found in forecast_sets(job, chunk.sources, findings):
        columns: dict[str, object] = {**rank_columns(found)}
        if job.scorer is None and job.reading.config is not None:
            found.problems += against_config.missing_tasks(found, job.reading.config)
            found.problems += _misnamed(found, chunk.sources, job.reading.config.round_column)
        if job.scorer is not None:
            columns |= job.scorer.kept(found)
            for scale, (done, metrics) in job.scorer.score(found).items():
                columns[score_column(scale)] = done
                columns |= {score_column(scale, name): values for name, values in metrics.items()}
            if job.allocating:
                _, columns[OBSERVED], columns[MIDDLE] = fittable(found, job.scorer.options.fit)
            else:
                columns |= quantile_columns(found)
        if job.keeps_quantiles:
            columns |= _packed_quantiles(found)
        columns |= frames.columns_of(frames.take(found.table, found.first, [FILE, LINE]))
        columns[IDS] = across_forecasts.id_sets(found).categorical()
        columns[ROWS] = np.bincount(found.forecast).astype(np.int32)
        columns[FAULTY], columns[HAS_OBSERVATION] = found.faulty, prepare.observed_forecasts(found)
        findings.indexes.append(frames.extend(found.keys, columns))
        findings.problems += found.problems
    return findings


def _misnamed(found: ForecastSet, sources: Sequence[InputFile], column: str | None) -> Iterator[Problem]:
    """A submission is named <round>-<model>, and holds only that round and that model."""
    if column not in found.task_ids or SUBMISSION in found.table:
        return
    columns = [FILE, MODEL, str(column)]
    rows = grouping.first_of_each(found.table, columns)
    stems = {source.name: source.stem for source in sources}
    for row, cells in zip(rows, problems.tasks_at(found.table, rows, columns), strict=True):
        file, model, round_id = cells.values()
        if stems[file] != (expected := f"{round_id}-{model}"):
            line = int(found.table[LINE].iat[row])
            message = (
                f"holds {column} {round_id or 'NA'} of model {model}, which belongs in a file named "
                f"{expected}. Correct the name or the rows."
            )
            severity = ERROR if DATED_NAME.fullmatch(stems[file]) else WARNING
            yield Problem(severity, "file_name", problems.place(file, line) + message, file, line, model)
