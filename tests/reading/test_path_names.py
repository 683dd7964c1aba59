"""One model stays one, and one round stays one, however its files are named and filed."""

import pandas as pd
import pytest

import hubscore
from tests.support.hub_folders import THREE, entry, group, medians, said, write

DAYS = ["2025-01-04", "2025-01-11"]


def quantiles(day):
    levels = {"output_type": "quantile", "output_type_id": [0.25, 0.5, 0.75], "value": [3, 5, 7]}
    return pd.DataFrame({"reference_date": day, "location": "01", **levels})


@pytest.mark.parametrize("codec", ["gz", "snappy", "zstd"])
def test_a_codec_is_no_part_of_a_models_id(tmp_path, codec):
    files = {
        f"/team-a/{day}-team-a{ending}.parquet": quantiles(day).assign(model_id=f"team-a{ending}")
        for day, ending in zip(DAYS, ["", f".{codec}"], strict=True)
    }
    files[f"other/{DAYS[0]}.csv"] = quantiles(DAYS[0]).assign(model_id=f"lib.{codec}")
    write(tmp_path, files)
    assert set(hubscore.read_forecasts(tmp_path)["model_id"]) == {"team-a"}
    assert len(hubscore.open_hub(tmp_path).forecasts("team-a")) == 6
    assert set(hubscore.read_forecasts(tmp_path / "other")["model_id"]) == {f"lib.{codec}"}


@pytest.mark.slow
@pytest.mark.parametrize("top", ["model-output", "forecasts"])
@pytest.mark.parametrize(
    "name",
    [
        "{day}/part-{part}.csv",
        "{day}/part{part}.csv",
        "{day}/{day}-{model}-part{part}.csv",
        "{day}/{day}-{model}_{part}of2.csv",
        "parts/{day}-{model}-{part}.csv",
        "{day}-{model}.parquet/part-{part}.parquet",
        "{day}-{model}/chunk_{part}.csv",
        "{day}/parts/{day}-part{part}.csv",
        "{day}/{part}.csv",
    ],
)
def test_parts_in_folders_below_the_models_own(tmp_path, top, name):
    files = {
        f"{top}/{model}/" + name.format(day=day, model=model, part=part): rows
        for model in ("team-a", "team-b")
        for day in DAYS
        for part, rows in ((1, quantiles(day)[:1]), (2, quantiles(day)[1:]))
    }
    write(tmp_path, files | {"seen.csv": "location,observed\n01,10\n"})
    result, _ = said(hubscore.evaluate, tmp_path / top, observations=tmp_path / "seen.csv")
    assert sorted(result.scores["model_id"]) == ["team-a", "team-a", "team-b", "team-b"]
    assert result.scores["wis"].tolist() == pytest.approx([13 / 3] * 4)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "{model}/W0{week}-{model}-{day}.csv",
        "{model}_{day}.csv",
        "EW0{week}-{model}-{day}.csv",
        "{day}-{model}.csv",
    ],
)
def test_the_round_comes_from_the_name_if_no_column_tells_it(tmp_path, name):
    files = {
        name.format(model=model, week=week, day=day): medians(
            [week], location="01", target="1 wk ahead cases"
        )
        for model in ("Alpha", "Beta")
        for week, day in enumerate(DAYS, 1)
    }
    seen = pd.DataFrame({"date": ["2025-01-11", "2025-01-18"], "location": "01", "observed": [10, 20]})
    result, _ = said(hubscore.evaluate, write(tmp_path, files), observations=seen)
    assert sorted(zip(result.scores["model_id"], result.scores["ae_point"], strict=True)) == [
        (model, error) for model in ("Alpha", "Beta") for error in (9, 18)
    ]
    assert "round_from_name" in set(result.problems["code"])


def test_the_days_on_which_teams_sent_one_round_do_not_part_them(tmp_path):
    files = {"a-2025-01-04.csv": medians([1], location="01"), "b-2025-01-05.csv": medians([2], location="01")}
    assert "reference_date" not in hubscore.read_forecasts(write(tmp_path, files))


def test_files_of_other_dates_are_not_called_copies(tmp_path):
    write(tmp_path, {f"a-{day}.csv": medians([1], date="2025-02-01") for day in DAYS})
    with pytest.raises(hubscore.ValidationError, match="no column for the round: add reference_date"):
        hubscore.read_forecasts(tmp_path)


@pytest.mark.parametrize("job", [hubscore.evaluate, hubscore.read_forecasts])
def test_the_fault_that_most_files_share_is_named(tmp_path, job):
    files = {f"m/{day}.csv": quantiles(day).rename(columns={"value": "valeur"}) for day in DAYS}
    write(tmp_path, files | {"a.csv": "date,cases\n", "b.csv": "date,cases\n2025-01-04,1\n"})
    with pytest.raises(hubscore.ValidationError, match="valeur"):
        job(tmp_path)


@pytest.mark.parametrize("padding", ["", ",,,,"])
@pytest.mark.parametrize("line", [1, 3])
def test_a_merge_conflict_is_named_wherever_a_table_is_read(tmp_path, line, padding):
    def in_conflict(text):
        lines = text.splitlines()
        ours, theirs = lines[: line - 1], lines[line - 1 :]
        markers = [sign * 7 + label + padding for sign, label in zip("<=>", [" HEAD", "", " b"], strict=True)]
        return "\n".join([*ours, markers[0], *theirs, markers[1], *theirs, markers[2], ""])

    files = {f"/team-a/{day}-team-a.csv": in_conflict(quantiles(day).to_csv(index=False)) for day in DAYS}
    seen = (
        "reference_date,location,output_type,output_type_id,oracle_value\n"
        + "2025-01-04,01,quantile,,1\n" * 2
    )
    files["target-data/oracle-output.csv"] = in_conflict(seen)
    write(tmp_path, files, entry(group(THREE, reference_date=DAYS, location=["01"]), column="reference_date"))
    expected = f"line {line}: the file has an unresolved merge conflict"
    for read in (hubscore.read_forecasts, hubscore.read_observations, hubscore.evaluate):
        with pytest.raises(hubscore.ValidationError, match=expected):
            read(tmp_path)
    verdict = hubscore.open_hub(tmp_path).validate()
    assert verdict["message"].str.contains(expected).sum() == 3
