"""Rankings of the real hubs: the CDC's table, and the verdicts on FluSight and RespiCast."""

import re
import shlex
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

from hubscore.cli.commands import app
from tests.support.building import assert_agree

PAGE = Path(__file__).parents[2] / "docs" / "relative-scores.md"
FIGURES = ["ratio", "lower", "upper", "p_value"]


def test_the_documented_command_gives_the_cdcs_table(flusight, real_data, tmp_path, monkeypatch):
    published = real_data / "published" / "cdc-2024-25"
    (command,) = re.findall(r"^\$ hubscore (.*)", PAGE.read_text().replace("\\\n", ""), re.MULTILINE)
    paths = {"FluSight-forecast-hub": flusight, "excluded.csv": published / "excluded.csv"}
    arguments = [str(paths.get(word, word)) for word in shlex.split(command)]
    monkeypatch.chdir(tmp_path)
    assert CliRunner().invoke(app, [*arguments, "--out", "out"]).exit_code == 0
    ours = pd.read_csv("out/leaderboard.csv", index_col="model_id")
    theirs = pd.read_csv(published / "all-models.csv", index_col="model_id")
    assert len(theirs) == 38
    assert ours["relative"].round(2).to_dict() == theirs["relative_wis"].to_dict()
    for level, equal in ((50, 34), (95, 37)):
        gaps = (100 * ours[f"interval_coverage_{level}"] - theirs[f"coverage_{level}_percent"]).abs()
        assert (gaps < 0.05).all()
        assert (gaps < 0.00501).sum() == equal


def test_the_ensembles_intervals(cdc):
    expected = [[0.666851, 0.337656, 1.316992, 0.202661], [0.621262, 0.468923, 0.823091, 0.003912]]
    assert_agree(cdc.comparisons.query("model_id == 'FluSight-ensemble'")[FIGURES], expected, 1e-6)
    pair = cdc.scores.query("model_id in ['FluSight-ensemble', 'FluSight-baseline'] and scale == 'natural'")
    typical = pair.hubscore.compare("FluSight-baseline", rounds="equal")
    assert_agree(typical[FIGURES], [[0.510900, 0.320341, 0.814815, 0.009510]], 1e-6)


@pytest.mark.parametrize(("scale", "could_be_first", "better"), [("natural", 26, 0), ("log", 14, 16)])
def test_what_one_season_settles(cdc, scale, could_be_first, better):
    board = cdc.leaderboard.query("scale == @scale").set_index("model_id")
    assert ((board["rank_lower"] == 1).sum(), (board["upper"] < 1).sum()) == (could_be_first, better)
    if scale == "log":
        ranges = board.loc[["FluSight-ensemble", "FluSight-baseline"], ["rank_lower", "rank_upper"]]
        assert ranges.to_numpy().tolist() == [[1, 19], [17, 38]]


def test_respicasts_leader_is_beaten_on_its_own_tasks(respicast_result):
    ari = "target == 'ARI incidence' and output_type == 'quantile'"
    leader = respicast_result.leaderboard.query(ari).iloc[0]
    wide = respicast_result.scores.query(ari).pivot(
        index=["origin_date", "location", "horizon"], columns="model_id", values="wis"
    )
    own, ensemble, _ = wide[[leader["model_id"], "respicast-hubEnsemble", leader["baseline"]]].dropna().sum()
    assert leader["beaten_by"] == "respicast-hubEnsemble"
    assert leader["beaten_margin"] == pytest.approx(own / ensemble)
    messages = respicast_result.problems.query("code == 'leader_beaten'")["message"]
    assert messages.str.contains("ARI.*1.36 times the WIS").any()
