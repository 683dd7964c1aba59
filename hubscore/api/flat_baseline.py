"""`hubscore.flat_baseline`."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hubscore import problems
from hubscore.checks.across_forecasts import level_sets
from hubscore.checks.each_forecast import Checks, check
from hubscore.ensembles.flat_baseline import FlatBaseline, Span
from hubscore.errors import HubscoreError
from hubscore.keys import frames
from hubscore.keys.column_names import VALUE
from hubscore.options.groups import JoinOptions, TableOptions
from hubscore.options.types import Aggregate, Config, Day, Names, Observations, OpenHub, Pairs, SizeLimits
from hubscore.reading.reader import Reader
from hubscore.reading.target_data import load_observations
from hubscore.scoring import prepare
from hubscore.tables import standardize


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
    reading = Reader.of(options)
    table, spec = prepare.standard_table(like.forecasts() if isinstance(like, OpenHub) else like, reading)
    truth, _ = load_observations(join, None, reading.on(spec), versions=True)
    if not (quantiles := standardize.output_types_of(table).equals("quantile")).any():
        raise HubscoreError("The flat baseline forecasts quantiles, and `like` has none. Give some.")
    table, spec = truth.dated(frames.take(table, quantiles), spec)
    # Only the tasks and levels count, so values may be blank, or cross.
    found = check(table.assign(**{VALUE: 0.0}), spec, Checks.of(options, reading.limits, None))
    prepare.report(found, "skip")
    level_set = level_sets(found).distinct()
    (sound,) = np.nonzero(level_set.where(bool))
    tasks = frames.take(found.table, found.first[sound])
    table, notes = FlatBaseline(since, skip, floor).forecasts(truth, tasks, level_set.take(sound), spec)
    problems.report(notes)
    return spec.stamp(table)
