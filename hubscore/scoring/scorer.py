"""Apply metrics to batches of forecasts on each scale, and lay the scores out as a table."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from hubscore.errors import HubscoreError, listing
from hubscore.formulas.arrays import Array, Mask, Matrix, Vector, blocks
from hubscore.formulas.distribution.fit_options import FitOptions
from hubscore.formulas.quantile_scores import find_level
from hubscore.formulas.scales import Scale
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.codes import Coded
from hubscore.keys.column_names import EVENT, MODEL, SCALE, TYPE
from hubscore.keys.output_types import rests_on_levels
from hubscore.observations import suspect
from hubscore.options.arguments import as_list
from hubscore.options.score_options import ScoreOptions
from hubscore.options.table_options import TableOptions
from hubscore.problems import Problem
from hubscore.reading.reader import Reader
from hubscore.scoring import custom, joint_scores, prepare, sample_paths, unused_requests
from hubscore.scoring.metrics import Block, Metric, relative_kind
from hubscore.scoring.scored import Scored
from hubscore.tables import standardize
from hubscore.tables.batches import Batch, ForecastSet
from hubscore.tables.spec import TableSpec

NATURAL = Scale()
_BLOCK_CELLS = 1 << 16  # values scored at once


class Assembled(NamedTuple):
    """A score table, with the forecasts that went into it and the problems met on the way."""

    table: pd.DataFrame | None  # None if nothing was scored
    used: Mask
    problems: list[Problem]


@dataclass(frozen=True)
class Scorer:
    """Some metrics and their options. `score` applies them to batches, and `assemble` makes the table."""

    metrics: Sequence[Metric]
    options: ScoreOptions = field(default_factory=ScoreOptions)
    asked: bool = True  # whether the metrics were asked for by name

    @classmethod
    def of(cls, options: ScoreOptions) -> "Scorer":
        """Build the scorer of the metrics that the options name, or else of the defaults."""
        return cls(custom.requested_metrics(options.metrics), options, asked=bool(as_list(options.metrics)))

    def for_types(self, present: Iterable[str]) -> "Scorer":
        """Return a scorer whose users' metrics suit the output types `present`: this one, if they do."""
        if not self.custom_metrics:
            return self
        metrics = custom.requested_metrics(self.options.metrics, present)
        same = [metric.output_type for metric in metrics] == [metric.output_type for metric in self.metrics]
        return self if same else replace(self, metrics=metrics)

    @property
    def custom_metrics(self) -> dict[str, str]:
        """The users' metrics, and how each is compared."""
        return {metric.name: metric.relative for metric in self.metrics if relative_kind(metric.name) is None}

    @property
    def scales(self) -> list[Scale]:
        return self.options.scales

    @property
    def rests_on_levels(self) -> bool:
        """Whether a score would change if a forecast gave other levels or thresholds."""
        return any(
            rests_on_levels(metric.name, metric.output_type, self.custom_metrics) for metric in self.metrics
        )

    @property
    def output_types(self) -> list[str]:
        return list(dict.fromkeys(metric.output_type for metric in self.metrics))

    def sample_columns(self, checked: ForecastSet) -> dict[str, Array | pd.Categorical]:
        """Return the columns that `assemble` needs beside the keys: the samples, for a joint metric."""
        return sample_paths.draw_columns(checked) if any(metric.joint for metric in self.metrics) else {}

    def score(self, checked: ForecastSet) -> dict[str, Scored]:
        """Score the observed forecasts. One that a scale cannot take misses only that scale.

        Joint metrics are left to `assemble`. For them, `done` says that a forecast is fit for its paths.
        """
        results: dict[str, Scored] = {}
        integrals: dict[Scale, Callable[..., Vector]] = {}
        for submitted in checked.batches:
            metrics = [metric for metric in self.metrics if metric.output_type == submitted.output_type]
            if not metrics:
                continue
            batch = _scorable(checked, submitted, metrics)
            if not len(batch):
                continue
            metrics = [metric for metric in metrics if not metric.joint]
            fit = self.options.fit if any(metric.fitted for metric in metrics) else None
            # Probabilities are the same on every scale.
            for scale in self.scales if batch.kind.numeric else [NATURAL]:
                if scale.name not in results:
                    results[scale.name] = Scored(np.zeros(len(checked.keys), dtype=bool), {})
                scaled = on_scale(checked, batch, scale, fit)
                self._score_into(results[scale.name], scaled, metrics, scale, integrals)
                if self._marks_events(metrics) and EVENT not in checked.keys:
                    self._mark_events(results[scale.name], batch)
        return results

    def _marks_events(self, metrics: Sequence[Metric]) -> bool:
        """Whether some of these metrics count only the thresholds of `between`."""
        return self.options.between is not None and any("between" in metric.reads for metric in metrics)

    def _mark_events(self, result: Scored, batch: Batch) -> None:
        """Note which observations passed the lower end of `between`, or fell below a lone upper end."""
        from hubscore.formulas.distribution.quantile_distribution import checked_bounds

        lower, upper = checked_bounds(self.options.between)
        if np.isfinite(lower) or np.isfinite(upper):
            events = result.metrics.setdefault(EVENT, np.full(len(result.done), np.nan))
            events[batch.forecasts] = batch.observed > lower if np.isfinite(lower) else batch.observed < upper

    def _score_into(
        self,
        result: Scored,
        batch: Batch,
        metrics: Sequence[Metric],
        scale: Scale,
        integrals: dict[Scale, Callable[..., Vector]],
    ) -> None:
        """Score a batch that is already on `scale`, a block at a time, and write the scores into `result`."""
        result.done[batch.forecasts] = True
        for metric in metrics:
            if metric.name not in result.metrics:
                result.metrics[metric.name] = np.full(len(result.done), np.nan)
        for rows in blocks(len(batch), batch.values.shape[1], _BLOCK_CELLS):
            part = batch.take(rows)
            block = Block(part.levels, part.values, part.observed, scale, self.options, integrals)
            for metric in metrics:
                result.metrics[metric.name][part.forecasts] = metric.function(block)

    def assemble(
        self, keys: pd.DataFrame, spec: TableSpec, results: Mapping[str, Scored], faulty: Mask
    ) -> Assembled:
        """Score whole paths, and make the table. `keys` has each forecast's keys and `sample_columns`."""
        families: list[joint_scores.PathFamily] = []
        remarks: list[Problem] = []
        if joint := [metric for metric in self.metrics if metric.joint]:
            families, remarks = joint_scores.score_paths(keys, spec, results, faulty, joint, self.options)
            # A forecast that only goes into paths gets no row of its own.
            single_types = {metric.output_type for metric in self.metrics if not metric.joint}
            has_row = standardize.output_types_of(keys).isin(single_types)
            results = {
                scale: result._replace(done=result.done & has_row) for scale, result in results.items()
            }

        used = np.zeros(len(keys), dtype=bool)
        for result in results.values():
            used |= result.done
        for family in families:
            used |= family.used
        if families:
            keys, spec, results = joint_scores.with_path_rows(keys, spec, results, families)
        table = self.table(keys, spec, results) if used.any() else None
        return Assembled(table, used, remarks)

    def table(self, keys: pd.DataFrame, spec: TableSpec, results: Mapping[str, Scored]) -> pd.DataFrame:
        """Lay out a row for each scale and scored forecast, in the order of their keys.

        Each metric's arrays are removed from `results` as they are used, to save memory.
        """
        order = grouping.order(keys, [MODEL, *spec.tasks, TYPE])
        scale_names = dict.fromkeys(scale.name for scale in [*self.scales, NATURAL])
        scales = [name for name in scale_names if name in results]
        rows_by_scale = [order[results[name].done[order]] for name in scales]
        scale_codes = np.repeat(np.arange(len(scales), dtype=np.int8), [len(rows) for rows in rows_by_scale])
        scores: dict[str, Vector | pd.Categorical] = {SCALE: Coded(scale_codes, scales).categorical()}

        # The output types that are present decide the order of the columns.
        present = spelling.labels(keys[TYPE]).used()
        metrics = sorted(self.metrics, key=lambda metric: metric.output_type not in present)
        for column in self._columns(metrics):
            parts = [results[name].metrics.pop(column, None) for name in scales]
            if column not in scores and any(part is not None for part in parts):
                scores[column] = np.concatenate(
                    [
                        np.full(len(rows), np.nan) if part is None else part[rows]
                        for part, rows in zip(parts, rows_by_scale, strict=True)
                    ]
                )
        table = frames.take(keys, np.concatenate(rows_by_scale), [MODEL, *spec.tasks, *spec.carried, TYPE])
        return replace(spec, metrics=self.custom_metrics).stamp(frames.extend(table, scores))

    def _columns(self, metrics: Sequence[Metric]) -> list[str]:
        """List in order the columns of numbers that the table may have."""
        return [*(metric.name for metric in metrics), EVENT]

    def unmet_requests(self, scores: pd.DataFrame) -> list[Problem]:
        """Say which metrics are absent from a score table and why, and which options went unread."""
        kinds = spelling.labels(scores[TYPE]).used()
        scored = [metric for metric in self.metrics if metric.name in scores and metric.output_type in kinds]
        return [
            *(unused_requests.absent_metrics(self.metrics, scores) if self.asked else ()),
            *unused_requests.unordered_categories(scores, asked=self.asked),
            *unused_requests.no_spread(scores),
            *unused_requests.unused_options(self.options, scored),
        ]


