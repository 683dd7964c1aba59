"""Flag the models whose medians in one round are far from the other models', or from the observations."""

from collections.abc import Callable, Collection, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from hubscore import problems
from hubscore.ensembles.as_known import AsKnown
from hubscore.errors import HubscoreError, counted, listing
from hubscore.formulas.arrays import Index, Mask, Matrix, Vector, divide, interpolate_rows
from hubscore.formulas.plausible_range import plausible_range
from hubscore.io.cloud_path import CloudError
from hubscore.keys import frames, grouping, spelling
from hubscore.keys.column_names import MODEL, TYPE
from hubscore.observations.match_columns import ObservationSet
from hubscore.problems import INFO, WARNING, Problem
from hubscore.ranking.formatting import number
from hubscore.review.task_words import after, target_in_words, task_in_words
from hubscore.tables.batches import Batch, ForecastSet, by_group
from hubscore.tables.spec import TableSpec

FAR_FROM_OTHERS, FAR_FROM_OBSERVED = "far_from_others", "far_from_observed"

_FEWEST_MODELS = 3  # on a task, for their median to be a yardstick
_MANY_TIMES = 10
_UNDATED_FACTOR = 2  # widens the interval of a task that has no date
_SAMPLE_LEVELS = (0.01, 0.5, 0.99)


class Yardstick(NamedTuple):
    """What each forecast's median is held against. It is NaN for the forecasts that it does not judge."""

    code: str
    lower: Vector
    centre: Vector
    upper: Vector
    range_in_words: str
    centre_in_words: str


def far_forecasts(
    checked: ForecastSet,
    round_id: str,
    observations: Callable[[], ObservationSet],
    ensembles: Collection[str] = (),
) -> list[Problem]:
    """Warn of each model whose forecasts look wrong, with one example. `checked` holds one round.

    A task that three models forecast is judged by their median, and any other by what had been observed.
    `observations` loads every version of those, and is called only if they are needed. The examples take
    the names of places from `checked.spec.names`. The hub's own `ensembles` are judged, but have no say: they
    echo their members, and in a small hub would side with a faulty one.
    """
    keys, spec = checked.keys, checked.spec
    spans = np.full((len(keys), 3), np.nan)  # forecasts × (lower end, median, upper end)
    for batch in checked.batches:
        spans[batch.forecasts] = _spans(batch)
    yardsticks, notes = [_other_models(keys, spec, spans, ensembles)], list[Problem]()
    unjudged = np.isfinite(spans[:, 1]) & np.isnan(yardsticks[0].centre) & ~_in_scenario(keys, spec)
    if unjudged.any():
        try:
            history = AsKnown(keys, spec, observations())
            yardsticks.append(_observed_past(history, history.moment_of(round_id), unjudged))
            notes += history.problems if np.isfinite(yardsticks[1].centre).any() else []
            unjudged &= np.isnan(yardsticks[1].centre)
            notes += _not_judged(keys, unjudged, "None was known for them, or they have no date.")
        except CloudError:
            raise
        except HubscoreError as error:
            notes += _not_judged(keys, unjudged, str(error))
    return [*(flag for yardstick in yardsticks for flag in _flags(keys, spec, spans, yardstick)), *notes]


def _spans(batch: Batch) -> Matrix:
    """Return each forecast's median between the ends of its widest interval, with NaN for what it lacks."""
    if batch.output_type == "sample":
        return np.quantile(batch.values, _SAMPLE_LEVELS, axis=1).T
    spans = np.full((len(batch), 3), np.nan)
    if batch.output_type in ("median", "mean"):
        spans[:, 1] = batch.values[:, 0]
    elif batch.output_type == "quantile":
        if batch.levels[0] < 0.5 < batch.levels[-1]:
            levels = np.tile(batch.levels, (len(batch), 1))
            spans[:, 1:2] = interpolate_rows(np.full((len(batch), 1), 0.5), levels, batch.values)
            spans[:, [0, 2]] = batch.values[:, [0, -1]]
        if 0.5 in batch.levels:
            spans[:, 1] = batch.values[:, np.searchsorted(batch.levels, 0.5)]
    return spans


def _in_scenario(keys: pd.DataFrame, spec: TableSpec) -> Mask:
    """Mark the projections of a scenario, which need not resemble what was observed."""
    in_scenario = np.zeros(len(keys), dtype=bool)
    for name in spec.tasks:
        if name.startswith("scenario"):
            in_scenario |= spelling.key_column(keys, name).where(bool)
    return in_scenario


def _is_undated(keys: pd.DataFrame, spec: TableSpec) -> Mask:
    """Mark the forecasts that leave both the horizon and the date blank, as those of a season's peak do."""
    blanks = [spelling.key_column(keys, name).equals("") for name in (spec.horizon, spec.date) if name]
    return np.all(blanks, axis=0) if blanks else np.zeros(len(keys), dtype=bool)


def _other_models(
    keys: pd.DataFrame, spec: TableSpec, spans: Matrix, ensembles: Collection[str]
) -> Yardstick:
    """Take the median of the models' medians, and of their intervals' ends, on each task that has enough."""
    tasks = [name for name in spec.tasks if name != spec.round]  # teams may date one round differently
    task, first = grouping.group(keys, tasks)
    (voters,) = np.nonzero(np.isfinite(spans[:, 0]) & ~spelling.labels(keys[MODEL]).isin(ensembles))
    # A model has one say on a task: its quantiles, or else its samples.
    voters = voters[np.argsort(~spelling.labels(keys[TYPE]).equals("quantile")[voters], kind="stable")]
    voters = voters[grouping.first_of_each(frames.take(keys, voters), [MODEL, *tasks])]
    medians = pd.DataFrame(spans[voters]).groupby(task[voters]).median().reindex(range(len(first)))
    has_enough = np.bincount(task[voters], minlength=len(first)) >= _FEWEST_MODELS
    lower, centre, upper = np.where(has_enough[:, None], medians, np.nan)[task].T
    # Once a season's peak has passed, its interval shrinks to nearly a point, and sound models fall outside.
    slack = np.where(_is_undated(keys, spec), _UNDATED_FACTOR, 1)
    lower, upper = np.minimum(lower / slack, lower * slack), np.maximum(upper / slack, upper * slack)
    return Yardstick(
        FAR_FROM_OTHERS, lower, centre, upper, "the models' typical interval", "the models' median is"
    )


