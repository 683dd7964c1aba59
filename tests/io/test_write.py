import csv
import datetime
import itertools

import numpy as np
import pandas as pd
import pytest

from hubscore import HubscoreError
from hubscore.io import result_tables
from hubscore.io.result_tables import write_table
from hubscore.keys.formula_escape import escape, unescape


@pytest.fixture(autouse=True)
def small_chunks(monkeypatch):
    monkeypatch.setattr(result_tables, "_CSV_ROWS", 2)
    monkeypatch.setattr(result_tables, "_PARQUET_ROWS", 2)


@pytest.fixture
def table():
    columns = {
        "model": pd.Categorical(["=a", None, "b", "=a"]),
        "location": ["01", 'say "x",\ny', "é", "-1"],
        "horizon": pd.array([-1, None, 2, 2**60], dtype="Int64"),
        "wis": [0.1 + 0.2, np.nan, np.inf, -np.inf],
        "date": pd.to_datetime(["2025-01-18", None, "2025-01-25", "2025-02-01"]),
    }
    return pd.DataFrame(columns, index=[7, 7, 3, 1])


def cells(table, folder):
    write_table(table, folder / "table.csv", "csv")
    with open(folder / "table.csv", newline="", encoding="utf-8") as file:
        return list(csv.reader(file))


def test_csv(table, tmp_path):
    assert cells(table, tmp_path) == [
        ["model", "location", "horizon", "wis", "date"],
        ["'=a", "01", "-1", "0.30000000000000004", "2025-01-18"],
        ["", 'say "x",\ny', "", "", ""],
        ["b", "é", "2", "inf", "2025-01-25"],
        ["'=a", "-1", str(2**60), "-inf", "2025-02-01"],
    ]


def test_parquet_keeps_values_and_dtypes(table, tmp_path):
    write_table(table, tmp_path / "table", "parquet")
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "table"), table.reset_index(drop=True))


def test_empty_table_keeps_its_columns(table, tmp_path):
    empty = table.iloc[:0].assign(code=pd.Categorical([]), note=pd.Series([], dtype=object))
    assert cells(empty, tmp_path) == [list(empty)]
    write_table(empty, tmp_path / "table", "parquet")
    assert list(pd.read_parquet(tmp_path / "table")) == list(empty)


@pytest.mark.parametrize("dtype", [object, "category"])
@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([None, None, "@a", None], ["", "", "'@a", ""]),
        ([0.5, None, "0.5", "+up"], ["0.5", "", "0.5", "'+up"]),
        ([1, 2, None, 2.5], ["1", "2", "", "2.5"]),
        ([None, None, None, None], ["", "", "", ""]),
        ([None, None, datetime.date(2025, 1, 18), None], ["", "", "2025-01-18", ""]),
    ],
)
def test_chunks_agree_on_a_type(values, expected, dtype, tmp_path):
    table = pd.DataFrame({"=x": pd.Series(values, dtype=object).astype(dtype), "n": 1})
    assert [row[0] for row in cells(table, tmp_path)] == ["'=x", *expected]
    write_table(table, tmp_path / "table", "parquet")
    assert pd.read_parquet(tmp_path / "table")["=x"].isna().tolist() == [not cell for cell in expected]


def test_times_of_day_are_kept(tmp_path):
    table = pd.DataFrame({"at": pd.to_datetime(["2025-01-18 00:00"] * 2 + ["2025-01-18 12:30"])})
    assert pd.to_datetime([row[0] for row in cells(table, tmp_path)[1:]]).tolist() == table["at"].tolist()


@pytest.mark.parametrize("text", ["=1", "+a", "-1+1", "@a", "\ta", "\ra", "'=a", "''-1", "-", "-1\n"])
def test_formulas_are_escaped(text):
    assert escape(text) == "'" + text


@pytest.mark.parametrize("text", ["", "-1", "+2.5", "-1e-3", "-.5", "'a", "a=b"])
def test_other_text_is_not(text):
    assert escape(text) == unescape(text) == text


def test_unescape_inverts_escape():
    for length in range(5):
        for text in map("".join, itertools.product("'-=1a\t", repeat=length)):
            assert unescape(escape(text)) == text


def test_unknown_format(table, tmp_path):
    with pytest.raises(HubscoreError, match="Did you mean 'parquet'"):
        write_table(table, tmp_path / "table", "parqet")
