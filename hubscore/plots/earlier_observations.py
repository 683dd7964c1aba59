"""What was observed before the first forecast of a fan chart."""

import numpy as np
import pandas as pd

from hubscore.chart_data import choose
from hubscore.keys import frames, grouping
from hubscore.keys.column_names import OBSERVED
from hubscore.plots.plot_table import PlotTable
from hubscore.reading.reader import Reader
from hubscore.reading.target_data import load_observations
from hubscore.tables import periods, standardize

PERIODS = 8  # that are drawn


def earlier_observations(source: PlotTable, series: pd.DataFrame) -> "pd.Series[float]":
    """Return the last few observations before the dates that are left in a table, by ISO date.

    `series` is one row that names the target and the place. The observations are those that the caller gave,
    or else those beside the forecasts that `where` left out.
    """
    date = source.spec.date
    if date is None:
        return pd.Series(dtype=float)
    given = source.join.observations is not None
    rows = _looked_up(source, date) if given else choose.rows_like(source.whole, series)
    if OBSERVED not in rows:
        return pd.Series(dtype=float)
    days, values = periods.days(rows, date), standardize.numbers(rows[OBSERVED])
    earlier = (days < np.fmin.reduce(periods.days(source.table, date))) & ~np.isnan(values)
    by_day = pd.Series(values[earlier]).groupby(days[earlier]).first().tail(PERIODS)
    return by_day.rename(periods.iso)


def _looked_up(source: PlotTable, date: str) -> pd.DataFrame:
    """Move the table's first task to each date that the observations have, and join them to it."""
    observations, _ = load_observations(source.join, None, Reader.of(source.options).on(source.spec))
    look_up = observations.look_up_for(source.spec)
    if date not in look_up.on:
        return pd.DataFrame()
    dates = frames.take(look_up.table, grouping.first_of_each(look_up.table, [date]), [date])
    by_week = source.join.aggregate is not None
    if by_week:  # a week is known by the weekday that the forecasts use
        dates = frames.take(
            dates, np.isin(periods.days(dates, date) % 7, periods.days(source.table, date) % 7)
        )
    tasks = frames.take(source.table, np.zeros(len(dates), dtype=np.intp)).assign(**{date: dates[date]})
    return tasks.assign(**{OBSERVED: look_up.for_numbers(tasks, np.full(len(tasks), by_week))})
