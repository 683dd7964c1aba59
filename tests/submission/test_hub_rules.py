"""Rules on a hub as a whole, on its rounds' own checks, and on what a pull request is shown."""

import json
from io import StringIO

import pandas as pd
import pytest

from tests.support.routes import command, optional
from tests.support.submission_hubs import (
    LEVELS,
    MODEL,
    NAME,
    ROUND,
    Hub,
    errors,
    messages,
    output,
    problems,
    quantiles,
    samples,
    task,
)

NEXT_ROUND = "2031-03-08"
GOOD = quantiles("01")
SITES = {"required": ["01"], "optional": ["02"]}


@pytest.fixture
def hub(tmp_path):
    return Hub(tmp_path, task({"quantile": output(LEVELS)}, site=SITES), version=6)


@pytest.mark.parametrize(
    ("file", "said"),
    [
        ("README.md", "is missing"),
        ("model-output/README.md", "holds no submission"),
        (f"model_output/{MODEL}/{NAME}", "Rename model_output to model-output"),
    ],
)
def test_a_hub_with_no_model_output_is_not_valid(hub, file, said):
    hub.put(file, hub.csv(*GOOD))
    assert errors(hub.folder) == {"no_model_output": 1}
    assert said in messages(hub.folder)
    assert errors(hub.folder / "hub-config") == {}


def test_a_cloud_copy_may_have_a_codec_in_its_model_id_and_files_left_in_raw(hub):
    copied, left = f"{MODEL}/{ROUND}-{MODEL}.gz.parquet", f"{MODEL}/{NEXT_ROUND}-{MODEL}.arrow"
    table = pd.read_csv(StringIO(hub.csv(*GOOD)), dtype={"site": str, "value": float})
    table["origin_date"] = pd.to_datetime(table["origin_date"]).dt.date
    table.to_parquet(hub.put(f"raw/model-output/{copied}", ""))
    table.assign(round_id=ROUND, model_id=f"{MODEL}.gz").to_parquet(hub.put(f"model-output/{copied}", ""))
    hub.put(f"raw/model-output/{left}", "")
    faults = [(row["code"], row["file"]) for row in problems(hub.folder) if row["severity"] != "info"]
    assert faults == [("not_copied", f"raw/model-output/{left}")]


@pytest.mark.parametrize(("value", "expected"), [(12, {}), ("twelve", {"bad_config": 1})])
def test_admin_may_name_a_zoltar_project(hub, value, expected):
    hub.put("hub-config/admin.json", hub.admin | {"zoltar_project_id": value})
    assert hub.errors(*GOOD) == expected


@pytest.mark.parametrize(("version", "expected"), [(5, {}), (6, {"bad_config": 1})])
def test_a_task_id_may_have_keys_of_its_own_before_version_6(tmp_path, version, expected):
    sites = SITES | {"description": "Where the trap is"}
    assert (
        Hub(tmp_path, task({"quantile": output(LEVELS)}, site=sites), version=version).errors(*GOOD)
        == expected
    )


DATES = {"fn": "opt_check_tbl_col_timediff", "args": {"t0_colname": "origin_date", "t1_colname": "end"}}


@pytest.mark.parametrize(
    ("default", "own", "failing"),
    [
        (None, {"dates": DATES}, [ROUND]),
        ({"dates": DATES}, {"dates": None}, [NEXT_ROUND]),
        ({"dates": DATES}, None, [NEXT_ROUND]),
        ({"dates": DATES}, {}, [ROUND, NEXT_ROUND]),
        ({"dates": DATES}, {"dates": {"args": {"t1_colname": "later"}}}, [NEXT_ROUND]),
    ],
)
def test_a_rounds_section_is_laid_over_the_default(tmp_path, default, own, failing):
    columns = {"end": optional("2031-04-05"), "later": optional("2031-03-15")}
    hub = Hub(tmp_path, task({"quantile": output(LEVELS)}, **columns))
    sections = {"default": {"validate_model_data": default}, ROUND: {"validate_model_data": own}}
    hub.put("hub-config/validations.yml", sections)
    for day in (ROUND, NEXT_ROUND):
        text = hub.csv(*quantiles("2031-04-05,2031-03-15")).replace(ROUND, day)
        assert errors(hub.submit(text, f"{day}-{MODEL}.csv")) == ({"wrong_date": 3} if day in failing else {})


