"""A submission's name, place, format, columns and time."""

import gzip
import random
import shutil
from datetime import date

import pyarrow as pa
import pyarrow.csv
import pyarrow.feather
import pyarrow.parquet
import pytest

from tests.support.routes import command, optional, write
from tests.support.submission_hubs import (
    MODEL,
    NAME,
    ROUND,
    Hub,
    entry,
    errors,
    messages,
    output,
    problems,
    quantiles,
    task,
)

GOOD = quantiles("01,1")
COLUMNS = {
    "origin_date": pa.array([date(2031, 3, 1)] * 3),
    "location": pa.array(["01"] * 3),
    "horizon": pa.array([1] * 3, pa.int32()),
    "output_type": pa.array(["quantile"] * 3),
    "output_type_id": pa.array(["0.1", "0.5", "0.9"]),
    "value": pa.array([1.0, 2.0, 3.0]),
}


def binary(kind="parquet", **columns):
    sink, table = pa.BufferOutputStream(), pa.table(COLUMNS | columns)
    (pyarrow.parquet.write_table if kind == "parquet" else pyarrow.feather.write_feather)(table, sink)
    return sink.getvalue().to_pybytes()


@pytest.mark.parametrize("ending", ["parquet", "gzip.parquet", "lz4.parquet", "brotli.parquet", "arrow"])
def test_binary_formats_and_codecs(moths, ending):
    assert errors(moths.submit(binary(ending.split(".")[-1]), f"{ROUND}-{MODEL}.{ending}")) == {}


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("latest.csv", {"file_name"}),
        (f"{ROUND}-nohyphen.csv", {"file_name"}),
        (f"{ROUND}-elm-one-b.csv", {"file_name"}),
        (f"{ROUND}-{MODEL}.tsv", {"file_format"}),
        (f"{NAME}.gz", {"file_format"}),
        (f"2031-03-02-{MODEL}.csv", {"unknown_round"}),
        (f"2031-03-08-{MODEL}.csv", {"wrong_round"}),
        (f"{ROUND}-oak-two.csv", {"wrong_folder", "no_metadata"}),
    ],
)
def test_names(moths, name, expected):
    assert set(errors(moths.submit(moths.csv(*GOOD), name))) == expected


def test_a_badly_named_file_has_its_rows_checked_too(moths):
    assert errors(moths.submit(moths.csv(*GOOD[:2]), "draft.csv")) == {"file_name": 1, "missing_levels": 1}


def test_a_loose_file_needs_no_folder_but_one_in_the_hub_does(moths, tmp_path):
    assert errors(write(tmp_path / NAME, moths.csv(*GOOD)), "--config", moths.folder) == {}
    assert errors(moths.put(NAME, moths.csv(*GOOD)), "--config", moths.folder) == {}
    assert errors(moths.folder / NAME) == {"wrong_folder": 1}
    for folder in ("", "oak-two/", f"{MODEL}/old/"):
        path = moths.put(f"model-output/{folder}{NAME}", moths.csv(*GOOD))
        assert errors(path, "--config", moths.folder) == {"wrong_folder": 1}


def test_one_file_for_a_round(moths, tmp_path):
    moths.submit(binary(), f"{ROUND}-{MODEL}.parquet")
    loose = write(tmp_path / NAME, moths.csv(*GOOD))
    assert errors(loose, "--config", moths.folder, severity="warning") == {"second_file": 1}
    assert moths.errors(*GOOD) == {"second_file": 1}


def test_a_rounds_formats_replace_the_hubs(tmp_path):
    tasks = task({"median": output()})
    assert Hub(tmp_path, tasks, formats=["parquet"]).errors("median,NA,1") == {"file_format": 1}
    assert Hub(tmp_path, entry(tasks, file_format=["csv"]), formats=["parquet"]).errors("median,NA,1") == {}


def test_what_the_hub_lacks_is_named_and_fails_nothing(moths):
    shutil.rmtree(moths.folder / "model-metadata")
    (moths.folder / "hub-config/admin.json").unlink()
    assert moths.errors(*GOOD) == {}
    assert all(word in messages(moths.folder) for word in ("admin.json", "model-metadata"))


AS_SAVED = {
    "mark": lambda text: "\ufeff" + text,
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "blank lines": lambda text: "\n" + text.replace("\n", "\n\n"),
    "no last line end": str.strip,
    "quotes": lambda text: "".join('"' + line.replace(",", '","') + '"\n' for line in text.split()),
    "other order": lambda text: "".join(",".join(line.split(",")[::-1]) + "\n" for line in text.split()),
}


@pytest.mark.parametrize("save", AS_SAVED.values(), ids=AS_SAVED)
def test_csv_that_a_hub_reads(moths, save):
    assert errors(moths.submit(save(moths.csv(*GOOD)).encode())) == {}