def _scorable(checked: ForecastSet, batch: Batch, metrics: Sequence[Metric]) -> Batch:
    """Keep a batch's sound, observed forecasts. If a metric needs a level that they lack, flag them all."""
    batch = batch.take(batch.has_observation)
    for metric in metrics:
        if absent := [f"{level:g}" for level in metric.needs if find_level(batch.levels, level) is None]:
            message = (
                f"{{}} lacks the level {listing(absent)}, which {metric.name} needs. "
                "Choose levels that it has, or add them with quantiles()."
            )
            checked.flag_all(batch, "missing_levels", message)
    return checked.sound(batch)


def on_scale(checked: ForecastSet, batch: Batch, scale: Scale, fit: FitOptions | None = None) -> Batch:
    """Move a batch to a scale, leaving out the forecasts that the scale or the fit cannot take.

    Each of those gets a problem, but is not marked faulty, since another scale may take it.
    """
    faulty_before = checked.faulty.copy()
    scaled = replace(batch, values=scale.apply(batch.values), observed=scale.apply(batch.observed))
    if scale.name != "natural":
        _flag_outside(checked, batch, scale, "value", batch.values, ~np.isfinite(scaled.values))
        outside = ~np.isfinite(scaled.observed) & batch.has_observation
        _flag_outside(checked, batch, scale, "observation", batch.observed[:, None], outside[:, None])
    if fit is not None:
        _flag_unfittable(checked, scaled, scale, fit)
    scaled = checked.sound(scaled)
    checked.faulty[:] = faulty_before
    return scaled


