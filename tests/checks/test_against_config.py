"""`hubscore validate --lenient`: the breaches of a config that scoring knows of."""

import json

import pytest

from tests.support.routes import F, command, optional, required, rows, write, write_config

TOP = "reference_date,target,horizon,location,output_type,output_type_id,value\n"
NAME = "2025-01-18-team-a.csv"


def forecast(values=F, horizon=0, location="01", kind="quantile", target="flu"):
    return rows(values, f"2025-01-18,{target},{horizon},{location}", kind)


GOOD = TOP + forecast() + forecast(horizon=1)


@pytest.fixture
def validate(tmp_path):
    tasks = {
        "reference_date": optional("2025-01-18", "2025-01-25"),
        "target": required("flu"),
        "horizon": {"required": [0, 1], "optional": [2]},
        "location": optional("US", *(f"{i:02}" for i in range(5000))),
    }
    outputs = {
        "quantile": {
            "output_type_id": {"required": list(F), "optional": [0.9]},
            "value": {"type": "double", "minimum": 0, "maximum": 100},
        },
        "sample": {
            "output_type_id_params": {
                "is_required": False,
                "min_samples_per_task": 2,
                "max_samples_per_task": 2,
            },
            "value": {"type": "integer"},
        },
        "mean": {"output_type_id": {"required": None}, "is_required": False, "value": {"type": "double"}},
    }
    write_config(tmp_path / "hub", tasks, outputs, "reference_date")
    return lambda text, *options, name=NAME: command(
        "validate", write(tmp_path / name, text), "--config", tmp_path / "hub", "--lenient", *options
    )


def kinds(done):
    report = json.loads(done.stdout)
    assert done.exit_code == (0 if report["valid"] else 1)
    return {kind["code"]: kind["count"] for kind in report["kinds"] if kind["severity"] == "error"}


def test_a_good_submission(validate):
    extras = (
        forecast({**F, 0.9: 9}, horizon=2)
        + forecast({"NA": 5}, kind="mean")
        + forecast({1: 3, 2: 4}, kind="sample")
    )
    done = validate(GOOD + extras)
    assert (done.exit_code, done.stdout.split(":")[0]) == (0, "Valid")
    assert json.loads(validate(GOOD, "--format", "json").stdout) == {
        "valid": True,
        "files": 1,
        "rows": 6,
        "forecasts": 2,
        "kinds": [],
        "problems": [],
    }


FAULTS = [
    ("missing_levels", forecast({0.25: 3, 0.5: 5}, 2), "lacks quantile 0.75"),
    ("extra_levels", forecast({0.1: 1, **F}, 0, "US") + forecast(F, 1, "US"), "has quantile 0.1"),
    ("missing_tasks", forecast(F, 0, "02"), "missing for location 02: target flu, horizon 1"),
    ("value_not_allowed", forecast(F, 7), "does not allow horizon 7"),
    ("out_of_bounds", forecast({**F, 0.75: 101}, 0, "03") + forecast(F, 1, "03"), "asks for 0 to 100"),
    ("sample_count", forecast({1: 3}, 0, kind="sample"), "has 1 sample"),
    ("not_whole", forecast({1: 3, 2: 3.5}, 1, kind="sample"), "whole numbers"),
    ("crossing_quantiles", forecast({**F, 0.75: 1}, 0, "04") + forecast(F, 1, "04"), "quantiles cross"),
]


@pytest.mark.parametrize(("code", "text", "words"), FAULTS, ids=[fault[0] for fault in FAULTS])
def test_each_fault(validate, code, text, words):
    done = validate(GOOD + text, "--format", "json")
    assert kinds(done) == {code: 1}
    (problem,) = json.loads(done.stdout)["problems"]
    assert words in problem["message"]
    assert problem["file"].endswith(NAME)


def test_all_faults_at_once(validate):
    text = GOOD + "".join(text for _, text, _ in FAULTS)
    assert kinds(validate(text, "--format", "json")) == {code: 1 for code, _, _ in FAULTS}
    done = validate(text)
    assert done.exit_code == 1
    assert all(f"error {code}: 1\n" in done.stdout for code, _, _ in FAULTS)


def test_a_target_or_output_type_that_the_hub_does_not_take(validate):
    assert "Did you mean 'flu quantile'" in " ".join(validate(GOOD + forecast(target="flue")).stdout.split())
    assert kinds(validate(GOOD + forecast({"NA": 5}, kind="median"), "--format", "json")) == {
        "value_not_allowed": 1
    }


def test_an_optional_output_type_does_not_stand_in_for_a_required_one(validate):
    assert kinds(validate(TOP + forecast({"NA": 5}, kind="mean"), "--format", "json")) == {"missing_tasks": 2}


def test_a_missing_column(validate):
    done = validate(GOOD.replace("horizon", "horizn"), "--format", "json")
    assert kinds(done) == {"bad_columns": 1}
    assert "Rename 'horizn'" in done.stdout


def test_the_file_name_against_the_round(validate):
    assert kinds(validate(GOOD, "--format", "json", name="2025-01-25-team-a.csv")) == {"file_name": 1}
    draft = validate(GOOD, name="draft.csv")
    assert (draft.exit_code, draft.stdout.split(":")[0]) == (0, "warning file_name")


def test_ten_thousand_of_a_kind_are_one_entry(validate):
    negative = {**F, 0.25: -1}
    done = validate(TOP + "".join(forecast(negative, h, f"{i:02}") for i in range(5000) for h in (0, 1)))
    assert done.stdout.startswith("error out_of_bounds: 10,000\n")
    assert len(done.stdout.splitlines()) < 10


def test_it_could_not_run(tmp_path):
    path = write(tmp_path / NAME, GOOD)
    taken = write_config(tmp_path / "hub", {"model_id": optional("a")}, {"mean": {}}).read_bytes()
    for content in (taken, b"{", b"[]", b'{"rounds": []}', b"\x81\x8d"):
        for options in ([], ["--lenient"]):
            done = command("validate", path, "--config", write(tmp_path / "tasks.json", content), *options)
            assert done.exit_code == 2
            assert "tasks.json" in done.output


def test_real_submissions_pass(flusight):
    files = sorted(flusight.glob("model-output/*/2025-02-01-*"))[::6]
    assert kinds(command("validate", *files, "--lenient", "--format", "json")) == {}


def test_a_real_hub_has_only_its_true_faults(respicast):
    """One accepted file gives a location medians alone, though the config requires quantiles."""
    files = respicast.glob("model-output/*/2024-10-30-*")
    done = command("validate", *files, "--lenient", "--format", "json")
    assert kinds(done) == {"missing_tasks": 4}
    assert {problem["model_id"] for problem in json.loads(done.stdout)["problems"]} == {"ISI-LSTFlu"}
