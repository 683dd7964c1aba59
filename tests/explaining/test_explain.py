"""The words on made-up models whose flaws are known, and the ways to ask for them."""

import re

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import hubscore
from hubscore import HubscoreError
from hubscore.cli.commands import app
from tests.support.flawed_models import beside_ensemble, model, tasks

pytestmark = [pytest.mark.filterwarnings("ignore:The observations have no versions"), pytest.mark.slow]
TRUTH = tasks()


def faults(text):
    return re.findall(r"too (?:high|low|wide|narrow)", text)


def hot_spots(text):
    return re.findall(r"(?:^|\. )([^.\n]*) holds? (?:all|\d+%) of", text, re.MULTILINE)


@pytest.mark.parametrize(
    ("flaw", "part", "fault"),
    [
        ({"shift": 0.3}, "centre", "too high"),
        ({"shift": -0.3}, "centre", "too low"),
        ({"spread": 0.3}, "width", "too narrow"),
        ({"spread": 3}, "width", "too wide"),
    ],
)
def test_a_model_with_one_flaw(flaw, part, fault):
    text = beside_ensemble(TRUTH, **flaw).hubscore.explain("mine")
    assert text.startswith("mine loses to hub-ensemble")
    assert f"The {part} makes all of the gap." in text
    assert faults(text) == [fault]
    assert hot_spots(text) == []
    fix = "with a shift" if part == "centre" else "its intervals"
    assert f"Rescaling {fix} clearly helps on both scales." in text


def test_the_larger_of_two_flaws_comes_first():
    assert faults(beside_ensemble(TRUTH, -0.4, 0.3).hubscore.explain("mine")) == ["too low", "too narrow"]
    assert faults(beside_ensemble(TRUTH, 0.2, 4).hubscore.explain("mine"))[0] == "too wide"


@pytest.mark.parametrize("seed", range(3))
def test_a_right_model_is_level(seed):
    truth, rng = tasks(seed), np.random.default_rng(seed + 10)
    both = [model(truth, name, rng.normal(0, 0.03, len(truth))) for name in ("mine", "hub-ensemble")]
    text = pd.concat(both).hubscore.explain("mine")
    assert text.startswith("mine is level with hub-ensemble")
    assert faults(text) == hot_spots(text) == []
    assert "Neither fix clearly helps." in text


@pytest.mark.parametrize(
    ("flaw", "reason"),
    [
        (
            {"shift": -0.3},
            "centre makes all of its lead. Its medians were better placed, as those of hub-ensemble ran low",
        ),
        ({"spread": 3}, "width makes all of its lead. Its intervals were sharper"),
        ({"spread": 0.3}, "width makes all of its lead. Its intervals were wider"),
    ],
)
def test_a_winner_is_told_why(flaw, reason):
    text = pd.concat([model(TRUTH, "mine"), model(TRUTH, "hub-ensemble", **flaw)]).hubscore.explain("mine")
    assert text.startswith("mine beats hub-ensemble")
    assert reason in text
    assert faults(text) == []


@pytest.mark.parametrize(
    ("rows", "named"),
    [
        ("horizon == 3", "Horizon 3"),
        ("location == 'P04'", "Place P04"),
        ("'2025-01-04' <= reference_date <= '2025-02-08'", "The 6 rounds from 2025-01-04 to 2025-02-08"),
    ],
)
def test_where_the_gap_lies(rows, named):
    table = beside_ensemble(TRUTH, np.where(TRUTH.eval(rows), 0.6, 0.2))
    text, gap = table.hubscore.explain("mine"), table.hubscore.gap("mine")
    assert hot_spots(text)[0] == named
    inside = gap.query(rows)
    shares = f"{inside['gap'].sum() / gap['gap'].sum():.0%} of the gap, with {len(inside) / len(gap):.0%} of"
    assert re.search(f"{named} holds? {shares}", text)


def test_one_blunder_is_no_pattern():
    blunder = (TRUTH["location"] == "P04") & (TRUTH["reference_date"] == "2025-01-04")
    text = beside_ensemble(TRUTH, np.where(blunder, 9, 0.2)).hubscore.explain("mine")
    assert text.startswith("mine loses")
    assert hot_spots(text) == []


def test_the_gains_are_those_of_recalibrate_as_compare_tests_them():
    table = beside_ensemble(TRUTH, 0.2, 0.6)
    mine, lines = table.query("model_id == 'mine'"), table.hubscore.explain("mine").splitlines()
    for shift, call in ((False, "recalibrate()"), (True, "recalibrate(shift=True)")):
        fixed = mine.hubscore.recalibrate(shift=shift).assign(model_id="fixed")
        scores = pd.concat([mine, fixed]).hubscore.wis(scale=["log", "natural"])
        (line,) = (line for line in lines if call in line)
        for row in scores.hubscore.compare(baseline="mine").query("model_id == 'fixed'").itertuples():
            assert (
                f"{row.scale} scale (ratio {row.ratio:.2f}, 95% interval {row.lower:.2f} to {row.upper:.2f}"
                in line
            )


