"""`hubscore.flat_baseline`."""

from collections.abc import Sequence
from typing import Unpack

import pandas as pd

from hubscore.ensembles.flat_baseline import FlatBaseline, Span, baseline_table
from hubscore.options.keywords import FlatBaselineKeywords
from hubscore.options.signatures import takes_options
from hubscore.options.table_options import TableOptions
from hubscore.options.types import Day, Observations, OpenHub


@takes_options()
def flat_baseline(
    observations: Observations,
    like: pd.DataFrame | OpenHub,
    *,
    since: Day = None,
    skip: Span | Sequence[Span] | None = None,
    floor: float | None = 0.0,
    **options: Unpack[FlatBaselineKeywords],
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

    Returns
    -------
    DataFrame
        The forecast table of the model "hubscore-baseline", with `observed` if `like` has it. Tasks with too
        short a history are left out, with a warning.

    Examples
    --------
    >>> hub = hubscore.open_hub("sample_data").forecasts()
    >>> flat = hubscore.flat_baseline("sample_data", like=hub)
    >>> flat.query("location == '02' and output_type_id == 0.5")["value"].head(4).tolist()
    [108.0, 108.0, 108.0, 108.0]
    """
    table = TableOptions.of(options, observations=observations)
    forecasts = like.forecasts() if isinstance(like, OpenHub) else like
    return baseline_table(forecasts, table, FlatBaseline(since=since, skip=skip, floor=floor))