REFUSED = {
    "separator ';'": lambda text: text.replace(",", ";"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "header on line 2": lambda text: "Moths, spring\n" + text,
    "gzip": lambda text: gzip.compress(text.encode()),
    "empty": lambda text: "",
    "line 4: the row has 5 cells": lambda text: text[:-3],
    "not named .parquet": lambda text: binary(),
    "index=False": lambda text: "".join(f"{i or ''},{line}\n" for i, line in enumerate(text.split())),
    "rename 'Location' to 'location'": lambda text: text.replace("location", "Location"),
    "rename 'quantile' to 'output_type_id'": lambda text: text.replace("output_type_id", "quantile"),
    "'horizon' appears twice": lambda text: text.replace("location", "horizon"),
    "no rows": lambda text: text.split()[0],
    "'3/1/2031'": lambda text: text.replace(ROUND, "3/1/2031"),
    "value is 'abc'": lambda text: text.replace(",3\n", ",abc\n"),
}


@pytest.mark.slow
@pytest.mark.parametrize(("cause", "save"), REFUSED.items(), ids=REFUSED)
def test_csv_that_a_hub_refuses_has_one_fault_that_names_the_cause(moths, cause, save):
    (fault,) = [x for x in problems(moths.submit(save(moths.csv(*GOOD)))) if x["severity"] == "error"]
    assert cause in fault["message"]


def test_lines_are_counted_past_blank_ones(moths):
    text = moths.csv(*quantiles("01,1", (1, 2, 300))).replace("\n", "\n\n")
    assert problems(moths.submit(text))[0]["line"] == 7


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "dtype", "expected"),
    [
        ("horizon", pa.int64(), {}),
        ("value", pa.float32(), {}),
        ("location", pa.large_string(), {}),
        ("horizon", pa.float64(), {"wrong_type": 1}),
        ("value", pa.string(), {"wrong_type": 1}),
        ("value", pa.int64(), {"wrong_type": 1}),
        ("origin_date", pa.string(), {"wrong_type": 1}),
        ("origin_date", pa.timestamp("ms"), {"wrong_type": 1}),
        ("output_type_id", pa.float64(), {"wrong_type": 1}),
        ("location", pa.binary(), {"wrong_type": 1}),
    ],
)
def test_stored_types_match_in_kind(moths, name, dtype, expected):
    assert (
        errors(moths.submit(binary(**{name: COLUMNS[name].cast(dtype)}), f"{ROUND}-{MODEL}.parquet"))
        == expected
    )


def test_stored_categories_get_a_warning(moths):
    path = moths.submit(binary(location=COLUMNS["location"].dictionary_encode()), f"{ROUND}-{MODEL}.parquet")
    assert (errors(path), errors(path, severity="warning")) == ({}, {"wrong_type": 1})


def test_a_cloud_copy_has_two_more_columns(moths):
    copy = binary(round_id=[ROUND] * 3, model_id=[MODEL] * 3)
    path = moths.submit(copy, f"{ROUND}-{MODEL}.parquet")
    assert errors(path) == {"bad_columns": 2}
    moths.put(f"raw/model-output/{MODEL}/{NAME}", moths.csv(*GOOD))
    assert errors(path) == {}


def test_each_round_has_its_own_columns_and_rules(tmp_path):
    due = {"start": "2031-01-01", "end": "2031-02-01"}
    early = task({"median": output()}, origin_date=None, location=optional("a"))
    late = task({"mean": output()}, origin_date=None, issued=optional("2031-05-03"))
    named = entry(early, round_id_from_variable=False, round_id="early", submissions_due=due)
    hub = Hub(tmp_path, named, entry(late, round_id="issued", submissions_due=due))
    text = "location,output_type,output_type_id,value\na,median,,1\n"
    hub.submit(text, f"early-{MODEL}.csv")
    hub.submit("issued,output_type,output_type_id,value\n2031-05-03,mean,,1\n", f"2031-05-03-{MODEL}.csv")
    assert errors(hub.folder) == {}
    assert errors(hub.submit(text, f"2031-05-03-{MODEL}.csv")) == {"bad_columns": 2}
    assert errors(hub.folder / f"model-output/{MODEL}/early-{MODEL}.csv", "--at", "2031-02-02") == {
        "submission_window": 1
    }


@pytest.mark.parametrize(
    ("at", "is_open"),
    [
        ("2031-02-22T23:59:59", False),
        ("2031-02-23", True),
        ("2031-03-02T23:59:59", True),
        ("2031-03-03", False),
        ("2031-03-03T04:59:59Z", True),
        ("2031-03-03T05:00:00Z", False),
    ],
)
def test_the_window_is_in_the_hubs_time_zone(moths, at, is_open):
    assert errors(moths.submit(moths.csv(*GOOD)), "--at", at) == ({} if is_open else {"submission_window": 1})


