"""Make FluSight's flat baseline for the tasks of some other forecasts.

It forecasts that a series stays at its last value, give or take a random walk of its past changes.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from hubscore import problems
from hubscore.checks.across_forecasts import level_sets
from hubscore.checks.each_forecast import Checks, check
from hubscore.ensembles.known_past import Known, KnownPast, moment_like, moments, periods_in, working_days
from hubscore.ensembles.members import commonest
from hubscore.errors import HubscoreError, counted, listing
from hubscore.formulas.arrays import Array, Index, Mask, Matrix, Vector
from hubscore.formulas.ensemble.random_walk import walk_paths, walk_quantiles
from hubscore.keys import frames, grouping
from hubscore.keys.codes import Coded
from hubscore.keys.column_names import ID, MODEL, OBSERVED, TYPE, VALUE
from hubscore.observations import misuse, versions
from hubscore.observations.match_columns import ObservationSet
from hubscore.options.arguments import as_list
from hubscore.options.submission_options import Span
from hubscore.options.table_options import TableOptions
from hubscore.options.types import Day
from hubscore.problems import WARNING, Problem
from hubscore.ranking.baselines import FLAT_BASELINE
from hubscore.reading.reader import Reader
from hubscore.reading.target_data import load_observations
from hubscore.scoring import prepare
from hubscore.tables import periods, standardize
from hubscore.tables.batches import positions_by_group
from hubscore.tables.spec import TableSpec

_MOST_PERIODS = 1_000  # a date further ahead gets no forecast


@dataclass(frozen=True)
class FlatBaseline:
    """Which past changes make the steps, and where the forecasts are cut off."""

    since: Day = None
    skip: Span | Sequence[Span] | None = None
    floor: float | None = 0.0
    # Whether to give dates before the round, if all that is known is how they turned out.
    nowcasts: bool = True

    def usable(self, times: Matrix, *, dated: bool) -> Mask:
        """Mark the times whose observations make steps: those from `since` on, and outside `skip`."""
        ends = [moment_like(end, "An end of skip", dated=dated) for end in as_list(self.skip)]
        if len(ends) % 2 or not np.less_equal(ends[::2], ends[1::2]).all():
            raise HubscoreError(
                f"skip is {self.skip!r}. Give (first day, last day), or a list of such pairs."
            )
        usable = ~(times < moment_like(self.since, "since", dated=dated))
        for first, last in zip(ends[::2], ends[1::2], strict=True):
            usable &= (times < first) | (times > last)
        return usable

    def forecasts(
        self, observations: ObservationSet, like: pd.DataFrame, level_set: Coded, spec: TableSpec
    ) -> tuple[pd.DataFrame, list[Problem]]:
        """Return the baseline's forecast table, and the remarks on it.

        `like` has a row for each of some quantile forecasts, and `level_set` has each one's levels as text.
        A task is forecast at the levels that most of its forecasts have.
        """
        round_column, date_column = _time_columns(spec)
        like = versions.with_iso_dates(like, [round_column, date_column], "forecasts")
        if (aligned := periods.aligned_rounds(like, spec)) is not None:
            like = like.assign(**{round_column: aligned})
        task, first = grouping.group(like, spec.tasks)
        tasks = frames.take(like, first)
        history = KnownPast(observations, tasks, spec)
        every_task = np.ones(len(tasks), dtype=bool)
        misuses = misuse.check_use(observations, tasks.assign(**{TYPE: "quantile"}), every_task, spec)

        # Every task is computed at the levels of all, and then keeps its own.
        used_codes, set_of_task = np.unique(commonest(task, level_set.codes), return_inverse=True)
        sets = [np.array(level_set.labels[code].split(), dtype=float) for code in used_codes]
        levels = np.unique(np.concatenate(sets))
        wanted = np.array([np.isin(levels, listed) for listed in sets])[set_of_task]  # tasks × levels
        rounds, targets = moments(tasks, round_column), moments(tasks, date_column)
        values, remarks = self._quantiles(history, rounds, targets, levels)

        made = ~np.isnan(values[:, 0])
        remarks += left_out(tasks, made, spec)
        remarks += [problem for problem in misuses if problem.code != "unused_option"]
        passed = made & (targets < rounds) & ~history.versioned[history.series]
        if passed.any():
            remarks.append(self._hindsight_warning(int(passed.sum())))
            if not self.nowcasts:
                made &= ~passed
        row, column = np.nonzero(wanted & made[:, None])
        return _forecast_table(frames.take(tasks, row), levels[column], values[row, column], spec), remarks

    def _hindsight_warning(self, count: int) -> Problem:
        outcome = "It gives those as they turned out" if self.nowcasts else "It leaves those out"
        message = (
            "The observations have no versions, so the flat baseline takes all before a round to have been "
            f"known. But models forecast such dates in {counted(count, 'task')}. {outcome}, and has a head "
            "start on later dates. Give every version, with as_of, for what was known."
        )
        return Problem(WARNING, "baseline_hindsight", message, count=count)

    def _quantiles(
        self, history: KnownPast, rounds: Vector, targets: Vector, levels: Vector
    ) -> tuple[Matrix, list[Problem]]:
        """Return tasks × levels of quantiles, each from what was known before its round, and warnings."""
        values = np.full((len(rounds), len(levels)), np.nan)
        messages = {}
        _, round_number = np.unique(rounds, return_inverse=True)
        for rows in positions_by_group(round_number):
            day, series = rounds[rows[0]], history.series[rows]
            known = history.before(day)
            usable = self.usable(known.times, dated=history.dated)
            values[rows] = self.round_quantiles(known, usable, series, targets[rows], levels)
            if (history.never_revised & history.published_late(day))[series].any():
                messages["baseline_behind"] = (
                    "Each observation has one as_of, which the flat baseline takes for the day of its first "
                    "report, so it starts some rounds from older values. If those are the days of revisions, "
                    "give every version, or drop as_of."
                )
            _, last_value = known.last()
            if self.floor is not None and (last_value < self.floor).any():
                messages["baseline_cut_off"] = (
                    f"The flat baseline is cut off at {self.floor:g}, above the last value of some series. "
                    "If such values are no mistakes, use flat_baseline(floor=None)."
                )
        if (rounds <= history.fetched[history.series]).any():
            messages["revised_observations"] = (
                "The observations hold one version, published after some rounds, so the flat baseline "
                "starts from revised values. Give every version, with as_of, for what was known."
            )
        return values, [Problem(WARNING, code, message) for code, message in messages.items()]

    def round_quantiles(
        self, known: Known, usable: Mask, series: Index, targets: Vector, levels: Vector
    ) -> Matrix:
        """Return tasks × levels of quantiles for one round, with NaN where too little is known.

        `usable` marks the observations that make steps. `series` and `targets` have each task's series and
        target date.
        """
        walk = partial(walk_quantiles, levels=levels)
        return self._round_values(known, usable, series, targets, walk, len(levels))

    def round_paths(
        self, known: Known, usable: Mask, series: Index, targets: Vector, n_paths: int, seed: int
    ) -> Matrix:
        """Return tasks × paths of the walk whose quantiles `round_quantiles` gives."""
        walk = partial(walk_paths, n_paths=n_paths, rng=np.random.default_rng(seed))
        return self._round_values(known, usable, series, targets, walk, n_paths)

    def _round_values(
        self,
        known: Known,
        usable: Mask,
        series: Index,
        targets: Vector,
        walk: Callable[..., Array],
        width: int,
    ) -> Matrix:
        """Return tasks × `width` values, which for the dates ahead come from `walk`."""
        if (working := known.skips_weekends()).any():
            known = known._replace(times=np.where(working[:, None], working_days(known.times), known.times))
            targets = np.where(working[series], working_days(targets), targets)
        last_time, last_value = known.last()
        period = known.period()
        changes = known.changes(period, usable)
        ahead = periods_in(targets - last_time[series], period[series])
        values = np.full((len(series), width), np.nan)
        has_steps = np.isfinite(changes).sum(axis=1) > 0
        floor = -np.inf if self.floor is None else self.floor

        (future,) = np.nonzero(has_steps[series] & (ahead >= 1) & (ahead <= _MOST_PERIODS))
        steps = ahead[future].astype(np.intp)
        longest = np.zeros(len(last_value), dtype=np.intp)
        np.maximum.at(longest, series[future], steps)
        for length in np.unique(longest[series[future]]):  # so that no series walks further than it must
            alike = longest[series[future]] == length
            walked, place = np.unique(series[future[alike]], return_inverse=True)
            walks = walk(last_value[walked], changes[walked], length, floor=floor)
            values[future[alike]] = walks[place, steps[alike] - 1]  # from series × steps × width

        # A date that has passed is given as it was observed, or else as the last value before it.
        (past,) = np.nonzero(targets <= last_time[series])
        column = (known.times[series[past]] <= targets[past, None]).sum(axis=1) - 1
        values[past] = np.maximum(known.values[series[past], column], floor)[:, None]
        return values


def baseline_table(like: pd.DataFrame, options: TableOptions, baseline: FlatBaseline) -> pd.DataFrame:
    """Make the baseline's forecast table for the quantile tasks of `like`, from `options.join`."""
    if options.join.observations is None:
        raise HubscoreError("The flat baseline needs observations. Give a table, a file or a hub.")
    reader = Reader.of(options)
    table, spec = prepare.standard_table(like, reader)
    observations, _ = load_observations(options.join, None, reader.on(spec), versions=True)
    is_quantile = standardize.output_types_of(table).equals("quantile")
    if not is_quantile.any():
        raise HubscoreError("The flat baseline forecasts quantiles, and `like` has none. Give some.")
    table, spec = observations.with_target_dates(frames.take(table, is_quantile), spec)

    # Only the tasks and levels count, so values may be blank, or cross.
    checked = check(table.assign(**{VALUE: 0.0}), spec, Checks.of(options, reader.limits, None))
    prepare.raise_or_warn(checked, "skip")
    level_set = level_sets(checked).distinct()
    (sound,) = np.nonzero(level_set.where(bool))
    tasks = frames.take(checked.table, checked.first_rows[sound])

    forecasts, remarks = baseline.forecasts(observations, tasks, level_set.take(sound), spec)
    problems.raise_or_warn(remarks)
    return spec.stamp(forecasts)


