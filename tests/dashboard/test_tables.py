"""Which forecasts a dashboard's tables hold, and the numbers in them."""

import re
from math import log, log1p, log2, log10, sqrt

import pandas as pd
import pytest

import hubscore
from hubscore import HubscoreError, HubscoreWarning
from tests.support.building import assert_agree
from tests.support.dashboard_hub import ROUNDS, build, group, make_hub, page_options, row, scores, target

HOSPITAL = target("wk inc hosp", ["wis", "bias"], relative_metrics="wis", baseline="hub-baseline")
LAST_TWO = [{"eval_set_name": "all", "round_filters": {"n_last": 2}}]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("filters", "where"),
    [
        ({"task_filters": {"location": "02", "horizon": [0, 3]}}, ["location=02", "horizon=0,3"]),
        ({"round_filters": {"n_last": 2}}, ["reference_date>=2025-03-01"]),
        (
            {"round_filters": {"n_last": 9, "min": "2025-02-15"}, "task_filters": {"horizon": 1}},
            ["reference_date>=2025-02-15", "horizon=1"],
        ),
    ],
)
def test_sets_match_a_filtered_evaluation(hub, filters, where):
    build(
        hub,
        targets=[HOSPITAL | {"disaggregate_by": "horizon"}],
        eval_sets=[{"eval_set_name": "set", **filters}],
        transform_defaults={"fun": "log1p", "label": "log"},
    )
    result = hubscore.evaluate(hub, where=where, by="horizon", scale=["natural", "log"])
    for folder, name, by in [("", "summary", []), ("horizon", "summary_by_horizon", ["horizon"])]:
        table, expected = (
            scores(hub, f"wk inc hosp/set/{folder}"),
            result.tables[name].sort_values(["model_id", *by]),
        )
        skill = "wis_scaled_relative_skill"
        assert list(table) == ["model_id", *by, skill, f"{skill}__log", "wis", "wis__log", "bias", "n"]
        natural, logged = (expected[expected["scale"] == scale] for scale in ("natural", "log"))
        assert_agree(
            table[[*by, skill, "wis", "bias", "n"]], natural[[*by, "rel_wis_pairwise", "wis", "bias", "n"]]
        )
        assert_agree(table[[f"{skill}__log", "wis__log"]], logged[["rel_wis_pairwise", "wis"]])


def test_the_last_rounds_are_those_of_the_config_up_to_each_targets_newest(tmp_path):
    rows = [
        row(21, 0),
        row(22, 1),
        row(24, 3),
        row(28, 0, "wasps"),
        row(36, 1, "wasps"),
        row(52, 1, site="NO"),
    ]
    hub = make_hub(tmp_path, rows, [group("bees"), group("wasps")])
    north = LAST_TWO[0] | {"eval_set_name": "north", "task_filters": {"site": "NO"}}
    with pytest.warns(HubscoreWarning, match="Skipped 'north' for 'wasps'"):
        build(hub, targets=[target(), target("wasps")], eval_sets=[*LAST_TWO, north])
    found = [scores(hub, folder).iloc[0, 1:].tolist() for folder in ("bees/all", "wasps/all", "bees/north")]
    assert found == [[4, 1], [12, 2], [32, 1]]


@pytest.mark.parametrize(("newest", "observed"), [(row(1, 2), ROUNDS[:2]), (row(1, 2, type="mean"), ROUNDS)])
def test_the_newest_round_need_not_be_scored(tmp_path, newest, observed):
    groups = [group("bees", ["median", "mean"])]
    hub = make_hub(tmp_path, [row(21, 0), row(22, 1), newest], groups, observed_rounds=observed)
    build(hub, eval_sets=LAST_TWO)
    assert scores(hub).iloc[0, 1:].tolist() == [2, 1]


def test_the_last_model_task_decides_the_last_rounds(tmp_path):
    groups = [group("bees"), group("wasps", rounds=[ROUNDS[0], ROUNDS[3]])]
    hub = make_hub(tmp_path, [row(20 + 2**i, i) for i in range(4)], groups)
    with pytest.warns(HubscoreWarning, match="leaves out the recent round 2030-06-15"):
        build(hub, eval_sets=LAST_TWO)
    assert scores(hub).iloc[0, 1:].tolist() == [4.5, 2]


