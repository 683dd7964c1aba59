"""FluSight's flat baseline, for the tasks of some other forecasts."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from hubscore.aggregate.baselines import FLAT_BASELINE
from hubscore.ensemble.history import History, Known, moment, moments, periods_in, working_days
from hubscore.ensemble.members import commonest
from hubscore.ensemble.random_walk import walk_quantiles
from hubscore.errors import HubscoreError, counted, listing
from hubscore.hub.reading import Reading
from hubscore.hub.target_data import load_observations
from hubscore.options import (
    Aggregate,
    Config,
    Day,
    JoinOptions,
    Names,
    Observations,
    OpenHub,
    Pairs,
    SizeLimits,
    TableOptions,
    as_list,
)
from hubscore.rules.arrays import Index, Mask, Matrix, Vector
from hubscore.scoring import prepare
from hubscore.tables import forecasts, keys, observations, periods, problems
from hubscore.tables.batches import members
from hubscore.tables.coded import Coded
from hubscore.tables.columns import ID, MODEL, OBSERVED, TYPE, VALUE
from hubscore.tables.problems import WARNING, Problem
from hubscore.tables.spec import TableSpec
from hubscore.tables.truth import Truth
from hubscore.validation import observation_use
from hubscore.validation.between_forecasts import level_sets
from hubscore.validation.values import Checks, check

Span = tuple[str | date, str | date]
_MOST_PERIODS = 1_000


def flat_baseline(
    observations: Observations,
    like: pd.DataFrame | OpenHub,
    *,
    since: Day = None,
    skip: Span | Sequence[Span] | None = None,
    floor: float | None = 0.0,
    config: Config = TableOptions.config,
    task_ids: Names = TableOptions.task_ids,
    limits: SizeLimits = TableOptions.limits,
    rename: Pairs = TableOptions.rename,
    observed_column: Pairs = JoinOptions.observed_column,
    date_offset: int | None = JoinOptions.date_offset,
    aggregate: Aggregate | None = JoinOptions.aggregate,
) -> pd.DataFrame:
    """Forecast that each series stays at its last value, as FluSight's baseline does.

    A step is one of the series' past changes d between consecutive periods, or -d. The first period ahead is
    the last value plus a step, cut off at 0, and each later one adds an independent step. Each period's
    quantiles are moved so that their median is the last value, and cut off at 0. The same call always gives
    the same numbers.

    A target date that has passed is given as it was then observed, at every level.

    Only observations dated before the round are used, each in its latest version dated before the round. In
    Nixtla's frames the round is `cutoff`, whose own observation the models have seen. To let the baseline see
    it too, add a day to `cutoff`.

    Parameters
    ----------
    observations : DataFrame, path or Hub
        The series, reaching back before the first round; with `as_of` if they have versions.
    like : DataFrame or Hub
        Forecasts with a round and a target date. Each task that has quantiles is forecast, at the levels that
        most of its models give.
    since : date, optional
        Changes before this date make no steps.
    skip : pair of dates, or a list of pairs, optional
        Nor do those from the first of these days to the last, such as a pause in reporting.
    floor : float or None
        Where forecasts are cut off. Give None for series that can be negative.
    config, task_ids, limits, rename
        How the tables are read; see `hubscore.Accessor`.
    observed_column, date_offset, aggregate
        How the observations meet the forecasts; see `hubscore.Accessor`.

    Returns
    -------
    DataFrame
        The forecast table of the model "hubscore-baseline", with `observed` if `like` has it. Tasks with too
        short a history are left out, with a warning.

    Examples
    --------
    >>> hub = hubscore.read_hub("sample_data")
    >>> flat = hubscore.flat_baseline("sample_data", like=hub)
    >>> flat.query("location == '02' and output_type_id == 0.5")["value"].head(4).tolist()
    [108.0, 108.0, 108.0, 108.0]
    """
    join = JoinOptions(observations, observed_column, date_offset, aggregate)
    if observations is None:
        raise HubscoreError("The flat baseline needs observations. Give a table, a file or a hub.")
    options = TableOptions(config=config, task_ids=task_ids, limits=limits, rename=rename)
    reading = Reading.of(options)
    table, spec = prepare.standard_table(like.forecasts() if isinstance(like, OpenHub) else like, reading)
    truth, _ = load_observations(join, None, reading.on(spec), versions=True)
    if not (quantiles := forecasts.types(table).where("quantile".__eq__)).any():
        raise HubscoreError("The flat baseline forecasts quantiles, and `like` has none. Give some.")
    table, spec = truth.dated(keys.take(table, quantiles), spec)
    # Only the tasks and levels count, so values may be blank, or cross.
    found = check(table.assign(**{VALUE: 0.0}), spec, Checks.of(options, reading.limits, None))
    prepare.report(found, "skip")
    level_set = level_sets(found).distinct()
    (sound,) = np.nonzero(level_set.where(bool))
    tasks = keys.take(found.table, found.first[sound])
    table, notes = FlatBaseline(since, skip, floor).forecasts(truth, tasks, level_set.take(sound), spec)
    problems.report(notes)
    return spec.stamp(table)


@dataclass(frozen=True)
class FlatBaseline:
    """Which past changes make the steps, and where the forecasts are cut off."""

    since: Day = None
    skip: Span | Sequence[Span] | None = None
    floor: float | None = 0.0
    nowcasts: bool = (
        True  # whether to give dates before the round, if all that is known is how they turned out
    )

    def usable(self, times: Matrix) -> Mask:
        ends = [moment(keys.text_of(end), "An end of skip") for end in as_list(self.skip)]
        if len(ends) % 2 or not np.less_equal(ends[::2], ends[1::2]).all():
            raise HubscoreError(
                f"skip is {self.skip!r}. Give (first day, last day), or a list of such pairs."
            )
        usable = ~(times < moment(keys.text_of(self.since), "since"))
        for first, last in zip(ends[::2], ends[1::2], strict=True):
            usable &= (times < first) | (times > last)
        return usable

    def forecasts(
        self, truth: Truth, like: pd.DataFrame, level_set: Coded, spec: TableSpec
    ) -> tuple[pd.DataFrame, list[Problem]]:
        """A forecast table, and its remarks. `like` has the tasks of some quantile forecasts, a row each."""
        if spec.round is None or spec.date is None:
            role, name = (
                ("round", "reference_date") if spec.round is None else ("target date", "target_end_date")
            )
            raise HubscoreError(
                f"The flat baseline needs each forecast's {role}, and none of {listing(spec.tasks, 12)} is "
                f"known to hold it. Add it, or rename it, as {name}."
            )
        like = observations.with_iso_dates(like, [spec.round, spec.date], "forecasts")
        if (aligned := periods.aligned_rounds(like, spec)) is not None:
            like = like.assign(**{spec.round: aligned})
        task, first = keys.group(like, spec.tasks)
        tasks = keys.take(like, first)
        history = History(truth, tasks, spec)
        remarks = observation_use.check_use(
            truth, tasks.assign(**{TYPE: "quantile"}), np.ones(len(tasks), dtype=bool), spec
        )
        used, chosen = np.unique(commonest(task, level_set.codes), return_inverse=True)
        sets = [np.array(level_set.labels[code].split(), dtype=float) for code in used]
        levels = np.unique(np.concatenate(sets))
        rounds, targets = moments(tasks, spec.round), moments(tasks, spec.date)
        values, notes = self._values(history, rounds, targets, levels)
        made = ~np.isnan(values[:, 0])
        notes += _left_out(tasks, made, spec) + [one for one in remarks if one.code != "unused_option"]
        if not history.versioned and (passed := made & (targets < rounds)).any():
            notes.append(self._hindsight(int(passed.sum())))
            made &= self.nowcasts | ~passed
        row, column = np.nonzero(np.array([np.isin(levels, own) for own in sets])[chosen] & made[:, None])
        return _table(keys.take(tasks, row), levels[column], values[row, column], spec), notes

    def _hindsight(self, count: int) -> Problem:
        outcome = "It gives those as they turned out" if self.nowcasts else "It leaves those out"
        message = (
            "The observations have no versions, so the flat baseline takes all before a round to have been "
            f"known. But models forecast such dates in {counted(count, 'task')}. {outcome}, and has a head "
            "start on later dates. Give every version, with as_of, for what was known."
        )
        return Problem(WARNING, "baseline_hindsight", message, count=count)

    def _values(
        self, history: History, rounds: Vector, targets: Vector, levels: Vector
    ) -> tuple[Matrix, list[Problem]]:
        values, notes = np.full((len(rounds), len(levels)), np.nan), {}
        for rows in members(np.unique(rounds, return_inverse=True)[1]):
            known = history.before(rounds[rows[0]])
            values[rows] = self._round(known, history.series[rows], targets[rows], levels)
            if self.floor is not None and (known.last()[1] < self.floor).any():
                notes["baseline_cut_off"] = (
                    f"The flat baseline is cut off at {self.floor:g}, above the last value of some series. "
                    "If such values are no mistakes, use flat_baseline(floor=None)."
                )
        if (rounds <= history.fetched).any():
            notes["revised_observations"] = (
                "The observations hold one version, published after some rounds, so the flat baseline "
                "starts from revised values. Give every version, with as_of, for what was known."
            )
        return values, [Problem(WARNING, code, message) for code, message in notes.items()]

    def _round(self, known: Known, series: Index, targets: Vector, levels: Vector) -> Matrix:
        """The quantiles for some dates of some series; NaN where too little is known."""
        usable = self.usable(known.times)
        if (working := known.skips_weekends()).any():
            known = known._replace(times=np.where(working[:, None], working_days(known.times), known.times))
            targets = np.where(working[series], working_days(targets), targets)
        (time, last), period = known.last(), known.period()
        changes = known.changes(period, usable)
        ahead = periods_in(targets - time[series], period[series])
        found = np.full((len(series), len(levels)), np.nan)
        ready = np.isfinite(changes).sum(axis=1) > 0
        floor = -np.inf if self.floor is None else self.floor
        (future,) = np.nonzero(ready[series] & (ahead >= 1) & (ahead <= _MOST_PERIODS))
        if len(future):
            own, place = np.unique(series[future], return_inverse=True)
            steps = ahead[future].astype(np.intp)
            walks = walk_quantiles(last[own], changes[own], steps.max(), levels, floor)
            found[future] = walks[place, steps - 1]
        # A date that has passed is given as it was observed, or else as the last value before it.
        (past,) = np.nonzero(targets <= time[series])
        column = (known.times[series[past]] <= targets[past, None]).sum(axis=1) - 1
        found[past] = np.maximum(known.values[series[past], column], floor)[:, None]
        return found


def _left_out(tasks: pd.DataFrame, made: Mask, spec: TableSpec) -> list[Problem]:
    if made.all():
        return []
    count, example = int((~made).sum()), problems.describe_row(tasks, made.argmin(), spec.tasks)
    message = (
        f"There is no flat baseline for {counted(count, 'task')}, such as {example}. It needs two "
        "observations in a row that were known before the round, within since= and outside skip=, and a "
        "target date that is a whole number of periods ahead. Give observations that reach further back."
    )
    if not made.any():
        raise HubscoreError(message)
    return [Problem(WARNING, "no_flat_baseline", message, count=count)]


def _table(tasks: pd.DataFrame, levels: Vector, values: Vector, spec: TableSpec) -> pd.DataFrame:
    model, kind = (keys.constant(label, len(tasks)) for label in (FLAT_BASELINE, "quantile"))
    columns = {
        MODEL: model,
        **{name: tasks[name] for name in spec.tasks},
        TYPE: kind,
        ID: levels,
        VALUE: values,
    }
    return keys.frame(columns | ({OBSERVED: tasks[OBSERVED]} if OBSERVED in tasks else {}), len(tasks))
