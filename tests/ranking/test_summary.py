import numpy as np
import pandas as pd
import pytest
from scipy import stats

from hubscore import HubscoreError, HubscoreWarning
from tests.support.building import assert_agree, forecast

KINDS = [f"rel_wis_{kind}" for kind in ("arithmetic", "geometric", "collective", "pairwise")]
N = np.nan


def table(metric="wis", **models):
    rows = [(name, task, x) for name, scores in models.items() for task, x in enumerate(scores) if x == x]
    return pd.DataFrame(rows, columns=["model_id", "task", metric]).astype({metric: float})


def summary(scores, **options):
    return scores.hubscore.summarize(**{"baseline": "base"} | options).set_index("model_id")


def naive(scores):
    wide = scores.pivot(index="task", columns="model_id", values="wis")

    def collective(one, other):
        both = wide[one].notna() & wide[other].notna()
        return wide[one][both].sum() / wide[other][both].sum() if both.any() else N

    skill = {one: stats.gmean([collective(one, other) for other in wide], nan_policy="omit") for one in wide}
    rows = {}
    for name in wide:
        ratios = (wide[name] / wide["base"]).dropna()
        share = len(ratios) / wide["base"].count()
        relative = [ratios.mean(), stats.gmean(ratios), collective(name, "base"), skill[name] / skill["base"]]
        rows[name] = [wide[name].count(), share, wide[name].mean(), len(ratios), *relative]
    return pd.DataFrame(rows, index=["n", "share", "wis", "n_shared", *KINDS]).T


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_summaries_match_a_loop_and_never_pool_strata(seed):
    rng = np.random.default_rng(seed)
    parts = {
        (target, scale, horizon): table(
            **{m: np.where(rng.random(30) < 0.3, N, rng.gamma(1, 5, 30)) for m in ("a", "b", "c", "base")}
        )
        for target in "xy"
        for scale in ("natural", "log")
        for horizon in (0, 1)
    }
    scores = (
        pd.concat(parts, names=["target", "scale", "horizon"])
        .reset_index([0, 1, 2])
        .sample(frac=1, random_state=0)
    )
    found = summary(scores, by="horizon")
    for key, rows in found.groupby(["target", "scale", "horizon"]):
        expected = naive(parts[key])
        assert_agree(rows.loc[expected.index, expected.columns], expected, 1e-12)
        assert rows["rel_wis_collective"].is_monotonic_increasing
    assert len(summary(scores)) == 4 * 4


def test_a_skipped_task_does_not_count_for_or_against():
    found = summary(table(a=[2, N], base=[1, 100])).loc["a"]
    assert_agree(found[[*KINDS, "n_shared", "share"]], [2, 2, 2, 2, 1, 0.5], 1e-15)


def test_with_two_models_pairwise_is_collective():
    found = summary(table(a=[2, 7, 1], base=[1, 100, 3]))
    assert_agree(found["rel_wis_pairwise"], found["rel_wis_collective"], 1e-15)


def test_a_group_without_the_baseline_has_no_ratios():
    with pytest.warns(HubscoreWarning, match="absent from 1 group, such as task 1"):
        found = summary(table(a=[2, 3], base=[4, N]), by="task").loc["a"]
    assert_agree(found[["wis", *KINDS]], [[2, 0.5, 0.5, 0.5, 0.5], [3, N, N, N, N]])


def test_each_target_takes_the_first_baseline_that_it_has():
    scores = pd.concat(
        [table(a=[2], base=[4], other=[1]).assign(target="x"), table(a=[2], other=[8]).assign(target="y")]
    )
    found = summary(scores, baseline=["base", "other"]).loc["a"]
    assert found[["baseline", "rel_wis_collective"]].to_numpy().tolist() == [["base", 0.5], ["other", 0.25]]


def test_single_ratios_are_exact_and_means_leave_out_zeros():
    scores = table(a=[0, 1, 0, 2, 8], base=[1, 0, 0, 1, 1])
    assert scores.hubscore.relative(baseline="base")["rel_wis"].tolist()[:5] == [0, np.inf, 1, 2, 8]
    assert summary(scores).loc["a", [*KINDS[:3], "n_zero_wis"]].tolist() == pytest.approx([5, 4, 11 / 3, 3])
    with pytest.warns(HubscoreWarning, match="rel_wis_geometric is missing"):
        assert_agree(summary(scores, zeros="keep").loc["a", KINDS[:2]], [np.inf, N])


def test_log_scores_are_compared_by_difference():
    found = summary(table("log_score", a=[-1, 2], b=[np.inf, 1], base=[1, 1]))
    assert found["diff_log_score"].to_dict() == {"a": -0.5, "base": 0, "b": np.inf}
    assert not any(name.startswith("rel_") for name in found)


def test_min_share_acts_before_the_pairwise_step():
    scores = table(a=[1, 2, 3, 4], rare=[9, N, N, N], base=[4, 4, 4, 1])
    pd.testing.assert_frame_equal(
        summary(scores, min_share=0.75), summary(scores.query("model_id != 'rare'")), check_categorical=False
    )
    assert "rare" in summary(scores, min_share=0.25).index
    assert summary(scores, baseline=None)["share"].to_dict() == {"a": 1, "base": 1, "rare": 0.25}


