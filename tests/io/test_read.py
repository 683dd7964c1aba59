"""Finding files, and what becomes of the bad ones."""

import gzip
from decimal import Decimal

import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet
from pytest import approx

import hubscore
from hubscore import HubscoreError, HubscoreWarning, ValidationError
from tests.support.routes import F_AT_5, F_AT_10, HEADER, F, command, errors_of, evaluate, rows, seen, write

TOP = "location,output_type,output_type_id,value\n"
GOOD = TOP + rows(F, "01") + rows(F, "02")


@pytest.fixture
def hub(tmp_path):
    write(tmp_path / "model-output/hub-baseline/2025-01-18-hub-baseline.csv", GOOD)
    write(tmp_path / "target-data/time-series.csv", seen(5, 10))
    return tmp_path


@pytest.mark.parametrize(
    ("name", "given", "model"),
    [
        ("model-output/team-a/2025-01-18-typo.csv", "", "team-a"),
        ("data-forecasts/team-a/2025-01-18-typo.csv", "", "team-a"),
        ("team-a/2025-01-18.csv", "team-a", "team-a"),
        ("team-a/week3.csv", "", "team-a"),
        ("baseline/2025-01-18-hub-baseline.csv", "baseline", "hub-baseline"),
        ("2025-01-18-team-a.gz.parquet", "*.parquet", "team-a"),
        ("model_id=team-a/part-0.parquet", "", "team-a"),
        ("mine.CSV", "mine.CSV", "mine"),
    ],
)
def test_the_model_comes_from_the_folder_or_the_name(tmp_path, name, given, model):
    path = write(tmp_path / name, GOOD)
    if name.endswith(".parquet"):
        pd.read_csv(path).to_parquet(path)
    assert set(hubscore.read_forecasts(tmp_path / given)["model_id"]) == {model}


def test_a_readme_and_hidden_files_are_ignored_and_others_mentioned(hub):
    for name in (
        "README.md",
        "a/readme.txt",
        "a/.DS_Store",
        "a/._2025-01-18-a.csv",
        ".git/a.csv",
        "a/~$a.csv",
    ):
        write(hub / "model-output" / name, "not a table")
    assert set(evaluate(hub).problems["severity"]) <= {"info"}
    write(hub / "model-output/a/2025-01-18-a.xlsx", "PK")
    assert evaluate(hub).problems.query("severity == 'warning'")["code"].tolist() == ["ignored_file"]


def test_a_path_that_does_not_exist(hub):
    with pytest.raises(HubscoreError, match="Did you mean 'model-output'"):
        hubscore.read_forecasts(hub / "model_output")


