"""`open_hub`, `--last` and `--settings`."""

import pandas as pd
import pytest
from typer.testing import CliRunner

import hubscore
from hubscore import HubscoreError
from hubscore.cli.commands import app
from tests.support.building import assert_same_results

ROUND = "2025-01-18"


def test_ordinary_dtypes(sample_hub):
    table = hubscore.open_hub(sample_hub).forecasts()
    assert [table[name].dtype.kind for name in ("reference_date", "horizon", "output_type_id")] == [
        "M",
        "i",
        "f",
    ]
    assert pd.api.types.is_string_dtype(table["location"]) and not len(
        table.select_dtypes("category").columns
    )
    plain = pd.concat(pd.read_csv(path) for path in sample_hub.glob("model-output/*/*.csv"))
    late, median = table["reference_date"] >= "2025-01-01", table["output_type_id"] == 0.5
    assert (late & median).sum() == (
        (plain["reference_date"] >= "2025-01-01") & (plain["output_type_id"] == 0.5)
    ).sum()


def test_ids_are_text_beside_other_output_types(hub):
    with (hub / f"model-output/hub-ensemble/{ROUND}-hub-ensemble.csv").open("a") as file:
        row = pd.read_csv(file.name, dtype=str).head(1).assign(output_type="mean", output_type_id=None)
        row.to_csv(file, header=False, index=False)
    opened = hubscore.open_hub(hub)
    assert "0.5" in set(opened.forecasts()["output_type_id"])
    assert opened.forecasts(where="output_type=quantile")["output_type_id"].dtype == float


def test_only_the_files_that_are_needed_are_read(hub):
    whole, opened = hubscore.open_hub(hub).forecasts(), hubscore.open_hub(hub)
    for path in hub.glob("model-output/*/*.csv"):
        if path.name != f"{ROUND}-hub-ensemble.csv":
            path.write_bytes(b"\0broken")
    part = opened.forecasts("hub-ensemble", where={"reference_date": ROUND})
    assert part.equals(
        whole[(whole["model_id"] == "hub-ensemble") & (whole["reference_date"] == ROUND)].reset_index(
            drop=True
        )
    )
    with pytest.raises(HubscoreError, match="Did you mean 'hub-ensemble'"):
        opened.forecasts("hub-ensembel")


@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
def test_a_misnamed_file_is_not_skipped(hub, suffix):
    path = hub / f"model-output/hub-ensemble/{ROUND}-hub-ensemble.csv"
    table = pd.read_csv(path, dtype=str)
    path.unlink()
    getattr(table, f"to_{suffix[1:]}")(path.with_name(f"2024-11-23-hub-ensemble-old{suffix}"), index=False)
    assert len(hubscore.open_hub(hub).forecasts("hub-ensemble", where=f"reference_date={ROUND}")) == len(
        table
    )


@pytest.mark.slow
def test_the_accessor_the_hub_and_its_frame_agree(sample_hub):
    opened = hubscore.open_hub(sample_hub)
    table, summary = opened.forecasts(), hubscore.evaluate(sample_hub).summary
    for given in (opened, table):
        assert hubscore.evaluate(given).summary.equals(summary)
    unobserved = table.drop(columns="observed")
    for scores in (
        table.hubscore.score(),
        unobserved.hubscore.score(opened, config=opened),
        unobserved.hubscore.score(opened.observations()),
    ):
        assert scores.hubscore.summarize("hub-baseline")["rel_wis_pairwise"].tolist() == pytest.approx(
            summary["rel_wis_pairwise"].tolist()
        )


@pytest.mark.slow
def test_last_counts_rounds_that_have_an_observation(sample_hub):
    opened = hubscore.open_hub(sample_hub)
    seen = opened.observations().query("target_end_date <= @ROUND")
    last = hubscore.evaluate(opened, observations=seen, last=3)
    rounds = opened.rounds[: opened.rounds.index(ROUND) + 1][-3:]
    chosen = hubscore.evaluate(opened, observations=seen, where={"reference_date": rounds})
    loose = hubscore.evaluate(opened.forecasts(), observations=seen, last=3)
    for result in (chosen, loose):
        assert last.scores.equals(result.scores) and last.leaderboard.equals(result.leaderboard)
    assert last.run["rows"]["read"] < loose.run["rows"]["read"]
    assert_same_results(hubscore.evaluate(sample_hub, last=99), hubscore.evaluate(sample_hub))


@pytest.mark.slow
def test_settings_serve_python_and_the_command_line(hub, tmp_path):
    settings = hub / "hubscore.toml"
    (hub / "out.csv").write_text("location\n01\n")
    settings.write_text(
        'scale = "log"\nmin-share = 0.9\nexclude = "out.csv"\nmetric = ["wis"]\n'
        '[allocate]\nbudget = 500\nscale = "natural"\n'
    )
    given = hubscore.evaluate(hub, scale="log", min_share=0.9, exclude=hub / "out.csv", metrics="wis")
    assert_same_results(hubscore.evaluate(hub, settings=settings), given)
    assert set(hubscore.evaluate(hub, settings=settings, scale="natural").scores["scale"]) == {"natural"}

    def run(*words):
        done = CliRunner().invoke(app, [*words, str(hub), "--settings", str(settings)])
        assert done.exit_code == 0, done.output
        return " ".join(done.stdout.split())

    assert "sporadic" not in run("evaluate") and "log scale" in run("evaluate")
    assert "sporadic" in run("evaluate", "--min-share", "0")
    assert "500" in run("allocate")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("scales = 'log'", "Did you mean 'scale'"),
        ("last = 'four'", "Give a whole number"),
        ("report = 1", "true or false"),
        ("scale = log", r"line 1"),
        ("[evaluate]\nbudget = 5", "evaluate has no option 'budget'"),
        ("where = " + "[" * 99 + "]" * 99, "config_depth"),
    ],
)
def test_faulty_settings(sample_hub, tmp_path, text, message):
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(HubscoreError, match=message):
        hubscore.evaluate(sample_hub, settings=tmp_path / "a.toml")
