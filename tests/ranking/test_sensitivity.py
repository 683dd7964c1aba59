"""Ranks under every rule, against sums worked out by hand and against the leaderboard."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from hubscore import HubscoreWarning
from hubscore.tables import schemas
from tests.support.drawn import legend, line

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.*leads only by")]
WIS = {"hub-baseline": [1, 1, 100], "steady": [0.8, 0.8, 50], "small": [0.1, 0.1, 90], "skips": [0.5, 0.5]}


@pytest.fixture
def scores():
    rows = [(model, f"0{i}", wis) for model, values in WIS.items() for i, wis in enumerate(values, 1)]
    return pd.DataFrame(rows, columns=["model_id", "location", "wis"]).assign(scale="natural")


def test_ranks_cross_with_the_rules(scores):
    table = scores.hubscore.sensitivity()
    schemas.require("sensitivity", table)
    assert list(table) == ["model_id", "scale", "rank_by", "missing", "relative", "rank"]
    by_rule = table.set_index(["model_id", "rank_by", "missing"])[["relative", "rank"]]
    assert len(by_rule) == 4 * 4 * 4
    for rule, expected in {
        ("skips", "collective", "shared"): [1 / 2, 1],
        ("skips", "collective", "baseline"): [101 / 102, 3],
        ("small", "collective", "shared"): [90.2 / 102, 3],
        ("small", "collective", "complete"): [0.1, 1],
        ("small", "arithmetic", "shared"): [1.1 / 3, 1],
    }.items():
        assert by_rule.loc[rule].tolist() == pytest.approx(expected)


def test_each_rank_is_that_of_the_leaderboard_on_each_scale(scores):
    table = pd.concat([scores, scores.assign(scale="log", wis=np.log1p(scores["wis"]))])
    by_rule = table.hubscore.sensitivity("steady").query("missing == 'worst'")
    for rank_by, part in by_rule.groupby("rank_by", observed=True):
        board = table.hubscore.leaderboard("steady", rank_by, missing="worst")
        columns = ["model_id", "scale", "relative", "rank"]
        assert part[columns].to_numpy().tolist() == board[columns].to_numpy().tolist()


def test_a_rule_that_cannot_be_applied_has_no_rows(scores):
    apart = pd.concat([scores, scores.tail(1).assign(model_id="late", location="03")])
    with pytest.warns(HubscoreWarning, match="no task was forecast by every model"):
        assert set(apart.hubscore.sensitivity()["missing"]) == {"shared", "baseline", "worst"}
    assert "complete" in set(apart.hubscore.sensitivity(min_share=0.5)["missing"])
    with pytest.warns(HubscoreWarning, match="No baseline"):
        table = scores[scores["model_id"] != "hub-baseline"].hubscore.sensitivity()
    assert (set(table["rank_by"]), len(table)) == ({"pairwise"}, 3 * 3)


def test_the_plot_draws_each_models_ranks_and_names_their_range(scores):
    table = scores.hubscore.sensitivity()
    ranks = table[table["model_id"] == "small"]["rank"].tolist()
    for drawn in (scores, table):
        ax = drawn.hubscore.plot.sensitivity(ax=Figure().add_subplot())
        assert line(ax, "small").get_ydata().tolist() == ranks
        assert "small (1 to 3)" in legend(ax)
