"""What was known at a round, with versions and without."""

import numpy as np
import pandas as pd
import pytest

from hubscore import HubscoreError
from hubscore.ensembles.as_known import AsKnown
from hubscore.options.table_options import TableOptions
from hubscore.tables.spec import TableSpec

WEEKS = pd.date_range("2025-01-05", periods=12, freq="7D")
SERIES = pd.DataFrame({"location": "a", "target_end_date": WEEKS, "observed": np.arange(12.0)})


def tasks(horizons, days_to_horizon_1):
    """Tasks whose horizon 1 ends on the weeks numbered 4 to 7."""
    rows = [
        (WEEKS[week] - pd.Timedelta(days=days_to_horizon_1), horizon, "a", WEEKS[week + horizon - 1])
        for week in range(4, 8)
        for horizon in horizons
    ]
    return pd.DataFrame(rows, columns=["origin_date", "horizon", "location", "target_end_date"])


def history_of(keys, observations=None):
    spec = TableSpec.of(name for name in keys if name != "observed")
    return AsKnown.load(keys, spec, TableOptions.of({}, observations=observations))


@pytest.mark.parametrize("own", [True, False])
@pytest.mark.parametrize("horizons", [(0, 1, 2), (2,), (0,)])
@pytest.mark.parametrize(("days_to_horizon_1", "last_week"), [(7, 5), (4, 6), (-3, 6)])
def test_without_versions_a_date_precedes_the_round_and_its_first_positive_horizon(
    own, horizons, days_to_horizon_1, last_week
):
    keys = tasks(horizons, days_to_horizon_1)
    joined = keys.merge(SERIES, how="left")
    history = history_of(joined) if own else history_of(keys, SERIES)
    known = history.at(keys["origin_date"].max())
    assert known.last_value.tolist() == [last_week]
    np.testing.assert_array_equal(known.observed, joined["observed"].where(joined["observed"] <= last_week))
    assert [problem.code for problem in history.problems] == ["no_versions"]


def test_with_versions_the_latest_before_the_round_is_known():
    first = SERIES.assign(as_of=WEEKS + pd.Timedelta(days=1))
    revised = SERIES.assign(as_of=WEEKS + pd.Timedelta(days=10), observed=SERIES["observed"] + 100)
    keys = tasks([1], -3)
    history = history_of(keys, pd.concat([first, revised]))
    known = history.at(history.rounds[2])
    np.testing.assert_array_equal(known.observed, [104, 5, 6, np.nan])
    assert known.last_value.tolist() == [6]
    assert history.problems == []


def test_a_frame_with_nothing_observed_knows_nothing():
    history = history_of(tasks([1], 4).assign(observed=np.nan))
    assert np.isnan(history.at(history.rounds[-1]).observed).all()


def test_forecasts_need_a_round():
    with pytest.raises(HubscoreError, match=r"each forecast needs its round.*reference_date"):
        history_of(SERIES)