@pytest.mark.parametrize(("index", "error"), [(0, 1), (1, 5)])
def test_rounds_idx_picks_the_targets_keys(tmp_path, index, error):
    entries = (
        [group("bees", rounds=ROUNDS[:2], key="honey")],
        [group("bees", rounds=ROUNDS[2:], key="bumble")],
    )
    hub = make_hub(tmp_path, [row(21, 0, "honey"), row(25, 2, "bumble")], *entries)
    build(hub, rounds_idx=index)
    assert scores(hub)["ae_point"].tolist() == [error]


def test_each_target_has_its_own_transform(tmp_path):
    kinds = {
        "inherits": (None, lambda x: log(x + 3)),
        "bare": ({"fun": "log_shift"}, log),
        "based": ({"fun": "log_shift", "args": {"offset": 1, "base": 3}}, lambda x: log(x + 1, 3)),
        **{
            function.__name__: ({"fun": function.__name__}, function)
            for function in (sqrt, log1p, log, log10, log2)
        },
    }
    rows = [row(5, target=name, type=kind) for name in [*kinds, "plain"] for kind in ("median", "mean")]
    hub = make_hub(tmp_path, rows, [group(name, ["median", "mean"]) for name in [*kinds, "plain"]])
    metrics = ["se_point", "ae_point"]
    targets = [
        target(name, metrics) | ({"transform": own} if own else {}) for name, (own, _) in kinds.items()
    ]
    default = {"fun": "log_shift", "args": {"offset": 3}, "append": False, "label": "t"}
    build(hub, targets=[*targets, target("plain", metrics, transform=False)], transform_defaults=default)
    for name, (own, function) in kinds.items():
        error, label = function(20) - function(5), own["fun"] if own else "t"
        expected = {
            "se_point": 225,
            f"se_point__{label}": error**2,
            "ae_point": 15,
            f"ae_point__{label}": error,
        }
        expected = {column: value for column, value in expected.items() if own or column not in metrics}
        table = scores(hub, f"{name}/all")
        assert list(table) == ["model_id", *expected, "n"]
        assert_agree(table.iloc[0, 1:-1], list(expected.values()))
    assert list(scores(hub, "plain/all")) == ["model_id", *metrics, "n"]


def test_probabilities_and_coverage_are_never_transformed(tmp_path):
    rows = [
        row(p, target=name, type="pmf", id=id)
        for name in ("bees", "ants")
        for id, p in [("few", 0.75), ("many", 0.25)]
    ]
    rows += [row(100 * level, type="quantile", id=level) for level in (0.1, 0.25, 0.5, 0.75, 0.9)]
    hub = make_hub(
        tmp_path, rows, [group("bees", ["quantile", "pmf"]), group("ants", ["pmf"], kind="ordinal")]
    )
    targets = [target(metrics=["log_score", "ae_median", "interval_coverage_80"]), target("ants", ["rps"])]
    with pytest.warns(HubscoreWarning, match="'ants' has no quantile, mean or median"):
        build(
            hub, {"strict_config": True}, targets=targets, transform_defaults={"fun": "log2", "append": False}
        )
    assert scores(hub).iloc[0, 1:].to_dict() == pytest.approx(
        {"log_score": log(4), "ae_median__log2": log2(2.5), "interval_coverage_80": 1, "n": 1}
    )
    assert scores(hub, "ants/all").iloc[0, 1:].to_dict() == {"rps": 0.75**2, "n": 1}
    assert ["transform" in shown for shown in page_options(hub)["targets"]] == [True, False]
    with pytest.raises(HubscoreError, match="Remove its transform"):
        build(hub, targets=[target("ants", "rps", transform={"fun": "log"})])