def test_totals_and_hindcasts_do_not_decide_the_story():
    keys = ["reference_date", "target", "horizon", "target_end_date"]
    total = TRUTH.groupby(keys, as_index=False)["observed"].sum().assign(location="US")
    hindcasts = TRUTH.query("horizon == 0").assign(horizon=-1)
    hindcasts["reference_date"] += pd.Timedelta(weeks=1)
    extra = pd.concat([total.assign(mean=np.log1p(total["observed"])), hindcasts])
    table = pd.concat([beside_ensemble(TRUTH, -0.2), beside_ensemble(extra, 3)])
    text = table.hubscore.explain("mine")
    assert faults(text) == ["too low"]
    assert text.endswith(
        "1,152 shared tasks of wk inc hosp, on the log scale, without US (a total) and hindcasts."
    )
    assert "1,536 shared tasks" in table.hubscore.explain("mine", totals="keep", hindcasts="keep")


def test_the_main_target_comes_first_and_a_negative_one_takes_the_natural_scale():
    other = beside_ensemble(tasks(places=4).assign(target="a wk change"), spread=3)
    other[["value", "observed"]] -= 300
    table = pd.concat([other, beside_ensemble(TRUTH, 0.3)])
    assert table.hubscore.explain("mine").endswith("give --target (target=): a wk change.")
    text = table.hubscore.explain("mine", target="a wk change")
    assert faults(text) == ["too wide"]
    assert "log scale" not in text


def test_few_rounds_settle_nothing():
    text = beside_ensemble(tasks(rounds=3), 0.5).hubscore.explain("mine")
    assert "That may be chance" in text
    assert "The centre makes all of the gap.\n" in text
    assert "too few dated rounds" in text
    assert faults(text) == []


def test_a_default_other_than_the_ensemble_is_stated():
    text = pd.concat([model(TRUTH, "mine"), model(TRUTH, "hub-baseline", 1)]).hubscore.explain("mine")
    assert "As no model is named like a hub's ensemble, it is set against the baseline." in text


def test_every_way_to_ask_gives_the_same_words(hub, tmp_path):
    opened = hubscore.open_hub(hub)
    everyone = opened.forecasts()
    text = everyone.hubscore.explain("teamC-biased", observations=opened)
    assert faults(text) == ["too high"]
    (unread,) = (hub / "model-output" / "teamA-calibrated").glob("2025-01-18*")
    unread.write_bytes(b"\0")
    assert opened.explain("teamC-biased") == text

    mine = everyone.query("model_id == 'teamC-biased'").drop(columns="observed").assign(model_id="mine")
    mine.to_csv(tmp_path / "mine.csv", index=False)
    expected = text.replace("teamC-biased", "mine")
    assert opened.explain(mine) == opened.explain(tmp_path / "mine.csv") == expected
    assert pd.concat([everyone, mine]).hubscore.explain("mine", observations=opened) == expected
    assert pd.concat([everyone, mine]).hubscore.explain("mine").startswith(expected.partition("\n")[0])
    copy = (hub / "model-output" / "teamC-biased").rename(tmp_path / "teamC-biased")
    assert hubscore.open_hub(hub).explain(copy) == text


def test_the_command(sample_hub, tmp_path):
    settings = tmp_path / "hubscore.toml"
    settings.write_text('scale = "sqrt"\n[explain]\nagainst = "teamA-calibrated"\nout = "why"\n')
    for _ in range(2):  # it replaces its own file
        run = CliRunner().invoke(
            app, ["explain", str(sample_hub), "teamC-biased", "--settings", str(settings)]
        )
        assert run.exit_code == 0, run.output
    hub = hubscore.open_hub(sample_hub)
    assert run.stdout.split() == hub.explain("teamC-biased", "teamA-calibrated").split()
    expected = hub.forecasts().hubscore.gap("teamC-biased", "teamA-calibrated")
    np.testing.assert_allclose(pd.read_csv(tmp_path / "why" / "gap.csv")["centre"], expected["centre"])
    np.testing.assert_allclose(hubscore.read_result(tmp_path / "why").tables["gap"]["gap"], expected["gap"])


def test_a_misspelt_model_and_a_table_of_several(sample_hub):
    hub = hubscore.open_hub(sample_hub)
    with pytest.raises(HubscoreError, match="Did you mean 'teamC-biased'"):
        hub.explain("teamC-bias")
    with pytest.raises(HubscoreError, match="several models"):
        hub.explain(hub.forecasts())