def _time_columns(spec: TableSpec) -> tuple[str, str]:
    """Return the columns of the round and the target date, or raise if either is not known."""
    if spec.round is not None and spec.date is not None:
        return spec.round, spec.date
    role, name = ("round", "reference_date") if spec.round is None else ("target date", "target_end_date")
    raise HubscoreError(
        f"The flat baseline needs each forecast's {role}, and none of {listing(spec.tasks, 12)} is "
        f"known to hold it. Add it, or rename it, as {name}."
    )


def left_out(tasks: pd.DataFrame, made: Mask, spec: TableSpec) -> list[Problem]:
    """Warn of the tasks for which no forecast was made, or raise if that is all of them."""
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


def _forecast_table(tasks: pd.DataFrame, levels: Vector, values: Vector, spec: TableSpec) -> pd.DataFrame:
    """Lay out the baseline's forecast table, from a task, a level and a value for each row."""
    columns = {
        MODEL: frames.constant(FLAT_BASELINE, len(tasks)),
        **{name: tasks[name] for name in spec.tasks},
        TYPE: frames.constant("quantile", len(tasks)),
        ID: levels,
        VALUE: values,
    }
    return frames.frame(columns | ({OBSERVED: tasks[OBSERVED]} if OBSERVED in tasks else {}), len(tasks))
