"""A table of Arrow or Polars gives what the same DataFrame gives, wherever a frame is taken."""

from datetime import date

import pandas as pd
import pyarrow as pa
import pytest

import hubscore
from hubscore.keys.other_frames import as_pandas
from tests.support.hub_folders import THREE, entry, group, said, write


class Stream:
    """A table that offers nothing but Arrow's stream interface."""

    def __init__(self, columns):
        self._table = pa.table(columns)

    def __arrow_c_stream__(self, requested_schema=None):
        return self._table.__arrow_c_stream__(requested_schema)


def polars(columns):
    return pytest.importorskip("polars").DataFrame(columns)


def lazy_polars(columns):
    return polars(columns).lazy()


DAY = date(2025, 1, 4)
FORECASTS = {
    "model_id": ["team-a"] * 6 + ["hub-baseline"] * 6,
    "reference_date": [DAY] * 12,
    "location": (["01"] * 3 + ["02"] * 3) * 2,
    "output_type": ["quantile"] * 12,
    "output_type_id": [0.25, 0.5, 0.75] * 4,
    "value": [3.0, 5, 7, 13, 15, 17, 1, 2, 3, 4, 5, 6],
}
SEEN = {"location": ["01", "02"], "observed": [10, 12]}
CALLS = {
    "accessor": lambda table: hubscore.Accessor(table(FORECASTS)).wis(table(SEEN)),
    "evaluate": lambda table: (
        hubscore.evaluate(
            [table(FORECASTS)], observations=table(SEEN), exclude=table({"location": ["02"]})
        ).scores
    ),
    "by target": lambda table: (
        pd.DataFrame(FORECASTS).assign(target="flu").hubscore.wis({"flu": table(SEEN)})
    ),
    "from_wide": lambda table: hubscore.from_wide(table({"location": ["01"], "q25": [3], "q75": [7]})),
    "weights": lambda table: hubscore.Accessor(table(FORECASTS)).ensemble(
        "mean", weights=table({"model_id": ["team-a", "hub-baseline"], "weight": [3, 1]})
    ),
    "budget": lambda table: hubscore.Accessor(table(FORECASTS)).allocate(
        table({"reference_date": [DAY], "budget": [12]}),
        loss=table({"location": ["01", "02"], "loss": [1, 2]}),
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("table", [pa.table, Stream, polars, lazy_polars])
@pytest.mark.parametrize("call", CALLS)
def test_each_place_that_takes_a_frame(call, table):
    (result, _), (expected, _) = (said(CALLS[call], kind) for kind in (table, pd.DataFrame))
    assert len(expected)
    assert result.to_csv() == expected.to_csv()


@pytest.mark.parametrize("table", [pa.table, Stream])
def test_a_hub_validates_it(tmp_path, table):
    tasks = group(THREE, reference_date=[str(DAY)], location=["01"])
    hub = hubscore.open_hub(write(tmp_path, {"/README.md": ""}, entry(tasks, column="reference_date")))
    verdict = hub.validate(table(FORECASTS), skip_config_check=True)
    assert verdict.equals(hub.validate(pd.DataFrame(FORECASTS), skip_config_check=True))
    assert verdict["message"].str.contains("02").any()


def test_categories_with_unsigned_codes():
    codes = pa.DictionaryArray.from_arrays(pa.array([1, None, 0], pa.uint32()), ["01", "02"])
    assert as_pandas(Stream({"location": codes}))["location"].cat.codes.tolist() == [1, -1, 0]


def test_what_is_no_table_is_left_alone():
    for given in (pa.array([1]), pa.chunked_array([[1]]), pd.Series([1]), "hub", pd.DataFrame):
        assert as_pandas(given) is given