def _observed_past(history: AsKnown, moment: float, wanted: Mask) -> Yardstick:
    """Take the range that each series' past makes plausible, around its last value as known at the round."""
    known, series = history.at(moment), history.series
    start = np.where(np.isfinite(known.observed), known.observed, known.last_value[series])
    start = np.where(wanted & np.isfinite(history.dates), start, np.nan)
    steps = np.fmax(divide(history.dates - known.last_time[series], history.period[series]), 1)
    lower, upper = plausible_range(known.past.values, series, start, steps)
    return Yardstick(
        FAR_FROM_OBSERVED,
        lower,
        start,
        upper,
        "the range that past changes make plausible",
        "the last observation was",
    )


def _not_judged(keys: pd.DataFrame, unjudged: Mask, reason: str) -> list[Problem]:
    """Note the forecasts that neither other models nor observations could judge."""
    if not (count := int(unjudged.sum())):
        return []
    models = listing(sorted(spelling.labels(keys[MODEL]).take(unjudged).used()), 3)
    message = (
        f"The values of {counted(count, 'forecast')} by {models} were not reviewed. With under "
        f"{_FEWEST_MODELS} models' intervals on a task, that takes earlier observations. {reason}"
    )
    return [Problem(INFO, "not_reviewed", message, count=count)]


class _Finding(NamedTuple):
    """What is wrong with one model's forecasts of one target and output type."""

    rows: Index  # the forecasts at fault
    words: str


def _flags(keys: pd.DataFrame, spec: TableSpec, spans: Matrix, yardstick: Yardstick) -> Iterator[Problem]:
    """Yield one warning for each model that is far from a yardstick, about its worst target."""
    (judged,) = np.nonzero(np.isfinite(spans[:, 1]) & np.isfinite(yardstick.centre))
    target_and_type = grouping.group_numbers(keys, [*spec.targets, TYPE])
    output_types, models = spelling.labels(keys[TYPE]), spelling.labels(keys[MODEL])
    for of_model in by_group(judged, grouping.ranks(keys, MODEL)):
        findings = [_finding(rows, spans, yardstick) for rows in by_group(of_model, target_and_type)]
        worst_first = sorted(filter(None, findings), key=lambda finding: -len(finding.rows))
        if not worst_first:
            continue
        rows, words = worst_first[0]
        row = int(rows[np.abs(spans[rows, 1] - yardstick.centre[rows]).argmax()])
        model, output_type = models.labels[models.codes[row]], output_types.labels[output_types.codes[row]]
        target = target_in_words(keys, row, spec)
        message = (
            f"{model}{after('on', target)}{' (samples)' if output_type == 'sample' else ''}: {words}. "
            f"It has {_value(spans[row, 1])}{after('for', task_in_words(keys, row, spec))}, where "
            f"{yardstick.centre_in_words} {_value(yardstick.centre[row])}."
        )
        if others := sorted({target_in_words(keys, more.rows[0], spec) for more in worst_first} - {target}):
            message += f" It is also far on {listing(others, 3)}."
        (task,) = problems.tasks_at(keys, np.array([row]), spec.tasks)
        count = sum(len(finding.rows) for finding in worst_first)
        yield Problem(WARNING, yardstick.code, message, model_id=model, count=count, task=task)


def _finding(rows: Index, spans: Matrix, yardstick: Yardstick) -> _Finding | None:
    """Judge one model's forecasts of one target and output type."""
    median, lower, upper = spans[rows, 1], yardstick.lower[rows], yardstick.upper[rows]

    def how_many(marked: Mask) -> str:
        if marked.all():
            return "its one median is" if len(rows) == 1 else f"all {len(rows):,} medians are"
        return f"{marked.sum():,} of its {len(rows):,} medians {'is' if marked.sum() == 1 else 'are'}"

    # Where counts are small the range reaches down to 0, so nothing else would catch a file of zeros.
    expected = yardstick.centre[rows] != 0
    if not np.nan_to_num(spans[rows]).any() and expected.mean() >= 0.5:
        return _Finding(rows[expected], "every value is 0")
    # Ten times an upper end of 0 is no limit, so there the least other end stands in.
    size = np.maximum(np.abs(lower), np.abs(upper))
    huge = median > _MANY_TIMES * np.maximum(size, size[size > 0].min(initial=np.inf))
    outside = (median < lower) | (median > upper)
    if huge.any() and (huge.mean() >= 0.5 or outside.mean() < 0.5):
        return _Finding(rows[huge], f"{how_many(huge)} over ten times the top of {yardstick.range_in_words}")
    if outside.mean() >= 0.5:
        return _Finding(rows[outside], f"{how_many(outside)} outside {yardstick.range_in_words}")
    return None


def _value(x: float) -> str:
    """Write a value for a sentence: a count in full, and anything else to about three digits."""
    return f"{x:,.0f}" if abs(x) < 1e15 and (x == round(x) or abs(x) >= 100) else number(x)
