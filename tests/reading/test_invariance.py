"""Scores and rankings stay as they are, or a message names the column, whatever is done to the frame."""

import io

import numpy as np
import pandas as pd
import pytest

import hubscore
from tests.support.building import forecast
from tests.support.hub_folders import medians, said

pytestmark = pytest.mark.slow

HELPERS = {
    "error": lambda t, rng: (t["value"] - t["observed"]).abs(),
    "covered": lambda t, rng: t["value"] >= t["observed"],
    "side": lambda t, rng: np.where(t["output_type_id"].astype(float) < 0.5, "low", "high"),
    "row": lambda t, rng: rng.permutation(len(t)),
    "team": lambda t, rng: t["model_id"].astype(str).str.split("-").str[0],
    "family": lambda t, rng: np.where(t["model_id"].astype(str).str.startswith("hub"), "ours", "theirs"),
    "coast": lambda t, rng: np.where(
        t[t.filter(regex="location|site").columns[0]].astype(int) < 3, "east", "west"
    ),
    "note": lambda t, rng: "checked",
}


def through(save, load):
    def send(table, rng):
        file = io.BytesIO()
        getattr(table, save)(file, index=False)
        return load(io.BytesIO(file.getvalue()))

    return send


def bare(table, rng=None):
    table = table.copy()
    table.attrs = {}
    return table


CHANGES = [
    lambda t, rng: t.sample(frac=1, random_state=rng),
    lambda t, rng: t[rng.permutation(t.columns)],
    lambda t, rng: t.astype(
        {name: rng.choice(["category", "object", "str"]) for name in t if t[name].dtype.kind != "f"}
    ),
    lambda t, rng: t.convert_dtypes(dtype_backend="pyarrow"),
    bare,
    through("to_csv", pd.read_csv),
    through("to_parquet", pd.read_parquet),
]


def changed(table, rng):
    for number in rng.choice(len(CHANGES), 2, replace=False):
        table = CHANGES[number](table, rng)
    return table


@pytest.fixture(scope="module")
def table(sample_hub):
    return hubscore.open_hub(sample_hub).forecasts(where="reference_date>=2025-02-08")


def ranking(scores):
    summary, words = said(scores.hubscore.summarize, "hub-baseline")
    columns = ["n", "n_shared", "wis", "rel_wis_collective", "rel_wis_pairwise"]
    return summary["model_id"].astype(str).tolist(), summary[columns].to_numpy(float), words


@pytest.mark.parametrize("seed", range(24))
def test_scores_and_ranks_survive(table, seed):
    rng = np.random.default_rng(seed)
    models, numbers, _ = ranking(table.hubscore.wis())
    own = table.rename(columns={"location": "site", "target_end_date": "week"}) if seed % 3 == 0 else table
    added = rng.choice(list(HELPERS), 2, replace=False)
    own = changed(own.assign(**{name: HELPERS[name](own, rng) for name in added}), rng)
    parts = [part for _, part in own.groupby(rng.choice(["model_id", "horizon", "target"]), observed=True)]
    scores = pd.concat([(bare(part) if rng.random() < 0.3 else part).hubscore.wis() for part in parts])
    found_models, found, words = ranking(changed(scores.assign(bad=scores["wis"] > 30), rng))
    assert found_models == models
    np.testing.assert_allclose(found, numbers, rtol=1e-9)
    assert not words or "'family'" in words or "'bad'" in words


def test_a_users_column_is_carried_if_it_is_constant_within_a_forecast(table):
    own = table.assign(**{name: HELPERS[name](table, None) for name in ("error", "coast")})
    scores = own.hubscore.wis()
    assert "error" not in scores and scores.drop(columns="coast").equals(table.hubscore.wis())
    means = scores.hubscore.summarize(by="coast").set_index(["model_id", "coast"])["wis"]
    np.testing.assert_allclose(means.sort_index(), scores.groupby(["model_id", "coast"])["wis"].mean())


