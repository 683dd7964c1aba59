"""The energy and variogram scores of whole paths."""

import tracemalloc
from itertools import product

import numpy as np
import pandas as pd
import pytest

from hubscore import HubscoreError, HubscoreWarning, ValidationError
from hubscore.formulas import path_scores
from tests.support.building import assert_agree, forecast, stacked
from tests.support.sample_paths import BOTH, paths, score, season, write_config

SCALES = {"natural": lambda x: x, "log": np.log1p, "sqrt": np.sqrt}


def loops(x, y):
    def distance(a, b):
        return sum((p - q) ** 2 for p, q in zip(a, b, strict=True)) ** 0.5

    energy = np.mean([distance(a, y) for a in x]) - np.mean([distance(a, b) for a in x for b in x]) / 2
    variogram = sum(
        (abs(y[i] - y[j]) ** 0.5 - np.mean([abs(a[i] - a[j]) ** 0.5 for a in x])) ** 2
        for i, j in product(range(len(y)), repeat=2)
    )
    return energy, variogram


def by_loops(table, fixed, across, transform=lambda x: x):
    wide = (
        [
            transform(rows.pivot(index="output_type_id", columns=across, values=name).to_numpy())
            for name in NUMBERS
        ]
        for _, rows in table.groupby(["model_id", *fixed])
    )
    return [loops(x, y[0]) for x, y in wide]


NUMBERS = ["value", "observed"]


def test_a_worked_example():
    (row,) = score(paths([[1, 2], [3, 4], [5, 6]], [2, 3])).to_dict("records")
    assert row == {
        "model_id": "a",
        "reference_date": "2025-01-04",
        "location": "01",
        "joint_across": "horizon",
        "joint_tasks": "horizon 0, 1",
        "output_type": "sample",
        "scale": "natural",
        "energy_score": pytest.approx(7 * 2**0.5 / 9),
        "variogram_score": 0,
    }


@pytest.mark.slow
@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize(
    ("across", "fixed"),
    [
        (["horizon"], ["reference_date", "location"]),
        (["target_end_date"], ["reference_date", "location"]),
        (["horizon", "target_end_date"], ["reference_date", "location"]),
        (["location"], ["reference_date", "horizon"]),
        (["location", "horizon"], ["reference_date"]),
        (["reference_date"], ["location", "horizon"]),
    ],
)
def test_scores_match_loops(across, fixed, scale):
    table = season(1)
    assert_agree(
        score(table, BOTH, across, scale=scale)[BOTH], by_loops(table, fixed, across, SCALES[scale]), 1e-12
    )


def test_the_order_of_rows_changes_no_digit():
    table = season(2)
    pd.testing.assert_frame_equal(score(table), score(table.sort_index()), check_exact=True)


def test_added_columns_cut_no_path():
    table = season(12)
    added = table.assign(
        name="place " + table["location"], step=table["horizon"] + 1, day=table["target_end_date"].str[-2:]
    )
    scores = score(added)
    assert "name" in scores and not {"step", "day"} & set(scores)
    assert_agree(scores[BOTH], score(table)[BOTH], 0)
    for alias, meant in (("name", "location"), ("step", "horizon")):
        assert_agree(score(added, BOTH, alias)[BOTH], score(table, BOTH, meant)[BOTH], 0)


def test_the_values_recorded_by_scoringutils(real_data):
    table = pd.read_csv(real_data / "reference" / "joint_samples.csv.gz")
    table = table.rename(columns={"sample_id": "output_type_id"}).assign(output_type="sample")
    with pytest.warns(HubscoreWarning, match="paths run over different tasks in 9 cases"):
        scores = score(table, joint_across="location")
    assert len(scores) == 224
    assert scores["energy_score"].agg(["min", "max"]).round(4).tolist() == [37.8374, 433525.5211]
    row = scores.query(
        "model_id == 'EuroCOVIDhub-ensemble' and target_type == 'Cases' and target_end_date == '2021-05-08'"
    )
    assert round(row["energy_score"].item(), 4) == 23454.2838
    assert round(row["variogram_score"].item(), 5) == 20896.14336


