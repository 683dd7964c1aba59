"""The leaderboard's typical round, ties, score share, previous rank and events, against naive loops."""

import numpy as np
import pandas as pd
import pytest

import hubscore
from hubscore.ranking import round_totals
from tests.support.building import normal, stacked

pytestmark = pytest.mark.filterwarnings("ignore::hubscore.HubscoreWarning")
DAYS = pd.date_range("2031-01-04", periods=9, freq="7D")


def by_round(**scores):
    return stacked(
        *(
            pd.DataFrame({"model_id": model, "reference_date": DAYS[: len(wis)], "wis": wis})
            for model, wis in scores.items()
        )
    )


def with_gaps(seed):
    """Scores of close models at two horizons, of which each but the baseline skips some."""
    rng = np.random.default_rng(seed)
    names = ["model_id", "reference_date", "horizon"]
    table = pd.MultiIndex.from_product([["baseline", *"abcde"], DAYS, [0, 1]], names=names).to_frame(False)
    table["target_end_date"] = table["reference_date"] + pd.to_timedelta(7 * table["horizon"], "D")
    table["wis"] = rng.lognormal(0, 1, len(table))
    return table[(table["model_id"] == "baseline") | (rng.random(len(table)) < 0.8)]


def board_of(scores, **options):
    return scores.hubscore.leaderboard(**options).set_index("model_id")


def test_a_typical_round_has_the_worked_example_s_interval():
    board = board_of(by_round(a=[2, 9, 30, 41, 18, 6, 3, 1], baseline=[3, 10, 52, 45, 40, 15, 5, 3]))
    typical = board.loc["a", ["typical", "typical_lower", "typical_upper", "typical_p_value"]]
    assert typical.tolist() == pytest.approx([0.571338, 0.292957, 1.114248, 0.082767], abs=1e-6)
    assert board.loc["a", "estimate"] == pytest.approx(0.635838, abs=1e-6)


def test_tied_rounds_are_neither_won_nor_lost():
    board = board_of(by_round(a=[0, 0, 2, 1, 5, 1], baseline=[0, 0, 2, 3, 4, 2, 7]))
    assert board.loc["a", ["rounds_won", "rounds_tied", "n_rounds"]].tolist() == [2, 3, 6]


@pytest.mark.parametrize("missing", ["shared", "baseline"])
def test_the_score_share_is_the_baseline_s_score_on_the_tasks_submitted(missing):
    scores = with_gaps(0)
    wide = scores.pivot(index=["reference_date", "horizon"], columns="model_id", values="wis")
    for model, share in board_of(scores, missing=missing)["score_share"].items():
        assert share == pytest.approx(wide["baseline"][wide[model].notna()].sum() / wide["baseline"].sum())


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [{}, {"rank_by": "pairwise", "min_share": 0.8}, {"missing": "worst"}, {"rank_by": "geometric"}],
    ids=str,
)
@pytest.mark.parametrize("baseline", ["baseline", "f"])
def test_the_previous_rank_is_the_rank_without_the_latest_date(options, baseline):
    scores = with_gaps(1).replace({"model_id": {"baseline": baseline}})
    latest = scores["target_end_date"] == scores["target_end_date"].max()
    before = board_of(scores[~latest], **options)
    scores.loc[latest, "wis"] = 1e3 ** -scores["model_id"].map(before["rank"].fillna(9) - 7)
    board = board_of(scores, **options)
    np.testing.assert_array_equal(board["previous_rank"], before["rank"].reindex(board.index))
    assert not board["previous_rank"].equals(board["rank"])


def test_one_date_gives_no_previous_rank():
    assert board_of(by_round(a=[1], baseline=[2]))["previous_rank"].isna().all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("between", "counts"), [((20, None), [2, 1]), ((20, 35), [2, 1]), ((None, 20), [1, 1])]
)
def test_events_are_counted_by_every_route(between, counts):
    forecasts = stacked(
        *(
            normal(20, 5, model_id=model, reference_date=day, observed=observed)
            for model, n_rounds in [("baseline", 4), ("a", 3)]
            for day, observed in zip(DAYS[:n_rounds], [10, 20, 30, 40], strict=False)
        )
    )
    scores = forecasts.hubscore.crps(between=between, scale="log")
    unstamped = pd.DataFrame(scores.to_dict("list"))
    run = hubscore.evaluate(forecasts, metrics="crps", between=between).leaderboard.set_index("model_id")
    for board in (board_of(scores), board_of(unstamped), run):
        assert board.loc[["baseline", "a"], "n_events"].tolist() == counts
    assert board_of(forecasts.hubscore.crps())["n_events"].isna().all()


def test_pairs_tested_in_blocks_give_the_same_table(monkeypatch):
    scores = with_gaps(2)
    whole = scores.hubscore.compare()
    monkeypatch.setattr(round_totals, "_BLOCK_CELLS", 120)
    pd.testing.assert_frame_equal(scores.hubscore.compare(), whole, rtol=1e-10)