def _flag_outside(
    checked: ForecastSet, batch: Batch, scale: Scale, noun: str, natural: Matrix, outside: Mask
) -> None:
    """Flag each forecast with a cell marked `outside` the scale, quoting that cell of `natural`."""
    offset = f" with offset {scale.offset:g}" if scale.name == "log" else ""
    remedy = "Use a larger offset" if scale.name == "log" else "Correct it"

    def message(row: int, column: int, name: str) -> str:
        return (
            f"{name} has the {noun} {natural[row, column]:.15g}, which the {scale.name} scale{offset} "
            f"cannot take. {remedy}, or use the natural scale."
        )

    checked.flag_cells(batch, outside & ~checked.faulty[batch.forecasts, None], "outside_scale", message)


def _flag_unfittable(checked: ForecastSet, batch: Batch, scale: Scale, fit: FitOptions) -> None:
    """Flag the forecasts, already on `scale`, through whose quantiles no distribution can be fitted."""

    def negative_message(row: int, column: int, name: str) -> str:
        return (
            f"{name} has the negative value {batch.values[row, column]:.15g} on the {scale.name} scale, "
            "which lognormal tails cannot take. Use normal tails."
        )

    if len(batch.levels) < 2:
        message = "{} has one level, which makes no distribution. Give at least two."
        checked.flag_all(batch, "single_level", message)
    elif fit.tails == "lognormal":
        negative = (batch.values < 0) & ~checked.faulty[batch.forecasts, None]
        checked.flag_cells(batch, negative, "negative_lognormal", negative_message)


def fittable(checked: ForecastSet, fit: FitOptions) -> tuple[list[Batch], Vector, Vector]:
    """Return the batches that make distributions, and each forecast's observation and middle value.

    The middle value is the quantile nearest the median. Both are NaN for a forecast that is left out.
    """
    batches = [on_scale(checked, batch, NATURAL, fit) for batch in checked.batches]
    observed, middle = np.full((2, len(checked.keys)), np.nan)
    for batch in batches:
        observed[batch.forecasts] = batch.observed
        middle[batch.forecasts] = batch.values[:, np.abs(batch.levels - 0.5).argmin()]
    return batches, observed, middle


def score_frame(frame: pd.DataFrame, options: TableOptions, scorer: Scorer) -> pd.DataFrame:
    """Check a caller's forecast table, score it, and raise or warn of its problems."""
    checked = prepare.prepare(frame, options, scorer.output_types)
    if scorer.rests_on_levels:
        prepare.compare_levels(checked)
    keys = frames.extend(checked.keys, scorer.sample_columns(checked))
    prepare.keep_observed(checked, options.errors)
    scores, _, faults = scorer.assemble(keys, checked.spec, scorer.score(checked), checked.faulty)
    checked.problems += faults
    if scores is None:
        prepare.raise_or_warn(checked)
        raise HubscoreError("No forecast could be scored. See df.hubscore.problems().")
    checked.problems += scorer.unmet_requests(scores)
    prepare.raise_or_warn(checked, options.errors)
    held = suspect.held_by_widest(checked)
    if suspect.suspect_observations(checked.keys, checked.spec, held):
        suspect.record_held(scores, checked.keys, checked.spec, held)
    return scores


def score_by_options(frame: pd.DataFrame, table: TableOptions, options: ScoreOptions) -> pd.DataFrame:
    """Score a table by the metrics that its caller named or wrote."""
    scorer = Scorer.of(options)
    if scorer.custom_metrics:
        standard, _ = prepare.standard_table(frame, Reader.of(table))
        scorer = scorer.for_types(standardize.output_types_of(standard).used())
    return score_frame(frame, table, scorer)
