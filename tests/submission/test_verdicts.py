"""Whole verdicts: as they are printed, as R records them, and on real hubs."""

import csv

import pytest

from tests.support.routes import command, write
from tests.support.submission_hubs import NAME, errors, problems, quantiles


def test_the_sample_hub_is_valid(sample_hub):
    done = command("validate", sample_hub)
    assert (done.exit_code, "Valid: checked 1,440 forecasts in 90 files" in done.stdout) == (0, True)
    assert errors(sample_hub, severity="warning") == {}


def test_text_shows_each_column_at_fault(moths):
    done = command("validate", moths.submit(moths.csv(*quantiles("1,7"))))
    assert done.stdout.startswith("error value_not_allowed: 6\n")
    assert all(
        words in " ".join(done.stdout.split()) for words in ("location '1'", "horizon '7'", "Not valid")
    )


def test_annotations_point_at_the_line_and_keep_text_as_text(moths, monkeypatch):
    monkeypatch.chdir(moths.folder)
    monkeypatch.delenv("GITHUB_WORKSPACE", raising=False)
    moths.submit(moths.csv(*quantiles("01,1"), '"50%\n::error::x",1,median,NA,1'))
    moths.submit("", "a,b:c\n::warning::.csv")
    done = command("validate", ".", "--format", "github")
    *annotations, last = done.stdout.splitlines()
    assert (done.exit_code, last.split(":")[0]) == (1, "Not valid")
    assert len(annotations) == len(problems("."))
    assert annotations[0].startswith(
        f"::error file=model-output/elm-one/{NAME},line=5,title=value_not_allowed::"
    )
    assert "50%25" in annotations[0]
    assert annotations[1].startswith(
        "::error file=model-output/elm-one/a%2Cb%3Ac%0A%3A%3Awarning%3A%3A.csv,title="
    )


@pytest.mark.slow
def test_options_that_mend_a_file_are_for_the_lenient_check(moths):
    path = moths.submit(moths.csv(*quantiles("01,1", (2, 1, 3))))
    assert errors(path, "--crossing", "sort") == {"crossing_quantiles": 1}
    assert errors(path, "--crossing", "sort", severity="warning") == {"unused_option": 1}
    assert errors(path, "--crossing", "sort", "--lenient") == {}


def test_a_file_in_no_hub_gets_the_general_check(moths, tmp_path):
    done = command("validate", write(tmp_path / NAME, moths.csv(*quantiles("1,7")).replace(",", ";")))
    assert (done.exit_code, "general rules only" in " ".join(done.stdout.split())) == (0, True)


def test_the_verdicts_that_r_records(real_data):
    folder = real_data / "hubverse-tests" / "validation"
    with (folder / "verdicts.csv").open() as file:
        recorded = {row["file"]: row["valid"] == "true" for row in csv.DictReader(file)}
    found = {name: errors(folder / name) for name in recorded}
    assert len(recorded) == 18
    assert {name: not faults for name, faults in found.items()} == recorded
    assert [faults for name, faults in found.items() if name.startswith("hub-now")] == [
        {"missing_tasks": 168}
    ]


def test_flusight_has_only_its_true_faults(flusight):
    """One pmf of this round sums to 1 + 2.3e-8."""
    assert errors(flusight / "model-output/*/2024-12-07-*") == {"probability_sum": 1}


def test_respicast_has_only_its_true_faults(respicast):
    """The baseline writes its levels as 0.010, and one model gives a location medians alone."""
    found = problems(respicast / "model-output/*/2024-10-30-*")
    assert {(x["model_id"], x["code"]) for x in found if x["severity"] == "error"} == {
        ("respicast-quantileBaseline", "extra_levels"),
        ("ISI-LSTFlu", "missing_tasks"),
    }


def test_text_has_one_heading_for_a_kind_and_names_each_of_a_few_files(moths):
    paths = [moths.submit(moths.csv(*quantiles("01,1")), f"2031-04-0{i}-elm-one.csv") for i in range(1, 9)]
    text = command("validate", moths.folder).stdout
    assert text.count("error unknown_round") == 1 and "unknown_round: 8 in 8 files" in text
    assert all(path.name in text for path in paths)
