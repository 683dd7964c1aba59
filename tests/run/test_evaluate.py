import shutil

import pandas as pd
import pytest

import hubscore
from hubscore import HubscoreError, HubscoreWarning, ValidationError
from hubscore.reading import chunks
from tests.support.building import assert_agree, assert_same_results

FIRST = "model-output/teamA-calibrated"


def first_file(hub):
    return min((hub / FIRST).iterdir())


@pytest.mark.slow
def test_the_batch_job_matches_the_accessor(sample_hub):
    options = {"metrics": ["wis", "crps", "log_score", "bias"], "scale": ["log", "natural"], "floor": 0}
    result = hubscore.evaluate(sample_hub, **options, by="horizon")
    forecasts = hubscore.read_hub(sample_hub)
    scores = forecasts.hubscore.score(**options)
    same = {"check_categorical": False, "check_dtype": False}
    pd.testing.assert_frame_equal(result.scores, scores, **same)
    pd.testing.assert_frame_equal(result.tables["calibration"], forecasts.hubscore.calibration(), **same)
    scores = scores.drop(columns="log_score")
    for name, table in {
        "summary": scores.hubscore.summarize("hub-baseline"),
        "summary_by_horizon": scores.hubscore.summarize("hub-baseline", by="horizon"),
    }.items():
        pd.testing.assert_frame_equal(result.tables[name][table.columns], table, **same)
    tests = scores.hubscore.compare("hub-baseline")
    pd.testing.assert_frame_equal(result.comparisons[tests.columns][: len(tests)], tests, **same)


@pytest.mark.slow
def test_results_do_not_depend_on_how_the_pieces_are_cut(hub, monkeypatch):
    shutil.copy(first_file(hub), hub / FIRST / "copy.csv")
    with pytest.warns(HubscoreWarning, match="also in"):
        whole = hubscore.evaluate(hub, jobs=1)
        monkeypatch.setattr(chunks, "CHUNK_BYTES", 1)
        assert_same_results(hubscore.evaluate(hub, jobs=3), whole)
    assert whole.run["rows"]["set_aside"] == 2 * len(pd.read_csv(first_file(hub)))


@pytest.mark.slow
def test_every_row_is_counted_once(hub):
    table = pd.read_csv(first_file(hub), dtype=str)
    table.loc[0, "value"] = "abc"
    table.to_csv(first_file(hub), index=False)
    (hub / FIRST / "empty.csv").touch()
    truth = hubscore.read_observations(hub).query("location != '02'")
    with pytest.warns(HubscoreWarning, match="2 errors"):
        result = hubscore.evaluate(hub, observations=truth, where="location!=04")
    quarter = 33_120 // 4
    assert result.run["rows"] == {
        "read": 33_120,
        "scored": 2 * quarter - 23,
        "filtered_out": quarter,
        "no_observation": quarter,
        "set_aside": 23,
    }
    assert len(result.scores) * 23 == result.run["rows"]["scored"]
    with pytest.raises(ValidationError, match="2 errors"):
        hubscore.evaluate(hub, strict=True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("models", "expected"),
    [
        (["team-baseline", "team-baseline_cat"], "team-baseline"),
        (["a-b", "hub-quantileBaseline"], "hub-quantileBaseline"),
        (["a-Baseline2", "b-myBaseline"], None),
    ],
)
def test_the_baseline_is_found_by_its_name(hub, models, expected):
    for old, new in zip(["hub-baseline", "hub-ensemble"], models, strict=True):
        (hub / "model-output" / old).rename(hub / "model-output" / new)
    result = hubscore.evaluate(hub)
    if expected:
        assert set(result.summary["baseline"]) == {expected}
    else:
        assert result.problems["code"].tolist() == ["no_baseline"]
        assert result.leaderboard["score"].is_monotonic_increasing


def test_filters_and_exclusions(sample_hub):
    exclude = pd.DataFrame({"location": ["1", None], "horizon": [None, 1]})
    result = hubscore.evaluate(
        sample_hub, where=["horizon=0,1,7", "reference_date>=2025-02-01"], exclude=exclude
    )
    assert (set(result.scores["horizon"]), set(result.scores["location"])) == ({0}, {"02", "03", "04"})
    assert result.scores["reference_date"].min() == "2025-02-01"
    assert "No forecast has horizon '7'" in result.problems["message"].iloc[0]


def test_the_leaderboard_ranks_by_the_first_score_and_sets_sparse_models_apart(hub):
    for path in sorted((hub / FIRST).iterdir())[6:]:
        path.unlink()
    result = hubscore.evaluate(hub, metric=["bias", "ae_median", "wis"])
    board, summary = result.leaderboard, result.summary.set_index("model_id")
    assert board["model_id"][board["minor"]].tolist() == [board["model_id"].iloc[-1]] == ["teamA-calibrated"]
    assert_agree(board["relative"], summary["rel_ae_median_collective"][board["model_id"]])
    ranks = summary.drop("teamA-calibrated").filter(like="rel_ae_median").rank().loc[board["model_id"][:5]]
    assert board["rank"][:5].tolist() == [1, 2, 3, 4, 5]
    assert_agree(board[["rank_best", "rank_worst"]][:5], ranks.agg(["min", "max"], axis=1))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"baseline": "hub-basline"}, "Did you mean 'hub-baseline'"),
        ({"where": "horizn=1"}, "Did you mean 'horizon'"),
        ({"where": "horizon=9"}, "No forecast is left.*horizon '9'"),
        ({"by": "locaton"}, "Did you mean 'location'"),
        ({"metrics": "brier"}, "No forecast is left.*quantile"),
        ({"exclude": pd.DataFrame({"place": ["01"]})}, "no column 'place'"),
        ({"jobs": 0}, "1 or more"),
    ],
)
def test_mistakes_are_named(sample_hub, options, message):
    with pytest.raises(HubscoreError, match=message):
        hubscore.evaluate(sample_hub, **options)
