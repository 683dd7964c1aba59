"""Combinations, required rows, values and samples."""

import random
from itertools import combinations, product

import pytest

from tests.support.routes import optional, required
from tests.support.submission_hubs import (
    LEVELS,
    Hub,
    entry,
    errors,
    messages,
    output,
    problems,
    quantiles,
    samples,
    task,
)

GOOD = quantiles("01,1")
NOTHING = {"required": None, "optional": None}

FAULTS = [
    (quantiles("2,1"), {"value_not_allowed": 3}, "location '2'. A hub compares text: write '02'"),
    (quantiles("02,1.0"), {"value_not_allowed": 3}, "write '1'"),
    (quantiles("02,NA"), {"value_not_allowed": 3}, "horizon NA. It takes 1, 2"),
    (["01,1,point,NA,1"], {"value_not_allowed": 1}, "output_type 'point'"),
    (["01,1,quantile,0.10,1"], {"extra_levels": 1}, "write '0.1'"),
    (["01,1,median,0.5,1"], {"bad_level": 1}, "must be missing"),
    (GOOD[:1], {"duplicate_row": 1}, "line 5: it repeats line 2"),
    (quantiles("02,1")[:2], {"missing_levels": 1}, "lacks quantile 0.9"),
    (quantiles("02,1", (-1, 2, 101)), {"out_of_bounds": 2}, "asks for 0 to 100"),
    (quantiles("02,1", ("NA", 2, "inf")), {"bad_value": 2}, "is missing"),
    (["01,1,median,NA,1.5"], {"not_whole": 1}, "whole numbers"),
    (quantiles("02,1", (3, 2, 1))[::-1], {"crossing_quantiles": 1}, "from 3.0 at 0.1 to 2.0 at 0.5"),
    (["01,1,pmf,low,0.5", "01,1,pmf,high,0.50000002"], {"probability_sum": 1}, "sums to 1.00000002"),
]


@pytest.mark.slow
@pytest.mark.parametrize(("rows", "expected", "words"), FAULTS, ids=[fault[2] for fault in FAULTS])
def test_each_fault(moths, rows, expected, words):
    assert moths.errors(*GOOD, *rows) == expected
    assert words in messages(moths.folder)


def test_what_is_just_within_the_rules(moths):
    pmf = ["01,1,pmf,low,0.5", "01,1,pmf,high,0.50000001"]
    assert moths.errors(*quantiles("01,1", (0, 0, 100))[::-1], *pmf, "01,1,median,,3.0") == {}


def test_a_thousand_faults_of_a_kind_are_one_entry(tmp_path):
    hub = Hub(tmp_path, task({"median": output(minimum=0)}, site=optional(*range(1000))))
    fault, *others = problems(hub.submit(hub.csv(*(f"{i},median,NA,-1" for i in range(1000)))))
    assert (fault["count"], fault["line"], fault["site"]) == (1000, 2, "0")
    assert fault["message"].endswith("Likewise lines 3, 4, 5 and 996 more.")
    assert {other["severity"] for other in others} == {"info"}


def test_text_is_exact_and_logicals_and_namibia_are_read(tmp_path):
    hub = Hub(
        tmp_path, task({"median": output()}, place=optional("01", "1", "NA"), bait=optional(True, False))
    )
    assert hub.errors("01,TRUE,median,NA,1", "1,TRUE,median,NA,1", "NA,false,median,,1") == {}
    assert hub.errors("01,TRUE,median,NA,1", "01,true,median,NA,1") == {"duplicate_row": 1}


def test_a_hub_of_integers_takes_no_point(tmp_path):
    hub = Hub(tmp_path, task({"median": output(type="integer")}))
    assert (hub.errors("median,NA,3"), hub.errors("median,NA,3.0")) == ({}, {"wrong_type": 1})


