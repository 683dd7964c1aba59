"""Ensembles and importance of forecast tables."""

import numpy as np
import pandas as pd
import pytest

import hubscore
from hubscore import HubscoreError, HubscoreWarning, ValidationError

LEVELS = [0.25, 0.5, 0.75]


def table(forecasts, ids=LEVELS, kind="quantile"):
    """`forecasts` maps a model and a location, a letter each, to values."""
    rows = [
        (name[0], name[1], kind, level, float(value), 10.0)
        for name, values in forecasts.items()
        for level, value in zip(ids, values, strict=True)
    ]
    return pd.DataFrame(
        rows, columns=["model_id", "location", "output_type", "output_type_id", "value", "observed"]
    )


@pytest.fixture(scope="module")
def season(sample_hub):
    return hubscore.read_hub(sample_hub)


THREE = table({"aX": [3, 5, 7], "bX": [0, 4, 8], "cX": [9, 12, 30], "aY": [1, 2, 3], "bY": [3, 4, 5]})


@pytest.mark.slow
@pytest.mark.parametrize("method", ["median", "mean"])
@pytest.mark.filterwarnings("ignore:The ensemble's members include hub-baseline")
def test_ensembles_equal_pandas_whatever_the_order_of_rows(season, method):
    ours = season.hubscore.ensemble(method)
    keys = ["reference_date", "horizon", "location", "output_type_id"]
    expected = season.groupby(keys, observed=True)[["value", "observed"]].agg(method)
    pd.testing.assert_frame_equal(ours.set_index(keys)[["value", "observed"]].sort_index(), expected)
    pd.testing.assert_frame_equal(season.sample(frac=1, random_state=0).hubscore.ensemble(method), ours)


def test_weights_are_scaled_over_the_models_present():
    weights = {"a": 1, "b": 3, "c": 4, "absent": 9}
    by_task = THREE[["model_id", "location"]].drop_duplicates().assign(weight=[1, 3, 4, 10, 30])
    for weights_form in (
        weights,
        pd.Series(weights),
        by_task,
        by_task.set_index(["location", "model_id"])["weight"],
    ):
        assert THREE.hubscore.ensemble("mean", weights_form)["value"].tolist() == [
            4.875,
            8.125,
            18.875,
            2.5,
            3.5,
            4.5,
        ]
    with pytest.warns(HubscoreWarning, match="no ensemble for 1 task"):
        only = THREE.hubscore.ensemble("linear_pool", {"a": 0, "b": 0, "c": 1})
    assert only["value"].tolist() == [9, 12, 30]


def test_probabilities_and_points_take_the_mean_and_samples_are_left_out():
    pmf = table({"aX": [0.1, 0.9], "cX": [1, 0]}, ["up", "down"], "pmf")
    parts = [
        pd.concat([pmf, table({"bX": [0.6, 0.4]}, ["down", "up"], "pmf")]),
        table({"aX": [1], "bX": [2], "cX": [9]}, [None], "median"),
        table({"aX": [1, 2]}, ["s1", "s2"], "sample"),
    ]
    with pytest.warns(HubscoreWarning, match="Samples are left out"):
        result = pd.concat(parts).drop(columns="observed").hubscore.ensemble()
    assert result.set_index(result["output_type_id"].fillna("point"))["value"].to_dict() == pytest.approx(
        {"point": 4, "up": 0.5, "down": 0.5}
    )


@pytest.mark.parametrize("method", ["ensemble", "importance"])
def test_other_levels_are_not_combined_in_silence(method):
    mixed = pd.concat([table({"dX": [1, 5, 9]}, [0.1, 0.5, 0.9]), THREE], ignore_index=True)
    with pytest.raises(ValidationError, match=r"1 forecast of d cannot join.*0.1, 0.5, 0.9.*errors='skip'"):
        getattr(mixed.hubscore, method)()
    with pytest.warns(HubscoreWarning, match="Set aside"):
        result = getattr(mixed.hubscore, method)(errors="skip")
    pd.testing.assert_frame_equal(result, getattr(THREE.hubscore, method)())
    apart = pd.concat([THREE, table({"aZ": [1, 9], "bZ": [3, 9]}, [0.1, 0.9])])
    assert set(getattr(apart.hubscore, method)()["location"]) == {"X", "Y", "Z"}


@pytest.mark.slow
@pytest.mark.parametrize("ensemble", ["mean", "median", "linear_pool"])
@pytest.mark.filterwarnings("ignore:The ensemble's members include hub-baseline")
def test_importance_is_the_change_in_the_ensembles_score(season, ensemble):
    week = season[season["reference_date"] == "2024-12-07"]
    result = week.hubscore.importance(ensemble=ensemble, scale=["natural", "log"])

    def wis(members):
        return members.hubscore.ensemble(ensemble).hubscore.wis(scale=["natural", "log"])["wis"].to_numpy()

    model = "teamC-biased"
    expected = wis(week[week["model_id"] != model]) - wis(week)
    np.testing.assert_allclose(result.loc[result["model_id"] == model, "importance"], expected, atol=1e-9)


