"""The work on one chunk of a hub: read, filter, check and score it, and keep one row for each forecast."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from hubscore import problems
from hubscore.checks import across_forecasts, against_config
from hubscore.checks.each_forecast import Checks
from hubscore.diagnostics.calibration import rank_columns
from hubscore.errors import HubscoreError, ObservationError
from hubscore.formulas.arrays import Mask, Vector
from hubscore.formulas.scales import ClippedLogScale
from hubscore.io.cloud_path import AnyPath
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.column_names import FILE, LINE, MODEL, OBSERVED, SCALE, SUBMISSION, TYPE
from hubscore.observations import suspect
from hubscore.observations.match_columns import ObservationSet
from hubscore.problems import ERROR, WARNING, Problem
from hubscore.reading.choose_files import SeenValues
from hubscore.reading.files import file_problem
from hubscore.reading.find_files import InputFile
from hubscore.reading.forecast_files import load_forecasts
from hubscore.reading.path_names import DATED_NAME
from hubscore.reading.reader import Reader
from hubscore.report.kept_forecasts import quantile_columns
from hubscore.run.index_request import Purpose
from hubscore.run.workers import Chunk
from hubscore.scoring import prepare
from hubscore.scoring.metrics import relative_kind
from hubscore.scoring.scored import Scored
from hubscore.scoring.scorer import Scorer, fittable
from hubscore.tables import filters, infer_tasks
from hubscore.tables.batches import ForecastSet
from hubscore.tables.horizon_filter import HorizonFilter
from hubscore.tables.spec import TableSpec

# Columns of the forecast index. It also has the keys, and those that calibration and the report ask for.
ROWS = "_rows"  # how many rows of its file the forecast takes
FAULTY = "_faulty"
HAS_OBSERVATION = "_has_observation"
WIDEST_HELD = "_widest_held"  # whether its widest interval holds the observation, as `suspect` codes that
OBSERVED_NUMBER = "_observed_number"  # NaN if it has no observation, or is of probabilities
CLIPPED = "_clipped"  # with `scale_by_target`: whether its negative values count as 0 on the log scale
IDS = "_ids"  # its levels, categories or thresholds, as one text
MIDDLE = "_middle"  # for an allocation: the quantile nearest the median; NaN if it makes no distribution
QUANTILES = "_quantiles"  # with `keeps_quantiles`: its values, as bytes


@dataclass(frozen=True)
class ChunkJob:
    """All that a worker needs, beside the files, to score any chunk of a run."""

    purpose: Purpose
    reader: Reader  # of the main hub, and of the inputs that lie in no hub
    observations: ObservationSet | None  # likewise
    other_hubs: Mapping[AnyPath | None, tuple[Reader, ObservationSet | None]]
    checks: Checks
    conditions: Sequence[filters.Condition]
    exclusions: pd.DataFrame | None
    horizons: HorizonFilter
    scorer: Scorer | None
    joins_observations: bool  # if not, forecasts get their target dates but no observations
    keeps_quantiles: bool  # whether the index gets each forecast's quantiles and observation

    def may_keep(self, output_type: str) -> bool:
        """Say whether any forecast of this type can pass the filters."""
        is_scored = self.scorer is None or output_type in self.scorer.output_types
        return is_scored and filters.may_keep_type(self.conditions, output_type)


class IndexPart(NamedTuple):
    """Some rows of the forecast index, and their scores by scale."""

    table: pd.DataFrame
    scores: dict[str, Scored]


class FileLayout(NamedTuple):
    """The columns that some files share, and the first of those files."""

    file: str
    spec: TableSpec


@dataclass
class ScoredChunk:
    """What a worker returns of a chunk. Most lists have an entry for each layout of columns."""

    parts: list[IndexPart] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    layouts: list[FileLayout] = field(default_factory=list)
    seen: list[SeenValues] = field(default_factory=list)  # before any filter
    submitted_tasks: list[pd.DataFrame] = field(default_factory=list)  # for the dashboard
    renames_used: set[str] = field(default_factory=set)
    unscored_types: list[str] = field(default_factory=list)  # the output types that no metric scores
    # The task columns of each table that could not be joined or checked, and the reason.
    failures: list[tuple[list[str], HubscoreError]] = field(default_factory=list)
    # Rows that were "read", "filtered_out" and "set_aside". "unscored_types" are among those filtered out,
    # as are those that went "by_horizon".
    row_counts: Counter[str] = field(default_factory=Counter)

    def pop_parts(self) -> list[IndexPart]:
        """Hand over the parts, so that their memory can be freed as they are joined."""
        parts, self.parts = self.parts, []
        return parts


def score_chunk(job: ChunkJob, chunk: Chunk) -> ScoredChunk:
    """Read, filter, check and score the files of a chunk."""
    outcome, config = ScoredChunk(), job.reader.config
    for forecasts in read_forecast_sets(job, chunk.files, outcome):
        if job.purpose is Purpose.VALIDATE and config is not None:
            forecasts.problems += against_config.missing_tasks(forecasts, config)
            forecasts.problems += _misnamed_files(forecasts, chunk.files, config.round_column)
        outcome.parts.append(_index_part(job, forecasts))
        outcome.problems += forecasts.problems
    return outcome


def _index_part(job: ChunkJob, forecasts: ForecastSet) -> IndexPart:
    """Score some forecasts, and keep of each only what the rest of the run needs."""
    columns: dict[str, object] = {**rank_columns(forecasts)}
    scores: dict[str, Scored] = {}
    if job.scorer is not None:
        columns |= job.scorer.sample_columns(forecasts)
        scores = job.scorer.score(forecasts)
        if job.purpose.allocates:
            _, columns[OBSERVED], columns[MIDDLE] = fittable(forecasts, job.scorer.options.fit)
        else:
            columns |= quantile_columns(forecasts)
        if job.scorer.options.scale_by_target:
            columns[CLIPPED] = _clipped(forecasts, ClippedLogScale(offset=job.scorer.options.offset))
    if job.keeps_quantiles:
        columns |= _packed_quantiles(forecasts)
    columns |= frames.columns_of(frames.take(forecasts.table, forecasts.first_rows, [FILE, LINE]))
    columns[IDS] = across_forecasts.id_sets(forecasts).categorical()
    columns[ROWS] = np.bincount(forecasts.forecast_of_row).astype(np.int32)
    columns[FAULTY] = forecasts.faulty
    columns[HAS_OBSERVATION] = prepare.observed_forecasts(forecasts)
    columns[WIDEST_HELD] = suspect.held_by_widest(forecasts)
    if job.purpose.ranks_or_plans:
        columns[OBSERVED_NUMBER] = _observed_numbers(forecasts)
    return IndexPart(frames.extend(forecasts.keys, columns), scores)


def _observed_numbers(forecasts: ForecastSet) -> Vector:
    observed = np.full(len(forecasts.keys), np.nan)
    for batch in forecasts.batches:
        if batch.kind.numeric:
            observed[batch.forecasts] = batch.observed
    return observed


def _clipped(forecasts: ForecastSet, scale: ClippedLogScale) -> Mask:
    clipped = np.zeros(len(forecasts.keys), dtype=bool)
    for batch in forecasts.batches:
        clipped[batch.forecasts] = scale.clips(batch.values).ravel()
    return clipped


def read_forecast_sets(
    job: ChunkJob, files: Sequence[InputFile], outcome: ScoredChunk
) -> Iterator[ForecastSet]:
    """Yield the checked forecasts of each hub and layout among some files. Notes go to `outcome`."""
    for hub in dict.fromkeys(file.hub for file in files):
        reader, observations = job.other_hubs.get(hub, (job.reader, job.observations))
        hub_job = replace(job, reader=reader, observations=observations)
        yield from _read_one_hub(hub_job, [file for file in files if file.hub == hub], outcome)


def _read_one_hub(job: ChunkJob, files: Sequence[InputFile], outcome: ScoredChunk) -> Iterator[ForecastSet]:
    tables, faults, rows_lost = load_forecasts(files, job.reader, job.may_keep)
    outcome.problems += faults
    outcome.renames_used |= job.reader.rename.used
    outcome.row_counts["read"] += rows_lost + sum(len(loaded.table) for loaded in tables)
    outcome.row_counts["set_aside"] += rows_lost
    while tables:
        table, spec = tables.pop(0)  # so that each is freed once it is scored
        if not spec.declared:
            spec = _provisional_spec(table, spec, job.reader)
        if job.observations is not None:
            table, spec = job.observations.with_target_dates(table, spec)
        if not job.joins_observations:
            table = table.drop(columns=OBSERVED, errors="ignore")
        outcome.layouts.append(FileLayout(table[FILE].iat[0], spec))
        table = _filtered(job, table, spec, outcome)
        if not len(table):
            continue
        try:
            forecasts = _joined_and_checked(job, table, spec)
        except ObservationError:
            raise
        except HubscoreError as error:
            outcome.failures.append((list(spec.tasks), error))
            outcome.row_counts["set_aside"] += len(table)
            failed = spelling.labels(table[FILE]).used()
            outcome.problems += [
                file_problem(file, error, file.model) for file in files if file.name in failed
            ]
        else:
            yield forecasts


def _provisional_spec(table: pd.DataFrame, spec: TableSpec, reader: Reader) -> TableSpec:
    """Take as a task every column that is constant within a forecast, until all files have been seen."""
    guess = infer_tasks.settle(table, spec, reader.known, ids=True)
    constant = [name for name in spec.tasks if name in (*guess.tasks, *guess.carried)]
    doubtful = tuple(name for name in guess.doubtful if name in guess.tasks)
    return TableSpec.of(constant, known=replace(guess, carried=(), derived=(), doubtful=doubtful))


def _filtered(job: ChunkJob, table: pd.DataFrame, spec: TableSpec, outcome: ScoredChunk) -> pd.DataFrame:
    """Return the rows that pass the filters and that some metric scores, and count the others."""
    model_and_round = [filters.Condition(name, "=", ()) for name in (MODEL, spec.time) if name]
    watched = [*job.conditions, *model_and_round, *filters.exclusion_conditions(job.exclusions)]
    outcome.seen.append(filters.values_seen(table, watched))
    keep = filters.passing(table, job.conditions)
    if job.exclusions is not None:
        keep &= ~filters.excluded(table, job.exclusions)
    if job.horizons != HorizonFilter():
        wrong_horizon = keep & ~job.horizons.passing(table, spec)
        outcome.row_counts["by_horizon"] += int(wrong_horizon.sum())
        keep &= ~wrong_horizon
    if job.purpose is Purpose.DASHBOARD:
        first_of_task = grouping.first_of_each(frames.take(table, keep, spec.tasks), spec.tasks)
        outcome.submitted_tasks.append(frames.take(table, np.flatnonzero(keep)[first_of_task], spec.tasks))
    if job.scorer is not None:
        unscored = keep & ~prepare.wanted_rows(table, job.scorer.output_types)
        if unscored.any():
            outcome.unscored_types += spelling.labels(table[TYPE][unscored]).used()
            outcome.row_counts["unscored_types"] += int(unscored.sum())
            keep &= ~unscored
    outcome.row_counts["filtered_out"] += int(len(keep) - keep.sum())
    return table if keep.all() else frames.take(table, keep)


def _joined_and_checked(job: ChunkJob, table: pd.DataFrame, spec: TableSpec) -> ForecastSet:
    if reserved := [name for name in spec.tasks if name == SCALE or relative_kind(name) is not None]:
        raise HubscoreError(f"the column {reserved[0]!r} has a name that results need. Rename or drop it.")
    checks = job.checks
    if spec.config and not job.reader.config:  # the config came with a frame, which may have changed since
        checks = replace(checks, breach_severity=None)
    return prepare.join_and_check(table, spec, checks, job.observations if job.joins_observations else None)


def _packed_quantiles(forecasts: ForecastSet) -> dict[str, object]:
    """Return each quantile forecast's observation, and its values as bytes, since their number varies."""
    count = len(forecasts.keys)
    packed, observed = np.full(count, b"", dtype=object), np.full(count, np.nan)
    for batch in forecasts.batches:
        if batch.output_type == "quantile":
            values = np.ascontiguousarray(batch.values)  # forecasts × levels
            packed[batch.forecasts] = values.view(f"V{values[:1].nbytes}").ravel().astype(object)
            observed[batch.forecasts] = batch.observed
    return {QUANTILES: packed, OBSERVED: observed}


def _misnamed_files(
    forecasts: ForecastSet, files: Sequence[InputFile], round_column: str | None
) -> Iterator[Problem]:
    """Check that each submission is named <round>-<model>, and holds only that round and that model."""
    table = forecasts.table
    if round_column not in forecasts.task_ids or SUBMISSION in table:
        return
    columns = [FILE, MODEL, str(round_column)]
    rows = grouping.first_of_each(table, columns)
    stems = {file.name: file.stem for file in files}
    for row, cells in zip(rows, problems.tasks_at(table, rows, columns), strict=True):
        file, model, round_id = cells.values()
        expected = f"{round_id}-{model}"
        if stems[file] != expected:
            line = int(table[LINE].iat[row])
            message = (
                f"{problems.place(file, line)}holds {round_column} {round_id or 'NA'} of model {model}, "
                f"which belongs in a file named {expected}. Correct the name or the rows."
            )
            severity = ERROR if DATED_NAME.fullmatch(stems[file]) else WARNING
            yield Problem(severity, "file_name", message, file=file, line=line, model_id=model)
