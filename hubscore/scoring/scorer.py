"""Apply metrics to batches, on each scale."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hubscore.errors import HubscoreError, counted, listing
from hubscore.hub.layout import as_list
from hubscore.hub.read import ObservationSource
from hubscore.rules.arrays import Index, Mask, Vector, blocks
from hubscore.rules.quantile import find_level
from hubscore.rules.scales import Scale
from hubscore.scoring import prepare
from hubscore.scoring.metrics import Block, Metric, Settings
from hubscore.tables import keys
from hubscore.tables.batches import Batch, ForecastSet
from hubscore.tables.coded import Coded
from hubscore.tables.columns import MODEL, NUMERIC_TYPES, SCALE, TYPE
from hubscore.tables.problems import INFO, WARNING, Problem

NATURAL = Scale()
_BLOCK_CELLS = 1 << 16


class Scored(NamedTuple):
    """The scores on one scale, with an entry for each forecast, scored or not."""

    done: Mask
    metrics: dict[str, Vector]


@dataclass(frozen=True)
class Scorer:
    metrics: Sequence[Metric]
    scales: Sequence[Scale] = (NATURAL,)
    settings: Settings = field(default_factory=Settings)

    @property
    def output_types(self) -> list[str]:
        return list(dict.fromkeys(metric.output_type for metric in self.metrics))

    def score(self, found: ForecastSet) -> dict[str, Scored]:
        """Score the observed forecasts. One that a scale cannot take misses only that scale."""
        count, results = len(found.keys), {}
        for whole in found.batches:
            metrics = [metric for metric in self.metrics if metric.output_type == whole.output_type]
            if not metrics or not len(whole := whole.take(whole.has_observation)):
                continue
            _require_levels(found, whole, metrics)
            if not len(whole := found.sound(whole)):
                continue
            # Probabilities are the same on every scale.
            for scale in self.scales if whole.output_type in NUMERIC_TYPES else [NATURAL]:
                fit = self.settings if any(metric.fitted for metric in metrics) else None
                batch = on_scale(found, whole, scale, fit)
                if scale.name not in results:
                    results[scale.name] = Scored(np.zeros(count, dtype=bool), {})
                done, columns = results[scale.name]
                done[batch.forecasts] = True
                columns |= {one.name: np.full(count, np.nan) for one in metrics if one.name not in columns}
                for rows, block in self._blocks(batch, scale):
                    for metric in metrics:
                        columns[metric.name][rows] = metric.function(block)
        return results

    def _blocks(self, batch: Batch, scale: Scale) -> Iterator[tuple[Index, Block]]:
        for rows in blocks(len(batch), batch.values.shape[1], _BLOCK_CELLS):
            part = batch.take(rows)
            yield part.forecasts, Block(part.levels, part.values, part.observed, scale, self.settings)

    def table(
        self, names: pd.DataFrame, task_ids: Sequence[str], results: Mapping[str, Scored]
    ) -> pd.DataFrame:
        """A row for each scale and scored forecast, in the order of their keys."""
        columns = [MODEL, *task_ids, TYPE]
        order = keys.order(names, columns)
        scales = [name for name in dict.fromkeys(s.name for s in [*self.scales, NATURAL]) if name in results]
        rows = [order[results[name].done[order]] for name in scales]
        scale = Coded(np.repeat(np.arange(len(scales), dtype=np.int8), [len(r) for r in rows]), scales)
        scores: dict[str, Any] = {SCALE: scale.categorical()}
        kinds = keys.labels(names[TYPE]).used()
        for metric in sorted(self.metrics, key=lambda metric: metric.output_type not in kinds):
            parts = [results[name].metrics.get(metric.name) for name in scales]
            if metric.name not in scores and any(part is not None for part in parts):
                scores[metric.name] = np.concatenate(
                    [
                        np.full(len(r), np.nan) if part is None else part[r]
                        for part, r in zip(parts, rows, strict=True)
                    ]
                )
        return keys.extend(keys.take(names, np.concatenate(rows), columns), scores)

    def unscored(self, scores: pd.DataFrame, asked: bool) -> list[Problem]:
        """Say why a metric is absent that was `asked` for by name, or that needs an order of categories."""
        found = []
        for name in dict.fromkeys(
            metric.name for metric in self.metrics if asked and metric.name not in scores
        ):
            kinds = " or ".join(metric.output_type for metric in self.metrics if metric.name == name)
            message = f"{name} needs {kinds} forecasts with an observation, and there are none."
            found.append(Problem(WARNING, "metric_not_scored", message))
        if "rps" in scores and (
            count := int((keys.labels(scores[TYPE]).where("pmf".__eq__) & scores["rps"].isna()).sum())
        ):
            message = (
                f"rps is missing for {counted(count, 'pmf forecast')}: it needs ordered categories that "
                "include the observed one. Give the order with the hub's config, or "
                "--categories (categories=)."
            )
            found.append(Problem(WARNING if asked else INFO, "unordered_categories", message, count=count))
        return found


def scales_of(names: str | Sequence[str] | None, offset: float = 1.0) -> list[Scale]:
    return [Scale(name, offset) for name in dict.fromkeys(as_list(names) or ["natural"])]


def settings_of(options: Mapping[str, Any], **others: Any) -> Settings:
    return Settings(
        **{name: options[name] for name in ("tails", "floor", "tie_tolerance") if name in options}, **others
    )


def _require_levels(found: ForecastSet, batch: Batch, metrics: Sequence[Metric]) -> None:
    for metric in metrics:
        if absent := [f"{level:g}" for level in metric.needs if find_level(batch.levels, level) is None]:
            message = (
                f"{{}} lacks the level {listing(absent)}, which {metric.name} needs. "
                "Choose levels that it has, or add them with quantiles()."
            )
            found.flag_all(batch, "missing_levels", message)


def on_scale(found: ForecastSet, batch: Batch, scale: Scale, fit: Settings | None = None) -> Batch:
    """A batch on a scale, less the forecasts that the scale or the fit cannot take, which are flagged."""
    before, values = found.faulty.copy(), scale.apply(batch.values)
    moved = replace(batch, values=values, observed=scale.apply(batch.observed))
    if scale.name != "natural":
        remedy = "Use a larger offset" if scale.name == "log" else "Correct it"
        for raw, cells, what in (
            (batch.values, ~np.isfinite(values), "value"),
            (
                batch.observed[:, None],
                (~np.isfinite(moved.observed) & batch.has_observation)[:, None],
                "observation",
            ),
        ):
            found.flag_cells(
                batch,
                cells & ~found.faulty[batch.forecasts, None],
                "outside_scale",
                lambda i, j, name, raw=raw, what=what: (  # type: ignore[misc]
                    f"{name} has the {what} {raw[i, j]:.15g}, which the {scale.name} scale"
                    f"{f' with offset {scale.offset:g}' * (scale.name == 'log')} cannot take. "
                    f"{remedy}, or use the natural scale."
                ),
            )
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


def fittable(found: ForecastSet, settings: Settings) -> tuple[list[Batch], Vector, Vector]:
    """The batches that make distributions; and each forecast's observation and middle value, else NaN."""
    batches = [on_scale(found, batch, NATURAL, settings) for batch in found.batches]
    observed, middle = np.full((2, len(found.keys)), np.nan)
    for batch in batches:
        observed[batch.forecasts] = batch.observed
        middle[batch.forecasts] = batch.values[:, np.abs(batch.levels - 0.5).argmin()]
    return batches, observed, middle


def score_frame(
    frame: pd.DataFrame,
    observations: ObservationSource | None,
    metrics: Sequence[Metric],
    options: Mapping[str, Any],
    asked: bool = True,
    settings: Mapping[str, Any] = {},
) -> pd.DataFrame:
    prepare.require_known(options, prepare.ScoreOptions)
    scales = scales_of(options.get("scale"), options.get("offset", 1.0))
    scorer = Scorer(metrics, scales, settings_of(options, **settings))
    found = prepare.prepare(frame, observations, options, scorer.output_types)
    if any(metric.name == "wis" for metric in metrics):
        prepare.compare_levels(found)
    prepare.keep_observed(found, options)
    results = scorer.score(found)
    if not any(result.done.any() for result in results.values()):
        prepare.report(found, {})
        raise HubscoreError("No forecast could be scored. See df.hubscore.problems().")
    scores = scorer.table(found.keys, found.task_ids, results)
    found.problems += scorer.unscored(scores, asked)
    prepare.report(found, options)
    return scores
