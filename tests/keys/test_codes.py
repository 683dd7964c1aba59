"""The shortcuts for long columns give what a plain loop gives."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from hubscore.keys import arrow_text, spelling
from hubscore.keys.codes import Coded, look_up
from hubscore.keys.numbering import distinct_rows, number_rows, number_values, renumbered
from hubscore.tables.pandas_dtypes import with_pandas_dtypes


def in_runs(values, runs, longest, seed=1):
    rng = np.random.default_rng(seed)
    return np.repeat(rng.choice(values, runs), rng.integers(1, longest + 1, runs))


def numbered_by_a_loop(rows):
    first_row = {}
    for row, value in enumerate(rows):
        first_row.setdefault(value, row)
    number = {value: i for i, value in enumerate(first_row)}
    return [number[value] for value in rows], list(first_row.values())


@pytest.mark.parametrize("kind", [pa.string(), pa.large_string()])
@pytest.mark.parametrize(
    "words",
    [
        ["2031-01-04", "2031-01-05", "2131-01-04", "2031-02-04"],
        ["abc", "abd", "bbc"],
        ["x" * 9 + letter + "x" * 9 for letter in "ab"],
        ["ab", "a", "bab", "", None],
    ],
)
def test_text_in_runs_is_coded_cell_for_cell(words, kind):
    rng = np.random.default_rng(1)
    cells = [words[i] for i in np.repeat(rng.integers(len(words), size=600), rng.integers(1, 20, 600))]
    codes, distinct = arrow_text.encode(pa.array(cells, kind)[3:])
    assert [[*distinct.to_pylist(), None][code] for code in codes] == cells[3:]


@pytest.mark.parametrize("high", [5, 3_000, 10**6, 10**15])
def test_numbers_in_order_of_first_appearance(high):
    values = np.random.default_rng(1).integers(high, size=5_000)
    order = {value: i for i, value in enumerate(dict.fromkeys(values.tolist()))}
    assert renumbered(values).tolist() == [order[value] for value in values.tolist()]


def test_long_columns_are_looked_up_in_blocks():
    rng = np.random.default_rng(1)
    codes = np.concatenate([np.full(140_000, -1), rng.integers(-1, 3, 70_000), np.full(9, 4)]).astype(np.int8)
    np.testing.assert_array_equal(look_up(np.arange(6.0), codes), np.arange(6.0)[codes])
    assert Coded(codes, list("abcdef")).used() == list("abcef")


@pytest.mark.parametrize("longest", [1, 3, 40])
@pytest.mark.parametrize("high", [5, 3_000, 10**6, 10**15])
def test_numbers_and_first_rows_of_values_in_runs(high, longest):
    values = in_runs(np.random.default_rng(2).integers(high, size=3_000), 4_000, longest)
    numbers, first = number_values(values)
    assert (numbers.tolist(), first.tolist()) == numbered_by_a_loop(values.tolist())


@pytest.mark.parametrize("step", [1, 7, 10**9])
def test_values_that_all_differ_are_numbered_by_their_rows(step):
    numbers, first = number_values(np.random.default_rng(1).permutation(5_000) * step)
    assert numbers.tolist() == first.tolist() == list(range(5_000))


@pytest.mark.parametrize("longest", [1, 30])
def test_rows_are_equal_if_their_labels_are(longest):
    length = 3_000
    columns = [
        Coded(in_runs(codes, length, longest, seed)[:length].astype(np.int8), labels)
        for seed, (codes, labels) in enumerate(
            [
                ([0, 1, 2], ["a", "b", "a"]),  # a label listed twice
                ([-1, 0, 1], ["x", ""]),  # the last label under both of its codes
                ([0], ["only", "unused"]),
                ([1], ["unused", "only"]),
                (range(100), list(map(str, range(120)))),
            ]
        )
    ]
    expected = numbered_by_a_loop(
        [tuple(labels[codes[row]] for codes, labels in columns) for row in range(length)]
    )
    numbers, first = number_rows(columns, length)
    assert (numbers.tolist(), first.tolist()) == expected
    assert distinct_rows(columns, length).tolist() == expected[1]


@pytest.mark.parametrize("table", [[0, 1, 2, 3], [0, 1, 2, -1], [1, 0, 2, 3], [0.0, 1.5, 2.0, 3.0]])
@pytest.mark.parametrize("used", [[2], [0, 1, 2], [2, 3], [-1, 0, 2], [-1, 0, 1, 2, 3]])
def test_a_look_up_is_plain_indexing_whether_or_not_the_table_changes_the_codes(table, used):
    table, codes = np.array(table), in_runs(used, 150, 2_000).astype(np.int8)
    np.testing.assert_array_equal(look_up(table, codes), table[codes], strict=True)


@pytest.fixture
def long_and_short_runs(monkeypatch):
    """Codes of three labels and of missing cells, in a column that counts as long."""
    monkeypatch.setattr(arrow_text, "_LONG_COLUMN", 1)
    codes = [-1, 0, 1, 2]
    parts = [in_runs(codes, 12, 20_000), in_runs(codes, 300, 5), in_runs(codes, 12, 9_000, seed=2)]
    return np.concatenate(parts).astype(np.int8)


def test_long_runs_of_text_share_their_memory(long_and_short_runs):
    labels = ["", "team-model", "équipe"]
    texts = arrow_text.decode(long_and_short_runs, labels)
    assert texts.to_pylist() == [[*labels, None][code] for code in long_and_short_runs]
    assert texts.get_total_buffer_size() < texts.combine_chunks().get_total_buffer_size() / 3


def test_a_column_of_shared_text_is_read_and_changed_like_any_other(long_and_short_runs):
    column = pd.Categorical.from_codes(long_and_short_runs, ["a", "b", "c"])
    table = with_pandas_dtypes(pd.DataFrame({"model_id": column}), None)
    expected = [["a", "b", "c", ""][code] for code in long_and_short_runs]
    table.loc[5, "model_id"] = expected[5] = "changed"
    codes, labels = spelling.labels(table["model_id"])
    assert [labels[code] for code in codes] == expected


@pytest.mark.parametrize("rows_in_chunk", [1, 700, 10**6])
def test_text_in_chunks_is_coded_cell_for_cell(rows_in_chunk):
    cells = in_runs(np.array(["ab", "a", "", None]), 400, 20).tolist()
    chunks = [[], *(cells[start : start + rows_in_chunk] for start in range(0, len(cells), rows_in_chunk))]
    for length in (len(cells), 50):
        codes, distinct = arrow_text.encode(pa.chunked_array(chunks, pa.large_string())[:length])
        assert [[*distinct.to_pylist(), None][code] for code in codes] == cells[:length]