def test_where_a_hub_keeps_its_observations(hub):
    folder = hub / "target-data"
    (folder / "time-series.csv").rename(folder / "counts.csv")
    assert hubscore.read_hub(hub)["observed"].iloc[0] == 5
    write(folder / "rates.csv", seen(0.5))
    with pytest.raises(HubscoreError, match=r"counts\.csv, rates\.csv.*--observations"):
        hubscore.read_hub(hub)
    names = ["latest-flu.csv", "time-series/part-0.csv", "oracle-output/target=flu/part-0.csv"]
    for value, name in enumerate(names):
        write(folder / name, seen(value))
        assert hubscore.read_hub(hub)["observed"].iloc[0] == value
    assert hubscore.read_observations(hub)["target"].tolist() == ["flu"]
    write(folder / "oracle-output.csv", seen(10))
    assert evaluate(hub).scores["wis"].tolist() == approx([F_AT_10])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "content", "line", "cause"),
    [
        ("a.csv", "", 1, "empty"),
        ("a.csv", TOP, 1, "no rows"),
        ("a.csv", GOOD[:-9], 7, "cut off"),
        ("a.csv", GOOD[:-2] + '"7', 7, "cut off"),
        ("a.csv", GOOD.replace("0.5,5", "0.5,\0", 1), 3, "corrupt"),
        ("a.csv", GOOD.replace("0.5,5", "0.5,5,6", 1), 3, "5 cells"),
        ("a.csv", TOP + "\n" + rows({**F, 0.5: "abc"}, "01"), 4, "'abc'"),
        ("a.csv", "Title\n" + TOP + rows({**F, 0.75: "abc"}, "01"), 5, "'abc'"),
        ("a.csv", TOP + "\r\n\r\n" + rows({**F, 0.75: 1}, "01"), 6, "cross"),
        ("a.csv", f',{TOP}"1,01,quantile,0.1,1\n"2,01,quantile,0.9,3\n', 2, "takes in other rows"),
        ("a.parquet", pd.DataFrame({"value": [1], "x": [[1]]}).to_parquet(), None, "'x' holds lists"),
        ("a.csv", TOP + ",,,abc\n", 2, "output type"),
        ("a.csv", "<html>Not found</html>\n<p>\n", None, "no column 'value'"),
        ("a.csv.gz", gzip.compress(GOOD.encode())[:-9], None, "cut off"),
        ("a.parquet", b"PAR1 and no more", None, "cut off"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 20 else "",
)
def test_a_bad_file_is_named_and_the_rest_scored(hub, name, content, line, cause):
    write(hub / "model-output/a" / name, content)
    with pytest.warns(HubscoreWarning, match="set aside"):
        result = hubscore.evaluate(hub)
    (problem,) = errors_of(result).to_dict("records")
    assert (problem["file"], problem["model_id"], problem["line"]) == (f"a/{name}", "a", line)
    assert problem["message"].startswith(f"a/{name}, line {line}: " if line else f"a/{name}: ")
    assert cause in problem["message"]
    assert result.scores["wis"].tolist() == approx([F_AT_5, F_AT_10])


@pytest.mark.slow
def test_readers_raise_or_skip(hub):
    write(hub / "model-output/a/a.csv", "")
    with pytest.raises(ValidationError, match="empty"):
        hubscore.read_hub(hub)
    with pytest.warns(HubscoreWarning, match="empty"):
        assert len(hubscore.read_hub(hub, errors="skip")) == 6
    assert (command("evaluate", hub).exit_code, command("evaluate", hub, "--strict").exit_code) == (0, 1)


def test_the_same_forecast_in_two_files(hub):
    write(hub / "model-output/hub-baseline/again.csv", TOP + rows(F, "1"))
    both = r"again\.csv.*2025-01-18-hub-baseline\.csv"
    with pytest.raises(ValidationError, match=both):
        hubscore.read_forecasts(hub)
    result = evaluate(hub)
    assert errors_of(result)["message"].str.contains(both).tolist() == [True]
    assert result.scores["wis"].tolist() == approx([F_AT_10])
    assert result.run["rows"]["set_aside"] == 6


def test_parquet_with_decimals_and_columns_of_nulls(hub):
    columns = {
        "location": [2],
        "output_type": ["mean"],
        "output_type_id": pa.nulls(1),
        "value": [Decimal("7.500")],
    }
    parquet.write_table(pa.table(columns), hub / "model-output/a.parquet")
    assert evaluate(hub, metrics="se_point").scores["se_point"].tolist() == [6.25]


@pytest.mark.slow
@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_text_stays_text(tmp_path, format):
    names = ["=1+1", "+a", "-a", "@a", "<script>", "$x$", "[red]", "../a"]
    path = write(tmp_path / "a.csv", HEADER + "".join(rows(F, f"{name},{name}") for name in names))
    truth = write(tmp_path / "b.csv", "location,value\n" + "".join(f"{name},5\n" for name in names))
    out = tmp_path / "out"
    printed = command("evaluate", path, "--observations", truth, "--out", out, "--format", format).stdout
    assert all(name in printed for name in names)
    scores = hubscore.read_result(out).scores
    assert sorted(scores["model_id"]) == sorted(scores["location"]) == sorted(names)
    assert sorted(entry.name for entry in tmp_path.iterdir() if entry.name[0] != ".") == [
        "a.csv",
        "b.csv",
        "out",
    ]
    if format == "csv":
        assert not pd.read_csv(out / "scores.csv")["model_id"].str.match("[=+@-]").any()


def test_a_last_number_that_may_be_cut_is_noted(hub):
    write(hub / "target-data/time-series.csv", seen(5, 10)[:-2])
    assert evaluate(hub).problems["message"].str.contains(r"time-series\.csv: .*no line end").any()


@pytest.mark.parametrize("where", [None, "model_id!=a"])
def test_the_columns_of_an_unused_file_do_not_matter(hub, where):
    write(hub / "model-output/a/a.csv", GOOD.replace("location", "place"))
    assert evaluate(hub, where=where).scores["wis"].tolist() == approx([F_AT_5, F_AT_10])