def test_shuffled_paths_keep_their_crps_and_lose_on_the_variogram_score():
    rng, parts = np.random.default_rng(3), []
    for location in range(40):
        truth, *draws = 100 + 10 * rng.normal(size=(51, 1)) + rng.normal(size=(51, 4)).cumsum(axis=1)
        for model, values in (("whole", draws), ("shuffled", rng.permuted(draws, axis=0))):
            parts.append(paths(values, truth, model, f"{location:02}"))
    scores = score(stacked(*parts), ["crps", *BOTH])
    means = scores.groupby("model_id")[["crps", *BOTH]].mean()
    assert means.loc["shuffled", "crps"] == means.loc["whole", "crps"]
    assert means.loc["shuffled", "variogram_score"] > 10 * means.loc["whole", "variogram_score"]


@pytest.mark.parametrize("unit", [1e-200, 1, 1e200])
def test_paths_that_are_alike_lose_no_digits(unit):
    x, y = np.repeat([[1e9, 1e9 + 1], [1e9 + 3, 1e9 + 5]], 30, axis=0), np.array([1e9, 1e9 + 1])
    scale = 2.0 ** round(np.log2(unit))
    assert path_scores.energy_score(x.T[None] * scale, y[None] * scale) / scale == pytest.approx(1.25, 1e-14)


def test_many_paths_need_no_matrix_of_pairs():
    x = np.random.default_rng(4).normal(size=(1, 1, 3000))
    tracemalloc.start()
    energy, peak = path_scores.energy_score(x, np.zeros((1, 1))), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20 * x.nbytes
    assert_agree(energy, paths(x[0].T, [0]).hubscore.crps()["crps"], 1e-12)


def test_joint_and_other_scores_in_one_call():
    table = season(5)
    quantiles = table.hubscore.quantiles([0.25, 0.5, 0.75])
    scores = score(stacked(table, quantiles), ["wis", "ae_median", *BOTH], scale=["natural", "log"])
    whole = scores["joint_across"].notna()
    assert scores.loc[whole, ["horizon", "target_end_date", "wis", "ae_median"]].isna().all(axis=None)
    assert scores.loc[~whole, BOTH].isna().all(axis=None) and scores["horizon"].dtype == "Int64"
    assert_agree(scores.loc[whole, BOTH], score(table, scale=["natural", "log"])[BOTH], 0)
    assert_agree(scores["wis"].dropna(), quantiles.hubscore.wis(scale=["natural", "log"])["wis"], 0)


def test_the_config_says_what_paths_run_over(tmp_path):
    table, compound = season(6), ["reference_date", "location"]
    for compounds in ([compound, compound], [["location"], ["reference_date"]]):
        config = write_config(tmp_path / "tasks.json", *compounds)
        assert_agree(score(table, BOTH, None, config=config)[BOTH], score(table)[BOTH], 0)
    config = write_config(tmp_path / "tasks.json", compound, None)
    with pytest.warns(HubscoreWarning, match="compound_taskid_set leaves none"):
        assert score(table, BOTH, None, config=config)["location"].unique().tolist() == ["01"]
    config = write_config(tmp_path / "tasks.json", None, [*compound, "horizon"])
    for options in ({"config": config}, {}):
        with pytest.raises(HubscoreError, match=r"--joint-across \(joint_across=\), from: .*horizon"):
            score(table, BOTH, None, **options)