def test_a_row_belongs_to_one_model_task(tmp_path):
    weekly = task({"median": output()}, target=optional("count"), horizon=optional(1))
    weekly["target_metadata"][0]["target_keys"] = {"target": "count"}
    hub = Hub(tmp_path, weekly, task({"mean": output()}, target=optional("peak"), horizon=NOTHING))
    assert hub.errors("count,1,median,NA,1", "peak,NA,mean,NA,1") == {}
    assert hub.errors("peak,1,mean,NA,1", "count,1,mean,NA,1") == {"value_not_allowed": 2}


def test_derived_ids_hold_listed_values_and_owe_nothing(tmp_path):
    tasks = task({"median": output()}, horizon=required(1, 2), end=optional("2031-03-08", "2031-03-15"))
    rows = ["1,2031-03-08,median,NA,1", "2,2031-03-15,median,NA,1"]
    assert Hub(tmp_path, tasks).errors(*rows) == {"missing_tasks": 2}
    replaced = Hub(tmp_path, entry(tasks, derived_task_ids=[]), derived_task_ids=["end"])
    assert replaced.errors(*rows) == {"missing_tasks": 2}
    hub = Hub(tmp_path, tasks, derived_task_ids=["end"])
    assert hub.errors(*rows) == {}
    assert hub.errors(rows[0], "2,2031-03-16,median,NA,1") == {"value_not_allowed": 1}


@pytest.mark.slow
def test_required_rows_against_the_whole_grid(tmp_path):
    chance, owed = random.Random(3), []
    for _ in range(40):
        lists = [(list("ab"[: chance.randint(0, 2)]), list("xy"[: chance.randint(0, 2)])) for _ in range(3)]
        lists = [(must, may if must else ["x", "y"]) for must, may in lists]
        grid = list(product(*(must + may for must, may in lists)))
        given = {row for row in grid if chance.random() < 0.4} or {grid[0]}
        due = set()
        for row, size in product(given, range(4)):
            for kept in combinations([i for i in range(3) if row[i] in lists[i][1]], size):
                due |= set(product(*([row[i]] if i in kept else lists[i][0] for i in range(3))))
        columns = {
            f"c{i}": {"required": must or None, "optional": may or None}
            for i, (must, may) in enumerate(lists)
        }
        hub = Hub(tmp_path, task({"median": output()}, **columns))
        owed.append(len(due - given))
        found = hub.errors(*(f"{','.join(row)},median,NA,1" for row in sorted(given)))
        assert found == ({"missing_tasks": owed[-1]} if owed[-1] else {})
    assert 0 in owed and max(owed) > 10


def test_a_vast_grid_is_counted_and_not_built(tmp_path):
    hub = Hub(tmp_path, task({"median": output()}, **{name: required(*range(100)) for name in "abcde"}))
    assert hub.errors("0,0,0,0,0,median,NA,1") == {"missing_tasks": 100**5 - 1}


@pytest.mark.parametrize(
    ("rows", "before_version_4", "from_version_4"),
    [
        (["a,median", "b,median", "b,mean"], 0, 1),  # an optional type owes the required places
        (["a,median", "a,mean", "b,mean"], 1, 0),  # an optional place owes the required type
        (["a,mean"], 1, 1),
    ],
)
def test_required_output_types(tmp_path, rows, before_version_4, from_version_4):
    old = {"median": required("NA"), "mean": optional("NA")}
    old = {name: {"output_type_id": ids, "value": {"type": "double"}} for name, ids in old.items()}
    new = {"median": output(), "mean": output(is_required=False)}
    for version, outputs, missing in ((2, old, before_version_4), (4, new, from_version_4)):
        hub = Hub(tmp_path, task(outputs, place={"required": ["a"], "optional": ["b"]}), version=version)
        assert hub.errors(*(f"{row},NA,1" for row in rows)) == ({"missing_tasks": missing} if missing else {})


def test_an_optional_level_before_version_4_runs_by_its_size_and_owes_the_required_tasks(tmp_path):
    quantile = {"output_type_id": {"required": [0.5], "optional": [0.1]}, "value": {"type": "double"}}
    hub = Hub(tmp_path, task({"quantile": quantile}, horizon=required(1, 2)), version=3)
    assert hub.errors(*quantiles(1)[:2], *quantiles(2)[:2]) == {}
    assert hub.errors(*quantiles(1)[:2], quantiles(2)[1]) == {"missing_tasks": 1}