def test_a_transform_must_be_finite_for_the_forecasts_that_it_is_used_on(tmp_path):
    hub = make_hub(tmp_path, [row(0, 0), row(10, 3), row(0, 3, "wasps")], [group("bees"), group("wasps")])
    targets = [target(transform={"fun": "log"}), target("wasps")]
    with pytest.raises(HubscoreError, match=r"line 2: .*2030-06-01.*log_shift"):
        build(hub, targets=targets)
    assert not (tmp_path / "site").exists()
    assert build(hub, targets=targets, eval_sets=LAST_TWO).empty
    assert_agree(scores(hub)["ae_point__log"], [log(2)])


def test_output_types_are_joined_so_that_no_model_is_lost(tmp_path):
    rows = [row(22), row(23, 1, type="mean"), row(24, type="mean", model="b-two"), row(28, 1, model="c-base")]
    hub = make_hub(tmp_path, rows, [group("bees", ["median", "mean"])])
    both = target(metrics=["ae_point", "se_point"], relative_metrics="se_point", baseline="c-base")
    problems = build(hub, targets=[both])
    expected = {"ae_point": [2, None, 8], "se_point_scaled_relative_skill": None, "se_point": [9, 16, None]}
    expected = pd.DataFrame(expected | {"n": [2, 1, 1]}, dtype=float)
    assert_agree(scores(hub).iloc[:, 1:], expected)
    assert problems["code"].tolist() == ["baseline_absent"]


@pytest.mark.parametrize(("baseline", "skill"), [("b-two", [0.25, 1, 0.5]), ("c-apart", [0.5, 2, 1])])
def test_a_model_that_shares_no_task_has_the_skill_that_r_gives(tmp_path, baseline, skill):
    hub = make_hub(tmp_path, [row(21), row(24, model="b-two"), row(29, 1, model="c-apart")])
    problems = build(hub, targets=[target(relative_metrics="ae_point", baseline=baseline)])
    assert_agree(scores(hub)["ae_point_scaled_relative_skill"], skill)
    assert problems["code"].tolist() == ["no_common_task"]


def test_forecasts_with_fewer_levels_are_scored_on_request(tmp_path):
    rows = [
        row(20),
        *(row(value, type="quantile", id=level) for level, value in [(0.25, 14), (0.5, 20), (0.75, 26)]),
    ]
    hub = make_hub(tmp_path, rows, [group("bees", ["quantile", "median"])])
    targets = [target(metrics=["wis", "ae_point"])]
    with pytest.warns(HubscoreWarning, match="--allow-missing-levels"):
        build(hub, targets=targets)
    assert scores(hub)["wis"].isna().all()
    build(hub, {"allow_missing_levels": True}, targets=targets)
    assert scores(hub)["wis"].tolist() == [2]


@pytest.mark.parametrize("name", ["bees", "wasps"])
def test_a_sound_config_with_nothing_to_score_still_gives_the_options(tmp_path, name):
    hub = make_hub(tmp_path, [row(21)], [group("bees"), group("wasps")])
    with pytest.warns(HubscoreWarning, match="Skipped"):
        build(
            hub,
            targets=[target(name)],
            eval_sets=[{"eval_set_name": "new", "round_filters": {"min": ROUNDS[2]}}],
        )
    assert page_options(hub)["eval_sets"][0]["eval_set_name"] == "new"
    assert not (tmp_path / "site" / "scores").exists()


def test_a_misspelt_target_never_pools_the_others(hub, tmp_path):
    for path in [*hub.rglob("*.csv"), hub / "hub-config" / "tasks.json"]:
        path.write_text(re.sub(r'\btarget(?=[,"])', "pathogen", path.read_text()))
    with pytest.warns(HubscoreWarning, match="'wk inc hops'"):
        build(hub, targets=[HOSPITAL, HOSPITAL | {"target_id": "wk inc hops"}])
    assert [path.name for path in (tmp_path / "site" / "scores").iterdir()] == ["wk inc hosp"]


def test_the_first_model_task_names_a_target(tmp_path):
    other = group("bees", types=("mean",))
    other["target_metadata"][0]["target_name"] = "Mean bees"
    build(hub := make_hub(tmp_path, [row(21)], [group("bees"), other]))
    assert page_options(hub)["targets"][0]["target_name"] == "Wild bees"
