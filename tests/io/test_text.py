"""A file saved in another way gives the same scores, or a message that names the cause."""

import csv

import pandas as pd
import pytest
from pytest import approx

import hubscore
from hubscore import HubscoreError, ValidationError
from hubscore.io import messy_csv as csv_fallback
from tests.support.resaving import REFUSED, SAME, last_column, saved
from tests.support.routes import (
    F_AT_5,
    F,
    evaluate,
    optional,
    pinball_wis,
    required,
    rows,
    write,
    write_config,
)

SUBMISSION = "model-output/teamC-biased/2025-01-18-teamC-biased.csv"


@pytest.fixture(scope="module")
def tables(sample_hub):
    """A sample submission and its observations, with fractions and thousands; and the scores by hand."""
    found = {}
    for side, name in (("forecasts", SUBMISSION), ("observations", "target-data/time-series.csv")):
        lines = list(csv.reader((sample_hub / name).read_text().splitlines()))
        found[side] = last_column(lines, lambda cell: f"{float(cell) * 10.25:.2f}".removesuffix(".00"))
    observed = {(row[0], row[2]): float(row[3]) for row in found["observations"][1:]}
    quantiles = {}
    for *_, day, location, _, level, value in found["forecasts"][1:]:
        quantiles.setdefault((day, location), {})[float(level)] = float(value)
    return found, {task: pinball_wis(own, observed[task]) for task, own in quantiles.items()}


def scores_with(folder, tables, side, name, resave):
    paths = {own: write(folder / f"{own}.csv", saved(lines)) for own, lines in tables.items()}
    paths[side] = write(folder / name, resave(tables[side]))
    scores = hubscore.read_forecasts(paths["forecasts"]).hubscore.wis(paths["observations"])
    return {(row.target_end_date, f"{int(row.location):02}"): row.wis for row in scores.itertuples()}


@pytest.mark.slow
@pytest.mark.parametrize("side", ["forecasts", "observations"])
@pytest.mark.parametrize("name", SAME)
def test_the_same_scores(tmp_path, tables, side, name):
    assert scores_with(tmp_path, tables[0], side, name, SAME[name]) == approx(tables[1], rel=1e-12)


@pytest.mark.parametrize("side", ["forecasts", "observations"])
@pytest.mark.parametrize("name", REFUSED)
def test_a_message_that_names_the_cause(tmp_path, tables, side, name):
    resave, cause = REFUSED[name]
    with pytest.raises(ValidationError, match=f"{name}.*{cause}"):
        scores_with(tmp_path, tables[0], side, name, resave)


def test_every_way_of_saving_in_one_run(tmp_path, tables):
    lines, expected = tables
    for name, resave in SAME.items():
        write(tmp_path / "models" / name, resave(lines["forecasts"]))
    truth = write(tmp_path / "truth.csv", saved(lines["observations"]))
    result = hubscore.evaluate(tmp_path / "models", observations=truth, baseline="bom")
    means = dict(zip(result.summary["model_id"], result.summary["wis"], strict=True))
    assert means == approx({name.split(".")[0]: sum(expected.values()) / len(expected) for name in SAME})
    assert set(result.summary["n_shared"]) == {len(expected)}
    assert set(result.problems.dropna(subset="file")["code"]) == {"detected_format"}
    notes = "\n".join(result.problems["message"])
    for note in (
        "utf-16.csv: read with encoding UTF-16, separator '\\t'.",
        "windows-1252.csv: read with encoding WINDOWS-1252, header on line 2.",
        "decimal commas.csv: read with separator ';', decimal commas.",
        "month first.csv: read with dates with the month first.",
    ):
        assert note in notes


@pytest.mark.parametrize("name", ["bom.csv", "crlf.csv", "quoted.csv", "index.csv", "compressed.csv.gz"])
def test_clean_files_keep_the_fast_path(tmp_path, tables, monkeypatch, name):
    monkeypatch.delattr(csv_fallback, "parse")
    assert scores_with(tmp_path, tables[0], "forecasts", name, SAME[name]) == approx(tables[1])


def observed(folder, separator, numbers):
    content = saved([["location", "value"], *enumerate(numbers)], delimiter=separator)
    return hubscore.read_observations(write(folder / "a.csv", content))["observed"].tolist()


@pytest.mark.parametrize(
    ("separator", "numbers", "expected"),
    [
        (",", ["1.043", "56"], [1.043, 56]),
        ("\t", ["1.043", "56.000"], [1.043, 56]),
        (";", ["1.043", "0.5"], [1.043, 0.5]),
        (";", ["1.043", "0,5"], [1043, 0.5]),
        (";", ["1,043", "0,5"], [1.043, 0.5]),
        (",", ["960,600", "19,400,000"], [960_600, 19_400_000]),
        (",", ["960.600", "19.400.000"], [960_600, 19_400_000]),
        (";", ["\u22125", "1'043"], [-5, 1043]),
    ],
)
def test_numbers_that_their_column_settles(tmp_path, separator, numbers, expected):
    assert observed(tmp_path, separator, numbers) == expected


@pytest.mark.parametrize(
    ("separator", "numbers", "cause"),
    [
        (";", ["56", "1.043"], "could be a decimal or thousands"),
        ("\t", ["56", "1.043"], "could be a decimal or thousands"),
        (",", ["56", "1,043"], "could be a decimal or thousands"),
        (";", ["1.5", "1,5"], "mix decimal marks"),
        (";", ["1.000.000", "1,000,000"], "mix decimal marks"),
    ],
)
def test_numbers_that_nothing_settles(tmp_path, separator, numbers, cause):
    with pytest.raises(HubscoreError, match=f"line 3: .*{cause}"):
        observed(tmp_path, separator, numbers)


@pytest.mark.parametrize(("cell", "y"), [("10,5", 10.5), ("1,000", 1), ("1.000", 1000)])
def test_an_observed_column_follows_the_style_of_its_file(tmp_path, cell, y):
    content = "quantile;value;observed\n" + "".join(
        f"0,{x[0]};{x[1]};{cell}\n" for x in ((25, 3), (5, 5), (75, 7))
    )
    path = write(tmp_path / "a.csv", content)
    assert hubscore.read_forecasts(path).hubscore.wis()["wis"].item() == approx(pinball_wis(F, y))
    assert evaluate(path).scores["wis"].item() == approx(pinball_wis(F, y))


@pytest.mark.slow
def test_day_and_month_are_settled_by_the_name_or_the_config(tmp_path):
    content = "reference_date,output_type,output_type_id,value\n" + rows(F, "01/02/2025")
    truth = pd.DataFrame({"reference_date": ["2025-02-01", "2025-01-02"], "observed": [5, 10]})
    config = write_config(
        tmp_path / "hub",
        {"reference_date": optional("2025-01-25", "2025-02-01")},
        {"quantile": {"output_type_id": required(*F)}},
    )
    for name, options in (("2025-02-01-a.csv", {}), ("a.csv", {"config": config})):
        result = evaluate(write(tmp_path / name, content), observations=truth, **options)
        assert result.scores["wis"].tolist() == approx([F_AT_5])
    with pytest.raises(ValidationError, match=r"a\.csv, line 2: the date '01/02/2025' could be day first"):
        hubscore.read_forecasts(tmp_path / "a.csv")
    with pytest.raises(ValidationError, match="dates that put the month first"):
        hubscore.read_forecasts(
            write(tmp_path / "b.csv", content + rows(F, "18/01/2025") + rows(F, "1/25/2025"))
        )
