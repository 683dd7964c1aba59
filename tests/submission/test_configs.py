"""The hub's own files: its configs, validations.yml, metadata and target data."""

import copy
import random
from datetime import date

import pyarrow as pa
import pyarrow.parquet
import pytest

from tests.support.routes import command, optional, write
from tests.support.submission_hubs import MODEL, Hub, errors, messages, output, quantiles, samples, task


@pytest.mark.slow
@pytest.mark.parametrize(
    ("version", "old", "new", "words"),
    [
        (4, '"is_required": true, ', "", "'is_required' is a required property"),
        (4, '{"required": null}', '{"required": null, "optional": ["NA"]}', "output_type_id.optional"),
        (5, '"target_keys": null', '"target_keys": {"a": "x", "origin_date": "y"}', "maxProperties is 1"),
        (6, '"rounds"', '"colour": "red", "rounds"', "'colour' was unexpected"),
        (5, '"continuous"', '"smooth"', "target_metadata[0].target_type"),
        (5, '"rounds"', '"derived_task_ids": ["end"], "rounds"', "'end', which is no task id"),
        (5, '"start": -6', '"start": 6', "ends before it starts"),
    ],
)
def test_a_config_that_breaks_its_version(tmp_path, version, old, new, words):
    hub = Hub(tmp_path, task({"median": output()}), version=version)
    assert hub.errors("median,NA,1") == {}
    hub.put("hub-config/tasks.json", (hub.folder / "hub-config/tasks.json").read_text().replace(old, new))
    assert set(errors(hub.folder)) == {"bad_config"}
    assert words in messages(hub.folder)
    assert errors(hub.folder, "--skip-config-check") == {}


def test_a_config_that_cannot_be_used_stops_the_run_and_says_where(moths):
    moths.tasks["rounds"][0]["model_tasks"][0]["output_type"]["quantile"]["value"]["minimum"] = "none"
    moths.put("hub-config/tasks.json", moths.tasks)
    done = command("validate", moths.folder)
    assert done.exit_code == 2
    assert "rounds[0].model_tasks[0].output_type.quantile.value.minimum" in done.output


@pytest.mark.slow
def test_no_change_to_a_config_gives_a_traceback(tmp_path):
    outputs = {"quantile": output([0.5]), "sample": samples(1, 1, ["place"]), "pmf": output(["a"])}
    hub, chance = Hub(tmp_path, task(outputs, place=optional("a"))), random.Random(2)
    hub.submit(hub.csv("a,quantile,0.5,1", "a,sample,1,1", "a,pmf,a,1"))
    hub.put("target-data/oracle-output.csv", "place,output_type,output_type_id,oracle_value\na,pmf,a,1\n")
    codes = set()
    for _ in range(80):
        documents = {"tasks.json": copy.deepcopy(hub.tasks), "admin.json": copy.deepcopy(hub.admin)}
        nodes = list(documents.values())
        for node in nodes:
            nodes += [
                x for x in (node.values() if isinstance(node, dict) else node) if isinstance(x, dict | list)
            ]
        node = chance.choice([node for node in nodes if node])
        key = chance.choice(list(node) if isinstance(node, dict) else range(len(node)))
        node[key] = chance.choice(
            [None, True, -1, 0.5, 10**30, "", "x", [], [[]], [None], ["x", 1], {}, {"x": 1}]
        )
        for name, document in documents.items():
            hub.put(f"hub-config/{name}", document)
        codes.add(command("validate", hub.folder, "--at", "2031-03-01").exit_code)
    assert codes == {0, 1, 2}


def switch_on(hub, function, args="", step="validate_model_data", source="pkg: hubValidations"):
    hub.put(
        "hub-config/validations.yml",
        f"default:\n {step}:\n  mine:\n   fn: {function}\n   {source}\n   args: {args}",
    )


@pytest.fixture
def dated(tmp_path):
    ends = optional("2031-03-08", "2031-03-15", None)
    return Hub(tmp_path, task({"median": output()}, horizon=optional(1, 2), end=ends))


DATES = "{t0_colname: origin_date, t1_colname: end}"
ROWS = [
    "1,2031-03-08,median,NA,1",
    "2,2031-03-08,median,NA,1",
    "2,2031-03-15,median,NA,1",
    "1,NA,median,NA,1",
]


