"""Apply metrics to batches, on each scale."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from hubscore.errors import HubscoreError, listing
from hubscore.formulas.arrays import Array, Mask, Matrix, Vector, blocks
from hubscore.formulas.quantile_scores import find_level
from hubscore.formulas.scales import Scale
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.codes import Coded
from hubscore.keys.column_names import MODEL, SCALE, TYPE
from hubscore.keys.output_types import rests_on_levels
from hubscore.options.arguments import as_list
from hubscore.options.groups import FitOptions, ScoreOptions, TableOptions
from hubscore.problems import Problem
from hubscore.reading.reader import Reader
from hubscore.scoring import custom, joint_scores, prepare, sample_paths, unused_requests
from hubscore.scoring.metrics import Block, Metric, relative_kind
from hubscore.scoring.scored import Scored as Scored
from hubscore.tables import standardize
from hubscore.tables.batches import Batch, ForecastSet
from hubscore.tables.spec import TableSpec

NATURAL = Scale()
_BLOCK_CELLS = 1 << 16


class Assembled(NamedTuple):
    """A score table, unless nothing was scored; which forecasts went into it; and what there is to say."""

    table: pd.DataFrame | None
    used: Mask
    problems: list[Problem]


@dataclass(frozen=True)
class Scorer:
    metrics: Sequence[Metric]
    options: ScoreOptions = field(default_factory=ScoreOptions)
    asked: bool = True  # whether the metrics were asked for by name

    @classmethod
    def of(cls, options: ScoreOptions) -> "Scorer":
        return cls(custom.chosen(options.metrics), options, bool(as_list(options.metrics)))

    def for_types(self, present: Iterable[str]) -> "Scorer":
        """With no quantiles `present`, a scorer whose plain functions take another type; else this one."""
        if not self.own_metrics:
            return self
        metrics = custom.chosen(self.options.metrics, present)
        same = [one.output_type for one in metrics] == [one.output_type for one in self.metrics]
        return self if same else replace(self, metrics=metrics)

    @property
    def own_metrics(self) -> dict[str, str]:
        """The users' metrics, and how each is compared."""
        return {one.name: one.relative for one in self.metrics if relative_kind(one.name) is None}

    @property
    def scales(self) -> list[Scale]:
        return self.options.scales

    @property
    def rests_on_levels(self) -> bool:
        """Whether a score would change if a forecast gave other levels or thresholds."""
        return any(rests_on_levels(one.name, one.output_type, self.own_metrics) for one in self.metrics)

    @property
    def output_types(self) -> list[str]:
        return list(dict.fromkeys(metric.output_type for metric in self.metrics))

    def kept(self, found: ForecastSet) -> dict[str, Array | pd.Categorical]:
        """The columns that `assemble` needs beside the keys: the samples, if whole paths are to be scored."""
        return sample_paths.draw_columns(found) if any(metric.joint for metric in self.metrics) else {}

    def score(self, found: ForecastSet) -> dict[str, Scored]:
        """Score the observed forecasts. One that a scale cannot take misses only that scale.

        Joint metrics are left to `assemble`. For them, `done` says that a forecast is fit for its paths.
        """
        count, results = len(found.keys), {}
        integrals: dict[Scale, Callable[..., Vector]] = {}
        for whole in found.batches:
            metrics = [metric for metric in self.metrics if metric.output_type == whole.output_type]
            if not metrics or not len(whole := whole.take(whole.has_observation)):
                continue
            _require_levels(found, whole, metrics)
            if not len(whole := found.sound(whole)):
                continue
            metrics = [metric for metric in metrics if not metric.joint]
            # Probabilities are the same on every scale.
            for scale in self.scales if whole.kind.numeric else [NATURAL]:
                fit = self.options.fit if any(metric.fitted for metric in metrics) else None
                batch = on_scale(found, whole, scale, fit)
                if scale.name not in results:
                    results[scale.name] = Scored(np.zeros(count, dtype=bool), {})
                done, columns = results[scale.name]
                done[batch.forecasts] = True
                columns |= {one.name: np.full(count, np.nan) for one in metrics if one.name not in columns}
                for part in map(batch.take, blocks(len(batch), batch.values.shape[1], _BLOCK_CELLS)):
                    block = Block(part.levels, part.values, part.observed, scale, self.options, integrals)
                    for metric in metrics:
                        columns[metric.name][part.forecasts] = metric.function(block)
        return results

    def assemble(
        self, names: pd.DataFrame, spec: TableSpec, results: Mapping[str, Scored], faulty: Mask
    ) -> Assembled:
        """Score whole paths, and make the table. `names` has each forecast's keys and `kept` columns."""
        scored, found = list[joint_scores.PathFamily](), list[Problem]()
        if metrics := [metric for metric in self.metrics if metric.joint]:
            scored, found = joint_scores.score_paths(names, spec, results, faulty, metrics, self.options)
            singly = standardize.output_types_of(names).isin(
                {m.output_type for m in self.metrics if not m.joint}
            )
            results = {scale: own._replace(done=own.done & singly) for scale, own in results.items()}
        used = np.logical_or.reduce(
            [
                np.zeros(len(names), bool),
                *(own.done for own in results.values()),
                *(own.used for own in scored),
            ]
        )
        if scored:
            names, spec, results = joint_scores.with_path_rows(names, spec, results, scored)
        return Assembled(self.table(names, spec, results) if used.any() else None, used, found)

    def table(self, names: pd.DataFrame, spec: TableSpec, results: Mapping[str, Scored]) -> pd.DataFrame:
        """A row for each scale and scored forecast, in the order of their keys. It empties `results`."""
        order = grouping.order(names, [MODEL, *spec.tasks, TYPE])
        scales = [name for name in dict.fromkeys(s.name for s in [*self.scales, NATURAL]) if name in results]
        rows = [order[results[name].done[order]] for name in scales]
        scale = Coded(np.repeat(np.arange(len(scales), dtype=np.int8), [len(r) for r in rows]), scales)
        scores: dict[str, Vector | pd.Categorical] = {SCALE: scale.categorical()}
        kinds = spelling.labels(names[TYPE]).used()
        for metric in sorted(self.metrics, key=lambda metric: metric.output_type not in kinds):
            parts = [results[name].metrics.pop(metric.name, None) for name in scales]
            if metric.name not in scores and any(part is not None for part in parts):
                scores[metric.name] = np.concatenate(
                    [
                        np.full(len(r), np.nan) if part is None else part[r]
                        for part, r in zip(parts, rows, strict=True)
                    ]
                )
        shown = frames.take(names, np.concatenate(rows), [MODEL, *spec.tasks, *spec.carried, TYPE])
        return replace(spec, metrics=self.own_metrics).stamp(frames.extend(shown, scores))

    def unscored(self, scores: pd.DataFrame) -> list[Problem]:
        """Say which metrics are absent from a score table and why, and which options went unread."""
        kinds = spelling.labels(scores[TYPE]).used()
        scored = [metric for metric in self.metrics if metric.name in scores and metric.output_type in kinds]
        return [
            *(unused_requests.absent_metrics(self.metrics, scores) if self.asked else ()),
            *unused_requests.unordered_categories(scores, asked=self.asked),
            *unused_requests.no_spread(scores),
            *unused_requests.unused_options(self.options, scored),
        ]