def test_a_section_for_no_round_is_named(hub):
    hub.put("hub-config/validations.yml", "default: ~\n2031-03-02:\n  validate_model_data: ~\n")
    file = hub.submit(hub.csv(*GOOD))
    assert errors(file) == {} and errors(file, severity="warning") == {"not_checked": 1}
    assert "the section 2031-03-02 of validations.yml" in messages(file)


def test_a_number_in_another_spelling_is_one_fault(hub):
    padded = ["0.100", "0.5", "0.90"]
    assert hub.errors(*quantiles("01", levels=padded)) == {"extra_levels": 2}
    assert "write '0.1'" in messages(hub.folder)
    assert hub.errors(*quantiles("1")) == {"value_not_allowed": 3}


def test_other_faults_show_beside_a_number_in_another_spelling(hub):
    assert hub.errors(*quantiles("01", levels=["0.10", "0.5"])) == {"extra_levels": 1, "missing_levels": 1}
    crossing = quantiles("01", (3, 2, 4), ["0.10", "0.5", "0.9"])
    assert hub.errors(*crossing) == {"extra_levels": 1, "crossing_quantiles": 1}


def test_a_forecast_past_a_limit_is_refused(tmp_path):
    hub = Hub(tmp_path, task({"quantile": output(LEVELS), "sample": samples(4, 4)}, site=SITES))
    file = hub.submit(hub.csv(*GOOD, *(f"01,sample,{number},5" for number in range(4))))
    assert errors(file, "--limit", "levels=3", "--limit", "samples=4") == {}
    for limit in ("levels=2", "samples=3"):
        assert errors(file, "--limit", limit) == {"limit": 1}
        assert limit.replace("=", " = ") in messages(file, "--limit", limit)


@pytest.mark.parametrize("n_files", [10, 13])
def test_the_last_annotation_sums_up_those_past_the_cap(hub, n_files):
    for number in range(n_files):
        hub.submit("", f"##[stray]{number:02d}.txt")
    in_all = [row for row in problems(hub.folder) if row["severity"] == "error"]
    lines = command("validate", hub.folder, "--format", "github").stdout.splitlines()
    shown = [line for line in lines if line.startswith("::error")]
    logged = [line for line in lines if line.startswith("error ")]
    assert (len(in_all), len(shown), len(logged)) == (n_files, 10, n_files - 10)
    assert not any("##[" in line for line in logged)
    summary = "%0A3 more in the log, as GitHub shows only 10: file_name (3), in elm-one/##[stray]10.txt"
    assert (summary in shown[-1]) == (n_files > 10)


@pytest.mark.parametrize(
    ("name", "text", "line"),
    [
        ("tasks.json", '{\n"rounds": [,]}', ",line=2"),
        ("tasks.json", json.dumps({"rounds": 3}), ""),
        ("admin.json", "{", ",line=1"),
        ("validations.yml", "default: [", ""),
    ],
)
def test_a_broken_config_gets_an_annotation(hub, monkeypatch, name, text, line):
    hub.submit(hub.csv(*GOOD))
    hub.put(f"hub-config/{name}", text)
    monkeypatch.chdir(hub.folder)
    monkeypatch.delenv("GITHUB_WORKSPACE", raising=False)
    done = command("validate", ".", "--format", "github")
    assert done.exit_code == 2
    assert done.stdout.startswith(f"::error file=hub-config/{name}{line},title=bad_config::")