@pytest.mark.parametrize(("function", "faults"), [("horizon_timediff", 1), ("col_timediff", 2)])
def test_stock_checks_on_dates(dated, function, faults):
    assert dated.errors(*ROWS) == {}
    switch_on(dated, f"opt_check_tbl_{function}", DATES)
    assert dated.errors(*ROWS) == {"wrong_date": faults}
    assert "end is 2031-03-08, but origin_date 2031-03-01 plus" in messages(dated.folder)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("function", "args", "source", "reason"),
    [
        ("opt_check_tbl_col_timediff", DATES, "source: src/own.R", "never run"),
        ("own_check", "", "pkg: own", "own_check"),
        ("opt_check_tbl_col_timediff", "\n    timediff: !expr lubridate::weeks(1)", "", "!expr"),
        ("opt_check_tbl_col_timediff", DATES.replace("end", "finish"), "", "'finish'"),
        ("opt_check_tbl_counts_lt_popn", "", "", "has no auxiliary-data/locations.csv"),
        ("opt_check_tbl_counts_lt_popn", "{popn_file_path: ../people.csv}", "", "outside the hub"),
    ],
)
def test_a_check_that_cannot_be_applied_is_named(dated, function, args, source, reason):
    switch_on(dated, function, args, source=source)
    assert dated.errors(*ROWS) == {}
    (note,) = [line for line in messages(dated.folder).splitlines() if "mine of validations.yml" in line]
    assert reason in note


def test_counts_below_the_population(tmp_path):
    hub = Hub(
        tmp_path, task({"median": output()}, target=optional("n", "rate"), location=optional("01", "02"))
    )
    hub.put("auxiliary-data/locations.csv", "location,population\n01,50\n")
    switch_on(hub, "opt_check_tbl_counts_lt_popn", "{targets: [{target: [n]}]}")
    assert hub.errors("n,01,median,NA,49", "rate,01,median,NA,50", "rate,02,median,NA,1") == {}
    assert hub.errors("n,01,median,NA,50", "n,02,median,NA,1") == {"above_population": 1, "no_population": 1}


def test_a_team_has_few_models(moths):
    switch_on(moths, "opt_check_metadata_team_max_model_n", step="validate_model_metadata")
    for model in ("elm-two", "elms-one"):
        assert errors(moths.put(f"model-metadata/{model}.yml", f"model_id: {model}")) == {}
    assert errors(moths.put("model-metadata/elm-three.yaml", "model_id: elm-three")) == {"too_many_models": 1}


SCHEMA = {
    "properties": {"version": {"type": "string"}, "ranked": {"type": "boolean"}, "site": {"format": "uri"}},
    "patternProperties": {"^x": {"$ref": "elsewhere.json"}},
    "required": ["version"],
}


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("oak-a.yml", "model_id: oak-a\nversion: 2031-03-01\nranked: yes\nsite: none\n1: 2", {}),
        ("oak-a.yaml", "\ufeffteam_abbr: oak\r\nmodel_abbr: a\r\nversion: '1'".encode("utf-16-le"), {}),
        ("oak-a.yml", "model_id: oak-a\nx: a reference that is not followed", {}),
        ("oak-a.yml", "model_id: oak-a\nversion: 1.0\nranked: 'yes'", {"bad_metadata": 2}),
        ("oak-a.yml", "model_id: oak-b\nversion: a", {"metadata_name": 1}),
        ("oak-a.yml", "team_abbr: oak\nversion: a", {"metadata_name": 1}),
        ("oak-a.txt", "model_id: oak-a\nversion: a", {"metadata_name": 1}),
        ("old/oak-a.yml", "model_id: oak-a\nversion: a", {"wrong_folder": 1}),
        ("elm-one.yaml", "model_id: elm-one\nversion: a", {"second_file": 1}),
        ("oak-a.yml", "model_id: [", {"unreadable_file": 1}),
        ("oak-a.yml", "a: !!python/object/apply:os.getcwd []", {"unreadable_file": 1}),
        ("oak-a.yml", "", {"bad_metadata": 1}),
    ],
)
def test_metadata(moths, name, text, expected):
    moths.put("hub-config/model-metadata-schema.json", SCHEMA)
    assert errors(moths.put(f"model-metadata/{name}", text)) == expected