def test_importance_is_summarised_by_means_and_never_by_ratios(season):
    result = season.hubscore.importance("shapley")
    summary = result.hubscore.summarize(baseline="hub-baseline").set_index("model_id")
    assert (summary["importance"] < 0).any()
    assert not [name for name in summary if name.startswith("rel_")]
    assert summary["importance"].to_dict() == pytest.approx(
        result.groupby("model_id", observed=True)["importance"].mean().to_dict()
    )
    with pytest.raises(HubscoreError):
        result.hubscore.relative(baseline="hub-baseline")


def test_many_models_get_sampled_orders_and_a_standard_error():
    random = np.random.default_rng(0)
    many = table({model + "X": np.sort(random.normal(10, 4, 3)) for model in "abcdefghijklm"})
    result = many.hubscore.importance("shapley")
    assert (result["importance_se"] > 0).all()
    pd.testing.assert_frame_equal(many[::-1].hubscore.importance("shapley"), result)
    finer = many.hubscore.importance("shapley", orders=8000, seed=1)
    assert (abs(finer["importance"] - result["importance"]) < 4 * result["importance_se"]).all()
    assert "importance_se" not in many[many["model_id"] != "a"].hubscore.importance("shapley")


def test_a_model_alone_has_no_importance():
    with pytest.warns(HubscoreWarning, match="1 task that only one model"):
        assert len(THREE.head(12).hubscore.importance()) == 3
    with pytest.raises(HubscoreError, match="No task has forecasts of two models"):
        THREE.head(3).hubscore.importance()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: THREE.hubscore.ensemble("pool"), "kind of ensemble"),
        (lambda: THREE.hubscore.ensemble(weights={"a": 1, "b": 1}), "no weight for model_id c"),
        (lambda: THREE.hubscore.ensemble(weights={"a": 1, "b": -1, "c": 1}), "weight of model_id b is -1"),
        (lambda: THREE.hubscore.ensemble(weights=dict.fromkeys("abc", 0)), "Every model's weight is 0"),
        (lambda: THREE.hubscore.ensemble(weights=[1, 2, 3]), "Give weights by model"),
        (
            lambda: THREE.assign(value=THREE["value"] - 99).hubscore.ensemble(
                "linear_pool", tails="lognormal"
            ),
            "negative",
        ),
        (lambda: THREE.hubscore.importance("shapely"), "Did you mean 'shapley'"),
        (lambda: THREE.hubscore.importance(THREE), "observations="),
        (lambda: THREE.hubscore.importance(orders=0), "orders is 0"),
        (lambda: THREE.assign(observed=np.arange(15) // 3).hubscore.importance(), "different observations"),
    ],
)
def test_mistakes_get_a_message(call, message):
    with pytest.raises(HubscoreError, match=message):
        call()


@pytest.mark.slow
@pytest.mark.parametrize("absent", [["horizon"], ["target"], ["target_end_date", "horizon"]], ids=str)
@pytest.mark.filterwarnings("ignore:The ensemble's members include hub-baseline")
def test_a_member_without_a_task_column_is_no_ensemble_of_its_own(sample_hub, absent):
    hub = hubscore.open_hub(sample_hub)
    teams = hub.forecasts(where=["model_id=teamA-calibrated,hub-baseline", "horizon=1"])
    mine = hub.forecasts("teamC-biased", where="horizon=1").drop(columns=absent)
    members = pd.concat([teams, mine])
    for method in (members.hubscore.ensemble, members.hubscore.importance):
        with pytest.raises(ValidationError, match=f"teamC-biased has no .*{absent[0]}"):
            method()
    with pytest.warns(HubscoreWarning, match="teamC-biased has no"):
        skipped = members.hubscore.ensemble(errors="skip")
    np.testing.assert_array_equal(skipped["value"], teams.hubscore.ensemble()["value"])


def test_a_member_may_keep_to_a_target_that_has_no_horizon():
    weekly = THREE.query("model_id != 'c'").assign(target="weekly", horizon=1)
    peak = THREE.assign(target="peak")
    assert len(pd.concat([weekly, peak]).hubscore.ensemble()) == 4 * len(LEVELS)


def test_a_member_that_came_without_observations_is_named():
    members = THREE.assign(observed=THREE["observed"].where(THREE["model_id"] != "c"))
    with pytest.warns(HubscoreWarning, match="c came with no observations.*observations="):
        assert set(members.hubscore.importance()["model_id"]) == {"a", "b"}


@pytest.mark.parametrize("method", ["median", "mean"])
def test_the_size_of_the_weights_does_not_matter(method):
    huge = THREE.hubscore.ensemble(method, dict.fromkeys("abc", 1e308))
    np.testing.assert_allclose(huge["value"], THREE.hubscore.ensemble(method)["value"])


def test_weights_by_level_are_refused():
    with pytest.raises(HubscoreError, match="A weight is for a whole forecast"):
        THREE.hubscore.ensemble("mean", THREE[["model_id", "output_type_id"]].assign(weight=1))


def test_names_joined_by_a_comma_are_asked_for_as_a_list():
    with pytest.raises(HubscoreError, match=r"as a list: \['model_id', 'location'\]"):
        THREE.hubscore.importance().hubscore.summarize(by="model_id,location")