def test_a_summary_by_a_column_that_differs_between_models(table):
    scores = table.assign(family=HELPERS["family"](table, None)).hubscore.wis()
    shares = scores.hubscore.summarize(by="family").set_index("model_id")["share"].sort_index()
    counts = scores.groupby("model_id").size()
    np.testing.assert_allclose(shares, counts / counts.max())


def test_a_users_column_that_tells_forecasts_apart_is_a_task(table):
    both = pd.concat([table.assign(variant="a"), table.assign(variant="b", value=table["value"] + 1)])
    scores, words = said(both.hubscore.wis)
    assert len(scores) == 2 * len(table.hubscore.wis()) and "'variant' was added" in words
    assert len(both.hubscore.wis(task_ids=[*table.columns[1:6], "variant"])) == len(scores)


def test_a_helper_column_does_not_hide_a_repeated_row(table):
    twice = bare(pd.concat([table, table.head(1).assign(value=1e6)]))
    with pytest.raises(hubscore.ValidationError, match="given twice"):
        twice.assign(covered=twice["value"] >= twice["observed"]).hubscore.wis()


def test_a_column_that_cuts_up_samples_is_left_out_or_named(table):
    samples = table.head(46).hubscore.sample(20, seed=1)
    split = samples.assign(half=np.where(samples["output_type_id"] > 10, "late", "early"))
    scores, words = said(split.hubscore.crps)
    assert scores.equals(samples.hubscore.crps()) and "'half'" in words
    assert "'half' changes within" in said(bare(split).hubscore.crps)[1]


def test_frames_from_two_sources_get_one_spelling(sample_hub, table):
    mine = table[table["model_id"] == "hub-ensemble"].assign(model_id="mine").astype({"location": int})
    scores = pd.concat([hubscore.read_hub(sample_hub), mine]).hubscore.wis()
    assert sorted(scores["location"].unique()) == ["01", "02", "03", "04"]
    assert scores["reference_date"].nunique() == 16 and scores.to_parquet()


@pytest.mark.parametrize("groups", [[False, True], [0.5, 1.5], ["x", "y"]])
def test_samples_numbered_through_the_table_are_not_fused(groups):
    table = forecast([1, 2, 3, 11, 12, 13], range(6), "sample", group=np.repeat(groups, 3), observed=2)
    scores, words = said(table.hubscore.crps)
    assert scores["crps"].tolist() == pytest.approx([2 / 9, 10 - 4 / 9]) and "'group'" in words


def test_tasks_with_their_own_categories_or_with_fractions_for_names():
    table = forecast([0.3, 0.7, 0.4, 0.6], list("abcd"), "pmf", question=[1, 1, 2, 2], observed=list("aacc"))
    assert table.hubscore.score(metrics="brier")["brier"].tolist() == pytest.approx([0.98, 0.72])
    points = medians([1, 2, 3], time=[2020.0, 2020.25, 2020.5], observed=[2, 4, 6])
    assert points.hubscore.score()["ae_point"].tolist() == [1, 2, 3]


def test_a_renamed_column_of_targets_is_known_by_its_values(table):
    both = pd.concat([table, table.assign(target="other")]).rename(columns={"target": "what"})
    assert set(both.hubscore.wis().hubscore.summarize()["what"]) == {"wk inc hosp", "other"}


@pytest.mark.parametrize(
    ("name", "by"), [("budget", "location"), ("date", "model_id"), ("forecast_date", "model_id")]
)
def test_merged_columns_with_familiar_names(table, name, by):
    labels = table[[by]].drop_duplicates()
    cells = range(len(labels)) if name == "budget" else pd.date_range("2030-01-01", periods=len(labels))
    found = ranking(table.merge(labels.assign(**{name: cells})).hubscore.wis())
    np.testing.assert_allclose(found[1], ranking(table.hubscore.wis())[1])