def _require_levels(found: ForecastSet, batch: Batch, metrics: Sequence[Metric]) -> None:
    for metric in metrics:
        if absent := [f"{level:g}" for level in metric.needs if find_level(batch.levels, level) is None]:
            message = (
                f"{{}} lacks the level {listing(absent)}, which {metric.name} needs. "
                "Choose levels that it has, or add them with quantiles()."
            )
            found.flag_all(batch, "missing_levels", message)


def _outside(scale: Scale, what: str, raw: Matrix, i: int, j: int, name: str) -> str:
    offset, remedy = (
        (f" with offset {scale.offset:g}", "Use a larger offset")
        if scale.name == "log"
        else ("", "Correct it")
    )
    return (
        f"{name} has the {what} {raw[i, j]:.15g}, which the {scale.name} scale{offset} cannot take. "
        f"{remedy}, or use the natural scale."
    )


def on_scale(found: ForecastSet, batch: Batch, scale: Scale, fit: FitOptions | None = None) -> Batch:
    """A batch on a scale, less the forecasts that the scale or the fit cannot take, which are flagged."""
    before, values = found.faulty.copy(), scale.apply(batch.values)
    moved = replace(batch, values=values, observed=scale.apply(batch.observed))
    if scale.name != "natural":
        for raw, cells, what in (
            (batch.values, ~np.isfinite(values), "value"),
            (
                batch.observed[:, None],
                (~np.isfinite(moved.observed) & batch.has_observation)[:, None],
                "observation",
            ),
        ):
            cells &= ~found.faulty[batch.forecasts, None]
            found.flag_cells(batch, cells, "outside_scale", partial(_outside, scale, what, raw))
    if fit is not None and len(batch.levels) < 2:
        found.flag_all(
            batch, "single_level", "{} has one level, which makes no distribution. Give at least two."
        )
    elif fit is not None and fit.tails == "lognormal":
        found.flag_cells(
            batch,
            (values < 0) & ~found.faulty[batch.forecasts, None],
            "negative_lognormal",
            lambda i, j, name: (
                f"{name} has the negative value {values[i, j]:.15g} on the {scale.name} scale, which "
                "lognormal tails cannot take. Use normal tails."
            ),
        )
    moved = found.sound(moved)
    found.faulty[:] = before
    return moved


def fittable(found: ForecastSet, fit: FitOptions) -> tuple[list[Batch], Vector, Vector]:
    """The batches that make distributions; and each forecast's observation and middle value, else NaN."""
    batches = [on_scale(found, batch, NATURAL, fit) for batch in found.batches]
    observed, middle = np.full((2, len(found.keys)), np.nan)
    for batch in batches:
        observed[batch.forecasts] = batch.observed
        middle[batch.forecasts] = batch.values[:, np.abs(batch.levels - 0.5).argmin()]
    return batches, observed, middle


def score_frame(frame: pd.DataFrame, options: TableOptions, scorer: Scorer) -> pd.DataFrame:
    found = prepare.prepare(frame, options, scorer.output_types)
    if scorer.rests_on_levels:
        prepare.compare_levels(found)
    names = frames.extend(found.keys, scorer.kept(found))
    prepare.keep_observed(found, options.errors)
    scores, _, faults = scorer.assemble(names, found.spec, scorer.score(found), found.faulty)
    found.problems += faults
    if scores is None:
        prepare.report(found)
        raise HubscoreError("No forecast could be scored. See df.hubscore.problems().")
    found.problems += scorer.unscored(scores)
    prepare.report(found, options.errors)
    return scores


def score_by_options(frame: pd.DataFrame, table: TableOptions, options: ScoreOptions) -> pd.DataFrame:
    """Score a table by the metrics that its caller named or wrote."""
    scorer = Scorer.of(options)
    if scorer.own_metrics:
        standard, _ = prepare.standard_table(frame, Reader.of(table))
        scorer = scorer.for_types(standardize.output_types_of(standard).used())
    return score_frame(frame, table, scorer)