@pytest.mark.slow
def test_a_submission_needs_only_that_its_metadata_exist(moths, tmp_path):
    moths.put("hub-config/model-metadata-schema.json", SCHEMA)
    path = moths.submit(moths.csv(*quantiles("01,1")))
    assert (errors(path), errors(path, severity="warning")) == ({}, {"bad_metadata": 1})
    assert errors(moths.folder) == {"bad_metadata": 1}
    (moths.folder / f"model-metadata/{MODEL}.yml").unlink()
    assert errors(path) == {"no_metadata": 1}
    assert errors(path, write(tmp_path / f"{MODEL}.yml", f"model_id: {MODEL}\nversion: a")) == {}


@pytest.fixture
def observed(tmp_path):
    outputs = {"median": output(), "pmf": output(["lo", "hi"]), "cdf": output([5, 9])}
    hub = Hub(tmp_path, task(outputs, end=optional("2031-03-08"), place=optional("01", "02")), version=6)
    hub.submit(hub.csv(*(f"2031-03-08,01,{outcome}" for outcome in OUTCOMES)))
    return hub


SERIES = "end,place,observation\n2020-01-04,01,3\n2020-01-04,02,NA\n"
OUTCOMES = ["median,NA,7", "pmf,lo,0", "pmf,hi,1", "cdf,5,0", "cdf,9,1"]
ORACLE = "end,place,output_type,output_type_id,oracle_value\n" + "".join(
    f"2031-03-08,01,{x}\n" for x in OUTCOMES
)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "old", "new", "expected"),
    [
        (SERIES, "", "", set()),
        (SERIES, ",02,", ",2,", {"value_not_allowed"}),
        (SERIES, ",02,", ",01,", {"duplicate_row"}),
        (SERIES, "2020-01-04,02", "4/1/2020,02", {"wrong_type"}),
        (SERIES, ",3", ",three", {"wrong_type"}),
        (SERIES, "observation", "value", {"bad_columns"}),
        (ORACLE, "", "", set()),
        (ORACLE, "2031-03-08,01,median", "2031-03-09,01,median", {"value_not_allowed"}),
        (ORACLE, "median,NA", "median,0.5", {"bad_level"}),
        (ORACLE, "2031-03-08,01,pmf,lo,0\n", "", {"missing_levels"}),
        (ORACLE, "pmf,lo", "pmf,low", {"extra_levels", "missing_levels"}),
        (ORACLE, "pmf,lo,0", "pmf,lo,1", {"probability_sum"}),
        (ORACLE, "cdf,5,0", "cdf,5,0.5", {"bad_value"}),
        (ORACLE, "5,0\n2031-03-08,01,cdf,9,1", "5,1\n2031-03-08,01,cdf,9,0", {"falling_cdf"}),
    ],
)
def test_target_data(observed, text, old, new, expected):
    path = observed.put(
        f"target-data/{'time-series' if text == SERIES else 'oracle-output'}.csv", text.replace(old, new)
    )
    assert set(errors(path)) == set(errors(observed.folder)) == expected


def test_target_data_json_settles_the_columns(observed):
    config = {"observable_unit": ["place", "end"], "date_col": "end", "versioned": True}
    observed.put(
        "hub-config/target-data.json", config | {"time-series": {"non_task_id_schema": {"n": "integer"}}}
    )
    text = "as_of,end,place,n,observation\n2020-02-01,2020-01-04,01,1,3\n2020-02-08,2020-01-04,01,1,4\n"
    assert errors(observed.put("target-data/time-series.csv", text)) == {}
    assert errors(observed.put("target-data/time-series.csv", text.replace("1,4", "x,4"))) == {
        "wrong_type": 1
    }
    assert errors(observed.put("target-data/time-series.csv", SERIES)) == {"bad_columns": 2}
    assert errors(observed.put("target-data/oracle-output.csv", ORACLE))["bad_columns"] == 2


def test_a_partitioned_dataset(observed):
    def put(name):
        table = pa.table({"end": [date(2020, 1, 4)], "observation": [3]})
        pyarrow.parquet.write_table(table, observed.put(f"target-data/time-series/{name}.parquet", ""))
        return errors(observed.folder)

    assert put("place=01/a") == put("place=%302/a") == {}
    assert put("place=02/b") == {"duplicate_row": 1}
    assert put("place=03/a")["value_not_allowed"] == 1
    observed.put("target-data/time-series.csv", SERIES)
    assert errors(observed.folder)["target_dataset"] == 1