@pytest.mark.parametrize(("places", "expected"), [(optional("a"), {}), (required("a"), {"missing_tasks": 1})])
def test_a_model_task_left_out_is_missed_only_if_nothing_in_it_is_optional(tmp_path, places, expected):
    first = task({"median": output()}, place=optional("a"), horizon=optional(1))
    hub = Hub(tmp_path, first, task({"sample": samples(2, 2)}, place=places, horizon=NOTHING))
    assert hub.errors("a,1,median,NA,1") == expected


def test_two_model_tasks_with_different_levels(tmp_path):
    tasks = [task({"quantile": output(x, x == LEVELS)}, place=optional("a")) for x in (LEVELS, [0, 1])]
    hub = Hub(tmp_path, *tasks)
    assert hub.errors(*quantiles("a")) == hub.errors(*quantiles("a"), *quantiles("a", (0, 4), (0, 1))) == {}
    assert hub.errors(*quantiles("a"), "a,quantile,0,0") == {"missing_levels": 1}


def test_a_cdf_runs_in_the_configs_order(tmp_path):
    hub = Hub(tmp_path, task({"cdf": output([52, 1])}))
    assert hub.errors("cdf,1,0.9", "cdf,52,0.2") == {}
    assert hub.errors("cdf,1,0.2", "cdf,52,0.9") == {"falling_cdf": 1}


def draws(*paths):
    """Each text is a sample, of cells such as a1: place a at horizon 1."""
    return [f"{cell[0]},{cell[1]},sample,{i},1" for i, path in enumerate(paths) for cell in path.split()]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (draws("a1 a2", "a1 a2", "b1 b2", "b1 b2"), set()),
        (draws("a1 a2 b1 b2", "a1 a2 b1 b2"), set()),  # coarser
        (draws("a1", "a1"), set()),  # one horizon shows no structure
        (draws("a1", "a1", "a2", "a2"), {"sample_structure"}),
        (draws("a1 a2", "a1 a2", "b1", "b1"), {"sample_coverage"}),
        (draws("a1 a2", "a1 a2", "b1 b2", "b1 b2", "b1 b2"), {"sample_count"}),
        (draws("a1 a2"), {"sample_count"}),
        (draws(*["a1 a2"] * 4), {"sample_count"}),
        (draws("a1 a2 c1 c2", "a1 a2 c1 c2"), {"sample_spans_tasks"}),
        (["a,1,sample,NA,1"], {"bad_level"}),
        (["a,1,sample,x,1", "a,1,sample,y,1"], {"wrong_type"}),
    ],
)
def test_samples(tmp_path, rows, expected):
    outputs = {"sample": samples(2, 3, ["origin_date", "place"])}
    hub = Hub(tmp_path, *(task(outputs, place=optional(*x), horizon=optional(1, 2)) for x in ("ab", "c")))
    assert set(hub.errors(*rows)) == expected


def test_the_form_of_sample_ids_is_only_a_warning(tmp_path):
    hub = Hub(tmp_path, task({"sample": samples(1, 1, type="character", max_length=2)}))
    assert hub.errors("sample,long,1") == {}
    assert errors(hub.folder, severity="warning") == {"sample_id": 1}


def test_samples_named_by_other_columns_get_one_fault(tmp_path):
    hub = Hub(tmp_path, task({"sample": samples(2, 2)}))
    text = hub.csv("sample,NA,1,1", "sample,NA,2,2").replace("value", "value,run")
    assert errors(hub.submit(text)) == {"bad_columns": 1}


def test_a_type_that_the_hub_does_not_take_is_no_misspelling(moths):
    text = messages(moths.submit(moths.csv(*quantiles("01,1"), "01,1,mean,NA,2")))
    assert "It takes quantile, median, pmf." in text