def test_a_closed_window_is_only_a_note_unless_a_time_is_given(tmp_path):
    due = {"start": "2021-03-01", "end": "2021-03-06"}
    hub = Hub(tmp_path, entry(task({"median": output()}), submissions_due=due))
    assert hub.errors("median,NA,1") == {}
    assert "closed on 2021-03-06" in messages(hub.folder)
    assert errors(hub.folder, "--at", "now") == {"submission_window": 1}
    assert command("validate", hub.folder, "--at", "3/4/2021").exit_code == 2
    assert command("validate", hub.folder, "--at", "now", "--lenient").exit_code == 2


def test_a_window_relative_to_another_column(tmp_path):
    due = {"relative_to": "made", "start": 0, "end": 1}
    hub = Hub(tmp_path, entry(task({"median": output()}, made=optional("2031-02-10")), submissions_due=due))
    path = hub.submit(hub.csv("2031-02-10,median,NA,1"))
    assert [bool(errors(path, "--at", at)) for at in ("2031-02-11", ROUND)] == [False, True]


def test_limits(moths):
    path = moths.submit(moths.csv(*GOOD))
    assert errors(path, "--limit", "file_bytes=50") == errors(path, "--limit", "columns=5") == {"limit": 1}


def test_other_files_and_a_link_that_leads_back_are_passed_over(moths):
    folder = moths.submit(moths.csv(*GOOD)).parent
    for name in ("README.md", ".DS_Store", f"~${NAME}"):
        moths.submit("x", name)
    (folder / "again").symlink_to(folder.parent)
    assert errors(moths.folder) == errors(folder / "README.md") == {}


@pytest.mark.parametrize("kind", ["csv", "parquet", "arrow"])
def test_damage_gives_a_verdict_and_no_traceback(moths, kind):
    chance, sound = random.Random(1), moths.csv(*GOOD).encode() if kind == "csv" else binary(kind)
    for i in range(60):
        data, at = bytearray(sound), chance.randrange(len(sound))
        data[at : at + chance.choice([0, 1, 9, 999])] = chance.choice(
            [b'"', b"\n", b",", chance.randbytes(2)]
        )
        moths.put(f"model-output/elm-m{i}/{ROUND}-elm-m{i}.{kind}", bytes(data))
    assert errors(moths.folder)["no_metadata"] == 60


@pytest.mark.parametrize("key", ["required", "optional"])
def test_na_among_numbers_is_a_missing_value(tmp_path, key):
    ahead = task({"median": output()}, target=optional("count"), horizon=optional(1, 2))
    hub = Hub(tmp_path, ahead, task({"median": output()}, target=optional("peak"), horizon={key: ["NA"]}))
    for blank in ("NA", ""):
        assert hub.errors("count,1,median,NA,3", f"peak,{blank},median,NA,3") == {}
    assert hub.errors("count,NA,median,NA,3") == {"value_not_allowed": 1}
    path = hub.submit(hub.csv("count,1,median,NA,3", "peak,NA,median,NA,3"))
    options = pyarrow.csv.ConvertOptions(column_types={"value": "double", "output_type_id": "string"})
    table = pyarrow.csv.read_csv(path, convert_options=options)
    path.unlink()
    table = table.set_column(4, "output_type_id", pa.nulls(2, pa.string()))
    pyarrow.parquet.write_table(table, path.with_suffix(".parquet"))
    assert errors(path.with_suffix(".parquet")) == {}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("folder", "expected"),
    [(f"model-output/{MODEL}/2031/03", {"wrong_folder": 1}), (f"raw/model-output/{MODEL}", {})],
)
def test_a_file_deep_in_a_hub_gets_its_verdict(moths, folder, expected):
    path = moths.put(f"{folder}/{NAME}", moths.csv(*quantiles("1,1")))
    assert errors(path) == expected | {"value_not_allowed": 3}


def test_what_else_a_pull_request_changes_fails_nothing(moths):
    path = moths.submit(moths.csv(*quantiles("01,1")))
    others = [moths.put(name, "a: 1") for name in ("auxiliary-data/sizes.csv", ".github/workflows/check.yml")]
    assert errors(path, *others) == {}
    assert errors(path, *others, severity="info")["ignored_file"] == 2
    assert errors(moths.put("drafts/mine.csv", path.read_text())) == {"file_name": 1}


def test_a_time_beyond_the_calendar_is_named(moths):
    done = command("validate", moths.submit(moths.csv(*quantiles("01,1"))), "--at", "0001-01-01T00:00Z")
    assert done.exit_code == 2 and "Check its year" in done.output