def test_only_the_observed_tasks_are_scored_and_named():
    table = season(7, weeks=1)
    late = table["horizon"].eq(2) & table["location"].eq("02")
    with pytest.warns(HubscoreWarning) as caught:
        scores = score(table.assign(observed=table["observed"].mask(late)))
    assert "3 sets of paths, such as horizon 0, 1 for" in str(caught[-1].message)
    assert scores["joint_tasks"].tolist() == ["horizon 0, 1, 2", "horizon 0, 1"] * 3
    assert_agree(scores[BOTH], by_loops(table[~late], ["location"], "horizon"))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda t: t.drop(index=4), "path s1 for model a, .*location 01 has horizon 0 but lacks horizon 1"),
        (
            lambda t: t.replace({"output_type_id": {"s0": "s9"}}).where(t["horizon"] == 2, t),
            "s0 .* lacks horizon 2",
        ),
        (lambda t: t.assign(output_type_id=range(len(t))), "location 01 form no paths over horizon"),
        (lambda t: t.assign(value=t["value"].mask(t.index == 0)), "location 01.* is missing"),
    ],
)
def test_broken_paths_are_named_and_set_aside_whole(damage, message):
    values = np.arange(9).reshape(3, 3)
    good = paths(values, [1, 2, 3], location="02")
    table = stacked(damage(paths(values, [1, 2, 3])), good)
    with pytest.raises(ValidationError, match=message):
        score(table)
    with pytest.warns(HubscoreWarning):
        scores = score(table, ["crps", *BOTH], errors="skip")
    assert_agree(scores[BOTH].dropna(), score(good)[BOTH], 0)
    assert scores["crps"].count() >= 5


def test_a_value_outside_a_scale_costs_the_set_only_that_scale():
    table = stacked(paths([[-5, 2], [3, 4]], [2, 3]), paths([[1, 2], [3, 4]], [2, 3], location="02"))
    with pytest.warns(HubscoreWarning) as caught:
        scores = score(table, scale=["natural", "log"], errors="skip")
    assert [warning.message.problems["code"].item() for warning in caught] == [
        "outside_scale",
        "paths_set_aside",
    ]
    assert (scores["scale"].astype(str) + scores["location"]).tolist() == ["natural01", "natural02", "log02"]


def test_rounds_that_cannot_be_told_apart_are_refused():
    with pytest.raises(ValidationError, match=r"two forecasts for horizon 0.*Add the column of the round"):
        score(season(8).drop(columns="reference_date"))


def test_paths_of_one_task_are_mentioned():
    table = season(9).query("horizon == 0")
    with pytest.warns(HubscoreWarning, match="Every path over horizon has one task"):
        assert_agree(score(table)["energy_score"], table.hubscore.crps()["crps"], 1e-12)


def test_tasks_that_are_not_all_the_combinations_are_listed():
    table = season(10, weeks=1, models=["a"]).query("horizon < 2")
    texts = [
        score(forecasts, BOTH, ["horizon", "location"])["joint_tasks"].item()
        for forecasts in (table, table.query("horizon == 0 or location == '01'"))
    ]
    assert texts == ["location 1, 2; horizon 0, 1", "location 1, 2; horizon 0, 1; only 1/0, 1/1, 2/0"]


def test_mistakes_are_named():
    with pytest.raises(HubscoreError, match="Did you mean 'horizon'"):
        score(season(11), joint_across="horizons")
    with pytest.warns(HubscoreWarning, match="joint_across=.*energy_score, variogram_score of sample"):
        score(season(11), "crps")
    with pytest.warns(HubscoreWarning, match="energy_score needs whole paths of sample forecasts"):
        score(forecast([3, 5, 7], observed=10), ["wis", "energy_score"], None)


@pytest.mark.parametrize("others", [[], ["location"]])
def test_the_target_date_follows_a_horizon_of_any_name(others):
    table = season(3)
    usual = score(table, joint_across=["horizon", *others])
    renamed = score(table.rename(columns={"horizon": "step"}), joint_across=["step", *others])
    assert_agree(renamed[BOTH], usual[BOTH])


@pytest.mark.slow
def test_a_leaderboard_of_joint_scores_survives_a_csv_file(tmp_path):
    table = season(4, weeks=5)
    scores = score(table, metrics=["crps", *BOTH])
    scores.to_csv(tmp_path / "scores.csv", index=False)
    for score_table in (scores, pd.read_csv(tmp_path / "scores.csv")):
        for metric in BOTH:
            board = score_table.hubscore.leaderboard(metric=metric).set_index(["metric", "model_id"])
            for name in (metric, "crps"):
                totals = scores.groupby("model_id", observed=True)[name].sum()
                assert_agree(board.loc[name, "relative"][totals.index], totals / totals["hub-baseline"])
            assert board["upper"].count() == 4 and board["rank_upper"].count() == 6