@pytest.mark.parametrize(
    ("missing", "expected"),
    [
        ("shared", {"n": 2, "wis": 1.5, "rel_wis_collective": 3 / 8}),
        ("complete", {"n": 1, "wis": 1, "rel_wis_collective": 1 / 4}),
        ("baseline", {"n": 2, "n_filled": 1, "wis": 13 / 3, "rel_wis_collective": 13 / 18}),
        ("worst", {"n": 2, "n_filled": 1, "wis": 11, "rel_wis_collective": 33 / 18}),
    ],
)
def test_missing_forecasts(missing, expected):
    scores = table(a=[1, 2, N], b=[2, N, 30], base=[4, 4, 10])
    scores["interval_coverage_50"] = (scores["model_id"] == "a") * 1.0
    found = summary(scores, missing=missing).loc["a"]
    assert found[list(expected)].to_dict() == pytest.approx(expected)
    assert found[["share", "interval_coverage_50"]].tolist() == [2 / 3, 1]


def test_a_table_from_elsewhere_and_a_trip_through_csv(tmp_path):
    scores = table("loss", a=[1, 2], base=[4, 4]).assign(other_score=[0.1, 0.2, 0.3, 0.4])
    scores.to_csv(tmp_path / "scores.csv")
    assert (
        summary(pd.read_csv(tmp_path / "scores.csv"), metrics="loss").loc["a", "rel_loss_collective"] == 3 / 8
    )


def test_a_mean_that_leaves_forecasts_out_says_so():
    scores = table(a=[1, 2], base=[4, 4]).assign(ae_median=[1, N, 2, 6])
    with pytest.warns(HubscoreWarning, match="ae_median is missing for 1 forecast"):
        assert summary(scores).loc["a", "rel_ae_median_collective"] == 0.5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"baseline": "bsae"}, "Did you mean 'base'"),
        ({"by": "tsak"}, "Did you mean 'task'"),
        ({"metrics": "wiss"}, "Did you mean 'wis'"),
        ({"min_share": 75}, "share from 0 to 1"),
        ({"missing": "wrost"}, "Did you mean 'worst'"),
        ({"missing": "baseline", "baseline": None}, "needs a baseline"),
        ({"missing": "complete"}, "no task was forecast by every model"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(HubscoreError, match=message):
        summary(table(a=[1, N], b=[N, 1], base=[4, 4]), **options)


def test_two_scores_for_one_task_are_an_error():
    with pytest.raises(HubscoreError, match="two scores for model_id a, task 0"):
        summary(pd.concat([table(a=[1], base=[4])] * 2))


def test_another_score_that_looks_like_a_task_draws_a_warning():
    scores = table(a=[1, 2], base=[4, 4]).assign(covered=[1, 0, 1, 1])
    with pytest.warns(HubscoreWarning, match="'covered' differs between models"):
        summary(scores)
    assert summary(scores, task_ids="task").loc["a", "rel_wis_collective"] == 3 / 8


def test_an_infinite_score_does_not_tie_the_other_models():
    with pytest.warns(HubscoreWarning, match="rel_wis_pairwise is missing"):
        found = summary(table(good=[1], bad=[50], base=[10], wild=[np.inf]))
    assert_agree(found["rel_wis_pairwise"], [N, 1, N, N])


def test_a_row_with_no_score_is_a_skipped_task():
    scores = table(a=[2, 0.5], base=[1, 100]).replace({"wis": {0.5: N}})
    with pytest.warns(HubscoreWarning, match="count as not submitted"):
        found = summary(scores, missing="baseline").loc["a"]
    assert found[["n", "share", "n_filled", "rel_wis_collective"]].tolist() == [1, 0.5, 1, 102 / 101]


def test_a_metric_that_the_baseline_lacks_says_so():
    with pytest.warns(HubscoreWarning, match="baseline has no such score"):
        summary(table(a=[1], base=[4]).assign(ae_median=[1, N]))


@pytest.mark.parametrize("column", ["horizon", "latitude"])
def test_fractions_can_name_tasks(column):
    forecasts = pd.concat(
        forecast([3, 5, 7], observed=10, model_id=model, **{column: x})
        for model, x in [("a", 0.5), ("base", 0.5), ("base", 1.5)]
    )
    assert summary(forecasts.hubscore.wis()).loc["a", "share"] == 0.5


def test_a_total_of_0_leaves_the_other_models_pairwise_skill_alone():
    found = summary(table(a=[2, 1], lucky=[0, 0], base=[4, 4]), zeros="keep")
    assert_agree(found.loc[["lucky", "a", "base"], "rel_wis_pairwise"], [0, 3 / 8, 1])


@pytest.mark.parametrize(("own", "base"), [([0, 5], [2, N]), ([2, N], [0, 5]), ([0, N], [0, 5])])
def test_with_two_models_pairwise_is_collective_even_for_totals_of_0(own, base):
    found = summary(table(a=own, base=base), zeros="keep")
    assert_agree(found["rel_wis_pairwise"], found["rel_wis_collective"])


def test_a_model_that_shares_no_task_has_no_pairwise_skill():
    with pytest.warns(HubscoreWarning, match="shares no task"):
        found = summary(table(a=[2, N], hermit=[N, 9], base=[8, N]))
    assert_agree(found.loc[["a", "hermit"], "rel_wis_pairwise"], [0.25, N])


def test_with_no_baseline_the_best_on_shared_tasks_comes_first():
    assert summary(table(small=[3, N], every=[1, 99]), baseline=None).index.tolist() == ["every", "small"]


def test_filling_in_from_a_baseline_with_no_score_is_an_error():
    scores = table(a=[1], base=[4]).replace({"wis": {4: N}})
    with pytest.raises(HubscoreError, match="baseline has no wis to fill in with"):
        summary(scores, missing="baseline")
